"""Tables with a column for each element: Climate Data Online's orders, and NCEI's `access` files.

The two look alike. NCEI's own are in tenths, and an order is in the units that were ordered.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.agencies.ghcn.cells import first_rows, is_code, letters, stations_and_keys
from xmsc.io.agencies.ghcn.elements import GHCN, MEASURED, READ, THUNDER, station_id
from xmsc.io.agencies.ghcn.readings import Readings, stations_of
from xmsc.io.agencies.ghcn.station_list import NO_ELEVATION
from xmsc.io.agencies.ghcn.units import TENTHS, system_of_order
from xmsc.io.agencies.ghcn.variables import observations
from xmsc.io.numbers import to_number
from xmsc.io.rows import HEADER_WITHIN, Row, Rows
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import InputFile, StationFormat, UnitsKnown
from xmsc.io.stations import Observations, Site, sites_in
from xmsc.io.vocabulary import Kind
from xmsc.stats.arrays import Array

_SITE_HEADINGS = {
    "station_name": ("name", "stationname"),
    "lat": ("latitude",),
    "lon": ("longitude",),
    "elevation": ("elevation",),
}
_UNKNOWN = "unknown"  # A position, in old orders.
_FLAG_HEADINGS = ("measurementflag", "qualityflag", "sourceflag")  # After each element, in those.
# The summaries of months and years have the same IDs and some of the same elements, and these.
_OF_SUMMARIES = re.compile(r"em(xp|xt|nt|sd|sn)|d[ptx]\d\d|cldd|htdd|tpcp")
_RULED_HEADINGS = re.compile(r"\s*(STATION [^\n]*)\n(-+(?: -+)+) *\n")
_MIDNIGHT = re.compile(r"(?i)[ t](0?0:00(:00)?(\.0+)?z?|12:00(:00)? ?am)$")
_PADDED_WIDTH = 5
_ROWS_SEEN = 40


def _rows(file: InputFile) -> Rows:
    """An order may also be text in fixed columns, which dashes under the headings mark out."""
    ruled = _RULED_HEADINGS.match(file.text)
    if ruled is None:
        return file.rows()
    columns = [slice(dashes.start(), dashes.end() + 1) for dashes in re.finditer("-+", ruled[2])]
    lines = ["" if line.startswith("---") else line for line in file.text.split("\n")]
    rows = [[line[column].strip() for column in columns] for line in lines]
    return Rows(file.path, rows, range(1, len(rows) + 1))


def _require_whole_lines(file: InputFile) -> None:
    """In fixed columns every line reaches the last of them, since a missing value is -9999."""
    ruled = _RULED_HEADINGS.match(file.text)
    if ruled is None:
        return
    dashes = ruled[2]
    for number, line in enumerate(file.text.split("\n"), 1):
        if line.strip() and not dashes.rfind(" ") < len(line) - 1 < len(dashes) + 1:
            raise XmscError(
                f"{file.path}, line {number}: the line is truncated, or does not fit the columns. "
                "Download the file again."
            )


def _is_header(row: Row) -> bool:
    keys = {key_of(cell) for cell in row}
    return (
        {"station", "date"} <= keys
        and any(element.lower() in keys for element in (*MEASURED, THUNDER))
        and not any(map(_OF_SUMMARIES.fullmatch, keys))
    )


def _header_place(top: Sequence[Row]) -> int | None:
    return next((place for place, row in enumerate(top[:HEADER_WITHIN]) if _is_header(row)), None)


def _are_days(texts: Sequence[str]) -> bool:
    """Not years or hours, nor months, which a spreadsheet may have dated on their first days."""
    dates = [_MIDNIGHT.sub("", text.strip()) for text in texts]
    if any(":" in date for date in dates):
        return False
    if all(re.fullmatch(r"[0-9]{5}", date) for date in dates):  # A spreadsheet's count of days.
        return len(dates) == 1 or bool(np.abs(np.diff(np.array(dates, int))).min() < 28)
    spaced = [re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0+)?$", r"\1 \2 \3", date) for date in dates]
    parts = [re.findall(r"\d+|[^\W\d]{3,}", date)[-3:] for date in spaced]
    whole = [own for own in parts if len(own) == 3]
    if len(dates) == 1 or not whole:
        return bool(whole)
    # Of months, the day is always 1. So is the month of January's days, but those go past 12.
    in_turn = list(zip(*whole, strict=True))
    always_one = [{part.lstrip("0") for part in same} == {"1"} for same in in_turn]
    year_is_first = len(whole[0][0]) == 4
    if year_is_first:
        return not always_one[2]
    return not any(always_one[:2]) or any(
        part.isdecimal() and int(part[:4]) > 12 for same in in_turn[:2] for part in same
    )


def _cells_under(top: Sequence[Row], place: int, key: str) -> list[str]:
    """The first that are filled, as they are written."""
    column = [key_of(cell) for cell in top[place]].index(key)
    rows = [row for row in top[place + 1 :] if len(row) > column and row != top[place]]
    return [row[column] for row in rows if row[column].strip()]


def recognise(file: InputFile) -> Kind | None:
    top = first_rows(file, _rows)
    place = _header_place(top)
    if place is None:
        return None
    ids = _cells_under(top, place, "station")
    dates = _cells_under(top, place, "date")[:_ROWS_SEEN]
    return "daily" if ids and dates and station_id(ids[0]) and _are_days(dates) else None


def _is_padded(top: Sequence[Row], place: int) -> bool:
    """Whether the measurements are five characters in quotes, as only the files of tenths have."""
    keys = [key_of(cell) for cell in top[place]]
    cells = [
        cell
        for element in MEASURED
        if element.lower() in keys
        for cell in _cells_under(top, place, element.lower())
    ]
    return any(cell.startswith(" ") for cell in cells) and all(
        len(cell) == _PADDED_WIDTH and re.fullmatch(r" *-?\d+", cell) for cell in cells
    )


def _sheet(file: InputFile) -> tuple[Sheet, bool]:
    """The table, and whether its measurements are padded."""
    _require_whole_lines(file)
    rows = _rows(file)
    place = _header_place(rows.top)
    if place is None:
        raise XmscError(f"{file.path} starts as GHCN-Daily does, but its rows cannot be split.")
    sheet = rows.under(place)
    codes, ids = sheet.distinct(sheet.column("STATION"))
    unnamed = np.flatnonzero(np.array([station_id(text) is None for text in ids], bool)[codes])
    dates = sheet.texts(sheet.column("DATE"))
    notes = [row for row in unnamed.tolist() if not re.search(r"\d", dates[row])]  # Or totals.
    return sheet.without(notes), _is_padded(rows.top, place)


def units_known(file: InputFile) -> UnitsKnown:
    top = first_rows(file, _rows)
    place = _header_place(top)
    return "stated" if place is not None and _is_padded(top, place) else "asked"


def _flags(sheet: Sheet, column: int) -> list[Array]:
    """Those of measurement, quality and source."""
    attributes = sheet.find([f"{sheet.keys[column]}attributes"])
    if attributes is not None:
        return [letters(sheet, attributes, part) for part in range(len(_FLAG_HEADINGS))]
    following = sheet.keys[column + 1 : column + 1 + len(_FLAG_HEADINGS)]
    # Some programs number the headings that repeat.
    if tuple(key.rstrip("0123456789") for key in following) == _FLAG_HEADINGS:
        return [letters(sheet, column + 1 + place) for place in range(len(_FLAG_HEADINGS))]
    if any(key.startswith("qualityflag") for key in sheet.keys):
        raise XmscError(
            f"{sheet.paths[0]}: the column {sheet.header[column]!r} is not followed by its "
            "Measurement Flag, Quality Flag and Source Flag, so its failed values cannot be told. "
            "Use the file as NOAA sent it."
        )
    return [letters(sheet, None)] * len(_FLAG_HEADINGS)


def _readings(sheet: Sheet, keys: Array) -> dict[str, Readings]:
    readings = {}
    for element in READ:
        column = sheet.find([element.lower()])
        if column is not None:
            values = sheet.numbers(column)
            every = Readings.flagged(keys, values, sheet.lines, _flags(sheet, column))
            readings[element] = every.take(~np.isnan(values) & ~is_code(values))
    return readings


def _position(text: str, _decimal: str | None) -> float:
    number = np.nan if text.lower() == _UNKNOWN else to_number(text)
    return np.nan if number <= NO_ELEVATION else number


def _with_known_positions(sheet: Sheet) -> Sheet:
    for column in sheet.find_each(*(_SITE_HEADINGS[fact] for fact in ("lat", "lon", "elevation"))):
        if any(text.lower().startswith((_UNKNOWN, "-999")) for text in sheet.distinct(column)[1]):
            sheet = sheet.with_numbers(column, sheet.numbers(column, _position))
    return sheet


def _sites(sheet: Sheet, ids: Sequence[str], keys: Array) -> dict[str, Site]:
    return sites_in(_with_known_positions(sheet), stations_of(keys), ids, _SITE_HEADINGS)


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        sheet, is_padded = _sheet(file)
        ids, keys = stations_and_keys(sheet, sheet.column("STATION"), sheet.column("DATE"))
        readings = _readings(sheet, keys)
        measured = [own.values for element, own in readings.items() if element in MEASURED]
        in_tenths = is_padded and not any((values % 1).any() for values in measured)
        needs_units = not in_tenths and any(values.size for values in measured)
        system = system_of_order(file.path, file.units, readings) if needs_units else TENTHS
        for found in observations(file.path, ids, readings, system):
            found.sites = _sites(sheet, ids, keys)
            found.took_units = needs_units
            if needs_units:
                for name in found.values.keys() & set(MEASURED.values()):
                    note = f"NOAA's table states no units, and was read in its {system.name} ones."
                    found.notes.setdefault(name, []).append(note)
            yield found


def as_table(file: InputFile) -> Sheet:
    sheet = _with_known_positions(_sheet(file)[0])
    for column, key in enumerate(sheet.keys):
        if len(key) != len("prcp") or key in ("date", "name"):
            continue
        try:
            values = sheet.numbers(column)
        except XmscError:  # Text matters only to whoever asks for that column.
            continue
        unusable = is_code(values)
        with suppress(XmscError):  # The user's own columns have no flags.
            unusable |= _flags(sheet, column)[1] != ""
        if unusable.any():
            sheet = sheet.with_numbers(column, np.where(unusable, np.nan, values))
    return sheet


FORMAT = StationFormat(GHCN, recognise, read, as_table=as_table, units_known=units_known)
