"""ECCC's CSV layouts: bulk downloads (current, old and French) and GeoMet exports."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError
from xmsc.io import dates
from xmsc.io.eccc.elements import CALM, ELEMENTS, Element, honour_flags
from xmsc.io.files import ForeignFileError
from xmsc.io.numbers import is_no_name, to_number
from xmsc.io.sheet import HEADER_WITHIN, Rows, Sheet, key_of
from xmsc.io.stations import Observations, Site, known, sites_in
from xmsc.series.units import is_known, require_same_unit
from xmsc.stats.arrays import Array

_DATE = ("datetime", "datetimelst", "dateheure", "dateheurehnl", "localdate", "datetimeutc")
_YEAR, _MONTH = ("year", "annee", "localyear"), ("month", "mois", "localmonth")
_DAY, _TIME = ("day", "jour", "localday"), ("time", "timelst", "heure", "heurehnl", "timeutc")
_ID = ("climateid", "idclimatologique", "climateidentifier", "identificationclimat")
_SITE = {
    "station_name": ("stationname", "nomdelastation"),
    "lat": ("latitudey", "latitude", "y"),
    "lon": ("longitudex", "longitude", "x"),
    "elevation": ("elevation", "altitude"),
}


@dataclass(frozen=True)
class Table:
    kind: str
    sheet: Sheet
    preamble: dict[str, str]  # The old layout names its station above the header.


@cache
def _bare(heading: str) -> str:
    return key_of(re.sub(r"[(\uff08].*", "", heading))


@cache
def _columns(header: tuple[str, ...], element: Element) -> tuple[int | None, int | None]:
    """The columns of an element's values and of its flags."""
    bare, names = [_bare(heading) for heading in header], element.headings.split()
    flagged = [name + suffix for name in names for suffix in ("flag", "indicateur")]
    value, flag = (
        next((n for n, key in enumerate(bare) if key in keys), None) for keys in (names, flagged)
    )
    return value, flag


def _kind(header: list[str]) -> str | None:
    keys, bare = {key_of(cell) for cell in header}, {_bare(cell) for cell in header}
    if not keys & {*_DATE, *_YEAR} or not any(
        key.endswith(("flag", "indicateur")) or key in _ID for key in keys
    ):
        return None
    found = {
        kind: {name for element in elements.values() for name in element.headings.split()} & bare
        for kind, elements in ELEMENTS.items()
    }
    if found["hourly"]:
        return "hourly"
    monthly = found["monthly"] - found["daily"] or (keys & {*_MONTH} and not keys & {*_DAY})
    return None if not found["daily"] else "monthly" if monthly else "daily"


def find_table(rows: Rows) -> Table:
    preamble: dict[str, str] = {}
    for place, row in enumerate(rows.rows[:HEADER_WITHIN]):
        filled = [cell.strip() for cell in row if cell.strip()]
        if len(filled) > 2 and (kind := _kind(row)):
            sheet = rows.under(place)
            if sheet.find(_ID) is None and not set(preamble) & set(_ID):
                raise ForeignFileError(f"{rows.path} has ECCC's columns but names no Climate ID.")
            if not len(sheet.lines) and not rows.complete:
                break
            return Table(kind, sheet, preamble if sheet.find(_ID) is None else {})
        if len(filled) > 1:
            preamble[key_of(filled[0])] = ",".join(filled[1:])
    opening = key_of("".join(rows.rows[0])) if rows.rows else ""
    if len(rows.rows) < 30 and re.match(
        "longitudex|stationname(?!.*(date|year))|xystationname", opening
    ):
        raise XmscError(
            f"{rows.path}, line {rows.lines[-1]}: the file is truncated before its data. Download "
            "it again."
        )
    raise ForeignFileError(
        f"{rows.path} is in none of ECCC's layouts. For your own table, use open_table."
    )


def _days(sheet: Sheet, monthly: bool) -> Array:
    """The columns of year, month and day outlive Excel, so they settle what the dates mean."""
    written = sheet.find(_DATE)
    year, month, day = (sheet.find(keys) for keys in (_YEAR, _MONTH, _DAY))
    if year is None or month is None or (day is None and not monthly):
        if written is None:
            raise XmscError(f"{sheet.paths[0]} has no column of dates.")
        return dates.parse_dates(sheet.texts(written), sheet.where).astype("M8[D]").astype("M8[s]")
    numbers = [
        np.ones(len(sheet.lines)) if n is None else sheet.numbers(n) for n in (year, month, day)
    ]
    days = dates.require_plausible(dates.from_parts(*numbers), sheet.where)
    if written is not None:
        texts = sheet.cells[:, written]
        iso = dates.as_iso(texts)
        for row in range(len(days)) if iso is None else np.flatnonzero(iso.astype("M8[D]") != days):
            if texts[row].strip() and not dates.could_mean(texts[row], days[row].item(), monthly):
                raise XmscError(
                    f"{sheet.where(int(row))}: the date {texts[row]!r} is not the "
                    f"{days[row].item().date()} of the year, month and day columns. Correct the "
                    "wrong one."
                )
    return days


