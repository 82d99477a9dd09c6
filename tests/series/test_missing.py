"""What CF and netCDF4 call missing, and arrays of other types, on synthetic data."""

import warnings

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import xmsc
from tests.helpers import annual, daily, no_compute, plain_gumbel
from xmsc.series.missing import as_numbers, without_quantity

TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]


def write(file, name, raw, dim="n", **attrs):
    fill = attrs.pop("_FillValue", False)
    variable = file.createVariable(name, raw.dtype, (dim,), fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attrs)
    variable[:] = raw


def random_variable(rng):
    """Stored numbers, with any mixture of the attributes that mark or pack them."""
    dtype = np.dtype(rng.choice(TYPES))
    raw = rng.integers(0 if dtype.kind == "u" else -120, 120, 60).astype(dtype)
    raw[:2] = netCDF4.default_fillvals[dtype.str[1:]]
    attrs = {}
    order = dtype
    if dtype.kind == "i" and dtype.itemsize < 8 and rng.random() < 0.3:
        attrs["_Unsigned"] = "true"
        order = np.dtype(f"u{dtype.itemsize}")
        raw[:2] = 0  # Releases of netCDF4 disagree on whether the signed default is a fill here.
    if rng.random() < 0.5:
        attrs["_FillValue"] = raw[2]
        if dtype.kind == "f":
            raw[:2] = 0  # netCDF4 would take 9.97e36 for data here.
    if rng.random() < 0.5:
        attrs["missing_value"] = raw[3 : rng.integers(4, 7)]
    low, high = np.sort(raw[2:].view(order))[[4, -5]].view(dtype)
    attrs |= rng.choice(
        [{}, {"valid_range": np.array([low, high])}, {"valid_min": low}, {"valid_max": high}]
    )
    precision = np.float32 if dtype.itemsize <= 2 and rng.random() < 0.5 else np.float64
    if rng.random() < 0.5:
        attrs["scale_factor"] = precision(rng.choice([0.01, 2.5, -0.1]))
    if rng.random() < 0.4:
        attrs["add_offset"] = precision(273.15)
    return raw, attrs


@pytest.mark.filterwarnings("ignore::xmsc.XmscWarning", "ignore::xarray.SerializationWarning")
def test_stored_and_decoded_variables_are_masked_as_netcdf4_masks_them(tmp_path):
    rng = np.random.default_rng(0)
    path = tmp_path / "marks.nc"
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("n", 60)
        for number in range(200):
            raw, attrs = random_variable(rng)
            write(file, f"v{number}", raw, **attrs)
    stored = xr.load_dataset(path, decode_cf=False)
    decoded = xr.load_dataset(path)
    compared = 0
    with netCDF4.Dataset(path) as file:
        for name, variable in file.variables.items():
            try:
                expected = variable[:].astype(float).filled(np.nan)
            except TypeError:  # netCDF4 cannot mask some unsigned variables at all.
                continue
            compared += 1
            about = f"{variable.dtype} {stored[name].attrs}"
            chunk = xr.DataArray(stored.variables[name])
            for given in (chunk, chunk.chunk(25), decoded[name], decoded[name].chunk(25)):
                found = as_numbers(given)
                np.testing.assert_allclose(found, expected, rtol=1e-6, err_msg=about)
                xr.testing.assert_identical(as_numbers(found), found)
    assert compared > 180


