"""The parts of a region whose records, taken together, are too large or too small for a model."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, generator
from xmsc.stats.extrapolation import LARGEST_SCORE, SIGNIFICANCE
from xmsc.stats.homogeneity import discoveries

_MOST_CENTRES = 2000
_LEAST_WORTH = 6  # Independent records in a neighbourhood.


def _local_scores(points: Array, scores: Array, size: int) -> Array:
    """For each record, the mean score of about `size` records round it."""
    centres = points
    nearest = np.arange(len(points))
    if len(points) > _MOST_CENTRES:  # Each record then goes with the nearest of a sample.
        centres = points[generator().choice(len(points), _MOST_CENTRES, replace=False)]
        nearest = scipy.spatial.KDTree(centres).query(points)[1]
    by_distance = np.argsort(scipy.spatial.distance.cdist(centres, centres), axis=1)
    counts = np.bincount(nearest, minlength=len(centres))[by_distance].cumsum(1)
    totals = np.bincount(nearest, scores, len(centres))[by_distance].cumsum(1)
    enough = (np.arange(len(centres)), (counts >= size).argmax(1))
    return np.asarray((totals[enough] / counts[enough])[nearest])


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
    local = _local_scores(points, scores, size) * np.sqrt(worth)
    fails = discoveries(2 * scipy.special.ndtr(-np.abs(local)), SIGNIFICANCE)
    sides = np.asarray(np.sign(local) * fails, int)
    for side in (-1, 1):  # A speck would be read as a finding about those few records.
        if (sides == side).sum() < size / 3:
            sides[sides == side] = 0
    return sides


def far_too_large(chances: Array) -> Array:
    """The records that are enough, each by itself, to fail the check's test of the tail."""
    return np.asarray(2 * chances * len(chances) < SIGNIFICANCE)
