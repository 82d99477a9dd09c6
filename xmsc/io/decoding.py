"""Decode a NetCDF file as xarray does, but only once for what the files of an archive share.

`xarray.open_dataset` takes ten times as long as reading a header, and an archive has thousands.
"""

import pickle
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from xarray.coding.times import decode_cf_datetime
from xarray.conventions import decode_cf_variable
from xarray.indexes import PandasIndex

from xmsc.io.files import digest
from xmsc.stats.arrays import Array

# A variable in "days", such as a spell's length, is a number to fit.
SPANS = xr.coders.CFTimedeltaCoder(decode_via_units=False)
# Decoding uses these, beside the units and the calendar.
_CHANGING_VALUES = {"_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned"}


class Header(NamedTuple):
    """What a file says of a variable, before any decoding."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[Hashable, Any]
    encoding: dict[Hashable, Any]


class Decoded(NamedTuple):
    variable: xr.Variable
    own_index: xr.Index | None  # That of a dimension's coordinate.


def counts_time(attrs: Mapping[Hashable, Any]) -> bool:
    """Whether these are the attributes of numbers that are yet to be decoded as dates."""
    units = attrs.get("units")
    return isinstance(units, str) and "since" in units


def _is_ordinary(variable: Any, dimensions: Collection[str]) -> bool:
    """Numbers, strings or one letter. Rows of letters, booleans and the like are not."""
    if variable.name in dimensions and variable.dimensions != (variable.name,):
        return False
    if variable.dtype is str:
        return bool(variable.ndim)
    if not isinstance(variable.datatype, np.dtype):  # A type of the file's own.
        return False
    return variable.dtype.kind in "iuf" or not variable.ndim


def _header(variable: Any) -> Header:
    attrs = variable.__dict__
    shape = variable.shape
    encoding = {"dtype": variable.dtype, **(variable.filters() or {})}
    chunking = variable.chunking()
    dims = variable.dimensions
    if chunking == "contiguous":
        encoding |= {"contiguous": True, "chunksizes": None}
    elif chunking is not None:
        encoding |= {"contiguous": False, "chunksizes": tuple(chunking)}
        encoding["preferred_chunks"] = dict(zip(dims, chunking, strict=True))
    if "least_significant_digit" in attrs:
        encoding["least_significant_digit"] = attrs.pop("least_significant_digit")
    encoding["original_shape"] = shape
    return Header(dims, shape, np.dtype(variable.dtype), attrs, encoding)


def headers_of(file: Any) -> dict[str, Header] | None:
    """Those of a `netCDF4.Dataset`'s variables. None if any is unusual, and so left to xarray."""
    if not all(_is_ordinary(variable, file.dimensions) for variable in file.variables.values()):
        return None
    headers = {name: _header(variable) for name, variable in file.variables.items()}
    for header in headers.values():
        attrs = header.attrs
        if "dtype" in attrs or (header.dtype.kind == "S" and "_FillValue" in attrs):
            return None
        if counts_time(attrs) and "bounds" in attrs and attrs["bounds"] in headers:
            for key in ("units", "calendar"):
                if key in attrs:
                    headers[attrs["bounds"]].attrs.setdefault(key, attrs[key])
    return headers


def coordinate_names(headers: Mapping[str, Header], about: Mapping[Hashable, Any]) -> set[str]:
    """`about` are the file's global attributes."""
    names = {name for name, header in headers.items() if header.dims == (name,)}
    for attrs in (about, *(header.attrs for header in headers.values())):
        if isinstance(attrs.get("coordinates"), str):
            names.update(attrs["coordinates"].split())
    return names.intersection(headers)


def _plain_dates(header: Header, values: Array) -> xr.Variable | None:
    """Each file has its own times, so they are spared the decoders that have nothing to do."""
    if counts_time(header.attrs) and values.size and _CHANGING_VALUES.isdisjoint(header.attrs):
        attrs = dict(header.attrs)
        used = {key: attrs.pop(key) for key in ("units", "calendar") if key in attrs}
        with suppress(ValueError, OverflowError, TypeError):  # The usual way says what is wrong.
            dates = decode_cf_datetime(values, used["units"], used.get("calendar"))
            return xr.Variable(
                header.dims, dates, attrs, {**header.encoding, **used}, fastpath=True
            )
    return None


def _decoded(name: str, header: Header, values: Array | None) -> Decoded:
    variable = None if values is None else _plain_dates(header, values)
    if variable is None:
        blank = np.broadcast_to(np.zeros((), header.dtype), header.shape)
        data = blank if values is None else values
        raw = xr.Variable(header.dims, data, header.attrs, header.encoding)
        variable = decode_cf_variable(name, raw, stack_char_dim=False, decode_timedelta=SPANS)
    if "coordinates" in variable.attrs:
        variable.encoding["coordinates"] = variable.attrs.pop("coordinates")
    if values is None:
        return Decoded(variable, None)
    if header.dims != (name,):
        return Decoded(variable.load(), None)
    index = PandasIndex.from_variables({name: variable}, options={})
    return Decoded(index.create_variables({name: variable})[name], index)


@dataclass
class ArchiveDecoder:
    """Remembers each variable, for the files in which its header and its values are the same."""

    _seen: dict[str, Decoded] = field(default_factory=dict)

    def _remembered(self, name: str, header: Header, values: Array | None) -> Decoded:
        key = digest(pickle.dumps((name, header, values)))
        if key not in self._seen:
            self._seen[key] = _decoded(name, header, values)
        return self._seen[key]

    def described(self, name: str, header: Header) -> xr.Variable:
        """The type, attributes and encoding that decoding gives. Its values mean nothing."""
        return self._remembered(name, header, None).variable

    def read(self, stored: Any, header: Header) -> Decoded:
        """A `netCDF4.Variable`, in memory."""
        stored.set_auto_maskandscale(False)
        stored.set_auto_chartostring(False)
        values = np.asarray(stored[...])
        if counts_time(header.attrs):
            return _decoded(stored.name, header, values)
        variable, index = self._remembered(stored.name, header, values)
        return Decoded(variable.copy(deep=False), index)
