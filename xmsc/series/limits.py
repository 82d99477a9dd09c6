"""What a quantity can physically be, as far as its name and units tell which it is."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from xmsc.durations import DAY, HOUR
from xmsc.series.units import Change, is_by_month, is_convertible

_TEMPERATURE = re.compile(r"\b(temp(erature)?|t(as)?(min|max|mean|avg)|tas|t2m|dew ?point)\b")
_SNOW = re.compile(r"\b(snow(fall|pack|depth)?|snw|snwd|snd|swe|prsn)\b")
_RAIN = re.compile(r"\b(rain(fall|c|nc)?|precip(itation)?|prec|prcp|pr|tp|ppt|rr|pluie)\b")
_SPEED = re.compile(r"\b(gusts?|wind(speed)?|speed|sfcwind(max)?|wspd|fg10|i10fg|si10)\b")
# Words that turn an amount or a speed into something that may be negative.
_SIGNED = re.compile(
    r"anom|negat|\b(neg|minus|diff(erence)?|change|delta|bias|error|residuals?|departure|trend"
    r"|detrended|tendency|index|standardi[sz]ed|normali[sz]ed|log(10)?|balance|net|deficit"
    r"|component|(east|north|up|down)ward|zonal|meridional|vertical|cross|along|shear|chill"
    r"|[uv]\d*|[xy] wind)\b"
)
_NOT_A_READING = re.compile(r"\b(degree days?|[ghc]dd|sum|dir(ection)?|count|days|hours)\b")


@dataclass(frozen=True)
class Limits:
    """In the units of the data."""

    lowest: float = -np.inf  # No measurement has come near these two.
    highest: float = np.inf
    floor: float = -np.inf  # For what is never negative, the most that rounding explains.

    @property
    def are_known(self) -> bool:
        return self != Limits()


def _converted(value: float, own_units: str, units: str) -> float:
    change = Change.between(own_units, units)
    return value * change.factor + change.offset


def _temperature(units: str | None) -> Limits:
    if units is None:  # It may be in tenths of a degree, in which -99 is a mild frost.
        return Limits(-99.5, 600)
    # Data that say "K" are often in degrees Celsius, or are differences.
    celsius = Limits(-98, 90)
    if _converted(0, "degC", units) > 200:
        return celsius
    return Limits(*(_converted(end, "degC", units) for end in (celsius.lowest, celsius.highest)))


def _either_way(highest: float, rounding: float) -> Limits:
    """For what is never negative. Its negation or anomaly still lies within the limits."""
    return Limits(-highest, highest, -rounding)


def _speed(units: str | None) -> Limits:
    if units is None:
        return _either_way(600, 0.5)
    return _either_way(_converted(150, "m s-1", units), _converted(0.15, "m s-1", units))


def _depth(most_mm: float, rounding_mm: float, units: str | None, seconds: float) -> Limits:
    """For an amount of water or snow, or for its rate over so many seconds."""
    if units is None:
        return _either_way(most_mm, 0.5)
    if is_convertible(units, "mm"):
        per_mm = _converted(1, "mm", units)
    elif is_convertible(units, "mm s-1") and is_by_month(units):
        per_mm = _converted(1, "mm/month", units)
    elif is_convertible(units, "mm s-1"):
        per_mm = _converted(1 / seconds, "mm s-1", units)
    else:
        return Limits()
    # Metres and fluxes are often turned into millimetres with their attributes left as they were.
    highest = most_mm if per_mm <= 1.001e-3 else most_mm * per_mm
    return _either_way(highest, rounding_mm * per_mm)


def _most_rain_mm(seconds: float) -> float:
    """The envelope of the world's greatest falls at a point, 422·hours^0.475."""
    return float(422 * (max(seconds, HOUR) / HOUR) ** 0.475)


def _by_quantity(words: str, units: str | None, seconds: float) -> Limits:
    is_speed = units is not None and is_convertible(units, "m s-1") and not is_by_month(units)
    rate_over = min(max(seconds, HOUR), DAY)
    if is_convertible(units, "K") or (units is None and _TEMPERATURE.search(words)):
        return _temperature(units)
    if _SNOW.search(words):
        return _depth(max(15_000, _most_rain_mm(seconds)), 5, units, rate_over)
    if _RAIN.search(words):
        return _depth(_most_rain_mm(seconds), 0.15, units, rate_over)
    if _SPEED.search(words) and (units is None or is_speed):
        return _speed(units)
    if is_speed:
        return replace(_speed(units), floor=-np.inf)
    return Limits()


@cache
def limits_of(description: str, units: str | None, seconds: float) -> Limits:
    """The limits of a variable with these names, each of whose values covers so many seconds."""
    words = re.sub(r"[\W_]+", " ", description.lower())
    if units is None and _NOT_A_READING.search(words):
        return Limits()
    limits = _by_quantity(words, units, seconds)
    return replace(limits, floor=-np.inf) if _SIGNED.search(words) else limits
