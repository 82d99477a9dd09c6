"""What a unit measures, and how values go from one unit to another."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.results.attributes import with_note
from xmsc.series.missing import without_quantity
from xmsc.series.unit_text import Unit, read_unit

Kind: TypeAlias = Literal[
    "number",
    "angle",
    "time",
    "frequency",
    "temperature",
    "length",
    "speed",
    "depth_rate",  # A speed that is written as rain is, such as mm/h.
    "volume",
    "flow",
    "mass_flow",
    "mass_per_area",
    "mass_flux",
    "pressure",
    "energy",
    "power",
    "energy_per_area",
    "energy_flux",
]

_UNIT_OF_KIND: dict[Kind, str] = {
    "number": "1",
    "angle": "degree",
    "time": "s",
    "frequency": "s-1",
    "temperature": "K",
    "length": "m",
    "speed": "m s-1",
    "volume": "m3",
    "flow": "m3 s-1",
    "mass_flow": "kg s-1",
    "mass_per_area": "kg m-2",
    "mass_flux": "kg m-2 s-1",
    "pressure": "Pa",
    "energy": "J",
    "power": "W",
    "energy_per_area": "J m-2",
    "energy_flux": "W m-2",
}
_TOTAL_OF_RATE: dict[Kind | None, str] = {
    "frequency": "1",
    "flow": "m3",
    "mass_flow": "kg",
    "mass_flux": "kg m-2",
    "power": "J",
    "energy_flux": "J m-2",
}
_DEPTHS = ("mm", "cm", "in")
_WATER_DENSITY = "1000 kg m-3"
# Such as "buckets": a count of things, with nothing in it of a depth or a time.
_PLURAL_NOUN = re.compile(r"(?!mm|cm|kg|.*(per|sec|min|hour|hr|day|month|year))[a-z]{3,}s", re.I)
_HOW_TO_LABEL = "in the units attribute, or with --units"


def _unit(units: str) -> Unit:
    unit = read_unit(units)
    if unit is None:
        raise XmscError(
            f"The unit {units!r} is not known. Spell it as in 'mm', 'mm/h', 'm s-1', 'degC' or "
            f"'kPa'. The data's own unit is given {_HOW_TO_LABEL}."
        )
    return unit


def is_known(units: str) -> bool:
    return read_unit(units) is not None


def require_known(units: str) -> None:
    _unit(units)


def _is_written_as_rain(speed: Unit) -> bool:
    first, *_, last = speed.symbols if len(speed.symbols) > 1 else ("", "")
    return first in (*_DEPTHS, "L") or (first == "m" and last in ("d", "month", "yr"))


def kind_of(units: str | None) -> Kind | None:
    """What the unit measures. None if there is no unit, or it is unknown or of another kind."""
    unit = read_unit(units) if units and units.strip() else None
    if unit is None:
        return None
    for kind, usual in _UNIT_OF_KIND.items():
        if unit.powers == _unit(usual).powers:
            return "depth_rate" if kind == "speed" and _is_written_as_rain(unit) else kind
    return None


def same_kind(units: str, other: str) -> bool:
    return _unit(units).powers == _unit(other).powers


def same_unit(units: str, other: str) -> bool:
    """Whether these are spellings of one unit."""
    return units == other or (is_known(units) and read_unit(units) == read_unit(other))


def require_same_unit(units: str, expected: str, where: str) -> None:
    if _unit(units) != _unit(expected):
        raise XmscError(f"{where}: the unit is {units!r}, where {expected!r} was expected.")


def _factor_and_offset(unit: Unit, target: Unit) -> tuple[float, float]:
    offset = Fraction(0)
    if unit.zero is not None and target.zero is not None:
        offset = (unit.zero - target.zero) / target.size
    return float(unit.size / target.size), float(offset)


def conversion(units: str, target: str) -> tuple[float, float]:
    """The factor and offset that take values from `units` to `target`."""
    if not same_kind(units, target):
        raise XmscError(f"The unit {units!r} cannot be converted to {target!r}.")
    return _factor_and_offset(_unit(units), _unit(target))


def is_mass_of_water(units: str) -> bool:
    return kind_of(units) in ("mass_per_area", "mass_flux")


def _as_depth(units: str) -> Unit:
    """A kilogram of water on a square metre is a millimetre deep."""
    unit = _unit(units)
    return unit.times(_unit(_WATER_DENSITY), -1) if is_mass_of_water(units) else unit


def is_convertible(units: str | None, target: str | None) -> bool:
    if not units or not target or not is_known(units) or not is_known(target):
        return False
    return _as_depth(units).powers == _as_depth(target).powers


def is_by_month(units: str) -> bool:
    return "month" in _unit(units).symbols


@dataclass(frozen=True)
class Change:
    """A value in `units`, times `factor` and plus `offset`, is in `target`."""

    units: str
    target: str
    factor: float
    offset: float

    @classmethod
    def between(cls, units: str, target: str) -> "Change":
        """Water counts as 1 mm to the kg m-2."""
        own = _as_depth(units)
        wanted = _as_depth(target)
        refusal = f"The unit {units!r} cannot be converted to {target!r}."
        if own.times(_unit("s"), 1).powers == wanted.powers and kind_of(units) != "speed":
            raise XmscError(
                f"{refusal} It is a rate. Ask for a rate, such as '{target}/day', or take totals "
                "and convert the result."
            )
        if own.powers != wanted.powers:
            raise XmscError(refusal)
        if is_by_month(units) != is_by_month(target):
            raise XmscError(f"{refusal} Months differ in length.")
        return cls(units, target, *_factor_and_offset(own, wanted))

    def of_value(self, value: xr.Variable) -> xr.Variable:
        scaled = value * self.factor
        return scaled + self.offset if self.offset else scaled


def in_units_of(name: str, values: xr.DataArray, target: str | None) -> xr.DataArray:
    """The values in the `target` units. Where either side has none, they are taken to agree."""
    values = without_quantity(values)
    units = str(values.attrs.get("units") or "")
    if not units or not target or units == target:
        return values
    if not is_convertible(units, target):
        raise XmscError(
            f"The {name} is in {units!r}, which cannot be converted to {target!r}. Pass it in "
            f"{target}, or correct its units attribute."
        )
    change = Change.between(units, target)
    return (values.astype(float) * change.factor + change.offset).assign_attrs(units=target)


def relabelled(name: str, attrs: Mapping[Any, object], units: str) -> dict[Hashable, object]:
    """The attributes with the unit that the user gave. If the file's differs, that is told."""
    own = str(attrs.get("units", "")).strip()
    labelled = {**attrs, "units": units}
    if not own or same_unit(own, units):
        return labelled
    both_water = is_convertible(own, units) and is_mass_of_water(own) != is_mass_of_water(units)
    if both_water and _as_depth(own) == _as_depth(units):
        return labelled
    note = (
        f"NOTHING WAS CONVERTED: the file gives {name!r} in {own!r}, and --units (units=) has only "
        f"relabelled the same numbers as {units!r}. If the file is right, leave that out, and "
        "convert with --to-units (to_units)."
    )
    if not is_known(own):
        note = (
            f"The file gives {name!r} in {own!r}, which is not known, and --units (units=) says "
            f"that this is {units!r}. Nothing was converted; --to-units (to_units) does that."
        )
    warn(note)
    return with_note(labelled, note)


