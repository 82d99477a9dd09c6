"""Places that a user names, and their elevations."""

import re
from collections.abc import Hashable, Sequence
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.results.dimensions import SITE, Data
from xmsc.series.computing import computed_here
from xmsc.series.elevation_names import metres_in, names_elevation
from xmsc.series.layers import is_named_as_layer, known_along
from xmsc.series.places import position
from xmsc.series.units import in_units_of
from xmsc.stats.arrays import Array
from xmsc.stats.kriging.nearby import Finder
from xmsc.stats.sphere import arc_km, on_sphere

Degrees: TypeAlias = float | Sequence[float] | Array | xr.DataArray

ANOTHER_REGION_KM = 1000
LOWEST_M = -500  # No land is lower or higher than these, so beyond them is a code.
HIGHEST_M = 9000
_ELEVATION_STANDARD_NAMES = ("surface_altitude", "altitude", "height_above_mean_sea_level")
_ATTRS = {
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "long_name": "elevation", "units": "m"},
}
AXES: tuple[Literal["latitude", "longitude"], ...] = ("latitude", "longitude")
_MOST_COMPARED = 1000


def named(name: str, values: xr.Variable) -> xr.Variable:
    """With the attributes of "lat", "lon" or "elevation"."""
    return xr.Variable(values.dims, values.data, _ATTRS[name])


def _numbers(name: str, given: object, list_dims: tuple[Hashable, ...]) -> xr.DataArray:
    try:
        values = given if isinstance(given, xr.DataArray) else np.asarray(given)
    except ValueError:  # A ragged list.
        values = np.asarray(None)
    if values.dtype.kind not in "iuf" or not values.size:
        raise XmscError(f"{name} must be a number, a list of them or a DataArray, not {given!r}.")
    if isinstance(values, xr.DataArray):
        return in_units_of(name, values, "m") if name == "elevation" else values
    if values.ndim > 1:
        raise XmscError(f"{name} has several dimensions. Name them, by making it a DataArray.")
    return xr.DataArray(values, dims=list_dims[: values.ndim])


def sites_of(lat: object, lon: object, elevation: object = None) -> xr.Dataset:
    """The coordinates `lat`, `lon` and perhaps `elevation`. Lists lie on the dimension `site`."""
    given = {"lat": lat, "lon": lon} | ({} if elevation is None else {"elevation": elevation})
    own_dims = {dim for each in given.values() for dim in getattr(each, "dims", ())}
    list_dims = tuple(own_dims) if len(own_dims) == 1 else (SITE,)
    arrays = {name: _numbers(name, each, list_dims) for name, each in given.items()}
    try:
        xr.align(*arrays.values(), join="exact")
    except ValueError:
        raise XmscError(
            "Each place needs one latitude and one longitude, and one elevation if any has. Give "
            "as many of each, in one order."
        ) from None
    labels = {
        name: coord.variable
        for array in arrays.values()
        for name, coord in array.coords.items()
        if name in array.dims or (name == "station_name" and coord.ndim)
    }
    own = {name: named(name, each.variable.astype(float)) for name, each in arrays.items()}
    sites = xr.Dataset(coords=labels | own)
    _require_on_earth(sites)
    return sites


def _require_on_earth(sites: xr.Dataset) -> None:
    lat = sites["lat"].values
    lon = sites["lon"].values
    if (np.abs(lat) > 90).any():
        raise XmscError(
            f"{lat[np.abs(lat) > 90][0]:g} is not a latitude, which is in degrees within ±90. Are "
            "the two exchanged? Give the latitude first, and then the longitude."
        )
    if (np.abs(lon) > 720).any():
        raise XmscError(f"{lon[np.abs(lon) > 720][0]:g} is not a longitude. Give it in degrees.")
    if not (np.isfinite(lat).any() and np.isfinite(lon).any()):
        raise XmscError("No place has both a latitude and a longitude. Give them in degrees.")
    if "elevation" in sites.coords and not sites["elevation"].ndim:
        height = float(sites["elevation"])
        if height < LOWEST_M or height > HIGHEST_M:
            raise XmscError(f"No land is at an elevation of {height:g}. Give it in metres.")


def with_positions_as_coords(data: Data) -> Data:
    """A table that pandas made into a Dataset holds its positions among its variables."""
    if isinstance(data, xr.DataArray):
        return data
    everything = data.set_coords(list(data.data_vars))
    found = [position(everything, which) for which in AXES if position(data, which) is None]
    return data.set_coords([each.name for each in found if each is not None])


def is_elevation(name: Hashable, array: xr.DataArray) -> bool:
    declared = array.attrs.get("standard_name") in _ELEVATION_STANDARD_NAMES
    return (names_elevation(str(name)) or declared) and array.dtype.kind in "iuf"


def elevation_of(data: Data, dims: Sequence[Hashable]) -> xr.Variable | None:
    """In metres, if the data hold one on these dimensions. It is lazy if they are."""
    arrays = {**data.coords, **(data.data_vars if isinstance(data, xr.Dataset) else {})}
    if isinstance(data, xr.DataArray):
        arrays.setdefault(data.name, data)
    for name, array in arrays.items():
        if is_elevation(name, array):
            single = [dim for dim in array.dims if dim not in dims and array.sizes[dim] == 1]
            own = array.squeeze(single)
            if layers := [dim for dim in own.dims if dim not in dims and is_named_as_layer(dim)]:
                own = xr.DataArray(known_along(computed_here(own.variable), layers))
            if set(own.dims) <= set(dims):
                metres = _in_metres(str(name), own)
                return named(
                    "elevation", metres.where((metres >= LOWEST_M) & (metres <= HIGHEST_M))
                )
    return None


def _in_metres(name: str, elevation: xr.DataArray) -> xr.Variable:
    """The name's unit counts if the attributes state none."""
    if not elevation.attrs.get("units") and names_elevation(name):
        return elevation.variable.astype(float) * (metres_in(name, after_name=True) or 1)
    if re.match(r"(?i)(m|met(er|re)s?)\b|masl|gpm", str(elevation.attrs.get("units"))):
        return elevation.variable.astype(float)
    return in_units_of("elevation", elevation, "m").variable.astype(float)


def refuse_if_mistyped(records: Array, lat: Array, lon: Array, near_km: float) -> None:
    """Refuse places that all lie in another region than the records, but would not after a slip."""
    known = np.flatnonzero(np.isfinite(lat) & np.isfinite(lon))
    known = known[:: len(known) // _MOST_COMPARED + 1]
    finder = Finder(records)

    def distances(north: Array, east: Array) -> Array:
        return arc_km(finder.query(on_sphere(north[known], east[known]), 1)[0])

    if not known.size or (gap := distances(lat, lon).min()) < ANOTHER_REGION_KM:
        return
    slips = {
        "Latitude and longitude seem to be exchanged, there or in the records": (lon, lat),
        "The longitude seems to have the wrong sign, there or in the records; west is negative": (
            lat,
            -lon,
        ),
    }
    for slip, (north, east) in slips.items():
        if np.abs(north[known]).max() <= 90 and np.median(distances(north, east)) <= near_km:
            first = known[0]
            raise XmscError(
                f"The place at latitude {lat[first]:g}, longitude {lon[first]:g} is {gap:,.0f} km "
                f"or more from every record. {slip}. If the records are right, give "
                f"{north[first]:g},{east[first]:g}."
            )
