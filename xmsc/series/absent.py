"""Records that list only their wet steps."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xmsc.durations import DAY, MINUTE, duration_text
from xmsc.errors import XmscError, listed
from xmsc.series.calendars import dates_as_text
from xmsc.series.fold import MOST_BYTES, token_of
from xmsc.series.graphs import Chunked, is_lazy
from xmsc.series.quantities import could_be_amount, is_named_precipitation
from xmsc.series.samples import some_records
from xmsc.series.series import Series
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.units import kind_of
from xmsc.stats.arrays import Array

_MANY_BLANKS = 0.3
_FORMULA = 2  # Part of the lineage. Raise it if the zeros change.
_ROWS_TO_SHOW_A_STEP = 30
_LONGEST_DRY_SPELL = 3  # Times that of a usual year.
_SHORTEST_OUTAGE = 30 * DAY
_LOW_COVERAGE = 0.6  # Of wet steps, which few climates pass even by the day.


@dataclass(frozen=True)
class _Steps:
    """Every step of the years of a record."""

    axis: TimeAxis
    places: Array  # Of the listed rows among them.
    year_edges: Array  # The place of each year's first step, and the number of steps.
    seconds: int  # In a step, roughly.


def _regular_step(series: Series, ticks: Array) -> int:
    """The longest step on which every row lies. Few of them need be neighbours."""
    step = int(np.gcd.reduce(np.diff(ticks)))
    by_year = np.split(ticks, np.flatnonzero(np.diff(series.axis.years)) + 1)
    own = [np.gcd.reduce(np.diff(year)) for year in by_year if len(year) >= _ROWS_TO_SHOW_A_STEP]
    coarsest = int(max([step, *own]))
    if coarsest == step >= MINUTE:
        return step
    text = duration_text(coarsest if coarsest >= MINUTE else 5 * MINUTE)
    side = "ceil" if series.options.stamp == "end" else "floor"
    raise XmscError(
        f'absent="zero" needs one regular step, and not all the times of {series.frame.name!r} lie '
        f"on steps of {text}. Add up the rows of each such step first, as "
        f'x.groupby(x.{series.dim}.dt.{side}("{text}").rename("{series.dim}")).sum() does.'
    )


def _month_edges(axis: TimeAxis, starts: Array) -> Array:
    """The first tick of every month of the years in which `starts` lie, and of the month after."""
    first, last = (axis.calendar.months(starts[[0, -1]]) - axis.year_start + 1) // 12
    return axis.calendar.month_starts(np.arange(first * 12, last * 12 + 13) + axis.year_start - 1)


def _every_month(axis: TimeAxis) -> _Steps:
    starts = axis.calendar.month_starts(axis.months)
    edges = _month_edges(axis, starts)
    places = np.searchsorted(edges, starts)
    stamps = (edges[1:] if axis.closing else edges[:-1]).copy()
    stamps[places] = axis.ticks
    monthly = replace(axis.on(edges[:-1], 1, "month"), stamps=stamps, closing=axis.closing)
    return _Steps(monthly, places, np.arange(0, len(edges), 12), 30 * DAY)


def _every_step(series: Series) -> _Steps:
    axis = series.axis
    is_by_days = not (np.diff(axis.ticks) % DAY).any()
    ticks = axis.ticks if is_by_days else axis.elapsed_stamps
    step = _regular_step(series, ticks)
    lag = step if axis.closing else 0
    year_starts = _month_edges(axis, axis.ticks - lag)[::12]

    # Summer time is taken to last until the next row, since only zeros lie between.
    ahead = axis.ticks - ticks
    first = year_starts[0] - ahead[0]
    first += (ticks[0] - first) % step
    elapsed = np.arange(first, year_starts[-1] - ahead[-1], step)
    places = np.searchsorted(elapsed, ticks - lag)
    row_before = np.searchsorted(places, np.arange(len(elapsed)), "right") - 1
    ahead = ahead[np.maximum(row_before, 0)]
    starts = elapsed + ahead
    regular = replace(
        axis.on(starts, step, "second"),
        stamps=starts + lag,
        closing=axis.closing,
        summer_time=ahead if ahead.any() else None,
        skipped_days=(),
        longest_own_step=0,
    )
    return _Steps(regular, places, np.searchsorted(starts, year_starts), step)


def _within_reach(lengths: Array, inside: Array, usual_spell: float) -> Array:
    """Whether each dry start (or end) of a year is like those that are `inside` the record."""
    return np.asarray(lengths <= 1.5 * lengths[inside].max(initial=0) + usual_spell)


def _observed(places: Array, steps: _Steps) -> Array:
    """(first, last + 1) of each run of steps in which a gauge with rows at `places` was working."""
    if not len(places):
        return np.empty((0, 2), int)
    years = np.searchsorted(steps.year_edges, places, "right") - 1
    spells = np.diff(places) - 1
    longest = np.zeros(len(steps.year_edges))
    np.maximum.at(longest, years[:-1], spells)
    usual_longest = np.median(longest[np.unique(years)])
    plausible = max(_LONGEST_DRY_SPELL * usual_longest, _SHORTEST_OUTAGE / steps.seconds)
    is_outage = (spells > plausible) | (np.diff(years) > 1)
    opens_run = np.r_[True, is_outage]
    closes_run = np.r_[is_outage, True]

    # A run reaches the ends of its years if other years begin or end with as long a dry spell.
    opens_year = np.r_[True, np.diff(years) > 0]
    closes_year = np.r_[np.diff(years) > 0, True]
    dry_start = places - steps.year_edges[years]
    dry_end = steps.year_edges[years + 1] - places - 1
    usual_spell = min(usual_longest, _SHORTEST_OUTAGE / steps.seconds)
    pads_start = opens_year & _within_reach(dry_start, opens_year & ~opens_run, usual_spell)
    pads_end = closes_year & _within_reach(dry_end, closes_year & ~closes_run, usual_spell)
    firsts = places - dry_start * pads_start
    ends = places + 1 + dry_end * pads_end
    return np.stack([firsts[opens_run], ends[closes_run]], axis=1)


def _filled(values: Array, none_has: Array, steps: _Steps, dtype: type[np.floating]) -> Array:
    """Whole records on every step. A row in which no record has a value is listed as missing."""
    records = values.reshape(len(values), math.prod(values.shape[1:]))
    filled = np.full((len(steps.axis.ticks), records.shape[1]), np.nan, dtype)
    for record, column in zip(records.T, filled.T, strict=True):
        has_value = ~np.isnan(record)
        for first, end in _observed(steps.places[has_value], steps):
            column[first:end] = 0
        column[steps.places[has_value]] = record[has_value]
    filled[steps.places[none_has.ravel()]] = np.nan
    return filled.reshape(len(filled), *values.shape[1:])


def _on_every_step(series: Series, steps: _Steps) -> Chunked:
    values = series.values
    fill = partial(_filled, steps=steps, dtype=series.float_dtype)
    none_has = np.isnan(values).all(tuple(range(1, values.ndim)), keepdims=True)
    # Where blanks are common and nothing is zero, a blank is how a dry step was written.
    none_has &= (values == 0).any() | (none_has.mean() < _MANY_BLANKS)
    if not is_lazy(values):
        return fill(values, none_has)
    most_bytes = max(1, MOST_BYTES // 2 * len(steps.places) // len(steps.axis.ticks))
    values = values.rechunk((-1, *["auto"] * (values.ndim - 1)), block_size_limit=most_bytes)
    return values.map_blocks(
        fill,
        none_has.rechunk(-1),
        chunks=((len(steps.axis.ticks),), *values.chunks[1:]),
        meta=np.empty((0,) * values.ndim, series.float_dtype),
    )


def _flags_on_every_step(series: Series, steps: _Steps) -> xr.Variable | None:
    if series.flags is None or series.dim not in series.flags.dims:
        return series.flags
    rows = np.full(len(steps.axis.ticks), -1)
    rows[steps.places] = np.arange(len(steps.places))
    flags = series.flags[{series.dim: rows}].where(xr.Variable(series.dim, rows >= 0), "")
    return xr.Variable(flags.dims, flags.data, series.flags.attrs)


def _outages(series: Series, steps: _Steps) -> list[str]:
    """Those of each record, or for lazy values those that the shared times show."""
    if is_lazy(series.values):
        has_value = np.ones((1, len(steps.places)), bool)
    else:
        has_value = ~np.isnan(series.values).reshape(len(steps.places), -1).T
    gaps = set()
    for record in has_value:
        runs = _observed(steps.places[record], steps)
        gaps |= set(zip(runs[:-1, 1].tolist(), (runs[1:, 0] - 1).tolist(), strict=True))
    ends = np.array(sorted(gap for gap in gaps if gap[0] <= gap[1]), int).reshape(-1, 2)
    if not len(ends):
        return []
    dates = dates_as_text(series.axis.calendar.dates(steps.axis.ticks[ends]), np.array(True))
    return [f"{first[:10]} to {last[:10]}" for first, last in dates]


def looks_like_wet_steps(series: Series) -> bool:
    """Whether the rows are scattered, as wet steps are, and (in memory) are nearly all wet."""
    frame = series.frame
    is_rain = is_named_precipitation(frame.name, frame.attrs)
    if series.axis.unit != "second" or not (is_rain or could_be_amount(frame.name, frame.attrs)):
        return False
    gaps = np.diff(np.sort(series.axis.ticks))
    if len(gaps) < _ROWS_TO_SHOW_A_STEP or not series.values.size:
        return False
    # A change of step, or a season, gives long gaps too, but of few lengths.
    lengths, counts = np.unique(gaps, return_counts=True)
    if len(lengths) < 8 or np.sort(counts)[-2:].sum() > 0.95 * len(gaps):
        return False
    if len(gaps) * series.axis.step > _LOW_COVERAGE * gaps.sum():
        return False
    if is_lazy(series.values):
        return is_rain
    sample = some_records(series.values)
    sample = sample[np.isfinite(sample)]
    if not sample.size or sample.min() < 0 or (sample == 0).mean() > 0.2:
        return False
    if sample.min() > 0.5 * np.median(sample):  # The peaks over a threshold have no drizzle.
        return False
    return is_rain or bool(sample.std() > 0.7 * sample.mean())


def with_absent_steps(series: Series, adds_up: bool) -> Series:
    """With `absent="zero"`, a zero at each step that is not listed while the gauge was working."""
    name = series.frame.name
    if series.options.absent != "zero":
        matters = adds_up or series.options.duration or series.options.min_coverage < _LOW_COVERAGE
        if matters and looks_like_wet_steps(series):
            return series.told(
                f"{name!r} seems to list only its wet steps. The others are taken as missing, so "
                'totals and means come out wrong. If they were dry, pass absent="zero" '
                "(--absent zero), and leave out min_coverage."
            )
        return series
    if series.axis.unit == "year" or not series.values.size:
        return series
    if kind_of(series.frame.units) in ("temperature", "pressure"):
        return series.told(f'{name!r} is no amount, so absent="zero" is not applied to it.')
    series = series.in_order()
    steps = _every_month(series.axis) if series.axis.unit == "month" else _every_step(series)
    if outages := _outages(series, steps):
        series = series.told(
            f"{name!r} lists nothing from {listed(outages, 5)}. That is too long for a dry spell "
            "of this record, so it is taken as missing. If it was dry, add rows of zero in it."
        )
    filled = replace(
        series,
        values=_on_every_step(series, steps),
        axis=steps.axis,
        flags=_flags_on_every_step(series, steps),
        reach=int(
            np.ptp(steps.axis.ticks)
        ),  # Which spells are plausible depends on the whole record.
    )
    return filled.noting(f"zeros between {token_of(series.axis.ticks)}, formula {_FORMULA}")
