"""`engine="xmsc"` against `engine="netcdf4"`, on synthetic files."""

import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr

from tests.io import synthetic_hdf5 as synthetic
from xmsc.errors import XmscError
from xmsc.io import backend, hdf5
from xmsc.io.backend import XmscBackend

pytest.importorskip("h5py")
MAPS = np.random.default_rng(0).gamma(1, 3, (12, 50, 60)).astype("f4")
DIMS = ("time", "y", "x")


@pytest.fixture
def direct(monkeypatch):
    """The names of the variables that have been read directly."""
    names = set()

    def read_directly(path, name, region, out):
        was_read = hdf5.read_directly(path, name, region, out)
        if was_read:
            names.add(name)
        return was_read

    monkeypatch.setattr(backend, "read_directly", read_directly)
    return names


def write(path, year=2000, **options):
    data = xr.Dataset(
        {
            "rain": (DIMS, np.where(MAPS > 9, np.nan, MAPS), {"units": "mm"}),
            "packed": (DIMS, np.where(MAPS < 1, np.nan, MAPS)),
            "contiguous": (DIMS, MAPS),
            "small_chunks": (DIMS, MAPS),
            "wet": (DIMS, MAPS > 1),
            "label": ("y", [f"row {row}" for row in range(50)]),
            "letters": ("x", np.array([b"ab"] * 60)),
            "wait": ("time", np.arange(12), {"units": "days"}),
        },
        {"time": xr.date_range(str(year), periods=12), "height": 2.0},
        {"title": "Synthetic"},
    )
    encoding = {
        "rain": {"zlib": True, "chunksizes": (5, 20, 25)},
        "packed": {"zlib": True, "dtype": "i2", "scale_factor": 0.01, "_FillValue": -1},
        "small_chunks": {"zlib": True, "chunksizes": (12, 4, 4)},
    }
    data.to_netcdf(path, engine="netcdf4", encoding=encoding, **options)
    return path


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("backend") / "synthetic.nc")
    return write(path, mode="a", group="inner/most")


def assert_same(found, expected):
    for loaded in (False, True):
        for name, variable in expected.variables.items():
            assert found[name].dtype == variable.dtype
            assert found[name].chunks == variable.chunks
            assert repr(found[name].encoding) == repr(variable.encoding)
        if not loaded:
            xr.testing.assert_identical(found.load(), expected.load())
    assert list(found.variables) == list(expected.variables)
    assert found.encoding == expected.encoding


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"decode_cf": False},
        {"mask_and_scale": False, "decode_times": False},
        {"concat_characters": False, "decode_coords": False, "decode_timedelta": True},
        {"decode_times": xr.coders.CFDatetimeCoder(use_cftime=True)},
        {"drop_variables": ["label", "wet"], "chunks": {}},
        {"group": "inner/most"},
        {"group": "/inner/most", "lock": False, "cache": False},
    ],
    ids=" ".join,
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_dataset_is_that_of_netcdf4(path, direct, options):
    with (
        xr.open_dataset(path, engine=XmscBackend, **options) as found,
        xr.open_dataset(path, engine="netcdf4", **options) as expected,
    ):
        assert_same(found, expected)
    group = "inner/most/" if "group" in options else ""
    assert direct == {group + name for name in ("rain", "packed", "contiguous")}


def random_index(rng, size):
    start, stop = rng.integers(-size, size + 2, 2).tolist()
    return [
        slice(None),
        slice(start, stop),
        slice(start, stop, int(rng.choice([-3, -1, 2, 7]))),
        int(rng.integers(-size, size)),
        rng.integers(-size, size, rng.integers(1, 6)),
        rng.random(size) < 0.3,
        xr.DataArray(rng.integers(size, size=3), dims="point"),
    ][rng.integers(7)]


@pytest.mark.parametrize("write_file", [synthetic.write_with_netcdf4, synthetic.write_with_h5py])
@pytest.mark.filterwarnings("ignore:Duplicate dimension names")
def test_any_selection_of_random_files(tmp_path, direct, monkeypatch, write_file):
    monkeypatch.setattr(backend, "SMALL_VARIABLE_BYTES", 1)
    rng = np.random.default_rng(0)
    for number in range(40):
        path = tmp_path / f"{number}.nc"
        name_in_file = write_file(rng, path)
        group, _, name = name_in_file.rpartition("/")
        options = {"group": group, "mask_and_scale": False, "cache": False}
        direct.clear()
        with (
            xr.open_dataset(path, engine=XmscBackend, **options) as found,
            xr.open_dataset(path, engine="netcdf4", **options) as expected,
        ):
            values = expected.variables[name].compute()
            if len(set(values.dims)) < values.ndim:  # As unnamed axes of one length are.
                continue
            for _ in range(4):
                key = tuple(random_index(rng, size) for size in values.shape)
                if values[key].size:
                    assert found.variables[name][key].identical(values[key])
            assert_same(found, expected)
        assert name_in_file in direct


