"""The names and positions of a table's stations: in its columns, above it, or in another file."""

import math
from collections.abc import Sequence

import numpy as np

from xmsc.errors import XmscError, listed, warn
from xmsc.io.angles import degrees_in
from xmsc.io.files import PathLike, find_text_files
from xmsc.io.numbers import is_blank, to_number
from xmsc.io.rows import HEADER_WITHIN, Row, filled_cells, read_rows
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.stations import Site, site_of, sites_in
from xmsc.io.tables.columns import sample_of
from xmsc.io.tables.keys import ids_in
from xmsc.io.tables.names import ID_OR_NAME, SITE, STATION, name_and_unit, site_fact
from xmsc.series.units import conversion, same_kind
from xmsc.stats.arrays import Array


def _fact_in(text: str, _decimal: str | None = None) -> float:
    """A position or an elevation. One that cannot be read is unknown, and stops nothing."""
    try:
        return to_number(text)
    except ValueError:
        degrees = degrees_in(text)
        return math.nan if degrees is None else degrees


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


def sites_in_columns(sheet: Sheet, codes: Array, ids: Sequence[str]) -> dict[str, Site]:
    """`codes` are the rows' places in `ids`."""
    columns = site_columns(sheet)
    for fact, place in columns.items():
        unit = name_and_unit(sheet.header[place])[1]
        if fact == "elevation" and unit is not None and unit != "m" and same_kind(unit, "m"):
            metres = sheet.numbers(place, _fact_in) * conversion(unit, "m")[0]
            sheet = sheet.with_numbers(place, metres)
        elif fact != "station_name" and sheet.plain_numbers(place) is None:
            sheet = sheet.with_numbers(place, sheet.numbers(place, _fact_in))
    return sites_in(sheet, codes, ids, {fact: [sheet.keys[n]] for fact, n in columns.items()})


def site_in_rows(about_sites: dict[str, Row], place: int) -> Site:
    """That of a wide table's column, from the rows under its heading."""
    cells = {fact: row[place] for fact, row in about_sites.items() if place < len(row)}
    return site_of(
        **{fact: cell if fact == "station_name" else _fact_in(cell) for fact, cell in cells.items()}
    )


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
    return sheet.take(np.arange(n_rows))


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
    headings = {
        fact: [sheet.keys[n]]
        for n in reversed(range(len(sheet.header)))
        if (fact := site_fact(sheet.header[n]))
    }
    return sites_in(sheet.take(rows), rows, row_ids, headings)
