"""One self-contained page that an engineer can sign, and a checker can repeat the work from."""

import base64
import io
import json
import platform
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import TypeAlias

from xmsc.design.definitions import NOTICE
from xmsc.errors import listed
from xmsc.io.archive import Source
from xmsc.io.files import written_whole
from xmsc.present.sections import Section
from xmsc.present.views.base import Picture
from xmsc.series.timedim import find_time_dim

_MOST_ROWS = 500
_MOST_FILES_PRINTED = 12
_DOTS_PER_INCH = 130
# In characters, across the 178 mm that A4 leaves.
_WIDTH = 88
_DENSE_WIDTH = 112
_MOST_CELLS_AT_FULL_SIZE = 90
_LONGEST_WORD = 24  # A longer one may break.


@dataclass(frozen=True)
class Image:
    png: str
    about: str
    inches: float

    @classmethod
    def of(cls, picture: Picture) -> "Image":
        import matplotlib.pyplot as plt

        png = io.BytesIO()
        try:
            picture.figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, bbox_inches="tight")
        finally:
            plt.close(picture.figure)
        inches = float(picture.figure.get_size_inches()[0])
        return cls(base64.b64encode(png.getvalue()).decode(), picture.about, inches)


Block: TypeAlias = Section | Image


@dataclass(frozen=True)
class Page:
    title: str | None
    signatures: Mapping[str, str | None]
    warnings: Sequence[str]
    blocks: Sequence[Block]
    command: str | None
    record: Mapping[str, str]  # The job, its files and the versions, as every output has them.


def _cut_short(section: Section) -> Section:
    if len(section.rows) <= _MOST_ROWS:
        return section
    note = (
        f"The first {_MOST_ROWS} of {len(section.rows):,} rows. A CSV or NetCDF output holds them "
        "all."
    )
    return replace(section, rows=section.rows[:_MOST_ROWS], notes=[*section.notes, note])


def _least_widths(section: Section) -> list[int]:
    """Of each column, in characters, with its padding. Text wraps, and numbers do not."""
    widths = []
    columns = zip(*section.rows, strict=True)
    for heading, cells, numeric in zip(section.headings, columns, section.numeric, strict=True):
        unbroken = cells if numeric else [word for cell in cells for word in cell.split()]
        longest = max(map(len, [*heading.split(), *unbroken]), default=0)
        widths.append(min(longest, _LONGEST_WORD) + 2)
    return widths


def _is_dense(section: Section) -> bool:
    return (
        len(section.rows) * len(section.headings) > _MOST_CELLS_AT_FULL_SIZE
        or sum(_least_widths(section)) > _WIDTH
    )


def _within_page(section: Section) -> list[Section]:
    """A table that is too wide goes on under itself, where its first column is repeated."""
    if not section.rows:
        return [section]
    widths = _least_widths(section)
    groups = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[n] for n in [*groups[-1], column]) > _DENSE_WIDTH:
            groups.append([0])
        groups[-1].append(column)
    return [
        Section(
            section.title if group is groups[0] else "",
            [section.headings[n] for n in group],
            [[row[n] for n in group] for row in section.rows],
            section.notes if group is groups[-1] else (),
            {(row, group.index(n)) for row, n in section.shaded if n in group},
        )
        for group in groups
    ]


def _laid_out(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        yield from _within_page(_cut_short(block)) if isinstance(block, Section) else [block]


def _input_row(source: Source) -> list[str]:
    dataset = source.dataset
    period = "-"
    if source.step_text is not None:
        times = dataset[find_time_dim(dataset)].values
        period = f"{str(min(times))[:10]} to {str(max(times))[:10]}"
    first_variable = next(iter(dataset.data_vars.values()))
    credit = dataset.attrs.get("source") or first_variable.attrs.get("source", "")
    names = listed([path.name for path in source.files], 2) if source.files else "database"
    step = source.step_text or "no time"
    return [f"{source.kind}: {names}", step, period, listed(dataset.data_vars), str(credit)]


def inputs_section(sources: Sequence[Source]) -> Section:
    headings = ["files", "step", "period", "variables", "source"]
    return Section("Inputs", headings, [_input_row(source) for source in sources])


def write_report(path: Path, page: Page) -> None:
    import jinja2

    layout = files("xmsc.present").joinpath("report.html").read_text("utf-8")
    text = jinja2.Template(layout, autoescape=True, trim_blocks=True).render(
        title=page.title or "Design values from weather records",
        signatures=page.signatures,
        date=time.strftime("%Y-%m-%d"),
        notice=NOTICE,
        warnings=page.warnings,
        blocks=_laid_out(page.blocks),
        is_dense=_is_dense,
        command=page.command,
        recipe=page.record["xmsc_recipe"],
        files=json.loads(page.record["xmsc_inputs"]),
        most_files=_MOST_FILES_PRINTED,
        libraries=json.loads(page.record["xmsc_libraries"]),
        python=platform.python_version(),
    )
    with written_whole(path) as temporary:
        temporary.write_text(text, "utf-8", "replace")
