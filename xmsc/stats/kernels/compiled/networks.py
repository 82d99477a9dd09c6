"""Sorting networks, which sort many records at once.

A network makes the same comparisons whatever the values, so each comparison is one vector
instruction across a row of records. Rows are taken in bands that fit the registers: each band
is sorted, and then a network over the bands merges them two at a time.
"""

from typing import Any

import numba
from llvmlite import ir

from xmsc.stats.kernels.compiled.vectors import REGISTER_BITS, call_llvm, operation

LANES = 32  # Records in a row of a tile.
BAND = 4  # Rows in a band.


def _strides(size: int) -> list[int]:
    """The powers of two below the size, from the largest down."""
    return [2**power for power in reversed(range(size.bit_length())) if 2**power < size]


def _merge(size: int, stride: int) -> list[tuple[int, int]]:
    """The pairs that sort items `stride` apart, once those twice as far apart are in order."""
    pairs = [(low, low + stride) for low in range(size - stride) if not low & stride]
    for reach in _strides(size):
        if reach > stride:
            distance = reach - stride
            pairs += [(low, low + distance) for low in range(size - distance) if low & stride]
    return pairs


def batcher(size: int) -> list[tuple[int, int]]:
    """The pairs that Batcher's merge exchange compares: Knuth's Algorithm 5.2.2M."""
    return [pair for stride in _strides(size) for pair in _merge(size, stride)]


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
            # A merge expects the rows of its two bands to take turns.
            in_turns = [place for row in range(BAND) for place in places[row::BAND]]
            rows = [builder.load(place, align=4) for place in in_turns]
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
    return numba.void(tiles, low, high), _vector_code(_merge(2 * BAND, stride=1), tiles)
