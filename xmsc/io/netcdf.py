"""Open one NetCDF file or Zarr store lazily, in chunks that follow its storage."""

import math
import os
import warnings
from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.io import zipped
from xmsc.io.damage import DamagedFileError
from xmsc.io.decoding import (
    SPANS,
    ArchiveDecoder,
    Header,
    coordinate_names,
    counts_time,
    headers_of,
)
from xmsc.io.files import file_version, fingerprint, is_zarr, read_bytes
from xmsc.io.library import LIBRARY_LOCK, LOCKED, library_dataset, library_file
from xmsc.io.packed import ZIP_START
from xmsc.io.stored import Stored, is_unpacked_under_lock, lazy_values
from xmsc.results.stored import is_result
from xmsc.series.missing import Decoder

RESOLUTION = "xmsc_resolution"  # In a variable's encoding: the step between its packed values.
_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
_GRIB_SUFFIXES = (".grib", ".grib1", ".grib2", ".grb", ".grb1", ".grb2")
_SIGNATURE_BYTES = 8
# Decoding uses these. Left on the decoded values, they would be applied a second time.
_DECODING = ("valid_range", "valid_min", "valid_max", "_Unsigned", "missing_value", "_FillValue")
_LAYOUT = {"sample_dimension", "instance_dimension", "cf_role"}  # These mark CF's station indexes.


GridFormat = Literal["netcdf", "grib"]


def _format_of(name: str, start: bytes) -> GridFormat | None:
    """By its first bytes, or else by what its name promises."""
    if start[:4] in (b"\x89HDF", b"CDF\1", b"CDF\2", b"CDF\5"):
        return "netcdf"
    if start[:4] == b"GRIB" and start[7:8] in (b"\1", b"\2"):
        return "grib"
    if name.lower().endswith(_GRIB_SUFFIXES):
        return "grib"
    return "netcdf" if name.endswith(_NETCDF_SUFFIXES) else None


def grids_in(path: Path) -> dict[int | None, GridFormat]:
    """The format of each member of a ZIP that holds grids, or under None that of the file."""
    if is_zarr(path):
        return {None: "netcdf"}
    start = read_bytes(path, _SIGNATURE_BYTES)
    if start.startswith(ZIP_START):
        # A ZIP that cannot be listed is judged by its own name.
        with suppress(OSError, *zipped.ZIP_ERRORS):
            members = zipped.beginnings(path, _SIGNATURE_BYTES).items()
            formats = {member: _format_of(name, first) for member, (name, first) in members}
            if any(formats.values()):
                return {member: found for member, found in formats.items() if found}
    own = _format_of(path.name, start)
    return {None: own} if own else {}


def is_gridded(path: Path) -> bool:
    """Whether this is, or by its name should be, NetCDF, Zarr, GRIB or a ZIP of such files."""
    return path.suffix in _NETCDF_SUFFIXES or bool(grids_in(path))


def _require_whole_classic(path: Path, file: Any) -> None:
    """The classic formats read as zeros past their end, so only the size shows a truncation."""

    def padded(value: Any) -> int:
        size = len(value.encode()) if isinstance(value, str) else np.asarray(value).nbytes
        return 4 + size + -size % 4

    def attributes(holder: Any) -> int:
        return 8 + sum(
            padded(name) + 4 + padded(holder.getncattr(name)) for name in holder.ncattrs()
        )

    least = 24 + attributes(file) + sum(padded(name) + 4 for name in file.dimensions)
    for name, variable in file.variables.items():
        least += padded(name) + 16 + 4 * variable.ndim + attributes(variable)
        least += math.prod(variable.shape) * variable.dtype.itemsize
    if path.stat().st_size < least:
        raise OSError(f"it has {path.stat().st_size} bytes of at least {least}")


def _lazy(stored: Stored, variable: xr.Variable, sharing: int, file_mark: str) -> xr.Variable:
    data = lazy_values(stored, variable.encoding, sharing, file_mark)
    attrs = {key: value for key, value in variable.attrs.items() if key not in _DECODING}
    kept = {
        key: variable.encoding[key]
        for key in ("zlib", "zstd", "compressors", "grid_mapping")
        if variable.encoding.get(key)
    }
    if "scale_factor" in variable.encoding and np.dtype(variable.encoding["dtype"]).kind in "iu":
        kept[RESOLUTION] = abs(float(variable.encoding["scale_factor"]))
    if is_unpacked_under_lock(stored, variable.encoding):
        kept[LOCKED] = True
    return xr.Variable(variable.dims, data, attrs, kept)


