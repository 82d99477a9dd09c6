"""The time of day, where it stands in columns apart from the date."""

import re

import numpy as np
import pandas as pd

from xmsc.durations import DAY
from xmsc.io.dates import MINUTES_IN_DAY, is_whole_within, split_clock
from xmsc.io.numbers import number_or_nan
from xmsc.io.tables.time_columns import Columns, is_mostly, is_one_way
from xmsc.io.tables.time_headings import Part, may_name
from xmsc.io.tables.time_numbers import as_seconds, closes_intervals
from xmsc.stats.arrays import Array

_FEWEST_MOVES = 8
_SECONDS_IN: dict[Part, int] = {"minute": 60, "second": 1}
# What a workbook gives for 24:00, and the day that it puts before a bare clock.
_NEXT_MIDNIGHT = re.compile(r"1 day, 0:00:00|1900-01-01 00:00:00")
_NO_DAY = re.compile(r"^1899-12-3[01][ t]")


def seconds_of_clock(text: str) -> float:
    """NaN unless it is written as a clock's time, such as 14:30, 14h30 or 2 pm."""
    text = text.strip().lower()
    if not re.search("[:a-z]", text):
        return np.nan
    if _NEXT_MIDNIGHT.fullmatch(text):
        return DAY
    text = re.sub(r"(?<=:\d\d)\s*(- ?\d\d?:\d\d|[a-z]{1,3}t|uhr|h|hrs)$", "", _NO_DAY.sub("", text))
    text = re.sub(r"^(\d\d?) ?h ?(\d\d)$|^(\d\d)(\d\d) ?(?:utc|z)$", r"\1\3:\2\4", text)
    text = re.sub(r"^(\d\d?) ?(?=[ap]\.?m\.?$|z$|utc$)", r"\1:00 ", text)
    date, seconds = split_clock(text)
    return np.nan if date or seconds is None else seconds


def holds_clocks(columns: Columns, column: int) -> bool:
    return columns.mostly(column, lambda text: not np.isnan(seconds_of_clock(text)))


def _seconds_of_numbers(numbers: Array) -> Array:
    """From hours, a spreadsheet's shares of a day, HHMM or HHMMSS. NaN for what is none."""
    known = numbers[~np.isnan(numbers)]
    if known.size and known.max() <= 1 and (known % 1).any():
        seconds = np.rint(numbers * MINUTES_IN_DAY) * 60
    elif known.size and (known > 24).sum() <= (known.size > 3):
        hundredths = np.round(numbers % 1 * 100, 6)
        # 6.30 is half past six where no fraction passes .59 and some are not quarters of an hour.
        is_dotted = np.nanmax(hundredths) < 60 and (hundredths == 30).any()
        minutes = hundredths if is_dotted else np.rint(numbers % 1 * 60)
        seconds = np.floor(numbers) * 3600 + minutes * 60
    else:
        digits = numbers if (known > 9999).sum() > 1 else numbers * 100
        hour, minute, second = digits // 10**4, digits // 100 % 100, digits % 100
        valid = (minute < 60) & (second < 60) & (numbers % 1 == 0)
        seconds = np.where(valid, hour * 3600 + minute * 60 + second, np.nan)
    return np.where((seconds >= 0) & (seconds <= DAY), seconds, np.nan)


def _hour_in(text: str) -> float:
    return number_or_nan(re.sub(r"(?i)^h|\s?h$", "", text))


def seconds_in(columns: Columns, column: int) -> Array:
    """Since midnight, and NaN where the cell is no time of day."""
    if holds_clocks(columns, column):
        return columns.values(column, seconds_of_clock)
    numbers = columns.values(column, _hour_in)
    if is_whole_within(numbers, 0, 24).all():
        return numbers * 3600
    # There are few distinct times of day, however many rows.
    codes, distinct = pd.factorize(numbers, use_na_sentinel=False)
    return np.asarray(_seconds_of_numbers(distinct)[codes])


def holds_times_of_day(columns: Columns, column: int) -> bool:
    if holds_clocks(columns, column):
        return True
    sample = np.array([_hour_in(text) for text in columns.sample(column)])
    return is_mostly(~np.isnan(_seconds_of_numbers(sample)))


def counts_on(columns: Columns, coarse: Array, fine: Array) -> bool:
    """Whether `fine` moves one way while `coarse` stays, as no measurement would."""
    return is_one_way(columns.steps(fine)[columns.steps(coarse) == 0], _FEWEST_MOVES)


