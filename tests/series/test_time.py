"""Steps that change, extra reports, stations' own hours, zones and odd dates. All synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import counted, no_compute, plain_gumbel
from xmsc import XmscError, XmscWarning


def dates(start, end, step="D", **more):
    return pd.date_range(str(start), str(end), freq=step, inclusive="left", **more)


def series(times, seed=0, **attrs):
    values = np.random.default_rng(seed).gumbel(20, 5, len(times))
    return xr.DataArray(values, {"time": times}, "time", "x", attrs)


def yearly_max(values):
    values = values.to_series() if isinstance(values, xr.DataArray) else values
    return values.groupby(values.index.year).max()


def coarse_then_fine(change="1996", **attrs):
    return series(dates(1990, change, "3h").append(dates(change, 2002, "h")), **attrs)


def with_specials(hours, share, seed=0):
    rng = np.random.default_rng(seed)
    some = hours[rng.integers(0, len(hours) - 1, int(share * len(hours)))]
    return hours.union(some + pd.to_timedelta(rng.integers(1, 60, len(some)), "min")).unique()


def network(*records):
    return xr.concat(records, pd.Index(range(len(records)), name="station"), join="outer")


def eager_and_lazy(x):
    return [x, x.chunk(time=x.sizes["time"] // 7 + 1)]


# A step that changes


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("change", ["1996-01-01", "1995-06-17"])
def test_coarser_years_count_and_the_change_is_dated(change, stamp):
    x = coarse_then_fine(change)
    given = x
    if stamp == "end":
        given = x.assign_coords(time=np.append(x.time[1:], np.datetime64("2002")))
    for each in eager_and_lazy(given):
        with pytest.warns(XmscWarning, match=f"from 3h to 1h on {change}"), no_compute():
            maxima = each.msc.annual_maxima(stamp=stamp)
        np.testing.assert_array_equal(maxima, yearly_max(x))
        np.testing.assert_allclose(maxima.x_coverage, 1)
        assert change in maxima.attrs["xmsc_notes"]


def test_coarser_years_count_where_blanks_pad_them():
    x = coarse_then_fine()
    for each in eager_and_lazy(x.reindex(time=dates(1990, 2002, "h"))):
        with pytest.warns(XmscWarning, match="from 3h to 1h on 1996-01-01"):
            maxima = each.msc.annual_maxima().compute()
        np.testing.assert_array_equal(maxima, yearly_max(x))
        with pytest.warns(XmscWarning, match="from 3h to 1h"):
            assert float(each.msc.fit_peaks(55).observed_years) == pytest.approx(12, rel=1e-6)


def test_a_grid_too_large_to_gather_still_measures_time(monkeypatch):
    monkeypatch.setattr("xmsc.series.coverage.MOST_LAZY_VALUES", 0)
    x = coarse_then_fine().expand_dims(lat=2, lon=2).copy()
    x.loc[{"time": slice("1991-01-01", "1991-03-14")}] = np.nan
    with pytest.warns(XmscWarning, match="from 3h to 1h"):
        coverage = x.chunk(time=9000).msc.annual_maxima().x_coverage
    np.testing.assert_allclose(coverage[:3, 0, 0], [1, 1 - 73 / 365, 1])


@pytest.mark.filterwarnings("ignore:The step of")
@pytest.mark.parametrize(("totals", "hours"), [("6h", 6), ("2D", 48), ("day", None)])
def test_a_total_weighs_each_rate_by_its_own_interval(totals, hours):
    rate = coarse_then_fine("1995-06-17", units="mm/h")
    hourly = rate.to_series().reindex(dates(1990, 2002, "h")).ffill()
    if hours is None:
        sums = hourly.resample("D").sum()
    else:
        ends = rate.time.values[1:] - np.timedelta64(1, "h")
        starts_at_a_row = np.isin(ends - np.timedelta64(hours - 1, "h"), rate.time)
        sums = hourly.rolling(hours).sum()[ends[starts_at_a_row]]
    grid = rate.expand_dims(lat=2, lon=2).chunk(time=5000)
    for each in (*eager_and_lazy(rate), grid):
        found = each.msc.annual_maxima(totals=totals).values.reshape(12, -1)[:, 0]
        np.testing.assert_allclose(found, yearly_max(sums))
        means = each.msc.annual_maxima(means=totals).values.reshape(12, -1)[:, 0]
        np.testing.assert_allclose(means, yearly_max(sums) / (hours or 24))


@pytest.mark.filterwarnings("ignore:The step of")
def test_steps_longer_than_the_total_are_left_out_and_said_to_be():
    rain = coarse_then_fine(units="mm")
    with pytest.warns(XmscWarning, match="Steps of 3h do not make up 1h"):
        maxima = rain.msc.annual_maxima(totals="1h")
    assert maxima[:6].isnull().all()
    np.testing.assert_array_equal(maxima[6:], yearly_max(rain)[6:])


# Extra reports, and gaps


@pytest.mark.parametrize("share", [0.05, 0.3, 1.0])
def test_specials_neither_add_time_nor_hide_a_gap(share):
    x = series(with_specials(dates(1990, 2001, "h") + pd.Timedelta("53min"), share))
    x = x.drop_sel(time=x.sel(time=slice("1995-03-01", "1995-04-30")).time)
    for each in eager_and_lazy(x):
        coverage = each.msc.annual_maxima().x_coverage
        expected = np.where(coverage.year == 1995, 1 - 61 / 365, 1)
        np.testing.assert_allclose(coverage, expected, atol=3e-4)
        observed = float(each.msc.fit_peaks(55).observed_years)
        assert observed == pytest.approx(11 - 61 / 365, abs=1e-3)


def test_reports_on_the_hour_and_before_it_cover_the_year():
    hours = dates(1990, 1993, "h")
    x = series(hours.union(hours + pd.Timedelta("53min")))
    np.testing.assert_allclose(x.msc.annual_maxima().x_coverage, 1, atol=1e-3)


def test_totals_of_a_rate_with_specials_equal_those_by_the_minute():
    hours = dates(1990, 1992, "h")
    rate = series(with_specials(hours, 0.3), units="mm/h")
    minutes = rate.to_series().reindex(dates(1990, 1992, "min")).ffill() / 60
    found = rate.msc.annual_maxima(totals="day")
    np.testing.assert_allclose(found, yearly_max(minutes.resample("D").sum()))
    on_the_hour = yearly_max(minutes.resample("h").sum().rolling(6).sum())
    running = rate.msc.annual_maxima(totals="6h").values
    assert (running >= on_the_hour - 1e-9).all()
    assert (running <= yearly_max(minutes.rolling(360).sum()) + 1e-9).all()


@pytest.mark.parametrize("step", ["10min", "h", "3h", "12h", "D"])
@pytest.mark.parametrize("kept", [0.02, 0.1, 0.3, 0.5, 0.8])
def test_values_lost_at_random_never_look_like_a_coarser_step(step, kept):
    x = series(dates(1990, 1993 if step == "10min" else 2002, step))
    keep = np.random.default_rng(1).random(x.size) < kept
    expected = pd.Series(keep).groupby(x.time.dt.year.values).mean()
    for each in (x.where(keep), x[keep]):
        np.testing.assert_allclose(each.msc.annual_maxima().x_coverage, expected, atol=0.01)


def test_daytime_readings_leave_the_night_unobserved():
    x = series(dates(1990, 1993, "3h"))
    daytime = x.time.dt.hour.isin([6, 9, 12, 15, 18])
    for each in (x.where(daytime), x[daytime]):
        np.testing.assert_allclose(each.msc.annual_maxima().x_coverage, 5 / 8)


@pytest.mark.parametrize(("step", "late"), [("D", 7200), ("10min", 20)])
def test_readings_that_come_a_little_late_are_still_one_a_step(step, late):
    times = dates(1990, 1993, step)
    rain = series(times, units="mm")
    delays = pd.to_timedelta(np.random.default_rng(0).integers(0, late, len(times)), "s")
    found = rain.assign_coords(time=times + delays).msc.annual_maxima(totals="3D")
    xr.testing.assert_allclose(
        found.drop_vars("x_time"), rain.msc.annual_maxima(totals="3D").drop_vars("x_time")
    )


# Stations on one axis


@pytest.mark.parametrize(
    "habits",
    [
        [("D", "0h"), ("D", "12h")],
        [("D", "7h"), ("D", "9h"), ("D", "18h")],
        [("h", "0h"), ("3h", "0h"), ("D", "6h")],
        [("h", "53min"), ("h", "0h"), ("6h", "10min")],
        [("12h", "0h"), ("D", "6h")],
    ],
)
def test_a_station_is_the_same_beside_any_others(habits):
    records = [
        series(dates(1990 + seed, 1996, step) + pd.Timedelta(hour), seed, units="mm/h")
        for seed, (step, hour) in enumerate(habits)
    ]
    records = [record.drop_sel(time=record.time[40:45]) for record in records]

    def results(x):
        peaks = x.msc.fit_peaks(35, min_years=3, arrivals="power_law", gap="2D")
        return [
            x.msc.gumbel(min_years=3),
            x.msc.gumbel(min_years=3, totals="2D"),
            x.msc.gumbel(min_years=3, totals="month", min_coverage=0.5),
            x.msc.gumbel(min_years=3, means="day"),
            *(peaks[name] for name in ("observed_years", "rate", "beta", "final_rate")),
        ]

    alone = np.array([results(record) for record in records]).T
    assert np.isfinite(alone).all()
    for each in eager_and_lazy(network(*records)):
        np.testing.assert_allclose(np.array(results(each)), alone, rtol=1e-6)


def test_design_values_and_idf_of_a_station_are_the_same_beside_another():
    def station(seed, minutes):
        hours = dates(1990, 1994, "h") + pd.Timedelta(minutes, "min")
        rain = series(hours, seed, units="mm/h", standard_name="rainfall_rate")
        wind = series(hours, seed + 2, units="m/s", standard_name="wind_speed")
        return xr.Dataset({"rain": rain, "wind": wind})

    def results(data):
        values = xmsc.design_values(data, min_years=3)
        table = data.rain.msc.idf(min_years=3).depth.sel(return_period=50)
        return values.wind_pressure_50, values.annual_rain, values.rain_one_day, *table.T

    stations = [station(0, 0), station(1, 30)]
    alone = np.array([results(each) for each in stations]).T
    np.testing.assert_allclose(np.array(results(network(*stations))), alone)


def test_two_months_of_each_year_are_monthly():
    x = series(dates(1990, 2005, "MS"))
    winters = x[x.time.dt.month.isin([12, 1])]
    xr.testing.assert_equal(winters.msc.gumbel(months=[12, 1]), x.msc.gumbel(months=[12, 1]))


def test_a_lazy_network_is_read_once():
    both = network(series(dates(1990, 1993)), series(dates(1990, 1993, "6h")))
    for totals in (None, "2D"):
        lazy, reads = counted(both, {"time": 500})
        lazy.msc.gumbel(min_years=3, totals=totals).compute()
        assert len(reads) == lazy.data.npartitions


# Which dates


@pytest.mark.parametrize("zone", ["America/Vancouver", "Australia/Sydney", "Asia/Kolkata"])
def test_times_with_a_zone_keep_their_own_days_and_years(zone):
    rain = series(dates(1990, 1995, "h", tz=zone), units="mm")
    rain[[0, -1]] = 500
    plain = rain.to_series()
    maxima = rain.msc.annual_maxima()
    np.testing.assert_array_equal(maxima, yearly_max(plain))
    np.testing.assert_allclose(maxima.x_coverage, 1)
    assert maxima.x_time[-1] == np.datetime64("1994-12-31T23")
    for totals, sums in (("day", plain.resample("D").sum()), ("24h", plain.rolling(24).sum())):
        found = rain.msc.annual_maxima(totals=totals)
        np.testing.assert_allclose(found, yearly_max(sums))
        np.testing.assert_allclose(found.x_coverage[1:], 1)
    assert rain.msc.peaks(60).indexes["time"].equals(rain.indexes["time"])


def test_days_at_local_midnight_are_regular():
    rain = series(dates(1990, 1995, tz="Europe/Berlin"), units="mm")
    naive = rain.assign_coords(time=dates(1990, 1995))
    for totals in ("5D", "month"):
        xr.testing.assert_equal(*(x.msc.annual_maxima(totals=totals) for x in (rain, naive)))


@pytest.mark.parametrize("blur", [np.float32, lambda days: days.round(4), lambda d: d - 1e-9])
def test_float_noise_in_times_is_rounded_away(blur):
    rain = series(dates(1990, 1994, "h"), units="mm")
    origin = pd.Timestamp("1900")
    days = blur(((rain.indexes["time"] - origin) / pd.Timedelta("1D")).to_numpy()).astype(float)
    noisy = rain.assign_coords(time=origin + pd.to_timedelta(days, "D"))
    for totals in (None, "day", "6h"):
        xr.testing.assert_equal(*(x.msc.annual_maxima(totals=totals) for x in (noisy, rain)))


def test_of_several_date_coordinates_time_is_used_or_asked_for():
    x = series(times := dates(1990, 2002))
    coords = {"entered": ("obs", times + pd.Timedelta("200D")), "time": ("obs", times)}
    both = xr.DataArray(x.values, coords, "obs", "x")
    expected = pytest.approx(plain_gumbel(yearly_max(x)))
    assert float(both.msc.gumbel()) == expected
    assert float(both.assign_coords(obs=np.arange(x.size)).msc.gumbel()) == expected
    with pytest.raises(XmscError, match=r"entered, seen.*dim"):
        both.rename(time="seen").msc.gumbel()
    assert float(both.rename(time="seen").msc.gumbel(dim="seen")) == expected


@pytest.mark.parametrize("year_start", [4, 7, 10])
def test_annual_peaks_on_their_dates_find_their_year(year_start):
    starts = pd.date_range(f"1940-{year_start}", periods=60, freq="12MS")
    x = series(starts + pd.to_timedelta(np.random.default_rng(0).integers(0, 365, 60), "D"))
    expected = pytest.approx(plain_gumbel(x.values))
    with pytest.warns(XmscWarning, match=f"year_start={year_start}"):
        assert float(x.msc.gumbel()) == expected
    with pytest.raises(XmscError, match=f"Pass year_start={year_start}"):
        x.msc.gumbel(year_start=1)
    assert float(x.msc.gumbel(year_start=year_start)) == expected


def test_dated_peaks_of_several_stations_get_advice_that_works():
    starts = pd.date_range("1940-10", periods=60, freq="12MS")
    rng = np.random.default_rng(0)
    records = [series(starts + pd.to_timedelta(rng.integers(0, 365, 60), "D"), n) for n in range(3)]
    with pytest.warns(XmscWarning, match="min_coverage=0 and year_start=10"):
        assert network(*records).msc.gumbel().isnull().all()
    levels = network(*records).msc.gumbel(min_coverage=0, year_start=10)
    np.testing.assert_allclose(levels, [plain_gumbel(record.values) for record in records])


@pytest.mark.parametrize("per_year", [1.3, 4, 20])
def test_a_list_of_storms_is_not_taken_for_a_series(per_year):
    days = dates(1950, 2010)
    x = series(days[np.random.default_rng(0).random(len(days)) < per_year / 365])
    with pytest.warns(XmscWarning, match="If it lists peaks.*min_coverage=0"):
        assert x.msc.gumbel().isnull()
    assert float(x.msc.gumbel(min_coverage=0)) == pytest.approx(plain_gumbel(yearly_max(x)))


@pytest.mark.parametrize("step", ["7D", "SMS", "MS", "QS"])
def test_steps_longer_than_a_day_cover_their_years(step):
    x = series(dates(1990, 2002, step))
    assert float(x.msc.gumbel()) == pytest.approx(plain_gumbel(yearly_max(x)))


@pytest.mark.parametrize("blank", [False, True])
def test_a_seasonal_record_of_peaks_is_told_about_months(blank):
    x = series(dates(1980, 2010))
    summer = x.time.dt.month.isin(range(4, 11))
    for each in eager_and_lazy(x.where(summer) if blank else x[summer]):
        with pytest.warns(XmscWarning, match=r"months=\[4, 5, 6, 7, 8, 9, 10\]"):
            each.msc.fit_peaks(40).compute()
        rate = float(each.msc.fit_peaks(40, months=range(4, 11)).rate)
        assert rate == pytest.approx(int(each.msc.peaks(40).count()) / 30)


@pytest.mark.parametrize(("month", "day"), [(12, 31), (2, 29)])
def test_leap_years_of_365_days_count(month, day):
    days = dates(1990, 2005) + pd.Timedelta("12h")
    days = days[~(days.is_leap_year & (days.month == month) & (days.day == day))]
    rain = series(days, units="mm/day", standard_name="lwe_precipitation_rate")
    plain = rain.to_series()
    totals = plain.resample("YS").sum()
    np.testing.assert_allclose(rain.msc.annual_maxima(min_coverage=1), yearly_max(plain))
    np.testing.assert_allclose(rain.msc.annual_maxima(totals="season"), totals)
    found = rain.msc.annual_maxima(totals="5D", min_coverage=1)
    np.testing.assert_allclose(found[1:], yearly_max(plain.rolling(5).sum())[1:])
    with warnings.catch_warnings(action="ignore"):
        values = xmsc.design_values(rain.to_dataset(), min_years=5)
    assert float(values["annual_precip"]) == pytest.approx(totals.mean())


# Means


@pytest.mark.parametrize("means", ["3D", "day", "month", "season"])
def test_means_equal_pandas_and_keep_their_units(means):
    heat = series(dates(1990, 1995, "6h"), units="degC")
    plain = heat.to_series()
    rule = {"day": "D", "month": "MS", "season": "YS"}.get(means)
    expected = plain.resample(rule).mean() if rule else plain.rolling(12).mean()
    for each in eager_and_lazy(heat):
        minima = each.msc.annual_maxima(means=means, extreme="min")
        np.testing.assert_allclose(minima, -yearly_max(-expected))
        assert minima.units == "degC"
    with pytest.raises(XmscError, match="made with means="):
        minima.msc.gumbel(means="5D")
    with pytest.raises(XmscError, match="not both"):
        heat.msc.gumbel(means=means, totals="5D")


def test_a_seasons_mean_weighs_months_by_their_length():
    monthly = series(dates(1990, 1995, "MS"))
    days = monthly.to_series().reindex(dates(1990, 1995)).ffill()
    expected = days[days.index.month <= 3].resample("YS").mean()
    np.testing.assert_allclose(
        monthly.msc.annual_maxima(means="season", months=[1, 2, 3]), expected
    )
