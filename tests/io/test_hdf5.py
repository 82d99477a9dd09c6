"""The direct reader against netCDF4, on synthetic files."""

import ctypes
import errno
import os
import subprocess
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pytest

from tests.helpers import ROOT
from tests.io import synthetic_hdf5 as synthetic
from tests.io.synthetic_hdf5 import random_region, random_values, whole, write_maps
from xmsc.io import hdf5, hdf5_layout
from xmsc.io.hdf5 import read_directly
from xmsc.stats import kernels
from xmsc.stats.kernels import compiled, plain

h5py = pytest.importorskip("h5py")
MAPS = np.random.default_rng(0).gamma(1, 3, (6, 50, 60)).astype("f4")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "synthetic.nc"


@pytest.fixture(params=[plain, compiled], ids=["plain", "compiled"])
def twin(request, monkeypatch):
    monkeypatch.setattr(kernels, "_chosen", request.param)
    return request.param


@pytest.fixture
def listings(monkeypatch):
    """Remember layouts even of new files, and note each time that one is looked for."""
    names = []

    def find_layout(file, name):
        names.append(name)
        return hdf5_layout.find_layout(file, name)

    monkeypatch.setattr(hdf5, "find_layout", find_layout)
    monkeypatch.setattr(hdf5, "SETTLING_SECONDS", -1)
    return names


def directly(path, like, name="rain", region=None):
    """None if it is left to netCDF4."""
    region = region or whole(like.shape)
    out = np.full(like[region].shape, 99, like.dtype.newbyteorder("="))
    return out if read_directly(path, name, region, out) else None


def by_netcdf4(path, name="rain"):
    with netCDF4.Dataset(path) as file:
        file[name].set_auto_maskandscale(False)
        return file[name][:]


def assert_read(path, expected, name="rain", region=None):
    found = directly(path, expected, name, region)
    assert found is not None
    assert found.tobytes() == expected[region or ...].astype(found.dtype).tobytes()


@pytest.mark.parametrize("write", [synthetic.write_with_netcdf4, synthetic.write_with_h5py])
@pytest.mark.parametrize("seed", range(3))
def test_random_files_give_what_netcdf4_gives(path, twin, write, seed, monkeypatch):
    rng = np.random.default_rng([seed, twin is plain])
    monkeypatch.setattr(hdf5_layout, "SLAB_BYTES", [2**20, 400, 24][seed])
    for _ in range(30):
        name = write(rng, path)
        expected = by_netcdf4(path, name)
        assert_read(path, expected, name)
        for _ in range(3):
            assert_read(path, expected, name, random_region(rng, expected.shape))


def test_unshuffling_undoes_a_transpose_of_the_bytes(twin):
    rng = np.random.default_rng(0)
    for _ in range(300):
        shape = synthetic.random_shape(rng)
        values = random_values(rng, shape, rng.choice(synthetic.TYPES))
        order = rng.choice(["<", ">"])
        stored = values.astype(values.dtype.newbyteorder(order))
        planes = stored.view("u1").reshape(-1, values.itemsize).T.flatten()
        source = tuple(map(rng.choice, zip(whole(shape), random_region(rng, shape), strict=True)))
        margins = rng.integers(3, size=(len(shape), 2)) * rng.integers(2, size=(len(shape), 1))
        expected = np.pad(values[source], margins, constant_values=5)
        target = tuple(
            slice(before, size - after)
            for (before, after), size in zip(margins.tolist(), expected.shape, strict=True)
        )
        out = np.full_like(expected, 5)
        kernels.unshuffle(planes, shape, source, out, target, order == "<")
        assert out.tobytes() == expected.tobytes()


def test_unshuffling_never_writes_outside_the_array(twin):
    with pytest.raises(ValueError, match=r"does not fit|broadcast"):
        kernels.unshuffle(np.zeros(32, "u1"), (8,), whole([8]), np.zeros(4, "f4"), whole([8]), True)


def test_a_chunk_may_skip_any_of_its_filters(path, twin):
    with h5py.File(path, "w") as file:
        rain = file.create_dataset(
            "rain", MAPS[:4].shape, "f4", chunks=(1, 50, 60), shuffle=True, compression="gzip"
        )
        for mask in range(4):
            data = MAPS[mask].tobytes()
            if not mask & 1:
                data = np.frombuffer(data, "u1").reshape(-1, 4).T.tobytes()
            if not mask & 2:
                data = zlib.compress(data)
            rain.id.write_direct_chunk((mask, 0, 0), data, mask)
    assert np.array_equal(by_netcdf4(path), MAPS[:4])
    assert_read(path, MAPS[:4])


