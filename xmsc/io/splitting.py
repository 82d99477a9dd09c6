"""The quick way from the lines of a big file to its columns.

It finds the delimiters of a block of lines at once, and copies the bytes between them. Nothing is
interpreted, so the cells are those that Python's `csv` gives. Whatever could make them differ, such
as a quote within a cell, is left to that careful way.
"""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from xmsc.io.columns import WORD, Columns, as_texts
from xmsc.io.threads import in_threads
from xmsc.stats.arrays import Array

BLOCK = 2**19  # Characters split at a time: few enough to stay in the processor's cache.
_WIDEST = 64  # Bytes. A column with a longer cell is kept as objects.
_NEWLINE, _SPACE, _QUOTE, _HASH, _TILDE = b'\n "#~'


class IrregularError(Exception):
    """The text needs the careful way."""


@cache
def _masks(size: int) -> Array:
    """For each length, what keeps that many bytes of `size`."""
    return np.array([b"\xff" * length for length in range(size + 1)], f"S{size}")


@dataclass(frozen=True)
class _Block:
    """Whole lines, and where some of their cells lie."""

    data: bytes  # It goes on for `_WIDEST` bytes after the last line.
    starts: Array
    lengths: Array

    def __getitem__(self, key: Array | slice | tuple[slice, int]) -> "_Block":
        return _Block(self.data, self.starts[key], self.lengths[key])

    def _bytes_at_starts(self, size: int) -> Array:
        dtype = np.uint64 if size == WORD else f"V{size}"  # These are copied the fastest.
        windows: Array = np.ndarray(len(self.data) - size, dtype, self.data, strides=(1,))
        return np.ascontiguousarray(windows[self.starts]).view(f"S{size}")

    def words(self) -> Array:
        """The first bytes of each cell."""
        words = self._bytes_at_starts(WORD)
        words.view(np.uint64)[...] &= _masks(WORD).view(np.uint64).take(self.lengths, mode="clip")
        return words

    def cells(self, dtype: np.dtype) -> Array:
        if dtype.kind == "O":
            spans = zip(self.starts.tolist(), (self.starts + self.lengths).tolist(), strict=True)
            return np.array([self.data[start:end].decode() for start, end in spans], object)
        cells = self._bytes_at_starts(dtype.itemsize)
        if (self.lengths < dtype.itemsize).any():
            cells.view(np.uint8)[...] &= _masks(dtype.itemsize).take(self.lengths).view(np.uint8)
        return cells


def _ends_of_cells(codes: Array, delimiter: int, has_quotes: bool) -> Array:
    is_end = codes == delimiter
    if delimiter == _SPACE:  # Only the first space after a cell ends it.
        is_end[1:] &= (codes[:-1] != _SPACE) & (codes[:-1] != _NEWLINE)
        is_end[0] = False
    is_end |= codes == _NEWLINE
    if not has_quotes:
        return np.flatnonzero(is_end)
    marks = np.flatnonzero(is_end | (codes == _QUOTE))
    kinds = codes.take(marks)
    is_quote = kinds == _QUOTE
    is_quoted = np.logical_xor.accumulate(is_quote)
    if (is_quoted & (kinds == _NEWLINE)).any():
        raise IrregularError
    return marks.compress(~(is_quoted | is_quote))


def _every_cell(data: bytes, delimiter: int) -> tuple[_Block, Array]:
    """The cells one after another, and the place among them of each line's last."""
    codes = np.frombuffer(data, np.uint8)
    has_quotes = b'"' in data
    ends = _ends_of_cells(codes, delimiter, has_quotes)
    last_cells = np.flatnonzero(codes.take(ends) == _NEWLINE)
    starts = np.empty_like(ends)
    starts[0] = 0
    np.add(ends[:-1], 1, out=starts[1:])
    if b" " in data:
        padded = np.flatnonzero(codes.take(starts) == _SPACE)
        for _ in range(_WIDEST):
            starts[padded] += 1
            padded = padded[codes.take(starts[padded]) == _SPACE]
            if not padded.size:
                break
        else:
            raise IrregularError
    if has_quotes:
        quoted = codes.take(starts) == _QUOTE
        unclosed = quoted & (codes.take(ends - 1) != _QUOTE)
        if unclosed.any() or 2 * np.count_nonzero(quoted) != np.count_nonzero(codes == _QUOTE):
            raise IrregularError
        starts += quoted
        ends -= quoted
    ends -= starts
    return _Block(data + bytes(_WIDEST + 1), starts, ends), last_cells


