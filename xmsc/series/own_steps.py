"""Records whose steps are not those of their axis.

Stations that are read at different hours, or at different steps, share an axis on which each has
holes. So does a record whose coarser years were padded with blanks. Such a record is known by
which of its rows have values, and gets an axis of its own.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.durations import DAY, duration_text
from xmsc.errors import warn_from_chunk
from xmsc.series.fold import take_rows, token_of
from xmsc.series.graphs import Chunked, is_lazy
from xmsc.series.records import in_whole_records
from xmsc.series.series import Series
from xmsc.series.steps import FEWEST_GAPS, PART
from xmsc.series.strips import Worked, as_array
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array

MOST_LAZY_VALUES = 2**28  # A record's steps are found from all of it, which costs memory.


class Alike(NamedTuple):
    """Records that have values in the same rows."""

    cells: Array
    rows: Array  # In order of time.
    axis: TimeAxis  # Of those rows.


def allows_own_steps(axis: TimeAxis) -> bool:
    finer_than_days = axis.step < DAY or axis.uneven is not None
    return axis.unit == "second" and finer_than_days and axis.longest_own_step > 0


def is_network(series: Series) -> bool:
    """Whether the records lie along one dimension at most, as stations do, and can be gathered."""
    one_dimension = sum(size > 1 for size in series.frame.sizes.values()) <= 1
    return one_dimension and math.prod(series.values.shape) <= MOST_LAZY_VALUES


def may_hide_steps(series: Series) -> bool:
    """Whether the axis looks like that of several stations' hours, and so says little of theirs."""
    axis = series.axis
    if series.n_records == 1 or not works_by_record(series):
        return False
    return axis.uneven is not None or axis.take(axis.order).follows.mean() < 0.9


def change_of_step(axis: TimeAxis) -> str | None:
    """Words for the first change of step that matters, if there is one."""
    if axis.uneven is None:
        return None
    steps = axis.steps[axis.order]
    changes = np.flatnonzero(np.abs(np.diff(np.log(steps))) > np.log(1.4))
    if not changes.size:
        return None
    before, after = steps[changes[0] : changes[0] + 2]
    (date,) = axis.calendar.dates(axis.instants[axis.order[changes[:1] + 1]])
    later = f", and {changes.size - 1} more times" if changes.size > 1 else ""
    return (
        f"changes from {duration_text(before)} to {duration_text(after)} on {str(date)[:10]}"
        f"{later}. All the years count, but coarser steps give lower maxima."
    )


def _has_lone_values(valid: Array, axis: TimeAxis) -> Array:
    """Whether in some part of each record most values have no other a step away."""
    valid = take_rows(valid, axis.order)
    axis = axis.take(axis.order)
    in_pair = valid[:-1] & valid[1:] & axis.follows[1:, None]
    alone = valid.copy()
    alone[:-1] &= ~in_pair
    alone[1:] &= ~in_pair
    parts = axis.elapsed // PART
    starts = np.flatnonzero(np.diff(parts, prepend=parts[0] - 1))
    n_alone = np.add.reduceat(alone, starts, dtype=np.int32)
    n_valid = np.add.reduceat(valid, starts, dtype=np.int32)
    return np.asarray(((n_alone >= FEWEST_GAPS) & (2 * n_alone >= n_valid)).any(0))


def differ_from_axis(valid: Array, axis: TimeAxis) -> Array:
    """Which columns of (rows, cells) may have steps of their own. It rules most out quickly."""
    differ = np.asarray(valid.any(0) & ~valid.all(0))
    if not allows_own_steps(axis):
        return np.zeros_like(differ)
    if differ.any() and not axis.has_extra_rows:
        differ[differ] = _has_lone_values(valid[:, differ], axis)
    return differ


def alike_records(
    valid: Array, axis: TimeAxis, differ: Array, every: bool = False
) -> Iterator[Alike]:
    """The columns that `differ`, or `every` one with a value, in groups with their own axes."""
    groups: dict[bytes, list[int]] = {}
    for cell in np.flatnonzero(valid.any(0) if every else differ):
        groups.setdefault(np.packbits(valid[:, cell]).tobytes(), []).append(int(cell))
    for cells in groups.values():
        rows = axis.order[valid[axis.order, cells[0]]]
        own = axis.of_record(rows) if differ[cells[0]] else axis.take(rows)
        yield Alike(np.array(cells), rows, own)


def finest_step(series: Series) -> int:
    """That of any record, where the values are at hand. Two daily stations may make a 12h axis."""
    axis = series.axis
    if is_lazy(series.values) or not is_network(series) or not allows_own_steps(axis):
        return axis.step
    valid = np.isfinite(series.values).reshape(len(series.values), -1)
    records = alike_records(valid, axis, differ_from_axis(valid, axis), every=True)
    return min((int(record.axis.steps.min()) for record in records), default=axis.step)


