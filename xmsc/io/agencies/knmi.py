"""KNMI's daily and hourly files, those of its rain gauges, and its script service's exports."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.agencies import european
from xmsc.io.agencies.european import Element, Elements, Table
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import Agency, InputFile, StationFormat, UnitsKnown
from xmsc.io.stations import Observations, Site, site_of
from xmsc.io.vocabulary import Kind, Step
from xmsc.stats.arrays import Array

KNMI = Agency("Royal Netherlands Meteorological Institute (KNMI)", short_name="KNMI")
# They are numbered apart from the weather stations, so one number can be two places.
KNMI_GAUGES = Agency(f"{KNMI.name}, rain gauges", short_name="KNMI-gauge")

_PRECIP = Element("precip", "mm", 0.1, trace=-1)
_DIRECTION = Element("wind_direction", "degree", missing=(0, 990))  # Calm, and variable.
_CLOUD = Element(missing=(9,))  # The sky was invisible.
_DAILY: Elements = {
    "rh": _PRECIP,
    "fxx": Element("gust", "m/s", 0.1),
    "fhx": Element("max_wind_speed", "m/s", 0.1),
    "fg": Element("wind_speed", "m/s", 0.1),
    "ddvec": _DIRECTION,
    "tx": Element("tmax", "degC", 0.1),
    "tn": Element("tmin", "degC", 0.1),
    "tg": Element("tmean", "degC", 0.1),
    "rhx": Element(scale=0.1, trace=-1),
    "sq": Element(scale=0.1, trace=-1),
    "ng": _CLOUD,
}
_GAUGE: Elements = {
    "rd": _PRECIP,
    # 997 is a broken cover under 1 cm. 998, a deeper one, and 999, drifts, give no depth.
    "sx": Element("snow_depth", "cm", missing=(998, 999), trace=997),
}
_OVER_THE_HOUR: Elements = {
    "rh": _PRECIP,
    "fx": Element("gust", "m/s", 0.1),
    "fh": Element("wind_speed", "m/s", 0.1),
    "dd": _DIRECTION,
    "o": Element("thunder", "1"),
    "sq": Element(scale=0.1, trace=-1),
}
# P is reduced to sea level, so it is not the vocabulary's pressure.
_AT_ITS_END: Elements = {
    "t": Element("temperature", "degC", 0.1),
    "td": Element("dew_point", "degC", 0.1),
    "u": Element("relative_humidity", "%"),
    "n": _CLOUD,
}
_HOUR_HEADINGS = ("hh", "h", "hour", "uur")
# Every heading of KNMI's. That of a day's extreme may end in H, for its hour.
_HEADINGS = re.compile(
    r"stn|yyyymmdd|hh?|hour|uur|ddvec|fhvec|[ftpun]g|(fh[xn]|fxx|t10n|rhx|(t|p|u|vv)[xn])h?|s[qpx]"
    r"|d[rd]|r[hd]|ev24|f[hfx]|td|vv|ww|ix|[qtpnumrsoy]"
)
# No season in the Netherlands is without a wind of 5 m/s, and no wind there has reached 50 m/s.
_LEAST_HIGHEST_WIND = 50
_STEPS_IN_SEASON = {"daily": 90, "hourly": 90 * 24}

_HOUR_NOTE = "KNMI's hours 1 to 24 are each given the time of their start, in UTC."
_GAUGE_NOTE = "A day of KNMI's rain gauges ends at 08:00 UTC on its date."
_LAST_MINUTES_NOTE = (
    "Without KNMI's hourly mean (FH), the wind is that of the last 10 minutes (FF)."
)
_DECIMAL = r"-?\d{1,4}\.\d+"
_LISTED_STATION = re.compile(
    rf"(?P<id>\d+):? (?:(?P<lon>{_DECIMAL}) (?P<lat>{_DECIMAL}) (?:(?P<height>{_DECIMAL}) )?)?"
    r"(?P<name>[^\d=].*)"
)


def _is_header(keys: Collection[str]) -> bool:
    return "stn" in keys and "yyyymmdd" in keys


def _step(sheet: Sheet) -> Step:
    return "daily" if sheet.find(_HOUR_HEADINGS) is None else "hourly"


def _lacks_hourly_mean(sheet: Sheet) -> bool:
    return "ff" in sheet.keys and "fh" not in sheet.keys


def _over_the_hour(sheet: Sheet) -> Elements:
    stand_in = {"ff": _OVER_THE_HOUR["fh"]} if _lacks_hourly_mean(sheet) else {}
    return {**_OVER_THE_HOUR, **stand_in}


def _elements(sheet: Sheet) -> Elements:
    if _step(sheet) == "hourly":
        return {**_over_the_hour(sheet), **_AT_ITS_END}
    return _DAILY if european.has_variables(sheet.keys, _DAILY) else {**_DAILY, **_GAUGE}


def _require_unconverted(sheet: Sheet) -> None:
    """KNMI's winds are mostly whole m/s, so they show no fractions when they are converted."""
    for column, element in european.columns_of(sheet, _elements(sheet)).items():
        if element.units == "m/s":
            winds = european.numbers_or_nan(sheet, column)
            winds = winds[winds > 0]
            if len(winds) >= _STEPS_IN_SEASON[_step(sheet)] and winds.max() < _LEAST_HIGHEST_WIND:
                raise european.converted(sheet, column, "KNMI")
    for column in sheet.find_each(_HOUR_HEADINGS):
        hours = european.numbers_or_nan(sheet, column)
        if (hours == 0).any() or (sheet.n_rows and np.isnan(hours).all()):
            raise european.converted(sheet, column, "KNMI")


