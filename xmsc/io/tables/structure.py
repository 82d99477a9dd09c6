"""Find the table in a file: its headings, its rows of data, and what is said above it."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

from xmsc.errors import XmscError
from xmsc.io.rows import Row, Rows, filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.tables.blocks import with_titles_as_column
from xmsc.io.tables.body import Pattern, filled_width, rows_beneath, without_asides
from xmsc.io.tables.cells import kind_of_cell
from xmsc.io.tables.header import Header, find_header
from xmsc.io.tables.preamble import Preamble
from xmsc.io.tables.times import is_time_heading, is_written_time

_ROWS_JUDGED = 50


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    preamble: Preamble = field(default_factory=Preamble)
    has_header: bool = True
    units: dict[int, str] = field(default_factory=dict)  # By column, as a row of them has them.
    about_sites: dict[str, Row] = field(default_factory=dict)  # By fact, a cell for each column.
    above_header: Row = field(default_factory=list)


def _has_row_names(data: list[Row], headings: Row) -> bool:
    """R gives them no heading. They count the rows, unless they are the times."""
    names = [row[0].strip() for row in data]
    if not any(map(is_time_heading, headings)):
        if all(kind_of_cell(name) in ("time", "word") for name in names):
            return True
    elif all(kind_of_cell(name) == "word" or is_written_time(name) for name in names):
        return len(set(names)) == len(names)
    if not all(re.fullmatch(r"[0-9]{1,9}", name) for name in names):
        return False
    are_years = all(kind_of_cell(name) == "time" for name in names)
    return len(set(names)) == len(names) and not are_years


def _place_of_unheaded_column(data: list[Row], headings: Row, delimiter: str | None) -> int | None:
    """Where the data have one more column than there are headings."""
    if delimiter == " ":
        for place, (cell, following) in enumerate(pairwise(data[0]), 1):
            if is_written_time(cell) and re.match(r"\d\d?:\d\d", following):
                return place
    return 0 if _has_row_names(data, headings) else None


def _fitted_to_data(header: Header, rows: Rows, pattern: Pattern) -> Header:
    """With a blank heading for each column of the data that has none."""
    data = [row for row in rows.top[header.start :][:_ROWS_JUDGED] if pattern.fits(row)]
    headings = header.headings
    if (
        rows.delimiter is not None
        and data
        and pattern.width == filled_width(headings) + 1 > len(headings)
    ):
        place = _place_of_unheaded_column(data, headings, rows.delimiter)
        if place is not None:
            units = {n + (n >= place): unit for n, unit in header.units.items()}
            return replace(header, headings=[*headings[:place], "", *headings[place:]], units=units)
    # An extra number may be half of one that a comma or a space has split, so it is an error.
    longer = [
        row
        for row in (*data, *filter(pattern.fits, rows.bottom[-_ROWS_JUDGED:]))
        if filled_width(row) > len(headings)
    ]
    kinds = {kind_of_cell(row[filled_width(headings)]) for row in longer}
    if longer and (rows.delimiter not in (",", " ") or kinds <= {"word", "blank"}):
        return replace(
            header, headings=headings + [""] * (max(map(filled_width, longer)) - len(headings))
        )
    return header


def find_table(rows: Rows, time: str | None = None) -> Table:
    """`time` is the heading of the time, if the user gave it."""
    top = rows.top
    pattern = Pattern.of(top)
    if pattern is None:
        n_filled = sum(bool(filled_cells(row)) for row in top)
        problem = (
            "has headings but no rows of data" if n_filled == 1 else "holds no table of numbers"
        )
        raise XmscError(f"{rows.path} {problem}.")
    header = _fitted_to_data(find_header(top, pattern, time), rows, pattern)
    leave = rows_beneath(rows.bottom, pattern, rows.path)
    sheet = rows.table(header.headings, header.start, leave)
    sheet = with_titles_as_column(sheet, pattern, top[: header.place])
    sheet = without_asides(sheet, pattern, top[: header.start], len(header.headings))
    above = top[header.place - 1] if header.place else []
    preamble = Preamble.of([*top[: header.place], [header.spanning]], rows.delimiter)
    return Table(sheet, preamble, header.is_given, header.units, header.about_sites, above)
