"""Faults that meet: codes in totals, slips in running totals, odd gauges among plain ones."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import plain_gumbel
from tests.series.test_time import dates, eager_and_lazy, network, series, yearly_max
from xmsc import XmscError, XmscWarning


def rain(times, seed=0, wet=0.3):
    """Synthetic, in tenths of a millimetre's precision."""
    rng = np.random.default_rng(seed)
    values = (rng.gamma(0.8, 5, len(times)) * (rng.random(len(times)) < wet)).round(1)
    attrs = {"units": "mm", "standard_name": "thickness_of_rainfall_amount"}
    return xr.DataArray(values, {"time": times}, "time", "rain", attrs)


def added_up(amounts, period):
    plain = amounts.to_series()
    return amounts.copy(
        data=plain.groupby(plain.index.to_period(period)).cumsum().to_numpy(copy=True)
    )


@pytest.mark.parametrize(("step", "code"), [("D", 999.9), ("D", 999), ("3h", 999)])
def test_a_code_that_weather_could_have_does_not_enter_a_total(step, code):
    true = rain(dates(1990, 2002, step))
    true[100::700] = np.nan
    expected = true.msc.gumbel(totals="2D")
    for each in (*eager_and_lazy(true.fillna(code)), true.fillna(code).expand_dims(y=2, x=2)):
        with pytest.warns(XmscWarning, match=f"holds {code}"):
            np.testing.assert_allclose(each.msc.gumbel(totals="2D").values, expected)


def test_a_code_among_temperatures_does_not_enter_a_mean():
    true = series(dates(1990, 2002), units="degF")
    true[50::200] = np.nan
    with pytest.warns(XmscWarning, match="holds -99"):
        found = true.fillna(-99).msc.gumbel(means="7D", extreme="min")
    assert float(found) == float(true.msc.gumbel(means="7D", extreme="min"))


def test_values_that_pass_through_a_code_keep_it():
    tide = (series(dates(1990, 2002)) * -40).round()
    tide[5] = -999
    np.testing.assert_array_equal(tide.msc.annual_maxima(min_coverage=1), yearly_max(tide))


def test_monthly_sums_outgrow_the_valid_range_of_their_days():
    days = rain(dates(1980, 2020)).assign_attrs(valid_range=[0, 60])
    months = days.resample(time="MS").sum(keep_attrs=True)
    with pytest.warns(XmscWarning, match="not applied"):
        assert float(months.msc.gumbel()) == pytest.approx(plain_gumbel(yearly_max(months)))


def test_so_much_a_month_is_each_months_amount():
    months = rain(dates(1980, 2000, "MS"), wet=1).assign_attrs(units="mm/month")
    expected = months.to_series().resample("YS").sum()
    np.testing.assert_allclose(months.msc.annual_maxima(totals="season"), expected)


@pytest.mark.parametrize("period", ["M", "Y"])
@pytest.mark.parametrize("padded", [False, True])
def test_totals_that_restart_at_some_midnights_are_taken_apart(period, padded):
    true = rain(dates(1990, 1996, "3h"))
    true[(true.time.dt.day == 1) & (true.time.dt.hour == 0)] = 0
    total = added_up(true, period)
    if padded:
        total = total.reindex(time=dates(1990, 1996, "h"))
    with pytest.warns(XmscWarning, match="is a running total, so"):
        found = total.msc.annual_maxima().dropna("year")
    np.testing.assert_allclose(found, yearly_max(true))
    lazy = total.chunk(time=5000).msc.annual_maxima(accumulated="total").dropna("year")
    np.testing.assert_allclose(lazy, yearly_max(true))


@pytest.mark.parametrize("slip", [0, 5000.5])
def test_a_slip_in_a_running_total_is_no_storm(slip):
    true = rain(dates(1990, 2002))
    total = added_up(true, "Y")
    for start in range(200, total.size, 365):
        total[start : start + 3] = slip
        true[start : start + 4] = np.nan
    for each in eager_and_lazy(total):
        found = each.msc.annual_maxima(accumulated="total", stamp="start")
        assert (found.values <= yearly_max(true).values + 1e-9).all()
        assert np.isclose(found, yearly_max(true)).mean() > 0.8


def test_running_years_among_plain_ones_are_missing_and_said_to_be():
    days = dates(1980, 2010)
    plain, other = rain(days), rain(days, 1)
    changed = plain.where(plain.time.dt.year < 1995, added_up(plain, "Y"))
    both = network(other, other * 2, other * 3, changed)
    for each in eager_and_lazy(both):
        with pytest.warns(XmscWarning, match='In 1 of the records.*accumulated="total"'):
            levels = each.msc.gumbel().values
        assert levels[0] == pytest.approx(plain_gumbel(yearly_max(other)))
        assert levels[3] == pytest.approx(plain_gumbel(yearly_max(plain)[:15]))


