"""A row for each of several estimates, with its interval."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xmsc.present.figures.common import BLUE, GREY, INK, Axes, finish
from xmsc.present.figures.words import literal
from xmsc.stats.arrays import Array

_MOST_NAMED_ROWS = 40
_MARGIN = 0.12


def estimate_and_ends(result: xr.Dataset, name: str, dims: Sequence[str]) -> Array:
    """On (3, rows), with a row for each position along `dims`. Ends that it lacks are NaN."""
    sizes = {dim: result.sizes[dim] for dim in dims}
    absent = xr.Variable((), np.nan)
    parts = [result.variables.get(key, absent) for key in (name, f"{name}_lower", f"{name}_upper")]
    return np.array([part.set_dims(sizes).values.ravel() for part in parts], float)


def _view(places: Array) -> tuple[float, float]:
    finite = places[np.isfinite(places)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
    margin = _MARGIN * (high - low) or _MARGIN * abs(low) or 1.0
    return low - margin, high + margin


def draw_rows(
    ax: Axes,
    names: Sequence[str],
    values: Array,
    *,
    title: str,
    xlabel: str,
    range_label: str,
    no_change: float | None = None,
    logarithmic: bool = False,
) -> Axes:
    """`values` are as `estimate_and_ends` gives them. What is off the scale is an arrow."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    shown = np.append(values, [] if no_change is None else no_change)
    if logarithmic:
        low, high = np.exp(_view(np.log(shown[shown > 0])))
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        is_narrow = high < 1000 * low
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        low, high = _view(shown)
    rows = np.arange(values.shape[1])
    estimate, lower, upper = np.clip(values, low, high)
    if not np.isnan(lower + upper).all():
        ax.hlines(rows, lower, upper, color=BLUE, label=range_label)
    on_scale = np.where(estimate == values[0], estimate, np.nan)
    ax.plot(on_scale, rows, "o", color=BLUE, markersize=5, gid="estimates")
    for edge, marker, beyond in [(low, "<", values < low), (high, ">", values > high)]:
        for which, face in [(beyond.any(0) & ~beyond[0], "white"), (beyond[0], BLUE)]:
            x = np.full(which.sum(), edge)
            if which.any():
                ax.plot(x, rows[which], marker, color=BLUE, mfc=face, clip_on=False, zorder=3)
    if no_change is not None:
        ax.axvline(no_change, color=INK, linewidth=0.8, linestyle="--", label="no change")
    stripes = [
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.5) for row in rows[np.isnan(estimate)]
    ]
    if stripes:
        stripes[0].set_label("no value")
    named = len(rows) <= _MOST_NAMED_ROWS
    ax.set_yticks(rows if named else [], [literal(name) for name in names if named], fontsize=8)
    ax.set(xlim=(low, high), ylim=(len(rows) - 0.5, -0.5))
    return finish(ax, title, xlabel, "", crowded=True)
