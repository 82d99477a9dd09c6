"""Which variable is to have which unit, from one unit or from a mapping of names and units."""

from collections.abc import Mapping
from typing import TypeAlias

import xarray as xr

from xmsc.design.definitions import DEFINITIONS
from xmsc.errors import XmscError, listed, unknown, warn
from xmsc.results.attributes import END_SUFFIXES, ROLE
from xmsc.series.units import (
    Change,
    is_convertible,
    kind_of,
    require_known,
    same_unit,
)
from xmsc.series.variables import without_directions

Targets: TypeAlias = str | Mapping[str, str]
OwnUnits: TypeAlias = Mapping[str, str | None]  # By the name of each quantity.

RESULT_NAMES = (*DEFINITIONS, "depth", "intensity")  # Quantities that no input is named for.
IN_SAME_UNITS = (*END_SUFFIXES, "_by_year")  # Endings of what goes with a quantity.
_NO_QUANTITIES = ("_bnds", "_bounds", "_flag", "_coverage")


def require_targets(units: object) -> None:
    targets = list(units.values()) if isinstance(units, Mapping) else [units]
    if not targets or not all(isinstance(each, str) and each.strip() for each in targets):
        raise XmscError(
            f"The units to convert to are text, such as 'm/s', or a mapping such as "
            f"{{'gust': 'm/s'}}; not {units!r}."
        )
    for each in targets:
        require_known(str(each))


def quantity_names(dataset: xr.Dataset) -> list[str]:
    """The variables that measure something, less their intervals, flags and the like."""
    names = [str(name) for name in dataset.data_vars]
    dependent = {f"{name}{end}" for name in names for end in (*IN_SAME_UNITS, *_NO_QUANTITIES)}
    dependent |= {f"{name}{end}" for name in dataset.coords for end in _NO_QUANTITIES}
    marks = {ROLE, "flag_values", "flag_masks", "grid_mapping_name"}
    quantities = [
        name
        for name in names
        if name not in dependent
        and dataset[name].dtype.kind in "iuf"
        and not marks & set(dataset[name].attrs)
    ]
    return without_directions(dataset, quantities)


def named_by(key: str, own: OwnUnits) -> list[str]:
    """The quantity of this name, or else all that are in this unit."""
    if key in own:
        return [key]
    return [name for name, units in own.items() if units and same_unit(units, key)]


def _from_mapping(own: OwnUnits, units: Mapping[str, str]) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for key, target in units.items():
        names = named_by(str(key), own)
        # One mapping may serve several results, so a unit or a design value may be absent.
        may_be_absent = key in DEFINITIONS or is_convertible(str(key), target)
        if not names and not may_be_absent:
            raise unknown("variable or unit to convert", key, own)
        chosen |= dict.fromkeys(names, target)
    if not chosen:
        held = listed(f"{name} ({each})" for name, each in own.items())
        raise XmscError(f"Nothing here is named by {listed(units)}. There are: {held}.")
    return chosen | {name: units[name] for name in own if name in units}


def suits(units: str | None, target: str) -> bool:
    """Whether the target is meant for this quantity. Wind is not wanted in mm/day."""
    is_speed = kind_of(units) == "speed"
    return is_convertible(units, target) and is_speed == (kind_of(target) == "speed")


def chosen_targets(own: OwnUnits, units: Targets) -> dict[str, str]:
    """The new unit of each quantity that is to change."""
    if not isinstance(units, str):
        return _from_mapping(own, units)
    if len(own) == 1:
        return dict.fromkeys(own, units)
    chosen = {name: units for name, each in own.items() if suits(each, units)}
    left = listed(
        f"{name} ({each or 'no unit'})" for name, each in own.items() if name not in chosen
    )
    if not chosen:
        raise XmscError(f"No variable can be converted to {units!r}. There are: {left}.")
    if len(chosen) < len(own):
        warn(
            f"Only {listed(chosen)} could be converted to {units!r}. These keep their units: "
            f"{left}. To choose, give a unit for each name."
        )
    return chosen


def change_for(name: str, units: str | None, target: str) -> Change:
    if not units or not units.strip():
        raise XmscError(
            f"{name!r} has no units to convert from. Give the series a units attribute, or use "
            "--units."
        )
    try:
        return Change.between(units, target)
    except XmscError as error:
        raise XmscError(f"{name!r}: {error}") from None
