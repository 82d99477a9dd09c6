"""A layer on a base map: its colours, and the marks of records that have no value or a warning."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from xmsc.present.figures.basemap import BaseMap, pale_rim
from xmsc.present.figures.common import GREY, INK, RED
from xmsc.present.figures.layout import Layout
from xmsc.present.figures.map_layers import DOUBTED, Layer, record_names
from xmsc.stats.arrays import Array
from xmsc.stats.status import NO_SPREAD, Status, has

_WHITE = "#FFFFFF"
_NO_VALUE = "#D2D2D2"
_MOST_NAMED_POINTS = 10
_MOST_RIMS = 3000  # The rims of more points would hide their colours.
_FEW_MARKS = 30
_MOST_FULL_MARKS = 300
_MARKS_PER_SIDE = 50
_FEWEST_HATCHED = 25  # Cells that adjoin.
_FEWEST_BESIDE_HATCHED = 4
_DOUBT_HATCH = "////"
_DOUBT_COLOUR = "#555555"
_HOLE = 0.3  # Of a hollow marker's area.
_BEYOND_ANY_SCALE = 1e30  # Matplotlib would leave an infinite value out.


class _Flag(NamedTuple):
    bits: int
    words: str
    hatch: str
    marker: str
    colour: str
    least_share: float  # Of the grid, in an area that is hatched.


_FAR = int(Status.FAR_FROM_STATIONS)
_HIGH = int(Status.OUTSIDE_ELEVATIONS)
_FLAGS = (
    _Flag(~(NO_SPREAD | _FAR | _HIGH), "with a warning", "++", "+", RED, 0.01),
    _Flag(_FAR, "far from stations", "////", "x", _WHITE, 0.0002),
    _Flag(_HIGH, "outside the stations' elevations", "\\\\\\\\", "1", "#E69F00", 0.0002),
)


def counted(label: str, which: Array) -> str:
    return f"{label}: {which.sum():,}"


def point_size(base: BaseMap, layout: Layout) -> float:
    return base.marker_scale * float(np.clip(8000 / np.prod(layout.shape), 6, 70))


def _in_large_areas(which: Array, least_share: float, fewest: int = _FEWEST_HATCHED) -> Array:
    patches, _ = scipy.ndimage.label(which)
    is_large = np.bincount(patches.ravel()) >= max(fewest, least_share * which.size)
    return np.asarray(which & is_large[patches])


def _one_in_each_block(which: Array) -> Array:
    rows, columns = np.nonzero(which)
    side = -(-max(which.shape) // _MARKS_PER_SIDE)
    _, first = np.unique(rows // side * _MARKS_PER_SIDE + columns // side, return_index=True)
    thinned = np.zeros_like(which)
    thinned[rows[first], columns[first]] = True
    return thinned


def mark(base: BaseMap, layout: Layout, which: Array, label: str | None, **style: Any) -> None:
    """Many marks are smaller, and on a grid are thinned, so that they do not hide the map."""
    if not which.any():
        return
    style = {"linewidths": 0.8, "zorder": 3.5, **style}
    if which.sum() > _MOST_FULL_MARKS:
        style |= {"s": style["s"] / 3, "linewidths": 0.4}
        which = _one_in_each_block(which) if layout.is_grid else which
    base.points(layout, which, label=label, **style)


def hatch(
    base: BaseMap,
    grid: Layout,
    which: Array,
    label: str,
    pattern: str,
    colour: str,
    behind: str = GREY,
) -> None:
    if which.any():
        base.hatch(grid, which, pattern, colour)
    # An empty patch, for the legend.
    base.ax.fill([], [], facecolor=behind, edgecolor=colour, hatch=pattern, lw=0, label=label)


def _draw_flag(base: BaseMap, layout: Layout, which: Array, flag: _Flag) -> None:
    """Hatch the large areas of a grid, and mark the other records."""
    if not which.any():
        return
    label: str | None = counted(flag.words, which)
    colour = INK if flag.colour == _WHITE else flag.colour  # White is lost among stations.
    if base.has_cells(layout) and (areas := _in_large_areas(which, flag.least_share)).any():
        if flag.colour == _WHITE:  # Beside the hatching, black marks would be an unexplained blot.
            areas = _in_large_areas(which, flag.least_share, _FEWEST_BESIDE_HATCHED)
            colour = _WHITE
        hatch(base, layout, areas, counted(flag.words, which), flag.hatch, flag.colour)
        which = which & ~areas
        label = None
    # A lone mark is easily missed.
    stress = {"s": 40.0, "linewidths": 1.2} if which.sum() <= _FEW_MARKS else {"s": 18.0}
    stress["s"] *= base.marker_scale
    mark(base, layout, which, label, marker=flag.marker, color=colour, **stress)


def _draw_cells(base: BaseMap, layer: Layer, values: Array, style: Mapping[str, Any]) -> None:
    base.field(layer.layout, values, **style)
    if layer.missing.any():
        placing = {name: style[name] for name in ("transform", "alpha") if name in style}
        base.fill(layer.layout, layer.missing, _NO_VALUE, zorder=0.9, **placing)
        base.ax.fill([], [], color=_NO_VALUE, label=counted(layer.missing_label, layer.missing))


def _draw_points(
    base: BaseMap, layer: Layer, values: Array, style: Mapping[str, Any], *, over_field: bool
) -> None:
    layout = layer.layout
    size = point_size(base, layout)
    usual: dict[str, Any] = {"s": size, "edgecolors": INK, "linewidths": 0.4}
    if values.size > _MOST_RIMS:
        usual["linewidths"] = 0
    elif over_field:
        usual["path_effects"] = pale_rim(1.3)
    if {"edgecolor", "ec"} & set(style):  # Matplotlib refuses two spellings of one thing.
        del usual["edgecolors"]
    if {"linewidth", "lw"} & set(style):
        del usual["linewidths"]
    base.points(layout, c=values.ravel(), **{**usual, **style})
    label = counted(layer.missing_label, layer.missing)
    mark(base, layout, layer.missing, label, marker="X", color=GREY, s=size, zorder=2.9)
    if layer.array.ndim == 1 and values.size <= _MOST_NAMED_POINTS:
        for name, x, y in zip(record_names(layer.array), *base.centres(layout), strict=True):
            base.ax.annotate(
                name, (x, y), (0, 7), textcoords="offset points", ha="center", fontsize=7
            )


def _draw_doubts(base: BaseMap, layer: Layer, doubted: Array, style: Mapping[str, Any]) -> None:
    """Hatch cells, and make stations hollow. Even with none, the legend says what was tested."""
    layout = layer.layout
    label = counted(layer.array[DOUBTED].attrs["long_name"], doubted)
    if base.has_cells(layout):
        hatch(base, layout, doubted, label, _DOUBT_HATCH, _DOUBT_COLOUR, behind=_WHITE)
        return
    sizes = np.broadcast_to(style.get("s", point_size(base, layout)), doubted.size)
    hole: dict[str, Any] = {"facecolors": _WHITE, "edgecolors": INK, "linewidths": 0.3}
    base.points(layout, doubted, s=_HOLE * sizes[doubted.ravel()], zorder=3.1, gid=DOUBTED, **hole)
    base.ax.plot([], [], "o", mfc=_WHITE, mec="#888888", mew=2, ms=6, label=label)


def draw_layer(base: BaseMap, layer: Layer, style: Mapping[str, Any], *, over_field: bool) -> None:
    values = np.clip(layer.values, -_BEYOND_ANY_SCALE, _BEYOND_ANY_SCALE)
    if base.has_cells(layer.layout):
        _draw_cells(base, layer, values, style)
    else:
        _draw_points(base, layer, values, style, over_field=over_field)
    if layer.doubted is not None:
        _draw_doubts(base, layer, layer.doubted, style)
    if layer.status is not None:
        for flag in _FLAGS:
            _draw_flag(base, layer.layout, has(layer.status, flag.bits) & ~layer.missing, flag)
