"""Run an array function over every record, in memory or lazily."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xmsc.series.fold import MOST_BYTES
from xmsc.stats.arrays import Array, Arrays, columns, in_blocks

BLOCK_CELLS = 8192  # Records worked on together, so that temporaries stay in the cache.
# For work whose temporaries hold one number for each record, Python's time per block matters more.
WIDE_BLOCK_CELLS = 65536


@dataclass(frozen=True)
class Output:
    """One result of the function: its dtype, and the dimensions that come before the records."""

    dtype: DTypeLike = np.float64
    sizes: Mapping[str, int] = field(default_factory=dict)


FLOAT = Output()
INTEGER = Output(np.int32)


def _on_blocks(
    *arrays: Array,
    work: Callable[[Arrays], Arrays],
    cores: dict[str, int],
    outputs: dict[str, Output],
    block_cells: int,
) -> Array | tuple[Array, ...]:
    """Turn apply_ufunc's (records…, core…) into (core…, cells) for `work`, and back."""
    by_name = dict(zip(cores, arrays, strict=True))
    first_core_axis = {name: array.ndim - cores[name] for name, array in by_name.items()}
    shape = np.broadcast_shapes(
        *(array.shape[: first_core_axis[name]] for name, array in by_name.items())
    )
    cells = math.prod(shape)
    tables = {}
    for name, array in by_name.items():
        core_shape = array.shape[first_core_axis[name] :]
        spread = np.broadcast_to(array, shape + core_shape)
        tables[name] = np.moveaxis(spread.reshape(cells, *core_shape), 0, -1)

    def wanted(block: slice) -> Arrays:
        results = work(columns(tables, block))
        return {name: results[name].astype(out.dtype, copy=False) for name, out in outputs.items()}

    if cells:
        with np.errstate(all="ignore"):
            joined = in_blocks(wanted, cells, block_cells)
    else:
        joined = {
            name: np.empty((*out.sizes.values(), 0), out.dtype) for name, out in outputs.items()
        }
    results = [
        np.moveaxis(part, -1, 0).reshape(shape + part.shape[:-1]) for part in joined.values()
    ]
    return tuple(results) if len(results) > 1 else results[0]


def in_whole_records(variable: xr.Variable, core: Sequence[Hashable]) -> xr.Variable:
    """Put each record in one chunk, splitting the map if that makes chunks too big."""
    if variable.chunks is None or all(len(variable.chunksizes[dim]) == 1 for dim in core):
        return variable
    chunks = {dim: max(sizes) for dim, sizes in variable.chunksizes.items() if dim not in core}
    record_bytes = variable.dtype.itemsize * math.prod(variable.sizes[dim] for dim in core)
    split = dict.fromkeys(core, -1)
    for dim in chunks:
        excess = math.ceil(record_bytes * math.prod(chunks.values()) / (MOST_BYTES / 8))
        if excess > 1:
            split[dim] = chunks[dim] = math.ceil(chunks[dim] / excess)
    axes = {variable.get_axis_num(dim): size for dim, size in split.items()}
    return xr.Variable(variable.dims, variable.data.rechunk(axes, method="tasks"))


def map_records(
    work: Callable[[Arrays], Arrays],
    inputs: Mapping[str, xr.Variable],
    outputs: Mapping[str, Output],
    core: Sequence[Hashable] = (),
    block_cells: int = BLOCK_CELLS,
) -> dict[str, xr.Variable]:
    """Call `work` on arrays whose last axis runs over records, after any `core` dimensions."""
    cores = [[dim for dim in core if dim in variable.dims] for variable in inputs.values()]
    results = xr.apply_ufunc(
        partial(
            _on_blocks,
            work=work,
            cores={name: len(dims) for name, dims in zip(inputs, cores, strict=True)},
            outputs=dict(outputs),
            block_cells=block_cells,
        ),
        *(
            in_whole_records(variable.to_base_variable(), dims)
            for variable, dims in zip(inputs.values(), cores, strict=True)
        ),
        input_core_dims=cores,
        output_core_dims=[list(out.sizes) for out in outputs.values()],
        dask="parallelized",
        output_dtypes=[out.dtype for out in outputs.values()],
        dask_gufunc_kwargs={
            "allow_rechunk": True,
            "output_sizes": {dim: n for out in outputs.values() for dim, n in out.sizes.items()},
        },
        keep_attrs=False,
    )
    results = results if len(outputs) > 1 else [results]
    return {
        name: result.transpose(*out.sizes, ...)
        for (name, out), result in zip(outputs.items(), results, strict=True)
    }
