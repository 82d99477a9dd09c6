"""The hyetograph of a design storm."""

import numpy as np
import xarray as xr

from xmsc.design.curves import misfit_words
from xmsc.docstrings import with_shared_text
from xmsc.durations import HOUR, MINUTE, duration_words, seconds_of
from xmsc.present.figures.common import BLUE, Axes, finish, one_axes
from xmsc.present.figures.idf import depth_decimals, with_model
from xmsc.present.figures.selection import one_record, require_variables, with_dimension
from xmsc.present.figures.words import titled, with_status, with_units
from xmsc.results.descriptions import DesignStorm
from xmsc.results.dimensions import RETURN_PERIOD, TIME
from xmsc.results.stored import require_result

_LONGEST_IN_MINUTES = 3 * HOUR


def storm_title(record: xr.Dataset, description: DesignStorm) -> str:
    duration = duration_words(seconds_of("duration", description.storm_duration))
    return with_model(
        f"{float(record[RETURN_PERIOD]):g}-year design storm of {duration}", description
    )


def storm_sentence(record: xr.Dataset, description: DesignStorm) -> str:
    """Empty if there is no storm."""
    if record["depth"].isnull().any():
        return ""
    total = f"{float(record['depth'].sum()):.{depth_decimals(record)}f}"
    units = record["depth"].attrs["units"]
    return (
        f"The total is {total} {units}, with the peak at {description.peak:g} of the storm. "
        f"The {description.curve} curve is at worst {misfit_words(float(record['worst_misfit']))} "
        "its table."
    )


@with_shared_text
def design_storm(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the depth of each step of one design storm.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `design_storm`, for one record and one return period.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(20, 5, (30, 1)) * [1, 1.6, 2.4]
    >>> coords = {"year": range(1991, 2021), "duration": pd.to_timedelta(["1h", "6h", "24h"])}
    >>> rain = xr.DataArray(synthetic, coords, name="rain", attrs={"units": "mm"})
    >>> ax = rain.msc.idf().msc.design_storm(50, "12h", "1h").msc.plot.design_storm()
    >>> ax.get_ylabel()
    'Depth in each 1 h (mm)'

    References
    ----------
    docs/design-values.md, "Design storms".
    """
    storm, description = require_result(data, DesignStorm)
    require_variables(storm, ["depth", "worst_misfit", TIME, RETURN_PERIOD])
    storm = with_dimension(one_record(storm, [TIME]), TIME, ["depth"])
    step = seconds_of("step", description.storm_step)
    in_hours = seconds_of("duration", description.storm_duration) > _LONGEST_IN_MINUTES
    unit = HOUR if in_hours else MINUTE
    starts = (storm[TIME].values * MINUTE - step) / unit

    ax = one_axes(ax)
    ax.bar(starts, storm["depth"].values, step / unit, align="edge", color=BLUE, linewidth=0)
    ax.set_xlim(starts.min(), starts.max() + step / unit)
    title = titled(storm_title(storm, description), storm)
    if np.size(starts) * step == seconds_of("duration", description.storm_duration):
        title = f"{title}\n{storm_sentence(storm, description)}".strip()
    return finish(
        ax,
        with_status(title, storm, "status"),
        f"Time from the start ({'h' if in_hours else 'min'})",
        with_units(f"Depth in each {duration_words(step)}", storm["depth"].attrs.get("units")),
    )