@pytest.mark.parametrize("decode", [True, False])
@pytest.mark.parametrize(
    ("dtype", "scale", "code", "attrs"),
    [
        ("f4", 1, 999.9, {"valid_range": np.float32([0, 150])}),
        ("f4", 1, 999.9, {"valid_max": 150}),
        ("f4", 1, 9.969209968386869e36, {"missing_value": np.float64(-999.9)}),
        ("f4", 1, 777.7, {"missing_value": 777.7}),
        ("f8", 1, 777.7, {"missing_value": np.float32(777.7)}),
        ("f4", 1, 777, {"missing_value": "777"}),
        ("i2", 100, 9999, {"scale_factor": 0.01, "missing_value": np.int16(9999)}),
        ("i2", 100, 9999, {"scale_factor": 0.01, "missing_value": 99.99}),
        ("i2", 100, -32767, {"scale_factor": 0.01}),
        ("u2", 100, 65535, {"scale_factor": 0.01}),
        ("i2", 100, 32767, {"scale_factor": 0.01, "valid_range": np.int16([0, 15000])}),
        ("i2", 100, 32767, {"scale_factor": 0.01, "valid_range": np.float32([0, 150])}),
        ("i2", 100, 32767, {"scale_factor": 0.01, "valid_range": np.float32([0, 15000])}),
    ],
)
def test_declared_marks_are_missing_in_a_fit(tmp_path, dtype, scale, code, attrs, decode):
    true = daily(shape=()).round(2) / 2
    raw = np.rint(true.values * scale) if scale > 1 else true.values.copy()
    true[:] = raw / scale
    raw[[100, 1600, 3100]] = code
    true[[100, 1600, 3100]] = np.nan
    with netCDF4.Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("time", len(raw))
        write(file, "time", np.arange(len(raw)), "time", units="days since 1990-01-01")
        write(file, "x", raw.astype(dtype), "time", **attrs)
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        x = xr.load_dataset(tmp_path / "x.nc", mask_and_scale=decode).x
    expected = plain_gumbel(true.groupby("time.year").max())
    for given in (x, x.chunk(time=999)):
        assert float(given.msc.gumbel()) == pytest.approx(expected, rel=1e-5)


def test_the_range_of_kelvins_is_not_applied_to_celsius():
    celsius = daily(shape=()).rename("tas").assign_attrs(units="degC") / 4
    stale = celsius.assign_attrs(valid_range=[150.0, 350.0])
    with pytest.warns(xmsc.XmscWarning, match="range before they were converted"):
        level = stale.msc.gumbel()
    assert level == celsius.msc.gumbel()
    assert "valid_range of 150.0 to 350.0" in level.attrs["xmsc_notes"]


@pytest.mark.parametrize("chunks", [None, 1000])
def test_a_range_that_cuts_off_the_extremes_is_told_and_its_advice_works(chunks):
    gust = daily(shape=()) if chunks is None else daily(shape=()).chunk(chunks)
    with pytest.warns(xmsc.XmscWarning, match="change the range to suit"):
        gust.assign_attrs(valid_max=75).msc.gumbel().compute()
    assert gust.assign_attrs(valid_max=75 * 3.6).msc.gumbel() == gust.msc.gumbel()


def test_masked_chunks_are_missing():
    gust = daily(shape=())
    masked = np.ma.masked_greater(gust.values, 80)
    lazy = gust.copy(data=da.from_array(masked, 999, asarray=False))
    assert lazy.msc.gumbel() == gust.where(gust <= 80).msc.gumbel()


@pytest.mark.parametrize("dtype", ["u1", "u2", "u8", "i1", "i2"])
def test_minima_of_integers_do_not_wrap(dtype):
    values = np.random.default_rng(0).integers(20, 60, 30)
    level = annual(values).astype(dtype).msc.gumbel(extreme="min")
    assert level == pytest.approx(-plain_gumbel(-values))


@pytest.mark.parametrize("dtype", ["Float64", "Int32", "UInt8", "object"])
def test_nullable_columns_are_fitted_in_a_dataset(dtype):
    gust = daily(shape=()).round().clip(0)
    gust[5:200] = np.nan
    table = gust.to_series().astype("Int64").astype(dtype).to_frame()
    table["note"] = pd.array(["a"] * len(table), "string")
    levels = table.to_xarray().msc.gumbel()
    assert list(levels.data_vars) == ["gust"]
    assert levels.gust == gust.msc.gumbel()


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pint_quantity_is_its_magnitude_in_its_units(lazy):
    rate = daily(12, (2,), freq="6h").rename("x").assign_attrs(units="mm/h")
    values = rate.chunk(time=5000).data if lazy else rate.values
    registry = pint.UnitRegistry(force_ndarray_like=True)
    quantity = rate.copy(data=registry.Quantity(values, "mm/h")).drop_attrs()
    with no_compute():
        bare = without_quantity(quantity)
        level = quantity.to_dataset().msc.gumbel(totals="day").x
    assert type(bare.data) is type(values)
    assert registry.Unit(bare.attrs["units"]) == registry.Unit("mm/h")
    assert not quantity.attrs
    np.testing.assert_allclose(level, rate.msc.gumbel(totals="day"))
