"""What CF attributes say of a variable's stored numbers: their packing, and which are missing."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.stats.arrays import Array
from xmsc.stats.codes import USUAL_CODES, as_single, has_usual_form

FILLS = ("_FillValue", "missing_value")
RANGES = ("valid_range", "valid_min", "valid_max")
PACKING = ("scale_factor", "add_offset", "_Unsigned")

FLOAT_FILL = 9.969209968386869e36
# What NetCDF holds where nothing was written. Bytes have no value to spare for that.
_INTEGER_FILLS = {
    "i2": -(2**15) + 1,
    "u2": 2**16 - 1,
    "i4": -(2**31) + 1,
    "u4": 2**32 - 1,
    "i8": -(2**63) + 2,
    "u8": 2**64 - 2,
}

Attributes = Mapping[Hashable, object]


def default_fill(dtype: np.dtype[np.generic]) -> float | None:
    if dtype.kind == "f":
        return FLOAT_FILL if dtype.itemsize >= 4 else None
    return _INTEGER_FILLS.get(f"{dtype.kind}{dtype.itemsize}")


def _numbers(attribute: object) -> Array:
    """The numbers in an attribute, in its own type. Some producers write them as text."""
    if attribute is None:
        return np.empty(0)
    numbers = np.ravel(np.asarray(attribute))
    if numbers.dtype.kind in "iuf":
        return numbers
    words = " ".join(numbers.astype(str)).replace(",", " ").split()
    try:
        return np.array([float(word.rstrip("fFsSdD")) for word in words])
    except ValueError:
        return np.empty(0)


@dataclass(frozen=True)
class Packing:
    """value = stored·scale + offset"""

    on_disk: np.dtype[np.generic]
    stored: np.dtype[np.generic]  # The same, but for `_Unsigned`.
    scale: np.number | None
    offset: np.number | None

    @classmethod
    def of(cls, dtype: np.dtype[np.generic], attrs: Attributes) -> "Packing":
        on_disk = dtype.newbyteorder("=")
        kind = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).lower(), dtype.kind)
        stored = np.dtype(f"{kind}{dtype.itemsize}") if dtype.kind in "iu" else on_disk
        terms = {}
        for name in ("scale_factor", "add_offset"):
            numbers = _numbers(attrs.get(name))
            if attrs.get(name) is not None and (len(numbers) != 1 or not np.isfinite(numbers[0])):
                raise XmscError(
                    f"The attribute {name} is {attrs[name]!r}, so the values cannot be unpacked. "
                    "Correct it to one number."
                )
            terms[name] = numbers[0] if len(numbers) else None
        return cls(on_disk, stored, terms["scale_factor"], terms["add_offset"])

    @property
    def is_scaled(self) -> bool:
        return self.scale not in (None, 1) or self.offset not in (None, 0)

    @property
    def holds_scaled_integers(self) -> bool:
        return self.is_scaled and self.stored.kind in "iu"

    @property
    def float_dtype(self) -> np.dtype[np.generic]:
        """CF gives unpacked values the type of the scale."""
        if not self.is_scaled:
            narrow = self.stored.kind == "f" and self.stored.itemsize <= 4
            return np.dtype(np.float32 if narrow else np.float64)
        terms = [term for term in (self.scale, self.offset) if term is not None]
        return np.result_type(self.stored, np.float32, *terms)

    def unpacked(self, stored: Array, dtype: np.dtype[np.generic]) -> Array:
        """A new array. The steps are xarray's, so that equal numbers give equal values."""
        with np.errstate(over="ignore"):
            values = np.array(stored, dtype)
            if self.scale is not None:
                values *= self.scale
            if self.offset is not None:
                values += self.offset
        return values

    def packed(self, values: Array) -> Array:
        """The nearest whole numbers, which may not fit the type."""
        return np.asarray(np.rint((values.astype(float) - (self.offset or 0)) / (self.scale or 1)))

    def as_stored(self, numbers: Array) -> Array:
        """An attribute of unsigned data may have been written with a sign, as the data were."""
        if self.stored == self.on_disk or not self.fits(numbers, self.on_disk).all():
            return numbers
        return numbers.astype(self.on_disk).view(self.stored)

    @staticmethod
    def fits(numbers: Array, integers: np.dtype[np.generic]) -> Array:
        limits = np.iinfo(integers.str)
        return np.asarray((numbers >= limits.min) & (numbers <= limits.max) & (numbers % 1 == 0))


@dataclass(frozen=True)
class Marks:
    """The numbers that are missing: the `fills`, and those below `lowest` or above `highest`."""

    fills: tuple[float, ...] = ()
    lowest: float = -np.inf
    highest: float = np.inf
    unpacked_codes: tuple[float, ...] = ()  # What codes of the usual form have become, if scaled.

    @property
    def has_range(self) -> bool:
        return self.lowest > -np.inf or self.highest < np.inf

    def without_range(self) -> "Marks":
        return replace(self, lowest=-np.inf, highest=np.inf)

    def is_fill(self, numbers: Array) -> Array:
        found = np.zeros(numbers.shape, bool)
        for fill in self.fills:
            found |= numbers == fill
        return found

    def is_outside(self, numbers: Array) -> Array:
        return np.asarray((numbers < self.lowest) | (numbers > self.highest))

    def unpacked(self, packing: Packing, dtype: np.dtype[np.generic]) -> "Marks":
        """The same marks, for values that have been unpacked to this type."""
        fills = list(self.fills)
        ends = [self.lowest, self.highest]
        if packing.holds_scaled_integers:
            # Joined files keep the first one's packing, and its full range need not hold the rest.
            limits = np.iinfo(packing.stored.str)
            if limits.min <= self.lowest <= limits.min + 3:
                fills += range(limits.min, int(self.lowest))
                ends[0] = -np.inf
            if limits.max - 3 <= self.highest <= limits.max:
                fills += range(int(self.highest) + 1, limits.max + 1)
                ends[1] = np.inf
        lowest, highest = sorted(packing.unpacked(np.array(ends), dtype).tolist())

        def unpack(stored: Array) -> tuple[float, ...]:
            return tuple(packing.unpacked(stored, dtype).tolist())

        codes = unpack(USUAL_CODES) if packing.is_scaled else ()
        return Marks(unpack(np.array(fills)), lowest, highest, codes)


