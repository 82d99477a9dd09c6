"""Write tables as the sheets of a workbook. Numbers stay numbers, and text stays text."""

import math
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xmsc._version import __version__
from xmsc.errors import XmscError, require_extra
from xmsc.io.files import written_whole

WORKBOOK_SUFFIX = ".xlsx"
_MOST_ROWS = 2**20 - 1  # Under the headings.
_CREATOR = "Made by xmsc"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST_COLUMN = 90  # Characters. Longer text is wrapped.
_ROWS_MEASURED = 200


def require_workbooks() -> None:
    require_extra("openpyxl", "excel")


def require_room(n_rows: int, path: Path) -> None:
    if n_rows > _MOST_ROWS:
        raise XmscError(
            f"{path.name} would need {n_rows:,} rows or more, and a sheet holds {_MOST_ROWS:,}. "
            "Write a .nc or .csv file, or choose fewer places with --box or --at."
        )


def is_our_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _CREATOR.encode() in archive.read("docProps/core.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment

    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(" ", text))
    cell.data_type = "s"  # openpyxl would take "=1+1" for a formula, and "#N/A" for an error.
    if text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It then stays text when someone edits the cell.
    if len(text) > _WIDEST_COLUMN:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell


def _cell(sheet: Any, value: object) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) or value == "":
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    if isinstance(value, pd.Timestamp) and value.year >= 1900:  # A sheet knows no earlier date.
        return value.tz_localize(None)
    return _text_cell(sheet, str(value))


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for number, (name, column) in enumerate(table.head(_ROWS_MEASURED).items(), 1):
        longest = max(len(str(each)) for each in [name, *column])
        sheet.column_dimensions[get_column_letter(number)].width = min(longest, _WIDEST_COLUMN) + 3
    sheet.freeze_panes = "A2"
    headings = [_text_cell(sheet, str(name)) for name in table.columns]
    for heading in headings:
        heading.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(headings)
    for row in table.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, value) for value in row])


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    require_workbooks()
    from openpyxl import Workbook

    require_room(max(map(len, sheets.values())), path)
    workbook = Workbook(write_only=True)
    workbook.properties.creator = f"{_CREATOR} {__version__}"
    for name, table in sheets.items():
        _fill(workbook.create_sheet(name), table)
    with written_whole(path) as partial:
        workbook.save(partial)
