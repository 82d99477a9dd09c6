"""A CSV file or spreadsheet as rows of text that know their file and line."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, require_choice, require_extra
from xmsc.io.dates import plain
from xmsc.io.files import ForeignFileError, read_bytes, read_text, require_modest
from xmsc.io.numbers import decimal_mark, is_ambiguous, to_number
from xmsc.stats.arrays import Array

HEADER_WITHIN = 80  # Rows of titles and notes that may come first.


@cache
def key_of(heading: str) -> str:
    """A heading without case, accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", plain(heading))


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
    def joined(cls, sheets: Sequence["Sheet"]) -> "Sheet":
        return cls(
            sheets[0].header,
            np.concatenate([sheet.cells for sheet in sheets]),
            [sheet.paths[0] for sheet in sheets],
            np.repeat(np.arange(len(sheets)), [len(sheet.lines) for sheet in sheets]),
            np.concatenate([sheet.lines for sheet in sheets]),
        )

    @cached_property
    def keys(self) -> list[str]:
        return [key_of(heading) for heading in self.header]

    @property
    def where(self) -> Callable[[int], str]:
        """Names a row's file and line, without keeping the cells alive."""
        paths, files, lines = self.paths, self.files, self.lines
        return lambda row: f"{paths[files[row]]}, line {lines[row]}"

    def find(self, keys: Iterable[str]) -> int | None:
        """The column of the first of these headings that is present."""
        return next((self.keys.index(key) for key in keys if key in self.keys), None)

    def column(self, name: str) -> int:
        if name not in self.header and (found := self.find([key_of(name)])) is not None:
            return found
        require_choice(f"column of {self.paths[0]}", name, self.header)
        return self.header.index(name)

    def take(self, rows: Array) -> "Sheet":
        return replace(self, cells=self.cells[rows], files=self.files[rows], lines=self.lines[rows])

    def distinct(self, column: int) -> tuple[Array, list[str]]:
        """Each row's place among the column's distinct texts, and those texts."""
        codes, texts = pd.factorize(self.cells[:, column])
        return codes, [unicodedata.normalize("NFC", " ".join(text.split())) for text in texts]

    def texts(self, column: int) -> Array:
        codes, texts = self.distinct(column)
        return np.array(texts, object)[codes]

    def numbers(self, column: int, read: Callable[[str, str | None], float] = to_number) -> Array:
        codes, texts = self.distinct(column)
        values = np.empty(len(texts))
        for place, text in enumerate(texts):
            try:
                values[place] = read(text, self.decimal)
            except ValueError:
                raise XmscError(
                    f"{self.where(int(np.argmax(codes == place)))}: {text!r} in the column "
                    f"{self.header[column]!r} is not a number. Correct it, or leave it blank."
                ) from None
        values = values[codes]
        if self.decimal is None:
            for row in np.flatnonzero(
                np.array([is_ambiguous(text) for text in texts], bool)[codes]
            ):
                values[row] = read(texts[codes[row]], self._mark(int(row), column))
        return values

    @cached_property
    def _marks(self) -> dict[tuple[int, int], str | None]:
        return {}

    def _mark(self, row: int, column: int) -> str:
        """The decimal mark, as other numbers of this column or else of this file show it."""
        place, text = (self.files[row], column), self.cells[row, column]
        if place not in self._marks:
            own = self.cells[self.files == place[0]]
            self._marks[place] = decimal_mark(chain(own[:, column], own[:2000].flat))
        if self._marks[place] is None and "," in text:
            raise XmscError(
                f"{self.where(row)}: in {text!r} the comma could mark decimals or thousands. "
                'Pass decimal="," or decimal="." (--decimal).'
            )
        return self._marks[place] or "."


