"""Dates as people and spreadsheets write them."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd

from xmsc.durations import DAY
from xmsc.errors import XmscError
from xmsc.io.date_fields import ROWS_AT_ONCE, Fields, in_ascii, layout_of, read_fields
from xmsc.io.spelling import plain
from xmsc.stats.arrays import Array, Values

# Beyond these a station's date is a slip of the hand.
FIRST_YEAR = 1600
LAST_YEAR = 2500
MINUTES_IN_DAY = 1440
Where = Callable[[int], str]  # Names the file and the line of a row, for a message.

_CLOCK = re.compile(
    r"(?:^|[ t,]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?\n)*")
SERIAL_ZERO = datetime(1899, 12, 30)
_YEARS_KNOWN = 10_000
_FEWEST_TO_SHOW_SPACING = 24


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


def from_serial(text: str) -> datetime | None:
    """A spreadsheet's count of days, for a date that lost its format."""
    if not re.fullmatch(r"\d{1,5}([.,]\d+)?", text.strip()):
        return None
    days = float(text.replace(",", "."))
    return SERIAL_ZERO + timedelta(minutes=round(days * MINUTES_IN_DAY))


@cache
def _month_starts() -> Array:
    """In days since 1970, from the year 0 on. Looking them up is quicker than working them out."""
    months = np.arange(_YEARS_KNOWN * 12 + 1) - 1970 * 12
    return months.astype("M8[M]").astype("M8[D]").astype(np.int32)


def is_whole_within(numbers: Values, low: float, high: float) -> Array:
    numbers = np.asarray(numbers)
    within = (numbers >= low) & (numbers <= high)
    return np.asarray(
        within & (numbers == np.floor(numbers)) if numbers.dtype.kind == "f" else within
    )


def from_parts(year: Array, month: Values = 1, day: Values = 1) -> Array:
    """Dates from numbers, and NaT where there is no such day."""
    parts = np.broadcast_arrays(year, month, day)
    dates = np.empty(parts[0].shape, "M8[s]")
    if not dates.ndim:
        return _from_parts(*parts)
    for start in range(0, len(dates), ROWS_AT_ONCE):
        block = slice(start, start + ROWS_AT_ONCE)
        dates[block] = _from_parts(*(part[block] for part in parts))
    return dates


def _from_parts(year: Array, month: Array, day: Array) -> Array:
    sane = is_whole_within(year, 0, _YEARS_KNOWN - 1) & is_whole_within(month, 1, 12)
    sane = sane & is_whole_within(day, 1, 31)
    with np.errstate(invalid="ignore", over="ignore"):  # What is not sane is set aside below.
        months = np.asarray(year * np.int32(12) + month - 1).astype(np.intp)
        days = _month_starts().take(months, mode="clip") + np.asarray(day - 1).astype(np.int32)
    exists = sane & (days < _month_starts()[1:].take(months, mode="clip"))
    dates = np.asarray(days * np.int64(DAY)).view("M8[s]")
    dates[~exists] = np.datetime64("NaT")
    return dates


def sorted_distinct(values: Array) -> Array:
    """As `np.unique`, which is some twenty times slower on a million distinct dates."""
    ordered = np.sort(values)
    return np.append(ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]])


def require_plausible(dates: Array, where: Where) -> Array:
    earliest, end = (np.datetime64(f"{year}", "s") for year in (FIRST_YEAR, LAST_YEAR + 1))
    impossible = np.flatnonzero(np.isnat(dates))
    if impossible.size:
        raise XmscError(f"{where(impossible[0])}: there is no such date. Correct it.")
    absurd = np.flatnonzero((dates < earliest) | (dates >= end))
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


def text_at(texts: Array, row: int) -> str:
    text = texts[row]
    return str(text.decode(errors="replace") if isinstance(text, bytes) else text).strip()


def require_read(fields: Fields, texts: Array, where: Where) -> None:
    if fields.read.all():
        return
    row = int(np.argmin(fields.read))
    text = text_at(texts, row)
    if not text:
        raise XmscError(f"{where(row)}: the row has no date. Fill it in.")
    if from_serial(text):
        advice = "If it is a spreadsheet's day number, format the column as dates."
    else:
        advice = "Write it as 2013-07-08, or as 2013-07-08 14:30."
    raise XmscError(f"{where(row)}: {text!r} is not a date. {advice}")


