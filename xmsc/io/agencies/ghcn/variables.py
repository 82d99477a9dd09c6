"""From the elements of a file to the variables of the vocabulary."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from xmsc.errors import warn
from xmsc.io.agencies.ghcn import elements, multiday
from xmsc.io.agencies.ghcn.readings import Readings, dates_of, stations_of
from xmsc.io.agencies.ghcn.units import System
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import FAILED, FALSE_ZERO, TRACE
from xmsc.stats.arrays import Array

# An observer who writes nothing for longer than these was not measuring. They are the longest dry
# season, the snow of one winter to that of the next, and the same for thunder in a quiet year.
_MOST_DAYS_WITHOUT_RAIN = 270
_MOST_DAYS_WITHOUT_SNOW = 540
_MOST_DAYS_WITHOUT_WEATHER = 366
_DAYS_IN_YEAR = 366
_LEAST_DEPTH_WEIGHED = 5  # cm. Observers in the US weigh two inches or more.
_CANADA = "CA"
_IMPOSSIBLE_MEDIAN_GUST = 108  # km/h. It is Canada's least reported gust, if 30 km/h is put as m/s.
_FEWEST_GUSTS = 5

_PRESUMED_NOTE = (
    "Days that the observer left blank, and that NOAA presumes were zero, are zero between real "
    "measurements. Where there are none for longer than a season explains, they are missing."
)
_SYNOPTIC_NOTE = (
    "Some precipitation was derived from synoptic reports (NOAA's source S). NOAA warns that it "
    "may differ much from the true amount of the day."
)
_MIDRANGE_NOTE = "Where NOAA gives no mean temperature, it is midway between tmax and tmin."
_UNWEIGHED_NOTE = (
    "Where 5 cm of snow or more is said to hold no water, the snow was not weighed. Such zeros are "
    "missing, and so are all those around them if they last for over a year."
)
_GUST_NOTE = (
    "NOAA's peak, 5-second and instantaneous gusts (WSFG, WSF5, WSFI) were joined as one record, "
    "with no adjustment for their durations."
)
_SUSTAINED_NOTE = (
    "NOAA's fastest mile and fastest 1- and 2-minute winds (WSFM, WSF1, WSF2) were joined as one "
    "record, with no adjustment for their durations."
)
_THUNDER_NOTE = (
    "NOAA lists only the days with thunder. The other observed days count as having none, while "
    "the station was reporting types of weather."
)
_CANADIAN_GUST_NOTE = (
    "In some years the gusts of a Canadian station are too strong to be in NOAA's unit, and may be "
    "in km/h. Those years are read as missing. ECCC's own files have them."
)


def _near_reports(keys: Array, reported: Array, most_days: int) -> Array:
    """Which days lie in a short enough gap between reported days, or an end of the record."""
    stations = stations_of(keys)
    last_rows = np.flatnonzero(np.diff(stations, append=-1))
    first_rows = np.append(0, last_rows[:-1] + 1)
    edges = np.sort(np.concatenate([keys[first_rows] - 1, keys[reported], keys[last_rows] + 1]))
    gaps = np.diff(edges)[np.searchsorted(edges, keys) - 1]
    ever_reported = np.isin(stations, np.unique(stations[reported]))
    return np.asarray(reported | (ever_reported & (gaps <= most_days)))


class _Days:
    """Variables on every station and day of which a file says something."""

    def __init__(self, readings: Mapping[str, Readings]) -> None:
        self.readings = readings
        self.values: dict[str, Array] = {}
        self.flags: dict[str, Array] = {}
        self.notes: dict[str, list[str]] = defaultdict(list)
        self.first_days = {
            name: multiday.first_days(readings[totals], readings.get(counts))
            for name, (totals, counts) in elements.MULTIDAY.items()
            if totals in readings
        }
        keys = _distinct(np.concatenate([each.keys for each in readings.values()]))
        self.keys = _distinct(np.concatenate([keys, *self._days_in_totals(keys)]))

    def _days_in_totals(self, keys: Array) -> Iterable[Array]:
        """None is before its station's first row, since another file may have that day."""
        for name, firsts in self.first_days.items():
            lasts = self.readings[elements.MULTIDAY[name][0]].keys
            earliest = keys[np.searchsorted(stations_of(keys), stations_of(lasts))]
            yield from map(np.arange, np.maximum(firsts, earliest), lasts)

    def column(self, element: str) -> tuple[Array, Array]:
        """Its values and flags, on every day."""
        values = np.full(len(self.keys), np.nan)
        flags = np.full(len(self.keys), "")
        if element in self.readings:
            own = self.readings[element]
            rows = np.searchsorted(self.keys, own.keys)
            values[rows] = np.where(own.failed, np.nan, own.values)
            flags[rows[own.trace]] = TRACE
            flags[rows[own.presumed]] = elements.PRESUMED_ZERO
            flags[rows[own.failed]] = FAILED
        return values, flags

    def has(self, *wanted: str) -> bool:
        return any(element in self.readings for element in wanted)

    def days_with(self, wanted: Iterable[str]) -> Array:
        """Those on which any of these elements passed its checks."""
        found = np.zeros(len(self.keys), bool)
        for own in (self.readings[element] for element in wanted if element in self.readings):
            found[np.searchsorted(self.keys, own.keys[~own.failed])] = True
        return found


