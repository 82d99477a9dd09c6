"""Draw one map, or several on one colour scale, with their titles, legend and colour bar."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.present.figures import geography
from xmsc.present.figures.check_map import CheckMap
from xmsc.present.figures.colours import ColourOptions, ColourScale
from xmsc.present.figures.common import Axes, finish, has_legend_entries, wrapped_title
from xmsc.present.figures.layout import Crs
from xmsc.present.figures.map_axes import Canvas
from xmsc.present.figures.map_layers import Layer, quantity_of, title_of
from xmsc.present.figures.map_marks import draw_layer
from xmsc.present.figures.words import legend_label, with_units

_OF_MARKERS = ("s", "marker")
_LEGEND_STYLE: dict[str, Any] = {"fontsize": 8.5, "frameon": False}
# In characters of a legend, on the narrowest figures.
_HANDLE_WIDTH = 7
_ROOM_UNDER_MAP = 85
_ROOM_UNDER_PANELS = 110


@dataclass(frozen=True)
class Panel:
    layer: Layer
    stations: Layer | None
    check: CheckMap | None
    heading: str  # What sets it apart from the other panels.

    def for_axes(self, ax: Axes, transform: Crs | None) -> "Panel":
        stations = None if self.stations is None else self.stations.for_axes(ax, None)
        return replace(self, layer=self.layer.for_axes(ax, transform), stations=stations)

    @property
    def title(self) -> str:
        array = self.layer.array
        return title_of(array) if self.check is None else self.check.title(array)


@dataclass(frozen=True)
class Look:
    colours: ColourOptions
    bar: Mapping[str, Any] | None  # None for no colour bar.
    labels: bool
    outlines: bool
    graticule: bool
    style: Mapping[str, Any]


def _scale_for(canvases: Sequence[Canvas], first: Panel, look: Look, quantity: str) -> ColourScale:
    """That of the map which is there already, unless other colours are asked for."""
    earlier = canvases[0].scales
    for scale in earlier:
        if look.colours.agrees_with(scale.options):
            return scale
    colours = look.colours if first.check is None else first.check.colours(look.colours)
    axes = [canvas.base.ax for canvas in canvases]
    units = first.layer.units
    place = sum(scale.bar_options is not None for scale in earlier)
    return ColourScale(colours, axes, units, with_units(quantity, units), look.bar, place)


def _overlay_label(canvas: Canvas, layer: Layer) -> str:
    """It says if the stations are not of the field's quantity, and if some cannot be seen."""
    quantity = quantity_of(layer.array)
    words = "stations" if quantity == canvas.quantity else f"stations, {quantity}"
    count = (~layer.missing).sum()
    hidden = (~layer.missing & ~canvas.base.in_view(layer.layout)).sum()
    return legend_label(f"{words}: {count:,}" + (f" ({hidden:,} off the map)" if hidden else ""))


def _draw(canvas: Canvas, layer: Layer, scale: ColourScale, style: Mapping[str, Any]) -> None:
    base = canvas.base
    is_overlay = canvas.has_field and not base.has_cells(layer.layout)
    is_lost = layer.layout.lat is None and layer.layout.xlabel != base.frame.xlabel
    if is_overlay and is_lost and base.frame.lat is not None:
        raise XmscError(
            "These stations have no latitudes and longitudes in degrees, so they have no place on "
            "the map. Give them the coordinates lat and lon."
        )
    canvas.make_room_for(layer.layout)
    if not is_overlay:
        canvas.quantity = quantity_of(layer.array)
    if is_overlay and "label" not in style:
        # An empty ring, for the legend, since no one colour stands for the stations.
        label = _overlay_label(canvas, layer)
        base.ax.plot([], [], "o", mfc="white", mec="black", mew=0.6, ms=5, label=label)
    draw_layer(base, layer, {**scale.style, **style}, over_field=is_overlay)
    canvas.remember()


def _draw_panel(canvas: Canvas, panel: Panel, scale: ColourScale, look: Look) -> None:
    style = dict(look.style)
    of_markers = {}
    if panel.stations is not None and panel.layer.layout.is_grid:
        of_markers = {name: style.pop(name) for name in _OF_MARKERS if name in style}
    _draw(canvas, panel.layer.in_units(scale.units), scale, style)
    if panel.stations is not None:
        _draw(canvas, panel.stations.in_units(scale.units), scale, of_markers)
    if panel.check is not None:
        panel.check.draw(canvas.base, panel.layer)


