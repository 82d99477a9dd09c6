"""One self-contained page that an engineer can file and print."""

import base64
import io
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from xmsc.design.definitions import NOTICE
from xmsc.errors import listed
from xmsc.io.archive import Source
from xmsc.io.files import written_whole
from xmsc.io.summary import design, sections_of
from xmsc.io.summary.records import Section, each_record, is_grid
from xmsc.plot.design import years_behind
from xmsc.plot.overview import overview
from xmsc.series.frame import stored_model
from xmsc.series.places import record_count, record_dims
from xmsc.series.timeaxis import find_time_dim

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_SITES = 500, 20


def _image(figure: "Figure", about: str) -> dict[str, str]:
    import matplotlib.pyplot as plt

    figure.savefig(png := io.BytesIO(), format="png", dpi=130, bbox_inches="tight")
    plt.close(figure)
    return {"png": base64.b64encode(png.getvalue()).decode(), "about": about}


def _cut_short(section: Section) -> Section:
    if len(section.rows) <= _MOST_ROWS:
        return section
    note = (
        f"The first {_MOST_ROWS} of {len(section.rows):,} rows. A CSV or NetCDF output holds them "
        "all."
    )
    return replace(section, rows=section.rows[:_MOST_ROWS], notes=[*section.notes, note])


def _behind_design_values(
    result: xr.Dataset, model: dict[str, Any]
) -> Iterator[Section | dict[str, str]]:
    yield design.methods(model)
    if is_grid(result):
        yield _image(overview(result), "Maps of the design values")
        yearly = result.drop_vars(list(result.coords.keys() - {"year"})).median(record_dims(result))
        yield from design.completeness("the median cell", yearly, model)
        return
    for place, record in islice(each_record(result), _MOST_SITES):
        if axes := years_behind(record, model["values"]):
            yield Section(f"The years behind the values: {place}")
            yield _image(axes[0].figure, f"Each year's figure and the design values at {place}")  # type: ignore[arg-type]
        yield from design.completeness(place, record, model)
    if record_count(result) > _MOST_SITES:
        yield Section(
            "",
            notes=[
                f"Years are shown for the first {_MOST_SITES} stations. Select others with "
                "--station."
            ],
        )


def _blocks(name: str, result: Any, figure: "Figure | None") -> Iterator[Section | dict[str, str]]:
    if result is not None:
        yield from map(_cut_short, sections_of(result))
    if figure is not None:
        yield _image(figure, f"Figure of {name}")
    model = (
        {}
        if result is None or isinstance(result, pd.DataFrame)
        else stored_model(result.attrs) or {}
    )
    if model.get("kind") == "design_values":
        yield from _behind_design_values(result, model)


def _inputs(inputs: Sequence[tuple[Source, str]]) -> Section:
    rows = []
    for source, step in inputs:
        dataset = source.dataset
        times = dataset[find_time_dim(dataset)].values if step != "no time" else ["-"]
        credit = dataset.attrs.get("source") or next(iter(dataset.data_vars.values())).attrs.get(
            "source", ""
        )
        names = listed([path.name for path in source.files], 2) if source.files else "database"
        rows.append(
            [
                f"{source.kind}: {names}",
                step,
                f"{str(min(times))[:10]} to {str(max(times))[:10]}",
                listed(dataset.data_vars),
                str(credit),
            ]
        )
    return Section("Inputs", ["files", "step", "period", "variables", "source"], rows)


def write_report(
    path: Path,
    title: str | None,
    inputs: Sequence[tuple[Source, str]],
    results: Mapping[str, tuple[Any, "Figure | None"]],
    warnings: Sequence[str],
    record: Mapping[str, str],
) -> None:
    import jinja2

    blocks = [
        block
        for name, (result, figure) in results.items()
        for block in _blocks(name, result, figure)
    ]
    template = jinja2.Template(
        files("xmsc.io").joinpath("report.html").read_text("utf-8"),
        autoescape=True,
        trim_blocks=True,
    )
    page = template.render(
        title=title or "Design values from weather records",
        date=time.strftime("%Y-%m-%d"),
        notice=NOTICE,
        warnings=warnings,
        blocks=[*blocks, _inputs(inputs)],
        recipe=record["xmsc_recipe"],
        files=json.loads(record["xmsc_inputs"]),
        libraries=json.loads(record["xmsc_libraries"]),
    )
    with written_whole(path) as temporary:
        temporary.write_text(page, "utf-8")
