"""The values of one element as a file gives them, whatever its layout."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.dates import FIRST_YEAR
from xmsc.stats.arrays import Array

_FIRST_DAY = np.datetime64(f"{FIRST_YEAR}-01-01")
_DAYS_PER_STATION = 2**20  # Far more than any plausible dates span, so stations never touch.


def keys_of(stations: Array, dates: Array) -> Array:
    """One number for each station and day. A station's next day has the next number."""
    days = (dates.astype("M8[D]") - _FIRST_DAY).astype(np.int64)
    return np.asarray(stations.astype(np.int64) * _DAYS_PER_STATION + days)


def stations_of(keys: Array) -> Array:
    return keys // _DAYS_PER_STATION


def dates_of(keys: Array) -> Array:
    return np.asarray(_FIRST_DAY + keys % _DAYS_PER_STATION)


@dataclass(frozen=True)
class Readings:
    """The days that have a value, with what their flags say."""

    keys: Array
    values: Array
    lines: Array
    trace: Array
    presumed: Array  # Left blank by the observer, and presumed to be zero.
    failed: Array
    synoptic: Array  # Derived from the reports of single hours.

    @classmethod
    def flagged(cls, keys: Array, values: Array, lines: Array, flags: Sequence[Array]) -> Self:
        """`flags` are the letters of measurement, quality and source, each "" for none."""
        measurement, quality, source = flags
        return cls(
            keys=keys,
            values=values,
            lines=lines,
            trace=measurement == "T",
            presumed=measurement == "P",
            failed=quality != "",
            synoptic=source == "S",
        )

    def take(self, rows: Array) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def once_a_day(self, path: Path, element: str) -> Self:
        """In the order of the keys. Repeats must agree, and one that failed speaks for them all."""
        if (np.diff(self.keys) > 0).all():
            return self
        ordered = self.take(np.lexsort((~self.failed, self.keys)))
        is_repeat = np.diff(ordered.keys, prepend=-1) == 0
        conflicts = np.flatnonzero(is_repeat & (ordered.values != np.roll(ordered.values, 1)))
        if conflicts.size:
            row = conflicts[0]
            raise XmscError(
                f"{path} has conflicting duplicates of {element} on {dates_of(ordered.keys)[row]}: "
                f"{ordered.values[row - 1]:g} in line {ordered.lines[row - 1]} and "
                f"{ordered.values[row]:g} in line {ordered.lines[row]}. If the file joins two "
                "editions of the record, read only the newer one."
            )
        return ordered.take(~is_repeat)
