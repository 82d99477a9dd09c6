"""The largest value of each column, its row and the count, in one pass."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels import flat_rows, kernel, padded
from xmsc.stats.kernels.vectors import (
    WIDTH,
    is_finite,
    load,
    load_within,
    prefetch,
    splat,
    store,
    where,
)

AHEAD = 256
ROWS_AT_ONCE = 8  # Read side by side, with the running results in registers.


@kernel
def _scan(
    values: Array, stride: int, rows: int, signs: Array, best: Array, place: Array, count: Array
) -> None:
    sign, one = splat(signs[0]), splat(np.int32(1))
    for first in range(0, rows, ROWS_AT_ONCE):
        for cell in range(0, best.size, WIDTH):
            largest, at, seen = load(best, cell), load(place, cell), load(count, cell)
            for row in range(first, min(first + ROWS_AT_ONCE, rows)):
                prefetch(values, row * stride + cell + AHEAD)
                value = sign * load_within(values, row * stride + cell)
                finite = is_finite(value)
                better = finite & (value > largest)
                largest, at = where(better, value, largest), where(better, splat(np.int32(row)), at)
                seen = where(finite, seen + one, seen)
            store(best, cell, largest)
            store(place, cell, at)
            store(count, cell, seen)


def column_maxima(values: Array, sign: int) -> tuple[Array, Array, Array]:
    """The largest of sign·values (−∞ if none is finite), its first row, and the finite count."""
    flat, stride = flat_rows(values)
    rows, cells = values.shape
    best = np.full(padded(cells, 16), -np.inf, flat.dtype)
    place, count = np.zeros((2, len(best)), np.int32)
    _scan(flat, stride, rows, np.array([sign], flat.dtype), best, place, count)
    return best[:cells], place[:cells], count[:cells]
