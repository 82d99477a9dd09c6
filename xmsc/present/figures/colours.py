"""One colour scale for all that a map shows, and its bar. The options are those of xarray."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np

from xmsc.errors import XmscError, require_choice, require_whole
from xmsc.present.figures.common import Axes
from xmsc.stats.arrays import Array

if TYPE_CHECKING:
    from matplotlib.collections import Collection
    from matplotlib.colorbar import Colorbar
    from matplotlib.colors import Colormap as Colormap
    from matplotlib.colors import Normalize as Normalize
else:
    Colormap = Any
    Normalize = Any

Extend: TypeAlias = Literal["neither", "min", "max", "both"]
_MANY_VALUES = 200
_FLAT = 0.4  # A map of this height to its width has room for just a short label on each line.
_SHORT_LABEL = 34
_SHORTEST_BAR = 0.15  # In widths of the map.
# With any of these, Matplotlib places the bar.
_PLACING = {"ax", "cax", "location", "orientation", "shrink", "fraction", "pad", "aspect", "anchor"}


@dataclass(frozen=True)
class ColourOptions:
    """None is an option that was not given."""

    cmap: str | Colormap | Sequence[str] | None = None
    vmin: float | None = None
    vmax: float | None = None
    robust: bool | None = None
    levels: int | Sequence[float] | None = None
    norm: str | Normalize | None = None
    center: float | None = None
    extend: Extend | None = None

    def __post_init__(self) -> None:
        if self.extend is not None:
            require_choice("extend", self.extend, get_args(Extend))
        if self.levels is not None and not np.ndim(self.levels):
            require_whole("levels", self.levels, 2)
        elif self.levels is not None and len(np.unique(self.levels)) < 2:
            raise XmscError(f"levels needs at least two boundaries, not {self.levels!r}.")

    @property
    def given(self) -> dict[str, Any]:
        every = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in every.items() if value is not None}

    def agrees_with(self, other: "ColourOptions") -> bool:
        """Whether these ask for nothing but what the others did."""
        return all(
            np.array_equal(value, getattr(other, name)) for name, value in self.given.items()
        )


def range_of(values: Array, robust: bool | None) -> Array:
    """By default an absurd record among many does not flatten the colours of all the others."""
    left_out = 2 if robust else 0
    if robust is None and values.size > _MANY_VALUES:
        left_out = 1
    return np.asarray(np.percentile(values, [left_out, 100 - left_out]))


def _limits(samples: Sequence[Array], options: ColourOptions) -> tuple[float, float]:
    """Each sample has its own say, or a grid would outvote its stations."""
    finite = [each[np.isfinite(each)] for each in samples]
    ranges = [range_of(each, options.robust) for each in finite if each.size] or [np.arange(2)]
    vmin = options.vmin
    vmax = options.vmax
    low = float(np.min(ranges)) if vmin is None else vmin
    high = float(np.max(ranges)) if vmax is None else vmax
    if vmin is not None and vmax is not None:
        return low, high
    if options.center is not None:
        ends = [end for end in (vmin, vmax) if end is not None] or [low, high]
        reach = max(abs(end - options.center) for end in ends) or 1
        return options.center - reach, options.center + reach
    if low < high:
        return low, high
    room = abs(low if vmax is None else high) / 10 or 1
    if vmin is None and vmax is None:
        return low - room, high + room
    return (low, low + room) if vmax is None else (high - room, high)


def _boundaries(low: float, high: float, options: ColourOptions) -> Array:
    from matplotlib.ticker import MaxNLocator

    levels: Any = options.levels
    if np.ndim(levels):
        return np.unique(np.asarray(levels, float))
    if options.vmin is not None and options.vmax is not None:
        return np.linspace(low, high, levels)
    center = options.center or 0
    locator = MaxNLocator(levels - 1, symmetric=options.center is not None)
    return np.asarray(np.add(locator.tick_values(low - center, high - center), center))


def _colour_map(options: ColourOptions) -> Colormap:
    from matplotlib import colormaps
    from matplotlib.colors import Colormap, ListedColormap

    cmap = options.cmap
    if cmap is None:
        cmap = "viridis" if options.center is None else "RdBu_r"
    if isinstance(cmap, str):
        require_choice("cmap", cmap, colormaps)
        return colormaps[cmap]
    return cmap if isinstance(cmap, Colormap) else ListedColormap(list(cmap))


def _users_norm(samples: Sequence[Array], options: ColourOptions) -> Normalize:
    """With the limits that it lacks."""
    from matplotlib.cm import ScalarMappable

    mappable: Any = ScalarMappable()
    mappable.set_norm(options.norm)  # This knows names such as "log".
    norm: Normalize = mappable.norm
    for name, limit in [("vmin", options.vmin), ("vmax", options.vmax)]:
        if limit is not None and getattr(norm, name) not in (None, limit):
            raise XmscError(f"norm has its own {name}. Leave out one of the two.")
        if limit is not None:
            setattr(norm, name, limit)
    values = np.concatenate(samples)
    values = values[np.isfinite(values)]
    if options.robust and values.size:
        values = np.clip(values, *range_of(values, True))
    norm.autoscale_None(values if values.size else np.array([1.0, 10.0]))
    return norm


@dataclass
class ColourScale:
    """Whatever is drawn with `style` on these axes follows the scale as it takes in more values."""

    options: ColourOptions
    axes: Sequence[Axes]
    units: str | None = None
    label: str = ""
    bar_options: Mapping[str, Any] | None = None  # None for no bar.
    place: int = 0  # How many other bars stand between the map and this one.
    style: dict[str, Any] = field(default_factory=dict)
    _samples: list[Array] = field(default_factory=list)
    _bar: "Colorbar | None" = None

    def _coloured(self) -> list["Collection"]:
        norm = self.style.get("norm")
        return [each for ax in self.axes for each in ax.collections if each.norm is norm]

    def _extend(self, low: float, high: float) -> Extend:
        """Which ends of the scale have values beyond them."""
        if self.options.extend is not None:
            return self.options.extend
        below = any((each < low).any() for each in self._samples)
        above = any((each > high).any() for each in self._samples)
        if below and above:
            return "both"
        if below:
            return "min"
        return "max" if above else "neither"

    def _norm_and_map(self) -> tuple[Normalize, Colormap]:
        from matplotlib import colors

        options = self.options
        cmap = _colour_map(options)
        if options.norm is not None and options.levels is None:
            return _users_norm(self._samples, options), cmap
        low, high = _limits(self._samples, options)
        if options.levels is not None:
            boundaries = _boundaries(low, high, options)
            extend = self._extend(boundaries[0], boundaries[-1])
            if isinstance(options.cmap, list | tuple) and len(boundaries) - 1 == cmap.N:
                extend = "neither"  # Each interval keeps its own, and the ends serve beyond.
            count = len(boundaries) - 1 + {"neither": 0, "both": 2}.get(extend, 1)
            cmap = cmap if count <= cmap.N else cmap.resampled(count)
            return colors.BoundaryNorm(boundaries, cmap.N, extend=extend), cmap
        center = options.center
        if center is not None and low < center < high and not np.isclose(low + high, 2 * center):
            return colors.TwoSlopeNorm(center, low, high), cmap
        return colors.Normalize(low, high), cmap

    def include(self, values: Array) -> None:
        drawn = self._coloured()
        self._samples.append(values[~np.isnan(values)])
        norm, cmap = self._norm_and_map()
        self._remove_bar()
        # Cells with no value are drawn apart, since cartopy hides some others as if they had none.
        self.style = {"norm": norm, "cmap": cmap.with_extremes(bad="none")}
        for collection in drawn:
            collection.set(**self.style)

    def _remove_bar(self) -> None:
        if self._bar is None:
            return
        if "cax" in (self.bar_options or {}):
            mappable: Any = self._bar.mappable
            mappable.callbacks.disconnect(mappable.colorbar_cid)
            self._bar.ax.clear()
            self._bar.ax.set_axes_locator(None)  # type: ignore[arg-type]
        else:
            self._bar.remove()
        self._bar = None

    def draw_bar(self) -> None:
        if self.bar_options is None:
            return
        norm = self.style["norm"]
        extend = getattr(norm, "extend", "neither")
        if extend == "neither":
            extend = self._extend(norm.vmin, norm.vmax)
        ax = self.axes[0]
        flatness = ax.get_data_ratio() if ax.get_adjustable() == "box" else 1
        options: dict[str, Any] = {"extend": extend, "label": self.label, **self.bar_options}
        if len(self.axes) > 1 or _PLACING & set(options):
            options = {"ax": ax if len(self.axes) == 1 else list(self.axes), **options}
            if len(self.axes) > 1 and "cax" not in options:
                options = {"aspect": 30, "pad": 0.02, **options}
        else:
            # As tall as the map itself, unless that is a mere strip.
            height = max(1, _SHORTEST_BAR / flatness)
            left = 1.03 + 0.22 * self.place
            options["cax"] = ax.inset_axes((left, (1 - height) / 2, 0.035, height))
            if flatness < _FLAT and options["label"] is self.label:
                options["label"] = textwrap.fill(self.label, _SHORT_LABEL)
        self._bar = ax.figure.colorbar(self._coloured()[0], **options)
        self._bar.ax.tick_params(labelsize=9)
