"""Speed and memory on archives of files: python -m benchmarks.archives FOLDER [part ...]

It writes about 20 GB of synthetic files in FOLDER, and uses them again on later runs. It needs
`cdo`. Every figure is of a whole process, with the files in the system's cache.
"""

import shutil
import sys
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from benchmarks import fields
from benchmarks.table import heading
from benchmarks.timing import (
    COLUMNS,
    at_most,
    best,
    cost,
    faster,
    in_process,
    medians,
    program,
    under,
)
from xmsc.design import humidity

REPEAT = 3
MOST_GB = 0.5
THRESHOLD = 12  # About 2% of the days are above it.
_BARE = """
import sys, dask, xarray as xr
dask.config.set(scheduler="synchronous")
xr.set_options(file_cache_maxsize=2)
data = xr.open_mfdataset(sys.argv[3:], engine=sys.argv[1], chunks={"time": int(sys.argv[2])})
data.max("time").compute()
"""
_FIT = """
import sys, dask, xmsc
dask.config.set(num_workers=int(sys.argv[1]))
xmsc.open_records(sys.argv[3:]).msc.gumbel().to_netcdf(sys.argv[2])
"""


_MAXIMA = """
import sys, xmsc
xmsc.open_records(sys.argv[1]).msc.annual_maxima(min_coverage=0).compute(num_workers=1)
"""
_GRAPH = """
import sys, dask, xmsc
(levels,) = dask.optimize(xmsc.open_records(sys.argv[1]).msc.gumbel(stamp="end"))
dict(levels.__dask_graph__())
"""


def _xmsc(*words):
    return in_process("-m", "xmsc", *words)


def _cached(paths):
    for path in paths:
        path.read_bytes()
    return paths


def _cdo(paths, out):
    # Without a cache for a layer of blocks, CDO unpacks each again for every day.
    return program("cdo", "-O", "-b", "F32", "yearmax", "-cat", *paths, out, CDI_CHUNK_CACHE="256M")


def layout(name, folder):
    paths = _cached(fields.archive(folder, name))
    out = folder / "levels.nc"
    gumbel = partial(_xmsc, "gumbel", *paths, "-o", out)
    runs = medians(
        REPEAT,
        cdo=partial(_cdo, paths, out),
        one=partial(gumbel, "--workers", 1),
        two=gumbel,
        totals=partial(gumbel, "--workers", 1, "--totals", "5D"),
        peaks=partial(_xmsc, "peaks", *paths, "-o", out, "--workers", 1, "--threshold", THRESHOLD),
        python=partial(in_process, "-c", _FIT, 1, out, *paths),
        python_two=partial(in_process, "-c", _FIT, 2, out, *paths),
    )
    bare = in_process("-c", _BARE, "netcdf4", 92, *paths)
    engine = in_process("-c", _BARE, "xmsc", 92, *paths)
    seconds = {label: usage.seconds for label, usage in runs.items()}
    for label, one, two in (("`xmsc gumbel`", "one", "two"), ("Python", "python", "python_two")):
        faster(f"{name}: {label}, one thread", seconds[one], "`cdo yearmax`", seconds["cdo"], 2)
        faster("On two cores", seconds[two], "one thread", seconds[one], 1.8)
        under("Its memory", max(runs[one].gigabytes, runs[two].gigabytes), MOST_GB, "GB")
    faster("Python, one thread", seconds["python"], "xarray's read and `max`", bare.seconds, 2.5)
    cost('That read and `max` with `engine="xmsc"`', engine.seconds)
    for label, key in (("`--totals 5D`", "totals"), ("`xmsc peaks`", "peaks")):
        label = f"{label}, in {runs[key].gigabytes:.2g} GB"
        at_most(label, seconds[key], "`xmsc gumbel`", seconds["one"], 1.5)


def small(folder):
    """Start-up is the time of the same job on a corner of the map."""
    out = folder / "levels.nc"
    for name in fields.LAYOUTS:
        paths = _cached(fields.archive(folder, name)[:6])
        gumbel = partial(_xmsc, "gumbel", "--min-years", 4, "-o", out)
        runs = medians(
            2 * REPEAT + 1,
            one=partial(gumbel, *paths, "--workers", 1),
            two=partial(gumbel, *paths),
            start=partial(gumbel, *fields.corners(folder, name)),
        )
        one, two = (runs[key].seconds - runs["start"].seconds for key in ("one", "two"))
        faster(f"{name}: 1.5 GB on two cores, less start-up", two, "one thread", one, 1.8)
        cost("That start-up", runs["start"].seconds)


def table(folder):
    path = folder / "synthetic_maxima.csv"
    gusts = np.random.default_rng(0).gumbel(90, 10, 65)
    path.write_text("year,gust\n" + "".join(f"{1960 + n},{x:.0f}\n" for n, x in enumerate(gusts)))
    runs = medians(
        5 * REPEAT,
        ours=partial(_xmsc, "gumbel", path),
        xarray=partial(in_process, "-c", "import xarray"),
    )
    ours, theirs = (usage.seconds for usage in runs.values())
    at_most("`xmsc gumbel` on a 65-row CSV", ours, "`import xarray`", theirs, 2)


