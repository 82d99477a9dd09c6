"""The sums behind sample L-moments, for many records at once."""

from functools import cache
from typing import Any

import numpy as np

from xmsc.stats.arrays import Array, finite_or_nan
from xmsc.stats.kernels import flat_rows, kernel, padded
from xmsc.stats.kernels.networks import BAND, LANES, batcher, merge_bands, sort_band
from xmsc.stats.kernels.vectors import (
    WIDTH,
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
AHEAD = 2 * LANES


@kernel
def _sort_and_sum(
    values: Array, stride: int, rows: int, network: Array, tile: Array, out: Array
) -> None:
    cells, missing = out.size // 8, load(tile, 0)
    zero, one = splat(0.0), splat(1.0)
    for first in range(0, cells, LANES):
        # Copy records into the tile, with +∞ for what is missing so that it sorts last.
        for row in range(rows):
            for lane in range(0, LANES, WIDTH):
                value = load_within(values, row * stride + first + lane)
                store(tile, row * LANES + lane, where(is_finite(value), value, missing))

        for base in range(0, rows, BAND):
            sort_band(tile, base * LANES)
        for pair in range(0, network.size, 2):
            # Memory fetches a later tile while this one is sorted.
            for lane in range(0, LANES, 8):
                prefetch(values, min(pair // 2, rows - 1) * stride + first + AHEAD + lane)
            merge_bands(tile, network[pair], network[pair + 1])

        # The tile ends in a row of +∞, so the largest value is the one below the first +∞.
        for lane in range(0, LANES, WIDTH):
            lowest = low = widened(load(tile, lane))
            count = zeros = highest = s0 = s1 = s2 = s3 = rank = zero
            for row in range(rows):
                above = widened(load(tile, row * LANES + LANES + lane))
                present = is_finite(low)
                count, highest = where(present, count + one, count), where(present, low, highest)
                zeros = where(low == zero, zeros + one, zeros)
                rise = where(is_finite(above), low - lowest, zero)
                once = rise * rank
                twice = once * (rank - one)
                s0, s1, s2, s3 = s0 + rise, s1 + once, s2 + twice, s3 + twice * (rank - one - one)
                low, rank = above, rank + one
            for field, total in enumerate((count, zeros, lowest, highest, s0, s1, s2, s3)):
                store(out, field * cells + first + lane, total)


@cache
def _network(rows: int) -> Array:
    """Where the bands to be merged start. Long records arrive sorted."""
    pairs = batcher(-(-rows // BAND)) if rows <= MOST_ROWS else []
    return np.array(pairs, np.int64).ravel() * BAND * LANES


def _aligned(size: int, fill: float, dtype: np.dtype[Any]) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    spare = np.full(size + 64, fill, dtype)
    return spare[-spare.ctypes.data % 64 // dtype.itemsize :][:size]


def ranked_sums(values: Array) -> Array:
    """Eight rows: count, zeros, smallest, largest, then S0 to S3.

    S_r sums (x_i − smallest)·i(i − 1)…(i − r + 1) over the sorted finite values,
    leaving out the largest.
    """
    rows, cells = values.shape
    if rows > MOST_ROWS:
        values = np.sort(finite_or_nan(values), axis=0)
    flat, stride = flat_rows(values)
    out = np.empty((8, padded(cells, LANES)))
    tile = _aligned(LANES * (rows + BAND), np.inf, flat.dtype)
    _sort_and_sum(flat, stride, rows, _network(rows), tile, out.reshape(-1))
    return out[:, :cells]
