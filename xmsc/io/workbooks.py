"""The cells of a workbook, .xlsx or the older .xls, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from xmsc.errors import XmscError, listed, require_choice, require_extra
from xmsc.io.files import MOST_TEXT_BYTES, ForeignFileError, read_bytes, require_modest
from xmsc.io.numbers import is_ambiguous

Page = list[list[str]]
Merge = tuple[int, int, int]  # Its row, its first column, and the column after its last.

_ZIP = b"PK\3\4"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"  # Holds .xls, and any encrypted workbook.
# Excel 2 to 4, and some programs that export .xls, write the records with nothing around them.
_BARE_RECORDS = re.compile(rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00..[\x05\x10]\x00", re.S)
_MOST_CELLS = 50_000_000
_DAY = timedelta(days=1)
_DATA = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,:/eET+-]*")  # A number, a date or a time.
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})\d+"')
_NOTES = re.compile(r"(?i)\b(notes?|read ?me|about|info(rmation)?|meta ?data|legend|lisez.?moi)\b")


def is_workbook(path: Path) -> bool:
    start = read_bytes(path, len(_COMPOUND_FILE))
    return start.startswith((_ZIP, _COMPOUND_FILE)) or bool(_BARE_RECORDS.match(start))


def _clock_text(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _cell_text(value: object) -> str:
    """Times are rounded, since a share of a day can fall just short of the second it means."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return _clock_text(datetime.combine(date.min, value) - datetime.min)
    if isinstance(value, timedelta):
        return _clock_text(value)
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        if is_ambiguous(str(value)):
            return f"{value}e0"  # The exponent keeps 1.234 from being doubted as 1,234.
    return str(value)


def _page(path: Path, rows: Iterable[Iterable[object]], merges: Iterable[Merge]) -> Page:
    """Rows of one width, without the empty cells that were merely given a format."""
    page = []
    width = 0
    for values in rows:
        row = list(map(_cell_text, values))
        while row and not row[-1]:
            row.pop()
        page.append(row)
        width = max(width, len(row))
        if len(page) * max(width, 1) > _MOST_CELLS:
            raise XmscError(
                f"{path} has a sheet of over {_MOST_CELLS:,} cells. Save its table as CSV."
            )
    while page and not page[-1]:
        page.pop()
    for row in page:
        row += [""] * (width - len(row))
    _spread_headings(page, merges)
    return page


def _holds_data(row: Iterable[str]) -> bool:
    return any(map(_DATA.fullmatch, row))


def _spread_headings(page: Page, merges: Iterable[Merge]) -> None:
    """A heading that was merged across columns heads each. A title or a value is not repeated."""
    first_data = next((n for n, row in enumerate(page) if _holds_data(row)), 0)
    headings = {n for n, row in enumerate(page[:first_data]) if sum(map(bool, row)) > 1}
    for place, start, stop in merges:
        if place in headings and start < len(page[place]):
            row = page[place]
            row[start:stop] = [row[start]] * len(row[start:stop])


def _xlsx_merges(archive: zipfile.ZipFile, member: str) -> Iterator[Merge]:
    """openpyxl gives them only if it loads the whole workbook, which is slow."""
    column_number = require_extra("openpyxl.utils", "excel").column_index_from_string
    for first, row, last in _MERGE.findall(archive.read(member)):
        yield int(row) - 1, column_number(first.decode()) - 1, column_number(last.decode())


def _xlsx_pages(path: Path, data: bytes, sheet: str | None) -> dict[str, Page]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
            raise ForeignFileError(
                f"{path} is a kind of workbook that xmsc does not read. Save it as .xlsx or CSV."
            )
        if "xl/workbook.xml" not in names:
            raise ForeignFileError(f"{path} is an archive, not a table. Unpack it first.")
        require_modest(path, sum(member.file_size for member in archive.infolist()))
        openpyxl = require_extra("openpyxl", "excel")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        pages = {}
        for name in _wanted(path, sheets, sheet):
            sheets[name].reset_dimensions()
            merges = _xlsx_merges(archive, sheets[name]._worksheet_path)
            pages[name] = _page(path, sheets[name].iter_rows(values_only=True), merges)
        return pages


