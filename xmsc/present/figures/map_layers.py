"""What a map shows of a result: one value at each place, its status, and the words for it."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xmsc.design.unit_meaning import suited_to
from xmsc.durations import duration_text
from xmsc.errors import XmscError, listed
from xmsc.present.figures.basemap import is_geographic
from xmsc.present.figures.common import Axes
from xmsc.present.figures.layout import Crs, Layout, asked_names, beside_places, layout_of
from xmsc.present.figures.projections import (
    has_cartopy,
    is_grid_mapping,
    lon_lat_crs,
    with_crs,
    with_own_crs,
)
from xmsc.present.figures.selection import require_not_empty
from xmsc.present.figures.words import borrowing_words, capitalised, literal
from xmsc.results.attributes import END_SUFFIXES, companion, companions_of, without_safeguards
from xmsc.results.dimensions import DURATION, RETURN_PERIOD, Data
from xmsc.results.stored import description_of
from xmsc.series.places import place_name
from xmsc.series.units import Change, is_convertible, same_unit
from xmsc.stats.arrays import Array
from xmsc.stats.status import UNFITTED, Status, count_flags

_DISTANCES = ("nearest_km", "distance_km")
_STATUS = "xmsc_map_status"
_BORROWING = "xmsc_map_borrowing"
DOUBTED = "xmsc_map_doubted"  # A coordinate: the values not to rely on. Its long name says why.
TITLE = "xmsc_map_title"  # Attributes that replace the usual words.
QUANTITY = "xmsc_map_quantity"
_LONGEST_BAR_LABEL = 90


def _is_beside_values(name: str, array: xr.DataArray, data: xr.Dataset) -> bool:
    """Whether the variable only says something about the others."""
    bounds = [coord.attrs.get("bounds") for coord in data.coords.values()]
    is_named_so = name.endswith((*END_SUFFIXES, "_bnds")) or name in (*_DISTANCES, *bounds)
    return is_named_so or not array.ndim or "flag_masks" in array.attrs


def _main_name(data: xr.Dataset) -> Hashable:
    main = description_of(data).main_variable
    if main in data.data_vars:
        return main
    every = {str(name): array for name, array in data.data_vars.items()}
    names = [name for name, array in every.items() if not _is_beside_values(name, array, data)]
    if "nearest_km" in data.variables:  # Estimates have intervals, and their errors have none.
        names = [name for name in every if f"{name}_upper" in every] or names
    names = names or list(every)[:1]
    if len(names) != 1:
        raise XmscError(f"A map shows one variable. Choose one of: {listed(names)}.")
    return names[0]


def _status_of(data: Data, array: xr.DataArray) -> xr.Variable | None:
    variables = data.variables if isinstance(data, xr.Dataset) else array.coords.variables
    own = None if isinstance(data, xr.Dataset) and "status" in data else companion(array, "status")
    named = [variables.get(name) for name in ("status", f"{array.name}_status")]
    # The end of an interval has the status of its level.
    companions = list(companions_of(array, "status").values())
    candidates = [own, *(each for each in named if each is not None and "flag_masks" in each.attrs)]
    for status in [*candidates, *(companions if len(companions) == 1 else [])]:
        if status is not None and set(status.squeeze().dims) <= set(array.dims):
            squeezed: xr.Variable = status.to_base_variable().squeeze()
            return squeezed
    return None


def with_borrowing_of(whole: Data, array: xr.DataArray) -> xr.DataArray:
    """A variable may not say that the result which it is taken from is pooled."""
    words = borrowing_words(description_of(array)) or borrowing_words(description_of(whole))
    return array.assign_attrs({_BORROWING: words}) if words else array


def main_variable(data: Data) -> xr.DataArray:
    """The variable to draw, with its status and its grid mapping among its coordinates."""
    if isinstance(data, xr.Dataset):
        mappings = [name for name, each in data.data_vars.items() if is_grid_mapping(each)]
        data = without_safeguards(data).set_coords(mappings)
    array = data[_main_name(data)] if isinstance(data, xr.Dataset) else data
    if array.dtype.kind not in "biuf":
        raise XmscError(f"A map shows numbers, and {array.name} has none. Choose another variable.")
    require_not_empty(array, array.dims)
    status = _status_of(data, array)
    array = with_borrowing_of(data, array)
    return array if status is None else array.assign_coords({_STATUS: status})


def one_value_at_each_place(array: xr.DataArray, facets: Collection[str] = ()) -> xr.DataArray:
    """In each panel along the `facets`."""
    one_panel = array.isel(dict.fromkeys(facets, 0))
    others = beside_places(one_panel)
    several = [dim for dim in others if array.sizes[dim] > 1]
    if several:
        raise XmscError(
            f"A map shows one value at each place. Select along {listed(several)} first, with .sel "
            "or .isel, or give each its own panel, with col= or row=."
        )
    return array.isel(dict.fromkeys(others, 0))


def conditions_of(array: xr.DataArray) -> dict[str, Array]:
    """What was asked, such as the return period, where the array is of just one."""
    return {
        name: array[name].values
        for name in asked_names(array)
        if name in array.coords and not array[name].ndim
    }


def condition_words(name: Hashable, value: Array) -> str:
    """Such as "50-year", "24h" or "member 3"."""
    if name == RETURN_PERIOD and value.dtype.kind in "iuf":
        return f"{value:g}-year"
    if value.dtype.kind == "m":
        return duration_text(float(value / np.timedelta64(1, "s")))
    if value.dtype.kind == "M":
        return str(np.datetime_as_string(value, "auto"))
    return f"{name} {value:g}" if value.dtype.kind == "f" else f"{name} {value}"


def _long_name(array: xr.DataArray) -> str:
    name = str(array.name or "value")
    words = str(array.attrs.get("long_name", name))
    if name.endswith(END_SUFFIXES) and words.startswith(("lower end", "upper end")):
        owner = name.rpartition("_")[0].replace("_", " ")
        return f"{owner}, {words.removesuffix(' of the return level')}"
    return words


def _with_conditions(words: str, array: xr.DataArray) -> tuple[str, list[str]]:
    """The words with the return period and the duration, and the other conditions."""
    asked = conditions_of(array)
    if RETURN_PERIOD in asked:
        words = f"{condition_words(RETURN_PERIOD, asked.pop(RETURN_PERIOD))} {words}"
    if DURATION in asked and asked[DURATION].dtype.kind == "m":
        words += f" in {condition_words(DURATION, asked.pop(DURATION))}"
    return words, [condition_words(name, value) for name, value in asked.items()]


def title_of(array: xr.DataArray) -> str:
    """Such as "50-year return level of gust, year 2050"."""
    words, others = _with_conditions(_long_name(array), array)
    title = str(array.attrs.get(TITLE) or ", ".join([capitalised(words), *others]))
    return f"{title} ({array.attrs[_BORROWING]})" if _BORROWING in array.attrs else title


def quantity_of(array: xr.DataArray) -> str:
    """Such as "50-year gust"."""
    if array.name == "delta_x":
        return "ΔX_n"
    if QUANTITY in array.attrs:
        return str(array.attrs[QUANTITY])
    words = _long_name(array).strip().removesuffix(f", {array.attrs.get('units')}")
    if len(words) > _LONGEST_BAR_LABEL or "long_name" not in array.attrs:
        words = str(array.name or "value").replace("_", " ")
    if RETURN_PERIOD in conditions_of(array):
        words = words.removeprefix("return level of ")
    return _with_conditions(words, array)[0]


def record_names(array: xr.DataArray) -> list[str]:
    """Of each record along the array's only dimension, or of its only record."""
    indexes = [dict.fromkeys(array.dims, n) for n in range(array.size)]
    return [literal(place_name(array, index)) for index in indexes]


