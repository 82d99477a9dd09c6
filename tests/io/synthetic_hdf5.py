"""Random synthetic variables in NetCDF-4 files, written by netCDF4 or by h5py."""

import netCDF4
import numpy as np

TYPES = ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"]


def random_values(rng, shape, dtype):
    """Any bit patterns, so that no byte can go astray unseen, or else few, which deflate well."""
    dtype = np.dtype(dtype).newbyteorder("=")
    octets = rng.integers(rng.choice([2, 256]), size=(*shape, dtype.itemsize), dtype="u1")
    return octets.view(dtype).reshape(shape)


def random_shape(rng):
    longest = [[300], [12, 70], [6, 7, 40], [4, 3, 5, 20]][rng.integers(4)]
    return tuple(int(rng.integers(1, most)) for most in longest)


def random_chunks(rng, shape):
    return tuple(int(rng.integers(-(-size // 3), size + 1)) for size in shape)


def random_region(rng, shape):
    return tuple(slice(*sorted(rng.integers(size + 1, size=2).tolist())) for size in shape)


def whole(shape):
    return tuple(slice(0, size) for size in shape)


def _write_some(rng, variable, shape):
    """All of it, or a few parts, or nothing."""
    parts = [random_region(rng, shape) for _ in range(rng.integers(4))]
    for region in [whole(shape)] if rng.random() < 0.6 else parts:
        sizes = [part.stop - part.start for part in region]
        if all(sizes):
            variable[region] = random_values(rng, sizes, variable.dtype)


def write_with_netcdf4(rng, path):
    """Returns the variable's path in the file."""
    shape = random_shape(rng)
    dims = [f"d{axis}" for axis in range(len(shape))]
    order, endian = [("<", "little"), (">", "big")][rng.integers(2)]
    dtype = np.dtype(order + rng.choice(TYPES))
    is_chunked = rng.random() < 0.8
    is_unlimited = is_chunked and rng.random() < 0.5
    name = rng.choice(["rain", "inner/most/rain", dims[-1]]).item()
    options = {"contiguous": True}
    if is_chunked:
        options = {key: rng.random() < 0.6 for key in ("zlib", "shuffle", "fletcher32")}
        options["chunksizes"] = random_chunks(rng, shape)
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in zip(dims, shape, strict=True):
            file.createDimension(dim, None if is_unlimited and dim == "d0" else size)
        variable = file.createVariable(
            name,
            dtype,
            dims,
            endian=endian if dtype.itemsize > 1 else "native",
            fill_value=rng.choice([None, 77]),
            **options,
        )
        variable.set_auto_maskandscale(False)
        _write_some(rng, variable, shape)
        if is_unlimited:
            file.createVariable("longer", "i1", "d0")[shape[0] + rng.integers(3)] = 1
    return name


def write_with_h5py(rng, path):
    """With filters in any order, a user block, and any of HDF5's ways to list chunks."""
    import h5py

    shape = random_shape(rng)
    dtype = np.dtype(rng.choice(["<", ">"]) + rng.choice(TYPES))
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options = {"fillvalue": rng.choice([None, 77])}
    if rng.random() < 0.85:
        options["chunks"] = random_chunks(rng, shape)
        largest = [shape, (None, *shape[1:]), (None,) * len(shape), [2 * size for size in shape]]
        options["maxshape"] = tuple(largest[rng.integers(4)])
        filters = [settings.set_shuffle, settings.set_deflate, settings.set_fletcher32]
        for which in rng.permutation(3)[: rng.integers(4)]:
            filters[which]()
    version = rng.choice(["earliest", "v110"]).item()
    user_block = int(rng.choice([0, 512]))
    with h5py.File(path, "w", libver=(version, "v110"), userblock_size=user_block) as file:
        _write_some(rng, file.create_dataset("rain", shape, dtype, dcpl=settings, **options), shape)
    return "rain"


def write_maps(path, values, chunks=None, name="rain", **options):
    """One variable on (time, y, x), shuffled and deflated unless the options say otherwise."""
    options = {"zlib": True, "complevel": 1, **options}
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in zip(("time", "y", "x"), values.shape, strict=True):
            file.createDimension(dim, size)
        chunks = chunks or (1, *values.shape[1:])
        variable = file.createVariable(
            name, values.dtype, ("time", "y", "x"), chunksizes=chunks, **options
        )
        variable[:] = values
    return path


def damage(path, fraction=0.7):
    """Change one byte, which in a file that is mostly numbers lies in a chunk."""
    contents = bytearray(path.read_bytes())
    contents[int(fraction * len(contents))] ^= 0x10
    path.write_bytes(contents)