def test_an_empty_selection_and_an_index_out_of_range(path):
    with xr.open_dataset(path, engine=XmscBackend, decode_timedelta=False) as found:
        assert found.rain[3:3].values.shape == (0, 50, 60)
        for outside in (12, 99, [0, 12]):
            with pytest.raises(IndexError):
                found.rain.variable[outside].load()


@pytest.mark.parametrize("group", [None, "inner", "/inner/most"])
def test_a_tree_is_that_of_netcdf4(path, direct, group):
    options = {"group": group, "decode_timedelta": False}
    with (
        xr.open_datatree(path, engine=XmscBackend, **options) as found,
        xr.open_datatree(path, engine="netcdf4", **options) as expected,
    ):
        xr.testing.assert_identical(found.load(), expected.load())
    assert "inner/most/rain" in direct


def test_many_files_can_be_sent_to_workers(tmp_path, direct):
    paths = [write(tmp_path / f"{year}.nc", year) for year in (2000, 2001)]
    options = {"data_vars": "all", "decode_timedelta": False}
    with xr.open_mfdataset(paths, engine=XmscBackend, **options) as found:
        sent = pickle.dumps(found)
    with xr.open_mfdataset(paths, engine="netcdf4", **options) as expected:
        assert_same(pickle.loads(sent), expected)
    assert "rain" in direct


def test_classic_files_are_read_by_netcdf4(tmp_path, direct):
    rain = xr.DataArray(MAPS, dims=DIMS, name="rain")
    rain.to_netcdf(tmp_path / "classic.nc", format="NETCDF3_CLASSIC", engine="netcdf4")
    with xr.open_dataarray(tmp_path / "classic.nc", engine=XmscBackend) as found:
        xr.testing.assert_identical(found, rain)
    assert not direct


def test_a_file_replaced_after_opening_is_not_mixed_with_the_old_one(tmp_path):
    path = synthetic.write_maps(tmp_path / "rain.nc", MAPS)
    with xr.open_dataarray(path, engine=XmscBackend) as found:
        synthetic.write_maps(tmp_path / "new.nc", MAPS.round()).replace(path)
        assert np.array_equal(found, MAPS)


def test_a_variable_named_like_a_dimension_can_be_read_twice_by_netcdf4(tmp_path):
    path = synthetic.write_maps(tmp_path / "rain.nc", MAPS, (12, 4, 4), "x")
    with xr.open_dataset(path, engine=XmscBackend, cache=False) as found:
        for _ in range(2):
            assert np.array_equal(found["x"].values, MAPS)


def test_netcdf4_keeps_no_chunks_after_a_read(tmp_path):
    """It notices damage done since the last read, which it would not with the chunks in memory."""
    path = synthetic.write_maps(tmp_path / "rain.nc", MAPS, (12, 4, 4))
    with xr.open_dataset(path, engine=XmscBackend, cache=False) as found:
        for _ in range(2):
            assert np.array_equal(found.rain.values, MAPS)
        synthetic.damage(path)
        with pytest.raises(XmscError, match=r"rain\.nc is damaged"):
            found.rain.load()


def test_a_damaged_file_is_named(tmp_path):
    path = synthetic.write_maps(tmp_path / "rain.nc", MAPS)
    synthetic.damage(path)
    with (
        xr.open_dataarray(path, engine=XmscBackend) as found,
        pytest.raises(XmscError, match=r"rain\.nc is damaged.*chunk of rain at"),
    ):
        found.load()
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(XmscError, match=r"rain\.nc is damaged"):
        xr.open_dataset(path, engine=XmscBackend)
    with pytest.raises(FileNotFoundError):
        xr.open_dataset(tmp_path / "absent.nc", engine=XmscBackend)


def test_an_enum_keeps_its_names(tmp_path):
    with netCDF4.Dataset(tmp_path / "sky.nc", "w") as file:
        sky = file.createEnumType("u1", "sky_type", {"clear": 0, "cloudy": 1})
        file.createVariable("sky", sky, [file.createDimension("x", 2**17)], fill_value=0)[:9] = 1
    with (
        xr.open_dataset(tmp_path / "sky.nc", engine=XmscBackend) as found,
        xr.open_dataset(tmp_path / "sky.nc", engine="netcdf4") as expected,
    ):
        assert found.sky.encoding["dtype"].metadata == expected.sky.encoding["dtype"].metadata
        assert_same(found, expected)


def test_it_claims_no_file_unasked(path):
    assert not XmscBackend().guess_can_open(path)


def test_it_is_installed_under_its_name(tmp_path, direct):
    with xr.open_dataarray(synthetic.write_maps(tmp_path / "rain.nc", MAPS), engine="xmsc") as rain:
        assert np.array_equal(rain, MAPS)
    assert direct == {"rain"}
