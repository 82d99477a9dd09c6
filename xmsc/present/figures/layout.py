"""Where the records of an array go on a map."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.present.figures.words import with_units
from xmsc.results.dimensions import CANDIDATE, DISTRIBUTION, DURATION, RETURN_PERIOD, YEAR
from xmsc.results.stored import description_of
from xmsc.series.places import position
from xmsc.stats.arrays import Array

# A variable that was taken out of its Dataset no longer says which dimensions are not places.
_SELDOM_PLACES = (RETURN_PERIOD, DURATION, YEAR, DISTRIBUTION, CANDIDATE)
_ROTATED = {"rlon": "rotated longitude", "rlat": "rotated latitude"}


@dataclass(frozen=True)
class Layout:
    """Points have an `x` and a `y` each. A grid has one for each column and row, on (y, x)."""

    dims: tuple[Hashable, ...]
    x: Array
    y: Array
    xlabel: str
    ylabel: str
    aspect: float = 1.0  # The length of a unit of y, in units of x.
    has_graticule: bool = False  # Whether to draw parallels and meridians across the grid.

    @property
    def is_grid(self) -> bool:
        return len(self.dims) == 2


def asked_names(array: xr.DataArray) -> list[str]:
    """The dimensions and scalar coordinates that are not of places."""
    roles = dict.fromkeys(_SELDOM_PLACES, "asked")
    latitude = position(array, "latitude")
    if latitude is not None and latitude.ndim == 1:
        roles[str(latitude.dims[0])] = "record"
    roles |= description_of(array).dimensions
    return [name for name, role in roles.items() if role != "record"]


def _span(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if finite.size else 0.0


def unbroken_longitudes(lon: Array) -> Array:
    """From −180 to 180, or from 0 to 360 if that keeps the region in one piece."""
    signed = (lon + 180) % 360 - 180
    positive = lon % 360
    return signed if _span(signed) <= _span(positive) + 1e-3 else positive


def _axis_label(coord: xr.DataArray) -> str:
    name = _ROTATED.get(str(coord.name)) or coord.attrs.get("long_name", coord.name)
    return with_units(name, coord.attrs.get("units"))


def _by_latitude_and_longitude(array: xr.DataArray) -> Layout | None:
    """Stations, or a regular grid."""
    lat = position(array, "latitude")
    lon = position(array, "longitude")
    if lat is None or lon is None or max(lat.ndim, lon.ndim) > 1 or not np.isfinite(lat).any():
        return None
    dims = tuple(dict.fromkeys([*lat.dims, *lon.dims]))
    x = unbroken_longitudes(np.ravel(lon).astype(float))
    y = np.ravel(lat)
    if len(dims) == 1:
        x, y = np.broadcast_arrays(x, y)  # One row of a grid has a single latitude.
    # Degrees of longitude shrink towards the poles. A map is stretched fivefold at most.
    aspect = 1 / max(0.2, np.cos(np.radians(float(lat.mean()))))
    return Layout(dims, x, y, "Longitude (°E)", "Latitude (°N)", aspect)


def _by_x_and_y(array: xr.DataArray) -> Layout | None:
    """Stations with projected coordinates."""
    if "x" not in array.coords or "y" not in array.coords:
        return None
    x = array["x"]
    y = array["y"]
    if x.ndim != 1 or x.dims != y.dims:
        return None
    return Layout(x.dims, x.values, y.values, _axis_label(x), _axis_label(y))


def _by_grid_axes(array: xr.DataArray) -> Layout | None:
    """A rotated or projected grid, in its own coordinates."""
    lat = position(array, "latitude")
    lon = position(array, "longitude")
    dims = lat.dims if lat is not None and lat.ndim == 2 else array.dims[-2:]
    if len(dims) != 2 or any(array[dim].dtype.kind not in "iuf" for dim in dims):
        return None
    if str(dims[0]).endswith(("x", "lon")):
        dims = dims[::-1]
    y = array[dims[0]]
    x = array[dims[1]]
    has_graticule = all(coord is not None and coord.ndim == 2 for coord in (lat, lon))
    xlabel = _axis_label(x)
    ylabel = _axis_label(y)
    return Layout(dims, x.values, y.values, xlabel, ylabel, has_graticule=has_graticule)


def _places_only(array: xr.DataArray) -> xr.DataArray:
    return array.isel({name: 0 for name in asked_names(array) if name in array.dims})


def layout_of(array: xr.DataArray) -> Layout | None:
    """None if the records have no positions."""
    places = _places_only(array)
    return _by_latitude_and_longitude(places) or _by_x_and_y(places) or _by_grid_axes(places)


def beside_places(array: xr.DataArray) -> list[str]:
    """The dimensions that one map cannot show. Records with no positions are listed along one."""
    layout = layout_of(array)
    shown = _places_only(array).dims[-1:] if layout is None else layout.dims
    return [str(dim) for dim in array.dims if dim not in shown]
