"""Undo what HDF5's usual filters have done to a chunk. Damage is an OSError."""

from functools import cache
from typing import TypeAlias

import numpy as np

from xmsc.stats import kernels

Bytes: TypeAlias = bytes | bytearray | memoryview

DEFLATE, SHUFFLE, FLETCHER32 = KNOWN_FILTERS = (1, 2, 3)  # As HDF5 numbers them.
_CHECKSUM_BYTES = 4


@cache
def applied_filters(filters: tuple[int, ...], mask: int) -> tuple[int, ...]:
    """A chunk's mask has a bit set for each filter that was skipped."""
    return tuple(code for position, code in enumerate(filters) if not mask >> position & 1)


def unfiltered(data: Bytes, filters: tuple[int, ...], size: int, itemsize: int) -> Bytes:
    """The `size` bytes that there were before the filters were applied."""
    for position in reversed(range(len(filters))):
        if filters[position] == DEFLATE:
            has_checksum = FLETCHER32 in filters[:position]
            data = _inflated(data, size + _CHECKSUM_BYTES * has_checksum)
        elif filters[position] == SHUFFLE:
            data = _unshuffled(data, itemsize)
        else:
            data = _without_checksum(data)
    if len(data) != size:
        raise OSError(f"it holds {len(data)} bytes instead of {size}")
    return data


def _inflated(data: Bytes, most_bytes: int) -> Bytes:
    import deflate

    try:
        inflated: bytearray = deflate.zlib_decompress(data, most_bytes)
    except deflate.DeflateError:
        raise OSError("it cannot be inflated") from None
    return inflated


def _unshuffled(data: Bytes, itemsize: int) -> Bytes:
    """Bytes that make no whole number, such as a checksum's, were left at the end."""
    count = len(data) // itemsize
    whole = count * itemsize
    shuffled = np.frombuffer(data, np.uint8)
    restored = np.empty_like(shuffled)
    everything = (slice(0, count),)
    numbers = restored[:whole].view(f"u{itemsize}")
    kernels.unshuffle(shuffled[:whole], (count,), everything, numbers, everything, np.little_endian)
    restored[whole:] = shuffled[whole:]
    return restored.data


def _without_checksum(data: Bytes) -> Bytes:
    body = memoryview(data)[:-_CHECKSUM_BYTES]
    checksum = np.array(_fletcher_sums(body), "<u2")
    # HDF5 wrote each sum's bytes the other way round before version 1.6.3, and still reads that.
    if bytes(data[-_CHECKSUM_BYTES:]) not in (checksum.tobytes(), checksum.byteswap().tobytes()):
        raise OSError("it fails its checksum")
    return body


def _fletcher_sums(data: Bytes) -> tuple[int, int]:
    """The sum of the 16-bit words, and the sum of their running sums, each folded to 16 bits."""
    width = 2**10
    # Zeros in front change neither sum, and make a table whose margins give both.
    rows = len(data) // (2 * width) + 1
    padded = np.zeros(2 * width * rows, np.uint8)
    end = len(padded) - len(data) % 2
    padded[end - len(data) : end] = np.frombuffer(data, np.uint8)
    words = padded.view(">u2").reshape(rows, width)
    row_sums = words.sum(axis=1, dtype=np.uint32).astype(np.int64)
    column_sums = words.sum(axis=0, dtype=np.int64)
    total = int(row_sums.sum())
    if total == 0:
        return 0, 0
    # A word is in as many running sums as there are words from it to the end.
    modulus = 2**16 - 1
    in_later_rows = width * int(row_sums % modulus @ np.arange(rows)[::-1])
    in_own_row = int(column_sums % modulus @ np.arange(width, 0, -1))
    return total % modulus or modulus, (in_later_rows + in_own_row) % modulus or modulus