@pytest.mark.parametrize("byte", [0, 1, 255])
@pytest.mark.parametrize("size", [1, 2047, 2048, 2 * 65535, 3_000_001])
def test_checksums_whose_sums_wrap_around(path, byte, size):
    values = np.full((1, 1, size), byte, "u1")
    assert_read(write_maps(path, values, zlib=False, fletcher32=True), values)


@pytest.mark.parametrize(("fill", "expected"), [(-9, -9), (None, -32767)])
def test_with_filling_off_what_was_never_written_reads_as_missing(path, fill, expected):
    with netCDF4.Dataset(path, "w") as file:
        file.set_fill_off()
        file.createDimension("time", 4)
        file.createVariable("rain", "i2", "time", chunksizes=[2], fill_value=fill)[2:] = [5, 6]
    assert_read(path, np.array([expected, expected, 5, 6], "i2"))


def test_a_variable_that_is_short_on_two_axes_keeps_its_rows(path):
    """Here some versions of netCDF4 run the rows together."""
    with netCDF4.Dataset(path, "w") as file:
        dims = [file.createDimension(name, None) for name in ("time", "station")]
        file.createVariable("longer", "i2", dims)[:3, :3] = 1
        rain = file.createVariable("rain", "i2", dims, chunksizes=(1, 1), fill_value=-9)
        rain[:2, :2] = [[1, 2], [3, 4]]
    assert_read(path, np.array([[1, 2, -9], [3, 4, -9], [-9, -9, -9]], "i2"))


def test_chunks_that_hdf5_lists_in_the_wrong_place_are_not_read(path):
    with h5py.File(path, "w", libver="v110") as file:
        rain = file.create_dataset("rain", (4, 6), "i2", chunks=(2, 2), maxshape=(4, None))
        rain[2:, :2] = 1
    assert directly(path, np.empty((4, 6), "i2")) is None


@pytest.mark.skipif(sys.platform != "linux", reason="It reaches HDF5 through h5py's own library.")
@pytest.mark.parametrize("deflated", [False, True])
def test_edge_chunks_that_skip_the_filters_unmarked_are_not_read(path, deflated):
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_chunk((4, 50, 60))
    settings.set_shuffle()
    if deflated:
        settings.set_deflate()
    dont_filter_partial_chunks = 2
    library = ctypes.CDLL(h5py.h5p.__file__)
    assert library.H5Pset_chunk_opts(ctypes.c_int64(settings.id), dont_filter_partial_chunks) == 0
    with h5py.File(path, "w") as file:
        space = h5py.h5s.create_simple(MAPS.shape)
        h5py.Dataset(h5py.h5d.create(file.id, b"rain", h5py.h5t.IEEE_F32LE, space, settings))[:] = (
            MAPS
        )
    assert directly(path, MAPS) is None


def test_unusual_storage_is_left_to_netcdf4(path, tmp_path):
    values = np.arange(20, dtype="i2")
    with h5py.File(path, "w") as file:
        file["ordinary"] = values
        file.create_dataset("lzf", data=values, compression="lzf")
        file.create_dataset("scaled", data=values, scaleoffset=0)
        file.create_dataset("enum", data=values, dtype=h5py.enum_dtype({"dry": 0}, "i2"))
        file.create_dataset("external", data=values, external=[(tmp_path / "raw", 0, 40)])
        file["soft"] = h5py.SoftLink("/ordinary")
        file["far"] = h5py.ExternalLink(path.name, "/ordinary")
        file["linked"] = h5py.SoftLink("/")
        virtual = h5py.VirtualLayout((20,), "i2")
        virtual[:] = h5py.VirtualSource(file["ordinary"])
        file.create_virtual_dataset("virtual", virtual)
        compact = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        compact.set_layout(h5py.h5d.COMPACT)
        file.create_dataset("compact", data=values, dcpl=compact)
        twelve_bits = h5py.h5t.STD_I16LE.copy()
        twelve_bits.set_precision(12)
        h5py.h5d.create(file.id, b"odd", twelve_bits, h5py.h5s.create_simple((20,)))
        unusual = set(file) - {"ordinary"} | {"absent", "linked/ordinary"}
    assert_read(path, values, "ordinary")
    assert directly(path, values.astype("u2"), "ordinary") is None
    assert [name for name in unusual if directly(path, values, name) is not None] == []


