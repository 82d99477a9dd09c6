"""Annual maxima, with their dates and coverage."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias, Unpack, overload

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import require_choice
from xmsc.results.attributes import Companion, companion, describe, describe_status
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import YEAR, Data, Role
from xmsc.results.frame import Frame
from xmsc.results.options import Options, SeriesOptions, month_before
from xmsc.results.stored import attributes_of
from xmsc.series.calendars import TEXT_DTYPE, Calendar, dates_as_text
from xmsc.series.checkpoint import fold_years
from xmsc.series.coverage import observed_steps
from xmsc.series.establish import in_one_pass
from xmsc.series.fold import Fields, Reduction, take_rows
from xmsc.series.graphs import Chunked
from xmsc.series.series import Series
from xmsc.series.totals import with_totals
from xmsc.series.undecoded import Undecoded
from xmsc.series.variables import each_variable
from xmsc.stats import kernels
from xmsc.stats.arrays import Array
from xmsc.stats.status import Status

Dates: TypeAlias = Literal["calendar", "text"]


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
    def sample_roles(self) -> dict[str, Role]:
        """The same, for the description of a result that keeps the maxima."""
        return {str(dim): "sample" for dim in self.sample_dims}

    @property
    def records(self) -> Frame:
        return self.frame.without(self.options.pool)

    @property
    def description(self) -> AnnualMaxima:
        return AnnualMaxima(quantity=self.frame.quantity, options=self.options)

    def year_coord(self) -> xr.Variable:
        """The years. They say how they were cut, and of which extreme they are."""
        year = xr.Variable(YEAR, self.years.astype(np.int32))
        year = describe(year, "calendar year in which the year starts")
        year.attrs |= attributes_of(self.description)
        return year

    def with_own_flags(self, status: xr.Variable) -> xr.Variable:
        """The status of each record, with record_dropped if that is true of any member."""
        if self.status is None:
            return status
        own = self.status
        if self.options.pool in own.dims:
            own = own.max(self.options.pool)
        return status | own.astype(np.int32)

    def coverage_or_presence(self) -> xr.Variable:
        """Maxima that were given as such cover their years, or else are missing."""
        if self.coverage is not None:
            return self.coverage
        return xr.Variable(self.values.dims, np.isfinite(self.values.data).astype(float))


def _largest(
    values: Array | Undecoded, ticks: Array, sign: int, watch: kernels.Watch | None
) -> Fields:
    if isinstance(values, Undecoded):
        best, row, count = values.column_maxima(sign)
    else:
        best, row, count = kernels.column_maxima(values, sign, watch)
    return best, ticks.astype(float).take(row), count


def _largest_of_partials(partials: Array) -> Fields:
    best, when, count = partials.swapaxes(0, 1)
    largest = best.max(0)
    earliest = np.where(best == largest, when, np.inf).min(0)
    return largest, earliest, count.sum(0)


def expected_steps(series: Series) -> Array:
    """How many values a complete year has. Running totals start late in each season."""
    season = series.axis.season or ()
    openings = sum(month_before(month) not in season for month in season)
    return np.asarray(np.maximum(series.axis.steps_per_year() - openings * (series.window - 1), 1))


def counts_as_year(coverage: Chunked, options: Options) -> Chunked:
    return (coverage >= options.min_coverage - 1e-9) & (coverage > 0)


def _dates(when: Array, counted: Array, year_starts: Array, calendar: Calendar) -> Array:
    dates = calendar.dates(np.where(counted, when, year_starts))
    if calendar.name is not None:  # cftime has no missing date.
        return dates
    return np.where(counted, dates, np.datetime64("NaT", "s"))


def from_partials(series: Series, best: Chunked, when: Chunked, coverage: Chunked) -> Maxima:
    """Apply the rule on coverage to each year's mirrored maximum (−∞ for none) and its tick."""
    axis = series.axis
    dims = (YEAR, *series.frame.dims)
    counted = counts_as_year(coverage, series.options) & (best > -np.inf)
    largest_kept = np.where(counted, best, -np.inf).max(0)
    largest_dropped = np.where(counted, -np.inf, best).max(0)
    record_dropped = (largest_dropped > largest_kept) & (largest_kept > -np.inf)
    # Adding zero turns the −0 of a mirrored zero into 0.
    values = np.where(counted, series.options.sign * best + 0.0, np.nan)

    def dates() -> xr.Variable:
        year_starts = axis.calendar.month_starts(axis.year_range * 12 + axis.year_start - 1)
        found: xr.Variable = xr.apply_ufunc(
            partial(_dates, calendar=axis.calendar),
            xr.Variable(dims, when),
            xr.Variable(dims, counted),
            xr.Variable(YEAR, year_starts),
            dask="parallelized",
            output_dtypes=[object if axis.calendar.name else "M8[s]"],
        )
        return found

    return Maxima(
        values=xr.Variable(dims, values.astype(series.float_dtype)),
        years=axis.year_range,
        frame=series.frame,
        options=series.options,
        status=xr.Variable(dims[1:], record_dropped * np.int32(Status.RECORD_DROPPED)),
        coverage=xr.Variable(dims, np.minimum(coverage, 1)),
        dates=dates,
        series=series,
    )


