"""Find the codes for a missing value that a table or a station file does not declare."""

from collections import Counter

import numpy as np

from xmsc.errors import listed
from xmsc.stats.arrays import Array
from xmsc.stats.codes import Distance, code_text, distances_of_codes, has_usual_form


def find_codes(values: Array, stations: Array) -> Array:
    """Which values are codes. `stations` numbers the station of each, in rising order.

    A code has the usual form, lies far outside all the other values of its station, and repeats:
    there, or as far out at most of the stations that have it. An absurd one need not repeat.
    """
    usual = has_usual_form(values)
    is_code = np.zeros(len(values), bool)
    if not usual.any():
        return is_code
    everywhere = values[~usual & np.isfinite(values)]
    rows = {
        station: slice(*np.searchsorted(stations, [station, station + 1]))
        for station in np.unique(stations[usual])
    }
    distances = {
        station: distances_of_codes(values[own], everywhere) for station, own in rows.items()
    }
    found = [pair for own in distances.values() for pair in own.items()]
    stations_with = Counter(code for code, _ in found)
    stations_far = Counter(code for code, distance in found if distance >= Distance.FAR)

    for station, own in rows.items():
        for code, distance in distances[station].items():
            matches = values[own] == code
            repeats = matches.sum() > 1 or stations_far[code] > max(1, stations_with[code] / 2)
            if distance == Distance.ABSURD or (distance == Distance.FAR and repeats):
                is_code[own] |= matches
    return is_code


def codes_note(name: str, codes: Array) -> str:
    """What to say of these values, once they have been taken as missing."""
    texts = dict.fromkeys(code_text(code) for code in np.unique(codes))
    count = "once" if len(codes) == 1 else f"{len(codes):,} times"
    return (
        f"{name!r} holds {listed(texts, 6)} ({count}), far outside its other values. That is the "
        "usual form of a code for a missing value, and it is taken as missing."
    )
