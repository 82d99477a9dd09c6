"""Synthetic grids of annual maxima whose true levels are known. The tests use these too."""

from functools import cache

import numpy as np
import xarray as xr
from scipy import ndimage, special, stats

SIDE = 20
CELL_DEGREES = 0.25


def _random_field(rng, side, reach):
    """Of mean 0 and deviation 1, and smooth over `reach` cells."""
    field = ndimage.gaussian_filter(rng.standard_normal((side, side)), reach)
    return (field - field.mean()) / field.std()


def _same(rng, side):
    return np.full((side, side), 50.0), 0.3, 0.1


def _smooth(rng, side):
    level, spread, tail = (_random_field(rng, side, 5) for _ in range(3))
    return 50 * np.exp(0.2 * level), 0.3 * np.exp(0.12 * spread), 0.1 + 0.04 * tail


def _rough(rng, side):
    level, spread, tail = (_random_field(rng, side, 0.8) for _ in range(3))
    return 50 * np.exp(0.2 * level), 0.3 * np.exp(0.12 * spread), 0.1 + 0.04 * tail


def _coast(rng, side):
    row, column = np.indices((side, side))
    sea = column < side / 2 + side / 8 * np.sin(2 * np.pi * (row / side + rng.random()))
    return np.where(sea, 70.0, 45.0), np.where(sea, 0.2, 0.36), np.where(sea, 0.03, 0.15)


# Each gives the GEV's location, its scale as a share of that, and its shape.
CLIMATES = {"same": _same, "smooth": _smooth, "rough": _rough, "coast": _coast}


@cache
def _mixing(side, reach, smooth_storms):
    places = np.indices((side, side)).reshape(2, -1).T
    distance = np.linalg.norm(places[:, None] - places, axis=-1) / reach
    correlation = np.exp(-(distance**2) / 2) if smooth_storms else np.exp(-distance)
    return np.linalg.cholesky(correlation + 1e-8 * np.eye(len(places))).T


def on_grid(values, north=45.0, west=-75.0, step=CELL_DEGREES):
    """From (year, lat, lon). The cells are square at the southern edge."""
    years, rows, columns = values.shape
    coords = {
        "year": 1950 + np.arange(years),
        "lat": north + step * np.arange(rows),
        "lon": west + step / np.cos(np.radians(north)) * np.arange(columns),
    }
    return xr.DataArray(values, coords, name="x", attrs={"units": "mm"})


def region(rng, climate, reach, *, years=30, side=SIDE, smooth_storms=False, shape=None, rp=50):
    """Annual maxima whose storms are correlated over `reach` cells, and the true levels.

    A `shape` replaces the climate's own.
    """
    location, spread, own_shape = CLIMATES[climate](rng, side)
    truth = stats.genextreme(
        -np.asarray(own_shape if shape is None else shape), location, location * spread
    )
    scores = rng.standard_normal((years, side * side)) @ _mixing(side, reach, smooth_storms)
    return on_grid(truth.ppf(special.ndtr(scores).reshape(years, side, side))), truth.isf(1 / rp)