def _is_amount(units: str) -> bool:
    """Whether values in this unit add up as they are."""
    unit = read_unit(units)
    if unit is None:
        return _PLURAL_NOUN.fullmatch(units.strip()) is not None
    if kind_of(units) in ("pressure", "energy", "energy_per_area"):
        return True
    # Degree-days add up, but "mm day" is a rate that has lost its sign.
    return unit.power_of("s") == 0 or (unit.power_of("s") > 0 and unit.power_of("m") == 0)


def _total_of_rate(units: str, standard_name: str) -> str:
    kind = kind_of(units)
    if kind in _TOTAL_OF_RATE:
        return _TOTAL_OF_RATE[kind]
    if kind == "depth_rate":
        depth = _unit(units).symbols[0]
        return depth if depth in _DEPTHS else "mm"
    if kind == "speed" and re.search("precipitation|rain|snow", standard_name):
        return "mm"
    if kind == "speed":
        raise XmscError(
            f"A total of a speed ({units}) has no meaning. Leave out totals. If this is a rate "
            "of rain, give it the standard_name 'rainfall_rate'."
        )
    raise XmscError(
        f"The unit {units!r} is not known as an amount or as a rate, and a total depends on which "
        f"it is. Give the unit {_HOW_TO_LABEL}: such as 'mm' for what fell in each step, or "
        "'mm/h' for a rate."
    )


def accumulation(
    units: str, standard_name: str = "", *, monthly: bool = False
) -> tuple[str, float | None]:
    """The units of a total, and for a rate the amount that a unit of it gives each second.

    Where the steps are `monthly`, so much a month is the amount of that month, however long it is.
    """
    if kind_of(units) == "temperature":
        raise XmscError(f"A total of a temperature ({units}) has no meaning. Leave out totals.")
    if _is_amount(units):
        return units, None
    total = _total_of_rate(units, standard_name)
    if monthly and is_by_month(units):
        factor, _ = conversion(units, f"{total}/month")
        return (total if factor == 1 else f"{factor:.14g} {total}"), None
    return total, conversion(units, f"{total}/s")[0]
