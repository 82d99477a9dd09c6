"""When storms come: a power-law Poisson process, and tests of a constant rate.

Times are in years and run down axis 0, padded with NaN.
"""

from functools import cache
from typing import TypedDict

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Parameters, generator, straight_line

EXACT_NULL_UP_TO = 100  # Storms. The null distribution has settled by then.
NULL_SAMPLES = 20_000

PowerLawLine = TypedDict("PowerLawLine", {"beta": Array, "lambda": Array})


class PowerLawFit(PowerLawLine):
    beta_unbiased: Array
    beta_se: Array
    mean_log_time: Array


class ArrivalStatistics(TypedDict):
    laplace: Array
    laplace_p_value: Array
    beta: Array
    beta_p_value: Array
    cramer_von_mises: Array
    cramer_von_mises_p_value: Array
    rate: Array
    final_rate: Array


def _over_intervals(at_edges: Array) -> Array:
    """Σ f(end) − f(start), from f on (start or end, intervals, records)."""
    return np.asarray((at_edges[1] - at_edges[0]).sum(0))


def power_law(times: Array, starts: Array, ends: Array, season_share: float) -> PowerLawFit:
    """Fit Λ(t) = λ·t^β by likelihood, to storms seen in the intervals from `starts` to `ends`.

    With the exposure E(β) = Σ end^β − start^β, β solves 1/β + mean(ln t) = d ln E/dβ; λ = N/E.
    """
    count = np.isfinite(times).sum(0)
    last = np.nanmax(ends, axis=0, initial=0)  # The unit of time, which keeps the powers small.
    mean_log = np.nansum(np.log(times / last), axis=0) / count
    edges = np.nan_to_num(np.stack([starts, ends]) / last)
    logs = np.log(np.where(edges > 0, edges, 1))
    beta = -1 / mean_log  # The answer if there are no gaps.
    for _ in range(50):
        powers = np.where(edges > 0, np.exp(beta * logs), 0)
        exposure = _over_intervals(powers)
        first = _over_intervals(powers * logs) / exposure
        second = _over_intervals(powers * logs**2) / exposure
        information = 1 / beta**2 + second - first**2
        step = (1 / beta + mean_log - first) / information
        moving = np.abs(step) > 1e-12 * beta
        if not moving.any():
            break
        beta = np.where(moving, np.clip(beta + step, beta / 3, beta * 3), beta)
    beta = np.where(moving, np.nan, beta)
    return {
        "beta": beta,
        "beta_unbiased": beta * (count - 1) / count,
        "beta_se": (count * information) ** -0.5,
        "lambda": count * season_share / (exposure * last**beta),
        "mean_log_time": mean_log + np.log(last),
    }


def crow_amsaa(times: Array, observed: Array) -> PowerLawLine:
    """The line of ln N(t) on ln t. N is scaled up for the time that was not observed."""
    count = np.arange(1, len(times) + 1)[:, None] * times / observed
    intercept, slope, _ = straight_line(np.log(times), np.log(count))
    return {"beta": slope, "lambda": np.exp(intercept)}


def expected_storms(fit: Parameters, begin: Array, years: int) -> tuple[Array, Array]:
    """Storms due in a period that begins this long after the record does, and ∂ ln storms/∂ ln β.

    They are λ·(end^β − start^β). The derivative holds the record's own number of storms fixed.
    """
    start = np.maximum(begin, 0)
    end = np.maximum(begin + years, 0)
    beta = fit["beta"]
    exposure = end**beta - start**beta
    exposure_by_beta = scipy.special.xlogy(end**beta, end) - scipy.special.xlogy(start**beta, start)
    log_storms_by_beta = exposure_by_beta / exposure - 1 / beta - fit.get("mean_log_time", np.nan)
    return fit["lambda"] * exposure, beta * log_storms_by_beta


def cramer_von_mises_points(shares: Array) -> tuple[Array, Array]:
    """(2i − 1)/2N and (t_i/t_end)^β̄, which agree if the power law fits."""
    count = np.isfinite(shares).sum(0)
    unbiased_beta = (1 - count) / np.nansum(np.log(shares), axis=0)
    return (np.arange(len(shares))[:, None] + 0.5) / count, shares**unbiased_beta


def _cramer_von_mises(shares: Array) -> Array:
    """1/(12N) + Σ((t_i/t_end)^β̄ − (2i − 1)/2N)²."""
    count = np.isfinite(shares).sum(0)
    expected, seen = cramer_von_mises_points(shares)
    return np.asarray(1 / (12 * count) + np.nansum((seen - expected) ** 2, axis=0))


@cache
def _cramer_von_mises_null(count: int) -> Array:
    """The statistic of simulated Poisson processes, sorted."""
    times = generator(count).standard_exponential((count + 1, NULL_SAMPLES)).cumsum(0)
    return np.sort(_cramer_von_mises(times[:-1] / times[-1]))


def _cramer_von_mises_p_value(statistic: Array, count: Array) -> Array:
    p_value = np.full(count.shape, np.nan)
    sizes = np.minimum(count, EXACT_NULL_UP_TO)
    for size in np.unique(sizes[sizes > 1]):
        same = sizes == size
        smaller = np.searchsorted(_cramer_von_mises_null(int(size)), statistic[same])
        p_value[same] = 1 - smaller / (NULL_SAMPLES + 1)
    return p_value


def _variation_of_waits(shares: Array, count: Array) -> Array:
    """The coefficient of variation of the waiting times, which is 1 for a Poisson process."""
    waits = np.diff(shares, axis=0)
    mean = np.nansum(waits, axis=0) / (count - 1)
    variance = np.nansum((waits - mean) ** 2, axis=0) / (count - 2)
    return np.asarray(np.sqrt(variance) / mean)


def arrival_statistics(observed: Array, total: Array) -> ArrivalStatistics:
    """The three tests, on the observed time at each storm and at the end of the record.

    Laplace's statistic is (mean(t_i/t_end) − 1/2)·√(12N). If β = 1, 2N/β̂ is χ² with 2N degrees.
    """
    shares = observed / total
    count = np.isfinite(shares).sum(0)
    laplace = (np.nansum(shares, axis=0) / count - 0.5) * np.sqrt(12 * count)
    lewis_robinson = laplace / _variation_of_waits(shares, count)
    beta = -count / np.nansum(np.log(shares), axis=0)
    below = scipy.special.chdtr(2 * count, 2 * count / beta)
    cramer_von_mises = _cramer_von_mises(shares)
    return {
        "laplace": laplace,
        "laplace_p_value": 2 * scipy.special.ndtr(-np.abs(lewis_robinson)),
        "beta": beta,
        "beta_p_value": 2 * np.minimum(below, 1 - below),
        "cramer_von_mises": cramer_von_mises,
        "cramer_von_mises_p_value": _cramer_von_mises_p_value(cramer_von_mises, count),
        "rate": count / total,
        "final_rate": count * beta / total,
    }
