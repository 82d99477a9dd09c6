"""Units as CF files spell them, read by pint."""

import re
from functools import cache
from typing import Any

import xarray as xr

from xmsc.errors import XmscError

_SPELLINGS = [
    (r"(?i)\b(deg(ree)?s?[ _]?(c|celsius|celcius)|celsius|celcius)\b|°\s?C|(?<![\w°])C$", "degC"),
    (r"(?i)\b(deg(ree)?s?[ _]?(f|fahrenheit))\b|°\s?F|(?<![\w°])F$", "degF"),
    (r"(?i)\bdeg(ree)?s?[ _]?k(elvin)?\b", "K"),
    (r"\b(kt|kts|kn)\b", "knot"),
    (r"\bmb\b", "mbar"),
    (r"m of water equivalent", "m"),
    (r"(?<=[A-Za-z])\.(?=[A-Za-z])", " "),
    (r"(?<=[A-Za-z])\^?(-?\d+)", r"**\1"),
]


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _split(units: str) -> tuple[float, Any]:
    """A leading factor, as in "0.1 mm", and the unit."""
    number, name = re.fullmatch(r"\s*([\d.]+(?:e[-+]?\d+)?)?\s*(.*?)\s*", units, re.S).groups()  # type: ignore[union-attr]
    for pattern, spelling in _SPELLINGS:
        name = re.sub(pattern, spelling, name)
    try:
        return float(number or 1), _registry().Unit(name)
    except Exception as error:  # pint's parser raises half a dozen unrelated kinds.
        raise XmscError(f"The unit {units!r} is not known. Correct the units attribute.") from error


def is_known(units: str) -> bool:
    try:
        _split(units)
    except XmscError:
        return False
    return True


def same_kind(units: str, other: str) -> bool:
    return bool(_split(units)[1].dimensionality == _split(other)[1].dimensionality)


def conversion(units: str, target: str) -> tuple[float, float]:
    """The factor and offset that take values from `units` to `target`."""
    if not same_kind(units, target):
        raise XmscError(f"The unit {units!r} cannot be converted to {target!r}.")
    number, unit = _split(units)
    target_number, target_unit = _split(target)
    zero, far = (
        _registry().Quantity(value * number, unit).to(target_unit).magnitude / target_number
        for value in (0.0, 1e6)
    )
    # Rounding removes the noise of going through base units.
    return float(f"{(far - zero) / 1e6:.14g}"), float(f"{zero:.14g}")


def _as_depth(units: str, other: str) -> str:
    """A kilogram of water on a square metre is a millimetre deep."""
    for mass, depth in (("kg m-2", "mm"), ("kg m-2 s-1", "mm s-1")):
        if same_kind(units, mass) and same_kind(other, depth):
            return f"{conversion(units, mass)[0]:.14g} {depth}"
    return units


def is_convertible(units: str | None, target: str | None) -> bool:
    if not units or not target or not is_known(units) or not is_known(target):
        return False
    return same_kind(_as_depth(units, target), _as_depth(target, units))


def in_units_of(name: str, values: xr.DataArray, target: str | None) -> xr.DataArray:
    """The values in the `target` units. Where either side has none, they are taken to agree."""
    units = values.attrs.get("units")
    if hasattr(values.data, "magnitude"):  # A pint quantity.
        units = f"{values.data.units:D}"
        values = values.copy(deep=False, data=values.data.magnitude)
    if not units or not target or str(units) == target:
        return values
    units = str(units)
    if not is_convertible(units, target):
        raise XmscError(
            f"The {name} is in {units!r}, which cannot be converted to {target!r}. Pass it in "
            f"{target}, or correct its units attribute."
        )
    factor, offset = conversion(_as_depth(units, target), _as_depth(target, units))
    return (values.astype(float) * factor + offset).assign_attrs(units=target)


def accumulation(units: str, standard_name: str = "") -> tuple[str, float | None]:
    """The units of a total, and for a rate the amount that a unit of it gives each second."""
    if not is_known(units) and not re.search(r"/|-1", units):
        return units, None
    if same_kind(units, "kg m-2 s-1"):
        return "kg m-2", conversion(units, "kg m-2 s-1")[0]
    if same_kind(units, "W m-2"):
        return "J m-2", conversion(units, "W m-2")[0]
    if same_kind(units, "m3 s-1"):
        return "m3", conversion(units, "m3 s-1")[0]
    if same_kind(units, "m s-1"):
        depth = re.search(r"(?<![a-z])(mm|cm|in)", units)
        if depth or re.search("precipitation|rain|snow", standard_name):
            length = depth[0] if depth else "mm"
            return length, conversion(units, f"{length} s-1")[0]
        raise XmscError(f"A total of a speed ({units}) has no meaning. Leave out totals.")
    if same_kind(units, "K"):
        raise XmscError(f"A total of a temperature ({units}) has no meaning. Leave out totals.")
    return units, None


def same_unit(units: str, other: str) -> bool:
    """Whether these are spellings of one unit."""
    if units == other:
        return True
    comparable = is_known(units) and is_known(other) and same_kind(units, other)
    return comparable and conversion(units, other) == (1, 0)


def require_same_unit(units: str, expected: str, where: str) -> None:
    if not same_kind(units, expected) or not same_unit(units, expected):
        raise XmscError(f"{where}: the unit is {units!r}, where {expected!r} was expected.")
