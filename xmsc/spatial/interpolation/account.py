"""What an interpolation assumed, in words."""

from collections.abc import Mapping, Sequence

import numpy as np

from xmsc.errors import listed, warn
from xmsc.spatial.interpolation.fields import Fields
from xmsc.spatial.interpolation.targets import Targets
from xmsc.stats.codes import code_text
from xmsc.stats.kriging.candidates import FEWEST_STATIONS
from xmsc.stats.kriging.surface import Service, Surface

UNLIKE_BACKGROUND = "the background lies far beyond its values at the stations"


def services_of(fields: Fields, targets: Targets) -> Mapping[int, Service]:
    """Of a few sites. Those of more are not known until they are computed."""
    return fields.services(*(each.values for each in targets.arrays())) if targets.are_few else {}


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def kriging_text(surface: Surface | None, service: Service | None) -> str:
    """Such as "logarithms; terms: elevation; range 350 km and 900 m; nugget 12%"."""
    if surface is None:
        return f"fewer than {FEWEST_STATIONS} stations"
    if surface.is_constant:
        return "all stations are equal"
    best, *others = (service and service.candidates) or surface.candidates[:1]
    covariance = best.kriging.covariance
    scale = "plain values"
    if surface.scale.is_logarithmic:
        scale = "logarithms of value + median" if surface.scale.shift else "logarithms"
    ranges = f"{_rounded(covariance.range_km)} km"
    if "elevation" in best.terms:
        ranges += f" and {_rounded(covariance.range_m)} m"
    nugget = 100 * covariance.nugget / (covariance.nugget + covariance.sill)
    terms = ", ".join(best.terms) or "none"
    lacking = [name for name in best.terms if any(name not in each.terms for each in others)]
    if lacking:
        terms += f" ({' and '.join(lacking)} only where known)"
    return f"{scale}; terms: {terms}; range {ranges}; nugget {nugget:.0f}%"


def _on_suspects(name: str, surfaces: Sequence[Surface]) -> list[str]:
    suspects = [value for each in surfaces for value in each.suspects]
    if not suspects:
        return []
    note = (
        f"{name} holds {listed(dict.fromkeys(map(code_text, suspects)), 4)}, unlike the other "
        "stations' values, so every place is flagged suspect_outlier. If that is a code or a slip, "
        "mask it, or name it in missing= (--missing)."
    )
    if any(each.stations.has_true_zero and (each.suspects < 0).any() for each in surfaces):
        note += (
            " A negative value also rules out logarithms. If such values are real, give a "
            'temperature its units, or put "anomaly" in the name.'
        )
    return [note]


def _on_unlike_background(fields: Fields, targets: Targets) -> list[str]:
    if targets.are_few:
        applies = any(each.has_unlike_background for each in services_of(fields, targets).values())
    else:
        applies = any(each and "background" in each.candidates[0].terms for each in fields.surfaces)
    note = (
        f"Where {UNLIKE_BACKGROUND}, {fields.measured.name} is a guess, and is flagged "
        "far_from_stations. To do without the background there, mask it."
    )
    return [note] if applies else []


def _of_variable(fields: Fields) -> list[str]:
    name = fields.measured.name
    surfaces = [each for each in fields.surfaces if each is not None]
    notes = []
    if fields.measured.interval is None and fields.measured.share_errors:
        notes.append(
            f"The stations' values of {name} are pooled, and only their intervals can show the "
            "error that they share. So this has no interval: for one, make them with ci=0.95, "
            "and interpolate that whole Dataset."
        )
        warn(notes[-1])
    zeros = max(
        (int((each.stations.values == 0).sum()) for each in surfaces if each.scale.shift), default=0
    )
    if zeros:
        notes.append(
            f"{name} is 0 at {zeros:,} stations, which is taken as true. If it stands for a "
            "missing value, mask it."
        )
    return notes + _on_suspects(name, surfaces) + _on_background(name, surfaces)


def _on_background(name: str, surfaces: Sequence[Surface]) -> list[str]:
    known = [
        np.isfinite(each.stations.background.values[each.rows])
        for each in surfaces
        if each.stations.background is not None
    ]
    if not known:
        return []
    if not any(each.any() for each in known):
        note = f"The background has no value near any station of {name}, and was left out."
        warn(f"{note} Check its positions.")
        return [note]
    if not any("background" in each.candidates[0].terms for each in surfaces):
        return [f"The background does not help to estimate {name}, and was left out."]
    lacking = max(int((~each).sum()) for each in known)
    note = (
        f"The background is missing at {lacking:,} stations of {name}. They serve only the places "
        "that lack it too."
    )
    return [note] if lacking else []


def notes_on(
    every: Sequence[Fields], n_stations: int, targets: Targets, *, elevations: tuple[bool, bool]
) -> list[str]:
    """`elevations` says whether the stations have them, and whether the places do."""
    notes = [f"Interpolated from {n_stations:,} stations by universal kriging."]
    if elevations == (True, False) and targets.elevation is not None:
        notes.append("The places' elevations are missing or impossible, so none was used.")
    elif elevations == (True, False):
        notes.append("No elevation was given for the places, so the stations' was not used.")
    elif elevations == (False, True):
        notes.append("The stations have no elevations, so that of the places was not used.")
    elif all(elevations) and (lacking := targets.n_without_elevation):
        notes.append(f"{lacking:,} of the places have no usable elevation, and do without it.")
    for fields in every:
        notes += _of_variable(fields) + _on_unlike_background(fields, targets)
    return notes
