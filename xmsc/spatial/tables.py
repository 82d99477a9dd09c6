"""Bring records into memory as flat tables, and put results back on the map."""

import math
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xmsc.results.frame import Frame
from xmsc.stats.arrays import Array


def loaded(variables: Mapping[str, xr.Variable | None]) -> dict[str, xr.Variable]:
    """Compute the variables together, so that their input is read once."""
    present = {name: variable for name, variable in variables.items() if variable is not None}
    if all(variable.chunks is None for variable in present.values()):
        return present
    import dask

    arrays = dask.compute(*(variable.data for variable in present.values()))
    return {
        name: xr.Variable(variable.dims, array)
        for (name, variable), array in zip(present.items(), arrays, strict=True)
    }


def as_table(variable: xr.Variable, frame: Frame, *leading: Hashable) -> Array:
    """(samples, records), or just (records,) with no `leading` dimensions."""
    sizes = {dim: variable.sizes.get(dim, 1) for dim in leading} | dict(frame.sizes)
    cells = math.prod(frame.sizes.values())
    return np.asarray(variable.set_dims(sizes)).reshape((-1, cells) if leading else cells)


def on_map(values: Array, frame: Frame, *leading: str) -> xr.Variable:
    """The inverse of `as_table`."""
    shape = values.shape[:-1] + tuple(frame.sizes.values())
    return xr.Variable((*leading, *frame.dims), values.reshape(shape))


def index_of(record: int, frame: Frame) -> dict[Hashable, int]:
    """Where a column of a table lies, as `isel` takes it."""
    place = np.unravel_index(record, tuple(frame.sizes.values()))
    return {dim: int(position) for dim, position in zip(frame.dims, place, strict=True)}
