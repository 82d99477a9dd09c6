"""The daily and hourly products of DWD's Climate Data Center, and its lists of stations."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import pandas as pd

from xmsc.io.agencies import european
from xmsc.io.agencies.european import Element, Elements, Table
from xmsc.io.calm_gusts import unreported_calms
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import Agency, InputFile, StationFormat
from xmsc.io.stations import Observations, Site, site_of, sites_in
from xmsc.io.vocabulary import CALM, TRACE, Kind, Step
from xmsc.stats.arrays import Array

DWD = Agency("Deutscher Wetterdienst (DWD)", short_name="DWD")

_ID_DIGITS = 5  # As in the names of its files.
_MISSING = -999


def _element(name: str, units: str, *headings: str, codes: tuple[int, ...] = ()) -> Elements:
    return dict.fromkeys(headings, Element(name, units, missing=(_MISSING, *codes)))


# The long headings are those of older files.
_DAILY: Elements = {
    **_element("precip", "mm", "rsk", "rs", "niederschlagshoehe"),
    **_element("snow_depth", "cm", "shktag", "shtag", "schneehoehe"),
    **_element("snow", "cm", "nshtag"),
    **_element("snow_mass", "mm", "wash6"),
    **_element("gust", "m/s", "fx", "windspitzemaximum"),
    **_element("wind_speed", "m/s", "fm", "windgeschwindigkeit"),
    **_element("tmax", "degC", "txk", "lufttemperaturmaximum"),
    **_element("tmin", "degC", "tnk", "lufttemperaturminimum"),
    **_element("tmean", "degC", "tmk", "lufttemperatur"),
}
_OVER_THE_HOUR: Elements = {
    **_element("precip", "mm", "r1", "niederschlagshoehe"),
    **_element("gust", "m/s", "fx911"),
    **_element("wind_speed", "m/s", "f", "windgeschwindigkeit"),
    # 0 is a calm, and 990 a variable wind.
    **_element("wind_direction", "degree", "d", "windrichtung", codes=(0, 990)),
}
_AT_ITS_END: Elements = {
    **_element("temperature", "degC", "tttu", "lufttemperatur"),
    **_element("relative_humidity", "%", "rftu", "relfeuchte"),
}
_HOURLY: Elements = {**_OVER_THE_HOUR, **_AT_ITS_END}
# Columns that say whether precipitation fell, or in what form. 0 is none, and 9 is not known.
_FELL = ("rskf", "rsf", "rsind", "niederschlagshoeheind", "niederschlaggefallenind")
_OTHERS = re.compile(r"stationsid|messdatum|qn\d*|qualitaetsniveau|strukturversion|eor")

# East German stations reported a gust only above 12 m/s, and from 1972 above 5 m/s.
_GUST_THRESHOLDS = (12 * 3.6, 5 * 3.6)  # km/h
_END_OF_THRESHOLDS = np.datetime64("1991")
_FEWEST_GUSTS = 10  # In a year, to show its threshold.
_LEAST_GUST_FACTOR = 1.5  # A day's gust is seldom less than this times its mean wind.

_DAY_NOTE = "DWD's day of precipitation runs from the morning of its date to the next morning."
_HOUR_NOTE = "DWD stamps an hour at its end. Each is given the time of its start."
_THRESHOLD_NOTE = (
    "In years when DWD has gusts only above a threshold, a day of light wind and no gust counts "
    "as observed, and calm."
)
_OVERLAP_NOTE = "Where DWD's files overlap, the values that it has checked further are used."
_SITE_HEADINGS = {
    "station_name": ["stationsname"],
    "lat": ["geogrbreite"],
    "lon": ["geogrlaenge"],
    "elevation": ["stationshoehe"],
}
# The ID, two dates, the height, the position, and then the name, which is padded with spaces.
_LISTED_STATION = re.compile(
    r"(?m)^ *(\d+) +\d{8} +\d{8} +(-?\d+) +(\d+\.\d+) +(\d+\.\d+) +(\S+(?: \S+)*)"
)


@dataclass(frozen=True)
class _Product:
    sheet: Sheet
    step: Step
    times: Array


def _is_header(keys: Collection[str]) -> bool:
    return "stationsid" in keys and "messdatum" in keys


def _has_variables(keys: Collection[str]) -> bool:
    return _is_header(keys) and european.has_variables(keys, {**_DAILY, **_HOURLY})


def _table_in(file: InputFile) -> Table | None:
    return european.find_table(file, "datum", _is_header)


def _product_in(file: InputFile) -> _Product | None:
    """The times tell the step, since older products of days and of hours share headings."""
    if european.header_place(file, "datum", _has_variables) is None:
        return None
    table = file.parsed(_table_in)
    if table is None:
        return None
    sheet = table.sheet
    times = european.compact_times(sheet, sheet.column("messdatum"))
    if (times == times.astype("M8[D]")).all() and european.has_variables(sheet.keys, _DAILY):
        return _Product(sheet, "daily", times)
    within_days = not sheet.n_rows or (times != times.astype("M8[D]")).any()
    on_the_hour = (times == times.astype("M8[h]")).all()
    if within_days and on_the_hour and european.has_variables(sheet.keys, _HOURLY):
        return _Product(sheet, "hourly", times)
    return None


def _flag_traces(part: Observations, sheet: Sheet) -> None:
    column = sheet.find(_FELL)
    if column is not None and "precip" in part.values:
        fell = np.isin(european.numbers_or_nan(sheet, column), range(1, 9))
        european.add_flag(part, "precip", fell & (part.values["precip"] == 0), TRACE)


def _count_calm_days(part: Observations) -> None:
    """Else the years with a threshold would be dropped as mostly missing."""
    gust = part.values["gust"]
    wind = part.values["wind_speed"]
    years = part.times.astype("M8[Y]")
    of_year = pd.Series(gust).groupby([part.stations, years.astype(int)])
    lowest = of_year.transform("min").to_numpy()
    threshold = np.select([lowest >= each for each in _GUST_THRESHOLDS], _GUST_THRESHOLDS, 0)
    calm = (
        (years < _END_OF_THRESHOLDS)
        & (of_year.transform("count").to_numpy() >= _FEWEST_GUSTS)
        & (wind * _LEAST_GUST_FACTOR < threshold)
        & unreported_calms(gust, wind, part.times, part.stations)
    )
    if calm.any():
        gust[calm] = 0
        european.add_flag(part, "gust", calm, CALM)
        european.add_note(part, ["gust"], _THRESHOLD_NOTE)


def _parts(product: _Product) -> list[Observations]:
    sheet = product.sheet
    stations = european.stations_in(sheet, sheet.column("stationsid"), _ID_DIGITS)
    if product.step == "daily":
        days = european.observations(sheet, _DAILY, "daily", stations, product.times)
        _flag_traces(days, sheet)
        european.add_note(days, ["precip"], _DAY_NOTE)
        if sheet.n_rows and {"gust", "wind_speed"} <= days.values.keys():
            _count_calm_days(days)
        return [days]
    starts = product.times - european.HOUR
    hours = european.observations(sheet, _OVER_THE_HOUR, "hourly", stations, starts)
    _flag_traces(hours, sheet)
    european.add_note(hours, list(hours.values), _HOUR_NOTE)
    instants = european.observations(sheet, _AT_ITS_END, "hourly", stations, product.times)
    return [part for part in (hours, instants) if part.values]


def _quality_levels(product: _Product) -> dict[str, Array]:
    """How far each variable was checked, which the last QN column before it says."""
    sheet = product.sheet
    elements = _DAILY if product.step == "daily" else _HOURLY
    levels = {}
    level = np.full(sheet.n_rows, np.nan)
    for column, key in enumerate(sheet.keys):
        if re.fullmatch(r"qn\d*|qualitaetsniveau", key):
            level = european.numbers_or_nan(sheet, column)
            level = np.where(level == _MISSING, np.nan, level)
        elif key in elements:
            levels[elements[key].name] = level
    return levels


def _drop_superseded(read: Sequence[tuple[Observations, dict[str, Array]]]) -> None:
    """A station's recent file overlaps its historical one, in which values have been corrected."""
    for (part, levels), (other, other_levels) in permutations(read, 2):
        if len(part.ids) != 1 or part.ids != other.ids:
            continue
        _, rows, other_rows = np.intersect1d(part.times, other.times, return_indices=True)
        for name in part.values.keys() & other.values.keys():
            superseded = rows[levels[name][rows] < other_levels[name][other_rows]]
            if superseded.size:
                part.values[name][superseded] = np.nan
                if name in part.flags:
                    part.flags[name][superseded] = ""
                european.add_note(part, [name], _OVERLAP_NOTE)


