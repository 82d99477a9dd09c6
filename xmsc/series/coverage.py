"""How much of each year was observed. It is measured in time, not in rows."""

import math
from functools import partial

import numpy as np

from xmsc.durations import DAY
from xmsc.series.blocks import blocks_of
from xmsc.series.checkpoint import fold_years, kept
from xmsc.series.fold import Reduction, add_partials, coalesced
from xmsc.series.graphs import Chunked, chunk_slices, is_lazy
from xmsc.series.own_steps import (
    MOST_LAZY_VALUES,
    alike_records,
    allows_own_steps,
    differ_from_axis,
    may_hide_steps,
    warn_of_changes,
    warns_by_record,
)
from xmsc.series.series import Series
from xmsc.series.strips import Block, columns_of, n_cells, strip_width, strips_of
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array

_MOST_VALUES_AT_ONCE = 2**24


def most_steps(series: Series) -> Array:
    """The most that any record can have observed in each year, in steps, from the axis alone."""
    axis = series.axis
    spans = axis.spans if axis.unit == "second" else np.full(len(axis.instants), axis.step)
    if may_hide_steps(series):  # A record's own step may reach over the holes in the axis.
        spans = np.empty_like(spans)
        elapsed = axis.elapsed[axis.order]
        spans[axis.order] = np.minimum(np.diff(elapsed, append=elapsed[-1] + DAY), DAY)
    used = axis.in_season
    return np.bincount(axis.year_labels[used], spans[used], len(axis.year_range)) / axis.step


def _seconds_observed(values: Array, spans: Array) -> Array:
    return np.stack([np.einsum("i,ij->j", spans, np.isfinite(values))])


def _by_record(
    valid: Array, axis: TimeAxis, labels: Array, n_years: int, name: str | None
) -> Array:
    """(years, cells) from (rows, cells). With a `name`, a change of step earns a warning."""
    seconds = np.zeros((n_years, valid.shape[1]))
    for year in range(n_years):
        rows = np.flatnonzero(labels == year)
        seconds[year] = np.einsum("i,ij->j", axis.spans[rows], valid[rows])
    differ = differ_from_axis(valid, axis)
    may_warn = name is not None and axis.uneven is not None
    axes = []
    for cells, rows, own in alike_records(valid, axis, differ, every=may_warn):
        used = labels[rows] >= 0
        seconds[:, cells] = np.bincount(labels[rows[used]], own.spans[used], n_years)[:, None]
        axes.append(own)
    if name is not None:
        warn_of_changes(name, axes)
    return seconds / axis.step


def _packed_validity(block: Block) -> Array:
    bits = np.empty((math.ceil(len(block) / 8), n_cells(block)), np.uint8)
    for cells, table in strips_of(block):
        bits[:, cells] = np.packbits(np.isfinite(table), axis=0)
    return bits.reshape(len(bits), *block.shape[1:])


def _from_packed(packed: Array, sizes: tuple[int, ...], by_record: partial[Array]) -> Array:
    table = packed.reshape(len(packed), -1)
    parts = chunk_slices(tuple(math.ceil(size / 8) for size in sizes))
    valid = np.concatenate(
        [np.unpackbits(table[part], 0, size) for part, size in zip(parts, sizes, strict=True)]
    )
    steps = by_record(valid.view(bool))
    return steps.reshape(len(steps), *packed.shape[1:])


def _lazily(series: Series, by_record: partial[Array], n_years: int) -> Chunked:
    """Only a bit for each value is gathered into whole records."""
    values = blocks_of(coalesced(series.values, series.axis.year_labels))
    sizes = values.chunks[0]
    packed = values.map_blocks(
        _packed_validity,
        chunks=(tuple(math.ceil(size / 8) for size in sizes), *values.chunks[1:]),
        meta=np.empty((0,) * values.ndim, np.uint8),
    )
    rows = [np.arange(part.start, part.stop) for part in chunk_slices(sizes)]
    packed = kept(packed, rows, series, ["validity" for _ in rows])
    return packed.rechunk({0: -1}, method="tasks").map_blocks(
        partial(_from_packed, sizes=sizes, by_record=by_record),
        chunks=((n_years,), *values.chunks[1:]),
        meta=np.empty((0,) * values.ndim),
    )


def _in_memory(series: Series, by_record: partial[Array], labels: Array, counts: Array) -> Array:
    columns = columns_of(series.values)
    steps = counts.reshape(len(counts), -1).astype(float)
    # On an even axis, a record with every value or with none has been measured by counting.
    total = steps.sum(0)
    lacking = (total > 0) & (total < (labels >= 0).sum())
    cells = np.flatnonzero(lacking | (series.axis.uneven is not None))
    width = min(strip_width(series.values), max(1, _MOST_VALUES_AT_ONCE // len(series.values)))
    for start in range(0, len(cells), width):
        block = cells[start : start + width]
        steps[:, block] = by_record(np.isfinite(columns(block)))
    return steps.reshape(counts.shape)


def observed_steps(series: Series, labels: Array, counts: Chunked) -> Chunked:
    """The time that each year's values stand for, in steps of the axis: (years, …).

    `labels` are the rows' places among the years, or −1, and `counts` the values in each year.
    """
    axis = series.axis
    n_years = len(counts)
    lazy = is_lazy(series.values)
    if allows_own_steps(axis) and (not lazy or math.prod(series.values.shape) <= MOST_LAZY_VALUES):
        name = series.frame.name if warns_by_record(series) else None
        by_record = partial(_by_record, axis=axis, labels=labels, n_years=n_years, name=name)
        if lazy:
            return _lazily(series, by_record, n_years)
        return _in_memory(series, by_record, labels, counts)
    if axis.uneven is None:
        return counts
    how = Reduction((0,), _seconds_observed, add_partials)
    return fold_years(series, labels, how, "seconds", axis.spans, count=n_years)[:, 0] / axis.step
