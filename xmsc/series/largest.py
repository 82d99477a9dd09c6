"""The pass that finds the largest value of each year, or of each part of one."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from xmsc.results.frame import Frame
from xmsc.results.options import Options, month_before
from xmsc.series.checkpoint import fold_years
from xmsc.series.coverage import observed_steps
from xmsc.series.fold import Fields, Reduction
from xmsc.series.graphs import Chunked
from xmsc.series.series import Series
from xmsc.series.undecoded import Undecoded
from xmsc.stats import kernels
from xmsc.stats.arrays import Array


class Yearly(NamedTuple):
    """What a pass found, on (year, *frame.dims), before the rule on coverage."""

    frame: Frame
    options: Options
    best: Chunked  # The mirrored maximum, or −∞ for none.
    when: Chunked | None  # Its tick, or NaN for a year of zero. None if no one asked for it.
    coverage: Chunked  # It may have one place for all the kinds of a split.
    unlabelled: Chunked | None = None  # Each year's largest mirrored value of no known kind.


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


def expected_steps(series: Series, months: Sequence[int] | None = None) -> Array:
    """How many values a complete year has, or these months of it.

    Running totals start late in each season.
    """
    season = series.axis.season or ()
    openings = sum(month_before(month) not in season for month in months or season if season)
    steps = series.axis.steps_per_year(months)
    return np.asarray(np.maximum(steps - openings * (series.window - 1), 1))


def largest_in(series: Series, periods: Array, count: int) -> tuple[Chunked, Chunked, Chunked]:
    """The mirrored maximum of so many periods, its tick, and the steps observed in each.

    `periods` are the rows' places among them, or −1.
    """
    largest = partial(_largest, sign=series.options.sign, watch=series.pending)
    how = Reduction(
        empty=(-np.inf, 0, 0),
        reduce=largest,
        reduce_undecoded=largest,
        merge=_largest_of_partials,
    )
    partials = fold_years(series, periods, how, "maxima", count=count)
    return partials[:, 0], partials[:, 1], observed_steps(series, periods, partials[:, 2])
