"""dask arrays from plain tasks.

An archive has tens of thousands of chunks. dask's own `blockwise`, `from_array` and `rechunk` would
give each several tasks for every step, and take longer to plan than a small archive takes to read.
"""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from xmsc.stats.arrays import Array

Chunked: TypeAlias = Any  # A numpy or dask array.
Chunks: TypeAlias = tuple[tuple[int, ...], ...]
Key: TypeAlias = tuple[Any, ...]  # A layer's name, and then a block's place.

LIGHT = "light"  # The kind of work that costs less to do again than to plan as a task of its own.
_OBJECTS_BETWEEN_SEARCHES = 50_000


@contextmanager
def making_many_objects() -> Iterator[None]:
    """Have Python look for garbage less often. It would search a growing graph again and again."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _OBJECTS_BETWEEN_SEARCHES:
        yield
        return
    gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def is_lazy(array: Chunked) -> bool:
    return hasattr(array, "dask")


def chunk_slices(sizes: tuple[int, ...]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(np.cumsum([0, *sizes]).tolist())]


def places(counts: Sequence[int]) -> list[tuple[int, ...]]:
    """Those of all the blocks, if there are so many along each axis."""
    return list(product(*map(range, counts)))


def name_for(kind: str, *contents: object) -> str:
    from dask.base import tokenize

    return f"{kind}-{tokenize(*contents)}"


def from_tasks(
    name: str,
    tasks: Mapping[Key, object],
    chunks: Chunks,
    dtype: DTypeLike,
    earlier: Chunked = None,
    sources: set[str] | None = None,
) -> Chunked:
    """The tasks may draw on an `earlier` array, or else on these `sources` among its layers."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    if earlier is None or sources is None:
        graph = HighLevelGraph.from_collections(name, tasks, [] if earlier is None else [earlier])
    else:
        layers = {**earlier.dask.layers, name: tasks}
        dependencies = {**earlier.dask.dependencies, name: sources}
        graph = HighLevelGraph(layers, dependencies).cull_layers([name])
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


class Run(NamedTuple):
    """Some chunks along the first axis, and how their blocks become one of so many rows."""

    places: Sequence[int]
    work: Callable[..., object]
    n_rows: int


@making_many_objects()
def map_runs(
    array: Chunked, name: str, runs: Sequence[Run], dtype: DTypeLike, n_fields: int | None = None
) -> Chunked:
    """Each run's work, for each chunk of the other axes. `n_fields` is a new second axis."""
    from dask.task_spec import Task, TaskRef  # dask plans these twice as fast as tuples.

    field = () if n_fields is None else (0,)
    source = array.name
    layer = array.dask.layers.get(source, {})
    is_light = source.startswith(f"{LIGHT}-") and isinstance(next(iter(layer.values()), 0), Task)
    block = layer.__getitem__ if is_light else TaskRef
    sources = array.dask.dependencies[source] if is_light else None
    tasks: dict[Key, object] = {}
    for cells in places(array.numblocks[1:]):
        for place, run in enumerate(runs):
            key = (name, place, *field, *cells)
            blocks = [block((source, each, *cells)) for each in run.places]
            tasks[key] = Task(key, run.work, *blocks)
    fields = () if n_fields is None else ((n_fields,),)
    chunks = (tuple(run.n_rows for run in runs), *fields, *array.chunks[1:])
    return from_tasks(name, tasks, chunks, dtype, array, sources)


@making_many_objects()
def map_chunks(
    array: Chunked, name: str, work: Callable[..., object], dtype: DTypeLike, *of_rows: Array
) -> Chunked:
    """`work(*of_rows, block)` on each block, with its own part of those."""
    runs = [
        Run([place], partial(work, *(each[rows] for each in of_rows)), rows.stop - rows.start)
        for place, rows in enumerate(chunk_slices(array.chunks[0]))
    ]
    return map_runs(array, name, runs, dtype)


def _run(task: Any, keys: list[Any], *blocks: object) -> object:
    return task(dict(zip(keys, blocks, strict=True)))


def _as_tuple(task: Any) -> object:
    if not (callable(task) and hasattr(task, "dependencies")):
        return task
    keys = list(task.dependencies)
    return (partial(_run, task, keys), *keys)


def made_again_after(array: Chunked, first: Sequence[Chunked]) -> Chunked:
    """The same array from tasks of its own, which wait until these others have been computed."""
    import dask.array as da
    from dask.blockwise import Blockwise
    from dask.graph_manipulation import bind
    from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

    # `bind` does not see into a `Task`, and would leave it tied to the original keys.
    layers = {
        name: layer
        if isinstance(layer, Blockwise)
        else MaterializedLayer({key: _as_tuple(task) for key, task in layer.items()})
        for name, layer in array.dask.layers.items()
    }
    graph = HighLevelGraph(layers, array.dask.dependencies)
    return bind(da.Array(graph, array.name, array.chunks, meta=array._meta), first, seed=0)