def _is_hour(columns: Columns, column: int, days: Array, beside_date: bool) -> bool:
    """For a column whose heading does not settle it."""
    heading = columns.sheet.header[column]
    is_short_name = may_name(heading, "hour")
    if not (is_short_name or beside_date) or not holds_times_of_day(columns, column):
        return False
    is_usual = beside_date and columns.sheet.keys[column] in ("hh", "hr", "hh24")
    if is_usual and is_whole_within(columns.numbers(column), 0, 24).all():
        return True
    seconds = seconds_in(columns, column)
    if np.isnan(seconds).any() or not counts_on(columns, days, seconds):
        return False
    # Stations numbered 1 to 15 count on too, but do not go round the clock.
    distinct = np.unique(seconds)
    overnight = distinct[0] + DAY - distinct[-1]
    return is_short_name or bool(overnight <= np.diff(distinct).max())


def _is_sixtieth(columns: Columns, column: int, part: Part, coarse: Array) -> bool:
    """Whether the column after the hour holds minutes, or that after the minute seconds."""
    if (
        column not in columns.all
        or not is_whole_within(columns.sample_numbers(column), 0, 59).all()
    ):
        return False
    numbers = columns.numbers(column)
    if not is_whole_within(numbers, 0, 59).all():
        return False
    is_short_name = may_name(columns.sheet.header[column], part)
    if counts_on(columns, coarse, numbers):
        return is_short_name or bool(numbers.max() >= 30)
    # With one row an hour, "mm" is rain unless it hardly changes and other values follow.
    steps = columns.steps(numbers)
    is_steady = np.count_nonzero(steps) <= len(steps) / 50 and len(np.unique(numbers)) <= 6
    is_only_a_time = columns.sheet.keys[column] in ("mi", "mn", "mins", "minutes", "ss", "sec")
    has_values_after = column < columns.all[-1]
    on_fives = not (numbers % 5).any()
    return is_short_name and has_values_after and (is_steady or on_fives or is_only_a_time)


def clock_columns(columns: Columns, days: Array, date_columns: list[int]) -> dict[Part, int]:
    """Those of the hour or the whole clock, the minute and the second. `days` numbers the days."""
    others = [column for column in columns.all if column not in date_columns]
    if not any(holds_times_of_day(columns, n) for n in others) and not columns.headed(
        "clock", "hour"
    ):
        return {}
    days_repeat = not columns.steps(days).all()
    named = [n for n in columns.headed("clock") + columns.headed("hour") if n in others]
    hour = next((n for n in named if holds_times_of_day(columns, n)), None)
    if hour is None and days_repeat:
        hour = next((n for n in others if holds_clocks(columns, n)), None)
    if hour is None:
        after = max(date_columns) + 1
        hour = next((n for n in others if _is_hour(columns, n, days, n == after)), None)
    if hour is None:
        # A slip in most of a plainly named column is reported when it is read.
        return {"hour": named[0]} if named and days_repeat and columns.sample(named[0]) else {}
    found: dict[Part, int] = {"hour": hour}
    hours = seconds_in(columns, hour) / 3600
    if (hours > np.floor(hours)).any():
        return found
    coarse = (days * 24.0 + hours) * 3600
    for part, length in _SECONDS_IN.items():
        column = next(iter(columns.headed(part)), max(found.values()) + 1)
        if not (columns.headed(part) or _is_sixtieth(columns, column, part, coarse)):
            break
        found[part] = column
        coarse = coarse + columns.numbers(column) * length
    return found


def _only_says_when(columns: Columns, days: Array, seconds: Array) -> bool:
    """As the time of each day's highest gust does. The record is then one of days."""
    steps = np.abs(columns.steps(days))
    if not steps.all() or (seconds == seconds[0]).all():
        return False
    return bool(
        np.isnan(seconds).any() or (len(steps) >= _FEWEST_MOVES and (steps == 1).mean() > 0.8)
    )


def day_numbers(dates: Array) -> Array:
    return np.asarray(dates.view(np.int64) // DAY)


def with_time_of_day(columns: Columns, dates: Array, clock: dict[Part, int]) -> Array:
    if "hour" not in clock:
        return dates
    seconds = seconds_in(columns, clock["hour"])
    if _only_says_when(columns, day_numbers(dates), seconds):
        return dates
    columns.require(~np.isnan(seconds), clock["hour"], "a time of day")
    for part, length in _SECONDS_IN.items():
        if part in clock:
            numbers = columns.numbers(clock[part])
            columns.require((numbers >= 0) & (numbers <= 60), clock[part], f"a {part}")
            seconds = seconds + numbers * length
    columns.closing = closes_intervals(seconds)
    return np.asarray(dates + as_seconds(seconds))
