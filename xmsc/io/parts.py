"""One variable from its parts in many files, refusing parts that contradict each other."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.io.files import digest
from xmsc.series.calendars import DAY, Calendar, holds_dates
from xmsc.series.places import STATION
from xmsc.series.variables import STAMP
from xmsc.stats.arrays import Array


def content_of(coord: xr.DataArray) -> bytes:
    values = coord.values
    # One archive may hold its latitudes in single precision and in double.
    return (
        values.astype("f4").tobytes() if values.dtype.kind == "f" else str(values.tolist()).encode()
    )


@dataclass(frozen=True)
class Part:
    """One variable of one file."""

    path: Path
    array: xr.DataArray
    dim: str
    ticks: Array
    calendar: str | None
    place: str

    @classmethod
    def of(cls, path: Path, array: xr.DataArray, dim: str) -> "Part":
        times = array[dim].values
        place = {name: coord for name, coord in array.coords.items() if dim not in coord.dims}
        signature = digest(
            sorted((str(name), size) for name, size in array.sizes.items() if name != dim),
            *(content_of(place[name]) for name in sorted(place, key=str)),
        )
        calendar = Calendar.of(times) if holds_dates(times) else None
        ticks = times if calendar is None else calendar.ticks(times)
        return cls(path, array, dim, ticks, None if calendar is None else calendar.name, signature)

    @property
    def step(self) -> int | None:
        """None where there are too few times to tell. All months and years count as one step."""
        gaps = np.diff(np.unique(self.ticks))
        return min(int(np.median(gaps)), 28 * DAY) if len(gaps) > 8 else None

    @property
    def facts(self) -> dict[str, object]:
        """What must be the same in every file."""
        attrs = self.array.attrs
        units = " ".join(str(attrs.get("units", "none")).replace("**", "").split())
        return {
            "units": units,
            "calendars": self.calendar or "standard",
            "time stamps": attrs.get(STAMP, "start"),
        }


def _without_overlap(parts: list[Part], joined: xr.DataArray) -> xr.DataArray:
    dim, ticks = parts[0].dim, np.concatenate([part.ticks for part in parts])
    _, first, inverse = np.unique(ticks, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[inverse] != np.arange(len(ticks)))
    if not repeats.size:
        return joined
    one, other = (joined.variable.isel({dim: rows}) for rows in (first[inverse][repeats], repeats))
    differs = ((one != other) & (one.notnull() | other.notnull())).any(
        [d for d in one.dims if d != dim]
    )
    if (rows := repeats[differs.values]).size:
        owners = np.repeat([part.path for part in parts], [len(part.ticks) for part in parts])
        raise XmscError(
            f"{owners[first[inverse][rows[0]]]} and {owners[rows[0]]} overlap, and give different "
            f"values of {joined.name!r} for the repeated time {joined[dim].values[rows[0]]}. Leave "
            "one out."
        )
    warn(
        f"{repeats.size} time steps of {joined.name!r} are repeated with the same values. Each is "
        "used once."
    )
    return joined.isel({dim: np.sort(first)})


def _flags(arrays: list[xr.DataArray], dim: str) -> dict[Hashable, xr.Variable]:
    """A station's flags decide what its values mean, so they are joined too."""
    name = f"{arrays[0].name}_flag"
    found = [array.coords[name].variable for array in arrays if name in array.coords]
    if not found:
        return {}
    each = [
        array.coords[name].variable
        if name in array.coords
        else xr.Variable((), "").set_dims(array.sizes)
        for array in arrays
    ]
    joined = xr.Variable.concat([flags.transpose(*found[0].dims) for flags in each], dim)
    return {name: xr.Variable(joined.dims, joined.data, found[0].attrs)}


def _side_by_side(tiles: list[xr.DataArray], dim: str) -> xr.DataArray:
    """Different stations, each with its own period."""
    times = reduce(pd.Index.union, (tile.indexes[dim] for tile in tiles))
    blank = {name: "" for tile in tiles for name in tile.coords if str(name).endswith("_flag")}
    whole = [tile.reindex({dim: times}, fill_value=blank) for tile in tiles]
    flags = _flags(whole, STATION)
    bare = [tile.drop_vars(flags, errors="ignore").reset_coords() for tile in whole]
    joined = xr.concat(bare, STATION, data_vars="all", combine_attrs="override")
    name = tiles[0].name
    return joined.set_coords([key for key in joined.data_vars if key != name])[name].assign_coords(
        flags
    )


def _along_time(parts: list[Part]) -> xr.DataArray:
    parts = sorted(parts, key=lambda part: part.ticks.min())
    first, dim = parts[0], parts[0].dim
    joined = first.array
    if len(parts) > 1:
        arrays = [
            part.array if part.dim == dim else part.array.rename({part.dim: dim}) for part in parts
        ]
        times = np.concatenate([array[dim].values for array in arrays])
        coords = {
            name: coord.variable for name, coord in joined.coords.items() if dim not in coord.dims
        }
        values = xr.Variable.concat(
            [array.variable.transpose(*joined.dims) for array in arrays], dim
        )
        joined = xr.DataArray(values, coords | _flags(arrays, dim) | {dim: times}, name=joined.name)
        joined.attrs, joined.encoding = first.array.attrs, first.array.encoding
    return _without_overlap(parts, joined)


def whole_variable(parts: list[Part]) -> xr.DataArray:
    """One variable from all its files, which may also be tiles or ensemble members."""
    first, places = parts[0], defaultdict(list)
    for part in parts:
        places[part.place].append(part)
        for what, fact in part.facts.items():
            if fact != first.facts[what]:
                raise XmscError(
                    f"{first.path} and {part.path} hold {first.array.name!r} with different "
                    f"{what}: {first.facts[what]} and {fact}. Convert one."
                )
    tiles = [_along_time(group) for group in places.values()]
    if len(tiles) == 1:
        return tiles[0]
    ids = [station for tile in tiles for station in tile.indexes.get(STATION, [None])]
    if None not in ids and len(set(ids)) == len(ids):
        return _side_by_side(tiles, first.dim)
    scalars = [name for name, coord in tiles[0].coords.items() if not coord.ndim]
    try:
        xr.align(*tiles, join="exact", exclude=[dim for dim in tiles[0].dims if dim != first.dim])
        members = [name for name in scalars if len({tile[name].item() for tile in tiles}) > 1]
        datasets = [tile.expand_dims(members).to_dataset() for tile in tiles]
        combined = xr.combine_by_coords(
            datasets, join="exact", coords="minimal", compat="override", combine_attrs="override"
        )
        array: xr.DataArray = combined[first.array.name]
        if array.size == sum(tile.size for tile in tiles):
            return array
    except (ValueError, KeyError):
        pass
    paths = [group[0].path for group in places.values()]
    raise XmscError(
        f"{paths[0]} and {paths[1]} hold {first.array.name!r} on different grids. Regrid one."
    )
