"""Totals over a running window, a calendar day or month, or a season."""

from dataclasses import replace
from functools import partial

import numpy as np

from xmsc.durations import DAY, seconds_of
from xmsc.errors import XmscError
from xmsc.results.options import CALENDAR_TOTALS
from xmsc.series.fold import SUM_AND_COUNT, fold, is_lazy
from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE, Series
from xmsc.series.units import accumulation
from xmsc.stats.arrays import Array, finite_or_nan

_MOST_DAYS = {"day": 1, "month": 31, "season": 366}


def amounts(series: Series) -> Series:
    """What fell in each step: a rate is multiplied by the step's length."""
    axis = series.axis
    attrs = dict(series.frame.attrs)
    series = series.noting(f"amounts of {series.frame.units}")
    if "units" not in attrs:
        return series
    standard_name = str(attrs.get("standard_name", ""))
    attrs["units"], per_second = accumulation(str(attrs["units"]), standard_name)
    if per_second is None:
        return series
    seconds = np.full(len(axis.instants), axis.step)
    if axis.unit == "month":
        seconds = seconds * axis.calendar.month_seconds(axis.months)
    attrs.pop("standard_name", None)
    factors = (seconds * per_second).astype(series.float_dtype)
    values = series.values * (series.per_row(factors) if np.ptp(factors) else factors[0])
    return replace(series, values=values, frame=replace(series.frame, attrs=attrs))


def _running_sums(values: Array, window: int) -> Array:
    """Sums by doubling: the order of additions is fixed, so chunks cannot change a digit."""
    run = finite_or_nan(values)  # The sums of `length` steps that end at each row.
    length = 1
    covered = 0  # The steps that `total` holds so far.
    total = np.zeros_like(run)
    total[: window - 1] = np.nan
    while length <= window:
        if window & length:
            total[covered:] += run[: max(0, len(run) - covered)]
            covered += length
        if 2 * length <= window:
            run[length:] += run[:-length].copy()
        length *= 2
    return total


def _running(series: Series, window: int) -> Series:
    series = series.in_order()
    axis = series.axis
    add_up = partial(_running_sums, window=window)
    if window > len(axis.instants):
        raise XmscError(f"totals={series.options.totals!r} is longer than the whole record.")
    if is_lazy(series.values):
        sums = series.values.map_overlap(
            add_up,
            depth={0: (window - 1, 0)},
            boundary="none",
            meta=np.empty((0,) * series.values.ndim),
        )
    else:
        sums = add_up(series.values)
    # A window must not span absent rows or leave the season.
    follows = np.abs(np.diff(axis.instants, prepend=axis.instants[0]) - axis.step) < axis.step / 4
    breaks = np.cumsum(~(follows & np.roll(axis.in_season, 1)))
    whole = breaks == breaks[np.maximum(np.arange(len(breaks)) - (window - 1), 0)]
    if not whole.all():
        sums = np.where(series.per_row(whole), sums, np.nan)
    return replace(series, values=sums, window=window, reach=window * axis.step)


def _by_calendar(series: Series, period: str) -> Series:
    axis = series.axis
    calendar = axis.calendar
    periods = {"day": axis.instants // DAY, "month": axis.months, "season": axis.years}[period]
    first = periods.min()
    labels = np.where(axis.in_season, periods - first, -1)
    partials, present = fold(series.values, labels, axis.instants, SUM_AND_COUNT)
    present = present + first
    if period == "day":
        starts = present * DAY
        expected = np.full(len(present), DAY / axis.step)
        new_axis = replace(axis, step=DAY, unit="second")
    elif period == "month":
        starts = calendar.month_starts(present)
        expected = axis.steps_in(present)
        new_axis = replace(axis, step=1, unit="month")
    else:
        opening = min((month - axis.year_start) % 12 for month in axis.season or [axis.year_start])
        starts = calendar.month_starts(present * 12 + axis.year_start - 1 + opening)
        expected = axis.steps_per_year()[present - axis.year_range[0]]
        new_axis = replace(axis, step=1, unit="year")
    if not np.allclose(expected, np.rint(expected)):
        raise XmscError(f"Steps of {axis.step_text} do not add up to a {period}. Leave out totals.")
    complete = partials[:, 1] >= series.per_row(np.rint(expected))
    return replace(
        series,
        values=np.where(complete, partials[:, 0], np.nan),
        axis=replace(new_axis, stamps=starts, instants=starts),
        reach=(_MOST_DAYS[period] + 1) * DAY,
    )


def with_totals(series: Series) -> Series:
    """The series whose extremes are wanted: the values themselves, or their totals."""
    totals = series.options.totals
    axis = series.axis
    if totals is None or axis.unit == "year":
        return series.without_flagged(NOT_SINGLE)
    window = None
    if totals not in CALENDAR_TOTALS or totals == "day":
        seconds = DAY if totals == "day" else seconds_of("totals", totals)
        if axis.unit != "second" or seconds % axis.step or not seconds:
            raise XmscError(
                f"totals={totals!r} is not a whole number of the record's steps of "
                f"{axis.step_text}."
            )
        window = seconds // axis.step
    summed = amounts(series.without_flagged(NOT_SINGLE if window == 1 else NOT_IN_TOTALS))
    attrs = {key: value for key, value in summed.frame.attrs.items() if key != "cell_methods"}
    attrs["long_name"] = f"{totals} total of {series.frame.label}"
    summed = replace(summed, frame=replace(summed.frame, attrs=attrs))
    if totals in CALENDAR_TOTALS or window is None:
        return _by_calendar(summed, totals)
    return _running(summed, window)
