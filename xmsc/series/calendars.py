"""Dates of any calendar as ticks: whole seconds since 1970 in that calendar."""

import re
from dataclasses import dataclass

import cftime
import numpy as np
import pandas as pd

from xmsc.durations import DAY, HOUR, MINUTE
from xmsc.errors import XmscError
from xmsc.stats.arrays import Array

TICK_UNITS = "seconds since 1970-01-01"
TEXT_DTYPE = "U19"  # Such as "1990-02-30T12:00:00".
_MONTH_DAYS = np.array([31, 0, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31.0])
_FEBRUARY_DAYS = {"noleap": 28, "all_leap": 29}


def holds_dates(values: Array | pd.Index) -> bool:
    if isinstance(values.dtype, pd.DatetimeTZDtype) or values.dtype.kind == "M":
        return True
    return bool(values.dtype == object and len(values) and isinstance(values[0], cftime.datetime))


@dataclass(frozen=True)
class Calendar:
    name: str | None = None  # A cftime calendar, or None for numpy's datetime64.

    @classmethod
    def of(cls, dates: Array) -> "Calendar":
        return cls(dates.flat[0].calendar if dates.dtype == object else None)

    def _seconds(self, dates: Array) -> Array:
        """Of cftime's dates. Counting their days is several times as fast as `date2num`."""
        each = np.ravel(dates).tolist()
        if not all(getattr(date, "calendar", None) == self.name for date in each):
            return np.asarray(cftime.date2num(dates, TICK_UNITS, self.name), float)
        first_day = cftime.datetime(1970, 1, 1, calendar=self.name).toordinal()
        seconds = [
            (date.toordinal() - first_day) * DAY
            + (date.hour * HOUR + date.minute * MINUTE + date.second + date.microsecond / 1e6)
            for date in each
        ]
        return np.reshape(np.array(seconds, float), np.shape(dates))

    def ticks(self, dates: Array) -> Array:
        if self.name is not None:
            return np.asarray(np.rint(self._seconds(dates)), np.int64)
        if np.isnat(dates).any():
            raise XmscError("The time axis has missing dates (NaT). Drop those steps first.")
        # Times decoded from floats fall a hair either side of the second.
        return np.asarray((dates.astype("M8[ms]").astype(np.int64) + 500) // 1000)

    def dates(self, ticks: Array) -> Array:
        if self.name is None:
            return np.asarray(ticks, np.int64).astype("M8[s]")
        unique, which = np.unique(np.asarray(ticks, np.int64), return_inverse=True)
        dates = np.asarray(cftime.num2date(unique, TICK_UNITS, self.name))
        return dates[which].reshape(np.shape(ticks))

    def month_starts(self, months: Array) -> Array:
        """The first tick of months counted from January of year 0."""
        if self.name is None:
            return np.asarray((months - 1970 * 12).astype("M8[M]").astype("M8[s]").astype(np.int64))
        unique, which = np.unique(months, return_inverse=True)
        dates = [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=self.name) for m in unique]
        return self.ticks(np.array(dates))[which].reshape(np.shape(months))

    def months(self, ticks: Array) -> Array:
        """The month of each tick, counted from January of year 0."""
        if self.name is None:
            return np.asarray(self.dates(ticks).astype("M8[M]").astype(np.int64) + 1970 * 12)
        ends = self.dates(np.array([ticks.min(), ticks.max()]))
        first, last = (date.year * 12 + date.month - 1 for date in ends)
        starts = self.month_starts(np.arange(first, last + 1))
        return np.asarray(first + np.searchsorted(starts, ticks, "right") - 1)

    def month_seconds(self, months: Array) -> Array:
        return np.asarray(self.month_starts(months + 1) - self.month_starts(months))

    def year_seconds(self, months: tuple[int, ...] | None = None) -> float:
        """The mean length of a year, or of these months of it."""
        days = _MONTH_DAYS.copy()
        days[1] = _FEBRUARY_DAYS.get(str(self.name), 28.25)
        if self.name == "360_day":
            days[:] = 30
        return float(DAY * (days if months is None else days[np.array(months) - 1]).sum())


def skipped_leap_days(ticks: Array) -> tuple[int, ...]:
    """The days since 1970 that a daily record leaves out to give every year 365 days.

    Daymet's leap years lack 31 December, and those of other producers lack 29 February.
    """
    days = ticks // DAY
    if len(days) == np.ptp(days) + 1:
        return ()
    first, last = np.array([days.min(), days.max()]).astype("M8[D]").astype("M8[Y]")
    new_years = np.arange(first, last + 2).astype("M8[D]").astype(np.int64)
    leap_years = new_years[:-1][np.diff(new_years) == 366]
    for after_new_year in (365, 59):
        wanted = leap_years + after_new_year
        skipped = wanted[np.isin(wanted - 1, days)]
        # A record that stops each winter also lacks them, but it does not go on the next day.
        goes_on = np.isin(skipped + 1, days) | (skipped > days.max())
        if len(skipped) and goes_on.all() and not np.isin(wanted, days).any():
            return tuple(skipped.tolist())
    return ()


def dates_as_text(dates: Array, wanted: Array) -> Array:
    """Dates of any calendars in ISO form, and "" where one is missing or not wanted."""
    if dates.dtype.kind == "M":  # Those from a file are in nanoseconds, which would not fit.
        dates = dates.astype("M8[s]")
    text = np.full(dates.shape, "", TEXT_DTYPE)
    wanted = np.broadcast_to(wanted, dates.shape) & pd.notna(dates)
    if wanted.any():
        text[wanted] = np.char.replace(dates[wanted].astype(TEXT_DTYPE), " ", "T")
    return text


def _tick_of(date: object) -> float:
    if isinstance(date, cftime.datetime):
        return float(cftime.date2num(date, TICK_UNITS, date.calendar))
    parts = re.fullmatch(r"(\d{4}-\d\d)-(\d\d).(\d\d):(\d\d):(\d\d).*", str(date))
    if parts is None:
        return np.nan
    # Text names no calendar, so 30 February runs on into March.
    month = np.datetime64(parts[1], "s").astype(np.int64)
    day, hour, minute, second = map(int, parts.groups()[1:])
    return float(month + (day - 1) * DAY + hour * HOUR + minute * MINUTE + second)


def ticks_or_nan(dates: Array) -> Array:
    """The ticks of dates that may be missing, be text, or each have a calendar of its own."""
    if dates.dtype.kind == "M":
        return np.where(np.isnat(dates), np.nan, dates.astype("M8[s]").astype(np.int64))
    # Converting is slow, and many records share a date. Dates of two calendars cannot be compared.
    ticks: dict[tuple[str, str], float] = {}
    keys = [(getattr(date, "calendar", ""), str(date)) for date in dates]
    for key, date in zip(keys, dates, strict=True):
        if key not in ticks:
            ticks[key] = _tick_of(date)
    return np.array([ticks[key] for key in keys], float)
