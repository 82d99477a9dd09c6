"""Which station or cell is nearest to a place, and whether the place is in a grid at all."""

import math
import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.results.dimensions import Data
from xmsc.series.places import position
from xmsc.series.positions import Positions
from xmsc.stats.arrays import Array
from xmsc.stats.kriging.nearby import Finder
from xmsc.stats.sphere import degrees_east, distance_km, on_sphere

ROUNDING = 1e-6  # Relative. A file may hold its labels in single precision.
_CELL_REACH = 0.6  # Half a cell, and a little for grids that are not quite regular.
_MOST_STRETCH = 1.5  # A gap wider than this many of the next is a hole in the grid.
_LONE_CELL_DEGREES = 0.25  # The width assumed where there is only one cell.
_MESH_DIMENSION = re.compile(r"n?_?(grid_?)?(cell|col|node|face|elem)s?|values|rgrid", re.I)

Arrangement = Literal["stations", "mesh", "regular", "curved"]


def _west_to_east(lons: Array) -> Array:
    """The longitudes from the one after their widest gap, which is the outside of the grid."""
    order = np.argsort(lons % 360)
    around = lons[order] % 360
    gaps_before = np.diff(around, prepend=around[-1] - 360)
    return np.roll(lons[order], -np.argmax(gaps_before.round(3)))


def _cell_width(offsets: Array, nearest: float, lone: float) -> float:
    """Of the nearest cell, on the side of the place. `offsets` are from that place."""
    steps = (offsets - nearest) * -np.sign(nearest)  # Positive towards the place.
    towards = min(steps[steps > 0], default=None)
    away = min(-steps[steps < 0], default=None)
    if towards is None or away is None:
        return float(towards or away or lone)
    return float(min(towards, _MOST_STRETCH * away))


def cell_along(
    values: Array, asked: float, along: Literal["latitude", "longitude"] | None
) -> tuple[int, bool]:
    """The nearest cell along a map's axis, and whether it holds this value."""
    wraps = along == "longitude"
    offsets = degrees_east(values, asked) if wraps else values - asked
    place = int(np.nanargmin(np.abs(offsets)))
    if math.isclose(values[place], asked, rel_tol=ROUNDING):
        return place, True
    around = offsets[np.isfinite(offsets)]
    if wraps:
        known = values[np.isfinite(values)]
        west = _west_to_east(known)[0]
        # On a line, the far edge of a regional grid is not the next cell of the near one.
        around = offsets[place] + (known - west) % 360 - (values[place] - west) % 360
    width = _cell_width(around, offsets[place], _LONE_CELL_DEGREES if along else 0)
    # The last row of a Gaussian grid reaches to the pole.
    is_polar = along == "latitude" and 0 < 90 - abs(values[place]) < width
    holds = abs(offsets[place]) <= _CELL_REACH * width
    return place, bool(holds or (is_polar and abs(asked) > abs(values[place])))


def ends_of(values: Array, *, wraps: bool) -> str:
    """Such as "from 358 to 1"."""
    known = values[np.isfinite(values)]
    ordered = _west_to_east(known) if wraps else np.sort(known)
    return f"from {ordered[0]:g} to {ordered[-1]:g}"


def arrangement_of(data: Data, positions: Positions) -> Arrangement:
    """A mesh is a grid whose cells lie along one dimension. Only its name or bounds show that."""
    lat = position(data, "latitude")
    lon = position(data, "longitude")
    dims = positions.dims
    if dims and lat is not None and lon is not None and not set(lat.dims) & set(lon.dims):
        return "regular"
    if len(dims) > 1:
        return "curved"
    if not dims:
        return "stations"
    index = data.indexes.get(dims[0])
    is_stacked = index is not None and index.nlevels > 1
    has_corners = lat is not None and "bounds" in lat.attrs
    is_mesh = is_stacked or has_corners or _MESH_DIMENSION.fullmatch(str(dims[0]))
    return "mesh" if is_mesh else "stations"


@dataclass(frozen=True)
class Nearest:
    """For each place."""

    index: dict[Hashable, Array]  # Along each dimension of the positions.
    distance_km: Array
    is_inside: Array  # Of the grid. Stations have no outside.


