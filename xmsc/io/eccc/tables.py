"""ECCC's CSV layouts: bulk downloads (current, old and French) and GeoMet exports."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.eccc import headings, wind_and_weather
from xmsc.io.eccc.elements import ECCC, ELEMENTS, honour_flags
from xmsc.io.eccc.ids import clean_id
from xmsc.io.eccc.times import times_of
from xmsc.io.files import ForeignFileError
from xmsc.io.numbers import to_number
from xmsc.io.rows import HEADER_WITHIN, Rows, filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations, Site, site_of, sites_in
from xmsc.io.vocabulary import CALM, VARIABLES, Kind, Step
from xmsc.series.units import is_known, require_same_unit
from xmsc.stats.arrays import Array

_FIRST_LINE = re.compile("longitudex|stationname(?!.*(date|year))|xystationname")
_LONGEST_PREAMBLE = 30  # Rows.
_NO_FLAG = ("NA", "NULL", "NAN")


@dataclass(frozen=True)
class Table:
    step: Step
    sheet: Sheet
    preamble: dict[str, str] = field(default_factory=dict)  # The old layout names its station here.


def find_table(rows: Rows) -> Table:
    preamble: dict[str, str] = {}
    for place, row in enumerate(rows.top[:HEADER_WITHIN]):
        step = headings.step_of(row)
        if step is None:
            cells = filled_cells(row)
            if len(cells) > 1:
                preamble[key_of(cells[0])] = ",".join(cells[1:])
            continue
        sheet = rows.under(place)
        has_ids = sheet.find(headings.ID) is not None
        if not has_ids and preamble.keys().isdisjoint(headings.ID):
            raise ForeignFileError(f"{rows.path} has ECCC's columns but names no Climate ID.")
        if not sheet.n_rows and not rows.complete:
            break  # The file stops within its header.
        return Table(step, sheet, {} if has_ids else preamble)
    if 0 < len(rows.top) < _LONGEST_PREAMBLE and _FIRST_LINE.match(key_of("".join(rows.top[0]))):
        raise XmscError(
            f"{rows.path}, line {rows.lines[-1]}: the file is truncated before its data. Download "
            "it again."
        )
    raise ForeignFileError(
        f"{rows.path} is in none of ECCC's layouts. For your own table, use open_table."
    )


def _station_in_preamble(preamble: dict[str, str], path: Path) -> tuple[str, Site]:
    def stated(keys: Sequence[str]) -> str:
        return next((preamble[key] for key in keys if key in preamble), "")

    station = clean_id(stated(headings.ID), path)
    facts: Site = {}
    for name, keys in headings.SITE.items():
        text = stated(keys)
        try:
            facts[name] = text if name == "station_name" else to_number(text)
        except ValueError:
            raise XmscError(f"{path}: the station's {name}, {text!r}, is not a number.") from None
    return station, site_of(**facts)


def _stations(sheet: Sheet, preamble: dict[str, str]) -> tuple[list[str], Array, dict[str, Site]]:
    """The IDs, each row's place among them, and their sites."""
    column = sheet.find(headings.ID)
    if column is None:
        station, site = _station_in_preamble(preamble, sheet.paths[0])
        return [station], np.zeros(sheet.n_rows, int), {station: site}
    codes, texts = sheet.distinct(column)
    _, first_rows = np.unique(codes, return_index=True)
    ids = [clean_id(text, sheet.where(row)) for text, row in zip(texts, first_rows, strict=True)]
    return ids, codes, sites_in(sheet, codes, ids, headings.SITE)


def _require_units(sheet: Sheet, column: int, units: str) -> None:
    """A unit in the heading must be the one that ECCC writes."""
    heading = sheet.header[column]
    bracketed = re.search(r"\((.+)\)", heading)
    if bracketed is None:
        return
    stated = bracketed[1]
    if stated.isascii() and is_known(stated) and stated.upper() != units.upper():
        require_same_unit(stated, units, f"{sheet.paths[0]}, column {heading!r}")


def _flags(sheet: Sheet, column: int | None) -> Array:
    if column is None:
        return np.full(sheet.n_rows, "")
    codes, texts = sheet.distinct(column)
    letters = ["" if text.upper() in _NO_FLAG else text.upper() for text in texts]
    return np.array(letters, str)[codes]


def _gust(text: str, decimal: str | None) -> float:
    """A day under the threshold, such as "<31", was observed and calm."""
    calm = text.startswith("<") and to_number(text[1:]) > 0
    return 0 if calm else to_number(text, decimal)


def _values_and_flags(
    sheet: Sheet, name: str, column: int, flag_column: int | None
) -> tuple[Array, Array]:
    flags = _flags(sheet, flag_column)
    if name == "gust":
        values = sheet.numbers(column, _gust)
        codes, texts = sheet.distinct(column)
        calm = np.array([text.startswith("<") for text in texts], bool)[codes]
        flags = np.where(calm, CALM, flags)
    else:
        values = sheet.numbers(column)
    return honour_flags(values, flags), flags


def _without_notes(sheet: Sheet) -> Sheet:
    """A line of text beneath the table has one cell, and no date."""
    dated = sheet.find_each(headings.DATE, headings.YEAR, headings.MONTH)[-1]
    undated = np.flatnonzero(sheet.cells[:, dated] == "").tolist()
    return sheet.without([row for row in undated if np.count_nonzero(sheet.cells[row]) == 1])


def _add_direction(part: Observations, sheet: Sheet, step: Step) -> None:
    name, element = wind_and_weather.DIRECTIONS[step]
    column, flag_column = headings.columns_of(element, sheet.header)
    if column is not None:
        part.flags[name] = _flags(sheet, flag_column)
        degrees = wind_and_weather.directions(sheet, column)
        part.values[name] = honour_flags(degrees, part.flags[name])


def observations(table: Table) -> Observations:
    sheet = _without_notes(table.sheet)
    times = times_of(sheet, table.step)
    ids, stations, sites = _stations(sheet, table.preamble)
    values = {}
    flags = {}
    for name, element in ELEMENTS[table.step].items():
        column, flag_column = headings.columns_of(element, sheet.header)
        if column is not None:
            _require_units(sheet, column, VARIABLES[table.step][name].units)
            values[name], flags[name] = _values_and_flags(sheet, name, column, flag_column)
    part = Observations(ids, stations, times, values, sheet.where, flags, sites)
    _add_direction(part, sheet, table.step)
    if table.step == "hourly":
        wind_and_weather.add_thunder(part, sheet)
    return part


def read_tables(tables: Iterable[Table]) -> list[Observations]:
    """Files with the same header are parsed together, which is several times faster."""
    alike: dict[Hashable, list[Table]] = defaultdict(list)
    for table in tables:
        if table.sheet.n_rows:
            alike[table.sheet.header, tuple(table.preamble.items())].append(table)
    parts = []
    for batch in alike.values():
        sheet = Sheet.joined([table.sheet for table in batch])
        parts.append(observations(replace(batch[0], sheet=sheet)))
    return parts


def _table_in(file: InputFile) -> Table:
    return find_table(file.rows())


def recognise(file: InputFile) -> Kind:
    return file.parsed(_table_in).step


def read(files: Sequence[InputFile]) -> list[Observations]:
    return read_tables(file.parsed(_table_in) for file in files)


# The cells of a dozen files stay in the processor's cache until they are parsed.
FORMAT = StationFormat(ECCC, recognise, read, files_at_once=12)