def restarts(folder):
    _cached(fields.archive(folder, "maps"))
    recipe = folder / "job.toml"

    def run(restart):
        recipe.write_text(
            f'version = 1\ninput.paths = "maps"\nrun.restart = {restart}\n'
            '[[analysis]]\nmethod = "gumbel"\noutput = "levels.nc"'
        )
        shutil.rmtree(folder / "job.pieces", ignore_errors=True)
        return _xmsc("run", recipe)

    runs = medians(REPEAT, plain=partial(run, "false"), saved=partial(run, "true"))
    plain, saved = (usage.seconds for usage in runs.values())
    at_most("A recipe, with pieces saved", saved, "without", plain, 1.1)
    cost("The finished job again", _xmsc("run", recipe).seconds)


def era5(folder):
    """The files have their times and their chunks, and no values."""
    folder = folder / "era5"
    folder.mkdir(parents=True, exist_ok=True)
    for month in np.arange("1940-01", "2025-01", dtype="M8[M]"):
        if not (path := folder / f"gust_{month}.nc").exists():
            with netCDF4.Dataset(path, "w") as file:
                seconds = np.arange(month, month + 1, dtype="M8[h]").astype("M8[s]").astype(int)
                for name, values in (
                    ("valid_time", seconds),
                    ("latitude", np.arange(90, -90.1, -0.25)),
                    ("longitude", np.arange(0, 360, 0.25)),
                ):
                    file.createDimension(name, len(values))
                    file.createVariable(name, values.dtype, [name])[:] = values
                file["valid_time"].units = "seconds since 1970-01-01"
                file.createVariable(
                    "fg10", "f4", tuple(file.dimensions), zlib=True, chunksizes=(1, 721, 1440)
                )
    usage = medians(REPEAT, graph=partial(in_process, "-c", _GRAPH, folder))["graph"]
    under("Open ERA5's 1,020 files and build the whole task graph", usage.seconds, 10, "s")
    under("Its memory", usage.gigabytes, 1, "GB")


def month(folder):
    (path,) = _cached([fields.global_month(folder)])
    usage = medians(REPEAT, month=partial(in_process, "-c", _MAXIMA, path))["month"]
    cost("The maxima of a global month of hours (3.1 GB), one thread", usage.seconds)
    under("Its memory", usage.gigabytes, 1, "GB")


_WEATHER = {
    "tas": ("air_temperature", "K", 270, 30),
    "hurs": ("relative_humidity", "%", 30, 70),
    "ps": ("surface_air_pressure", "Pa", 98_000, 4000),
    "wind": ("wind_speed", "m s-1", 0, 20),
    "pr": ("rainfall_flux", "kg m-2 s-1", 0, 1e-3),
    "snw": ("surface_snow_amount", "kg m-2", 0, 100),
}


def _weather(folder):
    folder = folder / "weather"
    if not (folder / "2020.nc").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for year in range(1991, 2021):
            time, rng = (
                xr.date_range(str(year), str(year + 1), freq="h", inclusive="left"),
                np.random.default_rng(year),
            )
            variables = {
                name: (
                    ("time", "y", "x"),
                    low
                    + np.float32(span / 200)
                    * rng.integers(0, 200, (len(time), 50, 50)).astype("f4"),
                    {"standard_name": standard, "units": units},
                )
                for name, (standard, units, low, span) in _WEATHER.items()
            }
            packing = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": (24, 50, 50)}
            xr.Dataset(variables, {"time": time}).to_netcdf(
                folder / f"{year}.nc", encoding=dict.fromkeys(variables, packing)
            )
    return folder


def design(folder):
    files = _weather(folder)
    reading = in_process("-c", _BARE, "netcdf4", 8784, *sorted(files.glob("*.nc")))
    ours = _xmsc(
        "design-values", files, "--lytton-drying", 0.005, "--workers", 1, "-o", folder / "design.nc"
    )
    at_most(
        "`xmsc design-values`, 30 years hourly × 50 × 50, wet bulb included",
        ours[0],
        "dask's read and `max`",
        reading[0],
        2,
    )
    under("Its memory", ours[1], 2, "GB")
    air = np.full(1_000_000, 25.0), np.full(1_000_000, 1500.0), np.full(1_000_000, 1e5)
    cost(
        "Wet bulb, for each hour of July in each cell",
        best(lambda: humidity.wet_bulb(*air))[0] / 1e6,
    )


PARTS = {name: partial(layout, name) for name in fields.LAYOUTS}
PARTS |= {part.__name__: part for part in (small, table, restarts, era5, month, design)}

if __name__ == "__main__":
    heading(*COLUMNS)
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]))
