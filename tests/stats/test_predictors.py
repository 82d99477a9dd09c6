from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

from tests.helpers import reference
from xmsc.stats.arrays import reduced_variate
from xmsc.stats.likelihood import maxima_likelihood
from xmsc.stats.newton import Expansion
from xmsc.stats.predictors import LinearLocation, LinearLocationAndScale, Proportional
from xmsc.stats.profile import Quantity, level_expansion, profile_interval

PREDICTORS = {
    "location": LinearLocation,
    "proportional": Proportional,
    "location_scale": LinearLocationAndScale,
}
Y_50 = reduced_variate(0.98)


class ShapeTrend(LinearLocation):
    def __call__(self, coefficients, which):
        location = self._constant(coefficients, 0)
        shape = self._linear(coefficients, which, -1, first_slope=1)
        return super().__call__(coefficients, which)._replace(location=location, shape=shape)


@pytest.fixture(autouse=True)
def _trial_steps_may_leave_the_support():
    with np.errstate(all="ignore"):
        yield


def gev_arguments(varying, coefficients, covariate):
    """scipy's shape, location and scale under a model with one covariate."""
    location, slope, *scale_slope, log_scale, shape = coefficients
    if varying == "proportional":
        growth = np.exp(slope * covariate)
        return -shape, location * growth, np.exp(log_scale) * growth
    return -shape, location + slope * covariate, np.exp(log_scale + sum(scale_slope) * covariate)


def fit(varying, values, covariate, unit):
    """The likelihood of (years, records) in this unit, and its maximum."""
    standard = values / unit
    predictor = PREDICTORS[varying](np.broadcast_to(covariate[:, None], (1, *values.shape)), None)
    likelihood = maxima_likelihood(standard, predictor)
    start = np.zeros((predictor.size, values.shape[1]))
    start[0] = np.nanmedian(standard, axis=0)
    found = likelihood.maximise(start)
    assert found.converged.all()
    return likelihood, found


def level_at(likelihood, covariate):
    records = likelihood.values.shape[1]
    predictor = likelihood.predictor.at(np.full((1, 1, records), covariate))
    return partial(level_expansion, predictor, np.full(records, Y_50))


def ratio_of(after, before):
    def expand(coefficients, which):
        top = after(coefficients, which)
        bottom = before(coefficients, which)
        ratio = top.value / bottom.value
        gradient = (top.gradient - ratio * bottom.gradient) / bottom.value
        cross = gradient[:, None] * bottom.gradient
        hessian = top.hessian - ratio * bottom.hessian - cross - cross.swapaxes(0, 1)
        return Expansion(ratio, gradient, hessian / bottom.value)

    return Quantity(expand, pivot=1)


@pytest.mark.parametrize("kind", [*PREDICTORS.values(), ShapeTrend])
@pytest.mark.parametrize("shape", [None, 0.0, 0.1])
def test_derivatives_equal_finite_differences(kind, shape):
    if kind is ShapeTrend:
        shape = None
    rng = np.random.default_rng(0)
    values = rng.gumbel(5, 1, (30, 4))
    values[:6, 1] = np.nan
    predictor = kind(rng.normal(size=(2, 30, 4)), shape)
    which = np.array([1, 3])
    point = rng.uniform(-0.01, 0.01, (predictor.size, 2))
    point[0] = 5
    point[-1] = 0.1 if shape is None else shape
    one_year = predictor.at(rng.normal(size=(2, 1, 4)))
    level = partial(level_expansion, one_year, np.full(4, Y_50))
    for function in (maxima_likelihood(values, predictor), level):
        found = function(point, which)
        for row in predictor.free:
            nudge = 1e-6 * np.eye(predictor.size)[:, [row]]
            up = function(point + nudge, which)
            down = function(point - nudge, which)
            close = partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-6)
            close(found.gradient[row], (up.value - down.value) / 2e-6)
            close(found.hessian[row], (up.gradient - down.gradient) / 2e-6)


@pytest.mark.parametrize("case", range(5))
def test_fits_to_the_global_temperature_equal_r(case):
    expected = reference("covariate_fits.json")["fits"][case]
    table = reference("covariate_maxima.csv")
    values = table[[expected["series"]]].to_numpy()
    unit = np.nanstd(values)
    likelihood, found = fit(expected["varying"], values, table["gmst"].to_numpy(), unit)
    ours = found.value.item() + expected["n_years"] * np.log(unit)
    assert ours == pytest.approx(expected["negative_log_likelihood"], abs=1e-4)
    assert found.point[-1].item() == pytest.approx(expected["shape"], abs=1e-3)
    chances = []
    for name, warming in (("level_before", 0.0), ("level_after", 1.2)):
        level = unit * level_at(likelihood, warming)(found.point, np.array([0])).value.item()
        assert level == pytest.approx(expected[name], rel=1e-3)
        arguments = gev_arguments(expected["varying"], found.point[:, 0], warming)
        chances.append(stats.genextreme.sf(expected["level"] / unit, *arguments))
    assert chances[1] / chances[0] == pytest.approx(expected["probability_ratio"], rel=1e-3)


def slow_deviance(varying, values, covariate, best, ratio):
    """Twice the rise in the negative log-likelihood when the ratio of two levels is held."""

    def cost(point):
        total = -stats.genextreme.logpdf(values, *gev_arguments(varying, point, covariate)).sum()
        return min(total, 1e6)

    def miss(point):
        before, after = stats.genextreme.isf(0.02, *gev_arguments(varying, point, np.array([0, 1])))
        return after / before - ratio

    held = optimize.minimize(
        cost, best, method="SLSQP", constraints={"type": "eq", "fun": miss}, tol=1e-10
    )
    assert held.success
    return 2 * (held.fun - cost(best))


@pytest.mark.parametrize("varying", PREDICTORS)
def test_the_profile_of_a_ratio_of_levels_equals_a_slow_one(varying):
    warming = np.linspace(-0.2, 1.2, 70)
    rng = np.random.default_rng(0)
    values = (
        stats.genextreme.rvs(-0.1, 4, 1, (70, 3), random_state=rng) * np.exp(0.1 * warming)[:, None]
    )
    likelihood, found = fit(varying, values, warming, unit=1)
    ratio = ratio_of(level_at(likelihood, 1.0), level_at(likelihood, 0.0))
    lower, upper = profile_interval(likelihood, ratio, found.point, 0.95)
    estimate = ratio.expand(found.point, np.arange(3)).value
    assert ((lower < estimate) & (estimate < upper)).all()
    for record in range(3):
        for bound in (lower[record], upper[record]):
            best = found.point[:, record]
            deviance = slow_deviance(varying, values[:, record], warming, best, bound)
            assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
