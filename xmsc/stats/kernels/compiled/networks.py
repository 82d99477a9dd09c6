"""Sorting networks, which sort many records at once.

A network makes the same comparisons whatever the values, so each comparison is one vector
instruction across a row of records. Rows are taken in bands that fit the registers: each band
is sorted, and then a network over the bands merges them two at a time.
"""

from functools import cache
from typing import Any

import numba
from llvmlite import ir

from xmsc.stats.kernels.compiled.vectors import REGISTER_BITS, call_llvm, operation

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
                for low in range(base, min(base + reach, size - reach)):
                    high = low + reach
                    in_same_merge = low // (2 * run) == high // (2 * run)
                    if in_same_merge:
                        pairs.append((low, high))
            reach //= 2
        run *= 2
    return pairs


def _vector_code(pairs: list[tuple[int, int]], tiles: Any) -> Any:
    """Emit a small network as minima and maxima of whole registers."""
    bits = tiles.dtype.bitwidth
    width = REGISTER_BITS // bits

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        tile, *bands = arguments
        data = context.make_array(tiles)(context, builder, tile).data
        vector = ir.VectorType(context.get_data_type(tiles.dtype), width)

        def address(band: Any, offset: int) -> Any:
            index = builder.add(band, band.type(offset))
            return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

        def pick(name: str, left: Any, right: Any) -> Any:
            # A tile holds no NaN, and the sign of a zero does not matter.
            function = f"llvm.{name}.v{width}f{bits}"
            return call_llvm(builder, function, vector, left, right, fastmath=("nnan", "nsz"))

        for lane in range(0, LANES, width):
            places = [address(band, row * LANES + lane) for band in bands for row in range(BAND)]
            rows = [builder.load(place, align=4) for place in places]
            for low, high in pairs:
                smaller = pick("minnum", rows[low], rows[high])
                larger = pick("maxnum", rows[low], rows[high])
                rows[low] = smaller
                rows[high] = larger
            for row, place in zip(rows, places, strict=True):
                builder.store(row, place, align=4)

    return generate


@operation
def sort_band(_: Any, tiles: Any, band: Any) -> Any:
    """Sort each lane of the band that starts at this index."""
    return numba.void(tiles, band), _vector_code(batcher(BAND), tiles)


@operation
def merge_bands(_: Any, tiles: Any, low: Any, high: Any) -> Any:
    """Merge two sorted bands, leaving each lane's smaller values in `low`."""
    return numba.void(tiles, low, high), _vector_code(batcher(2 * BAND, BAND), tiles)
