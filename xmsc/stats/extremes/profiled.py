"""An extreme of one fit, whose limits can come from the profile of its likelihood."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from xmsc.stats.arrays import Array, Values
from xmsc.stats.extremes.base import PeriodExtreme
from xmsc.stats.profile.climate import Climate
from xmsc.stats.profile.fits import Profile


class ProfiledExtreme(PeriodExtreme):
    """Limits come from the profile of the likelihood, unless a model has a better way.

    The fit works in its own units, in which minima are maxima and any power has been taken. Its
    `variate` is the reduced variate in the distribution that was fitted.
    """

    @property
    def power(self) -> Array | None:
        return None

    @abstractmethod
    def to_fitted(self, level: Array) -> Array: ...

    @abstractmethod
    def from_fitted(self, level: Array, variate: Values) -> Array: ...

    def variate_of(self, reduced: Values) -> Values:
        return reduced

    def reduced_of(self, variate: Array) -> Array:
        return variate

    @property
    @abstractmethod
    def profile(self) -> tuple[Profile, Climate]:
        """The likelihood about the fit, and this period as a function of its coefficients."""

    @abstractmethod
    def jointly(self, other: Self) -> tuple[Profile, Climate, Climate]:
        """As `profile`, for this and another period of the same fit."""

    def _roots(self, scores: Sequence[float], small_sample: bool) -> list[Values]:
        profile, _ = self.profile
        return [profile.small_sample_root(score) if small_sample else score for score in scores]

    def _fitted_limits(
        self, variates: Sequence[Values], scores: Sequence[float], small_sample: bool
    ) -> Array:
        profile, climate = self.profile
        return profile.level_limits(climate, variates, self._roots(scores, small_sample))

    def _variate_limits(self, levels: Array, scores: Sequence[float], small_sample: bool) -> Array:
        profile, climate = self.profile
        return profile.reduced_limits(climate, levels, self._roots(scores, small_sample))

    def level_limits(
        self, reduced: float, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        variate = self.variate_of(reduced)
        own_scores = [self.sign * each for each in scores]
        limits = self._fitted_limits([variate] * len(scores), own_scores, small_sample)
        return self.from_fitted(limits, variate)

    def reduced_limits(
        self, level: Array, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        levels = np.broadcast_to(level, (len(scores), level.shape[-1]))
        variates = self._variate_limits(self.to_fitted(levels), scores, small_sample)
        return self.reduced_of(variates)
