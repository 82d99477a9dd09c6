"""The date or the year of each row of a user's own table."""

import re
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from xmsc.errors import XmscError, listed
from xmsc.io import dates
from xmsc.io.numbers import to_number
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.stats.arrays import Array

# Headings, as `key_of` gives them.
_DATE = (
    "datetime", "timestamp", "date", "yyyymmdd", "yyyymmddhh", "datum", "dateheure", "validtime",
)  # fmt: skip
_YEAR = ("year", "yr", "annee", "jahr", "wateryear")
_MONTH = ("month", "mois")
_DAY = ("day", "jour")
_HOUR = ("hour", "hh", "heure")
_CLOCK = ("time",)
TIME_HEADINGS = (*_DATE, *_YEAR, *_CLOCK)  # A header is likely to have one of these.


def _looks_like_date(text: str) -> bool:
    date, _ = dates.split_clock(text)
    return dates.both_orders(date) is not None and bool(re.search(r"\d[-/ ]\w+[-/ ]\d", text))


def _main_column(sheet: Sheet, name: str | None) -> int | None:
    """The column that holds the time, or None if it is left to the column of years."""
    if name is not None:
        return sheet.column(name)
    date = sheet.find(_DATE)
    if date is not None or sheet.find(_YEAR) is not None:
        return date
    under_another_name = sheet.find([*_CLOCK, *_DAY])
    if under_another_name is not None:
        return under_another_name
    if _looks_like_date(sheet.cells[0, 0]):
        return 0
    raise XmscError(
        f"{sheet.paths[0]}: no column is plainly the date or the year. Name it with time= "
        "(--time-column), or pass a list of stations as coordinates. "
        f"The columns are: {listed(sheet.header, 12)}."
    )


def _holds_small_integers(sheet: Sheet, column: int) -> bool:
    return all(re.fullmatch(r"\d{1,4}([.,]0+)?", text) for text in sheet.distinct_texts(column))


def _years(sheet: Sheet, column: int) -> Array:
    numbers = sheet.numbers(column)
    if np.nanmax(numbers) < 1000:
        raise XmscError(
            f"{sheet.paths[0]}: {sheet.header[column]!r} holds neither dates nor years. If it "
            "counts years, pass first_year= (--first-year)."
        )
    return dates.as_years(numbers, sheet.where)


def _dates_from_parts(sheet: Sheet, year: int, month: int) -> Array:
    day = sheet.find(_DAY)
    days = 1 if day is None else sheet.numbers(day)
    times = dates.from_parts(sheet.numbers(year), sheet.numbers(month), days)
    return dates.require_plausible(times, sheet.where)


def _seconds_of_clock_or_hour(text: str, _decimal: str | None) -> float:
    _, seconds = dates.split_clock(text)
    hours = to_number(text) if seconds is None else seconds / 3600
    if not 0 <= hours <= 24:
        raise ValueError(text)
    return round(hours * 3600)


def _with_time_of_day(sheet: Sheet, times: Array, main: int | None) -> Array:
    """Dates that are all at midnight take their hours from another column, if there is one."""
    clocks = [column for column in sheet.find_each(_CLOCK, _HOUR) if column != main]
    if not clocks or (times != times.astype("M8[D]")).any():
        return times
    seconds = sheet.numbers(clocks[0], _seconds_of_clock_or_hour).astype("m8[s]")
    return dates.require_plausible(times + seconds, sheet.where)


def _times(sheet: Sheet, main: int | None, dayfirst: bool | None, first_year: int | None) -> Array:
    if main is not None and first_year is not None:
        counts = sheet.numbers(main)
        return dates.as_years(counts - np.nanmin(counts) + first_year, sheet.where)
    if main is not None and not _holds_small_integers(sheet, main):
        written = dates.parse_dates(sheet.texts(main), sheet.where, dayfirst)
        return _with_time_of_day(sheet, written, main)
    year = sheet.find(_YEAR) if main is None else main
    assert year is not None  # Or there would be a main column.
    month = sheet.find(_MONTH)
    if month is not None and year == sheet.find(_YEAR):
        return _with_time_of_day(sheet, _dates_from_parts(sheet, year, month), main)
    return _years(sheet, year)


Part = Literal["year", "month", "day", "day_of_year", "hour", "minute", "second"]


@dataclass(frozen=True)
class TimeOptions:
    """What the user said, as the arguments of `open_table`."""

    column: str | None = None
    dayfirst: bool | None = None
    first_year: int | None = None


@dataclass(frozen=True)
class Times:
    values: Array  # For each row, a date (M8[s]) or a year (an integer).
    columns: list[int]  # Every column that is about time, whether it was used or not.
    notes: list[str] = field(default_factory=list)  # What was assumed. The caller warns.


def is_time_heading(heading: str) -> bool:
    """Whether it names a date, a time or a part of one."""
    return key_of(heading) in (*TIME_HEADINGS, *_MONTH, *_DAY, *_HOUR)


def is_written_time(text: str) -> bool:
    """Whether a cell is a date or a clock's time, and not a bare number."""
    return _looks_like_date(text) or dates.split_clock(text)[1] is not None


def month_named(text: str) -> int | None:
    """From 1 to 12, if the whole text is a month's name or a usual short form of it."""
    return dates._month_named(key_of(text))


def part_columns(sheet: Sheet) -> dict[Part, int]:
    """The columns whose headings name a part of the date."""
    keys: dict[Part, tuple[str, ...]] = {"year": _YEAR, "month": _MONTH, "day": _DAY, "hour": _HOUR}
    return {part: n for part, own in keys.items() if (n := sheet.find(own)) is not None}


def part_values(sheet: Sheet, part: Part, column: int, options: TimeOptions) -> Array:
    """A part of each row's date as a number, with months' names and short years worked out."""
    return sheet.numbers(column)


def find_times(sheet: Sheet, options: TimeOptions, records: Array | None = None) -> Times:
    """`records` numbers the series that each row is of, where a table holds several."""
    main = _main_column(sheet, options.column)
    columns = sheet.find_each(_DATE, _YEAR, _MONTH, _DAY, _HOUR, _CLOCK)
    if main is not None:
        columns.append(main)
    return Times(_times(sheet, main, options.dayfirst, options.first_year), columns)
