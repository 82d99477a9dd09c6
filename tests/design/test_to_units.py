"""Series and results in other units, beside the same work done on converted numbers."""

import warnings

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import xmsc
from tests.helpers import ROOT, daily, no_compute
from xmsc import XmscError, XmscWarning
from xmsc.results.stored import description_of

GUST = daily(25, (3,))
HEAT = GUST.rename("heat").assign_attrs(units="degC", long_name="synthetic heat")
RAIN = GUST.rename("rain").assign_attrs(units="mm", standard_name="thickness_of_rainfall_amount")
SOI = xr.DataArray(np.sin(np.arange(25.0)), {"year": np.arange(1990, 2015)}, name="soi")
IN_MS = (GUST / 3.6).assign_attrs(GUST.attrs, units="m/s")
IN_F = (HEAT * 1.8 + 32).assign_attrs(HEAT.attrs, units="degF")


def with_dry_years(data):
    return data.where(data.time.dt.year % 6 > 0, 0)


# Each makes a fit, and says what its levels need.
SHIFTABLE = {
    "gumbel": (lambda x: x.msc.fit(), {}),
    "gev": (lambda x: x.msc.fit("gev", method="mle"), {}),
    "gpd": (lambda x: x.msc.fit("gpd", method="mle", shape=-0.3), {}),
    "minima": (lambda x: x.msc.fit(extreme="min", trend=True), {"year": 2030}),
    "covariate": (lambda x: x.msc.fit(covariates=SOI), {"covariates": {"soi": 1.0}}),
    "blocks": (lambda x: x.msc.fit(method="mle", block_years=2), {}),
    "peaks": (lambda x: x.msc.fit_peaks("98%", dist="gpd"), {}),
    "low peaks": (lambda x: x.msc.fit_peaks("2%", extreme="min"), {}),
    "power law": (lambda x: x.msc.fit_peaks("98%", arrivals="power_law"), {"year": 2020}),
}
FROM_ZERO = {
    "power": (lambda x: x.msc.fit(power=2, trend=True), {"year": 2030}),
    "powers": (lambda x: x.msc.fit(power=x.lat - 44), {}),
    "zeros": (lambda x: with_dry_years(x).msc.fit(zeros="mixed", method="mle"), {}),
    "lp3": (lambda x: x.msc.fit("lp3", shape=0.2, power=2), {}),
    "low lp3": (lambda x: x.msc.fit("lp3", shape=0.2, extreme="min"), {}),
    "weibull": (lambda x: x.msc.fit("weibull", shape=9), {}),
    "lognormal": (lambda x: x.msc.fit("lognormal", shape=0.1), {}),
}


def assert_same(found, expected, rtol=1e-9):
    """In values and units. Checksums are of the last digit."""
    found, expected = (
        each.to_dataset() if isinstance(each, xr.DataArray) else each for each in (found, expected)
    )
    assert set(found.variables) == set(expected.variables)
    for name, variable in expected.variables.items():
        assert found[name].attrs.get("units") == variable.attrs.get("units"), name
        assert found[name].dims == variable.dims, name
        if variable.dtype.kind in "if" and "checksum" not in name:
            np.testing.assert_allclose(found[name], variable, rtol=rtol, err_msg=name)
    assert description_of(found).quantity == description_of(expected).quantity


def check_fit(case, data, other, factor, offset):
    make, asked = case
    fit = make(data)
    converted = fit.msc.to_units(other.units)
    assert_same(converted, make(other), rtol=1e-4)
    levels = fit.msc.return_level([10, 100], ci=0.9, **asked)
    found = converted.msc.return_level([10, 100], ci=0.9, **asked)
    assert levels[data.name].notnull().all()
    np.testing.assert_allclose(found.to_array(), levels.to_array() * factor + offset, rtol=1e-7)
    assert_same(levels.msc.to_units(other.units), found, rtol=1e-7)
    assert f"converted from {data.units} to {other.units}" in found.xmsc_notes


@pytest.mark.parametrize("name", SHIFTABLE)
def test_a_fit_of_temperatures_gives_the_converted_levels(name):
    check_fit(SHIFTABLE[name], HEAT, IN_F, 1.8, 32)


@pytest.mark.parametrize("name", FROM_ZERO)
def test_a_fit_that_rests_on_zero_takes_a_factor_but_no_offset(name):
    check_fit(FROM_ZERO[name], GUST, IN_MS, 1 / 3.6, 0)
    with pytest.raises(XmscError, match="Convert its levels instead"):
        FROM_ZERO[name][0](HEAT).msc.to_units("K")


