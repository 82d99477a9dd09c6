"""The time of each row of ECCC's CSV layouts."""

from collections.abc import Iterable

import numpy as np

from xmsc.errors import XmscError
from xmsc.io import dates
from xmsc.io.eccc import headings
from xmsc.io.numbers import to_number
from xmsc.io.sheet import Sheet
from xmsc.io.vocabulary import Step
from xmsc.stats.arrays import Array


def _require_same_days(sheet: Sheet, written: int, days: Array, monthly: bool) -> None:
    """The column of written dates must agree with the days."""
    texts = sheet.cells[:, written]
    iso = dates.as_iso(texts)
    doubtful: Iterable[int] = range(len(days))
    if iso is not None:
        doubtful = np.flatnonzero(iso.astype("M8[D]") != days).tolist()
    for row in doubtful:
        day = days[row].item()
        if texts[row].strip() and not dates.could_mean(texts[row], day, monthly):
            raise XmscError(
                f"{sheet.where(row)}: the date {texts[row]!r} is not the {day.date()} of the "
                "year, month and day columns. Correct the wrong one."
            )


def _days(sheet: Sheet, monthly: bool) -> Array:
    """The columns of year, month and day outlive Excel, so they settle what the dates mean."""
    written = sheet.find(headings.DATE)
    year = sheet.find(headings.YEAR)
    month = sheet.find(headings.MONTH)
    day = sheet.find(headings.DAY)
    if year is None or month is None or (day is None and not monthly):
        if written is None:
            raise XmscError(f"{sheet.paths[0]} has no column of dates.")
        return dates.parse_dates(sheet.texts(written), sheet.where).astype("M8[D]").astype("M8[s]")
    days = dates.from_parts(
        sheet.numbers(year), sheet.numbers(month), 1 if day is None else sheet.numbers(day)
    )
    dates.require_plausible(days, sheet.where)
    if written is not None:
        _require_same_days(sheet, written, days, monthly)
    return days


def _seconds_of_time(text: str, _decimal: str | None) -> float:
    """From a clock's time, or from a spreadsheet's share of a day."""
    _, seconds = dates.split_clock(text)
    if seconds is not None:
        return seconds
    share = to_number(text)
    if not 0 <= share < 1:
        raise ValueError(text)
    return round(share * dates.MINUTES_IN_DAY) * 60


def _seconds_of_date(text: str, _decimal: str | None) -> float:
    _, seconds = dates.split_clock(text)
    return seconds or 0


def _time_of_day(sheet: Sheet) -> Array:
    clock = sheet.find(headings.TIME)
    if clock is not None:
        return sheet.numbers(clock, _seconds_of_time).astype("m8[s]")
    written = sheet.find(headings.DATE)
    iso = None if written is None else dates.as_iso(sheet.cells[:, written])
    if iso is not None:
        since_midnight: Array = iso - iso.astype("M8[D]")
        if since_midnight.any():
            return since_midnight
    hour = sheet.find(headings.HOUR)
    if hour is not None:
        return (sheet.numbers(hour) * 3600).astype("m8[s]")
    if written is None:
        raise XmscError(f"{sheet.paths[0]} has hourly values but no column of times.")
    return sheet.numbers(written, _seconds_of_date).astype("m8[s]")


def times_of(sheet: Sheet, step: Step) -> Array:
    days = _days(sheet, monthly=step == "monthly")
    if step == "hourly":
        return dates.require_plausible(days + _time_of_day(sheet), sheet.where)
    return days
