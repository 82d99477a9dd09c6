"""Sorting networks, which sort many records at once.

A network makes the same comparisons whatever the values, so each comparison is one vector
instruction across a row of records. Rows are taken in bands that fit the registers: each band
is sorted, and then a network over the bands merges them two at a time.
"""

from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from xmsc.stats.kernels import REGISTER_BITS

LANES = 32  # Records in a row of a tile.
BAND = 4  # Rows in a band.


@cache
def batcher(size: int, sorted_runs: int = 1) -> list[tuple[int, int]]:
    """The pairs that Batcher's odd-even merge sort compares, given sorted runs of that length."""
    pairs = []
    run = sorted_runs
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
    return pairs


def _vector_code(pairs: list[tuple[int, int]], tiles: Any) -> Any:
    """Emit a small network as minima and maxima of whole registers."""
    bits = tiles.dtype.bitwidth
    width = REGISTER_BITS // bits

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        data = context.make_array(tiles)(context, builder, arguments[0]).data
        vector = ir.VectorType(context.get_data_type(tiles.dtype), width)
        picks = [
            cgutils.get_or_insert_function(
                builder.module,
                ir.FunctionType(vector, [vector] * 2),
                f"llvm.{name}.v{width}f{bits}",
            )
            for name in ("minnum", "maxnum")
        ]
        for lane in range(0, LANES, width):
            places = [
                builder.bitcast(
                    builder.gep(data, [builder.add(band, band.type(row * LANES + lane))]),
                    vector.as_pointer(),
                )
                for band in arguments[1:]
                for row in range(BAND)
            ]
            rows = [builder.load(place, align=4) for place in places]
            for low, high in pairs:
                rows[low], rows[high] = [
                    builder.call(pick, (rows[low], rows[high]), fastmath=("nnan", "nsz"))
                    for pick in picks
                ]
            for row, place in zip(rows, places, strict=True):
                builder.store(row, place, align=4)

    return generate


@intrinsic  # type: ignore[untyped-decorator]
def sort_band(_: Any, tiles: Any, band: Any) -> Any:
    """Sort each lane of the band that starts at this index."""
    return numba.void(tiles, band), _vector_code(batcher(BAND), tiles)


@intrinsic  # type: ignore[untyped-decorator]
def merge_bands(_: Any, tiles: Any, low: Any, high: Any) -> Any:
    """Merge two sorted bands, leaving each lane's smaller values in `low`."""
    return numba.void(tiles, low, high), _vector_code(batcher(2 * BAND, BAND), tiles)
