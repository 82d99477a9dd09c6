"""The distribution of the extreme of a period of years, whatever the model.

A return level and a design-life level are its quantiles, and a return period is their inverse.
`reduced` is the Gumbel reduced variate of the chance that a level is not passed in the period.
A confidence limit is named by its normal score: the ends of a 95% interval are at ∓1.96.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
import scipy

from xmsc.stats.arrays import Array


def scores_of(ci: float) -> tuple[float, float]:
    """Those of the two ends of an interval."""
    score = float(scipy.special.ndtri((1 + ci) / 2))
    return -score, score


def confidence_of(score: float) -> float:
    """That of the interval which ends at this score."""
    return round(float(2 * scipy.special.ndtr(abs(score)) - 1), 14)


class PeriodExtreme(ABC):
    @property
    @abstractmethod
    def sign(self) -> int:
        """−1 for minima."""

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
    def level_limits(
        self, reduced: float, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        """The limits of `level`, on (scores, records). They rise with the score.

        `small_sample` widens those that are not exact, as Student's t widens a normal's.
        """

    @abstractmethod
    def reduced_limits(
        self, level: Array, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        """The limits of `reduced`, likewise. `level` may have a row for each score."""
