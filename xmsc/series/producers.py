"""What a producer's metadata say of its steps."""

import xarray as xr

# Attributes by which a variable tells the stage what its values are.
ACCUMULATED = "xmsc_accumulated"  # "daily" or "total".
AMOUNT_OVER = "xmsc_amount_over"  # Seconds. Each value fell in this long, whatever the step.
AMOUNT_PER = "xmsc_amount_per"  # Seconds. Each value is its step's mean amount per this long.


def with_habits(data: xr.DataArray, dim: str) -> xr.DataArray:
    return data
