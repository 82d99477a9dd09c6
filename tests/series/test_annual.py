import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import counted, daily, data, no_compute, plain_gumbel
from xmsc import Status, XmscError, XmscWarning


@pytest.mark.parametrize("unit", ["s", "ms", "ns"])
def test_dates_of_any_resolution_become_text(unit):
    """Those of stored maxima come back in nanoseconds."""
    gust = daily(3, ())
    gust[:200] = np.nan
    maxima = gust.msc.annual_maxima()
    stored = maxima.assign_coords(gust_time=maxima.gust_time.variable.astype(f"M8[{unit}]"))
    days = [f"{gust.sel(time=year).to_series().idxmax():%FT%T}" for year in ("1991", "1992")]
    assert stored.msc.annual_maxima(dates="text").gust_time.values.tolist() == ["", *days]


def test_maxima_dates_and_coverage_equal_pandas():
    gust = daily(shape=()).round()
    gust[400:450] = np.nan
    found, years = gust.msc.annual_maxima(), gust.to_series().groupby(gust.time.dt.year.values)
    coverage = years.count() / years.size()
    np.testing.assert_allclose(found.gust_coverage, coverage)
    np.testing.assert_array_equal(found, years.max().where(coverage >= 0.9))
    np.testing.assert_array_equal(found.gust_time, years.idxmax().where(coverage >= 0.9))


def test_eobs_maxima_equal_those_of_ecad():
    ours = xr.open_dataset(data("grid-eobs/rr_0.25deg_reg_1950-2016.nc")).rr.msc.annual_maxima()
    theirs = xr.open_dataset(next(data("grid-eobs").glob("rx1day*"))).rx1dayETCCDI
    np.testing.assert_allclose(ours.values, theirs.values, rtol=1e-6)
    assert ours.sel(year=2016).isnull().all()


@pytest.mark.parametrize("seed", range(12))
def test_chunks_and_order_change_nothing(seed):
    rng = np.random.default_rng(seed)
    gust = daily(12, seed=seed).round()
    gust = gust.where(rng.random(gust.shape) > 0.03)
    options = [
        {},
        {"totals": "5D"},
        {"year_start": 8, "extreme": "min"},
        {"totals": "month", "min_coverage": 0.1},
    ][seed % 4]
    gust.attrs["units"], options["min_years"] = "mm", 3
    options.setdefault("min_coverage", 0.7)
    muddled = gust.transpose(*rng.permutation(gust.dims))
    if seed % 3 == 0:
        muddled = muddled.isel(time=rng.permutation(gust.sizes["time"]))
    muddled = muddled.chunk(time=int(rng.integers(200, 900)), lat=int(rng.integers(1, 4)))
    for method in (xmsc.annual_maxima, xmsc.gumbel):
        with no_compute():
            lazy = method(muddled, **options)
        expected = method(gust, **options)
        assert expected.notnull().any()
        xr.testing.assert_allclose(lazy.transpose(*expected.dims), expected, rtol=1e-12)


@pytest.mark.parametrize("steps", [1, 365, 1000])
def test_each_chunk_is_read_once_for_level_count_and_status(steps):
    lazy, reads = counted(daily(3, (2, 2)), {"time": steps})
    lazy.msc.gumbel(min_years=2, ci=0.9).compute()
    assert sorted(reads) == list(np.ndindex(lazy.data.numblocks))


def test_no_task_holds_a_whole_series():
    from dask.callbacks import Callback

    sizes, gust = [], daily(20)
    with Callback(posttask=lambda key, result, *_: sizes.append(getattr(result, "nbytes", 0))):
        gust.chunk(time=365).msc.gumbel().compute()
    assert 0 < max(sizes) <= gust.nbytes / 19


def test_absent_rows_count_as_missing_and_partial_years_are_dropped():
    gust = daily()[100:-50]
    hole = (gust.time.dt.year == 1995) & (gust.time.dt.month < 4)
    gust[0] = 400
    blank, absent = gust.where(~hole).msc.gumbel(), gust[~hole].msc.gumbel()
    xr.testing.assert_identical(blank, absent)
    assert (blank.gust_n_years == 12).all()
    assert (blank.gust_status == Status.RECORD_DROPPED).all()


@pytest.mark.parametrize(
    ("calendar", "start"),
    [("noleap", 1990), ("360_day", 1990), ("all_leap", 1990), ("julian", 1890), ("standard", 2290)],
)
def test_every_calendar_gives_the_plain_answer(calendar, start, tmp_path):
    gust = daily(shape=(), calendar=calendar, start=start).rename(time="valid_time")
    gust[:60] = np.nan
    maxima = gust.msc.annual_maxima()
    assert (maxima.gust_coverage[1:] == 1).all()
    maxima.to_netcdf(tmp_path / "maxima.nc")
    stored = xr.load_dataarray(
        tmp_path / "maxima.nc", decode_times=xr.coders.CFDatetimeCoder(use_cftime=True)
    )
    expected = plain_gumbel(gust.groupby("valid_time.year").max()[1:])
    assert float(stored.msc.gumbel()) == pytest.approx(expected)


