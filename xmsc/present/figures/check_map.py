"""What the map of a check adds to ΔX_n: where the model fails, and each region's verdict."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
import xarray as xr

from xmsc.errors import XmscError
from xmsc.present.figures.basemap import BaseMap
from xmsc.present.figures.check import check_title
from xmsc.present.figures.check_areas import failing_sides, far_too_large
from xmsc.present.figures.colours import ColourOptions
from xmsc.present.figures.common import INK
from xmsc.present.figures.layout import Layout
from xmsc.present.figures.map_layers import Layer, title_of
from xmsc.present.figures.map_marks import counted, hatch, mark, point_size
from xmsc.present.figures.words import literal, p_value_words
from xmsc.results.dimensions import DURATION, REGION
from xmsc.series.places import label_text
from xmsc.spatial.stored_check import StoredCheck
from xmsc.spatial.tables import on_map
from xmsc.stats.arrays import Array
from xmsc.stats.sphere import on_sphere

_TOO_LARGE = "#A50F15"
_TOO_SMALL = "#08306B"
_SIDES = {
    1: ("area of records too large (unsafe)", "///", _TOO_LARGE),
    -1: ("area of records too small", "\\\\\\", _TOO_SMALL),
}
_VERDICT_COLOURS = {"underestimates": _TOO_LARGE, "overestimates": _TOO_SMALL}
_OF_REGIONS = ("n_records", "effective_records", "p_value", "record_p_value")
_MOST_RINGS = 40
_MOST_LABELS = 24


def _points(layout: Layout, which: Array) -> Array:
    if layout.lat is not None and layout.lon is not None:
        return on_sphere(layout.lat[which], layout.lon[which])
    return np.column_stack([each[which] for each in layout.centres])


def _beside(layer: Layer, variable: xr.Variable) -> Array:
    return layer.layout.arranged(variable.squeeze())


@dataclass(frozen=True)
class CheckMap:
    """Of one panel's records. A check that has been masked has no verdict, and so no `stored`."""

    dataset: xr.Dataset
    stored: StoredCheck | None

    @classmethod
    def of(cls, check: xr.Dataset) -> "CheckMap":
        if any(name not in check for name in _OF_REGIONS):
            return cls(check, None)
        try:
            return cls(check, StoredCheck.read(check))
        except XmscError:
            return cls(check, None)

    def _by_region(self, name: str) -> Array:
        return np.ravel(self.dataset[name])

    def colours(self, options: ColourOptions) -> ColourOptions:
        """White at the median of a correct model, and darkest at its 0.5% and 99.5% points."""
        if self.stored is None or set(options.given) - {"cmap", "extend"}:
            return options
        tested = ~np.isnan(self.stored.column("delta_x"))
        shapes = self._by_region("region_shape")
        if not tested.any() or np.isnan(shapes).all():
            return options
        usual_years = np.array([np.median(self.stored.column("n_years")[tested])], int)
        null = self.stored.null(float(np.nanmean(shapes)), tested)
        shares = np.array([0.005, 0.5, 0.995])
        low, middle, high = np.clip(null.quantiles(shares, usual_years), -10, 10)
        return replace(options, vmin=low, center=middle, vmax=high)

    def title(self, shown: xr.DataArray) -> str:
        stored = self.stored
        if stored is None:
            return title_of(shown)
        if stored.regions.labels is None:
            title = check_title(stored)
        else:
            verdicts = self._by_region("verdict")
            failing = np.isin(verdicts, list(_VERDICT_COLOURS)).sum()
            regions = "1 region" if len(verdicts) == 1 else f"{len(verdicts):,} regions"
            model = f"{stored.description.tested_model} for {stored.frame.label}"
            title = f"{model}: fails in {failing:,} of {regions}"
            if len(verdicts) > _MOST_LABELS:
                title += f"\nThe {_MOST_LABELS} with the smallest p-values are labelled"
        judged = int(self._by_region("n_records").sum())
        if shown.count() < judged:
            duration = shown.coords.get(DURATION)
            is_of_one = duration is not None and duration.size == 1
            which = f"Those of {label_text(shown[DURATION])}, among" if is_of_one else "Some of"
            title += f"\n{which} the {judged:,} records that were judged together"
        return title

    def _draw_failures(self, base: BaseMap, layer: Layer, regions: Array) -> None:
        layout = layer.layout
        chances = _beside(layer, self.dataset.variables["record_p_value"])
        x, y = layout.centres if layout.lat is None else (layout.lon, layout.lat)
        usable = np.isfinite(chances) & np.isfinite(x) & np.isfinite(y)  # type: ignore[arg-type]
        sides = np.zeros(layout.shape, int)
        singly = np.zeros(layout.shape, bool)
        for number, verdict in enumerate(self._by_region("verdict")):
            which = usable & (regions == number)
            if verdict == "undetermined" or not which.any():
                continue
            effective = self._by_region("effective_records")[number]
            alike = self._by_region("n_records")[number] / effective
            sides[which] = failing_sides(_points(layout, which), chances[which], alike)
            singly[which] = far_too_large(chances[which])

        if base.has_cells(layout) and sides.any():  # A veil over the rest, which is mere noise.
            base.fill(layout, ~layer.missing & (sides == 0), "#FFFFFF90", zorder=1.1)
        for side, (words, pattern, colour) in _SIDES.items():
            area = sides == side
            if not area.any():
                continue
            if base.has_cells(layout):
                hatch(base, layout, area, counted(words, area), pattern, colour)
                base.boundary(layout, area, color=colour, linewidth=1.4)
            else:
                halo = {
                    "s": 7 * point_size(base, layout),
                    "alpha": 0.28,
                    "linewidths": 0,
                    "zorder": 1.4,
                }
                base.points(layout, area, label=counted(words, area), color=colour, **halo)
        label = counted("far too large by itself", singly)
        style = {"marker": "^", "facecolors": "#FFD92F", "edgecolors": INK, "zorder": 4}
        mark(base, layout, singly, label, s=28, **style)

    def _draw_region(self, base: BaseMap, layout: Layout, which: Array, number: int) -> None:
        """Its edge, or for stations a line round them."""
        colour = _VERDICT_COLOURS.get(self._by_region("verdict")[number])
        style = {"color": colour or INK, "linewidth": 0.9, "zorder": 2.2 if colour else 2.1}
        if base.has_cells(layout):
            base.boundary(layout, which, **style)
            return
        points = np.column_stack(base.centres(layout, which))
        points = points[np.isfinite(points).all(1)]
        if len(points) > 2:
            corners = scipy.spatial.ConvexHull(points, qhull_options="QJ").vertices
            base.ax.plot(*points[[*corners, corners[0]]].T, "--", **style)  # type: ignore[arg-type]

    def _label_region(self, base: BaseMap, layout: Layout, which: Array, number: int) -> None:
        """At the record that is nearest its middle, since the middle itself may lie outside it."""
        points = np.column_stack(base.centres(layout, which))
        points = points[np.isfinite(points).all(1)]
        if not len(points):
            return
        x, y = points[np.linalg.norm(points - points.mean(0), axis=1).argmin()]
        verdict = self._by_region("verdict")[number]
        p_value = self._by_region("p_value")[number]
        lines = [literal(self._by_region(REGION)[number]), verdict]
        if np.isfinite(p_value):
            lines.append(p_value_words(p_value))
        colour = _VERDICT_COLOURS.get(verdict, INK)
        box = {"boxstyle": "round,pad=0.25", "fc": "white", "ec": colour, "lw": 0.7, "alpha": 0.88}
        size = 8 if len(self._by_region("verdict")) <= 6 else 6
        base.ax.text(
            x, y, "\n".join(lines), color=colour, size=size, ha="center", va="center", bbox=box
        ).set(zorder=5 if colour == INK else 6, in_layout=False)

    def _draw_kept(self, base: BaseMap, layer: Layer) -> None:
        """Many rings would hide the pattern."""
        if "kept" not in self.dataset:
            return
        kept = self.dataset.variables["kept"].squeeze()
        if not set(kept.dims) <= set(layer.array.dims):
            return
        which = _beside(layer, kept) == 1  # A mask leaves NaN.
        if which.sum() <= _MOST_RINGS:
            size = 25 if layer.layout.is_grid else 2.2 * point_size(base, layer.layout)
            label = counted("kept, one for each storm", which)
            style = {"facecolors": "none", "edgecolors": INK, "linewidths": 0.5}
            mark(base, layer.layout, which, label, s=size, **style)

    def draw(self, base: BaseMap, layer: Layer) -> None:
        self._draw_kept(base, layer)
        if self.stored is None:
            return
        regions = _beside(layer, on_map(self.stored.regions.index, self.stored.frame))
        self._draw_failures(base, layer, regions)
        if self.stored.regions.labels is None:
            return
        for rank, number in enumerate(np.argsort(self._by_region("p_value"), kind="stable")):
            which = regions == number
            self._draw_region(base, layer.layout, which, number)
            if rank < _MOST_LABELS:
                self._label_region(base, layer.layout, which, number)
