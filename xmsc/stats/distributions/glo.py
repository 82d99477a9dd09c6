"""The generalized logistic distribution."""

import numpy as np

from xmsc.stats.arrays import Array, Values, away_from_zero, stretch, unstretch
from xmsc.stats.distributions.base import Distribution, Moments, log_survival


class GeneralizedLogistic(Distribution):
    name, title = "glo", "generalized logistic"
    shape_limits = (-1.0, 1.0)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return stretch(-np.exp(np.negative(reduced)) - log_survival(reduced), *shapes)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return np.asarray(-np.log(np.logaddexp(0, -unstretch(standard, *shapes))))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        shape = away_from_zero(shapes[0], 1e-8)
        spread = 1 / np.sinc(shape)
        return (spread - 1) / shape, spread

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (np.where(np.abs(moments.t3) < 0.9999, moments.t3, np.nan),)
