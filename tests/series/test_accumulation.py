import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import counted, daily, no_compute
from tests.series.rain import ERA5_LAND, WRF, rain, running, steps
from xmsc import XmscError, XmscWarning
from xmsc.series.accumulation import with_accumulation_noted
from xmsc.series.establish import establish


def told():
    return pytest.warns(XmscWarning, match="taken apart")


@pytest.mark.parametrize(
    ("first", "rows", "freq", "stamp"),
    [
        ("01:00", 24, "h", "end"),
        ("10:00", 24, "h", "end"),
        ("00:00", 24, "h", "start"),
        ("03:00", 8, "3h", "end"),
        ("06:00", 4, "6h", "end"),
        ("03:00", 4, "3h", "end"),
    ],
)
def test_a_daily_total_is_found_whenever_it_restarts(first, rows, freq, stamp):
    true = rain(f"2001-01-01 {first}", freq=freq)
    total = running(true, rows)
    with told():
        series = establish(total, {})
    assert_allclose(series.values, true, atol=1e-12)
    assert (series.options.accumulated, series.options.stamp) == ("daily", stamp)
    assert series.lineage
    assert series.reach >= series.axis.step
    with told():
        noted = steps(with_accumulation_noted(total.chunk(time=500), "time"))
    assert_array_equal(noted, series.values)
    assert_array_equal(steps(total.chunk(time=500), accumulated="daily", stamp=stamp), noted)


def test_a_stamp_that_was_given_stays():
    with told():
        assert establish(running(rain()), {"stamp": "start"}).options.stamp == "start"


@pytest.mark.parametrize("kind", ["daily", "total"])
@pytest.mark.parametrize("chunks", [{"time": 7}, {"time": 500, "cell": 1}, {"time": -1}])
def test_any_chunks_give_the_same_in_one_read(kind, chunks):
    true = rain("2001-01-01 10:00", days=40)
    total = running(true) if kind == "daily" else true.cumsum("time")
    lazy, reads = counted(total, chunks)
    with no_compute():
        maxima = lazy.msc.annual_maxima(accumulated=kind, min_coverage=0)
    assert_allclose(maxima.values[0], true[1:].max("time"))
    assert sorted(reads) == sorted(np.ndindex(lazy.data.numblocks))
    assert_array_equal(steps(lazy, accumulated=kind), steps(total, accumulated=kind))


@pytest.mark.parametrize("kind", ["daily", "total"])
def test_an_amount_that_spans_a_gap_is_missing_in_any_order(kind):
    true = rain(days=60, wet=0.5)
    total = running(true) if kind == "daily" else true.cumsum("time")
    total[100] = np.nan
    kept = np.delete(np.arange(len(true)), [200, 201, 202])
    expected = true.copy()
    expected[[100, 101, 203]] = np.nan
    shuffled = total[np.random.default_rng(0).permutation(kept)]
    for data in (shuffled, shuffled.chunk(time=300)):
        assert_allclose(steps(data, accumulated=kind)[1:], expected[kept][1:], atol=1e-10)


def test_other_calendars():
    true = rain(days=90)
    time = xr.date_range("2001-01-01 10:00", periods=len(true), freq="h", calendar="360_day")
    with told():
        assert_allclose(steps(running(true).assign_coords(time=time)), true, atol=1e-12)


def test_hours_that_miss_the_restart_lose_only_that_step():
    true = rain(days=90) / 1000
    with told():
        amounts = steps(running(true).assign_attrs(ERA5_LAND)[::3])
    expected = true.rolling(time=3).sum()[::3]
    assert_allclose(amounts, expected.where(expected.time.dt.hour != 1), atol=1e-15)


def test_restarts_evaporation_and_noise_of_a_gauge():
    true = rain(days=1500, freq="24h", cells=1, wet=0.4)
    total = true.cumsum("time") - 0.02 * np.arange(1500)[:, None]
    total[500:] -= total[500]  # A new run.
    total[1000:] -= total[1000] - 40  # Emptied down to its antifreeze.
    with told():
        amounts = steps(total.assign_attrs(units="mm"))
    true[500] = 0
    true[[0, 1000]] = np.nan
    assert_allclose(amounts, true, atol=0.021)
    assert np.nanmin(amounts) == 0


def test_sea_and_drought_do_not_hide_a_total():
    true = rain(days=200, cells=300, wet=0.05)
    true[1000:4000] = 0
    true[:, :295] = np.nan
    with told():
        assert_allclose(steps(running(true)), true, atol=1e-12)