def test_a_stamp_that_closes_its_interval_belongs_to_the_year_before():
    gust = daily(shape=())
    gust.loc["1999-12-31"] = 500
    closed = gust.assign_coords(time=gust.time + pd.Timedelta("1D")).to_dataset()
    assert closed.msc.annual_maxima(stamp="end").gust.idxmax() == 1999
    assert closed.msc.annual_maxima().gust.idxmax() == 2000
    closed["time_bnds"] = ("time", "nv"), np.stack([gust.time, closed.time], 1)
    closed.time.attrs["bounds"] = "time_bnds"
    np.testing.assert_array_equal(closed.msc.annual_maxima().gust, gust.msc.annual_maxima())


def test_a_winter_stays_whole():
    gust = daily(shape=())
    winter = gust.msc.annual_maxima(months=[12, 1, 2])
    assert winter.sel(year=1995) == gust.sel(time=slice("1995-12", "1996-02")).max()
    with pytest.raises(XmscError, match="year_start=12"):
        gust.msc.annual_maxima(months=[12, 1, 2], year_start=1)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_record_of_some_months_says_to_pass_months(lazy):
    gust = daily()
    summers = gust.sel(time=gust.time.dt.month.isin([6, 7, 8]))
    with pytest.warns(XmscWarning, match=r"months=\[6, 7, 8\]"):
        assert (summers.chunk() if lazy else summers).msc.gumbel().isnull().all()
    xr.testing.assert_equal(summers.msc.gumbel(months=[6, 7, 8]), gust.msc.gumbel(months=[6, 7, 8]))


def test_maxima_keep_their_options():
    gust = daily()
    minima = gust.msc.annual_maxima(extreme="min", year_start=7)
    xr.testing.assert_equal(minima.msc.gumbel(), gust.msc.gumbel(extreme="min", year_start=7))
    with pytest.raises(XmscError, match="made with extreme='min'"):
        minima.msc.gumbel(extreme="max")


def test_running_totals_equal_pandas_and_integrate_a_rate():
    rain = daily(shape=()).assign_attrs(units="mm")
    rain[1000] = np.nan
    expected = rain.to_series().rolling(5).sum().groupby(rain.time.dt.year.values).max()
    np.testing.assert_allclose(rain.msc.annual_maxima(totals="5D"), expected)
    np.testing.assert_allclose(rain.dropna("time").msc.annual_maxima(totals="5D"), expected)
    from_rate = (rain / 86400).assign_attrs(units="kg m-2 s-1").msc.annual_maxima(totals="5D")
    np.testing.assert_allclose(from_rate, expected)
    assert from_rate.units == "kg m-2"


def test_calendar_totals_equal_pandas():
    rain = daily(3, (), freq="6h").assign_attrs(units="mm")
    for totals, rule in (("day", "D"), ("month", "MS"), ("season", "YS")):
        expected = rain.to_series().resample(rule).sum().resample("YS").max()
        np.testing.assert_allclose(rain.msc.annual_maxima(totals=totals), expected)


def test_pooled_members_make_one_sample():
    gust = daily(shape=(3,)).rename(lat="member")
    pooled = gust.msc.gumbel(pool="member")
    assert pooled.gust_n_years == 45
    assert float(pooled) == pytest.approx(
        plain_gumbel(gust.groupby("time.year").max().values.ravel())
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda g: g.msc.gumbel(rp=1), "above 1"),
        (lambda g: g.msc.gumbel(ci=95), "0.95"),
        (lambda g: g.isel(time=0).msc.gumbel(), "no time dimension"),
        (lambda g: xr.concat([g, g[-5:]], "time").msc.gumbel(), "5 repeated times"),
        (lambda g: g.msc.gumbel(totals="5D"), "speed"),
        (lambda g: g.assign_attrs(units="mm").msc.gumbel(totals="36h"), "whole number"),
        (lambda g: g.rename(lat="return_period").msc.gumbel(), "Rename"),
        (lambda g: g.msc.gumbel(min_coverage=90), "share from 0 to 1"),
        (lambda g: g.msc.gumbel(year_start=13), "1 to 12"),
        (lambda g: g.to_dataset().assign(rain=g).msc.fit(), "gust, rain"),
    ],
)
def test_a_mistake_names_its_cause(call, words):
    with pytest.raises(XmscError, match=words):
        call(daily(11, (1, 1)))
