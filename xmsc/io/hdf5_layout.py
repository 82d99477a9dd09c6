"""Ask h5py where and how a variable's numbers lie in a NetCDF-4 file."""

import math
from dataclasses import dataclass
from io import FileIO
from typing import Any

import numpy as np
from xarray.backends.locks import HDF5_LOCK

from xmsc.io.hdf5_filters import FLETCHER32, KNOWN_FILTERS, SHUFFLE, unfiltered
from xmsc.io.library import LIBRARY_LOCK
from xmsc.stats.arrays import Array

NEVER_WRITTEN = -1  # In place of a chunk's address.
SLAB_BYTES = 2**20  # Contiguous storage is read as if in chunks of at most this size.
MOST_CHUNKS = 2**17  # Listing more takes seconds, even if only a few of them are wanted.
# netCDF4 is quicker on many chunks that are smaller than this.
SMALL_CHUNK_BYTES = 2**14
SMALL_CHECKSUMMED_CHUNK_BYTES = 2**16
MOST_SMALL_CHUNKS = 2**7
_MOST_CHUNKS_ONE_BY_ONE = 2**12  # To find one, an old HDF5 walks past all those before it.
_H5PY_ERRORS = (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError)


@dataclass(frozen=True)
class Layout:
    """`chunks` has a cell for each chunk, with its address, its size and its filter mask."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunk_shape: tuple[int, ...]
    filters: tuple[int, ...]  # In the order in which they were applied.
    chunks: Array
    unwritten_value: np.generic
    value_past_end: np.generic  # A variable may be shorter than its unlimited dimension.


class _UnsupportedError(Exception):
    """The variable is stored in a way that is left to netCDF4."""


def find_layout(file: FileIO, name: str) -> Layout | None:
    """None if the variable is left to netCDF4, which also says what is wrong with a bad file."""
    # h5py and netCDF4 may share one HDF5, which two threads must not enter.
    with LIBRARY_LOCK, HDF5_LOCK:
        # Some wheels of netCDF4 fail if the HDF5 in h5py's wheel is loaded before their own.
        import netCDF4  # noqa: F401

        try:
            import h5py
        except ImportError:
            return None
        # Given an open file rather than a path, HDF5 takes no file lock, and does not confuse it
        # with the same file that netCDF4 has open.
        try:
            with h5py.File(file, "r") as root:
                return _layout(_dataset(root, name), file)
        except (_UnsupportedError, *_H5PY_ERRORS):
            return None


def _require(condition: object) -> None:
    if not condition:
        raise _UnsupportedError


def _dataset(root: Any, name: str) -> Any:
    import h5py

    def member(group: Any, key: str) -> Any:
        _require(isinstance(group.get(key, getlink=True), h5py.HardLink))
        return group[key]

    *group_names, variable = name.strip("/").split("/")
    group = root
    for group_name in group_names:
        group = member(group, group_name)
        _require(isinstance(group, h5py.Group))
    # A variable is stored under this name if a dimension that it does not label has its own.
    renamed = f"_nc4_non_coord_{variable}"
    dataset = member(group, renamed if renamed in group else variable)
    _require(isinstance(dataset, h5py.Dataset))
    return dataset


def _layout(dataset: Any, file: FileIO) -> Layout:
    from h5py import h5d

    _require(dataset.shape and _has_ordinary_numbers(dataset))
    settings = dataset.id.get_create_plist()
    filters = _filters(settings, dataset.dtype.itemsize)
    if settings.get_layout() == h5d.CHUNKED:
        chunk_shape = dataset.chunks
        chunks = _chunks(dataset, filters, file)
    else:
        _require(settings.get_layout() == h5d.CONTIGUOUS and not settings.get_external_count())
        _require(not filters)
        chunk_shape = _slab_shape(dataset.shape, dataset.dtype.itemsize)
        chunks = _slabs(dataset, chunk_shape)
    unwritten, past_end = _fill_values(dataset, settings)
    return Layout(dataset.shape, dataset.dtype, chunk_shape, filters, chunks, unwritten, past_end)


def _has_ordinary_numbers(dataset: Any) -> bool:
    """Not an enum, nor a type with unused bits or an exponent of its own."""
    from h5py import h5t

    dtype = np.dtype(dataset.dtype.str)
    is_in_netcdf = dtype.kind in "iu" or (dtype.kind == "f" and dtype.itemsize in (4, 8))
    if not is_in_netcdf:
        return False
    stored_type = dataset.id.get_type()
    # A single byte can be marked with either order.
    ordinary = h5t.py_create(dtype).copy()
    if dtype.itemsize == 1 and stored_type.get_class() == h5t.INTEGER:
        ordinary.set_order(stored_type.get_order())
    return bool(stored_type == ordinary)


def _filters(settings: Any, itemsize: int) -> tuple[int, ...]:
    codes = []
    for position in range(settings.get_nfilters()):
        code, _, parameters, _ = settings.get_filter(position)
        _require(code in KNOWN_FILTERS and code not in codes)
        _require(code != SHUFFLE or parameters == (itemsize,))
        codes.append(code)
    return tuple(codes)


def _fill_values(dataset: Any, settings: Any) -> tuple[np.generic, np.generic]:
    """What stands for a chunk that was never written, and for what lies past the variable's end."""
    import netCDF4
    from h5py import h5d

    number = dataset.dtype.type
    if settings.fill_value_defined() == h5d.FILL_VALUE_USER_DEFINED:
        return number(dataset.fillvalue), number(dataset.fillvalue)
    default = number(netCDF4.default_fillvals[dataset.dtype.str[1:]])
    if settings.get_fill_time() != h5d.FILL_TIME_NEVER:
        return number(0), default
    # With filling off, netCDF4 hands out whatever was in memory. This at least reads as missing.
    return number(np.ravel(dataset.attrs.get("_FillValue", default))[0]), default


