"""The limits of a change between two independent fits, from the error distribution of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from xmsc.stats.arrays import Array
from xmsc.stats.change.limits import LevelChange
from xmsc.stats.circle import COSINES, SINES, furthest, peak
from xmsc.stats.extremes.base import PeriodExtreme
from xmsc.stats.probabilities import log_survival

_FURTHER_SCORES = (1.0, 2.0, 3.0)  # For p-values beyond that of the interval.


@dataclass(frozen=True)
class _Limits:
    """One fit's limits of something, on (scores, records)."""

    scores: Sequence[float]
    values: Array

    def at(self, scores: Array) -> Array:
        """Linear between the scores that are held."""
        positions = np.interp(scores, self.scores, np.arange(len(self.scores)))
        below = np.floor(positions).astype(int)
        share = (positions - below)[:, None]
        low = self.values[below]
        if not share.any():
            return np.asarray(low)
        high = self.values[np.ceil(positions).astype(int)]
        return np.asarray(low + share * (high - low))

    def mapped(self, function: Callable[[Array], Array]) -> "_Limits":
        return _Limits(self.scores, function(self.values))


def _on_circle(score: float, further: Sequence[float] = ()) -> list[float]:
    positive = [*(score * COSINES).tolist(), *further]
    return sorted({*positive, *(-each for each in positive if each)})


def _difference_limits(before: _Limits, after: _Limits, score: float) -> Array:
    """Of after − before. A point at which both are infinite alike says nothing."""
    limits = []
    for side in (-1, 1):
        raised = after.at(side * score * COSINES)
        lowered = before.at(-side * score * SINES)
        undefined = np.isinf(raised) & (raised == lowered)
        most = peak(np.where(undefined, -np.inf, side * (raised - lowered)))
        limits.append(np.where(undefined.all(0), np.nan, side * most))
    return np.stack(limits)


def _p_value(before: _Limits, after: _Limits, scores: Sequence[float]) -> Array:
    """From the score at which the nearer limit of the difference reaches zero."""
    limits = [_difference_limits(before, after, score) for score in scores]
    rises = limits[0][0] > 0
    gaps = [np.where(rises, lower, -upper) for lower, upper in limits]
    found = np.zeros(len(rises))
    for (near, far), (gap, next_gap) in zip(pairwise(scores), pairwise(gaps), strict=True):
        found = np.where(gap > 0, near + (far - near) * gap / (gap - next_gap), found)
    return np.where(np.isnan(gaps[0]), np.nan, 2 * scipy.special.ndtr(-np.abs(found)))


def _log_of_amount(levels: Array) -> Array:
    return np.asarray(np.log(np.maximum(levels, 0)))


@dataclass(frozen=True)
class BetweenFits:
    before: PeriodExtreme
    after: PeriodExtreme

    def of_levels(self, reduced: float, score: float, with_ratio: bool) -> LevelChange:
        further = [each for each in _FURTHER_SCORES if each > score + 0.3]
        scores = _on_circle(score, further)
        before, after = (
            _Limits(scores, extreme.level_limits(reduced, scores, small_sample=True))
            for extreme in (self.before, self.after)
        )
        ratio = None
        if with_ratio:
            logarithms = (before.mapped(_log_of_amount), after.mapped(_log_of_amount))
            ratio = np.exp(_difference_limits(*logarithms, score))
        return LevelChange(
            difference=_difference_limits(before, after, score),
            ratio=ratio,
            p_value=_p_value(before, after, [0, score / 2, score, *further]),
        )

    def of_log_probability_ratio(self, level: Array, score: float) -> Array:
        scores = _on_circle(score)
        # A chance falls as the reduced variate rises.
        before, after = (
            _Limits(scores, extreme.reduced_limits(level, scores, small_sample=True)[::-1])
            for extreme in (self.before, self.after)
        )
        return _difference_limits(before.mapped(log_survival), after.mapped(log_survival), score)

    def of_reduced_after(self, reduced: float, score: float) -> Array:
        of_level = self.before.sign * score * np.concatenate([-SINES, SINES])
        of_chance = score * np.concatenate([-COSINES, COSINES])
        levels = self.before.level_limits(reduced, of_level.tolist(), small_sample=True)
        limits = self.after.reduced_limits(levels, of_chance.tolist(), small_sample=True)
        lower, upper = np.split(limits, 2)
        return np.stack([furthest(lower, -score), furthest(upper, score)])
