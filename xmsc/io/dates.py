"""Dates as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from xmsc.errors import XmscError
from xmsc.stats.arrays import Array

FIRST_YEAR, LAST_YEAR = 1600, 2500  # Beyond these a station's date is a slip of the hand.
Parts = tuple[int, int, int]
Where = Callable[[int], str]

_MONTHS = [
    "jan",
    "f[e][bv]",
    "mar",
    "a[pv]r",
    "ma[yi]",
    "ju[i]?n",
    "ju[i]?l",
    "(aug|aou)",
    "sep",
    "oct",
    "nov",
    "dec",
]
_CLOCK = re.compile(
    r"(?:^|[ t,]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?\n)*")
_SERIAL_ZERO = datetime(1899, 12, 30)


def plain(text: str) -> str:
    """Lower case, without accents."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower().strip()


def split_clock(text: str) -> tuple[str, int | None]:
    """The date's text, and the seconds since midnight if it has a time. A zone is left as it is."""
    text = plain(text)
    if not (clock := _CLOCK.search(text)):
        return text, None
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "p")
    if hour > 24 or minute > 59:
        return text, None
    return text[: clock.start()], hour * 3600 + minute * 60 + second


def _month_named(word: str) -> int | None:
    return next((n for n, name in enumerate(_MONTHS, 1) if re.match(name, word)), None)


def readings(text: str) -> tuple[Parts, Parts] | None:
    """Year, month and day if the day comes first, and if the month does. Often they agree."""
    numbers = re.findall(r"\d+", text)
    named = [month for word in re.findall("[a-z]{3,}", text) if (month := _month_named(word))]
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?(\.0+)?", text):
        numbers = [part for part in compact.groups()[:3] if part]
    if re.search("[a-z]{3,}", text) and not named:
        return None
    if named:  # Of two names, as in "mar. 3 janv.", the first is the weekday.
        if len(numbers) not in (1, 2):
            return None
        year, *day = numbers if len(numbers[0]) > 2 else numbers[::-1]
        numbers = [year.zfill(4), str(named[-1]), *day]
    if len(numbers) == 2:
        numbers = [*sorted(numbers, key=len, reverse=True), "1"]
        if len(numbers[0]) < 4:
            return None
    if len(numbers) != 3:
        return None
    first, second, third = map(int, numbers)
    if len(numbers[0]) > 2:
        return (first, second, third), (first, second, third)
    return (third, second, first), (third, first, second)


def from_serial(text: str) -> datetime | None:
    """A spreadsheet's count of days, for a date that lost its format."""
    if not re.fullmatch(r"\d{1,5}([.,]\d+)?", text.strip()):
        return None
    return _SERIAL_ZERO + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))


def from_parts(year: Array, month: Array, day: Array) -> Array:
    """Dates from numbers, and NaT where there is no such day."""
    sane = (np.abs(year) < 1e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    sane &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(sane, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    dates = months.astype("M8[D]") + np.where(sane, day - 1, 0).astype(np.int64)
    return np.where(sane & (dates.astype("M8[M]") == months), dates, np.datetime64("NaT")).astype(
        "M8[s]"
    )


def require_plausible(dates: Array, where: Where) -> Array:
    if (unknown := np.flatnonzero(np.isnat(dates))).size:
        raise XmscError(f"{where(unknown[0])}: there is no such date. Correct it.")
    low, high = np.datetime64(f"{FIRST_YEAR}"), np.datetime64(f"{LAST_YEAR + 1}")
    if (absurd := np.flatnonzero((dates < low) | (dates >= high))).size:
        raise XmscError(
            f"{where(absurd[0])}: the date {dates[absurd[0]].astype('M8[D]')} is outside the years "
            f"{FIRST_YEAR} to {LAST_YEAR}. Correct it; a year needs all four of its digits."
        )
    return dates


def as_iso(texts: Array) -> Array | None:
    """The quick way, for dates in the standard spelling."""
    if not _ISO.fullmatch("\n".join([*texts[:50], ""])):
        return None
    try:
        dates = pd.to_datetime(texts, format="ISO8601")
    except ValueError:
        return None
    clean = dates.tz is None and not dates.hasnans and min(map(len, texts), default=10) >= 10
    return np.asarray(dates, "M8[s]") if clean else None


def _both_ways(texts: Array, where: Where) -> tuple[Array, Array]:
    codes, distinct = pd.factorize(texts)
    parts, seconds = np.zeros((2, 3, len(distinct))), np.zeros(len(distinct), "m8[s]")
    for place, text in enumerate(distinct):
        date, clock = split_clock(text)
        if hourly := re.fullmatch(r"(\d{8})[ t]?(\d\d)(\d\d)?", date):
            date, clock = hourly[1], int(hourly[2]) * 3600 + int(hourly[3] or 0) * 60
        if (found := readings(date)) is None:
            hint = " If it is a spreadsheet's day number, format the column as dates."
            raise XmscError(
                f"{where(int(np.argmax(codes == place)))}: {text!r} is not a date."
                + (hint if from_serial(text) else " Write dates as 2013-07-08.")
            )
        parts[..., place], seconds[place] = found, clock or 0
    day_first, month_first = ((from_parts(*reading) + seconds)[codes] for reading in parts)
    return day_first, month_first


def parse_dates(texts: Array, where: Where, dayfirst: bool | None = None) -> Array:
    """One order of day and month must suit the whole column, and only one."""
    if (dates := as_iso(texts)) is not None:
        return require_plausible(dates, where)
    day_first, month_first = _both_ways(texts, where)
    if dayfirst is None:
        failures = [np.isnat(reading).sum() for reading in (day_first, month_first)]
        differing = np.flatnonzero(day_first != month_first)
        if not any(failures) and differing.size:
            raise XmscError(
                f"{where(differing[0])}: {texts[differing[0]]!r} is ambiguous, since either the "
                "day or the month could come first. Pass dayfirst=True or dayfirst=False "
                "(--dayfirst or --monthfirst)."
            )
        dayfirst = bool(failures[0] <= failures[1])
    return require_plausible(day_first if dayfirst else month_first, where)


def could_mean(text: str, date: datetime, monthly: bool) -> bool:
    """Whether any reading of the text is this day, allowing for a year of two digits."""
    if (serial := from_serial(text)) and serial.date() == date.date():
        return True
    return any(
        year in (date.year, date.year % 100)
        and month == date.month
        and (monthly or day == date.day)
        for year, month, day in readings(split_clock(text)[0]) or ()
    )


def period_bounds(start: object, end: object) -> tuple[np.datetime64, np.datetime64]:
    """The first second of `start`, and the first after `end`: 1990 ends where 1991 begins."""
    bounds = []
    for name, given, default in (("start", start, "0001"), ("end", end, "9998")):
        text = default if given is None else str(given).strip().replace(" ", "T")
        try:
            moment = np.datetime64(text if re.match(r"\d{4}(-|$)", text) else "?")
        except ValueError:
            raise XmscError(
                f"{name} must be a year or a date such as 1990-06-30, not {given!r}."
            ) from None
        bounds.append((moment + (name == "end")).astype("M8[s]"))
    if bounds[0] >= bounds[1]:
        raise XmscError(f"The period ends ({end}) before it starts ({start}).")
    return bounds[0], bounds[1]
