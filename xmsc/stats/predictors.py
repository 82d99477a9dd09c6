"""Predictors: from a model's coefficients to each year's location, ln scale and shape.

Coefficients have one column per record. In every predictor the first row is the location and the
last two are ln scale and the shape, all where the covariates are 0. Slopes lie between them.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from xmsc.stats.arrays import Array, Parameters, Values, select, sum_of_products

LOCATION = 0
LOG_SCALE = -2
SHAPE = -1
SLOPES = slice(1, LOG_SCALE)


class Parameter(NamedTuple):
    """A parameter, with its derivatives by rows of the coefficients. Those left out are 0.

    Each array is (samples, records), or (records,) if it is the same in every year.
    """

    value: Array
    first: Mapping[int, Values]
    second: Mapping[tuple[int, int], Values]  # Each pair of rows once.


class Prediction(NamedTuple):
    location: Parameter
    log_scale: Parameter
    shape: Parameter


@dataclass(frozen=True)
class Predictor(ABC):
    covariates: Array  # (covariates, samples, records)
    fixed_shape: Values | None  # None if the shape is fitted. The coefficients hold it too.

    # Each kind has a slope for each covariate. Only the location's are in the data's units.
    slope_kinds: ClassVar[tuple[str, ...]]
    needs_zero: ClassVar[bool] = False  # Whether the model depends on where the values' zero lies.
    # The next simpler one, if any but no change at all. Its slopes are the first of this one's.
    simpler: ClassVar["type[Predictor] | None"] = None

    @abstractmethod
    def __call__(self, coefficients: Array, which: Array | slice) -> Prediction:
        """The parameters of the records `which`, given their coefficients."""

    @classmethod
    @abstractmethod
    def _location_and_scale(cls, fit: Parameters, effects: Array) -> tuple[Array, Array]:
        """Given slopes·covariates for each kind of slope."""

    @classmethod
    def varied(cls, fit: Parameters, covariates: Array | None) -> Parameters:
        """A fit with a location and scale for each row of the covariates, by its `slopes`."""
        if covariates is None or not len(covariates):
            return fit
        slopes = fit["slopes"].reshape(len(cls.slope_kinds), len(covariates), 1, -1)
        location, scale = cls._location_and_scale(fit, (slopes * covariates).sum(1))
        return {**fit, "location": location, "scale": scale}

    @property
    def size(self) -> int:
        """The number of coefficients, counting the shape even if it is fixed."""
        return len(self.slope_kinds) * len(self.covariates) + 3

    @property
    def is_gumbel(self) -> bool:
        return np.isscalar(self.fixed_shape) and self.fixed_shape == 0

    @property
    def free(self) -> list[int]:
        """The rows that are fitted."""
        return list(range(self.size if self.fixed_shape is None else self.size - 1))

    def at(self, covariates: Array) -> Self:
        """The same model for other years."""
        return replace(self, covariates=covariates)

    def _linear(
        self, coefficients: Array, which: Array | slice, intercept: int, first_slope: int
    ) -> Parameter:
        """intercept + slopes·covariates, given the rows at which those stand."""
        value = coefficients[intercept]
        first: dict[int, Values] = {intercept: 1.0}
        for row, covariate in enumerate(select(self.covariates, which), first_slope):
            value = value + coefficients[row] * covariate
            first[row] = covariate
        return Parameter(value, first, {})

    def _constant(self, coefficients: Array, row: int) -> Parameter:
        return Parameter(coefficients[row], {row: 1.0}, {})

    def _shape(self, coefficients: Array) -> Parameter:
        if self.fixed_shape is None:
            return self._constant(coefficients, SHAPE)
        return Parameter(coefficients[SHAPE], {}, {})


class LinearLocation(Predictor):
    """Location μ + a·c, and a constant scale. With no covariates, nothing varies."""

    slope_kinds = ("location",)

    @classmethod
    def _location_and_scale(cls, fit: Parameters, effects: Array) -> tuple[Array, Array]:
        return fit["location"] + effects[0], fit["scale"]

    def __call__(self, coefficients: Array, which: Array | slice) -> Prediction:
        return Prediction(
            self._linear(coefficients, which, LOCATION, first_slope=1),
            self._constant(coefficients, LOG_SCALE),
            self._shape(coefficients),
        )


class LinearLocationAndScale(Predictor):
    """Location μ + a·c and scale σ·exp(b·c). The slopes a come before the slopes b."""

    slope_kinds = ("location", "scale")
    simpler = LinearLocation

    @classmethod
    def _location_and_scale(cls, fit: Parameters, effects: Array) -> tuple[Array, Array]:
        return fit["location"] + effects[0], fit["scale"] * np.exp(effects[1])

    def __call__(self, coefficients: Array, which: Array | slice) -> Prediction:
        return Prediction(
            self._linear(coefficients, which, LOCATION, first_slope=1),
            self._linear(coefficients, which, LOG_SCALE, first_slope=1 + len(self.covariates)),
            self._shape(coefficients),
        )


class Proportional(Predictor):
    """Location μ·exp(a·c) and scale σ·exp(a·c)."""

    slope_kinds = ("proportional",)
    needs_zero = True

    @classmethod
    def _location_and_scale(cls, fit: Parameters, effects: Array) -> tuple[Array, Array]:
        growth = np.exp(effects[0])
        return fit["location"] * growth, fit["scale"] * growth

    def __call__(self, coefficients: Array, which: Array | slice) -> Prediction:
        log_scale = self._linear(coefficients, which, LOG_SCALE, first_slope=1)
        growth = np.exp(log_scale.value - coefficients[LOG_SCALE])
        location = coefficients[LOCATION] * growth
        first = {LOCATION: growth}
        second = {}
        for row in range(1, 1 + len(self.covariates)):
            first[row] = location * log_scale.first[row]
            for earlier in range(row + 1):
                second[earlier, row] = first[earlier] * log_scale.first[row]
        return Prediction(Parameter(location, first, second), log_scale, self._shape(coefficients))


Varying: TypeAlias = Literal["location", "proportional", "location_scale"]
PREDICTORS: dict[str, type[Predictor]] = {
    "location": LinearLocation,
    "proportional": Proportional,
    "location_scale": LinearLocationAndScale,
}


# [(a, b), (c,)] stands for a·b + c. Left so, it is summed over the years without temporaries.
Products: TypeAlias = list[tuple[Values, ...]]


class Partials(NamedTuple):
    """Derivatives of each year's term by LOCATION, LOG_SCALE and SHAPE. Those left out are 0."""

    first: dict[int, Products]
    second: dict[tuple[int, int], Products]  # Each pair of parameters once.


