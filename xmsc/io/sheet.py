"""A table of text under its header, whose rows know their file and line."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from xmsc.errors import XmscError, require_choice
from xmsc.io.columns import WORD, Columns, as_texts, factorize
from xmsc.io.dates import Where
from xmsc.io.numbers import decimal_mark, is_ambiguous, is_plain, to_number
from xmsc.io.plain_numbers import read_plain
from xmsc.io.spelling import key_of, single_spaced
from xmsc.io.threads import n_threads
from xmsc.stats.arrays import Array

# From a cell's text and the decimal mark, if that is known. It raises ValueError for other text.
ReadNumber = Callable[[str, str | None], float]
_ROWS_SEARCHED_FOR_MARK = 2000
_WORTH_A_THREAD = 10**6  # Cells.
_SAMPLED_ROWS = 20_000
_PLAIN_BLANKS = ("", "NA", "NaN", "nan")


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", single_spaced(text))


def _are_plain(texts: Iterable[str]) -> bool:
    return all(text in _PLAIN_BLANKS or is_plain(text) for text in texts)


def _seldom_repeats(cells: Array) -> bool:
    """If so, it is quicker to read every cell than to find the distinct ones."""
    sample = cells[:: max(1, len(cells) // _SAMPLED_ROWS)]
    return len(cells) > 10 * _SAMPLED_ROWS and len(factorize(sample)[1]) > 0.8 * len(sample)


@dataclass(frozen=True)
class _PartlyRead:
    """A column's plain numbers, read all at once, and the texts that must be read one by one."""

    codes: Array | None  # Each row's place in `values`, unless that is the row itself.
    values: Array
    unread: Array  # Places in `values`.
    unread_codes: Array  # Their places in `texts`.
    texts: list[str]

    def by_row(self, values: Array) -> Array:
        return values if self.codes is None else values.take(self.codes)

    def text_of_rows(self) -> Array:
        """Each row's place in `texts`, or -1."""
        places = np.full(len(self.values), -1)
        places[self.unread] = self.unread_codes
        return self.by_row(places)


