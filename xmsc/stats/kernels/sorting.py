"""Sample L-moments, by a sorting network run across many records at once.

A network makes the same comparisons whatever the values, so each one is a vector
instruction over a row of records.
"""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels import kernel

LANES = 64  # Records sorted together: 80 rows of them fit the first-level cache.
TILES = 16  # Tiles loaded together, so that memory is read in long runs.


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
def _sum(tile: Array, sums: Array) -> None:
    for lane in range(LANES):
        lowest = np.float64(tile[0, lane])
        count = zeros = s0 = s1 = s2 = s3 = 0.0
        highest = lowest
        for row in range(tile.shape[0]):
            value = np.float64(tile[row, lane])
            valid = value < np.inf
            below = highest - lowest if valid else 0.0
            s0 += below
            s1 += below * (row - 1.0)
            s2 += below * ((row - 1.0) * (row - 2.0))
            s3 += below * ((row - 1.0) * (row - 2.0) * (row - 3.0))
            highest = value if valid else highest
            count += valid
            zeros += value == 0
        sums[0, lane] = count