def _left_on_disk(
    variables: Mapping[Any, Header | xr.Variable], coords: Container[Any]
) -> list[str]:
    """The names of the variables that hold data, as against times, bounds and indexes."""
    bounds = {variable.attrs.get("bounds") for variable in variables.values()}
    return [
        name
        for name, variable in variables.items()
        if variable.dtype.kind in "iuf"
        and variable.dims
        and name not in coords
        and name not in bounds
        and _LAYOUT.isdisjoint(variable.attrs)
        and not counts_time(variable.attrs)
    ]


def _lazy_numbers(
    data_vars: Mapping[Any, xr.Variable],
    names: Sequence[str],
    path: Path,
    member: int | None,
    damage_folder: Path | None,
) -> dict[str, xr.Variable]:
    # Several variables may be in memory side by side, so each gets half the room.
    sharing = min(2, sum(variable.ndim > 2 for variable in data_vars.values()) or 1)
    file_mark = fingerprint(path, member, damage_folder)
    path = path.absolute()
    version = file_version(path)
    lazy = {}
    for name in names:
        variable = data_vars[name]
        decoder = Decoder.of(name, variable)
        stored = Stored(path, member, version, name, variable.shape, decoder, damage_folder)
        lazy[name] = _lazy(stored, variable, sharing, file_mark)
    return lazy


def _opened_by_xarray(path: Path, member: int | None, damage_folder: Path | None) -> xr.Dataset:
    with library_dataset(path, member, decode_timedelta=SPANS) as file:
        if is_result(file.attrs):
            return file.load()
        data_vars = {name: file.variables[name] for name in file.data_vars}
        on_disk = _left_on_disk(file.variables, file.coords)
        lazy = _lazy_numbers(data_vars, on_disk, path, member, damage_folder)
        return file.drop_vars(lazy).load().assign(lazy)


def _opened_quickly(
    path: Path, member: int | None, damage_folder: Path | None, decoder: ArchiveDecoder
) -> xr.Dataset | None:
    """The same as `_opened_by_xarray` gives, or None if the file is unusual."""
    with library_file(path, member) as file:
        if member is None and file.disk_format == "NETCDF3":
            _require_whole_classic(path, file)
        about = file.__dict__
        headers = None if is_result(about) else headers_of(file)
        if headers is None:
            return None
        coords = coordinate_names(headers, about)
        on_disk = _left_on_disk(headers, coords)
        read = {
            name: decoder.read(file.variables[name], header)
            for name, header in headers.items()
            if name not in on_disk
        }
        source = file.filepath() if member is not None else os.path.abspath(path)  # noqa: PTH100
        unlimited = {name for name, dim in file.dimensions.items() if dim.isunlimited()}
    if isinstance(about.get("coordinates"), str):
        del about["coordinates"]
    for variable, _ in read.values():
        if "original_shape" in variable.encoding:  # Decoding leaves strings with neither.
            variable.encoding["source"] = source

    indexes = {name: index for name, (_, index) in read.items() if index is not None}
    coords_last = sorted(read, key=lambda name: name in coords)
    variables = {name: read[name].variable for name in coords_last}
    data_vars = {name: variables[name] for name in read if name not in coords}
    data_vars |= {name: decoder.described(name, headers[name]) for name in on_disk}
    variables |= _lazy_numbers(data_vars, on_disk, path, member, damage_folder)
    # One file's variables fit together, and the constructor would take long to confirm it.
    encoding = {"unlimited_dims": unlimited} | ({"source": source} if member is None else {})
    return xr.Dataset._construct_direct(variables, {*coords}, None, about, indexes, encoding)


def open_file(
    path: Path,
    damage_folder: Path | None = None,
    member: int | None = None,
    decoder: ArchiveDecoder | None = None,
) -> xr.Dataset:
    """Numbers stay on disk, and coordinates are read now.

    With a `damage_folder`, a chunk that cannot be read is missing data, and is noted there. Files
    that are opened with one `decoder` share the coordinates in which they agree.
    """
    try:
        with (
            LIBRARY_LOCK,
            warnings.catch_warnings(action="ignore", category=xr.SerializationWarning),
        ):
            if not path.is_dir():
                dataset = _opened_quickly(path, member, damage_folder, decoder or ArchiveDecoder())
                if dataset is not None:
                    return dataset
            return _opened_by_xarray(path, member, damage_folder)
    except XmscError:
        raise
    except (OSError, *zipped.ZIP_ERRORS) as error:
        raise DamagedFileError(path, getattr(error, "strerror", None) or error) from None
    except (ValueError, OverflowError) as error:
        raise XmscError(f"{path} cannot be decoded: {error}") from None
