"""Each year's share in the sampling error of L-moment ratios, by leaving it out.

Records that share storms have their errors in the same years. So adding the shares of many records
year by year, and only then squaring, gives the variance of their average under any dependence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, finite_or_nan
from xmsc.stats.regional import RegionalMoments

_STEP = 1e-4  # In a ratio, for derivatives.


class RatioErrors(NamedTuple):
    """Of t, t3 and t4."""

    shares: Array  # (3, years, records). Their squares add up to the variance.
    bias: Array  # (3, records)


def _weighted_moments_without_each(ordered: Array, count: Array, orders: int) -> list[Array]:
    """b_0, b_1, … without each of the sorted values. Those above it move down one rank."""
    rank = np.arange(len(ordered), dtype=float)[:, None]
    in_place = ordered
    moved_down = ordered
    divisor = count - 1.0
    moments = []
    for order in range(orders):
        below = in_place.cumsum(0) - in_place
        above = moved_down.sum(0) - moved_down.cumsum(0)
        moments.append((below + above) / divisor)
        in_place = in_place * (rank - order)
        moved_down = moved_down * (rank - 1 - order)
        divisor = divisor * (count - 2 - order)
    return moments


def ratio_errors(sample: Array, ratios: Array) -> RatioErrors:
    """For the columns of `sample`, whose (t, t3, t4) are `ratios`. A missing year has no share."""
    sample = finite_or_nan(sample)
    order = np.argsort(sample, axis=0)
    ordered = np.take_along_axis(sample, order, 0)
    present = ~np.isnan(ordered)
    count = present.sum(0)
    lowest = ordered[0]
    b0, b1, b2, b3 = _weighted_moments_without_each(
        np.where(present, ordered - lowest, 0), count, 4
    )
    l2 = 2 * b1 - b0
    l3 = 6 * (b2 - b1) + b0
    l4 = 20 * b3 - 30 * b2 + 12 * b1 - b0
    shares = np.empty((3, *sample.shape))
    bias = np.empty(ratios.shape)
    for row, without in enumerate([l2 / np.abs(lowest + b0), l3 / l2, l4 / l2]):
        known = present & np.isfinite(without)
        change = np.where(known, without - ratios[row], 0)
        mean_change = change.sum(0) / count
        share = (mean_change - change) * known * np.sqrt((count - 1) / count)
        np.put_along_axis(shares[row], order, share, 0)
        bias[row] = (count - 1) * mean_change
    return RatioErrors(shares, bias)


def by_ratios(function: Callable[[RegionalMoments], Array], moments: RegionalMoments) -> Array:
    """The derivatives of a function of one region's moments by t, t3 and t4, on its last axis."""
    ratios = np.stack(moments[1:])
    mean = np.repeat(moments.l1, 3)
    steps = _STEP * np.eye(3)
    higher = function(RegionalMoments(mean, *(ratios + steps)))
    lower = function(RegionalMoments(mean, *(ratios - steps)))
    return np.asarray((higher - lower) / (2 * _STEP))
