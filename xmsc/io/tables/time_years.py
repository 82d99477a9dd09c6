"""Years as tables give them: whole, with marks, as spans, with two digits, or as counts."""

import re
from datetime import date

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.date_fields import in_ascii
from xmsc.io.dates import FIRST_YEAR, LAST_YEAR, is_whole_within
from xmsc.io.numbers import number_or_nan
from xmsc.io.tables.time_columns import Columns, is_mostly, reversals
from xmsc.stats.arrays import Array

_FOOTNOTE_MARKS = re.compile("[*†‡§¹²³⁰-⁹]")
_MARKED = re.compile(r"(?:[wh]y ?)?(\d{4})(?: ?(?:[a-z#+]|wy|[(\[]\w{1,2}[)\]]))?")
_SPAN = re.compile(r"(?:[a-z]+ ?)?(\d{4}|\d\d) ?[-/_] ?(\d{4}|\d\d?)")
_FEWEST_UNNAMED_YEARS = 3


def _tidy(text: str) -> str:
    return in_ascii(_FOOTNOTE_MARKS.sub("", text)).lower()


def span_start(text: str) -> int | None:
    """The first year of 1990/91 or 1990-1991."""
    span = _SPAN.fullmatch(_tidy(text))
    if span and (int(span[1]) + 1 - int(span[2])) % 10 ** len(span[2]) == 0:
        return int(span[1])
    return None


def year_in(text: str) -> float:
    """NaN if the text is neither a year nor a number."""
    if len(text) <= 4 and text.isascii() and text.isdecimal():
        return int(text)
    tidy = _tidy(text)
    if marked := _MARKED.fullmatch(tidy):
        return int(marked[1])
    start = span_start(text)
    return number_or_nan(tidy) if start is None else start


def sampled_years(columns: Columns, column: int) -> Array:
    return np.array([year_in(text) for text in columns.sample(column)])


def holds_spans(columns: Columns, column: int) -> bool:
    return columns.mostly(column, lambda text: span_start(text) is not None)


def _is_whole_year(text: str) -> bool:
    year = year_in(text)
    return FIRST_YEAR <= year <= LAST_YEAR and year % 1 == 0


def holds_whole_years(columns: Columns, column: int) -> bool:
    """With all four digits."""
    return columns.mostly(column, _is_whole_year)


def is_plainly_years(columns: Columns, column: int) -> bool:
    """Whatever its heading. Flows of 1800 to 2100 are scattered, but years follow one another."""
    if not holds_whole_years(columns, column):
        return False
    if holds_spans(columns, column):
        return True
    years = columns.values(column, year_in)
    distinct = np.unique(years[~np.isnan(years)])
    if len(distinct) < _FEWEST_UNNAMED_YEARS:
        return False
    share_successive = (np.diff(distinct) == 1).mean()
    if distinct[-1] > date.today().year + 1 and share_successive < 1:
        return False
    steps = columns.steps(years)
    in_order = reversals(steps) <= np.count_nonzero(steps) / 10
    if in_order:
        return bool(share_successive >= 0.5)
    return bool(share_successive >= 0.8) and columns.are_distinct(years)


def _unwrapped(columns: Columns, short: Array) -> Array:
    """The years, right but for a number of centuries that they all share."""
    distinct = np.flatnonzero(np.bincount(short))
    gaps = np.diff(distinct, prepend=distinct[-1] - 100)
    # The record starts after the widest gap. With none, it reaches up to the present.
    start = distinct[np.argmax(gaps)] if gaps.max() > 1 else (date.today().year + 1) % 100
    years: Array = start + (short - start) % 100
    for rows in columns.rows_of_records():
        steps = (np.diff(short[rows]) + 50) % 100 - 50
        if not reversals(steps):  # Rows in order show even a record of over a century.
            elapsed = np.cumsum(np.append(0, steps))
            years[rows] = elapsed - elapsed.max() + years[rows[np.argmax(elapsed)]]
    return years


