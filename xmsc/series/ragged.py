"""CF's layouts for stations that each have times of their own."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xmsc.errors import XmscError, listed, warn
from xmsc.results.attributes import with_note
from xmsc.series.calendars import Calendar, holds_dates
from xmsc.series.computing import computed_here
from xmsc.series.timedim import dates_on
from xmsc.stats.arrays import Array

_OF_THE_OLD_SHAPE = ("chunksizes", "chunks", "preferred_chunks", "original_shape", "coordinates")
_BLANKS: dict[str, ArrayLike] = {
    "S": b"",
    "U": "",
    "O": "",
    "M": np.array("NaT", "M8[s]"),
    "m": np.array("NaT", "m8[s]"),
}


def loaded(variable: xr.Variable) -> Array:
    """What shapes the records has to be read now, even if the values stay lazy."""
    return np.asarray(computed_here(variable.to_base_variable()).values)


def is_dated(variable: xr.Variable) -> bool:
    if variable.dtype.kind != "O" or not variable.size:
        return bool(variable.dtype.kind == "M")
    return holds_dates(loaded(variable[(slice(1),) * variable.ndim]).ravel())


def flattened(variable: xr.Variable, dims: tuple[Hashable, ...], new: Hashable) -> xr.Variable:
    """The variable with these dimensions laid end to end as its first."""
    variable = variable.to_base_variable().transpose(*dims, ...)
    others = variable.shape[len(dims) :]
    length = int(np.prod(variable.shape[: len(dims)]))
    encoding = {k: v for k, v in variable.encoding.items() if k not in _OF_THE_OLD_SHAPE}
    values = variable.data.reshape(length, *others)
    return xr.Variable((new, *variable.dims[len(dims) :]), values, variable.attrs, encoding)


def _time_among(dataset: xr.Dataset, names: list[Hashable]) -> Hashable | None:
    dated = [name for name in names if is_dated(dataset.variables[name])]
    found: list[Hashable] = [name for name in dated if name == "time"]
    found = found or [name for name in dated if dataset[name].attrs.get("standard_name") == "time"]
    found = found or dated
    if len(found) > 1:
        raise XmscError(
            f"Several variables hold dates: {listed(found)}. Name the right one 'time'."
        )
    return found[0] if found else None


def _cut(name: Hashable) -> XmscError:
    return XmscError(
        f"{name!r} no longer matches the observations of this ragged array. Pass the whole "
        "Dataset, and choose stations from the result."
    )


def _counted_owners(name: Hashable, counts: Array, is_used: Array) -> Array:
    counts = np.nan_to_num(counts).astype(int)
    if counts.min(initial=0) < 0 or counts.sum() > len(is_used) or is_used[counts.sum() :].any():
        raise _cut(name)
    owners = np.full(len(is_used), -1)
    owners[: counts.sum()] = np.repeat(np.arange(len(counts)), counts)
    return owners


def _ragged_layout(dataset: xr.Dataset) -> tuple[Hashable, Hashable, Hashable, Array] | None:
    """The key's name, the stations' dimension, the time's name, and each observation's station."""
    for name, key in dataset.variables.items():
        counted = key.attrs.get("sample_dimension")
        station = key.attrs.get("instance_dimension")
        if counted is None and (station is None or key.ndim != 1):
            continue
        sample = key.dims[0] if counted is None else counted
        on_sample = [other for other, each in dataset.variables.items() if each.dims == (sample,)]
        time = _time_among(dataset, on_sample)
        if time is None:
            continue
        if counted is not None:
            if key.ndim != 1:
                raise _cut(name)
            is_used = pd.notna(loaded(dataset.variables[time]))
            return name, key.dims[0], time, _counted_owners(name, loaded(key), is_used)
        owners = np.nan_to_num(loaded(key), nan=-1).astype(int)
        if station in dataset.dims:
            is_cut = owners.max(initial=0) >= dataset.sizes[station]
        else:
            is_cut = any("cf_role" in each.attrs for each in dataset.variables.values())
        if is_cut:
            raise _cut(name)
        return name, station, time, owners
    return None


def _incomplete_layout(dataset: xr.Dataset) -> tuple[Hashable, Hashable, Hashable] | None:
    """The names of `station`, `obs` and `time` in a time(station, obs)."""
    variables = dataset.variables
    names = [
        name
        for name, each in variables.items()
        if each.ndim == 2 and (name == "time" or each.attrs.get("standard_name") == "time")
    ]
    for name in names:
        dims = variables[name].dims
        is_forecast = any(dim in variables and is_dated(variables[dim]) for dim in dims)
        if is_forecast or not is_dated(variables[name]):
            continue
        ids = [each for each in variables.values() if each.ndim and "cf_role" in each.attrs]
        labelled = [each.dims[0] for each in ids if each.dims[0] in dims]
        station = labelled[0] if labelled else min(dims, key=lambda dim: dataset.sizes[dim])
        return station, next(dim for dim in dims if dim != station), name
    return None


def _as_text(identifiers: xr.Variable) -> Array:
    values = loaded(identifiers)
    if values.ndim == 2:  # Characters that were not joined.
        values = np.array([row[0][:0].join(row) for row in values.tolist()])
    if values.dtype.kind not in "SOU":
        return values
    texts = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in values]
    return np.array([str(text).strip("\0 ") for text in texts])


def _spread(variable: xr.Variable, sources: xr.Variable) -> xr.Variable:
    """A variable on (observation, …) put on (station, time, …). A source of −1 is a gap."""
    picks = sources.values.ravel()
    has_source = np.expand_dims(picks >= 0, tuple(range(1, variable.ndim)))
    values = variable.data
    if values.dtype.kind in "iub":
        values = values.astype(float)
    # A gap borrows the observation before it, so that a lazy array is read in order.
    borrowed = picks[np.maximum.accumulate(np.where(picks >= 0, np.arange(len(picks)), 0))]
    values = np.where(has_source, values[borrowed], _BLANKS.get(values.dtype.kind, np.nan))
    values = values.reshape(*sources.shape, *variable.shape[1:])
    dims = (*sources.dims, *variable.dims[1:])
    return xr.Variable(dims, values, variable.attrs, variable.encoding)


def _by_station(
    dataset: xr.Dataset,
    station: Hashable,
    dims: tuple[Hashable, ...],
    time: Hashable,
    owners: Array,
) -> xr.Dataset:
    """`dims` hold the observations, whose stations are `owners` once they are laid end to end."""
    own_times = flattened(dataset.variables[time], dims, time)
    dates = loaded(own_times)
    used = np.flatnonzero(pd.notna(dates) & (owners >= 0))
    if not len(used):
        raise XmscError(f"{time!r} holds no dates.")
    ticks = Calendar.of(dates[used]).ticks(dates[used])
    _, firsts, columns = np.unique(ticks, return_index=True, return_inverse=True)
    places = np.full((dataset.sizes.get(station, owners.max() + 1), len(firsts)), -1)
    places[owners[used], columns] = used
    if (repeated := used[places[owners[used], columns] != used]).size:
        raise XmscError(
            f"Station number {owners[repeated[0]]} (counting from 0) has more than one observation "
            f"at {dates[repeated[0]]}. Keep one of each."
        )
    sources = xr.Variable((station, time), places)

    bounds = own_times.attrs.get("bounds", own_times.encoding.get("bounds"))
    coords: dict[Hashable, xr.Variable] = {time: own_times.copy(data=dates)[used[firsts]]}
    data_vars: dict[Hashable, xr.Variable] = {}
    for name, variable in dataset.variables.items():
        into = coords if name in dataset.coords else data_vars
        if name == time or (name == dims[-1] and variable.ndim == 1):
            continue
        if set(dims) <= set(variable.dims):
            flat = flattened(variable, dims, time)
            into[name] = flat[used[firsts]] if name == bounds else _spread(flat, sources)
        elif "cf_role" in variable.attrs and variable.dims[:1] == (station,):
            coords[name] = xr.Variable(station, _as_text(variable), variable.attrs)
            if station not in dataset.variables:
                coords[station] = coords.pop(name)
        elif dims[-1] not in variable.dims:
            (coords if variable.dims == (station,) else into)[name] = variable
    return xr.Dataset(data_vars, coords, dataset.attrs)


def unragged(dataset: xr.Dataset) -> xr.Dataset:
    """CF's station layouts as one record for each station. Other datasets are left as they are."""
    if ragged := _ragged_layout(dataset):
        key, station, time, owners = ragged
        return _by_station(dataset.drop_vars([key]), station, dataset[time].dims, time, owners)
    if incomplete := _incomplete_layout(dataset):
        station, sample, time = incomplete
        owners = np.repeat(np.arange(dataset.sizes[station]), dataset.sizes[sample])
        return _by_station(dataset, station, (station, sample), time, owners)
    return dataset


