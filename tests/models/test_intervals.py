"""Profile intervals of trends, covariates and peaks, against a plain slow profile likelihood.

A limit is right if the best fit that is forced through it has a deviance of χ²₁(ci).
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special, stats

import xmsc

YEARS = np.delete(np.arange(1960, 2020), [7, 8, 9, 30])  # Real records have gaps.
THRESHOLD = 20.0
FIRST_YEAR = 1990


def minimise(function, start):
    options = {"xatol": 1e-6, "fatol": 1e-9, "maxfev": 10_000}
    found = optimize.minimize(function, start, method="Nelder-Mead", options=options)
    assert found.success
    return found


def stretched(reduced, shape):
    """(exp(shape·reduced) − 1)/shape, which is `reduced` at a shape of 0."""
    return reduced * special.exprel(shape * reduced)


def unstretched(standard, shape):
    return np.log1p(shape * standard) / shape if shape else standard


def gumbel_variate(rp):
    return -np.log(-np.log(1 - 1 / rp))


def profile(negative_log_likelihood, start, limits):
    """The best level, and the level of confidence at which each limit lies.

    The likelihood takes the level and a vector of the other parameters, and `start` has both.
    """
    best = minimise(lambda point: negative_log_likelihood(point[0], point[1:]), start)
    confidences = []
    for limit in limits:
        others = best.x[1:]
        # Go halfway first, since a start that is far from the ridge may be outside the support.
        for level in np.linspace(best.x[0], limit, 3)[1:]:
            forced = minimise(partial(negative_log_likelihood, level), others)
            others = forced.x
        confidences.append(stats.chi2.cdf(2 * (forced.fun - best.fun), 1))
    return best.x[0], confidences


def assert_is_profile(levels, ci, negative_log_likelihood, start, within=1e-5):
    lower, level, upper = (levels[name].item() for name in ("x_lower", "x", "x_upper"))
    assert lower < level < upper
    best, confidences = profile(negative_log_likelihood, start, [lower, upper])
    assert level == pytest.approx(best, rel=1e-5)
    assert confidences == pytest.approx([ci, ci], abs=within)


OUTSIDE_SUPPORT = 1e10


def maxima_likelihood(values, offsets, rp, fixed_shape, sign):
    """Of the level where the covariates' `offsets` are 0, then ln scale, slopes and any shape."""

    def negative_log_likelihood(level, others):
        scale = np.exp(others[0])
        slopes = others[1 : 1 + len(offsets)]
        shape = others[-1] if fixed_shape is None else fixed_shape
        location = sign * level - scale * stretched(gumbel_variate(rp), shape) + slopes @ offsets
        standard = (sign * values - location) / scale
        if (shape * standard <= -1).any():
            return OUTSIDE_SUPPORT
        reduced = unstretched(standard, shape)
        return np.sum(np.log(scale) + (1 + shape) * reduced + np.exp(-reduced))

    return negative_log_likelihood


def on_years(values, name="x"):
    return xr.DataArray(values, {"year": YEARS}, ("year", "cell")[: values.ndim], name=name)


def synthetic_warming():
    return on_years(np.random.default_rng(0).normal(0.02 * (YEARS - 1960), 0.3), "warming")


