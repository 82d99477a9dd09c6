"""A CSV file or a workbook as rows of text, before its header is known."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.columns import Columns
from xmsc.io.delimiters import delimited
from xmsc.io.files import read_text
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import single_spaced
from xmsc.io.splitting import IrregularError, split_columns
from xmsc.io.workbooks import is_workbook as is_workbook
from xmsc.io.workbooks import workbook_rows
from xmsc.stats.arrays import Array

if TYPE_CHECKING:
    from _csv import Reader

Row = list[str]
HEADER_WITHIN = 80  # Rows of titles and notes that may come first.
ROWS_AT_TOP = 1000
ROWS_AT_BOTTOM = 200
BIG_TEXT = 2**19  # Characters. A shorter text is simply split whole.
_MOST_PADDING = 20_000_000  # Cells added to short rows.


class Rows:
    """Every row of a file."""

    def __init__(
        self,
        path: Path,
        rows: list[Row],
        lines: Sequence[int],
        complete: bool = True,
        delimiter: str | None = None,
    ) -> None:
        self.path = path
        self.complete = complete  # Whether the last row was ended.
        self.delimiter = delimiter  # None for a workbook.
        self._split = rows, lines

    @property
    def rows(self) -> list[Row]:
        """All of them, which is slow for a big file."""
        return self._split[0]

    @property
    def lines(self) -> Sequence[int]:
        """Where each of `rows` starts."""
        return self._split[1]

    @property
    def top(self) -> list[Row]:
        """The first rows. A blank line is an empty row."""
        return self.rows[:ROWS_AT_TOP]

    @property
    def bottom(self) -> list[Row]:
        """The last rows, which in a short file are among the first too."""
        return self.rows[-ROWS_AT_BOTTOM:]

    def line_of(self, place: int) -> int:
        """The line on which a row of `top` starts."""
        return self.lines[place]

    def under(self, place: int) -> Sheet:
        """The table whose header is this row of `top`."""
        return self.table(self.top[place], place + 1)

    def table(self, header: Row, start: int, leave: int = 0) -> Sheet:
        """The rows from `start` of `top` on, but for the last `leave`, under these headings.

        Blank rows, comments and repeats of the header are left out. Short rows are padded.
        """
        width = len(header)
        if not width:
            raise XmscError(f"{self.path} holds no table.")
        body = slice(start, max(0, len(self.rows) - leave))
        rows = self.rows[body]
        lines = self.lines[body]
        if set(map(len, rows)) - {width}:
            self._require_regular(rows, lines, width, self.complete or leave > 0)
            rows = [_padded(row, width) for row in rows]
        cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * width)
        sheet = self._sheet(header, cells.reshape(-1, width), np.array(lines, int))
        # The first cell clears most rows quickly. The header recurs in files pasted together.
        doubtful = [
            n for n, row in enumerate(rows) if row[0].strip()[:1] in "#" or row[0] == header[0]
        ]
        return sheet.without([n for n in doubtful if _is_left_out(rows[n], header)])

    def _sheet(self, header: Row, cells: Array | Columns, lines: Array) -> Sheet:
        files = np.zeros(len(lines), int)
        return Sheet(tuple(map(single_spaced, header)), cells, [self.path], files, lines)

    def _require_regular(
        self, rows: list[Row], lines: Sequence[int], width: int, ended: bool
    ) -> None:
        for row, line in zip(rows, lines, strict=True):
            if _is_too_long(row, width):
                raise XmscError(
                    f"{self.path}, line {line}: the row has {len(row)} fields and the header "
                    f"{width}. {self._advice_on_long_row()}"
                )
        last = rows[-1]
        unusually_short = len(last) < width and len(last) not in map(len, rows[:-1])
        if unusually_short and not ended and not _is_blank_or_comment(last):
            raise XmscError(
                f"{self.path}, line {lines[-1]}: the file is truncated; it stops after "
                f"{len(last)} of {width} fields. Download or save it again."
            )
        if len(rows) * width > 4 * sum(map(len, rows)) + _MOST_PADDING:
            raise XmscError(
                f"{self.path}, line {lines[0]}: the header has {width:,} fields, and the rows from "
                "here on have far fewer. Is it a table?"
            )

    def _advice_on_long_row(self) -> str:
        heading = "If a column has no heading, give it one."
        if self.delimiter is None:
            return heading
        mark = {",": "comma", ";": "semicolon", "\t": "tab", " ": "space"}.get(self.delimiter)
        return (
            f"If a number or a name holds a {mark or repr(self.delimiter)}, put that whole cell "
            f"in double quotes. {heading}"
        )


class _BigRows(Rows):
    """Those of a big text, which is split only as far as is needed.

    Each answer is that of `Rows`, to which anything irregular is left.
    """

    def __init__(self, path: Path, text: str, delimiter: str) -> None:
        self.path = path
        self.complete = text.endswith("\n")
        self.delimiter: str = delimiter
        self._text = text

    @cached_property
    def _split(self) -> tuple[list[Row], Sequence[int]]:  # type: ignore[override]
        return _split_whole(self.path, self._text, self.delimiter)

    @cached_property
    def _head(self) -> tuple[list[Row], list[int]]:
        """The first rows, and the line on which each starts, as well as the row after them."""
        reader = _reader(_lines_of(self._text), self.delimiter)
        rows = []
        lines = [1]
        try:
            for row in islice(reader, ROWS_AT_TOP):
                rows.append(row)
                lines.append(reader.line_num + 1)
        except csv.Error as error:
            raise _unsplittable(self.path, reader.line_num, error) from None
        return rows, lines

    @property
    def top(self) -> list[Row]:
        return list(self._head[0])

    @property
    def bottom(self) -> list[Row]:
        with suppress(IrregularError):
            return self._tail(ROWS_AT_BOTTOM)[0]
        return super().bottom

    def line_of(self, place: int) -> int:
        rows, lines = self._head
        return lines[place] if 0 <= place < len(rows) else self.lines[place]

    def _tail(self, n_rows: int) -> tuple[list[Row], int]:
        """The last rows, if each is one line, and the character at which they start."""
        start = len(self._text)
        for _ in range(n_rows):
            start = self._text.rfind("\n", 0, max(0, start - 1)) + 1
        lines = list(_lines_of(self._text[start:]))
        if self._could_be_within_quotes(start):
            raise IrregularError
        try:
            rows = list(_reader(lines, self.delimiter, strict=True))
        except csv.Error:
            raise IrregularError from None
        if len(rows) != len(lines) or any(line.count('"') % 2 for line in lines):
            raise IrregularError
        return rows, start

    def _could_be_within_quotes(self, place: int) -> bool:
        """Whether the last line with a quote before this character leaves one open."""
        text = self._text
        if text.find('"', place) < 0:  # If nothing closes it, `table` says so.
            return False
        quote = text.rfind('"', 0, place)
        if quote < 0:
            return False
        line = text[text.rfind("\n", 0, quote) + 1 : quote + 1]
        with suppress(csv.Error):
            return len(list(_reader([line, "\n"], self.delimiter))) == 1
        return True

    def table(self, header: Row, start: int, leave: int = 0) -> Sheet:
        with suppress(IrregularError):
            return self._quick_table(header, start, leave)
        return super().table(header, start, leave)

    def _quick_table(self, header: Row, start: int, leave: int) -> Sheet:
        def is_left_out(row: Row) -> bool:
            if _is_too_long(row, len(header)):
                raise IrregularError
            return _is_left_out(_padded(row, len(header)), header)

        top, lines = self._head
        last_rows, _ = self._tail(1)
        could_be_cut = not self.complete and not leave and len(last_rows[-1]) < len(header)
        if could_be_cut or start >= len(top):
            raise IrregularError
        first = sum(map(len, islice(_lines_of(self._text), lines[start] - 1)))
        span = first, self._tail(leave)[1]
        cells, places = split_columns(self._text, span, self.delimiter, header, is_left_out)
        return self._sheet(header, cells, places + lines[start])


def _padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]


def _is_blank_or_comment(row: Row) -> bool:
    return not "".join(row).strip() or bool(re.match(r"\s*#(\s|$)", row[0]))


def _is_left_out(row: Row, header: Row) -> bool:
    return _is_blank_or_comment(row) or row == header


def _is_too_long(row: Row, width: int) -> bool:
    """Delimiters at the end of a row do no harm."""
    return bool("".join(row[width:]).strip()) and not _is_blank_or_comment(row)


def filled_cells(row: Sequence[str]) -> Row:
    return [cell.strip() for cell in row if cell.strip()]


def _lines_of(text: str) -> Iterator[str]:
    """One at a time, since `io.StringIO` would copy the whole text."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> "Reader":
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _unsplittable(path: Path, line: int, error: csv.Error) -> XmscError:
    return XmscError(f"{path}, line {line}: {error}. Is a quote unclosed?")


