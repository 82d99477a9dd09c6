"""What every distribution provides. Probabilities are Gumbel reduced variates."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Protocol

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Parameters, Values
from xmsc.stats.method import LMoments, Method


class Moments(Protocol):
    """The first two L-moments, the L-skewness and the L-kurtosis."""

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
    methods: ClassVar[Mapping[str, Method]] = {"lmoments": LMoments()}
    starts_at_zero = False  # The location is 0, not fitted.
    logarithmic = False  # It is fitted to the base-10 logarithms of the values.
    bounded = True  # Some of its members have an upper or a lower bound.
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
        """The shapes that have these L-moment ratios; NaN where none do."""
        return ()

    def is_below_domain(self, lowest: Array) -> Array:
        """Whether a record's smallest value rules out a family that `starts_at_zero`."""
        return np.asarray(lowest < 0)

    def draw(self, random: np.random.Generator, size: tuple[int, ...], *shapes: float) -> Array:
        """Random values of Z."""
        return self.standard_level(-np.log(random.standard_exponential(size)), *shapes)

    @property
    def parameter_count(self) -> int:
        location_and_scale = 1 if self.starts_at_zero else 2
        return location_and_scale + len(self.shape_names)

    def shapes_of(self, parameters: Parameters) -> list[Array]:
        return [parameters[name] for name in self.shape_names]

    def level(self, reduced: Values, parameters: Parameters) -> Array:
        standard = self.standard_level(reduced, *self.shapes_of(parameters))
        return np.asarray(parameters["location"] + parameters["scale"] * standard)

    def reduced(self, level: Values, parameters: Parameters) -> Array:
        standard = (level - parameters["location"]) / parameters["scale"]
        return self.standard_reduced(standard, *self.shapes_of(parameters))

    def from_lmoments(self, moments: Moments, shape: Values | None = None) -> Arrays:
        """Match l1 = location + scale·λ1 and l2 = scale·λ2, where λ are the L-moments of Z."""
        shapes = self.shapes_from(moments) if shape is None else (shape,)
        standard_l1, standard_l2 = self.standard_moments(*shapes)
        if self.starts_at_zero:
            scale = moments.l1 / standard_l1
            location = np.where(np.isfinite(scale), 0.0, np.nan)
        else:
            scale = moments.l2 / standard_l2
            location = moments.l1 - scale * standard_l1
        fit = {"location": location, "scale": scale}
        for name, value in zip(self.shape_names, shapes, strict=True):
            fit[name] = np.full(np.shape(scale), value)
        return fit

    def ratios(self, *shapes: float) -> tuple[float, float]:
        """L-skewness and L-kurtosis, from λ(r+1) = ∫ x(F)·P_r(2F − 1) dF with Legendre's P_r."""
        reduced = np.linspace(-4.5, 35, 4000)
        below = np.exp(-np.exp(-reduced))
        weighted = self.standard_level(reduced, *shapes) * below * np.exp(-reduced)
        l2, l3, l4 = weighted @ np.polynomial.legendre.legvander(2 * below - 1, 3)[:, 1:]
        return l3 / l2, l4 / l2
