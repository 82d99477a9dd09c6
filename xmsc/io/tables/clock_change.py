"""Brings a record that follows summer time to standard time, on which no hour repeats."""

from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from xmsc.durations import DAY, HOUR
from xmsc.io.tables.time_columns import Columns
from xmsc.stats.arrays import Array

_NOTE = (
    "The times follow summer time, so an hour repeats when the clocks go back. They were brought "
    "to standard time, and both values of that hour were kept."
)
# One for each set of rules. Only when the clocks change matters, by the local clock.
_ZONES = {
    "Europe": "Berlin London Helsinki Paris Rome Madrid Lisbon Warsaw Athens Moscow Istanbul",
    "America": "New_York Toronto Winnipeg St_Johns Mexico_City Havana Sao_Paulo Santiago Asuncion "
    "Montevideo Argentina/Buenos_Aires",
    "Australia": "Sydney Hobart Adelaide Perth",
    "Pacific": "Auckland Fiji",
    "Asia": "Jerusalem Beirut Amman Tehran",
    "Africa": "Cairo Casablanca Windhoek",
    "Atlantic": "Azores",
}
_WEEK = 7 * DAY
_YEARS_OF_SUMMER_TIME = (1916, 2100)
_MOST_OFFSETS = 6  # More are the ends of intervals, as in 01:00-02:00.


def without_summer_offsets(columns: Columns, times: Array, offsets: Array) -> Array:
    """For times written with their offsets from UTC. One that never changes is left as it is."""
    if np.isnan(offsets).all() or np.nanmin(offsets) == np.nanmax(offsets):
        return times
    standard = times.copy()
    for rows in columns.rows_of_records():
        rows = rows[~np.isnan(offsets[rows])]
        distinct, counts = np.unique(offsets[rows], return_counts=True)
        if not 1 < len(distinct) <= _MOST_OFFSETS:
            continue
        winter = distinct[counts >= counts.max() / 10][0]
        moved = times[rows] - (offsets[rows] - winter).astype(np.int64).view("m8[s]")
        # Readings at 09:00 all year are regular by the clock on the wall, and stay so.
        if _n_times_of_day(times[rows]) > 12 or _n_times_of_day(moved) <= _n_times_of_day(
            times[rows]
        ):
            standard[rows] = moved
    if (standard != times).any():
        columns.note("The times' offsets from UTC vary. They were brought to standard time.")
    return standard


def _n_times_of_day(times: Array) -> int:
    return int(np.count_nonzero(np.bincount(times.view(np.int64) % DAY)))


