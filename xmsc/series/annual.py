"""Annual maxima, with their dates and coverage."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Unpack, overload

import numpy as np
import xarray as xr

from xmsc.series.calendars import Calendar
from xmsc.series.checkpoint import fold_years
from xmsc.series.fold import Chunked, Reduction, take_rows
from xmsc.series.frame import Frame, companion, describe, describe_status, provenance
from xmsc.series.options import Options, SeriesOptions
from xmsc.series.series import Series
from xmsc.series.timeaxis import Data
from xmsc.series.totals import with_totals
from xmsc.series.variables import each_variable
from xmsc.stats import kernels
from xmsc.stats.arrays import Array
from xmsc.stats.status import Status

YEAR = "year"


@dataclass(frozen=True)
class Maxima:
    """Annual extremes in the user's sign, on (year, *frame.dims)."""

    values: xr.Variable
    years: Array
    frame: Frame
    options: Options
    status: xr.Variable | None  # record_dropped, for each record.
    coverage: xr.Variable | None
    dates: Callable[[], xr.Variable | None]  # Few callers need them.
    series: Series | None = None  # What they were taken from, unless that was annual.

    @property
    def sample_dims(self) -> list[Hashable]:
        """The dimensions whose values go into one fit."""
        return [YEAR] if self.options.pool is None else [self.options.pool, YEAR]

    @property
    def records(self) -> Frame:
        return self.frame.without(self.options.pool)

    def year_coord(self) -> xr.Variable:
        year = xr.Variable(YEAR, self.years.astype(np.int32))
        return describe(year, "calendar year in which the year starts")


def _largest(values: Array, ticks: Array, sign: int) -> Array:
    best, row, count = kernels.column_maxima(values, sign)
    return np.stack([best, ticks.take(row), count], dtype=np.float64)


def _largest_of_partials(partials: Array) -> Array:
    best, when, count = partials.swapaxes(0, 1)
    largest = best.max(0)
    return np.stack([largest, np.where(best == largest, when, np.inf).min(0), count.sum(0)])


def expected_steps(series: Series) -> Array:
    """How many values a complete year has. Running totals start late in each season."""
    season = series.axis.season or ()
    openings = sum((month - 2) % 12 + 1 not in season for month in season)
    return np.asarray(np.maximum(series.axis.steps_per_year() - openings * (series.window - 1), 1))


def counts_as_year(coverage: Chunked, options: Options) -> Chunked:
    return (coverage >= options.min_coverage - 1e-9) & (coverage > 0)


def _dates(when: Array, counted: Array, starts: Array, calendar: Calendar) -> Array:
    dates = calendar.dates(np.where(counted, when, starts))
    return dates if calendar.name else np.where(counted, dates, np.datetime64("NaT", "s"))


def from_partials(series: Series, best: Chunked, when: Chunked, coverage: Chunked) -> Maxima:
    """Apply the rule on coverage to each year's mirrored maximum (−∞ for none) and its tick."""
    axis, options = series.axis, series.options
    dims = (YEAR, *series.frame.dims)
    counted = counts_as_year(coverage, options) & (best > -np.inf)
    kept = np.where(counted, best, -np.inf).max(0)
    dropped = (np.where(counted, -np.inf, best).max(0) > kept) & (kept > -np.inf)
    values = np.where(counted, options.sign * best + 0.0, np.nan).astype(series.float_dtype)

    def dates() -> xr.Variable:
        starts = series.per_row(
            axis.calendar.month_starts(axis.year_range * 12 + axis.year_start - 1)
        )
        return xr.apply_ufunc(  # type: ignore[no-any-return]
            partial(_dates, calendar=axis.calendar),
            *(xr.Variable(dims, part) for part in (when, counted)),
            xr.Variable(YEAR, starts.ravel()),
            dask="parallelized",
            output_dtypes=[object if axis.calendar.name else "M8[s]"],
        )

    return Maxima(
        xr.Variable(dims, values),
        axis.year_range,
        series.frame,
        options,
        xr.Variable(dims[1:], dropped * np.int32(Status.RECORD_DROPPED)),
        xr.Variable(dims, np.minimum(coverage, 1)),
        dates,
        series,
    )


def reduce_to_years(series: Series) -> Maxima:
    how = Reduction(
        (-np.inf, 0, 0), partial(_largest, sign=series.options.sign), _largest_of_partials
    )
    partials = fold_years(series, series.axis.year_labels, how, "maxima")
    coverage = partials[:, 2] / series.per_row(expected_steps(series))
    return from_partials(series, partials[:, 0], partials[:, 1], coverage)


def _already_annual(data: xr.DataArray, series: Series) -> Maxima:
    order = np.argsort(series.axis.years)
    dims = (YEAR, *series.frame.dims)

    def by_year(role: str) -> xr.Variable | None:
        found = companion(data, role)
        if found is None or series.dim not in found.dims:
            return None
        spread = found.set_dims(
            dict(zip((series.dim, *dims[1:]), series.values.shape, strict=True))
        )
        return xr.Variable(dims, take_rows(spread.data, order))

    return Maxima(
        xr.Variable(dims, take_rows(series.values, order)),
        series.axis.years[order],
        series.frame,
        series.options,
        companion(data, "status"),
        by_year("coverage"),
        partial(by_year, "time"),
    )


def maxima_of(data: xr.DataArray, options: SeriesOptions) -> Maxima:
    series = Series.of(data, options)
    series.frame.reserve(YEAR)
    if series.axis.unit == "year":
        return _already_annual(data, with_totals(series))
    return reduce_to_years(with_totals(series))


def as_result(maxima: Maxima) -> xr.DataArray:
    frame, options = maxima.frame, maxima.options
    extreme = "minimum" if options.sign < 0 else "maximum"
    model: dict[str, Any] = {
        "kind": "annual_maxima",
        "variable": frame.name,
        "label": frame.label,
        "options": replace(options, dim=None).as_dict(),
    }
    shape = maxima.values.shape
    values = maxima.values.where(np.isfinite(maxima.values))
    coverage = maxima.coverage if maxima.coverage is not None else values.notnull() * 1.0
    status = (
        maxima.status if maxima.status is not None else xr.Variable(frame.dims, np.zeros(shape[1:]))
    )
    companions = {
        "coverage": describe(coverage, "share of the year's time steps that have a value", "1"),
        "status": describe_status(status),
    }
    if (dates := maxima.dates()) is not None:
        companions["time"] = describe(dates, f"time of the annual {extreme}")
    year = maxima.year_coord()
    year.attrs |= provenance({"kind": model["kind"], "options": model["options"]})
    kept = {key: frame.attrs[key] for key in ["standard_name"] if key in frame.attrs}
    described = describe(values, f"annual {extreme} of {frame.label}", frame.units, **kept)
    return frame.array(described, model, {YEAR: year, **frame.companions(**companions)})


@overload
def annual_maxima(data: xr.DataArray, **options: Unpack[SeriesOptions]) -> xr.DataArray: ...
@overload
def annual_maxima(data: xr.Dataset, **options: Unpack[SeriesOptions]) -> xr.Dataset: ...
def annual_maxima(data: Data, **options: Unpack[SeriesOptions]) -> Data:
    """The largest value of each year, and NaN where the year does not count.

    The coordinates `<name>_time` and `<name>_coverage` say when it fell and how complete the year
    is. Any method that needs only maxima takes the result, and inherits its options.
    """
    return each_variable(data, options, lambda array: as_result(maxima_of(array, options)))
