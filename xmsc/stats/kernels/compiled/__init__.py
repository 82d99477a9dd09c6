"""The kernels in numba. Read `kernels.plain` first: these give exactly the same results."""

from xmsc.stats.kernels.compiled.kinds import kind_maxima
from xmsc.stats.kernels.compiled.maxima import column_maxima, extent
from xmsc.stats.kernels.compiled.shuffle import unshuffle
from xmsc.stats.kernels.compiled.sorting import ranked_sums
from xmsc.stats.kernels.compiled.stored import column_extremes, unpack
from xmsc.stats.kernels.compiled.storms import decluster, find_events, observed_intervals
from xmsc.stats.kernels.compiled.sums import running_sums

__all__ = [
    "column_extremes",
    "column_maxima",
    "decluster",
    "extent",
    "find_events",
    "kind_maxima",
    "observed_intervals",
    "ranked_sums",
    "running_sums",
    "unpack",
    "unshuffle",
]
