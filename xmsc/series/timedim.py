"""Find the time dimension, and the dates on it."""

import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice
from xmsc.results.attributes import ROLE
from xmsc.results.dimensions import Data
from xmsc.results.options import Stamp
from xmsc.series.calendars import Calendar, holds_dates
from xmsc.series.computing import computed_here
from xmsc.stats.arrays import Array


def could_be_years(numbers: Array) -> bool:
    return bool(numbers.min() >= 1000 and numbers.max() <= 3000)


def _counts_years(dim: str, index: pd.Index) -> bool:
    numbers = index.dtype.kind in "iuf" and len(index) > 0
    return "year" in dim.lower() or (numbers and could_be_years(index.to_numpy()))


def _date_coords(data: Data, dim: str) -> dict[str, pd.Index]:
    """The dimension's index if it holds dates, or else its dated coordinates that are in memory."""
    indexes = data.indexes
    if dim in indexes:
        index = indexes[dim]
        if holds_dates(index):
            return {dim: index}
        if index.dtype.kind not in "iu" or _counts_years(dim, index):
            return {}  # Only the rows' numbers give way to other dates.
    found = {}
    for name, coord in data.coords.variables.items():
        in_memory = coord.dims == (dim,) and coord.chunks is None
        if in_memory and ROLE not in coord.attrs and holds_dates(index := coord.to_index()):
            found[str(name)] = index
    return found


def dates_on(data: Data, dim: str) -> pd.Index | None:
    """The times of the observations along a dimension."""
    found = _date_coords(data, dim)
    if len(found) < 2:
        return next(iter(found.values()), None)
    if "time" in found:
        return found["time"]
    marked = [name for name in found if data[name].attrs.get("standard_name") == "time"]
    if len(marked) == 1:
        return found[marked[0]]
    raise XmscError(
        f"Several coordinates on {dim!r} hold dates: {listed(found)}. Name the one that is the "
        "time of the observations, with dim (--dim)."
    )


def find_time_dim(data: Data, dim: str | None = None) -> str:
    if dim is not None:
        require_choice("dimension", dim, data.dims)
        return dim
    names = [str(name) for name in data.dims]
    dated = {name: coords for name in names if (coords := _date_coords(data, name))}
    found = [name for name, coords in dated.items() if name in coords]
    found = found or [name for name in names if name.lower() == "year"]
    found = found or list(dated)
    if len(found) > 1:
        found = [name for name in found if data.sizes[name] > 1] or found
    if len(found) > 1:
        raise XmscError(f"Several dimensions hold dates: {listed(found)}. Choose one with dim.")
    if not found:
        raise XmscError(
            f"There is no time dimension among: {listed(names)}. xmsc needs decoded dates, or an "
            "integer dimension named 'year'. If the years have another name, pass it as dim."
        )
    return found[0]


def has_time_dim(data: Data, dim: str | None = None) -> bool:
    """Whether the data lie on this dimension, or on any that could be time."""
    if dim is not None:
        return dim in data.dims or (dim in data.coords and data[dim].ndim > 0)
    return any(str(name).lower() == "year" or _date_coords(data, str(name)) for name in data.dims)


def stamp_from_bounds(dataset: xr.Dataset, dim: str) -> Stamp | None:
    """The stamp is "end" if the time bounds show that each stamp closes its interval."""
    time = dataset.variables.get(dim)
    if time is None:
        return None
    name = time.attrs.get("bounds", time.encoding.get("bounds"))
    if name not in dataset.variables or dataset.variables[name].ndim != 2 or not time.size:
        return None
    bounds = computed_here(dataset.variables[name][{dim: 0}]).values
    if not holds_dates(bounds) or not holds_dates(time.values):
        return None
    start, end = Calendar.of(bounds).ticks(bounds)
    (stamp,) = Calendar.of(time.values).ticks(time.values[:1])
    return "end" if stamp == max(start, end) > min(start, end) else None
