"""From rows of observations to a CF timeSeries Dataset on (station, time)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError
from xmsc.io.dates import Where
from xmsc.io.numbers import to_number
from xmsc.io.sheet import Sheet
from xmsc.series.places import STATION
from xmsc.stats.arrays import Array

MOST_DENSE_BYTES = 256 * 2**20  # Above this, each station is spread out only when it is used.
MOST_STEPS = 5_000_000
STEPS = {"hourly": "h", "daily": "D", "monthly": "M"}
Site = dict[str, Any]
SITE_ATTRS: dict[str, dict[str, str]] = {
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
    times: Array
    values: dict[str, Array]
    where: Where
    flags: dict[str, Array] = field(default_factory=dict)
    sites: dict[str, Site] = field(default_factory=dict)


@dataclass(frozen=True)
class Column:
    """One variable, with each station and time at most once, in rising order."""

    places: Array  # station × number of times + time
    values: Array
    flags: Array | None


def station_coords(ids: Sequence[str], sites: Mapping[str, Site]) -> dict[str, xr.Variable]:
    attrs = {"long_name": "station ID", "cf_role": "timeseries_id"}
    coords = {STATION: xr.Variable(STATION, np.array(ids, str), attrs)}
    for name, attrs in SITE_ATTRS.items():
        if any(name in sites.get(station, {}) for station in ids):
            unknown = "" if name == "station_name" else np.nan
            values = [sites.get(station, {}).get(name, unknown) for station in ids]
            coords[name] = xr.Variable(STATION, np.array(values), attrs)
    return coords


def known(**facts: Any) -> Site:
    return {name: value for name, value in facts.items() if value != "" and not pd.isna(value)}


def sites_in(
    sheet: Sheet, codes: Array, ids: Sequence[str], headings: Mapping[str, Sequence[str]]
) -> dict[str, Site]:
    """The first that each station's rows say of it. `codes` are the rows' places in `ids`."""
    facts = {
        # A coordinate has no thousands, so its mark is the decimal one.
        name: sheet.texts(n)
        if name == "station_name"
        else sheet.numbers(n, lambda text, _: to_number(text))
        for name, keys in headings.items()
        if (n := sheet.find(keys)) is not None
    }
    if {"lat", "lon"} <= set(facts) and (np.abs(facts["lat"]) > 90).any():  # A national grid.
        facts["x"], facts["y"] = facts.pop("lon"), facts.pop("lat")
    sites: dict[str, Site] = {station: {} for station in ids}
    for name, values in facts.items():
        rows = np.flatnonzero(values != "" if name == "station_name" else ~np.isnan(values))
        for row in rows[np.unique(codes[rows], return_index=True)[1]]:
            sites[ids[codes[row]]].setdefault(name, values[row])
    return sites


def merged_sites(parts: Sequence[Observations]) -> dict[str, Site]:
    sites: dict[str, Site] = {}
    for part in parts:
        for station, site in part.sites.items():
            sites[station] = site | sites.get(station, {})
    return sites


def _column(name: str, parts: Sequence[Observations], part_places: Sequence[Array]) -> Column:
    """Repeats must agree. A value beats a blank, and a flag beats none."""
    having = [n for n, part in enumerate(parts) if name in part.values]
    places = np.concatenate([part_places[n] for n in having])
    values = np.concatenate([parts[n].values[name] for n in having])
    flags = None
    if any(name in parts[n].flags for n in having):
        flags = np.concatenate(
            [parts[n].flags.get(name, np.full(len(part_places[n]), "")) for n in having]
        )
    if (np.diff(places) > 0).all():
        return Column(places, values, flags)
    unflagged = np.zeros(len(places), bool) if flags is None else flags == ""
    order = np.lexsort((unflagged, np.isnan(values), places))
    places, values = places[order], values[order]
    repeat = np.diff(places, prepend=-1) == 0
    differing = np.flatnonzero(
        repeat & ~np.isnan(values) & ~np.isclose(values, np.roll(values, 1), 1e-9, 0)
    )
    if differing.size:
        starts = np.cumsum([0, *(len(part_places[n]) for n in having)])
        told = []
        for row in (differing[0] - 1, differing[0]):
            index = int(np.searchsorted(starts, order[row], "right")) - 1
            part, own = parts[having[index]], order[row] - starts[index]
            told.append(f"{values[row]:g} in {part.where(own)}")
        raise XmscError(
            f"Station {part.ids[part.stations[own]]} has conflicting duplicates of {name} at "
            f"{part.times[own]}: {told[0]} and {told[1]}. Remove the wrong one."
        )
    return Column(
        places[~repeat], values[~repeat], None if flags is None else flags[order][~repeat]
    )


def _dense(places: Array, values: Array, shape: tuple[int, int]) -> Array:
    spread = np.full(shape, np.nan if values.dtype.kind == "f" else "", values.dtype)
    spread.reshape(-1)[places] = values
    return spread


def _spread(places: Array, values: Array, shape: tuple[int, int], lazy: bool) -> Any:
    if not lazy:
        return _dense(places, values, shape)
    import dask.array as da
    from dask.base import tokenize

    name, length = f"stations-{tokenize(places, values, shape)}", shape[1]
    edges = np.searchsorted(places, np.arange(shape[0] + 1) * length)
    graph = {
        (name, n, 0): (_dense, places[a:b] - n * length, values[a:b], (1, length))
        for n, (a, b) in enumerate(pairwise(edges))
    }
    return da.Array(graph, name, ((1,) * shape[0], (length,)), values.dtype)


def _floor_times(
    parts: Sequence[Observations], unit: str, sites: dict[str, Site]
) -> np.timedelta64:
    """Put every time on the step. Newfoundland's half hour is kept if all stations share it."""
    minutes: dict[str, int] = {}
    for part in parts:
        floored = part.times.astype(f"M8[{unit}]")
        if unit == "h":
            stations, first = np.unique(part.stations, return_index=True)
            past = (part.times - floored)[first].astype("m8[m]").astype(int).tolist()
            minutes |= {part.ids[n]: minute for n, minute in zip(stations, past, strict=True)}
        part.times = floored
    if len(set(minutes.values())) > 1:
        for station, minute in minutes.items():
            sites.setdefault(station, {})["minutes_past"] = minute
        minutes.clear()
    return np.timedelta64(next(iter(minutes.values()), 0), "m")


