"""Grids as ERA5, WRF, RDRS and CMIP deliver them. Only the samples in ../shared are real."""

import pickle
import tempfile
import zipfile

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command, daily, data, no_compute, plain_gumbel, shared
from xmsc import XmscError, XmscWarning
from xmsc.series.producers import ACCUMULATED
from xmsc.series.variables import STAMP

GUST = daily(12, (2, 3))
ERA5 = GUST.rename("fg10").rename(lat="latitude", lon="longitude").assign_attrs(units="m s**-1")
PACKED = {"fg10": {"dtype": "i2", "scale_factor": 0.01, "add_offset": 50.0, "_FillValue": -32767}}


def as_new(array):
    array = array.astype("f4").rename(time="valid_time").assign_attrs(GRIB_stepType="max")
    return array.assign_coords(number=0, expver=("valid_time", ["0001"] * len(array)))


def in_two_versions(array, final_rows):
    final = xr.DataArray(np.arange(len(array)) < final_rows, dims="time")
    versions = xr.DataArray([1, 5], dims="expver")
    return xr.concat([array.where(final), array.where(~final)], versions).transpose("time", ...)


@pytest.mark.parametrize(
    ("name", "level"),
    [("old_and_new_cds", 0.08724), ("zip_named_nc.nc", 0.08724), ("integer_dates.nc", 0.005975)],
)
def test_known_cases(name, level, tmp_path):
    assert command("gumbel", shared(f"cases/files/{name}"), "-o", tmp_path / "out.nc") == 0
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").tp, level, rtol=1e-4)


@pytest.mark.parametrize("dim", [None, "time", "valid_time"])
def test_old_and_new_era5_are_one_record(dim, tmp_path):
    old = ERA5.assign_coords(latitude=ERA5.latitude.astype("f4"))
    old[:1000].to_netcdf(tmp_path / "a.nc", encoding=PACKED)
    in_two_versions(old[1000:2005], 900).to_netcdf(tmp_path / "b.nc", encoding=PACKED)
    as_new(ERA5[2000:]).to_netcdf(tmp_path / "c.nc")
    with pytest.warns(XmscWarning, match="5 time steps"), pytest.warns(XmscWarning, match="expver"):
        found = xmsc.open_records(tmp_path, dim=dim).fg10
    assert found.dims == (dim or "time", "latitude", "longitude")
    assert found.attrs["GRIB_stepType"] == "max"
    assert "expver" in found.attrs["xmsc_notes"]
    np.testing.assert_allclose(found, ERA5, atol=0.0051)


def test_the_real_era5_samples():
    with pytest.warns(XmscWarning, match="expver"):
        old = xmsc.open_records(data("era5-cds/old"), variables="u100").u100
    both = xr.load_dataset(data("era5-cds/old/2020_2021.nc")).u100
    np.testing.assert_allclose(old, both.max("expver"))
    new = xmsc.open_records(data("era5-cds/new"))
    assert set(new.data_vars) == {"u10", "v10", "d2m", "sp", "tp"}
    assert new.tp.attrs["GRIB_stepType"] == "accum"


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_is_read_lazily_and_leaves_nothing(form, compression, tmp_path, monkeypatch):
    for name in ("in", "scratch"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    path = tmp_path / "in" / "download.nc"
    with zipfile.ZipFile(path, "w", compression) as archive:
        archive.writestr("readme.txt", "Synthetic.")
        for name, part in (("../data_0.nc", ERA5[:2000]), ("data_1", ERA5[2000:])):
            part.to_netcdf(tmp_path / "part.nc", format=form, engine="netcdf4")
            archive.writestr(name, (tmp_path / "part.nc").read_bytes())
    before = set(tmp_path.rglob("*"))
    with no_compute():
        found = xmsc.open_records(path).fg10
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(found)), ERA5)
    assert set(tmp_path.rglob("*")) == before
    assert xmsc.open_records(path).fg10.data.name == found.data.name

    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(XmscError, match=r"download\.nc is damaged"):
        xmsc.open_records(path)


