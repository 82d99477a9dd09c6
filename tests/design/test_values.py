from typing import get_args

import dask
import numpy as np
import pandas as pd
import psychrolib
import pytest
import xarray as xr

import xmsc
from tests.helpers import counted, data, no_compute, plain_gumbel
from xmsc import Status, XmscError
from xmsc.design import humidity
from xmsc.design.definitions import DEFINITIONS, ValueName

psychrolib.SetUnitSystem(psychrolib.SI)
CONSTANTS = {"snow_unit_weight": 2.0, "lytton_drying": 0.005}
YEARS = 22
PEAKS = np.random.default_rng(0).gumbel(20, 3, YEARS)


def described(time, **variables):
    return xr.Dataset(
        {
            name: (
                "time",
                np.broadcast_to(values, len(time)).astype(float),
                {"standard_name": standard, "units": units},
            )
            for name, (values, standard, units) in variables.items()
        },
        {"time": time},
    )


@pytest.fixture(scope="module")
def weather():
    """Synthetic days and hours whose design values have closed forms."""
    days, hours = (
        xr.date_range(
            "1991",
            f"{1991 + YEARS}",
            freq=freq,
            inclusive="left",
            calendar="noleap",
            use_cftime=True,
        )
        for freq in ("D", "h")
    )
    by_day, by_hour = PEAKS[days.year - 1991], PEAKS[hours.year - 1991]
    ramp = ((hours.day - 1) * 24 + hours.hour) / 743  # From 0 to 1 through a month of 31 days.
    noon = (hours.dayofyear == 100) & (hours.hour == 12)
    daily = described(
        days,
        tmean=(np.where(days.month == 1, 8, 25), "air_temperature", "degC"),
        rain=(np.where(days.dayofyear == 300, 2 * by_day, 1), "thickness_of_rainfall_amount", "mm"),
        precip=(3, "lwe_thickness_of_precipitation_amount", "mm"),
        depth=(
            np.select(
                [days.dayofyear == 330, (days.month == 7) | (days.month == 6)],
                [5 * by_day, np.nan],
                0,
            ),
            "surface_snow_thickness",
            "cm",
        ),
    )
    hourly = described(
        hours,
        temperature=(
            np.select([hours.month == 1, hours.month == 7], [-30 + 20 * ramp, 10 + 20 * ramp], 10),
            "air_temperature",
            "degC",
        ),
        humidity=(
            np.where((hours.month == 1) | (hours.month == 7), 100, 50),
            "relative_humidity",
            "%",
        ),
        pressure=(100, "surface_air_pressure", "kPa"),
        wind=(
            3.6 * np.select([noon, hours.dayofyear == 50], [by_hour / 2, by_hour], 1),
            "wind_speed",
            "km/h",
        ),
        shower=(np.where(noon, 1.8, 1.7), "lwe_thickness_of_precipitation_amount", "mm"),
    )
    return daily, hourly


def test_values_equal_their_closed_forms(weather):
    found = xmsc.design_values(*weather, **CONSTANTS)
    drying = (
        (psychrolib.GetSatHumRatio(10, 1e5) - psychrolib.GetHumRatioFromRelHum(10, 0.5, 1e5))
        * 303
        / 365
    )
    rain = 364 + 2 * PEAKS.mean()
    expected = {
        "january_2_5": -29.5, "january_1": -29.8, "july_dry_2_5": 29.5, "july_wet_2_5": 29.5,
    }  # fmt: skip
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, abs=20 / 743)
    expected = {
        "degree_days_18": 310,
        "rain_one_day": plain_gumbel(2 * PEAKS),
        "annual_rain": rain,
        "annual_precip": 3 * 365,
        "moisture_index": np.hypot(rain / 1000, 1 - drying / 0.005),
        "driving_rain_pressure": 0.64645 * plain_gumbel(PEAKS / 2, 5) ** 2,
        "snow_load": 2 * plain_gumbel(0.05 * PEAKS[:-1]),
        "wind_pressure_10": 0.00064645 * plain_gumbel(PEAKS, 10) ** 2,
        "wind_pressure_50": 0.00064645 * plain_gumbel(PEAKS, 50) ** 2,
    }
    for name, value in expected.items():
        assert found[name] == pytest.approx(value, rel=1e-6), name
    assert found.snow_load_n_years == YEARS - 1
    assert found.wind_pressure_50_lower < found.wind_pressure_50 < found.wind_pressure_50_upper
    assert found.not_computed.startswith("rain_15_min lacks")


