"""The sums behind sample L-moments, for many records at once."""

from functools import cache
from typing import Any

import numpy as np

from xmsc.stats.arrays import Array, finite_or_nan
from xmsc.stats.kernels import Index, flat_rows, kernel
from xmsc.stats.kernels.networks import BAND, LANES, batcher, merge_bands, sort_band

RUN = 1024  # Records loaded together, so that memory is read in long runs.
MOST_ROWS = 512  # Longer records are sorted faster by numpy.
COUNT, ZEROS, LOWEST, HIGHEST, S0, S1, S2, S3 = (Index(field * LANES) for field in range(8))


@kernel
def _sort_and_sum(
    values: Array, stride: int, rows: int, cells: int, network: Array, tiles: Array, out: Array
) -> None:
    height = (rows + BAND - 1) // BAND * BAND + 1
    for first in range(0, cells, RUN):
        width = min(RUN, cells - first)

        # Copy records into tiles, with +∞ for what is missing so that it sorts last.
        for row in range(rows):
            for cell in range(0, width, LANES):
                source = Index(first + row * stride + cell)
                target = Index(cell * height + row * LANES)
                for lane in range(Index(min(LANES, width - cell))):
                    value = values[source + lane]
                    tiles[target + lane] = value if value > -np.inf else np.inf

        for cell in range(0, width, LANES):
            tile, sums = Index(cell * height), Index((first + cell) * 8)
            for base in range(0, rows, BAND):
                sort_band(tiles, tile + Index(base * LANES))
            for pair in range(Index(network.shape[0])):
                merge_bands(tiles, tile + network[pair, 0], tile + network[pair, 1])

            # Each tile ends in a row of +∞, so the largest value is the one below the first +∞.
            for lane in range(Index(LANES)):
                out[sums + LOWEST + lane] = tiles[tile + lane]
            for base in range(0, rows, BAND):
                for lane in range(Index(LANES)):
                    at, here = sums + lane, tile + Index(base * LANES) + lane
                    count = zeros = highest = s0 = s1 = s2 = s3 = 0.0
                    for step in range(BAND):
                        rank = 1.0 * (base + step)
                        value = np.float64(tiles[here + Index(step * LANES)])
                        below_top = tiles[here + Index(step * LANES + LANES)] < np.inf
                        rise = value - out[at + LOWEST]
                        rise = rise if below_top else 0.0
                        count += 1.0 if value < np.inf else 0.0
                        zeros += 1.0 if value == 0 else 0.0
                        highest += value if (value < np.inf) != below_top else 0.0
                        s0 += rise
                        s1 += rise * rank
                        s2 += rise * (rank * (rank - 1))
                        s3 += rise * (rank * (rank - 1) * (rank - 2))
                    out[at + COUNT] += count
                    out[at + ZEROS] += zeros
                    out[at + HIGHEST] += highest
                    out[at + S0] += s0
                    out[at + S1] += s1
                    out[at + S2] += s2
                    out[at + S3] += s3


@cache
def _network(rows: int) -> Array:
    """Where the bands to be merged start. Long records arrive sorted."""
    pairs = batcher(-(-rows // BAND)) if rows <= MOST_ROWS else []
    return np.array(pairs, Index).reshape(-1, 2) * Index(BAND * LANES)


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
    padded = -(-cells // LANES) * LANES
    tiles = _aligned(min(RUN, padded) * (rows + BAND), np.inf, flat.dtype)
    out = _aligned(8 * padded, 0, np.dtype(float))
    _sort_and_sum(flat, stride, rows, cells, _network(rows), tiles, out)
    return out.reshape(-1, 8, LANES).swapaxes(0, 1).reshape(8, padded)[:, :cells]