def _every_step(parts: Sequence[Observations]) -> Array:
    earliest = min(parts, key=lambda part: part.times.min())
    latest = max(parts, key=lambda part: part.times.max())
    first, last = earliest.times.min(), latest.times.max()
    if (last - first).astype(int) > MOST_STEPS:
        raise XmscError(
            f"From {first} ({earliest.where(int(earliest.times.argmin()))}) to {last} "
            f"({latest.where(int(latest.times.argmax()))}) is over {MOST_STEPS:,} time steps. "
            "Is one of those dates wrong?"
        )
    return np.arange(first, last + 1)


def assemble(
    parts: Sequence[Observations], attrs: Mapping[str, Mapping[str, Any]], kind: str | None = None
) -> xr.Dataset:
    """With a `kind`, time has every step and stations are sorted; without, both are as given.

    `attrs` holds those of each variable, and of each `<name>_flag`.
    """
    parts = [part for part in parts if len(part.times)]
    if not parts:
        raise XmscError("The input has headings but no rows of data.")
    sites = merged_sites(parts)
    ids = list(dict.fromkeys(station for part in parts for station in part.ids))
    if kind is None:
        times = stamps = np.unique(np.concatenate([part.times for part in parts]))
    else:
        ids, past = sorted(ids), _floor_times(parts, STEPS[kind], sites)
        times = _every_step(parts)
        stamps = times.astype("M8[s]") + past
    index = pd.Index(ids)
    places = [
        index.get_indexer(pd.Index(part.ids))[part.stations] * len(times)
        + np.searchsorted(times, part.times)
        for part in parts
    ]
    names = list(dict.fromkeys(name for part in parts for name in part.values))
    dated = times.dtype.kind == "M"
    dims, shape = (STATION, "time" if dated else "year"), (len(ids), len(times))
    lazy = 12 * len(names) * len(ids) * len(times) > MOST_DENSE_BYTES and len(ids) > 1
    coords: dict[str, Any] = station_coords(ids, sites)
    coords[dims[1]] = (
        dims[1],
        stamps,
        {"standard_name": "time"} if dated else {"long_name": "year"},
    )
    variables = {}
    for name in names:
        if name in coords:
            raise XmscError(f"A column of values cannot be called {name!r}. Rename it.")
        column = _column(name, parts, places)
        variables[name] = (
            dims,
            _spread(column.places, column.values, shape, lazy),
            attrs.get(name),
        )
        if column.flags is not None:
            flags = _spread(column.places, column.flags, shape, lazy)
            coords[f"{name}_flag"] = (dims, flags, attrs.get(f"{name}_flag"))
    return xr.Dataset(variables, coords, {"Conventions": "CF-1.8", "featureType": "timeSeries"})
