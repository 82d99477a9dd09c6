"""Maps of grids and of stations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.durations import duration_text
from xmsc.errors import XmscError, listed
from xmsc.present.figures.common import GREY, INK, RED, Axes, finish, has_legend_entries, one_axes
from xmsc.present.figures.layout import (
    Layout,
    asked_names,
    beside_places,
    layout_of,
    unbroken_longitudes,
)
from xmsc.present.figures.selection import require_not_empty
from xmsc.present.figures.words import capitalised, literal, with_units
from xmsc.results.attributes import companion, companions_of, without_safeguards
from xmsc.results.dimensions import DURATION, RETURN_PERIOD, Data
from xmsc.results.stored import description_of
from xmsc.series.places import lat_lon, place_name
from xmsc.stats.arrays import Array
from xmsc.stats.status import NO_SPREAD, UNFITTED, Status, count_flags, has

if TYPE_CHECKING:
    from matplotlib.collections import Collection

_Style: TypeAlias = Mapping[str, Any]  # Whatever Matplotlib takes.
_MOST_MARKS = 3000
_MOST_NAMED_ROWS = 40
_MOST_NAMED_POINTS = 10
_LONGEST_BAR_LABEL = 24


@dataclass(frozen=True)
class _Records:
    """What a map shows of each record. The arrays have one shape."""

    values: Array
    status: Array
    kept: Array  # Whether the record stands for its storm in a check.

    @property
    def missing(self) -> Array:
        return np.asarray(np.isnan(self.values))

    @property
    def with_warning(self) -> Array:
        return ~self.missing & has(self.status, ~NO_SPREAD)

    @property
    def missing_label(self) -> str:
        causes = count_flags(self.status[self.missing] & UNFITTED)
        if not causes:
            return "not fitted"
        return f"not fitted ({listed(causes, 3).replace('_', ' ')})"


def _main_variable(data: Data) -> xr.DataArray:
    if isinstance(data, xr.DataArray):
        return data
    data = without_safeguards(data)
    main = description_of(data).main_variable
    if main in data.data_vars:
        return data[main]
    names = [
        name
        for name, array in data.data_vars.items()
        if array.ndim and not str(name).endswith(("_lower", "_upper"))
    ]
    if not names:
        names = list(data.data_vars)[:1]
    if len(names) != 1:
        raise XmscError(f"A map shows one variable. Choose one of: {listed(names)}.")
    return data[names[0]]


def _one_value_at_each_place(array: xr.DataArray) -> xr.DataArray:
    if array.dtype.kind not in "biuf":
        raise XmscError(f"A map shows numbers, and {array.name} has none. Choose another variable.")
    require_not_empty(array, array.dims)
    others = beside_places(array)
    several = [dim for dim in others if array.sizes[dim] > 1]
    if several:
        raise XmscError(
            f"A map shows one value at each place. Select along {listed(several)} first, with .sel "
            "or .isel."
        )
    return array.isel(dict.fromkeys(others, 0))


def _variable_beside(data: Data, name: str, array: xr.DataArray) -> xr.Variable | None:
    """Another variable of the result, if it has one value for each of the array's."""
    if not isinstance(data, xr.Dataset) or name not in data:
        return None
    variable = data.variables[name].squeeze()
    return variable if set(variable.dims) <= set(array.dims) else None


def _status_of(data: Data, array: xr.DataArray) -> xr.Variable | None:
    if isinstance(data, xr.Dataset) and "status" in data:
        return _variable_beside(data, "status", array)
    own = companion(array, "status")
    statuses = list(companions_of(array, "status").values())
    # The end of an interval has the status of its level.
    return statuses[0] if own is None and len(statuses) == 1 else own


def _records_of(data: Data, array: xr.DataArray) -> _Records:
    def like_array(variable: xr.Variable | None) -> Array:
        if variable is None:
            variable = xr.Variable((), 0)
        return np.atleast_1d(variable.set_dims(array.sizes).values)

    # A mask leaves NaN in the status, and in `kept`.
    status = np.nan_to_num(like_array(_status_of(data, array)), nan=Status.NO_DATA)
    kept = like_array(_variable_beside(data, "kept", array)) == 1
    return _Records(like_array(array.variable).astype(float), status.astype(np.int32), kept)