def _label_axes(canvas: Canvas, title: str, *, left: bool, bottom: bool) -> None:
    ax = canvas.base.ax
    frame = canvas.base.frame
    xlabel = frame.xlabel if bottom else ""
    finish(ax, title, xlabel, frame.ylabel if left else "", legend=False)
    ax.grid(canvas.base.projection is None and not canvas.has_field)


def _legend_columns(labels: Iterable[str], most: int, room: int) -> int:
    """As many as fit in `room` characters, even if the longest labels lie side by side."""
    widths = sorted((len(label) + _HANDLE_WIDTH for label in labels), reverse=True)
    return int(np.clip((np.cumsum(widths) <= room).sum(), 1, most))


def _legend_below(canvas: Canvas, *, under_bar: bool) -> None:
    ax = canvas.base.ax
    if has_legend_entries(ax):
        drop = 4.5 if canvas.base.projection is None else 2.0
        if under_bar and ax.figure.get_layout_engine() is None:  # Else the bar makes way.
            drop += 7
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=drop,
            ncols=_legend_columns(ax.get_legend_handles_labels()[1], 2, _ROOM_UNDER_MAP),
            **_LEGEND_STYLE,
        )


def _shared_legend(axes: Sequence[Axes]) -> None:
    """Without the counts, which differ between the panels."""
    entries = {
        label.rpartition(": ")[0] or label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure = axes[0].figure
    for earlier in [each for each in figure.legends if each.get_gid() == "map"]:
        earlier.remove()
    if entries:
        place: Any = "outside lower center"
        columns = _legend_columns(entries, 3, _ROOM_UNDER_PANELS)
        legend = figure.legend(entries.values(), entries, loc=place, ncols=columns, **_LEGEND_STYLE)
        legend.set_gid("map")


def draw_panels(
    axes: Sequence[Axes], panels: Sequence[Panel], columns: int, look: Look, whole: xr.DataArray
) -> None:
    """`whole` is the array that the panels are parts of."""
    canvases = [Canvas.on(ax, panel.layer.layout) for ax, panel in zip(axes, panels, strict=True)]
    scale = _scale_for(canvases, panels[0], look, quantity_of(whole))
    for layers in ([each.layer for each in panels], [each.stations for each in panels]):
        values = [each.in_units(scale.units).values.ravel() for each in layers if each is not None]
        if values:
            scale.include(np.concatenate(values))

    most_lines = 7 if len(panels) == 1 else 4
    for place, (canvas, panel) in enumerate(zip(canvases, panels, strict=True)):
        is_new = canvas.is_new
        if all(scale is not each for each in canvas.scales):
            canvas.scales.append(scale)
        if len(panels) > 1:
            canvas.base.marker_scale = 0.4
        _draw_panel(canvas, panel, scale, look)
        left = place % columns == 0
        bottom = place + columns >= len(panels)
        if is_new and look.outlines:
            geography.add_outlines(canvas.base)
        if is_new and look.graticule:
            geography.add_graticule(canvas.base, left=left, bottom=bottom, most=most_lines)
        # Points over a map leave its words as they are, and a field replaces them.
        if is_new or panel.layer.layout.is_grid:
            scale.label = with_units(quantity_of(whole), scale.units)
            if look.labels:
                _label_axes(canvas, panel.heading or panel.title, left=left, bottom=bottom)

    scale.draw_bar()
    if len(scale.axes) == 1:
        bar = scale.bar_options or {}
        under_bar = bar.get("orientation") == "horizontal" or bar.get("location") == "bottom"
        _legend_below(canvases[0], under_bar=under_bar)
    else:
        _shared_legend(scale.axes)


def add_heading(ax: Axes, whole: xr.DataArray, check: xr.Dataset | None) -> None:
    """Over all the panels of a new figure."""
    title = title_of(whole) if check is None else CheckMap.of(check).title(whole)
    ax.figure.suptitle(wrapped_title(title), fontsize=11.5)