def _sum_over_years(products: Products, *factors: Values) -> Array:
    total = sum_of_products(*products[0], *factors)
    for further in products[1:]:
        total = total + sum_of_products(*further, *factors)
    return total


def add_derivatives(
    partials: Partials, prediction: Prediction, gradient: Array, hessian: Array
) -> None:
    """Add the derivatives of Σ f(years' parameters p) by the coefficients θ, by the chain rule.

    ∂f/∂θi = Σ f_p·∂p/∂θi, and ∂²f/∂θi∂θj = Σ f_pq·∂p/∂θi·∂q/∂θj + Σ f_p·∂²p/∂θi∂θj.
    """
    for p, by_p in partials.first.items():
        for i, derivative in prediction[p].first.items():
            gradient[i] += _sum_over_years(by_p, derivative)
        for (i, j), derivative in prediction[p].second.items():
            term = _sum_over_years(by_p, derivative)
            hessian[i, j] += term
            if i != j:
                hessian[j, i] += term
    for (p, q), by_p_and_q in partials.second.items():
        pairs = product(prediction[p].first.items(), prediction[q].first.items())
        for (i, p_by_i), (j, q_by_j) in pairs:
            if p == q and i > j:  # It is the mirror image of a term that is added below.
                continue
            term = _sum_over_years(by_p_and_q, p_by_i, q_by_j)
            hessian[i, j] += term
            if p != q or i != j:
                hessian[j, i] += term
