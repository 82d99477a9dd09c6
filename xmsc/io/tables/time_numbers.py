"""Dates that are bare numbers: 19900131, a spreadsheet's serial, Unix time or 1990.042."""

import re
from datetime import date

import numpy as np

from xmsc.durations import DAY, HOUR, MINUTE
from xmsc.io.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    MINUTES_IN_DAY,
    SERIAL_ZERO,
    from_parts,
    is_whole_within,
    parse_dates,
    sorted_distinct,
)
from xmsc.io.tables.time_columns import Columns, is_mostly, is_one_way
from xmsc.stats.arrays import Array

NAT = np.datetime64("NaT", "s")
_ONE_DAY = np.timedelta64(DAY, "s")
_SERIAL_OF_1927 = 10_000  # Smaller numbers are more likely counts.
_LAST_SERIAL = 73_415  # The end of 2100.
_FEWEST_TO_BE_PLAIN = 5
_SECONDS_IN = {"day": DAY, "hour": HOUR, "minute": MINUTE, "second": 1}
_SINCE = re.compile(
    r"(?P<unit>day|hour|minute|second)s? since "
    r"(?P<origin>\d{4}-\d\d?-\d\d?([ T]\d\d?:\d\d(:\d\d)?)?)",
    re.I | re.A,
)


def as_seconds(seconds: Array) -> Array:
    """NaT for NaN."""
    with np.errstate(invalid="ignore"):
        spans = np.rint(seconds).astype(np.int64).view("m8[s]")
    spans[~((seconds > -1e15) & (seconds < 1e15))] = np.timedelta64("NaT")
    return np.asarray(spans)


def from_day_of_year(year: Array, day: Array) -> Array:
    """NaT where the year has no such day."""
    dates = from_parts(year) + as_seconds((day - 1) * float(DAY))
    return np.where((day >= 1) & (dates < from_parts(year + 1)), dates, NAT)


def from_serials(days: Array) -> Array:
    """To the minute, since a spreadsheet rounds the fraction."""
    return np.asarray(
        np.datetime64(SERIAL_ZERO, "s") + as_seconds(np.rint(days * MINUTES_IN_DAY) * 60)
    )


