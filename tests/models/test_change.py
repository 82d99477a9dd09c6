"""Trends, covariates, storm peaks and their arrivals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

import xmsc
from tests.helpers import annual, daily, data, reference
from xmsc import Status, XmscError, XmscWarning


def assert_as_r(fit, expected, names):
    ours = [float(fit[name].squeeze()) for name in names]
    assert (np.abs(np.subtract(ours, expected["mle"])) < np.divide(expected["se"], 100)).all()
    assert fit.negative_log_likelihood <= expected["negative_log_likelihood"] + 1e-4


def test_fremantle_equals_r():
    table, expected = (
        xmsc.open_table(data("benchmarks/ismev_fremantle.csv")),
        reference("likelihood_fits.json")["fremantle"],
    )
    sea, line = table.SeaLevel, ["location_param", "location_slope"]
    assert_as_r(
        sea.msc.fit(trend=True), expected["gumbel_trend_loc_slope_scale"], [*line, "scale_param"]
    )
    assert_as_r(
        sea.msc.fit("gev", trend=True),
        expected["gev_trend_loc_slope_scale_shape"],
        [*line, "scale_param", "shape_param"],
    )
    fit = sea.msc.fit("gev", trend=True, covariates={"soi": table.SOI})
    assert_as_r(
        fit,
        expected["gev_loc_slope_soi_scale_shape"],
        [*line, "location_slope_soi", "scale_param", "shape_param"],
    )
    level = fit.msc.return_level(100, year=1989, covariates={"soi": 1.0}).item()
    a, b, c, scale, shape = expected["gev_loc_slope_soi_scale_shape"]["mle"]
    assert level == pytest.approx(
        stats.genextreme.isf(0.01, -shape, a + 92 * b + c, scale), abs=1e-3
    )


def test_standard_errors_are_those_of_the_hessian():
    """R's default step is too coarse for a slope of 0.002, so this takes finer differences."""
    sea = xmsc.open_table(data("benchmarks/ismev_fremantle.csv")).SeaLevel.squeeze()
    fit = sea.msc.fit("gev", trend=True)
    best = np.array(
        [fit[name] for name in ("location_param", "location_slope", "scale_param", "shape_param")]
    )
    errors = np.array(
        [fit[f"{name}_se"] for name in ("location", "location_slope", "scale", "shape")]
    )

    def cost(p):
        return -stats.genextreme.logpdf(
            sea, -p[3], p[0] + p[1] * (sea.year.values - 1897), p[2]
        ).sum()

    steps = np.diag(errors / 100)
    hessian = [
        [
            (cost(best + a + b) - cost(best + a - b) - cost(best - a + b) + cost(best - a - b))
            / (4 * a.sum() * b.sum())
            for a in steps
        ]
        for b in steps
    ]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(np.linalg.inv(hessian))), rtol=1e-3)


def test_rain_excesses_equal_r():
    values = pd.read_csv(data("benchmarks/ismev_rain.csv")).rain_mm.to_numpy()
    rain = xr.DataArray(values, {"time": pd.date_range("1914", periods=len(values))})
    fit, expected = (
        rain.msc.fit_peaks(30, gap=None, dist="gpd"),
        reference("likelihood_fits.json")["rain"],
    )
    assert fit.n_peaks == expected["exceedances"]
    assert_as_r(fit, expected["gpd_mle_scale_shape"], ["scale_param", "shape_param"])
    np.testing.assert_allclose(
        [fit.scale_se, fit.shape_se], expected["gpd_mle_scale_shape"]["se"], rtol=2e-3
    )


def test_pearson_equals_the_references(pearson):
    gust, expected = pearson.gust.squeeze(), reference("likelihood_fits.json")["pearson_gust"]
    still, moving = expected["gumbel_mle_loc_scale"], expected["gumbel_trend_loc_slope_scale"]
    assert_as_r(gust.msc.fit(method="mle"), still, ["location_param", "scale_param"])
    assert_as_r(
        trend := gust.msc.fit(trend=True),
        moving,
        ["location_param", "location_slope", "scale_param"],
    )
    ratio = 2 * (still["negative_log_likelihood"] - moving["negative_log_likelihood"])
    assert trend.trend_p_value == pytest.approx(stats.chi2.sf(ratio, 1), abs=1e-3)
    for case, row in list(reference("pearson_peaks.json").items())[1:]:
        _, threshold, _, gap = case.split("_")
        fit = gust.msc.fit_peaks(int(threshold), gap=gap)
        assert (fit.n_peaks, round(float(fit.observed_years) * 365.25)) == (
            row["peaks"],
            row["observed_days"],
        )
        np.testing.assert_allclose(
            [fit.rate, fit.scale_param, fit.msc.return_level(50)],
            [row["rate_per_year"], row["mean_excess"], row["exponential_50"]],
            atol=1e-3,
        )
    assert gust.msc.fit_peaks(70, months=[12, 1, 2]).rate == pytest.approx(3.6, abs=0.05)


