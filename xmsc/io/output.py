"""Write results as CF NetCDF, Zarr or CSV. A file appears whole or not at all."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xmsc._version import __version__
from xmsc.errors import require_extra
from xmsc.io.files import written_whole
from xmsc.io.library import LIBRARY_LOCK
from xmsc.io.stations import SITE_ATTRS
from xmsc.results.stored import description_of
from xmsc.series.calendars import holds_dates
from xmsc.series.places import position

DATA_SUFFIXES = (".nc", ".zarr", ".csv")


def as_cf(dataset: xr.Dataset) -> xr.Dataset:
    """A copy that CF 1.8 allows: no 64-bit integers, no fill value on an axis, and all named."""
    dataset = dataset.copy()
    positions = {"lat": position(dataset, "latitude"), "lon": position(dataset, "longitude")}
    for name, coord in positions.items():
        if coord is not None:
            dataset.variables[coord.name].attrs = SITE_ATTRS[name] | coord.attrs
    projections = {variable.attrs.get("grid_mapping") for variable in dataset.variables.values()}
    for key, variable in dataset.variables.items():
        kind = variable.dtype.kind
        if not {"long_name", "standard_name"} & set(variable.attrs):
            variable.attrs["long_name"] = str(key)
        if kind in "Mm" or holds_dates(variable.values.ravel()):
            variable.encoding["dtype"] = "float64"
        elif kind in "iu" and variable.dtype.itemsize == 8:
            small = np.abs(variable.values).max(initial=0) < 2**31
            variable.encoding["dtype"] = "int32" if small else "float64"
        elif kind in "UOT" and key in dataset.dims:
            variable.encoding["dtype"] = "S1"  # A coordinate variable of strings is not CF.
        if key in dataset.dims:
            variable.encoding["_FillValue"] = None
    kind = description_of(dataset).kind
    about = {"title": f"xmsc {kind.replace('_', ' ')}", "history": f"Made by xmsc {__version__}"}
    # CF does not count a projection among the coordinates.
    dataset = dataset.reset_coords([name for name in dataset.coords if name in projections])
    return dataset.assign_attrs(about | dataset.attrs | {"Conventions": "CF-1.8"})


def _as_text(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    formula = isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{value}" if formula else value


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(exclude=["number", "bool", "datetime"])
    table = table.assign(**{name: texts[name].map(_as_text) for name in texts})
    table = table.rename(columns=_as_text)
    # Excel needs a byte-order mark to read accents, and other programs prefer none.
    plain = all(str(text).isascii() for name in texts for text in [name, *texts[name].unique()])
    with written_whole(path) as partial:
        table.to_csv(partial, index=False, encoding="utf-8" if plain else "utf-8-sig")


def _write_zarr(dataset: xr.Dataset, path: Path) -> None:
    require_extra("zarr", "zarr")
    dataset = dataset.drop_encoding()
    texts = {
        name: variable.astype(object)
        for name, variable in dataset.variables.items()
        if variable.dtype.kind == "U"
    }
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        dataset.assign(texts).to_zarr(path, zarr_format=2)


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """As Zarr if the name says so, and else as NetCDF."""
    dataset = as_cf(dataset)
    with written_whole(path) as partial:
        if path.suffix == ".zarr":
            _write_zarr(dataset, partial)
            return
        with LIBRARY_LOCK:
            try:
                dataset.to_netcdf(partial, engine="netcdf4")
            except RuntimeError as error:  # All that HDF5 says of a full disk.
                raise OSError(f"{path} could not be written; is the disk full? ({error})") from None
