"""Dates whose year, month and day stand in columns of their own, with or without names."""

import re

import numpy as np

from xmsc.io.dates import LAST_YEAR, MINUTES_IN_DAY, from_parts, is_whole_within
from xmsc.io.month_names import month_named
from xmsc.io.numbers import number_or_nan
from xmsc.io.tables.time_columns import Columns, is_mostly
from xmsc.io.tables.time_headings import Part, may_name
from xmsc.io.tables.time_numbers import from_day_of_year
from xmsc.io.tables.time_of_day import counts_on
from xmsc.io.tables.time_years import (
    holds_spans,
    holds_whole_years,
    read_years,
    sampled_years,
    year_in,
)
from xmsc.stats.arrays import Array

Parts = dict[Part, int]  # The column of each.
HIGHEST: dict[Part, int] = {"month": 12, "day": 31, "day_of_year": 366}
_LEADING_COLUMNS = 8
# Where the month and the day may stand, counting from the year.
_ORDERS = ((1, 2), (-1, -2), (-2, -1))
_OCTOBER = 10


def month_in(text: str) -> float:
    """From a name or a number, or from both, as in "01-Jan"."""
    number = number_or_nan(text.removeprefix("M"))
    return month_named(re.sub(r"^\d\d?\W+", "", text)) or number


def part_numbers(columns: Columns, part: Part, column: int) -> Array:
    return columns.values(column, month_in) if part == "month" else columns.numbers(column)


def _fits(columns: Columns, part: Part, column: int, wholly: bool = False) -> bool:
    if column not in columns.all:
        return False
    read = month_in if part == "month" else number_or_nan
    sample = np.array([read(text) for text in columns.sample(column)])
    if part == "day_of_year" and columns.kinds[column] == part:
        sample = np.floor(sample)  # A fraction is the time of day.
    if not is_mostly(is_whole_within(sample, 1, HIGHEST[part])):
        return False
    return not wholly or bool(
        is_whole_within(part_numbers(columns, part, column), 1, HIGHEST[part]).all()
    )


def year_columns(columns: Columns) -> list[int]:
    """Those headed so, the likeliest first: whole years, and those of the calendar."""
    header = columns.sheet.header
    short_named = [n for n in columns.all if may_name(header[n], "year")]
    found = []
    for column in columns.headed("year") + columns.headed("water_year") + short_named:
        if not is_mostly(is_whole_within(sampled_years(columns, column), 0, np.inf)):
            continue
        if columns.kinds[column] or columns.sheet.keys[column] == "yy":
            if np.nanmedian(sampled_years(columns, column)) <= LAST_YEAR:
                found.append(column)
        elif holds_whole_years(columns, column):
            steps = columns.steps(columns.values(column, year_in))
            if is_mostly(np.abs(steps) <= 1):  # "y" may be a coordinate, or the measurement.
                found.append(column)
    return sorted(found, key=lambda column: not holds_whole_years(columns, column))


def _named(columns: Columns, part: Part, found: Parts) -> int | None:
    """A short name counts only in a table that has other parts, and if every row fits."""
    free = [column for column in columns.all if column not in found.values()]
    plain = (n for n in free if columns.kinds[n] == part and _fits(columns, part, n))
    short = (
        n
        for n in free
        if found and may_name(columns.sheet.header[n], part) and _fits(columns, part, n, True)
    )
    column = next(plain, None)
    return next(short, None) if column is None else column


def named_parts(columns: Columns, year: int | None = None) -> Parts:
    """Those down to the day. `year` is a column that is known to hold the years."""
    year = next(iter(year_columns(columns)), None) if year is None else year
    found: Parts = {} if year is None else {"year": year}
    for part in HIGHEST:
        if (column := _named(columns, part, found)) is not None:
            found[part] = column
    if "month" not in found and year is not None:
        # One name throughout may be a station's, as Mayo is.
        varied = (n for n in columns.all if len(set(columns.sample(n))) > 1)
        by_name = (n for n in varied if columns.mostly(n, month_named))
        if (column := next(by_name, None)) is not None:
            found["month"] = column
    if "day" not in found and "day_of_year" not in found:
        # A "day" that runs past 31 counts through the year.
        days = (n for n in columns.headed("day") if _fits(columns, "day_of_year", n))
        if (column := next(days, None)) is not None:
            found["day_of_year"] = column
    if year is not None and "month" in found and "day" not in found:
        is_short = may_name(columns.sheet.header[found["month"]], "month")
        if is_short and columns.steps(columns.values(year, year_in)).all():
            del found["month"]  # With one row a year, "mm" is the rain.
    return found


