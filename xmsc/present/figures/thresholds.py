"""How a fit of peaks moves with its threshold."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.present.figures.common import BLUE, Axes, Panels, finish, panels
from xmsc.present.figures.selection import (
    one_record,
    require_not_empty,
    require_variables,
    with_dimension,
)
from xmsc.present.figures.words import literal, titled, with_units
from xmsc.results.descriptions import ThresholdScan
from xmsc.results.dimensions import CANDIDATE
from xmsc.results.stored import require_result
from xmsc.stats.arrays import Array

_SHOWN = ("mean_excess", "shape_param", "modified_scale", "return_level")
_NORMAL_975 = 1.96  # Standard errors on each side of a 95% interval.


class _Band(NamedTuple):
    lower: Array
    upper: Array
    label: str


def _band(scan: xr.Dataset, name: str, record_dims: list[str]) -> _Band | None:
    if record_dims:
        lower, upper = scan[name].quantile([0.25, 0.75], record_dims).values
        return _Band(lower, upper, "middle half of the records")
    if name == "shape_param" and "shape_se" in scan:
        shape = scan[name].values
        margin = _NORMAL_975 * scan["shape_se"].values
        return _Band(shape - margin, shape + margin, "95% interval")
    return None


def _draw_estimates(ax: Axes, thresholds: Array, estimates: Array, band: _Band | None) -> None:
    order = np.argsort(thresholds)
    x = thresholds[order]
    ax.plot(x, estimates[order], "o-", color=BLUE, markersize=4)
    if band is not None:
        lower = band.lower[order]
        upper = band.upper[order]
        ax.fill_between(x, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label=band.label)


def _axis_label(estimates: xr.DataArray) -> str:
    words = str(estimates.name).removesuffix("_param").replace("_", " ")
    if estimates.name == "return_level":
        words = estimates.attrs.get("long_name", words)  # It names the return period.
    return with_units(words, estimates.attrs.get("units"))


@with_shared_text
def threshold_stability(data: xr.Dataset, *, ax: Panels = None) -> list[Axes]:
    """Draw the mean excess, shape, modified scale and return level against the threshold.

    The modified scale is scale − shape·threshold. Above a good threshold the mean excess is
    straight and the other three are steady. One record's shape has its 95% interval. Of several
    records, the figure shows the median and the middle half.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `threshold_scan`, for any number of records.
    ax : sequence of matplotlib.axes.Axes, optional
        Four axes to draw on. By default a new figure is made.

    Returns
    -------
    list of matplotlib.axes.Axes
        The four panels.

    Examples
    --------
    {synthetic_storms}
    >>> axes = gust.msc.threshold_scan([55, 60, 65]).msc.plot.threshold_stability()
    >>> [ax.get_ylabel() for ax in axes]
    ['Mean excess (km/h)', 'Shape', 'Modified scale (km/h)', '50-year level (km/h)']

    References
    ----------
    docs/peaks.md, "Peaks over a threshold".
    """
    scan, description = require_result(data, ThresholdScan)
    require_variables(scan, ["threshold", *_SHOWN, CANDIDATE])
    require_not_empty(scan, scan.dims)
    scan = with_dimension(scan.compute(), CANDIDATE, map(str, scan.data_vars))
    if description.record_count(scan) == 1:
        scan = one_record(scan, [CANDIDATE])
        title = titled("Threshold stability", scan)
        xlabel = with_units("threshold", description.quantity.units)
    else:
        title = "Threshold stability"
        xlabel = with_units("median threshold", description.quantity.units)
    record_dims = [str(dim) for dim in scan.dims if dim != CANDIDATE]
    medians = scan[["threshold", *_SHOWN]].median(record_dims, keep_attrs=True)

    axes = panels(ax, len(_SHOWN), columns=2)
    for panel, name in zip(axes, _SHOWN, strict=True):
        band = _band(scan, name, record_dims)
        _draw_estimates(panel, medians["threshold"].values, medians[name].values, band)
        finish(panel, "", xlabel, _axis_label(medians[name]))
    if ax is None:
        axes[0].figure.suptitle(literal(title))
    return axes
