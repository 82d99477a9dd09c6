"""Which dimensions run over places, and which over layers, such as durations or members."""

from collections.abc import Hashable

import xarray as xr

from xmsc.results.dimensions import DURATION, STATION
from xmsc.results.frame import Frame
from xmsc.series.places import position

# For records without positions, these are all that tell a layer from a place.
_LAYER_NAMES = (
    *("member", "members", "member_id", "ensemble", "ens", "realization", "number", "run"),
    *("model", "source_id", "scenario", "experiment", "height", "level", "plev", "season"),
)
_GRID_AXES = ({"rlat", "rlon"}, {"y", "x"})


def _changes_along(coord: xr.Variable, dim: Hashable) -> bool:
    """A lazy coordinate is not read, but taken at its word."""
    if dim not in coord.dims:
        return False
    if coord.chunks is not None or coord.sizes[dim] < 2:
        return True
    return not coord.broadcast_equals(coord.isel({dim: 0}))


def place_dims(frame: Frame) -> list[Hashable]:
    """The dimensions along which the position changes, whether or not it is in degrees."""
    dims = [dim for dim in frame.dims if dim != DURATION]
    coords = frame.coords.to_dataset()
    lat = position(coords, "latitude")
    lon = position(coords, "longitude")
    if lat is not None and lon is not None:
        both = [lat.variable.to_base_variable(), lon.variable.to_base_variable()]
        if changing := [dim for dim in dims if any(_changes_along(each, dim) for each in both)]:
            return changing
    for axes in ({STATION}, *_GRID_AXES):
        if axes <= set(dims):
            return [dim for dim in dims if dim in axes]
    return [dim for dim in dims if str(dim).lower() not in _LAYER_NAMES]


def layer_dims(frame: Frame) -> list[Hashable]:
    """The dimensions whose records are never mixed."""
    places = place_dims(frame)
    return [dim for dim in frame.dims if dim not in places]
