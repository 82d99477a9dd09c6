"""What each way of finding the limits of a change provides."""

from typing import NamedTuple, Protocol

from xmsc.stats.arrays import Array


class LevelChange(NamedTuple):
    """Limits are on (lower and upper, records)."""

    difference: Array
    ratio: Array | None
    p_value: Array  # Of no difference.


class ChangeLimits(Protocol):
    """`score` is the normal score of the upper end of the intervals."""

    def of_levels(self, reduced: float, score: float, with_ratio: bool) -> LevelChange: ...

    def of_log_probability_ratio(self, level: Array, score: float) -> Array: ...

    def of_reduced_after(self, reduced: float, score: float) -> Array:
        """The reduced variate, after, of the true level that had this one before."""