@dataclass(frozen=True)
class Rows:
    """Every row of a file, before its header is known."""

    path: Path
    rows: list[list[str]]
    lines: Sequence[int]
    complete: bool = True  # Whether the last row was ended.

    def under(self, place: int) -> Sheet:
        """The table whose header is this row."""
        header = [" ".join(cell.split()) for cell in self.rows[place]]
        rows, lines, width = self.rows[place + 1 :], self.lines[place + 1 :], len(header)
        if set(map(len, rows)) - {width}:
            self._require_regular(rows, lines, width)
            rows = [(row + [""] * width)[:width] for row in rows]
        cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * width).reshape(-1, width)
        sheet = Sheet(tuple(header), cells, [self.path], np.zeros(len(rows), int), np.array(lines))
        # Blank rows, comments, and the header again where files were pasted together.
        first = self.rows[place][0]
        odd = [n for n, row in enumerate(rows) if row[0].strip()[:1] in "#" or row[0] == first]
        idle = [n for n in odd if _is_idle(rows[n]) or rows[n] == self.rows[place]]
        return sheet.take(np.delete(np.arange(len(rows)), idle)) if idle else sheet

    def _require_regular(self, rows: list[list[str]], lines: Sequence[int], width: int) -> None:
        for row, line in zip(rows, lines, strict=True):
            if "".join(row[width:]).strip() and not _is_idle(row):
                raise XmscError(
                    f"{self.path}, line {line}: the row has {len(row)} fields and the header "
                    f"{width}. Is there an unquoted comma in a number or a name?"
                )
        last = rows[-1]
        unusual = len(last) < width and len(last) not in map(len, rows[:-1])
        if unusual and not self.complete and not _is_idle(last):
            raise XmscError(
                f"{self.path}, line {lines[-1]}: the file is truncated; it stops after "
                f"{len(last)} of {width} fields. Download or save it again."
            )


def _is_idle(row: list[str]) -> bool:
    return not "".join(row).strip() or bool(re.match(r"\s*#(\s|$)", row[0]))


def _delimiter(text: str) -> str:
    if declared := re.match(r'"?sep=(.)', text):
        return declared[1]
    lines = [line for line in text[:20_000].split("\n")[:HEADER_WITHIN] if line.strip()]
    sample = re.sub(r'"[^"\n]*"', "", "\n".join(lines[-12:]))
    count, commas = min(len(lines), 12), sample.count(",")
    for mark in "\t;|":
        # With decimal commas, a row has at most one more comma than it has delimiters.
        if sample.count(mark) >= count / 2 and sample.count(mark) + count >= commas:
            return mark
    return "," if commas or " " not in sample else " "


def split_text(path: Path, text: str) -> Rows:
    delimiter = _delimiter(text)
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    elif re.search(r'" +[,;\t|\n]', text[:5000]):
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)

    def reader() -> "csv._reader":  # type: ignore[name-defined]
        return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)

    try:
        rows = list(source := reader())
    except csv.Error as error:
        raise XmscError(f"{path}, line {source.line_num}: {error}. Is a quote unclosed?") from None
    lines: Sequence[int] = range(1, len(rows) + 1)
    if source.line_num != len(rows):  # Some quoted text spans lines.
        source = reader()
        lines = [1, *(source.line_num + 1 for _ in source)][:-1]
    last = text[text.rstrip("\n").rfind("\n") + 1 :]
    unclosed = last.count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})"[^"]*$', last)
    if rows and (unclosed or (rows[-1] and rows[-1][-1].count("\n") > 1 and text.count('"') % 2)):
        raise XmscError(
            f"{path}, line {lines[-1]}: the file is truncated inside a quoted field. "
            "Download or save it again."
        )
    return Rows(path, rows, lines, text.endswith("\n"))


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    # The exponent keeps 1.234 from being doubted as 1,234.
    ambiguous = isinstance(value, float) and is_ambiguous(str(value))
    return "" if value is None else f"{value}e0" if ambiguous else str(value)


def _workbook_rows(path: Path, sheet: str | None) -> Rows:
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise ForeignFileError(f"{path} is an archive, not a table. Unpack it first.")
            require_modest(path, sum(member.file_size for member in archive.infolist()))
    except zipfile.BadZipFile as error:
        raise XmscError(f"{path} is truncated or damaged: {error}. Save it again.") from error
    data = io.BytesIO(read_bytes(path))
    book = require_extra("openpyxl", "excel").load_workbook(data, read_only=True, data_only=True)
    if sheet is not None:
        require_choice(f"sheet of {path}", sheet, book.sheetnames)
    found = {}
    for page in book.worksheets if sheet is None else [book[sheet]]:
        page.reset_dimensions()
        rows = [[_cell_text(value) for value in row] for row in page.iter_rows(values_only=True)]
        if sum(sum(map(bool, row)) > 1 for row in rows) > 1:
            found[page.title] = rows
    if len(found) > 1:
        raise XmscError(f"{path} has tables on the sheets {list(found)}. Choose one with sheet.")
    rows = next(iter(found.values()), [])
    width = max(map(len, rows), default=0)
    return Rows(path, [row + [""] * (width - len(row)) for row in rows], range(1, len(rows) + 1))


def is_workbook(path: Path) -> bool:
    return read_bytes(path, 4) == b"PK\3\4"


def read_rows(path: Path, sheet: str | None = None) -> Rows:
    return _workbook_rows(path, sheet) if is_workbook(path) else split_text(path, read_text(path))
