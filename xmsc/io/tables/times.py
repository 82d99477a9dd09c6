"""The date or the year of each row of a user's own table."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from xmsc.durations import DAY
from xmsc.errors import XmscError, listed
from xmsc.io.dates import is_whole_within, require_plausible, sorted_distinct
from xmsc.io.month_names import month_named
from xmsc.io.sheet import Sheet
from xmsc.io.tables import time_parts, time_years
from xmsc.io.tables.clock_change import on_standard_time
from xmsc.io.tables.time_candidates import about_time, date_columns
from xmsc.io.tables.time_columns import Columns, TimeOptions
from xmsc.io.tables.time_headings import Part, is_time_heading, may_be_values
from xmsc.io.tables.time_numbers import dates_from_numbers
from xmsc.io.tables.time_of_day import (
    clock_columns,
    day_numbers,
    holds_clocks,
    seconds_in,
    seconds_of_clock,
    with_time_of_day,
)
from xmsc.io.tables.time_parts import Parts
from xmsc.io.tables.time_written import (
    holds_written_dates,
    is_written_date,
    read_written,
    with_separators,
    with_years,
)
from xmsc.stats.arrays import Array

__all__ = [
    "Part", "TimeOptions", "Times", "find_times", "is_time_heading",
    "is_written_time", "month_named", "part_columns", "part_values",
]  # fmt: skip

Found = tuple[Array, list[int]]  # Each row's date or year, and the columns that gave them.


@dataclass(frozen=True)
class Times:
    # For each row, a date (M8[s]) or a year (an integer). NaT is for parts that name a day which
    # the month or year lacks: padding if the row holds no value, and else the caller's error.
    values: Array
    columns: list[int]  # Every column that is about time, whether it was used or not.
    notes: list[str] = field(default_factory=list)  # What was assumed. The caller warns.
    closing: bool = False  # Whether the hours run from 1 to 24, so that stamps close intervals.


def is_written_time(text: str) -> bool:
    """Whether a cell is a date, a span of years or a clock's time, and not a bare number."""
    is_clock = ":" in text and not np.isnan(seconds_of_clock(text))
    is_span = len(text.strip()) > len("10-11") and time_years.span_start(text) is not None
    return is_clock or is_span or is_written_date(text)


def part_columns(sheet: Sheet) -> dict[Part, int]:
    """The columns whose headings name a part of the date, and whose content bears that out."""
    columns = Columns(sheet)
    parts = time_parts.named_parts(columns)
    if "day" in parts or "day_of_year" in parts:
        days = columns.numbers(parts.get("day", parts.get("day_of_year", 0)))
        parts |= clock_columns(columns, days, list(parts.values()))
    return parts


def part_values(sheet: Sheet, part: Part, column: int, options: TimeOptions) -> Array:
    """A part of each row's date as a number, with months' names and short years worked out."""
    columns = Columns(sheet, options)
    if part == "year":
        return time_years.read_years(columns, column)
    if part in time_parts.HIGHEST:
        return time_parts.read_part(columns, part, column)
    numbers = seconds_in(columns, column) / 3600 if part == "hour" else columns.numbers(column)
    columns.require(~np.isnan(numbers), column, "a time of day")
    return numbers


def _with_clock(columns: Columns, dates: Array, used: list[int]) -> Found:
    """Dates that are all at midnight take their hours from other columns, if there are any."""
    days = day_numbers(dates)
    has_clock = (days * DAY != dates.view(np.int64)) & ~np.isnat(dates)
    if columns.closing or has_clock.any():
        return dates, used
    clock = clock_columns(columns, days, used)
    return with_time_of_day(columns, dates, clock), [*used, *clock.values()]


