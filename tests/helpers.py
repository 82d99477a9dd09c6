"""Synthetic data, plain slow formulas, and the way to the shared files."""

import json
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xmsc.cli.main import run

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
FOR_PROCESSES = {"compression": "zstd"}  # Such files are read under a lock, and so not by threads.


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip("needs the folder ../shared")
    return SHARED / name


def data(name):
    return shared(f"data/{name}")


def reference(name):
    path = shared(f"reference/{name}")
    return (
        json.loads(path.read_text())
        if path.suffix == ".json"
        else pd.read_csv(path, dtype={"station": str})
    )


def daily(years=15, shape=(3, 4), seed=0, start=1990, calendar="standard", freq="D"):
    """Synthetic gusts on (time, lat, lon)."""
    time = xr.date_range(
        f"{start}-01-01",
        f"{start + years}-01-01",
        freq=freq,
        inclusive="left",
        calendar=calendar,
        use_cftime=calendar != "standard" or start > 2200,
    )
    values = np.random.default_rng(seed).gumbel(30, 8, (len(time), *shape))
    places = dict(zip(("lat", "lon"), (45.0 + np.arange(size) for size in shape), strict=False))
    return xr.DataArray(
        values,
        {"time": time, **places},
        name="gust",
        attrs={"units": "km/h", "long_name": "synthetic gust"},
    )


def annual(values, start=1950):
    """Annual values on (year,) or (year, cell)."""
    values = np.asarray(values, float)
    return xr.DataArray(
        values, {"year": start + np.arange(len(values))}, ("year", "cell")[: values.ndim], name="x"
    )


def pairwise_l2(values):
    values = values[np.isfinite(values)]
    return np.abs(values[:, None] - values).sum() / (2 * len(values) * (len(values) - 1))


def plain_gumbel(values, rp=50):
    values = np.asarray(values, float)
    scale = pairwise_l2(values) / np.log(2)
    return values[np.isfinite(values)].mean() - scale * (
        np.euler_gamma + np.log(-np.log(1 - 1 / rp))
    )


@contextmanager
def no_compute():
    def refuse(*_, **__):
        raise AssertionError("dask was asked to compute")

    with dask.config.set(scheduler=refuse):
        yield


def counted(array, chunks):
    """The array made lazy, and a list that gains an entry each time that a chunk is read."""
    reads = []

    def read(block, block_id=None):
        reads.append(block_id)
        return block

    lazy = array.chunk(chunks)
    return lazy.copy(
        data=lazy.data.map_blocks(read, meta=lazy.data._meta, name=f"count-{id(reads)}")
    ), reads


def yearly_files(array, folder, **encoding):
    folder.mkdir(exist_ok=True)
    for year, part in array.groupby("time.year"):
        part.to_netcdf(folder / f"gust_{year}.nc", encoding={array.name: encoding})
    return sorted(folder.glob("gust_*.nc"))


def command(*words):
    """The exit status of the command, run in this process."""
    return run([str(word) for word in words])
