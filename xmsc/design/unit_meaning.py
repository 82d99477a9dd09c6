"""What a variable's attributes say about a change of its units, and what they become."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TypeAlias

from xmsc.errors import XmscError, warn
from xmsc.series.units import Change, is_mass_of_water, same_unit

Attrs: TypeAlias = Mapping[Hashable, object]

# These hold numbers in the old units, or say how those were packed.
_STALE = (
    "valid_range",
    "valid_min",
    "valid_max",
    "actual_range",
    "unpacked_valid_range",
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "_Unsigned",
    "least_significant_digit",
)
_KEPT_ENCODING = ("grid_mapping", "coordinates", "zlib", "complevel", "shuffle")

# CF names the mass of water and its depth differently.
_DEPTH_NAMES = {
    "precipitation_amount": "lwe_thickness_of_precipitation_amount",
    "precipitation_flux": "lwe_precipitation_rate",
    "rainfall_amount": "thickness_of_rainfall_amount",
    "rainfall_flux": "rainfall_rate",
    "solid_precipitation_flux": "lwe_snowfall_rate",
    "snowfall_amount": "lwe_thickness_of_snowfall_amount",
    "snowfall_flux": "lwe_snowfall_rate",
    "surface_snow_amount": "lwe_thickness_of_surface_snow_amount",
}
_MASS_NAMES = {depth: mass for mass, depth in _DEPTH_NAMES.items()}

_OWN_SPREADS = re.compile(r"scale_param|mean_excess|l2|\w+_se")
_WORDS_OF_DIFFERENCE = re.compile(r"anomal(y|ies)|difference|depression|temperature[ _]range")


def _words(name: str, attrs: Attrs) -> str:
    keys = ("standard_name", "long_name", "units")
    return " ".join([name, *(str(attrs.get(key, "")) for key in keys)]).lower()


def _is_difference(name: str, attrs: Attrs) -> bool:
    if "units_metadata" in attrs and "unknown" not in str(attrs["units_metadata"]):
        return "difference" in str(attrs["units_metadata"])
    if _OWN_SPREADS.fullmatch(name):
        return True
    found = _WORDS_OF_DIFFERENCE.search(_words(name, attrs))
    if found:
        warn(
            f"{name!r} is converted as a difference of temperatures, with no offset, since it is "
            f"called {found[0]!r}. If it is a temperature, give the series the attribute "
            "units_metadata='temperature: on_scale', and convert that."
        )
    return found is not None


def suited_to(change: Change, name: str, attrs: Attrs) -> Change:
    """The change as it applies to this quantity. A depth of snow is no depth of water."""
    words = _words(name, attrs)
    to_mass = is_mass_of_water(change.target) and not is_mass_of_water(change.units)
    is_snow = re.search(r"snow|\b(snd|snwd|sde|hs|sog)\b", words)
    if to_mass and is_snow and not re.search("water|lwe|swe|w\\.e|precip|rain", words):
        raise XmscError(
            f"{name!r} is a depth of snow, not of water, so its mass in {change.target!r} depends "
            "on its density. Ask for a depth, such as 'cm'."
        )
    if change.offset and _is_difference(name, attrs):
        return replace(change, offset=0)
    return change


def note_of(change: Change, name: str) -> str | None:
    if same_unit(change.units, change.target):
        return None
    formula = f"times {change.factor:.6g}"
    if change.offset:
        formula += f", {'plus' if change.offset > 0 else 'minus'} {abs(change.offset):.6g}"
    if is_mass_of_water(change.units) != is_mass_of_water(change.target):
        formula += ", with 1 mm of water to the kg m-2"
    return f"{name} was converted from {change.units} to {change.target} ({formula})."


def attrs_after(change: Change, attrs: Attrs) -> dict[Hashable, object]:
    """Those that are still true, with the standard name that goes with the new units."""
    kept = {key: value for key, value in attrs.items() if key not in _STALE}
    if is_mass_of_water(change.units) != is_mass_of_water(change.target):
        old = str(kept.pop("standard_name", ""))
        names = _MASS_NAMES if is_mass_of_water(change.target) else _DEPTH_NAMES
        if old in (*names, *names.values()):
            kept["standard_name"] = names.get(old, old)
    return kept


def encoding_after(encoding: Attrs) -> dict[Hashable, object]:
    """The old packing would round or overflow the new values."""
    return {key: encoding[key] for key in _KEPT_ENCODING if key in encoding}
