"""Open a covariate, such as the global temperature, with one value a year."""

import re
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice, require_whole, warn
from xmsc.io.covariate_advice import advice_for_covariate
from xmsc.io.files import PathLike, find_files
from xmsc.io.gistemp import MONTHS, Gistemp, read_gistemp
from xmsc.io.records import open_records
from xmsc.io.sources import holds_grids
from xmsc.io.station_format import InputFile
from xmsc.io.tables.columns import VALUE
from xmsc.results.attributes import NOTES, notes_of, with_note
from xmsc.results.dimensions import STATION, YEAR
from xmsc.results.options import Options
from xmsc.results.periods import Period
from xmsc.series.far_covariates import doubt_of_far_values
from xmsc.series.missing import as_declared, as_numbers
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim
from xmsc.series.variables import measured_names
from xmsc.stats.arrays import Array

_KEPT_ATTRS = ("long_name", "units", "units_metadata", NOTES)


def _of_gistemp(table: Gistemp, heading: str | None, year_start: int) -> xr.DataArray:
    heading = heading or table.main_heading
    require_choice(f"column of {table.path.name}", heading, table.columns)
    area = table.area_of(heading)
    name = "gmst" if area == "global" else "temperature_anomaly"
    if table.is_by_month and heading == table.main_heading and year_start > 1:
        months = (table.years[:, None] - 1970) * 12 + np.arange(12)
        times = {"time": months.ravel().astype("M8[M]").astype("M8[s]")}
        values = np.column_stack([table.columns[month] for month in MONTHS]).ravel()
        return xr.DataArray(values, times, name=name, attrs=table.attrs(area))
    return xr.DataArray(
        table.columns[heading], {YEAR: table.years}, name=name, attrs=table.attrs(area)
    )


def _as_name(text: str) -> str:
    """It becomes a part of the names of a fit's variables."""
    return re.sub(r"\W+", "_", text).strip("_") or "covariate"


def _of_records(path: PathLike, variable: str | None, is_table: bool) -> xr.DataArray:
    """A table's columns may have been read as variables, or as stations."""
    dataset = open_records(path, variables=None if is_table else variable)
    names = measured_names(dataset, find_time_dim(dataset))
    choices = {str(name): dataset[name] for name in names}
    if is_table and list(choices) == [VALUE] and dataset.sizes.get(STATION, 1) > 1:
        choices = {str(each): dataset[VALUE].sel({STATION: each}) for each in dataset[STATION].data}
    if variable is None and len(choices) != 1:
        raise XmscError(
            f"{path} holds {listed(choices)}. Name the covariate with variable (--covariate-var)."
        )
    name = next(iter(choices)) if variable is None else variable
    if name not in choices and is_table:  # It may be a heading, as the file spells it.
        (array,) = open_records(path, variables=name).data_vars.values()
    else:
        array = choices[name]
    lone = [dim for dim in array.dims if array.sizes[dim] == 1 and dim != find_time_dim(array)]
    array = as_numbers(as_declared(array.squeeze(lone, drop=True)))
    return array.rename("covariate" if name == VALUE else _as_name(name))


def _read(path: PathLike, variable: str | None, year_start: int) -> xr.DataArray:
    files = list(find_files(path))
    is_table = not any(map(holds_grids, files))
    if is_table and len(files) == 1 and (table := read_gistemp(InputFile.read(files[0]))):
        return _of_gistemp(table, variable, year_start)
    return _of_records(path, variable, is_table)


def _by_year(array: xr.DataArray, year_start: int) -> tuple[xr.DataArray, str]:
    """One value in each year from the first to the last, and words for how it was had."""
    dim = find_time_dim(array)
    axis = TimeAxis.of(array, dim, Options(year_start=year_start))
    values = array.reset_coords(drop=True).astype(float)
    if axis.unit == "year":
        annual = values.assign_coords({dim: axis.years}).rename({dim: YEAR})
        how = "" if year_start == 1 else ", with its years as the file labels them"
    else:
        by_year = values.groupby(xr.DataArray(axis.years, dims=dim, name=YEAR))
        steps = xr.DataArray(axis.steps_per_year(), {YEAR: axis.year_range})
        counts, steps = xr.align(by_year.count(), steps)
        annual = by_year.mean().where(counts >= steps)
        how = ", as the mean of each complete year"
        how += "" if year_start == 1 else f" from {MONTHS[year_start - 1]} 1"
    annual = annual.compute()
    known = known_years(annual)
    if not known.size:
        raise XmscError(
            f"The covariate {array.name!r} has no complete year. Give a table with one value for "
            "each year."
        )
    return annual.reindex({YEAR: np.arange(known.min(), known.max() + 1)}), how


def known_years(covariate: xr.DataArray) -> Array:
    """Those in which any model or cell has a value."""
    has_value = covariate.notnull().any(set(covariate.dims) - {YEAR})
    return np.asarray(covariate[YEAR].values[has_value.values])


def longest_run(years: Array) -> Period:
    run = max(np.split(years, np.flatnonzero(np.diff(years) > 1) + 1), key=len)
    return Period(int(run[0]), int(run[-1]))


