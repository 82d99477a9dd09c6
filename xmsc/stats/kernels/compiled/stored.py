"""Loops over numbers as files store them: floats, or integers of one or two bytes, with a fill."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.common import Extremes, exact_floats
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import padded, strided_rows
from xmsc.stats.kernels.compiled.maxima import CELLS_AHEAD, ROWS_AT_ONCE
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    finite_or_nan,
    floated,
    greater,
    lesser,
    load,
    load_within,
    prefetch,
    splat,
    store,
    where,
)


@kernel
def _scan(numbers: Array, stride: int, rows: int, marks: Array, out: Extremes) -> None:
    fill = splat(marks[0])
    nan = splat(marks[1])
    one = splat(np.int32(1))
    width = out.n_values.size
    for first in range(0, rows, ROWS_AT_ONCE):
        for cell in range(0, width, WIDTH):
            lowest = load(out.lowest, cell)
            row_of_lowest = load(out.row_of_lowest, cell)
            highest = load(out.highest, cell)
            row_of_highest = load(out.row_of_highest, cell)
            count = load(out.n_values, cell)
            is_inside = cell + WIDTH < width  # The last vector may pass the array's end.
            row_number = splat(np.int32(first))
            for row in range(first, min(first + ROWS_AT_ONCE, rows)):
                prefetch(numbers, row * stride + cell + CELLS_AHEAD)
                if is_inside:
                    value = floated(load(numbers, row * stride + cell))
                else:
                    value = floated(load_within(numbers, row * stride + cell))
                value = where(value == fill, nan, finite_or_nan(value))
                count = where(value == value, count + one, count)
                row_of_lowest = where(lowest > value, row_number, row_of_lowest)
                lowest = lesser(lowest, value)
                row_of_highest = where(value > highest, row_number, row_of_highest)
                highest = greater(highest, value)
                row_number = row_number + one
            store(out.lowest, cell, lowest)
            store(out.row_of_lowest, cell, row_of_lowest)
            store(out.highest, cell, highest)
            store(out.row_of_highest, cell, row_of_highest)
            store(out.n_values, cell, count)


def column_extremes(numbers: Array, fill: float) -> Extremes:
    rows, cells = numbers.shape
    width = padded(cells, WIDTH)
    dtype = exact_floats(numbers.dtype)
    out = Extremes(
        lowest=np.full(width, np.inf, dtype),
        row_of_lowest=np.zeros(width, np.int32),
        highest=np.full(width, -np.inf, dtype),
        row_of_highest=np.zeros(width, np.int32),
        n_values=np.zeros(width, np.int32),
    )
    _scan(*strided_rows(numbers), rows, np.array([fill, np.nan], dtype), out)
    return Extremes(*(field[:cells] for field in out))


@kernel
def _unpack(numbers: Array, stride: int, terms: Array, out: Array) -> None:
    fill, scale, offset, nan = terms
    for row in range(len(out)):
        own = numbers[row * stride :]
        values = out[row]
        for cell in range(values.size):
            number = out.dtype.type(own[cell])
            values[cell] = nan if number == fill else number * scale + offset


def unpack(numbers: Array, fill: float, scale: float, offset: float, out: Array) -> None:
    _unpack(*strided_rows(numbers), np.array([fill, scale, offset, np.nan], out.dtype), out)
