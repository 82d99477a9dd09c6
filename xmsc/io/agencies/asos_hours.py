"""One value for each clock hour, from an airport's routine and special reports.

The table of reports has a row for each, with its `station`, its time in `seconds`, its `file` and
`line`, and its readings. Those are named as in the vocabulary, but for the `peak_gust` since the
last routine report, which has its own direction and `peak_seconds`. `watches_gusts` and
`watches_weather` have a number where the report would have shown a gust, or weather, had there been
any.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from xmsc.durations import HOUR, MINUTE
from xmsc.io import calm_gusts
from xmsc.io.groups import best_rows
from xmsc.io.stations import Observations, Site
from xmsc.io.vocabulary import CALM, INCOMPLETE, TRACE
from xmsc.stats.arrays import Array

_LATEST_ROUTINE = 9 * MINUTE  # How far from its usual minute a routine report may be.
_AT_ROUTINE = ("temperature", "dew_point", "relative_humidity")
_ABOUT_REPORTS = ("file", "line", "watches_gusts", "watches_weather")
_ROUTINE_NOTE = "Each hour has the reading of its routine report, or else of its last report."
_NOTES = {
    **dict.fromkeys(_AT_ROUTINE, _ROUTINE_NOTE),
    "wind_speed": (
        "Each hour has the strongest wind among its reports, special ones included. That is a mean "
        "over 2 or 10 minutes, and its extremes exceed those of one reading an hour."
    ),
    "gust": "Each hour has the strongest of its reported gusts and peak winds.",
    "precip": (
        "Each hour has the total that its routine report closes, which may be some minutes off the "
        "clock hour. Special reports give parts of that total, and are not added to it."
    ),
    "thunder": (
        "Thunder in the vicinity (VCTS) counts as thunder. A report with no weather counts as one "
        "without, while the station was reporting weather at other hours."
    ),
}
_NO_WIND_NOTE = (
    "A blank gust counts as observed, and calm, in every hour that has a report. The file has no "
    "wind speed (sknt) to show whether the anemometer was working."
)


@dataclass(frozen=True)
class _Hours:
    """Numbers for the hours of all the stations: station × span + hours since the first."""

    first: int
    span: int

    @classmethod
    def around(cls, seconds: Array) -> Self:
        first = int(seconds.min() // HOUR) - 2
        return cls(first, int(seconds.max() // HOUR) - first + 3)

    def of(self, stations: Array, seconds: Array) -> Array:
        return np.asarray(stations * self.span + seconds // HOUR - self.first)

    def stations(self, hours: Array) -> Array:
        return np.asarray(hours // self.span)

    def times(self, hours: Array) -> Array:
        return np.asarray((hours % self.span + self.first).astype("M8[h]").astype("M8[s]"))


def _routine_minute(minutes: Array) -> tuple[int, bool]:
    """That of one station and month, and whether it stands out from reports every five minutes."""
    counts = np.bincount(minutes, minlength=60)
    regular = np.flatnonzero(counts > counts.max() / 2)
    off_the_fives = regular[regular % 5 > 0]
    if off_the_fives.size:
        regular = off_the_fives
    is_on_the_hour = regular[0] == 0 and regular[-1] < 45
    return 0 if is_on_the_hour else int(regular[-1]), off_the_fives.size > 0 or regular.size < 6


def _with_routine(reports: pd.DataFrame) -> pd.DataFrame:
    """With the `routine_minute` of each report's station and month, and whether that `is_sure`."""
    seconds = reports["seconds"].to_numpy()
    months = seconds.astype("M8[s]").astype("M8[M]").astype(np.int64)
    minutes = seconds % HOUR // MINUTE
    routine = np.zeros(len(reports), np.int64)
    is_sure = np.zeros(len(reports), bool)
    for rows in reports.groupby([reports["station"].to_numpy(), months]).indices.values():
        routine[rows], is_sure[rows] = _routine_minute(minutes[rows])
    return reports.assign(routine_minute=routine, is_sure=is_sure, is_routine=minutes == routine)


def _best(rows: pd.DataFrame, name: str, *merits: str) -> pd.DataFrame:
    """The best row of each `hour`, among those that have a value of this name."""
    rows = rows[rows[name].notna()]
    by_merit = [rows[merit].fillna(-1).to_numpy() for merit in merits]
    return rows.iloc[best_rows(rows["hour"].to_numpy(), *by_merit)].set_index("hour")


def _strongest(rows: pd.DataFrame, speed: str, direction: str) -> pd.DataFrame:
    """Each hour's highest speed, with its direction if the file has directions."""
    columns = [name for name in (speed, direction) if name in rows]
    return _best(rows, columns[0], *columns)[columns]


