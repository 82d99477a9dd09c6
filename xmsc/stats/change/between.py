"""The limits of a change between two independent fits.

Each fit's level has an error distribution of its own, given by its limits at every normal score.
Drawing from both is drawing two independent normal scores. The limit of a change at the score z is
then, to first order, its most extreme value on the circle of radius z. That needs no random
numbers, and for two likelihoods it is exactly the profile of their product.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from xmsc.stats.arrays import Array
from xmsc.stats.change.limits import LevelChange
from xmsc.stats.extremes.base import PeriodExtreme
from xmsc.stats.probabilities import log_survival

# A quarter of the circle. The sines are the cosines in reverse.
_COSINES = np.cos(np.linspace(0, np.pi / 2, 5)).round(12)
_SINES = _COSINES[::-1]
_FURTHER_SCORES = (1.0, 2.0, 3.0)  # For p-values beyond that of the interval.


def _peak(along: Array) -> Array:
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
    positive = [*(score * _COSINES).tolist(), *further]
    return sorted({*positive, *(-each for each in positive if each)})


def _difference_limits(before: _Limits, after: _Limits, score: float) -> Array:
    """Of after − before. A point at which both are infinite alike says nothing."""
    limits = []
    for side in (-1, 1):
        raised = after.at(side * score * _COSINES)
        lowered = before.at(-side * score * _SINES)
        undefined = np.isinf(raised) & (raised == lowered)
        furthest = _peak(np.where(undefined, -np.inf, side * (raised - lowered)))
        limits.append(np.where(undefined.all(0), np.nan, side * furthest))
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
        of_level = self.before.sign * score * np.concatenate([-_SINES, _SINES])
        of_chance = score * np.concatenate([-_COSINES, _COSINES])
        levels = self.before.level_limits(reduced, of_level.tolist(), small_sample=True)
        limits = self.after.reduced_limits(levels, of_chance.tolist(), small_sample=True)
        lower, upper = np.split(limits, 2)
        return np.stack([-_peak(-lower), _peak(upper)])
