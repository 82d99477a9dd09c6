"""The largest value of each column, its row and the count, in one pass."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels import plain
from xmsc.stats.kernels.common import set_extent
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, lane_signs, padded
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    finite_or_nan,
    greater,
    lesser,
    load,
    load_within,
    prefetch,
    splat,
    store,
    where,
)

CELLS_AHEAD = 256
ROWS_AT_ONCE = 8  # Read side by side, with the running results in registers.


@kernel
def _scan(
    values: Array,
    stride: int,
    rows: int,
    signs: Array,
    maxima: Array,
    rows_of_maxima: Array,
    counts: Array,
    lows: Array,
    is_watched: bool,
) -> None:
    one = splat(np.int32(1))
    lowest = load(lows, 0)
    infinity = lowest
    for first in range(0, rows, ROWS_AT_ONCE):
        for cell in range(0, maxima.size, WIDTH):
            sign = load(signs, cell)
            low = infinity  # Starting afresh lets the processor work on several vectors at once.
            largest = load(maxima, cell)
            row_of_largest = load(rows_of_maxima, cell)
            count = load(counts, cell)
            is_inside = cell + WIDTH < maxima.size  # The last vector may pass the array's end.
            row_number = splat(np.int32(first))
            for row in range(first, min(first + ROWS_AT_ONCE, rows)):
                prefetch(values, row * stride + cell + CELLS_AHEAD)
                if is_inside:
                    value = sign * load(values, row * stride + cell)
                else:
                    value = sign * load_within(values, row * stride + cell)
                value = finite_or_nan(value)
                count = where(value == value, count + one, count)
                row_of_largest = where(value > largest, row_number, row_of_largest)
                largest = greater(largest, value)
                if is_watched:
                    low = lesser(low, value)
                row_number = row_number + one
            store(maxima, cell, largest)
            store(rows_of_maxima, cell, row_of_largest)
            store(counts, cell, count)
            lowest = lesser(lowest, low)
    store(lows, 0, lowest)


@kernel
def _scan_extent(values: Array, lows: Array, highs: Array) -> None:
    """The size is a multiple of four vectors."""
    lowest = load(lows, 0)
    highest = load(highs, 0)
    infinity = lowest
    minus_infinity = highest
    for first in range(0, values.size, 4 * WIDTH):
        low = infinity
        high = minus_infinity
        for cell in range(first, first + 4 * WIDTH, WIDTH):
            value = finite_or_nan(load(values, cell))
            low = lesser(low, value)
            high = greater(high, value)
        lowest = lesser(lowest, low)
        highest = greater(highest, high)
    store(lows, 0, lowest)
    store(highs, 0, highest)


def extent(values: Array) -> tuple[float, float]:
    is_one_run = values.flags.c_contiguous or values.flags.f_contiguous
    if not is_one_run or values.dtype not in (np.float32, np.float64):
        return plain.extent(values)
    flat = values.ravel("K").view()
    flat.flags.writeable = False  # Or numba would compile the loop a second time.
    whole = flat.size - flat.size % (4 * WIDTH)
    lows = np.full(WIDTH, np.inf, flat.dtype)
    highs = -lows
    _scan_extent(flat[:whole], lows, highs)
    low, high = plain.extent(flat[whole:])
    return min(low, float(lows.min())), max(high, float(highs.max()))


def column_maxima(
    values: Array, sign: int, extent: Array | None = None
) -> tuple[Array, Array, Array]:
    flat, stride = flat_rows(values)
    rows, cells = values.shape
    width = padded(cells, WIDTH)
    largest = np.full(width, -np.inf, flat.dtype)
    row = np.zeros(width, np.int32)
    count = np.zeros(width, np.int32)
    lows = np.full(WIDTH, np.inf, flat.dtype)
    signs = lane_signs(sign, cells, width, flat.dtype)
    _scan(flat, stride, rows, signs, largest, row, count, lows, extent is not None)
    if extent is not None:
        set_extent(extent, lows, largest, sign)
    return largest[:cells], row[:cells], count[:cells]
