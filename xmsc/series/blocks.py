"""Pass `Strips` from step to step, in memory or within a dask array.

`in_full` gives an ordinary array, which anyone may use. `blocks_of` goes back behind it, through
any slicing and joining. Both rest on the same tasks, so the input is still read once.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from xmsc.series.graphs import (
    LIGHT,
    Chunked,
    Key,
    from_tasks,
    is_lazy,
    map_chunks,
    name_for,
    places,
)
from xmsc.series.strips import Block, Step, Worked, as_array
from xmsc.stats.arrays import Array

_IN_FULL = "full-"  # Before the name of the blocks that an array is worked out from.
_INDEXING = ("getitem", "_getitem")  # dask's functions that do nothing else.
_REFERENCES = ("TaskRef", "Alias")  # Its classes that stand for another block.


def in_full(blocks: Chunked) -> Chunked:
    """An ordinary dask array, from one whose blocks may be `Strips`."""
    from dask.blockwise import blockwise

    # Not map_blocks, which adds to the name. Nor map_chunks, since these tasks are seldom used.
    name = _IN_FULL + blocks.name
    axes = tuple(range(blocks.ndim))
    counts = {blocks.name: blocks.numblocks}
    layer = blockwise(as_array, name, axes, blocks.name, axes, numblocks=counts)
    return from_tasks(name, layer, blocks.chunks, blocks.dtype, blocks)


class _Origin(NamedTuple):
    """A block, and how it is indexed in turn."""

    key: Key
    indexes: tuple[object, ...] = ()

    @property
    def task(self) -> object:
        return (partial(_indexed, self.indexes), self.key) if self.indexes else self.key


def _indexed(indexes: tuple[Any, ...], block: Block) -> Block:
    for index in indexes:
        block = block[index]
    return block


def _sliced(function: object, key: Key, index: object) -> _Origin | None:
    is_plain = isinstance(index, tuple) and all(
        isinstance(part, slice | int | np.integer | None) for part in index
    )
    is_indexing = getattr(function, "__name__", "") in _INDEXING
    return _Origin(key, (index,)) if is_indexing and is_plain else None


def _step_back(task: Any) -> _Origin | None:
    """None if the task does more than pass on a block, or slice it."""
    if _is_key(task):
        return _Origin(task)
    if isinstance(task, tuple):
        return _sliced(*task) if len(task) == 3 else None
    # The classes of dask's newer tasks are not public in every version.
    kind = type(task).__name__
    if kind == "Alias":
        return _Origin(*task.dependencies)
    if kind == "Task" and len(task.args) == 2 and type(task.args[0]).__name__ in _REFERENCES:
        return _sliced(task.func, next(iter(task.dependencies)), task.args[1])
    return None


def _behind(name: str, layers: Mapping[Hashable, Any]) -> str | None:
    """The name of the blocks that this layer gives in full, if they are there."""
    behind = name.removeprefix(_IN_FULL)
    return behind if behind != name and behind in layers else None


def _is_key(key: object) -> bool:
    return isinstance(key, tuple) and bool(key) and isinstance(key[0], str)


def _origin(key: Key, layers: Mapping[Hashable, Any]) -> _Origin:
    """What lies behind this block, or else the block itself."""
    found = _Origin(key)
    layer = None
    while not found.key[0].startswith(_IN_FULL):
        layer = layers.get(found.key[0], layer)  # A layer may hold keys of other names.
        is_at_hand = layer is not None and layer.is_materialized()
        earlier = _step_back(layer.get(found.key)) if is_at_hand else None
        if earlier is None or not _is_key(earlier.key):
            return _Origin(key)
        found = _Origin(earlier.key, earlier.indexes + found.indexes)
    name, *place = found.key
    behind = _behind(name, layers)
    return _Origin(key) if behind is None else _Origin((behind, *place), found.indexes)


def _origins(values: Chunked) -> dict[tuple[int, ...], _Origin]:
    """By the place of each block. There are none if no block has anything behind it."""
    layers = values.dask.layers
    if not any(str(name).startswith(_IN_FULL) for name in layers):
        return {}
    name = values.name
    found = {place: _origin((name, *place), layers) for place in places(values.numblocks)}
    return found if any(origin.key[0] != name for origin in found.values()) else {}


def blocks_of(values: Chunked) -> Chunked:
    """The same dask array in the same chunks, but as `Strips` wherever it comes from those."""
    import dask.array as da

    behind = _behind(values.name, values.dask.layers)
    if behind is not None:
        return da.Array(values.dask.cull_layers([behind]), behind, values.chunks, meta=values._meta)
    origins = _origins(values)
    if not origins:
        return values
    name = f"blocks-{values.name}"
    tasks = {(name, *place): origin.task for place, origin in origins.items()}
    sources = {origin.key[0] for origin in origins.values()}
    return from_tasks(name, tasks, values.chunks, values.dtype, values, sources)


def in_one_layer(values: Chunked) -> Chunked:
    """The same array, if it joins many files. dask's planning takes the square of their number."""
    if not is_lazy(values):
        return values
    origins = _origins(values)
    graph = values.dask
    sources = {origin.key[0] for origin in origins.values()}
    are_reads = all(name != values.name and not graph.dependencies[name] for name in sources)
    if len(sources) < 2 or not are_reads:
        return values
    name = name_for("read", values.name)
    uses = Counter(origin.key for origin in origins.values())
    tasks: dict[Key, object] = {}
    for place, origin in origins.items():
        read = graph.layers[origin.key[0]][origin.key]
        if uses[origin.key] == 1 and not origin.indexes:
            tasks[name, *place] = read
        else:
            tasks[origin.key] = read
            tasks[name, *place] = origin.task
    return in_full(from_tasks(name, tasks, values.chunks, values.dtype))


