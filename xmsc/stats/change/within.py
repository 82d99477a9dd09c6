"""The limits of a change between two climates of one fit, from the profile of its likelihood.

A change rests on slopes, whose deviance runs high in a short record. So every root here is the
`small_sample_root`.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.change.limits import LevelChange
from xmsc.stats.extremes.base import PeriodExtreme
from xmsc.stats.predictors import SHAPE
from xmsc.stats.probabilities import log_survival
from xmsc.stats.profile.climate import Climate
from xmsc.stats.profile.fits import Profile, level_of, reduced_of
from xmsc.stats.profile.jets import Jet
from xmsc.stats.profile.region import Quantity

_VERY_RARE = 12.0  # The reduced variate of 160,000 years.
_SECANT_STEPS = 6
_ROOT_TOLERANCE = 0.01  # Before the last step, which takes off most of what is left.
_HIGHEST_ROOT = 6.0  # Beyond it, a p-value is under 10⁻⁶ or so, and is extrapolated.


def _less(one: Quantity, other: Quantity) -> Quantity:
    return lambda coefficients, which: one(coefficients, which) - other(coefficients, which)


def _log_of(quantity: Quantity) -> Quantity:
    return lambda coefficients, which: quantity(coefficients, which).log()


def _log_chance(climate: Climate, level: Array, coefficients: Array, which: Array) -> Jet:
    return climate.reduced(level[which], coefficients, which).through(log_survival)


@dataclass(frozen=True)
class WithinFit:
    before: PeriodExtreme
    after: PeriodExtreme

    @cached_property
    def _joint(self) -> tuple[Profile, Climate, Climate]:
        return self.before.jointly(self.after)

    def _roots(self, score: float) -> tuple[Array, Array]:
        profile, _, _ = self._joint
        root = profile.small_sample_root(score)
        return -root, root

    def _in_user_units(self, fitted: Quantity) -> Quantity:
        power = self.before.power

        def level(coefficients: Array, which: Array) -> Jet:
            jet = self.before.sign * fitted(coefficients, which)
            return jet if power is None else (jet.log() * (1 / power[which])).exp()

        return level

    def _p_value(self, difference: Quantity, score: float, ends: list[Array]) -> Array:
        """From the root at which the nearer limit reaches zero, by the secant method."""
        profile, _, _ = self._joint
        best = profile.region.best.point
        estimate = profile.value(difference, best)
        towards_zero = -np.sign(estimate)
        point = np.where(estimate > 0, *ends)
        last_root = np.zeros(len(estimate))
        last_gap = estimate
        _, root = self._roots(score)
        found = np.where(estimate == 0, 0, np.nan)
        for _ in range(_SECANT_STEPS):
            gap = profile.value(difference, point)
            crossing = np.abs(root + (root - last_root) * gap / (last_gap - gap))
            found = np.where(np.isfinite(crossing), crossing, found)
            next_root = np.minimum(crossing, _HIGHEST_ROOT)
            going = np.abs(next_root - root) > _ROOT_TOLERANCE
            if not going.any():
                break
            # Start from the last end, moved along the line to the best fit if that is inwards.
            start = best + (point - best) * np.minimum(1, next_root / root)
            last_root, last_gap = root, gap
            root = np.where(going, next_root, np.nan)
            point = profile.region.furthest(difference, towards_zero * root, start)
        return profile.small_sample_p_value(found)

    def of_levels(self, reduced: float, score: float, with_ratio: bool) -> LevelChange:
        profile, *climates = self._joint
        variate = self.before.variate_of(reduced)
        before, after = (
            self._in_user_units(level_of(climate, variate, len(profile.count)))
            for climate in climates
        )
        difference = _less(after, before)
        roots = self._roots(score)
        ends = [profile.region.furthest(difference, root) for root in roots]
        ratio = None
        if with_ratio:
            log_ratio = _less(_log_of(after), _log_of(before))
            ratio = np.exp(
                [
                    profile.value(log_ratio, profile.region.furthest(log_ratio, root, end))
                    for root, end in zip(roots, _or_best(ends, profile), strict=True)
                ]
            )
        return LevelChange(
            difference=np.stack([profile.value(difference, end) for end in ends]),
            ratio=ratio,
            p_value=self._p_value(difference, score, ends),
        )

    def _is_near_bound(self, level: Array, score: float) -> Array:
        """Whether the level, in the fit's units, could lie near either climate's bound."""
        profile, *climates = self._joint
        near = np.zeros(len(level), bool)
        if profile.region.shape_is_free or (profile.region.best.point[SHAPE] < 0).any():
            for climate in climates:
                (rarest,) = profile.reduced_limits(climate, level[None], self._roots(score)[1:])
                near |= ~(rarest < _VERY_RARE)
        return near

    def of_log_probability_ratio(self, level: Array, score: float) -> Array:
        profile, before, after = self._joint
        region = profile.region
        level = self.before.to_fitted(level)

        def log_ratio(before: Climate, after: Climate) -> Quantity:
            return _less(partial(_log_chance, after, level), partial(_log_chance, before, level))

        continued = log_ratio(before, after)
        near_bound = self._is_near_bound(level, score)
        limits = []
        for root in self._roots(score):
            # Near a bound the ratio has several local extremes. Those of each chance lead to them.
            near_root = np.where(near_bound, root, np.nan)
            starts = (
                region.furthest(reduced_of(before, level), near_root),
                region.furthest(reduced_of(after, level), -near_root),
            )
            point = region.furthest(continued, root)
            value = profile.value(continued, point)
            for start in starts:
                for other in (start, region.furthest(continued, near_root, start)):
                    other_value = profile.value(continued, other)
                    further = (root * (other_value - value) > 0) | np.isnan(value)
                    point = np.where(further, other, point)
                    value = np.where(further, other_value, value)
            exact = profile.value(log_ratio(before.exact, after.exact), point)
            limits.append(np.where(np.isnan(exact), value * np.inf, exact))
        return np.stack(limits)

    def of_reduced_after(self, reduced: float, score: float) -> Array:
        profile, before, after = self._joint
        level = level_of(before, self.before.variate_of(reduced), len(profile.count))

        def variate(climate: Climate, coefficients: Array, which: Array) -> Jet:
            return climate.reduced(level(coefficients, which), coefficients, which)

        ends = [
            profile.region.furthest(partial(variate, after), root) for root in self._roots(score)
        ]
        limits = [profile.value(partial(variate, after.exact), end) for end in ends]
        return self.after.reduced_of(np.stack(limits))


def _or_best(points: list[Array], profile: Profile) -> list[Array]:
    return [np.where(np.isnan(point), profile.region.best.point, point) for point in points]
