"""Each year's share in the sampling error of L-moments, by leaving it out.

Records that share storms have their errors in the same years. So adding the shares of many records
year by year, and only then squaring, gives the variance of their average under any dependence.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.regional import RegionalMoments

_STEP = 1e-4  # In a ratio, for derivatives.


class Errors(NamedTuple):
    """Of some statistics of each record."""

    shares: Array  # (statistics, years, records). Their squares add up to the variance.
    bias: Array  # (statistics, records)


def _sum_above(table: Array) -> Array:
    """Down each column, the sum of the rows that follow."""
    sums = np.zeros_like(table)
    for row in range(len(table) - 1, 0, -1):  # Far quicker than `cumsum` down a table.
        np.add(sums[row], table[row], out=sums[row - 1])
    return sums


def _falling(start: Array, factors: int) -> Array:
    """start·(start − 1)·…, with so many factors."""
    product = np.ones(start.shape)
    for step in range(factors):
        product *= start - step
    return product


class Jackknife:
    """The columns of a sample, each without one of its values in turn."""

    def __init__(self, sample: Array) -> None:
        years, records = sample.shape
        filled = np.where(np.isfinite(sample), sample, np.inf)  # NaN would slow the sort.
        by_rank = np.argsort(filled.T.copy(), axis=1).T.copy()
        self._places = by_rank * records + np.arange(records)
        ordered = filled.take(self._places).astype(float, copy=False)
        self._missing = np.isinf(ordered)
        self._count = years - self._missing.sum(0)
        self._lowest = ordered[0].copy()
        self._excess = ordered - self._lowest
        self._excess[self._missing] = 0

    def _weighted_moment(self, order: int) -> Array:
        """b_r of the values less the lowest. Those above the one left out move down a rank."""
        rank = np.arange(len(self._excess))[:, None]
        weights = _falling(rank, order)
        terms = self._excess * weights
        without = np.subtract(terms.sum(0), terms, out=terms)
        if order:
            without -= _sum_above(self._excess * (weights - _falling(rank - 1, order)))
        without /= _falling(self._count - 1, order + 1)
        return np.asarray(without)

    def lmoments(self, *, fourth: bool = False) -> list[Array]:
        """l1, l2, l3 and perhaps l4, on (the rank of the value left out, records)."""
        b0, b1, b2 = map(self._weighted_moment, range(3))
        moments = [self._lowest + b0, 2 * b1 - b0, 6 * (b2 - b1) + b0]
        if fourth:
            moments.append(20 * self._weighted_moment(3) - 30 * b2 + 12 * b1 - b0)
        return moments

    def errors(self, whole: Array, without: Sequence[Array]) -> Errors:
        """Of statistics of the `whole` records, from their values for the `lmoments`.

        A year has no share if it is missing, or if the statistic has no value without it.
        """
        count = self._count
        shares = np.empty((len(whole), *self._excess.shape))
        bias = np.empty(whole.shape)
        for row, values in enumerate(without):
            change = whole[row] - values
            unknown = self._missing | ~np.isfinite(change)
            change[unknown] = 0
            mean_change = change.sum(0) / count
            change -= mean_change
            change[unknown] = 0
            change *= np.sqrt((count - 1) / count)
            shares[row].reshape(-1)[self._places] = change
            bias[row] = (1 - count) * mean_change
        return Errors(shares, bias)


def ratio_errors(sample: Array, ratios: Array) -> Errors:
    """For the columns of `sample`, whose (t, t3, t4) are `ratios`."""
    jackknife = Jackknife(sample)
    l1, l2, l3, l4 = jackknife.lmoments(fourth=True)
    return jackknife.errors(ratios, [l2 / np.abs(l1), l3 / l2, l4 / l2])


def by_ratios(function: Callable[[RegionalMoments], Array], moments: RegionalMoments) -> Array:
    """The derivatives of a function of one region's moments by t, t3 and t4, on its last axis."""
    ratios = np.stack(moments[1:])
    mean = np.repeat(moments.l1, 3)
    steps = _STEP * np.eye(3)
    higher = function(RegionalMoments(mean, *(ratios + steps)))
    lower = function(RegionalMoments(mean, *(ratios - steps)))
    return np.asarray((higher - lower) / (2 * _STEP))
