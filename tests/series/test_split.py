"""Split maxima against a plain loop, on synthetic gusts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import counted, daily, data, no_compute, plain_gumbel
from xmsc import Status, XmscError, XmscWarning

GUST = daily(12, (2, 3)).round()
SEASONS = {"DJF": [12, 1, 2], "MAM": [3, 4, 5], "JJA": [6, 7, 8], "SON": [9, 10, 11]}
FLAGS = {"flag_values": [0, 1, 2], "flag_meanings": "front squall rare"}


def storm_types(like=GUST, seed=1):
    """The third is absent in many years."""
    codes = np.random.default_rng(seed).choice(3, like.shape, p=[0.7, 0.295, 0.005])
    return like.copy(data=codes.astype(float)).rename("storm").drop_attrs().assign_attrs(FLAGS)


def plain_maxima(gust, labels, kinds):
    gust, labels = xr.broadcast(gust, labels)
    by_year = []
    for year in np.unique(gust.time.dt.year):
        values, own = (each.sel(time=str(year)).values for each in (gust, labels))
        observed = np.isfinite(values) & (np.isin(own, kinds) | (values == 0))
        days = 365 + pd.Timestamp(year, 1, 1).is_leap_year
        largest = [np.where(observed & (own == kind), values, 0).max(0) for kind in kinds]
        by_year.append(np.where(observed.sum(0) >= 0.9 * days, largest, np.nan))
    return np.array(by_year)


@pytest.mark.parametrize("chunks", [None, {"time": 1000, "lon": 2}, {"time": 200}], ids=str)
def test_labels_give_the_maxima_of_a_plain_loop(chunks):
    rng = np.random.default_rng(2)
    gust = GUST.where(rng.random(GUST.shape) > 0.05)
    labels = storm_types().where(rng.random(GUST.shape) > 0.05)
    expected = plain_maxima(gust, labels, [0, 1, 2])
    assert np.isnan(expected).any()
    assert (expected == 0).any()
    assert (expected > 0).any()
    if chunks:
        gust, labels = gust.chunk(chunks), labels.chunk(time=777).transpose("lon", ...)
    with no_compute():
        maxima = gust.msc.annual_maxima(split=labels)
    maxima = maxima.compute()
    assert maxima.category.values.tolist() == ["front", "squall", "rare"]
    np.testing.assert_array_equal(maxima, expected)
    assert (maxima.gust_time.notnull() == (maxima > 0)).all()
    one = maxima.isel(lat=0, lon=0, category=1).dropna("year")
    np.testing.assert_array_equal(GUST[:, 0, 0].sel(time=one.gust_time.values), one)
    assert (storm_types()[:, 0, 0].sel(time=one.gust_time.values) == 1).all()


def test_values_and_labels_are_each_read_once():
    gust, reads = counted(GUST, {"time": 1500})
    degrees, label_reads = counted((GUST * 37 % 360).drop_attrs(), {"time": 1500})
    with no_compute():
        levels = gust.msc.gumbel(split=xmsc.sectors(degrees, 4), with_combined=True)
    expected = GUST.msc.gumbel(split=xmsc.sectors(degrees.compute(), 4), with_combined=True)
    label_reads.clear()
    xr.testing.assert_identical(levels.compute(), expected)
    assert len(reads) == len(label_reads) == 3


@pytest.mark.parametrize(
    ("form", "kinds"),
    [
        (lambda wet: wet, ["False", "True"]),
        (lambda wet: wet.chunk(time=999), ["False", "True"]),
        (lambda wet: xr.where(wet, "wet", "dry"), ["dry", "wet"]),
        (lambda wet: xr.where(wet, "wet", "dry").astype("S"), ["dry", "wet"]),
        (lambda wet: xr.where(wet, "wet", "dry").astype(object).chunk(), ["dry", "wet"]),
        (lambda wet: xr.where(wet, 10, 7), ["7", "10"]),
        (lambda wet: xr.where(wet, 1.5, 1.0)[::-1], ["1", "1.5"]),
        (lambda wet: wet.to_series(), ["False", "True"]),
        (lambda wet: wet.drop_vars("time"), ["False", "True"]),
    ],
)
def test_labels_on_time_alone_take_any_form(form, kinds):
    wet = (storm_types()[:, 0, 0] == 1).drop_vars(["lat", "lon"])
    maxima = GUST.msc.annual_maxima(split=form(wet))
    assert maxima.category.values.tolist() == kinds
    np.testing.assert_array_equal(maxima, plain_maxima(GUST, wet, [False, True]))


def test_labels_are_matched_by_time_and_place():
    labels = storm_types()
    shuffled = GUST.isel(time=np.random.default_rng(3).permutation(len(GUST)))
    found = shuffled.msc.annual_maxima(split=labels.sel(time=slice("1992", None))[:, ::-1])
    expected = plain_maxima(GUST, labels.where(labels.time.dt.year >= 1992), [0, 1, 2])
    np.testing.assert_array_equal(found, expected)
    means = shuffled.msc.annual_maxima(split=labels, means="3D")
    expected = plain_maxima(GUST.rolling(time=3).mean(), labels, [0, 1, 2])
    np.testing.assert_allclose(means, expected)


def test_a_calm_needs_no_direction_but_a_storm_does():
    gust = GUST[:, 0, 0].where(GUST[:, 0, 0] > 32, 0)
    labels = storm_types(gust).where(gust > 0)
    maxima = gust.msc.annual_maxima(split=labels)
    assert (maxima.gust_coverage == 1).all()
    assert not maxima.gust_status.any()
    labels[gust.argmax("time").item()] = np.nan
    assert (gust.msc.annual_maxima(split=labels).gust_status == Status.RECORD_DROPPED).all()
    with pytest.warns(XmscWarning, match="both a value and a label"):
        gust.msc.gumbel(split=labels.where(labels.time.dt.day < 10))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(("n_lost", "status"), [(1, 0), (2, Status.RECORD_DROPPED)])
def test_a_vane_that_fails_in_many_storms_is_flagged(n_lost, status, lazy):
    gust = daily(12, ())
    peaks = gust.groupby("time.year").map(lambda year: year.idxmax("time"))
    mildest = peaks.values[np.argsort(gust.sel(time=peaks.values).values)[:n_lost]]
    labels = storm_types(gust).where(~gust.time.isin(mildest))
    maxima = (gust.chunk(time=999) if lazy else gust).msc.annual_maxima(split=labels)
    assert (maxima.gust_status == status).all()


def test_hourly_labels_of_daily_values_are_refused_with_advice_that_works():
    is_stormy = storm_types()[:, 0, 0] == 1
    hours = is_stormy.resample(time="1h").ffill()
    hours = hours & (hours.time.dt.hour == 16)
    with pytest.raises(XmscError, match="a value has several labels"):
        GUST.msc.annual_maxima(split=hours)
    found = GUST.msc.annual_maxima(split=hours.resample(time="1D").max())
    np.testing.assert_array_equal(found, plain_maxima(GUST, is_stormy, [False, True]))


def test_labels_of_another_calendar_are_refused_with_advice_that_works():
    gust = GUST.convert_calendar("noleap")
    with pytest.raises(XmscError, match=r"convert_calendar.*use_cftime=True"):
        gust.msc.annual_maxima(split=storm_types())
    labels = storm_types().convert_calendar(gust.time.dt.calendar, use_cftime=True)
    assert gust.msc.annual_maxima(split=labels).notnull().all()


def test_kinds_are_not_mixed_unawares():
    maxima = GUST.msc.annual_maxima(split="season")
    with pytest.raises(XmscError, match="not more years of one record"):
        maxima.msc.gumbel(pool="category")
    with pytest.warns(XmscWarning, match='by="category"'):
        maxima.msc.regional(simulations=10)
    apart = maxima.msc.regional(by="category", simulations=10).return_level
    alone = maxima.sel(category="JJA").msc.regional(simulations=10).return_level
    np.testing.assert_allclose(apart.sel(category="JJA"), alone)


def test_the_check_of_a_rare_kind_is_of_the_fit_that_gives_its_level():
    maxima = GUST.msc.annual_maxima(split=storm_types(), min_years=5)
    assert (maxima == 0).any()
    check, fit = maxima.msc.delta_x(by="category"), maxima.msc.fit()
    for name in ("location_param", "scale_param"):
        np.testing.assert_allclose(check[name], fit[name])


def test_labels_at_every_third_hour_do_not_cover_the_year():
    gust = daily(1, (), freq="h")
    labels = storm_types(gust).where(gust.time.dt.hour % 3 == 0)
    np.testing.assert_allclose(gust.msc.annual_maxima(split=labels).gust_coverage, 1 / 3)


def test_a_code_is_missing_in_a_split_too():
    coded = GUST.copy()
    coded[5::400] = -9999
    with pytest.warns(XmscWarning, match="9999"):
        found = coded.msc.annual_maxima(split=storm_types(), extreme="min")
    assert found.min() > 0


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_season_is_what_its_months_give(calendar, lazy):
    gust = daily(4, (2,), calendar=calendar)
    gust[390:420, 0] = np.nan
    maxima = (gust.chunk(time=250) if lazy else gust).msc.annual_maxima(split="season").compute()
    assert maxima.category.values.tolist() == list(SEASONS)
    for season, months in SEASONS.items():
        expected = gust.msc.annual_maxima(months=months)
        found = maxima.sel(category=season, year=expected.year)
        np.testing.assert_array_equal(found, expected)
        np.testing.assert_allclose(found.gust_coverage, expected.gust_coverage)


def test_months_are_split_within_those_that_are_used():
    levels = GUST.msc.gumbel(split="month", months=[11, 12, 1])
    assert levels.category.values.tolist() == ["Jan", "Nov", "Dec"]
    november = GUST[GUST.time.dt.month == 11, 0, 0].groupby("time.year").max()
    assert levels.sel(category="Nov")[0, 0] == pytest.approx(plain_gumbel(november))


def test_split_maxima_are_fitted_later_as_they_would_have_been(tmp_path):
    GUST.msc.annual_maxima(split=storm_types(), min_years=5).to_netcdf(tmp_path / "maxima.nc")
    maxima = xr.load_dataarray(tmp_path / "maxima.nc")
    fit = GUST.msc.fit(split=storm_types(), min_years=5)
    np.testing.assert_allclose(maxima.msc.gumbel(), fit.msc.return_level())
    rare = maxima.sel(category="rare")[:, 0, 0]
    share = (rare > 0).mean().item()
    assert share < 1
    assert rare.msc.gumbel(50) == pytest.approx(plain_gumbel(rare[rare > 0], 50 * share))


def test_a_year_without_a_kind_is_no_zero_of_a_temperature():
    heat = (GUST / 3).rename("tmax").assign_attrs(units="degC")
    maxima = heat.msc.annual_maxima(split=storm_types())
    expected = plain_maxima(heat, storm_types(), [0, 1, 2])
    np.testing.assert_array_equal(maxima, np.where(expected == 0, np.nan, expected))
    assert "severe side" in maxima.xmsc_notes


def test_a_dataset_names_its_labels_and_each_speed_takes_its_own_direction():
    def direction(degrees, name):
        return (
            xr.full_like(GUST, degrees)
            .drop_attrs()
            .assign_attrs(units="degree", standard_name=name)
        )

    winds = xr.Dataset(
        {
            "gust": GUST,
            "wind_speed": GUST.assign_attrs(long_name="synthetic wind"),
            "gust_direction": direction(90, "wind_gust_from_direction"),
            "wind_direction": direction(180, "wind_from_direction"),
        }
    )
    largest = winds.msc.annual_maxima(split="4 sectors").idxmax("category")
    assert (largest.gust == "E").all()
    assert (largest.wind_speed == "S").all()
    storms = xr.Dataset({"gust": GUST, "storm": storm_types().drop_attrs()})
    assert list(storms.msc.annual_maxima(split="storm")) == ["gust"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"split": "seasons"}, "Pass the labels themselves"),
        ({"split": [1, 2]}, "not list"),
        ({"split": "season", "year_start": 1}, "pass year_start=12"),
        ({"split": "season", "means": "season"}, "cannot be split"),
        ({"split": storm_types(), "means": "month"}, "running duration"),
        ({"split": (GUST + storm_types(seed=4) / 7).drop_attrs()}, "xmsc.sectors"),
        ({"split": storm_types().drop_attrs().chunk()}, "flag_values"),
        ({"split": storm_types()[::7]}, "a label for each time step"),
        ({"split": storm_types()[0]}, "They need 'time'"),
        ({"with_combined": True}, "Pass split too"),
    ],
)
def test_a_mistake_is_named(options, words):
    with pytest.raises(XmscError, match=words):
        GUST.msc.gumbel(**options)


def test_what_cannot_split_refuses():
    with pytest.raises(XmscError, match="does not take split"):
        GUST.msc.lmoments(split="season")
    with pytest.raises(XmscError, match="one value a year"):
        GUST.msc.annual_maxima().msc.gumbel(split="season")


@pytest.mark.parametrize("count", [4, 8, 12, 16, 36])
def test_a_direction_goes_to_the_nearest_centre(count):
    degrees = np.random.default_rng(count).uniform(-180, 360, 500)
    apart = (degrees[:, None] - np.arange(count) * 360 / count + 180) % 360 - 180
    nearest = np.abs(apart).argmin(1)
    for values, attrs in [
        (degrees, {}),
        (np.radians(degrees), {"units": "rad"}),
        (degrees / 10, {"units": "10s deg"}),
        ((degrees + 180) % 360, {"standard_name": "wind_to_direction"}),
    ]:
        labels = xmsc.sectors(xr.DataArray(values, attrs=attrs), count)
        np.testing.assert_array_equal(labels, nearest)
        assert len(set(labels.flag_meanings.split())) == count


def test_north_boundaries_and_codes():
    labels = xmsc.sectors(xr.DataArray([0, 360, 337.5, 22.5, 990, 999, -9999, -99, np.nan, np.inf]))
    np.testing.assert_array_equal(labels, [0, 0, 0, 1, *[np.nan] * 6])
    with pytest.raises(XmscError, match="km/h"):
        xmsc.sectors(GUST)
    with pytest.warns(XmscWarning, match="tens of degrees"):
        xmsc.sectors(xr.DataArray(np.arange(400) % 37))


def test_schiphols_three_levels():
    hours = xmsc.open_records(data("knmi-hourly"), variables=["gust", "thunder"])
    levels = hours.sel(time=slice("2011", "2024")).msc.gumbel(split="thunder", with_combined=True)
    found = levels.msc.to_units("m/s").gust.squeeze().to_series().round(2).to_dict()
    assert found == {"thunder": 33.13, "no_thunder": 39.38, "combined": 39.68}
