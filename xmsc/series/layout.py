"""Bring records that lie in other ways onto one dimension of time."""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import duration_text
from xmsc.errors import XmscError, warn
from xmsc.results.attributes import with_note
from xmsc.series.calendars import Calendar
from xmsc.series.computing import computed_here
from xmsc.series.ragged import flattened, is_dated, loaded, unless_cut_from_ragged, unragged
from xmsc.series.timedim import find_time_dim
from xmsc.stats.arrays import Array

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)
_VALID_TIME = "valid_time"
_VALUES = "__values__"
_WRF_POSITIONS = {
    f"{name}{stagger}": meaning
    for name, meaning in (("XLAT", "latitude"), ("XLONG", "longitude"))
    for stagger in ("", "_U", "_V")
}


def _forecast_dims(data: xr.DataArray | xr.Dataset) -> tuple[Hashable, Hashable] | None:
    """The dimensions of the forecasts' starts and of their steps, as GRIB has them."""
    if _VALID_TIME in data.dims or not (_VALID_TIME in data.coords or "step" in data.dims):
        return None
    kinds = {dim: data.coords.variables[dim] for dim in data.dims if dim in data.indexes}
    steps = [dim for dim, coord in kinds.items() if coord.dtype.kind == "m"]
    if _VALID_TIME in data.coords:
        dims = data.coords.variables[_VALID_TIME].dims
        steps = list(dims) if len(dims) == 2 else []
    elif steps != ["step"]:
        return None
    starts = [dim for dim, coord in kinds.items() if steps and is_dated(coord)]
    steps = [dim for dim in steps if dim not in starts]
    return (starts[0], steps[0]) if len(starts) == len(steps) == 1 else None


def _valid_times(data: xr.DataArray | xr.Dataset, dims: tuple[Hashable, Hashable]) -> Array:
    """On (start, step)."""
    if _VALID_TIME in data.coords:
        return loaded(data.coords.variables[_VALID_TIME].transpose(*dims))
    starts, steps = (data.indexes[dim] for dim in dims)
    leads = steps.to_pytimedelta() if starts.dtype == object else steps.to_numpy()
    return np.asarray(np.asarray(starts)[:, None] + leads)


def _gaps_between(valid_times: Array) -> tuple[Array, Array]:
    """Seconds from the end of each forecast to the start of the next, and between their steps."""
    ticks = np.sort(Calendar.of(valid_times).ticks(valid_times), axis=1)
    ticks = ticks[np.argsort(ticks[:, 0])]
    return ticks[1:, 0] - ticks[:-1, -1], np.diff(ticks, axis=1)


def _along_valid_time(dataset: xr.Dataset, dims: tuple[Hashable, Hashable]) -> xr.Dataset:
    valid_times = _valid_times(dataset, dims)
    between, _ = _gaps_between(valid_times)
    if (between <= 0).any():
        start, step = dims
        starts = np.sort(valid_times[:, 0])
        interval = duration_text(np.diff(Calendar.of(starts).ticks(starts)).min())
        raise XmscError(
            f"The forecasts overlap, so they are not one series. Keep the first {interval} of "
            f'each, with .sel({step}=slice("1s", "{interval}")). To fit each step apart, pass '
            f'dim="{start}".'
        )
    on_both = {
        name: flattened(variable, dims, _VALID_TIME)
        for name, variable in dataset.variables.items()
        if set(dims) <= set(variable.dims) and name != _VALID_TIME
    }
    flat = dataset.drop_dims(dims).assign_coords({_VALID_TIME: valid_times.ravel()})
    return flat.assign(on_both).set_coords([name for name in on_both if name in dataset.coords])


