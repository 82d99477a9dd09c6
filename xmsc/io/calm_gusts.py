"""Many stations report a gust only when there is one. The wind shows that they were observing."""

import numpy as np

from xmsc.stats.arrays import Array

NOTE = "A blank gust counts as observed, and calm, wherever the wind was observed."
# Beyond this, a run of blanks is more likely a time in which gusts were not recorded.
_LONGEST_WITHOUT_GUST = np.timedelta64(90, "D")


def unreported_calms(gust: Array, wind: Array, times: Array, stations: Array) -> Array:
    """Which rows have a wind and no gust, at a time when their station was reporting gusts."""
    calm = np.zeros(len(gust), bool)
    order = np.lexsort((times, stations))
    for rows in np.split(order, np.flatnonzero(np.diff(stations[order])) + 1):
        reported = times[rows[~np.isnan(gust[rows])]]
        if not reported.size:
            continue
        edges = np.concatenate([times[rows[:1]], reported, times[rows[-1:]]])
        spell_lengths = np.diff(edges)[np.searchsorted(reported, times[rows])]
        is_blank = np.isnan(gust[rows]) & ~np.isnan(wind[rows])
        calm[rows] = is_blank & (spell_lengths <= _LONGEST_WITHOUT_GUST)
    return calm


def are_the_rule(calm: Array, wind: Array) -> bool:
    """Whether so many gusts are blank that they cannot be mere gaps in the record."""
    return bool(np.count_nonzero(calm) > np.count_nonzero(~np.isnan(wind)) / 4)