def unless_cut_from_ragged(data: xr.DataArray, dim: str) -> xr.DataArray:
    """A variable of a ragged array has left behind the counts that tell its stations apart."""
    if dim in data.coords and is_dated(data.coords.variables[dim]):
        return data
    on_dim = [coord for coord in data.coords.variables.values() if coord.dims == (dim,)]
    times = dates_on(data, dim)
    if times is None:
        return data
    advice = "pass the whole Dataset, as in ds.msc.gumbel(), which knows whose each observation is."
    for coord in on_dim:
        if "cf_role" in coord.attrs and len(pd.unique(loaded(coord))) > 1:
            raise XmscError(
                f"{data.name!r} holds several stations along {dim!r}. Give each its own record, "
                "with .set_index and .unstack."
            )
    dates = np.asarray(times)
    steps_back = int((dates[1:] < dates[:-1]).sum())
    if len(pd.unique(dates)) < len(dates):
        raise XmscError(
            f"{data.name!r} has repeated times along {dim!r}. If it holds several stations end to "
            f"end, as a CF ragged array does, {advice} If it is one record whose copies agree, "
            "keep one of each."
        )
    named = str(data.encoding.get("coordinates", data.attrs.get("coordinates", ""))).split()
    has_place = any(dim not in coord.dims for coord in data.coords.variables.values())
    lost_its_place = not has_place and any(name not in data.coords for name in named)
    if not (lost_its_place or (not has_place and 0 < steps_back < len(dates) / 100)):
        return data
    note = (
        f"{data.name!r} is taken as one record, but looks like the stations of a CF ragged array "
        f"end to end. If it is that, {advice}"
    )
    warn(note)
    return data.assign_attrs(with_note(data.attrs, note))