def test_the_pieces_of_a_zip_are_used_again(tmp_path, capsys):
    ERA5.to_netcdf(tmp_path / "part.nc")
    with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
        archive.write(tmp_path / "part.nc", "data_0.nc")
    for output in ("first.nc", "second.nc"):
        flags = ["--pieces", tmp_path / "pieces", "-o", tmp_path / output]
        assert command("gumbel", tmp_path / "download.nc", *flags) == 0
        np.testing.assert_allclose(xr.load_dataset(tmp_path / output).fg10, ERA5.msc.gumbel())
    assert "1 of 1 already done" in capsys.readouterr().err


@pytest.mark.parametrize(("layout", "step"), [("%Y%m%d", "D"), ("%Y%m", "MS"), ("%Y%m%d%H", "6h")])
def test_dates_as_digits(layout, step, tmp_path):
    gust = daily(2, (), freq=step)
    digits = gust.time.dt.strftime(layout).astype(int).values
    gust.assign_coords(time=digits).rename(time="date").to_netcdf(tmp_path / "a.nc")
    xr.testing.assert_equal(xmsc.open_records(tmp_path).gust, gust)
    assert xmsc.open_records(tmp_path, dim="date").gust.dims == ("date",)


def test_forecasts_saved_on_time_and_step_join_across_their_padding(tmp_path):
    starts = pd.date_range("1999-12-31 18:00", periods=40, freq="12h")
    steps = pd.to_timedelta(np.arange(1, 13), "h")
    values = np.random.default_rng(0).weibull(2, (40, 12))
    gust = xr.DataArray(values, {"time": starts, "step": steps}, name="fg10")
    gust = gust.assign_coords(valid_time=gust.time + gust.step)
    early = gust.valid_time < np.datetime64("2000-01-11")
    gust.where(early)[:21].to_netcdf(tmp_path / "a.nc")
    gust.where(~early)[20:].to_netcdf(tmp_path / "b.nc")
    found = xmsc.open_records(tmp_path).fg10
    np.testing.assert_array_equal(found, values.ravel())
    np.testing.assert_array_equal(found.valid_time, gust.valid_time.values.ravel())


def test_decoding_is_not_left_to_be_done_twice(tmp_path):
    limited = ERA5.assign_attrs(valid_range=np.int16([-30000, 30000]))
    limited.to_netcdf(tmp_path / "a.nc", encoding=PACKED)
    found = xmsc.open_records(tmp_path).fg10
    assert set(found.attrs) | set(found.encoding) == {"units", "long_name"}


# WRF

HOURS = pd.date_range("2005-09-21", periods=25, freq="3h")
RAIN = np.random.default_rng(1).gamma(0.5, 20, (25, 2, 3)).cumsum(0)


def write_wrf(path, rows, total=RAIN, bucket=-1, start="2005-09-21_00:00:00", counted=True):
    surface = ("Time", "south_north", "west_east")
    with netCDF4.Dataset(path, "w") as file:
        sizes = {"Time": None, "DateStrLen": 19, "south_north": 2, "west_east": 3}
        for name, size in (sizes | {"west_east_stag": 4}).items():
            file.createDimension(name, size)
        file.setncatts({"SIMULATION_START_DATE": start, "BUCKET_MM": np.float32(bucket)})
        texts = HOURS[rows].strftime("%Y-%m-%d_%H:%M:%S")
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))[:] = [[*each] for each in texts]

        def add(name, values, dims=surface, dtype="f4", units="mm"):
            variable = file.createVariable(name, dtype, dims)
            variable.setncatts({"units": units, "coordinates": "XLONG XLAT"})
            variable[:] = np.broadcast_to(values, (len(texts), *variable.shape[1:]))

        add("XLAT", [[45], [46]], units="degree_north")
        add("XLONG", [-75, -74, -73], units="degree_east")
        add("U", 1, (*surface[:2], "west_east_stag"), units="m s-1")
        add("U10", RAIN[rows] / 100, units="m s-1")
        for name, share in (("RAINC", 0.25), ("RAINNC", 0.75)):
            full, rest = np.divmod(share * total[rows], bucket if bucket > 0 else np.inf)
            add(name, rest)
            if bucket > 0 and counted:
                add(f"I_{name}", full, dtype="i4", units="")


