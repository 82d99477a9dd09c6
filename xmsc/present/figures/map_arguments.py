"""The rest of xarray's arguments of `pcolormesh` and `scatter`: each is used, or refused."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.present.figures.basemap import BaseMap
from xmsc.present.figures.common import Axes
from xmsc.present.figures.layout import Layout
from xmsc.series.places import position
from xmsc.stats.arrays import Array

# The values that ask for what a map does anyway, and what to do in place of any other.
_FIXED: dict[str, tuple[tuple[object, ...], str]] = {
    "z": ((), "A map is flat."),
    "hue_style": (("continuous",), "For discrete colours, pass levels."),
    "markersize": ((), "For the size of the stations, pass s."),
    "infer_intervals": ((True,), "Coordinates are always the centres of the cells."),
    "shading": (("auto", "flat"), "Each cell has one colour."),
    "xscale": (("linear",), "For another view, pass projection."),
    "yscale": (("linear",), "For another view, pass projection."),
    "c": ((), "The colours are the values'. Choose them with cmap."),
    "color": ((), "The colours are the values'. Choose them with cmap, and rims with edgecolors."),
}
_OF_MARKERS = ("s", "marker", "plotnonfinite")


def _require_known(style: Mapping[str, Any], *, has_points: bool) -> None:
    from matplotlib.collections import Collection

    for name, value in style.items():
        if name in _OF_MARKERS and not has_points:
            raise XmscError(f"{name} is for stations, and this is a map of cells. Leave it out.")
        if name not in _OF_MARKERS and not hasattr(Collection, f"set_{name}"):
            raise XmscError(f"plot.map has no argument {name!r}, and neither has Matplotlib.")
        if name in ("s", "linewidth", "linewidths", "lw") and isinstance(value, str):
            raise XmscError(f"{name} takes numbers, and not a name such as {value!r}.")


def colours_of(cmap: Any, colors: Any, levels: object) -> Any:
    """The `cmap` that xarray's `colors` stands for."""
    if colors is None:
        return cmap
    if cmap is not None or levels is None:
        raise XmscError("colors are those of the levels. Pass them with levels, and no cmap.")
    return [colors] if isinstance(colors, str) else list(colors)


def _pair(name: str, given: Any, whole: Array) -> Array:
    """An end that is not given is the records' own."""
    ends: Any = (None, None) if given is None else given
    if np.shape(ends) != (2,) or any(isinstance(end, str) for end in ends):
        raise XmscError(f"{name} is two numbers, such as (-80, -70), not {given!r}.")
    pair = np.array(ends, float)
    return np.where(np.isnan(pair), [np.nanmin(whole), np.nanmax(whole)], pair)


