"""When each row of a series was observed, how long it stands for, and which year it is of."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import DAY, MINUTE, duration_text
from xmsc.errors import XmscError, listed
from xmsc.results.dimensions import Data
from xmsc.results.options import Options
from xmsc.series.calendars import Calendar, skipped_leap_days
from xmsc.series.steps import (
    is_about,
    is_short,
    recurs,
    spans_of_rows,
    steps_of_rows,
    usual_step,
    without_noise,
)
from xmsc.series.timedim import (
    could_be_years,
    dates_on,
)
from xmsc.stats.arrays import Array

Unit = Literal["second", "month", "year"]

_CONVERTED: dict[int, Array] = {}
# The months in which agencies start their years, the likeliest first.
_YEAR_STARTS = (1, 10, 7, 9, 11, 4, 8, 6, 5, 3, 12, 2)
_FEWEST_PEAKS = 5  # From which the start of the year is inferred.


def _ticks(dates: pd.Index, calendar: Calendar) -> Array:
    """cftime is slow, so the variables that share an index share its conversion too."""
    if calendar.name is None:
        return calendar.ticks(np.asarray(dates))
    if id(dates) not in _CONVERTED:
        _CONVERTED[id(dates)] = calendar.ticks(np.asarray(dates))
        weakref.finalize(dates, _CONVERTED.pop, id(dates), None)
    return _CONVERTED[id(dates)]


def _refuse_repeats(dim: str, ordered: Array, show: Array) -> None:
    repeated = np.flatnonzero(np.diff(ordered) == 0)
    if repeated.size:
        raise XmscError(
            f"{dim!r} has {repeated.size} repeated times, the first being {show[repeated[0]]}. "
            f"Do the files overlap? If the copies agree, use .drop_duplicates({dim!r})."
        )


def year_start_of_peaks(months: Array, records: Array | int = 0, first: int = 1) -> int | None:
    """A first month of the year by which no record has two values in a year, trying `first` first.

    `months` count from January of year 0, and `records` says whose each value is.
    """
    for year_start in (first, *_YEAR_STARTS):
        years = (months - (year_start - 1)) // 12
        own_years = (years - years.min()) + records * (np.ptp(years) + 1)
        if len(np.unique(own_years)) == len(months):
            return year_start
    return None


class Uneven(NamedTuple):
    """For each row of an axis whose step changes, or that has extra reports. In seconds."""

    steps: Array  # The step in force.
    spans: Array  # The time that the row stands for.


@dataclass(frozen=True)
class TimeAxis:
    """The rows may be in any order. Ticks are of the record's own clock, whatever its zone."""

    calendar: Calendar
    stamps: Array | None  # Ticks as given; None where only years were.
    instants: Array  # The start of each row's interval. For months and years, a tick within it.
    step: int  # In `unit`. If it changes, the finest.
    unit: Unit
    year_start: int
    season: tuple[int, ...] | None
    closing: bool = False  # Whether each stamp closes its interval.
    uneven: Uneven | None = None
    summer_time: Array | None = None  # By how much each row's clock had been put forward.
    skipped_days: tuple[int, ...] = ()  # Leap days that the producer's calendar leaves out.
    longest_own_step: int = DAY  # That a record may have. 0 if all have the steps of the axis.

    @classmethod
    def of(cls, data: Data, dim: str, options: Options) -> "TimeAxis":
        if not data.sizes[dim]:
            raise XmscError(f"The time dimension {dim!r} is empty.")
        dates = dates_on(data, dim)
        if dates is None:
            return cls._of_years(data[dim], options)
        zoned = isinstance(dates, pd.DatetimeIndex) and dates.tz is not None
        local = dates.tz_localize(None) if zoned else dates
        calendar = Calendar.of(np.asarray(local))
        stamps = _ticks(local, calendar)
        summer_time = None
        if zoned:
            ahead = stamps - _ticks(dates.tz_convert(None), calendar)
            summer_time = ahead - ahead.min() if np.ptp(ahead) else None
        stamps = without_noise(stamps)
        closing = options.stamp == "end"
        axis = cls(
            calendar,
            stamps,
            instants=stamps - 1 if closing else stamps,
            step=1,
            unit="year",
            year_start=options.year_start,
            season=options.months,
            closing=closing,
            summer_time=summer_time,
        )
        order = np.argsort(axis.elapsed_stamps, kind="stable")
        _refuse_repeats(dim, axis.elapsed_stamps[order], np.asarray(local)[order])
        return axis._as_yearly() or axis._with_step_found(order)

    @classmethod
    def _of_years(cls, coord: xr.DataArray, options: Options) -> "TimeAxis":
        years = coord.values
        whole = years.dtype.kind in "iuf" and bool((years == np.rint(years)).all())
        named = "year" in str(coord.name).lower()
        if (
            not whole
            or "since" in str(coord.attrs.get("units"))
            or not (named or could_be_years(years))
        ):
            raise XmscError(
                f"{coord.name!r} holds neither dates nor whole years. Decode its times, or rename "
                "it 'year' if it counts years."
            )
        _refuse_repeats(str(coord.name), np.sort(years), np.sort(years))
        calendar = Calendar()
        starts = calendar.month_starts(years.astype(np.int64) * 12 + options.year_start - 1)
        return cls(calendar, None, starts, 1, "year", options.year_start, options.months)

    def _as_yearly(self) -> "TimeAxis | None":
        """The axis of one value a year, if it is that by some start of the year."""
        n_rows = len(self.instants)
        if n_rows > np.ptp(self.instants) / (360 * DAY) + 2:
            return None
        year_start = year_start_of_peaks(self.months, first=self.year_start)
        if year_start is None or (
            year_start not in (self.year_start, 1) and n_rows < _FEWEST_PEAKS
        ):
            return None
        return replace(self, year_start=year_start, summer_time=None)

    def _with_step_found(self, order: Array) -> "TimeAxis":
        ticks = self.elapsed_stamps[order]
        gaps = np.diff(ticks)
        if np.ptp(gaps) == 0 and gaps[0] < 28 * DAY:
            return self._with_one_step(int(gaps[0]))
        found = self._with_steps_shown(order) if gaps.min() < DAY else None
        if found is not None:
            return found

        step = usual_step(ticks)
        if step >= 28 * DAY and self._is_by_months(order):
            step = usual_step(self.months[order])
            return replace(self, step=step, unit="month", summer_time=None)
        if not recurs(ticks, step):
            # These are occasional times, as of storms, and each covers the least that it could.
            step = min(DAY, step, max(MINUTE, int(np.gcd.reduce(gaps))))
        return self._with_steps(order, np.full(len(order), step))

    def _is_by_months(self, order: Array) -> bool:
        months = self.months[order]
        if not np.diff(months).all():
            return False
        into_month = self.instants - self.calendar.month_starts(self.months)
        return bool(np.ptp(into_month) <= 4 * DAY or (np.diff(months) == 1).mean() >= 0.8)

    def _with_one_step(self, step: int) -> "TimeAxis":
        instants = self.ticks - step if self.closing else self.ticks
        axis = replace(self, instants=instants, step=step, unit="second", uneven=None)
        if step < DAY:
            return axis
        # By the clock, every day is as long as any other.
        skipped = skipped_leap_days(instants) if step == DAY and self.calendar.name is None else ()
        return replace(axis, summer_time=None, skipped_days=skipped)

    def _onward(self, order: Array) -> tuple[Array, Array]:
        """The rows and their times, in the direction in which each interval runs from its stamp."""
        if self.closing:
            return order[::-1], -self.elapsed_stamps[order[::-1]]
        return order, self.elapsed_stamps[order]

    def _with_steps_shown(self, order: Array) -> "TimeAxis | None":
        steps = steps_of_rows(self._onward(order)[1])
        if steps is None:
            return None
        return self._with_steps(order, np.where(steps > self.longest_own_step, self.step, steps))

    def _with_steps(self, order: Array, steps: Array) -> "TimeAxis":
        """`steps` are in the direction of `_onward`."""
        rows, ticks = self._onward(order)
        finest = int(steps.min())
        if np.ptp(steps) == 0 and not is_short(np.diff(ticks), finest).any():
            return self._with_one_step(finest)
        as_given = np.argsort(rows)
        uneven = Uneven(steps[as_given], spans_of_rows(ticks, steps)[as_given])
        instants = self.ticks - uneven.spans if self.closing else self.ticks
        return replace(self, instants=instants, step=finest, unit="second", uneven=uneven)

    def restamped(self, closing: bool) -> "TimeAxis":
        """The same stamps, taken to close their intervals or else to open them."""
        instants = self.ticks - 1 if closing else self.ticks
        axis = replace(self, instants=instants, closing=closing, uneven=None)
        return axis._with_step_found(np.argsort(axis.elapsed_stamps, kind="stable"))

    def of_record(self, rows: Array) -> "TimeAxis":
        """The axis of a record that has only these rows, which are in order of time."""
        part = self.take(rows)
        return replace(part._with_steps_shown(np.arange(len(rows))) or part, longest_own_step=0)

    def on(self, starts: Array, step: int, unit: Unit) -> "TimeAxis":
        """An axis of the same years and season, for periods such as days that have these starts."""
        return TimeAxis(
            self.calendar,
            starts,
            starts,
            step,
            unit,
            self.year_start,
            self.season,
            skipped_days=self.skipped_days if unit == "second" else (),
        )

    def take(self, rows: Array | slice) -> "TimeAxis":
        uneven = self.uneven
        return replace(
            self,
            stamps=None if self.stamps is None else self.stamps[rows],
            instants=self.instants[rows],
            uneven=None if uneven is None else Uneven(uneven.steps[rows], uneven.spans[rows]),
            summer_time=None if self.summer_time is None else self.summer_time[rows],
        )

    # Times

    @property
    def ticks(self) -> Array:
        """The time that each row is reported at."""
        return self.instants if self.stamps is None else self.stamps

    @property
    def elapsed(self) -> Array:
        """The instants by a clock that is never put forward or back."""
        return self.instants if self.summer_time is None else self.instants - self.summer_time

    @property
    def elapsed_stamps(self) -> Array:
        return self.ticks if self.summer_time is None else self.ticks - self.summer_time

    @cached_property
    def order(self) -> Array:
        """The rows in order of time."""
        return np.argsort(self.elapsed, kind="stable")

    # Steps

    @property
    def step_text(self) -> str:
        if self.unit != "second":
            return f"{self.step} {self.unit}"
        steps = [self.step] if self.uneven is None else pd.unique(self.uneven.steps[self.order])
        return " and ".join(duration_text(step) for step in steps)

    @cached_property
    def spans(self) -> Array:
        """The seconds that each row stands for."""
        if self.uneven is not None:
            return self.uneven.spans
        if self.unit == "second":
            return np.full(len(self.instants), self.step)
        if self.unit == "month":
            return self.step * self.calendar.month_seconds(self.months)
        return np.full(len(self.instants), round(self.calendar.year_seconds()))

    @property
    def steps(self) -> Array:
        """The step in force at each row, in seconds."""
        return self.spans if self.uneven is None else self.uneven.steps

    @cached_property
    def has_extra_rows(self) -> bool:
        """Whether some rows fall between the steps, as an airport's special reports do."""
        return self.uneven is not None and bool(is_short(self.spans, self.steps).any())

    @cached_property
    def ends(self) -> Array:
        """The instant at which the row after each one is due."""
        ends = self.instants + self.spans
        if self.skipped_days:
            ends = ends + DAY * np.isin(ends // DAY, self.skipped_days)
        return np.asarray(ends)

    @cached_property
    def follows(self) -> Array:
        """Whether each row comes straight after the one above it, with no time unobserved."""
        due = self.ends - self.instants
        gaps = np.diff(self.elapsed)
        return np.append(False, is_about(gaps - due[:-1] + self.steps[:-1], self.steps[:-1]))

    # Years

    @cached_property
    def months(self) -> Array:
        """Each row's month, counted from January of year 0."""
        return self.calendar.months(self.instants)

    @cached_property
    def years(self) -> Array:
        return np.asarray((self.months - (self.year_start - 1)) // 12)

    @cached_property
    def in_season(self) -> Array:
        if self.season is None or self.unit == "year":
            return np.ones(len(self.instants), bool)
        inside = np.isin(self.months % 12 + 1, self.season)
        if not inside.any():
            raise XmscError(
                f"No time step falls in months={list(self.season)}. The record covers the months "
                f"{listed(np.unique(self.months % 12 + 1))}."
            )
        return inside

    @cached_property
    def year_range(self) -> Array:
        """Every year from the first to the last."""
        years = self.years[self.in_season]
        return np.arange(years.min(), years.max() + 1)

    @cached_property
    def year_labels(self) -> Array:
        """Each row's place in `year_range`, and −1 out of season."""
        return np.where(self.in_season, self.years - self.year_range[0], -1)

    def months_of(self, years: Array, season: Sequence[int] | None = None) -> Array:
        """The months of each year's season, as a table of (years, months)."""
        after_start = (np.array(season or self.season or range(1, 13)) - self.year_start) % 12
        return np.asarray(years[:, None] * 12 + self.year_start - 1 + after_start)

    def steps_in(self, months: Array) -> Array:
        """How many steps the calendar expects in each of these months."""
        if self.unit == "second":
            seconds = self.calendar.month_seconds(months)
            if self.skipped_days:
                shortened = self.calendar.months(np.array(self.skipped_days) * DAY)
                seconds = seconds - DAY * np.isin(months, shortened)
            return np.asarray(seconds / self.step)
        return np.full(months.shape, 1 / self.step)

    def steps_per_year(self, season: Sequence[int] | None = None) -> Array:
        """How many steps the calendar expects in the season of each year of `year_range`."""
        if self.unit == "year":
            return np.ones(len(self.year_range))
        return np.asarray(self.steps_in(self.months_of(self.year_range, season)).sum(1))
