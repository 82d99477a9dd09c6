"""From rows of observations to a CF timeSeries Dataset on (station, time)."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.io.placing import Placement, distinct_times, joined, places_of, times_of_full_grid
from xmsc.io.stations import Observations, Site, merged_sites, station_coords
from xmsc.io.vocabulary import IDF_RAIN_ATTRS, STEPS, Attrs, Step
from xmsc.results.attributes import notes_of, with_note
from xmsc.results.dimensions import STATION
from xmsc.series.far_codes import codes_note
from xmsc.stats.arrays import Array
from xmsc.stats.codes import are_varied, distances_of_codes, find_codes, has_usual_form

if TYPE_CHECKING:
    import dask.array

MOST_DENSE_BYTES = 256 * 2**20  # Above this, each station is spread out only when it is used.
MOST_STEPS = 5_000_000
_BYTES_PER_VALUE = 12  # A number and its flag.
_IN_ONE_FILE = (
    "Both may be right. If they are of different stations, name the column that tells them apart "
    "with station= (--station-column). If they are of different times of day, head the column of "
    'those times "hour". If they are one observation, its source must say which value holds.'
)
_IN_TWO_FILES = (
    "If the files are two editions of one record, give only the newer one, or read them apart. If "
    "they are of different stations, name the column of stations with station= "
    "(--station-column), or give files that have no such column different names."
)


@dataclass(frozen=True)
class Column:
    """One variable, with each station and time at most once, in rising order."""

    places: Array | None  # station × number of times + time, or None if every place is filled.
    values: Array
    flags: Array | None


def _part_and_row(parts: Sequence[Observations], row: int) -> tuple[Observations, int]:
    """Where a row came from, counting through all the parts."""
    starts = np.cumsum([0, *(len(part.times) for part in parts)])
    index = int(np.searchsorted(starts, row, "right")) - 1
    return parts[index], int(row - starts[index])


def _conflict(name: str, parts: Sequence[Observations], rows: Array) -> XmscError:
    """The error for two rows that give different values for one station and time."""
    claims = []
    sources = set()
    for overall_row in rows:
        part, row = _part_and_row(parts, overall_row)
        claims.append(f"{part.values[name][row]:g} in {part.where(row)}")
        sources.add(part.where(row).rpartition(", line ")[0] or id(part))
    advice = _IN_ONE_FILE if len(sources) == 1 else _IN_TWO_FILES
    return XmscError(
        f"Station {part.ids[part.stations[row]]} has conflicting duplicates of {name} at "
        f"{part.times[row]}: {claims[0]} and {claims[1]}. {advice}"
    )


def _without_repeats(name: str, parts: Sequence[Observations], rows: Column) -> Column:
    """Repeats must agree. A value beats a blank, and a flag beats none."""
    assert rows.places is not None
    unflagged = np.zeros(len(rows.values), bool) if rows.flags is None else rows.flags == ""
    order = np.lexsort((unflagged, np.isnan(rows.values), rows.places))
    places = rows.places[order]
    values = rows.values[order]
    is_repeat = np.diff(places, prepend=-1) == 0
    as_before = np.isclose(values, np.roll(values, 1), rtol=1e-9, atol=0)
    conflicts = np.flatnonzero(is_repeat & ~np.isnan(values) & ~as_before)
    if conflicts.size:
        raise _conflict(name, parts, order[[conflicts[0] - 1, conflicts[0]]])
    flags = None if rows.flags is None else rows.flags[order[~is_repeat]]
    return Column(places[~is_repeat], values[~is_repeat], flags)


def _column(name: str, parts: Sequence[Observations], placement: Placement) -> Column:
    values = joined([part.values[name] for part in parts])
    flags = None
    if any(name in part.flags for part in parts):
        flags = joined(
            [
                part.flags[name] if name in part.flags else np.full(len(part.times), "")
                for part in parts
            ]
        )
    if placement.has_repeats:
        return _without_repeats(name, parts, Column(placement.places, values, flags))
    if placement.order is not None:
        values = values[placement.order]
        flags = None if flags is None else flags[placement.order]
    return Column(placement.places, values, flags)


def _columns(
    names: Iterable[str], parts: Sequence[Observations], places: Sequence[Array] | None
) -> Iterator[Column]:
    placement = Placement(None)
    placed = None
    for name in names:
        having = [n for n, part in enumerate(parts) if name in part.values]
        if places is not None and having != placed:
            placement = Placement.of(joined([places[n] for n in having]))
            placed = having
        yield _column(name, [parts[n] for n in having], placement)


def _edges(places: Array | None, shape: tuple[int, int]) -> Array:
    """Where each station's rows start, and at last where they all end."""
    edges = np.arange(shape[0] + 1) * shape[1]
    return edges if places is None else np.searchsorted(places, edges)


