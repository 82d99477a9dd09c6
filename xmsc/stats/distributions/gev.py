"""The generalized extreme-value distribution."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import scipy

from xmsc.stats import mle
from xmsc.stats.arrays import (
    Array,
    Arrays,
    Parameters,
    Values,
    away_from_zero,
    stretch,
    tabulated_inverse,
    unstretch,
)
from xmsc.stats.distributions.base import Distribution, Moments
from xmsc.stats.method import LikelihoodMethod, LMoments, Method, Sample
from xmsc.stats.predictors import Predictor
from xmsc.stats.profile.fits import MaximaProfile

LN2 = float(np.log(2))
LN3 = float(np.log(3))


def lskewness(shape: Array) -> Array:
    """τ3 = 2·(3^shape − 1)/(2^shape − 1) − 3."""
    return np.asarray(2 * stretch(LN3, shape) / stretch(LN2, shape) - 3)


_shape_of_lskewness = tabulated_inverse(
    lskewness, lambda: np.sinh(np.linspace(-3.7, np.arcsinh(1), 2**17))
)


class GevLikelihood(LikelihoodMethod):
    takes_covariates = True

    def _fixed_shape(self, shape: Values | None) -> Values | None:
        return shape

    def _predictor(self, sample: Sample, shape: Values | None) -> Predictor:
        none = np.empty((0, *sample.values.shape))
        covariates = none if sample.covariates is None else sample.covariates
        return sample.varying(covariates, self._fixed_shape(shape))

    def fit(self, family: Distribution, sample: Sample, shape: Values | None) -> Arrays:
        return mle.fit_maxima(family, sample.values, sample.moments, self._predictor(sample, shape))

    def profile(self, sample: Sample, fit: Parameters, shape: Values | None) -> MaximaProfile:
        return MaximaProfile.of(sample.values, self._predictor(sample, shape), fit)


class GeneralizedExtremeValue(Distribution):
    """Z = (exp(shape·y) − 1)/shape, for a standard Gumbel y."""

    name = "gev"
    title = "GEV"
    methods: ClassVar[Mapping[str, Method]] = {"lmoments": LMoments(), "mle": GevLikelihood()}

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return stretch(reduced, *shapes)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return unstretch(standard, *shapes)

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """λ1 = (Γ(1 − shape) − 1)/shape, and λ2 = Γ(1 − shape)·(2^shape − 1)/shape."""
        shape = away_from_zero(shapes[0], 1e-8)
        gamma = scipy.special.gamma(1 - shape)
        return (gamma - 1) / shape, gamma * np.expm1(LN2 * shape) / shape

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (_shape_of_lskewness(moments.t3),)
