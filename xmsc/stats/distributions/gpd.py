"""The generalized Pareto distribution, and the exponential at its shape of 0."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from xmsc.stats import mle
from xmsc.stats.arrays import (
    LARGEST_LSKEWNESS,
    Array,
    Arrays,
    Parameters,
    Values,
    as_arrays,
    stretch,
    unstretch,
)
from xmsc.stats.distributions.base import Distribution, Moments
from xmsc.stats.method import IntervalKind, LikelihoodMethod, LMoments, Method, Sample
from xmsc.stats.probabilities import from_log_survival, log_survival
from xmsc.stats.profile.fits import ParetoProfile


class Exponential(Distribution):
    name = "exponential"
    title = "exponential"
    shape_names = ()

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return -log_survival(reduced)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return from_log_survival(np.negative(standard))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        return 1.0, 0.5


class ParetoLikelihood(LikelihoodMethod):
    """The likelihood rises with the location, which therefore ends at the smallest value."""

    def fit(self, family: Distribution, sample: Sample, shape: Values | None) -> Arrays:
        lowest = sample.moments.lowest
        fit = as_arrays(mle.fit_excesses(sample.values - lowest, shape))
        return fit | {"location": lowest, "location_se": fit["scale"] / sample.moments.count}

    def interval_kind(self, free_shape: bool, varying: bool) -> IntervalKind:
        return "profile"

    def profile(self, sample: Sample, fit: Parameters, shape: Values | None) -> ParetoProfile:
        return ParetoProfile.of(sample.values, fit, shape)


class GeneralizedPareto(Distribution):
    """Z = (exp(shape·y) − 1)/shape, for a standard exponential y."""

    name = "gpd"
    title = "generalized Pareto"
    methods: ClassVar[Mapping[str, Method]] = {"lmoments": LMoments(), "mle": ParetoLikelihood()}
    shape_grid = np.linspace(-1.5, 0.7, 23)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return stretch(-log_survival(reduced), *shapes)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return from_log_survival(-unstretch(standard, *shapes))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """λ1 = 1/(1 − shape), and λ2 = λ1/(2 − shape)."""
        mean = 1 / (1 - shapes[0])
        return mean, mean / (2 - shapes[0])

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        t3 = np.where(np.abs(moments.t3) < LARGEST_LSKEWNESS, moments.t3, np.nan)
        return ((3 * t3 - 1) / (1 + t3),)