def _stored_fills(fills: Array, packing: Packing) -> list[float]:
    """The stored numbers that one attribute stands for, whatever its own type."""
    fills = fills[np.isfinite(fills)]
    if packing.stored.kind == "f":
        if fills.dtype != packing.stored:
            # -99.9 in single precision is -99.90000153 in double.
            single = as_single(fills)
            fills = np.concatenate([fills, single, single.astype(str).astype(float)])
        with np.errstate(over="ignore"):
            return list(fills.astype(packing.stored).tolist())
    found = packing.as_stored(fills)
    if packing.is_scaled and fills.dtype.kind == "f":
        # Such as -999.9 for a stored -9999, in tenths.
        meant_unpacked = has_usual_form(fills) | (fills % 1 != 0)
        found = np.concatenate([found, packing.packed(fills[meant_unpacked])])
    return [int(fill) for fill in found[packing.fits(found, packing.stored)]]


def _is_in_unpacked_units(ends: Array, packing: Packing) -> bool:
    """CF wants the range in stored numbers, but many give it as floats in the data's units."""
    if not packing.holds_scaled_integers or ends.dtype.kind != "f":
        return False
    could_be_stored = packing.fits(ends, packing.stored).all()
    fills_the_type = np.abs(ends).max() > np.iinfo(packing.stored.str).max / 4
    could_be_unpacked = packing.fits(packing.packed(ends), packing.stored).all()
    return bool(could_be_unpacked or not (could_be_stored and fills_the_type))


def _stored_range(attrs: Attributes, packing: Packing) -> tuple[float, float]:
    both = _numbers(attrs.get("valid_range"))
    if len(both) == 2:
        given = [both[:1], both[1:]]
    else:
        given = [_numbers(attrs.get(name))[:1] for name in ("valid_min", "valid_max")]
    given = [end[np.isfinite(end)] for end in given]
    stated = [end for end in given if len(end)]
    if not stated:
        return -np.inf, np.inf
    if _is_in_unpacked_units(np.concatenate(stated), packing):
        given = [packing.packed(end) for end in given]
        if packing.scale is not None and packing.scale < 0:
            given.reverse()
    elif packing.stored.kind == "f":
        with np.errstate(over="ignore"):
            given = [end.astype(packing.stored) for end in given]
    else:
        given = [packing.as_stored(end) for end in given]
    lowest = given[0].item() if len(given[0]) else -np.inf
    highest = given[1].item() if len(given[1]) else np.inf
    return (lowest, highest) if lowest <= highest else (-np.inf, np.inf)


def _default_fills(attrs: Attributes, packing: Packing) -> list[float]:
    """An integer's is data once `_FillValue` names another. That of floats is never data."""
    fill = default_fill(packing.on_disk)
    if fill is None or (attrs.get("_FillValue") is not None and packing.on_disk.kind != "f"):
        return []
    return list(packing.as_stored(np.array([fill])).tolist())


def _marks_of_stored(attrs: Attributes, packing: Packing) -> Marks:
    fills = _default_fills(attrs, packing)
    for name in FILLS:
        fills += _stored_fills(_numbers(attrs.get(name)), packing)
    return Marks(tuple(dict.fromkeys(fills)), *_stored_range(attrs, packing))


def _marks_left_by_xarray(data: xr.DataArray) -> Marks:
    """Those that xarray does not apply when it decodes a variable, in the units that it gives."""
    packing = Packing.of(np.dtype(data.encoding.get("dtype", data.dtype)), data.encoding)
    fills = _default_fills(data.encoding, packing)
    for name in FILLS:
        given = data.encoding.get(name)
        if np.asarray(given).dtype != packing.stored:
            fills += _stored_fills(_numbers(given), packing)
    stored = Marks(tuple(fills), *_stored_range(data.attrs, packing))
    return stored.unpacked(packing, data.dtype)


def _was_decoded(data: xr.DataArray) -> bool:
    return (
        data.dtype.kind == "f"
        and np.dtype(data.encoding.get("dtype", data.dtype)).kind in "iuf"
        and not any(name in data.attrs for name in PACKING)
        and any(data.encoding.get(name) is not None for name in (*FILLS, *PACKING))
    )


def packing_and_marks(data: xr.DataArray) -> tuple[Packing, Marks]:
    """What is still to be done to the numbers that the array holds."""
    packing = Packing.of(data.dtype, data.attrs)
    if "_Unsigned" in data.encoding and data.dtype.kind in "iu":
        # xarray has changed the type of the values, but not that of the attributes.
        on_disk = np.dtype(data.encoding.get("dtype", data.dtype))
        marks = _marks_of_stored(data.attrs, replace(packing, on_disk=on_disk))
        return packing, marks
    marks = _marks_of_stored(data.attrs, packing)
    if not _was_decoded(data):
        return packing, marks
    left = _marks_left_by_xarray(data)
    return packing, replace(left, fills=tuple(dict.fromkeys([*marks.fills, *left.fills])))
