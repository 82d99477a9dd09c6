"""Hosking and Wallis's regional frequency analysis."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_probability, require_whole, warn
from xmsc.models.levels import Numbers, reduced_of_period, return_periods
from xmsc.models.sample_moments import lmoments_of
from xmsc.results.attributes import bound_name, describe, described
from xmsc.results.descriptions import OfSeries, Regional
from xmsc.results.dimensions import CATEGORY, DISTRIBUTION, DURATION, RETURN_PERIOD, Data
from xmsc.results.frame import Frame
from xmsc.results.options import Options, SeriesOptions
from xmsc.results.stored import description_of
from xmsc.series.annual import maxima_of
from xmsc.series.quantities import zero_has_meaning
from xmsc.series.split import absence_is_zero
from xmsc.series.variables import only_variable
from xmsc.spatial.regions import By, Regions
from xmsc.spatial.tables import as_table, loaded, on_map
from xmsc.stats import regional as hosking
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.distributions import DistributionName
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.estimators import Estimator
from xmsc.stats.extrapolation import Null, effective_records
from xmsc.stats.growth_intervals import GrowthCurve
from xmsc.stats.status import NO_SPREAD, Status, flag, has

_SUMMARY = ("l1", "t", "t3", "t4", "n_years")
_OF_REGION = {
    "n_sites": "sites in the region",
    "effective_records": "independent sites that would give as much evidence",
    "regional_t": "regional L-CV",
    "regional_t3": "regional L-skewness",
    "regional_t4": "regional L-kurtosis",
    "discordancy_critical": "discordancy above which a site is discordant",
    "H1": "heterogeneity of the L-CV; below 1 is acceptable, above 2 is not",
    "H2": "heterogeneity of the L-CV and L-skewness",
    "H3": "heterogeneity of the L-skewness and L-kurtosis",
}


@dataclass(frozen=True)
class _Sites:
    frame: Frame
    options: Options
    moments: Arrays  # `_SUMMARY` and the status, for each site.
    sample: Array | None  # The mirrored maxima, unless only their L-moments were given.

    @property
    def ratios(self) -> Array:
        """(t, t3, t4) by site, of the mirrored values."""
        moments = self.moments
        return np.stack([moments["t"], self.options.sign * moments["t3"], moments["t4"]])


def _sites_of_moments(data: xr.Dataset, given: SeriesOptions) -> _Sites:
    description = description_of(data)
    if isinstance(description, OfSeries):
        frame = Frame.of_result(data, description, "l1")
        options = Options.parse(given, description.options)
    else:
        frame = Frame.of(data["l1"].rename("value").assign_attrs(long_name="value"))
        options = Options.parse(given)
    found = loaded({name: data.variables.get(name) for name in (*_SUMMARY, "l2", "status")})
    moments = {name: as_table(variable, frame) for name, variable in found.items()}
    if isinstance(description, OfSeries) and "l2" in moments:
        mismatch = abs(moments["t"] * moments["l1"] - moments["l2"])
        if (mismatch > 1e-4 * abs(moments["l2"])).any():
            raise XmscError(
                "In these L-moments t is not l2/l1, so they have been through arithmetic. Convert "
                "the data and take the L-moments again. If you set t on purpose, drop l2."
            )
    short = flag(moments["n_years"] < options.min_years, Status.TOO_FEW_YEARS)
    # A site that was masked has no status either.
    status = np.nan_to_num(moments.get("status", short), nan=Status.NO_DATA).astype(np.int32)
    counts = np.nan_to_num(moments["n_years"]).astype(np.int32)
    return _Sites(frame, options, moments | {"status": status, "n_years": counts}, None)


def _sites_of_series(data: Data, given: SeriesOptions) -> _Sites:
    maxima = maxima_of(only_variable(data, given), given)
    frame = maxima.records
    found = loaded({**lmoments_of(maxima), "maxima": maxima.values})
    values = as_table(found.pop("maxima"), frame, *maxima.sample_dims).astype(float)
    if absence_is_zero(maxima.frame, maxima.options) and (values == 0).any():
        raise XmscError(
            "Some kinds do not come in every year, and a growth curve would take those years for "
            'storms of zero. Use gev with shape="regional" or neighbours, which allow for them.'
        )
    moments = {name: as_table(variable, frame) for name, variable in found.items()}
    return _Sites(frame, maxima.options, moments, maxima.options.sign * values)


def _independent_sites(sample: Array | None, which: Array) -> float:
    if sample is None:
        return np.nan
    effective = effective_records(sample, which, Null(Estimator()))
    if effective < len(which) / 2:
        warn(
            f"These {len(which)} sites are worth about {effective:.0f} independent ones. H and Z "
            "assume independence, so they mislead here; delta_x allows for dependence."
        )
    return effective


@dataclass(frozen=True)
class _Region:
    growth: Array  # For each return period.
    goodness_of_fit: Array  # Z, for each candidate.
    discordancy: Array  # For each of its sites.
    statistics: dict[str, float]  # Those of `_OF_REGION` that it has.


def _bounds(
    sites: _Sites, which: Array, family: Distribution, reduced: Array, ci: float
) -> tuple[Array, Array]:
    """The lower and upper ends, of the growth and of these sites' levels."""
    sign = sites.options.sign
    curve = GrowthCurve(
        family, reduced, sites.ratios[:, which], sites.moments["n_years"][which], sign
    )
    if not len(which) or np.isnan(curve.growth).any():
        return np.full((2, len(reduced)), np.nan), np.full((2, len(reduced), len(which)), np.nan)
    bounds = curve.bounds(None if sites.sample is None else sites.sample[:, which], ci)
    levels = bounds.of_sites * sites.moments["l1"][which]
    return sign * bounds.growth[::sign], sign * levels[::sign]


