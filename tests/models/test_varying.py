"""Fits whose scale follows the covariates too. The data are synthetic, but for R's reference."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import xmsc
from benchmarks.warming import Truth, warming
from tests.change.slow import cost_of, gev_of, point_of
from tests.helpers import no_compute
from xmsc import Status, XmscError, XmscWarning

NEW = ["proportional", "location_scale"]
WARMING = warming(60)
AT = {"warming": 1.0}


def records(varying, cells=3, shape=0.1):
    return Truth(varying, shape).records(np.random.default_rng(0), 60, cells)


def fitted(maxima, varying, covariate=WARMING, **options):
    return maxima.msc.fit("gev", covariates=covariate, varying=varying, **options)


@pytest.mark.parametrize("varying", NEW)
def test_no_fit_is_worse_than_scipy_from_the_truth(varying):
    truth = Truth(varying, 0.1)
    maxima = records(varying)
    fit = fitted(maxima, varying)
    for cell in range(3):
        cost = cost_of(varying, maxima.values[:, cell], WARMING.values)
        peer = optimize.minimize(cost, [*truth.coefficients, 0.1])
        own = fit.isel(cell=cell)
        assert own.negative_log_likelihood.item() == pytest.approx(cost(point_of(own, varying)))
        assert own.negative_log_likelihood.item() < peer.fun + 1e-6


@pytest.mark.parametrize("varying", NEW)
def test_standard_errors_are_those_of_the_hessian(varying):
    maxima = records(varying).isel(cell=0)
    fit = fitted(maxima, varying)
    cost = cost_of(varying, maxima.values, WARMING.values)
    point = point_of(fit, varying)
    steps = 1e-4 * np.eye(len(point))
    hessian = [
        [
            cost(point + a + b) - cost(point + a - b) - cost(point - a + b) + cost(point - a - b)
            for a in steps
        ]
        for b in steps
    ]
    expected = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    slopes = [fit[name] for name in fit if name.endswith("warming_se")]
    found = [fit.location_se, *slopes, fit.scale_se / fit.scale_param, fit.shape_se]
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_each_model_is_tested_against_the_simpler_ones():
    maxima = records("location_scale")
    steady = maxima.msc.fit("gev", method="mle").negative_log_likelihood
    fits = {varying: fitted(maxima, varying) for varying in ["location", *NEW]}

    def p_value(simpler, larger, freedom):
        return stats.chi2.sf(2 * (simpler - larger.negative_log_likelihood), freedom)

    both = fits["location_scale"]
    np.testing.assert_allclose(both.trend_p_value, p_value(steady, both, 2), rtol=1e-6)
    shifted = fits["location"].negative_log_likelihood
    np.testing.assert_allclose(both.scale_p_value, p_value(shifted, both, 1), rtol=1e-6)
    scaled = fits["proportional"]
    np.testing.assert_allclose(scaled.trend_p_value, p_value(steady, scaled, 1), rtol=1e-6)


@pytest.mark.parametrize("varying", ["location", *NEW])
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 3), (1, 287.15), (-50, 1e6)])
def test_the_covariates_units_change_no_level(varying, unit, origin):
    maxima = records(varying)
    expected = fitted(maxima, varying).msc.return_level(covariates=AT, ci=0.9)
    fit = fitted(maxima, varying, unit * (WARMING + origin))
    found = fit.msc.return_level(covariates={"warming": unit * (1 + origin)}, ci=0.9)
    xr.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("varying", NEW)
def test_every_question_is_answered_as_scipy_would(varying):
    fit = fitted(records(varying).isel(cell=0), varying)
    point = point_of(fit, varying)
    gev = gev_of(varying, point, 1.0)
    assert fit.msc.return_level(100, covariates=AT).item() == pytest.approx(gev.isf(0.01))
    assert fit.msc.return_period(90, covariates=AT).item() == pytest.approx(1 / gev.sf(90))
    life = gev_of(varying, point, WARMING.sel(year=slice(1980, 2009)).values)
    level = fit.msc.design_life_level(1980, 2009, p=0.9, covariates=WARMING).item()
    assert life.cdf(level).prod() == pytest.approx(0.9)
    chance = fit.msc.exceedance_probability(level, 1980, 2009, covariates=WARMING)
    assert chance.item() == pytest.approx(0.1)


@pytest.mark.parametrize("varying", NEW)
def test_minima_are_fitted_in_a_mirror(varying):
    maxima = records(varying).isel(cell=0)
    growth = np.exp(0.1 * WARMING)
    minima = (200 * growth - maxima).rename("x")
    fit = fitted(minima, varying, extreme="min")
    point = point_of(fit, varying)
    location, scale = Truth.parameters(varying, point[:-1], WARMING.values)
    cost = -stats.genextreme.logpdf(-minima.values, -point[-1], -location, scale).sum()
    assert fit.negative_log_likelihood.item() == pytest.approx(cost)
    location, scale = Truth.parameters(varying, point[:-1], 1.0)
    levels = fit.msc.return_level(covariates=AT, ci=0.95)
    assert levels.x.item() == pytest.approx(
        -stats.genextreme.isf(0.02, -point[-1], -location, scale)
    )
    assert levels.x_lower < levels.x < levels.x_upper


@pytest.mark.parametrize("varying", NEW)
def test_pooled_members_are_one_sample(varying):
    members = records(varying).rename(cell="member")
    fit = members.msc.fit("gev", trend=True, varying=varying, pool="member")
    years = np.arange(180)
    in_a_row = xr.DataArray(members.values.T.ravel(), {"year": 1800 + years}, name="x")
    time = in_a_row.copy(data=years % 60)
    expected = fitted(in_a_row, varying, {"time": time})
    xr.testing.assert_allclose(
        fit.msc.return_level(year=2000, ci=0.9).reset_coords(drop=True),
        expected.msc.return_level(covariates={"time": 50}, ci=0.9).reset_coords(drop=True),
    )


@pytest.mark.parametrize("varying", NEW)
def test_a_fit_is_lazy_converts_and_is_saved(varying, tmp_path):
    maxima = records(varying).assign_attrs(units="mm")
    kelvins = WARMING + 287
    at = {"warming": 288}
    expected = fitted(maxima, varying, kelvins).msc.return_level(covariates=at, ci=0.9)
    with no_compute():
        fit = fitted(maxima.chunk(cell=1, year=20), varying, kelvins)
    fit.msc.to_units("cm").to_netcdf(tmp_path / "fit.nc")
    found = xr.load_dataset(tmp_path / "fit.nc").msc.return_level(covariates=at, ci=0.9)
    for name in expected:
        np.testing.assert_allclose(10 * found[name], expected[name], rtol=1e-6)


def test_fits_of_two_models_cannot_be_joined():
    fits = [fitted(records("location"), varying) for varying in ("location", "location_scale")]
    joined = xr.concat(fits, "model", data_vars="all")
    with pytest.raises(XmscError, match="not of its model"):
        joined.msc.return_level(covariates=AT)


def test_a_regional_shape_is_that_of_the_values_less_their_change():
    strong = Truth("proportional", 0.0, change=8).records(np.random.default_rng(1), 60, 150)
    fit = fitted(strong, "proportional", shape="regional")
    assert abs(fit.shape_param[0]) < 3 * fit.shape_se[0] < 0.04


def test_proportional_is_for_positive_amounts():
    maxima = records("location")
    with pytest.raises(XmscError, match="arbitrary zero, as temperatures"):
        fitted((maxima + 273).assign_attrs(units="K"), "proportional")
    with pytest.raises(XmscError, match="below zero"):
        fitted(maxima - 55, "proportional")
    maxima[3, 1] = -1
    fit = fitted(maxima, "proportional")
    assert fit.status.values.tolist() == [0, Status.OUT_OF_DOMAIN, 0]
    assert fit.scale_param.isnull().values.tolist() == [False, True, False]


def test_varying_needs_something_to_follow():
    with pytest.raises(XmscError, match="Pass trend=True or covariates"):
        records("location").msc.fit(varying="proportional")
    with pytest.raises(XmscError, match="Did you mean 'location_scale'"):
        records("location").msc.fit(trend=True, varying="location-scale")


def test_covariates_that_say_nothing_are_refused():
    maxima = records("location")
    with pytest.raises(XmscError, match=r"'warming' is 0\.1 in every year"):
        fitted(maxima, "location", xr.full_like(WARMING, 0.1))
    with pytest.raises(XmscError, match="'line' is collinear with the year"):
        maxima.msc.fit(trend=True, covariates={"line": 0.013 * WARMING.year - 26})
    with pytest.raises(XmscError, match="'b' is collinear with 'a'"):
        maxima.msc.fit(covariates={"a": WARMING, "b": 1.8 * WARMING + 32})
    with pytest.warns(XmscWarning, match="nearly collinear"):
        maxima.msc.fit(trend=True, covariates={"line": WARMING.year + WARMING})


@pytest.mark.parametrize("varying", ["location", *NEW])
def test_a_record_whose_own_covariate_says_nothing_has_a_status(varying):
    own = [WARMING, xr.full_like(WARMING, 0.3), 0.1 * WARMING.year, WARMING.where(WARMING < 1)]
    covariate = xr.concat([each.rename("own") for each in own], "cell")
    fit = xmsc.fit(records(varying, 4), trend=True, covariates=covariate, varying=varying)
    assert fit.status.values.tolist() == [0, *[Status.OUT_OF_DOMAIN] * 3]


def test_a_year_of_the_record_has_the_records_covariates():
    fit = fitted(records("proportional"), "proportional")
    for ask in (
        lambda **given: fit.msc.return_period(90, year=[1960, 2000], **given),
        lambda **given: fit.msc.design_life_level(1990, 2009, **given),
    ):
        xr.testing.assert_allclose(ask(), ask(covariates=WARMING))
    with pytest.raises(XmscError, match="Pass their values"):
        fit.msc.return_level(year=2030)


def test_a_covariate_brings_its_notes_and_its_label_is_checked():
    maxima = records("location").assign_coords(model="a")
    fit = fitted(maxima, "location", WARMING.assign_attrs(xmsc_notes="Zero is 1850."))
    assert fit.msc.return_level(covariates=AT).attrs["xmsc_notes"] == "Zero is 1850."
    with pytest.warns(XmscWarning, match="is of model = 'b', and the data are of 'a'"):
        fitted(maxima, "location", WARMING.assign_coords(model="b"))


def test_a_covariate_far_outside_the_record_earns_a_warning():
    fit = fitted(records("location"), "location")
    fit.msc.return_level(covariates={"warming": 2})
    with pytest.warns(XmscWarning, match="warming = 288 lies further outside"):
        fit.msc.return_level(covariates={"warming": [1, 288]})
