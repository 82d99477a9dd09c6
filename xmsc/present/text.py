"""Sections as plain text."""

import re
import textwrap

from xmsc.present.sections import Section

_WIDTH = 100


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _aligned(section: Section) -> list[str]:
    rows = [section.headings, *section.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    numeric = section.numeric
    lines = []
    for row in rows:
        cells = [
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        ]
        lines.append("  " + "  ".join(cells).rstrip())
    return lines


def as_text(section: Section) -> str:
    lines = [section.title] if section.title else []
    if section.rows:
        lines += _aligned(section)
    indent = "  " if section.title else ""
    for note in section.notes:
        lines.append(
            textwrap.fill(note, _WIDTH, initial_indent=indent, subsequent_indent=2 * indent)
        )
    return printable("\n".join(lines))
