"""The covariance of a field, and its fit by restricted likelihood.

    cov = sill·exp(−√((d/range_km)² + (Δelevation/range_m)²)),  plus each station's noise

d is the chord, with which the covariance is valid on a sphere at any range.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array

MOST_IN_GROUP = 300  # Stations whose matrix is inverted whole.
_MOST_GROUPS = 16  # More would tell nothing new about five parameters.
_RANGE_PRIOR_SD = 2.0  # Of its logarithm. The data alone cannot tell one long range from another.
_SHARE_PRIOR = 0.5  # Keeps a variance from zero, where the intervals would shrink to nothing.
_INDEPENDENCE_PRIOR = 2.0  # Sampling errors are independent unless the stations agree too well.
_LEAST_VARIANCE = 1e-7  # As a share of that of the values.


@dataclass(frozen=True)
class Sample:
    """The stations that one kriging rests on."""

    points: Array  # (stations, 3), in km.
    elevation: Array  # In m. All zero if it plays no part.
    terms: Array  # (stations, terms), in which the mean is linear. The first is a constant.
    values: Array
    sampling: Array  # Each one's sampling variance. All zero if it is not known.
    sampling_is_relative: bool = False  # Whether it is known only up to a factor.

    def take(self, rows: Array) -> "Sample":
        return replace(
            self,
            points=self.points[rows],
            elevation=self.elevation[rows],
            terms=self.terms[rows],
            values=self.values[rows],
            sampling=self.sampling[rows],
        )


class Covariance(NamedTuple):
    sill: float
    range_km: float
    range_m: float
    nugget: float
    sampling_factor: float  # How much of its sampling variance is a station's own noise.

    def scaled(self, points: Array, elevation: Array) -> Array:
        """Positions in four dimensions, in units of the ranges."""
        return np.column_stack([points / self.range_km, elevation / self.range_m])

    def at(self, lag: Array) -> Array:
        """Between places that are this far apart in `scaled` positions."""
        return np.asarray(self.sill * np.exp(-lag))

    def noise(self, sampling: Array) -> Array:
        return np.asarray(self.nugget + self.sampling_factor * sampling)

    def matrix(self, sample: Sample) -> Array:
        scaled = self.scaled(sample.points, sample.elevation)
        lags = scipy.spatial.distance.cdist(scaled, scaled)
        return np.asarray(self.at(lags) + np.diag(self.noise(sample.sampling)))


def groups_of(points: Array) -> list[Array]:
    """The rows of compact groups, from halving the stations along their longest extent."""
    if len(points) <= MOST_IN_GROUP:
        return [np.arange(len(points))]
    longest = points[:, np.ptp(points, axis=0).argmax()]
    halves = np.array_split(np.lexsort([*points.T, longest]), 2)
    return [half[rows] for half in halves for rows in groups_of(points[half])]


def inverse_and_log_determinant(matrix: Array) -> tuple[Array, float]:
    factor = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
    lower, _ = scipy.linalg.lapack.dpotri(factor, lower=True)
    inverse = lower + lower.T - np.diag(lower.diagonal())
    return inverse, float(2 * np.log(factor.diagonal()).sum())


class _Group:
    """Some stations, with what stays the same from one trial of the parameters to the next."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.km_squared = scipy.spatial.distance.cdist(sample.points, sample.points, "sqeuclidean")
        self.m_squared = np.subtract.outer(sample.elevation, sample.elevation) ** 2


class _Trial:
    """A group under one trial of the parameters."""

    def __init__(self, group: _Group, covariance: Covariance) -> None:
        self.sample = group.sample
        self.covariance = covariance
        self.across = group.km_squared / covariance.range_km**2
        self.upward = group.m_squared / covariance.range_m**2
        self.lags = np.sqrt(self.across + self.upward)
        self.signal = covariance.at(self.lags)
        matrix = self.signal + np.diag(covariance.noise(self.sample.sampling))
        self.inverse, self.log_determinant = inverse_and_log_determinant(matrix)
        self.weighted_terms = self.inverse @ self.sample.terms

    def deviance(self, slopes: Array, slope_covariance: Array) -> tuple[float, Array]:
        """This group's part of it, and of its gradient in the parameters' logarithms."""
        residuals = self.sample.values - self.sample.terms @ slopes
        weighted = self.inverse @ residuals
        # The derivative of the deviance with respect to each element of the matrix.
        by_element = self.inverse - self.weighted_terms @ slope_covariance @ self.weighted_terms.T
        by_element -= np.outer(weighted, weighted)
        by_signal = by_element * self.signal
        by_lag = by_signal / np.maximum(self.lags, 1e-30)
        gradient = [
            by_signal.sum(),
            np.vdot(by_lag, self.across),
            np.vdot(by_lag, self.upward),
            self.covariance.nugget * by_element.trace(),
            self.covariance.sampling_factor * by_element.diagonal() @ self.sample.sampling,
        ]
        return float(self.log_determinant + residuals @ weighted), np.array(gradient)


