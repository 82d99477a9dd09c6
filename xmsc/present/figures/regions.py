"""Figures of the regional checks."""

import numpy as np
import scipy
import xarray as xr

from xmsc.errors import XmscError
from xmsc.present.figures.common import (
    COLOURS,
    DASHES,
    GREY,
    INK,
    Axes,
    finish,
    one_axes,
    one_record,
    plain_ticks,
)
from xmsc.present.figures.levels import PERIOD_TICKS
from xmsc.results.descriptions import OfSeries, ShapeScan
from xmsc.results.dimensions import FIXED_SHAPE
from xmsc.results.frame import Frame
from xmsc.results.stored import description_of, require_result
from xmsc.spatial.regions import Regions
from xmsc.spatial.stored_check import StoredCheck
from xmsc.spatial.tables import as_table
from xmsc.stats.arrays import Array, reduced_variate
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.extrapolation import SIGNIFICANCE
from xmsc.stats.regional import CANDIDATES

_MOST_POINTS = 4000


def _one_region(result: xr.Dataset, frame: Frame) -> tuple[xr.Dataset, Array]:
    """The result of the only region, and which records are in it."""
    dims = description_of(result).dims_of(result, "region")
    if any(result.sizes[dim] > 1 for dim in dims):
        raise XmscError("This figure shows one region. Select it first, with .sel(region=...).")
    result = result.isel(dict.fromkeys(dims, 0))
    return result, Regions.stored_in(result, frame).index >= 0


