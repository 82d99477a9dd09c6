"""Where records are: latitude, longitude, distance, and a name for each."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.series.frame import stored_model
from xmsc.series.timeaxis import Data
from xmsc.stats.arrays import Array, Values

STATION = "station"
ASKED = (
    "return_period",
    "duration",
    "year",
    "distribution",
    "candidate",
)  # Dimensions of questions.
_OF_ONE_RECORD = ("peak", "rank", "fixed_shape", "region")
EARTH_RADIUS_KM = 6371.0
_NAMES = {"latitude": ("lat", "latitude", "nav_lat"), "longitude": ("lon", "longitude", "nav_lon")}


def position(data: Data, which: str) -> xr.DataArray | None:
    """The coordinate that is the true "latitude" or "longitude", not a rotated one."""
    for name, coord in data.coords.items():
        declared = coord.attrs.get("standard_name")
        if declared == which or (str(name).lower() in _NAMES[which] and declared is None):
            return data[name]
    return None


def lat_lon(data: Data, purpose: str) -> tuple[xr.DataArray, xr.DataArray]:
    lat, lon = position(data, "latitude"), position(data, "longitude")
    if lat is None or lon is None:
        raise XmscError(f"{purpose} needs coordinates named lat and lon, and there are none.")
    return lat, lon


def on_sphere(lat: Values, lon: Values) -> Array:
    """Points in three dimensions, in km."""
    phi, lam = np.radians(lat), np.radians(lon)
    axes = [np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)]
    return np.asarray(EARTH_RADIUS_KM * np.stack(axes, -1))


def distance_km(a: Array, b: Array) -> Array:
    """Along the great circle between points from `on_sphere`."""
    chord = np.linalg.norm(a - b, axis=-1)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1)))


def in_box(lat: Array, lon: Array, box: Sequence[float]) -> tuple[Array, Array]:
    """Which latitudes and which longitudes are within (west, south, east, north)."""
    if len(box) != 4 or box[1] > box[3]:
        raise XmscError(f"box is west, south, east, north in degrees, not {list(box)}.")
    west, south, east, north = box
    width = 360 if east - west >= 360 else (east - west) % 360
    return (lat >= south) & (lat <= north), (lon - west + 1e-9) % 360 <= width + 2e-9


def record_dims(result: xr.Dataset) -> list[str]:
    """The dimensions of a result along which its records lie."""
    options = (stored_model(result.attrs) or {}).get("options") or {}
    return [
        str(dim) for dim in result.dims if dim not in (*ASKED, *_OF_ONE_RECORD, options.get("pool"))
    ]


def record_count(result: xr.Dataset) -> int:
    return math.prod(result.sizes[dim] for dim in record_dims(result))


def slices(data: Data, dims: Sequence[str]) -> Iterator[dict[Hashable, int]]:
    """Every position along these dimensions."""
    for place in np.ndindex(*(data.sizes[dim] for dim in dims)):
        yield dict(zip(dims, place, strict=True))


def place_name(data: Data, index: Mapping[Hashable, int] | None = None) -> str:
    """Words for one record, such as "TORONTO INTL A (6158731)" or "49.5°N 6.5°E"."""
    record = data.isel(index or {})
    single = {name: coord.values.item() for name, coord in record.coords.items() if coord.size == 1}
    texts = {
        name: (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
        for name, value in single.items()
    }
    if texts.get("station_name") and STATION in texts:
        return f"{texts['station_name']} ({texts[STATION]})"
    lat, lon = position(record, "latitude"), position(record, "longitude")
    labels = [name for name in (STATION, "location", "site") if name in texts]
    words = [texts[name] for name in labels]
    if not words and lat is not None and lon is not None and lat.size == lon.size == 1:
        north, east = lat.values.item(), (lon.values.item() + 180) % 360 - 180
        words = [f"{abs(north):.2f}°{'NS'[north < 0]} {abs(east):.2f}°{'EW'[east < 0]}"]
        labels = [*lat.dims, *lon.dims, *data[lat.name].dims, *data[lon.name].dims]  # type: ignore[list-item]
    others = [dim for dim in index or {} if dim not in labels]
    return ", ".join([*words, *(f"{dim} {texts.get(dim, (index or {})[dim])}" for dim in others)])
