"""The panels of a map, one for each position along `row` and `col`."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import xarray as xr

from xmsc.errors import XmscError, require_choice, require_whole
from xmsc.present.figures.layout import layout_of
from xmsc.present.figures.map_layers import (
    condition_words,
    conditions_of,
    main_variable,
    one_value_at_each_place,
)
from xmsc.present.figures.words import capitalised
from xmsc.results.dimensions import positions

_MOST_FACETS = 100


@dataclass(frozen=True)
class Facets:
    """With no `dims` there is one panel."""

    dims: Sequence[str]
    indexes: Sequence[dict[Hashable, int]]
    columns: int

    @classmethod
    def of(
        cls, array: xr.DataArray, row: str | None, col: str | None, col_wrap: int | None
    ) -> "Facets":
        dims = [dim for dim in (row, col) if dim is not None]
        layout = layout_of(array) if dims else None
        # A grid with no coordinates lies on whichever dimensions are left.
        places = layout.dims if layout is not None and layout.lat is not None else ()
        for dim in dims:
            require_choice("dimension of panels", dim, [d for d in array.dims if d not in places])
        if dims and row == col:
            raise XmscError(f"row and col are both {row!r}. Leave out one of them.")
        columns = 1 if col is None else array.sizes[col]
        if col_wrap is not None:
            if col is None or row is not None:
                raise XmscError("col_wrap folds the panels of col. Pass it with col, and no row.")
            columns = min(columns, require_whole("col_wrap", col_wrap, 1))
        indexes = list(positions(array, dims))
        if len(indexes) > _MOST_FACETS:
            raise XmscError(
                f"That is {len(indexes):,} panels, and a figure holds {_MOST_FACETS}. Select some "
                "first, with .sel or .isel."
            )
        return cls(dims, indexes, columns)

    def title(self, array: xr.DataArray, index: dict[Hashable, int]) -> str:
        words = [condition_words(dim, array[dim][place].values) for dim, place in index.items()]
        return capitalised(", ".join(words))


def _at_labels(stations: xr.DataArray, panel: xr.DataArray, names: Sequence[str]) -> xr.DataArray:
    """The stations' values for the panel's return period, duration and so on."""
    for name in names:
        if name not in stations.coords and name not in stations.dims:
            continue
        if stations[name].ndim and name not in stations.dims:
            continue
        if name not in stations.dims:
            stations = stations.expand_dims(name)
        wanted = panel[name].values
        matches = (stations[name].values == wanted).nonzero()[0]
        if not len(matches):
            raise XmscError(
                f"The map is of {name} {wanted}, and the stations have no value for that. Give "
                f"both the same {name}."
            )
        stations = stations.isel({name: matches[0]})
    return stations


def stations_by_panel(stations: object, array: xr.DataArray, facets: Facets) -> list[xr.DataArray]:
    if not isinstance(stations, xr.DataArray | xr.Dataset):
        raise XmscError("stations must be a DataArray or a Dataset, with a value at each station.")
    if isinstance(stations, xr.Dataset) and array.name in stations.data_vars:
        stations = stations[[name for name in (array.name, "status") if name in stations]]
    values = main_variable(stations).compute()
    labelled = array.assign_coords({dim: array[dim] for dim in facets.dims})
    panels = [labelled.isel(index) for index in facets.indexes]
    names = list(dict.fromkeys([*facets.dims, *conditions_of(panels[0])]))
    return [one_value_at_each_place(_at_labels(values, panel, names)) for panel in panels]
