"""A variable on disk as a dask array, in chunks that follow its storage."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.util import find_spec
from itertools import product
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np

from xmsc.io import buffers
from xmsc.io.damage import READ_ERRORS, note_damage
from xmsc.io.files import digest, file_version
from xmsc.io.hdf5 import Region, read_directly
from xmsc.io.hdf5_layout import are_worth_listing
from xmsc.io.library import LIBRARY_LOCK, library_dataset
from xmsc.series.blocks import in_full
from xmsc.series.fold import MOST_ROWS_READ
from xmsc.series.graphs import Chunked, chunk_slices, from_tasks, places
from xmsc.series.missing import Decoder
from xmsc.series.strips import Block
from xmsc.stats.arrays import Array

CHUNK_BYTES = 128 * 2**20  # At most, once decoded.
_USUAL_STORED_BYTES = 48 * 2**20
_WORTH_A_SEEK_BYTES = 2**18
_LIBRARY_FILTERS = ("zstd", "szip", "bzip2", "blosc")  # Only netCDF4 can undo these.


@dataclass(frozen=True)
class Stored:
    """A variable on disk. It holds no open file, so any worker can be sent it cheaply."""

    path: Path
    member: int | None
    version: tuple[int, int] | None  # That of the file from which the rest was read.
    name: str
    shape: tuple[int, ...]
    decoder: Decoder
    damage_folder: Path | None

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.decoder.dtype

    def _read_directly(self, region: Region) -> tuple[Array, Decoder] | None:
        if self.member is not None or self.version != file_version(self.path):
            return None
        shape = tuple(part.stop - part.start for part in region)
        numbers = buffers.empty(shape, self.decoder.on_disk)
        is_read = read_directly(self.path, self.name, region, numbers)
        return (numbers, self.decoder) if is_read else None

    def _read_with_library(self, region: Region) -> tuple[Array, Decoder]:
        """With the packing that the file has now, in case it has been replaced."""
        how = {"decode_cf": False, "create_default_indexes": False}
        with LIBRARY_LOCK, library_dataset(self.path, self.member, **how) as file:
            raw = file.variables[self.name][region].load()
        if raw.shape != tuple(part.stop - part.start for part in region):
            raise OSError(f"{self.name} has shrunk since the file was opened")
        on_disk = raw.dtype.newbyteorder("=")
        decoder = replace(self.decoder, attrs=raw.attrs, on_disk=on_disk)
        return np.ascontiguousarray(raw.values, on_disk), decoder

    def __getitem__(self, region: Region) -> Block:
        try:
            numbers, decoder = self._read_directly(region) or self._read_with_library(region)
        except READ_ERRORS as error:
            note_damage(self.path, self.damage_folder, error)
            return np.array(np.broadcast_to(self.dtype.type(np.nan), self.shape)[region])
        return decoder.decoded(numbers)


@cache
def _has_h5py() -> bool:
    return find_spec("h5py") is not None


def is_unpacked_under_lock(stored: Stored, encoding: Mapping[Any, Any]) -> bool:
    """Whether threads would spend their time waiting for each other, as far as a header shows."""
    if stored.member is not None or stored.path.is_dir():
        return True
    if not encoding.get("zlib"):
        return any(map(encoding.get, _LIBRARY_FILTERS))
    chunk = encoding["chunksizes"]
    n_chunks = math.prod(map(math.ceil, np.divide(stored.shape, chunk)))
    chunk_bytes = math.prod(chunk) * stored.decoder.on_disk.itemsize
    has_checksums = bool(encoding.get("fletcher32"))
    return not (_has_h5py() and are_worth_listing(n_chunks, chunk_bytes, has_checksums))


def storage_chunks(
    shape: tuple[int, ...], encoding: Mapping[Any, Any], itemsize: int
) -> tuple[int, ...]:
    """Whole storage chunks, so that none is unpacked twice, joined up to a useful size.

    `itemsize` is the room that a value takes once decoded.
    """
    stored = encoding.get("chunksizes") or encoding.get("chunks") or (1,) * len(shape)
    chunks = [max(1, min(pair)) for pair in zip(stored, shape, strict=True)]
    stored_itemsize = np.dtype(encoding.get("dtype", "f4")).itemsize
    # A pass keeps a few maps for each chunk, so a chunk should have many more.
    wanted = max(_USUAL_STORED_BYTES // stored_itemsize, MOST_ROWS_READ * math.prod(shape[1:]))
    most_values = min(wanted, CHUNK_BYTES // itemsize)
    axes = list(reversed(range(len(shape))))
    # Time comes first in most files, and long chunks leave a pass less to merge.
    if chunks[0] > 1 and math.prod(chunks) * stored_itemsize >= _WORTH_A_SEEK_BYTES:
        axes = [0, *axes[:-1]]
    for axis in axes:
        room = max(1, most_values // math.prod(chunks))
        count = math.ceil(max(1, shape[axis]) / chunks[axis])
        chunks[axis] = max(
            1, min(shape[axis], chunks[axis] * math.ceil(count / math.ceil(count / room)))
        )
    return tuple(chunks)


def _sizes(length: int, chunk: int) -> tuple[int, ...]:
    return tuple(min(chunk, length - start) for start in range(0, length, chunk)) or (0,)


def lazy_array(stored: Any, chunks: tuple[int, ...], mark: str) -> Chunked:
    """A dask array of what can be indexed. The `mark` must change whenever its values may."""
    name = f"read-{mark}"
    sizes = tuple(map(_sizes, stored.shape, chunks))
    regions = product(*map(chunk_slices, sizes))
    tasks = {
        (name, *place): (partial(getitem, stored, region),)
        for place, region in zip(places(list(map(len, sizes))), regions, strict=True)
    }
    return from_tasks(name, tasks, sizes, stored.dtype)


def lazy_values(
    stored: Stored, encoding: Mapping[Any, Any], sharing: int, file_mark: str
) -> Chunked:
    """`sharing` variables may be in memory side by side."""
    chunks = storage_chunks(stored.shape, encoding, stored.dtype.itemsize * sharing)
    return in_full(lazy_array(stored, chunks, digest(file_mark, stored.name)))
