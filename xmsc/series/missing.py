"""Plain numbers, with NaN for all that the data declare to be missing."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, warn, warn_from_chunk
from xmsc.results.attributes import with_note
from xmsc.series.graphs import is_lazy
from xmsc.series.marks import (
    FILLS,
    PACKING,
    RANGES,
    Attributes,
    Marks,
    Packing,
    default_fill,
    packing_and_marks,
)
from xmsc.series.strips import Block
from xmsc.series.undecoded import as_undecoded, may_stay_undecoded
from xmsc.stats.arrays import Array
from xmsc.stats.codes import are_varied, has_usual_form

_NUMBERS_AS_OBJECTS = ("floating", "integer", "mixed-integer-float", "decimal")


def without_quantity(data: xr.DataArray) -> xr.DataArray:
    """A pint quantity as its magnitude, with the unit in the attributes. Others are unchanged."""
    quantity = data.data
    if not hasattr(quantity, "magnitude"):
        return data
    bare = data.copy(deep=False, data=quantity.magnitude)
    symbols = f"{quantity.units:~D}".replace("°C", "degC").replace("°F", "degF") or "1"
    bare.attrs["units"] = symbols if symbols.isascii() else f"{quantity.units:D}"
    return bare


def holds_numbers(data: xr.DataArray) -> bool:
    dtype = data.dtype
    if not isinstance(dtype, np.dtype):  # One of pandas' own, or Arrow's.
        return pd.api.types.is_numeric_dtype(dtype) and not pd.api.types.is_bool_dtype(dtype)
    if dtype.kind == "O" and data.chunks is None:  # As pandas gives numbers with NA among them.
        return pd.api.types.infer_dtype(data.values.ravel()) in _NUMBERS_AS_OBJECTS
    return dtype.kind in "iuf"


def _in_numpy_type(data: xr.DataArray) -> xr.DataArray:
    """The numbers in a numpy or dask array, with NaN for pandas' NA."""
    if not holds_numbers(data):
        raise XmscError(f"{data.name!r} holds {data.dtype} values, not numbers.")
    data = without_quantity(data)
    is_numpy = isinstance(data.dtype, np.dtype)
    if is_numpy and data.dtype.kind != "O":
        return data
    single = data.dtype.kind == "f" and data.dtype.itemsize <= 4
    column = pd.Series(data.values.ravel() if is_numpy else data.data)
    values = column.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    return data.copy(deep=False, data=values.reshape(data.shape))


def _range_text(data: xr.DataArray) -> str:
    ends = {name: np.ravel(data.attrs[name]).astype(str) for name in RANGES if name in data.attrs}
    return " and ".join(f"{name} of {' to '.join(texts)}" for name, texts in ends.items())


def _outside_note(data: xr.DataArray) -> str:
    owner = "A variable" if data.name is None else repr(data.name)
    return (
        f"{owner} has values outside its {_range_text(data)} that do not look like codes. They are "
        "taken as missing, as CF says. If the values were converted or added up after that range "
        "was set, change the range to suit."
    )


def _decoded(numbers: Array, packing: Packing, marks: Marks) -> tuple[Array, bool]:
    """The values, and whether the range has ruled out any that could be measurements."""
    stored = np.asarray(numbers).astype(packing.stored, copy=False)
    missing = marks.is_fill(stored)
    if np.ma.is_masked(numbers):
        missing |= np.ma.getmaskarray(numbers)
    doubtful = False
    if marks.has_range:
        outside = marks.is_outside(stored) & ~missing
        ruled_out = stored[outside]
        unpacked = packing.unpacked(ruled_out, packing.float_dtype)
        are_codes = has_usual_form(ruled_out) | has_usual_form(unpacked) | np.isinf(unpacked)
        doubtful = not (are_codes | np.isin(ruled_out, marks.unpacked_codes)).all()
        missing |= outside
    if stored.dtype == packing.float_dtype and not packing.is_scaled and not missing.any():
        return stored, doubtful
    values = packing.unpacked(stored, packing.float_dtype)
    values[missing] = np.nan
    return values, doubtful


def _decoded_chunk(numbers: Array, packing: Packing, marks: Marks, note: str) -> Array:
    values, doubtful = _decoded(numbers, packing, marks)
    if doubtful:
        warn_from_chunk(note)
    return values