def warns_by_record(series: Series) -> bool:
    """Whether only the values can show a change of step. Else the axis shows it, at once.

    The axis of a network also changes where a station with other hours joins.
    """
    stations = series.n_records > 1 and is_network(series)
    return stations or change_of_step(series.axis) is None


def with_change_told(series: Series) -> Series:
    change = change_of_step(series.axis)
    if change is None or warns_by_record(series):
        return series
    return series.told(f"The step of {series.frame.name!r} {change}")


def warn_of_changes(name: str, axes: list[TimeAxis]) -> None:
    changes = [change for change in map(change_of_step, axes) if change is not None]
    if changes:
        warn_from_chunk(f"The step of at least one record of {name!r} {changes[0]}")


def own_records(table: Array, axis: TimeAxis) -> Iterator[Alike]:
    """The columns of (rows, cells) that may have steps of their own."""
    valid = np.isfinite(table)
    return alike_records(valid, axis, differ_from_axis(valid, axis))


def _in_each_record(
    values: Array, series: Series, work: Callable[[Series], Series], warns: bool
) -> Series:
    """`work` on a block of whole records, and again on each that has its own steps."""
    table = values.reshape(len(values), -1)

    def columns(part: Array, axis: TimeAxis) -> Series:
        frame = replace(series.frame, sizes={"cell": part.shape[1]})
        return replace(series, values=part, axis=axis, frame=frame)

    result = work(columns(table, series.axis))
    found = result.values
    records = list(own_records(table, series.axis))
    if records:
        if warns:
            warn_of_changes(series.frame.name, [record.axis for record in records])
        dtype = np.result_type(found.dtype, series.float_dtype)
        found = found.whole() if isinstance(found, Worked) else np.array(found)  # A new array.
        found = found.astype(dtype, copy=False)
        by_stamp = np.argsort(result.axis.elapsed_stamps)
        stamps = result.axis.elapsed_stamps[by_stamp]
        for cells, rows, axis in records:
            own = work(columns(table[np.ix_(rows, cells)], axis))
            own_stamps = _stamps_beside(own.axis, result.axis, rows, series.axis)
            present = np.isin(own_stamps, stamps)
            places = by_stamp[np.searchsorted(stamps, own_stamps[present])]
            found[:, cells] = np.nan
            found[np.ix_(places, cells)] = as_array(own.values)[present]
    return replace(result, values=found.reshape(len(found), *values.shape[1:]))


def _stamps_beside(own: TimeAxis, result: TimeAxis, rows: Array, axis: TimeAxis) -> Array:
    """A record's stamps by the result's clock. One of daily steps has forgotten summer time."""
    keeps_rows = result.summer_time is not None
    return axis.elapsed_stamps[rows] if keeps_rows else own.ticks


def _values_of(work: Callable[[Array], Series], block: Array) -> Array:
    return as_array(work(block).values)


def works_by_record(series: Series) -> bool:
    """Whether `by_own_steps` will. A lazy grid is never gathered into whole records."""
    return allows_own_steps(series.axis) and (is_network(series) or not is_lazy(series.values))


def gathered(series: Series) -> Chunked:
    """Lazy values with each record in one chunk."""
    variable = xr.Variable((series.dim, *series.frame.dims), series.values)
    return in_whole_records(variable, [series.dim]).data


def noting_gathered(result: Series, source: Series) -> Series:
    """Any row of the source may have a part in any value, and saved pieces must know that."""
    return result.noting(f"by the steps of {token_of(source.values)}")


def by_own_steps(series: Series, work: Callable[[Series], Series]) -> Series:
    """Do work that depends on the steps, such as adding up, with each record's own."""
    if not works_by_record(series):
        result = work(series)
        return replace(result, axis=replace(result.axis, longest_own_step=0))
    no_records = replace(
        series,
        values=np.empty((len(series.values), 0), series.values.dtype),
        frame=replace(series.frame, sizes={"cell": 0}, coords=xr.Coordinates()),
        flags=None,
        checkpoint=None,
    )
    each = partial(_in_each_record, series=no_records, work=work, warns=warns_by_record(series))
    # Of lazy values, the work on no records shows the axis and the attributes.
    outline = work(no_records) if is_lazy(series.values) else each(series.values)
    result = replace(
        outline,
        frame=replace(series.frame, attrs=outline.frame.attrs),
        flags=series.flags,
        checkpoint=series.checkpoint,
    )
    if not is_lazy(series.values):
        return result
    whole = gathered(series)
    values = whole.map_blocks(
        partial(_values_of, each),
        chunks=((len(outline.values),), *whole.chunks[1:]),
        meta=np.empty((0,) * whole.ndim, outline.values.dtype),
    )
    return noting_gathered(replace(result, values=values), series)
