"""A chunk's numbers as its file stores them.

One pass finds each record's extremes among them. That is all that maxima need, and it shows
whether there can be any codes. So most passes never unpack the numbers, nor blank their fills.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xmsc.series.marks import Marks, Packing, default_fill
from xmsc.series.strips import Block, Strips, as_array, n_cells
from xmsc.stats import kernels
from xmsc.stats.arrays import Array, aligned_empty


@dataclass(eq=False)
class Undecoded(Strips):
    """value = number·scale + offset, or NaN at the fill. Unequal numbers are unequal values."""

    numbers: Array  # Kept as (rows, cells).
    fill: float
    scale: float
    offset: float
    dtype: np.dtype[Any]
    are_values: bool = False  # Whether it is known that decoding would change no number.

    def __post_init__(self) -> None:
        self.shape = self.numbers.shape
        self.numbers = self.numbers.reshape(len(self), n_cells(self))
        self._extremes: kernels.Extremes | None = None

    @property
    def extremes(self) -> kernels.Extremes:
        if self._extremes is None:  # In Python 3.11, cached_property makes threads take turns.
            self._extremes = kernels.column_extremes(self.numbers, self.fill)
        return self._extremes

    def number_range(self) -> Array:
        """The lowest and the highest finite number but for the fill, or +∞ and −∞."""
        found = self.extremes
        return np.array([found.lowest.min(initial=np.inf), found.highest.max(initial=-np.inf)])

    def values_of(self, numbers: Array) -> Array:
        """Of numbers that are not the fill."""
        with np.errstate(over="ignore"):
            return np.asarray(numbers.astype(self.dtype) * self.scale + self.offset)

    def columns(self, cells: slice | Array) -> Array:
        numbers = self.numbers[:, cells]
        if self.are_values:
            return numbers
        values = aligned_empty(numbers.shape, self.dtype)
        kernels.unpack(numbers, self.fill, self.scale, self.offset, values)
        return values

    def put(self, cells: slice | Array, out: Array) -> None:
        kernels.unpack(self.numbers[:, cells], self.fill, self.scale, self.offset, out)

    def whole(self) -> Array:
        return self.columns(slice(None)).reshape(self.shape)

    def __sizeof__(self) -> int:
        return self.numbers.nbytes

    def __getitem__(self, index: Any) -> Block:
        numbers = self.numbers.reshape(self.shape)[index]
        return replace(self, numbers=numbers) if numbers.ndim else super().__getitem__(index)

    def rows(self, rows: slice | Array) -> "Undecoded":
        """With the extremes that are known, if these are all its rows."""
        is_all = isinstance(rows, slice) and rows == slice(0, len(self))
        return self if is_all else replace(self, numbers=self.numbers[rows])

    def column_maxima(self, sign: int) -> tuple[Array, Array, Array]:
        """As `kernels.column_maxima`."""
        found = self.extremes
        if sign * self.scale > 0:
            return sign * self.values_of(found.highest), found.row_of_highest, found.n_values
        return sign * self.values_of(found.lowest), found.row_of_lowest, found.n_values


def may_stay_undecoded(dtype: np.dtype[Any]) -> bool:
    return dtype.itemsize >= 4 if dtype.kind == "f" else dtype.itemsize <= 2


def _usual_fill(marks: Marks, packing: Packing) -> float:
    """The one that is declared first, or else NetCDF's own."""
    declared = [fill for fill in marks.fills if fill != default_fill(packing.on_disk)]
    return next(iter([*declared, *marks.fills]), np.nan)


def _unpacks_exactly(block: Undecoded, packing: Packing) -> bool:
    """Whether each integer in the block's range gives its usual value, and no two the same."""
    lowest, highest = block.number_range()
    numbers = np.arange(lowest, highest + 1) if lowest <= highest else np.empty(0)
    values = block.values_of(numbers)
    is_usual = np.array_equal(values, packing.unpacked(numbers, packing.float_dtype))
    return bool(is_usual and np.isfinite(values).all() and block.scale and np.diff(values).all())


def as_undecoded(
    numbers: Array, packing: Packing, marks: Marks, dtype: np.dtype[Any]
) -> Undecoded | None:
    """None if the numbers need more care than one fill and a straight line."""
    are_floats = packing.stored.kind == "f"
    if are_floats and (packing.is_scaled or packing.stored != dtype):
        return None
    block = Undecoded(
        numbers.astype(packing.stored, copy=False),
        fill=float(packing.stored.type(_usual_fill(marks, packing))) if marks.fills else np.nan,
        scale=1 if packing.scale is None else float(packing.scale),
        offset=-0.0 if packing.offset is None else float(packing.offset),  # Adding −0 keeps a −0.
        dtype=dtype,
    )
    lowest, highest = block.number_range()
    other_fills = [fill for fill in np.array(marks.fills, packing.stored) if fill != block.fill]
    if any(lowest <= fill <= highest for fill in other_fills):
        return None
    is_complete = block.extremes.n_values.sum() == block.size
    # A range also rules out infinities, which the extremes pass over.
    if marks.has_range and are_floats and not is_complete and np.isinf(numbers).any():
        return None
    if lowest < marks.lowest or highest > marks.highest:
        return None
    block.are_values = are_floats and (is_complete or np.isnan(block.fill))
    return block if are_floats or _unpacks_exactly(block, packing) else None


def undecoded_or_array(block: Block) -> Array | Undecoded:
    return block if isinstance(block, Undecoded) else as_array(block)


def column_ends(block: Array | Undecoded) -> tuple[Array, Array]:
    """Each record's two ends, which are not finite if it has no value."""
    if isinstance(block, Undecoded):
        return block.values_of(block.extremes.lowest), block.values_of(block.extremes.highest)
    table = block.reshape(len(block), -1)
    return np.fmin.reduce(table), np.fmax.reduce(table)


def extent(block: Array | Undecoded) -> tuple[float, float]:
    """As `kernels.extent`."""
    if not isinstance(block, Undecoded):
        return kernels.extent(block)
    first, second = block.values_of(block.number_range()).tolist()
    return (first, second) if block.scale > 0 else (second, first)
