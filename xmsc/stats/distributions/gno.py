"""The generalized normal distribution, and the two-parameter lognormal."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values, away_from_zero, stretch, tabulated_inverse, unstretch
from xmsc.stats.distributions.base import Distribution, Moments


def normal_of(reduced: Values) -> Array:
    """The standard normal quantile at the probability of a Gumbel reduced variate."""
    return np.asarray(scipy.special.ndtri_exp(-np.exp(np.negative(reduced))))


def reduced_of(normal: Values) -> Array:
    """The inverse of `normal_of`."""
    return np.asarray(-np.log(0.0 - scipy.special.log_ndtr(normal)))


def _lskewness(shape: Array) -> Array:
    """τ3 = (1 − 12·T(shape/√2, 1/√3))/erf(shape/2), with Owen's T."""
    owen = scipy.special.owens_t(shape / np.sqrt(2), 1 / np.sqrt(3))
    return np.asarray((1 - 12 * owen) / scipy.special.erf(shape / 2))


# An even number of nodes steps over the singularity at 0.
_shape_of_lskewness = tabulated_inverse(_lskewness, lambda: np.sinh(np.linspace(-2.6, 2.6, 2**16)))


class GeneralizedNormal(Distribution):
    """Z = (exp(shape·y) − 1)/shape, for a standard normal y."""

    name = "gno"
    title = "generalized normal"
    shape_limits = (-np.inf, np.inf)
    shape_grid = np.linspace(-1.2, 1.6, 15)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return stretch(normal_of(reduced), *shapes)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return reduced_of(unstretch(standard, *shapes))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """λ1 = (exp(shape²/2) − 1)/shape, and λ2 = exp(shape²/2)·erf(shape/2)/shape."""
        shape = away_from_zero(shapes[0], 1e-12)
        growth = np.expm1(shape**2 / 2)
        return growth / shape, (growth + 1) * scipy.special.erf(shape / 2) / shape

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (_shape_of_lskewness(moments.t3),)


class Lognormal(Distribution):
    """The scale is the median, and the shape the standard deviation of the logarithm."""

    name = "lognormal"
    title = "lognormal"
    shape_limits = (0.0, np.inf)
    starts_at_zero = True
    shape_grid = np.geomspace(0.001, 2.5, 25)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return np.asarray(np.exp(shapes[0] * normal_of(reduced)))

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return reduced_of(np.log(np.maximum(standard, 0)) / shapes[0])

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """λ1 = exp(shape²/2), and λ2 = λ1·erf(shape/2)."""
        mean = np.exp(shapes[0] ** 2 / 2)
        return mean, mean * scipy.special.erf(shapes[0] / 2)

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (2 * scipy.special.erfinv(moments.l2 / moments.l1),)

    def is_below_domain(self, lowest: Array) -> Array:
        return np.asarray(lowest <= 0)
