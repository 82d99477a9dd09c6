"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from xmsc.errors import XmscError
from xmsc.io.spelling import plain
from xmsc.stats.arrays import Array, Values

# Beyond these a station's date is a slip of the hand.
FIRST_YEAR = 1600
LAST_YEAR = 2500
MINUTES_IN_DAY = 1440
YearMonthDay = tuple[int, int, int]
Where = Callable[[int], str]  # Names the file and the line of a row, for a message.

# How their names start, in English and French.
_MONTHS = (
    "jan", "fe[bv]", "mar", "a[pv]r", "ma[yi]", "jui?n",
    "jui?l", "aug|aou", "sep", "oct", "nov", "dec",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|[ t,]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)?(?:\.0+)?")
_COMPACT_HOUR = re.compile(r"(?P<date>\d{8})[ t]?(?P<hour>\d\d)(?P<minute>\d\d)?")
_ISO = re.compile(r"(\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?\n)*")
_SERIAL_ZERO = datetime(1899, 12, 30)


def split_clock(text: str) -> tuple[str, int | None]:
    """The date's text, and the seconds since midnight if it has a time. A zone is left as it is."""
    text = plain(text)
    clock = _CLOCK.search(text)
    if clock is None:
        return text, None
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = int(clock["second"] or 0)
    if clock["half"] == "a":
        hour = hour % 12
    elif clock["half"] == "p":
        hour = hour % 12 + 12
    if hour > 24 or minute > 59:
        return text, None
    return text[: clock.start()], hour * 3600 + minute * 60 + second


def _month_named(word: str) -> int | None:
    return next((n for n, name in enumerate(_MONTHS, 1) if re.match(name, word)), None)


def _numbers_of_date(text: str) -> list[str]:
    """The numbers as written. If the month has a name, they are the year, month and any day."""
    if compact := _COMPACT_DATE.fullmatch(text):
        return [part for part in compact.groups() if part]
    numbers = re.findall(r"\d+", text)
    words = re.findall("[a-z]{3,}", text)
    if not words:
        return numbers
    months = [month for month in map(_month_named, words) if month is not None]
    if not months or len(numbers) not in (1, 2):
        return []
    year_is_first = len(numbers[0]) > 2
    year, *day = numbers if year_is_first else reversed(numbers)
    # Of two names, as in "mar. 3 janv.", the first is the weekday.
    return [year.zfill(4), str(months[-1]), *day]


def both_orders(text: str) -> tuple[YearMonthDay, YearMonthDay] | None:
    """The date if the day comes first, and if the month does. Often they agree."""
    numbers = _numbers_of_date(text)
    if len(numbers) == 2:
        year, month = sorted(numbers, key=len, reverse=True)
        if len(year) < 4:
            return None
        numbers = [year, month, "1"]
    if len(numbers) != 3:
        return None
    first, second, third = map(int, numbers)
    year_is_first = len(numbers[0]) > 2
    if year_is_first:
        return (first, second, third), (first, second, third)
    return (third, second, first), (third, first, second)


def from_serial(text: str) -> datetime | None:
    """A spreadsheet's count of days, for a date that lost its format."""
    if not re.fullmatch(r"\d{1,5}([.,]\d+)?", text.strip()):
        return None
    days = float(text.replace(",", "."))
    return _SERIAL_ZERO + timedelta(minutes=round(days * MINUTES_IN_DAY))