def _why_lacking(covariate: xr.DataArray, period: Period, year_start: int) -> str:
    years = known_years(covariate)
    text = f"It runs from {years.min()} to {years.max()}"
    gaps = np.setdiff1d(period.years, years)
    gaps = gaps[(years.min() < gaps) & (gaps < years.max())]
    if gaps.size:
        text += f", without {listed(gaps, 5)}"
    if year_start > 1:
        text += (
            f" (its years start in {MONTHS[year_start - 1]}, so of monthly values "
            f"{years.max() + 1} needs all up to {MONTHS[year_start - 2]} {years.max() + 2})"
        )
    text += ": choose years that it has"
    held = years[period.holds(years)]
    if held.size and (run := longest_run(held)) != period:
        text += f", such as {str(run).replace('–', '-')}"
    return f"{text}."


def mean_over(
    covariate: xr.DataArray, period: Period, purpose: str, year_start: int
) -> xr.DataArray:
    """The covariate must have every year of the period. A model that lacks one gets NaN."""
    mean = covariate.reindex({YEAR: period.years}).mean(YEAR, skipna=False, keep_attrs=True)
    if mean.isnull().all():
        raise XmscError(
            f"{purpose} is {period}, but the covariate {covariate.name!r} lacks some or all of "
            f"that. {_why_lacking(covariate, period, year_start)}"
        )
    return mean


def open_covariate(
    path: PathLike,
    variable: str | None = None,
    *,
    name: str | None = None,
    year_start: int = 1,
    baseline: str | None = None,
    smooth: int = 1,
) -> xr.DataArray:
    """Read a covariate for `fit`, such as the global temperature, with one value a year.

        covariate = running mean of (annual value − its mean over the baseline)

    NASA's GISTEMP tables are read as published, as CSV or text: by month, by zone, or those behind
    its graph. They give the year's mean ("J-D", "Glob" or "No_Smoothing") in °C from the mean of
    1951–1980. An unfinished year has none. Any other file that `open_records` reads will do too.
    Its monthly or daily values become the mean of each year in which none is missing. A value
    far from all the others earns a warning.

    Parameters
    ----------
    path : path
        A table or a NetCDF file.
    variable : str, optional
        The column or variable, if there are several.
    name : str, optional
        What fits will call it. By default "gmst" for NASA's global mean, or else its own name.
    year_start : int, default 1
        The month in which the years of the fit start. Monthly values are averaged over those.
    baseline : str, optional
        Years such as "1880-1900", whose mean becomes the zero. Each model or cell has its own.
    smooth : int, default 1
        The years in a centred running mean. 4 takes a year, the two before and the one after, and
        damps El Niño. At each end of the record it takes those that there are.

    Returns
    -------
    xarray.DataArray
        On `year` and the variable's other dimensions, in memory. The attribute `xmsc_notes` says
        what was done.

    Examples
    --------
    >>> from pathlib import Path
    >>> lines = ["year,warming", "2001,0.5", "2002,0.7", "2003,0.6", "2004,1.1"]
    >>> _ = Path("synthetic.csv").write_text("\\n".join(lines))
    >>> xmsc.open_covariate("synthetic.csv", baseline="2001-2002").values.round(2).tolist()
    [-0.1, 0.1, 0.0, 0.5]
    >>> xmsc.open_covariate("synthetic.csv", smooth=3).values.round(2).tolist()
    [0.6, 0.6, 0.8, 0.85]

    References
    ----------
    The manual, docs/change.md.
    """
    require_whole("year_start", year_start, 1, 12)
    require_whole("smooth", smooth, 1)
    with advice_for_covariate():
        array = _read(path, variable, year_start)
    name = name or str(array.name)
    covariate, how = _by_year(array.rename(name), year_start)
    column = "" if variable is None else f"{variable} in "
    notes = [f"The covariate {name} is from {column}{Path(path).name}{how}."]
    attrs: dict[Hashable, object] = {
        key: array.attrs[key] for key in _KEPT_ATTRS if key in array.attrs
    }
    if doubt := doubt_of_far_values(name, covariate):  # Before smoothing spreads it.
        warn(doubt)
        notes.append(doubt)
    if baseline is not None:
        period = Period.parse("baseline", baseline)
        zero = mean_over(covariate, period, "The baseline", year_start)
        covariate = covariate - zero
        was = "" if zero.ndim else f", which is {float(zero):.4g} in the file"
        notes.append(f"Its zero is the mean of {period}{was}.")
        # What the file says of its own zero no longer holds.
        attrs[NOTES] = "\n".join(note for note in notes_of(attrs) if "Its zero" not in note)
    if smooth > covariate.sizes[YEAR]:
        raise XmscError(f"smooth={smooth} is longer than the covariate. Give fewer years.")
    if smooth > 1:
        running = covariate.rolling({YEAR: smooth}, center=True, min_periods=1).mean()
        covariate = running.where(covariate.notnull())
        notes.append(f"It is smoothed by a centred running mean of {smooth} years.")
    return covariate.rename(name).drop_attrs().assign_attrs(with_note(attrs, " ".join(notes)))
