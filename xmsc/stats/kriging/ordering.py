"""Put estimates that were made apart back in the order that they must have."""

import numpy as np

from xmsc.stats.arrays import Array


def direction_of(values: Array) -> int:
    """1 if nearly all values lie above the first along the last axis, −1 if below, and else 0."""
    steps = values - values[..., :1]
    rises = int((steps > 0).sum())
    falls = int((steps < 0).sum())
    if rises > 3 * falls:
        return 1
    return -1 if falls > 3 * rises else 0


def rearranged(values: Array) -> Array:
    """Sorted along the last axis, with each NaN left in its place."""
    ranks = np.maximum(np.cumsum(~np.isnan(values), axis=-1) - 1, 0)
    return np.where(np.isnan(values), np.nan, np.take_along_axis(np.sort(values), ranks, -1))


def raised(values: Array) -> Array:
    """Each as great as any before it along the last axis, with each NaN left in its place."""
    return np.where(np.isnan(values), np.nan, np.fmax.accumulate(values, axis=-1))
