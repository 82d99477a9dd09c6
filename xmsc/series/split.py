"""The annual maxima of each kind of storm, or of each part of the year, in one pass."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.attributes import with_note
from xmsc.results.dimensions import CATEGORY
from xmsc.results.frame import Frame, on_records
from xmsc.results.options import CALENDAR_KINDS, CALENDAR_TOTALS, Options, month_before
from xmsc.series.checkpoint import fold_years
from xmsc.series.coverage import observed_steps
from xmsc.series.fold import Reduction, take_rows, token_of
from xmsc.series.graphs import Chunked, is_lazy
from xmsc.series.labels import Labels
from xmsc.series.largest import Yearly, expected_steps, largest_in
from xmsc.series.layout import laid_out
from xmsc.series.quantities import zero_has_meaning
from xmsc.series.series import Series
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import dates_on
from xmsc.stats import kernels
from xmsc.stats.arrays import Array

_SEASONS_START = 3  # From March, each season has the year in which it starts, as by `months`.
_ON_LABELS = 3  # Fields that come before those of the kinds.
_MOST_IN_SINGLE = 2**24  # Steps that single precision can count.


def absence_is_zero(frame: Frame, options: Options) -> bool:
    """Whether a year with no step of a kind is a year of zero. That takes maxima of amounts."""
    by_labels = options.split is not None and options.split not in CALENDAR_KINDS
    return by_labels and options.sign > 0 and zero_has_meaning(frame.name, frame.attrs)


def _with_kinds(frame: Frame, word: str, kinds: list[str], notes: list[str]) -> Frame:
    frame.reserve(CATEGORY)
    category = xr.Variable(CATEGORY, np.array(kinds), {"long_name": word})
    coords = frame.coords.to_dataset().assign_coords({CATEGORY: category}).coords
    attrs = frame.attrs
    for note in notes:
        attrs = with_note(attrs, note)
    return replace(frame, sizes={CATEGORY: len(kinds), **frame.sizes}, coords=coords, attrs=attrs)


# Parts of the year


def by_calendar(series: Series, word: str) -> Yearly:
    """Each part has a coverage of its own."""
    axis = series.axis
    used = axis.season or range(1, 13)
    parts = {
        kind: [month for month in months if month in used]
        for kind, months in CALENDAR_KINDS[word].items()
        if set(months) & set(used)
    }
    if axis.unit == "month" and axis.step > min(map(len, parts.values())):
        raise XmscError(
            f"Steps of {axis.step_text} are too long to split by {word}. Leave out split."
        )
    # Numbered in order of time, the parts that a chunk holds are neighbours.
    in_turn = sorted(parts, key=lambda kind: (parts[kind][0] - axis.year_start) % 12)
    turn_of_month = np.zeros(12, int)
    for turn, kind in enumerate(in_turn):
        turn_of_month[np.array(parts[kind]) - 1] = turn
    periods = axis.year_labels * len(parts) + turn_of_month[axis.months % 12]
    periods = np.where(axis.in_season, periods, -1)

    n_years = len(axis.year_range)
    found = largest_in(series.noting(f"split by {word}"), periods, n_years * len(parts))

    def by_kind(field: Chunked) -> Chunked:
        return np.stack([field[in_turn.index(kind) :: len(parts)] for kind in parts], 1)

    best, when, observed = map(by_kind, found)
    expected = np.stack([expected_steps(series, months) for months in parts.values()], 1)
    coverage = observed / expected.reshape(*expected.shape, *[1] * len(series.frame.dims))
    frame = _with_kinds(series.frame, word, list(parts), [])
    return Yearly(frame, replace(series.options, split=word), best, when, coverage)


def with_seasons_start(options: Mapping[str, Any]) -> Mapping[str, Any]:
    """A call's options, with the `year_start` that a split by season implies."""
    is_implied = options.get("split") == "season" and "months" not in options
    return {"year_start": _SEASONS_START, **options} if is_implied else options


def year_start_for(word: str, options: Options, given: object) -> int:
    """One that cuts no season."""
    if word != "season":
        return options.year_start
    if given is None and options.months is None:
        return _SEASONS_START
    start, used = options.year_start, options.months or range(1, 13)
    for kind, months in CALENDAR_KINDS[word].items():
        if {start, month_before(start)} <= set(months) & set(used):
            raise XmscError(
                f"year_start={start} would cut the season {kind} in two. Leave it out, or pass "
                f"year_start={months[0]}."
            )
    return start


# Labels


def _is_coarser(axis: TimeAxis, other: TimeAxis) -> bool:
    return bool(np.median(axis.steps) > 1.5 * np.median(other.steps))


def _require_like_steps(labels: TimeAxis, values: TimeAxis, dim: Hashable) -> None:
    if labels.calendar != values.calendar:
        raise XmscError(
            "The labels and the values have different calendars, or types of date. Give the labels "
            f"those of the values, with labels.convert_calendar(values.{dim}.dt.calendar, "
            f"use_cftime={values.calendar.name is not None})."
        )
    # Matched by time, a day's gust would have thunder only if there was some at midnight.
    if _is_coarser(values, labels):
        raise XmscError(
            f"The labels have steps of {labels.step_text}, and the values of {values.step_text}, "
            "so a value has several labels. Give it one. For thunder at any time of a day, pass "
            f'labels.resample({dim}="1D").max(). If the values are readings at their very times, '
            f"pass labels.reindex({dim}=values.{dim})."
        )


