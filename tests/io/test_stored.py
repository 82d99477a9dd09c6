"""Files give what their values give in memory, though most passes never decode them."""

import pickle
import tracemalloc
from collections import Counter

import dask
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xmsc
from tests.helpers import command
from xmsc.io import buffers, stored
from xmsc.series.undecoded import Undecoded
from xmsc.stats import kernels

YEARS = (2001, 2002, 2003)
GRID = (5, 7)
# The type on disk, and the attributes. A scale differs from file to file.
STORAGES = {
    "floats": ("f4", {"_FillValue": 1e20}),
    "big-endian doubles": (">f8", {"_FillValue": -999.0}),
    "floats with NaN": ("f4", {"_FillValue": np.nan}),
    "floats with two fills": ("f4", {"_FillValue": 1e20, "missing_value": np.float32(-1)}),
    "floats in a range": ("f4", {"_FillValue": -5.0, "valid_range": np.float32([0, 900])}),
    "scaled floats": ("f4", {"_FillValue": 1e20, "scale_factor": np.float32(2)}),
    "shorts": ("i2", {"_FillValue": -32767, "scale_factor": 0.004, "add_offset": 100.0}),
    "shorts in single precision": ("i2", {"scale_factor": np.float32(0.01)}),
    "a fill among the data": ("i2", {"_FillValue": 0, "scale_factor": 0.3, "add_offset": 9.0}),
    "a negative scale": (">i2", {"_FillValue": 32767, "scale_factor": -0.01}),
    "unsigned bytes": ("i1", {"_FillValue": -1, "_Unsigned": "true", "scale_factor": 0.5}),
    "whole numbers": ("i2", {"_FillValue": -99}),
    "long integers": ("i4", {"_FillValue": -1, "scale_factor": 1e-4}),
}


def write(path, year, storage, chunks, rng):
    dtype, attrs = STORAGES[storage]
    attrs = dict(attrs)
    days = pd.date_range(str(year), f"{year}-12-31")
    values = np.ma.array(np.minimum(rng.gamma(2, 6, (len(days), *GRID)), 80).round(1))
    values[rng.random(values.shape) < 0.003] = np.ma.masked
    values[:, 0, 0] = np.ma.masked
    if "scale_factor" in attrs:
        attrs["scale_factor"] *= 1 + (year - YEARS[0]) / 8
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("time", "y", "x"), values.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("time", "i4", ["time"])[:] = np.arange(len(days))
        file["time"].units = f"days since {year}-01-01"
        variable = file.createVariable(
            "rain",
            dtype,
            tuple(file.dimensions),
            zlib=True,
            chunksizes=chunks,
            endian="big" if dtype[0] == ">" else "native",
            fill_value=attrs.pop("_FillValue", None),
        )
        variable.setncatts({"units": "mm day-1", "source": "synthetic", **attrs})
        variable[:] = values
        if "missing_value" in attrs:
            variable.set_auto_mask(False)
            variable[40, 2, 2] = variable._FillValue
    with netCDF4.Dataset(path) as file:
        read = file["rain"][:]
    return read.astype(np.result_type(read, np.float32)).filled(np.nan)


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """The lazy rain in many chunks, and the same as netCDF4 reads it."""
    monkeypatch.setattr(stored, "CHUNK_BYTES", 20_000)

    def make(storage, chunks=(20, *GRID)):
        rng = np.random.default_rng(5)
        parts = [write(tmp_path / f"{year}.nc", year, storage, chunks, rng) for year in YEARS]
        lazy = xmsc.open_records(tmp_path).rain
        assert len(lazy.chunks[0]) > len(YEARS) or len(lazy.chunks[1]) > 1
        return lazy, lazy.copy(data=np.concatenate(parts))

    return make


def same(found, expected):
    xr.testing.assert_identical(found.compute(scheduler="synchronous"), expected)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("chunks", [(20, *GRID), (1, *GRID)], ids=["direct", "left to netCDF4"])
def test_every_storage_gives_the_values_and_extremes_that_netcdf4_gives(archive, storage, chunks):
    lazy, whole = archive(storage, chunks)
    np.testing.assert_array_equal(lazy, whole, strict=True)
    for options in ({}, {"extreme": "min", "year_start": 7}, {"totals": "5D"}):
        same(lazy.msc.annual_maxima(**options), whole.msc.annual_maxima(**options))


