"""Combine two independent errors, each known by its limits at every normal score.

Drawing from both is drawing two independent normal scores. The limit of what depends on both is
then, to first order, its most extreme value on the circle whose radius is that limit's score. That
needs no random numbers, and for two likelihoods it is exactly the profile of their product.
"""

import numpy as np

from xmsc.stats.arrays import Array

# A quarter of the circle.
COSINES = np.cos(np.linspace(0, np.pi / 2, 5)).round(12)
SINES = COSINES[::-1]


def peak(along: Array) -> Array:
    """The greatest value of a smooth curve, from evenly spaced points on (points, records)."""
    highest = along.max(0)
    middle = np.clip(along.argmax(0), 1, len(along) - 2)
    left, centre, right = (along[middle + step, np.arange(len(highest))] for step in (-1, 0, 1))
    slope = (right - left) / 2
    bend = left - 2 * centre + right
    place = np.clip(-slope / bend, -1, 1)
    vertex = centre + slope * place + bend * place**2 / 2
    is_peak = (bend < 0) & np.isfinite(vertex)
    return np.asarray(np.where(is_peak, np.maximum(vertex, highest), highest))


def furthest(along: Array, score: float) -> Array:
    """The peak for a positive score, and the trough for a negative one."""
    return -peak(-along) if score < 0 else peak(along)
