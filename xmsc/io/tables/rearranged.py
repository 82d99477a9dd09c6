"""Tables that were set out for the page: in blocks side by side, or with time running across."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xmsc.io.sheet import Sheet
from xmsc.io.tables.cells import is_summary, kind_of_cell
from xmsc.io.tables.durations import minutes_of_headings
from xmsc.io.tables.structure import Table
from xmsc.io.tables.times import is_time_heading, is_written_time, part_columns
from xmsc.stats.arrays import Array

_FEWEST_TIMES_ACROSS = 5
_LONGEST_PAGE = 200  # Rows.


def _sheet_of(like: Sheet, header: Sequence[str], cells: Array, lines: Array) -> Sheet:
    files = np.zeros(len(cells), int)
    return replace(Sheet(tuple(header), cells, like.paths, files, lines), decimal=like.decimal)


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


def _stacked(table: Table, blocks: Sequence[Sequence[int]]) -> Table:
    sheet = table.sheet
    cells = np.concatenate([_cells(sheet, block) for block in blocks])
    filled = (cells != "").any(axis=1)
    header = [sheet.header[place] for place in blocks[0]]
    lines = np.tile(sheet.lines, len(blocks))
    units = {n: table.units[place] for n, place in enumerate(blocks[0]) if place in table.units}
    return replace(table, sheet=_sheet_of(sheet, header, cells[filled], lines[filled]), units=units)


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
    kept = [n for n, name in enumerate(names) if sheet.n_rows == 1 or not is_summary(name)]
    times = np.array([[sheet.header[place]] for place in across], object)
    cells = np.hstack([times, _cells(sheet, across)[kept].T])
    header = ["date" if is_written_time(times[0, 0]) else "year", *(names[n] for n in kept)]
    minutes = minutes_of_headings(header[1:], sheet.header[0])
    if minutes and len(set(minutes)) == len(minutes):
        header[1:] = [f"{each} min" for each in minutes]
    lines = np.full(len(across), sheet.lines[0])
    return Table(_sheet_of(sheet, header, cells, lines), table.preamble)


def with_times_down(table: Table) -> Table:
    """The same table with one header, and a row for each time."""
    if blocks := (_blocks if table.has_header else _blocks_without_header)(table.sheet):
        return _stacked(table, blocks)
    if across := _times_across(table.sheet):
        return _transposed(table, across)
    return table
