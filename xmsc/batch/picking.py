"""An analysis's `select`: a label exactly, or the cell or station that holds a place."""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.series.places import place_name, position
from xmsc.series.positions import Positions
from xmsc.spatial.cells import ROUNDING, arrangement_of, cell_along, ends_of, nearest_records
from xmsc.spatial.sites import AXES

_STATION_REACH_KM = 10
_MAP_AXES = ("lat", "latitude", "lon", "longitude", "rlat", "rlon", "x", "y")
_MAP_STANDARD_NAMES = ("latitude", "longitude", "_x_coordinate", "_y_coordinate")


def _numbers(name: Hashable, label: object) -> list[float]:
    each: list[Any] = label if isinstance(label, list) else [label]
    for value in each:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise XmscError(f"select needs a number or a list of them for {name}, not {label!r}.")
    return [float(value) for value in each]


def _is_map_axis(coord: xr.DataArray) -> bool:
    return (
        str(coord.name).lower() in _MAP_AXES
        or str(coord.attrs.get("standard_name")).endswith(_MAP_STANDARD_NAMES)
        or coord.attrs.get("axis") in ("X", "Y")
        or coord.attrs.get("units") in ("degrees_east", "degrees_north")
    )


def _is_along(coord: xr.DataArray, which: str) -> bool:
    """Whether this is "longitude" or "latitude", true or rotated."""
    units = "degrees_east" if which == "longitude" else "degrees_north"
    return (
        str(coord.name).lower() in (which, which[:3], f"r{which[:3]}")
        or str(coord.attrs.get("standard_name")).endswith(which)
        or coord.attrs.get("units") == units
    )


def _cell(coord: xr.DataArray, asked: float) -> int:
    """The place along a map's axis of the cell that holds this value."""
    values = coord.values.astype(float)
    known = values[np.isfinite(values)]
    wraps = _is_along(coord, "longitude")
    if wraps and not -360 <= asked <= 360 and not known.min() <= asked <= known.max():
        raise XmscError(f"{coord.name} = {asked:g} is not a longitude. Give one from -180 to 360.")
    along = next((which for which in AXES if _is_along(coord, which)), None)
    place, holds = cell_along(values, asked, along)
    if not holds:
        raise XmscError(
            f"{coord.name} = {asked:g} is in no cell of the input, whose {coord.name} runs "
            f"{ends_of(values, wraps=wraps)}. Check the place, or use an input that covers it."
        )
    if not math.isclose(values[place], asked, rel_tol=ROUNDING):
        warn(f"select took {coord.name} = {values[place]:g} for {asked:g}.")
    return place


def _equal(coord: xr.DataArray, asked: float) -> int:
    """The place of this number among labels, such as return periods, that have no neighbourhood."""
    differences = np.abs(coord.values.astype(float) - asked)
    if not (differences <= ROUNDING * abs(asked)).any():
        labels = listed(f"{label:.7g}" for label in coord.values)
        raise XmscError(f"{coord.name} has no {asked:g}. It has: {labels}.")
    return int(np.nanargmin(differences))


def _along(data: xr.Dataset, dim: str, label: Any) -> xr.Dataset:
    coord = data[dim]
    on_map = dim in data.coords and coord.dtype.kind in "iuf" and _is_map_axis(coord)
    if on_map or coord.dtype.kind == "f":
        find = _cell if on_map else _equal
        places = [find(coord, asked) for asked in _numbers(dim, label)]
        return data.isel({dim: places if isinstance(label, list) else places[0]})
    try:
        return data.sel({dim: label})
    except (KeyError, IndexError, TypeError, ValueError):
        raise XmscError(f"{dim} has no {label!r}. It has: {listed(coord.values)}.") from None


def _record_at(
    data: xr.Dataset, lat: xr.DataArray, lon: xr.DataArray, north: float, east: float
) -> dict[Hashable, int]:
    """The station, or the cell of a curved grid, that is at this place."""
    asked = f"{lat.name} = {north:g}, {lon.name} = {east:g}"
    if abs(north) > 90 or abs(east) > 360:
        raise XmscError(f"{asked} is not a place on Earth. Are the two exchanged?")
    positions = Positions.of(data, "select")
    nearest = nearest_records(data, positions, np.array([north]), np.array([east]))
    record = {dim: int(index[0]) for dim, index in nearest.index.items()}
    (distance,) = nearest.distance_km
    found = f"{place_name(data, record)}, {distance:.1f} km away"
    is_station = arrangement_of(data, positions) == "stations"
    if not nearest.is_inside[0] or (is_station and distance > _STATION_REACH_KM):
        labels = ", ".join(f"{dim} = {data[dim][n].item()!r}" for dim, n in record.items())
        raise XmscError(
            f"The input has no record at {asked}. Its {lat.name} runs from {lat.min().item():g} to "
            f"{lat.max().item():g}, and its {lon.name} from {lon.min().item():g} to "
            f"{lon.max().item():g}. The nearest is {found}. If you mean that one, select {labels}."
        )
    if distance > 0.005:
        warn(f"select took {found}, for {asked}.")
    return record


def _at_places(
    data: xr.Dataset, lat: xr.DataArray, lon: xr.DataArray, select: Mapping[str, Any]
) -> xr.Dataset:
    names = (str(lat.name), str(lon.name))
    norths, easts = (_numbers(name, select.get(name, [])) for name in names)
    if len(norths) != len(easts):
        raise XmscError(
            f"{names[0]} and {names[1]} are not dimensions here, so select needs both, and as many "
            "of one as of the other."
        )
    records = [_record_at(data, lat, lon, *place) for place in zip(norths, easts, strict=True)]
    if not isinstance(select[names[0]], list):
        return data.isel(records[0])
    dims = list(records[0])
    along = dims[0] if len(dims) == 1 else "place"
    return data.isel({dim: xr.Variable(along, [each[dim] for each in records]) for dim in dims})


def picked(data: xr.Dataset, select: Mapping[str, Any]) -> xr.Dataset:
    """The records that a recipe's `select` names. One that is not there is an error."""
    for name, label in select.items():
        if label == []:
            raise XmscError(f"select has an empty list for {name}.")
    remaining = dict(select)
    lat = position(data, "latitude")
    lon = position(data, "longitude")
    if lat is not None and lon is not None and lat.ndim and lon.ndim:
        names = {str(lat.name), str(lon.name)}
        if names & set(select) and not names & set(data.dims):
            data = _at_places(data, lat, lon, select)
            remaining = {name: label for name, label in select.items() if name not in names}
    for dim, label in remaining.items():
        require_choice("dimension to select along", dim, data.dims)
        data = _along(data, dim, label)
    return data