def _from_dates(columns: Columns, column: int, named: bool) -> Found | None:
    """From one column, in writing or as numbers. `named` says that it is meant to be the time."""
    if holds_written_dates(columns, column):
        return _with_clock(columns, read_written(columns, column), [column])
    dates = dates_from_numbers(columns, column, named)
    if dates is not None:
        columns.require(~np.isnat(dates), column, "a date")
        return _with_clock(columns, require_plausible(dates, columns.sheet.where), [column])
    if named and (texts := with_separators(columns, column)) is not None:
        return _with_clock(columns, read_written(columns, column, texts), [column])
    return None


def _from_parts(columns: Columns, parts: Parts) -> Found:
    used = list(parts.values())
    if "month" not in parts and "day_of_year" not in parts:
        return time_years.read_years(columns, parts["year"]), used
    dates = time_parts.dates_from_parts(columns, parts)
    if "day" in parts or "day_of_year" in parts:
        return _with_clock(columns, dates, used)
    return dates, used


def _has_one_row_a_year(columns: Columns, year: int) -> bool:
    years = columns.values(year, time_years.year_in)
    is_whole = not np.isnan(years).any()
    return bool(columns.continues.any()) and is_whole and columns.are_distinct(years)


def _from_year(columns: Columns, year: int) -> Found:
    """With the parts that go with it, unless they only say when each year's value fell."""
    parts = time_parts.named_parts(columns, year)
    if _has_one_row_a_year(columns, year):
        if "month" in parts and not time_parts.is_water_year(columns, year):
            with suppress(XmscError):  # Such a record needs no more than its years.
                dates = time_parts.dates_from_parts(columns, parts)
                if not np.isnat(dates).any():
                    return _with_clock(columns, dates, list(parts.values()))
        return time_years.read_years(columns, year), list(parts.values())
    if not time_parts.give_days(parts):
        parts = max(parts, time_parts.unnamed_parts(columns, year), key=len)
    return _from_parts(columns, parts)


def _from_chosen(columns: Columns, column: int, by_user: bool) -> Found | None:
    """From a column that the user or its heading names as the time."""
    named = by_user or not may_be_values(columns.sheet.header[column])
    if found := _from_dates(columns, column, named):
        return found
    first_year = columns.options.first_year
    if named and time_years.holds_whole_years(columns, column):
        if by_user and first_year is not None and len(time_parts.named_parts(columns, column)) == 1:
            years = columns.values(column, time_years.year_in)
            return time_years.counted_years(columns, column, years), [column]
        return _from_year(columns, column)
    if not by_user:
        return None
    parts = time_parts.named_parts(columns)
    is_finer_part = column in parts.values() or columns.kinds[column] in ("clock", "hour")
    if is_finer_part and parts.get("year") != column and (found := _from_headings(columns)):
        return found
    if not columns.mostly(column, lambda text: not np.isnan(time_years.year_in(text))):
        return _with_clock(columns, read_written(columns, column), [column])  # Names the slip.
    if column in (parts := time_parts.unnamed_parts(columns)).values():
        return _from_parts(columns, parts)
    return _from_year(columns, column)


def _from_yearless_dates(columns: Columns, year: int) -> Found | None:
    """From a column of years and another such as 5-Jan."""
    if time_parts.is_water_year(columns, year) or not time_years.holds_whole_years(columns, year):
        return None
    for column in columns.headed("date", "day"):
        texts = with_years(columns, column, year)
        if texts is not None:
            return _with_clock(columns, read_written(columns, column, texts), [year, column])
    return None


def _from_whole_dates(columns: Columns) -> Found | None:
    found = (_from_chosen(columns, column, by_user=False) for column in date_columns(columns))
    return next(filter(None, found), None)