def with_century(columns: Columns, short: Array, column: int) -> Array:
    """Years of two digits, made the latest that do not lie in the future."""
    years = _unwrapped(columns, short.astype(np.int64))
    years += (date.today().year - years.max()) // 100 * 100
    earliest = int(years.min())
    first_year = columns.options.first_year
    place = f"{columns.sheet.paths[0]}: the years in the column {columns.label(column)}"
    if first_year is not None:
        if (first_year - earliest) % 100:
            raise XmscError(
                f"{place} start with {earliest % 100:02}, and first_year={first_year} does not end "
                f"so. Pass the earliest year in full, as in first_year={earliest} (--first-year)."
            )
        return years + int(first_year - earliest)
    if earliest >= 2000:
        raise XmscError(
            f"{place} have two digits, and could start in {earliest - 100} or in {earliest}. "
            f"Pass the earliest in full, as in first_year={earliest} (--first-year)."
        )
    columns.note(
        "Years of two digits were taken as the latest that do not lie in the future. "
        "If they are not, pass the earliest in full as first_year= (--first-year)."
    )
    return years


def counted_years(columns: Columns, column: int, counts: Array) -> Array:
    """The lowest count is `first_year`."""
    first_year = columns.options.first_year
    if first_year is None:
        raise XmscError(
            f"{columns.sheet.paths[0]}: the column {columns.label(column)} holds neither dates nor "
            "years. If it counts years, pass the year of its lowest count, as in first_year=1991 "
            "(--first-year). If it counts days or hours, give the table a column of dates."
        )
    columns.require(is_whole_within(counts - np.fmin.reduce(counts), 0, np.inf), column, "a count")
    return checked(columns, counts - counts.min() + first_year)


def checked(columns: Columns, years: Array) -> Array:
    """Years that were counted from `first_year`."""
    if years.min() < FIRST_YEAR or years.max() > LAST_YEAR:
        raise XmscError(
            f"{columns.sheet.paths[0]}: from first_year= (--first-year), the years would run from "
            f"{years.min():.0f} to {years.max():.0f}, outside {FIRST_YEAR} to {LAST_YEAR}. If "
            "the rows are not years, give the table a column of dates."
        )
    return years.astype(np.int32)


def _are_short_years(columns: Columns, numbers: Array, alone: bool) -> bool:
    """As against counts."""
    if not is_whole_within(numbers, 0, 99).all():
        return False
    start = _unwrapped(columns, numbers.astype(np.int64)).min() % 100
    if columns.options.first_year is not None:
        wraps = start != numbers.min() and columns.options.column is None
        return bool(wraps or start == columns.options.first_year % 100)
    return not (alone and start <= 1)


def read_years(columns: Columns, column: int, alone: bool = True) -> Array:
    """`alone` says that no month or day goes with them."""
    numbers = columns.values(column, year_in)
    is_year = is_whole_within(numbers, FIRST_YEAR, LAST_YEAR)
    if is_year.all():
        return numbers.astype(np.int32)
    if is_mostly(is_year) or np.fmax.reduce(numbers) >= FIRST_YEAR > np.fmin.reduce(numbers) > 1:
        # A producer may have changed from two digits to four.
        short = is_whole_within(numbers, 0, 99)
        if is_year.any() and short.sum() > 1:
            numbers = completed(numbers, short)
            is_year |= short
        columns.require(is_year, column, f"a year from {FIRST_YEAR} to {LAST_YEAR}")
        return numbers.astype(np.int32)
    columns.require(~np.isnan(numbers), column, "a year")
    if _are_short_years(columns, numbers, alone):
        return checked(columns, with_century(columns, numbers, column))
    return counted_years(columns, column, numbers)


def completed(years: Array, short: Array) -> Array:
    """Each short year takes the century that brings it nearest to a whole year beside it."""
    whole = np.flatnonzero(~short & (years >= FIRST_YEAR))
    if not whole.size:
        return years
    before = np.searchsorted(whole, np.arange(len(years))) - 1
    beside = years[whole[np.maximum(before, 0)]]
    return np.where(short, beside + (years - beside + 50) % 100 - 50, years)
