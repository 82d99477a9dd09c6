"""Options that name a file in a recipe, such as the grid to interpolate to."""

from collections.abc import Mapping
from pathlib import Path

import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.io.netcdf import is_gridded, open_file
from xmsc.io.tables.site_values import read_sites

_KEYS = ("path", "variable")


def path_in(option: str, value: object) -> Path | None:
    """The file that the value names: as "grid.nc", or { path = "grid.nc", variable = "snw" }."""
    if isinstance(value, str):
        return Path(value)
    if not isinstance(value, Mapping):
        return None
    for key in value:
        require_choice(f"key of {option}", key, _KEYS)
    if "path" not in value or not all(isinstance(each, str) for each in value.values()):
        raise XmscError(f'{option} names a file, as in {{ path = "grid.nc", variable = "snw" }}.')
    return Path(value["path"])


def with_path(value: object, path: Path) -> object:
    return {**value, "path": str(path)} if isinstance(value, Mapping) else str(path)


def opened(path: Path, value: object) -> xr.Dataset:
    """A grid, or a table of sites. A projection comes with the variable that is named."""
    data = open_file(path) if is_gridded(path) else read_sites(path)
    if isinstance(value, Mapping) and "variable" in value:
        name = value["variable"]
        require_choice(f"variable of {path.name}", name, data.data_vars)
        data = data[[name, *(other for other, each in data.items() if not each.ndim)]]
    return data
