"""Months on end of unflagged zero gusts are a missing sensor, not a calm."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from xmsc.errors import warn
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import FALSE_ZERO
from xmsc.stats.arrays import Array

LONGEST_CALM = np.timedelta64(60, "D")


def _unflagged_zeros(part: Observations) -> Array:
    return np.asarray((part.values["gust"] == 0) & (part.flags["gust"] == ""))


def _in_long_spells(calm: Array, windy: Array) -> Array:
    """Those calm times that last too long with no windy one between. Both are in rising order."""
    windy_before = np.searchsorted(windy, calm)
    spells = np.split(calm, np.flatnonzero(np.diff(windy_before)) + 1)
    too_long = [spell for spell in spells if spell[-1] - spell[0] > LONGEST_CALM]
    return np.concatenate(too_long) if too_long else calm[:0]


def _drop_at_station(parts: Sequence[Observations], station: str) -> None:
    zero_rows = []
    calm = []
    windy = []
    for part in parts:
        own = np.isin(part.stations, np.flatnonzero(np.array(part.ids) == station))
        zeros = own & _unflagged_zeros(part)
        zero_rows.append(zeros)
        calm.append(part.times[zeros])
        windy.append(part.times[own & (part.values["gust"] > 0)])
    false_times = _in_long_spells(np.unique(np.concatenate(calm)), np.sort(np.concatenate(windy)))
    if not false_times.size:
        return
    for part, zeros in zip(parts, zero_rows, strict=True):
        dropped = zeros & np.isin(part.times, false_times)
        part.values["gust"][dropped] = np.nan
        part.flags["gust"][dropped] = FALSE_ZERO
    first, last = false_times[[0, -1]].astype("M8[D]")
    warn(
        f"Station {station} reports a gust of 0 for months on end, on {false_times.size} days "
        f"from {first} to {last}. They are read as missing, with the flag {FALSE_ZERO}."
    )


def drop_false_zeros(parts: Sequence[Observations]) -> None:
    """Make them missing, in place, and flag them."""
    parts_by_station: dict[str, list[Observations]] = defaultdict(list)
    suspects: set[str] = set()
    for part in parts:
        if "gust" not in part.values:
            continue
        part.flags.setdefault("gust", np.full(len(part.times), ""))
        suspects.update(part.ids[n] for n in np.unique(part.stations[_unflagged_zeros(part)]))
        for station in dict.fromkeys(part.ids):
            parts_by_station[station].append(part)
    for station in sorted(suspects):
        _drop_at_station(parts_by_station[station], station)
