"""Which dimensions run over places, and which over layers, such as durations or members."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xmsc.results.dimensions import CATEGORY, DURATION, STATION
from xmsc.results.frame import Frame
from xmsc.series.computing import computed_here
from xmsc.series.places import position
from xmsc.stats.sphere import degrees_east

_MEMBER_NAMES = (
    *("member", "members", "member_id", "variant_label"),
    *("ensemble", "ens", "realization", "number", "run"),
)
# For records without positions, these are all that tell a layer from a place.
_LAYER_NAMES = (
    *_MEMBER_NAMES,
    *("model", "source_id", "scenario", "experiment", "height", "level", "plev", "season"),
)
_GRID_AXES = ({"rlat", "rlon"}, {"y", "x"})
_SAME_PLACE_DEGREES = 1e-4  # One file may hold its positions in single precision.


def is_named_as_member(dim: Hashable) -> bool:
    return str(dim).lower() in _MEMBER_NAMES


def is_named_as_layer(dim: Hashable) -> bool:
    return dim in (DURATION, CATEGORY) or str(dim).lower() in _LAYER_NAMES


def known_along(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Without these dimensions, along which it is the same wherever it is known."""
    return variable.reduce(np.fmax.reduce, dims, keep_attrs=True) if dims else variable


def _changes_along(coord: xr.Variable, dim: Hashable) -> bool:
    gap = (known_along(coord, [dim]) - coord).values
    return bool((np.abs(degrees_east(gap, 0)) > _SAME_PLACE_DEGREES).any())


def without_layers(lat: xr.Variable, lon: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """Positions less the dimensions along which they only repeat, as they may after `concat`."""
    shared = [dim for dim in lat.dims if dim in lon.dims]
    if len(shared) < 2:
        return lat, lon
    repeating = [
        dim
        for dim in shared
        if (lat.sizes[dim] > 1 or is_named_as_layer(dim))
        and not (_changes_along(lat, dim) or _changes_along(lon, dim))
    ]
    if len(repeating) == len(shared):  # Every record is at one place.
        repeating = [dim for dim in repeating if is_named_as_layer(dim)]
    return known_along(lat, repeating), known_along(lon, repeating)


def _dims_of_positions(frame: Frame) -> list[Hashable]:
    coords = frame.coords.to_dataset()
    both = [position(coords, "latitude"), position(coords, "longitude")]
    numbers = [
        computed_here(each.variable.to_base_variable()).astype(float)
        for each in both
        if each is not None and each.dtype.kind in "iuf"
    ]
    if len(numbers) < 2:
        return []
    lat, lon = without_layers(*numbers)
    return [dim for dim in frame.dims if dim in (*lat.dims, *lon.dims) and dim != DURATION]


def known_place_dims(frame: Frame) -> list[Hashable]:
    """The dimensions along which the position changes, whether or not it is in degrees.

    Models may each have their own positions, and are layers all the same.
    """
    if dims := _dims_of_positions(frame):
        return [dim for dim in dims if not is_named_as_layer(dim)] or dims
    for axes in ({STATION}, *_GRID_AXES):
        if axes <= set(frame.dims):
            return [dim for dim in frame.dims if dim in axes]
    return []


def place_dims(frame: Frame) -> list[Hashable]:
    """Those that are known, or else every dimension that is not named as a layer."""
    return known_place_dims(frame) or [dim for dim in frame.dims if not is_named_as_layer(dim)]


def layer_dims(frame: Frame) -> list[Hashable]:
    """The dimensions whose records are never mixed."""
    places = place_dims(frame)
    return [dim for dim in frame.dims if dim not in places]
