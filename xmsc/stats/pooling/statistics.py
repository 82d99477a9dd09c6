"""The statistics of a record that are pooled, and each year's share of their sampling errors."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Arrays, generator
from xmsc.stats.distributions.base import Moments
from xmsc.stats.jackknife import Jackknife
from xmsc.stats.lmoments import SampleMoments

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

    def each_of(self, moments: Moments) -> list[Array]:
        if self.sign_of_amounts:
            size = np.abs(moments.l1)
            values = [np.log(size), moments.l2 / size, moments.t3]
        else:
            values = [moments.l1, np.log(moments.l2), moments.t3]
        return values[: self.count]

    def of(self, moments: Moments) -> Array:
        """On (statistics, records)."""
        return np.stack(self.each_of(moments))

    def lmoments(self, values: Array) -> LMoments:
        """The inverse of `of`."""
        t3 = values[2] if self.count > 2 else np.full(values[0].shape, np.nan)
        if self.sign_of_amounts:
            size = np.exp(values[0])
            return LMoments(self.sign_of_amounts * size, values[1] * size, t3)
        return LMoments(values[0], np.exp(values[1]), t3)


def _kept_in_range(without: list[Array], whole: Moments, sign_of_amounts: int) -> LMoments:
    l1, l2, l3 = without
    if sign_of_amounts:
        further_from_zero = np.maximum if sign_of_amounts > 0 else np.minimum
        further_from_zero(l1, _LEAST_SHARE_LEFT * whole.l1, out=l1)
    np.maximum(l2, _LEAST_SHARE_LEFT * whole.l2, out=l2)
    return LMoments(l1, l2, l3 / l2)


@cache
def _grouping(years: int, groups: int) -> Array:
    """Sums of the years with random signs have the same products as the years, on average."""
    signs = generator(years).choice([-1.0, 1.0], years)
    return np.asarray(signs[:, None] * (np.arange(years)[:, None] % groups == np.arange(groups)))


def with_errors(sample: Array, statistics: Statistics, groups: int) -> Arrays:
    """Each column's statistics as `value`, with their `variance` and `bias`.

    `shares`, on (statistics, records, groups), divides each error among so many groups of years,
    and has a length of 1. So the product of two records' shares is the correlation of their errors.
    """
    whole = SampleMoments(sample)
    value = statistics.of(whole)
    jackknife = Jackknife(sample)
    without = _kept_in_range(jackknife.lmoments(), whole, statistics.sign_of_amounts)
    by_year, bias = jackknife.errors(value, statistics.each_of(without))
    variance = np.einsum("syr,syr->sr", by_year, by_year)
    shares = by_year.swapaxes(1, 2) @ _grouping(len(sample), groups)
    length = np.sqrt(np.einsum("srg,srg->sr", shares, shares))
    shares /= np.where(length > 0, length, 1)[..., None]
    return {"value": value, "variance": variance, "bias": bias, "shares": shares}