def _gusts(reports: pd.DataFrame, hours: _Hours) -> pd.DataFrame:
    gusts = reports.filter(["hour", "gust", "wind_direction"] if "gust" in reports else [])
    peaks = reports.filter(["peak_gust", "peak_gust_direction"])
    if "peak_gust" in reports:
        own_hour = hours.of(reports["station"].to_numpy(), reports["peak_seconds"].to_numpy())
        # The hour before a station's first belongs to another download, which has its own gust.
        first_hour = reports.groupby("station")["hour"].transform("min")
        peaks = peaks.assign(hour=np.maximum(own_hour, first_hour))
    names = {
        "wind_direction": "gust_direction",
        "peak_gust": "gust",
        "peak_gust_direction": "gust_direction",
    }
    both = [table.rename(columns=names) for table in (gusts, peaks) if "hour" in table]
    return _strongest(pd.concat(both, ignore_index=True), "gust", "gust_direction")


def _totals(reports: pd.DataFrame, hours: _Hours) -> pd.DataFrame:
    """Each routine report closes a total, which goes to the clock hour that holds most of it."""
    seconds = reports["seconds"].to_numpy()
    stations = reports["station"].to_numpy()
    routine = reports["routine_minute"].to_numpy() * MINUTE
    late_by = (seconds - routine + HOUR // 2) % HOUR - HOUR // 2
    nearest = hours.of(stations, seconds - late_by - HOUR // 2)
    # In an hour with no report at the usual minute, the one closest to it is the routine one.
    closest = best_rows(nearest, -np.abs(late_by))
    closing = late_by[closest][np.searchsorted(nearest[closest], nearest)]
    closing = np.where(np.abs(closing) <= _LATEST_ROUTINE, closing, 0)
    totals = reports.assign(
        hour=nearest + (late_by > closing),
        is_whole=reports["is_routine"] & reports["is_sure"],
        is_closing=(late_by == closing) & reports["precip"].notna(),
    )
    # A total that closes before a station's first hour or after its last is another download's.
    closes_in = totals["hour"] + (routine < HOUR // 2)
    own_hours = reports.groupby("station")["hour"]
    totals = totals[closes_in.between(own_hours.transform("min"), own_hours.transform("max"))]
    best = _best(totals, "precip", "is_whole", "precip", "is_trace")
    is_part = best["is_sure"] & ~best.index.isin(totals["hour"][totals["is_closing"]])
    flags = np.select([is_part, best["is_trace"] > 0], [INCOMPLETE, TRACE], "")
    return best[["precip"]].assign(precip_flag=flags)


def _by_hour(reports: pd.DataFrame, hours: _Hours) -> pd.DataFrame:
    """The variables, and what is known about the hour's reports."""
    tables = [
        _best(reports, name, "is_routine", "seconds", name)[[name]]
        for name in _AT_ROUTINE
        if name in reports
    ]
    if "wind_speed" in reports or "wind_direction" in reports:
        tables.append(_strongest(reports, "wind_speed", "wind_direction"))
    if "precip" in reports:
        tables.append(_totals(reports, hours))
    if "gust" in reports or "peak_gust" in reports:
        tables.append(_gusts(reports, hours))
    if "thunder" in reports:
        tables.append(_best(reports, "thunder", "thunder")[["thunder"]])
    tables.append(reports.filter(_ABOUT_REPORTS).groupby(reports["hour"]).first())
    return pd.concat(tables, axis="columns", sort=False).sort_index()


def _count_blanks_as_none(part: Observations, table: pd.DataFrame) -> None:
    """Gusts and weather are reported only when there are any."""
    values = part.values
    if "gust" in values:
        wind = table["watches_gusts"].to_numpy()
        calm = calm_gusts.unreported_calms(values["gust"], wind, part.times, part.stations)
        values["gust"][calm] = 0
        part.flags["gust"][calm] = CALM
        if calm.any():
            note = calm_gusts.NOTE if "wind_speed" in values else _NO_WIND_NOTE
            part.notes["gust"].append(note)
    if "thunder" in values:
        watched = table["watches_weather"].to_numpy()
        fair = calm_gusts.unreported_calms(values["thunder"], watched, part.times, part.stations)
        values["thunder"][fair] = 0


def hourly(
    reports: pd.DataFrame, ids: Sequence[str], sites: dict[str, Site], paths: Sequence[Path]
) -> Observations:
    """Each value is labelled by the start of its hour."""
    seconds = reports["seconds"].to_numpy()
    hours = _Hours.around(seconds)
    reports = _with_routine(reports).assign(hour=hours.of(reports["station"].to_numpy(), seconds))
    table = _by_hour(reports, hours)
    files, lines = table[["file", "line"]].bfill().ffill().to_numpy(int).T
    names = [name for name in table.columns if name not in (*_ABOUT_REPORTS, "precip_flag")]
    flags = {name: np.full(len(table), "") for name in names}
    if "precip" in names:
        flags["precip"] = table["precip_flag"].fillna("").to_numpy("U1")
    part = Observations(
        ids=ids,
        stations=hours.stations(table.index.to_numpy()),
        times=hours.times(table.index.to_numpy()),
        values={name: table[name].to_numpy(float, copy=True) for name in names},
        where=lambda row: f"{paths[files[row]]}, line {lines[row]}",
        flags=flags,
        sites=sites,
        notes={name: [_NOTES[name]] for name in names if name in _NOTES},
    )
    _count_blanks_as_none(part, table)
    return part
