"""Tables that were set out for the page: in blocks side by side, or with time running across."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.rows import filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.tables.cells import is_only_a_summary, kind_of_cell
from xmsc.io.tables.durations import minutes_of_headings
from xmsc.io.tables.names import ID_OR_NAME
from xmsc.io.tables.structure import Table
from xmsc.io.tables.times import is_time_heading, is_written_time, part_columns
from xmsc.stats.arrays import Array

_FEWEST_TIMES_ACROSS = 5
_LONGEST_PAGE = 200  # Rows.


def _cells(sheet: Sheet, columns: Sequence[int]) -> Array:
    return np.stack([sheet.texts(column) for column in columns], axis=1)


def _blocks(sheet: Sheet) -> list[list[int]]:
    """The columns of each, if the header says the same thing several times."""
    headed = [place for place, heading in enumerate(sheet.header) if heading]
    headings = [sheet.header[place] for place in headed]
    if not headings or headings[0] not in headings[1:] or not any(map(is_time_heading, headings)):
        return []
    size = headings.index(headings[0], 1)
    if size < 2 or headings != headings[:size] * (len(headings) // size):
        return []
    return [headed[start : start + size] for start in range(0, len(headed), size)]


def _blocks_without_header(sheet: Sheet) -> list[list[int]]:
    """The columns of each, if there is a column of other years at even intervals."""
    width = len(sheet.header)
    first_row = sheet.row(0)
    years = [n for n, cell in enumerate(first_row) if re.fullmatch(r"(1[89]|20)\d\d", cell.strip())]
    if len(years) < 2 or width % len(years) or width == len(years) or sheet.n_rows > _LONGEST_PAGE:
        return []
    size = width // len(years)
    cells = [cell for cell in _cells(sheet, years).flat if cell]
    are_years = all(kind_of_cell(cell) == "time" for cell in cells) and len(set(cells)) == len(
        cells
    )
    if not are_years or years != list(range(years[0], width, size)):
        return []
    return [list(range(start, start + size)) for start in range(0, width, size)]


def _titles_of(table: Table, blocks: Sequence[Sequence[int]]) -> list[str] | None:
    """The stations that are named above the blocks, if each has its own."""
    above = table.above_header
    titles = [next(iter(filled_cells(above[block[0] : block[-1] + 1])), "") for block in blocks]
    are_names = all(title and not re.search(r"(?i)\d{4} ?- ?\d|\bcont", title) for title in titles)
    return titles if are_names and len(set(titles)) == len(titles) else None


def _stacked(table: Table, blocks: Sequence[Sequence[int]]) -> Table:
    sheet = table.sheet
    if len({tuple(table.units.get(place) for place in block) for block in blocks}) > 1:
        raise XmscError(f"{sheet.paths[0]}: the blocks side by side differ in unit. Use one.")
    units = {n: table.units[place] for n, place in enumerate(blocks[0]) if place in table.units}
    cells = np.concatenate([_cells(sheet, block) for block in blocks])
    filled = (cells != "").any(axis=1)
    header = [sheet.header[place] for place in blocks[0]]
    if titles := _titles_of(table, blocks):
        cells = np.column_stack([cells, np.repeat(np.array(titles, object), sheet.n_rows)])
        header.append("station")
    lines = np.tile(sheet.lines, len(blocks))
    return replace(table, sheet=sheet.rewritten(header, cells[filled], lines[filled]), units=units)


def _filled_down(sheet: Sheet) -> Sheet:
    """A station or a year that is written once stands for the rows beneath it."""
    for place, heading in enumerate(sheet.header[: min(2, len(sheet.header) - 2)]):
        is_key = key_of(heading) in ID_OR_NAME or is_time_heading(heading)
        first_rows = sheet.take(slice(_LONGEST_PAGE)).texts(place)
        if is_key and first_rows[0] and (first_rows == "").mean() > 0.6:
            texts = sheet.texts(place)
            last_written = np.maximum.accumulate(np.where(texts != "", np.arange(len(texts)), 0))
            cells = _cells(sheet, range(len(sheet.header)))
            cells[:, place] = texts[last_written]
            sheet = sheet.rewritten(sheet.header, cells, sheet.lines)
    return sheet


def _times_across(sheet: Sheet) -> list[int]:
    """The columns whose headings are years or dates, if the rows are not of times themselves."""
    across = [n for n, heading in enumerate(sheet.header) if kind_of_cell(heading) == "time"]
    if len(across) < max(_FEWEST_TIMES_ACROSS, len(sheet.header) / 2):
        return []
    first_row = sheet.row(0)[: across[0]]
    dated = [cell for cell in first_row if is_written_time(cell)]
    in_years = [cell for cell in first_row if kind_of_cell(cell) == "time"]
    headed_as_time = any(map(is_time_heading, sheet.header[: across[0]]))
    if dated or (in_years and headed_as_time) or part_columns(sheet).keys() - {"year"}:
        return []
    return across


def _transposed(table: Table, across: Sequence[int]) -> Table:
    """The first column's cells become the headings."""
    sheet = table.sheet
    names = [f"row_{n + 1}" for n in range(sheet.n_rows)] if across[0] == 0 else sheet.texts(0)
    kept = [n for n, name in enumerate(names) if sheet.n_rows == 1 or not is_only_a_summary(name)]
    times = np.array([[sheet.header[place]] for place in across], object)
    cells = np.hstack([times, _cells(sheet, across)[kept].T])
    header = ["date" if is_written_time(times[0, 0]) else "year", *(names[n] for n in kept)]
    minutes = minutes_of_headings(header[1:], sheet.header[0])
    if minutes and len(set(minutes)) == len(minutes):
        header[1:] = [f"{each} min" for each in minutes]
    lines = np.full(len(across), sheet.lines[0])
    return Table(sheet.rewritten(header, cells, lines), table.preamble)


def with_times_down(table: Table) -> Table:
    """The same table with one header, and a row for each time."""
    if blocks := (_blocks if table.has_header else _blocks_without_header)(table.sheet):
        return _stacked(table, blocks)
    if across := _times_across(table.sheet):
        return _transposed(table, across)
    return replace(table, sheet=_filled_down(table.sheet))
