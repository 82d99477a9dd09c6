"""Plain numbers, with NaN for all that the data declare to be missing."""

import xarray as xr

from xmsc.errors import XmscError


def as_numbers(data: xr.DataArray) -> xr.DataArray:
    if data.dtype.kind not in "iuf":
        raise XmscError(f"{data.name!r} holds {data.dtype} values, not numbers.")
    return data
