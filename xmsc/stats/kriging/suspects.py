"""Values at stations that are more likely codes or slips than measurements."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.codes import Distance, distances_of_codes, has_usual_form
from xmsc.stats.kriging.candidates import FEWEST_STATIONS
from xmsc.stats.kriging.scales import Scale

_SPREADS = 15  # Interquartile ranges from the median of all the stations.
_STRAYS_AT_MOST = 0.05  # Of the stations. More negative values are those of a signed quantity.
# A gap in the logarithms must pass both of these. Rivers' floods have wide gaps, but a wide spread.
_GAP = np.log(10)
_GAP_SPREADS = 3


def _stray_negatives(values: Array) -> Array:
    """Those of a quantity that the other stations show to be positive."""
    negative = values[values < 0]
    are_few = len(negative) <= max(1, _STRAYS_AT_MOST * len(values))
    are_alike = len(np.unique(negative)) == 1 or has_usual_form(negative).all()
    return negative if (values > 0).any() and (are_few or are_alike) else negative[:0]


def _far_codes(values: Array) -> Array:
    distances = distances_of_codes(values, values[~has_usual_form(values)])
    return np.array([code for code, distance in distances.items() if distance >= Distance.FAR])


def _far_from_median(values: Array, scale: Scale) -> Array:
    scaled = scale.forward(values)
    low, middle, high = np.percentile(scaled, [25, 50, 75])
    return np.asarray(values[(high > low) & (np.abs(scaled - middle) > _SPREADS * (high - low))])


def _above_a_gap(positive: Array) -> Array:
    """A code that has lost its usual form, as by a change of unit."""
    ordered = np.sort(positive)
    logs = np.log(ordered)
    low, middle, high = np.percentile(logs, [25, 50, 75])
    is_wide = (np.diff(logs) > max(_GAP, _GAP_SPREADS * (high - low))) & (logs[:-1] >= middle)
    return np.asarray(ordered[1:][np.logical_or.accumulate(is_wide)])


def suspect_values(values: Array, scale: Scale, has_true_zero: bool) -> Array:
    """Distinct, and in rising order."""
    found = [_far_codes(values) if np.ptp(values) else values[:0]]
    if has_true_zero:
        found.append(_stray_negatives(values))
    nonzero = values[values != 0]
    if len(nonzero) >= FEWEST_STATIONS:
        found.append(_far_from_median(nonzero, scale))
        if scale.is_logarithmic:
            found.append(_above_a_gap(nonzero))
    return np.unique(np.concatenate(found))