def _could_hold_codes(values: Array, edges: Array) -> bool:
    """A code lies far outside its station's other values, so the highest or the lowest is one."""
    edges = np.unique(edges)
    ends = np.array([extreme.reduceat(values, edges[:-1]) for extreme in (np.fmin, np.fmax)])
    for station in np.flatnonzero((has_usual_form(ends) | np.isinf(ends)).any(axis=0)):
        own = values[edges[station] : edges[station + 1]]
        # Without enough others, `find_codes` would judge it by its neighbours.
        if not are_varied(own[np.isfinite(own)]) or any(distances_of_codes(own, own[:0]).values()):
            return True
    return False


def _without_codes(
    name: str, column: Column, shape: tuple[int, int], attrs: Attrs
) -> tuple[Column, dict[Hashable, object]]:
    """The column with NaN for its undeclared codes, and its attributes, which then say so."""
    own_attrs: dict[Hashable, object] = dict(attrs.items())
    edges = _edges(column.places, shape)
    if not _could_hold_codes(column.values, edges):
        return column, own_attrs
    stations = np.repeat(np.arange(shape[0], dtype=np.int32), np.diff(edges))
    is_code = find_codes(column.values, stations)
    if not is_code.any():
        return column, own_attrs
    note = codes_note(name, column.values[is_code])
    warn(note)
    values = np.where(is_code, np.nan, column.values)
    return replace(column, values=values), with_note(own_attrs, note)


def _spread(places: Array | None, values: Array, shape: tuple[int, int]) -> Array:
    if places is None:
        return np.require(values, requirements=["C", "W"]).reshape(shape)
    blank = np.nan if values.dtype.kind == "f" else ""
    spread = np.full(shape, blank, values.dtype)
    spread.reshape(-1)[places] = values
    return spread


def _spread_lazily(places: Array, values: Array, shape: tuple[int, int]) -> "dask.array.Array":
    """With a chunk for each station."""
    import dask.array
    from dask.base import tokenize

    n_stations, n_times = shape
    edges = _edges(places, shape)
    steps = np.empty(len(places), np.min_scalar_type(n_times))  # Far less to keep and to hash.
    for station, (start, stop) in enumerate(pairwise(edges)):
        steps[start:stop] = places[start:stop] - station * n_times
    name = f"stations-{tokenize(edges, steps, values, shape)}"
    graph = {
        (name, station, 0): (_spread, steps[start:stop], values[start:stop], (1, n_times))
        for station, (start, stop) in enumerate(pairwise(edges))
    }
    chunks = ((1,) * n_stations, (n_times,))
    return dask.array.Array(graph, name, chunks, values.dtype)


def _minutes_past_the_hour(parts: Sequence[Observations]) -> dict[str, int]:
    """Those of each station's first row."""
    minutes = {}
    for part in parts:
        stations, first_rows = np.unique(part.stations, return_index=True)
        times = part.times[first_rows]
        past = (times - times.astype("M8[h]")).astype("m8[m]").astype(int)
        for station, minute in zip(stations, past.tolist(), strict=True):
            minutes[part.ids[station]] = minute
    return minutes


def _shared_offset(parts: Sequence[Observations], sites: dict[str, Site]) -> np.timedelta64:
    """Newfoundland's half hour is kept if all stations share it, and else noted in `sites`."""
    minutes = _minutes_past_the_hour(parts)
    distinct = set(minutes.values())
    if len(distinct) == 1:
        return np.timedelta64(distinct.pop(), "m")
    for station, minute in minutes.items():
        sites.setdefault(station, {})["minutes_past"] = minute
    return np.timedelta64(0, "m")