def _intervals(
    sites: _Sites, members: list[Array], family: Distribution, reduced: Array, ci: float
) -> tuple[Array, Array]:
    """The ends of the growth on (2, regions, periods), and of levels on (2, periods, sites)."""
    if sites.sample is None:
        warn(
            "L-moments do not show which storms the sites share, so these intervals take the sites "
            "as independent, and are too narrow if they are not. Pass the annual maxima instead."
        )
    levels = np.full((2, len(reduced), len(sites.moments["l1"])), np.nan)
    levels[..., sites.moments["status"] == Status.ALL_ZERO] = 0
    growth = np.empty((2, len(members), len(reduced)))
    for row, which in enumerate(members):
        with np.errstate(all="ignore"):
            growth[:, row], levels[..., which] = _bounds(sites, which, family, reduced, ci)
    return growth, levels


def _region(
    sites: _Sites, which: Array, family: Distribution, reduced: Array, simulations: int
) -> _Region:
    if not len(which):
        no_scores = np.full(len(hosking.CANDIDATES), np.nan)
        return _Region(np.full(len(reduced), np.nan), no_scores, np.empty(0), {"n_sites": 0})
    sign = sites.options.sign
    ratios = sites.ratios[:, which]
    counts = sites.moments["n_years"][which]
    moments = hosking.regional_moments(ratios, counts, sign)
    tests = hosking.heterogeneity_and_fit(ratios, counts, sign, simulations)
    discordancy, critical = hosking.discordancy(ratios)
    statistics = {
        "n_sites": len(which),
        "effective_records": _independent_sites(sites.sample, which),
        "regional_t": moments.l2[0],
        "regional_t3": sign * moments.t3[0],
        "regional_t4": moments.t4[0],
        "discordancy_critical": critical,
        **dict(zip(["H1", "H2", "H3"], tests["H"], strict=True)),
    }
    growth = sign * family.level(reduced, family.from_lmoments(moments))
    return _Region(growth, tests["Z"], discordancy, statistics)


def _warn_if_unsuited(frame: Frame, regions: Regions) -> None:
    if not zero_has_meaning(frame.name, frame.attrs):
        warn(
            f"The index flood scales each site by its mean, so for {frame.label} its levels depend "
            'on where zero lies. Use gev(shape="regional") or gev(neighbours="auto").'
        )
    for dim, words in ((DURATION, "durations"), (CATEGORY, "kinds")):
        if frame.sizes.get(dim, 1) > 1:
            layer = as_table(xr.Variable(dim, np.arange(frame.sizes[dim])), frame)
            if any(len(set(layer[which])) > 1 for which in regions.members(layer >= 0)):
                warn(
                    f"These {words} share one growth curve, which suits none of them. For one "
                    f'each, pass by="{dim}" (--by {dim}).'
                )