def _deviance(logs: Array, groups: list[_Group]) -> tuple[float, Array]:
    """−2 ln(restricted likelihood) and its gradient. The groups share only their mean."""
    trials = [_Trial(group, Covariance(*np.exp(logs))) for group in groups]
    information = np.sum([each.sample.terms.T @ each.weighted_terms for each in trials], axis=0)
    slope_covariance = np.linalg.pinv(information, hermitian=True)
    slopes = slope_covariance @ sum(each.sample.values @ each.weighted_terms for each in trials)
    parts, gradients = zip(*(t.deviance(slopes, slope_covariance) for t in trials), strict=True)
    return sum(parts) + np.linalg.slogdet(information)[1], np.sum(gradients, axis=0)


def _penalty(logs: Array, start: Array, sample: Sample) -> tuple[float, Array]:
    """−2 ln(prior) and its gradient. It matters only where the stations leave a parameter open."""
    is_range = np.array([0, 1, 1, 0, 0])
    strays = is_range * (logs - start) / _RANGE_PRIOR_SD
    variances = np.exp(logs) * [1, 0, 0, 1, sample.sampling.mean()]
    pulls = 2 * _SHARE_PRIOR * np.array([1, 0, 0, 1, sample.sampling_is_relative])
    penalty = strays @ strays + pulls.sum() * np.log(variances.sum()) - pulls @ logs
    gradient = 2 * strays / _RANGE_PRIOR_SD + pulls.sum() * variances / variances.sum() - pulls
    if not sample.sampling_is_relative:
        penalty -= 2 * _INDEPENDENCE_PRIOR * logs[-1]
        gradient[-1] -= 2 * _INDEPENDENCE_PRIOR
    return float(penalty), gradient


def _fitted_to_standard(sample: Sample) -> Covariance:
    """For values whose variance is 1."""
    every = groups_of(sample.points)
    chosen = every[:: -(-len(every) // _MOST_GROUPS)]
    groups = [_Group(sample.take(rows)) for rows in chosen]
    extent_km = float(np.sqrt(sample.points.var(axis=0).sum()))
    relief_m = float(np.ptp(sample.elevation)) or 1.0
    factor = 0.1 if sample.sampling_is_relative else 1.0
    start = np.log(Covariance(0.5, extent_km, 4 * relief_m, 0.1, factor))
    least = np.log(
        Covariance(_LEAST_VARIANCE, extent_km / 1e3, relief_m / 50, _LEAST_VARIANCE, 1e-9)
    )
    most = np.log(Covariance(100, extent_km * 100, relief_m * 1e3, 10, 1))
    count = sum(map(len, chosen))

    def objective(logs: Array) -> tuple[float, Array]:
        deviance, gradient = _deviance(logs, groups)
        penalty, of_penalty = _penalty(logs, start, sample)
        return (deviance + penalty) / count, (gradient + of_penalty) / count

    found = scipy.optimize.minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(least, most),
        options={"ftol": 1e-10, "gtol": 0.01 / count, "maxiter": 100},
    )
    return Covariance(*map(float, np.exp(found.x)))


def fitted_covariance(sample: Sample) -> Covariance:
    """It is the same in any units of the values."""
    if np.ptp(sample.values) == 0:
        return Covariance(1e-40, 1.0, 1.0, 1e-30, 0.0)
    variance = float(sample.values.var())
    unit = sample.sampling.mean() if sample.sampling_is_relative else variance
    standard = replace(
        sample,
        values=(sample.values - sample.values.mean()) / np.sqrt(variance),
        sampling=sample.sampling / unit,
    )
    found = _fitted_to_standard(standard)
    return found._replace(
        sill=found.sill * variance,
        nugget=found.nugget * variance,
        sampling_factor=found.sampling_factor * variance / unit,
    )
