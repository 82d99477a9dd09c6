"""Results on standard output, as plain text."""

import re
import textwrap
from typing import Any

from xmsc.io.summary import sections_of
from xmsc.io.summary.records import Section

_WIDTH = 100


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def as_text(section: Section) -> str:
    lines = [section.title] if section.title else []
    if section.rows:
        rows = [section.headings, *section.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = zip(row, widths, section.numeric, strict=True)
            lines.append(
                "  "
                + "  ".join(
                    cell.rjust(width) if right else cell.ljust(width)
                    for cell, width, right in cells
                ).rstrip()
            )
    indent = "  " * bool(section.title)
    lines += [
        textwrap.fill(note, _WIDTH, initial_indent=indent, subsequent_indent=2 * indent)
        for note in section.notes
    ]
    return printable("\n".join(lines))


def show(result: Any) -> None:
    print("\n\n".join(map(as_text, sections_of(result))), end="\n\n", flush=True)