def test_rain_on_snow_is_capped_by_the_pack(weather):
    daily = weather[0].copy(deep=True)
    daily.depth[daily.time.dt.dayofyear == 300] = 20
    capped = np.minimum(2 * PEAKS[:-1] * 0.00981, 0.4)
    assert 0 < (capped == 0.4).sum() < len(capped)
    assert daily.msc.design_values(**CONSTANTS).rain_load == pytest.approx(plain_gumbel(capped))


def test_other_units_give_the_same_values(weather):
    daily, hourly = weather

    def as_unit(array, factor, units, offset=0, **attrs):
        return (array * factor + offset).assign_attrs(array.attrs, units=units, **attrs)

    model_days = daily.assign(
        tmean=as_unit(daily.tmean, 1, "K", 273.15),
        rain=as_unit(daily.rain, 1 / 86400, "kg m-2 s-1", standard_name="rainfall_flux"),
        precip=as_unit(daily.precip, 1e-3, "m"),
        depth=as_unit(daily.depth, 20 / 9.81, "kg m-2", standard_name="surface_snow_amount"),
    )
    model_hours = hourly.assign(
        temperature=as_unit(hourly.temperature, 1.8, "degF", 32),
        humidity=as_unit(hourly.humidity, 0.01, "1"),
        pressure=as_unit(hourly.pressure, 10, "hPa"),
        wind=as_unit(hourly.wind, 1 / 3.6, "m s-1"),
        shower=as_unit(hourly.shower, 1 / 3600, "kg m-2 s-1", standard_name="precipitation_flux"),
    )
    xr.testing.assert_allclose(
        xmsc.design_values(model_days, model_hours, **CONSTANTS),
        xmsc.design_values(*weather, **CONSTANTS),
        rtol=1e-9,
    )


def test_a_grid_is_lazy_and_each_chunk_is_read_once(weather):
    grids = [each.sel(time=slice("1994")).expand_dims(lat=[44, 45]) for each in weather]
    lazy = [
        {name: counted(array, {"time": 5000, "lat": 1}) for name, array in grid.items()}
        for grid in grids
    ]
    with no_compute():
        found = xmsc.design_values(
            *(xr.Dataset({name: pair[0] for name, pair in each.items()}) for each in lazy),
            min_years=3,
            **CONSTANTS,
        )
    with dask.config.set(scheduler="synchronous"):
        xr.testing.assert_allclose(
            found.compute(), xmsc.design_values(*grids, min_years=3, **CONSTANTS)
        )
    assert all(
        reads and len(set(reads)) == len(reads) for each in lazy for _, reads in each.values()
    )


def test_a_missing_day_is_never_a_dry_one_and_no_snow_is_no_load(weather):
    daily = weather[0].assign(depth=weather[0].depth.copy(data=weather[0].depth.values * 0))
    found = daily.drop_isel(time=400).msc.design_values(**CONSTANTS)
    assert (found.annual_precip, found.annual_precip_n_years) == (3 * 365, YEARS - 1)
    assert (found.snow_load, found.snow_load_status) == (0, Status.ALL_ZERO)


def test_nothing_is_guessed(weather):
    daily, hourly = weather
    gusts = hourly.assign(wind=hourly.wind.assign_attrs(standard_name="wind_speed_of_gust"))
    for call, words in (
        (
            lambda: daily.assign(rain=daily.rain.drop_attrs()).msc.design_values(
                inputs={"rain": "rain"}
            ),
            "'rain' has no units",
        ),
        (
            lambda: daily.assign(rain=daily.rain.assign_attrs(units="buckets")).msc.design_values(),
            "'rain'.*buckets",
        ),
        (lambda: daily.assign(again=daily.rain).msc.design_values(), "rain, again could be"),
        (lambda: daily.msc.design_values(values=["snow_load"]), "snow_unit_weight"),
        (lambda: daily.msc.design_values(inputs={"short_rain": "rain"}), "15 minutes.*1D"),
        (lambda: gusts.msc.design_values(inputs={"wind_speed": "wind"}), "gusts"),
        (lambda: gusts.msc.design_values(values=["wind_pressure_50"]), "not gusts"),
        (
            lambda: daily.expand_dims(lat=[1]).msc.design_values(hourly.expand_dims(lat=[2])),
            "same places",
        ),
    ):
        with pytest.raises(XmscError, match=words):
            call()


