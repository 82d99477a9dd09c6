"""Synthetic fields and stations, and where a map has put them."""

import numpy as np
import xarray as xr

from xmsc.results.attributes import describe_status
from xmsc.stats.sphere import unrotated

# The grid mapping of CanRCM4.
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 42.5,
    "grid_north_pole_longitude": 83.0,
}
ABOUT = {"units": "km/h", "long_name": "synthetic gust"}


def regular(lat, lon):
    """Each cell has a value of its own."""
    values = np.arange(len(lat) * len(lon), dtype=float).reshape(len(lat), -1)
    return xr.DataArray(values, {"lat": lat, "lon": lon}, name="gust", attrs=ABOUT)


def rotated():
    grid = regular(np.arange(-20, 21, 4.0), np.arange(-24, 25, 4.0)).rename(lat="rlat", lon="rlon")
    rlat, rlon = xr.broadcast(grid.rlat, grid.rlon)
    lat, lon = unrotated(rlat.values, rlon.values, 42.5, 83)
    return grid.assign_coords(
        lat=(grid.dims, lat), lon=(grid.dims, lon % 360), rotated_pole=((), 0, POLE)
    )


def stations_in(grid, step=7):
    """At the centres of some cells, with their values."""
    lat, lon, values = (
        each.values.ravel()[3::step] for each in xr.broadcast(grid.lat, grid.lon, grid)
    )
    places = {"lat": ("station", lat), "lon": ("station", (lon + 180) % 360 - 180)}
    return xr.DataArray(values, places, "station", name="gust", attrs=ABOUT)


def with_status(values, status):
    flags = xr.DataArray(status).broadcast_like(values).variable
    return xr.Dataset({values.name: values, "status": describe_status(flags)})


def pixels_of(points):
    """Where a scatter's markers are in the drawn figure."""
    return points.get_offset_transform().transform(np.asarray(points.get_offsets()))


def colours_under(ax, pixels):
    """What the reader sees at these places, with nothing drawn but the first field."""
    field = ax.collections[0]
    for artist in [*ax.collections, *ax.texts, *ax.artists, *ax.patches, *ax.spines.values()]:
        artist.set_visible(getattr(artist, "norm", None) is field.norm and artist.zorder <= 1)
    ax.figure.set_layout_engine("none")
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    columns, rows = np.floor(pixels).astype(int).T
    return image[rows, columns]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def labelled(ax, start):
    (found,) = [each for each in ax.collections if each.get_label().startswith(start)]
    return found
