"""The three systems of units that GHCN-Daily comes in, and the user's choice among them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.agencies.ghcn.elements import MEASURED
from xmsc.io.agencies.ghcn.readings import Readings
from xmsc.io.vocabulary import VARIABLES
from xmsc.series.units import conversion, same_unit
from xmsc.stats.arrays import Array

_FEWEST_DAYS = 30  # Fewer say nothing plain of their unit.
# Few climates have a wet day as large as these on average, and those that do are not measured in
# round numbers only.
_WETTEST_MEAN_MM = 30
_WETTEST_MEAN_INCHES = 1.5
_HOTTEST_DEG_C = 60


@dataclass(frozen=True)
class System:
    name: str
    water: str
    snow: str
    temperature: str
    wind: str

    def unit_of(self, variable: str) -> str:
        by_own_unit = {
            "mm": self.water,
            "cm": self.snow,
            "degC": self.temperature,
            "km/h": self.wind,
        }
        return by_own_unit[VARIABLES["daily"][variable].units]

    def converted(self, variable: str, values: Array) -> Array:
        """In the vocabulary's unit, without the noise of the multiplication."""
        factor, offset = conversion(self.unit_of(variable), VARIABLES["daily"][variable].units)
        return np.asarray(np.round(values * factor + offset, 6))


STANDARD = System("standard", water="in", snow="in", temperature="degF", wind="mph")
METRIC = System("metric", water="mm", snow="mm", temperature="degC", wind="m/s")
TENTHS = System("tenths", water="0.1 mm", snow="mm", temperature="0.1 degC", wind="0.1 m/s")
_SYSTEMS = (STANDARD, METRIC, TENTHS)
_CHOICES = (
    'Pass units="in" (--units in) if it was ordered in standard units (inches, degF and mph), '
    'units="mm" (--units mm) if in metric ones (mm, degC and m/s), or units="0.1 mm" '
    '(--units "0.1 mm") if it holds tenths of those, as old orders and NCEI\'s own files do.'
)


def _systems_meant(units: str | Mapping[str, str]) -> list[System]:
    """Those that agree with all that the user said."""

    def is_meant(system: System, given: str, own_units: list[str]) -> bool:
        by_name = given.strip().lower() == system.name
        return by_name or any(same_unit(own, given) for own in own_units)

    if isinstance(units, str):
        return [
            system
            for system in _SYSTEMS
            if is_meant(system, units, [system.water, system.temperature, system.wind])
        ]
    by_variable = [(MEASURED.get(name, name), unit) for name, unit in units.items()]
    said = [(name, unit) for name, unit in by_variable if name in MEASURED.values()]
    return [
        system
        for system in _SYSTEMS
        if said and all(is_meant(system, unit, [system.unit_of(name)]) for name, unit in said)
    ]


def _passed(readings: Mapping[str, Readings], *elements: str) -> Array:
    present = [readings[element] for element in elements if element in readings]
    return np.concatenate([np.empty(0), *(own.values[~own.failed] for own in present)])


def _finer_than(values: Array, step: float) -> Array:
    steps = values / step
    return np.asarray(np.abs(steps - np.round(steps)) > 1e-3)


def _contradiction(system: System, readings: Mapping[str, Readings]) -> str | None:
    """What in the values rules out this system, if anything plainly does."""
    if system == TENTHS:
        has_decimals = _finer_than(_passed(readings, *MEASURED), 1).any()
        return "tenths are whole numbers, and these have decimals" if has_decimals else None

    precip = _passed(readings, "PRCP")
    wet = precip[precip > 0]
    if len(wet) >= _FEWEST_DAYS:
        has_hundredths = _finer_than(wet, 0.1).mean() > 0.1
        average = f"its wet days would average {wet.mean():.0f} {system.water}"
        if system == METRIC and has_hundredths:
            return "PRCP is in hundredths, which NOAA gives only of inches"
        if system == METRIC and not _finer_than(wet, 1).any() and wet.mean() > _WETTEST_MEAN_MM:
            return f"PRCP is in whole numbers, and {average}"
        if system == STANDARD and not has_hundredths and wet.mean() > _WETTEST_MEAN_INCHES:
            return f"PRCP has no hundredths, and {average}"

    temperatures = _passed(readings, "TMAX", "TMIN", "TAVG")
    if len(temperatures) >= _FEWEST_DAYS:
        if (system.converted("tmax", temperatures) > _HOTTEST_DEG_C).mean() > 0.01:
            return f"the air would reach {temperatures.max():g} {system.temperature}"
        if system == STANDARD and _finer_than(temperatures, 1).mean() > 0.5:
            return "the temperatures have decimals, which NOAA gives only of degC"
    return None


def _advice(readings: Mapping[str, Readings]) -> str:
    possible = [system for system in _SYSTEMS if _contradiction(system, readings) is None]
    if len(possible) != 1:
        return _CHOICES
    return f'{_CHOICES} Its values suggest "{possible[0].water}".'


def system_of_order(
    path: Path, units: str | Mapping[str, str] | None, readings: Mapping[str, Readings]
) -> System:
    """The one that the user named, by any of its units."""
    if not units:
        raise XmscError(
            f"{path} is a table of GHCN-Daily, which does not state its units. {_advice(readings)}"
        )
    meant = _systems_meant(units)
    if not meant:
        raise XmscError(
            f"{path} is a table of GHCN-Daily, and units={units!r} does not say which of NOAA's "
            f"systems of units it is in. {_advice(readings)}"
        )
    system = meant[0]  # Snow in mm is metric, unless the values show tenths of the rest.
    if contradiction := _contradiction(system, readings):
        raise XmscError(
            f"{path} cannot be in NOAA's {system.name} units, as units={units!r} says: "
            f"{contradiction}. {_advice(readings)} If other files of this call were ordered in "
            "other units, read them apart."
        )
    return system
