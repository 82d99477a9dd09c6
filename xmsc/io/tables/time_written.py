"""A column of written dates, with what two-digit years, Excel and time zones did to it."""

import re

import numpy as np
import pandas as pd

from xmsc.io import dates
from xmsc.io.date_fields import Fields, in_ascii, layout_of, read_fields
from xmsc.io.month_names import month_named
from xmsc.io.numbers import number_or_nan
from xmsc.io.tables.clock_change import without_summer_offsets
from xmsc.io.tables.time_columns import Columns, is_mostly, reversals
from xmsc.io.tables.time_numbers import closes_intervals, from_serials
from xmsc.io.tables.time_years import completed, holds_spans, read_years, with_century
from xmsc.stats.arrays import Array

_SERIAL = re.compile(r"\d{4,5}([.,]\d+)?")
_DAY_AND_MONTH = re.compile(r"\d\d?[-/]\d\d?|\d\d?[- ./]*([^\W\d]+)\.?|([^\W\d]+)[- ./]*\d\d?")
_FEWEST_SWAPPED = 10  # That so many days are all under 13 is no chance.


def is_written_date(text: str) -> bool:
    """And not a bare number."""
    if re.fullmatch(r"\s*[-+]?[\d]*[.,]?\d*\s*", text):
        return False
    text = in_ascii(text)
    layout = layout_of(text)
    if layout is None:
        return False
    numbers = {name: int(text[start:end]) for name, (start, end) in layout.spans.items()}
    month, day = numbers.get("month", layout.month), numbers.get("day", 1)
    year = numbers["year"]
    readings = [(month, day)]
    if layout.either:  # A short year may come first, too.
        readings += [(day, month), (month, year)] if layout.short else [(day, month)]
    year_is_plausible = layout.short or dates.FIRST_YEAR <= year <= dates.LAST_YEAR
    return year_is_plausible and any(1 <= month <= 12 and 1 <= day <= 31 for month, day in readings)


def holds_written_dates(columns: Columns, column: int) -> bool:
    """Excel may have turned some of them into its day numbers."""
    if not columns.mostly(column, lambda text: _SERIAL.fullmatch(text) or is_written_date(text)):
        return False
    return any(map(is_written_date, columns.sample(column))) and not holds_spans(columns, column)


def _read_serials(fields: Fields, texts: Array) -> None:
    unread = np.flatnonzero(~fields.read)
    codes, distinct = pd.factorize(texts[unread].astype(object))
    tidy = (dates.text_at(distinct, code) for code in range(len(distinct)))
    days = np.array([number_or_nan(text) if _SERIAL.fullmatch(text) else np.nan for text in tidy])
    # A bare year among dates is not a day in 1905.
    is_serial = (days > dates.LAST_YEAR)[codes]
    rows = unread[is_serial]
    times = pd.DatetimeIndex(from_serials(days[codes][is_serial]))
    fields.year[rows], fields.month[rows], fields.day[rows] = times.year, times.month, times.day
    fields.seconds[rows] = times.hour * 3600 + times.minute * 60
    fields.read[rows] = True


def _disorder(columns: Columns, year: Array, month: Array, day: Array) -> float:
    """How often the dates turn back, or infinity if some are none."""
    days = dates.from_parts(year, month, day)
    return np.inf if np.isnat(days).any() else reversals(columns.steps(days.view(np.int64)))


def _put_year_first(columns: Columns, fields: Fields) -> None:
    """If 01-02-03 stands for the year, month and day, as only the other dates can show."""
    first, second, third = fields.day, fields.month, fields.year
    as_usual = min(
        _disorder(columns, 2000 + third, second, first),
        _disorder(columns, 2000 + third, first, second),
    )
    # A wrap from 99 to 00 is one turn back.
    if 3 * _disorder(columns, 2000 + first, second, third) + 1 < as_usual:
        fields.year, fields.day = first, third
        fields.either[:] = False


def _undo_excels_swap(columns: Columns, fields: Fields) -> None:
    """Excel converts the dates that are valid in its own order, and leaves the others as text."""
    converted = ~fields.either
    day_is_first = (fields.day[fields.either] > 12).all()
    if (fields.day[converted] > 12).any() or not (
        day_is_first or (fields.month[fields.either] > 12).all()
    ):
        return
    month, day = np.minimum(fields.month, fields.day), np.maximum(fields.month, fields.day)
    as_written, swapped = (
        _disorder(columns, fields.year, np.where(converted, a, month), np.where(converted, b, day))
        for a, b in ((fields.month, fields.day), (fields.day, fields.month))
    )
    if swapped < as_written or (swapped == as_written and converted.sum() >= _FEWEST_SWAPPED):
        fields.month[converted], fields.day[converted] = (
            fields.day[converted],
            fields.month[converted],
        )
        columns.note(
            "A spreadsheet had swapped the day and the month of the dates that it converted. "
            "They were swapped back."
        )


def read_written(columns: Columns, column: int, texts: Array | None = None) -> Array:
    """`texts` stands in for the column's own cells."""
    texts = columns.raw(column) if texts is None else texts
    where = columns.sheet.where
    fields = read_fields(texts)
    if not fields.read.all():
        _read_serials(fields, texts)
    dates.require_read(fields, texts, where)
    if fields.short.all():
        first_may_be_year = fields.either.all() and all(
            np.diff(layout.spans["day"]) == 2 for layout in fields.layouts
        )
        if first_may_be_year:
            _put_year_first(columns, fields)
        fields.year = with_century(columns, fields.year, column)
    elif fields.short.any():
        fields.year = completed(fields.year, fields.short)
    if fields.either.any() and not fields.either.all():
        _undo_excels_swap(columns, fields)
    times = dates.dates_of(fields, texts, where, columns.options.dayfirst)
    columns.closing = closes_intervals(fields.seconds)
    return without_summer_offsets(columns, times, fields.offset)


def _separated(text: str, width: int) -> str:
    if text.isdecimal() and width in (6, 8):
        digits = text.zfill(width)
        return f"{digits[:2]}/{digits[2:4]}/{digits[4:]}"
    return text.replace(".", "/")


def with_separators(columns: Columns, column: int) -> Array | None:
    """The texts of dates such as 31011990, 900131 or 01.1990, which pass for numbers."""
    width = max(map(len, columns.sample(column)), default=0)
    if not columns.mostly(column, lambda text: is_written_date(_separated(text, width))):
        return None
    codes, texts = columns.sheet.distinct(column)
    return np.array([_separated(text, width) for text in texts], object)[codes]


def is_day_and_month(text: str) -> bool:
    """As 5-Jan, Jan 5 or 01/05."""
    found = _DAY_AND_MONTH.fullmatch(text)
    if found is None or not all(1 <= int(number) <= 31 for number in re.findall(r"\d+", text)):
        return False
    name = found[1] or found[2]
    return name is None or month_named(name) is not None


def with_years(columns: Columns, column: int, year: int) -> Array | None:
    """The texts of a column of days and months, each with its row's year added."""
    if not columns.mostly(column, is_day_and_month):
        return None
    years = read_years(columns, year)
    codes, texts = columns.sheet.distinct(column)
    endings = np.array([number_or_nan(text[-2:]) for text in texts])
    if is_mostly(endings[codes] == years % 100):  # Jan-05 is then a month and its year.
        return None
    return np.asarray(np.array(texts, object)[codes] + np.char.mod("/%d", years).astype(object))