def _from_dates_or_parts(columns: Columns, parts: Parts) -> Found:
    """For a table with parts down to the day. They outlive a spreadsheet, but may lack the hour."""
    by_dates = replace(columns, notes=[])  # What it assumes is said only if it is used.
    try:
        found = _from_whole_dates(by_dates)
    except XmscError:
        values, used = _from_parts(columns, parts)
        if not columns.steps(values.view(np.int64)).all():
            raise
        return values, used
    if found is None:
        return _from_parts(columns, parts)
    if not columns.steps(found[0].astype(np.int64)).all():  # It may give no more than the month.
        with suppress(XmscError):
            by_parts = _from_parts(columns, parts)
            if len(sorted_distinct(by_parts[0])) > len(sorted_distinct(found[0])):
                return by_parts
    columns.notes, columns.closing = by_dates.notes, by_dates.closing
    return found


def _from_headings(columns: Columns) -> Found | None:
    """From columns of written dates, or those whose headings name the time."""
    years = time_parts.year_columns(columns)
    for year in years:
        # Beside dates, small numbers under "year" may be anything.
        if time_years.holds_whole_years(columns, year) and _has_one_row_a_year(columns, year):
            return _from_year(columns, year)
    if not years:
        return _from_whole_dates(columns)
    parts = time_parts.named_parts(columns)
    if time_parts.give_days(parts):
        return _from_dates_or_parts(columns, parts)
    found = _from_yearless_dates(columns, years[0]) or _from_whole_dates(columns)
    return found or _from_year(columns, years[0])


def _from_content(columns: Columns) -> Found | None:
    """From numbers under any heading, or none."""
    if parts := time_parts.unnamed_parts(columns):
        return _from_parts(columns, parts)
    years = [column for column in columns.all if time_years.is_plainly_years(columns, column)]
    for year in years:
        if _has_one_row_a_year(columns, year):
            return _from_year(columns, year)
    for column in columns.all:
        if found := _from_dates(columns, column, named=False):
            return found
    return _from_year(columns, years[0]) if years else None


def _counts_rows(columns: Columns, column: int) -> bool:
    counts = columns.numbers(column)
    is_count = is_whole_within(counts[0], 0, 1) and (columns.steps(counts) == 1).all()
    return bool(is_count) and len(columns.all) > 1


def _from_counts(columns: Columns) -> Found:
    """For a table that holds no time that could be read."""
    sheet = columns.sheet
    for column in columns.headed("date", "year", "water_year", "clock"):
        is_doubtful = may_be_values(sheet.header[column]) or holds_clocks(columns, column)
        if columns.sample(column) and not is_doubtful:
            return _from_chosen(columns, column, by_user=True) or _from_year(columns, column)
    first_year = columns.options.first_year
    if first_year is None:
        raise XmscError(
            f"{sheet.paths[0]}: no column is plainly the date or the year. If one is, name it with "
            "time= (--time-column). If the rows are successive years, pass the first, as in "
            "first_year=1991 (--first-year). If they are days or hours, add a column of dates. "
            "A list of stations goes in coordinates=. For finished values with a row for each "
            'station, pass kind="sites" (--kind). '
            f"The columns are: {listed(sheet.header, 12)}."
        )
    years = np.empty(sheet.n_rows, np.int64)
    for rows in columns.rows_of_records():
        years[rows] = first_year + np.arange(len(rows))
    return time_years.checked(columns, years), [0] if _counts_rows(columns, 0) else []


def find_times(sheet: Sheet, options: TimeOptions, records: Array | None = None) -> Times:
    """`records` numbers the series that each row is of, where a table holds several."""
    if not sheet.n_rows:
        raise XmscError(f"{sheet.paths[0]} has headings but no rows of data.")
    columns = Columns(sheet, options, records)
    chosen = [] if options.column is None else [sheet.column(options.column)]
    if chosen:
        found = _from_chosen(columns, chosen[0], by_user=True)
    else:
        found = _from_headings(columns) or _from_content(columns)
    values, used = found or _from_counts(columns)
    if values.dtype.kind == "M":
        values = on_standard_time(columns, values)
    return Times(
        values, about_time(columns, values, [*chosen, *used]), columns.notes, columns.closing
    )
