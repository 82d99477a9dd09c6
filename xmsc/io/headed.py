"""What the readers of agencies' tables with one row of headings have in common."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.numbers import is_no_name
from xmsc.io.rows import Rows
from xmsc.io.sheet import Sheet
from xmsc.io.station_format import InputFile
from xmsc.stats.arrays import Array

_CHARACTERS_SEARCHED = 8000


def rows_if_likely(file: InputFile, hint: re.Pattern[str]) -> Rows | None:
    """The rows of a workbook, or of a text that has the hint near its start."""
    if file.text:
        is_likely = hint.search(file.text[:_CHARACTERS_SEARCHED])
        return file.parsed(InputFile.rows) if is_likely else None
    try:
        return file.parsed(InputFile.rows)
    except XmscError:  # The reader of tables says what is wrong, or is told which sheet to read.
        return None


def mapped(sheet: Sheet, column: int, meaning: Callable[[str], object], dtype: type | str) -> Array:
    """The meaning of each cell, worked out once for each distinct text."""
    codes, texts = sheet.distinct(column)
    return np.asarray(np.array([meaning(text) for text in texts], dtype)[codes])


def without_notes(sheet: Sheet, station: int, date: int) -> Sheet:
    """A line of units, totals or words has no date, nor the ID of a station that has dates."""
    is_dated = mapped(sheet, date, lambda text: bool(re.search(r"\d\d", text)), bool)
    codes, _ = sheet.distinct(station)
    is_note = ~np.isin(codes, np.unique(codes[is_dated]))
    is_note |= mapped(sheet, 0, lambda text: text.startswith("#"), bool)
    return sheet.without(np.flatnonzero(is_note).tolist())


def stations_in(
    sheet: Sheet, column: int, spelling: Callable[[str], str] = str.upper
) -> tuple[Array, list[str]]:
    """Each row's place among the IDs, and those IDs in the agency's own spelling."""
    codes, texts = sheet.distinct(column)
    for code, text in enumerate(texts):
        if is_no_name(text):
            where = sheet.where(int(np.argmax(codes == code)))
            raise XmscError(f"{where}: the station is blank, or {text!r}. Write its ID there.")
    ids, places = np.unique(np.array(list(map(spelling, texts)), object), return_inverse=True)
    return places[codes], list(ids)


def with_columns(sheets: Sequence[Sheet], columns: Mapping[str, Array]) -> Sheet:
    """The rows of these parts of one file, with other columns of text under their headings."""
    cells = np.column_stack([np.asarray(texts, object) for texts in columns.values()])
    lines = np.concatenate([sheet.lines for sheet in sheets])
    return sheets[0].rewritten(list(columns), cells, lines)