@dataclass(frozen=True)
class Decoder:
    """`as_numbers` for a reader, which has the stored numbers of one variable a chunk at a time."""

    name: str
    attrs: Attributes  # As they are stored.
    on_disk: np.dtype[Any]
    dtype: np.dtype[Any]  # Of the values.

    @classmethod
    def of(cls, name: str, variable: xr.Variable) -> "Decoder":
        """From a variable that xarray has decoded, which moves some attributes to its encoding."""
        given = variable.attrs | variable.encoding
        attrs = {key: value for key, value in given.items() if key in (*FILLS, *RANGES, *PACKING)}
        on_disk = np.dtype(variable.encoding.get("dtype", variable.dtype)).newbyteorder("=")
        return cls(name, attrs, on_disk, np.result_type(variable.dtype, np.float32))

    @cached_property
    def _declared(self) -> tuple[Packing, Marks, str]:
        data = xr.DataArray(np.empty(0, self.on_disk), name=self.name, attrs=self.attrs)
        return *packing_and_marks(data), _outside_note(data)

    def decoded(self, numbers: Array) -> Block:
        packing, marks, note = self._declared
        if may_stay_undecoded(self.on_disk) and numbers.size:
            block = as_undecoded(numbers, packing, marks, self.dtype)
            if block is not None:
                return block
        return _decoded_chunk(numbers, packing, marks, note).astype(self.dtype, copy=False)


def _with_values(data: xr.DataArray, values: object) -> xr.DataArray:
    """The array with decoded values, and nothing left that would decode them again."""
    spent = (*FILLS, *RANGES, *PACKING)
    result = data.copy(deep=False, data=values)
    result.attrs = {key: value for key, value in data.attrs.items() if key not in spent}
    result.encoding = {
        key: value for key, value in data.encoding.items() if key not in (*spent, "dtype")
    }
    return result


def _decode(data: xr.DataArray, packing: Packing, marks: Marks) -> xr.DataArray:
    note = _outside_note(data)
    if is_lazy(data.data):
        decode = partial(_decoded_chunk, packing=packing, marks=marks, note=note)
        meta = np.empty((0,) * data.ndim, packing.float_dtype)
        return _with_values(data, data.data.map_blocks(decode, meta=meta))
    values, doubtful = _decoded(data.data, packing, marks)
    result = _with_values(data, values)
    return _told(result, note) if doubtful else result


def _told(data: xr.DataArray, note: str) -> xr.DataArray:
    warn(note)
    return data.assign_attrs(with_note(data.attrs, note))


def as_numbers(data: xr.DataArray) -> xr.DataArray:
    """Unpacked floats, with NaN for all that CF and netCDF4 call missing.

    The data may be as they are stored, or as xarray has decoded them. Each value is judged alone,
    so a variable may be decoded chunk by chunk.
    """
    data = _in_numpy_type(data)
    return _decode(data, *packing_and_marks(data))


def _has_outlived_its_range(data: xr.DataArray, packing: Packing, marks: Marks) -> bool:
    """Attributes outlast arithmetic, so kelvins' range may be found on degrees Celsius."""
    if not marks.has_range or is_lazy(data.data):
        return False
    stored = data.values.astype(packing.stored, copy=False)
    outside = marks.is_outside(stored)
    ruled_out = stored[outside]
    unexplained = ruled_out[~marks.is_fill(ruled_out) & ~has_usual_form(ruled_out)]
    if not are_varied(unexplained):
        return False
    # Dry days are zero in any unit, and so tell nothing.
    within = np.isfinite(stored) & ~outside & (stored != 0)
    if len(unexplained) > within.sum():
        return True
    # Sums of a few steps run straight on past their range. Arithmetic also drops the encoding.
    beyond = np.maximum(unexplained - marks.highest, marks.lowest - unexplained)
    runs_on = within.any() and beyond.min() < 0.02 * np.ptp(stored[within])
    return bool(runs_on and len(unexplained) > 0.02 * stored.size and not data.encoding)


def as_declared(data: xr.DataArray) -> xr.DataArray:
    """`as_numbers` for a whole variable, on its way to `without_codes`.

    Plain numbers that declare nothing are not read, and keep any default fill for that to find.
    A range that values in memory have plainly outgrown is set aside.
    """
    data = _in_numpy_type(data)
    packing, marks = packing_and_marks(data)
    if _has_outlived_its_range(data, packing, marks):
        note = (
            f"Many values of {data.name!r} lie outside its {_range_text(data)}. That is taken to "
            "be their range before they were converted or added up, and is not applied."
        )
        return _decode(_told(data, note), packing, marks.without_range())

    dtype = data.dtype
    sample = data.data._meta if is_lazy(data.data) else data.data
    is_plain = dtype.kind == "f" or (dtype.kind == "i" and dtype.itemsize > 1)
    is_packed = packing.is_scaled or packing.stored != packing.on_disk
    only_default = marks.fills == (default_fill(dtype),) and not marks.has_range
    declares_nothing = only_default and not is_packed
    if is_plain and declares_nothing and not np.ma.isMaskedArray(sample):
        return data
    return _decode(data, packing, marks)
