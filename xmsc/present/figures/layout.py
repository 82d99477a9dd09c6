"""Where the records of an array go on a map."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.present.figures.words import with_units
from xmsc.results.dimensions import CANDIDATE, DISTRIBUTION, DURATION, RETURN_PERIOD, YEAR
from xmsc.results.stored import description_of
from xmsc.series.places import position
from xmsc.series.positions import Positions
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import degrees_east

Crs: TypeAlias = Any  # One of cartopy's coordinate reference systems.

# A variable that was taken out of its Dataset no longer says which dimensions are not places.
_SELDOM_PLACES = (RETURN_PERIOD, DURATION, YEAR, DISTRIBUTION, CANDIDATE)
_ROTATED = {"rlon": "rotated longitude", "rlat": "rotated latitude"}
_DEGREE_LABELS = ("Longitude (°E)", "Latitude (°N)")


@dataclass(frozen=True)
class Layout:
    """Points have an `x` and a `y` each. A grid has one for each column and row, both rising."""

    dims: tuple[Hashable, ...]
    x: Array
    y: Array
    xlabel: str = ""
    ylabel: str = ""
    lat: Array | None = None  # Of each record, if its place on the Earth is known.
    lon: Array | None = None
    in_degrees: bool = False  # Whether x and y are themselves longitude and latitude.
    crs: Crs | None = None  # That of x and y, if they are something else and it is known.
    order: dict[Hashable, Array] = field(default_factory=dict)  # Of a grid's rows and columns.

    @classmethod
    def of_points(cls, lat: Array, lon: Array, dims: tuple[Hashable, ...] = ()) -> "Layout":
        lon = unbroken_longitudes(lon)
        return cls(dims, lon, lat, *_DEGREE_LABELS, lat, lon, in_degrees=True)

    @property
    def is_grid(self) -> bool:
        return len(self.dims) == 2

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.y), len(self.x)) if self.is_grid else self.x.shape

    @property
    def centres(self) -> tuple[Array, Array]:
        """The x and y of each record."""
        if not self.is_grid:
            return self.x, self.y
        return np.broadcast_to(self.x, self.shape), np.broadcast_to(self.y[:, None], self.shape)

    @property
    def aspect(self) -> float:
        """The length of a unit of y, in units of x. A map is stretched fivefold at most."""
        if not self.in_degrees:
            return 1.0
        return float(1 / max(0.2, np.cos(np.radians(np.nanmean(self.y)))))

    def arranged(self, variable: xr.Variable) -> Array:
        """The variable's value for each record, in the order in which they are drawn."""
        sizes = dict(zip(self.dims, self.shape, strict=False))
        spread = variable.to_base_variable().compute().set_dims(sizes)
        return np.atleast_1d(spread.isel(self.order).values)


def asked_names(array: xr.DataArray) -> list[str]:
    """The dimensions and scalar coordinates that are not of places."""
    roles = dict.fromkeys(_SELDOM_PLACES, "asked")
    latitude = position(array, "latitude")
    if latitude is not None and latitude.ndim == 1:
        roles[str(latitude.dims[0])] = "record"
    roles |= description_of(array).dimensions
    return [name for name, role in roles.items() if role != "record"]


def unbroken_longitudes(lon: Array) -> Array:
    """From −180 to 180, or on past 180 if that keeps the region in one piece."""
    signed = np.where(np.abs(lon) <= 180, lon, degrees_east(lon, 0))
    known = np.unique(signed[np.isfinite(signed)])
    if len(known) < 2:
        return signed
    gaps = np.diff(known)
    gap_at_date_line = 360 - np.ptp(known)
    # Places all round the Earth have no gap that is much wider than the others.
    is_all_round = len(gaps) > 3 and gaps.max() < 30 and gaps.max() < 10 * gaps.mean()
    if is_all_round or gaps.max() <= gap_at_date_line + 1e-3:
        return signed
    return np.where(signed <= known[gaps.argmax()], signed + 360, signed)


