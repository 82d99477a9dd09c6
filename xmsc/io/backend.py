"""`engine="xmsc"`: xarray's netCDF4 backend, with the numbers read straight from the file."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from xarray.backends import (
    BackendArray,
    BackendEntrypoint,
    NetCDF4DataStore,
    StoreBackendEntrypoint,
)
from xarray.backends.common import datatree_from_dict_with_io_cleanup
from xarray.core import indexing

from xmsc.io.damage import DamagedFileError
from xmsc.io.files import file_version
from xmsc.io.hdf5 import Region, read_directly
from xmsc.io.library import LIBRARY_LOCK
from xmsc.stats.arrays import Array

Key: TypeAlias = tuple[int | slice | Array, ...]

SMALL_VARIABLE_BYTES = 2**16  # netCDF4 has read these before h5py has opened the file.
_DECODING = (
    "mask_and_scale",
    "decode_times",
    "concat_characters",
    "decode_coords",
    "drop_variables",
    "use_cftime",
    "decode_timedelta",
)


class XmscBackend(BackendEntrypoint):
    """Takes the arguments of `engine="netcdf4"`. It is used only if it is named."""

    description = "Open NetCDF as netCDF4 does, and unpack it faster, on many threads at once"
    open_dataset_parameters = ("filename_or_obj", *_DECODING)
    supports_groups = True

    def open_dataset(self, filename_or_obj: Any, **options: Any) -> xr.Dataset:
        decoding = {name: options.pop(name) for name in _DECODING if name in options}
        with LIBRARY_LOCK:
            return _decoded(_open_store(filename_or_obj, options), decoding)

    def open_groups_as_dict(self, filename_or_obj: Any, **options: Any) -> dict[str, xr.Dataset]:
        decoding = {name: options.pop(name) for name in _DECODING if name in options}
        # As in xarray, paths are relative if a group is named.
        top = PurePosixPath("." if options.get("group") else "/")
        with LIBRARY_LOCK:
            stores = _with_subgroups(_open_store(filename_or_obj, options), top)
            return {str(path): _decoded(store, decoding) for path, store in stores}

    def open_datatree(self, filename_or_obj: Any, **options: Any) -> xr.DataTree:
        groups = self.open_groups_as_dict(filename_or_obj, **options)
        return datatree_from_dict_with_io_cleanup(groups)


class _Store(NetCDF4DataStore):
    __slots__ = ()

    def open_store_variable(self, name: str, var: Any) -> xr.Variable:
        variable: xr.Variable = super().open_store_variable(name, var)
        array = indexing.LazilyIndexedArray(_StoredArray(self, name, variable, var.group().path))
        return xr.Variable(variable.dims, array, variable.attrs, variable.encoding)


def _open_store(source: Any, options: dict[str, Any]) -> NetCDF4DataStore:
    is_local = isinstance(source, str | os.PathLike) and "://" not in str(source)
    store: NetCDF4DataStore
    if not is_local or options.get("mode", "r") != "r":
        store = NetCDF4DataStore.open(source, **options)
        return store
    path = os.path.abspath(Path(source).expanduser())  # noqa: PTH100 (xarray keeps links too)
    try:
        store = _Store.open(path, **options)  # type: ignore[no-untyped-call]
    except OSError as error:
        is_from_netcdf = isinstance(error.errno, int) and error.errno < 0
        if is_from_netcdf:
            raise DamagedFileError(Path(path), error) from None
        raise
    return store


def _with_subgroups(
    store: NetCDF4DataStore, path: PurePosixPath
) -> Iterator[tuple[PurePosixPath, NetCDF4DataStore]]:
    yield path, store
    for name in store.ds.groups:
        yield from _with_subgroups(store.get_child_store(name), path / name)


def _decoded(store: NetCDF4DataStore, decoding: dict[str, Any]) -> xr.Dataset:
    try:
        return StoreBackendEntrypoint().open_dataset(store, **decoding)
    except Exception:
        store.close()
        raise


class _StoredArray(BackendArray):
    """A variable's stored numbers, which are read directly if they can be."""

    def __init__(self, store: _Store, name: str, variable: xr.Variable, group: str) -> None:
        self.store: NetCDF4DataStore = store
        self.name = name
        self.name_in_file = str(PurePosixPath(group, name)).lstrip("/")
        self.through_netcdf4 = variable
        self.shape = variable.shape
        self.dtype = variable.dtype
        self.chunk_shape: tuple[int, ...] | None = variable.encoding.get("chunksizes")
        self.path = Path(variable.encoding["source"])
        self.is_small = variable.size * variable.dtype.itemsize < SMALL_VARIABLE_BYTES
        may_be_direct = (
            not self.is_small and self.dtype.kind in "iuf" and store.format.startswith("NETCDF4")
        )
        self.version = file_version(self.path) if may_be_direct else None

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._read
        )

    def _read(self, key: Key) -> Array:
        # A file that has been replaced may not fit the attributes that were read from the old one.
        if self.version is not None and self.version == file_version(self.path):
            try:
                values = self._read_directly(key)
            except OSError as error:
                raise DamagedFileError(self.path, error) from None
            if values is not None:
                return values.astype(self.dtype, copy=False)
        return self._read_with_netcdf4(key)

    def _read_directly(self, key: Key) -> Array | None:
        indices = [_indices(part, size) for part, size in zip(key, self.shape, strict=True)]
        if not all(len(along) for along in indices):
            return None
        if all(isinstance(along, range) and along.step == 1 for along in indices):
            values = self._read_box(tuple(slice(along[0], along[-1] + 1) for along in indices))
        else:
            values = self._read_scattered([np.asarray(along) for along in indices])
        if values is None:
            return None
        dropped = tuple(axis for axis, part in enumerate(key) if isinstance(part, int))
        return values.squeeze(dropped)

    def _read_box(self, region: Region) -> Array | None:
        box = np.empty([part.stop - part.start for part in region], self.dtype.newbyteorder("="))
        return box if read_directly(self.path, self.name_in_file, region, box) else None

    def _read_scattered(self, indices: list[Array]) -> Array | None:
        """Chunk by chunk, so that none is unpacked twice, and little is held that is not wanted."""
        if self.chunk_shape is None:
            return None
        values = np.empty([len(along) for along in indices], self.dtype)
        by_chunk = map(_positions_by_chunk, indices, self.chunk_shape)
        for positions in itertools.product(*by_chunk):
            wanted = [along[some] for along, some in zip(indices, positions, strict=True)]
            region = tuple(slice(int(along.min()), int(along.max()) + 1) for along in wanted)
            box = self._read_box(region)
            if box is None:
                return None
            values[np.ix_(*positions)] = box[np.ix_(*(along - along.min() for along in wanted))]
        return values

    def _read_with_netcdf4(self, key: Key) -> Array:
        with LIBRARY_LOCK:
            try:
                values = self.through_netcdf4[key].to_numpy()
            except RuntimeError as error:
                raise DamagedFileError(self.path, f"{self.name_in_file}: {error}") from None
            if self.chunk_shape is not None and not self.is_small:
                self._empty_chunk_cache()
        return values

    def _empty_chunk_cache(self) -> None:
        """HDF5 keeps tens of MB for each variable of each open file, until its cache is set."""
        with self.store.lock:
            group = self.store._acquire(needs_lock=False)
            variable = group.variables[self.name]
            if self.name in (*group.dimensions, *variable.dimensions):
                return  # netCDF would open the dimension of that name in the variable's place.
            variable.set_var_chunk_cache(*variable.get_var_chunk_cache())


def _indices(part: int | slice | Array, size: int) -> range | Array:
    """Those that one part of a key selects, counted from the start of the axis."""
    if isinstance(part, slice):
        return range(size)[part]
    if np.any(part < -size) or np.any(part >= size):
        raise IndexError(f"The index {part} is out of bounds for an axis of size {size}.")
    if isinstance(part, int):
        return range(part % size, part % size + 1)
    return part % size


def _positions_by_chunk(indices: Array, step: int) -> list[Array]:
    """Split the positions in `indices` wherever the next index lies in another chunk."""
    return np.split(np.arange(len(indices)), np.flatnonzero(np.diff(indices // step)) + 1)