def test_given_parameters_and_thresholds():
    fit = xmsc.from_parameters(location=30, scale=2, n_years=30, units="degC").msc.to_units("degF")
    expected = xmsc.from_parameters(location=86, scale=3.6, n_years=30, units="degF")
    assert_same(fit.msc.return_level(ci=0.9), expected.msc.return_level(ci=0.9))
    assert description_of(HEAT.msc.fit_peaks(60).msc.to_units("degF")).model.threshold == 140
    peaks = HEAT.msc.peaks(60).msc.to_units("degF")
    assert_same(peaks, IN_F.msc.peaks(140))
    assert description_of(peaks).threshold == 140


def test_a_record_of_zeros_has_no_level_of_zero_on_another_scale():
    fit = HEAT.where(HEAT.lat > 45, 0).msc.fit()
    level = fit.msc.to_units("K").msc.return_level()[0]
    assert level.isnull()
    assert level.heat_status == xmsc.Status.CONSTANT
    logs = GUST.where(GUST.lat > 45, 0).msc.fit("lp3").msc.to_units("kt")
    assert logs.msc.return_level()[0] == 0


def test_converting_does_not_vouch_for_an_altered_fit():
    fit = GUST.msc.fit("gev", method="mle")
    for altered in (fit * 2, xr.concat([fit, IN_MS.msc.fit("gev", method="mle")], "model")):
        with pytest.raises(XmscError, match="not of its model"):
            altered.msc.to_units("m/s")
        with pytest.raises(XmscError, match="not of its model"):
            altered.chunk().msc.to_units("m/s").msc.return_level().compute()
    edited = fit.assign(shape_param=fit.shape_param + 0.01)
    for cut in (edited, fit.isel(year=slice(20)), fit.isel(year=0), fit.drop_vars("maxima")):
        converted = cut.msc.to_units("m/s")
        np.testing.assert_allclose(converted.msc.return_level(), cut.msc.return_level() / 3.6)
        with pytest.raises(XmscError, match="needs"):
            converted.msc.return_level(ci=0.9)


def test_a_converted_fit_can_be_masked_joined_and_saved(tmp_path):
    fit = GUST.astype("f4").msc.fit("gev", method="mle")
    converted = fit.where(fit.lat > 45).msc.to_units("m/s")
    joined = xr.concat([converted, IN_MS.msc.fit("gev", method="mle")], "model")
    joined.to_netcdf(tmp_path / "fit.nc")
    upper = xr.load_dataset(tmp_path / "fit.nc").msc.return_level(ci=0.9).gust_upper
    assert upper.isnull().sum() == 1
    np.testing.assert_allclose(*upper.transpose("model", ...)[:, 1:], rtol=1e-4)


@pytest.mark.parametrize("name", ["gev", "power", "minima", "peaks"])
def test_a_fit_of_the_first_format(name):
    fit = xr.load_dataset(ROOT / "tests" / "stored" / "format_1" / f"{name}.nc")
    half = f"0.5 {description_of(fit).quantity.units}"
    found = fit.msc.to_units(half).msc.return_level(ci=0.9).to_array()
    np.testing.assert_allclose(found, 2 * fit.msc.return_level(ci=0.9).to_array(), rtol=1e-6)


def test_everything_stays_lazy():
    lazy = GUST.chunk(time=2000, lat=2)
    makers = [
        lambda x: x,
        lambda x: x.msc.annual_maxima(),
        lambda x: x.msc.gumbel(ci=0.9),
        lambda x: x.msc.fit(trend=True),
        lambda x: x.msc.fit_peaks("98%"),
    ]
    for make in makers:
        with no_compute():
            converted = make(lazy).msc.to_units("m/s")
        assert_same(converted.compute(), make(IN_MS), rtol=1e-5)


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_annual_extremes_are_still_input(extreme):
    converted = HEAT.msc.annual_maxima(extreme=extreme).msc.to_units("degF")
    direct = IN_F.msc.annual_maxima(extreme=extreme)
    assert_same(converted, direct)
    assert converted.year.attrs == direct.year.attrs
    assert_same(converted.msc.gumbel(), direct.msc.gumbel())
    with pytest.raises(XmscError, match="no longer true"):
        converted.copy(data=-converted.values).msc.gumbel()


