"""Intervals for the index flood, from a jackknife over whole years.

A site's level is its mean times the region's growth. Each year has a share in the error of both,
so storms that sites share count once. A site's own growth may also differ from the region's.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array, finite_or_nan, generator, slices
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.jackknife import by_ratios, ratio_errors
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.regional import RegionalMoments, regional_moments

_SITES_PER_BLOCK = 1024
_SIMULATED_SITES = 2000  # In all, where only L-moments were given.
_MOST_SIMULATED_REGIONS = 200


class _Errors(NamedTuple):
    """What sampling does to a region. The first axis is that of the return periods."""

    bias: Array  # Of the growth.
    growth_variance: Array
    freedom: Array  # The degrees of freedom of that variance.
    level_variance: Array  # Of each site's level, in its own means.
    lcv_scatter: Array  # The variance of the L-CV among the sites that sampling alone would give.


class Bounds(NamedTuple):
    """Lower and upper, in means of a site."""

    growth: Array  # (2, return periods)
    of_sites: Array  # (2, return periods, sites)


def _ratios(sample: Array) -> Array:
    moments = SampleMoments(sample)
    return np.stack([moments.l2 / np.abs(moments.l1), moments.t3, moments.t4])


@dataclass(frozen=True)
class GrowthCurve:
    """A region's curve at some reduced variates. For minima, all here is mirrored."""

    family: Distribution
    reduced: Array
    ratios: Array  # (t, t3, t4) by site.
    counts: Array
    sign: int

    @property
    def moments(self) -> RegionalMoments:
        return regional_moments(self.ratios, self.counts, self.sign)

    def _growth_of(self, moments: RegionalMoments) -> Array:
        return self.family.level(self.reduced[:, None], self.family.from_lmoments(moments))

    @property
    def growth(self) -> Array:
        return self._growth_of(self.moments)[:, 0]

    def _errors(self, sample: Array, growth: Array, slopes: Array) -> _Errors:
        """`slopes` are the derivatives of the growth by the ratios."""
        weights = self.counts / self.counts.sum()
        shares = np.zeros((3, len(sample)))
        bias = np.zeros(3)
        own_lcv_variance = 0.0
        for block in slices(len(weights), _SITES_PER_BLOCK):
            errors = ratio_errors(sample[:, block], _ratios(sample[:, block]))
            shares += errors.shares @ weights[block]
            bias += errors.bias @ weights[block]
            own_lcv_variance += (errors.shares[0] ** 2).sum(0) @ weights[block]
        of_growth = slopes @ shares
        variance = (of_growth**2).sum(1)

        relative = finite_or_nan(sample)
        relative /= np.nanmean(relative, 0)
        of_means = np.nan_to_num(relative - 1) / np.sqrt(self.counts * (self.counts - 1.0))
        level_variance = (
            variance[:, None]
            + 2 * growth[:, None] * (of_growth @ of_means)
            + growth[:, None] ** 2 * (of_means**2).sum(0)
        )
        # Satterthwaite: a variance that rests on a few great storms is itself poorly known.
        years = np.isfinite(sample).any(1).sum()
        freedom = 2 * variance**2 / ((of_growth**4).sum(1) - variance**2 / years)
        scatter = own_lcv_variance - (shares[0] ** 2).sum()
        return _Errors(
            slopes @ bias, variance, np.fmin(freedom, years - 1), level_variance, scatter
        )

    def _errors_if_independent(self, growth: Array, slopes: Array) -> _Errors:
        """Those of regions that are drawn from the curve itself, on average."""
        parent = self.family.from_lmoments(self.moments)
        shapes = [shape.item() for shape in self.family.shapes_of(parent)]
        size = (int(self.counts.max()), len(self.counts))
        observed = np.arange(size[0])[:, None] < self.counts
        random = generator()
        found = []
        for _ in range(min(_MOST_SIMULATED_REGIONS, math.ceil(_SIMULATED_SITES / size[1]))):
            drawn = parent["location"] + parent["scale"] * self.family.draw(random, size, *shapes)
            found.append(self._errors(np.where(observed, drawn, np.nan), growth, slopes))
        errors = _Errors(*(np.mean(each, 0) for each in zip(*found, strict=True)))
        level_variance = errors.level_variance
        for count in np.unique(self.counts):  # Sites of one length differ only by chance.
            alike = self.counts == count
            level_variance[:, alike] = level_variance[:, alike].mean(1, keepdims=True)
        return errors._replace(freedom=np.full(len(growth), self.counts.sum() - 1.0))

    def _ends(self, growth: Array, bias: Array, margin: Array) -> Array:
        """About the growth less its bias, and never short of the growth itself.

        The error of a rare level grows about as the square of its height above the mean. To first
        order, that stretches the upper margin by 1 + margin/height, and shrinks the lower by as
        much. Within an L-CV or so of the mean, the margins stay even.
        """
        below = np.maximum(margin + bias, 0)
        above = np.maximum(margin - bias, 0)
        height = np.maximum(growth - self.sign, 0)
        skew = height / (height**2 + self.moments.l2**2)
        return np.stack([growth - below / (1 + skew * below), growth + above * (1 + skew * above)])

    def bounds(self, sample: Array | None, ci: float) -> Bounds:
        """Without the `sample` on (years, sites), the sites are taken to be independent."""
        growth = self.growth
        slopes = by_ratios(self._growth_of, self.moments)
        if sample is None:
            errors = self._errors_if_independent(growth, slopes)
        else:
            errors = self._errors(sample, growth, slopes)
        chance = (1 + ci) / 2
        growth_margin = scipy.special.stdtrit(errors.freedom, chance) * errors.growth_variance**0.5

        # The scatter of the L-CV beyond sampling, which is what H1 tests for.
        scatter = np.average((self.ratios[0] - self.moments.l2) ** 2, weights=self.counts)
        heterogeneity = slopes[:, :1] ** 2 * max(scatter - errors.lcv_scatter, 0)
        variance = errors.level_variance + heterogeneity
        share = np.minimum(errors.growth_variance[:, None] / errors.level_variance, 1)
        freedom = 1 / (share / errors.freedom[:, None] + (1 - share) / (self.counts - 1))
        site_margin = scipy.special.stdtrit(freedom, chance) * np.sqrt(variance)
        return Bounds(
            self._ends(growth, errors.bias, growth_margin),
            self._ends(growth[:, None], errors.bias[:, None], site_margin),
        )
