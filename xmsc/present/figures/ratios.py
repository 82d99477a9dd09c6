"""The L-moment ratio diagram."""

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.present.figures.common import (
    GREY,
    INK,
    RED,
    Axes,
    finish,
    nth_colour,
    nth_dashes,
    one_axes,
)
from xmsc.present.figures.selection import one_region, require_only_on, require_variables
from xmsc.present.figures.words import titled_by_region
from xmsc.results.descriptions import OfSeries
from xmsc.results.dimensions import DISTRIBUTION
from xmsc.results.frame import Frame
from xmsc.results.stored import description_of
from xmsc.spatial.regions import Regions
from xmsc.spatial.tables import as_table
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.regional import CANDIDATES

_OF_REGION = ("regional_t3", "regional_t4", "discordancy_critical")


def _draw_sites(ax: Axes, result: xr.Dataset) -> None:
    """Those of the region and, for a regional analysis, the discordant ones and the mean."""
    frame = Frame.of(result["t3"])
    in_region = Regions.stored_in(result, frame).index >= 0
    t3 = as_table(result.variables["t3"], frame)[in_region]
    t4 = as_table(result.variables["t4"], frame)[in_region]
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
    if "discordancy" not in result:
        return
    discordancy = as_table(result.variables["discordancy"], frame)[in_region]
    discordant = discordancy > result["discordancy_critical"].item()
    if discordant.any():
        ax.plot(t3[discordant], t4[discordant], "x", color=RED, markersize=9, label="discordant")
    mean_t3 = result["regional_t3"].item()
    mean_t4 = result["regional_t4"].item()
    ax.plot(mean_t3, mean_t4, "P", color=INK, markersize=11, label="regional mean")


def _goodness_of_fit(result: xr.Dataset) -> dict[str, float]:
    """Z, of those distributions for which the result has it."""
    if "Z" not in result or DISTRIBUTION not in result.coords:
        return {}
    return dict(zip(np.ravel(result[DISTRIBUTION]), np.ravel(result["Z"]), strict=True))


def _draw_distributions(ax: Axes, result: xr.Dataset) -> None:
    description = description_of(result)
    # Minima are fitted as mirrored maxima, and their skewness is given as observed.
    sign = description.options.sign if isinstance(description, OfSeries) else 1
    scores = _goodness_of_fit(result)
    for n, name in enumerate(CANDIDATES):
        family = DISTRIBUTIONS[name]
        shapes = np.linspace(family.shape_grid[0], family.shape_grid[-1], 60)
        with np.errstate(all="ignore"):
            skewness, kurtosis = np.transpose([family.ratios(shape) for shape in shapes])
        label = family.title
        if name in scores:
            label += f", Z = {scores[name]:.1f}"
        ax.plot(sign * skewness, kurtosis, nth_dashes(n), color=nth_colour(n), label=label)


@with_shared_text
def lmoment_ratios(data: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each site's L-kurtosis against its L-skewness, among the curves of the distributions.

    The axes are t₃ = l₃/l₂ and t₄ = l₄/l₂. A regional analysis adds the region's mean, a cross on
    each discordant site, and each distribution's goodness of fit Z.

    Parameters
    ----------
    data : xarray.Dataset
        The result of `lmoments` or `regional`. If it has several regions, select one.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, (20, 12))
    >>> coords = {"year": range(2001, 2021), "station": range(12)}
    >>> gust = xr.DataArray(synthetic, coords, name="gust")
    >>> ax = gust.msc.lmoments().msc.plot.lmoment_ratios()
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('L-skewness', 'L-kurtosis')

    References
    ----------
    docs/check.md, "Regional L-moments".
    """
    if not isinstance(data, xr.Dataset) or not {"t3", "t4"} <= set(data.data_vars):
        raise XmscError("This figure is of the result of regional or lmoments.")
    result = one_region(data)
    if "discordancy" in result:
        require_variables(result, _OF_REGION)
        require_only_on(result, _OF_REGION, [])

    ax = one_axes(ax)
    _draw_sites(ax, result)
    # The curves run far beyond the sites, so fix the limits before they are drawn.
    ax.margins(0.25)
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    _draw_distributions(ax, result)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    title = titled_by_region("L-moment ratio diagram", result)
    return finish(ax, title, "L-skewness", "L-kurtosis", legend=False)
