"""The largest value of each column, its row and the count, in one pass."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, padded
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    is_finite,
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
    sign: np.floating,
    maxima: Array,
    rows_of_maxima: Array,
    counts: Array,
) -> None:
    signs = splat(sign)
    one = splat(np.int32(1))
    for first in range(0, rows, ROWS_AT_ONCE):
        for cell in range(0, maxima.size, WIDTH):
            largest = load(maxima, cell)
            row_of_largest = load(rows_of_maxima, cell)
            count = load(counts, cell)
            for row in range(first, min(first + ROWS_AT_ONCE, rows)):
                prefetch(values, row * stride + cell + CELLS_AHEAD)
                value = signs * load_within(values, row * stride + cell)
                finite = is_finite(value)
                larger = finite & (value > largest)
                largest = where(larger, value, largest)
                row_of_largest = where(larger, splat(np.int32(row)), row_of_largest)
                count = where(finite, count + one, count)
            store(maxima, cell, largest)
            store(rows_of_maxima, cell, row_of_largest)
            store(counts, cell, count)


def column_maxima(values: Array, sign: int) -> tuple[Array, Array, Array]:
    flat, stride = flat_rows(values)
    rows, cells = values.shape
    width = padded(cells, WIDTH)
    largest = np.full(width, -np.inf, flat.dtype)
    row = np.zeros(width, np.int32)
    count = np.zeros(width, np.int32)
    _scan(flat, stride, rows, flat.dtype.type(sign), largest, row, count)
    return largest[:cells], row[:cells], count[:cells]
