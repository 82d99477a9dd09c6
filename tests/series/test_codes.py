"""Undeclared codes in the stage and in the status, on synthetic data."""

import numpy as np
import pytest
import xarray as xr

import xmsc
from tests.helpers import annual, counted, daily, no_compute
from xmsc import Status
from xmsc.series import codes
from xmsc.series.establish import establish, in_one_pass


def record(name, units=None, shape=()):
    values = (np.abs(daily(shape=shape)) / 4).rename(name).drop_attrs()
    return values if units is None else values.assign_attrs(units=units)


def with_value(series, value, rows=slice(400, 900)):
    changed = series.copy()
    changed[rows] = value
    return changed


@pytest.mark.parametrize("extreme", ["max", "min"])
@pytest.mark.parametrize(
    ("name", "units", "code", "text"),
    [
        ("x", None, 1e20, r"1e\+20"),
        ("x", None, 9.969209968386869e36, r"9.97e\+36"),
        ("x", None, -9999, "-9999"),
        ("u10", "m s-1", -999.9, "-999.9"),
        ("gust", "km/h", 999.9, "999.9"),
        ("wind", None, -5, "-5"),
        ("tmin", "degC", -99.9, "-99.9"),
        ("tas", "K", 999, "999"),
        ("rain", "mm", 9999.9, "9999.9"),
        ("pr", "mm/day", -1, "-1"),
        ("snow_depth", "cm", -9, "-9"),
    ],
)
def test_a_code_gives_what_a_gap_gives(name, units, code, text, extreme):
    clean = record(name, units, (2,)).astype("f4")
    coded = with_value(clean, code)
    gappy = with_value(clean, np.nan)
    threshold = 12 if extreme == "max" else 4.5
    for method in (
        lambda data: data.msc.gumbel(extreme=extreme),
        lambda data: data.msc.fit_peaks(threshold, extreme=extreme).rate,
    ):
        for given in (coded, coded.astype("f8").chunk(time=777, lat=1)):
            with pytest.warns(xmsc.XmscWarning, match=f"holds {text},"):
                found = method(given).compute()
            np.testing.assert_allclose(found, method(gappy), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "units", "value"),
    [
        ("rain", "mm", 99),
        ("rain", "mm", -0.001),
        ("precip", "0.1 mm", -1),
        ("pr", "kg m-2 s-1", 99.9),
        ("gust", "km/h", 99.9),
        ("flow", "m3 s-1", 9999),
        ("tmax", "degF", 99),
        ("eastward_wind", "m s-1", -9),
        ("rain_anomaly", "mm", -99),
        ("sea_level", "mm", -99.9),
    ],
)
def test_what_could_be_data_stays(name, units, value):
    series = with_value(record(name, units), value)
    for given in (series, series.chunk(time=777)):
        np.testing.assert_array_equal(establish(given, {}).values, series)


def test_negated_values_and_anomalies_keep_their_level():
    gust = daily(shape=(2,))
    level = gust.msc.gumbel()
    maxima = gust.msc.annual_maxima()
    for source in (gust, maxima, maxima.chunk()):
        negated = source.copy(data=-source.data)
        np.testing.assert_allclose(negated.msc.gumbel(extreme="min"), -level)
        np.testing.assert_allclose(source.copy(data=source.data - 80).msc.gumbel(), level - 80)


def test_the_advice_on_lazy_anomalies_gives_their_level():
    gust = daily(shape=())
    anomaly = gust.copy(data=gust.values - 22).chunk(time=999)
    with pytest.warns(xmsc.XmscWarning, match='the word "anomaly"'):
        anomaly.msc.gumbel().compute()
    about_mean = anomaly.copy(data=anomaly.data - 12)
    with pytest.warns(xmsc.XmscWarning, match="are kept"):
        assert float(about_mean.msc.gumbel()) == pytest.approx(float(gust.msc.gumbel()) - 34)
    level = anomaly.assign_attrs(long_name="gust anomaly").msc.gumbel()
    assert float(level) == pytest.approx(float(gust.msc.gumbel()) - 22)


def test_lazy_values_are_read_once_and_not_before_they_are_asked_for():
    lazy, reads = counted(with_value(record("gust", "km/h"), 999.9), {"time": 999})
    with no_compute():
        level = lazy.msc.gumbel()
    with pytest.warns(xmsc.XmscWarning, match="999.9"):
        level.compute()
    assert len(reads) == lazy.data.npartitions


