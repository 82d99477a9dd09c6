"""The largest value of each column, its row and the count, in one pass."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels import Index, flat_rows, kernel

RUN = 2048  # Columns whose running results fit the first-level cache.


@kernel
def _scan(
    values: Array, stride: int, rows: int, signs: Array, best: Array, where: Array, count: Array
) -> None:
    sign, zero, infinity = signs[0], signs[1], signs[2]
    for first in range(0, best.size, RUN):
        for row in range(rows):
            start = Index(row * stride)
            for cell in range(Index(first), Index(min(first + RUN, best.size))):
                value, so_far = sign * values[start + cell], best[cell]
                finite = abs(value) < infinity
                better = finite & (value > so_far)
                # Adding zero makes this a plain store; a masked one is far slower on AMD.
                best[cell] = (value if better else so_far) + zero
                where[cell] = max(where[cell], np.int32(row if better else 0))
                count[cell] += np.int32(finite)


def column_maxima(values: Array, sign: int) -> tuple[Array, Array, Array]:
    """The largest of sign·values (−∞ if none is finite), its first row, and the finite count."""
    flat, stride = flat_rows(values)
    rows, cells = values.shape
    best = np.full(cells, -np.inf, flat.dtype)
    where, count = np.zeros((2, cells), np.int32)
    _scan(flat, stride, rows, np.array([sign, 0, np.inf], flat.dtype), best, where, count)
    return best, where, count