@pytest.mark.parametrize(
    "make",
    [
        lambda x: x.msc.lmoments(),
        lambda x: x.msc.delta_x(power=2),
        lambda x: x.msc.delta_x().msc.actual_return_period(),
        lambda x: x.msc.regional(simulations=20),
        lambda x: x.msc.arrival_tests("98%"),
        lambda x: x.msc.fit().msc.observed_return_periods(),
        lambda x: x.msc.fit().msc.design_life_level(2020, 2050),
    ],
)
def test_other_results(make):
    gust = daily(12, (8,))
    with warnings.catch_warnings(action="ignore", category=XmscWarning):
        result, expected = make(gust), make((gust / 3.6).assign_attrs(gust.attrs, units="m/s"))
    assert_same(result.msc.to_units("m/s"), expected, rtol=1e-6)


def test_packing_and_ranges_do_not_survive(tmp_path):
    metres = (RAIN / 1000).assign_attrs(units="m", valid_range=[0, 30000], actual_range=[0, 0.2])
    packing = {"dtype": "i2", "scale_factor": 1e-5, "_FillValue": -1}
    metres.to_netcdf(tmp_path / "m.nc", encoding={"rain": packing})
    packed = xr.load_dataset(tmp_path / "m.nc")
    packed.msc.to_units("mm").to_netcdf(tmp_path / "mm.nc")
    found = xr.load_dataarray(tmp_path / "mm.nc")
    np.testing.assert_allclose(found, RAIN, atol=0.0051)
    assert not {"valid_range", "actual_range"} & set(found.attrs)
    assert packed.rain.units == "m"
    assert packed.rain.encoding["scale_factor"] == 1e-5


def test_a_level_may_be_a_single_quantity():
    fit = xmsc.from_parameters(location=30, scale=2, units="degC")
    level = pint.UnitRegistry().Quantity(95, "degF")
    assert fit.msc.return_period(level) == pytest.approx(fit.msc.return_period(35).item())


def test_types_of_array():
    quantity = pint.UnitRegistry().Quantity(GUST.values, "km/h")
    with_pint = GUST.copy(data=quantity).assign_attrs(units="stale")
    assert_same(with_pint.msc.to_units("m/s"), IN_MS)
    assert GUST.astype("f4").msc.to_units("kt").dtype == "f4"
    tenths = xr.DataArray(np.array([255], "u1"), attrs={"units": "0.1 Celsius"})
    assert tenths.msc.to_units("K").item() == pytest.approx(298.65)
    assert tenths.msc.to_units("K").name is None
    series = GUST[:, 0].to_series()
    series.attrs["units"] = "km/h"
    np.testing.assert_allclose(series.msc.to_units("m/s"), IN_MS[:, 0])
    tree = xr.DataTree.from_dict({"a": GUST.to_dataset(), "b": GUST.msc.fit()}).msc.to_units("m/s")
    assert tree["a"].gust.units == tree["b"].scale_param.units == "m/s"


def test_water_is_a_millimetre_to_the_kilogram_but_snow_is_not():
    flux = (RAIN / 86400).assign_attrs(units="kg m-2 s-1", standard_name="rainfall_flux")
    rate = flux.msc.to_units("mm/day")
    np.testing.assert_allclose(rate, RAIN)
    assert rate.standard_name == "rainfall_rate"
    assert RAIN.msc.to_units("kg m-2").standard_name == "rainfall_amount"
    with pytest.raises(XmscError, match="It is a rate"):
        flux.msc.to_units("mm")
    np.testing.assert_allclose(flux.msc.gumbel(totals="day").msc.to_units("mm"), RAIN.msc.gumbel())
    with pytest.raises(XmscError, match="depends on its density"):
        GUST.assign_attrs(units="cm", long_name="snow depth").msc.gumbel().msc.to_units("kg m-2")


def test_a_difference_of_temperatures_takes_no_offset():
    scale = HEAT.msc.fit().scale_param
    np.testing.assert_allclose(scale.msc.to_units("degF"), 1.8 * scale)
    marked = HEAT.assign_attrs(units_metadata="temperature: difference")
    np.testing.assert_allclose(marked.msc.to_units("K"), HEAT)
    anomaly = HEAT.assign_attrs(long_name="temperature anomaly")
    with pytest.warns(XmscWarning, match="as a difference"):
        np.testing.assert_allclose(anomaly.msc.to_units("K"), HEAT)
    on_scale = anomaly.assign_attrs(units_metadata="temperature: on_scale")
    np.testing.assert_allclose(on_scale.msc.to_units("K"), HEAT + 273.15)


