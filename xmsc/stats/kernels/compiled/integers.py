"""Loops over packed values, which are integers of one or two bytes."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.common import MOST_INTEGER_ROWS, Extremes
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import strided_rows

TILE = 2048  # Columns whose running results stay in the nearest cache.
_ROW_BITS = MOST_INTEGER_ROWS.bit_length() - 1
_LAST_ROW = MOST_INTEGER_ROWS - 1
_NO_LOW = np.iinfo(np.int32).max
_NO_HIGH = np.iinfo(np.int32).min


@kernel
def _scan(
    numbers: Array, stride: int, rows: int, fill: int, lows: Array, highs: Array, counts: Array
) -> None:
    """A key has the number in its upper bits and the row in its lower, so one `max` finds both."""
    for first in range(0, counts.size, TILE):
        low = lows[first : first + TILE]
        high = highs[first : first + TILE]
        count = counts[first : first + TILE]
        for row in range(rows):
            own = numbers[row * stride + first :]
            for cell in range(count.size):
                is_data = np.int32(own[cell]) != np.int32(fill)
                key = np.int32(own[cell]) << _ROW_BITS
                low[cell] = min(low[cell], np.int32(key + row if is_data else _NO_LOW))
                high[cell] = max(
                    high[cell], np.int32(key + _LAST_ROW - row if is_data else _NO_HIGH)
                )
                count[cell] += is_data


def integer_extremes(numbers: Array, fill: int) -> Extremes:
    rows, cells = numbers.shape
    lows = np.full(cells, _NO_LOW, np.int32)
    highs = np.full(cells, _NO_HIGH, np.int32)
    count = np.zeros(cells, np.int32)
    _scan(*strided_rows(numbers), rows, fill, lows, highs, count)
    if not count.all():
        lows[count == 0] = 0
        highs[count == 0] = _LAST_ROW
    return Extremes(
        lowest=lows >> _ROW_BITS,
        row_of_lowest=lows & _LAST_ROW,
        highest=highs >> _ROW_BITS,
        row_of_highest=_LAST_ROW - (highs & _LAST_ROW),
        count=count,
    )


@kernel
def _unpack(numbers: Array, stride: int, fill: int, terms: Array, out: Array) -> None:
    scale, offset, nan = terms
    for row in range(len(out)):
        own = numbers[row * stride :]
        values = out[row]
        for cell in range(values.size):
            value = out.dtype.type(own[cell]) * scale + offset
            values[cell] = nan if np.int32(own[cell]) == np.int32(fill) else value


def unpacked(numbers: Array, fill: int, scale: float, offset: float, out: Array) -> None:
    _unpack(*strided_rows(numbers), fill, np.array([scale, offset, np.nan], out.dtype), out)
