"""Sample L-moments, by a sorting network run across many records at once.

A network makes the same comparisons whatever the values, so each one is a vector
instruction over a row of records.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from xmsc.stats.arrays import Array, finite_or_nan
from xmsc.stats.kernels import as_kernel_input, kernel

LANES = 64  # Records sorted together: 80 rows of them fit the first-level cache.
TILES = 16  # Tiles loaded together, so that memory is read in long runs.
MOST_ROWS = 512  # Longer records are sorted faster by numpy.


@kernel
def _load(values: Array, first: int, tiles: Array) -> None:
    """Copy records into tiles, with +∞ for what is missing so that it sorts last."""
    for row in range(values.shape[0]):
        source = np.ascontiguousarray(values[row, first : first + LANES * TILES])
        for tile in range((source.size + LANES - 1) // LANES):
            start = np.uint64(tile * LANES)
            for lane in range(np.uint64(min(LANES, source.size - tile * LANES))):
                value = source[start + lane]
                tiles[tile, row, lane] = value if value > -np.inf else np.inf


@kernel
def _sort(tile: Array, network: Array) -> None:
    for pair in range(network.shape[0]):
        lows, highs = tile[network[pair, 0]], tile[network[pair, 1]]
        for lane in range(lows.size):
            a, b = lows[lane], highs[lane]
            lows[lane] = a if a < b else b
            highs[lane] = a if a > b else b


@kernel
def _sum(tile: Array, totals: Array) -> None:
    """Fill the rows that `ranked_sums` describes. The tile's last row is all +∞."""
    for lane in range(LANES):
        totals[lane] = totals[LANES + lane] = 0.0
        totals[2 * LANES + lane] = totals[3 * LANES + lane] = tile[0, lane]
        totals[4 * LANES + lane] = totals[5 * LANES + lane] = 0.0
        totals[6 * LANES + lane] = totals[7 * LANES + lane] = 0.0
    for row in range(tile.shape[0] - 1):
        here, above = tile[row], tile[row + 1]
        first, second, third = 1.0 * row, row * (row - 1.0), row * (row - 1.0) * (row - 2.0)
        for lane in range(LANES):
            value, top = np.float64(here[lane]), totals[3 * LANES + lane]
            lowest = totals[2 * LANES + lane]
            rise = value - lowest if above[lane] < np.inf else 0.0
            totals[lane] += 1.0 if value < np.inf else 0.0
            totals[LANES + lane] += 1.0 if value == 0 else 0.0
            totals[3 * LANES + lane] = value if value < np.inf else top
            totals[4 * LANES + lane] += rise
            totals[5 * LANES + lane] += rise * first
            totals[6 * LANES + lane] += rise * second
            totals[7 * LANES + lane] += rise * third


@kernel
def _sort_and_sum(values: Array, network: Array, tiles: Array, totals: Array, out: Array) -> None:
    cells = values.shape[1]
    for first in range(0, cells, LANES * TILES):
        _load(values, first, tiles)
        for start in range(first, min(cells, first + LANES * TILES), LANES):
            tile = tiles[(start - first) // LANES]
            _sort(tile, network)
            _sum(tile, totals)
            for field in range(8):
                for lane in range(np.uint64(LANES)):
                    out[field, np.uint64(start) + lane] = totals[np.uint64(field * LANES) + lane]


@cache
def _network(size: int) -> Array:
    """The pairs of rows that Batcher's odd-even merge sort compares."""
    pairs = []
    run = 1
    while run < size:
        reach = run
        while reach:
            for base in range(reach % run, size - reach, 2 * reach):
                pairs += [
                    (row, row + reach)
                    for row in range(base, min(base + reach, size - reach))
                    if row // (2 * run) == (row + reach) // (2 * run)
                ]
            reach //= 2
        run *= 2
    return np.array(pairs, np.uint32).reshape(-1, 2)


def _aligned(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """An array of +∞ that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.full(size + 64, np.inf, dtype)
    skip = -spare.ctypes.data % 64 // dtype.itemsize
    return spare[skip : skip + size].reshape(shape)


def ranked_sums(values: Array) -> Array:
    """Eight rows: count, zeros, smallest, largest, then S0 to S3.

    S_r sums (x_i − smallest)·i(i − 1)…(i − r + 1) over the sorted finite values,
    leaving out the largest.
    """
    values = as_kernel_input(values)
    rows, cells = values.shape
    network = _network(min(rows, MOST_ROWS))
    if rows > MOST_ROWS:
        values = as_kernel_input(np.sort(finite_or_nan(values), axis=0))
        network = network[:0]
    tile_count = -(-cells // LANES)
    tiles = _aligned((min(TILES, tile_count), rows + 1, LANES), values.dtype)
    out = np.empty((8, tile_count * LANES))
    _sort_and_sum(values, network, tiles, _aligned((8 * LANES,), out.dtype), out)
    return out[:, :cells]
