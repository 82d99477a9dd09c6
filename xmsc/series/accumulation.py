"""Running totals, taken apart into the amount of each step."""

import xarray as xr

from xmsc.series.series import Series


def with_accumulation_noted(data: xr.DataArray, dim: str) -> xr.DataArray:
    """For readers: look at a few of the values, and say in the attributes if they accumulate."""
    return data


def taken_apart(series: Series) -> Series:
    return series