@dataclass(frozen=True)
class Sheet:
    """The rows under a header, from one file or from several with the same header."""

    header: tuple[str, ...]
    cells: Array | Columns  # Text on (row, column).
    paths: Sequence[Path]
    files: Array  # Each row's place in `paths`.
    lines: Array
    decimal: str | None = None

    @classmethod
    def joined(cls, sheets: Sequence[Self]) -> Self:
        all_cells = [sheet.cells for sheet in sheets]
        return cls(
            header=sheets[0].header,
            cells=all_cells[0] if len(sheets) == 1 else np.concatenate(all_cells),
            paths=[sheet.paths[0] for sheet in sheets],
            files=np.repeat(np.arange(len(sheets)), [sheet.n_rows for sheet in sheets]),
            lines=np.concatenate([sheet.lines for sheet in sheets]),
        )

    @property
    def n_rows(self) -> int:
        return len(self.lines)

    @cached_property
    def keys(self) -> list[str]:
        return [key_of(heading) for heading in self.header]

    @property
    def where(self) -> Where:
        """Names a row's file and line, without keeping the cells alive."""
        paths = self.paths
        files = self.files
        lines = self.lines
        return lambda row: f"{paths[files[row]]}, line {lines[row]}"

    def find(self, keys: Iterable[str]) -> int | None:
        """The column of the first of these headings that is present."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def find_each(self, *alternatives: Iterable[str]) -> list[int]:
        """The columns that `find` gives, leaving out those that are absent."""
        return [column for column in map(self.find, alternatives) if column is not None]

    def column(self, name: str) -> int:
        """The column of a heading, as it is written or else in any spelling."""
        if name not in self.header and key_of(name) in self.keys:
            return self.keys.index(key_of(name))
        require_choice(f"column of {self.paths[0]}", name, self.header)
        return self.header.index(name)

    @cached_property
    def _columns(self) -> Columns:
        return self.cells if isinstance(self.cells, Columns) else Columns(list(self.cells.T))

    def take(self, rows: Array | slice) -> Self:
        """A slice copies nothing."""
        cells = self.cells.take(rows) if isinstance(self.cells, Columns) else self.cells[rows]
        return replace(self, cells=cells, files=self.files[rows], lines=self.lines[rows])

    def rewritten(self, header: Sequence[str], cells: Array, lines: Array) -> Self:
        """Other cells of the same file."""
        files = np.zeros(len(cells), int)
        return replace(self, header=tuple(header), cells=cells, files=files, lines=lines)

    def sample(self, n_rows: int) -> Self:
        """The same rows each time. Evenly spaced ones could all fall at one hour of the day."""
        size = min(self.n_rows, n_rows)
        return self.take(np.sort(np.random.default_rng(0).choice(self.n_rows, size, replace=False)))

    def without(self, rows: Sequence[int]) -> Self:
        return self.take(np.delete(np.arange(self.n_rows), rows)) if len(rows) else self

    def with_numbers(self, column: int, values: Array) -> Self:
        """With these numbers in place of a column's cells. NaN is a blank."""
        arrays = list(self._columns.arrays)
        arrays[column] = np.where(np.isnan(values), np.nan, values).astype(float)
        return replace(self, cells=Columns(arrays))

    def row(self, row: int) -> list[str]:
        return list(self.cells[row])

    def raw(self, column: int) -> Array:
        """The cells untidied: ASCII bytes of a fixed width in a big file, and otherwise objects."""
        cells = self._columns.arrays[column]
        if cells.dtype.kind == "S":
            cells = np.ascontiguousarray(cells)
            if cells.view(np.uint8).max(initial=0) < 128:
                return cells
        return np.asarray(self.cells[:, column])

    def starts_with_digit(self, column: int) -> Array:
        """Whether each row's text starts with one of 0 to 9, without a look at each in turn."""
        cells = self._columns.arrays[column]
        found = np.zeros(self.n_rows, bool)
        if cells.dtype.kind == "S":
            found = cells[:, None].view(np.uint8)[:, 0] - np.uint8(ord("0")) < 10
        others = np.flatnonzero(~found)
        codes, distinct = factorize(cells[others])
        firsts = [_tidy(text)[:1] for text in as_texts(distinct)]
        found[others] = np.array(["0" <= first <= "9" for first in firsts], bool)[codes]
        return found

    def reading_ahead(self, columns: Iterable[int]) -> AbstractContextManager[None]:
        """In a big table, another core starts on these columns while the caller does the rest."""
        if self.n_rows * len(self.header) < _WORTH_A_THREAD or n_threads() == 1:
            return nullcontext()
        arrays = self._columns.arrays
        short = [n for n in columns if arrays[n].dtype.kind == "S" and arrays[n].itemsize == WORD]
        return self._columns.factorizing([n for n in short if not _seldom_repeats(arrays[n])])

    def distinct(self, column: int) -> tuple[Array, list[str]]:
        """Each row's place among the column's distinct texts, and those texts."""
        codes, cells = self._columns.factorized(column)
        return codes.astype(np.intp), list(map(_tidy, as_texts(cells)))

    def distinct_texts(self, column: int) -> list[str]:
        return self.distinct(column)[1]

    def texts(self, column: int) -> Array:
        codes, texts = self.distinct(column)
        return np.array(texts, object)[codes]

    def words(self, column: int) -> list[str]:
        """Those of the distinct texts that are not plain numbers, such as "", "M" or "1 234"."""
        return [text for text in self._partly_read(column).texts if not is_plain(text)]

    def plain_numbers(self, column: int) -> Array | None:
        """A quick way to `numbers`, for a column that holds only plain numbers, blanks and NA.

        None says nothing of the column: use `numbers` or `distinct` then.
        """
        if not _are_plain(map(_tidy, as_texts(self._columns.arrays[column][:3]))):
            return None
        partly = self._partly_read(column)
        if not _are_plain(partly.texts):
            return None
        try:
            return self._completed(column, partly, to_number)
        except XmscError:
            return None

    def numbers(
        self, column: int, read: ReadNumber = to_number, *, only_words: bool = False
    ) -> Array:
        """`only_words` says that `read` takes plain numbers as `to_number` does, which is quick."""
        if only_words or read is to_number:
            return self._completed(column, self._partly_read(column), read)
        return self._completed(column, self._unread(column), read)

    def _unread(self, column: int) -> _PartlyRead:
        codes, texts = self.distinct(column)
        places = np.arange(len(texts))
        return _PartlyRead(codes, np.empty(len(texts)), places, places, texts)

    def _partly_read(self, column: int) -> _PartlyRead:
        cells = self._columns.arrays[column]
        if cells.dtype.kind == "O" or len(self.paths) > 1 or not self.n_rows:
            return self._unread(column)
        codes = None
        if cells.dtype.kind == "f":
            values = np.where(np.isinf(cells), np.nan, cells)
        else:
            if not _seldom_repeats(cells):
                codes, cells = self._columns.factorized(column)
            values, marks = read_plain(cells)
            if marks.any():
                mark = self.decimal or self._shown_mark(0, column) or "."
                values[(marks != 0) & (marks != ord(mark))] = np.nan
        unread = np.flatnonzero(np.isnan(values))
        unread_codes, distinct = factorize(cells[unread])
        texts = list(map(_tidy, as_texts(distinct)))
        return _PartlyRead(codes, values, unread, unread_codes, texts)

    def _completed(self, column: int, partly: _PartlyRead, read: ReadNumber) -> Array:
        def not_a_number(code: int) -> XmscError:
            row = int(np.argmax(partly.text_of_rows() == code))
            return XmscError(
                f"{self.where(row)}: {partly.texts[code]!r} in the column "
                f"{self.header[column]!r} is not a number. Correct it, or leave it blank."
            )

        of_texts = np.empty(len(partly.texts))
        for code, text in enumerate(partly.texts):
            try:
                of_texts[code] = read(text, self.decimal)
            except ValueError:
                raise not_a_number(code) from None
        partly.values[partly.unread] = of_texts[partly.unread_codes]
        values = partly.by_row(partly.values)
        ambiguous = [code for code, text in enumerate(partly.texts) if is_ambiguous(text)]
        if self.decimal is None and ambiguous:
            codes = partly.text_of_rows()
            rows = np.flatnonzero(np.isin(codes, ambiguous))
            # A text means the same throughout one file.
            pairs = self.files[rows].astype(np.int64) * len(partly.texts) + codes[rows]
            _, firsts, places = np.unique(pairs, return_index=True, return_inverse=True)
            settled = np.empty(len(firsts))
            for place in np.argsort(firsts):
                row = int(rows[firsts[place]])
                text = partly.texts[codes[row]]
                settled[place] = read(text, self._mark(row, column, text))
            values[rows] = settled[places]
        return values

    @cached_property
    def _marks(self) -> dict[tuple[int, int | None], str | None]:
        """Those found so far, by file and column. The column None is any of the first rows."""
        return {}

    def _examples(self, file: int, column: int | None) -> Iterator[str]:
        rows = slice(None) if len(self.paths) == 1 else np.flatnonzero(self.files == file)
        if column is None:
            yield from self.take(rows).cells[:_ROWS_SEARCHED_FOR_MARK].flat
            return
        cells = self._columns.arrays[column][rows]
        for some in np.split(cells, [100, _SAMPLED_ROWS]):  # The first few usually show it.
            yield from as_texts(factorize(some)[1])

    def _shown_mark(self, row: int, column: int) -> str | None:
        """The decimal mark, as other numbers of this column or else of this file show it."""
        file = int(self.files[row])
        for place in (column, None):
            if (file, place) not in self._marks:
                self._marks[file, place] = decimal_mark(self._examples(file, place))
            if mark := self._marks[file, place]:
                return mark
        return None

    def _mark(self, row: int, column: int, text: str) -> str:
        mark = self._shown_mark(row, column)
        if mark is None and "," in text:
            raise XmscError(
                f"{self.where(row)}: in {text!r} the comma could mark decimals or thousands. "
                'Pass decimal="," or decimal="." (--decimal).'
            )
        return mark or "."
