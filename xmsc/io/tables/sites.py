"""The names and positions of a table's stations: in its columns, above it, or in another file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from xmsc.errors import XmscError, listed, warn
from xmsc.io.files import PathLike, find_text_files
from xmsc.io.numbers import is_blank
from xmsc.io.rows import HEADER_WITHIN, Row, filled_cells, read_rows
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.stations import Site, site_of, sites_in
from xmsc.io.tables.cells import is_nearly_a_number, is_summary
from xmsc.io.tables.columns import sample_of
from xmsc.io.tables.keys import ids_in
from xmsc.io.tables.names import (
    ID_OR_NAME,
    SITE,
    STATION,
    name_and_unit,
    site_fact,
    words_of,
)
from xmsc.io.tables.site_facts import fact_numbers
from xmsc.io.tables.values import Codes
from xmsc.series.elevation_names import names_elevation, names_height
from xmsc.stats.arrays import Array

_NO_CODES = Codes()
_AFTER_AN_ANGLE = re.compile(r"[nsew]|north|south|east|west|dd|deg|degrees?|dec|decimal")
_TOTAL = re.compile(r"(?i)(grand |sub)?totals?|sum|mean|average|avg|gesamt|summe|moyenne")
_FEW_SLIPS = 0.1  # Of the latitudes. If more lie beyond 90, they are a national grid's.


def site_columns(sheet: Sheet) -> dict[str, int]:
    """By fact. An "elevation" that changes with every row is a water level."""
    found: dict[str, int] = {}
    for place, heading in enumerate(sheet.header):
        if fact := site_fact(heading):
            found.setdefault(fact, place)
    is_one_station = sheet.find(ID_OR_NAME) is None
    place = found.get("elevation", -1)
    if is_one_station and place >= 0 and len(sample_of(sheet).distinct_texts(place)) > 3:
        del found["elevation"]
    return found


def _listed_fact(heading: str) -> str | None:
    """In a list of stations, "elev_ft" cannot be a series of water levels."""
    if names_elevation(heading):
        return "elevation"
    first, *rest = words_of(heading) or [""]
    is_angle = first in (*SITE["lat"], *SITE["lon"]) and all(map(_AFTER_AN_ANGLE.fullmatch, rest))
    return site_fact(first if is_angle else heading)


def listed_columns(sheet: Sheet, *, takes_height: bool = True) -> dict[str, int]:
    """By fact, in a list of stations. A mere "height" is the elevation for want of another."""
    found: dict[str, int] = {}
    for place, heading in enumerate(sheet.header):
        if fact := _listed_fact(heading):
            found.setdefault(fact, place)
    heights = [place for place, heading in enumerate(sheet.header) if names_height(heading)]
    if takes_height and heights and "elevation" not in found:
        found["elevation"] = heights[0]
        warn(
            f"{sheet.paths[0]}: {sheet.header[heights[0]]!r} is taken as the elevation of the "
            'ground. If it is, head it "elevation". If not, say what it is the height of.'
        )
    return found


def _mark_of_positions(sheet: Sheet, columns: Mapping[str, int]) -> str | None:
    texts = sheet.distinct_texts(columns["lat"]) if "lat" in columns else []
    return next((mark for text in texts for mark in ".," if mark in text), None)


def _require_latitudes(sheet: Sheet, place: int, values: Array) -> None:
    beyond = np.flatnonzero(np.abs(values) > 90)
    if 0 < len(beyond) <= max(1, _FEW_SLIPS * len(values)) < len(values) - 1:
        raise XmscError(
            f"{sheet.where(beyond[0])}: {sheet.texts(place)[beyond[0]]!r} is not a latitude, "
            "which is in degrees within ±90. Correct it, or leave it blank."
        )


def _not_read(text: str, heading: str) -> str:
    return f"{text!r} under {heading!r} is not a number."


def _column_of_fact(
    sheet: Sheet, fact: str, columns: Mapping[str, int], codes: Codes
) -> tuple[Array, str | None]:
    """Its numbers, and what is wrong with the first cell that has none."""
    place = columns[fact]
    heading = sheet.header[place]
    rows, texts = sheet.distinct(place)
    decimal = sheet.decimal or _mark_of_positions(sheet, columns)
    values, unread = fact_numbers(fact, heading, texts, codes, decimal)
    problem = None
    if unread[rows].any():
        row = int(np.argmax(unread[rows]))
        problem = f"{sheet.where(row)}: {_not_read(texts[rows[row]], heading)}"
    return values[rows], problem


def _sites(
    sheet: Sheet,
    rows: Array,
    ids: Sequence[str],
    columns: Mapping[str, int],
    numbers: Mapping[str, Array],
) -> dict[str, Site]:
    for fact, values in numbers.items():
        sheet = sheet.with_numbers(columns[fact], values)
    kept = [fact for fact in columns if fact in numbers or fact == "station_name"]
    return sites_in(sheet, rows, ids, {fact: [sheet.keys[columns[fact]]] for fact in kept})


def sites_in_list(
    sheet: Sheet, rows: Array, ids: Sequence[str], columns: Mapping[str, int], codes: Codes
) -> dict[str, Site]:
    """`rows` are the rows' places in `ids`. A fact that cannot be read is an error."""
    numbers = {}
    for fact in [fact for fact in columns if fact != "station_name"]:
        numbers[fact], problem = _column_of_fact(sheet, fact, columns, codes)
        if problem:
            raise XmscError(f"{problem} Write it as in -34.9, or leave it blank.")
    if "lat" in numbers:
        _require_latitudes(sheet, columns["lat"], numbers["lat"])
    return _sites(sheet, rows, ids, columns, numbers)