@dataclass(frozen=True)
class Framing:
    """None is an argument that was not given."""

    x: Hashable | None = None
    y: Hashable | None = None
    xlim: Sequence[float | None] | None = None
    ylim: Sequence[float | None] | None = None
    xticks: Sequence[float] | None = None
    yticks: Sequence[float] | None = None
    xincrease: bool | None = None
    yincrease: bool | None = None
    add_legend: bool | None = None
    add_title: bool | None = None

    @classmethod
    def taken_from(cls, style: dict[str, Any]) -> "Framing":
        """What is left in `style` is for Matplotlib."""
        for name, (allowed, advice) in _FIXED.items():
            value = style.pop(name, None)
            if value is not None and not (np.isscalar(value) and value in allowed):
                raise XmscError(f"plot.map cannot take {name}={value!r:.40}. {advice}")
        return cls(**{each.name: style.pop(each.name, None) for each in fields(cls)})

    def require_suits(
        self, array: xr.DataArray, layout: Layout | None, style: Mapping[str, Any], stations: object
    ) -> None:
        has_cells = layout is not None and layout.is_grid
        _require_known(style, has_points=stations is not None or not has_cells)
        grid_dims = layout.dims if layout is not None and has_cells else (None, None)
        found = {"x": position(array, "longitude"), "y": position(array, "latitude")}
        for (axis, coord), dim in zip(found.items(), grid_dims[::-1], strict=True):
            own = [getattr(coord, "name", None), dim, axis if axis in array.coords else None]
            names = list(dict.fromkeys(name for name in own if name is not None))
            if (given := getattr(self, axis)) not in (None, *names):
                raise XmscError(
                    f"A map finds its own positions, so {axis} cannot be {given!r}. Leave it out"
                    + (f", or pass one of: {listed(names)}." if names else ".")
                )

    def _limits(self, base: BaseMap) -> tuple[Array, Array]:
        """In the axes' own coordinates."""
        layout = base.frame
        names_own_axes = not layout.in_degrees and not {self.x, self.y}.isdisjoint(layout.dims)
        if layout.lat is None or layout.lon is None or names_own_axes:
            if base.projection is not None and base.projection != layout.crs:
                raise XmscError("In this projection xlim and ylim are degrees. Leave out x and y.")
            return _pair("xlim", self.xlim, layout.x), _pair("ylim", self.ylim, layout.y)
        lon = _pair("xlim", self.xlim, layout.lon)
        lat = _pair("ylim", self.ylim, layout.lat)
        if np.abs(lat).max() > 90:
            raise XmscError(f"ylim is in degrees of latitude, which {self.ylim!r} is not.")
        if base.projection is None and layout.in_degrees:
            return lon - 360 * np.round((lon.mean() - np.nanmean(layout.x)) / 360), lat
        lon[1] += 360 * (lon[1] < lon[0])  # Across the date line.
        east, north = np.meshgrid(np.linspace(lon[0], lon[1], 41), np.linspace(lat[0], lat[1], 41))
        x, y = base.locate(north, east)
        if not np.isfinite(x).any():
            raise XmscError("xlim and ylim lie off this map. Give longitudes and latitudes on it.")
        return _pair("xlim", None, x[np.isfinite(x)]), _pair("ylim", None, y[np.isfinite(y)])

    def set_view(self, base: BaseMap) -> None:
        """Before the map is drawn, so that its outlines and graticule suit the view."""
        if base.projection is not None and (self.xticks is not None or self.yticks is not None):
            raise XmscError(
                'xticks and yticks need projection="plain". On a projected map, pass '
                "graticule=False, and call gridlines(xlocs=…, ylocs=…) on the axes."
            )
        if self.xlim is not None or self.ylim is not None:
            xlim, ylim = self._limits(base)
            base.ax.set(xlim=xlim, ylim=ylim)

    def finish(self, ax: Axes, *, is_map: bool) -> None:
        if not is_map:
            ax.set(xlim=self.xlim or ax.get_xlim(), ylim=self.ylim or ax.get_ylim())
        elif self.xlim is not None or self.ylim is not None:
            ax.set_adjustable("box")
        for axis, ticks, increases in [
            (ax.xaxis, self.xticks, self.xincrease),
            (ax.yaxis, self.yticks, self.yincrease),
        ]:
            if ticks is not None:
                axis.set_ticks(ticks)
            if increases is not None and increases == axis.get_inverted():
                axis.set_inverted(not increases)
        if self.add_title is False:
            ax.set_title("")
        if self.add_legend is False:
            shared = [each for each in ax.figure.legends if each.get_gid() == "map"]
            for legend in filter(None, [ax.get_legend(), *shared]):
                legend.remove()


def chosen_by_hue(data: xr.DataArray | xr.Dataset, hue: Hashable | None) -> Any:
    """The variable or coordinate that gives the colours."""
    if hue is None or (isinstance(data, xr.DataArray) and hue == data.name):
        return data
    offered = list(data.variables if isinstance(data, xr.Dataset) else data.coords)
    if hue not in offered:
        raise XmscError(f"hue names what to colour by, and {hue!r} is none of: {listed(offered)}.")
    return data[hue]
