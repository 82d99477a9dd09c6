"""Find the time dimension, and work out its step and its years."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import DAY, duration_text
from xmsc.errors import XmscError, listed, require_choice
from xmsc.results.dimensions import Data
from xmsc.results.options import Options, Stamp
from xmsc.series.calendars import Calendar, holds_dates
from xmsc.stats.arrays import Array

_CONVERTED: dict[int, Array] = {}


def _dates_on(data: Data, dim: str) -> Array | None:
    """The dates along a dimension: its index, or else a coordinate that is in memory."""
    others = [name for name, coord in data.coords.items() if coord.dims == (dim,)]
    for name in [dim] if dim in data.indexes else others:
        coord = data.coords[name]
        if coord.chunks is None and holds_dates(index := coord.variable.to_index()):
            local = isinstance(index, pd.DatetimeIndex) and index.tz is not None
            return np.asarray(index.tz_convert(None) if local else index)
    return None


def find_time_dim(data: Data, dim: str | None = None) -> str:
    if dim is not None:
        require_choice("dimension", dim, data.dims)
        return dim
    names = [str(name) for name in data.dims]
    dated = [name for name in names if name in data.indexes and _dates_on(data, name) is not None]
    found = dated or [name for name in names if name.lower() == "year"]
    found = found or [name for name in names if _dates_on(data, name) is not None]
    if len(found) > 1:
        found = [name for name in found if data.sizes[name] > 1] or found
    if len(found) > 1:
        raise XmscError(f"Several dimensions hold dates: {listed(found)}. Choose one with dim.")
    if not found:
        raise XmscError(
            f"There is no time dimension among: {listed(names)}. xmsc needs decoded dates, or an "
            "integer dimension named 'year'. If the years have another name, pass it as dim."
        )
    return found[0]


def could_be_years(numbers: Array) -> bool:
    return bool(numbers.min() >= 1000 and numbers.max() <= 3000)


def has_time_dim(data: Data, dim: str | None = None) -> bool:
    """Whether the data lie on this dimension, or on any that could be time."""
    if dim is not None:
        return dim in data.dims
    return any(
        str(name).lower() == "year" or _dates_on(data, str(name)) is not None for name in data.dims
    )


def stamp_from_bounds(dataset: xr.Dataset, dim: str) -> Stamp | None:
    """The stamp is "end" if the time bounds show that each stamp closes its interval."""
    time = dataset[dim]
    name = time.attrs.get("bounds", time.encoding.get("bounds"))
    if name not in dataset.variables or dataset[name].ndim != 2 or not time.size:
        return None
    bounds = dataset.variables[name][{dim: 0}].compute(scheduler="synchronous").values
    if not holds_dates(bounds) or not holds_dates(time.values):
        return None
    start, end = Calendar.of(bounds).ticks(bounds)
    (stamp,) = Calendar.of(time.values).ticks(time.values[:1])
    return "end" if stamp == max(start, end) > min(start, end) else None


def _ticks(dates: Array, index: object, calendar: Calendar) -> Array:
    """cftime is slow, so the variables that share an index share its conversion too."""
    if index is None or calendar.name is None:
        return calendar.ticks(dates)
    if id(index) not in _CONVERTED:
        _CONVERTED[id(index)] = calendar.ticks(dates)
        weakref.finalize(index, _CONVERTED.pop, id(index), None)
    return _CONVERTED[id(index)]


def _usual_step(ordered: Array) -> int:
    """The smallest gap that is common, so that neither absent rows nor a stray one mislead."""
    gaps, counts = np.unique(np.diff(ordered), return_counts=True)
    return int(gaps[counts >= min(0.02 * counts.sum(), counts.max())][0])


def _refuse_repeats(dim: str, ordered: Array, show: Array) -> None:
    repeated = np.flatnonzero(np.diff(ordered) == 0)
    if repeated.size:
        raise XmscError(
            f"{dim!r} has {repeated.size} repeated times, the first being {show[repeated[0]]}. "
            f"Do the files overlap? If the copies agree, use .drop_duplicates({dim!r})."
        )


@dataclass(frozen=True)
class TimeAxis:
    """When each row was observed. The step is in `unit`."""

    calendar: Calendar
    stamps: Array | None  # Ticks as given; None where only years were.
    instants: Array  # A tick within each row's interval.
    step: int
    unit: Literal["second", "month", "year"]
    year_start: int
    season: tuple[int, ...] | None

    @classmethod
    def of(cls, data: Data, dim: str, options: Options) -> "TimeAxis":
        if not data.sizes[dim]:
            raise XmscError(f"The time dimension {dim!r} is empty.")
        dates = _dates_on(data, dim)
        if dates is None:
            return cls._of_years(data[dim], options)
        calendar = Calendar.of(dates)
        stamps = _ticks(dates, data.indexes.get(dim), calendar)
        order = np.argsort(stamps, kind="stable")
        _refuse_repeats(dim, stamps[order], dates[order])
        closing = options.stamp == "end"
        within = stamps - 1 if closing else stamps
        axis = cls(calendar, stamps, within, 1, "year", options.year_start, options.months)
        step = _usual_step(stamps[order]) if len(stamps) > 1 else DAY
        for yearly in (axis, replace(axis, year_start=1)):
            if len(stamps) <= np.ptp(yearly.years) + 1 and np.diff(yearly.years[order]).all():
                return yearly
        if step >= 28 * DAY and np.diff(axis.months[order]).all():
            return replace(axis, step=_usual_step(axis.months[order]), unit="month")
        starts = stamps - step if closing else stamps
        return replace(axis, instants=starts, step=step, unit="second")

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

    @property
    def ticks(self) -> Array:
        """The time that each row is reported at."""
        return self.instants if self.stamps is None else self.stamps

    @property
    def step_text(self) -> str:
        return duration_text(self.step) if self.unit == "second" else f"{self.step} {self.unit}"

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

    def steps_in(self, months: Array) -> Array:
        """How many steps the calendar expects in each of these months."""
        if self.unit == "second":
            return np.asarray(self.calendar.month_seconds(months) / self.step)
        return np.full(months.shape, 1 / self.step)

    def steps_per_year(self, season: Sequence[int] | None = None) -> Array:
        """How many steps the calendar expects in the season of each year of `year_range`."""
        if self.unit == "year":
            return np.ones(len(self.year_range))
        after_start = (np.array(season or self.season or range(1, 13)) - self.year_start) % 12
        months = self.year_range[:, None] * 12 + self.year_start - 1 + after_start
        return np.asarray(self.steps_in(months).sum(1))

    def take(self, rows: Array | slice) -> "TimeAxis":
        stamps = None if self.stamps is None else self.stamps[rows]
        return replace(self, stamps=stamps, instants=self.instants[rows])