def test_other_files_are_left_to_netcdf4(path, tmp_path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createVariable("rain", "f4", [file.createDimension("time", 6)])[:] = 1
    assert directly(path, MAPS[:, 0, 0]) is None
    assert directly(tmp_path, MAPS) is None
    assert directly(tmp_path / "absent.nc", MAPS) is None
    path.write_bytes(write_maps(path, MAPS).read_bytes()[:-5000])
    assert directly(path, MAPS) is None


def test_many_small_chunks_are_left_to_netcdf4(path):
    assert directly(write_maps(path, MAPS, (6, 2, 2)), MAPS) is None


def test_without_h5py_all_is_left_to_netcdf4(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert directly(write_maps(path, MAPS), MAPS) is None


@pytest.mark.parametrize("options", [{}, {"zlib": False, "fletcher32": True}, {"fletcher32": True}])
def test_a_damaged_chunk_is_named(path, options):
    rng = np.random.default_rng(0)
    sound = write_maps(path, MAPS, **options).read_bytes()
    with h5py.File(path) as file:
        chunk = file["rain"].id.get_chunk_info_by_coord((4, 0, 0))
    for position in [0, chunk.size - 1, *rng.integers(chunk.size, size=20)]:
        damaged = bytearray(sound)
        damaged[chunk.byte_offset + position] ^= 0xFF
        path.write_bytes(damaged)
        with pytest.raises(OSError, match=r"chunk of rain at \(4, 0, 0\)"):
            directly(path, MAPS)
    assert_read(path, MAPS, region=whole((4, 50, 60)))


@pytest.mark.parametrize("shuffle", [False, True])
@pytest.mark.parametrize(
    "data", [zlib.compress(bytes(36)), zlib.compress(bytes(44)), zlib.compress(bytes(40))[:-2]]
)
def test_a_chunk_of_the_wrong_length_is_damage(path, data, shuffle):
    with h5py.File(path, "w") as file:
        rain = file.create_dataset("rain", (10,), "f4", compression="gzip", shuffle=shuffle)
        rain.id.write_direct_chunk((0,), data)
    with pytest.raises(OSError, match=r"chunk of rain at \(0,\)"):
        directly(path, np.empty(10, "f4"))


def test_a_file_that_is_cut_short_while_it_is_read_is_damage(path, monkeypatch):
    def find_and_cut(file, name):
        layout = hdf5_layout.find_layout(file, name)
        os.truncate(path, layout.chunks[5, 0, 0, 0] + 10)
        return layout

    monkeypatch.setattr(hdf5, "find_layout", find_and_cut)
    with pytest.raises(OSError, match=r"\(5, 0, 0\).*the file ends"):
        directly(write_maps(path, MAPS, zlib=False), MAPS)


def test_chunks_are_listed_once_until_the_file_changes(path, listings):
    before = write_maps(path, MAPS).stat()
    assert_read(path, MAPS)
    assert_read(path, MAPS)
    assert len(listings) == 1
    write_maps(path, MAPS[::-1])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert_read(path, MAPS[::-1])


def test_only_a_few_layouts_are_kept(tmp_path, listings, monkeypatch):
    monkeypatch.setattr(hdf5, "KEPT_LAYOUTS", 2)
    monkeypatch.setattr(hdf5, "_layouts", {})
    paths = [write_maps(tmp_path / f"{number}.nc", MAPS) for number in range(3)]
    for number in [0, 1, 0, 2, 0, 1]:
        assert_read(paths[number], MAPS)
    assert len(listings) == 4


def test_a_file_that_netcdf4_is_reading_is_read(path):
    with netCDF4.Dataset(write_maps(path, MAPS)) as file:
        assert_read(path, MAPS)
        assert np.array_equal(file["rain"][:], MAPS)


@pytest.mark.skipif(sys.platform == "win32", reason="It has no flock.")
def test_a_file_that_is_being_written_is_left_to_netcdf4(path, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with netCDF4.Dataset(write_maps(path, MAPS), "a") as file:
        file["rain"][0] = 1
        assert directly(path, MAPS) is None


def test_a_system_without_locks_or_preadv(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    monkeypatch.delattr(os, "preadv", raising=False)
    assert_read(write_maps(path, MAPS), MAPS)


def test_threads_read_side_by_side(path, twin):
    write_maps(path, MAPS, (2, 30, 25))
    rng = np.random.default_rng(0)
    regions = [random_region(rng, MAPS.shape) for _ in range(60)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda region: assert_read(path, MAPS, region=region), regions))


def test_h5py_may_be_imported_first(path):
    script = (
        "import h5py, netCDF4, numpy, pathlib, sys\n"
        "from xmsc.io.hdf5 import read_directly\n"
        "assert 'deflate' not in sys.modules\n"
        "out = numpy.empty((6, 50, 60), 'f4')\n"
        "region = tuple(slice(0, size) for size in out.shape)\n"
        "assert read_directly(pathlib.Path(sys.argv[1]), 'rain', region, out)\n"
        "assert (netCDF4.Dataset(sys.argv[1])['rain'][:] == out).all()\n"
    )
    subprocess.run([sys.executable, "-c", script, write_maps(path, MAPS)], check=True, cwd=ROOT)
