"""The largest of a Poisson number of peaks: F(x) = exp(−storms·P(a peak passes x))."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from xmsc.stats.arrays import Array, Parameters, Values, one_or_nan, stretch, unstretch
from xmsc.stats.extremes.profiled import ProfiledExtreme
from xmsc.stats.profile.climate import Climate
from xmsc.stats.profile.fits import PeaksProfile, Profile, Storms
from xmsc.stats.status import Status, flag


@dataclass(frozen=True)
class PeaksExtreme(ProfiledExtreme):
    fit: Parameters  # The threshold is in the user's sign.
    minima: bool
    shape: float | None  # None if it was fitted.
    storms: Storms

    @property
    def sign(self) -> int:
        return -1 if self.minima else 1

    def _level(self, exponential_variate: Values) -> Array:
        """The variate is −ln P(a peak passes the level)."""
        excess = self.fit["scale"] * stretch(exponential_variate, self.fit["shape"])
        return np.asarray(self.fit["threshold"] + self.sign * excess)

    def level(self, reduced: float) -> Array:
        exponential_variate = reduced + np.log(self.storms.number)
        return self._level(np.where(exponential_variate < 0, np.nan, exponential_variate))

    def bound(self) -> Array:
        return self._level(np.inf)

    def reduced(self, level: Array) -> Array:
        excess = self.sign * (level - self.fit["threshold"]) / self.fit["scale"]
        exponential_variate = unstretch(np.where(excess < 0, np.nan, excess), self.fit["shape"])
        return np.asarray(exponential_variate - np.log(self.storms.number))

    def flags(self, answer: Array) -> Array:
        unanswered = np.isnan(answer) & np.isfinite(self.fit["scale"])
        storms_due = self.storms.number > 0
        below_threshold = flag(unanswered & storms_due, Status.BELOW_THRESHOLD)
        return below_threshold | flag(unanswered & ~storms_due, Status.OUT_OF_DOMAIN)

    def to_fitted(self, level: Array) -> Array:
        return self.sign * level

    def from_fitted(self, level: Array, variate: Values) -> Array:
        return self.sign * level

    def _profile_with(self, evidence: Sequence[Array]) -> PeaksProfile:
        fit = {**self.fit, "location": self.to_fitted(self.fit["threshold"])}
        if self.shape == 0:  # The mean and the count say all.
            return PeaksProfile.of(fit["scale"][None], fit["n_peaks"], fit, self.shape, evidence)
        # The likelihood needs every peak.
        fit["scale"] = fit["scale"] * one_or_nan(np.isfinite(fit["peaks"]).sum(0) == fit["n_peaks"])
        peaks = fit["peaks"][: max(1, fit["n_peaks"].max(initial=0))]
        excesses = self.to_fitted(peaks) - fit["location"]
        return PeaksProfile.of(excesses, 1.0, fit, self.shape, evidence)

    @property
    def _evidence_of_exponent(self) -> Array:
        return np.asarray((self.fit["beta"] / self.fit["beta_se"]) ** 2)

    @cached_property
    def profile(self) -> tuple[Profile, Climate]:
        """A power law enters as the Poisson count that would be known as well as the storms due."""
        variance = 1 / self.fit["n_peaks"]
        if self.storms.by_exponent is not None:
            variance = variance + self.storms.by_exponent**2 / self._evidence_of_exponent
        profile = self._profile_with([1 / variance])
        return profile, profile.climate(Storms(self.storms.number))

    def jointly(self, other: Self) -> tuple[Profile, Climate, Climate]:
        profile = self._profile_with([self.fit["n_peaks"], self._evidence_of_exponent])
        return profile, profile.climate(self.storms), profile.climate(other.storms)

    def level_limits(
        self, reduced: float, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        limits = super().level_limits(reduced, scores, small_sample=small_sample)
        return np.where(np.isnan(self.level(reduced)), np.nan, limits)

    def reduced_limits(
        self, level: Array, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        limits = super().reduced_limits(level, scores, small_sample=small_sample)
        return np.where(np.isnan(self.reduced(level)), np.nan, limits)
