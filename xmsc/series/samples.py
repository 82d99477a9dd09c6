"""A few records, or a few stretches of time, to judge a whole variable by."""

import math

import numpy as np

from xmsc.series.fold import MOST_BYTES
from xmsc.series.graphs import Chunked
from xmsc.series.strips import Block
from xmsc.stats.arrays import Array

RECORDS = 8  # In a sample.
_ROWS_PROBED = 6
_CELLS_PROBED = (64, 2048)  # And then all, while too few have values.
_MOST_CHUNKS = 64  # In a stretch.
_GOLDEN = (math.sqrt(5) - 1) / 2


def _scattered(count: int, size: int) -> Array:
    """Places below `size`, which fall into step with no grid, day or year."""
    return np.asarray((0.5 + _GOLDEN * np.arange(count)) % 1 * size, np.intp)


def some_records(values: Block, rows: slice | Array = slice(None)) -> Array:
    """(rows, at most `RECORDS`) from (time, …): those that have values, and wet ones first."""
    shape = values.shape[1:]
    count = math.prod(shape)
    if count <= RECORDS:
        part = np.asarray(values[rows])
        return part.reshape(len(part), count).astype(float)
    probed = _scattered(_ROWS_PROBED, len(values))[:, None]
    for tried in (*_CELLS_PROBED, count):
        if count <= tried:
            cells = np.arange(count)
            seen = np.asarray(values[probed]).reshape(_ROWS_PROBED, count)
        else:
            cells = np.unique(_scattered(tried, count))
            seen = np.asarray(values[probed, *np.unravel_index(cells, shape)])
        valid = np.isfinite(seen)
        if valid.any(0).sum() >= RECORDS or len(cells) == count:
            break
    worth = valid.sum(0) + (valid & (seen != 0)).sum(0)
    places = np.unravel_index(cells[np.argsort(-worth, kind="stable")[:RECORDS]], shape)
    return np.asarray(values[np.arange(len(values))[rows, None], *places], float)


def stretches(values: Chunked, rows_wanted: int, count: int) -> list[range]:
    """Up to `count` runs of chunks along time, each of `rows_wanted` rows if that stays small."""
    sizes = values.chunks[0]
    row_bytes = values.dtype.itemsize * math.prod(max(each) for each in values.chunks[1:])
    room = min(MOST_BYTES // max(1, row_bytes * max(sizes)), _MOST_CHUNKS)
    length = max(1, min(math.ceil(rows_wanted / max(sizes)), room))
    starts = dict.fromkeys(length * _scattered(count, max(1, len(sizes) // length)))
    return [range(start, min(start + length, len(sizes))) for start in starts]


def lazy_samples(values: Chunked, rows_wanted: int, count: int) -> list[tuple[slice, Chunked]]:
    """The rows and the lazy values of `count` stretches or fewer, each in one chunk of the map."""
    edges = np.cumsum([0, *values.chunks[0]])
    runs = stretches(values, rows_wanted, count)
    maps = _scattered(count, math.prod(values.numblocks[1:]))
    chosen = dict.fromkeys((runs[place % len(runs)], maps[place]) for place in range(count))
    return [
        (
            slice(edges[run.start], edges[run.stop]),
            values.blocks[run.start : run.stop, *np.unravel_index(place, values.numblocks[1:])],
        )
        for run, place in chosen
    ]


def computed_sample(sample: Chunked) -> Block:
    """One of `lazy_samples`. `compute` would first sort the tasks of all an archive's files."""
    import dask
    from dask.core import flatten
    from dask.optimization import cull

    keys = list(flatten(sample.__dask_keys__()))
    tasks, _ = cull(sample.__dask_graph__(), keys)
    blocks = dask.get(tasks, keys)
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def with_long_stretches(values: Chunked, rows_wanted: int) -> Chunked:
    """Join short chunks here and there, so that some are long enough to judge by."""
    sizes = list(values.chunks[0])
    for run in sorted(stretches(values, rows_wanted, 4), key=lambda run: -run.start):
        sizes[run.start : run.stop] = [sum(sizes[run.start : run.stop])]
    return values.rechunk({0: tuple(size for size in sizes if size)}, method="tasks")
