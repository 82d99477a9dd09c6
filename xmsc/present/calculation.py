"""Results laid out to be pasted into a calculation, with the digits that are printed."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.design.definitions import DEFINITIONS
from xmsc.durations import duration_words
from xmsc.present.sections import decimals_in
from xmsc.present.tables import table_of
from xmsc.present.views.base import ResultView, View
from xmsc.results import descriptions as kinds
from xmsc.results.attributes import END_SUFFIXES, ROLE, without_sources
from xmsc.results.dimensions import DURATION, RETURN_PERIOD

_ONE_ROW_EACH = (kinds.ReturnLevel, kinds.DesignLifeLevel, kinds.Interpolated, kinds.DesignValues)


def _rounded(values: pd.Series, decimals: int | None = None, figures: int = 5) -> pd.Series:
    """To so many figures, unless `decimals` are given. No digit before the point is lost."""
    numbers = values.to_numpy(float)
    with np.errstate(all="ignore"):
        needed = np.clip(figures - 1 - np.floor(np.log10(np.abs(numbers))), 0, 22)
        scale = 10.0 ** (needed if decimals is None else decimals)
        rounded = np.round(numbers * scale) / scale
    return pd.Series(np.where(np.isfinite(rounded), rounded, numbers), values.index)


def _long_table(result: xr.Dataset) -> pd.DataFrame:
    """Coordinates keep seven figures, which places a record within metres."""
    table = table_of(result)
    floats = [name for name in table.select_dtypes("float") if name in result.coords]
    return table.assign(**{name: _rounded(table[name], figures=7) for name in floats})


def _labels(result: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """The columns that say which place and case a row is of."""
    plain = {name for name, coord in result.coords.items() if ROLE not in coord.attrs}
    return [name for name in table.columns if name in plain or name in result.dims]


def _decimals(description: kinds.Description, name: str, units: str) -> int | None:
    if not isinstance(description, kinds.DesignValues):
        return None
    definition = DEFINITIONS[name]
    return decimals_in(units, definition.units, definition.decimals)


def _one_row_each(view: ResultView[kinds.Description]) -> pd.DataFrame:
    """A row for each value at each place, with its unit, interval, years and status."""
    result = without_sources(view.listed())
    table = _long_table(result)
    ci = getattr(view.description, "ci", None)
    parts = []
    for name in [each for each in result.data_vars if each in view.statuses()]:
        attrs = result[name].attrs
        units = str(attrs.get("units", ""))
        decimals = _decimals(view.description, str(name), units)
        part = table[_labels(result, table)].rename(columns=_unlike_our_headings)
        part["name"] = name
        part["quantity"] = attrs.get("long_name", name)
        if isinstance(view.description, kinds.DesignValues):
            part["quantity"] = DEFINITIONS[str(name)].label
        part["value"] = _rounded(table[name], decimals)
        part["unit"] = "" if units == "1" else units
        for end in END_SUFFIXES:
            found = table.get(f"{name}{end}")
            part[end.lstrip("_")] = np.nan if found is None else _rounded(found, decimals)
        part["confidence"] = np.where(part["lower"].isna(), np.nan, ci or np.nan)
        part["years"] = _rounded(table.get(f"{name}_n_years", part["value"] * np.nan), 1)
        part["status"] = table[f"{name}_status_meaning"]
        parts.append(part)
    return pd.concat(parts).sort_index(kind="stable")  # Each place's rows stay together.


def _unlike_our_headings(name: Hashable) -> Hashable:
    ours = ("name", "quantity", "value", "unit", "lower", "upper", "confidence", "years", "status")
    return f"place_{name}" if name in ours else name


def _by_period(result: xr.Dataset, name: str, decimals: int | None) -> pd.DataFrame:
    """One variable of an IDF table, with a column for each return period."""
    array = result[name].reset_coords(
        [key for key, coord in result[name].coords.items() if ROLE in coord.attrs], drop=True
    )
    first = array.isel({RETURN_PERIOD: 0}, drop=True).to_dataset()
    table = _long_table(first)
    rows = table[_labels(first, table)].rename(columns=_unlike_our_headings)
    units = array.attrs.get("units", "1")
    rows["quantity"] = name
    rows["unit"] = "" if units == "1" else units
    if DURATION in array.dims:
        del rows[DURATION]
        minutes = array[DURATION].values / np.timedelta64(1, "m")
        rows[DURATION] = np.resize([duration_words(60 * each) for each in minutes], len(rows))
        rows["minutes"] = np.resize(minutes, len(rows))
    for place, period in enumerate(array[RETURN_PERIOD].values):
        column = table_of(array.isel({RETURN_PERIOD: place}, drop=True).to_dataset())[name]
        rows[f"{period:g} yr"] = _rounded(column, decimals)
    return rows


def _years_and_status(result: xr.Dataset) -> pd.DataFrame:
    """Of each place and duration, with the flags of all its return periods."""
    status = result["status"]
    if RETURN_PERIOD in status.dims:
        status = status.reduce(np.bitwise_or.reduce, RETURN_PERIOD, keep_attrs=True)
    like = result["depth"].isel({RETURN_PERIOD: 0}, drop=True)
    years = result.get("n_years", like * np.nan).isel({RETURN_PERIOD: 0}, missing_dims="ignore")
    each = {"years": years.variable, "status": status.variable}
    table = table_of(xr.Dataset({key: item.set_dims(like.sizes) for key, item in each.items()}))
    return pd.DataFrame({"years": table["years"], "status": table["status_meaning"]})


def _idf_names(result: xr.Dataset) -> list[str]:
    """Depths and intensities, their intervals, and then the curve."""
    numbers = [
        str(name)
        for name, array in result.data_vars.items()
        if array.dtype.kind == "f" and RETURN_PERIOD in array.dims
    ]
    return sorted(numbers, key=lambda n: (DURATION not in result[n].dims, n.endswith(END_SUFFIXES)))


def _with_periods(result: xr.Dataset) -> xr.Dataset:
    """A table of one return period is laid out as one of several is."""
    if RETURN_PERIOD in result.dims:
        return result
    return result.expand_dims(RETURN_PERIOD)


def _duration_by_period(view: ResultView[kinds.Description]) -> pd.DataFrame:
    result = _with_periods(without_sources(view.result))
    support = _years_and_status(result)
    parts = []
    for name in _idf_names(result):
        has_durations = DURATION in result[name].dims
        units = str(result[name].attrs.get("units", ""))
        decimals = None
        if has_durations and name.startswith("depth"):
            decimals = decimals_in(units, "mm", 1)
        elif has_durations and name.startswith("intensity"):
            decimals = decimals_in(units, "mm h-1", 2)
        elif name == "curve_misfit":  # To five figures, an exact fit would show rounding errors.
            decimals = 4
        rows = _by_period(result, name, decimals)
        if has_durations:
            rows = rows.join(support)
        parts.append(rows.set_axis(rows.index // (result.sizes[DURATION] if has_durations else 1)))
    return pd.concat(parts).sort_index(kind="stable")


def _is_by_duration(view: ResultView[kinds.Description]) -> bool:
    return isinstance(view.description, kinds.IdfTable) and DURATION in view.result.dims


def calculation_table(view: View) -> pd.DataFrame:
    """Results with no layout of their own keep the columns of their CSV file."""
    if isinstance(view, ResultView) and _is_by_duration(view):
        return _duration_by_period(view)
    if isinstance(view, ResultView) and isinstance(view.description, _ONE_ROW_EACH):
        return _one_row_each(view)
    table = view.table()
    places = view.result.coords if isinstance(view, ResultView) else ("lat", "lon")
    floats = [name for name in table.select_dtypes("float") if name not in places]
    return table.assign(**{name: _rounded(table[name]) for name in floats})


def rows_needed(view: View) -> int:
    """By `calculation_table`, or fewer where only the values could tell. Nothing is computed."""
    if not isinstance(view, ResultView):
        return len(view.table())
    if _is_by_duration(view):
        result = _with_periods(view.result)
        return sum(result[name].size for name in _idf_names(result)) // result.sizes[RETURN_PERIOD]
    if isinstance(view.description, _ONE_ROW_EACH):
        return view.n_cases * len(view.statuses())
    if view.lists_sample and not isinstance(view.description, kinds.Peaks):
        return math.prod(view.result.sizes.values())
    return view.n_records
