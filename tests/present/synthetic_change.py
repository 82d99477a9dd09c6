"""Synthetic extremes that follow a synthetic warming, and what a figure shows of them."""

import numpy as np
import xarray as xr

YEARS = np.arange(1961, 2021)
GMST = xr.DataArray(
    1.2 * np.linspace(0, 1, 60) ** 2, {"year": YEARS}, name="gmst", attrs={"units": "K"}
)
SOI = xr.DataArray(np.random.default_rng(1).normal(size=60), {"year": YEARS}, name="soi")


def _variates(coords, seed):
    coords = {"year": YEARS, **coords}
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(np.random.default_rng(seed).gumbel(size=shape), coords)


def rain(rate=0.3, seed=0, **coords):
    """It grows by `rate` for each degree."""
    values = (40 + 10 * _variates(coords, seed)) * np.exp(rate * GMST)
    return values.rename("rain").drop_attrs().assign_attrs(units="mm", long_name="synthetic rain")


def heat(shape=-0.25, seed=0, **coords):
    values = 30 + 1.5 * np.expm1(shape * _variates(coords, seed)) / shape + 2 * GMST
    about = {"units": "degC", "long_name": "synthetic heat", "standard_name": "air_temperature"}
    return values.rename("tmax").drop_attrs().assign_attrs(about)


def line(ax, start):
    (found,) = [each for each in ax.lines if each.get_label().startswith(start)]
    return found


def periods_at(x):
    return -1 / np.expm1(-np.exp(-np.asarray(x)))


def band_at(band, x):
    """The lower and upper edge."""
    corners = band.get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], x), 1]
    return heights.min(), heights.max()