def test_wrf_files_of_one_time_each_with_buckets(tmp_path):
    for row in range(12):
        write_wrf(tmp_path / f"wrfout_d01_{row}", [row], bucket=20)
    found = xmsc.open_records(tmp_path)
    assert set(found.data_vars) == {"U10", "RAINC", "RAINNC", "precip"}
    np.testing.assert_array_equal(found.time, HOURS[:12])
    np.testing.assert_allclose(found.precip, RAIN[:12], rtol=1e-6)
    np.testing.assert_allclose(found.RAINC, RAIN[:12] / 4, rtol=1e-6)
    assert found.precip.attrs[ACCUMULATED] == found.RAINC.attrs[ACCUMULATED] == "total"
    assert ACCUMULATED not in found.U10.attrs
    assert found.lat.values.tolist() == [[45] * 3, [46] * 3]
    assert xmsc.open_records(tmp_path / "*_d01_1", variables="U").U.shape == (1, 2, 4)


def test_wrf_buckets_without_their_counters_are_refused(tmp_path):
    write_wrf(tmp_path / "wrfout", slice(None), bucket=20, counted=False)
    with pytest.raises(XmscError, match="lacks I_RAINC"):
        xmsc.open_records(tmp_path)
    assert xmsc.open_records(tmp_path, variables="U10").U10.shape == RAIN.shape


def test_a_restart_of_wrf_repeats_a_time(tmp_path):
    write_wrf(tmp_path / "a", slice(13))
    write_wrf(tmp_path / "b", slice(12, None))
    with netCDF4.Dataset(tmp_path / "b", "a") as file:
        file["U10"][0] = 0
    with pytest.warns(XmscWarning, match="repeated with the same values"):
        found = xmsc.open_records(tmp_path)
    np.testing.assert_allclose(found.precip, RAIN, rtol=1e-6)
    np.testing.assert_allclose(found.U10, RAIN / 100, rtol=1e-6)


@pytest.mark.parametrize("spin_up", [0, 3])
def test_the_totals_of_new_runs_of_wrf_continue_the_old(spin_up, tmp_path):
    write_wrf(tmp_path / "a", slice(9))
    for first, last in ((8 - spin_up, 17), (16 - spin_up, 25)):
        start = f"{HOURS[first]:%Y-%m-%d_%H:%M:%S}"
        write_wrf(tmp_path / f"b{first}", slice(first, last), RAIN - RAIN[first], start=start)
    with pytest.warns(XmscWarning, match="runs of WRF overlap"):
        found = xmsc.open_records(tmp_path, variables="precip")
    np.testing.assert_allclose(found.precip, RAIN, rtol=1e-6)


def test_the_rain_of_a_spin_up_that_was_cut_away_is_no_step(tmp_path):
    write_wrf(tmp_path / "a", slice(9))
    write_wrf(tmp_path / "b", slice(9, None), RAIN - RAIN[5], start="2005-09-21_15:00:00")
    with pytest.warns(XmscWarning, match="holds its spin-up"):
        found = xmsc.open_records(tmp_path, variables="precip").precip
    expected = np.diff(RAIN, axis=0)
    expected[8:10] = np.nan
    np.testing.assert_allclose(found.diff("time"), expected, atol=1e-4)


