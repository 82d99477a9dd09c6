"""A table with a row for each station and no time: finished values, to be interpolated."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.io.numbers import to_number
from xmsc.io.sheet import Sheet
from xmsc.io.stations import station_coords
from xmsc.io.tables.cells import stands_for_missing
from xmsc.io.tables.keys import ids_in
from xmsc.io.tables.names import (
    STATION,
    is_named_as_other_than_weather,
    is_row_counter,
    name_and_unit,
    site_fact,
)
from xmsc.io.tables.sites import list_of_stations, sites_in_columns
from xmsc.io.tables.values import Missing
from xmsc.results import dimensions
from xmsc.stats.arrays import Array


def _ids(sheet: Sheet) -> list[str]:
    """From a column of IDs that tells the rows apart, or else the rows' numbers."""
    columns = [n for n, key in enumerate(sheet.keys) if key in STATION or key.endswith("id")]
    for column in columns:
        if all(text.strip() for text in sheet.distinct_texts(column)):
            codes, texts = ids_in(sheet, column)
            if len(set(texts)) == sheet.n_rows:
                return [texts[code] for code in codes]
    return [str(row + 1) for row in range(sheet.n_rows)]


def _numbers(sheet: Sheet, column: int, missing: Missing) -> Array | None:
    """None for a column of words. In one of numbers, a stray word is an error."""
    codes = [missing] if isinstance(missing, str | int | float) else list(missing)

    def read(text: str, decimal: str | None) -> float:
        return np.nan if text in codes or stands_for_missing(text) else to_number(text, decimal)

    texts = [
        t for t in sheet.distinct_texts(column) if t not in codes and not stands_for_missing(t)
    ]
    if sum(text.lstrip("-+.,−")[:1].isdigit() for text in texts) <= len(texts) / 2:
        return None
    values = sheet.numbers(column, read)
    return np.where(np.isin(values, [c for c in codes if not isinstance(c, str)]), np.nan, values)


def _places(sheet: Sheet) -> dict[str, xr.Variable]:
    ids = _ids(sheet)
    return station_coords(ids, sites_in_columns(sheet, np.arange(len(ids)), ids))


def read_sites(path: Path) -> xr.Dataset:
    """Only the IDs, names, positions and elevations."""
    return xr.Dataset(coords=_places(list_of_stations(path)))


def read_site_values(
    paths: Sequence[Path], variables: Sequence[str], missing: Missing, decimal: str | None
) -> tuple[xr.Dataset, list[str]]:
    """Those of `variables` that the table has, or all, and the names of those left unread."""
    if len(paths) != 1:
        raise XmscError(f'kind="sites" reads one table, and there are: {listed(paths)}.')
    sheet = replace(list_of_stations(paths[0]), decimal=decimal)
    found = {}
    unread = []
    for column, heading in enumerate(sheet.header):
        if site_fact(heading) or is_row_counter(heading) or is_named_as_other_than_weather(heading):
            continue
        name, unit = name_and_unit(heading)
        if variables and name not in variables:
            unread.append(name)
        elif (values := _numbers(sheet, column, missing)) is not None:
            attrs = {"long_name": name} | ({} if unit is None else {"units": unit})
            found[name] = xr.Variable(dimensions.STATION, values, attrs)
    if not found and not unread:
        raise XmscError(f"{paths[0]} has no column of values. It has: {listed(sheet.header)}.")
    return xr.Dataset(found, _places(sheet)), unread
