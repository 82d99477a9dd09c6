"""The intensity-duration-frequency figure."""

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.durations import HOUR, duration_words
from xmsc.present.figures.common import Axes, finish, log_scale, nth_colour, one_axes
from xmsc.present.figures.selection import (
    one_record,
    require_only_on,
    require_variables,
    with_dimension,
)
from xmsc.present.figures.words import titled, with_borrowing, with_status
from xmsc.present.sections import decimals_in
from xmsc.results.descriptions import IdfTable
from xmsc.results.dimensions import DURATION, RETURN_PERIOD
from xmsc.results.stored import require_result
from xmsc.stats.arrays import Array

_INTENSITIES = ("intensity", "intensity_lower", "intensity_upper")
_OF_CURVE = ("coefficient_a", "exponent_b")


def intensity_units(table: xr.Dataset) -> str:
    return str(table["intensity"].attrs.get("units", "mm/h")).replace("mm h-1", "mm/h")


def intensity_decimals(table: xr.Dataset) -> int:
    return decimals_in(intensity_units(table), "mm/h", 1)


def _one_table(table: xr.Dataset) -> xr.Dataset:
    """The only record, on durations and return periods."""
    require_variables(table, [*_INTENSITIES, *_OF_CURVE, DURATION, RETURN_PERIOD])
    table = one_record(table, [DURATION, RETURN_PERIOD])
    require_only_on(table, _OF_CURVE, [RETURN_PERIOD])
    table = with_dimension(table, DURATION, _INTENSITIES)
    return with_dimension(table, RETURN_PERIOD, [*_INTENSITIES, *_OF_CURVE])


def _draw_return_period(ax: Axes, hours: Array, row: xr.Dataset, colour: str) -> None:
    a = row["coefficient_a"].item()
    b = row["exponent_b"].item()
    label = f"{float(row[RETURN_PERIOD]):g} years"
    has_curve = bool(np.isfinite(a * b))  # One duration has none.
    if has_curve:
        formula = f"{a:.{intensity_decimals(row)}f} T^{b:.3f}"
        ax.plot(hours, a * hours**b, color=colour, linewidth=1.2, label=f"{label}: {formula}")
    dots = "" if has_curve else label
    ax.plot(hours, row["intensity"], "o", color=colour, markersize=3.5, label=dots)
    lower = row["intensity_lower"]
    ax.vlines(hours, lower.where(lower > 0), row["intensity_upper"], color=colour, linewidth=0.7)


@with_shared_text
def idf(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw one record's rainfall intensities against duration, on logarithmic axes.

    Each return period has its intensities R with their limits, and its curve R = A·T^B, which is
    straight on these axes. R is in the table's units, and the duration T in hours.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `idf`, for one record.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(20, 5, (30, 1)) * [1, 1.6, 2.4]
    >>> coords = {"year": range(1991, 2021), "duration": pd.to_timedelta(["1h", "6h", "24h"])}
    >>> rain = xr.DataArray(synthetic, coords, name="rain", attrs={"units": "mm"})
    >>> ax = rain.msc.idf().msc.plot.idf()
    >>> ax.get_ylabel()
    'Intensity (mm/h)'

    References
    ----------
    docs/design-values.md, "IDF tables".
    """
    table, description = require_result(data, IdfTable)
    table = _one_table(table)
    seconds = table[DURATION].values / np.timedelta64(1, "s")
    hours = seconds / HOUR

    ax = one_axes(ax)
    rarest_first = np.argsort(table[RETURN_PERIOD].values)[::-1]
    for n, index in enumerate(rarest_first):
        _draw_return_period(ax, hours, table.isel({RETURN_PERIOD: index}), nth_colour(n))
    if np.isfinite(table["intensity"]).any():
        ax.set_xscale("log")
        log_scale(ax)
    ax.set_xticks(hours, [duration_words(each).replace(" ", "\n") for each in seconds])
    ax.set_xticks([], minor=True)

    title = f"Rainfall intensity, with {100 * description.ci:g}% limits"
    if description.warming:
        title += f", {description.warming:g} °C warmer"
    title = with_status(titled(with_borrowing(title, description), table), table, "status")
    has_curves = table["exponent_b"].notnull().any()
    xlabel = "Duration T (hours in the formulas)" if has_curves else "Duration"
    return finish(ax, title, xlabel, f"Intensity ({intensity_units(table)})")
