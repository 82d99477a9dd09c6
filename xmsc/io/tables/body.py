"""Tell a table's rows of data from the titles above, the totals among and the notes beneath."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Self

import numpy as np

from xmsc.errors import XmscError, warn
from xmsc.io.rows import Row, filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.tables.cells import CellKind, is_summary, kind_of_cell, stands_for_missing
from xmsc.io.tables.times import is_time_heading, is_written_time
from xmsc.stats.arrays import Array

_DATA: tuple[CellKind, ...] = ("time", "number")
_ROWS_JUDGED = 100
_COLUMNS_JUDGED = 40
_MOST_ROWS_SEARCHED = 20_000  # Beyond this, only the start of each key is looked at.
_ROWS_WITH_A_TOTAL = 800  # Totals under the month or the day would have shown by then.
_SURE_RUN = 5  # So many rows of data in a row are no block about the place.


def is_comment(row: Row) -> bool:
    first = row[0].lstrip() if row else ""
    if re.fullmatch(r"#[0-9]{1,3}", first) and len(row) > 2 and kind_of_cell(row[1]) == "time":
        return False  # A gauge's number.
    return first.startswith(("#", "%")) and (len(first) == 1 or not stands_for_missing(first))


def _kinds(row: Sequence[str]) -> list[CellKind]:
    kinds = [kind_of_cell(cell) for cell in row[:_COLUMNS_JUDGED]]
    return kinds + ["blank"] * (_COLUMNS_JUDGED - len(kinds))


def holds_data(row: Sequence[str]) -> bool:
    return any(kind in _DATA for kind in _kinds(row))


def filled_width(row: Sequence[str]) -> int:
    """Up to its last cell that is not empty."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