def test_the_real_wrf_and_rdrs_samples():
    path = data("grid-wrf-rdrs/wrf_d01_allvars_cropped.nc")
    found = xmsc.open_records(path)
    raw = xr.load_dataset(path)
    np.testing.assert_array_equal(found.time, HOURS[:4])
    np.testing.assert_array_equal(found.lon, raw.XLONG)
    np.testing.assert_allclose(found.precip, raw.RAINC + raw.RAINNC, rtol=1e-6)
    rdrs = xmsc.open_records(data("grid-wrf-rdrs/rdrs_2018080812_crop.nc"))
    assert rdrs["RDRS_v2.1_A_PR0_SFC"].attrs[STAMP] == "end"
    assert {"lat", "lon", "rotated_pole"} < set(rdrs.coords)


# CMIP


def write_run(folder, seed, start=1990, years=12, calendar="noleap", shape=(1, 2), **attrs):
    run = daily(years, shape, seed, start, calendar).assign_coords(height=10.0)
    run.to_dataset().assign_attrs(attrs).to_netcdf(folder / f"{seed}.nc")
    return run.groupby("time.year").max().values[:, 0, 0]


def test_models_and_members_become_dimensions(tmp_path):
    def run(seed, model, member, experiment="historical", **period):
        labels = {"source_id": model, "variant_label": member, "experiment_id": experiment}
        return write_run(tmp_path, seed, **period, **labels)

    history = run(0, "A", "r1i1p1f1", years=6)
    future = run(1, "A", "r1i1p1f1", "ssp245", start=1996, years=6)
    short = run(2, "A", "r2i1p1f1", years=10)
    other = run(3, "B", "r1i1p1f1", start=1992)
    with no_compute():
        found = xmsc.open_records(tmp_path).gust
    assert set(found.dims) == {"source_id", "variant_label", "time", "lat", "lon"}
    levels = found.msc.gumbel().isel(lat=0, lon=0).transpose("source_id", ...)
    expected = [[np.r_[history, future], short], [other]]
    expected = [[*map(plain_gumbel, expected[0])], [plain_gumbel(other), np.nan]]
    np.testing.assert_allclose(levels, expected)


def test_each_scenario_continues_the_history(tmp_path):
    history = write_run(tmp_path, 0, years=6, experiment_id="historical")
    futures = {
        name: write_run(tmp_path, seed, start=1996, years=6, experiment_id=name)
        for seed, name in ((1, "rcp45"), (2, "rcp85"))
    }
    maxima = xmsc.open_records(tmp_path).gust.msc.annual_maxima().isel(lat=0, lon=0)
    for name, future in futures.items():
        np.testing.assert_array_equal(maxima.sel(experiment_id=name), np.r_[history, future])


@pytest.mark.parametrize(
    ("key", "values", "dim", "labels"),
    [
        ("realization", [1, 2], "variant_label", ["r1i1p1", "r2i1p1"]),
        ("model_id", ["A", "B"], "source_id", ["A", "B"]),
        ("driving_model_id", ["A", "B"], "driving_source_id", ["A", "B"]),
        ("driving_model_ensemble_member", ["r1i1p1", "r3i1p1"], "variant_label", None),
    ],
)
def test_the_labels_of_cmip5_and_cordex(key, values, dim, labels, tmp_path):
    for seed, value in enumerate(values):
        write_run(tmp_path, seed, years=1, **{key: value})
    assert xmsc.open_records(tmp_path)[dim].values.tolist() == (labels or values)


@pytest.mark.parametrize(
    ("other", "words"),
    [({"calendar": "360_day"}, "different calendars"), ({"shape": (2, 2)}, "different grids")],
)
def test_models_that_cannot_share_an_array_are_named(other, words, tmp_path):
    write_run(tmp_path, 0, years=1, source_id="A")
    write_run(tmp_path, 1, years=1, source_id="B", **other)
    with pytest.raises(XmscError, match=rf"0\.nc and .*1\.nc .*{words}"):
        xmsc.open_records(tmp_path)


