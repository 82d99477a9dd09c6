"""One likelihood for the Gumbel, the GEV, their trends, and peaks over a threshold.

With w = ln(1 + shape·z)/shape for the standardised value z, each value adds

    density·(ln scale + shape·w) + count·w + exposure·exp(−w)

to the negative log-likelihood. An annual maximum has all three weights 1. A peak has no exposure,
and the threshold enters once with the exposure of the whole record.

A point is (location, slopes…, ln scale, shape), with one column per record.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from xmsc.stats.arrays import Array, Values, away_from_zero, column_dot
from xmsc.stats.newton import Expansion, Minimum, minimise

LOG_SCALE, SHAPE = -2, -1
VALUES_PER_BLOCK = 16_000  # Values worked on together, so that temporaries stay in the cache.


@dataclass(frozen=True)
class Likelihood:
    values: Array  # (samples, records), standardised, 0 where missing.
    present: Array
    density: Array
    count: Array
    exposure: Array
    covariates: Array  # (slopes, samples, records)
    shape: float | None  # None if it is fitted.

    @property
    def size(self) -> int:
        return len(self.covariates) + 3

    @property
    def free(self) -> list[int]:
        return list(range(self.size - (self.shape is not None)))

    def __call__(self, point: Array, which: Array) -> Expansion:
        result = Expansion(
            np.empty(len(which)),
            np.zeros((self.size, len(which))),
            np.zeros((self.size, self.size, len(which))),
        )
        width = max(1, VALUES_PER_BLOCK // len(self.values))
        whole = len(which) == self.values.shape[1]
        for start in range(0, len(which), width):
            block = slice(start, start + width)
            part = Expansion(*(array[..., block] for array in result))
            self._expand(point[:, block], block if whole else which[block], part)
        result.value[~np.isfinite(result.value + result.gradient.sum(0))] = np.inf
        result.value[point[SHAPE] <= -1] = np.inf
        return result

    def _expand(self, point: Array, which: Array | slice, out: Expansion) -> None:
        present = self.present[:, which]
        density, count, exposure = (
            present if weight is self.present else weight[:, which]
            for weight in (self.density, self.count, self.exposure)
        )
        covariates = list(self.covariates[:, :, which])
        inverse_scale = np.exp(-point[LOG_SCALE])
        z = self.values[:, which] - point[0]
        for slope, covariate in zip(point[1:], covariates, strict=False):
            z -= slope * covariate
        z *= present
        z *= inverse_scale
        densities = density.sum(0)

        if self.shape == 0:
            expected = exposure * np.exp(-z)
            out.value[:] = column_dot(count, z)
            g_z, g_zz = count - expected, expected
        else:
            shape = away_from_zero(point[SHAPE], 1e-6)
            bent = shape * z
            w, w_z = np.log1p(bent) / shape, 1 / (1 + bent)
            expected = exposure * np.exp(-w)
            linear = density * shape + count
            out.value[:] = column_dot(linear, w)
            f_w = linear - expected
            g_z, g_zz = f_w * w_z, (expected - shape * f_w) * w_z * w_z
        out.value[:] += densities * point[LOG_SCALE] + expected.sum(0)

        def by_location(terms: Array) -> Array:
            sums = [terms.sum(0), *(column_dot(terms, covariate) for covariate in covariates)]
            return np.asarray(np.stack(sums) * inverse_scale)

        gradient, hessian = out.gradient, out.hessian
        mixed = g_zz * z + g_z
        gradient[:LOG_SCALE] = -by_location(g_z)
        gradient[LOG_SCALE] = densities - column_dot(g_z, z)
        for row, terms in enumerate([g_zz, *(g_zz * covariate for covariate in covariates)]):
            hessian[row, :LOG_SCALE] = by_location(terms) * inverse_scale
        hessian[:LOG_SCALE, LOG_SCALE] = by_location(mixed)
        hessian[LOG_SCALE, LOG_SCALE] = column_dot(mixed, z)
        if self.shape is None:
            ratio = z * w_z
            w_s = (ratio - w) / shape
            pull = density + expected * w_s
            g_zs = (pull - f_w * ratio) * w_z
            gradient[SHAPE] = column_dot(density, w) + column_dot(f_w, w_s)
            hessian[:LOG_SCALE, SHAPE] = -by_location(g_zs)
            hessian[LOG_SCALE, SHAPE] = -column_dot(g_zs, z)
            hessian[SHAPE, SHAPE] = (
                column_dot(pull + density, w_s) - column_dot(f_w, ratio * ratio + 2 * w_s) / shape
            )
        for row, column in combinations_with_replacement(range(self.size), 2):
            hessian[column, row] = hessian[row, column]

    def maximise(self, start: Array, free: list[int] | None = None) -> Minimum:
        """Fit from `start`, widened where need be until its range holds every value."""
        start = start.copy()
        if self.shape != 0:
            location = start[0] + (start[1:LOG_SCALE, None] * self.covariates).sum(0)
            reach = (-start[SHAPE] * (self.values - location) * self.present).max(0)
            start[LOG_SCALE] = np.log(np.maximum(np.exp(start[LOG_SCALE]), 1.15 * reach))
        return minimise(self, start, self.free if free is None else free)


def maxima_likelihood(standard: Array, covariates: Array, shape: float | None) -> Likelihood:
    valid = np.isfinite(standard)
    present = valid.astype(float)
    values, covariates = np.where(valid, standard, 0), np.where(valid, covariates, 0)
    return Likelihood(values, present, present, present, present, covariates, shape)


def peaks_likelihood(
    excesses: Array,
    shape: float | None,
    repeats: Values = 1.0,
    expected: Array | None = None,
    evidence: Array | None = None,
) -> Likelihood:
    """The likelihood of excesses, each seen `repeats` times, alone or with the number of storms.

    In the second case a point describes the largest peak of a period in which `expected` storms
    are due, that number being as well known as a Poisson count of `evidence`.
    """
    valid = np.isfinite(excesses)
    values, present = np.where(valid, excesses, 0), valid.astype(float)
    density = count = present * repeats
    exposure = np.zeros_like(present)
    if expected is not None and evidence is not None:
        zero = np.zeros_like(expected)
        count = np.vstack([count, evidence - count.sum(0)])
        exposure = np.vstack([exposure, evidence / expected])
        values, density = np.vstack([values, zero]), np.vstack([density, zero])
        present = np.vstack([present, zero + 1])
    return Likelihood(
        values, present, density, count, exposure, np.empty((0, *values.shape)), shape
    )
