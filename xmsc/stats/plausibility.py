"""Recognise a fit that converged, but to a tail that no record like this one could support."""

import numpy as np

from xmsc.stats.arrays import Array, Parameters, reduced_variate, stretch
from xmsc.stats.mle import ScaleAndShape

CENTURY = float(reduced_variate(0.99))  # The reduced variate of the 100-year level.
# In simulated short records this catches levels ten times too far out, and spares over 99% of
# those that are within a factor of two.
MOST_RANGES_BEYOND = 3


def is_far_beyond(level: Array, most_extreme: Array, least_extreme: Array) -> Array:
    """Whether a level lies further beyond a record than three times the record's range."""
    ranges_beyond = (level - most_extreme) / (most_extreme - least_extreme)
    return np.asarray(ranges_beyond > MOST_RANGES_BEYOND)


def is_implausible_excess_fit(
    fit: Parameters | ScaleAndShape, largest_excess: Array, rate: Array
) -> Array:
    """Whether a generalized Pareto has no mean, or a 100-year excess far beyond the largest.

    `rate` is storms a year. A record that has no fit is not implausible.
    """
    excess = fit["scale"] * stretch(CENTURY + np.log(rate), fit["shape"])
    far = is_far_beyond(excess, largest_excess, np.zeros_like(largest_excess))
    return np.asarray(far | (fit["shape"] >= 1))