@dataclass(frozen=True)
class Pattern:
    """What the rows of data have in common."""

    key: int  # The column that shows a row to be one of data: the time, if that is plain.
    key_is_time: bool
    numeric: tuple[int, ...]  # The other columns of numbers.
    width: int
    key_is_written: bool  # If so, a bare year is not a time like the others.

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Self | None:
        uncommented = [row for row in rows if not is_comment(row)]
        some = uncommented[:: len(uncommented) // (2 * _ROWS_JUDGED) + 1]
        candidates = list(filter(holds_data, some))
        if not candidates:
            return None
        # Titles that hold a number, as in "Latitude, 45.2", may outnumber a short table's rows.
        dated = [row for row in candidates if "time" in _kinds(row[:1]) and len(row) > 1]
        if len(dated) >= max(_SURE_RUN, len(candidates) / 5):
            candidates = dated
        sample = candidates[:: len(candidates) // _ROWS_JUDGED + 1]
        kinds = np.array([_kinds(row) for row in sample])
        times = (kinds == "time").mean(axis=0)
        data = np.isin(kinds, _DATA).mean(axis=0)
        words = (kinds == "word").mean(axis=0)
        key_is_time = bool(times.max() >= 0.8 and np.argmax(times >= 0.8) <= _last_key(data))
        key = int(np.argmax(times >= 0.8 if key_is_time else data >= 0.8 * data.max()))
        numeric = [int(n) for n in np.flatnonzero(data > words) if n != key]
        widths = Counter(filled_width(row) for row in candidates)
        common = [width for width, count in widths.items() if count >= len(candidates) / 10]
        written = [is_written_time(cell) for row in sample for cell in row[key : key + 1]]
        return cls(
            key,
            key_is_time,
            tuple(numeric),
            max(common or widths),
            sum(written) > 0.9 * len(written),
        )

    def has_key(self, row: Sequence[str]) -> bool:
        kind = _kinds(row)[self.key]
        if kind == "time" and self.key_is_written and re.fullmatch(r"\d{4}", row[self.key].strip()):
            return False
        return kind == "time" if self.key_is_time else kind in _DATA

    def has_values(self, row: Sequence[str]) -> bool:
        kinds = _kinds(row)
        return any(kinds[n] in _DATA for n in self.numeric)

    def fits(self, row: Row) -> bool:
        """Whether this is a row of data. A note may start with a year, but is of another length."""
        if is_comment(row) or not self.has_key(row):
            return False
        kinds = _kinds(row)
        words = [row[n] for n in self.numeric if kinds[n] == "word"]
        if not self.key_is_time and any(map(is_time_heading, words)):  # As in "1h, 24h, year".
            return False
        has_room_for_values = self.key_is_time and filled_width(row) == self.width
        return not words or self.has_values(row) or has_room_for_values


def _last_key(share_of_data: Array) -> int:
    """The last column that may hold the time. In the very last, 1850 is more likely a flow."""
    numeric = np.flatnonzero(share_of_data >= 0.5)
    return int(numeric[-2] if len(numeric) > 1 else len(share_of_data))


def first_sure_row(top: Sequence[Row], pattern: Pattern) -> int:
    """The start of the first long run of rows of data. Some may lie above it, before a note."""
    places = (n for n, row in enumerate(top) if filled_cells(row) and not is_comment(row))
    runs = []
    for are_data, run in groupby(places, lambda place: pattern.fits(top[place])):
        if are_data:
            runs.append(list(islice(run, _SURE_RUN)))
            if len(runs[-1]) >= _SURE_RUN:
                return runs[-1][0]
    return max(runs, key=len)[0] if runs else len(top)


def _quote(row: Sequence[str]) -> str:
    return repr(" ".join(filled_cells(row))[:60])


def _last_row_of_data(bottom: Sequence[Row], pattern: Pattern) -> int | None:
    """In a table of results beneath, a return period of 2000 is no year."""
    fitting = [n for n, row in enumerate(bottom) if pattern.fits(row)]
    if not fitting:
        return None
    runs = zip(fitting, fitting[_SURE_RUN - 1 :], strict=False)
    sure = max((last for first, last in runs if last - first == _SURE_RUN - 1), default=fitting[-1])
    n_others = sum(
        _kinds(row)[pattern.key] == "number" and not pattern.fits(row) for row in bottom[sure:]
    )
    return sure if n_others > sum(n > sure for n in fitting) else fitting[-1]


def rows_beneath(bottom: Sequence[Row], pattern: Pattern, name: object) -> int:
    """How many of the last rows are notes or totals."""
    last = _last_row_of_data(bottom, pattern)
    if last is None:
        return 0
    # A row with a slip in its date stays, so that the slip is reported.
    for row in bottom[last + 1 :]:
        is_cut_off = row is bottom[-1] and len(row) < pattern.width
        has_slip = _kinds(row)[pattern.key] == "number" and not is_comment(row)
        if not (has_slip and (pattern.has_values(row) or is_cut_off)):
            break
        last += 1
    beneath = bottom[last + 1 :]
    for row in beneath:
        if pattern.has_values(row) and not is_comment(row) and not any(map(is_summary, row)):
            warn(f"{name}: what lies beneath the table was not read, such as {_quote(row)}.")
            break
    return len(beneath)


def rows_without_key(sheet: Sheet, pattern: Pattern) -> Array:
    """Those whose key does not start with a digit, or is a label of totals."""
    if sheet.n_rows > _MOST_ROWS_SEARCHED:
        rows = np.flatnonzero(~sheet.starts_with_digit(pattern.key))
        if len(rows) < sheet.n_rows / 2:
            return rows
    codes, texts = sheet.distinct(pattern.key)
    is_odd = [not text[-1:].isdigit() or not text[0].isdigit() for text in texts]
    return np.flatnonzero(np.array(is_odd, bool)[codes])


def _require_same_header(sheet: Sheet, place: int, row: Row) -> None:
    if [key_of(cell) for cell in row] != sheet.keys[: len(row)]:
        raise XmscError(
            f"{sheet.where(place)}: another table starts here, under the headings {_quote(row)}. "
            "Save each table as a file of its own, and give them all."
        )


def without_asides(sheet: Sheet, pattern: Pattern, above: Sequence[Row], width: int) -> Sheet:
    """Without the totals, notes and repeated titles that lie among the rows of data.

    A row that has values but no time stays, to be reported. `width` is that of the header.
    """
    if pattern.key >= len(sheet.header):
        return sheet
    titles = {tuple(filled_cells(row)) for row in above}
    asides = []
    notes = []
    for place in rows_without_key(sheet, pattern).tolist():
        row = sheet.row(place)[:width]
        if pattern.has_key(row) and not is_comment(row):
            continue
        kinds = _kinds(row)
        is_total = any(map(is_summary, row[: pattern.key + 1]))
        if is_total or is_comment(row) or tuple(filled_cells(row)) in titles:
            asides.append(place)
        elif len(filled_cells(row)) == pattern.width > 1 and is_time_heading(row[pattern.key]):
            _require_same_header(sheet, place, row)
            asides.append(place)
        elif not holds_data(row):
            asides.append(place)
            notes += [place] if "word" in kinds else []
    if notes:
        warn(
            f"{sheet.where(notes[0])}: {_quote(sheet.row(notes[0]))} is taken for a note, and the "
            "rows on both sides of it for one table."
        )
    first_rows = sheet.take(slice(_ROWS_WITH_A_TOTAL))
    for column in range(pattern.key + 1, min(pattern.key + 3, len(sheet.header))):
        labels = [text for text in first_rows.distinct_texts(column) if is_summary(text)]
        if labels and is_time_heading(sheet.header[column]):
            asides += np.flatnonzero(np.isin(sheet.texts(column), labels)).tolist()
    return sheet.without(sorted(set(asides)))
