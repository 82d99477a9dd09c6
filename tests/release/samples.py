"""How each stored sample was made, and what is asked of it."""

import shutil

import pandas as pd
import xarray as xr

import xmsc
from tests.helpers import ROOT, command
from tests.release import synthetic
from tests.release.synthetic import climate_model, hourly, network, stations, warming

STORED = ROOT / "tests" / "stored" / "format_1"

# Results that were saved with xarray's own to_netcdf.
RESULTS = {
    "levels": lambda: stations().gust.msc.gumbel([10, 50], ci=0.95),
    "levels_array": lambda: climate_model().msc.gev(50),
    "maxima_array": lambda: stations().gust.msc.annual_maxima(),
    "maxima_dataset": lambda: stations().msc.annual_maxima(months=[12, 1, 2]),
    "minima_array": lambda: stations().tmin.msc.annual_maxima(extreme="min", year_start=7),
    "minima_dataset": lambda: stations()[["tmin"]].msc.annual_maxima(extreme="min"),
    "maxima_360_day_array": lambda: climate_model().msc.annual_maxima(),
    "maxima_360_day_dataset": lambda: climate_model().to_dataset().msc.annual_maxima(),
    "lmoments": lambda: network().msc.lmoments(),
    "covariate": lambda: stations().gust.msc.fit(covariates={"warming": warming()}),
    "parameters": lambda: xmsc.from_parameters(
        "gev", location=80, scale=8, shape=-0.1, n_years=30, name="gust", units="km/h"
    ),
    "probability_paper": lambda: stations().gust.msc.probability_paper(),
    "arrival_tests": lambda: stations().gust.msc.arrival_tests(70),
    "threshold_scan": lambda: stations().gust.msc.threshold_scan([60, 65, 70]),
    "check": lambda: network().msc.delta_x(),
    "check_by": lambda: network().msc.delta_x(by="zone"),
    "shape_scan": lambda: network().msc.shape_scan([-0.1, 0.0, 0.1]),
    "regional": lambda: network().msc.regional(simulations=100),
    "idf": lambda: hourly().rain.msc.idf([2, 10, 50], durations=["1h", "6h", "24h"]),
    "design_values": lambda: hourly().msc.design_values(min_years=10),
}

# Commands, by the files that they wrote. The recipe names its own.
COMMANDS = {
    "gumbel": "gumbel stations.nc --rp 10,50 --ci 0.95 -o command_gumbel.csv -o command_gumbel.nc",
    "minima": "gumbel stations.nc --var tmin --extreme min --year-start 7 -o command_minima.csv",
    "gev": "gev stations.nc --var gust --method mle --ci 0.9 -o command_gev.csv",
    "trend": "gumbel stations.nc --var gust --trend --year 2010 --ci 0.9 -o command_trend.csv",
    "peaks": "peaks stations.nc --var gust --threshold 70 --ci 0.9 -o command_peaks.csv",
    "check": "check network.nc -o command_check.csv",
    "check_by": "check network.nc --by zone -o command_check_by.csv -o command_check_by.nc",
    "idf": "idf hourly.nc --var rain --rp 2,50 --duration 1h,6h,24h -o command_idf.csv"
    " -o command_idf.nc",
    "design_values": "design-values hourly.nc --min-years 10 -o command_design_values.csv"
    " -o command_design_values.nc",
    "recipe": "run recipe.toml",
}


def run_commands(folder):
    """Run them all in this folder, which must be the current one."""
    synthetic.write_inputs(folder)
    shutil.copy(STORED / "recipe.toml", folder)
    for line in COMMANDS.values():
        assert command(*line.split()) == 0, line


def load(name, folder=STORED):
    """A sample, as a user opens it."""
    if name.endswith("_array"):
        return xr.load_dataarray(folder / f"{name}.nc")
    return xr.load_dataset(folder / f"{name}.nc")


def as_dataset(result):
    if isinstance(result, pd.DataFrame):
        return result.to_xarray()
    return result.to_dataset() if isinstance(result, xr.DataArray) else result


def evaluate(name, expression):
    """What follows `sample.`, such as "msc.gumbel(50)", on the sample of this name."""
    return eval(f"sample.{expression}", {"sample": load(name)})
