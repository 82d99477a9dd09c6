"""The columns that are about time: which of them dates the rows best, and all the others."""

import re

import numpy as np

from xmsc.io.dates import is_whole_within
from xmsc.io.month_names import month_named
from xmsc.io.tables.time_columns import MOST, Columns, is_mostly
from xmsc.io.tables.time_headings import Kind, kind_mentioned, may_be_values, words_of
from xmsc.io.tables.time_of_day import holds_clocks, holds_times_of_day
from xmsc.io.tables.time_parts import HIGHEST, give_days, named_parts
from xmsc.io.tables.time_written import holds_written_dates, is_day_and_month
from xmsc.io.tables.time_years import holds_spans, holds_whole_years
from xmsc.stats.arrays import Array

_END = {"end", "to", "stop", "until", "fin", "ende", "bis"}
_UTC = {"utc", "gmt"}


def date_columns(columns: Columns) -> list[int]:
    """Those that may hold each row's whole date, the best first."""
    header = columns.sheet.header
    found = [
        n
        for n in columns.all
        if columns.kinds[n] in ("date", "clock", "year")
        or kind_mentioned(header[n]) == "date"
        or holds_written_dates(columns, n)
    ]
    found = [n for n in found if columns.kinds[n] != "year" or not holds_whole_years(columns, n)]
    if give_days(named_parts(columns)):  # Beside these, a "time" of 1800 is no year.
        found = [n for n in found if columns.kinds[n] == "date" or holds_written_dates(columns, n)]
    n_distinct = {n: len(set(columns.sample(n))) for n in found}
    most_distinct = max(n_distinct.values(), default=0)

    def faults(column: int) -> tuple[bool, ...]:
        words = set(re.findall("[a-z]+", header[column].lower())) | set(words_of(header[column]))
        return (
            columns.share_filled(column) < MOST,
            n_distinct[column] < MOST * most_distinct and not _has_clock_beside(columns, column),
            columns.kinds[column] is None and not columns.is_unnamed(column),
            not _END.isdisjoint(words),
            not _UTC.isdisjoint(words),  # Days and years are local.
            not any(":" in text for text in columns.sample(column)),
        )

    return sorted(found, key=faults)


def _has_clock_beside(columns: Columns, column: int) -> bool:
    after = column + 1
    return after in columns.headed("clock", "hour") and holds_times_of_day(columns, after)


def _bears_out(columns: Columns, column: int, kind: Kind, plainly_named: bool) -> bool:
    """Whether numbers under a heading that speaks of time are times, and not amounts."""
    numbers = columns.sample_numbers(column)
    if kind == "date" and may_be_values(columns.sheet.header[column]):
        return False
    if kind == "date" or not is_mostly(~np.isnan(numbers)):
        return plainly_named or kind == "date"
    if kind in ("clock", "hour"):
        return (plainly_named and kind == "clock") or holds_times_of_day(columns, column)
    if plainly_named:
        return is_mostly(numbers % 1 == 0) or kind == "day_of_year"
    if kind in ("year", "water_year"):
        return holds_whole_years(columns, column)
    highest = 12 if kind == "month" else HIGHEST["day_of_year"]
    return is_mostly(is_whole_within(numbers, 1, highest))


def _repeats_the_year(columns: Columns, column: int, times: Array) -> bool:
    """As row names or a decimal year may, under any heading."""
    if not columns.mostly(column, lambda text: re.fullmatch(r"[12]\d{3}(\.\d+)?", text)):
        return False
    some = slice(None, None, len(times) // 1000 + 1)
    years = times[some]
    if years.dtype.kind == "M":
        years = years.astype("M8[Y]").astype(np.int64) + 1970
    return is_mostly(np.abs(np.floor(columns.numbers(column)[some]) - years) <= 1)


def _is_about_time(columns: Columns, column: int, times: Array) -> bool:
    named = "hour" if columns.sheet.keys[column] == "hh" else columns.kinds[column]
    kind = named or kind_mentioned(columns.sheet.header[column])
    if kind is not None and _bears_out(columns, column, kind, named is not None):
        return True
    if columns.mostly(column, lambda text: re.fullmatch(r"[-+]?\d*[.,]?\d+", text)):
        return _repeats_the_year(columns, column, times)
    return (
        holds_written_dates(columns, column)
        or holds_clocks(columns, column)
        or holds_spans(columns, column)
        or columns.mostly(column, lambda text: month_named(text) or is_day_and_month(text))
    )


def _is_twin(columns: Columns, column: int, used: list[int]) -> bool:
    """As a second set of parts, in another zone, is. A second "mm" may well be rain."""
    heading, *others = (re.sub(r"[._ ]\d$", "", columns.sheet.header[n]) for n in (column, *used))
    if heading not in others or heading == "mm" or columns.is_unnamed(column):
        return False
    return is_mostly(is_whole_within(columns.sample_numbers(column), 0, 59))


def about_time(columns: Columns, times: Array, used: list[int]) -> list[int]:
    """Every column that must not be taken for weather, given the times and their columns."""
    parts = named_parts(columns)
    known = {*used, *(parts.values() if "year" in parts else ())}
    return [
        n
        for n in columns.all
        if n in known or _is_about_time(columns, n, times) or _is_twin(columns, n, used)
    ]
