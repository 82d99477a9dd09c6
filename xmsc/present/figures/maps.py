"""Maps of grids and of stations."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.models.screening import FALSE_DISCOVERY_RATE
from xmsc.present.figures import change_map
from xmsc.present.figures.basemap import BaseMap
from xmsc.present.figures.check_map import CheckMap
from xmsc.present.figures.colours import Colormap, ColourOptions, Extend, Normalize
from xmsc.present.figures.common import GREY, INK, Axes, finish
from xmsc.present.figures.layout import Crs, layout_of
from xmsc.present.figures.map_arguments import Framing, chosen_by_hue, colours_of
from xmsc.present.figures.map_axes import AxesOptions
from xmsc.present.figures.map_drawing import Look, Panel, add_heading, draw_panels
from xmsc.present.figures.map_facets import Facets, stations_by_panel
from xmsc.present.figures.map_layers import (
    DOUBTED,
    QUANTITY,
    Layer,
    main_variable,
    one_value_at_each_place,
    record_names,
    title_of,
)
from xmsc.present.figures.words import with_units
from xmsc.results.descriptions import Check
from xmsc.results.dimensions import Data
from xmsc.results.stored import description_of

_MOST_NAMED_ROWS = 40


def _dot_plot(ax: Axes, array: xr.DataArray, heading: str) -> None:
    """A row for each record, where they have no positions."""
    values = np.ravel(array)
    rows = np.arange(len(values))
    ax.plot(values, rows, "o", color=INK, markersize=4)
    if DOUBTED in array.coords:
        doubted = np.ravel(array[DOUBTED])
        label = array[DOUBTED].attrs["long_name"]
        ax.plot(values[doubted], rows[doubted], "o", color=INK, mfc="white", ms=4, label=label)
    stripes = [ax.axhspan(row - 0.5, row + 0.5, color=GREY) for row in rows[np.isnan(values)]]
    if stripes:
        stripes[0].set_label("not fitted")
    if len(rows) <= _MOST_NAMED_ROWS:
        ax.set_yticks(rows, record_names(array), fontsize=8)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    finish(
        ax,
        heading or title_of(array),
        with_units(array.attrs.get(QUANTITY, "value"), array.attrs.get("units")),
        "",
    )


def _layer(array: xr.DataArray) -> Layer:
    layer = Layer.of(array)
    if layer is None:
        raise XmscError(
            f"A map with stations needs positions, and {array.name or 'one of the two'} has none. "
            "Give it the coordinates lat and lon."
        )
    return layer


def _check_in(data: Data) -> xr.Dataset | None:
    """The data in memory, if they are a check."""
    if isinstance(data, xr.Dataset) and "delta_x" in data:
        return data.compute() if isinstance(description_of(data), Check) else None
    return None


def _panels(
    array: xr.DataArray, facets: Facets, stations: Data | None, check: xr.Dataset | None
) -> list[Panel]:
    by_panel = None if stations is None else stations_by_panel(stations, array, facets)
    return [
        Panel(
            _layer(array.isel(index)),
            None if by_panel is None else _layer(by_panel[place]),
            None if check is None else CheckMap.of(check.isel(index)),
            facets.title(array, index),
        )
        for place, index in enumerate(facets.indexes)
    ]


@with_shared_text
def map(
    data: Data,
    /,
    *,
    ax: Axes | Sequence[Axes] | None = None,
    stations: Data | None = None,
    row: str | None = None,
    col: str | None = None,
    col_wrap: int | None = None,
    false_discovery_rate: float | None = FALSE_DISCOVERY_RATE,
    agreement: float | None = change_map.AGREEMENT,
    projection: Crs | Literal["plain"] | None = None,
    transform: Crs | None = None,
    outlines: bool = True,
    graticule: bool = True,
    cmap: str | Colormap | Sequence[str] | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    robust: bool | None = None,
    levels: int | Sequence[float] | None = None,
    norm: str | Normalize | None = None,
    center: float | None = None,
    extend: Extend | None = None,
    add_colorbar: bool = True,
    cbar_ax: Axes | None = None,
    cbar_kwargs: Mapping[str, Any] | None = None,
    add_labels: bool = True,
    figsize: Sequence[float] | None = None,
    size: float | None = None,
    aspect: float | None = None,
    subplot_kws: Mapping[str, Any] | None = None,
    **style: Any,
) -> Any:
    """Draw a map of one value at each station or cell.

    With cartopy, the map is in the grid's own projection or in one that suits its extent, and has
    the coastlines and borders that are on disk. Nothing is downloaded. Without cartopy, the axes
    are longitude and latitude, or the grid's own coordinates. Records with no positions are listed
    in rows. Those with no value are grey. Those whose status holds a warning have a red cross, and
    large areas of them are hatched. The map of a check shows ΔX_n, the areas whose records are too
    large or too small for the model, and each region's verdict.

    The map of a comparison shows its `ratio` as a percent change, or its `difference` if it has no
    ratio, or the variable that `hue` names. The colours diverge from no change. Cells whose change
    is in doubt are hatched, and such stations are hollow. Several return periods or warming levels
    each get a panel.

    Parameters
    ----------
    data : xarray.DataArray or xarray.Dataset
        A result, or any array with one value at each place. Select one return period first, or
        pass `col`. A Dataset needs one main variable, as levels with their intervals have.
    ax : matplotlib.axes.Axes, optional
        Plain or cartopy's, or a list with one for each panel. By default a new figure is made. A
        second map on the same axes shares the first one's colour scale and takes its units, unless
        it asks for other colours.
    stations : xarray.DataArray or xarray.Dataset, optional
        Values to draw as points over the map, in its units and on its colour scale.
    row, col : str, optional
        Dimensions to lay out as panels, which share one colour bar.
    col_wrap : int, optional
        The most panels of `col` in a row.
    false_discovery_rate : float or None, default 0.05
        For a comparison. A change is in doubt unless its `p_value` stands at this rate among those
        of its panel, by Benjamini and Hochberg's rule. None marks nothing.
    agreement : float or None, default 0.8
        For a comparison `across` models. A change is in doubt if a smaller share of them agree on
        its sign. None marks nothing.
    projection : cartopy.crs.Projection or "plain", optional
        That of new axes. "plain" gives Matplotlib's own, as if there were no cartopy.
    transform : cartopy.crs.CRS, optional
        The system of the data's own coordinates, where they do not say.
    outlines, graticule : bool, default True
        Whether to draw coastlines and borders, and parallels and meridians, on axes that lack them.
    cmap : str, Colormap or list of colours, optional
        By default "viridis", or "RdBu_r" with `center`.
    vmin, vmax : float, optional
        The ends of the colour scale.
    robust : bool, optional
        The colours span the middle 96% of the values if True, and all if False. By default they
        span the middle 98% of more than 200 values.
    levels : int or list of float, optional
        The boundaries between discrete colours, or about how many there are.
    norm : matplotlib.colors.Normalize or str, optional
        Such as "log".
    center : float, optional
        The middle of a diverging scale.
    extend : str, optional
        Which ends of the colour bar are arrows: "neither", "min", "max" or "both". By default,
        those that some values lie beyond.
    add_colorbar, add_labels : bool, default True
        Whether to draw the colour bar, and the title and the axes' labels.
    cbar_ax : matplotlib.axes.Axes, optional
        Where to draw the colour bar.
    cbar_kwargs : dict, optional
        For Matplotlib's `colorbar`, such as `label` or `orientation`.
    figsize : (float, float), optional
        The width and height of a new figure, in inches.
    size, aspect : float, optional
        Or the height of each panel in inches, and its width over its height.
    subplot_kws : dict, optional
        For Matplotlib's `add_subplot`.
    **style
        For Matplotlib's `pcolormesh` or `scatter`. Over a grid, `s` and `marker` are the stations'.
        Or xarray's `x`, `y`, `hue`, `colors`, `xlim`, `ylim`, `xticks`, `yticks`, `xincrease`,
        `yincrease`, `add_legend` and `add_title`. The limits are longitudes and latitudes, unless
        `x` and `y` name the grid's own axes.

    Returns
    -------
    matplotlib.axes.Axes
        With several panels, a list of them, row by row.

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, (30, 3, 4))
    >>> coords = {"year": range(1991, 2021), "lat": [45, 46, 47], "lon": [-76, -75, -74, -73]}
    >>> gust = xr.DataArray(synthetic, coords, name="gust", attrs={"units": "km/h"})
    >>> ax = gust.msc.gumbel(50).msc.plot.map(cmap="magma")
    >>> ax.get_title()
    '50-year return level of gust'
    >>> [ax.get_title() for ax in gust.msc.gumbel([10, 50]).msc.plot.map(col="return_period")]
    ['10-year', '50-year']

    References
    ----------
    docs/maps.md.
    """
    center = None if center is False else center  # As xarray spells it.
    cmap = colours_of(cmap, style.pop("colors", None), levels)
    hue = style.pop("hue", None)
    chosen = chosen_by_hue(data, hue)
    framing = Framing.taken_from(style)
    colours = ColourOptions(cmap, vmin, vmax, robust, levels, norm, center, extend)
    bar = {**({} if cbar_ax is None else {"cax": cbar_ax}), **(cbar_kwargs or {})}
    if change_map.is_change(data):
        doubts = change_map.Doubts(false_discovery_rate, agreement)
        chosen = change_map.shown_change(data, hue, doubts).compute()
        stations = change_map.stations_like(stations, chosen, doubts)
        colours, ticks = change_map.about_no_change(chosen, colours)
        bar = ticks | bar
        if row is None and col is None:
            row, col, col_wrap = change_map.own_panels(chosen, col_wrap)
    new_axes = AxesOptions(figsize, size, aspect, subplot_kws, projection)
    crs = transform if hasattr(transform, "transform_points") else None
    if crs is None and transform is not None:
        if isinstance(transform, str):
            raise XmscError("transform is one of cartopy's systems, such as ccrs.PlateCarree().")
        style["transform"] = transform  # One of Matplotlib's own.
    look = Look(colours, bar if add_colorbar else None, add_labels, outlines, graticule, style)

    check = _check_in(chosen)
    array = main_variable(chosen if check is None else check)
    facets = Facets.of(array, row, col, col_wrap)
    array = one_value_at_each_place(array, facets.dims).compute()
    count = len(facets.indexes)
    own_layout = layout_of(array.isel(facets.indexes[0]))
    framing.require_suits(array, own_layout, style, stations)

    is_map = stations is not None or own_layout is not None
    if not is_map:
        axes = new_axes.axes(ax, None, count, facets.columns)
        for each, index in zip(axes, facets.indexes, strict=True):
            _dot_plot(each, array.isel(index), facets.title(array, index))
    else:
        panels = _panels(array, facets, stations, check)
        layout = panels[0].layer.on_earth(crs)
        axes = new_axes.axes(ax, layout, count, facets.columns, outlines=outlines)
        panels = [panel.for_axes(each, crs) for panel, each in zip(panels, axes, strict=True)]
        for panel, each in zip(panels, axes, strict=True):
            framing.set_view(BaseMap(each, panel.layer.layout))
        draw_panels(axes, panels, facets.columns, look, array)
    for each in axes:
        framing.finish(each, is_map=is_map)

    if ax is None:
        new_axes.fit_figure(axes, facets.columns)
        if facets.dims and add_labels:
            add_heading(axes[0], array, check)
    return axes if facets.dims else axes[0]