def _rows_of_labels(places: xr.DataArray, data: xr.DataArray, series: Series) -> Array:
    """For each row of the series, that of the labels at the same time, or −1."""
    dim = series.dim
    dates, own = dates_on(data, dim), dates_on(places, dim)
    assert dates is not None
    if own is None and places.sizes[dim] != len(dates):
        raise XmscError(
            f"The labels have {places.sizes[dim]} time steps and no dates, but the values have "
            f"{len(dates)}. Give the labels their dates."
        )
    rows = np.arange(len(dates))
    as_given = TimeAxis.of(data, dim, series.options)
    if own is not None and not own.equals(dates):
        step = TimeAxis.of(places, dim, series.options)
        _require_like_steps(step, as_given, dim)
        rows = own.get_indexer(dates)
        if (rows < 0).all() or _is_coarser(step, as_given):
            raise XmscError(
                f"The labels, with steps of {step.step_text} from {own[0]}, are not at the times "
                f"of the values, with steps of {as_given.step_text} from {dates[0]}. Give a label "
                f'for each time step, as labels.reindex({dim}=values.{dim}, method="ffill") does '
                "if each label holds from its time on."
            )
    # The stage may have put the rows in order, or added those that were absent.
    before, now = as_given.elapsed_stamps, series.axis.elapsed_stamps
    if np.array_equal(before, now):
        return rows
    order = np.argsort(before)
    nearest = order[np.minimum(np.searchsorted(before[order], now), len(order) - 1)]
    return np.where(before[nearest] == now, rows[nearest], -1)


def _beside(labels: Labels, data: xr.DataArray, series: Series) -> Chunked:
    """The labels' places on the rows and records of the series, with 1 for a dimension lacking."""
    dims = (series.dim, *series.frame.dims)
    data = laid_out(data, series.options.dim)
    places = laid_out(labels.places, series.options.dim)
    if series.dim not in places.dims or not set(places.dims) <= set(dims):
        raise XmscError(
            f"The labels lie on ({listed(places.dims)}). They need {series.dim!r}, and no "
            f"dimension but those of the values: {listed(dims)}."
        )
    places = on_records("split", places, series.frame)
    rows = _rows_of_labels(places, data, series)
    table = places.variable.set_dims(dims).data
    table = take_rows(table, np.maximum(rows, 0))
    if (rows < 0).any():
        table = np.where(series.per_row(rows < 0), np.float32(np.nan), table)
    return table


class _Asked(NamedTuple):
    """Of `kernels.kind_maxima`."""

    n_kinds: int
    sign: int
    dated: bool
    watch: kernels.Watch | None


def _of_each_kind(values: Array, ticks: Array, places: Array, asked: _Asked) -> tuple[Array, ...]:
    """The fields: three on the labels, each kind's maximum, and then their ticks if wanted."""
    found = kernels.kind_maxima(values, places, *asked)
    when = ticks.astype(float).take(found.row) if asked.dated else ()
    return found.n_values, found.n_unlabelled, found.largest_unlabelled, *found.largest, *when


def _merged(partials: Array, n_kinds: int) -> tuple[Array, ...]:
    best, when = np.split(partials[:, _ON_LABELS:], [n_kinds], axis=1)
    largest = best.max(0)
    earliest = np.where(best == largest, when, np.inf).min(0) if when.shape[1] else ()
    return *partials[:, :2].sum(0), partials[:, 2].max(0), *largest, *earliest


def _reduction(series: Series, n_kinds: int, dated: bool) -> Reduction:
    needs_double = dated or len(series.values) > _MOST_IN_SINGLE
    return Reduction(
        empty=(0, 0, -np.inf, *[-np.inf] * n_kinds, *[0] * (n_kinds if dated else 0)),
        reduce=partial(
            _of_each_kind, asked=_Asked(n_kinds, series.options.sign, dated, series.pending)
        ),
        merge=partial(_merged, n_kinds=n_kinds),
        dtype=np.float64 if needs_double else series.float_dtype,
    )


def by_labels(series: Series, labels: Labels, data: xr.DataArray, dated: bool) -> Yearly:
    """All kinds share the year's coverage, less the steps that could have been of any of them.

    A value of zero needs no label: whatever its kind, it is the maximum of none that has more.
    """
    if series.options.duration in CALENDAR_TOTALS:
        raise XmscError(
            f"Labels are of time steps, so they cannot split the values of each "
            f'{series.options.duration}. Use a running duration, such as "1D", which takes the '
            "label of its last step."
        )
    n_kinds = len(labels.kinds)
    places = _beside(labels, data, series)
    how = _reduction(series, n_kinds, dated)
    # A job's pieces know lazy labels by their files, as they know the values.
    content = "" if is_lazy(places) or series.checkpoint is None else token_of(places)
    noted = series.noting(f"split by {labels.word} into {labels.kinds} {content}")
    years = series.axis.year_labels
    partials = fold_years(noted, years, how, "maxima of kinds", beside=places)
    n_values, n_unlabelled, unlabelled = (partials[:, place] for place in range(_ON_LABELS))
    best = partials[:, _ON_LABELS : _ON_LABELS + n_kinds]
    when = partials[:, _ON_LABELS + n_kinds :] if dated else None

    observed = observed_steps(series, years, n_values)
    observed = observed * (1 - n_unlabelled.astype(float) / np.maximum(n_values, 1))
    coverage = observed / series.per_row(expected_steps(series))
    options = replace(series.options, split=labels.word)
    notes = labels.notes
    if absence_is_zero(series.frame, options):
        is_absent = best == -np.inf
        best = np.where(is_absent, best.dtype.type(0), best)
        when = None if when is None else np.where(is_absent, np.nan, when)
    else:
        notes = [
            *notes,
            "A year with no step of a kind is left out for that kind, so the level of a kind that "
            "does not come every year errs on the severe side.",
        ]
    frame = _with_kinds(series.frame, labels.word, list(labels.kinds), notes)
    return Yearly(frame, options, best, when, coverage[:, None], unlabelled)
