"""The storms of every record, from one pass over its chunks."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmsc.series.blocks import blocks_of
from xmsc.series.checkpoint import Codec, kept
from xmsc.series.exposure import Clock, Storms
from xmsc.series.fold import coalesced
from xmsc.series.graphs import Chunked, chunk_slices, is_lazy
from xmsc.series.records import Output
from xmsc.series.series import Series
from xmsc.series.strips import Block, columns_of, runs_of, strip_width
from xmsc.stats import kernels
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.kernels import Events

BLOCK_CELLS = 2048  # Saved events are in these blocks, so a change needs a new version of the pass.


def _blocks(cells: int) -> list[slice]:
    return runs_of(slice(0, cells), BLOCK_CELLS)


def _events(
    values: Block, steps: Array, threshold: Array, sign: int, watch: kernels.Watch | None = None
) -> Iterator[Events]:
    limits = threshold.ravel()
    columns = columns_of(values)
    for block in _blocks(limits.size):
        parts = []
        for cells in runs_of(block, strip_width(values)):
            found = kernels.find_events(columns(cells), steps, limits[cells], sign, watch)
            before = cells.start - block.start
            parts.append(found._replace(cell=found.cell + before) if before else found)
        yield parts[0] if len(parts) == 1 else kernels.joined(parts)


def _storms(events: Iterator[Events], threshold: Array, clock: Clock, gap: int) -> Iterator[Storms]:
    for cells, part in zip(_blocks(threshold.size), events, strict=True):
        found = kernels.decluster(part, cells.stop - cells.start, clock.ticks, gap)
        yield Storms(cells, threshold.ravel()[cells], found, part, clock)


def _boxed(content: object, ndim: int) -> Array:
    """dask's blocks must be arrays, and how many events a block holds is not known beforehand."""
    box = np.empty((1,) * ndim, object)
    box.flat[0] = content
    return box


def _chunk_events(values: Block, steps: Array, threshold: Array, sign: int) -> Array:
    return _boxed(list(_events(values, steps, np.asarray(threshold), sign)), values.ndim)


def _pack_events(box: Array) -> list[Array]:
    return [field for events in box.flat[0] for field in events]


def _unpack_events(arrays: list[Array], ndim: int) -> Array:
    width = len(Events._fields)
    return _boxed([Events(*arrays[n : n + width]) for n in range(0, len(arrays), width)], ndim)


Finish = Callable[[Iterator[Storms], tuple[int, ...]], Any]


def _finish_chunks(boxes: Array, threshold: Array, clock: Clock, gap: int, finish: Finish) -> Array:
    threshold = np.asarray(threshold)
    events = (kernels.joined(list(parts)) for parts in zip(*boxes.flat, strict=True))
    with np.errstate(all="ignore"):
        return _boxed(
            finish(_storms(events, threshold, clock, gap), threshold.shape), threshold.ndim
        )


def _over_storms(series: Series, threshold: Chunked, gap: int, finish: Finish) -> Any:
    """What `finish` makes of the storms; for lazy input, a box of it for each chunk of the map."""
    axis = series.axis
    sign = series.options.sign
    values = series.values
    steps = np.where(axis.in_season, np.cumsum(axis.in_season) - 1, -1)
    clock = Clock.of(series)
    if not is_lazy(values):
        limits = np.asarray(threshold)
        with np.errstate(all="ignore"):
            events = _events(values, steps, limits, sign, series.pending)
            return finish(_storms(events, limits, clock, gap), limits.shape)
    import dask.array as da
    from dask.base import tokenize

    values = blocks_of(coalesced(values, np.zeros(len(steps), int)))
    limits = da.asarray(threshold).rechunk(values.chunks[1:])
    cells = tuple(range(1, values.ndim))
    boxes = da.blockwise(
        partial(_chunk_events, sign=sign),
        (0, *cells),
        *(values, (0, *cells), da.from_array(steps, (values.chunks[0],)), (0,), limits, cells),
        adjust_chunks=dict.fromkeys((0, *cells), 1),
        meta=np.empty((0,) * values.ndim, object),
        token="events",
    )
    rows = [np.arange(part.start, part.stop) for part in chunk_slices(values.chunks[0])]
    # A lazy threshold depends on the whole record, and its name changes with any file.
    limit = threshold.name if is_lazy(threshold) else tokenize(np.asarray(threshold))
    what = [("events", limit, steps[part].tobytes()) for part in rows]
    codec = Codec(_pack_events, partial(_unpack_events, ndim=values.ndim))
    boxes = kept(boxes, rows, series, what, codec)
    return da.blockwise(
        partial(_finish_chunks, clock=clock, gap=gap, finish=finish),
        cells,
        *(boxes, (0, *cells), limits, cells),
        adjust_chunks=dict.fromkeys(cells, 1),
        align_arrays=False,
        concatenate=True,
        meta=np.empty((0,) * len(cells), object),
        token="storms",
    )