def recognise(file: InputFile) -> Kind | None:
    product = file.parsed(_product_in)
    return product.step if product else None


def _is_dwds(heading: str) -> bool:
    """Its products have too many headings to list, but they are in capitals."""
    key = key_of(heading)
    return heading.isupper() or key in (*_DAILY, *_HOURLY, *_FELL) or bool(_OTHERS.fullmatch(key))


def read(files: Sequence[InputFile]) -> list[Observations]:
    for file in files:
        sheet = european.recognised(file.parsed(_table_in), file).sheet
        european.warn_of_added_columns(file, sheet, _is_dwds, "DWD")
    products = filter(None, (file.parsed(_product_in) for file in files))
    with_levels = [(part, _quality_levels(each)) for each in products for part in _parts(each)]
    _drop_superseded(with_levels)
    return [part for part, _ in with_levels]


def as_table(file: InputFile) -> Sheet:
    sheet = european.recognised(file.parsed(_table_in), file).sheet
    coded = dict.fromkeys(sheet.keys, Element(missing=(_MISSING,))) | dict(_HOURLY)
    sheet = european.without_codes(sheet, coded)
    for end_of_row in sheet.find_each(["eor"]):  # A blank column with no heading is passed over.
        header = tuple("" if n == end_of_row else each for n, each in enumerate(sheet.header))
        sheet = sheet.with_numbers(end_of_row, np.full(sheet.n_rows, np.nan))
        sheet = replace(sheet, header=header)
    return sheet