@pytest.mark.parametrize(
    ("dist", "shape", "follows", "extreme", "rp", "ci"),
    [
        ("gumbel", None, "trend", "max", 50, 0.95),
        ("gumbel", None, "trend", "min", 10, 0.8),
        ("gumbel", None, "warming", "max", 100, 0.9),
        ("gumbel", None, "warming", "min", 50, 0.95),
        ("gumbel", None, "trend and warming", "max", 50, 0.95),
        ("gev", 0.1, "trend", "max", 50, 0.9),
        ("gev", None, "trend", "max", 50, 0.95),
        ("gev", None, "trend", "min", 20, 0.9),
        ("gev", None, "warming", "max", 20, 0.8),
        ("gev", None, "warming", "min", 50, 0.95),
    ],
)
def test_limits_of_a_moving_level_are_the_profile_likelihoods(
    dist, shape, follows, extreme, rp, ci
):
    sign = 1 if extreme == "max" else -1
    warming = synthetic_warming()
    noise = stats.genextreme.rvs(-0.05, size=len(YEARS), random_state=np.random.default_rng(1))
    values = 100 + 5 * warming.values + sign * 8 * noise
    fitted_with = {}
    asked_at = {}
    offsets = []
    if "trend" in follows:
        fitted_with["trend"] = True
        asked_at["year"] = 2030
        offsets.append((YEARS - 2030) / 50)
    if "warming" in follows:
        fitted_with["covariates"] = {"warming": warming}
        asked_at["covariates"] = {"warming": 1.5}
        offsets.append(warming.values - 1.5)

    fit = on_years(values).msc.fit(dist, shape=shape, extreme=extreme, **fitted_with)
    levels = fit.msc.return_level(rp, ci=ci, **asked_at)

    fixed_shape = 0.0 if dist == "gumbel" else shape
    likelihood = maxima_likelihood(values, np.array(offsets), rp, fixed_shape, sign)
    start = [105 + sign * 30, np.log(8), *[1.0] * len(offsets)]
    if fixed_shape is None:
        start.append(0.05)
    assert_is_profile(levels, ci, likelihood, start)


def synthetic_storms(seed, *, years=30, rate=4.0, beta=1.0, shape=0.0, cells=1):
    """Daily values, 0 but on days of storm. By t years, rate·years·(t/years)^beta are due."""
    random = np.random.default_rng(seed)
    time = pd.date_range(f"{FIRST_YEAR}-01-01", f"{FIRST_YEAR + years - 1}-12-31")
    due = rate * years * np.linspace(0, 1, len(time) + 1) ** beta
    stormy = random.uniform(size=(len(time), cells)) < np.diff(due)[:, None]
    values = np.zeros(stormy.shape)
    values[stormy] = THRESHOLD + 5 * stretched(random.exponential(size=stormy.sum()), shape)
    return xr.DataArray(values, {"time": time}, ("time", "cell"), name="x")


def fit_every_storm(series, sign=1, **options):
    """With a gap of less than a day, each day beyond the threshold is a storm of its own."""
    extreme = "max" if sign == 1 else "min"
    return xmsc.fit_peaks(sign * series, sign * THRESHOLD, gap="1h", extreme=extreme, **options)


def peaks_likelihood(excesses, arrivals, rp, dist, sign=1):
    """Of the level, then ln(storms due in the year), the others of `arrivals`, and any shape."""

    def negative_log_likelihood(level, others):
        shape = others[-1] if dist == "gpd" else 0.0
        scale = (sign * level - THRESHOLD) / stretched(others[0] + gumbel_variate(rp), shape)
        if scale <= 0 or (shape * excesses <= -scale).any():
            return OUTSIDE_SUPPORT
        reduced = unstretched(excesses / scale, shape)
        return np.sum(np.log(scale) + (1 + shape) * reduced) + arrivals(others)

    return negative_log_likelihood


def poisson_count(count, years):
    return lambda others: years * np.exp(others[0]) - count * others[0]


def power_law_arrivals(times, length, begin):
    """Storms at these `times`, in ln(storms due in the year from `begin`) and beta."""

    def negative_log_likelihood(others):
        beta = others[1]
        lambda_ = np.exp(others[0]) / ((begin + 1) ** beta - begin**beta)
        return lambda_ * length**beta - np.log(lambda_ * beta * times ** (beta - 1)).sum()

    return negative_log_likelihood


def excesses_of(series):
    return series.values[series.values > THRESHOLD] - THRESHOLD


def shape_start(dist):
    return [0.05] if dist == "gpd" else []


@pytest.mark.parametrize("dist", ["exponential", "gpd"])
@pytest.mark.parametrize(("sign", "rp", "ci"), [(1, 50, 0.95), (1, 2, 0.8), (-1, 100, 0.9)])
def test_limits_from_peaks_are_the_profile_likelihoods(dist, sign, rp, ci):
    series = synthetic_storms(2, shape=0.1).squeeze()
    series[2000:2900] = np.nan  # The rate is for the time observed.
    levels = fit_every_storm(series, sign, dist=dist).msc.return_level(rp, ci=ci)

    excesses = excesses_of(series)
    arrivals = poisson_count(len(excesses), series.count().item() / 365.25)
    likelihood = peaks_likelihood(excesses, arrivals, rp, dist, sign)
    assert_is_profile(levels, ci, likelihood, [sign * 45, 1.0, *shape_start(dist)])


