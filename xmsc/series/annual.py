"""Annual maxima, with their dates and coverage."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias, TypeVar, Unpack, overload

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_choice
from xmsc.results.attributes import Companion, companion, describe, describe_status
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import YEAR, Data, Role
from xmsc.results.frame import Frame, without_annual
from xmsc.results.options import Options, SeriesOptions
from xmsc.results.stored import attributes_of
from xmsc.series.calendars import TEXT_DTYPE, Calendar, dates_as_text
from xmsc.series.establish import in_one_pass
from xmsc.series.fold import take_rows
from xmsc.series.graphs import Chunked
from xmsc.series.labels import Labels, Split, labels_for, without_labels
from xmsc.series.largest import Yearly, expected_steps, largest_in
from xmsc.series.series import Series
from xmsc.series.split import by_calendar, by_labels, year_start_for
from xmsc.series.totals import with_totals
from xmsc.series.variables import as_xarray, each_variable
from xmsc.stats.arrays import Array
from xmsc.stats.status import Status

Dates: TypeAlias = Literal["calendar", "text"]
Result = TypeVar("Result")

_MOST_LOST = 0.1  # The share of the years whose extreme may have no label, with no flag.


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


def counts_as_year(coverage: Chunked, options: Options) -> Chunked:
    return (coverage >= options.min_coverage - 1e-9) & (coverage > 0)


def _dates(when: Array, counted: Array, year_starts: Array, calendar: Calendar) -> Array:
    counted = counted & ~np.isnan(when)  # A year with no storm of a kind has no date.
    dates = calendar.dates(np.where(counted, when, year_starts))
    if calendar.name is not None:  # cftime has no missing date.
        return dates
    return np.where(counted, dates, np.datetime64("NaT", "s"))


def _spread(values: Chunked, shape: tuple[int, ...]) -> Chunked:
    return values if values.shape == shape else np.broadcast_to(values, shape)


def from_partials(series: Series, best: Chunked, when: Chunked, coverage: Chunked) -> Maxima:
    """Apply the rule on coverage to each year's mirrored maximum (−∞ for none) and its tick."""
    return _counted(series, Yearly(series.frame, series.options, best, when, coverage))


def _extremes_lack_labels(unlabelled: Chunked, kept: Chunked) -> Chunked:
    """Whether the record has no label, or the extremes of many years, as when storms stop a vane.

    Both are each year's largest mirrored value, and −∞ for none.
    """
    counted = kept > -np.inf
    n_lost = (counted & (unlabelled > kept)).sum(0)
    return (unlabelled.max(0) > kept.max(0)) | (n_lost > _MOST_LOST * counted.sum(0))


def _counted(series: Series, found: Yearly) -> Maxima:
    axis = series.axis
    frame, options, best, when, coverage, unlabelled = found
    dims = (YEAR, *frame.dims)
    counted = counts_as_year(coverage, series.options) & (best > -np.inf)
    kept = np.where(counted, best, -np.inf)
    largest_kept = kept.max(0)
    largest_dropped = np.where(counted, -np.inf, best).max(0)
    if unlabelled is not None:  # It counts against every kind.
        are_lost = _extremes_lack_labels(unlabelled, kept.max(1))
        largest_dropped = np.where(are_lost, np.inf, largest_dropped)
    record_dropped = (largest_dropped > largest_kept) & (largest_kept > -np.inf)
    # Adding zero turns the −0 of a mirrored zero into 0.
    values = np.where(counted, best + 0.0 if options.sign > 0 else 0.0 - best, np.nan)

    def dates() -> xr.Variable | None:
        if when is None:
            return None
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
        values=xr.Variable(dims, values.astype(series.float_dtype, copy=False)),
        years=axis.year_range,
        frame=frame,
        options=options,
        status=xr.Variable(dims[1:], record_dropped * np.int32(Status.RECORD_DROPPED)),
        coverage=xr.Variable(dims, _spread(np.minimum(coverage, 1), best.shape)),
        dates=dates,
        series=series,
    )


def reduce_to_years(series: Series) -> Maxima:
    axis = series.axis
    best, when, observed = largest_in(series, axis.year_labels, len(axis.year_range))
    return from_partials(series, best, when, observed / series.per_row(expected_steps(series)))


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


def with_maxima(
    data: xr.DataArray,
    options: SeriesOptions,
    split: Labels | str | None,
    work: Callable[[Series, Maxima], Result],
    *,
    dated: bool = True,
) -> Result:
    """Some work on the series and its maxima, all within `in_one_pass`.

    A split by labels is quicker if its maxima need not be `dated`.
    """
    if isinstance(split, Labels) and split.places.chunks and not data.chunks:
        data = data.chunk()

    def on_series(series: Series) -> Result:
        if split is None:
            return work(series, maxima_from(data, series))
        return work(series, _split_maxima(data, series, split, options.get("year_start"), dated))

    return in_one_pass(data, options, on_series)


def maxima_of(
    data: xr.DataArray, options: SeriesOptions, split: Labels | str | None = None
) -> Maxima:
    return with_maxima(data, options, split, lambda _, maxima: maxima)


def _split_maxima(
    data: xr.DataArray, series: Series, split: Labels | str, year_start: int | None, dated: bool
) -> Maxima:
    if series.axis.unit == "year":
        if split == series.options.split:
            return maxima_from(data, series)
        raise XmscError(
            f"{data.name!r} has one value a year, so split cannot apply. Leave it out, or start "
            "from the full time series."
        )
    if series.options.duration == "season":
        raise XmscError(
            '"season" in totals or means is the whole of each year\'s months, which cannot be '
            "split. Leave out split, and choose each season in turn with months."
        )
    series.frame.reserve(YEAR)
    if isinstance(split, Labels):
        series = with_totals(series)
        return _counted(series, by_labels(series, split, data, dated))
    start = year_start_for(split, series.options, year_start)
    series = with_totals(series.with_options(year_start=start))
    return _counted(series, by_calendar(series, split))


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
    label = without_annual(frame.label, extreme)
    described = describe(values, f"annual {extreme} of {label}", frame.units, **kept)
    coords = {YEAR: maxima.year_coord(), **frame.companions(**companions)}
    return frame.array(described, maxima.description, coords)


@overload
def annual_maxima(
    data: xr.DataArray, *, dates: Dates = ..., split: Split = ..., **options: Unpack[SeriesOptions]
) -> xr.DataArray: ...
@overload
def annual_maxima(
    data: xr.Dataset, *, dates: Dates = ..., split: Split = ..., **options: Unpack[SeriesOptions]
) -> xr.Dataset: ...
@with_shared_text
def annual_maxima(
    data: Data, *, dates: Dates = "calendar", split: Split = None, **options: Unpack[SeriesOptions]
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
    {split}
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
    data = as_xarray(data)

    def maxima(array: xr.DataArray) -> xr.DataArray:
        return as_result(maxima_of(array, options, labels_for(split, data, array)), dates)

    return each_variable(without_labels(data, split), options, maxima)