@with_shared_text
def regional(
    data: Data,
    rp: Numbers = 50,
    *,
    dist: DistributionName = "gev",
    by: By = None,
    simulations: int = 500,
    ci: float | None = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Hosking and Wallis's index flood: each site's level is its mean times the region's growth.

        x_T = l1·growth(T)

    The growth curve is fitted to the sites' L-moment ratios, averaged with their years as
    weights. H and Z come from simulated regions of independent sites, so there is a warning where
    `effective_records` is under half the number of sites. This computes at once.

    Parameters
    ----------
    data : DataArray, Dataset or pandas.Series
        A time series or its annual maxima, whose records are the sites. Or else a Dataset of
        `l1`, `t`, `t3`, `t4` and `n_years`, as from `lmoments`.
    {rp}
    dist : str, default "gev"
        The growth curve: any distribution of `fit` but "lp3".
    {by}
    simulations : int, default 500
        How many regions to simulate for H and Z.
    ci : float, optional
        The probability of intervals, such as 0.95. They come from a jackknife over whole years,
        so they allow for storms that sites share. That of a level also allows for the error of
        the site's mean, and for L-CVs that differ by more than chance. From L-moments alone the
        sites are taken as independent, with a warning.
    {series_options}

    Returns
    -------
    Dataset
        For each site `return_level` in the data's units, its L-moments, `status`, and
        `discordancy`, which marks an odd site where it passes `discordancy_critical`. For each
        region `growth`, `n_sites`, `effective_records`, the ratios `regional_t`, `regional_t3`
        and `regional_t4`, the heterogeneity `H1` to `H3` (`H1` below 1 is acceptable, and above 2
        is not), and `Z` on `distribution`, which accepts one if it is within ±1.64. With `ci`,
        `return_level` and `growth` each have a `_lower` and an `_upper`.

    Examples
    --------
    {synthetic_region}
    >>> region = rain.msc.regional(100)
    >>> round(region.growth.item(), 2), region.H1.item() < 2
    (2.06, True)

    References
    ----------
    {hosking_wallis_1997}
    """
    family = Estimator(dist).family
    if family.logarithmic:
        raise XmscError(
            f"The index flood scales the values themselves, and dist={dist!r} is of their "
            'logarithms. Choose another, such as "pe3" or "gev".'
        )
    coord = return_periods(rp)
    reduced = reduced_of_period(coord.values.ravel())
    require_whole("simulations", simulations, 10)
    if ci is not None:
        require_probability("ci", ci)
    if isinstance(data, xr.Dataset) and set(_SUMMARY) <= set(data.data_vars):
        sites = _sites_of_moments(data, options)
    else:
        sites = _sites_of_series(data, options)
    frame = sites.frame
    regions = Regions.of(by, frame)
    _warn_if_unsuited(frame, regions)
    mean = sites.moments["l1"]
    fitted = ~has(sites.moments["status"], NO_SPREAD)
    usable = fitted & (mean > 0) & np.isfinite(sites.ratios).all(0)
    status: Array = sites.moments["status"] | flag(fitted & ~usable, Status.OUT_OF_DOMAIN)

    discordancy = np.full(len(mean), np.nan)
    levels = np.full((len(reduced), len(mean)), np.nan)
    levels[:, status == Status.ALL_ZERO] = 0
    found = []
    members = regions.members(usable)
    for which in members:
        with np.errstate(all="ignore"):
            region = _region(sites, which, family, reduced, simulations)
        discordancy[which] = region.discordancy
        levels[:, which] = region.growth[:, None] * mean[which]
        if np.isnan(region.growth).any():
            status[which] |= np.int32(Status.NOT_CONVERGED)
        found.append(region)

    asked = {} if coord.ndim else {RETURN_PERIOD: 0}
    level = on_map(levels, frame, RETURN_PERIOD)[asked]
    growth = regions.variable([region.growth for region in found], RETURN_PERIOD)[asked]
    scores = regions.variable([region.goodness_of_fit for region in found], DISTRIBUTION)
    variables = {
        "return_level": describe(level, f"regional return level of {frame.label}", frame.units),
        "growth": describe(growth, "growth factor", "1"),
        "discordancy": describe(on_map(discordancy, frame), "discordancy", "1"),
        "Z": describe(scores, "goodness of fit", "1"),
    }
    if ci is not None:
        growth_ends, level_ends = _intervals(sites, members, family, reduced, ci)
        status |= flag((np.isnan(level_ends) & ~np.isnan(levels)).any((0, 1)), Status.NO_INTERVAL)
        for side, of_growth, of_levels in zip(
            ("lower", "upper"), growth_ends, level_ends, strict=True
        ):
            end = bound_name(side, ci)
            level = on_map(of_levels, frame, RETURN_PERIOD)[asked]
            growth = regions.variable(list(of_growth), RETURN_PERIOD)[asked]
            variables[f"return_level_{side}"] = describe(level, f"{end} of the level", frame.units)
            variables[f"growth_{side}"] = describe(growth, f"{end} of the growth factor", "1")
    for name, long_name in _OF_REGION.items():
        by_region = regions.variable([region.statistics.get(name, np.nan) for region in found])
        variables[name] = describe(by_region, long_name, "1")
    of_sites = {name: sites.moments[name] for name in _SUMMARY} | {"status": status}
    variables |= described(
        {name: on_map(each, frame) for name, each in of_sites.items()}, frame.units
    )
    candidates = xr.Variable(DISTRIBUTION, np.array(hosking.CANDIDATES, object))
    coords = {RETURN_PERIOD: coord, DISTRIBUTION: describe(candidates, "distribution")}
    description = Regional(
        quantity=frame.quantity, options=sites.options, dist=dist, simulations=simulations, ci=ci
    )
    return regions.dataset(frame, variables, description, coords)