def sites_in_columns(sheet: Sheet, codes: Array, ids: Sequence[str]) -> dict[str, Site]:
    """`codes` are the rows' places in `ids`. A fact that cannot be read stops no series."""
    columns = site_columns(sheet)
    numbers = {}
    for fact in [fact for fact in columns if fact != "station_name"]:
        try:
            numbers[fact], problem = _column_of_fact(sheet, fact, columns, _NO_CODES)
        except XmscError as error:
            problem = f"{sheet.paths[0]}: {error}"
        if problem:
            warn(f"{problem} It is taken as unknown.")
    return _sites(sheet, codes, ids, columns, numbers)


def _fact_in_row(fact: str, row: Row, place: int) -> str | float | None:
    if fact == "station_name":
        return row[place]
    try:
        values, unread = fact_numbers(fact, row[0], row[1:], _NO_CODES)
    except XmscError as error:
        warn(f"{error} It is taken as unknown.")
        return None
    if unread[place - 1]:
        warn(f"{_not_read(row[place], row[0])} It is taken as unknown.")
    return float(values[place - 1])


def site_in_rows(about_sites: dict[str, Row], place: int) -> Site:
    """That of a wide table's column, from the rows under its heading."""
    rows = {fact: row for fact, row in about_sites.items() if 0 < place < len(row)}
    return site_of(**{fact: _fact_in_row(fact, row, place) for fact, row in rows.items()})


def _with_units_in_header(sheet: Sheet) -> Sheet:
    """A row of units has no label and no number."""
    cells = [cell.strip() for cell in sheet.row(0)]
    has_label = not is_blank(cells[0]) and not re.match(r"(?i)unit|deg|°", cells[0])
    if sheet.n_rows < 2 or has_label or any(map(is_nearly_a_number, cells)):
        return sheet
    header = list(sheet.header)
    for place, cell in enumerate(cells[1:], 1):
        is_wanted = name_and_unit(header[place])[1] is None or names_elevation(header[place])
        if is_wanted and not is_blank(cell):
            header[place] += f" ({cell.strip('()[]')})"
    return replace(sheet, header=tuple(header)).take(np.arange(1, sheet.n_rows))


def without_totals(sheet: Sheet) -> Sheet:
    """Max and Media are towns too, so such labels count only after a plain total."""
    totals: list[int] = []
    for row in range(sheet.n_rows):
        label = next(iter(filled_cells(sheet.row(row))), "").strip(" :")
        follows = row - 1 in totals[-1:] and len(label.split()) < 3
        if _TOTAL.fullmatch(label) or (follows and is_summary(label)):
            totals.append(row)
    return sheet.without(totals)


def list_of_stations(path: PathLike) -> Sheet:
    """Under the fullest row that names the ID or the latitude, or else the first full one."""
    rows = read_rows(next(iter(find_text_files(path))))
    top = rows.top[:HEADER_WITHIN]
    counts = [len(filled_cells(row)) for row in top]
    most = max(counts, default=0)
    if not most:
        raise XmscError(f"{path} holds no table.")
    full = [place for place, count in enumerate(counts) if count >= min(most, max(most - 1, 2))]
    expected = {*STATION, *SITE["lat"]}
    named = [place for place in full if not expected.isdisjoint(map(key_of, top[place]))]
    sheet = rows.under(max(named, key=counts.__getitem__) if named else full[0])
    n_rows = sheet.n_rows
    while n_rows and most > 1 and sum(not is_blank(cell) for cell in sheet.row(n_rows - 1)) == 1:
        n_rows -= 1  # A note.
    if not n_rows:
        raise XmscError(f"{path} has headings but no rows of data.")
    return _with_units_in_header(sheet.take(np.arange(n_rows)))


def sites_from_file(path: PathLike, ids: Sequence[str]) -> dict[str, Site]:
    sheet = list_of_stations(path)
    codes, texts = ids_in(sheet, sheet.find(ID_OR_NAME) or 0)
    row_ids = [texts[code] for code in codes]
    if set(ids).isdisjoint(row_ids):
        if len(ids) != len(row_ids):
            raise XmscError(f"{path} lists none of the stations {listed(ids, 5)}.")
        warn(f"{path} lists none of the stations' IDs, so its {len(ids)} rows are taken in order.")
        row_ids = list(ids)
    listed_ids = set(row_ids)
    absent = [station for station in ids if station not in listed_ids]
    if absent:
        warn(f"{path} has no position for the stations {listed(absent, 8)}.")
    rows = np.flatnonzero(np.isin(row_ids, ids))
    return sites_in_list(sheet.take(rows), rows, row_ids, listed_columns(sheet), _NO_CODES)
