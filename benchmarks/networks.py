"""Real networks of annual maxima from ../shared, and how an estimator is scored on them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xmsc

DATA = Path(__file__).parents[2] / "shared" / "data"
FITTED_YEARS = 20
CHANCE = 0.98  # Of staying under the 50-year level.


def _network(values, lat, lon, units):
    coords = {
        "year": 1900 + np.arange(len(values)),
        "lat": ("station", np.asarray(lat, float)),
        "lon": ("station", np.asarray(lon, float)),
    }
    return xr.DataArray(
        np.asarray(values, float), coords, ("year", "station"), "x", {"units": units}
    )


def _annual(maxima, stations, units, sign=1):
    values = pd.read_csv(DATA / "networks-long" / maxima, index_col=0)
    places = pd.read_csv(DATA / "networks-long" / stations)
    return _network(sign * values, places.lat, places.lon, units)


def _swiss():
    values = pd.read_csv(DATA / "annual-maxima-networks/swiss_rain.csv", index_col=0)
    km = pd.read_csv(DATA / "annual-maxima-networks/swiss_rain_coord.csv")
    # The Swiss grid has Bern at (600, 200).
    lat = 46.95 + (km.lat - 200) / 111.2
    lon = 7.44 + (km.lon - 600) / (111.2 * np.cos(np.radians(lat)))
    return _network(values, lat, lon, "mm")


def _daily(folder, records, stations, **options):
    rain = xmsc.open_table(
        DATA / folder / records, coordinates=DATA / folder / stations, units="mm"
    )
    (maxima,) = xmsc.annual_maxima(rain, **options).data_vars.values()
    return _network(maxima.transpose("year", ...), maxima.lat, maxima.lon, "mm")


def _nrcan(variable="max_n_day_precipitation_amount_n_5"):
    with xr.open_dataset(DATA / "grid-nrcan-rx5day/NRCAN_SECan_1981-2010.nc") as grid:
        rain = grid[variable].isel(lat=slice(0, None, 4), lon=slice(0, None, 4)).load()
    rain = rain.sel(time=rain.time.dt.year != 1994).stack(cell=["lat", "lon"])
    rain = rain.dropna("cell", how="all").transpose("time", ...)
    return _network(rain, rain.lat, rain.lon, "mm")


def _ontario(duration):
    records = xmsc.open_records(DATA / "eccc-idf/v3-30")
    (rain,) = records.sel(duration=duration).data_vars.values()
    rain = rain.sel(year=slice(1965, 2017)).transpose("year", ...)
    return _network(rain, rain.lat, rain.lon, "mm")


NETWORKS = {
    "USHCN summer heat": lambda: _annual("ushcn_maxima_summer.csv", "ushcn_stations.csv", "degF"),
    "HCDN floods": lambda: _annual("hcdn_annual_max_cfs.csv", "hcdn_stations.csv", "ft3 s-1"),
    "US rain": lambda: _annual("usrain_annual_max.csv", "usrain_stations.csv", "cm"),
    "Colorado": lambda: _daily(
        "stations-colorado", "precip_mm.csv", "stations.csv", months=range(4, 11)
    ),
    "Germany": lambda: _daily("stations-ecad-germany", "precip.txt", "stations.txt"),
    "Switzerland": _swiss,
    "NRCAN grid": _nrcan,
    "USHCN winter cold": lambda: _annual(
        "ushcn_minima_winter.csv", "ushcn_stations.csv", "degF", sign=-1
    ),
    "Ontario, 1 hour": lambda: _ontario("1h"),
    "Ontario, 24 hours": lambda: _ontario("24h"),
}


def network(name):
    with warnings.catch_warnings(action="ignore", category=xmsc.XmscWarning):
        return NETWORKS[name]()


def scores(maxima, estimators, splits, seed=0):
    """Each estimator's mean quantile score. All are fitted to the same random years.

    An estimator takes maxima, and gives their 50-year levels.
    """
    rng = np.random.default_rng(seed)
    deviation = maxima.std("year").values
    totals = dict.fromkeys(estimators, 0.0)
    for _ in range(splits):
        fitted, others = np.split(rng.permutation(maxima.sizes["year"]), [FITTED_YEARS])
        sample = maxima.isel(year=np.sort(fitted))
        levels = {name: np.asarray(estimate(sample)) for name, estimate in estimators.items()}
        by_all = np.isfinite(sum(levels.values()))
        for name, level in levels.items():
            u = ((maxima.values[others] - level) / deviation)[:, by_all]
            totals[name] += np.nanmean(u * (CHANCE - (u < 0))) / splits
    return totals