def _clock_or_share_of_day(text: str, _: str | None) -> float:
    seconds = dates.split_clock(text)[1]
    if seconds is None and not 0 <= to_number(text) < 1:
        raise ValueError(text)
    return round(to_number(text) * 1440) * 60 if seconds is None else seconds


def _time_of_day(sheet: Sheet) -> Array:
    clock, written = sheet.find(_TIME), sheet.find(_DATE)
    if clock is not None:
        return sheet.numbers(clock, _clock_or_share_of_day).astype("m8[s]")
    if written is not None and (iso := dates.as_iso(sheet.cells[:, written])) is not None:
        since_midnight: Array = iso - iso.astype("M8[D]")
        if since_midnight.any():
            return since_midnight
    if (hour := sheet.find(["localhour"])) is not None:
        return (sheet.numbers(hour) * 3600).astype("m8[s]")
    if written is None:
        raise XmscError(f"{sheet.paths[0]} has hourly values but no column of times.")
    return sheet.numbers(written, lambda text, _: dates.split_clock(text)[1] or 0).astype("m8[s]")


def climate_id(text: str, where: str | Path = "Among the stations") -> str:
    text = re.sub(r"[.,]0+$", "", text.strip().upper())
    if is_no_name(text) or re.search(r"\dE\+\d", text):
        raise XmscError(
            f"{where}: the Climate ID is {text!r}; a spreadsheet may have taken it for a number. "
            "Type it again as text."
        )
    return re.sub(r"[ ,.']", "", text) if re.fullmatch(r"\d([ ,.']\d{3}){2}", text) else text


def _stations(table: Table) -> tuple[list[str], Array, dict[str, Site]]:
    sheet, site = table.sheet, {}
    if (column := sheet.find(_ID)) is None:
        above = table.preamble
        station = climate_id(next(above[key] for key in _ID if key in above), sheet.paths[0])
        for name, keys in _SITE.items():
            text = next((above[key] for key in keys if key in above), "")
            try:
                site[name] = text if name == "station_name" else to_number(text)
            except ValueError:
                raise XmscError(
                    f"{sheet.paths[0]}: the station's {name}, {text!r}, is not a number."
                ) from None
        return [station], np.zeros(len(sheet.lines), int), {station: known(**site)}
    codes, texts = sheet.distinct(column)
    first = sheet.take(np.unique(codes, return_index=True)[1])
    ids = [climate_id(text, first.where(n)) for n, text in enumerate(texts)]
    return ids, codes, sites_in(sheet, codes, ids, _SITE)


def _gust(text: str, decimal: str | None) -> float:
    calm = text.startswith("<") and to_number(text[1:]) > 0
    return 0 if calm else to_number(text, decimal)


def _element(
    sheet: Sheet, name: str, element: Element, column: int, flag: int | None
) -> tuple[Array, Array]:
    stated = re.search(r"\((.+)\)", sheet.header[column])
    if (
        stated
        and stated[1].isascii()
        and is_known(stated[1])
        and stated[1].upper() != element.units.upper()
    ):
        require_same_unit(
            stated[1], element.units, f"{sheet.paths[0]}, column {sheet.header[column]!r}"
        )
    values = sheet.numbers(column, _gust if name == "gust" else to_number)
    flags = np.full(len(values), "")
    if flag is not None:
        codes, texts = sheet.distinct(flag)
        flags = np.array(
            ["" if text.upper() in ("NA", "NULL", "NAN") else text.upper() for text in texts], str
        )[codes]
    if name == "gust":
        codes, texts = sheet.distinct(column)
        flags = np.where(
            np.array([text.startswith("<") for text in texts], bool)[codes], CALM, flags
        )
    return honour_flags(values, flags), flags


def observations(table: Table) -> Observations:
    sheet = table.sheet
    dated = [n for keys in (_DATE, _YEAR, _MONTH) if (n := sheet.find(keys)) is not None]
    notes = [
        n
        for n in np.flatnonzero(sheet.cells[:, dated[-1]] == "")
        if sum(map(bool, sheet.cells[n])) == 1
    ]
    if notes:  # A line of text beneath the table.
        sheet = sheet.take(np.delete(np.arange(len(sheet.lines)), notes))
    times = _days(sheet, table.kind == "monthly")
    if table.kind == "hourly":
        times = dates.require_plausible(times + _time_of_day(sheet), sheet.where)
    ids, stations, sites = _stations(Table(table.kind, sheet, table.preamble))
    found = Observations(ids, stations, times, {}, sheet.where, {}, sites)
    for name, element in ELEMENTS[table.kind].items():
        column, flag = _columns(sheet.header, element)
        if column is not None:
            found.values[name], found.flags[name] = _element(sheet, name, element, column, flag)
    return found


def read_tables(tables: list[Table]) -> list[Observations]:
    """Files with the same header are parsed together, which is several times faster."""
    alike: dict[object, list[Table]] = {}
    for table in tables:
        if len(table.sheet.lines):
            alike.setdefault((table.sheet.header, *table.preamble.items()), []).append(table)
    return [
        observations(
            Table(batch[0].kind, Sheet.joined([each.sheet for each in batch]), batch[0].preamble)
        )
        for batch in alike.values()
    ]
