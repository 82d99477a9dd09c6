"""Values that are worked out for a few records at a time, at the moment when they are used.

Unpacked values and running totals are several times the size of what they come from. In strips
they never leave the processor's cache. The totals of a series in memory are `Strips`, and so may be
the blocks that `blocks.blocks_of` gives. They are no arrays: `as_array` makes one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from xmsc.stats.arrays import Array, aligned_empty

_VALUES_AT_ONCE = 2**18
_NARROWEST = 32


class Strips(ABC):
    """Floats on (time, …)."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def columns(self, cells: slice | Array) -> Array:
        """(rows, cells), with the records numbered in order."""

    @abstractmethod
    def __sizeof__(self) -> int:
        """The bytes that it keeps alive, which dask's workers go by."""

    def put(self, cells: slice | Array, out: Array) -> None:
        """Write these `columns` into a contiguous table of its type."""
        out[...] = self.columns(cells)

    def whole(self) -> Array:
        table = np.empty((len(self), n_cells(self)), self.dtype)
        for cells, strip in strips_of(self):
            table[:, cells] = strip
        return table.reshape(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def reshape(self, *shape: int) -> "Strips":
        """The same rows, with the records arranged in another way."""
        if shape[0] != len(self) or min(shape) < 0 or math.prod(shape) != self.size:
            raise ValueError(f"Strips of the shape {self.shape} cannot take the shape {shape}.")
        other = copy(self)
        other.shape = shape
        return other

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.asarray(self.whole(), dtype, copy=copy)

    def __getitem__(self, index: Any) -> "Block":
        return np.asarray(self.whole()[index])


Block: TypeAlias = Array | Strips


def n_cells(block: Block) -> int:
    return math.prod(block.shape[1:])


def bytes_held(block: Block) -> int:
    return block.__sizeof__() if isinstance(block, Strips) else block.nbytes


def columns_of(block: Block) -> Callable[[slice | Array], Array]:
    """`Strips.columns`, of an array too."""
    if isinstance(block, Strips):
        return block.columns
    table = block.reshape(len(block), n_cells(block))
    return lambda cells: table[:, cells]


def strip_width(block: Block) -> int:
    """How many records to take at once. An array comes in one piece."""
    if not isinstance(block, Strips):
        return max(1, n_cells(block))
    return max(1, _VALUES_AT_ONCE // max(1, len(block)) // _NARROWEST) * _NARROWEST


def runs_of(cells: slice, width: int) -> list[slice]:
    starts = range(cells.start, cells.stop, width)
    return [slice(start, min(start + width, cells.stop)) for start in starts]


def strips_of(block: Block) -> Iterator[tuple[slice, Array]]:
    """Each run of cells, with its (rows, cells)."""
    columns = columns_of(block)
    for run in runs_of(slice(0, n_cells(block)), strip_width(block)):
        yield run, columns(run)


def as_array(block: Block) -> Array:
    return block.whole() if isinstance(block, Strips) else block


def _end_to_end(tables: Sequence[Block], cells: slice | Array) -> Array:
    if len(tables) == 1:
        return columns_of(tables[0])(cells)
    dtype = np.result_type(*(table.dtype for table in tables))
    width = len(range(n_cells(tables[0]))[cells] if isinstance(cells, slice) else cells)
    joined = aligned_empty((sum(map(len, tables)), width), dtype)
    start = 0
    for table in tables:
        rows = joined[start : start + len(table)]
        if isinstance(table, Strips) and table.dtype == dtype:
            table.put(cells, rows)
        else:
            rows[...] = columns_of(table)(cells)
        start += len(table)
    return joined


class Step(NamedTuple):
    """Work that treats each record alone."""

    work: Callable[[Array, Array], Array]  # (rows, cells) and a number for each row, to the same.
    dtype: np.dtype[Any]  # Of its result.
    rows_before: int = 0  # How many earlier rows a row of that may draw on.


class Worked(Strips):
    """A step's result on the rows of some blocks, end to end, less the `skipped` first."""

    def __init__(self, step: Step, of_rows: Array, skipped: int, *blocks: Block) -> None:
        self.shape = (len(of_rows) - skipped, *blocks[0].shape[1:])
        self.dtype = step.dtype
        self._step = step
        self._of_rows = of_rows
        self._skipped = skipped
        # Only once, since that copies an array whose records are not in order in memory.
        self._tables = [block.reshape(len(block), n_cells(block)) for block in blocks]

    def columns(self, cells: slice | Array) -> Array:
        table = _end_to_end(self._tables, cells)
        return self._step.work(table, self._of_rows)[self._skipped :]

    def __getitem__(self, index: Any) -> Block:
        if self._step.rows_before or not isinstance(index, slice):
            return super().__getitem__(index)
        (table,) = self._tables
        rows = Worked(self._step, self._of_rows[index], 0, table[index])
        return rows.reshape(len(rows), *self.shape[1:])

    def __sizeof__(self) -> int:
        return sum(map(bytes_held, self._tables))
