"""The synthetic records behind the stored samples. They must never change.

numpy promises that `RandomState`, unlike its newer generators, draws the same numbers for ever.
"""

import numpy as np
import pandas as pd
import xarray as xr

DAYS = pd.date_range("1990-01-01", "2009-12-31")
HOURS = pd.date_range("1990-01-01", "2001-12-31 23:00", freq="h")


def _at_stations(values, time, **attrs):
    number = np.arange(values.shape[1])
    coords = {
        "time": time,
        "station": [f"S{each:02}" for each in number],
        "lat": ("station", 45.0 + number // 6, {"units": "degrees_north"}),
        "lon": ("station", -80.0 + number % 6, {"units": "degrees_east"}),
    }
    return xr.DataArray(values.round(1), coords, ("time", "station"), attrs=attrs)


def network():
    """Daily gusts at 24 stations in two zones. S01 lacks a year, and S02 is too short to fit."""
    values = np.random.RandomState(1).gumbel(30, 8, (len(DAYS), 24))
    values[DAYS.year == 1995, 1] = np.nan
    values[DAYS.year > 1994, 2] = np.nan
    gust = _at_stations(values, DAYS, units="km/h", long_name="synthetic gust")
    return gust.assign_coords(zone=("station", ["south"] * 12 + ["north"] * 12)).rename("gust")


def stations():
    """The network's first three stations, with a daily temperature."""
    gust = network().isel(station=slice(3)).drop_vars("zone")
    winter = np.cos(2 * np.pi * DAYS.day_of_year.to_numpy() / 365)[:, None]
    values = np.random.RandomState(2).normal(5 - 15 * winter, 4, gust.shape)
    tmin = _at_stations(values, DAYS, units="degC", long_name="synthetic minimum temperature")
    return xr.Dataset({"gust": gust, "tmin": tmin})


def climate_model():
    """Daily gusts on a grid, in a calendar of 360 days. One cell lacks a year."""
    time = xr.date_range("2050-01-01", periods=12 * 360, calendar="360_day")
    values = np.random.RandomState(3).gumbel(30, 8, (len(time), 2, 2)).round(1)
    values[360:720, 0, 1] = np.nan
    coords = {"time": time, "lat": [45.0, 46.0], "lon": [-80.0, -79.0]}
    attrs = {"units": "km/h", "long_name": "synthetic gust"}
    return xr.DataArray(values, coords, name="gust", attrs=attrs)


def hourly():
    """Hourly rain, wind and temperature at two stations."""
    random = np.random.RandomState(4)
    shape = (len(HOURS), 2)
    winter = np.cos(2 * np.pi * HOURS.day_of_year.to_numpy() / 365)[:, None]
    wet = random.uniform(size=shape) < 0.04
    drawn = {
        "rain": (wet * random.exponential(2.5, shape), "mm", "thickness_of_rainfall_amount"),
        "wind": (6 * random.weibull(2, shape), "m s-1", "wind_speed"),
        "temperature": (random.normal(8 - 15 * winter, 4, shape), "degC", "air_temperature"),
    }
    dataset = xr.Dataset()
    for name, (values, units, standard_name) in drawn.items():
        dataset[name] = _at_stations(
            values, HOURS, units=units, standard_name=standard_name, long_name=f"synthetic {name}"
        )
    return dataset


def warming():
    years = np.unique(DAYS.year)
    values = np.random.RandomState(5).normal(0.03 * (years - 1990), 0.2).round(2)
    return xr.DataArray(values, {"year": years}, name="warming")


def write_inputs(folder):
    """The files that the stored recipe and the pinned commands read."""
    network().to_netcdf(folder / "network.nc")
    stations().to_netcdf(folder / "stations.nc")
    hourly().to_netcdf(folder / "hourly.nc")