def give_days(parts: Parts) -> bool:
    return "day_of_year" in parts or ("month" in parts and "day" in parts)


def _is_constant(numbers: Array) -> bool:
    return bool((numbers == numbers[0]).all())


def _month_and_day(columns: Columns, year: int, month: int, day: int) -> Parts:
    """Those of these two that behave as such, if the month does."""
    if not _fits(columns, "month", month, True):
        return {}
    years = columns.values(year, year_in)
    months = part_numbers(columns, "month", month)
    months_count_on = counts_on(columns, years, months)
    if _fits(columns, "day", day, True):
        days = columns.numbers(day)
        if counts_on(columns, years * 12 + months, days):
            # Too few months to show their order still show by the days that start again.
            if months_count_on or (days.max() > 12 and len(np.unique(months)) <= 9):
                return {"month": month, "day": day}
        elif months_count_on and _is_constant(days):
            return {"month": month, "day": day}
    return {"month": month} if months_count_on and month > year else {}


def _parts_around(columns: Columns, year: int, whole: bool) -> Parts:
    orders = [_month_and_day(columns, year, year + month, year + day) for month, day in _ORDERS]
    found = max(orders, key=len)
    if not whole:  # Small numbers are years only beside whole months of days.
        return found if "day" in found and columns.numbers(found["day"]).max() >= 28 else {}
    if not found and _fits(columns, "day_of_year", year + 1, True):
        days = columns.numbers(year + 1)
        counts = days.max() > 31 and counts_on(columns, columns.numbers(year), days)
        if counts and np.median(np.abs(columns.steps(days))) <= 1:
            return {"day_of_year": year + 1}
    return found


def unnamed_parts(columns: Columns, year: int | None = None) -> Parts:
    """Found in the leading columns by content alone. Empty if there is no more than a year."""
    leading = columns.all[:_LEADING_COLUMNS] if year is None else [year]
    whole = [n for n in leading if holds_whole_years(columns, n)]
    short = [n for n in leading if is_whole_within(columns.sample_numbers(n), 0, 99).all()]
    for column in whole + short:
        steps = columns.steps(columns.values(column, year_in))
        if is_mostly(steps == 0) or (column in whole and (steps == 0).sum() >= len(steps) / 2):
            found = _parts_around(columns, column, column in whole)
            if found and len(found) + 1 < len(columns.all):
                return {"year": column, **found}
    return {}


def _calendar_years(columns: Columns, column: int, years: Array, months: Array) -> Array:
    """From years that start in another month than January, which the rows' order shows."""
    steps = np.diff(years[columns.by_record])
    in_order = months[columns.by_record]
    firsts = np.append(in_order[1:][steps == 1], in_order[:-1][steps == -1]).astype(int)
    start = int(np.argmax(np.bincount(firsts))) if firsts.size else _OCTOBER
    if start == 1:  # The rows are sorted by the month's number.
        start = _OCTOBER
    if holds_spans(columns, column):
        columns.note(f"Years that span two were taken to start in month {start}.")
        return np.asarray(years + (months < start))
    columns.note(
        f"Water years were taken to start in month {start}, and to bear the year in which they end."
    )
    return np.asarray(years - (months >= start))


def is_water_year(columns: Columns, column: int) -> bool:
    return columns.kinds[column] == "water_year" or holds_spans(columns, column)


def read_part(columns: Columns, part: Part, column: int) -> Array:
    numbers = part_numbers(columns, part, column)
    whole = np.floor(numbers) if part == "day_of_year" else numbers
    what = f"a {part.replace('_of_', ' of the ')}"
    columns.require(is_whole_within(whole, 1, HIGHEST[part]), column, what)
    return numbers


def dates_from_parts(columns: Columns, parts: Parts) -> Array:
    """NaT for a day that its month or year lacks, as in the rows that pad February to 31."""
    years = read_years(columns, parts["year"], alone=False)
    if "day_of_year" in parts and not ("month" in parts and "day" in parts):
        days = read_part(columns, "day_of_year", parts["day_of_year"])
        return from_day_of_year(years, np.rint(days * MINUTES_IN_DAY) / MINUTES_IN_DAY)
    months = read_part(columns, "month", parts["month"])
    if is_water_year(columns, parts["year"]):
        years = _calendar_years(columns, parts["year"], years, months)
    return from_parts(
        years, months, read_part(columns, "day", parts["day"]) if "day" in parts else 1
    )