@pytest.mark.parametrize("dist", ["exponential", "gpd"])
@pytest.mark.parametrize(
    ("beta", "year", "rp", "ci"), [(1.4, 2040, 50, 0.95), (0.7, 2019, 10, 0.8), (1.4, 1994, 5, 0.9)]
)
def test_limits_under_a_power_law_are_the_profile_likelihoods(dist, beta, year, rp, ci):
    series = synthetic_storms(3, beta=beta).squeeze()
    fit = fit_every_storm(series, dist=dist, arrivals="power_law")
    levels = fit.msc.return_level(rp, year=year, ci=ci)

    excesses = excesses_of(series)
    times = (np.flatnonzero(series > THRESHOLD) + 0.5) / 365.25
    arrivals = power_law_arrivals(times, len(series) / 365.25, year - FIRST_YEAR)

    # xmsc puts in the place of the arrivals a Poisson count that gives the year's storms as well.
    best = minimise(arrivals, [1.0, 1.0])
    step = 1e-2
    beside = [
        minimise(lambda beta, due=due: arrivals([due, beta[0]]), best.x[1:]).fun
        for due in (best.x[0] - step, best.x[0] + step)
    ]
    count = (sum(beside) - 2 * best.fun) / step**2
    stand_in = poisson_count(count, count / np.exp(best.x[0]))
    likelihood = peaks_likelihood(excesses, stand_in, rp, dist)
    assert_is_profile(levels, ci, likelihood, [45, 1.0, *shape_start(dist)])

    # That is within half a point of confidence of the profile over all parameters.
    likelihood = peaks_likelihood(excesses, arrivals, rp, dist)
    assert_is_profile(levels, ci, likelihood, [45, 1.0, 1.0, *shape_start(dist)], within=0.005)


CELLS = 600


def assert_covers(levels, truth):
    """A 90% interval covers 90%, within three standard errors and 1.5 points for a finite sample.

    A record without limits counts as a miss.
    """
    covered = (levels.x_lower <= truth) & (truth <= levels.x_upper)
    assert covered.mean().item() == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / CELLS) + 0.015)


@pytest.mark.parametrize(("dist", "shape"), [("gumbel", 0.0), ("gev", 0.1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_intervals_of_a_trend_cover_the_truth(dist, shape, sign):
    reduced = np.random.default_rng(4).gumbel(size=(len(YEARS), CELLS))
    values = 100 + 0.2 * (YEARS[:, None] - 2030) + sign * 8 * stretched(reduced, shape)
    fit = on_years(values).msc.fit(dist, trend=True, extreme="max" if sign == 1 else "min")
    truth = 100 + sign * 8 * stretched(gumbel_variate(50), shape)
    assert_covers(fit.msc.return_level(50, year=2030, ci=0.9), truth)


def test_intervals_at_a_covariate_cover_the_truth():
    warming = synthetic_warming()
    values = np.random.default_rng(5).gumbel(5 * warming.values[:, None], 8, (len(YEARS), CELLS))
    fit = on_years(values).msc.fit(covariates={"warming": warming})
    levels = fit.msc.return_level(50, covariates={"warming": 2}, ci=0.9)
    assert_covers(levels, 5 * 2 + 8 * gumbel_variate(50))


@pytest.mark.parametrize(("dist", "shape"), [("exponential", 0.0), ("gpd", 0.1)])
@pytest.mark.parametrize(("arrivals", "beta"), [("constant", 1.0), ("power_law", 1.4)])
def test_intervals_from_peaks_cover_the_truth(dist, shape, arrivals, beta):
    series = synthetic_storms(6, years=15, rate=6, beta=beta, shape=shape, cells=CELLS)
    fit = fit_every_storm(series, dist=dist, arrivals=arrivals)
    due = 6 * 15 * ((21 / 15) ** beta - (20 / 15) ** beta)
    truth = THRESHOLD + 5 * stretched(np.log(due) + gumbel_variate(50), shape)
    assert_covers(fit.msc.return_level(50, year=FIRST_YEAR + 20, ci=0.9), truth)
