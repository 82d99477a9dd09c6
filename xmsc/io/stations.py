"""What every reader of station records gives: rows of observations, and facts about the sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.io.dates import Where
from xmsc.io.numbers import to_number
from xmsc.io.sheet import Sheet
from xmsc.io.vocabulary import Attrs
from xmsc.results.dimensions import STATION
from xmsc.stats.arrays import Array

Site = dict[str, str | float]  # Any of the facts in SITE_ATTRS.
SITE_ATTRS: dict[str, Attrs] = {
    "station_name": {"long_name": "station name"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "long_name": "elevation", "units": "m"},
    "x": {"long_name": "easting"},
    "y": {"long_name": "northing"},
    "minutes_past": {"long_name": "minutes after each time at which the station observed"},
}


@dataclass
class Observations:
    """Rows in any order, of any stations."""

    ids: Sequence[str]
    stations: Array  # Each row's place in `ids`.
    times: Array  # Dates, or years.
    values: dict[str, Array]  # By variable, as are the flags.
    where: Where
    flags: dict[str, Array] = field(default_factory=dict)
    sites: dict[str, Site] = field(default_factory=dict)  # By ID.
    notes: dict[str, list[str]] = field(default_factory=dict)  # What was assumed, by variable.
    took_units: bool = False  # Whether the values were converted from the units that were given.

    @classmethod
    def of_station(
        cls,
        station: str,
        times: Array,
        values: dict[str, Array],
        where: Where,
        *,
        flags: dict[str, Array] | None = None,
        site: Site | None = None,
    ) -> Self:
        stations = np.zeros(len(times), np.int8)
        return cls([station], stations, times, values, where, flags or {}, {station: site or {}})


def site_of(**facts: str | float | None) -> Site:
    """Blank facts are left out."""
    return {
        name: value
        for name, value in facts.items()
        if value is not None and value != "" and not pd.isna(value)
    }


def _coordinate(text: str, _decimal: str | None) -> float:
    """A coordinate has no thousands, so its mark is the decimal one."""
    return to_number(text)


def _first_stated(codes: Array, is_stated: Array) -> Array:
    """Each station's first row that states a fact."""
    starts_run = is_stated.copy()
    starts_run[1:] &= (codes[1:] != codes[:-1]) | ~is_stated[:-1]
    rows = np.flatnonzero(starts_run)
    first = np.full(codes.max(initial=0) + np.intp(1), len(codes))
    np.minimum.at(first, codes[rows], rows)
    return first[first < len(codes)]


def sites_in(
    sheet: Sheet, codes: Array, ids: Sequence[str], headings: Mapping[str, Sequence[str]]
) -> dict[str, Site]:
    """The first that each station's rows say of it. `codes` are the rows' places in `ids`."""
    columns = {name: sheet.find(keys) for name, keys in headings.items()}
    facts = {}
    is_national_grid = False
    for name, column in columns.items():
        if column is None:
            continue
        if name == "station_name":
            places, texts = sheet.distinct(column)
            names = np.array(texts, object)
            rows = _first_stated(codes, (names != "")[places])
            facts[name] = rows, names[places[rows]]
        else:
            values = sheet.numbers(column, _coordinate)
            rows = _first_stated(codes, ~np.isnan(values))
            facts[name] = rows, values[rows]
            if name == "lat":
                is_national_grid = bool((np.abs(values) > 90).any())
    if "lat" in facts and "lon" in facts and is_national_grid:
        facts["x"] = facts.pop("lon")
        facts["y"] = facts.pop("lat")
    sites: dict[str, Site] = {station: {} for station in ids}
    for name, (rows, values) in facts.items():
        for code, value in zip(codes[rows], values, strict=True):
            sites[ids[code]].setdefault(name, value)
    return sites


def merged_sites(parts: Sequence[Observations]) -> dict[str, Site]:
    """Where parts disagree about a site, the first wins."""
    sites: dict[str, Site] = {}
    for part in parts:
        for station, site in part.sites.items():
            sites[station] = site | sites.get(station, {})
    return sites


def station_coords(ids: Sequence[str], sites: Mapping[str, Site]) -> dict[str, xr.Variable]:
    id_attrs = {"long_name": "station ID", "cf_role": "timeseries_id"}
    coords = {STATION: xr.Variable(STATION, np.array(ids, str), id_attrs)}
    own_sites = [sites.get(station, {}) for station in ids]
    for name, attrs in SITE_ATTRS.items():
        if any(name in site for site in own_sites):
            blank = "" if name == "station_name" else np.nan
            values = [site.get(name, blank) for site in own_sites]
            coords[name] = xr.Variable(STATION, np.array(values), attrs)
    return coords
