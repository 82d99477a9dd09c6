"""One self-contained page that an engineer can file and print."""

import base64
import io
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

from xmsc.design.definitions import NOTICE
from xmsc.errors import listed
from xmsc.io.archive import Source
from xmsc.io.files import written_whole
from xmsc.present.figures.common import Figure
from xmsc.present.sections import Section
from xmsc.present.views.base import Picture, View
from xmsc.results.periods import Period
from xmsc.series.timedim import find_time_dim

_MOST_ROWS = 500


@dataclass(frozen=True)
class Part:
    """What one analysis adds to the report."""

    name: str
    view: View | None  # None for an analysis that only draws.
    figure: Figure | None
    years: Period | None = None  # If it is of only these years of the input.

    @property
    def leads(self) -> bool:
        return self.view is not None and self.view.leads_report


@dataclass(frozen=True)
class _Image:
    png: str
    about: str


def _embedded(picture: Picture) -> _Image:
    import matplotlib.pyplot as plt

    png = io.BytesIO()
    picture.figure.savefig(png, format="png", dpi=130, bbox_inches="tight")
    plt.close(picture.figure)
    return _Image(base64.b64encode(png.getvalue()).decode(), picture.about)


def _cut_short(section: Section) -> Section:
    if len(section.rows) <= _MOST_ROWS:
        return section
    note = (
        f"The first {_MOST_ROWS} of {len(section.rows):,} rows. A CSV or NetCDF output holds them "
        "all."
    )
    return replace(section, rows=section.rows[:_MOST_ROWS], notes=[*section.notes, note])


def _with_years(section: Section, years: Period | None) -> Section:
    if years is None or not section.title:
        return section
    return replace(section, title=f"{years}: {section.title}")


def _blocks(part: Part) -> Iterator[Section | _Image]:
    if part.view is not None:
        for section in part.view.sections_with_notes():
            yield _with_years(_cut_short(section), part.years)
    if part.figure is not None:
        yield _embedded(Picture(part.figure, f"Figure of {part.name}"))
    if part.view is not None:
        for detail in part.view.report_details():
            yield detail if isinstance(detail, Section) else _embedded(detail)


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


def write_report(
    path: Path,
    title: str | None,
    sources: Sequence[Source],
    parts: Sequence[Part],
    warnings: Sequence[str],
    record: Mapping[str, str],
) -> None:
    import jinja2

    in_order = sorted(parts, key=lambda part: not part.leads)
    blocks = [block for part in in_order for block in _blocks(part)]
    headings = ["files", "step", "period", "variables", "source"]
    blocks.append(Section("Inputs", headings, [_input_row(source) for source in sources]))
    layout = files("xmsc.present").joinpath("report.html").read_text("utf-8")
    page = jinja2.Template(layout, autoescape=True, trim_blocks=True).render(
        title=title or "Design values from weather records",
        date=time.strftime("%Y-%m-%d"),
        notice=NOTICE,
        warnings=warnings,
        blocks=blocks,
        recipe=record["xmsc_recipe"],
        files=json.loads(record["xmsc_inputs"]),
        libraries=json.loads(record["xmsc_libraries"]),
    )
    with written_whole(path) as temporary:
        temporary.write_text(page, "utf-8")