@pytest.mark.parametrize("options", [{}, {"block_years": 2}, {"extreme": "min"}])
def test_annual_values_lose_their_codes_and_the_result_says_so(options):
    rain = annual(np.random.default_rng(0).gumbel(50, 10, (40, 3))).rename("rain")
    with pytest.warns(xmsc.XmscWarning, match="-9999") as caught:
        fit = with_value(rain, -9999, [3, 9]).msc.fit(**options)
    assert len(caught) == 1
    assert "-9999" in fit.attrs["xmsc_notes"]
    xr.testing.assert_equal(fit, with_value(rain, np.nan, [3, 9]).msc.fit(**options))


def test_the_default_fill_of_plain_integers_is_missing():
    values = annual(np.random.default_rng(0).integers(20, 60, 30))
    with pytest.warns(xmsc.XmscWarning, match="-32767"):
        level = with_value(values, -32767, 4).astype("i2").msc.gumbel()
    assert level == with_value(values, np.nan, 4).msc.gumbel()


def test_plain_values_in_memory_get_no_pass_of_their_own(monkeypatch):
    passes = []
    monkeypatch.setattr(codes, "_is_plain", lambda *_: passes.append(1) or True)
    gust = record("gust", "km/h", (3,))
    gust.msc.fit_peaks(12)
    gust.msc.annual_maxima().msc.gumbel()
    gust.msc.gumbel()
    assert not passes
    establish(gust, {})
    assert passes


def test_a_range_is_allowed_only_if_the_rule_leaves_every_value_in_it():
    rule = codes.Rule(tuple(np.float32([-99.9, 99.9, 999]).tolist()), huge=1e9, floor=-200)
    points = np.array([-1e9, -201, -200, -99.9, 0, 99.9, 270, 310, 999, 1e8, 1e9])
    is_data = ~rule.is_code(points) & (points >= rule.floor)
    for first in range(len(points)):
        for last in range(first, len(points)):
            allowed = rule.allows_all_between(points[first], points[last])
            assert allowed == is_data[first : last + 1].all()


def test_work_that_reports_to_no_watch_still_rests_on_checked_values():
    coded = with_value(record("x"), -9999)
    with pytest.warns(xmsc.XmscWarning, match="-9999"):
        assert in_one_pass(coded, {}, lambda series: np.nanmin(series.values)) > 0


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("values", [[9999.9], [-99.9], [999, 9999], [-9999, 9999], [830, 912]])
def test_outliers_are_flagged_in_any_number_of_years(values, sign):
    maxima = np.random.default_rng(0).gumbel(50, 8, (30, 29))
    for cell in range(1, 29):
        count = max(cell, len(values)) if values != [830, 912] else min(cell + 1, 12)
        maxima[:count, cell] = np.resize(values, count)
    level = annual(sign * maxima).msc.gumbel(extreme="max" if sign > 0 else "min")
    assert (level.x_status & Status.SUSPECT_OUTLIER > 0).values.tolist() == [False] + [True] * 28


@pytest.mark.parametrize("years", [10, 30])
def test_few_sound_records_are_flagged(years):
    maxima = np.random.default_rng(years).gumbel(50, 8, (years, 20_000))
    for values in (maxima, maxima.round()):
        assert (annual(values).msc.gumbel().x_status & Status.SUSPECT_OUTLIER > 0).mean() < 0.003


@pytest.mark.parametrize("sign", [1, -1])
def test_a_fit_of_peaks_shows_a_code_however_often_it_occurs(sign):
    series = record("x", shape=(5,))
    for cell, count in enumerate([0, 1, 3, 40, 500]):
        series[10 * np.arange(count), cell] = 99.0
    fit = (sign * series).msc.fit_peaks(sign * 13, extreme="max" if sign > 0 else "min")
    assert (fit.status == Status.SUSPECT_OUTLIER).values.tolist() == [False] + [True] * 4
    assert fit.scale_param.notnull().all()


def test_wrong_values_of_several_sizes_do_not_hide_each_other():
    gusts = np.random.default_rng(0).gumbel(24, 2.5, 45)
    assert annual(gusts).msc.gumbel().x_status == 0
    gusts[[5, 20, 30]] = 45, 72, 98
    assert annual(gusts).msc.gumbel().x_status == xmsc.Status.SUSPECT_OUTLIER
