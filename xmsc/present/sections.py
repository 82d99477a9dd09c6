"""A titled table with notes, for the terminal and the report, and the words that go in one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import SupportsFloat

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.series.units import Change, is_convertible
from xmsc.stats.arrays import Array
from xmsc.stats.status import UNFITTED, count_flags, has

_MOST_COLUMNS = 8  # For a single record, more read better as rows.
_NOT_SHOWN = ("elevation", "lat", "lon")


@dataclass(frozen=True)
class Section:
    title: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()
    shaded: set[tuple[int, int]] = field(default_factory=set)  # Cells, by row and column.

    @property
    def numeric(self) -> list[bool]:
        """Which columns are of numbers."""
        columns = zip(*self.rows, strict=True)
        return [
            all(re.fullmatch(r"([-+\d.,e*() ]|to|of|inf)*", cell) for cell in column)
            for column in columns
        ]


def number(value: SupportsFloat, decimals: int | None = None) -> str:
    """Five figures, unless `decimals` are given."""
    value = float(value)
    if math.isnan(value):
        return "-"
    if decimals is None and (math.isinf(value) or not 1e-3 <= abs(value) < 1e7):
        return f"{value:.4g}"
    if decimals is None:
        decimals = min(4, max(0, 4 - math.floor(math.log10(abs(value)))))
    return f"{value:.{decimals}f}"


def decimals_in(units: str, usual_units: str, usual: int) -> int:
    """As many decimals as show, in these units, all that the `usual` ones do in theirs."""
    if not is_convertible(usual_units, units):
        return usual
    factor = Change.between(usual_units, units).factor
    return max(0, usual - math.floor(math.log10(factor) + 1e-9))


def interval(record: xr.Dataset, name: str, decimals: int | None = None) -> str:
    if f"{name}_lower" not in record or np.isnan(record[name]):
        return ""
    return " to ".join(number(record[f"{name}_{end}"], decimals) for end in ("lower", "upper"))


def interval_heading(ci: float) -> str:
    return f"{100 * ci:g}% interval"


def year_runs(years: Array) -> str:
    """Such as "1953–1954, 1993"."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)


def flag_counts(status: Array) -> str:
    flags = ", ".join(f"{name} {count:,}" for name, count in count_flags(status).items())
    fitted = int((~has(status, UNFITTED)).sum())
    return f"{fitted:,} of {status.size:,} fitted; {flags or 'no flags'}"


def of_table(title: str, table: pd.DataFrame) -> Section:
    """A table for reading: units move into the headings, and flags give way to their meanings."""
    headings = []
    columns = []
    for name, column in table.items():
        if f"{name}_meaning" in table or str(name).endswith("_units") or name in _NOT_SHOWN:
            continue
        heading = str(name).removesuffix("_meaning")
        if f"{name}_units" in table and len(table):
            heading += f" ({table[f'{name}_units'].iloc[0]})"
        headings.append(heading)
        columns.append(column.map(number) if column.dtype.kind == "f" else column.map(str))
    if len(table) == 1 and len(headings) > _MOST_COLUMNS:
        rows = [(name, column.iloc[0]) for name, column in zip(headings, columns, strict=True)]
        return Section(title, ["", ""], rows)
    return Section(title, headings, list(zip(*columns, strict=True)))