@dataclass(frozen=True)
class Layer:
    """The values and the status are in the layout's order."""

    array: xr.DataArray
    layout: Layout
    values: Array
    status: Array | None

    @classmethod
    def of(cls, array: xr.DataArray) -> "Layer | None":
        """From one panel of `main_variable`. None if the records have no positions."""
        layout = layout_of(array)
        if layout is None:
            return None
        values = layout.arranged(array.variable).astype(float)
        if _STATUS not in array.coords:
            return cls(array, layout, values, None)
        # A mask leaves NaN in the status.
        status = np.nan_to_num(layout.arranged(array[_STATUS].variable), nan=Status.NO_DATA)
        return cls(array, layout, values, status.astype(np.int32))

    def on_earth(self, transform: Crs | None) -> Layout:
        """The layout in a system that cartopy knows, which the `transform` may name."""
        layout = self.layout
        if not has_cartopy():
            return layout
        if transform is not None:
            is_lon_lat = transform == lon_lat_crs() or transform.is_geodetic()
            # A grid's own latitudes and longitudes say more than a transform can.
            if layout.lat is None or (layout.in_degrees and not is_lon_lat):
                return with_crs(layout, lon_lat_crs() if is_lon_lat else transform)
        return with_own_crs(layout, self.array)

    def for_axes(self, ax: Axes, transform: Crs | None) -> "Layer":
        """Plain axes keep a grid's own coordinates, and need only know where its cells are."""
        if is_geographic(ax):
            return replace(self, layout=self.on_earth(transform))
        if self.layout.lat is not None or not self.layout.is_grid:
            return self
        placed = self.on_earth(transform)
        return replace(self, layout=replace(self.layout, lat=placed.lat, lon=placed.lon))

    @property
    def units(self) -> str | None:
        return str(self.array.attrs.get("units") or "") or None

    @property
    def missing(self) -> Array:
        return np.asarray(np.isnan(self.values))

    @property
    def doubted(self) -> Array | None:
        if DOUBTED not in self.array.coords:
            return None
        return np.asarray(self.layout.arranged(self.array[DOUBTED].variable) & ~self.missing)

    @property
    def missing_label(self) -> str:
        causes = {} if self.status is None else count_flags(self.status[self.missing] & UNFITTED)
        if not causes:
            return "no value"
        return f"not fitted ({listed(causes, 3).replace('_', ' ')})"

    def in_units(self, target: str | None) -> "Layer":
        """Where either side has no units, they are taken to agree."""
        if self.units is None or target is None or same_unit(self.units, target):
            return self
        name = str(self.array.name or "value")
        if not is_convertible(self.units, target):
            raise XmscError(
                f"{name!r} is in {self.units!r} and the map under it in {target!r}, so they cannot "
                "share a colour scale. Correct the units attribute that is wrong. If they are "
                "different quantities, draw the second with ax= and a cmap= of its own."
            )
        change = suited_to(Change.between(self.units, target), name, self.array.attrs)
        return replace(self, values=self.values * change.factor + change.offset)