@pytest.mark.parametrize("chunks", [(20, *GRID), (365, 2, 3)])
@pytest.mark.parametrize(
    "cut",
    [
        lambda rain: rain.isel(time=slice(33, 1000), x=slice(1, 6), y=slice(1, None, 2)),
        lambda rain: rain.isel(x=3, y=2),
        lambda rain: rain.isel(x=[4, 1], time=slice(None, None, -1)),
        lambda rain: rain.transpose("x", "time", "y"),
        lambda rain: xr.concat([rain[:500], rain[500:].copy(data=rain.data[500:] * 2)], "time"),
        lambda rain: rain.expand_dims("member", 1),
        lambda rain: rain.chunk(time=11) if rain.chunks else rain,
        lambda rain: rain.persist(),
        lambda rain: rain.isel(y=slice(0, 0)),
    ],
)
def test_whatever_is_done_to_the_array_first_is_done_to_the_stored_numbers(archive, chunks, cut):
    lazy, whole = map(cut, archive("shorts", chunks))
    for options in ({"months": [1, 2, 7]}, {"means": "30D"}):
        same(lazy.msc.annual_maxima(**options), whole.msc.annual_maxima(**options))
    same(lazy.msc.peaks(60, totals="2D"), whole.msc.peaks(60, totals="2D"))


def test_maxima_of_a_period_and_a_box_unpack_nothing(archive, monkeypatch):
    lazy, _ = archive("shorts")
    monkeypatch.setattr(kernels, "unpack", None)
    maxima = lazy.sel(time=slice("2001-02", None)).isel(x=slice(2, 5)).msc.annual_maxima()
    assert maxima.compute().notnull().all()
    with pytest.raises(TypeError):
        lazy.compute(scheduler="synchronous")


@pytest.fixture
def reads(monkeypatch):
    """How often each block has been read."""
    counts = Counter()
    read = stored.Stored.__getitem__
    monkeypatch.setattr(
        stored.Stored,
        "__getitem__",
        lambda self, region: counts.update([(self.path, str(region))]) or read(self, region),
    )
    return counts


@pytest.mark.parametrize("threshold", ["97%", "minimax"])
@pytest.mark.parametrize("options", [{}, {"totals": "3D"}])
@pytest.mark.parametrize("change", [lambda rain: rain[5:], lambda rain: (2 * rain)[5:, [1, 3]]])
def test_a_threshold_from_the_data_reads_them_again_rather_than_hold_them(
    archive, reads, threshold, options, change
):
    lazy, whole = map(change, archive("shorts"))
    found = lazy.msc.peaks(threshold, **options).compute()
    assert set(reads.values()) == {2}
    xr.testing.assert_identical(found, whole.msc.peaks(threshold, **options))


def test_a_lazy_threshold_from_elsewhere(archive):
    lazy, whole = (rain[:, 1:] for rain in archive("floats"))
    threshold = whole.quantile(0.98, "time").drop_vars("quantile")
    same(lazy.msc.peaks(threshold.chunk()), whole.msc.peaks(threshold))


def test_passes_share_one_read_with_each_other_and_with_the_users_own_work(archive, reads):
    lazy, _ = archive("shorts")
    dask.persist(
        lazy.msc.annual_maxima(),
        lazy.msc.annual_maxima(totals="3D"),
        lazy.isel(x=slice(0, None, 2)).msc.fit_peaks(30, min_years=2),
        lazy.mean(),
    )
    assert len(reads) == lazy.data.npartitions
    assert set(reads.values()) == {1}


def test_a_file_that_is_replaced_is_never_unpacked_with_the_old_scale(tmp_path):
    days = pd.date_range("2001", periods=365)
    rain = xr.DataArray(np.linspace(0, 30, 365), {"time": days}, name="rain")
    packing = {"dtype": "i2", "_FillValue": -1, "scale_factor": 0.01}
    rain.to_netcdf(tmp_path / "rain.nc", encoding={"rain": packing})
    lazy = xmsc.open_records(tmp_path).rain
    rain.to_netcdf(tmp_path / "rain.nc", encoding={"rain": packing | {"scale_factor": 0.001}})
    np.testing.assert_allclose(lazy, rain, atol=0.0005)
    rain[:100].to_netcdf(tmp_path / "rain.nc")
    with pytest.raises(xmsc.XmscError, match="shrunk"):
        lazy.compute(scheduler="synchronous")