def _every_step(parts: Sequence[Observations]) -> Array:
    earliest = min(parts, key=lambda part: part.times.min())
    latest = max(parts, key=lambda part: part.times.max())
    first = earliest.times.min()
    last = latest.times.max()
    if (last - first).astype(int) > MOST_STEPS:
        raise XmscError(
            f"From {first} ({earliest.where(int(earliest.times.argmin()))}) to {last} "
            f"({latest.where(int(latest.times.argmax()))}) is over {MOST_STEPS:,} time steps. "
            "Is one of those dates wrong?"
        )
    return np.arange(first, last + 1)


def assemble(
    parts: Sequence[Observations], attrs: Mapping[str, Attrs], step: Step | None = None
) -> xr.Dataset:
    """With a `step`, time has every step and stations are sorted; without, both are as given.

    `attrs` holds those of each variable, and of each `<name>_flag`.
    """
    parts = [part for part in parts if len(part.times)]
    if not parts:
        raise XmscError("The input has headings but no rows of data.")
    sites = merged_sites(parts)
    ids = list(dict.fromkeys(station for part in parts for station in part.ids))
    places = None
    if step is None:
        times = times_of_full_grid(parts, len(ids))
        if times is None:
            times, steps = distinct_times(parts)
            places = places_of(parts, ids, len(times), steps)
        stamps = times
    else:
        ids.sort()
        offset = _shared_offset(parts, sites) if step == "hourly" else np.timedelta64(0, "m")
        for part in parts:
            part.times = part.times.astype(f"M8[{STEPS[step]}]")
        times = _every_step(parts)
        stamps = times.astype("M8[s]") + offset
        first = times[0]
        places = places_of(
            parts, ids, len(times), ((part.times - first).view(np.int64) for part in parts)
        )

    coords = station_coords(ids, sites)
    if times.dtype.kind == "M":
        dims = (STATION, "time")
        coords["time"] = xr.Variable("time", stamps, {"standard_name": "time"})
    else:
        dims = (STATION, "year")
        coords["year"] = xr.Variable("year", stamps, {"long_name": "year"})

    names = list(dict.fromkeys(name for part in parts for name in part.values))
    shape = (len(ids), len(times))
    dense_bytes = _BYTES_PER_VALUE * len(names) * len(ids) * len(times)
    is_lazy = dense_bytes > MOST_DENSE_BYTES and len(ids) > 1

    def spread(own_places: Array | None, cells: Array) -> "Array | dask.array.Array":
        if is_lazy and own_places is not None:  # Rows without gaps already take all that room.
            return _spread_lazily(own_places, cells, shape)
        return _spread(own_places, cells, shape)

    variables = {}
    for name, column in zip(names, _columns(names, parts, places), strict=True):
        if name in coords:
            raise XmscError(f"A column of values cannot be called {name!r}. Rename it.")
        column, own_attrs = _without_codes(name, column, shape, attrs.get(name, {}))
        for note in dict.fromkeys(note for part in parts for note in part.notes.get(name, ())):
            own_attrs = with_note(own_attrs, note)
        values = spread(column.places, column.values)
        variables[name] = xr.Variable(dims, values, own_attrs)
        if column.flags is not None:
            flags = spread(column.places, column.flags)
            coords[f"{name}_flag"] = xr.Variable(dims, flags, attrs.get(f"{name}_flag"))
    return xr.Dataset(variables, coords, {"Conventions": "CF-1.8", "featureType": "timeSeries"})


def assemble_idf(parts: Sequence[Observations]) -> xr.Dataset:
    """Annual maxima of rain on (station, duration, year), from variables named as "15 min" is."""
    wide = assemble(parts, {}).sortby(STATION)
    minutes = sorted(int(str(name).removesuffix(" min")) for name in wide.data_vars)
    rain = wide[[f"{n} min" for n in minutes]].to_dataarray("duration").transpose(STATION, ...)
    durations = np.array(minutes, "m8[m]").astype("m8[s]")
    rain = rain.assign_coords(duration=("duration", durations, {"long_name": "duration"}))
    rain.attrs = dict(IDF_RAIN_ATTRS)
    for variable in wide.data_vars.values():
        for note in notes_of(variable.attrs):
            rain.attrs = with_note(rain.attrs, note)
    return rain.to_dataset(name="rain").assign_attrs(wide.attrs)
