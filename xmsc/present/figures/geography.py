"""What makes axes a map: the projection, the view, the graticule and the outlines."""

import logging
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from xmsc.present.figures.basemap import BaseMap
from xmsc.present.figures.cells import thinned
from xmsc.present.figures.common import CORNER_NOTE, INK, Axes, figure_of
from xmsc.present.figures.layout import Layout, unbroken_longitudes
from xmsc.present.figures.outlines import HOW_TO_FETCH, draw_outlines
from xmsc.present.figures.projections import lon_lat_crs, transformed
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import degrees_east, distance_km, on_sphere

NO_CARTOPY = (
    "No projection or coastlines. For them, run: pip install cartopy (the extra xmsc[maps])"
)
_NO_COASTLINES = f"No coastlines or borders are on disk. To fetch them, run: {HOW_TO_FETCH}"
_NO_BORDERS = f"No borders are on disk. To fetch them, and finer coastlines, run: {HOW_TO_FETCH}"
_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)
_WHOLE_EARTH_KM = 40_000


@cache
def _log_once(message: str) -> None:
    """Not a warning, which would stop a program that runs with warnings as errors."""
    logging.getLogger("xmsc").warning("Maps: %s", message)


def say_what_is_lacking(ax: Axes, message: str) -> None:
    """In the log once, and in a corner of each figure."""
    _log_once(message)
    figure = figure_of(ax)
    if all(text.get_text() != message for text in figure.texts):
        figure.text(
            0.995,
            0.003,
            message,
            ha="right",
            va="bottom",
            fontsize=6,
            color="#666666",
            gid=CORNER_NOTE,
        )
        engine: Any = figure.get_layout_engine()
        if engine is not None and tuple(engine.get().get("rect", ())) == (0, 0, 1, 1):
            engine.set(rect=(0, 0.03, 1, 0.97))  # A strip for the note alone.


def in_place_of(blank: Axes, subplot_kws: Mapping[str, Any]) -> Axes:
    """New axes where the blank ones were, since axes cannot change their projection."""
    figure = blank.figure
    ax: Axes = figure.add_subplot(blank.get_subplotspec(), **subplot_kws)
    figure.delaxes(blank)
    return ax


def make_true_to_scale(ax: Axes, lat: Array) -> None:
    """Axes in degrees need stretching, so that east and north have one scale half way up."""
    import cartopy.crs as ccrs

    if isinstance(getattr(ax, "projection", None), ccrs.PlateCarree):
        ax.set_aspect(1 / np.cos(np.radians((np.nanmin(lat) + np.nanmax(lat)) / 2)))


def _is_polar_cap(base: BaseMap) -> bool:
    frame = base.frame
    is_polar = type(base.projection).__name__.endswith("PolarStereo")
    return is_polar and frame.is_grid and frame.in_degrees and np.ptp(frame.x) > 330


def set_view(base: BaseMap, bounds: Array) -> None:
    """Show this much of cartopy's axes, as far as their projection reaches."""
    from matplotlib.path import Path

    ax: Any = base.ax
    projection = ax.projection
    if not np.isfinite(bounds).all():
        ax.set_global()
        return
    for wanted, reach, set_limits in [
        (bounds[0], projection.x_limits, ax.set_xlim),
        (bounds[1], projection.y_limits, ax.set_ylim),
    ]:
        is_nearly_all = np.ptp(wanted) > 0.97 * np.ptp(reach)
        set_limits(reach if is_nearly_all else np.clip(wanted, *reach))
    if _is_polar_cap(base):
        angles = np.linspace(0, 2 * np.pi, 181)
        circle = 0.5 + 0.5 * np.column_stack([np.sin(angles), np.cos(angles)])
        ax.set_boundary(Path(circle), transform=ax.transAxes)


def _width_km(base: BaseMap) -> float:
    """Across the middle of the view, from side to side or from top to bottom."""
    across = np.linspace(*base.ax.get_xlim(), 21)[1:-1]
    up = np.linspace(*base.ax.get_ylim(), 21)[1:-1]
    x = np.stack([across, np.full_like(across, across.mean())])
    y = np.stack([np.full_like(up, up.mean()), up])
    lon, lat = transformed(x, y, base.projection, lon_lat_crs())
    points = on_sphere(lat, lon)
    lengths = distance_km(points[:, 1:], points[:, :-1]).sum(1)
    return float(np.nan_to_num(lengths, nan=_WHOLE_EARTH_KM).max())


