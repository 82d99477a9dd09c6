"""The kernels in numba. Read `kernels.plain` first: these give exactly the same results."""

from xmsc.stats.kernels.compiled.integers import integer_extremes, unpacked
from xmsc.stats.kernels.compiled.maxima import column_maxima, extent
from xmsc.stats.kernels.compiled.shuffle import unshuffle
from xmsc.stats.kernels.compiled.sorting import ranked_sums
from xmsc.stats.kernels.compiled.storms import decluster, find_events, observed_intervals
from xmsc.stats.kernels.compiled.sums import running_sums

__all__ = [
    "column_maxima",
    "decluster",
    "extent",
    "find_events",
    "integer_extremes",
    "observed_intervals",
    "ranked_sums",
    "running_sums",
    "unpacked",
    "unshuffle",
]
