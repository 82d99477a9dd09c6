"""Airports' reports (ASOS and METAR), as the Iowa Environmental Mesonet serves them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xmsc.durations import DAY, HOUR
from xmsc.io.agencies.asos_hours import hourly
from xmsc.io.dates import parse_dates, split_clock
from xmsc.io.headed import mapped, rows_if_likely, stations_in, without_notes
from xmsc.io.numbers import is_blank, to_number
from xmsc.io.rows import HEADER_WITHIN, Row, Rows
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import Agency, InputFile, StationFormat
from xmsc.io.stations import Observations, Site, sites_in
from xmsc.io.vocabulary import INCOMPLETE, VARIABLES, FlagRules, Kind, as_direction
from xmsc.series.units import conversion
from xmsc.stats.arrays import Array
from xmsc.stats.codes import has_usual_form

IEM = Agency("Iowa Environmental Mesonet", FlagRules(not_in_totals=(INCOMPLETE,)), "IEM")


@dataclass(frozen=True)
class _Column:
    name: str  # In the table of reports.
    units: str
    per_unit: float = 1  # The file's number for one of those units.


_MPH = 1.15  # IEM makes miles an hour from knots with this rounded factor.
# By their headings, as `key_of` gives them. Of two for one name, the first is read.
_COLUMNS = {
    "tmpf": _Column("temperature", "degF"),
    "tmpc": _Column("temperature", "degC"),
    "dwpf": _Column("dew_point", "degF"),
    "dwpc": _Column("dew_point", "degC"),
    "relh": _Column("relative_humidity", "%"),
    "sknt": _Column("wind_speed", "knot"),
    "sped": _Column("wind_speed", "knot", _MPH),
    "drct": _Column("wind_direction", "degree"),
    "p01i": _Column("precip", "in"),
    "p01m": _Column("precip", "mm"),
    "gust": _Column("gust", "knot"),
    "gustmph": _Column("gust", "knot", _MPH),
    "peakwindgust": _Column("peak_gust", "knot"),
    "peakwindgustmph": _Column("peak_gust", "knot", _MPH),
    "peakwinddrct": _Column("peak_gust_direction", "degree"),
}
_WEATHER = ("wxcodes", "presentwx")
_PEAK_TIME = "peakwindtime"
_OTHER_NUMBERS = re.compile(r"alti|mslp|vsby|feel|snowdepth|skyl\d|iceaccretion\dhr")
_TEXTS = re.compile("|".join([r"skyc\d", "metar", _PEAK_TIME, *_WEATHER]))
_SITE = {"lat": ("lat",), "lon": ("lon",), "elevation": ("elevation",)}
_VALID = re.compile(r"valid(\w+timezone)?")
_HINT = re.compile("valid", re.I)
_AS_SERVED = re.compile(r"-?\d+[.,]\d\d|0[.,]0001")
_LEAST_RAIN_MM = 0.1  # A gauge tips at 0.254 mm, and less stands for a trace.
_OLDEST_PEAK = 2 * HOUR  # Before its report. An older time is a slip.
_THUNDER = re.compile(r"(?<![A-Z])(VC)?TS(?!NO)")


def _holds_numbers(key: str) -> bool:
    return key in _COLUMNS or bool(_OTHER_NUMBERS.fullmatch(key))


def _is_missing(text: str) -> bool:
    return is_blank(text) or text.strip().upper() == "M"


def _is_written_as_served(keys: Sequence[str], rows: Sequence[Row]) -> bool:
    cells = [
        cell.strip()
        for row in rows
        for key, cell in zip(keys, row, strict=False)
        if _holds_numbers(key) or key in _WEATHER
    ]
    numbers = [cell for cell in cells if re.match(r"-?\d", cell)]
    return any(cells) and all(map(_AS_SERVED.fullmatch, numbers))


def _is_header(rows: Rows, place: int) -> bool:
    """One or two of IEM's headings could be anybody's, unless the rest of the file is IEM's too."""
    top = rows.top
    keys = [key for key in map(key_of, top[place]) if key]
    if "station" not in keys or not any(map(_VALID.fullmatch, keys)):
        return False
    if not any(key in _COLUMNS or key in _WEATHER for key in keys):
        return False
    n_own = sum(_holds_numbers(key) or bool(_TEXTS.fullmatch(key)) for key in keys)
    n_foreign = sum(key not in _SITE for key in keys) - n_own - 2
    if n_own > 2:
        return n_own > 2 * n_foreign
    if any(row[0].startswith("#DEBUG") for row in top[:place] if row):
        return True
    return not n_foreign and _is_written_as_served(list(map(key_of, top[place])), top[place + 1 :])


def _header_place(file: InputFile) -> int | None:
    rows = rows_if_likely(file, _HINT)
    if rows is None:
        return None
    return next((n for n in range(len(rows.top[:HEADER_WITHIN])) if _is_header(rows, n)), None)


def recognise(file: InputFile) -> Kind | None:
    return None if file.parsed(_header_place) is None else "hourly"


