"""Synthetic rain, and the metadata that its producers give it."""

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.series.establish import establish

ERA5 = {
    "units": "m",
    "long_name": "Total precipitation",
    "GRIB_stepType": "accum",
    "GRIB_iDirectionIncrementInDegrees": 0.25,
}
ERA5_LAND = ERA5 | {"GRIB_iDirectionIncrementInDegrees": 0.1}
WRF = {
    "FieldType": 104,
    "MemoryOrder": "XY ",
    "description": "ACCUMULATED TOTAL GRID SCALE PRECIPITATION",
    "units": "mm",
}


def rain(start="2001-01-01 01:00", days=400, freq="h", cells=2, wet=0.15, seed=0):
    count = pd.Timedelta(days=days) // pd.Timedelta(pd.tseries.frequencies.to_offset(freq).nanos)
    time = pd.date_range(start, periods=count, freq=freq)
    rng = np.random.default_rng(seed)
    values = rng.gamma(0.7, 2, (count, cells)) * (rng.random((count, cells)) < wet)
    return xr.DataArray(values, {"time": time}, ("time", "cell"), "x", {"units": "mm"})


def running(amounts, rows=24):
    """The total of every `rows` rows, from the first."""
    values = amounts.values.reshape(-1, rows, *amounts.shape[1:]).cumsum(1)
    return amounts.copy(data=values.reshape(amounts.shape))


def steps(data, **options):
    return np.asarray(establish(data, options).values)