def are_worth_listing(n_chunks: int, chunk_bytes: int, have_checksums: bool) -> bool:
    small = SMALL_CHECKSUMMED_CHUNK_BYTES if have_checksums else SMALL_CHUNK_BYTES
    return n_chunks <= (MOST_SMALL_CHUNKS if chunk_bytes < small else MOST_CHUNKS)


def _no_chunks(shape: tuple[int, ...], chunk_shape: tuple[int, ...]) -> Array:
    counts = [math.ceil(size / step) for size, step in zip(shape, chunk_shape, strict=True)]
    _require(math.prod(counts) <= MOST_CHUNKS)
    return np.full((*counts, 3), NEVER_WRITTEN, np.int64)


def _chunks(dataset: Any, filters: tuple[int, ...], file: FileIO) -> Array:
    chunks = _no_chunks(dataset.shape, dataset.chunks)
    _require(are_worth_listing(chunks[..., 0].size, _chunk_bytes(dataset), FLETCHER32 in filters))
    # In its newer format, HDF5 lists chunks in the wrong places if the only unlimited axis is not
    # the first. h5py cannot tell which format a variable has.
    _require(dataset.maxshape[0] is None or dataset.maxshape.count(None) != 1)
    written = _written_chunks(dataset.id)
    if not written:
        return chunks
    corners, masks, addresses, sizes = (
        np.array(part, np.int64) for part in zip(*written, strict=True)
    )
    cells, misalignment = np.divmod(corners, dataset.chunks)
    _require(not misalignment.any() and (cells >= 0).all() and (addresses >= 0).all())
    addresses += _address_shift(dataset, written[0], file)
    chunks[tuple(cells.T)] = np.stack([addresses, sizes, masks], axis=-1)
    _require((chunks[..., 0] != NEVER_WRITTEN).sum() == len(written))
    _require(not (filters and _has_unfiltered_edges(dataset, filters, written)))
    return chunks


def _chunk_bytes(dataset: Any) -> int:
    return int(math.prod(dataset.chunks) * dataset.dtype.itemsize)


def _has_unfiltered_edges(dataset: Any, filters: tuple[int, ...], written: list[Any]) -> bool:
    """HDF5 can skip the filters on all chunks that overhang the edge, and no mask then says so."""
    chunk_bytes = _chunk_bytes(dataset)
    for chunk in written:
        if chunk.size != chunk_bytes or chunk.filter_mask:
            continue
        ends = np.add(chunk.chunk_offset, dataset.chunks)
        if (ends <= dataset.shape).all():
            continue
        _, stored = dataset.id.read_direct_chunk(chunk.chunk_offset)
        try:
            restored = unfiltered(stored, filters, chunk_bytes, dataset.dtype.itemsize)
        except OSError:
            return True
        values = dataset[tuple(map(slice, chunk.chunk_offset, ends))]
        inside = tuple(map(slice, values.shape))
        if_unfiltered, if_filtered = (
            np.ndarray(dataset.chunks, dataset.dtype, data)[inside].tobytes()
            for data in (stored, restored)
        )
        if if_unfiltered != if_filtered:
            return bool(values.tobytes() != if_filtered)
    return False


def _written_chunks(identifier: Any) -> list[Any]:
    if hasattr(identifier, "chunk_iter"):
        written: list[Any] = []
        identifier.chunk_iter(written.append)
        return written
    count = identifier.get_num_chunks()
    _require(count <= _MOST_CHUNKS_ONE_BY_ONE)
    return [identifier.get_chunk_info(number) for number in range(count)]


def _address_shift(dataset: Any, chunk: Any, file: FileIO) -> int:
    """Some versions of HDF5 count addresses from the end of the user block. See if this does."""
    user_block: int = dataset.file.userblock_size
    if not user_block:
        return 0
    _, expected = dataset.id.read_direct_chunk(chunk.chunk_offset)
    fitting = []
    for shift in (0, user_block):
        file.seek(chunk.byte_offset + shift)
        if file.read(chunk.size) == expected:
            fitting.append(shift)
    _require(len(fitting) == 1)
    return fitting[0]


def _slab_shape(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """The largest block that is one run of bytes in the file, and no larger than a slab."""
    room = SLAB_BYTES // itemsize
    sizes = []
    for size in reversed(shape):
        sizes.append(max(1, min(size, room)))
        room //= max(1, size)
    return tuple(reversed(sizes))


def _slabs(dataset: Any, slab_shape: tuple[int, ...]) -> Array:
    slabs = _no_chunks(dataset.shape, slab_shape)
    if dataset.id.get_storage_size() == 0:
        return slabs
    _require(dataset.id.get_storage_size() == dataset.nbytes)
    cells = np.indices(slabs.shape[:-1])
    corners = tuple(cell * step for cell, step in zip(cells, slab_shape, strict=True))
    itemsize = dataset.dtype.itemsize
    slabs[..., 0] = dataset.id.get_offset() + itemsize * np.ravel_multi_index(
        corners, dataset.shape
    )
    slabs[..., 1] = itemsize * math.prod(slab_shape)
    slabs[..., 2] = 0
    return slabs
