"""A user's own CSV file or spreadsheet, wide or long."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io import dates
from xmsc.io.files import PathLike, Paths, find_files
from xmsc.io.numbers import is_blank, is_no_name, to_number
from xmsc.io.sheet import HEADER_WITHIN, Sheet, key_of, read_rows
from xmsc.io.stations import Observations, Site, assemble, known, sites_in
from xmsc.series.units import is_known
from xmsc.stats.arrays import Array

_DATE = (
    "datetime",
    "timestamp",
    "date",
    "yyyymmdd",
    "yyyymmddhh",
    "datum",
    "dateheure",
    "validtime",
)
_YEAR, _MONTH = ("year", "yr", "annee", "jahr", "wateryear"), ("month", "mois")
_DAY, _HOUR = ("day", "jour"), ("hour", "hh", "heure")
_STATION = ("station", "stationid", "stn", "staid", "climateid", "site", "siteid", "id", "location")
_SITE = {
    "station_name": ("stationname", "name", "sitename"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "elevation": ("elevation", "elev", "altitude", "alt", "elevationm"),
}
_UNIT_SUFFIXES = {"mm": "mm", "cm": "cm", "kmh": "km/h", "mph": "mph", "kpa": "kPa", "degc": "degC"}


def _open_sheet(
    path: Path, expected: Iterable[str], sheet: str | None, decimal: str | None
) -> Sheet:
    """The header is the first row about as full as any, preferring one with a known name."""
    rows = read_rows(path, sheet)
    top, names = rows.rows[:HEADER_WITHIN], set(expected)
    filled = [sum(bool(cell.strip()) for cell in row) for row in top]
    most = max(filled, default=0)
    full = [n for n, count in enumerate(filled) if count >= max(most - 1, min(most, 2), 1)]
    if not full:
        raise XmscError(f"{path} holds no table.")
    named = [n for n in full if names & {key_of(cell) for cell in top[n]}]
    fullest = max(named or full[:1], key=lambda n: filled[n])
    table = rows.under(fullest)
    last = len(table.lines)
    while (
        last
        and len(words := [c for c in table.cells[last - 1] if c.strip()]) == 1 < most
        and words[0].strip()[0].isalpha()
    ):
        last -= 1  # A note beneath the table.
    if not last:
        raise XmscError(f"{path} has headings but no rows of data.")
    if repeated := [name for name, count in Counter(table.header).items() if name and count > 1]:
        raise XmscError(
            f"{path}, line {rows.lines[fullest]}: the heading {repeated[0]!r} is repeated."
        )
    return replace(table.take(np.arange(last)), decimal=decimal)


def _years(sheet: Sheet, column: int) -> Array:
    years, one = sheet.numbers(column), np.ones(1)
    dates.require_plausible(dates.from_parts(years, one, one), sheet.where)
    return years.astype(np.int32)


def _times(
    sheet: Sheet, name: str | None, dayfirst: bool | None, first_year: int | None
) -> tuple[Array, list[int]]:
    """Dates or years, and the columns that went into them."""
    year, month, day, hour, clock = (
        sheet.find(keys) for keys in (_YEAR, _MONTH, _DAY, _HOUR, ["time"])
    )
    used = [n for n in (year, month, day, hour, clock, sheet.find(_DATE)) if n is not None]
    column = sheet.column(name) if name is not None else sheet.find(_DATE)
    if column is None and year is None:
        column = clock if clock is not None else day
    if column is None and year is None and dates.readings(dates.split_clock(sheet.cells[0, 0])[0]):
        column = 0 if re.search(r"\d[-/ ]\w+[-/ ]\d", sheet.cells[0, 0]) else None
    if column is None and year is None:
        raise XmscError(
            f"{sheet.paths[0]}: no column is plainly the date or the year. Name it with time= "
            "(--time-column), or pass a list of stations as coordinates. "
            f"The columns are: {listed(sheet.header, 12)}."
        )
    if column is not None and first_year is not None:
        counts = sheet.numbers(column)
        times = dates.from_parts(counts - np.nanmin(counts) + first_year, np.ones(1), np.ones(1))
        years = dates.require_plausible(times, sheet.where).astype("M8[Y]").astype(np.int32) + 1970
        return years, [*used, column]
    if column is not None and not all(
        re.fullmatch(r"\d{1,4}([.,]0+)?", t) for t in sheet.distinct(column)[1]
    ):
        times = dates.parse_dates(sheet.texts(column), sheet.where, dayfirst)
    elif year is not None and month is not None and column in (None, year):
        days = np.ones(1) if day is None else sheet.numbers(day)
        times = dates.from_parts(sheet.numbers(year), sheet.numbers(month), days)
        times = dates.require_plausible(times, sheet.where)
    else:
        column = year if column is None else column
        assert column is not None
        if np.nanmax(sheet.numbers(column)) < 1000:
            raise XmscError(
                f"{sheet.paths[0]}: {sheet.header[column]!r} holds neither dates nor years. If it "
                "counts years, pass first_year= (--first-year)."
            )
        return _years(sheet, column), [*used, column]
    within_day = next((n for n in (clock, hour) if n not in (None, column)), None)
    if within_day is not None and (times == times.astype("M8[D]")).all():
        times = dates.require_plausible(
            times + sheet.numbers(within_day, _clock_or_hour).astype("m8[s]"), sheet.where
        )
    return times, used if column is None else [*used, column]


def _clock_or_hour(text: str, _: str | None) -> float:
    seconds = dates.split_clock(text)[1]
    hours = to_number(text) if seconds is None else seconds / 3600
    if not 0 <= hours <= 24:
        raise ValueError(text)
    return round(hours * 3600)


def _ids(sheet: Sheet, column: int) -> tuple[Array, list[str]]:
    codes, texts = sheet.distinct(column)
    for place, text in enumerate(texts):
        if is_no_name(text):
            raise XmscError(
                f"{sheet.where(int(np.argmax(codes == place)))}: the station is blank, or {text!r}."
            )
    return codes, [re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]


def _site_table(path: PathLike, ids: Sequence[str]) -> dict[str, Site]:
    sheet = _open_sheet(next(iter(find_files(path))), [*_STATION, *_SITE["lat"]], None, None)
    codes, texts = _ids(sheet, sheet.find([*_STATION, *_SITE["station_name"]]) or 0)
    listed_ids = [texts[code] for code in codes]
    if not set(ids) & set(listed_ids):
        if len(ids) != len(listed_ids):
            raise XmscError(f"{path} lists none of the stations {listed(ids, 5)}.")
        warn(f"{path} lists none of the stations' IDs, so its {len(ids)} rows are taken in order.")
        listed_ids = list(ids)
    if absent := [station for station in ids if station not in listed_ids]:
        warn(f"{path} has no position for the stations {listed(absent, 8)}.")
    rows = np.flatnonzero(np.isin(listed_ids, ids))
    return sites_in(sheet.take(rows), rows, listed_ids, _SITE)


def _name_and_unit(heading: str) -> tuple[str, str | None]:
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", heading)
    if bracketed and is_known(bracketed[2]):
        return bracketed[1], bracketed[2].replace("°C", "degC")
    return heading, _UNIT_SUFFIXES.get(
        heading.lower().rpartition("_")[2]
    ) if "_" in heading else None


def _holds_numbers(sheet: Sheet, column: int) -> bool:
    """A column of notes or flags has none, while a slip in a column of numbers leaves most."""
    texts = [text for text in sheet.distinct(column)[1] if not is_blank(text)]
    if not texts:
        return bool(sheet.header[column])
    return any(
        re.fullmatch(r"[-+\u2212<>$]?[\d\s.,']*\d[\d.,eE+-]*\s?\S{0,4}", text) for text in texts
    )


def _is_wide(sheet: Sheet, columns: list[int], has_sites: bool) -> bool:
    """Stations have IDs or names, and variables are named for what they measure."""
    headings = [sheet.header[n] for n in columns]
    measured = (
        r"rain|prec|pr$|snow|wind|gust|temp|t(as|m|x|n)|"
        r"level|flow|discharge|speed|value|pressure|pluie"
    )
    if any(re.search(measured, key_of(text)) and not re.search(r"\d$", text) for text in headings):
        return False
    if len(headings) == 1 or has_sites:
        return has_sites
    units = {_name_and_unit(text)[1] for text in headings}
    return len(units) == 1


def _read(
    sheet: Sheet,
    times: Array,
    used: list[int],
    station: int | None,
    layout: str | None,
    has_sites: bool,
) -> tuple[Observations, dict[str, dict[str, Any]]]:
    about_sites = [n for keys in _SITE.values() if (n := sheet.find(keys)) is not None]
    rest = [n for n in range(len(sheet.header)) if n not in (*used, station, *about_sites)]
    counters = [
        n
        for n in rest
        if re.fullmatch(r"(unnamed\d*|index|row)?", sheet.keys[n]) and sheet.header[n].isascii()
    ]
    columns = [n for n in rest if n not in counters and _holds_numbers(sheet, n)]
    if left := [
        sheet.header[n] or f"column {n + 1}"
        for n in rest
        if n not in columns and any(sheet.distinct(n)[1])
    ]:
        warn(
            f"{sheet.paths[0]}: these columns are not measurements and were not read: "
            f"{listed(left)}."
        )
    if not columns:
        raise XmscError(f"{sheet.paths[0]} has no column of numbers beside the time.")
    named = [_name_and_unit(sheet.header[n]) for n in columns]
    names = [name for name, _ in named]
    if len(set(names)) < len(names):
        names = [sheet.header[n] for n in columns]
    values, count, where = [sheet.numbers(n) for n in columns], len(times), sheet.where
    if layout == "wide" or (
        layout is None and station is None and _is_wide(sheet, columns, has_sites)
    ):
        units = {unit for _, unit in named}
        if len(units) > 1:
            raise XmscError(
                f"{sheet.paths[0]}: the stations' columns differ in unit: {listed(units)}."
            )
        stations = np.repeat(np.arange(len(columns)), count)
        stacked = {"value": np.concatenate(values)}
        part = Observations(
            names, stations, np.tile(times, len(columns)), stacked, lambda row: where(row % count)
        )
        return part, {"value": known(units=units.pop())}
    codes, ids = (
        (np.zeros(count, int), [sheet.paths[0].stem]) if station is None else _ids(sheet, station)
    )
    sites = sites_in(sheet, codes, ids, _SITE)
    part = Observations(ids, codes, times, dict(zip(names, values, strict=True)), where, {}, sites)
    return part, {name: known(units=unit) for name, (_, unit) in zip(names, named, strict=True)}


def open_table(
    path: Paths,
    *,
    time: str | None = None,
    station: str | None = None,
    layout: str | None = None,
    coordinates: PathLike | None = None,
    units: str | Mapping[str, str] | None = None,
    missing: float | Sequence[float] = (),
    dayfirst: bool | None = None,
    decimal: str | None = None,
    first_year: int | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read CSV or xlsx tables on dates or years.

    A "wide" `layout` has a column for each station and gives the variable `value`. A "long" one
    has a column for each variable, and a `station` column if there are several stations. `time`
    names the column of dates or years; with `first_year` it merely counts years. `coordinates`
    is a table of the stations' IDs, names and positions. `missing` lists codes such as -999.
    """
    require_choice("layout", layout or "wide", ["wide", "long"])
    require_choice("decimal mark", decimal or ".", [".", ","])
    parts: list[Observations] = []
    attrs: dict[str, dict[str, Any]] = {}
    for file in find_files(path):
        table = _open_sheet(
            file, [key_of(time)] if time else [*_DATE, *_YEAR, "time"], sheet, decimal
        )
        times, used = _times(table, time, dayfirst, first_year)
        ids = table.column(station) if station else table.find([*_STATION, *_SITE["station_name"]])
        part, stated = _read(table, times, used, ids, layout, coordinates is not None)
        if parts and times.dtype.kind != parts[0].times.dtype.kind:
            raise XmscError(
                f"{file} and the tables before it mix dates with years. Read them apart."
            )
        for name, values in part.values.items():
            values[np.isin(values, missing)] = np.nan
            if attrs.setdefault(name, stated[name]) != stated[name]:
                raise XmscError(f"{file} gives {name} in another unit than the tables before it.")
        parts.append(part)
    for name, unit in (
        dict.fromkeys(attrs, units) if isinstance(units, str) else units or {}
    ).items():
        require_choice("variable", name, attrs)
        attrs[name] = {"units": unit}
    if coordinates is not None:
        stations = list(dict.fromkeys(each for part in parts for each in part.ids))
        parts[0].sites = parts[0].sites | _site_table(coordinates, stations)
    return assemble(parts, {name: {"long_name": name, **own} for name, own in attrs.items()})