def test_amounts_with_blank_rows_between_are_questioned_or_missing():
    hours = rain(dates(1990, 1993, "h"))
    thinned = hours.where(hours.time.dt.hour % 3 == 0)
    with pytest.warns(XmscWarning, match="amount of that whole step"):
        thinned.msc.annual_maxima(totals="day")
    stated = thinned.assign_attrs(cell_methods="time: sum (interval: 1 hour)")
    assert stated.msc.annual_maxima(totals="day").isnull().all()


def test_one_whole_window_a_day_does_not_cover_the_day():
    hours = rain(dates(1990, 1993, "h"))
    by_day = hours.where(hours.time.dt.hour.isin(range(7, 19)))
    np.testing.assert_allclose(by_day.msc.annual_maxima(totals="12h").rain_coverage, 1 / 24)


def test_a_code_does_not_become_a_dry_step():
    days = dates(1990, 1995)
    first, second = rain(days), rain(days, 1)
    row = np.flatnonzero((first > 0) & (second > 0))[60]
    first[row] = -9999
    both = network(first[first != 0], second[second != 0])
    with pytest.warns(XmscWarning, match="-9999"):
        totals = both.msc.annual_maxima(totals="season", absent="zero")
    assert totals.sel(station=0, year=days[row].year).isnull()
    assert totals.sel(station=1, year=days[row].year).notnull()


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning")
@pytest.mark.parametrize("hour", [8, 19])
def test_gauges_read_at_other_hours_join_without_counting_twice(hour):
    true = rain(dates(1980, 1995))
    old = true.assign_coords(time=true.time + pd.Timedelta("7h")).sel(time=slice("1990"))
    new = true.assign_coords(time=true.time + pd.Timedelta(hour, "h")).sel(time=slice("1985", None))
    for each in eager_and_lazy(network(old, new)):
        totals = each.msc.join_stations([["1", "0"]]).msc.annual_maxima(totals="season")
        np.testing.assert_allclose(totals.squeeze(), true.to_series().resample("YS").sum())


def test_a_value_beats_a_code_in_a_join():
    true = rain(dates(1980, 1995))
    joined = network(true.where(true.time.dt.year < 1985, -9999), true).msc.join_stations(
        ["0", "1"]
    )
    np.testing.assert_array_equal(joined.squeeze(), true)


def test_daily_winds_are_no_hourly_ones_beside_a_station_that_has_those():
    hourly = series(dates(1990, 1994, "h"), units="m/s", standard_name="wind_speed")
    daily = hourly.resample(time="D").mean(keep_attrs=True)
    alone = xmsc.design_values(hourly.to_dataset(), min_years=3).wind_pressure_50
    with pytest.raises(XmscError, match="lacks hourly"):
        xmsc.design_values(daily.to_dataset(), values=["wind_pressure_50"], min_years=3)
    for each in eager_and_lazy(network(hourly, daily)):
        found = xmsc.design_values(each.to_dataset(), min_years=3).wind_pressure_50
        np.testing.assert_allclose(found, [alone, np.nan])


def test_special_reports_do_not_move_a_percentile():
    routine = -series(dates(1990, 1994, "h"), units="degC", standard_name="air_temperature")
    specials = routine[routine < -27]
    specials["time"] = specials.time + pd.Timedelta("30min")
    both = xr.concat([routine, specials], "time").sortby("time")
    values = [
        xmsc.design_values(each.to_dataset(), values=["january_2_5"], min_years=3).january_2_5
        for each in (routine, both)
    ]
    assert values[0].item() == values[1].item()


def test_a_level_of_snow_depth_has_no_mass():
    depth = series(dates(1990, 2002), units="cm").rename("snd")
    with pytest.raises(XmscError, match="depth of snow"):
        depth.msc.gumbel().msc.to_units("kg m-2")


def test_a_blank_or_dry_gauge_among_running_totals_stops_nothing():
    true = rain(dates(1990, 2002))
    total = true.copy(data=true.values.cumsum())
    gauges = network(total, total * np.nan, total * 0)
    found = gauges.msc.annual_maxima(accumulated="total", stamp="start")
    np.testing.assert_allclose(found.sel(station=0)[1:], yearly_max(true)[1:])
    assert found.sel(station=1).isnull().all()
    assert (found.sel(station=2) == 0).all()
