"""Limits from the simulated intervals of levels. Those of a return period are read off them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from xmsc.stats.arrays import Array, Parameters, Values, columns, stretch, unstretch
from xmsc.stats.estimators import Estimator
from xmsc.stats.extremes.base import confidence_of
from xmsc.stats.pooling.precision import pooled_interval
from xmsc.stats.simulation import simulated_interval, with_shape_error
from xmsc.stats.small_samples import small_sample_score

# Both ends of the interval of the level at a variate, given the score of the upper one.
EndsAt: TypeAlias = Callable[[Values, float], Array]

_NEAR_THE_MEDIAN = 0.1  # The score of the interval whose middle stands for the median.
# Reduced variates, from a period of 1.00001 years to one of 10¹⁸. They thin out with distance.
_STEP = 0.5
_EVEN_WITHIN = 5.0
_POSITIONS = np.arange(-2.5, 14.1, _STEP)


def _variate_at(position: Array) -> Array:
    return np.asarray(_EVEN_WITHIN * np.sinh(position / _EVEN_WITHIN))


def _by_size(scores: Sequence[float]) -> Iterator[tuple[float, list[int]]]:
    """The score of each interval that is needed, and the places of the scores that it serves."""
    sizes = [abs(score) or _NEAR_THE_MEDIAN for score in scores]
    for size in dict.fromkeys(sizes):
        yield size, [row for row, own in enumerate(sizes) if own == size]


def _end(ends: Array, score: float) -> Array:
    return np.asarray(ends[int(score > 0)] if score else ends.mean(0))


def _level_limits(ends_at: EndsAt, variates: Sequence[Values], scores: Sequence[float]) -> Array:
    """(scores, records), with a variate for each score. Two ends of one interval are found once."""
    limits: dict[int, Array] = {}
    for size, rows in _by_size(scores):
        ends = ends_at(variates[rows[0]], size)
        for row in rows:
            own = ends if variates[row] is variates[rows[0]] else ends_at(variates[row], size)
            limits[row] = _end(own, scores[row])
    return np.stack([limits[row] for row in range(len(scores))])


def _first_crossing(curve: Array, level: Array) -> Array:
    """The variate at which a curve, on (positions, records), first reaches the level.

    Between two positions it is taken as a + b·exp(κ·position), with κ from the rises beside them.
    """
    reached = curve >= level
    after = reached.argmax(0)
    records = np.arange(len(level))
    last = len(curve) - 1
    h0, h1, h2, h3 = (curve[np.clip(after + step, 0, last), records] for step in (-2, -1, 0, 1))
    bend = np.nan_to_num(np.log((h3 - h2) / (h1 - h0)) / 2, posinf=0, neginf=0)
    share = unstretch((level - h1) / (h2 - h1) * stretch(1.0, bend), bend)
    variate = _variate_at(_POSITIONS[after] - _STEP * (1 - np.clip(share, 0, 1)))
    variate = np.where(after > 0, variate, np.where(reached[0], -np.inf, np.inf))
    return np.where(np.isnan(curve[0]) | np.isnan(level), np.nan, variate)


def _variate_limits(ends_at: EndsAt, levels: Array, scores: Sequence[float]) -> Array:
    """The limits of each level's variate, with a row of `levels` for each score.

    A level's variate can be as low as that at which it is the upper end, and so on.
    """
    limits = np.empty(levels.shape)
    for size, rows in _by_size(scores):
        curves = np.stack([ends_at(each, size) for each in _variate_at(_POSITIONS).tolist()], 1)
        for row in rows:
            limits[row] = _first_crossing(_end(curves, -scores[row]), levels[row])
    return limits


@dataclass(frozen=True)
class SimulatedLimits:
    """Of a fit that does not change. All is in the units of the fit."""

    estimator: Estimator
    fit: Parameters
    count: Array  # How many values were fitted, or 0 where there is no fit.

    @classmethod
    def of(cls, estimator: Estimator, fit: Parameters) -> "SimulatedLimits":
        fitted_values = np.rint(fit["n_years"] * (1 - fit.get("zero_share", 0)))
        return cls(
            estimator, fit, np.nan_to_num(fitted_values * (fit["scale"] > 0)).astype(np.intp)
        )

    def _own_interval(self, variate: Values, ci: float) -> tuple[Array, Array]:
        count = self.count
        if self.estimator.shape_per_record:
            count = count * self.estimator.allows(self.fit["shape"])
        return simulated_interval(self.estimator, self.fit, count, variate, ci)

    def _ends(self, variate: Values, score: float) -> Array:
        fit = self.fit
        ci = confidence_of(score)
        if "effective_years" in fit:
            level = self.estimator.family.level(variate, fit)
            ends = pooled_interval(partial(self._own_interval, variate), level, fit, variate, ci)
        else:
            ends = self._own_interval(variate, ci)
        if self.estimator.shape_per_record and "shape_se" in fit:
            return with_shape_error(ends, self.estimator, fit, self.count, variate, ci)
        return np.stack(ends)

    def _groups(self) -> Iterator[tuple[Array, "SimulatedLimits"]]:
        """The records that share a simulation. Taken in turn, each group needs it only once."""
        key = self.count
        if len(self.estimator.family.shape_names) > 1:
            key = (self.count > 0) * np.arange(1, len(key) + 1)
        for each in np.flatnonzero(np.bincount(key)[1:]) + 1:
            which = np.flatnonzero(key == each)
            yield (
                which,
                SimulatedLimits(self.estimator, columns(self.fit, which), self.count[which]),
            )

    def _own_scores(self, scores: Sequence[float], small_sample: bool) -> Sequence[float]:
        """For a group. A bootstrap rests on a fitted shape, and runs short as a profile does."""
        if not small_sample or not self.estimator.free_shape or "effective_years" in self.fit:
            return scores
        parameters = self.estimator.family.parameter_count
        return [small_sample_score(each, self.count[:1], parameters).item() for each in scores]

    def level_limits(
        self, variates: Sequence[Values], scores: Sequence[float], small_sample: bool
    ) -> Array:
        if not small_sample and len(list(_by_size(scores))) == 1:
            return _level_limits(self._ends, variates, scores)
        limits = np.full((len(scores), len(self.count)), np.nan)
        for which, group in self._groups():
            own = [np.asarray(each)[which] if np.ndim(each) else each for each in variates]
            own_scores = group._own_scores(scores, small_sample)
            limits[:, which] = _level_limits(group._ends, own, own_scores)
        return limits

    def variate_limits(self, levels: Array, scores: Sequence[float], small_sample: bool) -> Array:
        limits = np.full(levels.shape, np.nan)
        for which, group in self._groups():
            own_scores = group._own_scores(scores, small_sample)
            limits[:, which] = _variate_limits(group._ends, levels[:, which], own_scores)
        return limits
