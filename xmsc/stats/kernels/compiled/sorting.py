"""The sums behind sample L-moments, for many records at once."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np

from xmsc.stats.arrays import Array, aligned_empty, finite_or_nan
from xmsc.stats.kernels.common import in_pieces
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, padded
from xmsc.stats.kernels.compiled.networks import BAND, LANES, batcher, merge_bands, sort_band
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    bits,
    greater,
    is_finite,
    load,
    load_within,
    prefetch,
    splat,
    store,
    subroutine,
    where,
    widened,
)

Lanes: TypeAlias = Any  # A vector, which exists only in compiled code.

MOST_ROWS = 512  # Longer records are sorted faster by numpy.
CELLS_AHEAD = 2 * LANES
N_RESULTS = 10  # The rows that `ranked_sums` gives.

ALL_LANES = 2**WIDTH - 1


@subroutine
def _count_and_largest(tile: Array, lane: int, rows: int) -> tuple[Lanes, Lanes]:
    """Read down from the top of sorted records, only as far as any lacks a value."""
    count = largest = zero = splat(0.0)
    missing = splat(np.inf)
    lanes_with_values = bits(missing > widened(load(tile, lane)))
    for row in range(rows - 1, -1, -1):
        current = widened(load(tile, row * LANES + lane))
        present = missing > current
        is_largest = present & (count == zero)
        count = where(is_largest, splat(row + 1.0), count)
        largest = where(is_largest, current, largest)
        if bits(present) == lanes_with_values:
            break
    return count, largest


@subroutine
def _count_zeros(tile: Array, lane: int, rows: int) -> Lanes:
    """Read up from the bottom of sorted records, only until all are positive."""
    zeros = zero = splat(0.0)
    for row in range(rows):
        current = widened(load(tile, row * LANES + lane))
        if bits(current > zero) == ALL_LANES:
            break
        zeros = zeros + where(current == zero, splat(1.0), zero)
    return zeros


@subroutine
def _term(tile: Array, index: int, smallest: Lanes) -> Lanes:
    """A value less the smallest, or 0 unless another value follows it."""
    is_followed = splat(np.inf) > widened(load(tile, index + LANES))
    return where(is_followed, widened(load(tile, index)) - smallest, splat(0.0))


@kernel
def _sort_and_sum(
    values: Array, stride: int, rows: int, higher: bool, network: Array, tile: Array, out: Array
) -> None:
    """`tile` is room for `LANES` records. It arrives full of +∞, and has rows to spare."""
    cells = out.size // N_RESULTS
    infinity = load(tile, 0)
    one = splat(1.0)
    two = splat(2.0)
    ranks = np.arange(float(rows))  # Reading a rank is quicker than counting it.
    for first in range(0, cells, LANES):
        # Copy records into the tile, with +∞ for what is missing so that it sorts last.
        for row in range(rows):
            for lane in range(0, LANES, WIDTH):
                value = load_within(values, row * stride + first + lane)
                store(tile, row * LANES + lane, where(is_finite(value), value, infinity))
        used_rows = 0  # A tile of sea has nothing to sort or sum.
        for index in range(0, rows * LANES, WIDTH):
            if bits(infinity > load(tile, index)):
                used_rows = rows
                break

        for row in range(0, used_rows, BAND):
            sort_band(tile, row * LANES)
        # Memory fetches a later tile, a row at each merge, while this one is sorted.
        for step in range(max(rows, len(network))):
            if step < rows:
                for lane in range(0, LANES, 8):
                    prefetch(values, step * stride + first + CELLS_AHEAD + lane)
            if step < len(network) and used_rows:
                merge_bands(tile, network[step, 0], network[step, 1])

        for lane in range(0, LANES, WIDTH):
            smallest = widened(load(tile, lane))
            count, largest = _count_and_largest(tile, lane, used_rows)
            zeros = _count_zeros(tile, lane, used_rows)

            s0 = s1 = s2 = s3 = widest_gap = reach = splat(0.0)
            for row in range(used_rows - 1):
                term = _term(tile, row * LANES + lane, smallest)
                widest_gap = greater(widest_gap, term - reach)
                reach = greater(reach, term)
                s0 = s0 + term
                s1 = s1 + term * splat(ranks[row])
            # A loop of their own, since all the running results would not fit the registers.
            if higher:
                for row in range(used_rows - 1):
                    rank = splat(ranks[row])
                    term = _term(tile, row * LANES + lane, smallest) * rank * (rank - one)
                    s2 = s2 + term
                    s3 = s3 + term * (rank - two)
            results = (count, zeros, smallest, largest, s0, s1, s2, s3, widest_gap, reach)
            for field, result in enumerate(results):
                store(out, field * cells + first + lane, result)


@cache
def _network(rows: int) -> Array:
    """Where the bands to be merged start in the tile, pair after pair."""
    if rows > MOST_ROWS:  # Long records arrive sorted.
        return np.empty((0, 2), np.int64)
    bands = padded(rows, BAND) // BAND
    return np.array(batcher(bands), np.int64).reshape(-1, 2) * BAND * LANES


def _empty_tile(rows: int, dtype: np.dtype[np.floating]) -> Array:
    tile = aligned_empty((LANES * (rows + BAND),), dtype)
    tile[:] = np.inf
    return tile


def ranked_sums(values: Array, higher: bool = True) -> Array:
    rows_are_runs = values.dtype in (np.float32, np.float64) and values[:1].flags.c_contiguous
    if rows_are_runs and len(values) <= MOST_ROWS:  # Nothing has to be copied.
        return _ranked_sums(values, higher)
    return in_pieces(lambda piece: _ranked_sums(piece, higher), values)


def _ranked_sums(values: Array, higher: bool) -> Array:
    rows, cells = values.shape
    if rows > MOST_ROWS:
        values = np.sort(finite_or_nan(values), axis=0)
    flat, stride = flat_rows(values)
    out = np.empty((N_RESULTS, padded(cells, LANES)))
    tile = _empty_tile(rows, flat.dtype)
    _sort_and_sum(flat, stride, rows, higher, _network(rows), tile, out.reshape(-1))
    return out[:, :cells]
