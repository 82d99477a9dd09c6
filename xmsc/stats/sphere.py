"""Points and distances on the Earth, taken as a sphere."""

import numpy as np

from xmsc.stats.arrays import Array, Values

EARTH_RADIUS_KM = 6371.0


def on_sphere(lat: Values, lon: Values) -> Array:
    """Points in three dimensions, in km."""
    phi = np.radians(lat)
    lam = np.radians(lon)
    axes = [np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)]
    return np.asarray(EARTH_RADIUS_KM * np.stack(axes, -1))


def arc_km(chord: Values) -> Array:
    """The distance along the great circle, from the straight one through the Earth."""
    half_angle = np.arcsin(np.minimum(np.divide(chord, 2 * EARTH_RADIUS_KM), 1))
    return np.asarray(2 * EARTH_RADIUS_KM * half_angle)


def distance_km(a: Array, b: Array) -> Array:
    """Along the great circle between points from `on_sphere`."""
    return arc_km(np.linalg.norm(a - b, axis=-1))


def degrees_east(lon: Values, origin: Values) -> Array:
    """How far east of `origin`, the short way round: from −180 to 180."""
    return np.asarray((np.subtract(lon, origin) + 180) % 360 - 180)


def unrotated(rlat: Values, rlon: Values, pole_lat: float, pole_lon: float) -> tuple[Array, Array]:
    """The true latitudes and longitudes of a grid whose north pole lies at the given place."""
    x, y, z = np.moveaxis(on_sphere(rlat, rlon) / EARTH_RADIUS_KM, -1, 0)
    pole = np.radians(pole_lat)
    height = x * np.cos(pole) + z * np.sin(pole)
    away_from_pole = x * np.sin(pole) - z * np.cos(pole)
    lat = np.degrees(np.arcsin(np.clip(height, -1, 1)))
    lon = np.degrees(np.arctan2(y, away_from_pole)) + pole_lon + 180
    return lat, degrees_east(lon, 0)
