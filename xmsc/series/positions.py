"""The positions of records, once they are seen to be degrees on the Earth."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.results.dimensions import Data
from xmsc.series.computing import computed_here
from xmsc.series.layers import without_layers
from xmsc.series.places import position
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import on_sphere, unrotated

_HOW_TO_GIVE = (
    'Give them in degrees, with .assign_coords(lat=("station", …), lon=("station", …)), or '
    "for a table with coordinates= (--coordinates). If they are variables of a Dataset, use "
    '.set_coords(["lat", "lon"]).'
)
_RADIANS = ("rad", "radian", "radians")
_LENGTHS = ("m", "km", "metre", "metres", "meter", "meters", "kilometre", "kilometres")


def _units(coord: xr.DataArray) -> str:
    return str(coord.attrs.get("units", "")).strip().lower()


def _of_rotated_grid(data: Data) -> tuple[xr.Variable, xr.Variable] | None:
    """The true positions of a rotated grid that holds only its own axes and its pole."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    poles = [each.attrs for each in variables.values() if "grid_north_pole_latitude" in each.attrs]
    axes = {
        each.attrs.get("standard_name", name): each.to_base_variable()
        for name, each in variables.items()
    }
    rlat = axes.get("grid_latitude", axes.get("rlat"))
    rlon = axes.get("grid_longitude", axes.get("rlon"))
    if not poles or rlat is None or rlon is None:
        return None
    pole = poles[0]
    rlat, rlon = _broadcast(rlat, rlon)
    lat, lon = unrotated(
        rlat.values,
        rlon.values - float(pole.get("north_pole_grid_longitude", 0)),
        float(pole["grid_north_pole_latitude"]),
        float(pole["grid_north_pole_longitude"]),
    )
    return xr.Variable(rlat.dims, lat), xr.Variable(rlat.dims, lon)


def _broadcast(lat: xr.Variable, lon: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    sizes = {**lat.sizes, **lon.sizes}
    return lat.astype(float).set_dims(sizes), lon.astype(float).set_dims(sizes)


def _in_degrees(coord: xr.DataArray, purpose: str) -> xr.Variable:
    units = _units(coord)
    if coord.dtype.kind not in "iuf" or units in _LENGTHS:
        found = f"is in {units}" if units in _LENGTHS else "does not hold numbers"
        raise XmscError(
            f"{purpose} needs latitudes and longitudes, and {coord.name} {found}. {_HOW_TO_GIVE}"
        )
    values = np.asarray(computed_here(coord.variable.to_base_variable()).values, float)
    return xr.Variable(coord.dims, np.degrees(values) if units in _RADIANS else values)


def _range_text(name: Hashable, values: Array) -> str:
    return f"{name} runs from {np.nanmin(values):g} to {np.nanmax(values):g}"


def require_degrees(lat: Array, lon: Array, purpose: str) -> None:
    """Refuse what cannot be places on the Earth. NaN is a place that is not known."""
    lon_fits = not (np.abs(lon) > 720).any()  # A grid may count on past 360.
    if lon_fits and not (np.abs(lat) > 90 + 1e-6).any():
        return
    found = f"{_range_text('lat', lat)} and {_range_text('lon', lon)}"
    if not (np.abs(lon) > 90).any() and not (np.abs(lat) > 360).any():
        raise XmscError(
            f"{purpose} needs latitudes within ±90°, and {found}. They seem to be exchanged: give "
            "the latitudes as lat and the longitudes as lon."
        )
    raise XmscError(
        f"{purpose} needs positions in degrees, and {found}. If they are kilometres or metres on "
        "a map, convert them to latitude and longitude, as pyproj does. If a code stands for an "
        "unknown position, make it NaN."
    )


@dataclass(frozen=True)
class Positions:
    """Latitudes and longitudes in degrees, on the same dimensions. NaN where one is not known."""

    lat: xr.Variable
    lon: xr.Variable

    @classmethod
    def find(cls, data: Data, purpose: str) -> "Positions | None":
        """None if the data hold no positions. Ones that cannot be degrees are an error."""
        lat = position(data, "latitude")
        lon = position(data, "longitude")
        if lat is None or lon is None:
            rotated = _of_rotated_grid(data)
            return None if rotated is None else cls(*rotated)
        if _units(lat).startswith("degrees_e") and _units(lon).startswith("degrees_n"):
            raise XmscError(
                f"{lat.name} is in {_units(lat)} and {lon.name} in {_units(lon)}, so they seem to "
                "be exchanged. Give the latitudes as lat and the longitudes as lon."
            )
        north, east = _broadcast(
            *without_layers(_in_degrees(lat, purpose), _in_degrees(lon, purpose))
        )
        known = np.isfinite(north.values) & np.isfinite(east.values)
        if not known.any():
            return None
        if not known.all():
            north = north.copy(data=np.where(known, north.values, np.nan))
            east = east.copy(data=np.where(known, east.values, np.nan))
        require_degrees(north.values, east.values, purpose)
        return cls(north, east)

    @classmethod
    def of(cls, data: Data, purpose: str) -> "Positions":
        """`purpose` starts the message if there are none, as "interpolate" does."""
        found = cls.find(data, purpose)
        if found is None and {"x", "y"} <= set(data.coords):
            raise XmscError(
                f"{purpose} needs positions in degrees, and the records have only x and y, as on a "
                "national grid. Convert those to latitude and longitude, as pyproj does. If they "
                "came from a table of degrees, its lat and lon are exchanged. " + _HOW_TO_GIVE
            )
        if found is None:
            raise XmscError(
                f"{purpose} needs the records' positions, and there are none. {_HOW_TO_GIVE}"
            )
        return found

    @staticmethod
    def are_implied(data: Data) -> bool:
        """Whether the data lack them as coordinates, as a rotated grid may."""
        return position(data, "latitude") is None or position(data, "longitude") is None

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The dimensions along which the place changes."""
        return self.lat.dims

    @cached_property
    def points(self) -> Array:
        """(places, 3), from `on_sphere`, in the order of `dims` flattened."""
        return on_sphere(self.lat.values.ravel(), self.lon.values.ravel())
