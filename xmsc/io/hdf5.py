"""Read the chunks of a NetCDF-4 variable straight from its file.

HDF5 is asked only where the chunks are. They are read and unpacked without it, and so without a
lock.
"""

import itertools
import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from typing import TypeAlias

import numpy as np

from xmsc.io.hdf5_filters import SHUFFLE, applied_filters, unfiltered
from xmsc.io.hdf5_layout import NEVER_WRITTEN, Layout, find_layout
from xmsc.stats import kernels
from xmsc.stats.arrays import Array

Region: TypeAlias = tuple[slice, ...]

KEPT_LAYOUTS = 32
# A file's times move in ticks as long as this, so a newer file could change and not show it.
SETTLING_SECONDS = 2.0

_layouts: dict[tuple[object, ...], Layout | None] = {}  # The most recently used comes last.
_layouts_lock = threading.Lock()


def read_directly(path: Path, name: str, region: Region, out: Array) -> bool:
    """Put the stored numbers of the region in `out`. False if it is left to netCDF4.

    The slices have a start and a stop within the variable, and no step. `out` is contiguous, of
    the region's shape and the variable's type, in this machine's byte order. Damage is an OSError.
    A variable in a group is named by its path, as in "forecast/rain". Besides what is stored in
    unusual ways, netCDF4 is left with many small chunks, on which it is quicker.
    """
    if out.shape != tuple(part.stop - part.start for part in region) or not out.flags.carray:
        raise ValueError(f"The region {region} needs a contiguous array of its own shape.")
    try:
        file = FileIO(path)
    except OSError:
        return False
    with file:
        if _is_being_written(file):
            return False
        layout = _remembered_layout(file, path, name)
        if layout is None or len(layout.shape) != out.ndim:
            return False
        if layout.dtype.newbyteorder("=") != out.dtype:
            return False
        _read_region(file, name, layout, region, out)
    return True


def _is_being_written(file: FileIO) -> bool:
    """HDF5 locks a file that it writes, and may have its latest numbers only in memory."""
    if sys.platform == "win32" or os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        return False
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        fcntl.flock(file, fcntl.LOCK_UN)
    except OSError as error:  # Any other error is from a file system without locks.
        return isinstance(error, BlockingIOError)
    return False


def _remembered_layout(file: FileIO, path: Path, name: str) -> Layout | None:
    stat = os.fstat(file.fileno())
    if time.time() - stat.st_ctime < SETTLING_SECONDS:
        return find_layout(file, name)
    key = (path, name, stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    with _layouts_lock:
        if key in _layouts:
            _layouts[key] = _layouts.pop(key)
            return _layouts[key]
    layout = find_layout(file, name)
    with _layouts_lock:
        _layouts[key] = layout
        if len(_layouts) > KEPT_LAYOUTS:
            del _layouts[next(iter(_layouts))]
    return layout


def _read_region(file: FileIO, name: str, layout: Layout, region: Region, out: Array) -> None:
    on_disk = tuple(
        slice(part.start, min(part.stop, size))
        for part, size in zip(region, layout.shape, strict=True)
    )
    if on_disk != region:
        out[...] = layout.value_past_end
    if any(part.start >= part.stop for part in on_disk):
        return
    reader = _ChunkReader(file, layout, out)
    for (address, size, mask), cell, source, target in _pieces(layout, on_disk):
        try:
            reader.read(address, size, mask, source, target)
        except OSError as error:
            corner = tuple(i * step for i, step in zip(cell, layout.chunk_shape, strict=True))
            raise OSError(f"the chunk of {name} at {corner} cannot be read: {error}") from error


def _pieces(
    layout: Layout, region: Region
) -> Iterator[tuple[list[int], tuple[int, ...], Region, Region]]:
    """Each chunk's entry and cell in the layout, the part wanted, and its place in the region."""
    cells, sources, targets = [], [], []
    for part, step in zip(region, layout.chunk_shape, strict=True):
        along = range(part.start // step, (part.stop - 1) // step + 1)
        ends = [(max(part.start, i * step), min(part.stop, (i + 1) * step)) for i in along]
        cells.append(along)
        sources.append([slice(start % step, (stop - 1) % step + 1) for start, stop in ends])
        targets.append([slice(start - part.start, stop - part.start) for start, stop in ends])
    entries = layout.chunks[tuple(slice(along.start, along.stop) for along in cells)]
    return zip(
        entries.reshape(-1, 3).tolist(),
        itertools.product(*cells),
        itertools.product(*sources),
        itertools.product(*targets),
        strict=True,
    )


class _ChunkReader:
    """Puts parts of chunks in `out`. It keeps one buffer, since fresh memory is slow to touch."""

    def __init__(self, file: FileIO, layout: Layout, out: Array) -> None:
        self.file = file
        self.layout = layout
        self.out = out
        self.chunk_bytes = math.prod(layout.chunk_shape) * out.itemsize
        self.is_little_endian = layout.dtype == layout.dtype.newbyteorder("<")
        # Deflating noise makes it a little longer, and never by this much.
        self.buffer = np.empty(2 * self.chunk_bytes + 2**10, np.uint8).data

    def read(self, address: int, size: int, mask: int, source: Region, target: Region) -> None:
        layout = self.layout
        if address == NEVER_WRITTEN:
            self.out[target] = layout.unwritten_value
            return
        filters = applied_filters(layout.filters, mask)
        if not filters and size == self.chunk_bytes:
            self._read_unfiltered(address, source, self.out[target])
            return
        if not 0 < size <= len(self.buffer):
            raise OSError(f"it is said to take {size} bytes")
        stored = self.buffer[:size]
        _read_into(stored, self.file, address)
        if filters[:1] == (SHUFFLE,):
            data = unfiltered(stored, filters[1:], self.chunk_bytes, self.out.itemsize)
            planes = np.frombuffer(data, np.uint8)
            kernels.unshuffle(
                planes, layout.chunk_shape, source, self.out, target, self.is_little_endian
            )
        else:
            data = unfiltered(stored, filters, self.chunk_bytes, self.out.itemsize)
            self.out[target] = np.ndarray(layout.chunk_shape, layout.dtype, data)[source]

    def _read_unfiltered(self, address: int, source: Region, place: Array) -> None:
        """Read only from the first number wanted to the last."""
        chunk = np.ndarray(self.layout.chunk_shape, self.layout.dtype, self.buffer)
        steps = list(zip(source, chunk.strides, strict=True))
        start = sum(part.start * stride for part, stride in steps)
        stop = sum((part.stop - 1) * stride for part, stride in steps) + chunk.itemsize
        if stop - start == place.nbytes and place.flags.c_contiguous and chunk.dtype.isnative:
            _read_into(place.data.cast("B"), self.file, address + start)
        else:
            _read_into(self.buffer[start:stop], self.file, address + start)
            place[...] = chunk[source]


def _read_into(buffer: memoryview, file: FileIO, address: int) -> None:
    while buffer.nbytes:
        if hasattr(os, "preadv"):
            count = os.preadv(file.fileno(), [buffer], address)
        else:  # No other thread has this file object, so it can be moved.
            file.seek(address)
            count = file.readinto(buffer)
        if not count:
            raise OSError("the file ends before it does")
        buffer = buffer[count:]
        address += count
