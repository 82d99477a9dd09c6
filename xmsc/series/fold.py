"""Reduce rows that share a label, one chunk at a time.

Each chunk becomes partial results for the labels in it, and neighbouring partials are then
merged. So no task sees a record's whole series, and each chunk is read once.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from xmsc.series.blocks import blocks_of
from xmsc.series.graphs import (
    Chunked,
    Run,
    chunk_slices,
    is_lazy,
    making_many_objects,
    map_runs,
    name_for,
)
from xmsc.series.strips import Block, n_cells, runs_of, strips_of
from xmsc.series.undecoded import Undecoded
from xmsc.stats.arrays import Array

Fields: TypeAlias = Array | tuple[Array, ...]  # (fields, cells)
MOST_BYTES = 64 * 2**20
MOST_ROWS_READ = 32
MOST_PARTIALS = 16
_MERGED_AT_ONCE = 2**16  # Values, which stay in the cache.


@dataclass(frozen=True)
class Reduction:
    """How rows become a fixed number of fields for each cell."""

    empty: tuple[float, ...]  # The fields of a label with no rows.
    reduce: Callable[..., Fields]  # From (rows, cells), their ticks, and any table beside them.
    merge: Callable[[Array], Fields]  # From (partials, fields, cells).
    dtype: type[np.floating] = np.float64
    reduce_undecoded: Callable[[Undecoded, Array], Fields] | None = None  # If it can.


def token_of(values: Chunked | float) -> str:
    """Text that changes whenever the values do. Nothing is computed."""
    if is_lazy(values):
        return str(values.name)  # type: ignore[union-attr]
    return hashlib.blake2b(np.asarray(values, float).tobytes(), digest_size=16).hexdigest()


def as_slice(rows: Array) -> slice | Array:
    """The rows as a slice if they are consecutive, since that indexes without a copy."""
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def take_rows(array: Chunked, rows: Array) -> Chunked:
    return array[as_slice(rows)]


def _present(labels: Array) -> Array:
    return np.unique(labels[labels >= 0])


def _rows_by_label(labels: Array, ticks: Array | None) -> list[slice | Array]:
    """Those of each label that is present, in the order of their ticks."""
    order = np.lexsort((labels,) if ticks is None else (ticks, labels))
    edges = [*np.searchsorted(labels[order], _present(labels)), len(labels)]
    if isinstance(as_slice(order), slice):
        return [slice(start, stop) for start, stop in pairwise(edges)]
    return [as_slice(order[start:stop]) for start, stop in pairwise(edges)]


def _put(fields: Fields, out: Array) -> None:
    if isinstance(fields, tuple):  # Stacking them first would cost as much again.
        for place, field in enumerate(fields):
            out[place] = field
    else:
        out[...] = fields


@dataclass(frozen=True)
class _Pair:
    """A block, and the numbers beside it, which broadcast to it."""

    block: Block
    beside: Array


def _reduce_rows(how: Reduction, labels: Array, ticks: Array, block: Block | _Pair) -> Array:
    groups = _rows_by_label(labels, ticks)
    others = []
    if isinstance(block, _Pair):
        beside, block = block.beside, block.block
        others = [np.broadcast_to(beside, block.shape).reshape(len(block), n_cells(block))]
    out = np.empty((len(groups), len(how.empty), n_cells(block)), how.dtype)
    if isinstance(block, Undecoded) and how.reduce_undecoded is not None:
        for place, rows in enumerate(groups):
            _put(how.reduce_undecoded(block.rows(rows), ticks[rows]), out[place])
    else:
        for cells, table in strips_of(block):
            for place, rows in enumerate(groups):
                more = [other[:, cells][rows] for other in others]
                _put(how.reduce(table[rows], ticks[rows], *more), out[place, :, cells])
    return out.reshape(*out.shape[:2], *block.shape[1:])


def _merge_rows(how: Reduction, labels: Array, *blocks: Array) -> Array:
    """The blocks' partials, end to end, have these labels."""
    groups = _rows_by_label(labels, None)
    shape = blocks[0].shape[1:]
    n_fields, cells = shape[0], math.prod(shape[1:])
    tables = [block.reshape(len(block), n_fields, cells) for block in blocks]
    out = np.empty((len(groups), n_fields, cells), how.dtype)
    for run in runs_of(slice(0, cells), max(1024, _MERGED_AT_ONCE // (n_fields * len(blocks)))):
        table = np.concatenate([each[:, :, run] for each in tables])
        for place, rows in enumerate(groups):
            _put(how.merge(table[rows]), out[place, :, run])
    return out.reshape(len(out), *shape)


def _groups(
    array: Chunked, labels: Array, most_rows: int, most_bytes: int, at_least_two: bool
) -> list[tuple[range, slice]]:
    """Neighbouring chunks that share a label, while they stay small: their places and rows."""
    row_bytes = array.dtype.itemsize * math.prod(max(sizes) for sizes in array.chunks[1:])
    most_rows = min(most_rows, most_bytes // max(1, row_bytes))
    groups: list[tuple[range, slice]] = []
    for place, rows in enumerate(chunk_slices(array.chunks[0])):
        if groups:
            places, before = groups[-1]
            is_empty = rows.stop == rows.start
            shares_label = is_empty or labels[rows.start] == labels[rows.start - 1]
            has_room = rows.stop - before.start <= most_rows or (at_least_two and len(places) == 1)
            if shares_label and has_room:
                groups[-1] = range(places.start, place + 1), slice(before.start, rows.stop)
                continue
        groups.append((range(place, place + 1), rows))
    return groups


def coalesced(array: Chunked, labels: Array) -> Chunked:
    """Join chunks of a few rows, such as single maps, which would each cost more than they save."""
    groups = _groups(array, labels, MOST_ROWS_READ, MOST_BYTES, at_least_two=False)
    if len(groups) == array.numblocks[0]:
        return array
    return array.rechunk({0: tuple(rows.stop - rows.start for _, rows in groups)}, method="tasks")


def _with_labels(runs: list[Run]) -> list[Run]:
    """The other chunks are then never read."""
    return [run for run in runs if run.n_rows] or runs[:1]


def _paired(blocks: Chunked, beside: Chunked) -> Chunked:
    import dask.array as da

    chunks = tuple(
        own if size > 1 else (1,) for own, size in zip(blocks.chunks, beside.shape, strict=True)
    )
    if is_lazy(beside):
        beside = beside.rechunk(chunks, method="tasks")
    else:
        beside = da.from_array(beside, chunks)
    return da.map_blocks(_Pair, blocks, beside, chunks=blocks.chunks, meta=blocks._meta)


def _reduce(
    array: Chunked, labels: Array, ticks: Array, how: Reduction, beside: Chunked | None
) -> tuple[Chunked, Array]:
    if not is_lazy(array):
        block = array if beside is None else _Pair(array, beside)
        return _reduce_rows(how, labels, ticks, block), _present(labels)
    blocks = blocks_of(coalesced(array, labels))
    if beside is not None:
        blocks = _paired(blocks, beside)
    chunks = chunk_slices(blocks.chunks[0])
    present = [_present(labels[rows]) for rows in chunks]
    runs = [
        Run([place], partial(_reduce_rows, how, labels[rows], ticks[rows]), len(present[place]))
        for place, rows in enumerate(chunks)
    ]
    name = name_for("fold", blocks.name, labels, ticks, how)
    partials = map_runs(blocks, name, _with_labels(runs), how.dtype, n_fields=len(how.empty))
    return partials, np.concatenate(present)


def _merge_neighbours(partials: Chunked, labels: Array, how: Reduction) -> tuple[Chunked, Array]:
    if (np.diff(labels) < 0).any():
        order = np.argsort(labels, kind="stable")
        partials = partials[order]
        labels = labels[order]
    groups = _groups(partials, labels, MOST_PARTIALS, 2 * MOST_BYTES, at_least_two=True)
    present = [_present(labels[rows]) for _, rows in groups]
    runs = [
        Run(places, partial(_merge_rows, how, labels[rows]), len(own))
        for (places, rows), own in zip(groups, present, strict=True)
    ]
    name = name_for("merge", partials.name, labels, how)
    return map_runs(partials, name, _with_labels(runs), how.dtype), np.concatenate(present)


def merge_partials(partials: Chunked, labels: Array, how: Reduction) -> tuple[Chunked, Array]:
    """Merge until each label has one row, in rising order."""
    while (np.diff(labels) <= 0).any():
        if is_lazy(partials):
            partials, labels = _merge_neighbours(partials, labels, how)
        else:
            partials, labels = _merge_rows(how, labels, partials), _present(labels)
    return partials, labels


@making_many_objects()
def fold(
    array: Chunked, labels: Array, ticks: Array, how: Reduction, beside: Chunked | None = None
) -> tuple[Chunked, Array]:
    """(labels, fields, …) from (rows, …), and the labels that occur. A label of −1 skips a row.

    What lies `beside` the array broadcasts to it, and is lazy only if the array is.
    """
    return merge_partials(*_reduce(array, labels, ticks, how, beside), how)


def with_every_label(partials: Chunked, labels: Array, count: int, how: Reduction) -> Chunked:
    """Put in empty results for the labels that had no rows."""
    if len(labels) == count:
        return partials
    empty = np.expand_dims(np.array(how.empty, how.dtype), tuple(range(1, partials.ndim - 1)))
    place = np.minimum(np.searchsorted(labels, np.arange(count)), len(labels) - 1)
    found = labels[place] == np.arange(count)
    return np.where(np.expand_dims(found, tuple(range(1, partials.ndim))), partials[place], empty)


def _sum_and_count(values: Array, _: Array) -> Array:
    valid = np.isfinite(values)
    return np.stack([values.sum(0, dtype=np.float64, where=valid), valid.sum(0)])


def add_partials(partials: Array) -> Array:
    return np.asarray(partials.sum(0))


SUM_AND_COUNT = Reduction((0, 0), _sum_and_count, add_partials)
