"""The largest value of any of several independent kinds of storm: F = ∏ F_kind.

Each kind passes a level at the rate exp(−y), where y is its reduced variate. The rates add up, and
the limits of their sum are put together from the limits of each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from xmsc.stats.arrays import Array, bisect
from xmsc.stats.extremes.base import PeriodExtreme

# Each kind's limits are found this far above the variate in question, and interpolated between.
_RUNGS = np.array([0, 0.3, 0.7, 1.2, 2, 3, 4.5, 7, 11])
_HIGHEST_RATE = 1e100  # For a level that is always passed.
_BISECTIONS = 36


def _rates(reduced: Array) -> Array:
    return np.asarray(np.minimum(np.exp(-reduced), _HIGHEST_RATE))


def _limit_of_sum(rates: Array, limits: Array, score: float) -> Array:
    """Of the sum of the kinds' rates, on (kinds, records), from their own limits at that score.

    Upwards, the margins add in squares (Zou and Donner). Downwards they do so in logarithms, and
    half the variance of those is taken off too: a sum of several skewed errors runs high.
    """
    total = rates.sum(0)
    if score >= 0:
        return np.asarray(np.minimum(total + np.linalg.norm(limits - rates, axis=0), limits.sum(0)))
    shares = rates / total
    margins = np.where(shares > 1e-12, np.log(rates / limits), 0).clip(max=-10 * score)
    bias = (shares * (1 - shares) * (margins / score) ** 2).sum(0) / 2
    lowered = total * np.exp(-bias - np.linalg.norm(shares * margins, axis=0))
    alone = (rates > 0).sum(0) < 2
    return np.asarray(np.where(alone, limits.sum(0), np.maximum(lowered, limits.sum(0))))


def _rungs_at(level: Array, ladder: Array) -> Array:
    """How far up a ladder of levels, on (rungs, kinds, records), each kind has this level."""
    above = np.clip((ladder <= level).sum(0), 1, len(_RUNGS) - 1)
    low, high = (np.take_along_axis(ladder, rung[None], 0)[0] for rung in (above - 1, above))
    rungs = _RUNGS[above - 1] + np.diff(_RUNGS)[above - 1] * (level - low) / (high - low)
    return np.where((high <= low) & (level >= high), np.inf, rungs)


@dataclass(frozen=True)
class CombinedExtreme(PeriodExtreme):
    kinds: Sequence[PeriodExtreme]

    @property
    def sign(self) -> int:
        return self.kinds[0].sign

    def _most_severe(self, levels: Sequence[Array]) -> Array:
        return np.asarray(self.sign * np.max(self.sign * np.stack(levels), 0))

    def _rates(self, level: Array) -> Array:
        return _rates(np.stack([kind.reduced(level) for kind in self.kinds]))

    def reduced(self, level: Array) -> Array:
        variates = np.stack([kind.reduced(level) for kind in self.kinds])
        return np.asarray(-np.logaddexp.reduce(-variates))

    def level(self, reduced: float) -> Array:
        # No kind alone has the whole rate, and some kind has at least its share of it.
        mildest, harshest = (
            self._most_severe([kind.level(variate) for kind in self.kinds])
            for variate in (reduced, reduced + np.log(len(self.kinds)))
        )
        return bisect(lambda level: self.reduced(level) - reduced, mildest, harshest)

    def bound(self) -> Array:
        return self._most_severe([kind.bound() for kind in self.kinds])

    def flags(self, answer: Array) -> Array:
        return np.asarray(reduce(np.bitwise_or, (kind.flags(answer) for kind in self.kinds)))

    def _level_limit(self, reduced: float, ladder: Array, score: float) -> Array:
        """The level whose rate has the period's as its limit. The ladder rises in severity."""

        def miss(severity: Array) -> Array:
            limits = _rates(reduced + _rungs_at(severity, ladder))
            total = _limit_of_sum(self._rates(self.sign * severity), limits, score)
            return np.asarray(np.exp(-reduced) - total)

        return self.sign * bisect(miss, ladder[0].max(0), ladder[-1].max(0), _BISECTIONS)

    def level_limits(
        self, reduced: float, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        by_rung = [
            [kind.level_limits(variate, scores, small_sample=small_sample) for kind in self.kinds]
            for variate in (reduced + _RUNGS).tolist()
        ]
        # A lower limit may turn back far out, where it says nothing more.
        ladders = np.maximum.accumulate(self.sign * np.array(by_rung), 0)
        return np.stack(
            [
                self._level_limit(reduced, ladders[:, :, row], self.sign * score)
                for row, score in enumerate(scores)
            ]
        )

    def reduced_limits(
        self, level: Array, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        levels = np.broadcast_to(level, (len(scores), level.shape[-1]))
        own = [
            kind.reduced_limits(levels, scores, small_sample=small_sample) for kind in self.kinds
        ]
        limits = _rates(np.stack(own, 1))
        totals = [
            _limit_of_sum(self._rates(levels[row]), limits[row], -score)
            for row, score in enumerate(scores)
        ]
        return np.asarray(-np.log(totals))
