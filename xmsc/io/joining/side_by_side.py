"""Put the records of different stations, tiles or members into one array."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import reduce

import pandas as pd
import xarray as xr

from xmsc.io.joining.along_time import flag_name
from xmsc.io.parts import content_of


def _differing(arrays: Sequence[xr.DataArray]) -> list[Hashable]:
    """The coordinates, other than indexes, that are not the same in all."""
    contents = defaultdict(list)
    for array in arrays:
        for name, coord in array.coords.variables.items():
            if name not in array.dims and "grid_mapping_name" not in coord.attrs:
                contents[name].append(content_of(coord) if name != flag_name(array) else None)
    return [
        name
        for name, each in contents.items()
        if len(each) < len(arrays) or len(set(each)) > 1 or None in each
    ]


def _blanks(array: xr.DataArray) -> dict[Hashable, str]:
    """What stands for no value in its coordinates of text."""
    coords = array.coords.variables
    return {
        name: "" for name in coords if name not in array.dims and coords[name].dtype.kind in "OUT"
    }


def on_all_times(arrays: Sequence[xr.DataArray], time: str) -> list[xr.DataArray]:
    """Each on the union of their times, and missing where it has none of its own."""
    times = reduce(pd.Index.union, (array.indexes[time] for array in arrays))
    whole = []
    for array in arrays:
        along = [name for name, coord in array.coords.items() if time in coord.dims]
        array = array.drop_vars(set(along) - {time, flag_name(array)})
        whole.append(array.reindex({time: times}, fill_value=_blanks(array)))
    return whole


def stacked(arrays: Sequence[xr.DataArray], dim: str) -> xr.DataArray:
    """Along `dim`, which each has as a dimension or as a scalar coordinate."""
    name = arrays[0].name
    own = _differing(arrays)
    datasets = [
        array.to_dataset().reset_coords(
            [each for each in own if each in array.coords and each != dim]
        )
        for array in arrays
    ]
    joined = xr.concat(
        datasets,
        dim,
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
        fill_value=_blanks(arrays[0]),
        combine_attrs="override",
    )
    return joined.set_coords([other for other in joined.data_vars if other != name])[name]


def as_members(arrays: Sequence[xr.DataArray], labels: Sequence[str]) -> xr.DataArray:
    """With a dimension for each label. A member that a model lacks is missing."""
    if not labels:
        return arrays[0]
    groups = defaultdict(list)
    for array in arrays:
        groups[array[labels[0]].item()].append(array)
    try:
        order = sorted(groups)
    except TypeError:  # Text in one file, and a number in another.
        order = list(groups)
    members = [as_members(groups[label], labels[1:]) for label in order]
    return stacked([member.expand_dims(labels[0]) for member in members], labels[0])


def mosaic(tiles: Sequence[xr.DataArray], time: str) -> xr.DataArray | None:
    """Tiles of a grid as one array, if they fill one exactly."""
    scalars = [
        name for name in _differing(tiles) if name in tiles[0].coords and not tiles[0][name].ndim
    ]
    try:
        xr.align(*tiles, join="exact", exclude=[other for other in tiles[0].dims if other != time])
        datasets = [tile.drop_vars(scalars, errors="ignore").to_dataset() for tile in tiles]
        combined = xr.combine_by_coords(
            datasets, join="exact", coords="minimal", compat="override", combine_attrs="override"
        )
        array: xr.DataArray = combined[tiles[0].name]
    except (ValueError, KeyError):
        return None
    return array if array.size == sum(tile.size for tile in tiles) else None
