"""What an interpolation assumed, in words."""

from collections.abc import Sequence

import numpy as np

from xmsc.errors import warn
from xmsc.spatial.interpolation.fields import Fields
from xmsc.stats.kriging.candidates import FEWEST_STATIONS
from xmsc.stats.kriging.surface import Surface


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,g}"


def kriging_text(surface: Surface | None) -> str:
    """Such as "logarithms; terms: elevation; range 350 km and 900 m; nugget 12%"."""
    if surface is None:
        return f"fewer than {FEWEST_STATIONS} stations"
    if surface.is_constant:
        return "all stations are equal"
    best = surface.candidates[0]
    covariance = best.kriging.covariance
    scale = "plain values"
    if surface.scale.is_logarithmic:
        scale = "logarithms of value + median" if surface.scale.shift else "logarithms"
    ranges = f"{_rounded(covariance.range_km)} km"
    if "elevation" in best.terms:
        ranges += f" and {_rounded(covariance.range_m)} m"
    nugget = 100 * covariance.nugget / (covariance.nugget + covariance.sill)
    terms = ", ".join(best.terms) or "none"
    return f"{scale}; terms: {terms}; range {ranges}; nugget {nugget:.0f}%"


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
    if any(each.has_outlier for each in surfaces):
        notes.append(
            f"{name} has a value far from all the other stations', so every place is flagged "
            "suspect_outlier. If it is a code such as -999, mask it."
        )
    return notes + _on_background(name, surfaces)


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
    every: Sequence[Fields], n_stations: int, *, elevations: tuple[bool, bool]
) -> list[str]:
    """`elevations` says whether the stations have them, and whether the places do."""
    notes = [f"Interpolated from {n_stations:,} stations by universal kriging."]
    if elevations == (True, False):
        notes.append("No elevation was given for the places, so the stations' was not used.")
    elif elevations == (False, True):
        notes.append("The stations have no elevations, so that of the places was not used.")
    return notes + [note for fields in every for note in _of_variable(fields)]
