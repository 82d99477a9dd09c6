"""Lay arrays out in memory as the compiled loops read them."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.common import as_floats


def padded(count: int, multiple: int) -> int:
    """The count, rounded up to a multiple."""
    return (count + multiple - 1) // multiple * multiple


def lane_signs(sign: int, cells: int, width: int, dtype: np.dtype[np.floating]) -> Array:
    """The sign for each cell, then NaN, which blanks what a vector reads past the last cell."""
    signs = np.full(width, np.nan, dtype)
    signs[:cells] = sign
    return signs


def flat_rows(values: Array) -> tuple[Array, int]:
    """A table as one read-only run of floats, and the distance between its rows.

    Every layout and dtype then shares two compiled versions, and a slice of columns is not copied.
    """
    return strided_rows(as_floats(values))


def strided_rows(values: Array) -> tuple[Array, int]:
    """The same in the table's own type."""
    rows, cells = values.shape
    stride, remainder = divmod(values.strides[0], values.itemsize)
    rows_are_runs = values.strides[1] == values.itemsize
    rows_follow = stride >= cells and remainder == 0
    if not (rows_are_runs and rows_follow and values.size):
        values = np.ascontiguousarray(values)
        stride = cells
    if values.flags.c_contiguous:  # The usual case, and much quicker.
        flat = values.reshape(-1)
        flat.flags.writeable = False
        return flat, cells
    span = max(0, (rows - 1) * stride + cells)
    flat = np.lib.stride_tricks.as_strided(values, (span,), (values.itemsize,), writeable=False)
    return flat, stride
