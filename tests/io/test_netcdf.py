import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

from tests.helpers import command, daily, data, yearly_files
from xmsc.io.stored import storage_chunks

GUST = daily(12)


def levels(tmp_path, *words):
    assert command("gumbel", *words, "-o", tmp_path / "out.nc") == 0
    return xr.load_dataset(tmp_path / "out.nc").gust


def test_packed_files_in_any_order_that_overlap(tmp_path, capsys):
    gust = GUST.round(1).where(GUST > 18)
    files = yearly_files(
        gust, tmp_path / "in", dtype="i2", scale_factor=0.1, _FillValue=-32767, zlib=True
    )
    xr.load_dataset(files[3])[["gust"]].isel(time=slice(20)).transpose(
        "lon", "time", "lat"
    ).to_netcdf(tmp_path / "in" / "again.nc")
    np.testing.assert_allclose(levels(tmp_path, *files[::-1], tmp_path / "in"), gust.msc.gumbel())
    assert "20 time steps" in capsys.readouterr().err


def test_one_map_a_file_tiles_members_and_zarr(tmp_path):
    yearly = GUST.resample(time="YS").max()
    parts = {
        "maps": [yearly.isel(time=n) for n in range(12)],
        "tiles": [GUST.isel(lon=slice(n, n + 2)) for n in (2, 0)],
        "members": [GUST.assign_coords(number=n) for n in (0, 1)],
    }
    for name, arrays in parts.items():
        for number, array in enumerate(arrays):
            array.to_netcdf(tmp_path / f"{name}{number}.nc")
        found = levels(tmp_path, tmp_path / f"{name}*.nc")
        np.testing.assert_allclose(found, GUST.msc.gumbel().broadcast_like(found))
    GUST.to_zarr(tmp_path / "gust.zarr", zarr_format=2)
    np.testing.assert_allclose(levels(tmp_path, tmp_path / "gust.zarr"), GUST.msc.gumbel())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda year: year.assign_attrs(units="m/s"), "different units"),
        (lambda year: year.assign_coords(lat=year.lat + 0.1), "different grids"),
        (lambda year: year.convert_calendar("noleap"), "different calendars"),
        (lambda year: year.assign_coords(time=year.time + pd.Timedelta("3D")), "overlap"),
    ],
)
def test_files_that_contradict_each_other_are_named(change, words, tmp_path, capsys):
    files = yearly_files(GUST, tmp_path)
    change(xr.load_dataarray(files[4])).to_netcdf(files[4])
    assert command("gumbel", tmp_path) == 2
    message = capsys.readouterr().err
    assert words in message
    assert files[4].name in message


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_a_truncated_file_is_refused(form, tmp_path, capsys):
    GUST.to_netcdf(path := tmp_path / "gust.nc", format=form, engine="netcdf4")
    assert command("gumbel", path) == 0
    path.write_bytes(path.read_bytes()[:-400])
    assert command("gumbel", path) == 2
    assert "gust.nc is damaged, truncated" in capsys.readouterr().err


def test_time_bounds_text_and_unwritten_values(tmp_path):
    gust = GUST.isel(lat=[0], lon=[0]).copy()
    gust.loc["1995-12-31"], gust.loc["1997-05-05"] = 300, np.nan
    closed = (
        gust.fillna(9.969209968386869e36)
        .assign_coords(time=gust.time + pd.Timedelta("1D"))
        .to_dataset()
    )
    closed["time_bnds"], closed["note"] = (
        (("time", "nv"), np.stack([gust.time, closed.time], 1)),
        closed.time.astype(str),
    )
    closed.time.attrs["bounds"] = "time_bnds"
    closed.to_netcdf(
        tmp_path / "in.nc",
        encoding={"gust": {"_FillValue": None}, "time": {"units": "days since 1990-01-01"}},
    )
    np.testing.assert_allclose(
        levels(tmp_path, tmp_path / "in.nc", "--end", "2000"),
        gust.sel(time=slice("2000")).msc.gumbel(),
    )


@pytest.mark.parametrize("stored", [(1, 721, 1440), (744, 30, 30), (24, 100, 1440), None])
def test_chunks_are_whole_storage_chunks(stored):
    shape = (744, 721, 1440)
    chunks = storage_chunks(shape, {"chunksizes": stored}, 4)
    assert 2**25 < 4 * np.prod(chunks) <= 2**27
    assert all(
        ours % theirs == 0 or ours == size
        for ours, theirs, size in zip(chunks, stored or (1, 1, 1), shape, strict=True)
    )


@pytest.mark.parametrize(
    "words",
    [
        ["gumbel", "grid-eobs/rr_0.25deg_reg_1950-2016.nc", "--rp", "10,50", "--ci", "0.95"],
        ["gev", "grid-models/tiny_daily_pr.nc"],
        ["gumbel", "points-netcdf/ahccd_1950-2013.nc"],
        ["peaks", "eccc-daily-pearson-oldlayout", "--var", "gust", "--threshold", "70"],
        ["check", "grid-models/tiny_daily_pr.nc"],
        ["idf", "eccc-idf/v3-40"],
        ["design-values", "eccc-dly-archive", "--snow-unit-weight", "2.5"],
    ],
)
def test_written_files_pass_the_cf_checker(words, tmp_path):
    assert command(words[0], data(words[1]), *words[2:], "-o", tmp_path / "out.nc") == 0
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, crashed = ComplianceChecker.run_checker(
        str(tmp_path / "out.nc"), ["cf:1.8"], 0, "lenient", output_filename=str(report)
    )
    assert (passed, crashed) == (True, False), report.read_text()


def test_saved_stations_keep_their_flags_across_files(tmp_path):
    rain = GUST.isel(lon=0, drop=True).rename(lat="station").assign_coords(station=list("ABC"))
    rain.loc["1995-06-01"], rules = 400, {"not_single_values": "A"}
    rain = rain.assign_coords(gust_flag=(rain.dims, np.where(rain == 400, "A", ""), rules))
    rain.loc["2001":, "C"] = np.nan
    rain[:1000, :2].drop_vars("gust_flag").to_netcdf(tmp_path / "in_early.nc")
    rain[1000:, :2].to_netcdf(tmp_path / "in_late.nc")
    rain.sel(time=slice("2000"), station=["C"]).to_netcdf(tmp_path / "in_other.nc")
    found = levels(tmp_path, tmp_path / "in_*.nc")
    np.testing.assert_allclose(found, rain.msc.gumbel())
    assert found.max() < 200
