"""What every distribution provides.

Probabilities travel as the Gumbel reduced variate y = −ln(−ln F), which keeps its precision
far into the upper tail.
"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Values


class Moments(Protocol):
    @property
    def l1(self) -> Array: ...
    @property
    def l2(self) -> Array: ...
    @property
    def t3(self) -> Array: ...
    @property
    def t4(self) -> Array: ...


class Distribution(ABC):
    """A family of location + scale · Z, where Z depends on the shapes alone."""

    name: str
    title: str
    shape_names: tuple[str, ...] = ("shape",)
    shape_limits: tuple[float, float] = (-np.inf, 1.0)  # Where the L-moments exist.
    methods: tuple[str, ...] = ("lmoments",)
    starts_at_zero = False  # The location is 0, not fitted.
    logarithmic = False  # It is fitted to the base-10 logarithms of the values.
    bounded = True
    shape_grid: Array = np.linspace(-0.7, 0.7, 15)  # Where intervals are simulated.

    @abstractmethod
    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        """The quantile of Z."""

    @abstractmethod
    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        """The reduced variate of Z: ±∞ beyond a bound."""

    @abstractmethod
    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        """The first two L-moments of Z."""

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        return ()

    def draw(self, random: np.random.Generator, size: tuple[int, ...], *shapes: float) -> Array:
        return self.standard_level(-np.log(random.standard_exponential(size)), *shapes)

    @property
    def parameter_count(self) -> int:
        return 2 + len(self.shape_names) - self.starts_at_zero

    def shapes_of(self, parameters: Arrays) -> list[Array]:
        return [parameters[name] for name in self.shape_names]

    def level(self, reduced: Values, parameters: Arrays) -> Array:
        standard = self.standard_level(reduced, *self.shapes_of(parameters))
        return np.asarray(parameters["location"] + parameters["scale"] * standard)

    def reduced(self, level: Values, parameters: Arrays) -> Array:
        standard = (level - parameters["location"]) / parameters["scale"]
        return self.standard_reduced(standard, *self.shapes_of(parameters))

    def from_lmoments(self, moments: Moments, shape: float | None = None) -> Arrays:
        shapes = self.shapes_from(moments) if shape is None else (shape,)
        mean, spread = self.standard_moments(*shapes)
        scale = moments.l1 / mean if self.starts_at_zero else moments.l2 / spread
        location = 0 * scale if self.starts_at_zero else moments.l1 - scale * mean
        named = zip(self.shape_names, shapes, strict=True)
        return {"location": location, "scale": scale} | {
            name: np.full(np.shape(scale), value) for name, value in named
        }

    def ratios(self, *shapes: float) -> tuple[float, float]:
        """L-skewness and L-kurtosis, by integrating the quantile function."""
        reduced = np.linspace(-4.5, 35, 4000)
        below = np.exp(-np.exp(-reduced))
        weighted = self.standard_level(reduced, *shapes) * below * np.exp(-reduced)
        l2, l3, l4 = weighted @ np.polynomial.legendre.legvander(2 * below - 1, 3)[:, 1:]
        return l3 / l2, l4 / l2


def log_survival(reduced: Values) -> Array:
    """ln(1 − F) from the reduced variate of F."""
    return log_complement(-np.exp(np.negative(reduced)))


def from_log_survival(log_above: Values) -> Array:
    return np.asarray(-np.log(0.0 - log_complement(np.minimum(log_above, 0))))


def log_complement(log_p: Values) -> Array:
    """ln(1 − p), accurate at both ends."""
    return np.where(np.less(log_p, -0.7), np.log1p(-np.exp(log_p)), np.log(0.0 - np.expm1(log_p)))
