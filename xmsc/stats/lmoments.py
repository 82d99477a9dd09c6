"""Unbiased sample L-moments."""

from functools import cached_property

import numpy as np

from xmsc.stats import kernels
from xmsc.stats.arrays import Array


class SampleMoments:
    """The L-moments of each column's finite values, with their count and range."""

    def __init__(self, values: Array, *, needs_shape: bool = True) -> None:
        """If it is not expected that t3 or t4 are needed, their sums are put off until they are."""
        sums = kernels.ranked_sums(values, needs_shape)
        self._has_higher_sums = needs_shape
        self.count, self.zeros, self.lowest, self.highest = sums[:4]
        self._below_top = sums[4:8]
        self.widest_gap, self.range_without_record = sums[8:]  # Both leave out the largest.
        self.values = values

    def _weighted(self, order: int) -> Array:
        """The probability-weighted moment b_r of the values less their minimum.

        b_r = mean of x_(j)·(j − 1)…(j − r)/((n − 1)…(n − r)), x_(j) being the j-th smallest.
        """
        if order > 1 and not self._has_higher_sums:
            self._below_top = kernels.ranked_sums(self.values)[4:8]
            self._has_higher_sums = True
        if order == 0:
            return np.asarray((self._below_top[0] + self._range) / self.count)
        top_weight = self.count - 1
        for step in range(2, order + 1):
            top_weight = top_weight * (self.count - step)
        total = self._below_top[order] / top_weight + self._range
        return np.asarray(total / self.count)

    @cached_property
    def _range(self) -> Array:
        return np.asarray(self.highest - self.lowest)

    @cached_property
    def _b0(self) -> Array:
        return self._weighted(0)

    @cached_property
    def _b1(self) -> Array:
        return self._weighted(1)

    @cached_property
    def l1(self) -> Array:
        return np.asarray(self.lowest + self._b0)

    @cached_property
    def l2(self) -> Array:
        return np.asarray(2 * self._b1 - self._b0)

    @cached_property
    def t3(self) -> Array:
        l3 = 6 * (self._weighted(2) - self._b1) + self._b0
        return np.asarray(l3 / self.l2)

    @cached_property
    def t4(self) -> Array:
        l4 = 20 * self._weighted(3) - 30 * self._weighted(2) + 12 * self._b1 - self._b0
        return np.asarray(l4 / self.l2)

    def without_record(self) -> tuple[Array, Array]:
        """l1 and l2 once the largest value is left out."""
        count = self.count - 1
        b0 = self._below_top[0] / count
        b1 = self._below_top[1] / (count * (count - 1))
        return self.lowest + b0, 2 * b1 - b0
