"""Pass `Strips` from step to step, in memory or within a dask array.

`in_full` gives an ordinary array, which anyone may use. `blocks_of` goes back behind it, through
any slicing and joining. Both rest on the same tasks, so the input is still read once.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from xmsc.series.strips import Block, Step, Worked, as_array
from xmsc.stats.arrays import Array

Chunked: TypeAlias = Any  # A numpy or dask array.
Key: TypeAlias = tuple[Any, ...]  # A layer's name, and then a block's place.

_IN_FULL = "full-"  # Before the name of the blocks that an array is worked out from.
_BLOCKS = "blocks-"
_INDEXING = ("getitem", "_getitem")  # dask's functions that do nothing else.


def is_lazy(array: Chunked) -> bool:
    return hasattr(array, "dask")


def in_full(blocks: Chunked) -> Chunked:
    if not is_lazy(blocks):
        return as_array(blocks)
    return _mapped(blocks, as_array, _IN_FULL + blocks.name, blocks.dtype)


def _mapped(blocks: Chunked, work: Callable[[Any], Block], name: str, dtype: DTypeLike) -> Chunked:
    import dask.array as da
    from dask.blockwise import blockwise
    from dask.highlevelgraph import HighLevelGraph

    # Not map_blocks, which may add to the name, and is slow for a thousand files.
    axes = tuple(range(blocks.ndim))
    layer = blockwise(
        work, name, axes, blocks.name, axes, numblocks={blocks.name: blocks.numblocks}
    )
    graph = HighLevelGraph.from_collections(name, layer, [blocks])
    return da.Array(graph, name, blocks.chunks, meta=np.empty((0,) * blocks.ndim, dtype))


def map_strips(values: Chunked, work: Callable[[Block], Block], dtype: DTypeLike) -> Chunked:
    """`map_blocks` of a dask array, for work that takes and gives `Strips` too."""
    from dask.base import tokenize

    name = f"strips-{tokenize(values.name, work, dtype)}"
    return in_full(_mapped(blocks_of(values), work, name, dtype))


def _step_back(task: Any) -> tuple[Key, list[object]] | None:
    """The block that a task only passes on or indexes, and any index. None for other work."""
    from dask.task_spec import Alias, Task, TaskRef

    if isinstance(task, tuple) and task and isinstance(task[0], str):
        return task, []
    if isinstance(task, Alias):
        return task.target, []
    if isinstance(task, Task) and getattr(task.func, "__name__", "") in _INDEXING:
        source, index = task.args
        is_plain = isinstance(index, tuple) and all(
            isinstance(part, slice | int | np.integer | None) for part in index
        )
        if is_plain and isinstance(source, TaskRef):
            return source.key, [index]
    return None


def _indexed(indexes: list[object], block: Block) -> Block:
    for index in indexes:
        block = block[index]  # type: ignore[call-overload]
    return block


def _origin(key: Key, layers: Mapping[Hashable, Any]) -> tuple[Key, list[object]] | None:
    """The block that this one is worked out from, and how that is then indexed."""
    indexes: list[object] = []
    layer = None
    while not key[0].startswith(_IN_FULL):
        layer = layers.get(key[0], layer)  # A layer may hold keys of other names.
        if layer is None or not layer.is_materialized() or key not in layer:
            return None
        step = _step_back(layer[key])
        if step is None:
            return None
        key = step[0]
        indexes = step[1] + indexes
    name = key[0].removeprefix(_IN_FULL)
    return ((name, *key[1:]), indexes) if name in layers else None


def _from_tasks(
    name: str,
    tasks: Mapping[Key, object],
    earlier: Chunked,
    sources: set[str],
    chunks: tuple[tuple[int, ...], ...],
    dtype: np.dtype[Any],
) -> Chunked:
    """A dask array whose tasks draw on the `sources` among the layers of an earlier one."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    graph = HighLevelGraph(
        {**earlier.dask.layers, name: tasks}, {**earlier.dask.dependencies, name: sources}
    )
    return da.Array(
        graph.cull_layers([name]), name, chunks, meta=np.empty((0,) * len(chunks), dtype)
    )


def blocks_of(values: Chunked) -> Chunked:
    """The same values in the same chunks, as `Strips` wherever they come from those."""
    if not is_lazy(values):
        return values
    layers = getattr(values.dask, "layers", {})
    if not any(str(name).startswith(_IN_FULL) for name in layers):
        return values
    behind = values.name.removeprefix(_IN_FULL)
    if behind != values.name and behind in layers:
        return _layer_as_array(behind, values)
    name = _BLOCKS + values.name
    tasks: dict[Key, object] = {}
    sources = set()
    for place in product(*map(range, values.numblocks)):
        key = (values.name, *place)
        source, indexes = _origin(key, layers) or (key, [])
        tasks[name, *place] = (partial(_indexed, indexes), source) if indexes else source
        sources.add(source[0])
    if sources == {values.name}:
        return values
    return _from_tasks(name, tasks, values, sources, values.chunks, values.dtype)


def _layer_as_array(name: str, like: Chunked) -> Chunked:
    import dask.array as da

    return da.Array(like.dask.cull_layers([name]), name, like.chunks, meta=like._meta)


def _last_rows(count: int, block: Block) -> Array:
    """A copy, so that the rest of the block need not wait in memory."""
    return np.array(as_array(block[len(block) - count :]))


def _runs(sizes: tuple[int, ...], fewest_rows: int) -> list[list[int]]:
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


def by_record(values: Chunked, step: Step, of_rows: Array) -> Chunked:
    """The step's result, put off until it is used. Values in memory give `Strips`."""
    if not is_lazy(values):
        return Worked(step, of_rows, 0, values)
    from dask.base import tokenize

    blocks = blocks_of(values)
    token = tokenize(values.name, step, of_rows)
    name = f"by-record-{token}"
    sizes = values.chunks[0]
    edges = np.cumsum([0, *sizes]).tolist()
    runs = _runs(sizes, step.rows_before)
    tasks: dict[Key, object] = {}
    for place, run in enumerate(runs):
        start, stop = edges[run[0]], edges[run[-1] + 1]
        first = max(0, start - step.rows_before)
        earlier = [each for each in runs[place - 1] if first < edges[each + 1] <= start]
        make = partial(Worked, step, of_rows[first:stop], start - first)
        for cells in product(*map(range, values.numblocks[1:])):
            ends = [(f"last-rows-{token}", each, *cells) for each in earlier]
            for end, each in zip(ends, earlier, strict=True):
                count = edges[each + 1] - max(first, edges[each])
                tasks[end] = (partial(_last_rows, count), (blocks.name, each, *cells))
            own = [(blocks.name, each, *cells) for each in run]
            tasks[name, place, *cells] = (make, *ends, *own)
    chunks = (tuple(edges[run[-1] + 1] - edges[run[0]] for run in runs), *values.chunks[1:])
    return in_full(_from_tasks(name, tasks, blocks, {blocks.name}, chunks, step.dtype))
