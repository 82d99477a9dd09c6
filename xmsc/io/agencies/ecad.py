"""The daily series of the European Climate Assessment & Dataset, and its list of stations."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from xmsc.errors import XmscError, warn
from xmsc.io.agencies import european
from xmsc.io.agencies.european import Element, Elements, Table
from xmsc.io.angles import degrees_in
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of, single_spaced
from xmsc.io.station_format import Agency, InputFile, StationFormat, UnitsKnown
from xmsc.io.stations import Observations, Site, site_of
from xmsc.io.vocabulary import FAILED, Kind
from xmsc.series.units import is_known, same_kind
from xmsc.stats.arrays import Array

ECAD = Agency("European Climate Assessment & Dataset (ECA&D)", short_name="ECAD")

_MISSING = -9999
_ELEMENTS: Elements = {
    "rr": Element("precip", "mm", 0.1, (_MISSING,)),
    "sd": Element("snow_depth", "cm", 1, (_MISSING,)),
    "fx": Element("gust", "m/s", 0.1, (_MISSING,)),
    "fg": Element("wind_speed", "m/s", 0.1, (_MISSING,)),
    "dd": Element("wind_direction", "degree", 1, (_MISSING, 0, 990, 999)),  # 0 is a calm.
    "tx": Element("tmax", "degC", 0.1, (_MISSING,)),
    "tn": Element("tmin", "degC", 0.1, (_MISSING,)),
    "tg": Element("tmean", "degC", 0.1, (_MISSING,)),
    # Cloud, humidity, sea-level pressure, radiation and sunshine.
    **dict.fromkeys(("cc", "hu", "pp", "qq", "ss"), Element(missing=(_MISSING,))),
}
_SUSPECT = 1  # Quality codes.
_NOT_MEASURED = 9
_SUSPECT_NOTE = "Values that ECA&D marks as suspect are read as missing."

_STATION_LINE = re.compile(r"series .*?of (?:station )?(?P<name>.*?),? ?\(STAID: *(?P<id>\d+)\)")
_ANGLE = r"[-+]?\d{1,3}:\d\d:\d\d"
_LISTED_STATION = re.compile(
    rf"(?P<id>\d+), (?P<name>.*), \w\w, (?P<lat>{_ANGLE}), (?P<lon>{_ANGLE})"
    r"(?:, (?P<height>-?\d{1,4}))?"
)


def _is_header(keys: Collection[str]) -> bool:
    """A date and an element, beside either its quality or its source."""
    elements = [key for key in keys if key in _ELEMENTS]
    return "date" in keys and any(f"q{key}" in keys or "souid" in keys for key in elements)


def _is_ecads(heading: str) -> bool:
    key = key_of(heading)
    return key in ("staid", "souid", "date", *_ELEMENTS) or key.removeprefix("q") in _ELEMENTS


def _legend(key: str, table: Table) -> re.Match[str] | None:
    """Any line such as "24-28 RR : Precipitation amount in 0.1 mm"."""
    line = re.compile(rf"(?i)\d,? {key}[ ,]*:.* in,? (?:(\d{{1,4}}(?:\.\d{{1,4}})?),? ?)?(.+)")
    return next(filter(None, map(line.search, table.preamble)), None)


def _without_legend(table: Table) -> Elements:
    keys = [key for key in table.sheet.keys if key in _ELEMENTS and _ELEMENTS[key].name]
    return {key: _ELEMENTS[key] for key in keys if not _legend(key, table)}


def _as_stated(key: str, table: Table) -> Element:
    element = _ELEMENTS[key]
    stated = _legend(key, table)
    if stated is None or not element.name:
        return element
    scale = float(stated[1] or 1)
    units = stated[2]
    if element.units == "degC" and re.search(r"C(elsius)?$", units):
        units = "degC"  # The degree sign comes in many spellings, and some are broken.
    if not (scale and is_known(units) and same_kind(units, element.units)):
        raise XmscError(
            f"{table.sheet.paths[0]}: its header gives {key.upper()} in {scale:g} {units}, where "
            f"{element.scale:g} {element.units} was expected. Correct that line."
        )
    return replace(element, units=units, scale=scale)


def _elements(table: Table) -> Elements:
    return {key: _as_stated(key, table) for key in table.sheet.keys if key in _ELEMENTS}


def _table_in(file: InputFile) -> Table | None:
    table = european.find_table(file, "date", _is_header)
    if table is None:
        return None
    # A header that was left as it was would state tenths for numbers that no longer are.
    return european.in_whole_numbers(table, _ELEMENTS, "ECA&D")


def _quality(sheet: Sheet, column: int) -> Array:
    codes = sheet.find([f"q{sheet.keys[column]}"])
    return np.zeros(sheet.n_rows) if codes is None else sheet.numbers(codes)


def _stations(table: Table) -> tuple[tuple[list[str], Array], dict[str, Site]]:
    """The ID is in a column, or else in the header, or else in the file's name."""
    sheet = table.sheet
    stem = sheet.paths[0].stem
    stated = next(filter(None, map(_STATION_LINE.search, table.preamble)), None)
    sites = {}
    if stated:
        station = european.station_id(stated["id"])
        sites[station] = site_of(station_name=single_spaced(stated["name"]))
    elif named := re.search(r"(?i)STAID(\d+)", stem):
        station = european.station_id(named[1])
    else:
        station = stem
    column = sheet.find(["staid"])
    if column is None:
        return ([station], np.zeros(sheet.n_rows, np.int8)), sites
    return european.stations_in(sheet, column), sites