def _collect(
    blocks: Iterator[Storms],
    shape: tuple[int, ...],
    work: Callable[[Storms], Arrays],
    outputs: Mapping[str, Output],
) -> Arrays:
    results = {
        name: np.empty((*out.sizes.values(), math.prod(shape)), out.dtype)
        for name, out in outputs.items()
    }
    for storms in blocks:
        found = work(storms)
        for name, result in results.items():
            if result.ndim == 1:
                result[storms.cells] = found[name]
            else:
                result[: len(found[name]), storms.cells] = found[name]
                result[len(found[name]) :, storms.cells] = np.nan
    return {name: result.reshape(result.shape[:-1] + shape) for name, result in results.items()}


def _unboxed(box: Array, name: str) -> Array:
    return np.asarray(box.flat[0][name])


def map_storms(
    series: Series,
    threshold: Chunked,
    gap: int,
    work: Callable[[Storms], Arrays],
    outputs: Mapping[str, Output],
) -> dict[str, xr.Variable]:
    """Call `work` on the storms of every record. A table that it returns is padded with NaN."""
    found = _over_storms(
        series, threshold, gap, partial(_collect, work=work, outputs=dict(outputs))
    )
    if is_lazy(found):
        found = {
            name: found.map_blocks(
                partial(_unboxed, name=name),
                chunks=(*((size,) for size in out.sizes.values()), *series.values.chunks[1:]),
                new_axis=list(range(len(out.sizes))) or None,
                meta=np.empty((0,) * (found.ndim + len(out.sizes)), out.dtype),
            )
            for name, out in outputs.items()
        }
    return {
        name: xr.Variable((*out.sizes, *series.frame.dims), found[name])
        for name, out in outputs.items()
    }


def _sparse_peaks(blocks: Iterator[Storms], shape: tuple[int, ...]) -> Arrays:
    parts = []
    for storms in blocks:
        slot, cell = np.nonzero(np.isfinite(storms.found.peak))
        parts.append(
            (
                storms.found.step[slot, cell],
                cell + storms.cells.start,
                storms.found.peak[slot, cell],
            )
        )
    parts = parts or [(np.empty(0, int), np.empty(0, int), np.empty(0))]  # With no records.
    step, cell, peak = (np.concatenate(field) for field in zip(*parts, strict=True))
    order = np.argsort(step)
    return {
        "step": step[order],
        "cell": cell[order],
        "peak": peak[order],
        "shape": np.array(shape, int),
    }


def _dense_peaks(in_season: Array, before: int, sparse: Arrays, sign: int) -> Array:
    """The rows of one chunk, which has `before` steps of the season before it."""
    rows = np.flatnonzero(in_season)
    part = slice(*np.searchsorted(sparse["step"], [before, before + len(rows)]))
    dense = np.full((len(in_season), math.prod(sparse["shape"])), np.nan, sparse["peak"].dtype)
    dense[rows[sparse["step"][part] - before], sparse["cell"][part]] = sign * sparse["peak"][part]
    return dense.reshape(len(dense), *sparse["shape"])


def _dense_chunk(in_season: Array, before: Array, box: Array, sign: int) -> Array:
    return _dense_peaks(in_season, int(before[0]), box.flat[0], sign)


def peak_series(series: Series, threshold: Chunked, gap: int) -> Chunked:
    """The series, NaN except at the peaks. It is rebuilt from them, so no chunk is read twice."""
    sparse = _over_storms(series, threshold, gap, _sparse_peaks)
    in_season = series.axis.in_season
    if not is_lazy(sparse):
        return _dense_peaks(in_season, 0, sparse, series.options.sign)
    import dask.array as da

    chunks = series.values.chunks
    cells = tuple(range(1, series.values.ndim))
    before = np.array([in_season[: rows.start].sum() for rows in chunk_slices(chunks[0])])
    return da.blockwise(
        partial(_dense_chunk, sign=series.options.sign),
        (0, *cells),
        *(da.from_array(in_season, (chunks[0],)), (0,)),
        *(da.from_array(before, 1), (0,)),
        *(sparse, cells),
        adjust_chunks=dict(enumerate(chunks)),
        align_arrays=False,
        meta=np.empty((0,) * len(chunks), series.float_dtype),
    )