def _uneven_steps(dates: Array) -> tuple[int, int]:
    """How many steps between the distinct dates are not the usual one, and how many there are."""
    distinct = sorted_distinct(dates)
    months = sorted_distinct(distinct.astype("M8[M]"))
    steps = np.diff(months if len(months) == len(distinct) else distinct)
    usual = np.unique(steps, return_counts=True)[1].max(initial=0)
    return int(len(steps) - usual), len(steps)


def is_plainly_more_regular(dates: Array, rival: Array) -> bool:
    """As the first of every month is, against the first twelve days of every January."""
    uneven, n_steps = _uneven_steps(dates)
    is_regular = n_steps >= _FEWEST_TO_SHOW_SPACING and uneven <= n_steps / 20
    return is_regular and _uneven_steps(rival)[0] >= 4 * uneven + 2


def _in_order(fields: Fields, dayfirst: bool) -> Array:
    month, day = fields.month, fields.day
    if not dayfirst:
        month, day = np.where(fields.either, day, month), np.where(fields.either, month, day)
    dates = from_parts(fields.year, month, day)
    dates += fields.seconds
    return dates


def _day_comes_first(fields: Fields, texts: Array, where: Where) -> bool:
    against_day_first = np.count_nonzero(fields.either & (fields.month > 12))
    against_month_first = np.count_nonzero(fields.either & (fields.day > 12))
    if against_day_first and against_month_first:
        rows = [int(np.argmax(fields.either & (part > 12))) for part in (fields.day, fields.month)]
        raise XmscError(
            f"{where(rows[0])}: {text_at(texts, rows[0])!r} has the day first, but "
            f"{text_at(texts, rows[1])!r} ({where(rows[1])}) has the month first. "
            "Write all the dates in one order."
        )
    differing = fields.either & (fields.day != fields.month)
    if against_day_first or against_month_first or not differing.any():
        return not against_day_first
    day_first, month_first = _in_order(fields, True), _in_order(fields, False)
    if is_plainly_more_regular(day_first, month_first):
        return True
    if is_plainly_more_regular(month_first, day_first):
        return False
    row = int(np.argmax(differing))
    raise XmscError(
        f"{where(row)}: {text_at(texts, row)!r} is ambiguous, since either the day or the month "
        "could come first. Pass dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
    )


def dates_of(fields: Fields, texts: Array, where: Where, dayfirst: bool | None = None) -> Array:
    """One order of day and month must suit the whole column, and only one."""
    if dayfirst is None:
        dayfirst = _day_comes_first(fields, texts, where)
    elif (against := fields.either & ((fields.month if dayfirst else fields.day) > 12)).any():
        row = int(np.argmax(against))
        said, other = (
            ("day", "False (--monthfirst)") if dayfirst else ("month", "True (--dayfirst)")
        )
        raise XmscError(
            f"{where(row)}: {text_at(texts, row)!r} is no date if the {said} comes first. "
            f"Pass dayfirst={other}, or correct it if it is a slip."
        )
    return require_plausible(_in_order(fields, dayfirst), where)


def parse_dates(texts: Array, where: Where, dayfirst: bool | None = None) -> Array:
    """Dates with whole years. A zone is left as it is."""
    fields = read_fields(texts)
    require_read(fields, texts, where)
    return dates_of(fields, texts, where, dayfirst)


def could_mean(text: str, date: datetime, monthly: bool) -> bool:
    """Whether the text is this day in either order, allowing for a year of two digits."""
    serial = from_serial(text)
    if serial is not None and serial.date() == date.date():
        return True
    text = in_ascii(text)
    layout = layout_of(text)
    if layout is None:
        return False
    numbers = {name: int(text[start:end]) for name, (start, end) in layout.spans.items()}
    written = (numbers.get("month", layout.month), numbers.get("day", 1))
    orders = [written, written[::-1]] if layout.either else [written]
    return numbers["year"] in (date.year, date.year % 100) and any(
        month == date.month and (monthly or day == date.day) for month, day in orders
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