def _on_regular_grid(positions: Positions, lat: Array, lon: Array) -> tuple[Array, Array]:
    shape = positions.lat.shape

    def axis(values: xr.Variable) -> tuple[Array, Array]:
        """Its labels, and the cell that has each."""
        return np.unique(values.values, return_index=True)

    def cells(labels: Array, asked: Array, along: Literal["latitude", "longitude"]) -> Array:
        distinct, inverse = np.unique(asked, return_inverse=True)
        return np.array([cell_along(labels, each, along) for each in distinct])[inverse].T

    lats, rows = axis(positions.lat)
    lons, columns = axis(positions.lon)
    column, in_column = cells(lons, lon, "longitude")
    _, in_row = cells(lats, lat, "latitude")
    # The nearest point of a meridian lies a little poleward of the place.
    across = np.cos(np.radians(lons[column] - lon))
    foot = np.degrees(np.arctan2(np.sin(np.radians(lat)), np.cos(np.radians(lat)) * across))
    row, _ = cells(lats, foot, "latitude")
    index = np.add(np.unravel_index(rows[row], shape), np.unravel_index(columns[column], shape))
    return np.ravel_multi_index(tuple(index), shape), (in_row & in_column).astype(bool)


def _within_curved_grid(points: Array, index: Array, places: Array) -> Array:
    """Whether no place is over half a step beyond its cell, on a side that has no next cell."""
    centres = points[tuple(index)]

    def step(axis: int, towards: int) -> Array:
        moved = index.copy()
        moved[axis] += towards
        exists = (moved[axis] >= 0) & (moved[axis] < points.shape[axis])
        moved[axis] = moved[axis].clip(0, points.shape[axis] - 1)
        return np.where(exists[:, None], towards * (points[tuple(moved)] - centres), np.nan)

    forward, backward = (
        np.stack([step(axis, towards) for axis in range(len(index))], -1) for towards in (1, -1)
    )
    steps = np.nan_to_num(np.where(np.isnan(forward), backward, forward))  # (places, 3, axes)
    offsets = places - centres
    in_steps = (np.linalg.pinv(steps) @ offsets[..., None])[..., 0]
    is_open = np.isnan(np.where(in_steps > 0, forward[:, 0], backward[:, 0]))
    diagonal = np.maximum(np.linalg.norm(steps, axis=(1, 2)), 111 * _LONE_CELL_DEGREES)
    is_near = np.linalg.norm(offsets, axis=1) <= diagonal
    return np.asarray(is_near & ~(is_open & (np.abs(in_steps) > _CELL_REACH)).any(1))


def nearest_records(data: Data, positions: Positions, lat: Array, lon: Array) -> Nearest:
    """On the sphere, to places along one axis."""
    if not (np.isfinite(lat) & np.isfinite(lon)).all():
        raise XmscError("A place has no position (NaN), so nothing is nearest. Leave it out.")
    arrangement = arrangement_of(data, positions)
    shape = positions.lat.shape
    places = on_sphere(lat, lon)
    is_inside = np.ones(len(places), bool)
    if arrangement == "regular":
        flat, is_inside = _on_regular_grid(positions, lat, lon)
    else:
        known = np.flatnonzero(np.isfinite(positions.points[:, 0]))
        finder = Finder(positions.points[known])
        chords, rows = finder.query(places, 1)
        flat = known[rows[:, 0]]
        if arrangement == "mesh":
            to_neighbours, _ = finder.query(positions.points[flat], 5)
            is_inside = chords[:, 0] <= np.maximum(to_neighbours[:, -1], 1e-3)
    index = np.unravel_index(flat, shape) if shape else ()
    if arrangement == "curved":
        points = positions.points.reshape(*shape, 3)
        is_inside = _within_curved_grid(points, np.array(index), places)
    found = on_sphere(positions.lat.values[index], positions.lon.values[index])
    by_dim = dict(zip(positions.dims, index, strict=True))
    return Nearest(by_dim, distance_km(found, places), is_inside)