def _is_metadata(keys: Collection[str]) -> bool:
    return "stationsid" in keys and "vondatum" in keys and "messdatum" not in keys


def _is_geography(keys: Collection[str]) -> bool:
    return _is_metadata(keys) and "geogrbreite" in keys


def _is_list(keys: Collection[str]) -> bool:
    return _is_metadata(keys) and "geobreite" in keys


def _latest_sites(sheet: Sheet) -> dict[str, Site]:
    """Metadaten_Geographie has a row for each place where the station has been."""
    starts = european.compact_times(sheet, sheet.column("vondatum"))
    sheet = sheet.take(np.argsort(starts)[::-1])
    ids, stations = european.stations_in(sheet, sheet.column("stationsid"), _ID_DIGITS)
    return sites_in(sheet, stations, ids, _SITE_HEADINGS)


def _listed_sites(text: str) -> dict[str, Site]:
    return {
        european.station_id(station, _ID_DIGITS): site_of(
            station_name=name, lat=float(lat), lon=float(lon), elevation=float(height)
        )
        for station, height, lat, lon, name in _LISTED_STATION.findall(text)
    }


def list_of_sites(file: InputFile) -> dict[str, Site] | None:
    if european.header_place(file, "datum", _is_metadata) is None:
        return None
    if european.header_place(file, "datum", _is_list) is not None:
        return _listed_sites(file.text) or None
    geography = european.find_table(file, "datum", _is_geography)
    return _latest_sites(geography.sheet) if geography else {}


# Files are read together so that a station's historical and recent ones meet.
FORMATS = (
    StationFormat(
        DWD,
        recognise,
        read,
        files_at_once=100,
        as_table=as_table,
        list_of_sites=list_of_sites,
        units_known=lambda _: "assumed",
    ),
)
