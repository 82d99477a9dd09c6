"""Open one NetCDF file or Zarr store with the usual libraries."""

import threading
from pathlib import Path
from typing import Any

import xarray as xr

from xmsc.errors import require_extra
from xmsc.io import zipped

LIBRARY_LOCK = threading.RLock()  # HDF5 must not be entered by two threads, even to open a file.
LOCKED = "xmsc_locked"  # In a variable's encoding: its values are unpacked while that lock is held.


def is_read_under_lock(dataset: xr.Dataset) -> bool:
    """Whether threads would take turns to read this, as it comes from one file."""
    return any(dataset.variables[name].encoding.get(LOCKED) for name in dataset.data_vars)


def library_file(path: Path, member: int | None) -> Any:
    import netCDF4

    if member is None:
        return netCDF4.Dataset(path)
    return netCDF4.Dataset("zipped", memory=zipped.contents(path, member))


def library_dataset(path: Path, member: int | None, **how: Any) -> xr.Dataset:
    if path.is_dir():
        require_extra("zarr", "zarr")
        return xr.open_dataset(path, engine="zarr", consolidated=False, cache=False, **how)
    if member is None:
        return xr.open_dataset(path, engine="netcdf4", cache=False, **how)
    store = xr.backends.NetCDF4DataStore(library_file(path, member))
    return xr.open_dataset(store, engine="store", cache=False, **how)
