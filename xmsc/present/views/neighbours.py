"""What a pooled result says of how much its records borrowed."""

import numpy as np
import xarray as xr

from xmsc.models.neighbours import is_borrowing
from xmsc.present.sections import Section, number
from xmsc.results.attributes import OWNER, ROLE
from xmsc.stats.arrays import Array
from xmsc.stats.pooling.statistics import NAMES


def _by_owner(result: xr.Dataset) -> dict[str, dict[str, Array]]:
    """Levels hold these as each variable's coordinates, and a fit as variables of its own."""
    found: dict[str, dict[str, Array]] = {}
    for name, variable in result.variables.items():
        role = variable.attrs.get(ROLE, name)
        if is_borrowing(role):
            values = variable.values[~np.isnan(variable.values)]
            found.setdefault(variable.attrs.get(OWNER, ""), {})[role] = values
    return found


def _bandwidths(kilometres: Array) -> str:
    ends = (kilometres.min(), kilometres.max())
    words = ["all the records" if np.isinf(end) else f"{float(f'{end:.3g}'):g} km" for end in ends]
    return " to ".join(dict.fromkeys(words))


def borrowing_sections(result: xr.Dataset) -> list[Section]:
    """Nothing, unless the result is pooled."""
    rows = []
    notes = []
    for owner, own in _by_owner(result).items():
        lead = f"{owner}: " if owner else ""
        for name in NAMES:
            bandwidths = own.get(f"{name}_bandwidth_km", np.empty(0))
            weights = own.get(f"{name}_weight", np.empty(0))
            if bandwidths.size and weights.size:
                rows.append([lead + name, _bandwidths(bandwidths), number(np.median(weights), 2)])
        years = own.get("effective_years", np.empty(0))
        if years.size:
            low, middle, high = (number(each, 0) for each in np.percentile(years, [0, 50, 100]))
            spread = "" if low == high else f" at the median (from {low} to {high})"
            notes.append(f"{lead}The 50-year level is worth a record of {middle} years{spread}.")
    if not rows:
        return []
    return [Section("Borrowed from neighbours", ["", "bandwidth", "median weight"], rows, notes)]