def _title(array: xr.DataArray) -> str:
    """Such as "50-year return level of gust, year 2050"."""
    asked = {
        name: array[name].values
        for name in asked_names(array)
        if name in array.coords and not array[name].ndim
    }
    words = str(array.attrs.get("long_name", array.name or "value"))
    if RETURN_PERIOD in asked:
        words = f"{asked.pop(RETURN_PERIOD):g}-year {words}"
    if DURATION in asked and asked[DURATION].dtype.kind == "m":
        seconds = asked.pop(DURATION) / np.timedelta64(1, "s")
        words += f" in {duration_text(seconds)}"
    conditions = [f"{name} {value}" for name, value in asked.items()]
    return ", ".join([capitalised(words), *conditions])


def _names(array: xr.DataArray) -> list[str]:
    """Of each record along the array's only dimension, or of its only record."""
    indexes = [dict.fromkeys(array.dims, n) for n in range(array.size)]
    return [literal(place_name(array, index)) for index in indexes]


def _dot_plot(ax: Axes, array: xr.DataArray) -> Axes:
    """A row for each record, where they have no positions."""
    values = np.ravel(array)
    rows = np.arange(len(values))
    ax.plot(values, rows, "o", color=INK, markersize=4)
    stripes = [ax.axhspan(row - 0.5, row + 0.5, color=GREY) for row in rows[np.isnan(values)]]
    if stripes:
        stripes[0].set_label("not fitted")
    if len(rows) <= _MOST_NAMED_ROWS:
        ax.set_yticks(rows, _names(array), fontsize=8)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return finish(ax, _title(array), with_units("value", array.attrs.get("units")), "")