def test_amins_tables():
    amin = reference("published.json")["amin_2019"]
    line, peaks = amin["trend_gumbel"], amin["peaks"]
    trend = xmsc.from_parameters(
        location=line["a0"], location_slope=line["a1"], scale=line["scale"], reference_year=1954
    )
    for years, level in line["by_t_years"].items():
        assert trend.msc.return_level(20, year=1954 + int(years)) == pytest.approx(level, abs=0.02)
    shared = {"threshold": 70, "scale": 1 / 0.083, "time_unit": "day", "reference_year": 1954}
    law, steady = peaks["power_law"], peaks["constant"]
    power_law = xmsc.from_parameters(
        "exponential", lambda_=law["lambda"], beta=law["beta"], **shared
    )
    constant = xmsc.from_parameters("exponential", rate=steady["peaks"] / steady["days"], **shared)
    for days in law["from_0_to_t_days"]:
        year = 1954 + round(int(days) / 365.25)
        for fit, table in ((power_law, law), (constant, steady)):
            assert fit.msc.design_life_level(1954, year - 1) == pytest.approx(
                table["from_0_to_t_days"][days], abs=0.02
            )
        assert power_law.msc.return_level(20, year=year) == pytest.approx(
            law["365_days_from_t"][days], abs=0.02
        )
    assert constant.msc.return_level(20) == pytest.approx(steady["365_days"], abs=0.02)


@pytest.fixture(scope="module")
def persistent():
    """Stationary days that follow each other closely, whole and with a 15-year hole."""
    gust = daily(60, (1500,))
    gust = gust.copy(
        data=signal.lfilter(
            [0.8], [1, -0.6], np.random.default_rng(0).standard_normal(gust.shape), axis=0
        )
    )
    gust = np.exp(gust / 2)
    return gust, gust.where(~gust.time.dt.year.isin(range(2000, 2015)))


def test_no_test_finds_a_change_that_is_not_there(persistent):
    for gust in persistent:
        tests = gust.msc.arrival_tests(np.exp(1.0))
        p_values = [
            gust.msc.fit("gev", trend=True).trend_p_value,
            *(tests[f"{name}_p_value"] for name in ("laplace", "beta", "cramer_von_mises")),
        ]
        assert all(0.01 < (p < 0.05).mean() <= 0.08 for p in p_values)


def test_a_hole_moves_neither_rate_nor_level(persistent):
    whole, holed = (gust.msc.fit_peaks(np.exp(1.0), arrivals="power_law") for gust in persistent)
    assert holed.rate.mean() == pytest.approx(float(whole.rate.mean()), rel=0.005)
    assert holed.beta.mean() == pytest.approx(1, abs=0.01)
    levels = [float(fit.msc.return_level(50, year=2040).mean()) for fit in (whole, holed)]
    assert levels[1] == pytest.approx(levels[0], rel=0.005)


@pytest.mark.parametrize("beta", [0.7, 1.4])
def test_beta_is_recovered_and_the_change_is_found(beta):
    gust, rng = daily(50, (200,)), np.random.default_rng(0)
    chance = np.diff(200 * np.linspace(0, 1, len(gust) + 1) ** beta)[:, None]
    gust = gust.copy(
        data=(rng.random(gust.shape) < chance) * (70 + rng.exponential(10, gust.shape))
    )
    assert gust.msc.fit_peaks(70, gap=None, arrivals="power_law").beta.mean() == pytest.approx(
        beta, abs=0.02
    )
    assert gust.msc.fit_peaks(
        70, gap=None, arrivals="power_law", method="crow_amsaa"
    ).beta.mean() == pytest.approx(beta, abs=0.1)
    tests = gust.msc.arrival_tests(70, gap=None)
    assert (tests.beta_p_value < 0.05).mean() > 0.9
    assert np.sign(tests.laplace.mean()) == np.sign(beta - 1)


def test_the_design_life_level_solves_the_product():
    fit = xmsc.from_parameters(
        "gev", location=100, location_slope=0.2, scale=10, shape=0.1, reference_year=2000
    )
    level = float(fit.msc.design_life_level(2030, 2079, p=0.9))
    assert stats.genextreme.cdf(
        level, -0.1, 100 + 0.2 * np.arange(30, 80), 10
    ).prod() == pytest.approx(0.9)


def test_the_threshold_scan_and_papers_agree_with_single_fits():
    gust = daily(30, (2,))
    scan, fit = gust.msc.threshold_scan([50, 60]), gust.msc.fit_peaks(60, dist="gpd")
    np.testing.assert_allclose(scan.return_level.isel(candidate=1), fit.msc.return_level(50))
    np.testing.assert_allclose(
        scan.mean_excess.isel(candidate=1), (gust.msc.peaks(60) - 60).mean("time")
    )
    for of in ("excesses", "waiting_times"):
        assert (fit.msc.probability_paper(["exponential", "normal"], of=of)["rank"][0] == 1).all()


def test_poor_thresholds_get_a_status_or_a_warning():
    gust = daily(shape=(2,))
    fit = gust.msc.fit_peaks(xr.DataArray([60, 999], dims="lat"))
    assert fit.status.values.tolist() == [0, Status.TOO_FEW_PEAKS]
    rare = gust.msc.fit_peaks(75).msc.return_level(1.01)
    assert rare.isnull().all()
    assert (rare.gust_status & Status.BELOW_THRESHOLD).all()
    with pytest.warns(XmscWarning, match="merge"):
        gust.msc.fit_peaks(28)


def test_mistakes_say_what_to_pass():
    values = annual(np.random.default_rng(0).gumbel(size=30))
    fit = values.msc.fit(trend=True)
    with pytest.raises(XmscError, match="year="):
        fit.msc.return_level(50)
    with pytest.raises(XmscError, match="before start"):
        fit.msc.design_life_level(2000, 1990)
    with pytest.raises(XmscError, match="lacks the years 1950, 1951"):
        values.msc.fit(covariates={"index": values[2:] ** 2})
    with pytest.warns(XmscWarning, match="2100"):
        fit.msc.return_level(50, year=2100)
