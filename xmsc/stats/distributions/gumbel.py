"""The Gumbel distribution, which is the GEV at a shape of 0, and its classical estimators."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from xmsc.stats.arrays import (
    Array,
    Arrays,
    Values,
    finite_or_nan,
    plotting_positions,
    reduced_variate,
    straight_line,
)
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.distributions.gev import LN2, GevLikelihood
from xmsc.stats.method import LMoments, Method, Sample


def reduced_mean_and_sd(count: Array) -> tuple[Array, Array]:
    """Gumbel's ȳ_n and S_n: the mean and standard deviation of −ln(−ln(m/(n + 1))), m = 1…n."""
    sizes, which = np.unique(count, return_inverse=True)
    variates = [reduced_variate(np.arange(1, n + 1) / (n + 1)) for n in np.maximum(sizes, 1)]
    means = np.array([y.mean() for y in variates])
    deviations = np.array([y.std() for y in variates])
    return means[which], deviations[which]


def _match_moments(sample: Sample, reduced_mean: Values, reduced_sd: Values) -> Arrays:
    """Give the reduced variate, of this mean and standard deviation, those of the sample."""
    deviation = sample.standard_deviation()
    return {
        "location": sample.moments.l1 - reduced_mean * deviation / reduced_sd,
        "scale": deviation / reduced_sd,
    }


class GumbelMoments(Method):
    """scale = s·√6/π, and location = mean − γ·scale."""

    title = "moments"

    def fit(self, family: Distribution, sample: Sample, shape: Values | None) -> Arrays:
        return _match_moments(sample, np.euler_gamma, np.pi / np.sqrt(6))


class GumbelFiniteSample(Method):
    """scale = s/S_n, and location = mean − ȳ_n·scale."""

    title = "Gumbel's finite-sample method"

    def fit(self, family: Distribution, sample: Sample, shape: Values | None) -> Arrays:
        return _match_moments(sample, *reduced_mean_and_sd(sample.moments.count))


class GumbelLeastSquares(Method):
    """The line of the sorted values on their reduced variates."""

    title = "least squares"

    def fit(self, family: Distribution, sample: Sample, shape: Values | None) -> Arrays:
        ordered = np.sort(finite_or_nan(sample.values), axis=0)
        variates = reduced_variate(plotting_positions(sample.moments.count, len(ordered)))
        location, scale, _ = straight_line(variates, ordered)
        return {"location": location, "scale": scale}


class GumbelLikelihood(GevLikelihood):
    def _fixed_shape(self, shape: Values | None) -> float:
        return 0.0


class Gumbel(Distribution):
    name = "gumbel"
    title = "Gumbel"
    shape_names = ()
    bounded = False
    methods: ClassVar[Mapping[str, Method]] = {
        "lmoments": LMoments(),
        "moments": GumbelMoments(),
        "finite_sample": GumbelFiniteSample(),
        "least_squares": GumbelLeastSquares(),
        "mle": GumbelLikelihood(),
    }

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return np.asarray(reduced)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return np.asarray(standard)

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        return np.euler_gamma, LN2