def test_wet_bulb_equals_psychrolib():
    rng = np.random.default_rng(0)
    dry, share, pressure = (
        rng.uniform(12, 50, 300),
        rng.uniform(0.1, 1, 300),
        rng.uniform(7e4, 1.05e5, 300),
    )
    expected = np.array(
        [psychrolib.GetTWetBulbFromRelHum(*air) for air in zip(dry, share, pressure, strict=True)]
    )
    found = humidity.wet_bulb(dry, humidity.vapour_from_relative(dry, 100 * share), pressure)
    np.testing.assert_allclose(found[expected > 1], expected[expected > 1], atol=1e-3)


def test_pearson(pearson):
    idf = xmsc.open_eccc(data("eccc-idf") / "**" / "*6158731*")
    found = pearson.msc.design_values(idf, snow_unit_weight=2.01).squeeze()
    assert found.rain_one_day == pytest.approx(96.87, abs=0.005)
    assert (round(float(found.degree_days_18), 1), found.degree_days_18_n_years) == (3976.8, 61)
    assert (round(float(found.snow_load), 2), found.snow_load_n_years) == (1.08, 57)
    assert pearson.msc.design_values(idf, method="moments").rain_15_min.item() == pytest.approx(
        23.5, abs=0.05
    )
    assert set(found.data_vars) <= {
        name + end for name in DEFINITIONS for end in ("", "_lower", "_upper")
    }


def test_torontos_real_hours():
    files = sorted(data("eccc-hourly").glob("*6158359*"))
    found = xmsc.open_eccc(files).msc.design_values(min_years=1).squeeze()
    january, july = (
        pd.read_csv(files[month])[["Temp (°C)", "Rel Hum (%)", "Stn Press (kPa)"]]
        for month in (0, 6)
    )
    wet = [
        psychrolib.GetTWetBulbFromRelHum(dry, percent / 100, 1000 * kpa)
        for dry, percent, kpa in july.dropna().to_numpy()
    ]
    expected = [
        *january.iloc[:, 0].quantile([0.025, 0.01]),
        july.iloc[:, 0].quantile(0.975),
        np.quantile(wet, 0.975),
    ]
    np.testing.assert_allclose(
        [found.january_2_5, found.january_1, found.july_dry_2_5, found.july_wet_2_5],
        expected,
        atol=1e-3,
    )


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("t", {"cell_methods": "time: maximum within days time: mean over days"}),
        ("tasmax", {}),
        ("t", {"cell_methods": "time: mean", "long_name": "Daily Maximum Temperature"}),
    ],
)
def test_daily_maxima_are_never_taken_for_means(weather, name, attrs):
    highs = (weather[0].tmean + 4).assign_attrs(weather[0].tmean.attrs, **attrs).rename(name)
    with pytest.raises(XmscError, match="degree_days_18 lacks daily mean"):
        highs.msc.design_values()
    lows = (weather[0].tmean - 4).assign_attrs(weather[0].tmean.attrs).rename("tasmin")
    assert xmsc.design_values(highs, lows).degree_days_18 == pytest.approx(310)


def test_hours_give_the_values_of_their_days(weather):
    daily = weather[0].sel(time=slice("2002")).copy(deep=True)
    daily.depth[daily.time.dt.dayofyear == 300] = 20
    hours = daily.isel(time=np.repeat(np.arange(daily.sizes["time"]), 24))
    hours["time"] = weather[1].time[: hours.sizes["time"]]
    for name in ("rain", "precip"):
        hours[name] = hours[name].copy(data=hours[name].values / 24)
    expected = daily.msc.design_values(**CONSTANTS)
    found = hours.msc.design_values(**CONSTANTS)
    np.testing.assert_allclose(found[list(expected)].to_dataarray(), expected.to_dataarray())


def test_the_type_of_values_names_every_definition():
    assert list(get_args(ValueName)) == list(DEFINITIONS)
