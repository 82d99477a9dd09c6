"""Totals and means over a running window, a calendar day or month, or a season."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from xmsc.durations import DAY, duration_text, seconds_of
from xmsc.errors import XmscError, warn_from_chunk
from xmsc.results.options import CALENDAR_TOTALS
from xmsc.series.amounts import as_amounts, require_whole_amounts, times_rows, times_spans
from xmsc.series.blocks import apply_step
from xmsc.series.fold import SUM_AND_COUNT, fold
from xmsc.series.graphs import Chunked
from xmsc.series.own_steps import by_own_steps, may_hide_steps
from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE, Series
from xmsc.series.steps import is_about
from xmsc.series.strips import Step
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats import kernels
from xmsc.stats.arrays import Array

_MOST_DAYS = {"day": 1, "month": 31, "season": 366}


def _stretches(axis: TimeAxis, usable: Array) -> Array:
    """Number the unbroken stretches of usable rows, which are in order. Others stand alone."""
    continues = axis.follows & usable & np.roll(usable, 1)
    return np.cumsum(~continues)


# Running windows


def _first_rows(axis: TimeAxis, seconds: int) -> tuple[Array, Array]:
    """The first row of the window that each row closes, and whether it starts where a row does."""
    rows = np.arange(len(axis.instants))
    if axis.uneven is None:
        first = rows - (seconds // axis.step - 1)
        return first, np.full(len(rows), seconds % axis.step == 0)
    starts = axis.elapsed
    wanted = starts + axis.spans - seconds
    after = np.minimum(np.searchsorted(starts, wanted), rows)
    before = np.maximum(after - 1, 0)
    first = np.where(wanted - starts[before] < starts[after] - wanted, before, after)
    # Only readings that come a little early or late excuse a window that is not exact.
    step = np.minimum(axis.steps[first], axis.steps)
    error = starts[first] - wanted
    excused = is_about(axis.spans, axis.steps) & is_about(error + step, step)
    return first, (error == 0) | (excused & (not axis.has_extra_rows))


def _at_routine_rows(series: Series, sums: Chunked) -> Chunked:
    """Move each total from the extra report that ends its last step to the row that starts it."""
    axis = series.axis
    due = axis.elapsed + axis.steps
    last = np.searchsorted(axis.elapsed, due) - 1
    starts_step = axis.elapsed[last] + axis.spans[last] == due
    return np.where(series.per_row(starts_step), sums[last], np.nan)


def _running(series: Series, seconds: int, as_means: bool) -> Series:
    axis = series.axis
    rows = np.arange(len(axis.instants))
    first, lines_up = _first_rows(axis, seconds)
    # A window must not span absent rows or leave the season.
    stretches = _stretches(axis, axis.in_season)
    whole = lines_up & (first >= 0) & (stretches[np.clip(first, 0, rows)] == stretches)
    windows = np.where(whole, rows - first + 1, 0)
    rows_before = max(0, int(windows.max()) - 1)
    sums = apply_step(
        series.values, Step(kernels.running_sums, np.dtype(float), rows_before), windows
    )
    if as_means:
        elapsed = np.append(0, axis.spans.cumsum())
        lengths = np.maximum(elapsed[rows + 1] - elapsed[rows + 1 - windows], 1)
        sums = times_rows(sums, axis.step / lengths)
    if axis.has_extra_rows and not axis.closing:
        sums = _at_routine_rows(series, sums)
    return replace(
        series,
        values=sums,
        # One total a day, from a gauge that works by day, does not make a daily record.
        axis=replace(axis, longest_own_step=min(axis.longest_own_step, seconds)),
        window=max(1, seconds // axis.step),
        reach=series.reach + seconds,
    )


# Calendar periods


def _are_covered(axis: TimeAxis, usable: Array, starts: Array, ends: Array) -> Array:
    """Whether the rows run without a break through each of these periods."""
    stretches = _stretches(axis, usable)
    first = np.flatnonzero(np.diff(stretches, prepend=0))
    last = np.append(first[1:], len(stretches)) - 1
    # A period's first row need not be at its start, as with stamps at noon.
    row_before = axis.instants[first] - axis.steps[first]
    own = np.searchsorted(np.maximum.accumulate(row_before), starts) - 1
    return np.asarray((own >= 0) & usable[first[own]] & (axis.ends[last[own]] >= ends))


def _whole_periods(axis: TimeAxis, period: str, present: Array, n_rows: Array) -> Array:
    """Whether each of these days, months or seasons has all its rows."""
    calendar = axis.calendar
    if axis.unit == "month" and period == "month":
        return np.full(len(present), True)
    if axis.unit == "month":
        return np.asarray(n_rows >= np.rint(axis.steps_in(axis.months_of(present)).sum(1)))
    usable = np.full(len(axis.steps), True) if axis.step > DAY else DAY % axis.steps == 0
    if period == "day":
        return _are_covered(axis, usable, present * DAY, (present + 1) * DAY)
    months = present[:, None] if period == "month" else axis.months_of(present)
    starts = calendar.month_starts(months)
    return np.asarray(_are_covered(axis, usable, starts, calendar.month_starts(months + 1)).all(1))


def _axis_of_periods(axis: TimeAxis, period: str, present: Array) -> TimeAxis:
    if period == "day":
        return axis.on(present * DAY, DAY, "second")
    if period == "month":
        return axis.on(axis.calendar.month_starts(present), 1, "month")
    return axis.on(axis.calendar.month_starts(axis.months_of(present).min(1)), 1, "year")


def _by_calendar(series: Series, period: str, as_means: bool) -> Series:
    axis = series.axis
    periods = {"day": axis.instants // DAY, "month": axis.months, "season": axis.years}[period]
    first = periods.min()
    labels = np.where(axis.in_season, periods - first, -1)
    partials, present = fold(series.values, labels, axis.elapsed, SUM_AND_COUNT)
    used = labels[axis.in_season]
    n_rows = np.bincount(used)[present]
    whole = _whole_periods(axis, period, present + first, n_rows)
    complete = partials[:, 1] >= series.per_row(np.where(whole, n_rows, np.inf))
    values = np.where(complete, partials[:, 0], np.nan)
    if as_means:
        lengths = np.bincount(used, axis.spans[axis.in_season])[present]
        values = values * series.per_row(axis.step / lengths)
    return replace(
        series,
        values=values,
        axis=_axis_of_periods(axis, period, present + first),
        reach=series.reach + (_MOST_DAYS[period] + 1) * DAY,
    )


# Either


def _seconds_in(duration: str) -> int | None:
    """None for a month or a season."""
    if duration in CALENDAR_TOTALS:
        return DAY if duration == "day" else None
    return seconds_of("totals", duration)


def adds_up_to(series: Series, seconds: int) -> bool:
    """Whether some part of some record may have steps that make up this long."""
    axis = series.axis
    if axis.unit != "second" or not seconds:
        return False
    return bool((seconds % axis.steps == 0).any()) or may_hide_steps(series)


def _require_whole_steps(series: Series, duration: str) -> None:
    axis = series.axis
    option = "totals" if series.options.totals else "means"
    seconds = _seconds_in(duration)
    if seconds is not None and not adds_up_to(series, seconds):
        raise XmscError(
            f"{option}={duration!r} is not a whole number of the record's steps of "
            f"{axis.step_text}."
        )
    if seconds is not None and seconds > np.ptp(axis.instants) + axis.steps.max():
        raise XmscError(f"{option}={duration!r} is longer than the whole record.")
    if seconds is None and not adds_up_to(series, DAY):
        months = axis.months if duration == "month" else axis.months_of(axis.year_range)
        expected = axis.steps_in(months).reshape(len(months), -1).sum(1)
        if not np.allclose(expected, np.rint(expected)):
            raise XmscError(
                f"Steps of {axis.step_text} do not add up to a {duration}. Leave out {option}."
            )


def _added_up(
    series: Series, duration: str, per_second: float | None, as_means: bool, alone_on: int | None
) -> Series:
    """`alone_on` is the step of the axis, if that holds only the one record."""
    axis = series.axis
    if as_means:
        series = times_spans(series, 1 / axis.step)
    elif per_second is not None:
        series = times_spans(series, per_second)
    else:
        require_whole_amounts(series)
        if alone_on is not None and axis.steps.max() > alone_on:
            warn_from_chunk(
                f"{series.frame.name!r} has values every {axis.step_text}, with blank rows "
                "between. Each is taken as the amount of that whole step. If it is the amount of "
                f"{duration_text(alone_on)} only, the record has no totals."
            )
    if duration in CALENDAR_TOTALS:
        return _by_calendar(series, duration, as_means)
    return _running(series, seconds_of("totals", duration), as_means)


def _states_interval_of_axis(series: Series) -> bool:
    """Whether the amounts are said to be of one row each, so that blank rows are missing ones."""
    methods = str(series.frame.attrs.get("cell_methods", ""))
    found = re.search(r"time: *sum *\(interval: *(\d+) *(min|h)", methods)
    return found is not None and seconds_of("interval", found[1] + found[2]) == series.axis.step


def _with_caveats(series: Series, seconds: int | None, sums_amounts: bool) -> Series:
    axis = series.axis
    name = series.frame.name
    if axis.uneven is None or may_hide_steps(series):
        return series
    too_long = [step for step in np.unique(axis.steps) if seconds and seconds % step]
    if too_long and seconds:
        series = series.told(
            f"Steps of {duration_text(too_long[0])} do not make up {duration_text(seconds)}, so "
            f"the parts of {name!r} that have them count as missing."
        )
    if sums_amounts and axis.has_extra_rows:
        series = series.told(
            f"{name!r} has reports between its steps, and each is added up as the amount since the "
            "last. If they are running totals within the step, as an airport's are, keep only the "
            "routine reports."
        )
    return series


def with_totals(series: Series) -> Series:
    """The series whose extremes are wanted: the values themselves, or their totals or means."""
    duration = series.options.duration
    if duration is None or series.axis.unit == "year":
        return series.without_flagged(NOT_SINGLE)
    _require_whole_steps(series, duration)
    as_means = series.options.means is not None
    label = f"{duration} {'mean' if as_means else 'total'} of {series.frame.label}"
    seconds = _seconds_in(duration)
    one_step = seconds == series.axis.step
    series = series.without_flagged(NOT_SINGLE if one_step or as_means else NOT_IN_TOTALS)

    per_second = None
    if not as_means:
        series, per_second = as_amounts(series)
    if per_second is None and not as_means and _states_interval_of_axis(series):
        series = replace(series, axis=replace(series.axis, longest_own_step=0))
    series = _with_caveats(series, seconds, sums_amounts=not as_means and per_second is None)
    work = partial(
        _added_up,
        duration=duration,
        per_second=per_second,
        as_means=as_means,
        alone_on=int(series.axis.steps.max()) if series.n_records == 1 else None,
    )
    found = by_own_steps(series.in_order(), work)
    attrs = {key: value for key, value in found.frame.attrs.items() if key != "cell_methods"}
    return replace(found, frame=replace(found.frame, attrs=attrs | {"long_name": label}))
