"""The error of a background where it is filled in from cells that lie some way off.

It is taken as the difference between cells that are as far apart, round the nearest stations.
"""

from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kriging.nearby import Finder

WIDEST_GAP = 6  # In cells.
_USUAL_GAP = 0.5  # The stations' leave-one-out errors hold the error of this much already.
_PATCHES_AVERAGED = 8


class Patches(NamedTuple):
    """A background's cells round some of the stations."""

    points: Array
    lags: Array  # (patches, cells): the distance from the first, in cells.
    values: Array


class Roughness:
    def __init__(self, patches: Patches) -> None:
        """The values are on the scale of the kriging, and NaN where they are not known."""
        squares = (patches.values - patches.values[:, :1]) ** 2
        rings = np.where(np.isfinite(squares), np.rint(patches.lags), -1)
        means = np.zeros((len(squares), WIDEST_GAP + 1))
        for lag in range(1, WIDEST_GAP + 1):
            total = np.where(rings == lag, squares, 0).sum(1)
            means[:, lag] = total / np.maximum((rings == lag).sum(1), 1)
        self._differences = np.sqrt(np.maximum.accumulate(means, axis=1))
        self._finder = Finder(patches.points)

    def _square_at(self, rows: Array, gaps: Array) -> Array:
        inner = np.minimum(gaps.astype(int), WIDEST_GAP - 1)[:, None]
        low = self._differences[rows, inner]
        high = self._differences[rows, inner + 1]
        return np.asarray((low + (gaps[:, None] - inner) * (high - low)) ** 2)

    def variance(self, places: Array, gaps: Array) -> Array:
        """`gaps` are the distances, in cells, over which the background was carried."""
        variance = np.zeros(len(places))
        far = gaps > _USUAL_GAP
        if far.any():
            nearby = self._finder.near(places[far], _PATCHES_AVERAGED)
            excess = self._square_at(nearby.rows, gaps[far])
            excess -= self._square_at(nearby.rows, np.full(far.sum(), _USUAL_GAP))
            weights = 1 - nearby.remoteness**2
            variance[far] = (weights * excess).sum(1) / weights.sum(1)
        return variance