def test_a_job_names_the_damaged_chunk(archive, tmp_path, capsys):
    h5py = pytest.importorskip("h5py")
    archive("floats", (365, 2, 3))
    path = tmp_path / "2002.nc"
    with h5py.File(path) as file:
        chunk = file["rain"].id.get_chunk_info_by_coord((0, 2, 3))
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(bytes(20))
    for flags in ([], ["--pieces", tmp_path / "pieces"]):
        assert command("gumbel", tmp_path / "*.nc", "--workers", 1, *flags) == 2
        message = capsys.readouterr().err
        assert "2002.nc is damaged" in message
        assert "rain at (0, 2, 3)" in message


def test_numbers_that_round_to_one_value_tie_as_the_values_do(tmp_path):
    numbers = np.zeros(365, "i2")
    numbers[[10, 20]] = 1000, 1001
    attrs = {"scale_factor": np.float32(1e-4), "add_offset": np.float32(1e5), "units": "Pa"}
    days = pd.date_range("2001", periods=365)
    xr.DataArray(numbers, {"time": days}, name="ps", attrs=attrs).to_netcdf(tmp_path / "ps.nc")
    lazy = xmsc.open_records(tmp_path).ps
    assert lazy[10] == lazy[20]
    assert lazy.msc.annual_maxima().ps_time.values[0] == days[10]


@pytest.mark.parametrize(("code", "options"), [(-999, {}), (999, {"totals": "2D"})])
def test_an_undeclared_code_is_found_among_packed_numbers(tmp_path, code, options):
    values = np.random.default_rng(6).integers(0, 300, (730, 2, 2)).astype("i2")
    values[100, 1, 1] = code * 10
    days = pd.date_range("2001", periods=730)
    attrs = {"scale_factor": 0.1, "units": "mm"}
    rain = xr.DataArray(values, {"time": days}, ("time", "y", "x"), "rain", attrs)
    rain.to_netcdf(tmp_path / "rain.nc")
    with pytest.warns(xmsc.XmscWarning, match=str(code)):
        found = xmsc.open_records(tmp_path).rain.msc.annual_maxima(**options).compute()
    assert found.max() <= 60
    assert found.rain_coverage[0, 1, 1] < found.rain_coverage[0, 0, 0]


def test_a_block_can_be_sent_to_another_worker_at_its_own_size():
    block = Undecoded(np.ones((50, 400), "i2"), -1, 0.5, 2, np.dtype(float))
    sent = pickle.dumps(block)
    assert 40_000 <= dask.sizeof.sizeof(block) < 41_000
    assert len(sent) < 41_000
    assert (np.asarray(pickle.loads(sent)) == 2.5).all()


def test_memory_is_used_again_but_never_while_a_view_of_it_lives(monkeypatch):
    monkeypatch.setattr(buffers, "_KEPT_SECONDS", 60)
    monkeypatch.setattr(buffers, "_spare", {})
    shape, dtype = (1024, 2048), np.dtype("f4")
    first = buffers.empty(shape, dtype)
    address = first.ctypes.data
    view = first[3:, ::2].T.view("u4")
    del first
    second = buffers.empty(shape, dtype)
    assert not np.shares_memory(view, second)
    del view
    assert len(buffers._spare) == 1
    assert buffers.empty(shape, dtype).ctypes.data == address


@pytest.mark.parametrize(
    ("step", "units", "work"),
    [
        ("D", "mm", lambda rain: rain.msc.annual_maxima(totals="5D")),
        ("D", "kg m-2 s-1", lambda rain: rain.msc.annual_maxima(totals="30D")),
        ("D", "kg m-2 s-1", lambda rain: rain.msc.annual_maxima(totals="month")),
        ("h", "mm", lambda rain: rain.msc.annual_maxima(means="24h")),
        ("D", "mm", lambda rain: rain.msc.fit_peaks(0.0035, totals="5D")),
    ],
)
def test_totals_in_memory_take_under_twice_the_room_of_their_input(step, units, work):
    values = np.random.default_rng(7).random((9000, 40, 50), "f4") / 1000
    time = pd.date_range("2001", periods=len(values), freq=step)
    rain = xr.DataArray(values, {"time": time}, ("time", "y", "x"), "rain", {"units": units})
    work(rain[:, :10])  # Compiling takes memory too.
    tracemalloc.start()
    try:
        work(rain)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * values.nbytes
