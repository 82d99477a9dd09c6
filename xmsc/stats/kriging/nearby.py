"""The nearest points, with weights that change smoothly from one place to the next."""

from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array


class Nearby(NamedTuple):
    """Each is (places, neighbours), the nearest first."""

    rows: Array
    chords: Array  # In km.
    # From 0 for the nearest to 1 for one that is about to be replaced. A weight that is zero
    # there leaves no seam on a map.
    remoteness: Array

    def mean(self, values: Array) -> Array:
        weights = 1 - self.remoteness**2
        return np.asarray((weights * values[self.rows]).sum(1) / weights.sum(1))

    def interpolated(self, values: Array) -> Array:
        """By inverse distance, so that a point's own place has its own value."""
        weights = (1 - self.remoteness) / np.maximum(self.chords, 1e-9)
        return np.asarray((weights * values[self.rows]).sum(1) / weights.sum(1))


class Finder:
    """Finds which of these points, from `on_sphere`, are near a place."""

    def __init__(self, points: Array) -> None:
        self.points = points
        self._tree = scipy.spatial.KDTree(points, balanced_tree=False)

    def query(self, places: Array, count: int) -> tuple[Array, Array]:
        """The chords and rows of so many, or of all if there are fewer."""
        chords, rows = self._tree.query(places, range(1, min(count, len(self.points)) + 1))
        return chords, rows

    def near(self, places: Array, count: int) -> Nearby:
        return _nearby(*self.query(places, count + 1), count)

    def others_near(self, own_rows: Array, count: int) -> Nearby:
        """Near some of the points themselves, each of which is left out."""
        chords, rows = self.query(self.points[own_rows], count + 2)
        others = np.argsort(rows == own_rows[:, None], axis=1, kind="stable")[:, :-1]
        chords = np.take_along_axis(chords, others, 1)
        return _nearby(chords, np.take_along_axis(rows, others, 1), count)


def _nearby(chords: Array, rows: Array, count: int) -> Nearby:
    if rows.shape[1] <= count:
        return Nearby(rows, chords, np.zeros(chords.shape))
    beyond_first = chords - chords[:, :1]
    remoteness = beyond_first[:, :-1] / np.maximum(beyond_first[:, -1:], 1e-9)
    return Nearby(rows[:, :-1], chords[:, :-1], remoteness)
