"""A table for stations, and a summary for a grid."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.io.tabulate import table_of
from xmsc.models.stored import model_title
from xmsc.series.frame import OWNER, ROLE
from xmsc.series.places import ASKED, place_name, record_dims, slices
from xmsc.stats.arrays import Array
from xmsc.stats.status import UNFITTED, count_flags, describe, has

Model = dict[str, Any]
_MOST_COLUMNS = 8  # For a single record, more read better as rows.


@dataclass(frozen=True)
class Section:
    title: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    shaded: set[tuple[int, int]] = field(default_factory=set)

    @property
    def numeric(self) -> list[bool]:
        """Which columns are of numbers."""
        columns = zip(*self.rows, strict=True)
        return [
            all(re.fullmatch(r"([-+\d.,e*() ]|to|of|inf)*", cell) for cell in column)
            for column in columns
        ]


def number(value: Any, decimals: int | None = None) -> str:
    """Five figures, unless `decimals` are given."""
    value = float(value)
    if math.isnan(value):
        return "-"
    if decimals is None and (math.isinf(value) or not 1e-3 <= abs(value) < 1e7):
        return f"{value:.4g}"
    if decimals is None:
        decimals = min(4, max(0, 4 - math.floor(math.log10(abs(value)))))
    return f"{value:.{decimals}f}"


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def interval(record: xr.Dataset, name: str, decimals: int | None = None) -> str:
    if f"{name}_lower" not in record or np.isnan(record[name]):
        return ""
    return " to ".join(number(record[f"{name}_{end}"], decimals) for end in ("lower", "upper"))


def statuses(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Each variable's status, or the one of the whole result under an empty name."""
    own = {
        coord.attrs[OWNER]: coord.variable
        for coord in dataset.coords.values()
        if coord.attrs.get(ROLE) == "status"
    }
    return {"": dataset.variables["status"]} if "status" in dataset.data_vars else own


def flag_counts(status: Array) -> str:
    flags = ", ".join(f"{name} {count:,}" for name, count in count_flags(status).items())
    return (
        f"{int((~has(status, UNFITTED)).sum()):,} of {status.size:,} fitted; {flags or 'no flags'}"
    )


def is_grid(dataset: xr.Dataset) -> bool:
    sizes = [dataset.sizes[dim] for dim in record_dims(dataset)]
    return sum(size > 1 for size in sizes) > 1 or (len(sizes) > 1 and math.prod(sizes) > 50)


def each_record(dataset: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    for index in slices(dataset, record_dims(dataset)):
        yield place_name(dataset, index) or "record", dataset.isel(index)


def _asked_text(part: xr.Dataset | xr.DataArray) -> str:
    asked = {
        name: part[name].values for name in ASKED if name in part.coords and not part[name].ndim
    }
    words = {"return_period": "{:g} years", "year": "in {}"}
    return ", ".join(
        words.get(name, "{}").format(value.astype("m8[m]") if name == "duration" else value.item())
        for name, value in asked.items()
    )


def spread(title: str, dataset: xr.Dataset, names: Sequence[str]) -> Section:
    rows = []
    for name in names:
        array = dataset[name]
        for index in slices(array, [dim for dim in map(str, array.dims) if dim in ASKED]):
            values = array.isel(index).values
            finite = values[np.isfinite(values)]
            found = np.percentile(finite, [0, 50, 100]) if finite.size else [np.nan] * 3
            label = ", ".join(filter(None, [name, _asked_text(array.isel(index))]))
            rows.append(
                [
                    label,
                    str(array.attrs.get("units", "")),
                    f"{finite.size:,} of {values.size:,}",
                    *map(number, found),
                ]
            )
    notes = [
        f"{name or 'Status'}: {flag_counts(status.values)}"
        for name, status in statuses(dataset).items()
    ]
    return Section(title, ["", "units", "cells", "minimum", "median", "maximum"], rows, notes)


def of_table(title: str, table: pd.DataFrame) -> Section:
    headings, columns = [], []
    for name, column in table.items():
        if (
            f"{name}_meaning" not in table
            and not str(name).endswith("_units")
            and name not in ("elevation", "lat", "lon")
        ):
            units = (
                f" ({table[f'{name}_units'].iloc[0]})"
                if f"{name}_units" in table and len(table)
                else ""
            )
            headings.append(str(name).removesuffix("_meaning") + units)
            columns.append(column.map(number) if column.dtype.kind == "f" else column.map(str))
    if len(table) == 1 and len(headings) > _MOST_COLUMNS:
        return Section(
            title,
            ["", ""],
            [(name, column.iloc[0]) for name, column in zip(headings, columns, strict=True)],
        )
    return Section(title, headings, list(zip(*columns, strict=True)))


def _fit_title(model: Model) -> str:
    return f" ({model_title(model)})" if "trend" in model or "arrivals" in model else ""


def any_result(dataset: xr.Dataset, model: Model) -> list[Section]:
    kind = str(model.get("kind", "result")).replace("_", " ")
    title = f"{kind.capitalize()} of {model.get('label', 'the input')}{_fit_title(model)}"
    if not is_grid(dataset):
        return [of_table(title, table_of(dataset))]
    shown = [
        name
        for name, array in dataset.data_vars.items()
        if array.dtype.kind == "f" and name not in ("maxima", "sample") and "peak" not in array.dims
    ]
    return [
        spread(
            title,
            dataset.rename_dims({"year": "_"}) if kind == "annual maxima" else dataset,
            list(map(str, shown)),
        )
    ]


def levels(dataset: xr.Dataset, model: Model) -> list[Section]:
    sections = []
    for name in statuses(dataset):
        array = dataset[name]
        units = f", {array.attrs['units']}" if "units" in array.attrs else ""
        title = f"{_capital(array.attrs['long_name'])}{units}{_fit_title(model)}"
        own = dataset.drop_vars([f"{other}_status" for other in statuses(dataset) if other != name])
        if is_grid(dataset):
            sections.append(
                spread(
                    title,
                    own,
                    [key for key in (name, f"{name}_lower", f"{name}_upper") if key in own],
                )
            )
            continue
        asked = list(slices(array, [dim for dim in map(str, array.dims) if dim in ASKED]))
        count = "n_years" if f"{name}_n_years" in own.coords else "n_peaks"
        headings = ["", count.removeprefix("n_")]
        for index in asked:
            headings += [
                _asked_text(array.isel(index)),
                *[f"{100 * (model['ci'] or 0):g}% interval"] * bool(model["ci"]),
            ]
        rows = []
        for place, record in each_record(own):
            cells = [
                text
                for part in map(record.isel, asked)
                for text in [number(part[name]), interval(part, name)][: 1 + bool(model["ci"])]
            ]
            status = int(np.bitwise_or.reduce(record[f"{name}_status"].values, axis=None))
            rows.append(
                [
                    place,
                    number(np.min(record.get(f"{name}_{count}", np.nan)), 0),
                    *cells,
                    describe(status),
                ]
            )
        sections.append(Section(title, [*headings, "status"], rows))
    return sections
