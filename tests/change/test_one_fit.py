"""Two climates of one fit. The data are synthetic, but for R's reference."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xmsc
from benchmarks.warming import AFTER, BEFORE, Truth, covers, warming
from tests.change.slow import cost_of, deviance, point_of, small_sample_deviance
from tests.helpers import daily, no_compute, reference
from xmsc import Status, XmscError, XmscWarning

VARYING = ["location", "proportional", "location_scale"]
WARMING = warming(70)
CLIMATES = {"before": {"warming": BEFORE}, "after": {"warming": AFTER}}


def records(varying="proportional", cells=3, shape=0.1):
    maxima = Truth(varying, shape).records(np.random.default_rng(0), 70, cells)
    return maxima.assign_attrs(units="mm")


def fitted(maxima, varying="proportional", **options):
    return maxima.msc.fit("gev", covariates=WARMING, varying=varying, **options)


def ends(result, name):
    return result[f"{name}_lower"].item(), result[f"{name}_upper"].item()


def assert_ordered(result):
    for name in (name for name in result if f"{name}_lower" in result):
        assert (result[f"{name}_lower"] <= result[name]).all(), name
        assert (result[name] <= result[f"{name}_upper"]).all(), name


@pytest.mark.parametrize("case", range(5))
def test_fits_to_the_global_temperature_equal_r(case):
    expected = reference("covariate_fits.json")["fits"][case]
    table = reference("covariate_maxima.csv").set_index("year").to_xarray()
    fit = table[expected["series"]].msc.fit(
        "gev", covariates=table.gmst, varying=expected["varying"]
    )
    assert fit.n_years == expected["n_years"]
    cost = fit.negative_log_likelihood.item()
    assert cost == pytest.approx(expected["negative_log_likelihood"], abs=1e-4)
    assert fit.shape_param.item() == pytest.approx(expected["shape"], abs=1e-3)
    change = fit.msc.compare(before={"gmst": 0}, after={"gmst": 1.2}, level=expected["level"])
    for name in ("level_before", "level_after", "probability_ratio"):
        assert change[name].item() == pytest.approx(expected[name], rel=1e-3)


@pytest.mark.parametrize("varying", VARYING)
def test_limits_and_the_p_value_equal_a_slow_profile(varying):
    maxima = records(varying).isel(cell=0)
    fit = fitted(maxima, varying)
    cost = cost_of(varying, maxima.values, WARMING.values)
    best = point_of(fit, varying)

    def both(function, argument, point):
        parameters = Truth.parameters(varying, point[:-1], np.array([BEFORE, AFTER]))
        return function(argument, -point[-1], *parameters)

    def levels(point):
        return both(stats.genextreme.isf, 0.02, point)

    def log_chance_ratio(point, level):
        return np.diff(both(stats.genextreme.logsf, level, point))[0]

    def difference(point):
        return np.diff(levels(point))[0]

    change = fit.msc.compare(**CLIMATES)
    of_event = fit.msc.compare(**CLIMATES, level=90)
    limits = [
        (difference, ends(change, "difference")),
        (lambda point: np.diff(np.log(levels(point)))[0], np.log(ends(change, "ratio"))),
        (lambda point: log_chance_ratio(point, 90), np.log(ends(of_event, "probability_ratio"))),
        (
            lambda point: log_chance_ratio(point, levels(point)[0]),
            np.log(ends(change, "probability_ratio")),
        ),
    ]
    for quantity, values in limits:
        for value in values:
            found = deviance(cost, best, quantity, value)
            assert found == pytest.approx(small_sample_deviance(70, len(best)), abs=1e-3)
    of_no_change = small_sample_deviance(70, len(best), 1 - change.p_value.item())
    assert deviance(cost, best, difference, 0) == pytest.approx(of_no_change, abs=5e-3)


def test_each_side_is_what_the_fit_itself_gives():
    fit = fitted(records())
    change = fit.msc.compare(**CLIMATES, rp=[10, 100], level=[80, 95], ci=0.9)
    assert change.ratio.dims == ("return_period", "cell")
    assert change.probability_ratio.dims == ("level", "cell")
    for side, covariates in CLIMATES.items():
        levels = fit.msc.return_level([10, 100], covariates=covariates, ci=0.9)
        periods = fit.msc.return_period([80, 95], covariates=covariates, ci=0.9)
        for end in ("", "_lower", "_upper"):
            np.testing.assert_allclose(change[f"level_{side}{end}"], levels[f"x{end}"])
            own = change[f"return_period_{side}{end}"]
            np.testing.assert_allclose(own, periods[f"return_period{end}"])
    assert_ordered(change)
    assert (change.status == 0).all()


@pytest.mark.parametrize("varying", VARYING)
def test_intervals_cover_the_truth_in_thirty_years(varying):
    cells = 1000
    truth = Truth(varying, 0.1)
    maxima = truth.records(np.random.default_rng(1), 30, cells)
    fit = maxima.msc.fit("gev", covariates=warming(30), varying=varying)
    change = fit.msc.compare(**CLIMATES)
    for name in ("difference", "ratio", "probability_ratio", "return_period_after"):
        share = covers(change, name, truth.comparison()[name])
        assert share == pytest.approx(0.95, abs=3 * np.sqrt(0.05 * 0.95 / cells))
    excludes_none = (change.difference_lower > 0) | (change.difference_upper < 0)
    assert (excludes_none == (change.p_value < 0.05)).mean() > 0.995


@pytest.mark.parametrize(
    "options", [{"power": 2}, {"zeros": "mixed"}, {"shape": 0.1}, {"shape": "regional"}], ids=str
)
def test_a_proportional_ratio_is_the_same_at_every_period(options):
    maxima = records()
    if "zeros" in options:
        maxima = maxima.where(maxima.year % 6 > 0, 0)
    change = fitted(maxima, **options).msc.compare(**CLIMATES, rp=[5, 200])
    assert_ordered(change)
    for name in ("ratio", "ratio_lower", "ratio_upper", "p_value"):
        np.testing.assert_allclose(change[name][0], change[name][1], rtol=1e-3)


def test_minima_are_maxima_in_a_mirror():
    maxima = records("location_scale").assign_attrs(units="degC")
    change = fitted(maxima, "location_scale").msc.compare(**CLIMATES, level=90)
    minima = (-maxima).assign_attrs(units="degC")
    mirrored = fitted(minima, "location_scale", extreme="min").msc.compare(**CLIMATES, level=-90)
    assert "ratio" not in change
    np.testing.assert_allclose(mirrored.difference_lower, -change.difference_upper, rtol=1e-5)
    np.testing.assert_allclose(mirrored.level_after_upper, -change.level_after_lower, rtol=1e-5)
    for name in ("probability_ratio_lower", "return_period_before_upper", "p_value"):
        np.testing.assert_allclose(mirrored[name], change[name], rtol=1e-4)


def test_beyond_a_bound_the_lower_end_is_still_given():
    truth = Truth("location", -0.3, change=3)
    maxima = truth.records(np.random.default_rng(0), 70, 1).squeeze()
    fit = fitted(maxima, "location")
    best = point_of(fit, "location")
    bounds = best[0] + best[1] * np.array([BEFORE, AFTER]) - np.exp(best[2]) / best[3]
    levels = [bounds[0] + 1, bounds[1] + 1, 1000]
    change = fit.msc.compare(**CLIMATES, level=levels)
    np.testing.assert_allclose([change.fitted_bound_before, change.fitted_bound_after], bounds)
    assert (change.status == Status.BEYOND_BOUND).all()
    np.testing.assert_array_equal(change.probability_ratio, [np.inf, np.nan, np.nan])
    assert (change.probability_ratio_upper[:2] == np.inf).all()

    # No point that a random search finds inside the likelihood's region has a smaller ratio.
    rng = np.random.default_rng(1)
    errors = [
        fit.location_se,
        fit.location_slope_warming_se,
        fit.scale_se / fit.scale_param,
        fit.shape_se,
    ]
    location, slope, log_scale, shape = (best + rng.uniform(-2.6, 2.6, (60_000, 4)) * errors).T
    arguments = -shape, location + slope * WARMING.values[:, None], np.exp(log_scale)
    cost = -stats.genextreme.logpdf(maxima.values[:, None], *arguments).sum(0)
    inside = 2 * (cost - fit.negative_log_likelihood.item()) < small_sample_deviance(70, 4)
    for level, lower in zip(levels[:2], change.probability_ratio_lower.values, strict=False):
        before, after = (
            stats.genextreme.sf(level, -shape, location + slope * each, np.exp(log_scale))[inside]
            for each in (BEFORE, AFTER)
        )
        least = (after[before > 0] / before[before > 0]).min()
        assert 1 < lower <= least < 2 * lower


@pytest.mark.parametrize("level", [None, 30, 140])
def test_a_probability_ratio_may_be_one_whenever_the_slope_may_be_zero(level):
    maxima = Truth("location", 0.1).records(np.random.default_rng(0), 30, 200)
    change = maxima.msc.fit("gev", covariates=warming(30)).msc.compare(**CLIMATES, level=level)
    assert not (change.status & Status.NO_INTERVAL).any()
    lower, ratio, upper = (change[f"probability_ratio{end}"] for end in ("_lower", "", "_upper"))
    assert not ((lower > 1.001 * ratio) | (1.001 * upper < ratio)).any()
    assert not (((lower > 1.001) | (upper < 0.999)) & (change.p_value > 0.051)).any()


def test_the_p_value_of_one_slope_is_that_of_its_deviance():
    fit = fitted(records(cells=150))
    deviances = stats.chi2.isf(fit.trend_p_value, 1)
    expected = stats.f.sf(66 * np.expm1(deviances / 70), 1, 66)
    np.testing.assert_allclose(fit.msc.compare(**CLIMATES).p_value, expected, rtol=0.01)


def test_the_error_of_a_regional_shape_widens_a_change():
    regional = fitted(records(), "location", shape="regional")
    known = fitted(records(), "location", shape=regional.shape_param[0].item())
    wide, narrow = (fit.msc.compare(**CLIMATES, level=110) for fit in (regional, known))
    np.testing.assert_allclose(wide.probability_ratio, narrow.probability_ratio, rtol=1e-4)
    assert (wide.probability_ratio_upper > 1.01 * narrow.probability_ratio_upper).all()


def test_a_covariate_that_is_missing_gives_a_status_and_no_number():
    own = WARMING.expand_dims(cell=3).copy()
    own[1, -5:] = np.nan
    maxima = records().where(own.notnull())
    for fit in (maxima.msc.fit(covariates=own), maxima.msc.fit(covariates=own).chunk()):
        change = fit.msc.compare(before=1950, after="2000-2019", ci=None)
        assert change.status.values.tolist() == [0, Status.OUT_OF_DOMAIN, 0]
        assert change.difference.isnull().values.tolist() == [False, True, False]


def test_a_negative_level_of_an_amount_is_implausible():
    flows = np.random.default_rng(0).lognormal(1, 0.6, 70) * np.exp(-0.5 * WARMING.rename("flow"))
    fit = flows.msc.fit(extreme="min", covariates=WARMING, varying="proportional")
    change = fit.msc.compare(**CLIMATES, rp=[2, 50])
    assert change.status.values.tolist() == [0, Status.IMPLAUSIBLE]
    assert change.ratio_upper.isnull().values.tolist() == [False, True]


def test_a_climate_is_a_year_a_period_or_a_mapping():
    fit = fitted(records())
    early = WARMING.sel(year=slice(1951, 1980)).mean().item()
    late = WARMING.sel(year=2015).item()
    expected = fit.msc.compare(before={"warming": early}, after={"warming": late}, ci=None)
    found = fit.msc.compare(before="1951-1980", after=2015, ci=None)
    xr.testing.assert_allclose(found, expected)
    assert '"before": "1951\\u20131980", "after": "2015"' in found.attrs["xmsc_model"]
    assert "ratio_lower" not in found

    several = fit.msc.compare(before=[1960, 1970], after={"warming": [1.0, late]})
    assert several.ratio.sizes == {"year_before": 2, "warming": 2, "cell": 3}
    one = fit.msc.compare(before=1970, after=2015)
    xr.testing.assert_allclose(several.isel(year_before=1, warming=1, drop=True), one)


def test_a_trend_and_a_covariate_change_together():
    index = WARMING.copy(data=np.random.default_rng(2).normal(size=70)).rename("index")
    fit = records().msc.fit(trend=True, covariates=index)
    change = fit.msc.compare(before={"year": 1960, "index": -1}, after={"year": 2010, "index": 1})
    np.testing.assert_allclose(
        change.difference, 50 * fit.location_slope + 2 * fit.location_slope_index
    )
    assert_ordered(change)
    with pytest.raises(XmscError, match=r'needs before={"year": 2050, "index": 1\.2}'):
        fit.msc.compare(before={"index": 0}, after=2000)


@pytest.mark.parametrize("level", [None, 80])
def test_the_same_climate_twice_is_no_change(level):
    change = fitted(records()).msc.compare(before=2000, after=2000, level=level)
    assert (change.status == 0).all()
    for name, none in (("difference", 0), ("ratio", 1), ("probability_ratio", 1)):
        for end in ("", "_lower", "_upper"):
            np.testing.assert_allclose(change[name + end], none, atol=1e-9)
    assert (change.p_value == 1).all()


def test_storms_that_arrive_by_a_power_law_change_as_beta_allows():
    fit = daily(years=30, shape=(1, 1)).squeeze().msc.fit_peaks("98%", arrivals="power_law")
    change = fit.msc.compare(before=1995, after=2015, rp=1000)
    assert_ordered(change)
    # For so rare a level, the ratio of the chances is that of the storms due: (t₂/t₁)^(β − 1).
    beta = fit.beta.item() + np.array([-1.96, 0, 1.96]) * fit.beta_se.item()
    found = [change[f"probability_ratio{end}"].item() for end in ("_lower", "", "_upper")]
    np.testing.assert_allclose(found, (25.5 / 5.5) ** (beta - 1), rtol=0.02)


def test_a_far_climate_has_a_warning_and_a_status():
    with pytest.warns(XmscWarning, match="warming = 4 lies further outside"):
        change = fitted(records()).msc.compare(before=1950, after={"warming": [2, 4]}, ci=None)
    assert change.status.isel(cell=0).values.tolist() == [0, Status.EXTRAPOLATED]
    with pytest.warns(XmscWarning, match="The year 1850"):
        change = records().msc.fit(trend=True).msc.compare(before=1850, after=2000, ci=None)
    assert (change.status == Status.EXTRAPOLATED).all()


def test_it_is_lazy_and_the_same_in_any_chunks():
    maxima = records(cells=4)
    maxima[:, 1] = np.nan
    maxima[:, 2] = 0
    with no_compute():
        lazy = fitted(maxima.chunk(cell=1, year=30)).msc.compare(before=1950, after=2019, level=90)
    found = fitted(maxima).msc.compare(before=1950, after=2019, level=90)
    xr.testing.assert_allclose(lazy.compute(), found)
    assert found.status.values[1] == Status.NO_DATA
    assert found.status.values[2] & Status.ALL_ZERO
    assert found.difference[2] == 0


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "say which climate is meant"),
        ({"before": 0, "after": 1.2}, r'taken as a year.* before={"warming": 1.2}'),
        ({"before": 1950, "after": 2100}, "does not hold 'warming' in 2100"),
        ({"before": "2010-1981", "after": 2000}, "runs backwards"),
        ({"before": (1951, 1980), "after": 2000}, 'before="1951-1980"'),
        ({"before": {"warming": 0, "year": 1950}, "after": 2000}, "before names warming, year"),
        ({"before": {"gmst": 0}, "after": 2000}, "before names gmst"),
        ({"before": {"warming": "cold"}, "after": 2000}, "mapping of numbers"),
        ({"before": 1950, "after": 2000, "ci": 95}, "ci is a probability"),
    ],
)
def test_a_climate_that_is_not_clear_is_refused(asked, message):
    with pytest.raises(XmscError, match=message):
        fitted(records()).msc.compare(**asked)


def test_a_steady_fit_has_only_one_climate():
    with pytest.raises(XmscError, match="nothing to compare"):
        records().msc.fit().msc.compare()
    with pytest.raises(XmscError, match="fit each period apart"):
        records().msc.fit().msc.compare(before="1950-1979", after="1990-2019")
    with pytest.raises(XmscError, match="needs the result of fit"):
        xmsc.compare(records(), before=1950, after=2000)
