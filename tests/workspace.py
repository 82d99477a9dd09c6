"""A folder with the inputs that the recipes and the manual's examples name."""

import shutil

import numpy as np
import pandas as pd
import xarray as xr

from tests.helpers import ROOT, daily, data, yearly_files

LINKS = {
    "pearson": "eccc-daily-pearson-oldlayout",
    "fort_st_james": "eccc-daily-bulk",
    "germany": "stations-ecad-germany",
    "idf": "eccc-idf",
    "schiphol": "knmi-hourly",
    "pcic": "pcic-mapping",
    "fremantle.csv": "benchmarks/ismev_fremantle.csv",
    "GLB.Ts+dSST.csv": "global-temperature/GLB.Ts+dSST-2025.csv",
    "france_heat.nc": "ensemble-cmip5/france_heat.nc",
    "canesm2_pr.nc": "grid-models/tiny_daily_pr.nc",
    "inventory.csv": "eccc-inventory/Station Inventory EN.csv",
    "nrcan.nc": "grid-nrcan-rx5day/NRCAN_SECan_1981-2010.nc",
}


def like_era5(folder):
    """Synthetic gusts, laid out as the Climate Data Store sends them."""
    folder.mkdir()
    gust = (
        np.sqrt(daily(12, (4, 5), freq="6h") + 30)
        .astype("f4")
        .rename("fg10")
        .isel(lat=slice(None, None, -1))
    )
    gust = gust.assign_coords(time=gust.time + pd.Timedelta("6h"), number=0).assign_attrs(
        units="m s**-1", long_name="synthetic gust"
    )
    gust = gust.rename(time="valid_time", lat="latitude", lon="longitude")
    for year, part in gust.groupby("valid_time.year"):
        part.assign_coords(expver=("valid_time", ["0001"] * len(part))).to_netcdf(
            folder / f"gust_{year}.nc", encoding={"fg10": {"zlib": True}}
        )
    return gust


def like_an_ensemble(folder):
    members = xr.concat([daily(12, (2, 3), seed, calendar="noleap") for seed in range(3)], "member")
    rain = (
        (members / 86400 / 10)
        .rename("pr")
        .assign_attrs(units="kg m-2 s-1", long_name="synthetic precipitation")
    )
    for path in yearly_files(rain, folder):
        path.rename(path.with_name(path.name.replace("gust", "pr")))
    return rain


def workspace(folder):
    for name, source in LINKS.items():
        (folder / name).symlink_to(data(source))
    shutil.copytree(ROOT / "recipes", folder, dirs_exist_ok=True)
    return {"era5": like_era5(folder / "era5"), "ensemble": like_an_ensemble(folder / "ensemble")}
