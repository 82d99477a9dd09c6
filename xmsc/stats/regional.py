"""Hosking and Wallis's regional statistics. `ratios` is (t, t3, t4) by site."""

from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Arrays, generator
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.lmoments import SampleMoments

CANDIDATES = ("glo", "gev", "gno", "pe3", "gpd")
FEWEST_FOR_DISCORDANCY = 5


class RegionalMoments(NamedTuple):
    l1: Array
    l2: Array
    t3: Array
    t4: Array


def regional_moments(ratios: Array, counts: Array, mean: float = 1.0) -> RegionalMoments:
    return RegionalMoments(np.array([mean]), *(ratios @ counts / counts.sum())[:, None])


def discordancy(ratios: Array) -> tuple[Array, float]:
    """Each site's D, and the value above which a site is discordant."""
    sites = ratios.shape[1]
    if sites < FEWEST_FOR_DISCORDANCY:
        return np.full(sites, np.nan), np.nan
    centred = ratios - ratios.mean(1, keepdims=True)
    distance = sites / 3 * (centred * (np.linalg.pinv(centred @ centred.T) @ centred)).sum(0)
    fisher = scipy.special.fdtri(3, sites - 4, 1 - 0.1 / sites)
    return distance, min(3.0, (sites - 1) * fisher / (sites - 4 + 3 * fisher))


def _dispersions(ratios: Array, counts: Array) -> Array:
    """V1, V2, V3 and the regional t4, for one region or a stack of them."""
    weights = counts / counts.sum()
    regional = ratios @ weights
    t, t3, t4 = ratios - regional[..., None]
    return np.stack(
        [
            np.sqrt(t**2 @ weights),
            np.hypot(t, t3) @ weights,
            np.hypot(t3, t4) @ weights,
            regional[2],
        ]
    )


def _simulated_dispersions(moments: RegionalMoments, counts: Array, regions: int) -> Array:
    family = DISTRIBUTIONS["kappa"]
    parent = family.from_lmoments(moments)
    if np.isnan(parent["scale"]).any():
        family = DISTRIBUTIONS["glo"]
        parent = family.from_lmoments(moments)
    shapes, random, results = [s[0] for s in family.shapes_of(parent)], generator(), []
    batch = max(1, 2**18 // int(counts.sum()))
    for done in range(0, regions, batch):
        ratios = np.empty((3, min(batch, regions - done), len(counts)))
        for length in np.unique(counts):
            same = counts == length
            drawn = family.draw(random, (int(length), ratios.shape[1] * int(same.sum())), *shapes)
            sample = SampleMoments(parent["location"] + parent["scale"] * drawn)
            found = np.stack([sample.l2 / np.abs(sample.l1), sample.t3, sample.t4])
            ratios[:, :, same] = found.reshape(3, ratios.shape[1], -1)
        results.append(_dispersions(ratios, counts))
    return np.concatenate(results, axis=1)


def heterogeneity_and_fit(ratios: Array, counts: Array, mean: float, regions: int) -> Arrays:
    """H1 to H3, and Z for each of `CANDIDATES`, from simulated homogeneous regions."""
    moments = regional_moments(ratios, counts, mean)
    simulated = _simulated_dispersions(moments, counts, regions)
    centre, spread = simulated.mean(1), simulated.std(1, ddof=1)
    heterogeneity = (_dispersions(ratios, counts) - centre)[:3] / spread[:3]
    families = [DISTRIBUTIONS[name] for name in CANDIDATES]
    kurtosis = np.array(
        [family.ratios(*np.ravel(np.array(family.shapes_from(moments))))[1] for family in families]
    )
    bias = centre[3] - moments.t4
    return {
        "H": heterogeneity if len(counts) > 1 else np.full(3, np.nan),
        "Z": (kurtosis - moments.t4 + bias) / spread[3],
    }
