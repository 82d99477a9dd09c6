"""One likelihood for the Gumbel, the GEV, their trends, and peaks over a threshold.

With z = (value − location)/scale and the reduced variate y = ln(1 + shape·z)/shape, each value adds

    density·(ln scale + (1 + shape)·y) + exposure·exp(−y)

to the negative log-likelihood. An annual maximum has both weights 1. A peak has no exposure.

A predictor gives each value its parameters, from coefficients with one column per record.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Values, away_from_zero, select, sum_of_products
from xmsc.stats.newton import Expansion, Minimum, minimise
from xmsc.stats.predictors import (
    LOCATION,
    LOG_SCALE,
    SHAPE,
    LinearLocation,
    Partials,
    Prediction,
    Predictor,
    add_derivatives,
)

VALUES_PER_BLOCK = 16_000  # Values worked on together, so that temporaries stay in the cache.
LOWEST_SHAPE = -1.0  # Below it the likelihood has no maximum.


class Weights(NamedTuple):
    """Each is (samples, records)."""

    present: Array  # 1, or 0 where a value is missing.
    density: Array
    exposure: Array

    def of(self, which: Array | slice) -> "Weights":
        present = select(self.present, which)
        # Annual maxima have one array for all three, which is worth selecting only once.
        return Weights(*(present if full is self.present else select(full, which) for full in self))


def _terms(
    values: Array, weights: Weights, prediction: Prediction, gumbel: bool
) -> tuple[Array, Partials]:
    """Each record's negative log-likelihood, and the derivatives of each value's term f.

    A suffix names a derivative: f_z is ∂f/∂z, and y_shape is ∂y/∂shape at a fixed z.
    """
    present, density, exposure = weights
    inverse_scale = np.exp(-prediction.log_scale.value)
    z = values - prediction.location.value
    z *= present
    z *= inverse_scale

    if gumbel:
        expected = exposure * np.exp(-z)
        total = sum_of_products(density, z)
        f_z = density - expected
        f_zz = expected
    else:
        shape = away_from_zero(prediction.shape.value, 1e-6)
        shape_z = shape * z
        y = np.log1p(shape_z) / shape
        y_z = 1 / (1 + shape_z)
        expected = exposure * np.exp(-y)
        weight_of_y = density * (1 + shape)
        total = sum_of_products(weight_of_y, y)
        f_y = weight_of_y - expected
        f_z = f_y * y_z
        f_zz = (expected - shape * f_y) * y_z * y_z
    total += sum_of_products(density, prediction.log_scale.value) + expected.sum(0)

    # ∂z/∂location = −1/scale, and ∂z/∂ln scale = −z.
    z_location = -inverse_scale
    mixed = f_zz * z + f_z  # ∂(z·f_z)/∂z
    partials = Partials(
        first={LOCATION: [(f_z, z_location)], LOG_SCALE: [(density,), (-1.0, f_z, z)]},
        second={
            (LOCATION, LOCATION): [(f_zz, z_location**2)],
            (LOCATION, LOG_SCALE): [(mixed, inverse_scale)],
            (LOG_SCALE, LOG_SCALE): [(mixed, z)],
        },
    )
    if prediction.shape.first:
        z_y_z = z * y_z
        y_shape = (z_y_z - y) / shape
        f_y_shape = density + expected * y_shape
        f_z_shape = (f_y_shape - f_y * z_y_z) * y_z
        partials.first[SHAPE] = [(density, y), (f_y, y_shape)]
        partials.second[LOCATION, SHAPE] = [(f_z_shape, z_location)]
        partials.second[LOG_SCALE, SHAPE] = [(-1.0, f_z_shape, z)]
        partials.second[SHAPE, SHAPE] = [
            (f_y_shape + density, y_shape),
            (f_y, z_y_z * z_y_z + 2 * y_shape, -1 / shape),
        ]
    return total, partials


@dataclass(frozen=True)
class Likelihood:
    """The negative log-likelihood of each record, as a function of the predictor's coefficients."""

    values: Array  # (samples, records), standardised, 0 where missing.
    weights: Weights
    predictor: Predictor

    @property
    def records_per_block(self) -> int:
        return max(1, VALUES_PER_BLOCK // len(self.values))

    def __call__(self, coefficients: Array, which: Array) -> Expansion:
        """The value and derivatives for the records `which`; infinite outside the support."""
        size, records = coefficients.shape
        value = np.empty(records)
        gradient = np.zeros((size, records))
        hessian = np.zeros((size, size, records))
        gumbel = self.predictor.is_gumbel
        for start in range(0, records, self.records_per_block):
            block = slice(start, start + self.records_per_block)
            chosen = block if records == self.values.shape[1] else which[block]
            prediction = self.predictor(coefficients[:, block], chosen)
            value[block], partials = _terms(
                select(self.values, chosen), self.weights.of(chosen), prediction, gumbel
            )
            add_derivatives(partials, prediction, gradient[:, block], hessian[:, :, block])
            if prediction.shape.first:
                unbounded = np.atleast_2d(prediction.shape.value <= LOWEST_SHAPE).any(0)
                value[block][unbounded] = np.inf
        value[~np.isfinite(value + gradient.sum(0))] = np.inf
        return Expansion(value, gradient, hessian)

    def maximise(self, start: Array, free: list[int] | None = None) -> Minimum:
        """Fit from `start`, widened where need be until its support holds every value."""
        start = start.copy()
        if not self.predictor.is_gumbel:
            location, log_scale, shape = self.predictor(start, slice(None))
            # A value is inside the support if −shape·z < 1.
            reach = (self.values - location.value) * (-shape.value * np.exp(-log_scale.value))
            start[LOG_SCALE] += np.log(np.maximum(1, 1.15 * (reach * self.weights.present).max(0)))
        return minimise(self, start, self.predictor.free if free is None else free)


def maxima_likelihood(standard: Array, predictor: Predictor) -> Likelihood:
    """The likelihood of standardised annual maxima, NaN where missing."""
    standard = np.ascontiguousarray(standard)
    valid = np.isfinite(standard)
    present = valid.astype(float)
    return Likelihood(
        np.where(valid, standard, 0),
        Weights(present, present, present),
        predictor.at(np.ascontiguousarray(np.where(valid, predictor.covariates, 0))),
    )


def peaks_likelihood(excesses: Array, shape: Values | None, repeats: Values = 1.0) -> Likelihood:
    """The likelihood of excesses, each seen `repeats` times. Its location is to be held at 0."""
    valid = np.isfinite(excesses)
    values = np.where(valid, excesses, 0)
    present = valid.astype(float)
    weights = Weights(present, density=present * repeats, exposure=np.zeros_like(present))
    return Likelihood(values, weights, LinearLocation(np.empty((0, *values.shape)), shape))