def _colour_range(values: Array) -> tuple[float, float]:
    """Among many records, an absurd one must not flatten the colours of all the others."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0, 1
    low, high = np.percentile(finite, [1, 99] if finite.size > 200 else [0, 100])
    return low, high


def _with_default_colours(style: _Style, values: Array) -> _Style:
    if "norm" in style:
        return style
    low, high = _colour_range(values)
    return {"cmap": "viridis", "vmin": low, "vmax": high, **style}


def _cell_edges(centres: Array) -> Array:
    half_steps = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    first = centres[0] - half_steps[0]
    last = centres[-1] + half_steps[-1]
    return np.concatenate([[first], centres[:-1] + half_steps, [last]])


def _draw_cells(ax: Axes, layout: Layout, records: _Records, style: _Style) -> "Collection":
    rows = np.argsort(layout.y)
    columns = np.argsort(layout.x)
    x_edges = _cell_edges(layout.x[columns])
    y_edges = _cell_edges(layout.y[rows])
    values = records.values[np.ix_(rows, columns)]
    cells = ax.pcolormesh(x_edges, y_edges, values, rasterized=True, **style)
    cells.set_cmap(cells.get_cmap().with_extremes(bad=GREY))
    if records.missing.any():
        # An empty patch, for the legend.
        ax.fill([], [], color=GREY, label=f"{records.missing_label}: {records.missing.sum():,}")
    ax.set_aspect(layout.aspect, "box")
    return cells


def _draw_graticule(ax: Axes, layout: Layout, array: xr.DataArray) -> None:
    if min(array.shape) < 2:
        return
    lat, lon = lat_lon(array, "A graticule")
    for degrees, unit in [(lat.values, "°N"), (unbroken_longitudes(lon.values), "°E")]:
        lines = ax.contour(
            layout.x,
            layout.y,
            degrees,
            levels=6,
            colors=INK,
            linewidths=0.4,
            linestyles="solid",
            alpha=0.6,
        )
        ax.clabel(lines, fmt=f"%g{unit}", fontsize=7)


def _mark(ax: Axes, layout: Layout, which: Array, label: str, **style: Any) -> None:
    """Mark some records, unless they are so many that the marks would hide the map."""
    count = which.sum()
    if not 0 < count <= _MOST_MARKS:
        return
    x = layout.x
    y = layout.y
    if layout.is_grid:
        x, y = np.meshgrid(x, y)
    ax.scatter(x[which], y[which], label=f"{label}: {count:,}", linewidths=0.8, **style)


def _draw_points(ax: Axes, layout: Layout, records: _Records, style: _Style) -> "Collection":
    size = np.clip(6000 / len(records.values), 8, 70)
    points = ax.scatter(
        layout.x, layout.y, s=size, c=records.values, edgecolors=INK, linewidths=0.3, **style
    )
    _mark(ax, layout, records.missing, records.missing_label, marker="X", color=GREY, s=size)
    ax.margins(0.08)
    ax.set_aspect(layout.aspect, "datalim")
    return points


def _name_points(ax: Axes, layout: Layout, array: xr.DataArray) -> None:
    for name, x, y in zip(_names(array), layout.x, layout.y, strict=True):
        ax.annotate(name, (x, y), (0, 7), textcoords="offset points", ha="center", fontsize=7)


def _overflow(values: Array, coloured: "Collection") -> Literal["neither", "min", "max", "both"]:
    """Which ends of the colour scale have values beyond them."""
    below = (values < coloured.norm.vmin).any()
    above = (values > coloured.norm.vmax).any()
    if below and above:
        return "both"
    if below:
        return "min"
    return "max" if above else "neither"


def _colour_bar_label(array: xr.DataArray) -> str:
    if array.name == "delta_x":
        return "ΔX_n"
    name = str(array.name or "value").replace("_", " ")
    if len(name) > _LONGEST_BAR_LABEL:
        name = "value"
    return with_units(name, array.attrs.get("units"))


def _legend_below(ax: Axes) -> None:
    if has_legend_entries(ax):
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.5,
            ncols=2,
            fontsize=8.5,
            frameon=False,
        )


def _draw_map(
    ax: Axes, layout: Layout, array: xr.DataArray, records: _Records, style: _Style
) -> Axes:
    style = _with_default_colours(style, records.values)
    if layout.is_grid:
        coloured = _draw_cells(ax, layout, records, style)
        if layout.has_graticule:
            _draw_graticule(ax, layout, array)
    else:
        coloured = _draw_points(ax, layout, records, style)
        if array.ndim and array.size <= _MOST_NAMED_POINTS:
            _name_points(ax, layout, array)

    _mark(ax, layout, records.with_warning, "with a warning", marker="+", color=RED, s=18)
    ring_size = 25 if layout.is_grid else 150
    label = "kept, one for each storm"
    _mark(ax, layout, records.kept, label, facecolors="none", edgecolors=INK, s=ring_size)

    beside = ax.inset_axes((1.03, 0, 0.04, 1))
    bar = ax.figure.colorbar(coloured, cax=beside, extend=_overflow(records.values, coloured))
    bar.set_label(_colour_bar_label(array))
    finish(ax, _title(array), layout.xlabel, layout.ylabel, legend=False)
    ax.grid(not layout.is_grid)
    _legend_below(ax)
    return ax


@with_shared_text
def map(data: Data, /, *, ax: Axes | None = None, **style: Any) -> Axes:
    """Draw a map of one value at each station or cell.

    The axes are longitude and latitude, or a rotated or projected grid's own coordinates. Records
    with no positions are listed in rows. Those with no value are grey, and those whose status
    holds a warning have a red cross. Of more than 200 values, the colours span the middle 98%.
    The map of a check shows ΔX_n, and rings the record that is kept for each storm.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        A result, or any array with one value at each place. Select one return period first. A
        Dataset needs one main variable, as levels with their intervals have.
    {ax}
    **style
        For Matplotlib's `pcolormesh` or `scatter`, such as `cmap`, `vmin`, `vmax` or `norm`.

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, (30, 3, 4))
    >>> coords = {"year": range(1991, 2021), "lat": [45, 46, 47], "lon": [-76, -75, -74, -73]}
    >>> gust = xr.DataArray(synthetic, coords, name="gust", attrs={"units": "km/h"})
    >>> ax = gust.msc.gumbel(50).msc.plot.map(cmap="magma")
    >>> ax.get_title()
    '50-year return level of gust'

    References
    ----------
    docs/levels.md.
    """
    array = _one_value_at_each_place(_main_variable(data)).compute()
    layout = layout_of(array)
    if layout is None:
        return _dot_plot(one_axes(ax), array)
    array = array.transpose(*layout.dims)
    return _draw_map(one_axes(ax), layout, array, _records_of(data, array), style)
