"""The generalized extreme-value distribution, and the Gumbel at its shape of 0."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values, away_from_zero, stretch, tabulated_inverse, unstretch
from xmsc.stats.distributions.base import Distribution, Moments

LN2, LN3 = float(np.log(2)), float(np.log(3))

_shape_of_skewness = tabulated_inverse(
    lambda shape: 2 * stretch(LN3, shape) / stretch(LN2, shape) - 3,
    lambda: np.sinh(np.linspace(-3.7, np.arcsinh(1), 2**17)),
)


class Gumbel(Distribution):
    name, title = "gumbel", "Gumbel"
    shape_names = ()
    methods = ("lmoments", "moments", "finite_sample", "least_squares", "mle")
    bounded = False

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return np.asarray(reduced)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return np.asarray(standard)

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        return np.euler_gamma, LN2


class GeneralizedExtremeValue(Distribution):
    name, title = "gev", "GEV"
    methods = ("lmoments", "mle")

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return stretch(reduced, *shapes)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return unstretch(standard, *shapes)

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        shape = away_from_zero(shapes[0], 1e-8)
        gamma = scipy.special.gamma(1 - shape)
        return (gamma - 1) / shape, gamma * np.expm1(LN2 * shape) / shape

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (_shape_of_skewness(moments.t3),)
