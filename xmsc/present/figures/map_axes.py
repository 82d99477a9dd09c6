"""The axes of a map, or of its facets, and what has been drawn on them so far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xmsc.errors import XmscError, listed, require_choice, require_extra
from xmsc.present.figures import geography
from xmsc.present.figures.basemap import BaseMap, is_geographic
from xmsc.present.figures.colours import ColourScale
from xmsc.present.figures.common import Axes, figure_of, is_blank_panel, panels
from xmsc.present.figures.layout import Crs, Layout
from xmsc.present.figures.projections import has_cartopy, suitable_projection
from xmsc.stats.arrays import Array

_KEPT_AS = "_xmsc_map"
_MAP_AREA = 23  # Square inches of a map alone.
_FACET_AREA = 8.5
_ASPECTS = (0.6, 4.0)  # Of a panel, however narrow or flat its map.


@dataclass(frozen=True)
class AxesOptions:
    figsize: Sequence[float] | None = None
    size: float | None = None
    aspect: float | None = None
    subplot_kws: Mapping[str, Any] | None = None
    projection: Crs | str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.projection, str):
            require_choice("projection", self.projection, ["plain"])
        elif self.projection is not None:
            require_extra("cartopy", "maps")
        if self.figsize is not None and (self.size is not None or self.aspect is not None):
            raise XmscError("Pass figsize, or size and aspect, but not both.")

    def _subplot_kws(self) -> dict[str, Any]:
        """They hold a projection only if the user chose one. That of plain axes is None."""
        options = dict(self.subplot_kws or {})
        if self.projection is not None:
            options["projection"] = None if isinstance(self.projection, str) else self.projection
        return options

    def _require_none_for(self, axes: Sequence[Axes]) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        own = axes[0].projection if is_geographic(axes[0]) else "plain"  # type: ignore[attr-defined]
        if "projection" in given and own == self.projection:
            given.remove("projection")
        if given:
            raise XmscError(
                f"ax is made already, so it cannot take {listed(given)}. Leave out one of them."
            )

    def axes(
        self, given: Any, layout: Layout | None, count: int, columns: int, *, outlines: bool = False
    ) -> list[Axes]:
        """The user's axes, or new ones in the projection that suits the layout."""
        if given is None:
            axes = panels(None, count, columns, size=(7.2, 4.8))
        else:
            axes = panels(given, count)
            if not all(map(is_blank_panel, axes)):
                self._require_none_for(axes)
                return axes
        options = self._subplot_kws()
        if "projection" in options or layout is None or layout.lat is None:
            return [geography.in_place_of(ax, options) for ax in axes]
        if not has_cartopy():
            axes = [geography.in_place_of(ax, options) for ax in axes]
            if outlines:
                geography.say_what_is_lacking(axes[0], geography.NO_CARTOPY)
            return axes
        options["projection"] = suitable_projection(layout)
        axes = [geography.in_place_of(ax, options) for ax in axes]
        for ax in axes:
            geography.make_true_to_scale(ax, layout.lat)
        return axes

    def fit_figure(self, axes: Sequence[Axes], columns: int) -> None:
        """Give a new figure the size that was asked for, or one that its maps fill."""
        ax = axes[0]
        figure = figure_of(ax)
        rows = math.ceil(len(axes) / columns)
        shape = 1.5
        if ax.get_aspect() != "auto":
            shape = np.clip(1 / (ax.get_data_ratio() * float(ax.get_aspect())), *_ASPECTS)
        if self.figsize is not None:
            figure.set_size_inches(self.figsize[0], self.figsize[1])
        elif self.size is not None or self.aspect is not None:
            height = self.size or (4.8 if len(axes) == 1 else 3)
            figure.set_size_inches(columns * height * (self.aspect or shape), rows * height)
        else:
            height = math.sqrt((_MAP_AREA if len(axes) == 1 else _FACET_AREA) / shape)
            # With room for the labels, the colour bar, the title and the legend.
            width = max(6.0, columns * (height * shape + 0.15) + 1.7)
            figure.set_size_inches(width, rows * (height + 0.35) + 1.0)
        engine: Any = figure.get_layout_engine()
        figure.set_layout_engine("compressed", w_pad=0.07, h_pad=0.07, rect=engine.get()["rect"])


@dataclass
class Canvas:
    """It is kept on the axes, so that a second map there finds the first one's frame and scale."""

    base: BaseMap
    scales: list[ColourScale] = field(default_factory=list)
    has_field: bool = False
    quantity: str = ""  # Of the field, such as "50-year gust".
    _drawn: object = None  # One of its collections, which goes if the axes are cleared.
    _bounds: Array | None = None
    _view: object = None  # As it was last set here. Any other is the user's.

    @classmethod
    def on(cls, ax: Axes, layout: Layout) -> "Canvas":
        earlier: Canvas | None = getattr(ax, _KEPT_AS, None)
        if earlier is not None and any(each is earlier._drawn for each in ax.collections):
            return earlier
        canvas = cls(BaseMap(ax, layout))
        if ax.get_autoscale_on():
            canvas._view = canvas._present_view()
        setattr(ax, _KEPT_AS, canvas)
        return canvas

    @property
    def is_new(self) -> bool:
        return self._drawn is None

    def _present_view(self) -> object:
        return self.base.ax.get_xlim(), self.base.ax.get_ylim()

    def make_room_for(self, layout: Layout) -> None:
        """Widen the view to hold these records, unless they are points over a field."""
        base = self.base
        is_field = base.has_cells(layout)
        is_overlay = self.has_field and not is_field
        self.has_field |= is_field
        if base.projection is None:
            if is_overlay:
                base.ax.set(xlim=base.ax.get_xlim(), ylim=base.ax.get_ylim())
            elif not is_field:
                base.ax.margins(0.08)
            base.ax.set_aspect(base.frame.aspect, "box" if self.has_field else "datalim")
        elif not is_overlay and self._view == self._present_view():
            bounds = base.bounds(layout)
            if self._bounds is not None:
                lows = np.fmin(bounds[:, 0], self._bounds[:, 0])
                bounds = np.column_stack([lows, np.fmax(bounds[:, 1], self._bounds[:, 1])])
            self._bounds = bounds
            geography.set_view(base, bounds)
            self._view = self._present_view()

    def remember(self) -> None:
        self._drawn = self.base.ax.collections[-1]
