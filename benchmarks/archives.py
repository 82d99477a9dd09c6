"""Speed and memory on archives of files: python -m benchmarks.archives FOLDER [part ...]

It writes about 10 GB of synthetic files in FOLDER, and uses them again on later runs.
"""

import shutil
import sys
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

import xmsc  # noqa: F401 (for .msc)
from benchmarks.table import heading
from benchmarks.timing import COLUMNS, at_most, best, cost, faster, in_process, under
from xmsc.design import humidity
from xmsc.io.archive import open_archive

YEARS, SIDE = 40, 414  # 10 GB of daily float32.
LAYOUTS = {"maps": (1, SIDE, SIDE), "series": (365, 46, 46)}
_OPEN = (
    "import sys, dask, xarray as xr; dask.config.set(scheduler='synchronous'); data = "
    "xr.open_mfdataset(sys.argv[1], chunks={'time': %d})\n"
)


def _archive(folder, layout):
    """Every file holds the same values, shifted along the map."""
    folder = folder / layout
    if not (folder / f"gust_{1980 + YEARS}.nc").exists():
        folder.mkdir(parents=True, exist_ok=True)
        values = np.random.default_rng(0).standard_gamma(4, (365, SIDE, SIDE), np.float32).round(1)
        for year in range(1981, 1981 + YEARS):
            coords = {
                "time": xr.date_range(str(year), periods=365),
                "lat": np.arange(SIDE) / 10,
                "lon": np.arange(SIDE) / 10,
            }
            gust = xr.DataArray(
                np.roll(values, year, 1),
                coords,
                name="gust",
                attrs={"units": "m s-1", "source": "synthetic"},
            )
            gust.to_netcdf(
                folder / f"gust_{year}.nc",
                encoding={
                    "gust": {
                        "zlib": True,
                        "complevel": 1,
                        "shuffle": False,
                        "chunksizes": LAYOUTS[layout],
                    }
                },
            )
    return folder


def _xmsc(*words):
    return in_process("-m", "xmsc", *words)


def levels(folder):
    files, out = _archive(folder, "maps"), folder / "levels.nc"
    dask = in_process("-c", _OPEN % 183 + "data.gust.max('time').compute()", files / "*.nc")
    ours, short = (
        _xmsc("gumbel", files, "-o", out, "--workers", 1, "--min-years", 4, "--end", end)
        for end in (2020, 1984)
    )
    at_most(
        "`xmsc gumbel`, 10 GB in yearly files, one thread",
        ours[0],
        "dask's read and `max`",
        dask[0],
        1.3,
    )
    under("Its memory", ours[1], 1.5, "GB")
    at_most("Ten times the years", ours[0], "4 years", short[0], 11)
    under("Memory with 4 years", short[1], 1.5, "GB")
    fitting = _OPEN % 183 + "import xmsc; data.msc.gumbel().to_netcdf(sys.argv[2])"
    accessor = in_process("-c", fitting, files / "*.nc", out)
    at_most(
        "The same through `open_mfdataset` and `.msc`",
        accessor[0],
        "dask's read and `max`",
        dask[0],
        1.3,
    )
    under(f"Its memory (dask's alone is {dask[1]:.2g} GB)", accessor[1], 1.5, "GB")
    few_open = "import xarray; xarray.set_options(file_cache_maxsize=2)\n"
    under(
        "Its memory with `file_cache_maxsize=2`",
        in_process("-c", few_open + fitting, files / "*.nc", out)[1],
        1.5,
        "GB",
    )
    under(
        "`xmsc peaks` on the same files, 2% above: memory",
        _xmsc("peaks", files, "--threshold", 9.1, "-o", out, "--workers", 1)[1],
        2,
        "GB",
    )


def workers(folder):
    for layout in LAYOUTS:
        files, recipe = _archive(folder, layout), folder / "job.toml"

        def run(count, restart="true", anew=True, files=files, recipe=recipe):
            recipe.write_text(
                f'version = 1\ninput.paths = "{files.name}"\nrun.restart = {restart}\n'
                '[[analysis]]\nmethod = "gumbel"\noutput = "levels.nc"'
            )
            if anew:
                shutil.rmtree(folder / "job.pieces", ignore_errors=True)
            return _xmsc("run", recipe, "--workers", count)

        one, plain, two, again = run(1), run(2, "false"), run(2), run(2, anew=False)
        faster(f"Two workers, chunks of {layout}", two[0], "one", one[0], 1.6)
        under("Memory of a worker", two[1], 1.5, "GB")
        at_most("With pieces saved", two[0], "without", plain[0], 1.1)
        at_most("The finished job again", again[0], "at first", two[0], 0.05)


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
    seconds, memory, _ = in_process(
        "-c", "import sys; from benchmarks.archives import *; era5_graph(sys.argv[1])", folder
    )
    under("Open ERA5's 1,020 files and build the whole task graph", seconds, 30, "s")
    under("Its memory", memory, 1, "GB")


def era5_graph(folder):
    import dask

    (source,) = open_archive(sorted(Path(folder).glob("*.nc")))
    (levels,) = dask.optimize(source.dataset.msc.gumbel(stamp="end"))
    return len(dict(levels.__dask_graph__()))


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
    reading = in_process("-c", _OPEN % 8784 + "data.max().compute()", files / "*.nc")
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


PARTS = {part.__name__: part for part in (levels, workers, era5, design)}

if __name__ == "__main__":
    heading(*COLUMNS)
    for name in sys.argv[2:] or PARTS:
        PARTS[name](Path(sys.argv[1]))
