"""The intensity-duration-frequency figure."""

import numpy as np
import xarray as xr

from xmsc.durations import HOUR, duration_words
from xmsc.present.figures.common import (
    COLOURS,
    Axes,
    finish,
    log_scale,
    one_axes,
    one_record,
    titled,
)
from xmsc.results.descriptions import IdfTable
from xmsc.results.dimensions import DURATION, RETURN_PERIOD
from xmsc.results.stored import require_result


def idf(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """One record's intensities with their limits, and the fitted curves, on logarithmic axes."""
    table, description = require_result(data, IdfTable)
    table, ax = one_record(table, [DURATION, RETURN_PERIOD]), one_axes(ax)
    seconds = table[DURATION].values / np.timedelta64(1, "s")
    hours = seconds / HOUR
    for place, period in enumerate(np.sort(np.atleast_1d(table[RETURN_PERIOD]))[::-1]):
        curve, colour = (
            table.sel({RETURN_PERIOD: period}) if RETURN_PERIOD in table.dims else table,
            COLOURS[place % len(COLOURS)],
        )
        a, b = float(curve["coefficient_a"]), float(curve["exponent_b"])
        ax.plot(
            hours,
            a * hours**b,
            color=colour,
            linewidth=1.2,
            label=f"{period:g} years: {a:.1f} T^{b:.3f}",
        )
        ax.plot(hours, curve["intensity"], "o", color=colour, markersize=3.5)
        ax.vlines(
            hours,
            curve["intensity_lower"].where(curve["intensity_lower"] > 0),
            curve["intensity_upper"],
            color=colour,
            linewidth=0.7,
        )
    if np.isfinite(table["intensity"]).any():
        ax.set_xscale("log")
        log_scale(ax)
    ax.set_xticks(hours, [duration_words(each).replace(" ", "\n") for each in seconds])
    ax.set_xticks([], minor=True)
    warmed = f", {description.warming:g} °C warmer" if description.warming else ""
    return finish(
        ax,
        titled(f"Rainfall intensity, with {100 * description.ci:g}% limits{warmed}", table),
        "Duration T (hours in the formulas)",
        "Intensity (mm/h)",
    )
