"""Each year's mean of its monthly maxima, which shows a change far sooner than its maximum does."""

from functools import partial
from typing import NamedTuple

import numpy as np

from xmsc.series.checkpoint import kept
from xmsc.series.fold import Reduction, fold, with_every_label
from xmsc.series.graphs import Chunked, chunk_slices, is_lazy
from xmsc.series.series import Series
from xmsc.stats import kernels
from xmsc.stats.arrays import Array

MONTH_COVERAGE = 0.8  # A month with less is lacking.
MOST_LACKING = 0.25  # Of a year's months. A year that lacks more has no mean.
PEAK_SEASON = 0.2  # Months that hold this share of a record's annual maxima.


class MonthlySummary(NamedTuple):
    """On (years, …)."""

    mean_maximum: Chunked  # In the user's sign.
    lacks_peak_season: Chunked  # Such a year may count, but its maximum is likely too mild.


def _largest_and_count(values: Array, _: Array, sign: int) -> Array:
    largest, _, count = kernels.column_maxima(values, sign)
    return np.stack([largest, count])


def _merge(partials: Array) -> Array:
    return np.stack([partials[:, 0].max(0), partials[:, 1].sum(0)])


def _months_used(series: Series) -> Array:
    """The season's months on (years, months), counted from January of year 0."""
    axis = series.axis
    after_start = np.sort((np.array(axis.season or range(1, 13)) - axis.year_start) % 12)
    return np.asarray(axis.year_range[:, None] * 12 + axis.year_start - 1 + after_start)


def _by_month(series: Series, months: Array) -> tuple[Chunked, Chunked]:
    """The mirrored maximum and the count of values in each of these months."""
    axis = series.axis
    labels = np.where(axis.in_season, np.searchsorted(months.ravel(), axis.months), -1)
    reduce = partial(_largest_and_count, sign=series.options.sign)
    how = Reduction((-np.inf, 0), reduce, _merge, series.float_dtype)
    partials, present = fold(series.values, labels, axis.ticks, how)
    if is_lazy(partials):
        parts = chunk_slices(partials.chunks[0])
        rows = [np.flatnonzero(np.isin(labels, present[part])) for part in parts]
        partials = kept(partials, rows, series, ["monthly maxima" for _ in rows])
    partials = with_every_label(partials, present, months.size, how)
    if is_lazy(partials):
        _, in_a_year = months.shape
        whole_years = max(1, max(partials.chunks[0]) // in_a_year)
        partials = partials.rechunk({0: whole_years * in_a_year}, method="tasks")
    shape = (*months.shape, *partials.shape[2:])
    return partials[:, 0].reshape(shape), partials[:, 1].reshape(shape)


def _sum_over_years(values: Chunked) -> Chunked:
    """Lazy years are added in pairs, so that few of them are held at once."""
    return values.sum(0, split_every=2) if is_lazy(values) else values.sum(0)


def _lacks_peak_season(largest: Chunked, observed: Chunked) -> Chunked:
    is_peak = observed & (largest == largest.max(1, keepdims=True))
    # Years in which all months tie, as without snow, have no peak.
    is_peak &= is_peak.sum(1, keepdims=True) < observed.sum(1, keepdims=True)
    share_of_peaks = is_peak.sum(0) / np.maximum(observed.sum(0), 1)
    return (~observed * share_of_peaks).sum(1) >= PEAK_SEASON


def monthly_summary(series: Series, coverage: Chunked) -> MonthlySummary:
    """`coverage` is that of each year.

    A month that is lacking takes its own mean over the record, so that the seasons cannot make a
    break out of a gap.
    """
    months = _months_used(series)
    largest, count = _by_month(series, months)

    # A year's coverage is shared among its months as its values are, whatever its step.
    seconds = series.axis.calendar.month_seconds(months)
    share_due = seconds / seconds.sum(1, keepdims=True)
    share_due = np.expand_dims(share_due, tuple(range(2, count.ndim)))
    share_found = count / np.maximum(count.sum(1, keepdims=True), 1)
    observed = coverage[:, None] * share_found / share_due >= MONTH_COVERAGE

    lacks_peak_season = _lacks_peak_season(largest, observed)
    largest = np.where(observed, largest, 0).astype(float)
    years_observed = observed.sum(0)
    usual = _sum_over_years(largest) / np.maximum(years_observed, 1)
    total = largest.sum(1) + (~observed * usual).sum(1)
    n_months = np.maximum((years_observed > 0).sum(0), 1)
    enough = observed.sum(1) >= (1 - MOST_LACKING) * n_months
    means = np.where(enough, series.options.sign * total / n_months, np.nan)
    # In single precision, means that differ only by the order of their sums are ties.
    return MonthlySummary(means.astype(np.float32), lacks_peak_season)