def _distinct(keys: Array) -> Array:
    """As `np.unique`, but several times faster on runs that are each in order."""
    keys = np.sort(keys, kind="stable")
    return np.asarray(keys[np.diff(keys, prepend=-1) != 0])


def _add_single(days: _Days, name: str) -> None:
    values, flags = days.column(elements.SINGLE[name])
    if name in days.first_days:
        totals = days.readings[elements.MULTIDAY[name][0]]
        multiday.add_totals(days.keys, values, flags, totals, days.first_days[name])
        if not totals.failed.all():
            days.notes[name].append(multiday.NOTE)
    presumed = flags == elements.PRESUMED_ZERO
    if presumed.any():
        most_days = _MOST_DAYS_WITHOUT_RAIN if name == "precip" else _MOST_DAYS_WITHOUT_SNOW
        measured = ~np.isnan(values) & ~presumed
        values[presumed & ~_near_reports(days.keys, measured, most_days)] = np.nan
        days.notes[name].append(_PRESUMED_NOTE)
    days.values[name] = values
    days.flags[name] = flags


def _add_midrange(days: _Days) -> None:
    """Most stations give a mean for a few years at most, which degree-days would then rest on."""
    means, flags = days.column(elements.SINGLE["tmean"])
    midrange = np.round((days.values["tmax"] + days.values["tmin"]) / 2, 6)
    filled = np.isnan(means) & ~np.isnan(midrange)
    days.values["tmean"] = np.where(filled, midrange, means)
    days.flags["tmean"] = np.where(filled, "", flags)
    if filled.any():
        days.notes["tmean"].append(_MIDRANGE_NOTE)


def _drop_unweighed_snow(days: _Days) -> None:
    """Airports that do not weigh their snow report no water in it, for years on end."""
    water = days.values["snow_mass"]
    is_zero = water == 0
    contradicted = is_zero & (days.values["snow_depth"] >= _LEAST_DEPTH_WEIGHED)
    if not contradicted.any():
        return
    weighed = water > 0
    spells = np.cumsum(weighed | (np.diff(stations_of(days.keys), prepend=-1) != 0))
    lasts_a_winter = ~_near_reports(days.keys, weighed, _DAYS_IN_YEAR)
    dropped = contradicted | (is_zero & lasts_a_winter & np.isin(spells, spells[contradicted]))
    water[dropped] = np.nan
    days.flags["snow_mass"][dropped] = FALSE_ZERO
    days.notes["snow_mass"].append(_UNWEIGHED_NOTE)


def _add_strongest(days: _Days, name: str, winds: Iterable[str], note: str) -> Array:
    """Gives the place among `winds` of each day's strongest."""
    columns = [days.column(element) for element in winds]
    speeds = np.array([values for values, _ in columns])
    failed = np.any([flags == FAILED for _, flags in columns], axis=0)
    days.values[name] = np.fmax.reduce(speeds)
    days.flags[name] = np.where(failed & np.isnan(days.values[name]), FAILED, "")
    days.notes[name].append(note)
    return np.asarray(np.nan_to_num(speeds, nan=-np.inf).argmax(0))


