"""The generalized Pareto distribution, and the exponential at its shape of 0."""

import numpy as np

from xmsc.stats.arrays import Array, Values, stretch, unstretch
from xmsc.stats.distributions.base import Distribution, Moments, from_log_survival, log_survival


class Exponential(Distribution):
    name, title = "exponential", "exponential"
    shape_names = ()

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return -log_survival(reduced)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return from_log_survival(np.negative(standard))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        return 1.0, 0.5


class GeneralizedPareto(Distribution):
    name, title = "gpd", "generalized Pareto"
    methods = ("lmoments", "mle")
    shape_grid = np.linspace(-1.5, 0.7, 23)

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return stretch(-log_survival(reduced), *shapes)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        return from_log_survival(-unstretch(standard, *shapes))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        mean = 1 / (1 - shapes[0])
        return mean, mean / (2 - shapes[0])

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        t3 = np.where(np.abs(moments.t3) < 0.9999, moments.t3, np.nan)
        return ((3 * t3 - 1) / (1 + t3),)