def test_several_variables():
    flux = (RAIN / 86400).assign_attrs(units="kg m-2 s-1")
    data = xr.Dataset({"heat": HEAT, "gust": GUST, "wind": IN_MS, "rain": flux})

    def units(dataset):
        return [dataset[name].units for name in data]

    with pytest.warns(XmscWarning, match=r"keep their units: heat \(degC\), rain"):
        assert units(data.msc.to_units("kt")) == ["degC", "kt", "kt", "kg m-2 s-1"]
    with pytest.warns(XmscWarning, match="Only rain"):
        assert units(data.msc.to_units("mm/day")) == ["degC", "km/h", "m/s", "mm/day"]
    mapping = {"wind": "mph", "m s-1": "kt", "kph": "m/s", "heat": "degF", "kPa": "psf"}
    levels = data.msc.gumbel(ci=0.9).msc.to_units(mapping)
    assert units(levels) == ["degF", "m/s", "mph", "kg m-2 s-1"]
    assert_same(levels, data.msc.to_units(mapping).msc.gumbel(ci=0.9))
    assert description_of(levels.gust).quantity.units == "m/s"
    assert len(levels.xmsc_notes.splitlines()) == 3


def test_design_values():
    heat = (HEAT - 25).assign_attrs(units="degC", standard_name="air_temperature")
    values = xmsc.design_values(RAIN, heat, by_year=True)
    found = values.msc.to_units({"mm": "in", "annual_rain": "m", "degree_days_18": "degF day"})
    factors = {"rain_one_day": 1 / 25.4, "annual_rain": 1e-3, "degree_days_18": 1.8}
    for name, factor in factors.items():
        for each in {name + end for end in ("", "_lower", "_upper", "_by_year")} & set(values):
            np.testing.assert_allclose(found[each], values[each] * factor)
        xr.testing.assert_identical(found[f"{name}_coverage"], values[f"{name}_coverage"])
    assert found.rain_one_day_upper.units == "in"
    with pytest.raises(XmscError, match=r"to_units\({'mm': 'in'}\)"):
        values.msc.to_units("in")


def test_design_values_keep_the_notes_of_every_input():
    heat = HEAT.assign_attrs(standard_name="air_temperature").msc.to_units("K")
    notes = xmsc.design_values(RAIN.msc.to_units("in"), heat).xmsc_notes
    assert "from mm to in" in notes
    assert "from degC to K" in notes


def test_an_idf_table():
    coords = {"year": np.arange(1991, 2021), "duration": pd.to_timedelta(["1h", "6h", "24h"])}
    synthetic = np.random.default_rng(0).gumbel(1, 0.3, (30, 1)) * [20, 35, 50]
    table = xr.DataArray(synthetic, coords, name="rain", attrs={"units": "mm"}).msc.idf()
    inches = table.msc.to_units("in")
    for name, units in {"depth_upper": "in", "intensity": "in/h", "coefficient_a": "in/h"}.items():
        np.testing.assert_allclose(inches[name], table[name] / 25.4)
        assert inches[name].units == units
    xr.testing.assert_identical(inches.exponent_b, table.exponent_b)
    for units in ("L/s/ha", {"intensity": "L/s/ha"}, {"mm/h": "L/s/ha"}, {"rain": "L/s/ha"}):
        found = table.msc.to_units(units)
        np.testing.assert_allclose(found.intensity_lower, table.intensity_lower / 0.36)
        assert found.depth.units == "mm"


@pytest.mark.parametrize(
    ("data", "units", "message"),
    [
        (GUST, "mm", "cannot be converted"),
        (GUST, "Pas", "not known"),
        (GUST, 3.6, "are text"),
        (GUST, "", "are text"),
        (GUST, {"gusts": "kt"}, "Did you mean 'gust'"),
        (GUST, {"kPa": "psf"}, "Nothing here"),
        (GUST.drop_attrs(), "kt", "has no units"),
        (GUST.assign_attrs(units="nm/h"), "kt", "not known"),
        (RAIN.assign_attrs(units="mm/month"), "mm/day", "Months differ"),
        (GUST.msc.fit().msc.return_period(100), "kt", "no units to convert"),
        (GUST.msc.probability_paper(), "kt", "Convert the series"),
        (HEAT.msc.lmoments(), "K", "where zero lies"),
    ],
)
def test_refusals(data, units, message):
    with pytest.raises(XmscError, match=message):
        data.msc.to_units(units)
