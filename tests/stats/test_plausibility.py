import numpy as np
import pytest
from scipy import stats

from tests.helpers import annual
from xmsc import Status
from xmsc.stats.mle import fit_excesses
from xmsc.stats.plausibility import is_implausible_excess_fit

# Synthetic rain, with many values nearly tied at its minimum.
TIED = [41.5, 52, 49, 41.3, 80, 44, 75, 41.1, 41.1, 62, 70, 41, 41.1, 43, 58, 60, 42, 66, 57, 41.2]


def flagged(fit):
    return (fit.status.values & Status.IMPLAUSIBLE) > 0


def assert_tells_them_apart(flags, overshoot):
    """`overshoot` is the fitted 100-year level's height above the median, over the true one's."""
    sensible = (overshoot > 0.5) & (overshoot < 2)
    assert flags[sensible].mean() < 0.015
    assert flags[overshoot > 15].all()
    assert not flags[np.isnan(overshoot)].any()


def test_an_absurd_fit_is_flagged_and_keeps_its_level():
    fit = annual(TIED).msc.fit("gev", method="mle")
    assert fit.status == Status.IMPLAUSIBLE
    assert fit.msc.return_level(100) > 100 * max(TIED)
    assert not flagged(annual(TIED).msc.fit("gev"))
    assert flagged(annual(np.negative(TIED)).msc.fit("gev", method="mle", extreme="min"))


def test_a_tail_with_no_mean_is_flagged_even_inside_its_record():
    values = stats.genextreme.ppf((np.arange(500) + 0.5) / 500, -1.2)
    fit = annual(values).msc.fit("gev", method="mle")
    assert fit.msc.return_level(100) < values.max()
    assert flagged(fit)


def test_the_range_is_measured_in_the_users_units():
    values = 10 ** np.array([1, 1.1, 1.2, 1.3, 1.5, 1.7, 2, 2.5, 3.2, 4])
    assert flagged(annual(values).msc.fit("lp3"))
    assert not flagged(annual(np.log10(values)).msc.fit("pe3"))


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("years", [10, 20, 80])
def test_absurd_fits_are_flagged_and_sensible_ones_seldom(years, trend):
    rng = np.random.default_rng(years)
    truth = stats.genextreme(rng.uniform(-0.3, 0.3, 3000))
    rise = np.linspace(-2 if trend else 0, 0, years)[:, None]
    fit = annual(truth.rvs((years, 3000), rng) + rise).msc.fit("gev", method="mle", trend=trend)
    level = fit.msc.return_level(100, year=1949 + years).values
    overshoot = (level - truth.median()) / (truth.isf(0.01) - truth.median())
    assert_tells_them_apart(flagged(fit), overshoot)
    assert (overshoot > 15).any() or years > 10


def test_a_trend_is_judged_in_its_most_severe_year():
    rng = np.random.default_rng(0)
    values = stats.genextreme.rvs(-0.3, size=(12, 2000), random_state=rng) + np.arange(12)[:, None]
    fit = annual(values).msc.fit("gev", trend=True)
    level = fit.msc.return_level(100, year=[1950, 1961]).max("year")
    far = level > values.max(0) + 3 * np.ptp(values, axis=0)
    np.testing.assert_array_equal(flagged(fit), far | (fit.shape_param >= 1))


@pytest.mark.parametrize("storms", [10, 30])
def test_fits_of_peaks(storms):
    rng = np.random.default_rng(storms)
    truth = stats.genpareto(rng.uniform(-0.3, 0.3, 5000))
    excesses = truth.rvs((storms, 5000), rng)
    rate = np.full(5000, storms / 10)
    with np.errstate(all="ignore"):
        fit = fit_excesses(excesses, None)
    chance = -np.log(0.99) / rate
    level = stats.genpareto.isf(chance, fit["shape"], scale=fit["scale"])
    flags = is_implausible_excess_fit(fit, excesses.max(0), rate)
    assert_tells_them_apart(flags, level / truth.isf(chance))
    np.testing.assert_array_equal(flags, (level > 4 * excesses.max(0)) | (fit["shape"] >= 1))
    assert flags.any()
