"""The limits of a change between two climates of one fit, from the profile of its likelihood.

A change rests on slopes, whose deviance runs high in a short record. So every root here is the
`small_sample_root`.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from xmsc.stats.arrays import Array, Values
from xmsc.stats.change.limits import LevelChange
from xmsc.stats.extremes.profiled import ProfiledExtreme
from xmsc.stats.predictors import SHAPE
from xmsc.stats.probabilities import log_survival
from xmsc.stats.profile.climate import Climate
from xmsc.stats.profile.fits import Profile, level_of, reduced_of
from xmsc.stats.profile.jets import Jet
from xmsc.stats.profile.region import Quantity

_VERY_RARE = 12.0  # The reduced variate of 160,000 years.
_USUAL = (-2.0, 7.0)  # Reduced variates, up to that of 1,000 years.
_NEGLIGIBLE = 1e-3  # In the logarithm of a chance.
_SECANT_STEPS = 10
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
    before: ProfiledExtreme
    after: ProfiledExtreme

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
        estimate = profile.value(difference, profile.region.best.point)
        last_root = np.zeros(len(estimate))
        last_gap = estimate
        _, root = self._roots(score)
        point = np.where(estimate > 0, *ends)
        found = np.where(estimate == 0, 0, np.nan)
        for _ in range(_SECANT_STEPS):
            gap = profile.value(difference, point)
            crossing = np.abs(root + (root - last_root) * gap / (last_gap - gap))
            # A search that went too far to find an end is tried again half way back.
            is_lost = np.isnan(gap)
            next_root = np.where(
                is_lost, (root + last_root) / 2, np.minimum(crossing, _HIGHEST_ROOT)
            )
            settled = ~is_lost & (np.abs(next_root - root) <= _ROOT_TOLERANCE)
            found = np.where(settled, crossing, found)
            last_root = np.where(is_lost, last_root, root)
            last_gap = np.where(is_lost, last_gap, gap)
            root = np.where(np.isnan(found), next_root, np.nan)
            if np.isnan(root).all():
                break
            point = profile.region.furthest(difference, -np.sign(estimate) * root)
        return profile.small_sample_p_value(found)

    def _fitted_levels(self, variate: Values) -> list[Quantity]:
        profile, *climates = self._joint
        return [level_of(climate, variate, len(profile.count)) for climate in climates]

    def of_levels(self, reduced: float, score: float, with_ratio: bool) -> LevelChange:
        profile, _, _ = self._joint
        levels = self._fitted_levels(self.before.variate_of(reduced))
        before, after = map(self._in_user_units, levels)
        difference = _less(after, before)
        roots = self._roots(score)
        ends = [profile.region.furthest(difference, root) for root in roots]
        ratio = None
        if with_ratio:
            log_ratio = _less(_log_of(after), _log_of(before))
            points = [profile.region.furthest(log_ratio, root) for root in roots]
            ratio = np.exp([profile.value(log_ratio, point) for point in points])
        return LevelChange(
            difference=np.stack([profile.value(difference, end) for end in ends]),
            ratio=ratio,
            p_value=self._p_value(difference, score, ends),
        )

    def _most_changed(self, variate: Values, root: Array) -> Array:
        """The coefficients at which the level of this variate rises most, or falls most."""
        profile, _, _ = self._joint
        before, after = self._fitted_levels(variate)
        return profile.region.furthest(_less(after, before), root)

    def _is_near_bound(self, level: Array, score: float) -> Array:
        """Whether the level, in the fit's units, could lie near either climate's bound."""
        profile, *climates = self._joint
        near = np.zeros(len(level), bool)
        if profile.region.shape_is_free or (profile.region.best.point[SHAPE] < 0).any():
            for climate in climates:
                (rarest,) = profile.reduced_limits(climate, level[None], self._roots(score)[1:])
                near |= ~(rarest < _VERY_RARE)
        return near

    def _limit(
        self, quantity: Quantity, exact: Quantity, root: Array, starts: list[Array]
    ) -> Array:
        """Chances have local extremes, so search from the best fit and from each start as well.

        The `quantity` goes on beyond a bound, where the `exact` one is infinite.
        """
        profile, _, _ = self._joint
        region = profile.region
        searches = [region.search(quantity, root)]
        for start in starts:
            searches.append(
                region.search(quantity, np.where(np.isnan(start[0]), np.nan, root), start)
            )
        points, arrived = (np.stack(part) for part in zip(*searches, strict=True))
        values = np.stack([profile.value(quantity, point) for point in points])
        gains = np.nan_to_num(
            np.sign(root) * (values - profile.value(quantity, region.best.point)), nan=-1
        )
        furthest = gains.argmax(0)
        limit = profile.value(exact, points[furthest, :, profile.records].T)
        # Beyond both bounds, a ratio is as it was just before it became undefined.
        limit = np.where(np.isnan(limit), values[furthest, profile.records] * np.inf, limit)
        is_confirmed = np.where(arrived, gains, 0).max(0) > gains.max(0) - _NEGLIGIBLE
        # Where both chances near 1, the search only creeps towards a ratio of 1.
        is_confirmed |= np.abs(limit) < _NEGLIGIBLE
        return np.where(is_confirmed | (root * limit == np.inf), limit, np.nan)

    def of_log_probability_ratio(self, level: Array, score: float) -> Array:
        profile, before, after = self._joint
        region = profile.region
        level = self.before.to_fitted(level)

        def log_ratio(before: Climate, after: Climate) -> Quantity:
            return _less(partial(_log_chance, after, level), partial(_log_chance, before, level))

        continued = log_ratio(before, after)
        variate = np.clip(profile.value(reduced_of(before, level), region.best.point), *_USUAL)
        near_bound = self._is_near_bound(level, score)
        limits = []
        for root in self._roots(score):
            near_root = np.where(near_bound, root, np.nan)
            starts = [
                self._most_changed(variate, root),
                region.furthest(reduced_of(before, level), near_root),
                region.furthest(reduced_of(after, level), -near_root),
            ]
            limits.append(
                self._limit(continued, log_ratio(before.exact, after.exact), root, starts)
            )
        return np.stack(limits)

    def of_reduced_after(self, reduced: float, score: float) -> Array:
        _, _, after = self._joint
        variate = self.before.variate_of(reduced)
        level, _ = self._fitted_levels(variate)

        def variate_in(climate: Climate, coefficients: Array, which: Array) -> Jet:
            return climate.reduced(level(coefficients, which), coefficients, which)

        limits = []
        for root in self._roots(score):
            starts = [self._most_changed(variate, -root)]
            limits.append(
                self._limit(
                    partial(variate_in, after), partial(variate_in, after.exact), root, starts
                )
            )
        return self.after.reduced_of(np.stack(limits))
