"""Hosking and Wallis's regional statistics. `ratios` is (t, t3, t4) by site."""

from typing import NamedTuple, TypedDict

import numpy as np
import scipy

from xmsc.stats.arrays import Array, generator
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.lmoments import SampleMoments

CANDIDATES = ("glo", "gev", "gno", "pe3", "gpd")
FEWEST_FOR_DISCORDANCY = 5


class RegionalMoments(NamedTuple):
    l1: Array
    l2: Array
    t3: Array
    t4: Array


class RegionalTests(TypedDict):
    H: Array  # H1, H2 and H3.
    Z: Array  # For each of CANDIDATES.


def regional_moments(ratios: Array, counts: Array, mean: float = 1.0) -> RegionalMoments:
    """The sites' ratios averaged with weights n, as the L-moments of one record."""
    t, t3, t4 = (ratios @ counts / counts.sum())[:, None]
    return RegionalMoments(np.array([mean]), t, t3, t4)


def discordancy(ratios: Array) -> tuple[Array, float]:
    """Each site's D, and the value above which a site is discordant.

    D = N/3·uᵀ(Σ u·uᵀ)⁻¹u, where u is a site's ratios less their mean over the N sites.
    """
    sites = ratios.shape[1]
    if sites < FEWEST_FOR_DISCORDANCY:
        return np.full(sites, np.nan), np.nan
    centred = ratios - ratios.mean(1, keepdims=True)
    distance = sites / 3 * (centred * (np.linalg.pinv(centred @ centred.T) @ centred)).sum(0)
    f_quantile = scipy.special.fdtri(3, sites - 4, 1 - 0.1 / sites)
    critical = (sites - 1) * f_quantile / (sites - 4 + 3 * f_quantile)
    return distance, min(3.0, critical)


def _dispersions(ratios: Array, counts: Array) -> Array:
    """V1, V2, V3 and the regional t4, for one region or a stack of them."""
    weights = counts / counts.sum()
    regional = ratios @ weights
    t, t3, t4 = ratios - regional[..., None]
    v1 = np.sqrt(t**2 @ weights)
    v2 = np.hypot(t, t3) @ weights
    v3 = np.hypot(t3, t4) @ weights
    return np.stack([v1, v2, v3, regional[2]])


def _simulated_dispersions(moments: RegionalMoments, counts: Array, regions: int) -> Array:
    """`_dispersions` of regions drawn from the kappa, or else the generalized logistic."""
    family = DISTRIBUTIONS["kappa"]
    parent = family.from_lmoments(moments)
    if np.isnan(parent["scale"]).any():
        family = DISTRIBUTIONS["glo"]
        parent = family.from_lmoments(moments)
    shapes = [shape[0] for shape in family.shapes_of(parent)]
    random = generator()
    per_batch = max(1, 2**18 // int(counts.sum()))
    results = []
    for done in range(0, regions, per_batch):
        batch = min(per_batch, regions - done)
        ratios = np.empty((3, batch, len(counts)))
        for length in np.unique(counts):
            same = counts == length
            drawn = family.draw(random, (int(length), batch * int(same.sum())), *shapes)
            sample = SampleMoments(parent["location"] + parent["scale"] * drawn)
            found = np.stack([sample.l2 / np.abs(sample.l1), sample.t3, sample.t4])
            ratios[:, :, same] = found.reshape(3, batch, -1)
        results.append(_dispersions(ratios, counts))
    return np.concatenate(results, axis=1)


def _fitted_lkurtosis(name: str, moments: RegionalMoments) -> float:
    family = DISTRIBUTIONS[name]
    shapes = [np.asarray(shape).item() for shape in family.shapes_from(moments)]
    _, lkurtosis = family.ratios(*shapes)
    return lkurtosis


def heterogeneity_and_fit(ratios: Array, counts: Array, mean: float, regions: int) -> RegionalTests:
    """H = (V − its mean)/its deviation and Z = (τ4 − t4 + bias)/t4's deviation, by simulation."""
    moments = regional_moments(ratios, counts, mean)
    simulated = _simulated_dispersions(moments, counts, regions)
    centre = simulated.mean(1)
    spread = simulated.std(1, ddof=1)
    heterogeneity = (_dispersions(ratios, counts) - centre)[:3] / spread[:3]
    lkurtosis = np.array([_fitted_lkurtosis(name, moments) for name in CANDIDATES])
    bias = centre[3] - moments.t4
    return {
        "H": heterogeneity if len(counts) > 1 else np.full(3, np.nan),
        "Z": (lkurtosis - moments.t4 + bias) / spread[3],
    }
