"""The tests of a break and a trend, and the search for suspects, against plain formulas."""

import itertools

import numpy as np
import pytest
from scipy import stats

from xmsc.stats.homogeneity import break_test, discoveries, mann_kendall
from xmsc.stats.suspects import suspects


@pytest.fixture(autouse=True)
def _as_in_a_block():
    with np.errstate(all="ignore"):
        yield


def ragged(seed, shape=(40, 30)):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < 0.2, np.nan, rng.gumbel(50, 5, shape))


def plain_statistics(values):
    n = len(values)
    z = stats.zscore(stats.norm.ppf(stats.rankdata(values) / (n + 1)))
    return {k: z[:k].sum() ** 2 * n / (k * (n - k)) for k in range(5, n - 4)}


@pytest.mark.parametrize("decimals", [8, 0, -1])
def test_mann_kendall_agrees_with_scipy(decimals):
    values = ragged(0).round(decimals)
    expected = [
        stats.kendalltau(np.arange(40), each, nan_policy="omit", method="asymptotic").pvalue
        for each in values.T
    ]
    np.testing.assert_allclose(mann_kendall(values), expected, rtol=1e-9)


def test_the_break_is_where_the_plain_statistic_is_largest():
    values = ragged(1)
    years = np.arange(1950, 1990)
    for column, year in zip(values.T, break_test(values, years)["year"], strict=True):
        valid = np.isfinite(column)
        statistics = plain_statistics(column[valid])
        assert year == years[valid][max(statistics, key=statistics.get)]


def test_the_p_value_of_ten_years_is_that_of_counting_every_split():
    values = np.random.default_rng(2).normal(size=(10, 20))
    z = stats.zscore(stats.norm.ppf(np.arange(1, 11) / 11))
    every = np.array([sum(half) ** 2 * 0.4 for half in itertools.combinations(z, 5)])
    exact = [(every >= plain_statistics(column)[5] - 1e-9).mean() for column in values.T]
    np.testing.assert_allclose(break_test(values, np.arange(10))["p_value"], exact, atol=0.012)


def test_p_keeps_falling_beyond_the_simulation():
    noise = np.random.default_rng(3).normal(size=(100, 1))
    shifts = (np.arange(100) >= 50)[:, None] * np.array([1.5, 2, 3])
    p_values = break_test(noise + shifts, np.arange(100))["p_value"]
    assert 1e-4 > p_values[0] > p_values[1] > p_values[2] > 0


@pytest.mark.parametrize("n", [10, 14, 40, 150])
@pytest.mark.parametrize("zero_share", [0, 0.6, 0.97])
def test_steady_years_are_seldom_rejected(n, zero_share):
    values = np.maximum(np.random.default_rng(n).random((n, 3000)) - zero_share, 0)
    for p_values in (break_test(values, np.arange(n))["p_value"], mann_kendall(values)):
        share = (p_values < 0.05).mean()
        assert share <= 0.07
        assert zero_share or share >= 0.035


def test_a_step_is_told_from_a_steady_or_a_quickening_rise():
    time = np.linspace(0, 1, 80)[:, None]
    noise = np.random.default_rng(4).normal(size=(80, 300))

    def share_of_steps(signal):
        return break_test(noise + signal, np.arange(80))["fits_better"].mean()

    assert share_of_steps(2 * (time > 0.3)) > 0.9
    assert share_of_steps(50 * (time > 0.5)) == 1
    assert share_of_steps(4 * time) < 0.1
    assert share_of_steps(5 * time**2) < 0.1


def test_discoveries_agree_with_scipy():
    p_values = np.random.default_rng(5).random(200) ** 3
    expected = stats.false_discovery_control(p_values) <= 0.05
    assert 0 < expected.sum() < (p_values < 0.05).sum()
    np.testing.assert_array_equal(discoveries(np.append(p_values, np.nan), 0.05), [*expected, 0])
    assert not discoveries(np.array([np.nan, 0.2]), 0.05).any()


@pytest.mark.parametrize(
    "wrong", [[999.9], [999.9] * 8, [-999] * 3, [1e20, 999.9, 999.9], [-9999, 999.9, -9999]]
)
def test_wrong_values_do_not_hide_each_other(wrong):
    values = np.random.default_rng(6).gumbel(50, 10, (30, 20))
    values[: len(wrong)] = np.array(wrong)[:, None]
    found = suspects(values, np.isfinite(values))
    assert found[: len(wrong)].all()
    assert not found[len(wrong) :].any()


@pytest.mark.parametrize(("shape", "zero_share"), [(0, 0), (0.1, 0), (-0.25, 0), (0, 0.6)])
def test_ordinary_records_seldom_have_suspects(shape, zero_share):
    rng = np.random.default_rng(7)
    values = stats.genextreme.rvs(-shape, 50, 15, (40, 2000), random_state=rng)
    values[rng.random(values.shape) < zero_share] = 0
    assert suspects(values, np.isfinite(values)).any(0).mean() < 0.02