def _has_artist(ax: Axes, class_name: str) -> bool:
    return any(type(artist).__name__ == class_name for artist in ax.get_children())


def add_outlines(base: BaseMap) -> None:
    """On cartopy's axes, unless they have features already."""
    if base.projection is None or _has_artist(base.ax, "FeatureArtist"):
        return
    found = draw_outlines(base, _width_km(base))
    if "coastlines" not in found:
        say_what_is_lacking(base.ax, _NO_COASTLINES)
    elif "borders" not in found:
        _log_once(_NO_BORDERS)


def _graticule_across_grid(ax: Axes, grid: Layout) -> None:
    """On plain axes in a grid's own coordinates."""
    if grid.lat is None or grid.lon is None or grid.in_degrees or min(grid.shape) < 2:
        return
    x, y = (thinned(each, 300) for each in grid.centres)
    lat = thinned(grid.lat, 300)
    lon = unbroken_longitudes(thinned(grid.lon, 300))
    style: dict[str, Any] = {"colors": INK, "linewidths": 0.4, "linestyles": "solid", "alpha": 0.6}
    for degrees, unit in [(lat, "°N"), (lon, "°E")]:
        lines = ax.contour(x, y, degrees, levels=6, **style)
        ax.clabel(lines, fmt=f"%g{unit}", fontsize=7)


def _round_degrees(low: float, high: float, least_step: float) -> Array:
    """Between the two, and a little beyond."""
    step = next((each for each in _STEPS if each >= least_step), _STEPS[-1])
    return np.arange(np.floor(low / step) - 2, np.ceil(high / step) + 3) * step


def _meridians_and_parallels(base: BaseMap, most: int) -> tuple[Array, Array]:
    """Cartopy's own choice has too few where the date line or a pole is in view."""
    x, y = np.meshgrid(np.linspace(*base.ax.get_xlim(), 41), np.linspace(*base.ax.get_ylim(), 41))
    lon, lat = transformed(x[1:-1, 1:-1], y[1:-1, 1:-1], base.projection, lon_lat_crs())
    if not np.isfinite(lat).any():
        return np.arange(-180, 181, 60), np.arange(-90, 91, 30)
    lon = unbroken_longitudes(lon)
    # Labels stand along the edge that is nearer the equator, where fewer meridians cross.
    spans = np.nan_to_num(np.ptp(lon[[0, -1]], axis=1), nan=360)
    span = 360 if _is_polar_cap(base) else spans.min()
    meridians = _round_degrees(np.nanmin(lon), np.nanmax(lon), span / most)
    parallels = _round_degrees(
        np.nanmin(lat), np.nanmax(lat), (np.nanmax(lat) - np.nanmin(lat)) / most
    )
    meridians = np.unique(degrees_east(meridians, 0).round(6))
    return np.append(meridians, [180] if -180 in meridians else []), parallels[abs(parallels) < 90]


def _has_curved_edge(base: BaseMap) -> bool:
    """As a world map has. Looking for labels along such an edge is slow."""
    import shapely

    ax: Any = base.ax
    corners = np.meshgrid(ax.get_xlim(), ax.get_ylim())
    return not shapely.intersects_xy(ax.projection.domain, *corners).all()


def add_graticule(base: BaseMap, *, left: bool = True, bottom: bool = True, most: int = 7) -> None:
    """Parallels and meridians, labelled on these sides, unless the axes have them already."""
    if base.projection is None:
        if base.frame.is_grid:
            _graticule_across_grid(base.ax, base.frame)
        return
    if _has_artist(base.ax, "Gridliner"):
        return
    ax: Any = base.ax
    is_cap = _is_polar_cap(base)
    meridians, parallels = _meridians_and_parallels(base, most)
    lines = ax.gridlines(
        draw_labels=True,
        xlocs=meridians,
        ylocs=parallels,
        x_inline=False,
        y_inline=is_cap,
        rotate_labels=False,
        xlabel_style={"size": 8},
        ylabel_style={"size": 8},
        color="#777777",
        linewidth=0.35,
        alpha=0.7,
        zorder=1.5,
    )
    if not is_cap:
        lines.top_labels = lines.right_labels = False
        lines.geo_labels = "y" if left and _has_curved_edge(base) else False
        lines.left_labels = "y" if left else False
        lines.bottom_labels = "x" if bottom else False