def _from_digits(numbers: Array, width: int) -> tuple[Array, Array]:
    """The days and the seconds into them, for YYYYMM, YYYYDDD, YYYYMMDD and on to the second."""
    known = is_whole_within(
        numbers, FIRST_YEAR * 10 ** (width - 4), (LAST_YEAR + 1) * 10 ** (width - 4)
    )
    digits = np.where(known, numbers, 0).astype(np.int64)
    seconds = np.zeros(len(digits), np.int64)
    if width == 6:
        days = from_parts(digits // 100, digits % 100)
    elif width == 7:
        days = from_day_of_year(digits // 1000, digits % 1000)
    else:
        if width > 8:
            digits, clock = np.divmod(digits * 10 ** (14 - width), 10**6)
            seconds = clock // 10**4 * 3600 + clock // 100 % 100 * 60 + clock % 100
            known &= (seconds <= DAY) & (clock // 100 % 100 < 60) & (clock % 100 < 60)
        days = from_parts(digits // 10**4, digits // 100 % 100, digits % 100)
    return np.where(known, days, NAT), seconds


def _compact_width(sample: Array) -> int | None:
    width = len(f"{np.nanmedian(sample):.0f}")
    if width in (6, 7, 8, 10, 12, 14) and is_mostly(~np.isnat(_from_digits(sample, width)[0])):
        return width
    return None


def _from_decimal_years(numbers: Array) -> Array:
    year = np.floor(numbers)
    share = numbers - year
    step = np.median(np.diff(sorted_distinct(numbers))) if np.ptp(numbers) else 1
    hundredths = np.round(share * 100, 6)
    if is_whole_within(hundredths, 1, 12).all():  # 1990.01 to 1990.12.
        return from_parts(year, hundredths)
    # A stamp may be at the start of its month or day, and rounded down from it.
    if step > 0.9 / 12:
        months = year * 12 + np.floor(share * 12 + 0.1)
        return from_parts(months // 12, months % 12 + 1)
    days = share * ((from_parts(year + 1) - from_parts(year)) / _ONE_DAY)
    if step > 0.7 / 365:
        return np.asarray(from_parts(year) + as_seconds(np.floor(days + 0.25) * DAY))
    return np.asarray(from_parts(year) + as_seconds(np.rint(days * MINUTES_IN_DAY) * 60))


def _runs_like_a_clock(columns: Columns, numbers: Array, shortest: float, longest: float) -> bool:
    """Whether the rows mostly move on by one step, of a length between these."""
    steps = columns.steps(numbers)
    if not is_one_way(steps, _FEWEST_TO_BE_PLAIN):
        return False
    moves = np.abs(steps[steps != 0])
    usual = np.median(moves)
    return bool(shortest <= usual <= longest) and is_mostly(np.abs(moves - usual) <= usual / 8)


def _is_in_order(columns: Columns, numbers: Array) -> bool:
    return is_one_way(columns.steps(numbers), _FEWEST_TO_BE_PLAIN)


def _unix_seconds(columns: Columns, column: int, named: bool) -> Array | None:
    numbers = columns.numbers(column)
    largest = np.nanmax(np.abs(numbers))
    for per_second in (1, 10**3, 10**6, 10**9):
        if 1e8 <= largest / per_second < 4.2e9:  # From 1973 to 2103.
            seconds = numbers / per_second
            on_minutes = is_mostly(seconds % 60 == 0)
            # Digits such as YYMMDDHHMM are as large, but never end in 60 or more.
            if named and (on_minutes or (np.floor(seconds) % 100 >= 60).any()):
                return seconds
            return seconds if on_minutes and _is_in_order(columns, seconds) else None
    return None


def _are_serials(columns: Columns, column: int, sample: Array, named: bool) -> bool:
    low, high = np.nanmin(sample), np.nanmax(sample)
    if named and columns.kinds[column] == "date":
        first_and_last = np.nanmin(columns.numbers(column)), np.nanmax(columns.numbers(column))
        return bool(first_and_last[0] > 1 and LAST_YEAR < first_and_last[1] <= _LAST_SERIAL)
    today = (date.today() - SERIAL_ZERO.date()).days
    if not _SERIAL_OF_1927 <= low <= high <= today + 366:
        return False
    numbers = columns.numbers(column)
    if np.nanmin(numbers) < _SERIAL_OF_1927:
        return False
    return named or _runs_like_a_clock(columns, numbers, 0.9 / MINUTES_IN_DAY, 31)


def dates_since_origin(columns: Columns, column: int) -> Array | None:
    """Under a heading such as "days since 1950-01-01", as NetCDF files have it."""
    since = _SINCE.search(columns.sheet.header[column])
    if since is None:
        return None
    origin = parse_dates(np.array([since["origin"]], object), columns.sheet.where)[0]
    seconds = columns.numbers(column) * _SECONDS_IN[since["unit"].lower()]
    return np.asarray(origin + as_seconds(seconds))


def dates_from_numbers(columns: Columns, column: int, named: bool) -> Array | None:
    """NaT for a slip, and None if the numbers are no dates. Unless `named`, they must be plain."""
    if (counted := dates_since_origin(columns, column)) is not None:
        return counted
    sample = columns.sample_numbers(column)
    if not is_mostly(~np.isnan(sample)) or np.nanmax(np.abs(sample)) < FIRST_YEAR:
        return None
    if width := _compact_width(sample):
        numbers = columns.numbers(column)
        if not (named or _is_in_order(columns, numbers) or (width >= 8 and np.ptp(sample) > 0)):
            return None
        days, seconds = _from_digits(numbers, width)
        columns.closing = closes_intervals(seconds)
        return np.asarray(days + seconds.view("m8[s]"))
    if is_mostly((sample >= FIRST_YEAR) & (sample <= LAST_YEAR)):
        numbers = columns.numbers(column)
        if is_mostly(sample % 1 == 0) or not (
            named or _runs_like_a_clock(columns, numbers, 1 / 13, 1 / 11)
        ):
            return None
        columns.require((numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR), column, "a year")
        return _from_decimal_years(numbers)
    if _are_serials(columns, column, sample, named):
        if columns.kinds[column] != "date":
            columns.note("The times were read as a spreadsheet's day numbers, from 1900.")
        return from_serials(columns.numbers(column))
    if np.nanmax(np.abs(sample)) < 1e8 or (unix := _unix_seconds(columns, column, named)) is None:
        return None
    columns.note("The times were read as Unix time, and are in UTC.")
    return np.asarray(np.datetime64(0, "s") + as_seconds(unix))


def closes_intervals(seconds: Array) -> bool:
    """Whether the days run to 24:00 and never from 00:00, so that a stamp ends its interval."""
    return bool((seconds == DAY).any() and seconds.all())
