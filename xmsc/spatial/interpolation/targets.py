"""The places that values are interpolated to."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.results.attributes import ROLE
from xmsc.results.dimensions import Data
from xmsc.series.places import position
from xmsc.series.positions import Positions
from xmsc.spatial.nearest import DISTANCE
from xmsc.spatial.sites import Degrees, elevation_of, named, sites_of, with_positions_as_coords

To: TypeAlias = Sequence[Degrees] | Data

NEAREST = "nearest_km"
PURPOSE = "interpolate's `to`"
_MOST_SITES = 20  # For which the stations behind each are listed.


def _lazy_degrees(data: Data) -> tuple[xr.Variable, xr.Variable] | None:
    """Positions that need not be computed yet. Each chunk of them is checked when it is."""
    lat = position(data, "latitude")
    lon = position(data, "longitude")
    if lat is None or lon is None or lat.chunks is None or lat.dims != lon.dims:
        return None
    is_plain = lat.attrs.get("units", "degrees_north") == "degrees_north" and lat.dtype.kind == "f"
    is_few = lat.ndim < 2 and lat.size <= _MOST_SITES
    return (lat.variable, lon.variable) if is_plain and not is_few else None


def _chunks_of(data: Data, dims: Sequence[Hashable]) -> dict[Hashable, tuple[int, ...]]:
    arrays = list(data.variables.values()) if isinstance(data, xr.Dataset) else [data.variable]
    chunks: dict[Hashable, tuple[int, ...]] = {}
    for array in [*arrays, *data.coords.variables.values()]:
        chunks = {dim: sizes for dim, sizes in array.chunksizes.items() if dim in dims} | chunks
    return chunks


def _projection(data: Data) -> dict[Hashable, xr.Variable]:
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    return {
        name: each.isel(dict.fromkeys(each.dims, 0))
        for name, each in variables.items()
        if "grid_mapping_name" in each.attrs
    }


@dataclass(frozen=True)
class Targets:
    lat: xr.Variable
    lon: xr.Variable
    elevation: xr.Variable | None
    coords: Mapping[Hashable, xr.Variable]
    chunks: Mapping[Hashable, tuple[int, ...]]
    grid_mapping: Hashable | None

    @classmethod
    def of(cls, to: object) -> "Targets":
        if isinstance(to, np.ndarray) and to.ndim == 1:
            to = to.tolist()
        if isinstance(to, list) and any(isinstance(each, tuple) for each in to):
            raise XmscError("For several places, give to=(lats, lons), and not a list of pairs.")
        if isinstance(to, tuple | list) and len(to) in (2, 3):
            to = sites_of(*to)
        if not isinstance(to, xr.DataArray | xr.Dataset):
            raise XmscError(
                "to is (lat, lon), (lat, lon, elevation), or a DataArray or Dataset with "
                f"positions; not {to!r:.80}. For several places, give (lats, lons)."
            )
        data = with_positions_as_coords(to)
        lazy = _lazy_degrees(data)
        if lazy is None:
            positions = Positions.of(data, PURPOSE)
        lat, lon = lazy or (positions.lat, positions.lon)
        dims = lat.dims
        own = [position(data, "latitude"), position(data, "longitude")]
        position_names = [each.name for each in own if each is not None]
        coords = {
            name: coord
            for name, coord in data.coords.variables.items()
            if set(coord.dims) <= set(dims)
            and (coord.ndim or name in (*position_names, "station", "station_name"))
            and ROLE not in coord.attrs
            and name not in (NEAREST, DISTANCE)
        }
        coords = {name: _unbound(coord) for name, coord in coords.items()}
        if Positions.are_implied(data):
            coords |= {"lat": named("lat", lat), "lon": named("lon", lon)}
        elevation = elevation_of(data, dims)
        if elevation is not None:
            coords["elevation"] = elevation
        projection = _projection(data) if len(dims) > 1 else {}
        chunks = _chunks_of(data, dims)
        return cls(lat, lon, elevation, coords | projection, chunks, next(iter(projection), None))

    @property
    def dims(self) -> tuple[Hashable, ...]:
        return self.lat.dims

    @property
    def are_few(self) -> bool:
        return self.lat.ndim < 2 and self.lat.size <= _MOST_SITES

    @property
    def n_without_elevation(self) -> int:
        """As far as is known: many lazy elevations are not computed for it."""
        if self.elevation is None:
            return self.lat.size
        if self.elevation.chunks is not None and not self.are_few:
            return 0
        return int(self.elevation.isnull().set_dims(self.lat.sizes).values.sum())

    def arrays(self) -> list[xr.Variable]:
        """The latitude, longitude and elevation of every place, in the chunks of `to`."""
        elevation = xr.Variable((), np.nan) if self.elevation is None else self.elevation
        each = [self.lat, self.lon, elevation.set_dims(self.lat.sizes)]
        bare = [xr.Variable(self.dims, array.data) for array in each]
        return [array.chunk(self.chunks) for array in bare] if self.chunks else bare


def _unbound(coord: xr.Variable) -> xr.Variable:
    """The cells' bounds are not carried over."""
    copy = coord.copy(deep=False)
    copy.attrs.pop("bounds", None)
    copy.encoding = {}
    return copy
