"""Synthetic annual maxima of rain by duration."""

import numpy as np
import pandas as pd
import xarray as xr

MINUTES = np.array([5, 15, 60, 360, 1440])
MEANS = 800 / (MINUTES + 6) ** 0.8 * MINUTES / 60


def synthetic_maxima(stations=1, years=20, seed=0):
    rng = np.random.default_rng(seed)
    storms = rng.gumbel(0.85, 0.25, (years, 1, stations))
    values = MEANS[:, None] * storms * rng.lognormal(0, 0.15, (years, len(MINUTES), stations))
    coords = {
        "year": 1990 + np.arange(years),
        "duration": pd.to_timedelta(MINUTES, "min"),
        "station": [f"S{n}" for n in range(stations)],
        "lat": ("station", rng.uniform(43, 45, stations)),
        "lon": ("station", rng.uniform(-81, -79, stations)),
    }
    return xr.DataArray(values, coords, ("year", "duration", "station"), "rain", {"units": "mm"})


def hourly_only(maxima, station=0):
    """As at a station whose gauge gives nothing under an hour."""
    maxima = maxima.copy()
    maxima[:, :2, station] = np.nan
    return maxima
