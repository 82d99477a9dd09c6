"""One variable from its parts, which may be periods, stations, tiles and ensemble members."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.io.grids import cmip
from xmsc.io.joining.along_time import along_time, flag_name
from xmsc.io.joining.members import Scalars, label_of
from xmsc.io.joining.side_by_side import as_members, mosaic, on_all_times, stacked
from xmsc.io.parts import (
    Part,
    content_of,
    contradiction,
    different_grids,
    in_one_calendar,
    require_same_facts,
    with_attributes,
)

_EMPTIEST = 100  # Times as many combinations of labels as there are members.


def _grouped(parts: Iterable[Part], key: Callable[[Part], Hashable]) -> list[list[Part]]:
    groups = defaultdict(list)
    for part in parts:
        groups[key(part)].append(part)
    return list(groups.values())


def _different_grids(first: Part, other: Part) -> XmscError:
    return different_grids(first.path, other.path, first.array.name)


def alike(parts: list[Part]) -> list[Part]:
    """All with flags if any has them, and none with a dimension of length 1 that others lack."""
    shared = set.intersection(*(set(part.array.dims) for part in parts))
    name = flag_name(parts[0].array)
    flags = next((part.array[name] for part in parts if name in part.array.coords), None)
    made = []
    for part in parts:
        array = part.array
        lone = [dim for dim, size in array.sizes.items() if size == 1 and dim not in shared]
        array = array.squeeze(lone) if lone else array
        if flags is not None and name not in array.coords:
            array = array.assign_coords({name: (array.dims, np.full(array.shape, ""), flags.attrs)})
        made.append(part if array is part.array else part.with_array(array))
    return made


def _with_scalars(part: Part, scalars: Scalars) -> Part:
    absent = {
        name: coord for name, coord in scalars.common.items() if name not in part.array.coords
    }
    if not absent and not scalars.changing:
        return part
    array = part.array.drop_vars(scalars.changing, errors="ignore")
    return part.with_array(array.assign_coords(absent))


def _station_groups(places: list[list[Part]], dim: str) -> list[list[Part]]:
    """The parts, cut so that each station is in one group, with all the files that have it."""
    holders = defaultdict(list)
    for position, parts in enumerate(places):
        for station in parts[0].array.indexes[dim]:
            holders[station].append(position)
    stations_of = defaultdict(list)
    for station, positions in holders.items():
        stations_of[tuple(positions)].append(station)
    if len(stations_of) == len(places) and all(len(each) == 1 for each in stations_of):
        return places
    groups = []
    for held_by, stations in stations_of.items():
        parts = [part for position in held_by for part in places[position]]
        parts = [part.with_array(part.array.sel({dim: stations})) for part in parts]
        for other in parts:
            if other.place != parts[0].place:
                what = f"at different positions for the stations {listed(stations, 5)}"
                advice = "Give them the same coordinates, or read them apart."
                raise contradiction(parts[0].path, other.path, other.array.name, what, advice)
        groups.append(parts)
    return groups


def _one_member(parts: list[Part]) -> xr.DataArray:
    places = _grouped(parts, lambda part: part.place)
    time = parts[0].dim
    if len(places) == 1:
        return along_time(parts)
    station_dim = parts[0].station_dim
    if station_dim is not None and all(
        group[0].station_dim == station_dim and group[0].array.indexes[station_dim].is_unique
        for group in places
    ):
        stations = [along_time(group) for group in _station_groups(places, station_dim)]
        return stacked(on_all_times(stations, time), station_dim)
    whole = mosaic([along_time(group) for group in places], time)
    if whole is None:
        raise _different_grids(places[0][0], places[1][0])
    return whole


def _grid_of(array: xr.DataArray, time: str) -> Hashable:
    """What members must share."""
    coords = array.coords.variables
    return (
        frozenset(array.dims),
        frozenset(
            (name, content_of(coord))
            for name, coord in coords.items()
            if coord.ndim and time not in coord.dims and (name in array.dims or coord.ndim > 1)
        ),
        frozenset((dim, size) for dim, size in array.sizes.items() if dim != time),
    )


def _require_labels(parts: list[Part], names: Sequence[str]) -> None:
    for name in names:
        for part in parts:
            if name not in part.scalars:
                raise XmscError(
                    f"The files of {part.array.name!r} differ in {name}, but {part.path} does not "
                    f"state its own. Give it its {name}, or read it apart."
                )


def _all_members(parts: list[Part], scalars: Scalars) -> xr.DataArray:
    _require_labels(parts, scalars.members)
    groups = _grouped(parts, scalars.member_of)
    members = [_one_member(group) for group in groups]
    if len(members) == 1:
        return members[0]
    time = parts[0].dim
    grid = _grid_of(members[0], time)
    counts = [len({label_of(part, name) for part in parts}) for name in scalars.members]
    is_scattered = math.prod(counts) > _EMPTIEST * len(members)
    for group, member in zip(groups[1:], members[1:], strict=True):
        if is_scattered or _grid_of(member, time) != grid:
            raise _different_grids(groups[0][0], group[0])
    whole = as_members(on_all_times(members, time), scalars.members)
    return with_attributes(whole, members)


def whole_variable(parts: list[Part]) -> xr.DataArray:
    """One array from all the parts of a record, refusing those that contradict each other."""
    require_same_facts(parts)
    parts = cmip.with_labels(in_one_calendar(parts))
    scalars = Scalars.of(parts)
    whole = _all_members([_with_scalars(part, scalars) for part in parts], scalars)
    whole = with_attributes(whole, [part.array for part in parts])
    return scalars.with_changes_told(whole, parts)