def _table_in(file: InputFile) -> Table | None:
    table = european.find_table(file, "yyyymmdd", _is_header)
    if table is None:
        return None
    table = european.in_whole_numbers(table, _elements(table.sheet), "KNMI")
    _require_unconverted(table.sheet)
    return table


def _agency(sheet: Sheet) -> Agency | None:
    if not european.has_variables(sheet.keys, _elements(sheet)):
        return None
    return KNMI_GAUGES if "rd" in _elements(sheet) else KNMI


def _sites(table: Table, ids: Collection[str]) -> dict[str, Site]:
    """The script service lists its stations above the header. A gauge's file is named after it."""
    sites = {}
    if named := re.match(r"neerslaggeg_(.+)_(\d+)", table.sheet.paths[0].name):
        sites[european.station_id(named[2])] = site_of(station_name=named[1])
    for line in table.preamble:
        if listed := _LISTED_STATION.fullmatch(" ".join(line.replace(",", " ").split())):
            lat, lon, height = (float(listed[name] or "nan") for name in ("lat", "lon", "height"))
            sites[european.station_id(listed["id"])] = site_of(
                station_name=listed["name"], lat=lat, lon=lon, elevation=height
            )
    return {station: site for station, site in sites.items() if station in ids}


def _ends_of_hours(sheet: Sheet, days: Array) -> Array:
    hours = sheet.numbers(sheet.find_each(_HOUR_HEADINGS)[0])
    wrong = np.flatnonzero(~np.isin(hours, range(1, 25)))
    if wrong.size:
        raise XmscError(f"{sheet.where(wrong[0])}: the hour is not one of 1 to 24. Correct it.")
    return np.asarray(days.astype("M8[D]") + hours.astype(int) * european.HOUR)


def _parts(sheet: Sheet) -> list[Observations]:
    stations = european.stations_in(sheet, sheet.column("stn"))
    days = european.compact_times(sheet, sheet.column("yyyymmdd"))
    if _step(sheet) == "daily":
        part = european.observations(sheet, _elements(sheet), "daily", stations, days)
        if _agency(sheet) == KNMI_GAUGES:
            european.add_note(part, ["precip"], _GAUGE_NOTE)
        return [part]
    ends = _ends_of_hours(sheet, days)
    starts = ends - european.HOUR
    hours = european.observations(sheet, _over_the_hour(sheet), "hourly", stations, starts)
    if _lacks_hourly_mean(sheet):
        european.add_note(hours, ["wind_speed"], _LAST_MINUTES_NOTE)
    european.add_note(hours, list(hours.values), _HOUR_NOTE)
    instants = european.observations(sheet, _AT_ITS_END, "hourly", stations, ends)
    return [part for part in (hours, instants) if part.values]


def recognise(agency: Agency, file: InputFile) -> Kind | None:
    table = file.parsed(_table_in)
    return _step(table.sheet) if table and _agency(table.sheet) == agency else None


def units_known(file: InputFile) -> UnitsKnown:
    table = european.recognised(file.parsed(_table_in), file)
    return "stated" if any("0.1" in line for line in table.preamble) else "assumed"


def _is_knmis(heading: str) -> bool:
    return bool(_HEADINGS.fullmatch(key_of(heading)))


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        table = european.recognised(file.parsed(_table_in), file)
        european.warn_of_added_columns(file, table.sheet, _is_knmis, "KNMI")
        for part in _parts(table.sheet):
            part.sites = _sites(table, part.ids)
            if units_known(file) == "assumed":
                european.assume_tenths(part, file, _elements(table.sheet), "KNMI")
            yield part


def as_table(file: InputFile) -> Sheet:
    sheet = european.recognised(file.parsed(_table_in), file).sheet
    return european.without_codes(sheet, _elements(sheet))


FORMATS = tuple(
    StationFormat(
        agency, partial(recognise, agency), read, as_table=as_table, units_known=units_known
    )
    for agency in (KNMI, KNMI_GAUGES)
)