def from_parts(year: Array, month: Values = 1, day: Values = 1) -> Array:
    """Dates from numbers, and NaT where there is no such day."""
    in_range = (np.abs(year) < 1e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    whole = (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    sane = in_range & whole
    months = np.where(sane, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    dates = months.astype("M8[D]") + np.where(sane, day - 1, 0).astype(np.int64)
    within_month = dates.astype("M8[M]") == months
    return np.where(sane & within_month, dates, np.datetime64("NaT")).astype("M8[s]")


def require_plausible(dates: Array, where: Where) -> Array:
    impossible = np.flatnonzero(np.isnat(dates))
    if impossible.size:
        raise XmscError(f"{where(impossible[0])}: there is no such date. Correct it.")
    too_early = dates < np.datetime64(f"{FIRST_YEAR}")
    too_late = dates >= np.datetime64(f"{LAST_YEAR + 1}")
    absurd = np.flatnonzero(too_early | too_late)
    if absurd.size:
        raise XmscError(
            f"{where(absurd[0])}: the date {dates[absurd[0]].astype('M8[D]')} is outside the years "
            f"{FIRST_YEAR} to {LAST_YEAR}. Correct it; a year needs all four of its digits."
        )
    return dates


def as_years(numbers: Array, where: Where) -> Array:
    """Integers, each of which must be a plausible year."""
    require_plausible(from_parts(numbers), where)
    return numbers.astype(np.int32)


def as_iso(texts: Array) -> Array | None:
    """The quick way, for dates in the standard spelling."""
    if not _ISO.fullmatch("\n".join([*texts[:50], ""])):
        return None
    try:
        dates = pd.to_datetime(texts, format="ISO8601")
    except ValueError:
        return None
    all_have_days = min(map(len, texts), default=10) >= len("2013-07-08")
    if dates.tz is None and not dates.hasnans and all_have_days:
        return np.asarray(dates, "M8[s]")
    return None


def _date_and_seconds(text: str) -> tuple[str, int]:
    date, seconds = split_clock(text)
    if compact := _COMPACT_HOUR.fullmatch(date):
        return compact["date"], int(compact["hour"]) * 3600 + int(compact["minute"] or 0) * 60
    return date, seconds or 0


def _not_a_date(text: str, where: str) -> XmscError:
    if from_serial(text):
        advice = "If it is a spreadsheet's day number, format the column as dates."
    else:
        advice = "Write dates as 2013-07-08."
    return XmscError(f"{where}: {text!r} is not a date. {advice}")


def _in_both_orders(texts: Array, where: Where) -> tuple[Array, Array]:
    """The dates if the day comes first, and if the month does."""
    codes, distinct = pd.factorize(texts)
    day_first = np.zeros((3, len(distinct)))  # Year, month and day.
    month_first = np.zeros((3, len(distinct)))
    seconds = np.zeros(len(distinct), "m8[s]")
    for code, text in enumerate(distinct):
        date, seconds[code] = _date_and_seconds(text)
        orders = both_orders(date)
        if orders is None:
            raise _not_a_date(text, where(int(np.argmax(codes == code))))
        day_first[:, code], month_first[:, code] = orders
    return (from_parts(*day_first) + seconds)[codes], (from_parts(*month_first) + seconds)[codes]


def parse_dates(texts: Array, where: Where, dayfirst: bool | None = None) -> Array:
    """One order of day and month must suit the whole column, and only one."""
    iso = as_iso(texts)
    if iso is not None:
        return require_plausible(iso, where)
    day_first, month_first = _in_both_orders(texts, where)
    if dayfirst is None:
        day_first_failures = np.isnat(day_first).sum()
        month_first_failures = np.isnat(month_first).sum()
        differing = np.flatnonzero(day_first != month_first)
        if differing.size and not day_first_failures and not month_first_failures:
            raise XmscError(
                f"{where(differing[0])}: {texts[differing[0]]!r} is ambiguous, since either the "
                "day or the month could come first. Pass dayfirst=True or dayfirst=False "
                "(--dayfirst or --monthfirst)."
            )
        dayfirst = bool(day_first_failures <= month_first_failures)
    return require_plausible(day_first if dayfirst else month_first, where)


def could_mean(text: str, date: datetime, monthly: bool) -> bool:
    """Whether the text is this day in either order, allowing for a year of two digits."""
    serial = from_serial(text)
    if serial is not None and serial.date() == date.date():
        return True
    date_text, _ = split_clock(text)
    return any(
        year in (date.year, date.year % 100)
        and month == date.month
        and (monthly or day == date.day)
        for year, month, day in both_orders(date_text) or ()
    )


def _moment(name: str, given: object) -> np.datetime64:
    """In the unit that it was written in, so that adding 1 gives the next year, month or day."""
    text = str(given).strip().replace(" ", "T")
    if re.match(r"\d{4}(-|$)", text):
        with suppress(ValueError):
            return np.datetime64(text)
    raise XmscError(f"{name} must be a year or a date such as 1990-06-30, not {given!r}.")


def period_bounds(start: object, end: object) -> tuple[np.datetime64, np.datetime64]:
    """The first second of `start`, and the first after `end`: 1990 ends where 1991 begins."""
    first = _moment("start", "0001" if start is None else start).astype("M8[s]")
    last = _moment("end", "9998" if end is None else end)
    after = (last + 1).astype("M8[s]")
    if first >= after:
        raise XmscError(f"The period ends ({end}) before it starts ({start}).")
    return first, after