def _warn_of_suspect_record(part: Observations, name: str, suspect: Array) -> None:
    """ECA&D's checks include fixed limits, such as 300 mm in a day, which real storms pass."""
    values = part.values[name]
    row = int(np.nanargmax(values))
    if suspect[row] and not (values[~suspect] == values[row]).any():
        warn(
            f"{part.where(row)}: ECA&D marks the record's highest {name} as suspect, so it is read "
            "as missing. If you know that it is real, change its quality code to 0."
        )


def _honour_quality(part: Observations, name: str, quality: Array) -> None:
    values = part.values[name]
    values[quality == _NOT_MEASURED] = np.nan
    suspect = (quality == _SUSPECT) & ~np.isnan(values)
    european.add_flag(part, name, suspect, FAILED)
    if suspect.any():
        if name != "wind_direction":
            _warn_of_suspect_record(part, name, suspect)
        values[suspect] = np.nan
        european.add_note(part, [name], _SUSPECT_NOTE)


def recognise(file: InputFile) -> Kind | None:
    table = file.parsed(_table_in)
    return "daily" if table and european.has_variables(table.sheet.keys, _ELEMENTS) else None


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        table = european.recognised(file.parsed(_table_in), file)
        sheet = table.sheet
        elements = _elements(table)
        stations, sites = _stations(table)
        times = european.compact_times(sheet, sheet.column("date"))
        part = european.observations(sheet, elements, "daily", stations, times)
        part.sites = sites
        for column, element in european.columns_of(sheet, elements).items():
            if element.name:
                _honour_quality(part, element.name, _quality(sheet, column))
        european.assume_tenths(part, file, _without_legend(table), "ECA&D")
        european.warn_of_added_columns(file, sheet, _is_ecads, "ECA&D")
        yield part


def units_known(file: InputFile) -> UnitsKnown:
    table = european.recognised(file.parsed(_table_in), file)
    return "assumed" if _without_legend(table) else "stated"


def as_table(file: InputFile) -> Sheet:
    sheet = european.recognised(file.parsed(_table_in), file).sheet
    for column in european.columns_of(sheet, _ELEMENTS):
        rejected = np.isin(_quality(sheet, column), (_SUSPECT, _NOT_MEASURED))
        sheet = sheet.with_numbers(column, np.where(rejected, np.nan, sheet.numbers(column)))
    return european.without_codes(sheet, _ELEMENTS)


def _is_list(keys: Collection[str]) -> bool:
    return {"staid", "staname", "cn", "lat", "lon"} <= set(keys)


def _is_companion(file: InputFile) -> bool:
    sources = european.header_place(file, "souname", lambda keys: {"souid", "souname"} <= {*keys})
    elements = european.header_place(file, "eleid", lambda keys: {"eleid", "unit"} <= {*keys})
    return sources is not None or elements is not None


def list_of_sites(file: InputFile) -> dict[str, Site] | None:
    if european.header_place(file, "staname", _is_list) is None:
        return {} if _is_companion(file) else None
    sites = {}
    # Line by line, because a name may hold a comma.
    for line in file.text.split("\n"):
        if listed := _LISTED_STATION.match(european.tidied(line)):
            height = float(listed["height"] or "nan")
            sites[european.station_id(listed["id"])] = site_of(
                station_name=single_spaced(listed["name"]),
                lat=degrees_in(listed["lat"]),
                lon=degrees_in(listed["lon"]),
                elevation=None if height in (-999, _MISSING) else height,
            )
    return sites or None


FORMATS = (
    StationFormat(
        ECAD,
        recognise,
        read,
        as_table=as_table,
        list_of_sites=list_of_sites,
        units_known=units_known,
    ),
)