def map_strips(
    values: Chunked, work: Callable[..., Block], dtype: DTypeLike, *of_rows: Array
) -> Chunked:
    """`map_chunks` of an ordinary dask array, for light work that takes `Strips` too."""
    name = name_for(LIGHT, values.name, work, dtype, of_rows)
    return in_full(map_chunks(blocks_of(values), name, work, dtype, *of_rows))


def _last_rows(count: int, block: Block) -> Array:
    """A copy, so that the rest of the block need not wait in memory."""
    return np.array(as_array(block[len(block) - count :]))


def _long_runs(sizes: tuple[int, ...], fewest_rows: int) -> list[list[int]]:
    """Neighbouring chunks by their places, in runs that have so many rows, but for the last."""
    runs: list[list[int]] = []
    rows = 0
    for place, size in enumerate(sizes):
        if not runs or rows >= fewest_rows:
            runs.append([])
            rows = 0
        runs[-1].append(place)
        rows += size
    return runs


def apply_step(values: Chunked, step: Step, of_rows: Array) -> Chunked:
    """The step's result, put off until it is used. Values in memory give `Strips`."""
    if not is_lazy(values):
        return Worked(step, of_rows, 0, values)
    blocks = blocks_of(values)
    name = name_for("step", values.name, step, of_rows)
    edges = np.cumsum([0, *values.chunks[0]]).tolist()
    runs = _long_runs(values.chunks[0], step.rows_before)
    tasks: dict[Key, object] = {}
    for place, run in enumerate(runs):
        start, stop = edges[run[0]], edges[run[-1] + 1]
        first = max(0, start - step.rows_before)
        run_before = runs[place - 1] if place else []
        earlier = [each for each in run_before if edges[each + 1] > first]
        make = partial(Worked, step, of_rows[first:stop], start - first)
        for cells in places(values.numblocks[1:]):
            ends = [(f"last-rows-{name}", each, *cells) for each in earlier]
            for end, each in zip(ends, earlier, strict=True):
                count = edges[each + 1] - max(first, edges[each])
                tasks[end] = (partial(_last_rows, count), (blocks.name, each, *cells))
            own = [(blocks.name, each, *cells) for each in run]
            tasks[name, place, *cells] = (make, *ends, *own)
    sizes = tuple(edges[run[-1] + 1] - edges[run[0]] for run in runs)
    return in_full(from_tasks(name, tasks, (sizes, *values.chunks[1:]), step.dtype, blocks))
