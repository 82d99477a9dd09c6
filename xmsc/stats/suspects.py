"""Annual maxima that lie too far from a record's others to be believed without a look."""

import numpy as np

from xmsc.stats.arrays import Array, Values, reduced_variate

SCALES_ABOVE = 15  # Above the location of a Gumbel that fits the other values.
_SCALES_BESIDE_OUTLIER = 10  # A record that has one fault is likely to have more.
_FEWEST_OTHERS = 5
_GAP_SCALES = 5  # Between the suspects and the rest. A heavy tail reaches as far, but in steps.
AT_50_YEARS = float(reduced_variate(1 - 1 / 50))
_MOVED = 0.03  # Of the 50-year level.
_LEVEL_IN_L2 = 10  # About, for rain.


def has_moved(level: Values, without_suspects: Values, l2: Values | None = None) -> Array:
    """Whether others' suspect values move a level so far that it takes their flag.

    Where the level's own size means nothing, pass the record's `l2`.
    """
    size = np.abs(without_suspects) if l2 is None else _LEVEL_IN_L2 * l2
    return np.asarray(np.abs(np.subtract(level, without_suspects)) > _MOVED * size)


def _far_above(values: Array) -> Array:
    """The values far above a Gumbel that is fitted to the majority, which lies below a gap.

    Every gap is tried, so that several wrong values cannot hide each other.
    """
    ordered = np.sort(values, axis=0)
    heights = ordered - ordered[0]
    below = np.arange(1, len(values) + 1)[:, None]
    # The probability-weighted moments of the lowest one, two, three… values.
    b0 = heights.cumsum(0) / below
    b1 = (heights * (below - 1)).cumsum(0) / (below * (below - 1))
    scale = (2 * b1 - b0) / np.log(2)
    location = b0 - np.euler_gamma * scale

    gap_follows = np.roll(heights, -1, axis=0) > heights + _GAP_SCALES * scale
    majority = (below >= _FEWEST_OTHERS) & (2 * below > np.isfinite(values).sum(0))
    has_outlier = np.fmax.reduce(heights) > location + SCALES_ABOVE * scale
    splits = gap_follows & majority & has_outlier & (scale > 0)
    limits = np.maximum(ordered, ordered[0] + location + _SCALES_BESIDE_OUTLIER * scale)
    return np.asarray(values > limits.min(0, where=splits, initial=np.inf))


def suspects(maxima: Array, counted: Array) -> Array:
    """Which maxima are absurdly high or low. A year that does not count may well be low."""
    # Years without snow or flow say nothing of the spread in the others.
    amounts = np.where(maxima == 0, np.nan, maxima)
    high = _far_above(amounts)
    low = _far_above(np.where(counted & ~high, -maxima, np.nan))
    if low.any():  # They may have hidden high ones.
        high = _far_above(np.where(low, np.nan, amounts))
    return np.asarray(high | low)
