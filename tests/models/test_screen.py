"""screen on synthetic records."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xmsc
from benchmarks.screening import KINDS, rejected, steady
from tests.helpers import annual, counted, daily, no_compute, plain_gumbel
from xmsc import Status, XmscError, XmscWarning


def broken(shape=(2, 3), **options):
    """Lower by a quarter from 2002 on, with a code on one day of the first record."""
    gust = daily(24, shape, **options)
    gust = gust.where(gust.time.dt.year < 2002, gust * 0.75)
    gust[(400, *[0] * len(shape))] = 777
    return gust


def test_a_break_and_a_suspect_are_found_and_measured():
    gust = broken()
    gust.loc["1995-01":"1995-03"] = np.nan
    found = gust.msc.screen(100)
    assert (found.break_year == 2002).all()
    assert (found.break_stands & found.break_fits_better).all()
    assert found.n_suspect.values.ravel().tolist() == [1, 0, 0, 0, 0, 0]
    first = found.isel(lat=0, lon=0)
    assert first.largest_suspect == 777
    assert first.largest_suspect_time == "1991-02-05T00:00:00"
    assert first.status == Status.SUSPECT_OUTLIER
    assert (first.n_years, first.n_years_left_out) == (23, 1)
    assert (first.first_year, first.last_year) == (1990, 2013)

    last = found.isel(lat=-1, lon=-1)
    maxima = gust[:, -1, -1].groupby("time.year").max().drop_sel(year=1995)
    assert last.level_before_break == pytest.approx(plain_gumbel(maxima.loc[:2001], 100))
    assert last.level_after_break == pytest.approx(plain_gumbel(maxima.loc[2002:], 100))
    assert last.trend_slope == pytest.approx(np.polyfit(maxima.year, maxima, 1)[0])
    expected = stats.kendalltau(maxima.year, maxima, method="asymptotic").pvalue
    assert last.trend_p_value == pytest.approx(expected)
    assert last.level_after_break.units == "km/h"


@pytest.mark.parametrize(
    ("options", "start"),
    [({}, "YS"), ({"year_start": 10}, "YS-OCT"), ({"months": [12, 1]}, "YS-DEC")],
)
def test_the_mean_of_monthly_maxima_is_that_of_pandas(options, start):
    gust = daily(14, ())
    monthly = gust.to_series().resample("MS").max()
    monthly = monthly[monthly.index.month.isin(options.get("months", range(13)))]
    expected = monthly.resample(start).mean()
    found = gust.msc.screen(**options).mean_monthly_maxima
    np.testing.assert_allclose(found[1:-1], expected.iloc[1:-1], rtol=1e-6)


def test_a_suspect_is_seen_in_a_year_that_does_not_count():
    gust = broken(()).drop_isel(time=range(420, 700))
    found = gust.msc.screen()
    assert found.n_suspect == 1
    assert found.maxima_left_out.sel(year=1991) == 777


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("chunks", [{"time": 1000, "lon": 2}, {"time": -1, "lat": 1}])
def test_lazy_input_is_read_once_and_gives_the_same(calendar, chunks):
    gust = broken(calendar=calendar).drop_isel(time=range(2000, 2500))
    lazy, reads = counted(gust, chunks)
    with no_compute():
        found = lazy.msc.screen()
    xr.testing.assert_allclose(found.compute(), gust.msc.screen())
    assert len(reads) == len(set(reads)) == lazy.data.npartitions


def test_minima_mirror_maxima():
    gust = broken()
    high = gust.msc.screen()
    low = (-gust).msc.screen(extreme="min")
    for name in ("largest_suspect", "level_after_break", "trend_slope", "mean_monthly_maxima"):
        np.testing.assert_allclose(low[name], -high[name])
    for name in ("break_year", "break_p_value", "trend_p_value", "n_suspect"):
        np.testing.assert_allclose(low[name], high[name])


def test_annual_maxima_are_screened_as_they_are():
    gust = broken()
    found = gust.msc.annual_maxima().msc.screen()
    assert "mean_monthly_maxima" not in found
    for name in ("trend_p_value", "largest_suspect_time", "status"):
        xr.testing.assert_equal(found[name], gust.msc.screen()[name])
    values = np.random.default_rng(0).gumbel(50, 10, 30)
    values[[3, 9, 20]] = [999.9, 9999, 999.9]
    bare = annual(values).msc.screen()
    assert (bare.n_suspect, bare.largest_suspect_time) == (3, "1959")


def test_pooled_members_are_one_record():
    found = broken().msc.screen(pool="lon")
    assert found.n_years.values.tolist() == [72, 72]
    assert found.break_year.values.tolist() == [2002, 2002]
    assert found.n_suspect.values.tolist() == [1, 0]


def test_several_variables_lie_side_by_side(tmp_path):
    both = xr.Dataset({"gust": broken(), "rain": daily(24, (2, 3), 1).assign_attrs(units="mm")})
    both.rain.attrs["xmsc_notes"] = "Something was assumed."
    both.chunk(time=4000).msc.screen().to_netcdf(tmp_path / "screen.nc")
    found = xr.load_dataset(tmp_path / "screen.nc")
    assert found.units.values.tolist() == ["km/h", "mm"]
    assert "units" not in found.level_after_break.attrs
    assert found.xmsc_notes == "Something was assumed."
    for name in both:
        alone = both[[name]].msc.screen()
        np.testing.assert_allclose(found.break_p_value.sel(variable=name), alone.break_p_value)


def test_records_that_cannot_be_tested_say_why():
    values = np.random.default_rng(0).gumbel(50, 10, (20, 4))
    values[:, 1] = np.nan
    values[8:, 2] = np.nan
    values[:, 3] = 7
    found = annual(values).msc.screen()
    assert found.status.values.tolist() == [
        0,
        Status.NO_DATA,
        Status.TOO_FEW_YEARS,
        Status.CONSTANT,
    ]
    for name in ("break_year", "break_p_value", "trend_p_value", "level_before_break"):
        assert found[name].notnull().values.tolist() == [True, False, False, False]


def test_a_seasonal_record_is_told_about_months():
    gust = broken(())
    summers = gust.sel(time=gust.time.dt.month.isin([5, 6, 7, 8]))
    with pytest.warns(XmscWarning, match=r"months=\[5, 6, 7, 8\]"):
        summers.msc.screen()
    assert summers.msc.screen(months=[5, 6, 7, 8]).n_years == 24
    with pytest.raises(XmscError, match="one return period"):
        xmsc.screen(gust, [10, 50])


@pytest.fixture(scope="module")
def steady_days():
    return steady(np.random.default_rng(0), 18, 1200)


@pytest.mark.parametrize("kind", KINDS)
def test_steady_records_are_seldom_rejected(kind, steady_days):
    assert max(rejected(kind, steady_days, np.random.default_rng(1))) <= 0.07
