"""Pearson's type III, by its mean, standard deviation and skewness."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values, away_from_zero, tabulated_inverse
from xmsc.stats.distributions.base import Distribution, Moments
from xmsc.stats.distributions.gno import normal_of, reduced_of
from xmsc.stats.probabilities import from_log_survival, log_survival

NEARLY_NORMAL = 5e-3  # Below this skewness a series is more accurate than the gamma functions.


def _lskewness(shape: Array) -> Array:
    """|τ3| = 6·I(1/3; a, 2a) − 3, with the incomplete beta function and a = 4/skewness²."""
    order = 4 / shape**2
    return np.asarray(np.sign(shape) * (6 * scipy.special.betainc(order, 2 * order, 1 / 3) - 3))


_shape_of_lskewness = tabulated_inverse(_lskewness, lambda: np.sinh(np.linspace(-6.5, 6.5, 2**16)))


def _cornish_fisher(normal: Values, skew: Values) -> Array:
    """The quantile at a small skewness, as a series in the normal quantile."""
    return np.asarray(
        normal + skew * (normal**2 - 1) / 6 + skew**2 * (normal**3 - 7 * normal) / 144
    )


class PearsonIII(Distribution):
    """Z = (G − a)·skewness/2, for a gamma variate G of order a = 4/skewness²."""

    name = "pe3"
    title = "Pearson III"
    shape_limits = (-np.inf, np.inf)
    shape_grid = np.linspace(-2.5, 4.5, 15)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        skew = away_from_zero(shapes[0], NEARLY_NORMAL)
        order = 4 / skew**2
        above = np.exp(log_survival(reduced))
        gamma = np.where(
            skew > 0,
            scipy.special.gammainccinv(order, above),
            scipy.special.gammaincinv(order, above),
        )
        series = _cornish_fisher(np.clip(normal_of(reduced), -40, 40), shapes[0])
        return np.where(np.abs(shapes[0]) < NEARLY_NORMAL, series, (gamma - order) * skew / 2)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        skew = away_from_zero(shapes[0], NEARLY_NORMAL)
        order = 4 / skew**2
        gamma = np.maximum(order + 2 * standard / skew, 0)
        above = np.where(
            skew > 0, scipy.special.gammaincc(order, gamma), scipy.special.gammainc(order, gamma)
        )
        clipped = np.clip(standard, -40, 40)
        normal = clipped
        for _ in range(6):  # Invert the series.
            normal = normal + clipped - _cornish_fisher(normal, shapes[0])
        nearly_normal = np.abs(shapes[0]) < NEARLY_NORMAL
        return np.where(nearly_normal, reduced_of(normal), from_log_survival(np.log(above)))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """λ1 = 0, and λ2 = Γ(a + 1/2)/(Γ(a)·√(π·a))."""
        order = 4 / away_from_zero(shapes[0]) ** 2
        return 0.0, scipy.special.poch(order, 0.5) / np.sqrt(np.pi * order)

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (_shape_of_lskewness(moments.t3),)

    def draw(self, random: np.random.Generator, size: tuple[int, ...], *shapes: float) -> Array:
        skew = away_from_zero(shapes[0], 1e-5)
        order = 4 / skew**2
        return np.asarray((random.standard_gamma(order, size) - order) * skew / 2)
