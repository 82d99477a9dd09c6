"""Arithmetic that carries first and second derivatives, so that a formula is written only once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from xmsc.stats.arrays import Array, Values
from xmsc.stats.predictors import Parameter

_STEP = 1e-4  # For numerical derivatives.


@dataclass(frozen=True)
class Jet:
    """A function of a model's coefficients, with its derivatives by them."""

    value: Array  # (years, records). There is one row if all years are alike.
    gradient: Array  # (coefficients, years, records)
    hessian: Array  # (coefficients, coefficients, years, records)

    __array_ufunc__ = None  # So that an array on the left leaves the operation to this class.

    @classmethod
    def of(cls, parameter: Parameter, size: int) -> "Jet":
        """A predictor's parameter, in a model with `size` coefficients."""
        value = np.atleast_2d(parameter.value)
        gradient = np.zeros((size, *value.shape))
        hessian = np.zeros((size, size, *value.shape))
        for row, derivative in parameter.first.items():
            gradient[row] = derivative
        for (row, column), derivative in parameter.second.items():
            hessian[row, column] = hessian[column, row] = derivative
        return cls(value, gradient, hessian)

    @classmethod
    def coefficient(cls, coefficients: Array, row: int) -> "Jet":
        return cls.of(Parameter(coefficients[row], {row: 1.0}, {}), len(coefficients))

    def __add__(self, other: "Jet | Values") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.gradient, self.hessian)
        return Jet(
            self.value + other.value, self.gradient + other.gradient, self.hessian + other.hessian
        )

    def __mul__(self, other: "Jet | Values") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.gradient * other, self.hessian * other)
        cross = self.gradient[:, None] * other.gradient
        hessian = self.hessian * other.value + other.hessian * self.value
        return Jet(
            self.value * other.value,
            self.gradient * other.value + other.gradient * self.value,
            hessian + cross + cross.swapaxes(0, 1),
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: "Jet | Values") -> "Jet":
        return self + -other

    def chained(self, value: Array, first: Values, second: Values) -> "Jet":
        """f(self), given the value and the two derivatives of f there."""
        hessian = self.gradient[:, None] * (self.gradient * second) + self.hessian * first
        return Jet(value, self.gradient * first, hessian)

    def through(self, function: Callable[[Array], Array]) -> "Jet":
        """A smooth function of it, whose derivatives are found numerically."""
        step = _STEP * np.maximum(1, np.abs(self.value))
        value = function(self.value)
        above = function(self.value + step)
        below = function(self.value - step)
        return self.chained(
            value, (above - below) / (2 * step), (above - 2 * value + below) / step**2
        )

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self.chained(value, value, value)

    def log(self) -> "Jet":
        return self.chained(np.log(self.value), 1 / self.value, -1 / self.value**2)

    def sum_over_years(self) -> "Jet":
        parts = (self.value, self.gradient, self.hessian)
        return Jet(*(part.sum(-2, keepdims=True) for part in parts))
