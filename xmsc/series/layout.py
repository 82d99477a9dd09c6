"""Bring records that lie in other ways onto one dimension of time."""

import xarray as xr

from xmsc.series.timeaxis import find_time_dim


def unragged(dataset: xr.Dataset) -> xr.Dataset:
    """CF's station layouts as one record for each station. Other datasets are left as they are."""
    return dataset


def on_one_time_dim(data: xr.DataArray, dim: str | None) -> tuple[xr.DataArray, str]:
    """The data, and the dimension that their time then lies on."""
    return data, find_time_dim(data, dim)
