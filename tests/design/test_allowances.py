"""The 2025 edition, gusts, factors, and the rain load's caveat."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import command, daily, no_compute, plain_gumbel
from xmsc import Status, XmscError, XmscWarning
from xmsc.present.figures.design import years_behind
from xmsc.present.text import as_text
from xmsc.present.views import view_of
from xmsc.results.stored import description_of

HALF_DENSITY = 0.00064645


def synthetic(standard_name, units, **options):
    array = daily(shape=(2,), **options).rename(lat="station").assign_coords(station=["A", "B"])
    return array.drop_attrs().assign_attrs(standard_name=standard_name, units=units)


GUST = synthetic("wind_speed_of_gust", "km/h", years=21).to_dataset(name="gust")
WINTER = xr.Dataset(
    {
        "snow": synthetic("surface_snow_amount", "kg m-2", years=12),
        "rain": synthetic("thickness_of_rainfall_amount", "mm", years=12, seed=1),
    }
)


def with_ends(values, name):
    return np.array([values[f"{name}{end}"] for end in ("", "_lower", "_upper")])


def test_gusts_give_the_pressures_of_both_editions():
    values = GUST.msc.design_values(gust_factor=1.52, wind_factor=1.1, edition=2025)
    maxima = GUST.gust.sel(station="B").groupby("time.year").max()
    for rp in (10, 50, 500):
        speed = plain_gumbel(maxima, rp) / 3.6 * 1.1 / 1.52
        assert values[f"wind_pressure_{rp}"][1] == pytest.approx(HALF_DENSITY * speed**2)
    assert (description_of(values).gust_factor, description_of(values).edition) == (1.52, 2025)
    assert "gust factor of 1.52" in values.xmsc_notes
    assert "not derived as the 2025 code's" in values.xmsc_notes
    assert "wind_pressure_500" not in GUST.msc.design_values(gust_factor=1.52)


def test_pearsons_gusts_give_the_expected_pressure(pearson):
    values = pearson.msc.design_values(values="wind_pressure_50", gust_factor=1.52)
    assert values.wind_pressure_50.item() == pytest.approx(0.35, abs=0.005)


def test_the_snow_of_2025_is_the_same_fit():
    values = WINTER.msc.design_values(edition=2025, by_year=True).sel(station="A")
    assert values.snow_load_1000 == pytest.approx(plain_gumbel(values.snow_load_by_year, 1000))


def test_gusts_alone_ask_for_a_gust_factor_and_nothing_else():
    with pytest.raises(XmscError, match="gust_factor") as error:
        GUST.msc.design_values()
    assert "january" not in str(error.value)
    with pytest.raises(XmscError, match="at least 1"):
        GUST.msc.design_values(gust_factor=0.66)


def test_factors_change_a_value_and_its_interval_and_are_recorded():
    plain = WINTER.msc.design_values()
    each = xr.DataArray([1.5, 1.2], {"station": ["B", "A"]})
    factors = {"snow_load": 0.9, "rain_one_day": each}
    with no_compute():
        values = WINTER.chunk(time=2000).msc.design_values(factors=factors)
    for name, factor in (("snow_load", 0.9), ("rain_one_day", [1.2, 1.5]), ("rain_load", 1)):
        np.testing.assert_allclose(with_ends(values, name), with_ends(plain, name) * factor)
    assert description_of(values).factors == {"snow_load": 0.9, "rain_one_day": "per record"}
    inches = values.compute().msc.to_units({"mm": "in"})
    assert inches.rain_one_day_factor.values.tolist() == [1.2, 1.5]
    assert "× 1.5" in as_text(view_of(inches).sections()[1])

    holed = WINTER.msc.design_values(factors={"snow_load": each.where(each < 1.3)})
    assert holed.snow_load_status.values.tolist() == [0, Status.OUT_OF_DOMAIN]
    with pytest.warns(XmscWarning, match="not computed.*snow_load_1000"):
        WINTER.msc.design_values(factors={"snow_load_1000": 1.1})


def test_a_temperature_takes_an_increment():
    hours = (synthetic("air_temperature", "degC", years=2, freq="h") / 10).assign_attrs(
        standard_name="air_temperature", units="degC"
    )
    options = {"values": "january_1", "min_years": 2}
    plain = hours.msc.design_values(**options).january_1
    for increment in (-2, xr.DataArray(-3.6, attrs={"units": "degF"})):
        moved = hours.msc.design_values(factors={"january_1": increment}, **options)
        np.testing.assert_allclose(moved.january_1, plain - 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"factors": 1.1}, "each value its own"),
        ({"factors": {"snowload": 1.1}}, "Did you mean 'snow_load'"),
        ({"factors": {"snow_load": -0.1}}, "above 0"),
        ({"factors": {"snow_load": np.nan}}, "finite"),
        ({"factors": {"snow_load": "1.1"}}, "must be a number"),
        ({"factors": {"snow_load": xr.DataArray(1.1, attrs={"units": "kPa"})}}, "is in kPa"),
        ({"factors": {"january_1": xr.DataArray(1.1, attrs={"units": "1"})}}, "increment"),
        ({"factors": {"snow_load": xr.DataArray([1.1], {"station": ["A"]})}}, "does not cover"),
        ({"edition": 2015}, "2020, 2025"),
        ({"edition": "2025"}, "as 2025, without quotes"),
    ],
)
def test_wrong_options_are_refused(options, words):
    with pytest.raises(XmscError, match=words):
        WINTER.msc.design_values(**options)


def test_the_rain_load_carries_its_caveat():
    values = WINTER.msc.design_values(by_year=True)
    (ax,) = years_behind(values.sel(station="A"), ["rain_load"])
    table = as_text(view_of(values).sections()[0])
    load = values.rain_load
    for text in (values.xmsc_notes, load.long_name, load.comment, table, ax.get_title()):
        assert "likely too low" in text
    assert "too low" not in WINTER.msc.design_values(values="snow_load").attrs.get("xmsc_notes", "")


def test_the_command_takes_them_all(tmp_path, capsys):
    GUST.to_netcdf(tmp_path / "gust.nc")
    words = ["design-values", tmp_path / "gust.nc", "--gust-factor", 1.5, "--edition", 2025]
    assert command(*words, "--factor", "wind_pressure_500=1.1", "-o", tmp_path / "out.csv") == 0
    plain = GUST.msc.design_values(gust_factor=1.5, edition=2025)
    rows = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(rows.wind_pressure_500, 1.1 * plain.wind_pressure_500)
    assert "does not apply to wind_pressure_10, wind_pressure_50" in rows.assumptions[0]
    assert command(*words, "--factor", "wind_pressure_500=10%") == 2
    assert "NAME=NUMBER" in capsys.readouterr().err