def test_a_scenario_that_runs_beyond_numpys_dates(tmp_path):
    early = write_run(tmp_path, 0, 2200, 2, "standard")
    late = write_run(tmp_path, 1, 2299, 2, "standard")
    maxima = xmsc.open_records(tmp_path).gust.msc.annual_maxima().isel(lat=0, lon=0)
    np.testing.assert_array_equal(maxima.dropna("year"), np.r_[early, late])


def test_a_shared_history_is_neither_pooled_twice_nor_taken_for_a_scenario(tmp_path):
    write_run(tmp_path, 0, years=6, experiment_id="historical", variant_label="r1")
    write_run(tmp_path, 1, years=6, experiment_id="historical", variant_label="r2")
    for seed, name in ((2, "ssp245"), (3, "ssp585")):
        write_run(tmp_path, seed, start=1996, years=6, experiment_id=name, variant_label="r1")
    gust = xmsc.open_records(tmp_path).gust
    assert gust.sel(variant_label="r2", experiment_id=["ssp245", "ssp585"]).isnull().all()
    with pytest.raises(XmscError, match="count several times"):
        gust.msc.gumbel(pool="experiment_id")


def era5_rain(times, spacing):
    attrs = {"units": "m", "long_name": "Total precipitation", "GRIB_stepType": "accum"}
    values = np.random.default_rng(0).gamma(0.3, 0.002, (len(times), 2))
    coords = {"time": times, "longitude": [5, 5 + spacing]}
    return xr.DataArray(values, coords, name="tp", attrs=attrs)


def in_two_files(array, folder):
    for name, part in (("a.nc", array[:400]), ("b.nc", array[400:])):
        as_new(part).assign_attrs(array.attrs).to_netcdf(folder / name)
    return xmsc.open_records(folder).tp


@pytest.mark.parametrize(
    ("start", "step", "spacing"),
    [("2000-01-01 12:00", "D", 0.25), ("2000-01-01", "D", 0.25), ("2000-01-01", "3h", 0.1)],
)
def test_some_of_era5s_hours_are_not_added_up(start, step, spacing, tmp_path):
    rain = in_two_files(era5_rain(pd.date_range(start, periods=3000, freq=step), spacing), tmp_path)
    with pytest.raises(XmscError, match="amount of 1h"):
        rain.msc.annual_maxima(totals="2D")


def test_era5_lands_midnights_hold_the_day_before(tmp_path):
    rain = era5_rain(pd.date_range("2000-01-02", "2003-01-01"), 0.1)
    found = in_two_files(rain, tmp_path).msc.annual_maxima(totals="season")
    days = rain.assign_coords(time=rain.time - pd.Timedelta("1D"))
    np.testing.assert_allclose(found, days.resample(time="YS").sum(), rtol=1e-6)


def test_the_days_that_a_user_makes_of_era5s_hours_are_added_up(tmp_path):
    rain = era5_rain(pd.date_range("2000", "2001", freq="h", inclusive="left"), 0.25)
    days = in_two_files(rain, tmp_path).compute().resample(valid_time="D").sum(keep_attrs=True)
    np.testing.assert_allclose(days.msc.annual_maxima(totals="season")[0], rain.sum("time"), 1e-5)


def test_old_packed_monthly_means_are_amounts_per_day(tmp_path):
    means = era5_rain(pd.date_range("2000", periods=36, freq="MS"), 0.25)
    del means.attrs["GRIB_stepType"]
    packed = {"dtype": "i2", "scale_factor": 1e-6, "_FillValue": -32767}
    means.to_netcdf(tmp_path / "old.nc", encoding={"tp": packed})
    with pytest.warns(XmscWarning, match="multiplied by the days"):
        found = xmsc.open_records(tmp_path).tp.msc.annual_maxima(totals="month")
    expected = (means * means.time.dt.days_in_month).resample(time="YS").max()
    np.testing.assert_allclose(found, expected, atol=2e-5)
