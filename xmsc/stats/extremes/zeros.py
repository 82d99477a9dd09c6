"""An annual extreme among years of zero, whose share has an error of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xmsc.stats.arrays import Array, Values
from xmsc.stats.circle import COSINES, SINES, furthest
from xmsc.stats.extremes.annual import AnnualExtreme
from xmsc.stats.probabilities import from_log_survival, log_survival


def _around(scores: Sequence[float], quarter: Array) -> list[float]:
    return [each for score in scores for each in (score * quarter).tolist()]


@dataclass(frozen=True)
class ExtremeAmongZeros(AnnualExtreme):
    """The share's error is binomial, and independent of the fit to the other years."""

    def _share_at(self, score: float) -> Array:
        """Wilson's limit. A record with no year of zero is an ordinary one."""
        share = self.fit["zero_share"]
        weight = score**2 / self.fit["n_years"]
        reach = np.sign(score) * np.sqrt(weight * share * (1 - share) + weight**2 / 4)
        return np.where(share > 0, (share + weight / 2 + reach) / (1 + weight), 0)

    def _under_other_share(self, reduced: Values, given: Array, wanted: Array) -> Array:
        """The period's reduced variate of one level, from that under the `given` share."""
        to_year = np.log(self.years) - np.log(self.procedure.block_years)
        log_above = log_survival(reduced + to_year) + np.log1p(-wanted) - np.log1p(-given)
        return np.asarray(from_log_survival(log_above) - to_year)

    def _combined(self, limits: Array, scores: Sequence[float]) -> Array:
        """Each score has a quarter of the circle, which starts where the share is as fitted."""
        has_zeros = self.fit["zero_share"] > 0
        quarters = zip(np.split(limits, len(scores)), scores, strict=True)
        return np.stack(
            [np.where(has_zeros, furthest(along, score), along[0]) for along, score in quarters]
        )

    def level_limits(
        self, reduced: float, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        fitted = self.fit["zero_share"]
        if not (fitted > 0).any():
            return super().level_limits(reduced, scores, small_sample=small_sample)
        # More years of zero lower a level.
        variates = [
            self.variate_of(self._under_other_share(reduced, self._share_at(-score), fitted))
            for score in _around(scores, SINES)
        ]
        limits = self._fitted_limits(variates, _around(scores, COSINES), small_sample)
        return np.maximum(self._combined(self.from_fitted(limits, np.stack(variates)), scores), 0)

    def reduced_limits(
        self, level: Array, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        if not (self.fit["zero_share"] > 0).any():
            return super().reduced_limits(level, scores, small_sample=small_sample)
        levels = np.broadcast_to(level, (len(scores), level.shape[-1]))
        limits = super().reduced_limits(
            np.repeat(levels, len(COSINES), 0), _around(scores, COSINES), small_sample=small_sample
        )
        moved = [
            self._under_other_share(limit, self.fit["zero_share"], self._share_at(score))
            for limit, score in zip(limits, _around(scores, SINES), strict=True)
        ]
        return self._unless_settled(self._combined(np.stack(moved), scores), levels)
