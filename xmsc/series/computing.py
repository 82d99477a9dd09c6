"""Compute the few lazy values that must be known before a graph can be built."""

from typing import TypeVar

import xarray as xr

Lazy = TypeVar("Lazy", xr.Variable, xr.DataArray)


def computed_here(lazy: Lazy) -> Lazy:
    """In this thread, whatever scheduler is in use."""
    from dask.local import get_sync  # Given only its name, dask would import distributed.

    return lazy.compute(scheduler=get_sync)
