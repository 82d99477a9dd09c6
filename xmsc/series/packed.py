"""Packed values that stay packed. Their extremes are found among the integers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xmsc.series.marks import Marks, Packing
from xmsc.series.strips import Block, Strips, as_array, n_cells
from xmsc.stats import kernels
from xmsc.stats.arrays import Array

_NO_FILL = 2**16  # No number of two bytes is this.


@dataclass(eq=False)
class Packed(Strips):
    """value = number·scale + offset, or NaN at the fill. Unequal numbers are unequal values."""

    numbers: Array
    fill: int
    scale: float
    offset: float
    dtype: np.dtype[Any]

    def __post_init__(self) -> None:
        self.shape = self.numbers.shape

    @cached_property
    def _table(self) -> Array:
        return self.numbers.reshape(len(self), n_cells(self))

    @cached_property
    def extremes(self) -> kernels.Extremes:
        return kernels.integer_extremes(self._table, self.fill)

    def _unpacked(self, numbers: Array) -> Array:
        return kernels.unpacked(numbers, self.fill, self.scale, self.offset, self.dtype)

    def values_of(self, numbers: Array) -> Array:
        """Of one row of numbers."""
        return np.asarray(self._unpacked(numbers.astype(self.numbers.dtype)[np.newaxis])[0])

    def columns(self, cells: slice | Array) -> Array:
        return self._unpacked(self._table[:, cells])

    def __sizeof__(self) -> int:
        return self.numbers.nbytes

    def __getitem__(self, index: Any) -> Block:
        numbers = self.numbers[index]
        if not numbers.ndim or len(numbers) > kernels.MOST_INTEGER_ROWS:
            return super().__getitem__(index)
        return replace(self, numbers=numbers)

    def rows(self, rows: slice | Array) -> "Packed":
        is_all = isinstance(rows, slice) and rows == slice(0, len(self))
        return self if is_all else replace(self, numbers=self.numbers[rows])

    def column_maxima(self, sign: int) -> tuple[Array, Array, Array]:
        """As `kernels.column_maxima`."""
        found = self.extremes
        if sign * self.scale > 0:
            largest, row = self.values_of(found.highest), found.row_of_highest
        else:
            largest, row = self.values_of(found.lowest), found.row_of_lowest
        largest *= sign
        largest[found.count == 0] = -np.inf
        return largest, row, found.count

    def number_range(self) -> range:
        """From the lowest number to the highest, the fill aside."""
        found = self.extremes
        has_data = True if found.count.all() else found.count > 0
        lowest = found.lowest.min(initial=_NO_FILL, where=has_data)
        return range(lowest, found.highest.max(initial=-_NO_FILL, where=has_data) + 1)


def as_packed(
    numbers: Array, packing: Packing, marks: Marks, dtype: np.dtype[Any]
) -> Packed | None:
    """None if the numbers need more care than one fill and a straight line."""
    if not numbers.size or len(numbers) > kernels.MOST_INTEGER_ROWS:
        return None
    packed = Packed(
        numbers.astype(packing.stored, copy=False),
        fill=int(marks.fills[-1]) if marks.fills else _NO_FILL,  # A declared one comes last.
        scale=1 if packing.scale is None else float(packing.scale),
        offset=0 if packing.offset is None else float(packing.offset),
        dtype=dtype,
    )
    held = packed.number_range()
    possible = np.arange(held.start, held.stop)
    possible = possible[possible != packed.fill]
    values = packed.values_of(possible)
    are_data = not (marks.is_fill(possible) | marks.is_outside(possible)).any()
    are_exact = np.array_equal(values, packing.unpacked(possible, packing.float_dtype))
    if not (are_data and are_exact and np.isfinite(values).all()):
        return None
    return packed if packed.scale and np.diff(values).all() else None


def column_ends(block: Array | Packed) -> tuple[Array, Array]:
    """Each record's lowest and highest value. They mean nothing where it has none."""
    if isinstance(block, Packed):
        ends = block.values_of(block.extremes.lowest), block.values_of(block.extremes.highest)
        return ends if block.scale > 0 else (ends[1], ends[0])
    table = block.reshape(len(block), -1)
    return np.fmin.reduce(table), np.fmax.reduce(table)


def extent(block: Array | Packed) -> tuple[float, float]:
    """As `kernels.extent`."""
    if not isinstance(block, Packed):
        return kernels.extent(block)
    held = block.number_range()
    if not held:
        return np.inf, -np.inf
    ends = block.values_of(np.array([held[0], held[-1]]))
    return float(ends.min()), float(ends.max())


def packed_or_array(block: Block) -> Array | Packed:
    return block if isinstance(block, Packed) else as_array(block)
