"""ERA5 as the Climate Data Store delivered it until 2024."""

import xarray as xr

from xmsc.io.parts import told

EXPVER = "expver"  # 1 is the final release, and 5 the preliminary one of the latest months.


def as_one_record(array: xr.DataArray) -> xr.DataArray:
    """Each slice along `expver` holds a part of the record, and is blank elsewhere."""
    if EXPVER not in array.dims:
        return array
    versions = array[EXPVER].values.argsort()
    final, *later = (array.isel({EXPVER: place}, drop=True) for place in versions)
    values = final.variable
    for preliminary in later:
        values = values.fillna(preliminary.variable)
    joined = final.copy(data=values.data)
    if not later:
        return joined
    return told(
        joined, f"The slices of {array.name!r} along expver were joined, as parts of one record."
    )
