"""The intensity-duration-frequency figure."""

import numpy as np
import xarray as xr

from xmsc.design.inputs import DURATION, HOUR
from xmsc.models.levels import RETURN_PERIOD
from xmsc.plot.common import COLOURS, Axes, finish, one_axes, one_record, plain_ticks, result_of, titled
from xmsc.series.options import duration_words

_TICKS = np.outer(10.0 ** np.arange(-2, 4), [1, 2, 5]).ravel()


def idf(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """One record's intensities with their limits, and the fitted curves, on logarithmic axes."""
    table, model = result_of(data, "idf", "idf")
    table, ax = one_record(table, [DURATION, RETURN_PERIOD]), one_axes(ax)
    seconds = table[DURATION].values / np.timedelta64(1, "s")
    hours = seconds / HOUR
    for place, period in enumerate(np.sort(np.atleast_1d(table[RETURN_PERIOD]))[::-1]):
        curve, colour = table.sel({RETURN_PERIOD: period}) if RETURN_PERIOD in table.dims else table, COLOURS[place % len(COLOURS)]
        a, b = float(curve["coefficient_a"]), float(curve["exponent_b"])
        ax.plot(hours, a * hours**b, color=colour, linewidth=1.2, label=f"{period:g} years: {a:.1f} T^{b:.3f}")
        ax.plot(hours, curve["intensity"], "o", color=colour, markersize=3.5)
        ax.vlines(hours, curve["intensity_lower"].where(curve["intensity_lower"] > 0), curve["intensity_upper"], color=colour, linewidth=0.7)
    if np.isfinite(table["intensity"]).any():
        ax.set(xscale="log", yscale="log")
        low, high = ax.get_ylim()
        plain_ticks(ax.yaxis, _TICKS[(low <= _TICKS) & (high >= _TICKS)])
    ax.set_xticks(hours, map(duration_words, seconds))
    ax.set_xticks([], minor=True)
    warmed = f", {model['warming']:g} °C warmer" * bool(model["warming"])
    return finish(ax, titled(f"Rainfall intensity, with {100 * model['ci']:g}% limits{warmed}", table), "Duration T (hours in the formulas)", "Intensity (mm/h)")
