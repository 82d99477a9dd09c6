"""Smooth synthetic fields, in the three layouts in which archives come."""

import netCDF4
import numpy as np
from scipy import ndimage

YEARS = range(1981, 2021)
SIDE = 414  # With 40 years of days, that is 10 GB in single precision.
LAYOUTS = {
    "maps": ("f4", (1, SIDE, SIDE)),  # As CMIP.
    "blocks": ("f4", (92, 75, 75)),  # As ERA5 now.
    "shorts": ("i2", (1, SIDE, SIDE)),  # As ERA5 before 2024, once compressed.
}
_KNOTS = 24  # Along each side. The field is smooth between them.
_FILL = -32767


def _rain(seed, n_maps, shape=(SIDE, SIDE)):
    """mm a day. It is never exactly dry, since runs of zeros would unpack faster."""
    knots = np.random.default_rng(seed).standard_normal((n_maps, _KNOTS, _KNOTS)).astype("f4")
    down, across = (
        ndimage.zoom(np.eye(_KNOTS), (size / _KNOTS, 1), order=3).astype("f4") for size in shape
    )
    return np.exp(1 + 0.8 * (down @ knots @ across.T))


def _write(path, year, layout, side):
    dtype, chunks = LAYOUTS[layout]
    days = np.arange(f"{year}", f"{year + 1}", dtype="M8[D]").astype(int)
    rain = _rain(year, len(days))[:, :side, :side]
    with netCDF4.Dataset(path, "w") as file:
        file.source = "synthetic"
        for name, values, units in (
            ("time", days, "days since 1970-01-01"),
            ("lat", 20 + np.arange(side) / 10, "degrees_north"),
            ("lon", np.arange(side) / 10, "degrees_east"),
        ):
            file.createDimension(name, None if name == "time" else len(values))
            file.createVariable(name, "f8", [name])[:] = values
            file[name].units = units
        variable = file.createVariable(
            "rain",
            dtype,
            tuple(file.dimensions),
            zlib=True,
            complevel=1,
            shuffle=True,
            chunksizes=np.minimum(chunks, rain.shape),
            fill_value=_FILL if dtype == "i2" else 1e20,
        )
        variable.units = "mm day-1"
        if dtype == "i2":  # Each file has its own packing.
            low, high = float(rain.min()), float(rain.max())
            variable.scale_factor = (high - low) / (2**16 - 4)
            variable.add_offset = (high + low) / 2
        variable[:] = rain


def _files(folder, layout, years, side):
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"rain_{year}.nc" for year in years]
    for year, path in zip(years, paths, strict=True):
        if not path.exists():
            _write(path.with_suffix(".part"), year, layout, side)
            path.with_suffix(".part").rename(path)
    return paths


def archive(folder, layout):
    """The yearly files, which are written if they are not there."""
    return _files(folder / layout, layout, YEARS, SIDE)


def global_month(folder):
    """January's hours on ERA5's grid, in the blocks that NetCDF chooses for them."""
    path = folder / "global_month.nc"
    if not path.exists():
        with netCDF4.Dataset(path.with_suffix(".part"), "w") as file:
            for name, size in (("time", 744), ("latitude", 721), ("longitude", 1440)):
                file.createDimension(name, size)
                file.createVariable(name, "f8", [name])[:] = np.arange(size)
            file["time"].units = "hours since 2001-01-01"
            gust = file.createVariable("fg10", "f4", tuple(file.dimensions), zlib=True, complevel=1)
            gust.setncatts({"units": "m s**-1", "source": "synthetic"})
            step = gust.chunking()[0]
            for start in range(0, 744, step):
                gust[start : start + step] = _rain(start, min(step, 744 - start), (721, 1440)) / 4
        path.with_suffix(".part").rename(path)
    return path


def corners(folder, layout):
    """A sixtieth of the first six years: little work, but enough to load the compiled kernels."""
    return _files(folder / f"{layout}-corner", layout, YEARS[:6], 54)