def _in_rows(cells: _Block, last_cells: Array, width: int) -> tuple[_Block, Array]:
    """The cells on (row, column), padded or cut to the width, and the rows that lost some text."""
    counts = np.diff(last_cells, prepend=-1)
    if (counts == width).all():
        rows = _Block(cells.data, cells.starts.reshape(-1, width), cells.lengths.reshape(-1, width))
        return rows, np.zeros(0, int)
    places = (last_cells - counts + 1)[:, None] + np.arange(width)
    own_places = np.minimum(places, last_cells[:, None])
    lengths = cells.lengths.take(own_places) * (places == own_places)
    text_so_far = np.cumsum(cells.lengths)
    overfull = np.flatnonzero(text_so_far[last_cells] > text_so_far[own_places[:, -1]])
    return _Block(cells.data, cells.starts.take(own_places), lengths), overfull


def _doubtful_rows(rows: _Block, words: Array, header_words: Array) -> Array:
    """Those that could be blank, a comment or a repeat of the header."""
    first_bytes = words.view(np.uint8)[:, ::WORD]
    integers = words.view(np.uint64)

    def could_be(which: Array | slice, column: int) -> Array:
        first = first_bytes[which, column]
        is_heading = integers[which, column] == header_words[column]
        return np.asarray((first <= _SPACE) | (first > _TILDE) | is_heading)

    doubtful = np.flatnonzero(could_be(slice(None), 0))
    for column in range(1, len(header_words)):
        if not doubtful.size:
            break
        doubtful = doubtful[could_be(doubtful, column)]
    if b"#" not in rows.data:
        return doubtful
    hashes = np.flatnonzero(np.frombuffer(rows.data, np.uint8) == _HASH)
    first = rows[:, 0]
    before, by_end = np.searchsorted(hashes, [first.starts, first.starts + first.lengths])
    return np.union1d(doubtful, np.flatnonzero(by_end > before))


@dataclass(frozen=True)
class _Split:
    """The cells of a block of lines."""

    words: Array  # The first bytes of each, on (row, column).
    wide: dict[int, Array]  # The whole cells, of those columns that have longer ones.
    left_out: list[int]  # The places of the lines that are no rows.

    @property
    def n_rows(self) -> int:
        return len(self.words)


def _wide_columns(rows: _Block) -> dict[int, Array]:
    width = rows.lengths.shape[1]
    long_cells = np.flatnonzero(rows.lengths > WORD)
    wide = {}
    for column in np.flatnonzero(np.bincount(long_cells % width)).tolist():
        size = int(rows.lengths[:, column].max())
        wide[column] = rows[:, column].cells(np.dtype(f"S{size}" if size <= _WIDEST else object))
    return wide


def _split(
    lines: str, delimiter: int, header_words: Array, is_left_out: Callable[[list[str]], bool]
) -> _Split:
    data = (lines if lines.endswith("\n") else lines + "\n").encode()
    if b"\0" in data or b"\r" in data:
        raise IrregularError
    width = len(header_words)
    cells, last_cells = _every_cell(data, delimiter)
    mostly_padding = width * len(last_cells) > 2 * len(data) + BLOCK
    if mostly_padding or cells.lengths.max() >= csv.field_size_limit():
        raise IrregularError
    rows, overfull = _in_rows(cells, last_cells, width)
    words = rows.words()
    unwanted = []
    for row in np.union1d(_doubtful_rows(rows, words, header_words), overfull).tolist():
        first_cell = last_cells[row - 1] + 1 if row else 0
        if is_left_out(list(cells[first_cell : last_cells[row] + 1].cells(np.dtype(object)))):
            unwanted.append(row)
    if unwanted:
        kept = np.delete(np.arange(len(words)), unwanted)
        rows = rows[kept]
        words = words[kept]
    return _Split(words, _wide_columns(rows), unwanted)


