"""Which columns of a table hold measurements, and what they are called."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.numbers import is_plain
from xmsc.io.sheet import Sheet
from xmsc.io.tables.cells import is_nearly_a_number, is_trace
from xmsc.io.tables.names import (
    is_named_as_other_than_weather,
    is_named_as_quantity,
    is_row_counter,
    name_and_unit,
    unit_in,
)
from xmsc.io.tables.structure import Table
from xmsc.io.tables.values import Codes

VALUE = "value"  # The name of a variable that the table does not name.
_ROWS_JUDGED = 300
_PLAIN_ROWS = 10  # If these are plain numbers, the column is one of numbers.


@dataclass(frozen=True)
class Column:
    """Of one variable, or of one station in a wide table."""

    place: int
    heading: str
    name: str
    unit: str | None


@dataclass(frozen=True)
class ColumnsByRole:
    measured: list[Column]
    labels: list[Column]  # Numbers that are not weather, such as IDs and flags.
    texts: list[Column]


def sample_of(sheet: Sheet) -> Sheet:
    return sheet.sample(_ROWS_JUDGED)


def column_at(table: Table, place: int) -> Column:
    heading = table.sheet.header[place]
    name, unit = name_and_unit(heading)
    unit = unit or unit_in(table.units.get(place, "")) or table.preamble.unit_of(name)
    return Column(place, heading, name, unit)


def _holds_numbers(sheet: Sheet, column: Column, codes: Codes) -> bool | None:
    """A slip among numbers leaves most of them, and a remark may have a number. None if blank."""
    if all(map(is_plain, sheet.take(slice(_PLAIN_ROWS)).distinct_texts(column.place))):
        return True
    rows, texts = sheet.distinct(column.place)
    counts = np.bincount(rows, minlength=len(texts))
    filled = np.array([not codes.covers(text) and not is_trace(text) for text in texts], bool)
    if not filled.any():
        return None
    n_numbers = counts[filled & np.array(list(map(is_nearly_a_number, texts)), bool)].sum()
    if is_named_as_quantity(column.heading):
        return bool(n_numbers)
    return bool(n_numbers >= counts[filled].sum() / 2)


def _counts_rows(sheet: Sheet, place: int) -> bool:
    """Whether it goes up by one from 0 or 1, in every row."""
    first_rows = sheet.take(np.arange(min(sheet.n_rows, 50))).texts(place).tolist()
    counts = [list(map(str, range(start, start + len(first_rows)))) for start in (0, 1)]
    return len(first_rows) >= 10 and first_rows in counts


def _is_about_another(sheet: Sheet, heading: str) -> bool:
    """As Q_RR is the quality of RR, and FXXH the hour of FXX."""
    about = re.fullmatch(r"Q_(\w+)|([A-Z0-9]{2,})H", heading)
    return about is not None and (about[1] or about[2]) in sheet.header


def _is_label(sheet: Sheet, column: Column, first_of_time: int) -> bool:
    if is_row_counter(column.heading) or is_named_as_other_than_weather(column.heading):
        return True
    if _is_about_another(sheet, column.heading):
        return True
    if is_named_as_quantity(column.heading) or column.unit or column.place > first_of_time:
        return False
    return _counts_rows(sheet, column.place)


def sort_columns(
    table: Table, times: Collection[int], taken: Collection[int], codes: Codes
) -> ColumnsByRole:
    """All but those of the time, and those `taken` for something else."""
    sheet = table.sheet
    sample = sample_of(sheet)
    found = ColumnsByRole([], [], [])
    for place in range(len(sheet.header)):
        if place in times or place in taken:
            continue
        column = column_at(table, place)
        numeric = _holds_numbers(sample, column, codes)
        if numeric is None:
            numeric = _holds_numbers(sheet, column, codes)
        if numeric is None and (not column.heading or not table.has_header):
            continue
        if numeric is False:
            found.texts.append(column)
        elif _is_label(sheet, column, min(times, default=0)):
            found.labels.append(column)
        else:
            found.measured.append(column)
    if not found.measured:
        # With nothing else to fit, a column without a heading is no scribble beside the table.
        unheaded = [each for each in found.labels if not each.heading and each.place > 0]
        if len(unheaded) == 1:
            found.labels.remove(unheaded[0])
            found.measured.append(replace(unheaded[0], name=VALUE))
    if not table.has_header and len(found.measured) == 1:
        found.measured[0] = replace(found.measured[0], name=VALUE)
    return found


def with_distinct_names(columns: Sequence[Column], sheet: Sheet) -> list[Column]:
    """If two differ only in their units, all keep their whole headings."""
    for heading, count in Counter(column.heading for column in columns).items():
        if count > 1:
            raise XmscError(
                f"{sheet.paths[0]}: the heading {heading!r} is repeated. Name the columns to read "
                f"with variables= (--var): the first is {heading}, and the next {heading}_2."
            )
    if len({column.name for column in columns}) < len(columns):
        return [replace(column, name=column.heading) for column in columns]
    return list(columns)


def looks_wide(columns: Sequence[Column], has_coordinates: bool) -> bool:
    """Whether there is a column for each station."""
    if any(is_named_as_quantity(column.heading) for column in columns):
        return False
    if has_coordinates:
        return True
    return len(columns) > 1 and len({column.unit for column in columns}) == 1
