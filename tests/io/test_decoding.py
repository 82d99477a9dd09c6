"""Files opened from their headers are what xarray makes of them. All data are synthetic."""

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr

import xmsc
from xmsc.io import netcdf
from xmsc.io.decoding import SPANS, ArchiveDecoder
from xmsc.series.calendars import TICK_UNITS, Calendar

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def add(file, name, dims, values, dtype=None, fill=None, **attrs):
    values = np.asarray(values)
    variable = file.createVariable(name, dtype or values.dtype, dims, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable[...] = values
    variable.setncatts(attrs)


def write(path, rng, first=0):
    """Each choice has two or three outcomes, so that files share some variables and not others."""

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    form = one_of("NETCDF4", "NETCDF4", "NETCDF3_64BIT_OFFSET")
    with netCDF4.Dataset(path, "w", format=form) as file:
        for dim, size in {"time": one_of(None, 12), "lat": 2, "lon": 3, "bnds": 2}.items():
            file.createDimension(dim, size)
        times = (first + np.arange(12) * one_of(1, 1.5)).astype(one_of("i4", "f4", "f8"))
        units = one_of("seconds since 1970-01-01", "hours since 1900-1-1", "days since 2300-01-01")
        about_time = {"units": units, **one_of({}, {"calendar": one_of(*CALENDARS)})}
        add(file, "time", ["time"], times, fill=one_of(None, -9), bounds="time_bnds", **about_time)
        add(file, "time_bnds", ["time", "bnds"], np.stack([times - 1, times], 1))
        add(file, "lat", ["lat"], one_of([1.0, 2.0], [1.0, 2.5]), units=one_of("degrees_N", "m"))
        add(file, "lon", ["lon"], [1, 2, 3], one_of("f4", "i2"), **one_of({}, {"add_offset": 0.5}))
        add(file, "height", [], one_of(2.0, 10.0), fill=one_of(None, 10.0))
        add(file, "crs", [], b"", "S1", grid_mapping_name="latitude_longitude")
        add(file, "area", ["lat", "lon"], np.ones((2, 3)), units="days")
        if form == "NETCDF4":
            add(file, "expver", ["time"], np.array([one_of("0001", "0005")] * 12, object), str)
        values = rng.integers(-1, 50, (12, 2, 3))
        attrs = one_of({}, {"scale_factor": one_of(0.5, np.float32(0.5))}, {"_Unsigned": "true"})
        attrs["coordinates"] = one_of("height", "height expver area absent")
        attrs["units"] = one_of("m s-1", "knots")
        dims = ["time", "lat", "lon"]
        add(file, "gust", dims, values, "i2", one_of(None, -1), **attrs)
        file.setncatts({"source": "synthetic", **one_of({}, {"coordinates": "crs"})})


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_random_files_are_decoded_as_xarray_decodes_them(tmp_path, monkeypatch):
    monkeypatch.delattr(netcdf, "_opened_by_xarray")
    rng, decoder = np.random.default_rng(0), ArchiveDecoder()
    paths = [tmp_path / f"{number}.nc" for number in range(40)]
    for path in paths:
        write(path, rng, first=rng.integers(3))
    for path, ours in [(path, netcdf.open_file(path, decoder=decoder)) for path in paths]:
        theirs = xr.load_dataset(path, decode_timedelta=SPANS)
        xr.testing.assert_identical(ours.compute(), theirs)
        assert ours.encoding == theirs.encoding
        for name, variable in ours.variables.items():
            if variable.chunks is None:
                assert variable.dtype == theirs[name].dtype
                np.testing.assert_equal(variable.encoding, theirs[name].encoding)


def test_booleans_spans_and_rows_of_letters_are_decoded(tmp_path):
    dataset = xr.Dataset(
        {"wet": ("x", [True, False]), "lead": ("x", np.array([1, 2], "m8[s]"))},
        {"name": ("x", [b"ab", b"cd"])},
    )
    for name, variable in dataset.variables.items():
        alone = xr.Dataset({name: variable})
        alone.to_netcdf(tmp_path / f"{name}.nc")
        xr.testing.assert_identical(netcdf.open_file(tmp_path / f"{name}.nc"), alone)


@pytest.mark.parametrize(
    ("name", "key", "value", "complaint"),
    [
        ("gust", "units", "knots", "different units"),
        ("time", "calendar", "noleap", "different calendars"),
        ("lat", "add_offset", 0.3, "different grids"),
    ],
)
def test_the_last_of_many_files_may_differ_in_one_attribute(tmp_path, name, key, value, complaint):
    for number in range(4):
        with netCDF4.Dataset(tmp_path / f"{number}.nc", "w") as file:
            file.createDimension("time", 12)
            file.createDimension("lat", 2)
            add(file, "time", ["time"], 12 * number + np.arange(12), units="days since 2000-01-01")
            add(file, "lat", ["lat"], [1.0, 2.0])
            add(file, "gust", ["time", "lat"], np.ones((12, 2)), units="m s-1")
            if number == 3:
                file[name].setncattr(key, value)
    with pytest.raises(xmsc.XmscError, match=complaint):
        xmsc.open_records(tmp_path)


@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
@pytest.mark.parametrize("name", CALENDARS)
def test_ticks_are_those_of_cftime(name):
    seconds = np.random.default_rng(0).uniform(-7e10, 3e10, (50, 2))
    dates = cftime.num2date(seconds, TICK_UNITS, name)
    expected = np.rint(cftime.date2num(dates, TICK_UNITS, name))
    np.testing.assert_array_equal(Calendar.of(dates).ticks(dates), expected)
