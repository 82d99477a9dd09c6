"""The usual forms of a code for a missing value, and how to tell one from a measurement."""

from collections import Counter
from enum import IntEnum

import numpy as np

from xmsc.stats.arrays import Array

NEVER_DATA = 1e19  # Codes such as 1e20 and NetCDF's 9.97e36 lie beyond this.

# 99, 99.9, 99.99, 99.999, 999, 999.9 and so on, to the seven digits of single precision.
_NINES = [
    float(f"{'9' * whole}.{'9' * decimals}")
    for whole in range(2, 8)
    for decimals in range(min(3, 7 - whole) + 1)
]
_OTHER_DIGITS = [888, 888.8, 8888, 8888.8, 88888, 6999, 7777, 7999, 9998, 99998]
_ENDS_OF_TYPES = [32767, 32768, 65535, 2**31, 2**32, 2**63, 1e10, 1e15]
_SIZES = np.array([*_NINES, *_OTHER_DIGITS, *_ENDS_OF_TYPES])
# In single precision, since many codes have been through it.
USUAL_CODES = np.unique(np.array([*_SIZES, *-_SIZES, -9, -9.9, -9.99, -9.999], np.float32))
_NEAREST_ZERO = USUAL_CODES[USUAL_CODES < 0].max(), USUAL_CODES[USUAL_CODES > 0].min()
_AT_ONCE = 2**16  # Values that stay in the processor's cache.

_TAIL = 10  # The distinct values at one end of a record that show how fast it thins out.
_FEWEST_OTHERS = 5


class Distance(IntEnum):
    """How far a value lies outside a record."""

    NEAR = 0
    FAR = 1  # A code, if it repeats.
    ABSURD = 2  # A code, even if it occurs once.


def as_single(values: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray(values, np.float32)


def has_usual_form(values: Array) -> Array:
    flat = np.ravel(np.asarray(values))
    usual = np.zeros(len(flat), bool)
    for start in range(0, len(flat), _AT_ONCE):
        some = flat[start : start + _AT_ONCE]
        single = as_single(some)
        rows = np.flatnonzero((single <= _NEAREST_ZERO[0]) | (single >= _NEAREST_ZERO[1]))
        suspects = some[rows]
        huge = np.isfinite(suspects) & (np.abs(suspects) >= NEVER_DATA)
        single = single[rows]
        next_code = USUAL_CODES.take(np.searchsorted(USUAL_CODES, single), mode="clip")
        usual[start + rows] = huge | (single == next_code)
    return usual.reshape(np.shape(values))


def code_text(code: float) -> str:
    return f"{code:.3g}" if abs(code) >= 1e9 else f"{code:.7g}"


def are_varied(values: Array) -> bool:
    """Whether these take too many different values to be codes."""
    some = values[:: max(1, len(values) // 10_000)]
    return len(np.unique(some[~has_usual_form(some)])) >= _FEWEST_OTHERS


def _distance_above(code: float, others: Array) -> Distance:
    """`others` are distinct, and in rising order."""
    highest = others[-1]
    gap = code - highest
    tail = highest - others[-_TAIL:][0]
    if gap <= max(3 * tail, (highest - others[0]) / 3, abs(highest)):
        return Distance.NEAR
    # One day's 99 mm may be real, however dry the others.
    if code >= 888 and gap > 10 * max(highest - others[0], abs(highest)):
        return Distance.ABSURD
    return Distance.FAR


def _distance_below(code: float, others: Array, starts_at_zero: bool) -> Distance:
    """`others` are distinct, and in rising order."""
    lowest = others[0]
    gap = lowest - code
    spread = others[-1] - lowest
    tail = others[:_TAIL][-1] - lowest
    if code <= -99 and (lowest >= 0 or gap > max(3 * tail, spread)):
        return Distance.ABSURD
    is_far_from_zero = lowest > -5 * code  # As a river's peaks are, beside a code of -9.
    if starts_at_zero or is_far_from_zero or gap > max(3 * tail, spread / 3):
        return Distance.FAR
    return Distance.NEAR


def _distance(code: float, others: Array, starts_at_zero: bool) -> Distance:
    if abs(code) >= NEVER_DATA:
        return Distance.ABSURD
    if not len(others):
        return Distance.FAR if code <= -99 or code > 999 else Distance.NEAR
    if code > max(others[-1], 0):
        return _distance_above(code, others)
    if code < min(others[0], 0):
        return _distance_below(code, others, starts_at_zero)
    return Distance.NEAR


def distances_of_codes(values: Array, neighbours: Array) -> dict[float, Distance]:
    """How far each value of the usual form lies outside all the others of one record.

    A record with too few others is judged together with the values of its `neighbours`.
    """
    usual = has_usual_form(values)
    measured = values[~usual & np.isfinite(values)]
    if len(measured) < _FEWEST_OTHERS:
        measured = neighbours
    others = np.unique(measured)
    starts_at_zero = len(others) > 0 and others[0] == 0 and (measured == 0).mean() > 0.05
    distances = {}
    # From the inside out, so that one code does not hide the next.
    for code in sorted(np.unique(values[usual]).tolist(), key=abs):
        if 0 < len(measured) < _FEWEST_OTHERS and abs(code) < 888:
            distances[code] = Distance.NEAR
        else:
            distances[code] = _distance(code, others, starts_at_zero)
        if distances[code] == Distance.NEAR:
            others = np.union1d(others, [code])
    return distances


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
        station: slice(*np.searchsorted(stations, np.array([station, station + 1], stations.dtype)))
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
