"""Whether a variable could be an amount, such as of rain, by its names and units alone."""

import re
from collections.abc import Hashable, Mapping

from xmsc.series.units import Change, is_convertible, kind_of

_FALLS = re.compile(r"rain|precip|snowfall|\b(tp|pr|prcp|ppt)\b")
# What is stored can rise for months and then vanish, just as a running total does.
_IS_NO_AMOUNT = re.compile(
    r"snow|depth|level|stage|height|elevation|storage|reservoir|soil|thickness|content"
    r"|temperature|wind|gust|speed|pressure|\b(swe|sd|snd|snw|wteq|sog|hs)\b"
)
_IS_FROM_A_DATUM = re.compile(r"anomal|(sea|water) level(?! pressure)|sea surface height|\bstage\b")


def _units(attrs: Mapping[Hashable, object]) -> str:
    return str(attrs.get("units") or "").strip()


def _words(name: Hashable, attrs: Mapping[Hashable, object]) -> str:
    names = [name, *(attrs.get(key, "") for key in ("standard_name", "long_name", "description"))]
    return " ".join(map(str, names)).lower().replace("_", " ")


def millimetres_in_unit(attrs: Mapping[Hashable, object]) -> float | None:
    units = _units(attrs)
    return Change.between(units, "mm").factor if is_convertible(units, "mm") else None


def has_units_of_amount(attrs: Mapping[Hashable, object]) -> bool:
    return millimetres_in_unit(attrs) is not None or kind_of(_units(attrs)) == "energy_per_area"


def is_named_precipitation(name: Hashable, attrs: Mapping[Hashable, object]) -> bool:
    return bool(_FALLS.search(_words(name, attrs)))


def could_be_amount(name: Hashable, attrs: Mapping[Hashable, object]) -> bool:
    if _units(attrs) and not has_units_of_amount(attrs):
        return False
    return is_named_precipitation(name, attrs) or not _IS_NO_AMOUNT.search(_words(name, attrs))


def zero_has_meaning(name: Hashable, attrs: Mapping[Hashable, object]) -> bool:
    """Whether ratios of the values mean anything. Those of temperatures or sea levels do not."""
    words = _words(name, attrs)
    kind = kind_of(_units(attrs))
    # Degree-days are named after temperature too, but in other units.
    is_temperature = kind == "temperature" or (not _units(attrs) and "temperature" in words)
    return not is_temperature and not _IS_FROM_A_DATUM.search(words)
