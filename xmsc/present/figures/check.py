"""Figures of the check of an extrapolation against the records of a region."""

import numpy as np
import scipy
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.present.figures.common import (
    BLUE,
    GREEN,
    GREY,
    INK,
    PERIOD_TICKS,
    VERMILION,
    Axes,
    finish,
    one_axes,
    plain_ticks,
)
from xmsc.present.figures.selection import (
    one_record,
    one_region,
    require_only_on,
    require_variables,
    with_dimension,
)
from xmsc.present.figures.words import titled_by_region
from xmsc.results.descriptions import Check, ShapeScan
from xmsc.results.dimensions import FIXED_SHAPE
from xmsc.results.stored import require_result
from xmsc.spatial.stored_check import StoredCheck
from xmsc.stats.arrays import Array, reduced_variate
from xmsc.stats.extrapolation import SIGNIFICANCE

_MOST_POINTS = 4000
_LEAST_P_VALUE = 1e-6
VERDICT_MARKS = {
    "consistent": ("o", BLUE),
    "underestimates": ("v", VERMILION),
    "overestimates": ("^", GREEN),
}


def _tested_records(stored: StoredCheck) -> Array:
    """Which records the region's verdict is of."""
    tested = (stored.regions.index >= 0) & ~np.isnan(stored.column("delta_x"))
    if tested.sum() != stored.dataset["n_records"]:
        raise XmscError(
            "Records have been selected from this check, but its verdict is of them all. Select "
            "them from the data, and check those."
        )
    return np.asarray(tested)


def check_title(stored: StoredCheck) -> str:
    check = stored.dataset
    verdict = check["verdict"].item()
    lines = [f"{stored.description.tested_model} for {stored.frame.label}: {verdict}"]
    if check["n_records"] > 0:
        p_value = float(check["p_value"])
        effective = float(check["effective_records"])
        lines.append(f"p = {p_value:.2g}, about {effective:.0f} independent records")
    # Checks of format 1 have only the one verdict.
    without_suspect = check.get("verdict_without_suspect", check["verdict"]).item()
    if without_suspect != verdict:
        count = int(check["n_suspect"])
        suspects = "suspect record" if count == 1 else f"{count:,} suspect records"
        lines.append(f"Without the {suspects}: {without_suspect}")
    return titled_by_region("\n".join(lines), check)


def _null_quantiles(stored: StoredCheck, tested: Array, n_years: Array, shares: Array) -> Array:
    """The 2.5% and 97.5% points and the middle of ΔX_n at these shares, if the model is right."""
    effective = float(stored.dataset["effective_records"])
    if np.isnan(effective):
        effective = len(n_years)
    # Each point is an order statistic of that many independent records.
    rank = shares * (effective + 1)
    ends = scipy.special.betaincinv(rank, effective + 1 - rank, [[0.025], [0.975]])
    null = stored.null(float(stored.dataset["region_shape"]), tested)
    return null.quantiles(np.vstack([ends, shares]), n_years.astype(int))


def _ranked_points(values: Array) -> tuple[Array, Array]:
    """The Gumbel variate of each rank, and its value. Of very many, the mildest are thinned."""
    count = len(values)
    places = np.arange(count)
    if count > _MOST_POINTS:
        places = np.unique(count - np.geomspace(1, count, _MOST_POINTS).astype(int))
    return reduced_variate((places + 1) / (count + 1)), np.sort(values)[places]


def _draw_records(ax: Axes, every: Array, kept: Array, ceiling: float) -> None:
    """A record beyond its fit's upper bound has an infinite ΔX_n, and is drawn at the `ceiling`."""
    x, y = _ranked_points(every)
    ax.plot(x, y, "o", color=GREY, markersize=3, label=f"all records: {len(every):,}")

    x, y = _ranked_points(kept)
    label = f"kept, one for each storm: {len(kept):,}"
    ax.plot(x, y, "o", color=VERMILION, markersize=4.5, label=label)
    beyond = x[np.isposinf(y)]
    if beyond.size:
        heights = np.full(beyond.size, ceiling)
        ax.plot(beyond, heights, "^", color=VERMILION, label="beyond the fitted bound")


def _draw_period_axis(ax: Axes, x: Array, n_years: float) -> None:
    """In a record of n years, the return period T lies at ln(T/n)."""
    positions = np.log(PERIOD_TICKS / n_years)
    shown = (positions > x[0] - 0.2) & (positions < x[-1] + 0.2)
    above = ax.secondary_xaxis("top")
    plain_ticks(above.xaxis, PERIOD_TICKS[shown], positions[shown])
    above.set_xlabel(f"Return period (years), for records of {n_years:.0f} years")


