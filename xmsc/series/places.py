"""Where records are: latitude, longitude, and a name for each."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal

import numpy as np
import xarray as xr

from xmsc.durations import duration_words
from xmsc.errors import XmscError
from xmsc.results.assumptions import joined_ids
from xmsc.results.attributes import JOINED_FROM
from xmsc.results.dimensions import STATION, Data
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import degrees_east

_NAMES = {"latitude": ("lat", "latitude", "nav_lat"), "longitude": ("lon", "longitude", "nav_lon")}


def position(data: Data, which: Literal["latitude", "longitude"]) -> xr.DataArray | None:
    """The coordinate that is the true "latitude" or "longitude", not a rotated one."""
    for name, coord in data.coords.items():
        declared = coord.attrs.get("standard_name")
        if declared == which or (str(name).lower() in _NAMES[which] and declared is None):
            return data[name]
    return None


def lat_lon(data: Data, purpose: str) -> tuple[xr.DataArray, xr.DataArray]:
    lat = position(data, "latitude")
    lon = position(data, "longitude")
    if lat is None or lon is None:
        raise XmscError(f"{purpose} needs coordinates named lat and lon, and there are none.")
    return lat, lon


def in_box(lat: Array, lon: Array, box: Sequence[float]) -> tuple[Array, Array]:
    """Which latitudes and which longitudes are within (west, south, east, north)."""
    if len(box) != 4 or box[1] > box[3]:
        raise XmscError(f"box is west, south, east, north in degrees, not {list(box)}.")
    west, south, east, north = box
    width = 360 if east - west >= 360 else (east - west) % 360
    return (lat >= south) & (lat <= north), (lon - west + 1e-9) % 360 <= width + 2e-9


def label_text(label: xr.DataArray) -> str:
    """One label of a station, a region or a duration."""
    if label.dtype.kind == "m":
        return duration_words(label.values.ravel()[0] / np.timedelta64(1, "s"))
    value = label.values.item()
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _position_words(lat: float, lon: float) -> str:
    east = float(degrees_east(lon, 0))
    return f"{abs(lat):.2f}°{'S' if lat < 0 else 'N'} {abs(east):.2f}°{'W' if east < 0 else 'E'}"


def place_name(data: Data, index: Mapping[Hashable, int] | None = None) -> str:
    """Words for one record, such as "TORONTO INTL A (6158731)" or "49.5°N 6.5°E"."""
    index = index or {}
    record = data.isel(index)
    texts = {name: label_text(coord) for name, coord in record.coords.items() if coord.size == 1}
    if STATION in texts and texts.get(JOINED_FROM, "nan") not in ("", "nan"):
        texts[STATION] = " + ".join(joined_ids(texts[STATION], texts[JOINED_FROM]))
    named_dims: list[Hashable] = [name for name in (STATION, "location", "site") if name in texts]
    words = [texts[name] for name in named_dims]
    lat = position(record, "latitude")
    lon = position(record, "longitude")
    if texts.get("station_name") and STATION in texts:
        words = [f"{texts['station_name']} ({texts[STATION]})"]
    elif not words and lat is not None and lon is not None and lat.size == lon.size == 1:
        words = [_position_words(lat.values.item(), lon.values.item())]
        named_dims = [*data[lat.name].dims, *data[lon.name].dims]
    others = [f"{dim} {texts.get(dim, index[dim])}" for dim in index if dim not in named_dims]
    return ", ".join([*words, *others])
