"""Put the totals of several days, which are elements of their own, among the daily amounts."""

import numpy as np

from xmsc.io.agencies.ghcn.elements import PRESUMED_ZERO
from xmsc.io.agencies.ghcn.readings import Readings
from xmsc.io.vocabulary import ACCUMULATED, FAILED, IN_LATER_TOTAL
from xmsc.stats.arrays import Array

NOTE = "Totals of several days count in totals, but not as the amount of one day."
_MOST_DAYS = 366


def first_days(totals: Readings, counts: Readings | None) -> Array:
    """The key of each total's first day. Where that is not known, only its last day is covered."""
    lengths = np.ones(len(totals.keys), np.int64)
    if counts is not None:
        usable = counts.take(~counts.failed & (counts.values >= 1) & (counts.values <= _MOST_DAYS))
        _, of_totals, of_counts = np.intersect1d(totals.keys, usable.keys, return_indices=True)
        lengths[of_totals] = usable.values[of_counts]
    return np.asarray(totals.keys - np.where(totals.failed, 1, lengths) + 1)


def add_totals(keys: Array, values: Array, flags: Array, totals: Readings, firsts: Array) -> None:
    """Fill, in place, the days that were not measured with what each total holds beyond the rest.

    So nothing is counted twice, even where totals overlap each other or daily values.
    """
    starts = np.searchsorted(keys, firsts)
    stops = np.searchsorted(keys, totals.keys, "right")
    for start, stop, total, failed in zip(starts, stops, totals.values, totals.failed, strict=True):
        amounts = values[start:stop]
        letters = flags[start:stop]
        if failed:
            letters[np.isnan(amounts)] = FAILED
            continue
        unmeasured = np.flatnonzero(np.isnan(amounts) | (letters == PRESUMED_ZERO))
        rest = round(total - np.nansum(amounts), 6)
        if unmeasured.size and rest >= 0:
            amounts[unmeasured] = 0
            letters[unmeasured] = IN_LATER_TOTAL
            amounts[unmeasured[-1]] = rest
            letters[unmeasured[-1]] = ACCUMULATED
