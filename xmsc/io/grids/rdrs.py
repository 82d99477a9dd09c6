"""ECCC's regional reanalysis, RDRS, which is now named CaSR."""

import re

import xarray as xr

from xmsc.series.variables import STAMP

_PRECIPITATION = re.compile(r"(RDRS|CaSR)_v[\d.]+_[AP]_PR0_SFC")


def with_stamp(array: xr.DataArray) -> xr.DataArray:
    """Precipitation is that of the hour before the stamp, though no time bounds say so."""
    if _PRECIPITATION.fullmatch(str(array.name)):
        return array.assign_attrs({STAMP: "end"})
    return array