def _split_whole(path: Path, text: str, delimiter: str) -> tuple[list[Row], Sequence[int]]:
    """Every row, and the line on which it starts."""

    def new_reader() -> "Reader":
        """A blank line is added, which only an unclosed quote would swallow."""
        return _reader(chain(io.StringIO(text), ["\n"]), delimiter)

    reader = new_reader()
    try:
        rows = list(reader)
    except csv.Error as error:
        raise _unsplittable(path, reader.line_num, error) from None
    lines: Sequence[int] = range(1, len(rows) + 1)
    if reader.line_num != len(rows):  # Some quoted text spans lines.
        reader = new_reader()
        last_lines = [reader.line_num for _ in reader]
        lines = [1, *(line + 1 for line in last_lines[:-1])]
    if rows.pop():
        raise XmscError(
            f"{path}, line {lines[-1]}: the file is truncated inside a quoted field, or a quote "
            "there is not closed. Download or save it again, or close the quote."
        )
    return rows, lines[:-1]


def split_text(path: Path, text: str) -> Rows:
    delimiter, text = delimited(text)
    if len(text) > BIG_TEXT:
        return _BigRows(path, text, delimiter)
    return Rows(path, *_split_whole(path, text, delimiter), text.endswith("\n"), delimiter)


def read_rows(path: Path, sheet: str | None = None) -> Rows:
    if not is_workbook(path):
        return split_text(path, read_text(path))
    rows = workbook_rows(path, sheet)
    return Rows(path, rows, range(1, len(rows) + 1))