def _drop_gusts_in_another_unit(days: _Days, ids: Sequence[str]) -> None:
    gusts = days.values["gust"]
    stations = stations_of(days.keys)
    is_canadian = np.array([station.startswith(_CANADA) for station in ids])
    rows = np.flatnonzero(is_canadian[stations] & (gusts > 0))
    if not rows.size:
        return
    years = dates_of(days.keys[rows]).astype("M8[Y]").astype(int)
    by_year = pd.Series(gusts[rows]).groupby([stations[rows], years])
    too_strong = by_year.transform("median") >= _IMPOSSIBLE_MEDIAN_GUST
    dropped = rows[too_strong & (by_year.transform("size") >= _FEWEST_GUSTS)]
    if dropped.size:
        gusts[dropped] = np.nan
        days.flags["gust"][dropped] = FAILED
        days.notes["gust"].append(_CANADIAN_GUST_NOTE)
        warn(_CANADIAN_GUST_NOTE)


def _add_gusts(days: _Days, ids: Sequence[str]) -> None:
    strongest = _add_strongest(days, "gust", elements.GUSTS, _GUST_NOTE)
    _drop_gusts_in_another_unit(days, ids)
    if not days.has(*elements.GUSTS.values()):
        return
    columns = [days.column(element) for element in elements.GUSTS.values()]
    directions = np.choose(strongest, [values for values, _ in columns])
    flags = np.choose(strongest, [flags for _, flags in columns])
    usable = (days.values["gust"] > 0) & (directions >= 0) & (directions <= 360)
    days.values["gust_direction"] = np.where(usable, directions, np.nan)
    days.flags["gust_direction"] = np.where(flags == FAILED, FAILED, "")


def _add_thunder(days: _Days) -> None:
    reports, flags = days.column(elements.THUNDER)
    stations = stations_of(days.keys)
    reporting = days.days_with(elements.WEATHER_TYPES)
    would_be_listed = (
        days.days_with(days.readings)
        & _near_reports(days.keys, reporting, _MOST_DAYS_WITHOUT_WEATHER)
        & np.isin(stations, np.unique(stations[reports > 0]))
        & (flags != FAILED)
    )
    unlisted = np.where(would_be_listed, 0.0, np.nan)
    days.values["thunder"] = np.where(np.isnan(reports), unlisted, reports > 0)
    days.flags["thunder"] = flags
    days.notes["thunder"].append(_THUNDER_NOTE)


def _add_variables(days: _Days, ids: Sequence[str]) -> None:
    for name, element in elements.SINGLE.items():
        if name == "tmean" and days.has("TMAX") and days.has("TMIN"):
            _add_midrange(days)
        elif days.has(element) or name in days.first_days:
            _add_single(days, name)
    if days.has("PRCP") and days.readings["PRCP"].synoptic.any():
        days.notes["precip"].append(_SYNOPTIC_NOTE)
    if days.has("WESD") and days.has("SNWD"):
        _drop_unweighed_snow(days)
    if days.has(*elements.GUSTS):
        _add_gusts(days, ids)
    if days.has(*elements.SUSTAINED_WINDS):
        _add_strongest(days, "max_wind_speed", elements.SUSTAINED_WINDS, _SUSTAINED_NOTE)
    if days.has(elements.THUNDER):
        _add_thunder(days)


def observations(
    path: Path, ids: Sequence[str], readings: Mapping[str, Readings], system: System
) -> list[Observations]:
    """One for the whole file, or none if it has no value of a variable that is read."""
    converted = {}
    for element, own in readings.items():
        if len(own.keys):
            own = own.once_a_day(path, element)
            if element in elements.MEASURED:
                own = replace(own, values=system.converted(elements.MEASURED[element], own.values))
            converted[element] = own
    if not converted:
        return []
    days = _Days(converted)
    _add_variables(days, ids)
    if not days.values:
        return []
    found = Observations(
        ids=ids,
        stations=stations_of(days.keys).astype(np.min_scalar_type(len(ids))),
        times=dates_of(days.keys),
        values=days.values,
        where=lambda _: str(path),  # A day's elements may lie on several lines.
        flags=days.flags,
        notes=dict(days.notes),
    )
    return [found]
