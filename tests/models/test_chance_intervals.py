"""Intervals of return periods and design lives, and levels beyond a bound. Data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xmsc
from benchmarks.climates import region
from benchmarks.simulate import gev_records
from benchmarks.warming import Truth, warming
from tests.change.slow import cost_of, deviance, point_of
from tests.helpers import daily, no_compute
from xmsc import Status, XmscError

MAXIMA = gev_records(40, 4, 0.05, np.random.default_rng(0)).assign_attrs(units="mm")
WITH_ZEROS = MAXIMA.where(MAXIMA.year % 5 > 0, 0)
STORMS = daily(years=20, shape=(1, 2))
FITS = {
    "gumbel": lambda: MAXIMA.msc.fit(),
    "gev": lambda: MAXIMA.msc.fit("gev"),
    "gev by likelihood": lambda: MAXIMA.msc.fit("gev", method="mle"),
    "gpd by likelihood": lambda: MAXIMA.msc.fit("gpd", method="mle"),
    "minima": lambda: MAXIMA.msc.fit(extreme="min"),
    "minima by likelihood": lambda: (-MAXIMA).msc.fit("gev", method="mle", extreme="min"),
    "power": lambda: MAXIMA.msc.fit(power=2),
    "zeros": lambda: WITH_ZEROS.msc.fit(zeros="mixed"),
    "blocks": lambda: MAXIMA.msc.fit(block_years=2),
    "weibull": lambda: MAXIMA.msc.fit("weibull"),
    "regional shape": lambda: MAXIMA.msc.fit("gev", shape="regional"),
    "pooled": lambda: region(np.random.default_rng(0), "smooth", 1, side=4)[0].msc.fit(
        neighbours="auto"
    ),
    "trend": lambda: MAXIMA.msc.fit("gev", trend=True, varying="proportional"),
    "regional trend": lambda: MAXIMA.msc.fit("gev", trend=True, shape="regional"),
    "peaks": lambda: STORMS.msc.fit_peaks("98%"),
    "pareto peaks": lambda: STORMS.msc.fit_peaks("98%", dist="gpd", arrivals="power_law"),
}


@pytest.mark.parametrize("kind", FITS)
def test_the_interval_of_a_period_is_the_inverse_of_that_of_a_level(kind):
    fit = FITS[kind]()
    _, lower, upper = fit.msc.return_level(30, year=2000, ci=0.9).data_vars.values()
    mild, severe = (upper, lower) if "minima" in kind else (lower, upper)
    of_severe = fit.msc.return_period(severe, year=2000, ci=0.9)
    np.testing.assert_allclose(of_severe.return_period_lower, 30, rtol=0.01)
    of_mild = fit.msc.return_period(mild, year=2000, ci=0.9)
    np.testing.assert_allclose(of_mild.return_period_upper, 30, rtol=0.01)
    assert (of_mild.return_period_lower < of_mild.return_period).all()


@pytest.mark.parametrize("kind", ["gumbel", "gev by likelihood", "zeros", "blocks", "peaks"])
def test_a_steady_design_life_has_the_interval_of_its_return_period(kind):
    fit = FITS[kind]()
    life = fit.msc.design_life_level(2020, 2049, p=0.8, ci=0.9)
    period = 1 / (1 - 0.8 ** (1 / 30))
    expected = fit.msc.return_level(period, ci=0.9)
    for name in expected:
        np.testing.assert_allclose(life[name], expected[name], rtol=1e-5)
    _, _, upper = life.data_vars.values()
    chance = fit.msc.exceedance_probability(upper, 2020, 2049, ci=0.9)
    np.testing.assert_allclose(chance.exceedance_probability_upper, 0.2, rtol=0.01)
    assert (chance.exceedance_probability_lower < chance.exceedance_probability).all()


@pytest.mark.parametrize("varying", ["location", "proportional", "location_scale"])
def test_a_changing_design_life_has_the_profile_likelihood(varying):
    covariate = warming(70)
    maxima = Truth(varying, 0.05).records(np.random.default_rng(0), 70, 1).squeeze()
    fit = maxima.msc.fit("gev", covariates=covariate, varying=varying)
    cost = cost_of(varying, maxima.values, covariate.values)
    life = covariate.sel(year=slice(2000, 2009)).values

    def chance(point, level):
        location, scale = Truth.parameters(varying, point[:-1], life)
        return 1 - stats.genextreme.cdf(level, -point[-1], location, scale).prod()

    best = point_of(fit, varying)
    levels = fit.msc.design_life_level(2000, 2009, p=0.7, covariates=covariate, ci=0.9)
    chances = fit.msc.exceedance_probability(95, 2000, 2009, covariates=covariate, ci=0.9)
    held = [(levels.x_upper.item(), 0.3), (95, chances.exceedance_probability_lower.item())]
    for level, value in held:
        found = deviance(cost, best, lambda point, x=level: np.log(chance(point, x)), np.log(value))
        assert found == pytest.approx(stats.chi2.ppf(0.9, 1), abs=1e-3)


def test_years_of_zero_enter_a_changing_design_life():
    fit = WITH_ZEROS.msc.fit(trend=True, zeros="mixed")
    levels = fit.msc.design_life_level(1990, 2009, p=0.6, ci=0.9)
    assert ((levels.x_lower < levels.x) & (levels.x < levels.x_upper)).all()
    chances = fit.msc.exceedance_probability(levels.x_upper, 1990, 2009, ci=0.9)
    np.testing.assert_allclose(chances.exceedance_probability_upper, 0.4, rtol=0.01)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("method", ["lmoments", "mle"])
def test_a_level_beyond_the_bound_has_a_status_and_a_least_period(method, sign):
    maxima = gev_records(50, 1, -0.3, np.random.default_rng(0)).squeeze()
    fit = (sign * maxima).msc.fit("gev", method=method, extreme="max" if sign > 0 else "min")
    bound = (fit.location_param - sign * fit.scale_param / fit.shape_param).item()
    levels = [bound - sign * 5, bound + sign * 0.5]
    found = fit.msc.return_period(levels, ci=0.95)
    assert (found.x_status - fit.status).values.tolist() == [0, Status.BEYOND_BOUND]
    np.testing.assert_allclose(found.x_fitted_bound, [np.nan, bound])
    assert found.return_period[1] == found.return_period_upper[1] == np.inf
    least = found.return_period_lower[1].item()
    ends = fit.msc.return_level(least, ci=0.95)
    assert (ends.x_upper if sign > 0 else ends.x_lower).item() == pytest.approx(levels[1], rel=1e-3)
    chance = fit.msc.exceedance_probability(levels[1], 2020, 2069)
    assert (chance.item(), (chance.x_status - fit.status).item()) == (0, Status.BEYOND_BOUND)


def test_intervals_of_periods_cover_the_truth():
    maxima = gev_records(30, 4000, 0.0, np.random.default_rng(1))
    found = maxima.msc.fit().msc.return_period(stats.gumbel_r.isf(0.01, 50, 10), ci=0.9)
    assert (found.return_period_lower > 100).mean().item() == pytest.approx(0.05, abs=0.011)
    assert (found.return_period_upper < 100).mean().item() == pytest.approx(0.05, abs=0.011)


@pytest.mark.parametrize("kind", ["gumbel", "trend"])
def test_they_are_lazy_and_the_same_in_any_chunks(kind):
    fit = FITS[kind]().where(MAXIMA.cell != 2)
    with no_compute():
        lazy = fit.chunk(cell=1).msc.return_period([70, 90], year=2000, ci=0.9)
    found = fit.msc.return_period([70, 90], year=2000, ci=0.9)
    xr.testing.assert_allclose(lazy.compute(), found)
    assert found.isel(cell=2).to_array().isnull().all()
    assert (found.x_status.isel(cell=2) == Status.NO_DATA).all()


def test_an_interval_needs_a_sample_and_a_probability():
    with pytest.raises(XmscError, match="has no sample"):
        xmsc.from_parameters(location=50, scale=10).msc.return_period(80, ci=0.9)
    with pytest.raises(XmscError, match="ci is a probability"):
        FITS["gumbel"]().msc.design_life_level(2020, 2030, ci=95)