def _lookalikes():
    rng = np.random.default_rng(1)
    days = rain(days=3650, freq="24h", cells=1, wet=0.3).drop_attrs()
    day = np.arange(3650)[:, None]
    snow = days.copy()
    for row in range(1, 3650):
        melt = 12 if row % 365 > 150 else 0
        snow.values[row] = np.maximum(snow.values[row - 1] + days.values[row] - melt, 0)
    yield "melting snow", snow
    yield "snow that vanishes", running(days, 365).rename("snow_depth")
    yield "reservoir", (days - days.mean()).cumsum("time") + 500
    yield "seasonal level", days.copy(data=100 + 10 * np.sin(day / 58.1))
    yield "trend", days.copy(data=0.1 * day)
    yield "noisy trend", days.copy(data=day + rng.normal(0, 0.3, day.shape))
    yield "rounded trend", days.copy(data=np.round(0.03 * day))
    yield "growth", days.copy(data=np.exp(day / 500))
    yield "rain", days
    for freq in ("h", "3h", "6h", "12h"):
        hours = rain("2001-01-01", freq=freq, cells=1).drop_attrs()
        sun = np.sin((hours.time.dt.hour.values[:, None] - 8) * np.pi / 12)
        cloud = np.repeat(rng.uniform(0.2, 1, (400, 1)), len(hours) // 400, axis=0)
        yield f"sunshine {freq}", hours.copy(data=np.maximum(sun, 0) * cloud * 1e6)
        yield f"warmth {freq}", hours.copy(data=np.round(10 + 8 * sun * cloud, 1))
    hours = rain()
    yield "afternoon storms", (0 * hours + 5).where(hours.time.dt.hour.isin([13, 14, 15]), 0)


@pytest.mark.parametrize(("_", "data"), list(_lookalikes()))
def test_what_only_looks_like_a_total_is_left_alone(_, data):
    assert_array_equal(steps(data), data)
    assert_array_equal(steps(data.chunk(time=100)), data)
    assert with_accumulation_noted(data.chunk(time=100), "time").attrs == data.attrs


@pytest.mark.parametrize("rows", [24, 744])
@pytest.mark.parametrize("kind", ["daily", "total"])
def test_a_lazy_total_is_refused_with_advice_that_works(kind, rows):
    true = rain(days=100).rename("rain")
    total = (running(true) if kind == "daily" else true.cumsum("time")).chunk(time=rows)
    with no_compute():
        series = establish(total, {})
    with pytest.raises(XmscError, match=f'Pass accumulated="{kind}"'):
        series.values.compute()
    assert_allclose(steps(total, accumulated=kind)[1:], true[1:], atol=1e-10)
    np.testing.assert_array_equal(establish(total, {"accumulated": False}).values, total)


def test_the_chunks_of_a_wind_are_not_joined_to_be_judged():
    gust = daily(2).chunk(time=100)
    assert establish(gust, {}).values.chunks == gust.chunks


def test_a_lazy_total_of_calendar_days_asks_for_its_stamp():
    with pytest.raises(XmscError, match='stamp="start"'):
        steps(running(rain("2001-01-01", 60)).chunk(time=500), accumulated="daily")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("make", "stated", "advice"),
    [
        (lambda x: x, "daily", "Leave out accumulated"),
        (lambda x: x, "total", "Leave out accumulated"),
        (running, "total", 'accumulated="daily"'),
        (lambda x: x.cumsum("time"), "daily", 'accumulated="total"'),
    ],
)
def test_a_statement_that_the_values_contradict_is_refused(make, stated, advice, lazy):
    data = make(rain(days=100).rename("rain"))
    with pytest.raises(XmscError, match=advice):
        steps(data.chunk(time=600) if lazy else data, accumulated=stated)


def test_gauges_that_restart_at_different_hours_are_refused():
    total = running(rain())
    total[:, 1] = total[:, 1].roll(time=9)
    with pytest.raises(XmscError, match="Fit apart"):
        steps(total)


def test_differences_that_kept_the_attributes_are_left_alone():
    true = (rain(days=90) / 1000).assign_attrs(ERA5_LAND)
    assert_array_equal(steps(true), true)
    assert_array_equal(steps(with_accumulation_noted(true.chunk(time=500), "time")), true)
    with told(), pytest.raises(XmscError, match="accumulated=False"):
        steps(true.chunk(time=500))
    assert_array_equal(steps(true.chunk(time=500), accumulated=False), true)


def test_a_heat_flux_may_fall():
    flux = rain(days=20) - 0.3
    attrs = WRF | {"description": "ACCUMULATED GROUND HEAT FLUX", "units": "J m-2"}
    with told():
        assert_allclose(steps(flux.cumsum("time").assign_attrs(attrs))[1:], flux[1:], atol=1e-10)


def test_annual_maxima_of_a_total_are_input_again():
    true = rain(days=3652, freq="6h", start="2001-01-01 06:00")
    with told():
        maxima = running(true, 4).msc.annual_maxima(totals="day")
    expected = true.msc.gumbel(totals="day", stamp="end")
    assert_allclose(maxima.msc.gumbel(), expected)
    assert_allclose(maxima.msc.gumbel(accumulated="daily"), expected)
    bare = xr.DataArray(np.arange(20.0), {"year": np.arange(1990, 2010)})
    with pytest.raises(XmscError, match="Leave out accumulated"):
        bare.msc.gumbel(accumulated="total")


def test_a_reader_reads_one_stretch_of_ordinary_rain():
    lazy, reads = counted(rain(days=2000).rename("rain"), {"time": 8760})
    assert with_accumulation_noted(lazy, "time").attrs == lazy.attrs
    assert len(reads) == 1


def test_monthly_readings_of_a_total():
    time = pd.date_range("2001-02-01", periods=60, freq="MS")
    true = xr.DataArray(np.random.default_rng(0).gamma(2, 30, 60), {"time": time})
    assert_allclose(steps(true.cumsum("time"), accumulated="total")[1:], true[1:])


def test_a_step_that_changes_and_an_extra_reading():
    true = rain(days=1460)
    total = running(true).assign_attrs(ERA5_LAND | {"units": "mm"})
    hour = total.time.dt.hour
    total = total[(total.time.dt.year > 2002) | (hour % 3 == 0)]
    extra = total[[-24]].assign_coords(time=total.time[[-24]] + np.timedelta64(10, "m"))
    with pytest.warns(XmscWarning, match="taken apart|The step of"):
        series = establish(xr.concat([total, extra], "time"), {})
    assert_allclose(series.values.sum(0), true.sum("time"))


def test_a_gauge_on_summer_time_restarts_by_its_own_clock():
    true = rain(days=365)
    local = true.indexes["time"].tz_localize("UTC").tz_convert("Europe/London")
    day = (local.tz_localize(None) - pd.Timedelta("10h")).floor("D")
    total = true.copy(data=true.to_pandas().groupby(day).cumsum().values)
    with told():
        assert_allclose(steps(total.assign_coords(time=local))[1:], true[1:], atol=1e-12)
