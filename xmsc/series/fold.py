"""Reduce rows that share a label, one chunk at a time.

Each chunk becomes partial results for the labels in it, and neighbouring partials are then
merged. So no task sees a record's whole series, and each chunk is read once.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from xmsc.series.blocks import Chunked as Chunked
from xmsc.series.blocks import blocks_of
from xmsc.series.blocks import is_lazy as is_lazy
from xmsc.series.strips import Block, n_cells, strips_of
from xmsc.series.undecoded import Undecoded
from xmsc.stats.arrays import Array

Fields: TypeAlias = Array | tuple[Array, ...]  # (fields, cells)
MOST_BYTES = 64 * 2**20
MOST_ROWS_READ = 32
MOST_PARTIALS = 16


@dataclass(frozen=True)
class Reduction:
    """How rows become a fixed number of fields for each cell."""

    empty: tuple[float, ...]  # The fields of a label with no rows.
    reduce: Callable[[Array, Array], Fields]  # From (rows, cells) and their ticks.
    merge: Callable[[Array], Fields]  # From (partials, fields, cells).
    dtype: type[np.floating] = np.float64
    reduce_undecoded: Callable[[Undecoded, Array], Fields] | None = None  # If it can.


def token_of(values: Chunked | float) -> str:
    """Text that changes whenever the values do. Nothing is computed."""
    if is_lazy(values):
        return str(values.name)  # type: ignore[union-attr]
    return hashlib.blake2b(np.asarray(values, float).tobytes(), digest_size=16).hexdigest()


def chunk_slices(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(np.cumsum([0, *sizes]).tolist())]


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


def _reduce_rows(block: Block, labels: Array, ticks: Array, how: Reduction) -> Array:
    groups = _rows_by_label(labels, ticks)
    out = np.empty((len(groups), len(how.empty), n_cells(block)), how.dtype)
    if isinstance(block, Undecoded) and how.reduce_undecoded is not None:
        for place, rows in enumerate(groups):
            _put(how.reduce_undecoded(block.rows(rows), ticks[rows]), out[place])
    else:
        for cells, table in strips_of(block):
            for place, rows in enumerate(groups):
                _put(how.reduce(table[rows], ticks[rows]), out[place, :, cells])
    return out.reshape(*out.shape[:2], *block.shape[1:])


def _merge_rows(partials: Array, labels: Array, how: Reduction) -> Array:
    groups = _rows_by_label(labels, None)
    table = partials.reshape(*partials.shape[:2], math.prod(partials.shape[2:]))
    out = np.empty((len(groups), *table.shape[1:]), how.dtype)
    for place, rows in enumerate(groups):
        _put(how.merge(table[rows]), out[place])
    return out.reshape(len(out), *partials.shape[1:])


def _reduce_block(block: Any, labels: Array, ticks: Array | None, how: Reduction) -> Array:
    """Reduce rows in the order of their ticks, or merge partials if there are no ticks."""
    if ticks is None:
        return _merge_rows(block, labels, how)
    return _reduce_rows(block, labels, ticks, how)


def _grouped(array: Chunked, labels: Array, most_rows: int, at_least_two: bool) -> Chunked:
    """Join neighbouring chunks that share a label, while they stay small."""
    row_bytes = array.dtype.itemsize * math.prod(max(sizes) for sizes in array.chunks[1:])
    most_rows = min(most_rows, MOST_BYTES // max(1, row_bytes))
    groups: list[list[int]] = []
    for rows in chunk_slices(array.chunks[0]):
        size = rows.stop - rows.start
        if not groups:
            groups.append([size])
            continue
        shares_label = not size or labels[rows.start] == labels[rows.start - 1]
        has_room = sum(groups[-1]) + size <= most_rows or (at_least_two and len(groups[-1]) == 1)
        if shares_label and has_room:
            groups[-1].append(size)
        else:
            groups.append([size])
    return array.rechunk({0: tuple(sum(group) for group in groups)}, method="tasks")


def coalesced(array: Chunked, labels: Array) -> Chunked:
    """Join chunks of a few rows, such as single maps, which would each cost more than they save."""
    return _grouped(array, labels, MOST_ROWS_READ, at_least_two=False)


def _reduce(
    array: Chunked, labels: Array, ticks: Array | None, how: Reduction
) -> tuple[Chunked, Array]:
    if not is_lazy(array):
        return _reduce_block(array, labels, ticks, how), _present(labels)
    import dask.array as da

    present = [_present(labels[rows]) for rows in chunk_slices(array.chunks[0])]
    # blockwise's axes: 0 for the rows or labels, 1 for the fields, and then the cells.
    merging = ticks is None
    cells = tuple(range(2, array.ndim if merging else array.ndim + 1))
    row_chunks = (array.chunks[0],)
    lazy_ticks = (None, None) if merging else (da.from_array(ticks, row_chunks), (0,))
    partials = da.blockwise(
        _reduce_block,
        (0, 1, *cells),
        *(array, (0, 1, *cells) if merging else (0, *cells)),
        *(da.from_array(labels, row_chunks), (0,)),
        *lazy_ticks,
        how=how,
        new_axes={} if merging else {1: len(how.empty)},
        adjust_chunks={0: tuple(len(part) for part in present)},
        meta=np.empty((0,) * (len(cells) + 2), how.dtype),
        token="fold",
    )
    # Chunks with no labelled row are then never read.
    needed = [place for place, part in enumerate(present) if len(part)]
    if len(needed) < len(present):
        partials = partials.blocks[needed]
    return partials, np.concatenate(present)


def merge_partials(partials: Chunked, labels: Array, how: Reduction) -> tuple[Chunked, Array]:
    """Merge until each label has one row, in rising order."""
    while (np.diff(labels) <= 0).any():
        if is_lazy(partials):
            if (np.diff(labels) < 0).any():
                order = np.argsort(labels, kind="stable")
                partials = partials[order]
                labels = labels[order]
            partials = _grouped(partials, labels, MOST_PARTIALS, at_least_two=True)
        partials, labels = _reduce(partials, labels, None, how)
    return partials, labels


def fold(array: Chunked, labels: Array, ticks: Array, how: Reduction) -> tuple[Chunked, Array]:
    """(labels, fields, …) from (rows, …), and the labels that occur. A label of −1 skips a row."""
    if is_lazy(array):
        array = blocks_of(coalesced(array, labels))
    return merge_partials(*_reduce(array, labels, ticks, how), how)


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
