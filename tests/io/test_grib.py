"""GRIB files. All but the last test write synthetic ones, with the headers of ERA5."""

import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, data, no_compute, plain_gumbel
from xmsc import XmscError, XmscWarning
from xmsc.io.archive import open_archive

eccodes = pytest.importorskip("eccodes")

GRID = {
    "Ni": 3,
    "Nj": 2,
    "latitudeOfFirstGridPointInDegrees": 46.0,
    "latitudeOfLastGridPointInDegrees": 45.0,
    "longitudeOfFirstGridPointInDegrees": 285.0,
    "longitudeOfLastGridPointInDegrees": 287.0,
    "iDirectionIncrementInDegrees": 1.0,
    "jDirectionIncrementInDegrees": 1.0,
    "bitsPerValue": 24,
    "bitmapPresent": 1,
}
HOURS = pd.date_range("2000-01-01", periods=72, freq="h")


def maps(times, seed=0):
    return np.random.default_rng(seed).gumbel(20, 3, (len(times), 2, 3))


def messages(times, values, parameter=165, step_type="instant", edition=1, running=False, **keys):
    """Forecasts start at 06:00 and 18:00, and their steps are an hour long."""
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    for key, value in (GRID | {"paramId": parameter, "stepType": step_type} | keys).items():
        eccodes.codes_set(handle, key, value)
    written = []
    for time, field in zip(times, values, strict=True):
        step = 0 if step_type == "instant" else (time.hour - 7) % 12 + 1
        start = time - pd.Timedelta(step, "h")
        eccodes.codes_set(handle, "dataDate", int(f"{start:%Y%m%d}"))
        eccodes.codes_set(handle, "dataTime", 100 * start.hour)
        if step:
            eccodes.codes_set(handle, "stepRange", f"{0 if running else step - 1}-{step}")
        eccodes.codes_set_values(handle, np.nan_to_num(field.ravel(), nan=9999))
        written.append(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    return b"".join(written)


def test_grib_is_known_to_be_read_under_the_lock(tmp_path):
    (tmp_path / "wind.grib").write_bytes(messages(HOURS, maps(HOURS)))
    (source,) = open_archive([tmp_path / "wind.grib"])
    assert source.is_locked


@pytest.mark.parametrize("edition", [1, 2])
def test_several_types_of_step_in_files_that_split_a_forecast(edition, tmp_path):
    wind, rain = maps(HOURS), maps(HOURS, 1) / 1000
    wind[5, 0, 1] = np.nan
    for name, rows in (("a.grib", slice(24)), ("b.nc", slice(24, None))):
        (tmp_path / name).write_bytes(
            messages(HOURS[rows], wind[rows], edition=edition)
            + messages(HOURS[rows], rain[rows], 228, "accum", edition)
        )
    with no_compute():
        found = xmsc.open_records(tmp_path)
    found = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(found.valid_time, HOURS)
    np.testing.assert_allclose(found.u10, wind, rtol=1e-5)
    np.testing.assert_allclose(found.tp, rain, rtol=1e-5)
    np.testing.assert_allclose(found.u10[3, :, 1:], wind[3, :, 1:], rtol=1e-5)
    assert found.latitude.values.tolist() == [46, 45]
    assert (found.tp.attrs["GRIB_stepType"], found.tp.attrs["units"]) == ("accum", "m")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.grib", "b.nc"]


def test_years_of_gusts_in_grib_a_zip_and_netcdf(tmp_path):
    times = pd.date_range("2000-01-01 12:00", "2003-12-31 12:00")
    gust = maps(times)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.grib").write_bytes(messages(times[:500], gust[:500], 49, "max"))
    with zipfile.ZipFile(tmp_path / "in/b.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.grib", messages(times[500:800], gust[500:800], 49, "max"))
    coords = {"time": times[800:], "latitude": [46.0, 45], "longitude": [-75.0, -74, -73]}
    old = xr.DataArray(gust[800:], coords, name="fg10", attrs={"units": "m s**-1"})
    old.to_netcdf(tmp_path / "in/c.nc")
    flags = ["--min-years", 4, "--dim", "valid_time", "-o", tmp_path / "out.nc"]
    assert command("gumbel", tmp_path / "in", *flags) == 0
    expected = plain_gumbel(pd.Series(gust[:, 1, 2]).groupby(times.year).max())
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").fg10[1, 2], expected, 1e-5)


def test_members_are_a_dimension(tmp_path):
    members = [maps(HOURS, seed) for seed in range(2)]
    written = [
        messages(HOURS, values, setLocalDefinition=1, number=number)
        for number, values in enumerate(members)
    ]
    (tmp_path / "a.grib").write_bytes(b"".join(written))
    found = xmsc.open_records(tmp_path).u10
    np.testing.assert_allclose(found.transpose("number", ...), members, rtol=1e-5)


def test_totals_since_the_start_of_each_forecast_are_taken_apart(tmp_path):
    times = HOURS[7:67]
    rain = maps(times) / 1000
    totals = rain.reshape(5, 12, 2, 3).cumsum(1).reshape(rain.shape)
    (tmp_path / "a.grib").write_bytes(messages(times[2:], totals[2:], 228, "accum", running=True))
    with pytest.warns(XmscWarning, match="adds up through each forecast"):
        found = xmsc.open_records(tmp_path).tp
    assert found[0].isnull().all()
    np.testing.assert_allclose(found[1:], rain[3:], rtol=1e-4)

    (tmp_path / "a.grib").write_bytes(messages(times, rain, 228, "accum", running=True))
    np.testing.assert_allclose(xmsc.open_records(tmp_path).tp, rain, rtol=1e-5)


def test_two_values_for_one_time_and_a_truncated_file_are_refused(tmp_path):
    whole = messages(HOURS, maps(HOURS))
    (tmp_path / "a.grib").write_bytes(whole + messages(HOURS[:1], maps(HOURS[:1], 1)))
    with pytest.raises(XmscError, match="gives different values of 'u10'"):
        xmsc.open_records(tmp_path)
    (tmp_path / "a.grib").write_bytes(whole[:-30])
    with pytest.raises(XmscError, match=r"a\.grib is damaged"):
        xmsc.open_records(tmp_path)


def test_the_real_sample_is_what_cfgrib_reads(tmp_path):
    path = tmp_path / "start.grib"
    path.write_bytes(data("era5-cds/grib/download.grib").read_bytes()[: 120 * 200])
    expected = xr.load_dataset(path, engine="cfgrib", indexpath="")
    found = xmsc.open_records(path)
    np.testing.assert_array_equal(found.valid_time, expected.valid_time)
    np.testing.assert_array_equal(found.v10, expected.v10)
    assert found.v10.attrs.items() >= expected.v10.attrs.items()
