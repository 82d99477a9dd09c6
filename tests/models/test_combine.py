"""The largest value of any kind of storm. All data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xmsc
from benchmarks.mixed import maxima_of, true_level
from tests.helpers import no_compute
from xmsc import Status, XmscError

MIXED = [(25, 2, 1), (19, 4.5, 0.6)]


def maxima(cells=3, kinds=MIXED, years=40):
    return maxima_of(kinds, years, cells, np.random.default_rng(0)).assign_attrs(units="m/s")


def combined(data, **model):
    return data.msc.fit(zeros="mixed", **model).msc.combine()


def test_the_distribution_is_the_product_of_the_kinds():
    kinds = maxima().msc.fit("gev", zeros="mixed")
    fit = kinds.msc.combine()
    levels = fit.msc.return_level([2, 500])
    assert levels.dims == ("return_period", "cell")
    gev = stats.genextreme(-kinds.shape_param, kinds.location_param, kinds.scale_param)
    for level in levels:
        below = (1 - (1 - kinds.zero_share.values) * gev.sf(level.values)).prod(0)
        np.testing.assert_allclose(1 / (1 - below), level.return_period.item())
    np.testing.assert_allclose(fit.msc.return_period(levels[1].drop_vars("return_period")), 500)
    life = fit.msc.design_life_level(2000, 2009, p=0.998**10)
    np.testing.assert_allclose(life, levels[1])
    assert (levels.x_n_years == 40).all()


def test_it_finds_the_level_that_one_gumbel_misses():
    cells = 1000
    data = maxima(cells)
    truth = true_level(MIXED, 500)
    levels = combined(data).msc.return_level(500, ci=0.95)
    assert levels.x.mean().item() == pytest.approx(truth, rel=0.03)
    assert data.max("category").msc.gumbel(500).mean() < 0.93 * truth
    assert 0.94 < ((levels.x_lower <= truth) & (truth <= levels.x_upper)).mean() < 0.99


@pytest.mark.parametrize("model", [{}, {"dist": "gev", "method": "mle"}], ids=str)
def test_a_kind_that_never_occurs_adds_nothing(model):
    data = maxima(kinds=[(25, 2, 1), (0, 1, 0)])
    found = combined(data, **model).msc.return_level([10, 100], ci=0.9)
    alone = data.isel(category=0, drop=True).msc.fit(zeros="mixed", **model)
    xr.testing.assert_allclose(found, alone.msc.return_level([10, 100], ci=0.9))


def test_the_interval_of_a_period_is_the_inverse_of_that_of_a_level():
    fit = combined(maxima())
    levels = fit.msc.return_level(100, ci=0.9)
    for end, other in (("lower", "upper"), ("upper", "lower")):
        periods = fit.msc.return_period(levels[f"x_{end}"], ci=0.9)
        np.testing.assert_allclose(periods[f"return_period_{other}"], 100, rtol=0.03)


def test_minima_are_maxima_in_a_mirror():
    data = maxima(kinds=[(25, 2, 1), (22, 3, 1)])
    highs = data.msc.fit().msc.combine().msc.return_level(ci=0.9)
    lows = (-data).msc.fit(extreme="min").msc.combine().msc.return_level(ci=0.9)
    np.testing.assert_allclose([lows.x, lows.x_lower], [-highs.x, -highs.x_upper])


def test_a_kind_without_a_fit_leaves_no_level():
    data = maxima()
    data[1, 5:, 1] = 0
    levels = combined(data).msc.return_level(ci=0.9)
    assert levels.x_status.values.tolist() == [0, Status.TOO_FEW_YEARS, 0]
    assert levels.to_array().isnull().any("variable").values.tolist() == [False, True, False]


def test_it_is_lazy_converts_and_is_saved(tmp_path):
    expected = combined(maxima(), trend=True).msc.return_level(year=1980, ci=0.9)
    with no_compute():
        fit = combined(maxima().chunk(category=1, cell=2), trend=True)
        lazy = fit.msc.return_level(year=1980, ci=0.9)
    xr.testing.assert_allclose(lazy.compute(), expected)
    fit.msc.to_units("km/h").to_netcdf(tmp_path / "fit.nc")
    found = xr.load_dataset(tmp_path / "fit.nc").msc.return_level(year=1980, ci=0.9)
    np.testing.assert_allclose(found.to_array(), 3.6 * expected.to_array(), rtol=1e-6)


def test_two_combined_fits_are_compared():
    past = maxima()
    future = past.copy(data=1.5 * past.values).assign_coords(year=past.year + 100)
    change = combined(past).msc.compare(combined(future))
    np.testing.assert_allclose(change.ratio, 1.5)
    assert (
        (change.ratio_lower > 1) & (change.ratio_lower < 1.5) & (change.ratio_upper > 1.5)
    ).all()


def test_kinds_that_are_lost_or_doubled_are_refused():
    kinds = maxima().msc.fit()
    for cut in (0, [0]):
        with pytest.raises(XmscError, match="no longer has just those"):
            kinds.msc.combine().isel(category=cut).msc.return_level()
    with pytest.raises(XmscError, match="would count twice"):
        kinds.isel(category=[0, 0]).msc.combine()
    with pytest.raises(XmscError, match="Fit with split"):
        xmsc.combine(kinds.isel(category=0))
