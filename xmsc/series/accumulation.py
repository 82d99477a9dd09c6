"""Running totals, taken apart into the amount of each step."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xmsc.durations import DAY
from xmsc.errors import XmscError
from xmsc.results.options import Options, Stamp
from xmsc.series.blocks import blocks_of, map_strips
from xmsc.series.differences import amounts_of_records, step_amounts
from xmsc.series.fold import take_rows, token_of
from xmsc.series.graphs import Chunked, is_lazy
from xmsc.series.own_steps import gathered, is_network, noting_gathered
from xmsc.series.producers import (
    ACCUMULATED,
    AMOUNT_OVER,
    RESTARTS,
    Attrs,
    has_either_sign,
    with_habits,
)
from xmsc.series.quantities import could_be_amount, is_named_precipitation, millimetres_in_unit
from xmsc.series.rows import lazy_rows, since_row_before
from xmsc.series.running import (
    Changes,
    RunningTotal,
    contradicts,
    daily_restarts,
    is_plainly_none,
    plain_running_total,
)
from xmsc.series.running_years import without_running_years
from xmsc.series.samples import computed_sample, lazy_samples, some_records, with_long_stretches
from xmsc.series.series import Series
from xmsc.series.strips import Block
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.variables import STAMP
from xmsc.stats.arrays import Array

_FORMULA = 1  # Part of the lineage. Raise it if the amounts change.
_NOISE_MM = 0.15  # Of packing, or of a weighing gauge.
_ROWS_GLANCED_AT = 256
_MOST_ROWS = 200_000  # In a full look.
_STRETCHES = 4


@dataclass(frozen=True)
class _Judge:
    """Weighs the values of one variable against what is claimed of them."""

    name: str
    is_precipitation: bool
    noise: float | None  # None for a total that falls as well as rises: its values prove nothing.
    claimed: RunningTotal | None  # By the user, or else by the attributes.
    stated: bool  # By the user.

    @classmethod
    def of(cls, name: Hashable, attrs: Attrs, axis: TimeAxis, stated: object = None) -> "_Judge":
        kind = stated or attrs.get(ACCUMULATED)
        claimed = None
        if kind == "total":
            claimed = RunningTotal("total")
        elif kind == "daily" and axis.unit == "second" and axis.step < DAY:
            restarts = np.atleast_1d(np.asarray(attrs.get(RESTARTS, 0), int))
            claimed = RunningTotal("daily", tuple(restarts.tolist()))
        millimetres = millimetres_in_unit(attrs)
        noise = _NOISE_MM / millimetres if millimetres else 0.0
        signed = has_either_sign(attrs) and attrs.get(ACCUMULATED) == kind and kind is not None
        is_precipitation = is_named_precipitation(name, attrs)
        return cls(str(name), is_precipitation, None if signed else noise, claimed, bool(stated))

    def contradicted(self, changes: Changes, total: RunningTotal) -> bool:
        return self.noise is not None and contradicts(changes, total, self.noise)

    def verdict(self, changes: Changes) -> RunningTotal | None:
        """What the values plainly are, or else what is claimed if they allow it."""
        if self.noise is None:
            return self.claimed
        found = plain_running_total(changes, self.is_precipitation)
        if self.claimed is None or self.claimed.kind == "total":
            choices = [found, self.claimed]
        elif found is not None and found.kind == "daily" and self._same_rows(changes, found):
            choices = [self.claimed]
        else:
            choices = [found, self.claimed, daily_restarts(changes) if self.stated else None]
        allowed = (each for each in choices if each and not self.contradicted(changes, each))
        return next(allowed, None)

    def _same_rows(self, changes: Changes, found: RunningTotal) -> bool:
        """Values show only between which rows a restart lies. A claim may know the very time."""
        claimed = self.claimed or found
        return bool((changes.crosses_restart(found) == changes.crosses_restart(claimed)).all())

    def settled(self, changes: Changes) -> RunningTotal | None:
        """The verdict, unless it is one to refuse."""
        found = self.verdict(changes)
        if self.stated and self.claimed and (found is None or found.kind != self.claimed.kind):
            raise self.refusal(found)
        if found is not None and not found.is_periodic:
            raise self.refusal(found)
        return found

    def check_chunk(self, changes: Changes, assumed: RunningTotal | None) -> None:
        """Refuse a chunk that is plainly not what had to be assumed before it was read."""
        if assumed is None:
            if found := plain_running_total(changes, self.is_precipitation):
                raise self.refusal(found)
        elif self.noise is not None:
            found = plain_running_total(changes, self.is_precipitation)
            restarts_daily = found is not None and found.kind == "daily" != assumed.kind
            if restarts_daily or self.contradicted(changes, assumed):
                raise self.refusal(found)

    def refusal(self, found: RunningTotal | None) -> XmscError:
        if found is None and self.stated:
            return XmscError(
                f"{self.name!r} falls too often to be a running total. Leave out accumulated, or "
                "choose only the variables that are running totals."
            )
        if found is None:
            return XmscError(
                f"The attributes of {self.name!r} are those of a running total, but its values "
                "are not. If it holds the amount of each step, pass accumulated=False "
                "(--accumulated no). If only some of its files are running totals, take the annual "
                "maxima of each kind apart, and fit those together."
            )
        if not found.is_periodic:
            advice = (
                "Fit apart the records that restart at different times, and give a gauge that "
                "follows summer time its own clock's times."
            )
        elif self.stated and self.claimed and self.claimed.kind == found.kind:
            advice = "That was not seen in the chunks that were sampled. Load the data first."
        else:
            advice = f'Pass accumulated="{found.kind}" to take it apart into steps.'
        return XmscError(f"{self.name!r} is {found.text}. {advice}")


def _changes(values: Block, ticks: Array, steps: Array, most_rows: int = _MOST_ROWS) -> Changes:
    """Those of a few records, in the middle of the time."""
    first = max(0, (len(ticks) - most_rows) // 2)
    rows: slice | Array = slice(first, first + most_rows)
    if (ticks[1:] < ticks[:-1]).any():
        rows = np.argsort(ticks, kind="stable")[rows]
    return Changes.of(some_records(values, rows), ticks[rows], steps[rows])


def _is_ordinary(values: Block, ticks: Array, steps: Array) -> bool:
    """At a glance, which is all that most series need."""
    return is_plainly_none(_changes(values, ticks, steps, _ROWS_GLANCED_AT))


def _rows_to_judge_by(judge: _Judge, axis: TimeAxis) -> int:
    by_the_day = judge.is_precipitation or judge.claimed is not None
    return int((60 if by_the_day else 400) * DAY // axis.steps.min())


def _is_candidate(name: Hashable, attrs: Attrs, axis: TimeAxis) -> bool:
    return axis.unit == "second" and axis.step <= DAY and could_be_amount(name, attrs)


def _sampled_verdict(judge: _Judge, values: Chunked, axis: TimeAxis) -> RunningTotal | None:
    """Reads one short stretch, and a few more only while it is in doubt."""
    order = np.argsort(axis.ticks, kind="stable")
    values = take_rows(values, order)
    ticks = axis.ticks[order]
    steps = axis.steps[order]
    if not is_lazy(values):
        return judge.verdict(_changes(values, ticks, steps))

    def read(rows: slice, part: Chunked) -> Changes:
        return _changes(computed_sample(part), ticks[rows], steps[rows])

    samples = lazy_samples(blocks_of(values), _rows_to_judge_by(judge, axis), _STRETCHES)
    parts = []
    for sample in samples:
        parts.append(read(*sample))
        changes = Changes.joined(parts)
        if is_plainly_none(changes) or plain_running_total(changes, judge.is_precipitation):
            break
    return judge.verdict(changes)


def with_accumulation_noted(data: xr.DataArray, dim: str) -> xr.DataArray:
    """For readers: look at a few of the values, and say in the attributes if they accumulate."""
    attrs = with_habits(data, dim).attrs
    is_marked = attrs.get(ACCUMULATED) in ("daily", "total")
    if not (is_marked or could_be_amount(data.name, attrs)):
        return data
    if data.dtype.kind not in "iuf" or not data.size:
        return data
    try:
        axis = TimeAxis.of(data, dim, Options())
    except XmscError:  # It is for the method to say what is wrong with the times.
        return data
    # Few daily records accumulate, so they are not read for this. The method refuses any that do.
    is_likely = axis.step < DAY and _is_candidate(data.name, attrs, axis)
    if axis.unit == "year" or not (is_marked or is_likely):
        return data
    judge = _Judge.of(data.name, attrs, axis)
    found = _sampled_verdict(judge, data.variable.transpose(dim, ...).data, axis)
    if found is None or not found.is_periodic:
        return data.assign_attrs({ACCUMULATED: "no"}) if is_marked else data
    restarts = {RESTARTS: list(found.restarts)} if found.restarts else {}
    return data.assign_attrs({ACCUMULATED: found.kind, **restarts})


def _in_chunks_to_judge(series: Series, judge: _Judge) -> Chunked:
    # A job's reader has had its own look, and each saved piece must keep to its own file.
    rows = 1 if series.checkpoint else _rows_to_judge_by(judge, series.axis)
    return with_long_stretches(series.values, rows)


def _unless_running(judge: _Judge, ticks: Array, steps: Array, block: Block) -> Block:
    rows = (ticks, steps)
    if block.size and not _is_ordinary(block, *rows):
        judge.check_chunk(_changes(block, *rows), None)
    return block


def _guarded(series: Series, judge: _Judge) -> Series:
    """Lazy values that refuse to be computed if they turn out to be a running total."""
    values = _in_chunks_to_judge(series, judge)
    rows = (series.axis.ticks, series.axis.steps)
    guarded = map_strips(values, partial(_unless_running, judge), values.dtype, *rows)
    return replace(series, values=guarded)


def _stamp_of(total: RunningTotal, step: int) -> Stamp:
    """A total is read at the end of its step, unless its day is the rows from 00:00 on."""
    return "start" if total.restarts == (DAY - step,) else "end"


def _restarts_found(
    *samples: Array, rows: list[tuple[Array, Array]], judge: _Judge, step: int | None
) -> Array:
    """The running total, as the one item of an array. `step` is None if the stamp is known."""
    changes = Changes.joined(
        [_changes(part, *own) for part, own in zip(samples, rows, strict=True)]
    )
    total = judge.settled(changes)
    if total and step and _stamp_of(total, step) == "start":
        raise XmscError(
            f"{judge.name!r} adds up the rows of each day from 00:00 on, so each row starts its "
            'step. Pass stamp="start".'
        )
    return np.array(total, dtype=object)


def _lazy_total(series: Series, judge: _Judge, stamp_is_known: bool) -> Chunked:
    """The time of the restart, found in the same pass that takes the total apart."""
    import dask.array as da

    axis = series.axis
    steps = axis.steps
    samples = lazy_samples(series.values, _rows_to_judge_by(judge, axis), _STRETCHES)
    find = partial(
        _restarts_found,
        rows=[(axis.ticks[rows], steps[rows]) for rows, _ in samples],
        judge=judge,
        step=None if stamp_is_known else axis.step,
    )
    arguments = []
    for place, (_, part) in enumerate(samples):
        arguments += [part.rechunk(-1), tuple(range(place * part.ndim, (place + 1) * part.ndim))]
    return da.blockwise(find, (), *arguments, concatenate=True, meta=np.empty((), object))


def _last_row(block: Array) -> Array:
    return block[-1:].copy()


def _chunk_amounts(
    block: Array, row_before: Array, total: Array | RunningTotal, *rows: Array, judge: _Judge
) -> Array:
    ticks, steps, adjacent = (each.ravel() for each in rows)
    known = total if isinstance(total, RunningTotal) else total.item()
    if block.size:
        judge.check_chunk(_changes(block, ticks, steps), known)
    return step_amounts(block, row_before, ticks, steps, adjacent, known, judge.noise)


def _record_amounts(
    block: Array, total: Array | RunningTotal, judge: _Judge, axis: TimeAxis
) -> Array:
    known = total if isinstance(total, RunningTotal) else total.item()
    judge.check_chunk(_changes(block, axis.ticks, axis.steps), known)
    return amounts_of_records(block, axis, known, judge.noise)


def _amounts(series: Series, total: RunningTotal | Chunked, judge: _Judge) -> Chunked:
    axis = series.axis
    if not is_lazy(series.values):
        values = series.values.astype(series.float_dtype, copy=False)
        return amounts_of_records(values, axis, total, judge.noise)
    if is_network(series):
        whole = gathered(series).astype(series.float_dtype)
        work = partial(_record_amounts, judge=judge, axis=axis)
        return whole.map_blocks(work, total, meta=whole._meta)
    import dask.array as da

    rows = (axis.ticks, *since_row_before(axis))
    values = _in_chunks_to_judge(series, judge).astype(series.float_dtype)
    one_each = ((1,) * values.numblocks[0], *values.chunks[1:])
    last_rows = values.map_blocks(_last_row, chunks=one_each, meta=values._meta)
    rows_before = da.concatenate([last_rows[:1], last_rows[:-1]])
    return da.map_blocks(
        _chunk_amounts,
        values,
        rows_before,
        total,
        *(lazy_rows(values, each) for each in rows),
        judge=judge,
        chunks=values.chunks,
        meta=values._meta,
    )


def _as_steps(series: Series, total: RunningTotal, judge: _Judge, stamp_is_known: bool) -> Series:
    series = series.in_order()
    _, follows = since_row_before(series.axis)
    if series.options.absent == "zero" and not follows[1:].all():
        raise XmscError(
            f'{judge.name!r} is {total.text}, and absent="zero" is for amounts. If only its '
            "changes are listed, repeat each value until the next, with .resample(...).ffill(). "
            "Then leave out absent."
        )
    stamp = _stamp_of(total, series.axis.step)
    if not stamp_is_known and stamp != series.options.stamp:
        axis = series.axis.restamped(closing=stamp == "end")
        series = replace(series, axis=axis).with_options(stamp=stamp)
    reader_has_seen = series.checkpoint is not None and RESTARTS in series.frame.attrs
    if is_lazy(series.values) and judge.stated and total.restarts and not reader_has_seen:
        found = _lazy_total(series, judge, stamp_is_known or stamp == "start")
        values = _amounts(series, found, judge)
        series = series.noting(f"restarts of {token_of(found)}")
    else:
        values = _amounts(series, total, judge)
    if is_lazy(series.values) and is_network(series):
        series = noting_gathered(series, series)
    stale = (ACCUMULATED, RESTARTS, AMOUNT_OVER, STAMP)
    attrs = {key: value for key, value in series.frame.attrs.items() if key not in stale}
    series = replace(
        series,
        values=values,
        frame=replace(series.frame, attrs=attrs),
        options=replace(series.options, accumulated=total.kind),
        reach=series.reach + int(1.25 * series.axis.steps.max()),
    )
    return series.noting(f"steps of {total} above {judge.noise}, formula {_FORMULA}")


def _note(judge: _Judge, total: RunningTotal, attrs: Attrs) -> str:
    note = f"{judge.name!r} is {total.text}, so it is taken apart into the amount of each step."
    if total.kind == "total":
        note += " A step in which it restarts is missing, unless it ends at zero."
    if "MemoryOrder" in attrs and judge.is_precipitation:
        note += " If WRF ran with bucket_mm, first add the buckets that I_RAINNC and I_RAINC count."
    return f'{note} accumulated="{total.kind}" confirms this; False says that it is no such total.'


def taken_apart(series: Series, stamp_is_known: bool = False) -> Series:
    """The amount of each step if the values are a running total, and else the series itself.

    Unless the user or the metadata settled the stamp, a running total settles it.
    """
    stated = series.options.accumulated
    frame = series.frame
    axis = series.axis
    # Annual maxima only record how they were made.
    if stated is False or axis.unit == "year" or not series.values.size:
        return series
    if stated == "daily" and (axis.unit != "second" or axis.step > DAY):
        raise XmscError(
            f"{frame.name!r} has steps longer than a day, so it cannot be taken apart within days. "
            "Leave out accumulated."
        )
    if stated == "daily" and axis.step == DAY:  # Each value is its whole day's total.
        return series
    is_claimed = stated or frame.attrs.get(ACCUMULATED) in ("daily", "total")
    if not is_claimed and not _is_candidate(frame.name, frame.attrs, axis):
        return series

    judge = _Judge.of(frame.name, frame.attrs, axis, stated)
    rows = (axis.ticks, axis.steps)
    if is_lazy(series.values):
        total = judge.claimed
        if total is None:
            return without_running_years(_guarded(series, judge), judge.is_precipitation)
    elif judge.claimed is None and _is_ordinary(series.values, *rows):
        return without_running_years(series, judge.is_precipitation)
    else:
        total = judge.settled(_changes(series.values, *rows))
    if total is None:
        return without_running_years(series, judge.is_precipitation)
    amounts = _as_steps(series, total, judge, stamp_is_known)
    return amounts if stated else amounts.told(_note(judge, total, frame.attrs))
