"""One variable from its parts in many files, refusing parts that contradict each other."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import DAY
from xmsc.errors import XmscError, warn
from xmsc.io.files import digest
from xmsc.io.spelling import single_spaced
from xmsc.results.dimensions import STATION
from xmsc.series.calendars import Calendar, holds_dates
from xmsc.series.variables import STAMP
from xmsc.stats.arrays import Array


def content_of(coord: xr.DataArray) -> bytes:
    values = coord.values
    # One archive may hold its latitudes in single precision and in double.
    if values.dtype.kind == "f":
        return values.astype("f4").tobytes()
    return str(values.tolist()).encode()


@dataclass(frozen=True)
class Part:
    """One variable of one file."""

    path: Path
    array: xr.DataArray
    dim: str
    ticks: Array
    calendar: str | None
    place: str  # A digest of every coordinate but time.

    @classmethod
    def of(cls, path: Path, array: xr.DataArray, dim: str) -> Self:
        times = array[dim].values
        place = {name: coord for name, coord in array.coords.items() if dim not in coord.dims}
        signature = digest(
            sorted((str(name), size) for name, size in array.sizes.items() if name != dim),
            *(content_of(place[name]) for name in sorted(place, key=str)),
        )
        if not holds_dates(times):
            return cls(path, array, dim, times, None, signature)
        calendar = Calendar.of(times)
        return cls(path, array, dim, calendar.ticks(times), calendar.name, signature)

    @property
    def step(self) -> int | None:
        """None where there are too few times to tell. All months and years count as one step."""
        gaps = np.diff(np.unique(self.ticks))
        return min(int(np.median(gaps)), 28 * DAY) if len(gaps) > 8 else None

    @property
    def facts(self) -> dict[str, str]:
        """What must be the same in every file."""
        attrs = self.array.attrs
        units = single_spaced(str(attrs.get("units", "none")).replace("**", ""))
        return {
            "units": units,
            "calendars": self.calendar or "standard",
            "time stamps": attrs.get(STAMP, "start"),
        }


def _without_overlap(parts: list[Part], joined: xr.DataArray) -> xr.DataArray:
    dim = parts[0].dim
    ticks = np.concatenate([part.ticks for part in parts])
    _, first_rows, inverse = np.unique(ticks, return_index=True, return_inverse=True)
    original_of = first_rows[inverse]  # For each row, the first that has its time.
    repeats = np.flatnonzero(original_of != np.arange(len(ticks)))
    if not repeats.size:
        return joined
    original = joined.variable.isel({dim: original_of[repeats]})
    repeated = joined.variable.isel({dim: repeats})
    differs = (original != repeated) & (original.notnull() | repeated.notnull())
    conflicts = repeats[differs.any([other for other in differs.dims if other != dim]).values]
    if conflicts.size:
        row = conflicts[0]
        owners = [part.path for part in parts for _ in part.ticks]
        raise XmscError(
            f"{owners[original_of[row]]} and {owners[row]} overlap, and give different values of "
            f"{joined.name!r} for the repeated time {joined[dim].values[row]}. Leave one out."
        )
    warn(
        f"{repeats.size} time steps of {joined.name!r} are repeated with the same values. Each is "
        "used once."
    )
    return joined.isel({dim: np.sort(first_rows)})


def _flags(arrays: list[xr.DataArray], dim: str) -> dict[Hashable, xr.Variable]:
    """A station's flags decide what its values mean, so they are joined too."""
    name = f"{arrays[0].name}_flag"
    example = next((array.coords[name] for array in arrays if name in array.coords), None)
    if example is None:
        return {}
    each = []
    for array in arrays:
        if name in array.coords:
            flags = array.coords[name].variable
        else:
            flags = xr.Variable((), "").set_dims(array.sizes)
        each.append(flags.transpose(*example.dims))
    joined = xr.Variable.concat(each, dim)
    return {name: xr.Variable(joined.dims, joined.data, example.attrs)}


