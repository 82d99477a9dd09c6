"""A model's field as a term of the kriging: its value at any place."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.attributes import END_SUFFIXES
from xmsc.results.dimensions import Data
from xmsc.results.frame import Frame, on_records
from xmsc.series.missing import as_declared, as_numbers, without_quantity
from xmsc.series.positions import Positions
from xmsc.series.quantities import zero_has_meaning
from xmsc.spatial.sites import with_positions_as_coords
from xmsc.stats.arrays import Array
from xmsc.stats.kriging.background_term import Covariate
from xmsc.stats.kriging.holes import WIDEST_GAP, Patches
from xmsc.stats.kriging.nearby import Finder

_PURPOSE = "The background"
_CELLS_BLENDED = 4
# A station on the coast, or a place in a small hole, takes the cells beside it.
_FADES_OVER_CELLS = (2, WIDEST_GAP)
_MOST_SAMPLED = 2000
_WITHIN_A_CELL = 0.25  # So that the corner of a cell is no gap.
_MOST_PATCHES = 500
_CELLS_IN_PATCH = 200  # They reach the widest gap, even where cells are oblong.


def _spacing_km(positions: Positions) -> float:
    """The longer side of a usual cell."""
    points = positions.points.reshape(*positions.lat.shape, 3)
    axes = [axis for axis, size in enumerate(positions.lat.shape) if size > 1]
    if len(axes) > 1:
        steps = (np.linalg.norm(np.diff(points, axis=axis), axis=-1) for axis in axes)
        return max(float(np.nanmedian(step)) for step in steps)
    known = positions.points[np.isfinite(positions.points[:, 0])]
    chords, _ = Finder(known).query(known[:: len(known) // _MOST_SAMPLED + 1], 3)
    return float(np.median(chords[:, -1]))


def unknown_at(places: Array) -> Covariate:
    return Covariate(np.full(len(places), np.nan), np.zeros(len(places)), np.zeros(len(places)))


class Layer:
    """The background of one field."""

    def __init__(self, points: Array, values: Array, spacing_km: float) -> None:
        known = np.isfinite(values) & np.isfinite(points[:, 0])
        self._values = values[known]
        self._finder = Finder(points[known])
        self._spacing_km = max(spacing_km, 1e-3)

    def at(self, places: Array) -> Covariate:
        """Blended from the nearest cells that have values. NaN if none is near."""
        found = unknown_at(places)
        known = np.isfinite(places[:, 0])
        if self._values.size and known.any():
            nearby = self._finder.near(places[known], _CELLS_BLENDED)
            cover = np.interp(nearby.chords[:, 0] / self._spacing_km, _FADES_OVER_CELLS, [1, 0])
            found.cover[known] = cover
            found.values[known] = np.where(cover > 0, nearby.interpolated(self._values), np.nan)
            # Amid cells, the blend is centred on the place. At an edge it lies to one side.
            centres = np.stack([nearby.interpolated(axis) for axis in self._finder.points.T], -1)
            offsets = np.linalg.norm(centres - places[known], axis=1)
            beyond_cells = nearby.chords[:, 0] / self._spacing_km - _WITHIN_A_CELL
            found.gaps[known] = np.maximum(offsets / self._spacing_km, beyond_cells)
        return found

    def patches_near(self, stations: Array) -> Patches | None:
        placed = stations[np.isfinite(stations[:, 0])]
        if not self._values.size or not placed.size:
            return None
        _, nearest = self._finder.query(placed, 1)
        cells = np.unique(nearest)
        points = self._finder.points[cells[:: len(cells) // _MOST_PATCHES + 1]]
        chords, rows = self._finder.query(points, _CELLS_IN_PATCH)
        return Patches(points, chords / self._spacing_km, self._values[rows])


def _variable_for(name: str, background: Data, positions: Positions) -> xr.DataArray:
    if isinstance(background, xr.DataArray):
        return background
    names = [
        str(each)
        for each, array in background.data_vars.items()
        if set(positions.dims) <= set(array.dims) and not str(each).endswith(END_SUFFIXES)
    ]
    if name not in names and len(names) != 1:
        raise XmscError(
            f"The background has no variable {name!r}, so pass the one that is meant, of: "
            f'{listed(names)}. In a recipe, write background = {{ path = "…", variable = "…" }}.'
        )
    return background[name if name in names else names[0]]


class Background:
    """Of one variable. It may differ along the variable's other dimensions."""

    def __init__(self, given: object, name: str, others: Frame) -> None:
        if not isinstance(given, xr.DataArray | xr.Dataset):
            raise XmscError(
                f"background is a DataArray with positions, such as a model's field, not "
                f"{type(given).__name__}. Open a file with xmsc.open_records."
            )
        data = with_positions_as_coords(given)
        self._positions = Positions.of(data, _PURPOSE)
        array = without_quantity(_variable_for(name, data, self._positions))
        self.has_true_zero = zero_has_meaning(array.name, array.attrs)
        self._array = self._matched(as_numbers(as_declared(array)), others).compute()
        self._spacing_km = _spacing_km(self._positions)
        self._layers: dict[tuple[int, ...], Layer] = {}

    def _matched(self, array: xr.DataArray, others: Frame) -> xr.DataArray:
        places = self._positions.dims
        for dim in [dim for dim in array.dims if dim not in places]:
            if array.sizes[dim] == 1:
                array = array.squeeze(dim, drop=True)
            elif dim not in others.dims and dim in others.coords and dim in array.indexes:
                label = others.coords[dim].values
                if label not in array[dim].values:
                    raise XmscError(f"The background has no {dim} of {label}. Select one first.")
                array = array.sel({dim: label}, drop=True)
            elif dim not in others.dims:
                raise XmscError(
                    f"The background has {array.sizes[dim]} values along {dim!r} at each place. "
                    f"Make it one field first, with .sel({dim}=…), .mean({dim!r}) or .msc.gumbel()."
                )
        return on_records(_PURPOSE, array, others)

    def layer(self, index: Mapping[Hashable, int]) -> Layer:
        own = {dim: place for dim, place in index.items() if dim in self._array.dims}
        key = tuple(own.values())
        if key not in self._layers:
            values = self._array.isel(own).transpose(*self._positions.dims).values
            points = self._positions.points
            self._layers[key] = Layer(points, values.astype(float).ravel(), self._spacing_km)
        return self._layers[key]
