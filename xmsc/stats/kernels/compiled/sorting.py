"""The sums behind sample L-moments, for many records at once."""

from functools import cache

import numpy as np

from xmsc.stats.arrays import Array, finite_or_nan
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, padded
from xmsc.stats.kernels.compiled.networks import BAND, LANES, batcher, merge_bands, sort_band
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    greater,
    is_finite,
    load,
    load_within,
    prefetch,
    splat,
    store,
    where,
    widened,
)

MOST_ROWS = 512  # Longer records are sorted faster by numpy.
CELLS_AHEAD = 2 * LANES
N_RESULTS = 10  # The rows that `ranked_sums` gives.
CACHE_LINE_BYTES = 64


@kernel
def _sort_and_sum(
    values: Array, stride: int, rows: int, higher: bool, network: Array, tile: Array, out: Array
) -> None:
    """`tile` is room for `LANES` records. It arrives full of +∞, and has rows to spare."""
    cells = out.size // N_RESULTS
    infinity = load(tile, 0)
    missing = widened(infinity)
    zero = splat(0.0)
    one = splat(1.0)
    two = splat(2.0)
    for first in range(0, cells, LANES):
        # Copy records into the tile, with +∞ for what is missing so that it sorts last.
        for row in range(rows):
            for lane in range(0, LANES, WIDTH):
                value = load_within(values, row * stride + first + lane)
                store(tile, row * LANES + lane, where(is_finite(value), value, infinity))

        for row in range(0, rows, BAND):
            sort_band(tile, row * LANES)
        for pair in range(0, network.size, 2):
            # Memory fetches a later tile, a row at each merge, while this one is sorted.
            row = min(pair // 2, rows - 1)
            for lane in range(0, LANES, 8):
                prefetch(values, row * stride + first + CELLS_AHEAD + lane)
            merge_bands(tile, network[pair], network[pair + 1])

        # The largest value is the one before the first +∞, or in the last row.
        for lane in range(0, LANES, WIDTH):
            smallest = widened(load(tile, lane))
            # Two loops, since the running results of both would not fit the registers.
            count = zeros = largest = zero
            for row in range(rows):
                current = widened(load(tile, row * LANES + lane))
                present = missing > current
                count = count + where(present, one, zero)
                zeros = zeros + where(current == zero, one, zero)
                largest = where(present, current, largest)

            rank = s0 = s1 = s2 = s3 = widest_gap = reach = zero
            current = smallest
            for row in range(rows - 1):
                following = widened(load(tile, (row + 1) * LANES + lane))
                term = where(missing > following, current - smallest, zero)
                widest_gap = greater(widest_gap, term - reach)
                reach = greater(reach, term)
                s0 = s0 + term
                term = term * rank
                s1 = s1 + term
                if higher:
                    term = term * (rank - one)
                    s2 = s2 + term
                    term = term * (rank - two)
                    s3 = s3 + term
                rank = rank + one
                current = following
            results = (count, zeros, smallest, largest, s0, s1, s2, s3, widest_gap, reach)
            for field, result in enumerate(results):
                store(out, field * cells + first + lane, result)


@cache
def _network(rows: int) -> Array:
    """Where the bands to be merged start in the tile, pair after pair."""
    if rows > MOST_ROWS:  # Long records arrive sorted.
        return np.empty(0, np.int64)
    bands = padded(rows, BAND) // BAND
    return np.array(batcher(bands), np.int64).ravel() * BAND * LANES


def _empty_tile(rows: int, dtype: np.dtype[np.floating]) -> Array:
    """A tile of +∞ that starts on a cache line, so that no vector straddles two."""
    size = LANES * (rows + BAND)
    spare = np.full(size + CACHE_LINE_BYTES, np.inf, dtype)
    bytes_to_next_line = -spare.ctypes.data % CACHE_LINE_BYTES
    start = bytes_to_next_line // dtype.itemsize
    return spare[start : start + size]


def ranked_sums(values: Array, higher: bool = True) -> Array:
    rows, cells = values.shape
    if rows > MOST_ROWS:
        values = np.sort(finite_or_nan(values), axis=0)
    flat, stride = flat_rows(values)
    out = np.empty((N_RESULTS, padded(cells, LANES)))
    tile = _empty_tile(rows, flat.dtype)
    _sort_and_sum(flat, stride, rows, higher, _network(rows), tile, out.reshape(-1))
    return out[:, :cells]
