import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import no_compute
from tests.series.rain import rain, steps
from xmsc import XmscError, XmscWarning
from xmsc.series.absent import looks_like_wet_steps
from xmsc.series.establish import establish
from xmsc.series.series import NOT_SINGLE

TRUE = rain("2001-01-01", days=2191, cells=1, wet=0.05)[:, 0]


def wet(record):
    return record[record != 0]


def coverage(record):
    return record.msc.annual_maxima(absent="zero").x_coverage.values


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_the_whole_record_comes_back(stamp):
    true = TRUE.assign_coords(time=TRUE.time + pd.Timedelta(hours=int(stamp == "end")))
    listed = wet(true)[::-1]
    assert_array_equal(steps(listed, absent="zero", stamp=stamp), true)
    with no_compute():
        lazy = listed.chunk(time=400).msc.annual_maxima(absent="zero", totals="24h", stamp=stamp)
    assert_allclose(lazy, true.msc.annual_maxima(totals="24h", stamp=stamp))


def test_the_step_is_found_though_no_rows_are_neighbours():
    listed = wet(TRUE)
    apart = listed[1:][np.diff(listed.time) > np.timedelta64(1, "h")]
    assert establish(apart, {"absent": "zero"}).axis.step == 3600


def test_another_calendar_and_months():
    for freq, count in (("D", 1800), ("MS", 60)):
        time = xr.date_range("2001-01-01", periods=count, freq=freq, calendar="360_day")
        values = 1.0 + np.arange(count) % 5
        values[np.random.default_rng(0).choice(np.arange(1, count - 1), count // 4)] = 0
        true = xr.DataArray(values, {"time": time})
        assert_array_equal(steps(wet(true), absent="zero"), true)


def test_half_years_at_the_ends_are_not_made_whole():
    covered = coverage(wet(TRUE).sel(time=slice("2001-07", "2006-03")))
    assert_allclose(covered, [0.5, 1, 1, 1, 1, 0.25], atol=0.02)


def test_a_dry_season_over_new_year_is_no_outage():
    assert (coverage(wet(TRUE.where(TRUE.time.dt.month.isin(range(5, 10)), 0))) == 1).all()


def test_outages_are_missing():
    time = TRUE.time.dt
    out = (time.year == 2002) | ((time.year == 2005) & time.month.isin([4, 5, 6]))
    with pytest.warns(XmscWarning, match="2002-01-01 to 2002-12-31, 2005-0"):
        assert_allclose(coverage(wet(TRUE[~out])), [1, 0, 1, 1, 0.75, 1], atol=0.015)


def test_stations_on_one_axis_keep_their_own_spans_and_a_listed_nan():
    other = rain("2003-01-01", days=1461, cells=1, wet=0.05, seed=1)[:, 0]
    first = TRUE.copy()
    first[500] = np.nan
    both = xr.concat([wet(first), wet(other)], "station", join="outer")
    expected = xr.concat([first, other], "station", join="outer").T
    assert_array_equal(steps(both, absent="zero"), expected)
    assert_array_equal(steps(both.chunk(station=1, time=999), absent="zero"), expected)


def test_flags_follow_their_rows():
    listed = wet(TRUE)
    flags = ("time", np.where(listed > 8, "A", ""), {NOT_SINGLE: "A"})
    maxima = listed.assign_coords(x_flag=flags)[::-1].msc.annual_maxima(absent="zero")
    assert_allclose(maxima, TRUE.where(TRUE <= 8).groupby("time.year").max())


def test_a_time_off_the_step_is_refused_with_advice_that_works():
    x = wet(TRUE)
    time = x.time.values.copy()
    time[100] += np.timedelta64(7, "m")
    x = x.assign_coords(time=time)
    with pytest.raises(XmscError, match=r'dt.floor\("1h"\)'):
        steps(x, absent="zero")
    mended = x.groupby(x.time.dt.floor("1h").rename("time")).sum()
    assert_array_equal(steps(mended, absent="zero"), TRUE)


def test_wet_steps_are_recognised():
    assert looks_like_wet_steps(establish(wet(TRUE), {}))
    assert not looks_like_wet_steps(establish(TRUE, {}))
    scattered = TRUE[np.random.default_rng(0).random(len(TRUE)) < 0.2]
    assert not looks_like_wet_steps(establish(scattered, {}))
    with pytest.warns(XmscWarning, match='absent="zero"'):
        wet(TRUE).msc.annual_maxima(totals="2h", min_coverage=0)


def test_times_with_a_zone_keep_their_own_days():
    local = pd.date_range("2001-01-01", periods=TRUE.size, freq="h", tz="Australia/Sydney")
    true = TRUE.assign_coords(time=local)
    maxima = wet(true).msc.annual_maxima(absent="zero", totals="day")
    days = true.to_series().resample("D").sum()
    assert_allclose(maxima, days.groupby(days.index.year).max())
