"""Put a file's dates on a dimension of their own, however the file holds them."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.dimensions import YEAR
from xmsc.series.calendars import holds_dates

TIME = "time"
VALID_TIME = "valid_time"
_TIME_NAMES = (TIME, VALID_TIME, "date")
_DIGITS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}  # By their number.


def _holds_dates(coord: xr.Variable) -> bool:
    kind = coord.dtype.kind
    return kind == "M" or (kind == "O" and holds_dates(coord.values.ravel()[:1]))


def _dated(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    coords = dataset.coords.variables.items()
    return {str(name): coord for name, coord in coords if _holds_dates(coord)}


def _from_digits(coord: xr.Variable) -> xr.Variable | None:
    """Dates written as 20200101. CDO adds the part of the day as a fraction."""
    units = str(coord.attrs.get("units", ""))
    calendar = coord.attrs.get("calendar", "standard")
    if coord.dtype.kind not in "iuf" or not coord.size or "since" in units:
        return None
    numbers = coord.values.ravel()
    layout = _DIGITS.get(len(f"{numbers[0]:.0f}"))
    if layout is None or not re.search("standard|gregorian", calendar):
        return None
    whole, part_of_day = np.divmod(numbers.astype(float), 1)
    if part_of_day.any() and layout != "%Y%m%d":
        return None
    dates = pd.to_datetime([f"{number:.0f}" for number in whole], format=layout, errors="coerce")
    if dates.hasnans:
        return None
    dates += pd.to_timedelta(part_of_day, "D").round("s")
    return xr.Variable(coord.dims, dates.values.reshape(coord.shape))


def _with_digits_read(dataset: xr.Dataset, dim: str | None) -> xr.Dataset:
    for name in (dim, *_TIME_NAMES):
        if name in dataset.coords:
            dates = _from_digits(dataset.variables[name])
            if dates is not None:
                renamed = {name: TIME} if name == "date" and TIME not in dataset.variables else {}
                return dataset.assign_coords({name: dates}).rename(renamed)
    return dataset


def _on_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """Forecasts that follow each other without overlap are one series."""
    valid = dataset.variables[VALID_TIME]
    if valid.ndim == 1:
        (along,) = valid.dims
        is_start = dataset[along].attrs.get("standard_name") == "forecast_reference_time"
        return dataset.swap_dims({along: VALID_TIME}) if is_start or along == "step" else dataset
    if set(valid.dims) != {TIME, "step"} or np.unique(valid).size < valid.size:
        return dataset
    flat = dataset.stack(row=(TIME, "step"), create_index=False)
    return flat.swap_dims(row=VALID_TIME)


def _with_dates_as_index(dataset: xr.Dataset, dim: str | None) -> xr.Dataset:
    """For dates that lie along a dimension such as `obs`."""
    dated = {name: coord for name, coord in _dated(dataset).items() if coord.ndim == 1}
    if dim in dated:
        return dataset.swap_dims({dated[dim].dims[0]: dim})
    names = [name for name, coord in dated.items() if dim is None or dim in coord.dims]
    has_axis = any(name in dataset.dims for name in names)
    if not names or has_axis or (dim in (None, YEAR) and YEAR in dataset.dims):
        return dataset
    usual = [name for name in (TIME, VALID_TIME) if name in names]
    if not usual and len(names) > 1:
        raise XmscError(f"Several coordinates hold dates: {listed(names)}. Choose one with dim.")
    name = (usual or names)[0]
    dataset = dataset.swap_dims({dated[name].dims[0]: name})
    return dataset if dim is None else dataset.rename({name: dim})


def _named(dataset: xr.Dataset, dim: str | None) -> xr.Dataset:
    """The usual names of time stand for each other, since one archive may have them all."""
    own = [name for name in _TIME_NAMES if name in dataset.dims]
    if dim not in _TIME_NAMES or dim in dataset.variables or len(own) != 1:
        return dataset
    return dataset.rename({own[0]: dim})


def with_dated_dimension(dataset: xr.Dataset, dim: str | None) -> xr.Dataset:
    """The dates are the index of a dimension, which is named `dim` if that is given."""
    dated = _dated(dataset)
    if not dated:
        unlisted = [name for name in _TIME_NAMES if name in dataset.data_vars]
        dataset = _with_digits_read(dataset.set_coords(unlisted), dim)
        dated = _dated(dataset)
    scalars = [name for name in (TIME, VALID_TIME) if name in dated]
    if scalars and not any(coord.ndim for coord in dated.values()):  # A file of one map.
        dataset = dataset.drop_vars(scalars[:-1]).expand_dims(scalars[-1])
    elif VALID_TIME in dated and VALID_TIME not in dataset.dims and dim in (None, VALID_TIME):
        dataset = _on_valid_time(dataset)
    return _with_dates_as_index(_named(dataset, dim), dim)
