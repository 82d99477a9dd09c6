"""A table with a row for each station and no time: finished values, to be interpolated."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.io.numbers import to_number
from xmsc.io.sheet import Sheet
from xmsc.io.stations import station_coords
from xmsc.io.tables.keys import ids_in
from xmsc.io.tables.names import (
    STATION,
    is_named_as_other_than_weather,
    is_row_counter,
    name_and_unit,
    site_fact,
)
from xmsc.io.tables.sites import list_of_stations, listed_columns, sites_in_list, without_totals
from xmsc.io.tables.values import Codes, Missing
from xmsc.results import dimensions
from xmsc.results.attributes import NOTES
from xmsc.series.elevation_names import names_elevation, names_height
from xmsc.series.far_codes import codes_note
from xmsc.stats.arrays import Array
from xmsc.stats.codes import find_codes


def _ids(sheet: Sheet) -> list[str]:
    """From a column of IDs that tells the rows apart, or else the rows' numbers."""
    columns = [n for n, key in enumerate(sheet.keys) if key in STATION or key.endswith("id")]
    for column in columns:
        if all(text.strip() for text in sheet.distinct_texts(column)):
            codes, texts = ids_in(sheet, column)
            if len(set(texts)) == sheet.n_rows:
                return [texts[code] for code in codes]
    return [str(row + 1) for row in range(sheet.n_rows)]


def _numbers(sheet: Sheet, column: int, codes: Codes) -> Array | None:
    """None for a column of words. In one of numbers, a stray word is an error."""

    def read(text: str, decimal: str | None) -> float:
        return np.nan if codes.covers(text) else to_number(text, decimal)

    texts = [text for text in sheet.distinct_texts(column) if not codes.covers(text)]
    if sum(text.lstrip("-+.,−")[:1].isdigit() for text in texts) <= len(texts) / 2:
        return None
    values = sheet.numbers(column, read)
    return np.where(np.isin(values, codes.numbers), np.nan, values)


def _variable(heading: str, values: Array) -> xr.Variable:
    """Without any codes that the table does not declare."""
    name, unit = name_and_unit(heading)
    attrs = {"long_name": name} | ({} if unit is None else {"units": unit})
    is_code = find_codes(values, np.zeros(len(values), int))
    if is_code.any():
        attrs[NOTES] = codes_note(name, values[is_code])
        warn(attrs[NOTES])
    return xr.Variable(dimensions.STATION, np.where(is_code, np.nan, values), attrs)


def _places(sheet: Sheet, columns: Mapping[str, int], codes: Codes) -> dict[str, xr.Variable]:
    ids = _ids(sheet)
    return station_coords(ids, sites_in_list(sheet, np.arange(len(ids)), ids, columns, codes))


def _could_be_values(heading: str) -> bool:
    is_of_site = site_fact(heading) or names_elevation(heading)
    return not (is_of_site or is_row_counter(heading) or is_named_as_other_than_weather(heading))


def _facts(sheet: Sheet, variables: Sequence[str], codes: Codes) -> dict[str, int]:
    """A "height" is a value, as of a wave, if it is asked for or if there is no other."""
    facts = listed_columns(sheet, takes_height=False)
    heights = [heading for heading in sheet.header if names_height(heading)]
    if not heights or any(name_and_unit(heading)[0] in variables for heading in heights):
        return facts
    has_other = bool(variables) or any(
        _numbers(sheet, column, codes) is not None
        for column, heading in enumerate(sheet.header)
        if column not in facts.values() and _could_be_values(heading) and heading not in heights
    )
    return listed_columns(sheet, takes_height=has_other)


def read_sites(path: Path) -> xr.Dataset:
    """Only the IDs, names, positions and elevations."""
    sheet = without_totals(list_of_stations(path))
    return xr.Dataset(coords=_places(sheet, listed_columns(sheet), Codes()))


def read_site_values(
    paths: Sequence[Path], variables: Sequence[str], missing: Missing, decimal: str | None
) -> tuple[xr.Dataset, list[str]]:
    """Those of `variables` that the table has, or all, and the names of those left unread."""
    if len(paths) != 1:
        raise XmscError(f'kind="sites" reads one table, and there are: {listed(paths)}.')
    sheet = replace(without_totals(list_of_stations(paths[0])), decimal=decimal)
    codes = Codes.of(missing)
    facts = _facts(sheet, variables, codes)
    found = {}
    unread = []
    for column, heading in enumerate(sheet.header):
        if column in facts.values() or not _could_be_values(heading):
            continue
        name, _ = name_and_unit(heading)
        if variables and name not in variables:
            unread.append(name)
        elif (values := _numbers(sheet, column, codes)) is not None:
            found[name] = _variable(heading, values)
    if not found and not unread:
        raise XmscError(f"{paths[0]} has no column of values. It has: {listed(sheet.header)}.")
    return xr.Dataset(found, _places(sheet, facts, codes)), unread
