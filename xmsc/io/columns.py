"""A table's cells kept column by column, so that a big file needs no object for each cell."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from xmsc.stats.arrays import Array

WORD = 8  # Bytes of text that can be handled as one integer.
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_FEW_DISTINCT = 2**12  # A hash table that starts this small stays in the processor's cache.


def as_texts(cells: Array) -> list[str]:
    """From cells of any kind that `Columns` holds."""
    if cells.dtype.kind == "S":
        return [cell.decode() for cell in cells.tolist()]
    if cells.dtype.kind == "f":
        return ["" if np.isnan(value) else f"{value:.17e}" for value in cells]
    return list(cells)


def first_rows(codes: Array) -> Array:
    """Where each code first occurs, if they are numbered in that order."""
    highest = np.maximum.accumulate(codes)
    return np.searchsorted(highest, np.arange(codes.max(initial=-1) + 1))


def factorize_integers(integers: Array) -> tuple[Array, Array]:
    codes, distinct = pd.factorize(integers, size_hint=_FEW_DISTINCT)
    return codes, distinct


def _words(cells: Array) -> Iterator[Array]:
    """Integers that between them cover every byte of these wide cells."""
    size = cells.itemsize
    for offset in (*range(0, size - WORD, WORD), size - WORD):
        yield np.ndarray(len(cells), np.uint64, cells, offset, (size,))


def _codes_by_hash(cells: Array) -> Array | None:
    """None in the rare case that two different cells have one hash."""
    hashes = np.zeros(len(cells), np.uint64)
    for word in _words(cells):
        hashes *= _ODD_MULTIPLIER
        hashes += word
    codes, _ = factorize_integers(hashes)
    firsts = first_rows(codes)
    all_alike = all((word[firsts].take(codes) == word).all() for word in _words(cells))
    return codes if all_alike else None


def _factorize_wide(cells: Array) -> tuple[Array, Array]:
    """A station's ID or name comes in long runs, of which only the first cell is looked up."""
    starts_run = np.arange(len(cells)) == 0
    for word in _words(cells):
        starts_run[1:] |= word[1:] != word[:-1]
    has_runs = np.count_nonzero(starts_run) < len(cells) / 2
    starts = np.flatnonzero(starts_run) if has_runs else np.zeros(0, int)
    heads = cells[starts] if has_runs else cells
    codes = _codes_by_hash(heads)
    if codes is None:
        codes = pd.factorize(heads.astype(object))[0]
    distinct = heads[first_rows(codes)]
    if not has_runs:
        return codes, distinct
    return np.repeat(codes, np.diff(starts, append=len(cells))), distinct


def factorize(cells: Array) -> tuple[Array, Array]:
    """Each cell's place among the distinct ones, and those in the order in which they come."""
    if cells.dtype.kind == "O":
        codes, distinct = pd.factorize(cells)
        return codes, distinct
    if not len(cells):
        return np.zeros(0, int), cells
    if cells.itemsize > WORD:
        return _factorize_wide(np.ascontiguousarray(cells))
    codes, distinct = factorize_integers(cells.view(np.uint64))
    return codes, distinct.view(cells.dtype)


@dataclass(frozen=True)
class Columns:
    """Stands in for an array of text on (row, column), and is indexed as one.

    A column holds texts as objects, or as UTF-8 bytes of a fixed width no less than `WORD`, or
    else numbers with NaN for a blank.
    """

    arrays: Sequence[Array]
    _factorized: dict[int, tuple[Array, Array]] = field(default_factory=dict, repr=False)
    _started: dict[int, Future[tuple[Array, Array]]] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.arrays[0]), len(self.arrays)

    def __len__(self) -> int:
        return self.shape[0]

    def take(self, rows: Array | slice) -> "Columns":
        return Columns([array[rows] for array in self.arrays])

    def _compactly_factorized(self, column: int) -> tuple[Array, Array]:
        codes, distinct = factorize(self.arrays[column])
        return codes.astype(np.min_scalar_type(len(distinct))), distinct

    @contextmanager
    def factorizing(self, columns: Sequence[int]) -> Iterator[None]:
        """Have another core start on these columns, in this order, until the block ends."""
        with ThreadPoolExecutor(1) as pool:
            for column in columns:
                self._started[column] = pool.submit(self._compactly_factorized, column)
            try:
                yield
            finally:
                for column in columns:
                    self._started[column].cancel()

    def factorized(self, column: int) -> tuple[Array, Array]:
        """As `factorize`, but the codes are of the smallest type that will do. They are kept."""
        if column not in self._factorized:
            started = self._started.get(column)
            if started is None or started.cancel():
                self._factorized[column] = self._compactly_factorized(column)
            else:
                self._factorized[column] = started.result()
        return self._factorized[column]

    def __getitem__(self, key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, slice(None))
        if isinstance(rows, int | np.integer):
            return self[[rows]][0, columns]
        if isinstance(columns, int | np.integer):
            codes, distinct = factorize(self.arrays[int(columns)][rows])
            return np.array(as_texts(distinct), object)[codes]
        return np.column_stack([self[rows, column] for column in np.arange(self.shape[1])[columns]])

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return np.asarray(self[:])
