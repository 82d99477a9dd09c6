"""A CSV file or a workbook as rows of text, before its header is known."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError, require_choice, require_extra
from xmsc.io.delimiters import delimited
from xmsc.io.files import ForeignFileError, read_bytes, read_text, require_modest
from xmsc.io.numbers import is_ambiguous
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import single_spaced

Row = list[str]
HEADER_WITHIN = 80  # Rows of titles and notes that may come first.
ROWS_AT_TOP = 1000
ROWS_AT_BOTTOM = 200


@dataclass(frozen=True)
class Rows:
    """Every row of a file."""

    path: Path
    rows: list[Row]
    lines: Sequence[int]  # Where each row starts.
    complete: bool = True  # Whether the last row was ended.
    delimiter: str | None = None  # None for a workbook.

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
        return self.table(self.rows[place], place + 1)

    def table(self, header: Row, start: int, leave: int = 0) -> Sheet:
        """The rows from `start` of `top` on, but for the last `leave`, under these headings.

        Blank rows, comments and repeats of the header are left out. Short rows are padded.
        """
        width = len(header)
        rows = self.rows[start : len(self.rows) - leave]
        lines = self.lines[start : len(self.rows) - leave]
        if set(map(len, rows)) - {width}:
            self._require_regular(rows, lines, width, self.complete or leave > 0)
            rows = [_padded(row, width) for row in rows]
        cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * width)
        sheet = Sheet(
            header=tuple(map(single_spaced, header)),
            cells=cells.reshape(-1, width),
            paths=[self.path],
            files=np.zeros(len(rows), int),
            lines=np.array(lines),
        )
        # The first cell clears most rows quickly. The header recurs in files pasted together.
        doubtful = [
            n for n, row in enumerate(rows) if row[0].strip()[:1] in "#" or row[0] == header[0]
        ]
        return sheet.without(
            [n for n in doubtful if _is_blank_or_comment(rows[n]) or rows[n] == header]
        )

    def _require_regular(
        self, rows: list[Row], lines: Sequence[int], width: int, ended: bool
    ) -> None:
        for row, line in zip(rows, lines, strict=True):
            if "".join(row[width:]).strip() and not _is_blank_or_comment(row):
                raise XmscError(
                    f"{self.path}, line {line}: the row has {len(row)} fields and the header "
                    f"{width}. Is there an unquoted comma in a number or a name?"
                )
        last = rows[-1]
        unusually_short = len(last) < width and len(last) not in map(len, rows[:-1])
        if unusually_short and not ended and not _is_blank_or_comment(last):
            raise XmscError(
                f"{self.path}, line {lines[-1]}: the file is truncated; it stops after "
                f"{len(last)} of {width} fields. Download or save it again."
            )


def _padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]


def _is_blank_or_comment(row: Row) -> bool:
    return not "".join(row).strip() or bool(re.match(r"\s*#(\s|$)", row[0]))


def filled_cells(row: Sequence[str]) -> Row:
    return [cell.strip() for cell in row if cell.strip()]


def _ends_inside_quotes(text: str, delimiter: str, last_row: Row) -> bool:
    last_line = text[text.rstrip("\n").rfind("\n") + 1 :]
    if last_line.count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})"[^"]*$', last_line):
        return True
    # A quote that was opened earlier has swallowed the lines after it.
    return bool(last_row) and last_row[-1].count("\n") > 1 and text.count('"') % 2 == 1


def split_text(path: Path, text: str) -> Rows:
    delimiter, text = delimited(text)
    new_reader = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader = new_reader(io.StringIO(text))
    try:
        rows = list(reader)
    except csv.Error as error:
        raise XmscError(f"{path}, line {reader.line_num}: {error}. Is a quote unclosed?") from None
    lines: Sequence[int] = range(1, len(rows) + 1)
    if reader.line_num != len(rows):  # Some quoted text spans lines.
        reader = new_reader(io.StringIO(text))
        last_lines = [reader.line_num for _ in reader]
        lines = [1, *(line + 1 for line in last_lines[:-1])]
    if rows and _ends_inside_quotes(text, delimiter, rows[-1]):
        raise XmscError(
            f"{path}, line {lines[-1]}: the file is truncated inside a quoted field. "
            "Download or save it again."
        )
    return Rows(path, rows, lines, text.endswith("\n"), delimiter)


def _cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if isinstance(value, float) and is_ambiguous(str(value)):
        return f"{value}e0"  # The exponent keeps 1.234 from being doubted as 1,234.
    return str(value)


def _require_modest_workbook(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise ForeignFileError(f"{path} is an archive, not a table. Unpack it first.")
            require_modest(path, sum(member.file_size for member in archive.infolist()))
    except zipfile.BadZipFile as error:
        raise XmscError(f"{path} is truncated or damaged: {error}. Save it again.") from error


def _workbook_rows(path: Path, sheet: str | None) -> Rows:
    _require_modest_workbook(path)
    data = io.BytesIO(read_bytes(path))
    book = require_extra("openpyxl", "excel").load_workbook(data, read_only=True, data_only=True)
    if sheet is not None:
        require_choice(f"sheet of {path}", sheet, book.sheetnames)
    pages = book.worksheets if sheet is None else [book[sheet]]
    tables = {}
    for page in pages:
        page.reset_dimensions()
        rows = [[_cell_text(value) for value in row] for row in page.iter_rows(values_only=True)]
        rows_of_several_cells = [row for row in rows if len(row) - row.count("") > 1]
        if len(rows_of_several_cells) > 1:
            tables[page.title] = rows
    if len(tables) > 1:
        raise XmscError(f"{path} has tables on the sheets {list(tables)}. Choose one with sheet.")
    rows = next(iter(tables.values()), [])
    width = max(map(len, rows), default=0)
    return Rows(path, [_padded(row, width) for row in rows], range(1, len(rows) + 1))


def is_workbook(path: Path) -> bool:
    return read_bytes(path, 4) == b"PK\3\4"


def read_rows(path: Path, sheet: str | None = None) -> Rows:
    return _workbook_rows(path, sheet) if is_workbook(path) else split_text(path, read_text(path))
