"""What is said beside design values: their caveats, and why there are none."""

from collections import defaultdict
from collections.abc import Mapping

from xmsc.design.definitions import DEFINITIONS
from xmsc.design.inputs import LackingConstantError, LackingError
from xmsc.errors import XmscError, listed
from xmsc.results.descriptions import DesignValues

_HOW_INPUTS_ARE_FOUND = "Inputs are found by CF standard_name and time step, or named in inputs."
_OF_ONE_FIT = (
    ("wind_pressure_10", "wind_pressure_50", "wind_pressure_500"),
    ("snow_load", "snow_load_1000"),
)


def lacking_text(lacking: Mapping[str, object]) -> str:
    return "; ".join(f"{name} lacks {need}" for name, need in lacking.items())


def lacking_error(lacking: Mapping[str, LackingError], *, were_asked: bool) -> XmscError:
    """Where a constant is all that some values lack, the rest would only bury that."""
    names_by_need = defaultdict(list)
    for name, error in lacking.items():
        if isinstance(error, LackingConstantError):
            names_by_need[str(error)].append(name)
    if were_asked or not names_by_need:
        return XmscError(f"{lacking_text(lacking)}. {_HOW_INPUTS_ARE_FOUND}")
    wants = [f"For {listed(names)}, give {need}." for need, names in names_by_need.items()]
    return XmscError(f"No design value could be computed. {' '.join(wants)}")


def notes_on(description: DesignValues) -> list[str]:
    notes = [note for name in description.values if (note := DEFINITIONS[name].note)]
    if description.gust_factor is not None:
        factor = description.gust_factor
        words = factor if isinstance(factor, str) else f"of {factor:g}"
        notes.append(
            f"The wind pressures are from gusts, divided by a gust factor {words}, and not from "
            "measured hourly means."
        )
    for names in _OF_ONE_FIT:
        changed = [name for name in names if name in description.factors]
        others = [name for name in names if name in description.values and name not in changed]
        if changed and others:
            notes.append(f"The factor on {listed(changed)} does not apply to {listed(others)}.")
    return list(dict.fromkeys(notes))
