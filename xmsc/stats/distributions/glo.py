"""The generalized logistic distribution."""

import numpy as np

from xmsc.stats.arrays import LARGEST_LSKEWNESS, Array, Values, away_from_zero, stretch, unstretch
from xmsc.stats.distributions.base import Distribution, Moments
from xmsc.stats.probabilities import log_survival


class GeneralizedLogistic(Distribution):
    """Z = (exp(shape·y) − 1)/shape, for a standard logistic y = ln(F/(1 − F))."""

    name = "glo"
    title = "generalized logistic"
    shape_limits = (-1.0, 1.0)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        log_odds = -np.exp(np.negative(reduced)) - log_survival(reduced)
        return stretch(log_odds, *shapes)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        log_odds = unstretch(standard, *shapes)
        return np.asarray(-np.log(np.logaddexp(0, -log_odds)))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """λ2 = π·shape/sin(π·shape), and λ1 = (λ2 − 1)/shape."""
        shape = away_from_zero(shapes[0], 1e-8)
        l2 = 1 / np.sinc(shape)
        return (l2 - 1) / shape, l2

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (np.where(np.abs(moments.t3) < LARGEST_LSKEWNESS, moments.t3, np.nan),)
