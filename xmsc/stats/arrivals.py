"""When storms come: a power-law Poisson process, and tests of a constant rate.

Times are in years and run down axis 0, padded with NaN.
"""

from functools import cache

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Arrays, generator, straight_line

EXACT_NULL_UP_TO, NULL_SAMPLES = 100, 20_000


def power_law(times: Array, starts: Array, ends: Array, season_share: float) -> Arrays:
    """Fit Λ(t) = λ·t^β by likelihood, to storms seen in the intervals from `starts` to `ends`."""
    count, last = np.isfinite(times).sum(0), np.nanmax(ends, axis=0, initial=0)
    mean_log = np.nansum(np.log(times / last), axis=0) / count
    edges = np.nan_to_num(np.stack([starts, ends]) / last)
    logs = np.log(np.where(edges > 0, edges, 1))
    beta = -1 / mean_log
    for _ in range(50):
        powers = np.where(edges > 0, np.exp(beta * logs), 0)
        exposure, first, second = (np.diff(powers * logs**k, axis=0).sum((0, 1)) for k in range(3))
        information = 1 / beta**2 + second / exposure - (first / exposure) ** 2
        step = (1 / beta + mean_log - first / exposure) / information
        settled = ~(np.abs(step) > 1e-12 * beta)
        if settled.all():
            break
        beta = np.where(settled, beta, np.clip(beta + step, beta / 3, beta * 3))
    beta = np.where(settled, beta, np.nan)
    return {
        "beta": beta,
        "beta_unbiased": beta * (count - 1) / count,
        "beta_se": (count * information) ** -0.5,
        "lambda": count * season_share / (exposure * last**beta),
        "mean_log_time": mean_log + np.log(last),
    }


def crow_amsaa(times: Array, observed: Array) -> Arrays:
    """The line of ln N(t) on ln t. N is scaled up for the time that was not observed."""
    count = np.arange(1, len(times) + 1)[:, None] * times / observed
    intercept, slope, _ = straight_line(np.log(times), np.log(count))
    return {"beta": slope, "lambda": np.exp(intercept)}


def expected_storms(fit: Arrays, begin: Array, years: int) -> tuple[Array, Array]:
    """Storms due in a span that begins this long after the record, and the evidence for that."""
    early, late = np.maximum(begin, 0), np.maximum(begin + years, 0)
    beta = fit["beta"]
    rise = late**beta - early**beta
    leverage = scipy.special.xlogy(late**beta, late) - scipy.special.xlogy(early**beta, early)
    leverage = leverage / rise - 1 / beta - fit.get("mean_log_time", np.nan)
    variance = 1 / fit["n_peaks"] + (leverage * fit.get("beta_se", np.nan)) ** 2
    return fit["lambda"] * rise, 1 / variance


def cramer_von_mises_points(shares: Array) -> tuple[Array, Array]:
    """(2i − 1)/2N and (t_i/t_end)^β̄, which agree if the power law fits."""
    count = np.isfinite(shares).sum(0)
    unbiased = (1 - count) / np.nansum(np.log(shares), axis=0)
    return (np.arange(len(shares))[:, None] + 0.5) / count, shares**unbiased


def _cramer_von_mises(shares: Array) -> Array:
    even, seen = cramer_von_mises_points(shares)
    return np.asarray(1 / (12 * np.isfinite(shares).sum(0)) + np.nansum((seen - even) ** 2, axis=0))


@cache
def _cramer_von_mises_null(count: int) -> Array:
    sums = generator(count).standard_exponential((count + 1, NULL_SAMPLES)).cumsum(0)
    return np.sort(_cramer_von_mises(sums[:-1] / sums[-1]))


def arrival_statistics(observed: Array, total: Array) -> Arrays:
    """The three tests, on the observed time at each storm and at the end of the record."""
    shares = observed / total
    count = np.isfinite(shares).sum(0)
    laplace = (np.nansum(shares, axis=0) / count - 0.5) * np.sqrt(12 * count)
    waits = np.diff(shares, axis=0)
    mean_wait = np.nansum(waits, axis=0) / (count - 1)
    variation = np.sqrt(np.nansum((waits - mean_wait) ** 2, axis=0) / (count - 2)) / mean_wait
    beta = -count / np.nansum(np.log(shares), axis=0)
    below = scipy.special.chdtr(2 * count, 2 * count / beta)
    statistic, fit_p = _cramer_von_mises(shares), np.full(count.shape, np.nan)
    sizes = np.minimum(count, EXACT_NULL_UP_TO)  # The null has settled by then.
    for size in np.unique(sizes[sizes > 1]):
        smaller = np.searchsorted(_cramer_von_mises_null(int(size)), statistic[sizes == size])
        fit_p[sizes == size] = 1 - smaller / (NULL_SAMPLES + 1)
    return {
        "laplace": laplace,
        "laplace_p_value": 2 * scipy.special.ndtr(-np.abs(laplace / variation)),
        "beta": beta,
        "beta_p_value": 2 * np.minimum(below, 1 - below),
        "cramer_von_mises": statistic,
        "cramer_von_mises_p_value": fit_p,
        "rate": count / total,
        "final_rate": count * beta / total,
    }