def _draw_check(ax: Axes, stored: StoredCheck, tested: Array) -> None:
    delta = stored.column("delta_x")[tested]
    n_years = stored.column("n_years")[tested]
    is_kept = stored.column("kept")[tested] == 1

    count = len(delta)
    least, most = reduced_variate(np.array([1, count]) / (count + 1))
    shares = np.exp(-np.exp(-np.linspace(least, most, 80)))
    x = reduced_variate(shares)
    lower, upper, middle = _null_quantiles(stored, tested, n_years, shares)
    label = "95% band of a correct model"
    ax.fill_between(x, lower, upper, color=BLUE, alpha=0.16, linewidth=0, label=label)
    ax.plot(x, middle, color=BLUE, linewidth=1)
    ax.plot(x, x, "--", color=INK, linewidth=1, label="standard Gumbel")

    heights = np.concatenate([upper, delta, [most, 0]])
    ceiling = heights[np.isfinite(heights)].max() + 0.5
    _draw_records(ax, delta, delta[is_kept], ceiling)
    _draw_period_axis(ax, x, n_years.mean())


@with_shared_text
def delta_x(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a region's ΔX_n on Gumbel paper, with the band that a correct model would give.

    The i-th smallest of N records lies at x = −ln(−ln(i/(N + 1))) and at
    y = ΔX_n = −ln(−ln F(x_max)) − ln n, where F was fitted to its n years. Records above the band
    are more extreme than the model expects. The title gives the verdict, and also the verdict
    without suspect records if that differs.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `delta_x`, with all its records. If it has several regions, select one.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, (20, 12))
    >>> coords = {"year": range(2001, 2021), "station": range(12)}
    >>> gust = xr.DataArray(synthetic, coords, name="gust")
    >>> ax = gust.msc.delta_x(gap=None).msc.plot.delta_x()
    >>> ax.get_ylabel()
    'ΔX_n'

    References
    ----------
    docs/check.md.
    """
    check, _ = require_result(data, Check)
    require_variables(check, ["n_records", "p_value", "effective_records"])
    check = check.compute()
    StoredCheck.read(check)  # This refuses a masked check, which one region of it might hide.
    stored = StoredCheck.read(one_region(check))
    tested = _tested_records(stored)

    ax = one_axes(ax)
    if tested.any():
        _draw_check(ax, stored, tested)
    return finish(ax, check_title(stored), "Gumbel variate of the rank", "ΔX_n")


def _one_scan(scan: xr.Dataset) -> xr.Dataset:
    """The scan of the only region, in order of shape."""
    by_shape = ("p_value", "verdict")
    allowed_range = ("shape_low", "shape_high")
    require_variables(scan, [*by_shape, *allowed_range, FIXED_SHAPE])
    scan = one_record(scan, [FIXED_SHAPE])
    require_only_on(scan, allowed_range, [])
    if scan["verdict"].isnull().all():
        raise XmscError("This scan has been masked. Draw it as it was made.")
    return with_dimension(scan, FIXED_SHAPE, by_shape).sortby(FIXED_SHAPE)


@with_shared_text
def shape_scan(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the check's p-value against the GEV's fixed shape, and shade the shapes that pass.

    The p-value is on a logarithmic axis, and each point is marked with its verdict.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `shape_scan`. If it has several regions, select one.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, (20, 12))
    >>> coords = {"year": range(2001, 2021), "station": range(12)}
    >>> gust = xr.DataArray(synthetic, coords, name="gust")
    >>> ax = gust.msc.shape_scan([0, 0.1]).msc.plot.shape_scan()
    >>> ax.get_xlabel()
    'Fixed shape (positive is a heavy tail)'

    References
    ----------
    docs/check.md.
    """
    scan, description = require_result(data, ShapeScan)
    scan = _one_scan(scan)
    shapes = scan[FIXED_SHAPE].values
    p_values = np.maximum(scan["p_value"].values, _LEAST_P_VALUE)
    low = scan["shape_low"].item()
    high = scan["shape_high"].item()

    ax = one_axes(ax)
    ax.semilogy(shapes, p_values, color=GREY)
    for verdict, (marker, colour) in VERDICT_MARKS.items():
        which = scan["verdict"].values == verdict
        if which.any():
            ax.plot(shapes[which], p_values[which], marker, color=colour, label=verdict)
    ax.axhline(SIGNIFICANCE, color=INK, linestyle="--", linewidth=1, label=f"p = {SIGNIFICANCE:g}")
    if np.isfinite(low):
        ax.axvspan(low, high, color=BLUE, alpha=0.1)
        finding = f"the records allow shapes from {low:g} to {high:g}"
    else:
        finding = "no shape tried is consistent"

    title = titled_by_region(f"GEV for {description.quantity.label}: {finding}", scan)
    xlabel = "Fixed shape (positive is a heavy tail)"
    return finish(ax, title, xlabel, "p-value of the check (at least 1e-6)")