def reduce_to_years(series: Series) -> Maxima:
    largest = partial(_largest, sign=series.options.sign, watch=series.pending)
    how = Reduction(
        empty=(-np.inf, 0, 0),
        reduce=largest,
        reduce_undecoded=largest,
        merge=_largest_of_partials,
    )
    labels = series.axis.year_labels
    partials = fold_years(series, labels, how, "maxima")
    observed = observed_steps(series, labels, partials[:, 2])
    coverage = observed / series.per_row(expected_steps(series))
    return from_partials(series, partials[:, 0], partials[:, 1], coverage)


def _already_annual(data: xr.DataArray, series: Series) -> Maxima:
    order = np.argsort(series.axis.years)
    dims = (YEAR, *series.frame.dims)
    sizes = {series.dim: len(order), **series.frame.sizes}

    def by_year(role: Companion) -> xr.Variable | None:
        found = companion(data, role)
        if found is None or series.dim not in found.dims:
            return None
        return xr.Variable(dims, take_rows(found.set_dims(sizes).data, order))

    status = companion(data, "status")
    if status is not None:
        # Joining periods spreads the status over the years, and joining places leaves holes in it.
        status = status.fillna(0).astype(np.int32) if status.dtype.kind == "f" else status
        status = status.max(series.dim) if series.dim in status.dims else status
    return Maxima(
        values=xr.Variable(dims, take_rows(series.values, order)),
        years=series.axis.years[order],
        frame=series.frame,
        options=series.options,
        status=status,
        coverage=by_year("coverage"),
        dates=partial(by_year, "time"),
    )


def maxima_of(data: xr.DataArray, options: SeriesOptions) -> Maxima:
    return in_one_pass(data, options, partial(maxima_from, data))


def maxima_from(data: xr.DataArray, series: Series) -> Maxima:
    """The maxima of the series that was established from these data."""
    series.frame.reserve(YEAR)
    if series.axis.unit == "year":
        return _already_annual(data, with_totals(series))
    return reduce_to_years(with_totals(series))


def as_result(maxima: Maxima, dates: Dates = "calendar") -> xr.DataArray:
    frame = maxima.frame
    extreme = maxima.options.extreme_word
    values = maxima.values.where(np.isfinite(maxima.values))
    status = maxima.status
    if status is None:
        status = xr.Variable(frame.dims, np.zeros(values.shape[1:]))
    companions = {
        "coverage": describe(
            maxima.coverage_or_presence(), "share of the year that was observed", "1"
        ),
        "status": describe_status(status),
    }
    times = maxima.dates()
    # Maxima that were given as such are left bare, so that several of one name can share a Dataset.
    if times is not None or maxima.options.sign < 0:
        companions["severity"] = describe(
            maxima.options.sign * values,
            "the values as they were found, negated if minima",
            extreme=maxima.options.extreme,
        )
    if times is not None and dates == "text":
        times = xr.apply_ufunc(
            dates_as_text, times, values.notnull(), dask="parallelized", output_dtypes=[TEXT_DTYPE]
        )
    if times is not None:
        companions["time"] = describe(times, f"time of the annual {extreme}")
    kept = {key: frame.attrs[key] for key in ["standard_name"] if key in frame.attrs}
    described = describe(values, f"annual {extreme} of {frame.label}", frame.units, **kept)
    coords = {YEAR: maxima.year_coord(), **frame.companions(**companions)}
    return frame.array(described, maxima.description, coords)


@overload
def annual_maxima(
    data: xr.DataArray, *, dates: Dates = ..., **options: Unpack[SeriesOptions]
) -> xr.DataArray: ...
@overload
def annual_maxima(
    data: xr.Dataset, *, dates: Dates = ..., **options: Unpack[SeriesOptions]
) -> xr.Dataset: ...
@with_shared_text
def annual_maxima(
    data: Data, *, dates: Dates = "calendar", **options: Unpack[SeriesOptions]
) -> Data:
    """The largest value of each year, and NaN where the year does not count.

        coverage = time observed / length of the year (or of its `months`)

    A value stands for the time to the next, but for no more than its record's own step there.
    A year counts if its coverage is at least `min_coverage`. Any method that needs only maxima
    takes the result, and inherits its options.

    Parameters
    ----------
    {data}
    dates : {"calendar", "text"}, default "calendar"
        "text" gives the times as ISO text, so that maxima of several calendars can share a file.
    {series_options}

    Returns
    -------
    DataArray or Dataset
        Each variable on `year`, under its name and in its units. The coordinates `<name>_time`
        and `<name>_coverage` say when the maximum fell and how complete the year is, and
        `<name>_status` marks `record_dropped`. `<name>_severity` keeps the values as they were
        found, negated if minima. By it, a later method refuses to fit the wrong tail of maxima
        that were negated, or joined with minima.

    Examples
    --------
    {synthetic_days}
    >>> maxima = gust.sel(time=slice("1991-07", "1993")).msc.annual_maxima(dates="text")
    >>> maxima.values.round(1).tolist(), maxima.gust_coverage.values.round(2).tolist()
    ([nan, 82.5, 108.5], [0.5, 1.0, 1.0])
    >>> maxima.gust_time.sel(year=1993).item()
    '1993-05-05T00:00:00'

    References
    ----------
    {coles_2001}
    """
    require_choice("dates", dates, ["calendar", "text"])
    return each_variable(data, options, lambda array: as_result(maxima_of(array, options), dates))