def _time_column(sheet: Sheet) -> int:
    return next(column for column, key in enumerate(sheet.keys) if _VALID.fullmatch(key))


def _sheet(file: InputFile) -> Sheet:
    """The reports, without the lines that downloads joined end to end have between them."""
    place = file.parsed(_header_place)
    assert place is not None  # The file was recognised by it.
    sheet = file.parsed(InputFile.rows).under(place)
    return without_notes(sheet, sheet.keys.index("station"), _time_column(sheet))


def _number(text: str, decimal: str | None) -> float:
    if _is_missing(text):
        return np.nan
    return 0 if text.upper() == "T" else to_number(text, decimal)


def _numbers_and_traces(sheet: Sheet, column: int) -> tuple[Array, Array]:
    """In the file's units, with NaN for a code and 0 for a trace."""
    values = sheet.numbers(column, _number)
    is_code = (values <= -99) | (has_usual_form(values) & (values >= 888))
    if sheet.keys[column] != "mslp":  # 999.9 hPa is a pressure like any other.
        values = np.where(is_code, np.nan, values)
    is_trace = mapped(sheet, column, lambda text: text.upper() == "T", bool)
    if sheet.keys[column] in ("p01i", "p01m"):
        to_mm, _ = conversion(_COLUMNS[sheet.keys[column]].units, "mm")
        is_trace |= (values > 0) & (values * to_mm < _LEAST_RAIN_MM)
    return np.where(is_trace, 0.0, values), is_trace


def _seconds_of_day(text: str) -> float:
    _, seconds = split_clock(text)
    return np.nan if seconds is None else seconds


def _peak_times(sheet: Sheet, seconds: Array) -> Array:
    """When each report's peak blew. If it does not say, that is the report's own time.

    Only the clock is read, since IEM dates some peaks a month late.
    """
    column = sheet.find([_PEAK_TIME])
    if column is None:
        return seconds
    age = (seconds - mapped(sheet, column, _seconds_of_day, float)) % DAY
    return np.asarray(seconds - np.where(age <= _OLDEST_PEAK, age, 0).astype(np.int64))


def _thunder_in(codes: str) -> float:
    return np.nan if _is_missing(codes) else float(bool(_THUNDER.search(codes.upper())))


def _readings(sheet: Sheet) -> dict[str, Array]:
    """Under the names and in the units of the vocabulary."""
    readings: dict[str, Array] = {}
    for key, own in _COLUMNS.items():
        column = sheet.find([key])
        if column is None or own.name in readings:
            continue
        values, is_trace = _numbers_and_traces(sheet, column)
        units = VARIABLES["hourly"][own.name.removeprefix("peak_")].units
        factor, offset = conversion(own.units, units)
        values = values / own.per_unit * factor + offset
        readings[own.name] = as_direction(values) if units == "degree" else values
        if own.name == "precip":
            readings["is_trace"] = is_trace.astype(float)
    weather = sheet.find(_WEATHER)
    if weather is not None:
        readings["thunder"] = mapped(sheet, weather, _thunder_in, float)
        readings["watches_weather"] = np.ones(sheet.n_rows)
    if "gust" in readings or "peak_gust" in readings:
        readings["watches_gusts"] = readings.get("wind_speed", np.ones(sheet.n_rows))
    return readings


def read(files: Sequence[InputFile]) -> list[Observations]:
    """The files are read together, since an hour may have reports in two of them."""
    ids: dict[str, int] = {}
    sites: dict[str, Site] = {}
    tables = []
    for number, file in enumerate(files):
        sheet = _sheet(file)
        if not sheet.n_rows:
            continue
        codes, own_ids = stations_in(sheet, sheet.keys.index("station"))
        sites = sites_in(_with_positions(sheet), codes, own_ids, _SITE) | sites
        places = np.array([ids.setdefault(station, len(ids)) for station in own_ids])
        times = parse_dates(sheet.texts(_time_column(sheet)), sheet.where)
        seconds = times.astype("M8[s]").astype(np.int64)
        about = {"station": places[codes], "file": number, "line": sheet.lines}
        when = {"seconds": seconds, "peak_seconds": _peak_times(sheet, seconds)}
        tables.append(pd.DataFrame(about | when | _readings(sheet)))
    if not tables:
        return []
    reports = pd.concat(tables, ignore_index=True)
    return [hourly(reports, list(ids), sites, [file.path for file in files])]


def _with_positions(sheet: Sheet) -> Sheet:
    """With a blank for each position that is missing."""
    for column in sheet.find_each(*_SITE.values()):
        if any(map(_is_missing, sheet.distinct_texts(column))):
            sheet = sheet.with_numbers(column, sheet.numbers(column, _number))
    return sheet


def as_table(file: InputFile) -> Sheet:
    sheet = _with_positions(_sheet(file))
    for column, key in enumerate(sheet.keys):
        if _holds_numbers(key):
            values, _ = _numbers_and_traces(sheet, column)
            sheet = sheet.with_numbers(column, values)
    return sheet


FORMATS = (StationFormat(IEM, recognise, read, files_at_once=1000, as_table=as_table),)
