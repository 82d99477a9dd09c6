"""Axes on which fields, points and areas are drawn in their places. It knows nothing of results.

The axes are cartopy's or plain ones. Plain ones are in the coordinates of the first layout drawn.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from xmsc.errors import XmscError
from xmsc.present.figures import cells
from xmsc.present.figures.common import Axes
from xmsc.present.figures.layout import Crs, Layout, unbroken_longitudes
from xmsc.present.figures.projections import lon_lat_crs, transformed
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import degrees_east

if TYPE_CHECKING:
    from matplotlib.collections import Collection
    from matplotlib.patheffects import AbstractPathEffect

_MOST_BLOCKS = 300  # Along a side of the grid, for hatching and boundaries.
_MOST_VECTOR_POINTS = 3000  # More are pixels in a PDF or SVG file, as a field always is.
_LEAST_SPAN = 0.5  # Degrees of latitude to each side of a lone point.


def is_geographic(ax: Axes) -> bool:
    return hasattr(ax, "projection") and hasattr(ax, "coastlines")


def pale_rim(width: float, alpha: float = 1.0) -> list["AbstractPathEffect"]:
    """What keeps a dark line in sight over dark colours."""
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=width, foreground="white", alpha=alpha)]


def _has_cells_on_earth(grid: Layout) -> bool:
    return grid.lat is not None and min(grid.shape) > 1 and bool(np.isfinite(grid.lat).all())


@dataclass
class BaseMap:
    ax: Axes
    frame: Layout
    marker_scale: float = 1.0  # Of the markers' areas, for a small panel.

    @property
    def projection(self) -> Crs | None:
        return getattr(self.ax, "projection", None) if is_geographic(self.ax) else None

    @property
    def longest_step(self) -> float:
        """Neighbouring points that are further apart lie on opposite edges of the projection."""
        return math.inf if self.projection is None else float(np.ptp(self.projection.x_limits)) / 4

    def locate(self, lat: Array, lon: Array) -> tuple[Array, Array]:
        """The axes' own coordinates of these places."""
        frame = self.frame
        if self.projection is not None:
            return transformed(lon, lat, lon_lat_crs(), self.projection)
        if frame.in_degrees:
            middle = (np.nanmin(frame.x) + np.nanmax(frame.x)) / 2
            return middle + degrees_east(lon, middle), lat
        if frame.is_grid and frame.lat is not None:
            return cells.in_grid_coordinates(frame, lat, lon)
        raise XmscError(
            "The first map on these axes has no latitudes and longitudes, so others have no place "
            "on it. Give it the coordinates lat and lon in degrees, or pass its transform=."
        )

    def _is_in_own_coordinates(self, layout: Layout) -> bool:
        """Whether the layout's x and y are those of the axes."""
        if layout.lat is None:
            return True
        if self.projection is not None and layout.in_degrees:
            x = cells.edges(layout.x) if layout.is_grid else layout.x
            return bool(self.projection == lon_lat_crs() and not (np.abs(x) > 180).any())
        if self.projection is not None:
            return layout.crs is not None and bool(layout.crs == self.projection)
        frame = self.frame
        if layout is frame or (frame.lat is None and layout.xlabel == frame.xlabel):
            return True
        return frame.lat is not None and all(
            np.array_equal(own, other)
            for own, other in [(layout.x, frame.x), (layout.y, frame.y), (layout.lat, frame.lat)]
        )

    def centres(self, layout: Layout, which: Any = ...) -> tuple[Array, Array]:
        """Where the records are in the axes' own coordinates, or just those that `which` picks."""
        if layout.lat is None or layout.lon is None or self._is_in_own_coordinates(layout):
            x, y = layout.centres
            return x[which], y[which]
        return self.locate(layout.lat[which], layout.lon[which])

    def corners(self, grid: Layout, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Where these corners of the cells are in the axes' own coordinates."""
        x_edges, y_edges = cells.axis_edges(grid)
        x, y = np.meshgrid(x_edges[columns], y_edges[rows])
        if grid.lat is None or grid.lon is None or self._is_in_own_coordinates(grid):
            return x, y
        if grid.in_degrees:
            # An edge on the date line must stay on its own side.
            return self.locate(y, np.clip(x, x.min() + 1e-6, x.max() - 1e-6))
        if grid.crs is not None:
            lon, lat = transformed(x, y, grid.crs, lon_lat_crs())
            return self.locate(lat, lon)
        lat, lon = cells.corners_on_earth(grid.lat, grid.lon)
        return self.locate(lat[np.ix_(rows, columns)], lon[np.ix_(rows, columns)])

    def has_cells(self, layout: Layout) -> bool:
        """Whether the records are a grid whose cells can be drawn. If not, they are points."""
        if not layout.is_grid:
            return False
        has_edges = layout.in_degrees or layout.crs is not None or _has_cells_on_earth(layout)
        return has_edges or self._is_in_own_coordinates(layout)

    def field(self, grid: Layout, values: Array, **style: Any) -> "Collection":
        """Colour each cell. Those whose value is NaN are left clear."""
        style = {"rasterized": True, **style}
        x, y = cells.axis_edges(grid)
        if self._is_in_own_coordinates(grid):
            return self.ax.pcolormesh(x, y, values, **style)
        if self.projection is None:
            x, y = self.corners(grid, np.arange(len(y)), np.arange(len(x)))
            if not np.isfinite(x).all():
                raise XmscError("This grid lies too far from the first map on these axes.")
            return self.ax.pcolormesh(x, y, values, **style)
        if not grid.in_degrees and grid.crs is None:
            y, x = cells.corners_on_earth(grid.lat, grid.lon)  # type: ignore[arg-type]
            x = unbroken_longitudes(x)
        # Cartopy takes care of the cells that the edge of the projection cuts in two.
        style["transform"] = lon_lat_crs() if grid.crs is None else grid.crs
        return self.ax.pcolormesh(x, y, values, **style)

    def fill(self, grid: Layout, which: Array, colour: str, **style: Any) -> None:
        """Give one colour to the cells that `which` picks."""
        from matplotlib.colors import ListedColormap

        self.field(grid, np.where(which, 0, np.nan), cmap=ListedColormap([colour]), **style)

    def points(self, layout: Layout, which: Any = ..., **style: Any) -> "Collection":
        """A marker at each record, or at those that `which` picks."""
        if self.projection is not None and layout.lat is not None and layout.lon is not None:
            x = layout.lon[which]
            y = layout.lat[which]
            style["transform"] = lon_lat_crs()
        else:
            x, y = self.centres(layout, which)
        style = {"zorder": 3, "rasterized": x.size > _MOST_VECTOR_POINTS, **style}
        return self.ax.scatter(x.ravel(), y.ravel(), **style)

    def _blocks(self, grid: Layout, which: Array) -> tuple[Array, Array]:
        """Which blocks of cells are mostly picked, and their corners on (rows, columns, 2)."""
        rows, columns = (cells.spread_indexes(size + 1, _MOST_BLOCKS + 1) for size in grid.shape)
        by_row = np.add.reduceat(which, rows[:-1], axis=0, dtype=int)
        counts = np.add.reduceat(by_row, columns[:-1], axis=1)
        picked = 2 * counts >= np.outer(np.diff(rows), np.diff(columns))
        return picked, np.stack(self.corners(grid, rows, columns), -1)

    def _unbroken(self, shapes: Array) -> Array:
        """Of shapes on (shapes, points, 2), those that the edge of the projection does not cut."""
        return np.asarray(shapes[np.ptp(shapes, axis=1).max(1) < self.longest_step])

    def hatch(self, grid: Layout, which: Array, hatch: str, colour: str, **style: Any) -> None:
        """Hatch the cells that `which` picks."""
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        picked, at = self._blocks(grid, which)
        rings = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], 2)
        path = Path.make_compound_path_from_polys(self._unbroken(rings[picked]))
        style = {"zorder": 1.4, "linewidth": 0, "rasterized": True, **style}
        patch = PathPatch(path, hatch=hatch, facecolor="none", edgecolor=colour, **style)
        patch.set_in_layout(False)
        self.ax.add_artist(patch)

    def boundary(self, grid: Layout, which: Array, **style: Any) -> None:
        """A line round the cells that `which` picks."""
        from matplotlib.collections import LineCollection

        picked, at = self._blocks(grid, which)
        between_rows = np.diff(picked, axis=0, prepend=False, append=False)
        between_columns = np.diff(picked, axis=1, prepend=False, append=False)
        across = np.stack([at[:, :-1], at[:, 1:]], 2)[between_rows]
        up = np.stack([at[:-1], at[1:]], 2)[between_columns]
        segments = self._unbroken(np.concatenate([across, up]))
        style = {"zorder": 2, "capstyle": "round", "rasterized": len(segments) > 1000, **style}
        self.ax.add_collection(LineCollection(list(segments), **style), autolim=False)

    def bounds(self, layout: Layout) -> Array:
        """[[left, right], [bottom, top]] of a view of all the records. Points have a margin."""
        if self.has_cells(layout):
            rows, columns = (cells.spread_indexes(size + 1, 101) for size in layout.shape)
            x, y = self.corners(layout, rows, columns)
            bounds = _range_of(x, y)
            if self.projection is not None and (np.abs(np.diff(x)) > self.longest_step).any():
                bounds[0] = self.projection.x_limits  # Some cells are cut in two by its edge.
            return bounds
        bounds = _range_of(*self.centres(layout))
        spans = np.ptp(bounds, axis=1)
        if not spans.any() and layout.lat is not None and layout.lon is not None:
            lat = np.clip(np.nanmean(layout.lat) + np.array([-1, 1]) * _LEAST_SPAN, -90, 90)
            around = _range_of(*self.locate(lat, np.full(2, np.nanmean(layout.lon))))
            spans = np.full(2, np.ptp(around, axis=1).max())
            return np.asarray(bounds + np.outer(spans, [-0.6, 0.6]))
        # Stations along a line still need a map with some height and width.
        margins = np.maximum(0.07 * spans.max(), (0.5 * spans.max() - spans) / 2)
        return np.asarray(bounds + np.outer(margins, [-1, 1]))

    def in_view(self, layout: Layout) -> Array:
        x, y = self.centres(layout)
        left, right = sorted(self.ax.get_xlim())
        bottom, top = sorted(self.ax.get_ylim())
        return np.asarray((left <= x) & (x <= right) & (bottom <= y) & (y <= top))


def _range_of(x: Array, y: Array) -> Array:
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        return np.full((2, 2), np.nan)
    return np.array([[x[known].min(), x[known].max()], [y[known].min(), y[known].max()]])