def _on_dimension(dataset: xr.Dataset, dim: str | None) -> xr.Dataset:
    """With dates that are in memory, and on `dim` if that names them."""
    variables = dataset.variables
    if dim == _VALID_TIME and dim not in dataset.dims and (dims := _forecast_dims(dataset)):
        return _along_valid_time(dataset, dims)
    if dim in variables and dim not in dataset.dims:
        if variables[dim].ndim != 1 or not is_dated(variables[dim]):
            return dataset
        dates = computed_here(variables[dim].to_base_variable())
        return dataset.assign_coords({dim: dates}).swap_dims({dates.dims[0]: dim})
    # open_mfdataset leaves dates lazy unless they are an index, as with WRF's XTIME.
    lazy = {
        name: computed_here(coord)
        for name, coord in dataset.coords.variables.items()
        if coord.chunks and coord.ndim == 1 and is_dated(coord)
    }
    return dataset.assign_coords(lazy)


def _is_plain(data: xr.DataArray, dim: str | None) -> bool:
    """Whether it lies on a time that is an index, as nearly all data do."""
    if dim is not None and dim not in data.dims:
        return False
    variables = data.coords.variables
    indexed = [name for name in data.dims if name in variables]
    return any(str(name).lower() == "year" or is_dated(variables[name]) for name in indexed)


def laid_out(data: _Data, dim: str | None) -> _Data:
    """Ragged stations as records, and the dates that `dim` names as a dimension."""
    if isinstance(data, xr.Dataset):
        return _on_dimension(unragged(data), dim)
    if _is_plain(data, dim):
        return data
    array = laid_out(data.to_dataset(name=_VALUES), dim)[_VALUES]
    array.name = data.name
    return array


def _with_fixed_positions(data: xr.DataArray, dim: str) -> xr.DataArray:
    """WRF repeats its positions at every time. They stay on time only if a nest is seen to move."""
    fixed = {}
    for name, coord in data.coords.variables.items():
        if name not in _WRF_POSITIONS or not coord.size:
            continue
        first = coord.isel({dim: 0}, missing_dims="ignore").copy(deep=False)
        if coord.chunks or first.equals(coord.isel({dim: -1}, missing_dims="ignore")):
            first.attrs = {"standard_name": _WRF_POSITIONS[str(name)], **first.attrs}
            fixed[name] = first
    return data.assign_coords(fixed) if fixed else data


def _without_padding(data: xr.DataArray, dim: str) -> xr.DataArray:
    """One station of time(station, obs) ends in observations that have no time."""
    time = data.coords.variables.get("time")
    if dim == "time" or time is None or time.dims != (dim,) or not is_dated(time):
        return data
    is_dateless = pd.isna(time.values)
    count = int((~is_dateless).sum())
    return data.isel({dim: slice(count)}) if is_dateless[count:].all() and count else data


def _with_steps_questioned(data: xr.DataArray) -> xr.DataArray:
    """Warn if the steps of each forecast lead straight on to those of the next."""
    dims = _forecast_dims(data)
    if dims is None or min(data.sizes[dim] for dim in dims) < 2:
        return data
    between, within = _gaps_between(_valid_times(data, dims))
    if between.min() <= 0 or np.median(between) > within.max():
        return data
    note = (
        f"Each {dims[1]!r} of {data.name!r} is fitted apart, though the steps form one series. To "
        f'fit that, pass dim="{_VALID_TIME}". dim="{dims[0]}" keeps them apart.'
    )
    warn(note)
    return data.assign_attrs(with_note(data.attrs, note))


def on_one_time_dim(data: xr.DataArray, dim: str | None) -> tuple[xr.DataArray, str]:
    """The data, and the dimension that their time then lies on."""
    data = laid_out(data, dim)
    found = find_time_dim(data, dim)
    if dim is None:
        data = _with_steps_questioned(data)
    if data.sizes.get("expver", 1) > 1:
        warn(
            f"The slices of {data.name!r} along 'expver' are parts of one record, but are fitted "
            "apart. Open the files with xmsc.open_records, which joins them."
        )
    data = _without_padding(data, found)
    data = unless_cut_from_ragged(data, found)
    return _with_fixed_positions(data, found), found
