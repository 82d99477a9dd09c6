"""Pearson's type III, by its mean, standard deviation and skewness."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values, away_from_zero, tabulated_inverse
from xmsc.stats.distributions.base import Distribution, Moments, from_log_survival, log_survival
from xmsc.stats.distributions.gno import normal_of, reduced_of

NEARLY_NORMAL = 5e-3  # Below this skewness a series is more accurate than the gamma functions.


def _skewness(shape: Array) -> Array:
    order = 4 / shape**2
    return np.asarray(np.sign(shape) * (6 * scipy.special.betainc(order, 2 * order, 1 / 3) - 3))


_shape_of_skewness = tabulated_inverse(_skewness, lambda: np.sinh(np.linspace(-6.5, 6.5, 2**16)))


def _cornish_fisher(normal: Values, skew: Values) -> Array:
    return np.asarray(
        normal + skew * (normal**2 - 1) / 6 + skew**2 * (normal**3 - 7 * normal) / 144
    )


class PearsonIII(Distribution):
    name, title = "pe3", "Pearson III"
    shape_limits = (-np.inf, np.inf)
    shape_grid = np.linspace(-2.5, 4.5, 15)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        skew = away_from_zero(shapes[0], NEARLY_NORMAL)
        order, above = 4 / skew**2, np.exp(log_survival(reduced))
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
        normal = clipped = np.clip(standard, -40, 40)
        for _ in range(6):
            normal = normal + clipped - _cornish_fisher(normal, shapes[0])
        nearly_normal = np.abs(shapes[0]) < NEARLY_NORMAL
        return np.where(nearly_normal, reduced_of(normal), from_log_survival(np.log(above)))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        order = 4 / away_from_zero(shapes[0]) ** 2
        return 0.0, scipy.special.poch(order, 0.5) / np.sqrt(np.pi * order)

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return (_shape_of_skewness(moments.t3),)

    def draw(self, random: np.random.Generator, size: tuple[int, ...], *shapes: float) -> Array:
        skew = away_from_zero(shapes[0], 1e-5)
        return np.asarray((random.standard_gamma(4 / skew**2, size) - 4 / skew**2) * skew / 2)
