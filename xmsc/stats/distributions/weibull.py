"""The two-parameter Weibull distribution, with its usual exponent as the shape."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values, bisect
from xmsc.stats.distributions.base import Distribution, Moments
from xmsc.stats.probabilities import from_log_survival, log_survival


class Weibull(Distribution):
    """F = 1 − exp(−Z^shape)."""

    name = "weibull"
    title = "Weibull"
    shape_limits = (0.0, np.inf)
    starts_at_zero = True
    shape_grid = np.geomspace(0.4, 1000, 25)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return np.asarray((-log_survival(reduced)) ** (1 / shapes[0]))

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return from_log_survival(-(np.maximum(standard, 0) ** shapes[0]))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """λ1 = Γ(1 + 1/shape), and λ2 = λ1·(1 − 2^(−1/shape))."""
        mean = scipy.special.gamma(1 + 1 / shapes[0])
        return mean, mean * (1 - 2 ** (-1 / shapes[0]))

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (-np.log(2) / np.log1p(-moments.l2 / moments.l1),)


def exponent_from_moments(mean: Array, mean_square: Array) -> Array:
    """The Weibull exponent k that solves Γ(1 + 2/k)/Γ(1 + 1/k)² = mean_square/mean²."""
    target = np.log(mean_square / mean**2)
    gammaln = scipy.special.gammaln
    inverse = bisect(lambda x: gammaln(1 + 2 * x) - 2 * gammaln(1 + x) - target, 0, 20)
    return np.where(target > 1e-12, 1 / inverse, np.nan)
