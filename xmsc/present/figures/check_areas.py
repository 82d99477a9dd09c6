"""The parts of a region whose records, taken together, are too large or too small for a model."""

from dataclasses import dataclass

import numpy as np
import scipy

from xmsc.stats.arrays import Array, generator
from xmsc.stats.extrapolation import LARGEST_SCORE, SIGNIFICANCE
from xmsc.stats.homogeneity import discoveries

_MOST_CENTRES = 2000
_LEAST_WORTH = 6  # Independent records in a neighbourhood.


@dataclass(frozen=True)
class _Neighbourhoods:
    """Of very many records, each shares the neighbourhood of the nearest in a sample of them."""

    centre: Array  # Of each record.
    holds: Array  # On (centres, centres): whether the first's neighbourhood holds the second.

    @classmethod
    def of(cls, points: Array, size: int) -> "_Neighbourhoods":
        """Each has about `size` records."""
        centres = points
        centre = np.arange(len(points))
        if len(points) > _MOST_CENTRES:
            centres = points[generator().choice(len(points), _MOST_CENTRES, replace=False)]
            centre = scipy.spatial.KDTree(centres).query(points)[1]
        by_distance = np.argsort(scipy.spatial.distance.cdist(centres, centres), axis=1)
        counts = np.bincount(centre, minlength=len(centres))[by_distance]
        holds = np.empty(counts.shape, bool)
        np.put_along_axis(holds, by_distance, counts.cumsum(1) - counts < size, axis=1)
        return cls(centre, holds)

    def mean(self, values: Array) -> Array:
        """Over each record's neighbourhood."""
        totals = self.holds @ np.bincount(self.centre, values, len(self.holds))
        counts = self.holds @ np.bincount(self.centre, minlength=len(self.holds))
        return np.asarray((totals / counts)[self.centre])


def failing_sides(points: Array, chances: Array, records_per_independent: float) -> Array:
    """1 where the records round about are too large, −1 where too small, and 0 elsewhere.

    `chances` are of a larger ΔX_n, so Φ⁻¹(1 − chance) is standard normal if the model is right. A
    neighbourhood is worth m = 1.5·√M of the M independent records, so its mean score has a variance
    of about 1/m. The neighbourhoods that stand at a false discovery rate of 5% fail.
    """
    independent = len(points) / records_per_independent
    worth = min(independent, max(_LEAST_WORTH, 1.5 * np.sqrt(independent)))
    size = min(len(points), int(np.ceil(worth * records_per_independent)))
    # One absurd record must not condemn its neighbours.
    scores = np.clip(-scipy.special.ndtri(chances), -LARGEST_SCORE, LARGEST_SCORE)
    neighbourhoods = _Neighbourhoods.of(points, size)
    local = neighbourhoods.mean(scores) * np.sqrt(worth)
    fails = discoveries(2 * scipy.special.ndtr(-np.abs(local)), SIGNIFICANCE)
    sides = np.sign(local) * fails
    # A speck would be read as a finding about those few records.
    return np.where(sides * neighbourhoods.mean(sides) >= 1 / 3, sides, 0).astype(int)


def far_too_large(chances: Array) -> Array:
    """The records that are enough, each by itself, to fail the check's test of the tail."""
    return np.asarray(2 * chances * len(chances) < SIGNIFICANCE)
