import numpy as np
import pytest
from scipy import stats

from tests.helpers import annual, pairwise_l2
from xmsc.stats.kernels import column_maxima


@pytest.mark.parametrize("years", [4, 7, 8, 9, 16, 33, 80, 131, 600])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_lmoments_equal_the_plain_formulas(years, dtype):
    rng = np.random.default_rng(years)
    values = rng.gumbel(0, 3, (years, 70)).round(1).astype(dtype)
    values[4:][rng.random((years - 4, 70)) < 0.2] = rng.choice([np.nan, np.inf, -np.inf])
    found = annual(values).astype(dtype).msc.lmoments(min_years=4)
    for cell, column in enumerate(values.T.astype(float)):
        finite = column[np.isfinite(column)]
        assert found.n_years[cell] == len(finite)
        assert found.l2[cell] == pytest.approx(pairwise_l2(column), rel=1e-11)
        ours = [found[name][cell] for name in ("l1", "l2", "t3", "t4")]
        np.testing.assert_allclose(ours, stats.lmoment(finite), atol=1e-9)


def test_a_huge_offset_costs_no_digits():
    values = np.random.default_rng(0).gumbel(size=(50, 3))
    np.testing.assert_allclose(
        annual(values + 1e9).msc.lmoments().l2, annual(values).msc.lmoments().l2, rtol=1e-6
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_column_maxima_equal_numpy(sign):
    rng = np.random.default_rng(1)
    values = rng.integers(0, 20, (40, 5000)).astype("f4")
    values[rng.random(values.shape) < 0.3] = np.nan
    values[3, ::7], values[:, 11] = np.inf, np.nan
    best, row, count = column_maxima(values[:, 1:], sign)
    plain = np.where(np.isfinite(values), sign * values, -np.inf)[:, 1:]
    np.testing.assert_array_equal(
        [best, row, count], [plain.max(0), plain.argmax(0), np.isfinite(plain).sum(0)]
    )