@cache
def _changes_in(name: str, year: int) -> list[tuple[int, int]]:
    """The start of each hour that the zone's clocks skip (1) or repeat (-1), by those clocks."""
    try:
        zone = ZoneInfo(name)
    except ZoneInfoNotFoundError:
        return []
    epoch = datetime.fromisoformat("1970-01-01T00:00Z")

    def offset(instant: int) -> int:
        ahead = (epoch + np.timedelta64(instant, "s").item()).astimezone(zone).utcoffset()
        return int(ahead.total_seconds()) if ahead else 0

    start, end = (int(np.datetime64(str(each), "s").astype(int)) for each in (year, year + 1))
    changes = []
    for early in range(start, end, _WEEK):
        late = min(early + _WEEK, end)
        before, after = offset(early), offset(late)
        if abs(after - before) == HOUR:
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (middle, late) if offset(middle) == before else (early, middle)
            changes.append((late + min(before, after), (after - before) // HOUR))
    return changes


def _changes(name: str, first: int, last: int) -> Array:
    """On (change, 2), for the years of these two stamps and those between."""
    years = np.array([first, last], "M8[s]").astype("M8[Y]").astype(int) + 1970
    low, high = np.clip(years, *_YEARS_OF_SUMMER_TIME).tolist()
    changes = [change for year in range(low, high + 1) for change in _changes_in(name, year)]
    return np.array(changes, np.int64).reshape(-1, 2)


def _support(changes: Array, stamps: Array, counts: Array) -> tuple[int, int]:
    """How many of a zone's repeated hours the distinct stamps show, and of its skipped ones."""
    starts, ends = np.searchsorted(stamps, [changes[:, 0], changes[:, 0] + HOUR])
    skips = changes[:, 1] > 0
    if (ends > starts)[skips].any():
        return 0, 0
    # Rows that repeat beyond the hour too are true duplicates.
    repeated = sum(
        counts[start:end].max()
        > min(counts[start - 1 : start].max(initial=1), counts[end : end + 1].max(initial=1))
        for start, end in zip(starts[~skips], ends[~skips], strict=True)
        if end > start
    )
    inside = starts[skips & (starts > 0) & (starts < len(stamps))]
    return int(repeated), int((stamps[inside] - stamps[inside - 1] <= 2 * HOUR).sum())


def _is_second_time_round(stamps: Array) -> Array:
    """For the stamps of a repeated hour, in the order in which they were logged."""
    seen: dict[int, int] = {}
    is_second = []
    for stamp in stamps.tolist():
        n_before = seen.get(stamp, 0)
        is_second.append(n_before % 2 == 1)
        seen[stamp] = n_before + 1
    is_alone = np.array([seen[stamp] == 1 for stamp in stamps.tolist()], bool)
    has_gone_back = np.logical_or.accumulate(stamps < np.maximum.accumulate(stamps))
    return np.where(is_alone, has_gone_back, np.array(is_second, bool))


def _seconds_ahead(stamps: Array, changes: Array) -> Array:
    """Of standard time, for stamps in the order in which they were logged."""
    starts, directions = changes.T
    in_summer = np.append(directions[0] < 0, directions > 0)
    n_passed = np.searchsorted(starts, stamps, "right")
    ahead = in_summer[n_passed]
    last = np.maximum(n_passed - 1, 0)
    repeating = np.flatnonzero((n_passed > 0) & ~ahead & (stamps < starts[last] + HOUR))
    for change in np.unique(last[repeating]):
        rows = repeating[last[repeating] == change]
        ahead[rows] = ~_is_second_time_round(stamps[rows])
    return np.asarray(ahead * HOUR)


def _summer_time(stamps: Array) -> Array | None:
    """By how much each of a record's stamps is ahead, if a zone's rules explain its repeats."""
    distinct, counts = np.unique(stamps, return_counts=True)
    hours = distinct[counts > 1] % DAY / HOUR
    repeats_at_night = ((hours <= 4) | (hours >= 23)).any()
    if not repeats_at_night or np.diff(distinct).min(initial=_WEEK) > HOUR:
        return None
    zones = [f"{region}/{city}" for region, cities in _ZONES.items() for city in cities.split()]
    # Where stamps close their intervals, the hour that repeats is the one after 02:00 sharp.
    candidates = [
        _changes(zone, distinct[0], distinct[-1]) + np.array([delay, 0])
        for delay in (0, 1)
        for zone in zones
    ]
    best = max(candidates, key=lambda changes: _support(changes, distinct, counts))
    if not _support(best, distinct, counts)[0]:
        return None
    steps = np.diff(stamps)
    direction = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
    return _seconds_ahead(stamps[::direction], best)[::direction]


def on_standard_time(columns: Columns, times: Array) -> Array:
    """Other repeats are left, for whoever assembles the rows to report."""
    stamps = times.view(np.int64)
    steps = columns.steps(stamps)
    if (steps > 0).all() or (steps < 0).all() or not (stamps % DAY).any():
        return times
    standard = stamps.copy()
    for rows in columns.rows_of_records():
        rows = rows[~np.isnat(times[rows])]
        ahead = _summer_time(stamps[rows])
        if ahead is not None:
            standard[rows] -= ahead
            columns.note(_NOTE)
    return standard.view("M8[s]")