def delta_x(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The kept ΔX_n on Gumbel paper, with the band that a correct fitted model would give."""
    stored, ax = StoredCheck.read(data), one_axes(ax)
    check, inside = _one_region(data, stored.frame)
    delta, counts, kept = (
        as_table(check.variables[name], stored.frame) for name in ("delta_x", "n_years", "kept")
    )
    tested = inside & ~np.isnan(delta)
    if tested.sum() != check["n_records"]:
        raise XmscError(
            "Records have been selected from this check, but its verdict is of them all. Select "
            "them from the data, and check those."
        )
    title = f"{stored.description.tested_model} for {stored.frame.label}: {check['verdict'].item()}"
    without = check.get("verdict_without_suspect", check["verdict"]).item()
    if without != check["verdict"].item():
        title += f", but {without} without suspect records"
    if tested.any():
        title += (
            f"\np = {float(check['p_value']):.2g}, about {float(check['effective_records']):.0f} "
            "independent records"
        )
        every, chosen = np.sort(delta[tested]), np.sort(delta[tested & kept])
        effective = float(np.nan_to_num(check["effective_records"].item(), nan=len(every)))
        least, most = reduced_variate(np.array([1, len(every)]) / (len(every) + 1))
        shares = np.exp(-np.exp(-np.linspace(least, most, 80)))
        null = stored.null(float(check["region_shape"]))
        # Each point is an order statistic of that many independent records.
        rank = shares * (effective + 1)
        ends = scipy.special.betaincinv(rank, effective + 1 - rank, [[0.025], [0.975]])
        low, high, middle = null.quantiles(np.vstack([ends, shares]), counts[tested].astype(int))
        x = reduced_variate(shares)
        ax.fill_between(
            x,
            low,
            high,
            color=COLOURS[0],
            alpha=0.16,
            linewidth=0,
            label="95% band of a correct model",
        )
        ax.plot(x, middle, color=COLOURS[0], linewidth=1)
        ax.plot(x, x, "--", color=INK, linewidth=1, label="standard Gumbel")
        ceiling = (
            max(
                high.max(where=np.isfinite(high), initial=x[-1]),
                every.max(where=np.isfinite(every), initial=0),
            )
            + 0.5
        )
        for values, colour, size, label in (
            (every, GREY, 3, "all records"),
            (chosen, COLOURS[1], 4.5, "kept, one for each storm"),
        ):
            ranks = (
                np.unique(len(values) - np.geomspace(1, len(values), _MOST_POINTS).astype(int))
                if len(values) > _MOST_POINTS
                else np.arange(len(values))
            )
            where = reduced_variate((ranks + 1) / (len(values) + 1))
            ax.plot(
                where,
                values[ranks],
                "o",
                color=colour,
                markersize=size,
                label=f"{label}: {len(values):,}",
            )
            beyond = np.isposinf(values[ranks]) & (values is chosen)
            if beyond.any():
                ax.plot(
                    where[beyond],
                    np.full(beyond.sum(), ceiling),
                    "^",
                    color=colour,
                    label="beyond the fitted bound",
                )
        years = counts[tested].mean()
        ticks = PERIOD_TICKS[
            (np.log(PERIOD_TICKS / years) > x[0] - 0.2)
            & (np.log(PERIOD_TICKS / years) < x[-1] + 0.2)
        ]
        above = ax.secondary_xaxis("top")
        plain_ticks(above.xaxis, ticks, np.log(ticks / years))
        above.set_xlabel(f"Return period (years), for records of {years:.0f} years")
    return finish(ax, title, "Gumbel variate of the rank", "ΔX_n")


def shape_scan(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The check's p-value at each fixed shape, and the range that the records allow."""
    scan, description = require_result(data, ShapeScan)
    scan, ax = one_record(scan, [FIXED_SHAPE]).sortby(FIXED_SHAPE), one_axes(ax)
    ax.semilogy(scan[FIXED_SHAPE], scan["p_value"].clip(min=1e-6), color=GREY)
    for verdict, marker, colour in zip(
        ("consistent", "underestimates", "overestimates"), "ov^", COLOURS, strict=False
    ):
        if (own := scan.isel({FIXED_SHAPE: scan["verdict"].values == verdict})).sizes[FIXED_SHAPE]:
            ax.plot(
                own[FIXED_SHAPE], own["p_value"].clip(min=1e-6), marker, color=colour, label=verdict
            )
    ax.axhline(SIGNIFICANCE, color=INK, linestyle="--", linewidth=1, label=f"p = {SIGNIFICANCE:g}")
    low, high, found = (
        float(scan["shape_low"]),
        float(scan["shape_high"]),
        "no shape tried is consistent",
    )
    if np.isfinite(low):
        ax.axvspan(low, high, color=COLOURS[0], alpha=0.1)
        found = f"the records allow shapes from {low:g} to {high:g}"
    return finish(
        ax,
        f"GEV for {description.quantity.label}: {found}",
        "Fixed shape (positive is a heavy tail)",
        "p-value of the check (at least 1e-6)",
    )


def lmoment_ratios(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each site's L-skewness and L-kurtosis among the curves of the distributions."""
    if not isinstance(data, xr.Dataset) or not {"t3", "t4"} <= set(data.data_vars):
        raise XmscError("This figure is of the result of regional or lmoments.")
    frame, ax = Frame.of(data["t3"]), one_axes(ax)
    result, inside = _one_region(data, frame)
    t3, t4 = (as_table(result.variables[name], frame)[inside] for name in ("t3", "t4"))
    ax.plot(
        t3,
        t4,
        "o",
        color=GREY,
        markeredgecolor=INK,
        markeredgewidth=0.4,
        markersize=4,
        label="sites",
    )
    if "discordancy" in result:
        odd = as_table(result.variables["discordancy"], frame)[inside] > float(
            result["discordancy_critical"]
        )
        if odd.any():
            ax.plot(t3[odd], t4[odd], "x", color="#E8112D", markersize=9, label="discordant")
        ax.plot(
            result["regional_t3"],
            result["regional_t4"],
            "P",
            color=INK,
            markersize=11,
            label="regional mean",
        )
    ax.margins(0.25)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    description = description_of(data)
    sign = description.options.sign if isinstance(description, OfSeries) else 1
    for place, name in enumerate(CANDIDATES):
        family = DISTRIBUTIONS[name]
        with np.errstate(all="ignore"):
            shapes = np.linspace(family.shape_grid[0], family.shape_grid[-1], 60)
            skewness, kurtosis = np.transpose([family.ratios(shape) for shape in shapes])
        score = f", Z = {float(result['Z'].sel(distribution=name)):.1f}" if "Z" in result else ""
        ax.plot(
            sign * skewness,
            kurtosis,
            DASHES[place % len(DASHES)],
            color=COLOURS[place],
            label=family.title + score,
        )
    ax.set(**limits)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    return finish(ax, "L-moment ratio diagram", "L-skewness", "L-kurtosis", legend=False)
