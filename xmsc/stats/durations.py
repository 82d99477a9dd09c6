"""One growth curve for all the durations of a record, and how precise its levels are.

    depth = mean·growth,  where growth = 1 + t·(Z − λ1)/λ2

t is the L-CV, Z the standard level, and λ1 and λ2 its L-moments. Arrays are on durations, and
then records.
"""

from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Parameters, Values
from xmsc.stats.distributions.gev import lskewness
from xmsc.stats.estimators import Estimator
from xmsc.stats.pooling.statistics import LMoments, Statistics, with_errors
from xmsc.stats.simulation import simulated_interval

_STEP = 1e-3  # In the L-skewness, for a derivative.


class SharedGrowth(NamedTuple):
    """Fits that differ between durations by a factor alone."""

    mean: Array
    lcv: Array  # These two are on (records,).
    t3: Array
    weights: Array  # Each duration's share in them.
    fit: Arrays


def _weighted_sum(weights: Array, values: Array) -> Array:
    return np.asarray(np.where(weights > 0, weights * values, 0).sum(0))


def _fixed_shape(estimator: Estimator) -> float | None:
    return estimator.shape if estimator.family.shape_names else None


def shared_growth(estimator: Estimator, apart: Parameters, years: Array) -> SharedGrowth:
    """From Gumbel or GEV fits of each duration `apart`, which count by their `years`."""
    family = estimator.family
    standard_l1, standard_l2 = family.standard_moments(*family.shapes_of(apart))
    own_mean = apart["location"] + apart["scale"] * standard_l1
    weights = np.where((apart["scale"] > 0) & (own_mean > 0), years, 0)
    weights = weights / np.maximum(weights.sum(0), 1)
    lcv = _weighted_sum(weights, apart["scale"] * standard_l2 / own_mean)
    t3 = _weighted_sum(weights, lskewness(apart.get("shape", np.zeros(years.shape))))
    mean = np.where(own_mean >= 0, np.fmax.accumulate(own_mean), np.nan)
    fit = family.from_lmoments(LMoments(mean, mean * lcv, t3), _fixed_shape(estimator))
    fit.setdefault("shape", np.zeros(mean.shape))
    return SharedGrowth(mean, lcv, t3, weights, fit)


def _height(estimator: Estimator, t3: Array, reduced: Values) -> Array:
    """(Z − λ1)/λ2: how many L-scales the level lies above the mean."""
    moments = LMoments(np.zeros(t3.shape), np.ones(t3.shape), t3)
    family = estimator.family
    return family.level(reduced, family.from_lmoments(moments, _fixed_shape(estimator)))


class _Errors(NamedTuple):
    """Of each duration's own ln mean, L-CV and L-skewness."""

    values: Array  # (3, durations, records)
    shares: Array  # (3, durations, years, records): each year's share of the error.


def _errors(maxima: Array) -> _Errors:
    years, durations, records = maxima.shape
    found = with_errors(maxima.reshape(years, -1), Statistics(sign_of_amounts=1), groups=years)
    shares = np.nan_to_num(found["shares"] * np.sqrt(found["variance"])[..., None])
    return _Errors(
        found["value"].reshape(3, durations, records),
        shares.reshape(3, durations, records, years).swapaxes(2, 3),
    )


def _error_ratio(
    estimator: Estimator, shared: SharedGrowth, errors: _Errors, years: Array, reduced: float
) -> Array:
    """The mean squared error of each level, over that of a duration which is fitted alone.

    One storm often gives the maxima of several durations, so their errors are added year by year
    before they are squared. Where the durations' own growths differ by more than their errors
    explain, the shared one is biased, and the excess counts as error too: a duration's own, or
    the mean of all if that is more.
    """
    weights = shared.weights
    height = _height(estimator, shared.t3, reduced)
    slope = (_height(estimator, shared.t3 + _STEP, reduced) - height) / _STEP
    growth = 1 + shared.lcv * height

    def relative_growth(lcv: Array, t3: Array) -> Array:
        return np.asarray((height * lcv + shared.lcv * slope * np.nan_to_num(t3)) / growth)

    of_mean = errors.shares[0]
    of_own = relative_growth(*errors.shares[1:])
    of_shared = _weighted_sum(weights[:, None], of_own)
    own = relative_growth(*errors.values[1:])
    scatter = (own - _weighted_sum(weights, own)) ** 2
    noise = ((of_own - of_shared) ** 2).sum(1)
    squared_bias = np.fmax(scatter - noise, np.maximum(_weighted_sum(weights, scatter - noise), 0))

    of_one_year = _weighted_sum(weights, years * ((of_mean + of_own) ** 2).sum(1))
    squared_error = ((of_mean + of_shared) ** 2).sum(1) + squared_bias
    return np.asarray(squared_error * years / of_one_year)


def shared_limits(
    estimator: Estimator, shared: SharedGrowth, maxima: Array, reduced: Array, ci: float
) -> Array:
    """On (2, variates, durations, records). `maxima` are on (years, durations, records).

    They are the limits of an ordinary fit to as many years, scaled by the ratio of the errors.
    """
    errors = _errors(maxima)
    years = np.isfinite(maxima).sum(0)
    fit = {name: each.ravel() for name, each in shared.fit.items()}
    counts = np.where(shared.fit["scale"] > 0, years, 0).ravel()
    limits = []
    for variate in reduced:
        level = estimator.family.level(variate, shared.fit)
        alone = np.reshape(
            simulated_interval(estimator, fit, counts, variate, ci), (2, *years.shape)
        )
        ratio = _error_ratio(estimator, shared, errors, years, variate)
        limits.append(level + (alone - level) * np.sqrt(ratio))
    return np.stack(limits, axis=1)
