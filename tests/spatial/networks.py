"""Synthetic stations and grids."""

import numpy as np
import xarray as xr

from xmsc.stats.sphere import unrotated

POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 42.5,
    "grid_north_pole_longitude": 83.0,
}


def smooth(places):
    return np.exp(0.3 * np.sin(places.lat) + 0.3 * np.cos(places.lon * np.pi / 4))


def loads(count=40, seed=0, noise=0.02):
    rng = np.random.default_rng(seed)
    lat, lon, elevation = rng.uniform((43, -81, 100), (47, -75, 900), (count, 3)).T
    facts = {"lat": lat, "lon": lon, "elevation": elevation}
    coords = {name: ("station", values) for name, values in facts.items()}
    coords["station"] = [f"S{n}" for n in range(count)]
    errors = xr.DataArray(np.exp(rng.normal(0, noise, count)), coords, "station")
    return (errors * smooth(errors)).rename("snow").assign_attrs(units="kPa")


def maxima(count=25, years=30, seed=0):
    """On (year, station)."""
    draws = np.random.default_rng(seed).gumbel(40, 10, (years, count))
    by_year = xr.DataArray(draws, {"year": 1990 + np.arange(years)}, ("year", "station"))
    return (by_year * loads(count, seed)).rename("rain").assign_attrs(units="mm")


def regular(step=0.25):
    lat = np.arange(48, 42, -step)
    lon = np.arange(278, 286, step)
    return xr.DataArray(np.ones((len(lat), len(lon))), {"lat": lat, "lon": lon}, name="cell")


def rotated():
    """As CanRCM4 writes it, over the stations."""
    rlat = np.arange(-4, 3, 0.44)
    rlon = np.arange(9, 18, 0.44)
    lat, lon = unrotated(*np.meshgrid(rlat, rlon, indexing="ij"), 42.5, 83.0)
    dims = ("rlat", "rlon")
    coords = {"rlat": rlat, "rlon": rlon, "lat": (dims, lat), "lon": (dims, lon % 360)}
    cells = np.arange(lat.size, dtype=float).reshape(lat.shape)
    variables = {
        "n": (dims, cells, {"grid_mapping": "rotated_pole"}),
        "rotated_pole": ((), 1, POLE),
    }
    return xr.Dataset(variables, coords)
