"""Open one NetCDF file or Zarr store lazily, in chunks that follow its storage."""

import math
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_extra
from xmsc.io.files import fingerprint, is_zarr, read_bytes
from xmsc.results.stored import is_result
from xmsc.stats.arrays import Array

CHUNK_BYTES = 128 * 2**20
LIBRARY_LOCK = threading.RLock()  # HDF5 must not be entered by two threads, even to open a file.
_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_UNWRITTEN = 9.969209968386869e36  # What NetCDF holds where no float was ever written.


class DamagedFileError(XmscError):
    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(path, str(cause))

    def __str__(self) -> str:
        return (
            f"{self.args[0]} is damaged, truncated or not NetCDF ({self.args[1]}). Replace it, or "
            "count it as missing data with --skip-damaged (skip_damaged = true in a recipe)."
        )


def is_gridded(path: Path) -> bool:
    """Whether this is, or by its name should be, NetCDF or Zarr."""
    return (
        is_zarr(path)
        or path.suffix in _SUFFIXES
        or read_bytes(path, 4) in (b"\x89HDF", b"CDF\1", b"CDF\2", b"CDF\5")
    )


def _open(path: Path, **how: Any) -> xr.Dataset:
    if path.is_dir():
        require_extra("zarr", "zarr")
        return xr.open_dataset(path, engine="zarr", consolidated=False, cache=False, **how)
    return xr.open_dataset(path, engine="netcdf4", cache=False, **how)


def _require_whole_classic(path: Path) -> None:
    """The classic formats read as zeros past their end, so only the size shows a truncation."""
    if path.is_dir() or read_bytes(path, 3) != b"CDF":
        return
    import netCDF4

    def padded(value: Any) -> int:
        size = len(value.encode()) if isinstance(value, str) else np.asarray(value).nbytes
        return 4 + size + -size % 4

    def attributes(holder: Any) -> int:
        return 8 + sum(
            padded(name) + 4 + padded(holder.getncattr(name)) for name in holder.ncattrs()
        )

    with netCDF4.Dataset(path) as file:
        least = 24 + attributes(file) + sum(padded(name) + 4 for name in file.dimensions)
        for name, variable in file.variables.items():
            least += padded(name) + 16 + 4 * variable.ndim + attributes(variable)
            least += math.prod(variable.shape) * variable.dtype.itemsize
    if path.stat().st_size < least:
        raise OSError(f"it has {path.stat().st_size} bytes of at least {least}")


def damage_note(folder: Path, file_fingerprint: str) -> Path:
    """Where it is noted that the file could not be read."""
    return folder / f"damaged-{file_fingerprint}"


@dataclass(frozen=True)
class _Stored:
    """A variable on disk. It holds no open file, so any worker can be sent it cheaply."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    damage_folder: Path | None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        try:
            with (
                LIBRARY_LOCK,
                _open(self.path, decode_cf=False, create_default_indexes=False) as file,
            ):
                raw = file.variables[self.name][key].load()
        except (OSError, RuntimeError, ValueError, KeyError) as error:
            if self.damage_folder is None:
                raise DamagedFileError(self.path, error) from None
            damage_note(self.damage_folder, fingerprint(self.path)).touch()
            return np.asarray(np.broadcast_to(self.dtype.type(np.nan), self.shape)[key])
        if raw.dtype.kind == "f" and not {"_FillValue", "missing_value"} & set(raw.attrs):
            raw.attrs["_FillValue"] = raw.dtype.type(_UNWRITTEN)
        decoded = xr.decode_cf(xr.Dataset({"raw": raw}), decode_times=False, decode_timedelta=False)
        return np.asarray(decoded["raw"], self.dtype)


def storage_chunks(
    shape: tuple[int, ...], encoding: Mapping[Any, Any], itemsize: int
) -> tuple[int, ...]:
    """Whole storage chunks, so that none is unpacked twice, joined up to a useful size."""
    stored = encoding.get("chunksizes") or encoding.get("chunks") or (1,) * len(shape)
    chunks = [max(1, min(pair)) for pair in zip(stored, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        room = max(1, CHUNK_BYTES // (itemsize * math.prod(chunks)))
        count = math.ceil(max(1, shape[axis]) / chunks[axis])
        chunks[axis] = max(
            1, min(shape[axis], chunks[axis] * math.ceil(count / math.ceil(count / room)))
        )
    return tuple(chunks)


def _lazy(
    path: Path, name: str, variable: xr.Variable, damage_folder: Path | None, sharing: int
) -> xr.Variable:
    import dask.array as da

    dtype = np.result_type(variable.dtype, np.float32)
    data = da.from_array(
        _Stored(path.absolute(), name, variable.shape, dtype, damage_folder),
        storage_chunks(variable.shape, variable.encoding, dtype.itemsize * sharing),
        name=f"read-{fingerprint(path, name, damage_folder)}",
        meta=np.empty((0,) * variable.ndim, dtype),
        fancy=False,
        inline_array=True,
    )
    kept = {
        key: variable.encoding[key]
        for key in ("zlib", "zstd", "compressors", "grid_mapping")
        if variable.encoding.get(key)
    }
    return xr.Variable(variable.dims, data, variable.attrs, kept)


def open_file(path: Path, damage_folder: Path | None = None) -> xr.Dataset:
    """Numbers stay on disk, and coordinates are read now.

    With a `damage_folder`, a chunk that cannot be read is missing data, and is noted there.
    """
    try:
        with LIBRARY_LOCK:
            _require_whole_classic(path)
            # A variable in "days", such as a spell's length, is a number to fit.
            spans = xr.coders.CFTimedeltaCoder(decode_via_units=False)
            with (
                warnings.catch_warnings(action="ignore", category=xr.SerializationWarning),
                _open(path, decode_timedelta=spans) as file,
            ):
                if is_result(file.attrs):
                    return file.load()
                bounds = {variable.attrs.get("bounds") for variable in file.variables.values()}
                # Several variables may be in memory side by side, so each gets half the room.
                sharing = min(2, sum(array.ndim > 2 for array in file.data_vars.values()) or 1)
                lazy = {
                    name: _lazy(path, str(name), array.variable, damage_folder, sharing)
                    for name, array in file.data_vars.items()
                    if array.dtype.kind in "iuf" and array.ndim and name not in bounds
                }
                return file.drop_vars(lazy).load().assign(lazy)
    except XmscError:
        raise
    except (OSError, RuntimeError) as error:
        raise DamagedFileError(path, getattr(error, "strerror", None) or error) from None
    except (ValueError, OverflowError) as error:
        raise XmscError(f"{path} cannot be decoded: {error}") from None
