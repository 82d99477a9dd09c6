"""The storms of some records, with when they came and how long each record was watched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xmsc.durations import DAY
from xmsc.errors import warn_from_chunk
from xmsc.series.own_steps import (
    Alike,
    alike_records,
    allows_own_steps,
    differ_from_axis,
    warn_of_changes,
    warns_by_record,
)
from xmsc.series.seasons import advice_on_months, months_of_seasonal_record
from xmsc.series.series import Series
from xmsc.series.steps import FEWEST_GAPS
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats import kernels
from xmsc.stats.arrays import Array
from xmsc.stats.kernels import Declustered, Events, plain

_MOST_VALUES_AT_ONCE = 2**24


@dataclass(frozen=True)
class Clock:
    """The steps that are in season, in order."""

    axis: TimeAxis
    name: str  # Of the variable, for warnings.
    warns_of_changes: bool  # Of step. If not, that has been done.

    @classmethod
    def of(cls, series: Series) -> "Clock":
        axis = series.axis
        in_season = axis if axis.season is None else axis.take(axis.in_season)
        return cls(in_season, series.frame.name, warns_by_record(series))

    @property
    def ticks(self) -> Array:
        return self.axis.elapsed

    @cached_property
    def year(self) -> float:
        """Seconds in a calendar year."""
        return self.axis.calendar.year_seconds()

    @cached_property
    def season(self) -> float:
        """Seconds in the months of a year that are used."""
        return self.axis.calendar.year_seconds(self.axis.season)

    @cached_property
    def years(self) -> Array:
        return np.asarray((self.ticks - self.ticks[0]) / self.year)

    @cached_property
    def run_ends(self) -> Array:
        rows = np.arange(len(self.ticks))
        jumps = np.append(np.flatnonzero(~self.axis.follows), len(rows))
        return np.asarray(jumps[np.searchsorted(jumps, rows, "right")])


def _with_rows(table: Array, n_rows: int) -> Array:
    return np.pad(table, ((0, max(0, n_rows - len(table))), (0, 0)), constant_values=np.nan)


@dataclass(frozen=True)
class Storms:
    """The storms of some cells. Times are in years.

    Time observed is the count of steps observed, except in the records that are `_measured`.
    """

    cells: slice
    threshold: Array
    found: Declustered
    events: Events
    clock: Clock

    def _validity(self, cells: Array) -> Array:
        """Which steps were observed in these cells, as (steps, cells)."""
        own = np.isin(self.events.cell, cells)
        cell, step, value = (field[own] for field in self.events)
        events = Events(np.searchsorted(cells, cell), step, value)
        return plain.observed_steps(events, len(cells), len(self.clock.ticks)).T

    def _in_blocks(self, chosen: Array) -> list[Array]:
        cells = np.flatnonzero(chosen)
        width = max(1, _MOST_VALUES_AT_ONCE // len(self.clock.ticks))
        return [cells[start : start + width] for start in range(0, len(cells), width)]

    @cached_property
    def _measured(self) -> list[Alike]:
        """The records whose steps are uneven, or are not those of the axis."""
        axis = self.clock.axis
        uneven = axis.uneven is not None
        if not uneven and not allows_own_steps(axis):
            return []
        holed = self.events.cell[np.isnan(self.events.value)]
        many_holes = np.bincount(holed, minlength=len(self.threshold)) >= FEWEST_GAPS
        groups = []
        for cells in self._in_blocks(many_holes | uneven):
            valid = self._validity(cells)
            for group in alike_records(valid, axis, differ_from_axis(valid, axis), every=uneven):
                groups.append(group._replace(cells=cells[group.cells]))
        if self.clock.warns_of_changes:
            warn_of_changes(self.clock.name, [group.axis for group in groups])
        return groups

    def warn_if_seasonal(self) -> None:
        """Warn of records that are blank in the same months of every year."""
        axis = self.clock.axis
        n_steps = len(self.clock.ticks)
        if (self.found.observed > n_steps * 11.5 / 12).all():
            return
        cell, step, value = plain.by_cell(self.events)
        opens = np.flatnonzero(np.isnan(value))
        is_long = (step[opens + 1] - step[opens]) * axis.step >= 28 * DAY
        n_long = np.bincount(cell[opens[is_long]], minlength=len(self.threshold))
        for cells in self._in_blocks(n_long >= np.maximum(2, self.observed_years / 2)):
            for valid in self._validity(cells).T:
                months = months_of_seasonal_record(axis, valid)
                if months is not None:
                    warn_from_chunk(
                        advice_on_months(f"At least one record of {self.clock.name!r}", months)
                    )
                    return

    @property
    def start_year(self) -> Array:
        return np.asarray(1970 + self.clock.ticks[self.found.first] / self.clock.year)

    @cached_property
    def observed_years(self) -> Array:
        years = self.found.observed * (self.clock.axis.step / self.clock.season)
        for cells, _, axis in self._measured:
            years[cells] = axis.spans.sum() / self.clock.season
        return np.asarray(years)

    def _since_start(self, steps: Array, into_step: float) -> Array:
        clock = self.clock
        since = clock.years.take(steps)
        since -= clock.years[self.found.first] - into_step * clock.axis.step / clock.year
        return since

    @cached_property
    def _padding(self) -> Array:
        """Zero where there is a storm, and NaN below each record's last."""
        return np.asarray(0 * self.found.peak)  # Far quicker than choosing.

    def times(self, most: int | None = None) -> Array:
        """Calendar time from the start of the record to the middle of each peak's step."""
        times = self._since_start(self.found.step[:most], 0.5)
        for cells, _, axis in self._measured:
            middles = axis.elapsed + axis.spans / 2 - axis.elapsed[0]
            times[:, cells] = middles[self.found.seen[:most, cells]] / self.clock.year
        times += self._padding[:most]
        return times

    def observed_times(self, most: int | None = None) -> Array:
        seen: Array = self.found.seen[:most] + 0.5
        seen *= self.clock.axis.step / self.clock.season
        for cells, _, axis in self._measured:
            middles = axis.spans.cumsum() - axis.spans / 2
            seen[:, cells] = middles[self.found.seen[:most, cells]] / self.clock.season
        seen += self._padding[:most]
        return seen

    def intervals(self) -> tuple[Array, Array]:
        """When each unbroken stretch of observation starts and ends."""
        first, last = kernels.observed_intervals(
            self.events, len(self.threshold), self.clock.run_ends
        )
        padding = np.where(first < 0, np.nan, 0)
        starts = self._since_start(first, 0) + padding
        ends = self._since_start(last, 1) + padding
        for cells, _, axis in self._measured:
            first = np.flatnonzero(~axis.follows)
            last = np.append(first[1:], len(axis.spans)) - 1
            since = axis.elapsed - axis.elapsed[0]
            starts = _with_rows(starts, len(first))
            ends = _with_rows(ends, len(first))
            for table, own in ((starts, since[first]), (ends, since[last] + axis.spans[last])):
                table[:, cells] = _with_rows(own[:, None] / self.clock.year, len(table))
        return starts, ends
