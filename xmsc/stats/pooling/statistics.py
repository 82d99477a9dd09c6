"""The statistics of a record that are pooled, and each year's share of their sampling errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Arrays, finite_or_nan, generator
from xmsc.stats.distributions.base import Moments

NAMES = ("mean", "spread", "skewness")
FEWEST_YEARS = 5
# Without its one wet year a record has no mean or spread, and no logarithm of them.
_LEAST_SHARE_LEFT = 0.01


class LMoments(NamedTuple):
    l1: Array
    l2: Array
    t3: Array

    @property
    def t4(self) -> Array:
        """It is not pooled."""
        return np.full(np.shape(self.t3), np.nan)


@dataclass(frozen=True)
class Statistics:
    """ln|l1|, l2/|l1| and t3 for amounts. Where zero has no meaning, l1, ln l2 and t3."""

    sign_of_amounts: int  # −1 for the mirrored minima of amounts, and 0 if there are no amounts.
    count: int = len(NAMES)  # The skewness is left out where the model does not use it.

    def of(self, moments: Moments) -> Array:
        if self.sign_of_amounts:
            size = self.sign_of_amounts * moments.l1
            values = [np.log(size), moments.l2 / size, moments.t3]
        else:
            values = [moments.l1, np.log(moments.l2), moments.t3]
        return np.stack(values[: self.count])

    def lmoments(self, values: Array) -> LMoments:
        """The inverse of `of`."""
        t3 = values[2] if self.count > 2 else np.full(values[0].shape, np.nan)
        if self.sign_of_amounts:
            size = np.exp(values[0])
            return LMoments(self.sign_of_amounts * size, values[1] * size, t3)
        return LMoments(values[0], np.exp(values[1]), t3)


def _sum_above(table: Array) -> Array:
    """Along each row, the sum of what comes after each entry."""
    running = np.cumsum(table, axis=1)
    return np.asarray(running[:, -1:] - running)


def _from_weighted_moments(lowest: Array, b0: Array, b1: Array, b2: Array) -> LMoments:
    l2 = 2 * b1 - b0
    return LMoments(lowest + b0, l2, (6 * (b2 - b1) + b0) / l2)


def without_each(ordered: Array) -> tuple[LMoments, LMoments]:
    """The L-moments of each row, and those without each of its values in turn.

    The rows are sorted, with NaN last. Leaving a value out lowers the rank of all above it by one,
    so running sums give every probability-weighted moment.
    """
    present = ~np.isnan(ordered)
    n = present.sum(1, keepdims=True)
    lowest = ordered[:, :1]
    x = np.where(present, ordered - lowest, 0)
    rank = np.arange(x.shape[1], dtype=float)
    first = x * rank
    second = first * (rank - 1)
    sum0, sum1, sum2 = (terms.sum(1, keepdims=True) for terms in (x, first, second))
    whole = _from_weighted_moments(
        lowest, sum0 / n, sum1 / (n * (n - 1)), sum2 / (n * (n - 1) * (n - 2))
    )
    without = _from_weighted_moments(
        lowest,
        (sum0 - x) / (n - 1),
        (sum1 - first - _sum_above(x)) / ((n - 1) * (n - 2)),
        (sum2 - second - 2 * _sum_above(first - x)) / ((n - 1) * (n - 2) * (n - 3)),
    )
    return whole, without


def _kept_in_range(without: LMoments, whole: LMoments, sign_of_amounts: int) -> LMoments:
    l1 = without.l1
    if sign_of_amounts:
        nearer_zero = np.maximum if sign_of_amounts > 0 else np.minimum
        l1 = nearer_zero(l1, _LEAST_SHARE_LEFT * whole.l1)
    least_l2 = _LEAST_SHARE_LEFT * whole.l2
    t3 = np.where(without.l2 > least_l2, without.t3, 0)
    return LMoments(l1, np.maximum(without.l2, least_l2), t3)


def _in_groups(shares: Array, groups: int) -> Array:
    """Sums of the years with random signs, which have the same products on average."""
    years = shares.shape[-1]
    if years <= groups:
        return shares
    signs = generator(years).choice(np.array([-1, 1], shares.dtype), years)
    signed = shares * signs
    sums = signed[..., :groups].copy()
    for start in range(groups, years, groups):
        more = signed[..., start : start + groups]
        sums[..., : more.shape[-1]] += more
    return sums


def jackknife(sample: Array, statistics: Statistics, groups: int) -> Arrays:
    """The statistics of each column, with their `variance` and `bias`, on (statistics, records).

    `shares`, on (statistics, records, years), divides each error among the years, and has a length
    of 1. So the product of two records' shares is the correlation of their errors. Years beyond
    the number of `groups` are summed into that many.
    """
    by_record = finite_or_nan(sample).T.copy()
    missing = np.isnan(by_record)
    order = np.argsort(np.where(missing, np.inf, by_record), axis=1)  # NaN would slow the sort.
    order += np.arange(len(order))[:, None] * order.shape[1]
    ordered = by_record.take(order)
    present = ~np.isnan(ordered)
    n = present.sum(1)

    whole, without = without_each(ordered)
    own = statistics.of(whole)
    changes = statistics.of(_kept_in_range(without, whole, statistics.sign_of_amounts))
    changes -= own
    changes[:, ~present] = 0
    mean_change = changes.sum(-1) / n
    errors = np.subtract(mean_change[..., None], changes, out=changes, where=present)
    squares = np.einsum("sry,sry->sr", errors, errors)

    by_year = np.empty(errors.shape, np.float32)
    scaled = errors / np.sqrt(np.maximum(squares, np.finfo(float).tiny))[..., None]
    for each, in_order in zip(by_year, scaled.astype(np.float32), strict=True):
        each.reshape(-1)[order] = in_order
    shares = _in_groups(by_year, groups)
    length = np.sqrt(np.einsum("sry,sry->sr", shares, shares))[..., None]
    np.divide(shares, length, out=shares, where=length > 0)
    return {
        "value": own[..., 0],
        "variance": squares * (n - 1) / n,
        "bias": mean_change * (n - 1),
        "shares": shares,
    }