class _Store:
    """Columns that are filled a block at a time. Each widens when a longer cell comes."""

    def __init__(self, width: int) -> None:
        self.n_rows = 0
        self._narrow: Array = np.empty((width, 0), f"S{WORD}")
        self._wide: dict[int, Array] = {}

    def make_room(self, n_rows: int, share_read: float) -> None:
        """For so many more rows, and for as many as the rest of the text is likely to have."""
        width, room = self._narrow.shape
        if self.n_rows + n_rows <= room:
            return
        room = int(1.25 * (self.n_rows + n_rows) / share_read)
        filled = slice(self.n_rows)
        narrow = np.empty((width, room), f"S{WORD}")
        narrow[:, filled] = self._narrow[:, filled]
        self._narrow = narrow
        for column, cells in self._wide.items():
            self._wide[column] = np.empty(room, cells.dtype)
            self._wide[column][filled] = cells[filled]

    def _widen(self, column: int, size: int) -> None:
        old = self._wide.get(column, self._narrow[column])
        if old.dtype.kind == "O" or size <= old.itemsize:
            return
        filled = old[: self.n_rows]
        self._wide[column] = np.empty(len(old), f"S{size}" if size <= _WIDEST else object)
        self._wide[column][: self.n_rows] = filled if size <= _WIDEST else as_texts(filled)

    def add(self, block: _Split) -> None:
        place = slice(self.n_rows, self.n_rows + block.n_rows)
        width = len(self._narrow)
        for column, cells in block.wide.items():
            self._widen(column, _WIDEST + 1 if cells.dtype.kind == "O" else cells.itemsize)
        for column, stored in self._wide.items():
            cells = block.wide.get(column, block.words[:, column])
            stored[place] = as_texts(cells) if stored.dtype.kind == "O" else cells
        first_narrow = next((n for n in range(width) if n not in self._wide), width)
        narrow = self._narrow.view(np.uint64)
        narrow[first_narrow:, place] = block.words.view(np.uint64).T[first_narrow:]
        self.n_rows = place.stop

    def columns(self) -> Columns:
        arrays = [self._wide.get(column, cells) for column, cells in enumerate(self._narrow)]
        return Columns([cells[: self.n_rows] for cells in arrays])


def _blocks(text: str, start: int, stop: int) -> Iterator[slice]:
    """Each ends with a line."""
    while start < stop:
        end = text.find("\n", start + BLOCK, stop) + 1 or stop
        yield slice(start, end)
        start = end


def split_columns(
    text: str,
    span: tuple[int, int],
    delimiter: str,
    header: Sequence[str],
    is_left_out: Callable[[list[str]], bool],
) -> tuple[Columns, Array]:
    """The cells of the lines in this span of the text, and the place of each row among the lines.

    `is_left_out` judges the rows that could be blank, comments or the header, or are too long.
    """
    width = len(header)
    if not width or not delimiter.isascii() or delimiter in '"\n':
        raise IrregularError
    header_words = np.array([cell.encode() for cell in header], f"S{WORD}").view(np.uint64)
    store = _Store(width)
    left_out: list[int] = []
    first, last = span

    def split(lines: slice) -> _Split:
        return _split(text[lines], ord(delimiter), header_words, is_left_out)

    spans = list(_blocks(text, first, last))
    for lines, block in zip(spans, in_threads(split, spans), strict=True):
        lines_before = store.n_rows + len(left_out)
        left_out += [lines_before + row for row in block.left_out]
        store.make_room(block.n_rows, share_read=(lines.stop - first) / (last - first))
        store.add(block)
    places = np.arange(store.n_rows + len(left_out), dtype=np.int32)
    return store.columns(), np.delete(places, left_out) if left_out else places
