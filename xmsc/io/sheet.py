"""A table of text under its header, whose rows know their file and line."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, require_choice
from xmsc.io.dates import Where
from xmsc.io.numbers import decimal_mark, is_ambiguous, to_number
from xmsc.io.spelling import key_of, single_spaced
from xmsc.stats.arrays import Array

# From a cell's text and the decimal mark, if that is known. It raises ValueError for other text.
ReadNumber = Callable[[str, str | None], float]
_ROWS_SEARCHED_FOR_MARK = 2000


@dataclass(frozen=True)
class Sheet:
    """The rows under a header, from one file or from several with the same header."""

    header: tuple[str, ...]
    cells: Array  # Text on (row, column).
    paths: Sequence[Path]
    files: Array  # Each row's place in `paths`.
    lines: Array
    decimal: str | None = None

    @classmethod
    def joined(cls, sheets: Sequence[Self]) -> Self:
        return cls(
            header=sheets[0].header,
            cells=np.concatenate([sheet.cells for sheet in sheets]),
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

    def take(self, rows: Array) -> Self:
        return replace(self, cells=self.cells[rows], files=self.files[rows], lines=self.lines[rows])

    def with_numbers(self, column: int, values: Array) -> Self:
        """With these numbers in place of a column's cells. NaN is a blank."""
        cells = self.cells.copy()
        cells[:, column] = ["" if np.isnan(value) else f"{value:.17e}" for value in values]
        return replace(self, cells=cells)

    def row(self, row: int) -> list[str]:
        return list(self.cells[row])

    def plain_numbers(self, column: int) -> Array | None:
        """A quick way to `numbers`, for a column known to hold only plain numbers and blanks.

        None says nothing of the column: use `numbers` or `distinct` then.
        """
        return None

    def without(self, rows: Sequence[int]) -> Self:
        return self.take(np.delete(np.arange(self.n_rows), rows)) if rows else self

    def distinct(self, column: int) -> tuple[Array, list[str]]:
        """Each row's place among the column's distinct texts, and those texts."""
        codes, texts = pd.factorize(self.cells[:, column])
        return codes, [unicodedata.normalize("NFC", single_spaced(text)) for text in texts]

    def distinct_texts(self, column: int) -> list[str]:
        return self.distinct(column)[1]

    def texts(self, column: int) -> Array:
        codes, texts = self.distinct(column)
        return np.array(texts, object)[codes]

    def numbers(self, column: int, read: ReadNumber = to_number) -> Array:
        codes, texts = self.distinct(column)
        values = np.empty(len(texts))
        for code, text in enumerate(texts):
            try:
                values[code] = read(text, self.decimal)
            except ValueError:
                raise XmscError(
                    f"{self.where(int(np.argmax(codes == code)))}: {text!r} in the column "
                    f"{self.header[column]!r} is not a number. Correct it, or leave it blank."
                ) from None
        values = values[codes]
        if self.decimal is None:
            ambiguous = np.array([is_ambiguous(text) for text in texts], bool)
            for row in np.flatnonzero(ambiguous[codes]):
                values[row] = read(texts[codes[row]], self._mark(int(row), column))
        return values

    @cached_property
    def _marks(self) -> dict[tuple[int, int], str | None]:
        """Those found so far, by file and column."""
        return {}

    def _mark(self, row: int, column: int) -> str:
        """The decimal mark, as other numbers of this column or else of this file show it."""
        file = self.files[row]
        if (file, column) not in self._marks:
            cells = self.cells[self.files == file]
            examples = chain(cells[:, column], cells[:_ROWS_SEARCHED_FOR_MARK].flat)
            self._marks[file, column] = decimal_mark(examples)
        mark = self._marks[file, column]
        text = self.cells[row, column]
        if mark is None and "," in text:
            raise XmscError(
                f"{self.where(row)}: in {text!r} the comma could mark decimals or thousands. "
                'Pass decimal="," or decimal="." (--decimal).'
            )
        return mark or "."