def _xls_value(xlrd: Any, book: Any, cell: Any) -> object:
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    if cell.ctype != xlrd.XL_CELL_DATE or not abs(cell.value) < 2_900_000:  # The year 9999.
        return cell.value
    written_as = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    if 0 <= cell.value < 1 or "[h" in written_as.lower():  # A time of day, or hours elapsed.
        return cell.value * _DAY
    # xlrd's rule for the first two months of 1900 would put all earlier dates a day late.
    if cell.value < 0 and not book.datemode:
        return datetime(1899, 12, 30) + cell.value * _DAY
    return xlrd.xldate_as_datetime(cell.value, book.datemode)


def _xls_pages(path: Path, data: bytes, sheet: str | None) -> dict[str, Page]:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise _encrypted(path)
    streams = [name.encode("utf-16-le") for name in ("Workbook", "WORKBOOK", "Book", "BOOK")]
    is_excel = path.suffix.lower().startswith(".xl") or any(name in data for name in streams)
    if data.startswith(_COMPOUND_FILE) and not is_excel:
        raise ForeignFileError(f"{path} is a document of another kind than a workbook.")
    xlrd = require_extra("xlrd", "excel")
    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
    )
    pages = {}
    for name in _wanted(path, book.sheet_names(), sheet):
        own = book.sheet_by_name(name)
        rows = ([_xls_value(xlrd, book, cell) for cell in row] for row in own.get_rows())
        merges = [(row, start, stop) for row, _, start, stop in own.merged_cells]
        pages[name] = _page(path, rows, merges)
    return pages


def _encrypted(path: Path) -> XmscError:
    return XmscError(f"{path} is encrypted. Open it in a spreadsheet and save a copy as CSV.")


def _wanted(path: Path, names: Iterable[str], sheet: str | None) -> list[str]:
    if sheet is None:
        return list(names)
    require_choice(f"sheet of {path}", sheet, names)
    return [sheet]


def _is_table(page: Page) -> bool:
    """Whether it has a column that is mostly numbers or dates, as a page of notes has not."""
    for column in zip(*page, strict=True):
        filled = [cell for cell in column if cell]
        n_data = sum(1 for cell in filled if _DATA.fullmatch(cell))
        if n_data >= 10 or (n_data >= 2 and n_data > len(filled) / 2):
            return True
    return False


def _only_table(path: Path, pages: Mapping[str, Page]) -> Page:
    filled = [name for name, page in pages.items() if page]
    tables = [name for name in filled if _is_table(pages[name])] or filled
    if len(tables) > 1:
        longest = max(len(pages[name]) for name in tables)
        notes = [name for name in tables if _NOTES.search(name) and len(pages[name]) < longest]
        tables = [name for name in tables if name not in notes]
    if len(tables) > 1:
        raise XmscError(
            f"{path} has tables on the sheets {listed(map(repr, tables))}. Choose one, as in "
            f'sheet="{tables[0]}" (--sheet).'
        )
    return pages[tables[0]] if tables else []


def workbook_rows(path: Path, sheet: str | None) -> Page:
    """Those of this sheet, or else of the only one that holds a table."""
    data = read_bytes(path, MOST_TEXT_BYTES + 1)
    require_modest(path, len(data))
    read_pages = _xlsx_pages if data.startswith(_ZIP) else _xls_pages
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are of styles and extensions, not of values.
            pages = read_pages(path, data, sheet)
    except XmscError:
        raise
    except Exception as error:  # Both libraries let errors of any kind out of a damaged file.
        if "encrypted" in str(error):
            raise _encrypted(path) from error
        raise XmscError(
            f"{path} is truncated or damaged: {str(error) or type(error).__name__}. Save it again."
        ) from error
    return _only_table(path, pages)
