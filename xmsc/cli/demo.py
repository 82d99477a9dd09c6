"""The whole job on a synthetic sample."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from typer import Argument

from xmsc.batch.log import Log
from xmsc.batch.recipe import job_of
from xmsc.batch.runner import run_job
from xmsc.cli.jobs import analysis
from xmsc.io.files import make_folder
from xmsc.models.shortcuts import gumbel
from xmsc.present.export import show, write
from xmsc.spatial.check import delta_x
from xmsc.stats.arrays import generator

_LABEL = "synthetic data made by xmsc demo; not observations"


def synthetic_gusts() -> xr.Dataset:
    """Thirty years of daily gusts, strongest along a coast, with a lake that has no data."""
    time = pd.date_range("1991", "2020-12-31")
    lat = np.arange(44, 49, 0.4)
    lon = np.arange(-68, -60, 0.5)
    north, east = np.meshgrid(lat - 46, lon + 64, indexing="ij")
    scale = (6 + 3 * np.exp(-((north - 0.3 * east + 1) ** 2) / 2)).astype(np.float32)
    gust = 3 * scale + scale * generator().gumbel(size=(len(time), *scale.shape)).astype(np.float32)
    gust[:, np.hypot(north - 1.6, (east + 2) / 2) < 0.6] = np.nan
    attrs = {
        "long_name": "synthetic daily maximum gust",
        "standard_name": "wind_speed_of_gust",
        "units": "km/h",
    }
    coords = {"time": ("time", time, {"standard_name": "time"}), "lat": lat, "lon": lon}
    return xr.Dataset(
        {"gust": (tuple(coords), gust, attrs)}, coords, {"title": _LABEL, "source": _LABEL}
    )


def demo(folder: Annotated[Path, Argument(help="Where to write.")] = Path("xmsc-demo")) -> None:
    """Fit, check and map a synthetic grid of wind gusts."""
    sample = folder / "synthetic_gusts.nc"
    make_folder(folder, "for the demo")
    write(synthetic_gusts(), sample)
    levels = folder / "levels.nc"
    level_map = folder / "levels.png"
    check = folder / "check.png"
    written = {
        sample: "the input: synthetic daily gusts, not observations",
        levels: "their 50-year levels, with status flags",
        level_map: "the map of those levels",
        check: "the ΔX_n check of the extrapolation",
    }
    analyses = [
        analysis(gumbel, {}, output=[levels, level_map]),
        analysis(delta_x, {}, output=check),
    ]
    job = job_of({"input": {"paths": str(sample)}, "analysis": analyses})
    for result in run_job(job, Log()).values():
        show(result)
    print("The demo wrote:", *(f"  {path}: {about}" for path, about in written.items()), sep="\n")
