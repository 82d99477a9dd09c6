import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.helpers import annual, data
from xmsc import Status

METHODS = ["lmoments", "moments"]
FLOWS = 10 ** stats.pearson3.rvs(0.4, 3, 0.25, (60, 4), random_state=np.random.default_rng(0))


def by_scipy(values):
    logs = np.log10(values)
    return stats.pearson3(stats.skew(logs, bias=False), logs.mean(0), logs.std(0, ddof=1))


def fitted(values, method="moments", **options):
    return annual(values).msc.fit("lp3", method=method, **options)


def test_moments_equal_scipy():
    fit = fitted(FLOWS)
    truth = by_scipy(FLOWS)
    np.testing.assert_allclose([fit.shape_param, fit.location_param, fit.scale_param], truth.args)
    np.testing.assert_allclose(fit.msc.return_level(100), 10 ** truth.isf(0.01))
    np.testing.assert_allclose(fit.msc.return_period(3000), 1 / truth.sf(np.log10(3000)))


def test_lmoments_are_pearson_on_the_logarithms():
    logs = annual(np.log10(FLOWS)).msc.fit("pe3").msc.return_level(100, ci=0.95)
    levels = fitted(FLOWS, "lmoments").msc.return_level(100, ci=0.95)
    np.testing.assert_allclose(levels.to_dataarray(), 10 ** logs.to_dataarray())


def test_a_fixed_skewness_of_zero_is_the_lognormal():
    logs = np.log(FLOWS)
    expected = stats.lognorm.isf(0.01, logs.std(0, ddof=1), scale=np.exp(logs.mean(0)))
    np.testing.assert_allclose(fitted(FLOWS, shape=0).msc.return_level(100), expected)


def test_the_wabash():
    table = pd.read_csv(data("usgs-rdb/Data_03335500_raw.txt"), sep="\t", comment="#")
    peaks = table["peak_va"][1:].dropna().astype(float)
    assert len(peaks) == 116
    assert fitted(peaks).msc.return_level(100).item() == pytest.approx(111_648, abs=0.5)


def test_minima_are_the_lower_tail():
    fit = fitted(FLOWS, extreme="min")
    truth = by_scipy(FLOWS)
    levels = fit.msc.return_level(20, ci=0.9)
    np.testing.assert_allclose(levels.x, 10 ** truth.ppf(0.05))
    assert ((levels.x_lower > 0) & (levels.x_lower < levels.x) & (levels.x < levels.x_upper)).all()
    np.testing.assert_allclose(fit.msc.return_period(500), 1 / truth.cdf(np.log10(500)))


def test_a_level_of_zero_or_less_is_always_or_never_passed():
    assert (fitted(FLOWS).msc.return_period([-5, 0]) == 1).all()
    assert (fitted(FLOWS, extreme="min").msc.return_period([-5, 0]) == np.inf).all()


def test_years_of_zero():
    values = FLOWS.copy()
    values[:15] = 0
    fit = fitted(values, zeros="mixed")
    truth = by_scipy(FLOWS[15:])
    np.testing.assert_allclose(fit.msc.return_level(100), 10 ** truth.isf(0.01 / 0.75))
    assert (fit.msc.return_level(1.2) == 0).all()
    np.testing.assert_allclose(fit.msc.return_period(0), 1 / 0.75)


def test_blocks():
    truth = by_scipy(FLOWS.reshape(20, 3, 4).max(1))
    levels = fitted(FLOWS, block_years=3).msc.return_level(100)
    np.testing.assert_allclose(levels, 10 ** truth.ppf(0.99**3))


@pytest.mark.parametrize("method", METHODS)
def test_a_power_only_rescales_the_logarithms(method):
    plain = fitted(FLOWS, method).msc.return_level(100, ci=0.95)
    squared = fitted(FLOWS, method, power=2).msc.return_level(100, ci=0.95)
    np.testing.assert_allclose(squared.to_dataarray(), plain.to_dataarray())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"extreme": "min"}, {"zeros": "mixed"}])
def test_the_domain(method, options):
    values = FLOWS.copy()
    values[0, 0] = -1
    values[0, 1] = 0
    values[:, 2] = 0
    fit = fitted(values, method, **options)
    outside = [True, "zeros" not in options, False, False]
    assert ((fit.status & Status.OUT_OF_DOMAIN) > 0).values.tolist() == outside
    levels = fit.msc.return_level(50, ci=0.95).to_dataarray()
    assert (levels.isnull() == np.array(outside)).all()
    assert fit.status[2] == Status.ALL_ZERO
    assert (levels[:, 2] == 0).all()
    never = np.inf if "extreme" not in options else 1
    assert fit.msc.return_period(0.5)[2] == never


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("skewness", [-0.5, 0.5])
@pytest.mark.parametrize("fixed", [False, True])
def test_intervals_cover(method, skewness, fixed):
    truth = stats.pearson3(skewness, 3, 0.25)
    values = 10 ** truth.rvs((40, 4000), random_state=np.random.default_rng(0))
    fit = fitted(values, method, shape=skewness if fixed else None)
    levels = fit.msc.return_level(100, ci=0.95)
    level = 10 ** truth.isf(0.01)
    covered = ((levels.x_lower < level) & (level < levels.x_upper)).mean().item()
    assert covered == pytest.approx(0.95, abs=0.012 if fixed else 0.03)
