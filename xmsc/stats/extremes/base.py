"""The distribution of the extreme of a period of years, whatever the model.

A return level and a design-life level are its quantiles, and a return period is their inverse.
`reduced` is the Gumbel reduced variate of the chance that a level is not passed in the period.
A confidence limit is named by its normal score: the ends of a 95% interval are at ∓1.96.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values
from xmsc.stats.profile.climate import Climate
from xmsc.stats.profile.fits import Profile


def scores_of(ci: float) -> tuple[float, float]:
    """Those of the two ends of an interval."""
    score = float(scipy.special.ndtri((1 + ci) / 2))
    return -score, score


def confidence_of(score: float) -> float:
    """That of the interval which ends at this score."""
    return round(float(2 * scipy.special.ndtr(abs(score)) - 1), 14)


class PeriodExtreme(ABC):
    """Limits come from the profile of the likelihood, unless a model has a better way.

    The fit works in its own units, in which minima are maxima and any power has been taken. Its
    `variate` is the reduced variate in the distribution that was fitted.
    """

    @property
    @abstractmethod
    def sign(self) -> int:
        """−1 for minima."""

    @property
    def power(self) -> Array | None:
        return None

    @abstractmethod
    def level(self, reduced: float) -> Array:
        """Each record's quantile, in the user's units."""

    @abstractmethod
    def reduced(self, level: Array) -> Array:
        """The inverse of `level`."""

    @abstractmethod
    def bound(self) -> Array:
        """The level that is never passed. It is infinite unless the distribution has an end."""

    def flags(self, answer: Array) -> Array:
        """The status bits that explain a NaN from `level` or `reduced`, beyond the fit's own."""
        return np.zeros(answer.shape, np.int32)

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
        """The limits of `level`, on (scores, records). They rise with the score.

        `small_sample` widens those that are not exact, as Student's t widens a normal's.
        """
        variate = self.variate_of(reduced)
        own_scores = [self.sign * each for each in scores]
        limits = self._fitted_limits([variate] * len(scores), own_scores, small_sample)
        return self.from_fitted(limits, variate)

    def reduced_limits(
        self, level: Array, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        """The limits of `reduced`, likewise. `level` may have a row for each score."""
        levels = np.broadcast_to(level, (len(scores), level.shape[-1]))
        variates = self._variate_limits(self.to_fitted(levels), scores, small_sample)
        return self.reduced_of(variates)