def _axis_label(coord: xr.DataArray) -> str:
    name = _ROTATED.get(str(coord.name)) or coord.attrs.get("long_name", coord.name)
    return with_units(name, coord.attrs.get("units"))


def _positions(array: xr.DataArray) -> Positions | None:
    """Ones that are not degrees are as good as none, since plain axes can still show them."""
    try:
        return Positions.find(array, "A map")
    except XmscError:
        return None


def _in_rising_order(grid: Layout) -> Layout:
    rows = np.argsort(grid.y, kind="stable")
    columns = np.argsort(grid.x, kind="stable")
    order = dict(zip(grid.dims, (rows, columns), strict=True))
    return replace(grid, x=grid.x[columns], y=grid.y[rows], order=order)


def _on_own_axes(x: xr.DataArray, y: xr.DataArray) -> Layout:
    """Points, or a grid if the two coordinates lie on different dimensions."""
    dims = tuple(dict.fromkeys([*y.dims, *x.dims]))
    across = np.ravel(x).astype(float)
    up = np.ravel(y).astype(float)
    if len(dims) == 2:
        return _in_rising_order(Layout(dims, across, up, _axis_label(x), _axis_label(y)))
    across, up = np.broadcast_arrays(across, up)  # One row of a grid has a single latitude.
    return Layout(dims, across, up, _axis_label(x), _axis_label(y))


def _by_latitude_and_longitude(array: xr.DataArray, found: Positions | None) -> Layout | None:
    """Stations, or a regular grid."""
    lat = position(array, "latitude")
    lon = position(array, "longitude")
    if lat is None or lon is None or max(lat.ndim, lon.ndim) > 1:
        return None
    if found is None:
        are_numbers = all(each.dtype.kind in "iuf" and each.count() for each in (lat, lon))
        return _on_own_axes(lon, lat) if are_numbers else None
    if len(found.dims) < 2:
        return Layout.of_points(np.ravel(found.lat), np.ravel(found.lon), found.dims)
    x = unbroken_longitudes(found.lon.values[0])
    y = found.lat.values[:, 0]
    grid = _in_rising_order(Layout(found.dims, x, y, *_DEGREE_LABELS, in_degrees=True))
    east, north = grid.centres
    return replace(grid, lat=north, lon=east)


def _by_x_and_y(array: xr.DataArray) -> Layout | None:
    """Stations with projected coordinates."""
    if "x" not in array.coords or "y" not in array.coords:
        return None
    x = array["x"]
    y = array["y"]
    return _on_own_axes(x, y) if x.ndim == 1 and x.dims == y.dims else None


def _by_grid_axes(array: xr.DataArray, found: Positions | None) -> Layout | None:
    """A rotated, projected or curvilinear grid, in its own coordinates."""
    lat = position(array, "latitude") if found is None else found.lat
    dims = lat.dims if lat is not None and lat.ndim == 2 else array.dims[-2:]
    if len(dims) != 2 or any(array[dim].dtype.kind not in "iuf" for dim in dims):
        return None
    if str(dims[0]).endswith(("x", "lon", "longitude", "west_east")):
        dims = dims[::-1]
    grid = _on_own_axes(array[dims[1]], array[dims[0]])
    if found is None or set(found.dims) != set(dims):
        return grid
    return replace(grid, lat=grid.arranged(found.lat), lon=grid.arranged(found.lon))


def _places_only(array: xr.DataArray) -> xr.DataArray:
    return array.isel({name: 0 for name in asked_names(array) if name in array.dims})


def layout_of(array: xr.DataArray) -> Layout | None:
    """None if the records have no positions."""
    places = _places_only(array)
    found = _positions(places)
    return (
        _by_latitude_and_longitude(places, found)
        or _by_x_and_y(places)
        or _by_grid_axes(places, found)
    )


def beside_places(array: xr.DataArray) -> list[str]:
    """The dimensions that one map cannot show. Records with no positions are listed along one."""
    layout = layout_of(array)
    shown = _places_only(array).dims[-1:] if layout is None else layout.dims
    return [str(dim) for dim in array.dims if dim not in shown]