def _side_by_side(tiles: list[xr.DataArray], dim: str) -> xr.DataArray:
    """Different stations, each with its own period."""
    times = reduce(pd.Index.union, (tile.indexes[dim] for tile in tiles))
    blank = {name: "" for tile in tiles for name in tile.coords if str(name).endswith("_flag")}
    whole = [tile.reindex({dim: times}, fill_value=blank) for tile in tiles]
    flags = _flags(whole, STATION)
    bare = [tile.drop_vars(flags, errors="ignore").reset_coords() for tile in whole]
    joined = xr.concat(bare, STATION, data_vars="all", combine_attrs="override")
    name = tiles[0].name
    joined = joined.set_coords([other for other in joined.data_vars if other != name])
    return joined[name].assign_coords(flags)


def _end_to_end(parts: list[Part]) -> xr.DataArray:
    first = parts[0].array
    dim = parts[0].dim
    arrays = [
        part.array if part.dim == dim else part.array.rename({part.dim: dim}) for part in parts
    ]
    times = np.concatenate([array[dim].values for array in arrays])
    place = {name: coord.variable for name, coord in first.coords.items() if dim not in coord.dims}
    values = xr.Variable.concat([array.variable.transpose(*first.dims) for array in arrays], dim)
    joined = xr.DataArray(values, place | _flags(arrays, dim) | {dim: times}, name=first.name)
    joined.attrs = first.attrs
    joined.encoding = first.encoding
    return joined


def _along_time(parts: list[Part]) -> xr.DataArray:
    parts = sorted(parts, key=lambda part: part.ticks.min())
    joined = parts[0].array if len(parts) == 1 else _end_to_end(parts)
    return _without_overlap(parts, joined)


def _are_distinct_stations(tiles: list[xr.DataArray]) -> bool:
    if not all(STATION in tile.indexes for tile in tiles):
        return False
    ids = [station for tile in tiles for station in tile.indexes[STATION]]
    return len(set(ids)) == len(ids)


def _mosaic(tiles: list[xr.DataArray], dim: str) -> xr.DataArray | None:
    """Tiles of a grid or members of an ensemble as one array, if they fill one exactly."""
    scalars = [name for name, coord in tiles[0].coords.items() if not coord.ndim]
    try:
        xr.align(*tiles, join="exact", exclude=[other for other in tiles[0].dims if other != dim])
        members = [name for name in scalars if len({tile[name].item() for tile in tiles}) > 1]
        datasets = [tile.expand_dims(members).to_dataset() for tile in tiles]
        combined = xr.combine_by_coords(
            datasets, join="exact", coords="minimal", compat="override", combine_attrs="override"
        )
        array: xr.DataArray = combined[tiles[0].name]
    except (ValueError, KeyError):
        return None
    return array if array.size == sum(tile.size for tile in tiles) else None


def _require_same_facts(first: Part, other: Part) -> None:
    for what, fact in other.facts.items():
        if fact != first.facts[what]:
            raise XmscError(
                f"{first.path} and {other.path} hold {first.array.name!r} with different "
                f"{what}: {first.facts[what]} and {fact}. Convert one."
            )


def whole_variable(parts: list[Part]) -> xr.DataArray:
    """One variable from all its files, which may also be tiles or ensemble members."""
    first = parts[0]
    by_place: dict[str, list[Part]] = defaultdict(list)
    for part in parts:
        _require_same_facts(first, part)
        by_place[part.place].append(part)
    tiles = [_along_time(group) for group in by_place.values()]
    if len(tiles) == 1:
        return tiles[0]
    if _are_distinct_stations(tiles):
        return _side_by_side(tiles, first.dim)
    mosaic = _mosaic(tiles, first.dim)
    if mosaic is None:
        paths = [group[0].path for group in by_place.values()]
        raise XmscError(
            f"{paths[0]} and {paths[1]} hold {first.array.name!r} on different grids. Regrid one."
        )
    return mosaic
