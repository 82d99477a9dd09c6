"""The extreme of some years, from a fit to annual maxima."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from xmsc.stats.annual import FitProcedure
from xmsc.stats.arrays import Array, Parameters, Values, bisect
from xmsc.stats.extremes.profiled import ProfiledExtreme
from xmsc.stats.extremes.simulated import SimulatedLimits
from xmsc.stats.probabilities import with_years_of_zero, without_years_of_zero
from xmsc.stats.profile.climate import Climate
from xmsc.stats.profile.fits import Profile, YearsProfile


@dataclass(frozen=True)
class AnnualExtreme(ProfiledExtreme):
    procedure: FitProcedure
    fit: Parameters  # In the units of the fit.
    years: int
    at: Array | None = None  # The covariates over the period: (covariates, years, records).
    sample: Array | None = None  # For a profile interval, with the `covariates` of its years.
    covariates: Array | None = None

    @property
    def sign(self) -> int:
        return self.procedure.sign

    @property
    def power(self) -> Array | None:
        return self.fit.get("power")

    @cached_property
    def _parameters(self) -> Parameters:
        """With covariates, the location and the scale have a row for each year."""
        return self.procedure.estimator.predictor.varied(self.fit, self.at)

    @property
    def _years_differ(self) -> bool:
        return self.at is not None and self.years > 1

    def _variate_in_a_year(self, reduced: Values) -> Values:
        """Were all the years alike. It is NaN where years of zero fill that chance.

        F_block = F_year^block_years, and 1 − F = (1 − zero_share)·(1 − F_fitted).
        """
        yearly = reduced + np.log(self.years) - np.log(self.procedure.block_years)
        if not self.procedure.mixed_zeros:
            return float(yearly)
        return without_years_of_zero(yearly, self.fit["zero_share"])

    def _reduced_in_a_year(self, variate: Array) -> Array:
        if self.procedure.mixed_zeros:
            variate = with_years_of_zero(variate, self.fit["zero_share"])
        return np.asarray(variate + np.log(self.procedure.block_years))

    def variate_of(self, reduced: Values) -> Values:
        return reduced if self._years_differ else self._variate_in_a_year(reduced)

    def reduced_of(self, variate: Array) -> Array:
        if self._years_differ:
            return variate
        return np.asarray(self._reduced_in_a_year(variate) - np.log(self.years))

    def to_fitted(self, level: Array) -> Array:
        return self.procedure.to_fitted(level, self.power)

    def from_fitted(self, level: Array, variate: Values) -> Array:
        level = self.procedure.from_fitted(level, self.power)
        zero = self.fit["scale"] == 0
        if self.procedure.mixed_zeros:
            level = np.maximum(level, 0)
            zero = zero | (np.isnan(variate) & (self.fit["scale"] > 0))
        return np.where(zero, 0.0, level) if zero.any() else level

    def _yearly_levels(self, variate: Values) -> Array:
        fitted = self.procedure.estimator.family.level(variate, self._parameters)
        return self.from_fitted(fitted, variate)

    def level(self, reduced: float) -> Array:
        levels = self._yearly_levels(self._variate_in_a_year(reduced))
        if self.at is None:
            return levels
        if self.years == 1:
            return np.asarray(levels[0])
        # The answer lies between those of a life of the mildest year and of the harshest.
        sign = self.sign
        return bisect(lambda x: sign * (self.reduced(x) - reduced), levels.min(0), levels.max(0))

    def bound(self) -> Array:
        bounds = np.atleast_2d(self._yearly_levels(np.inf))
        return np.asarray(self.sign * (self.sign * bounds).max(0))

    def _unless_settled(self, reduced: Array, level: Array) -> Array:
        """An amount always passes a negative level, and a record of zeros passes no other."""
        if self.procedure.mixed_zeros:
            reduced = np.where((level < 0) & (self.fit["scale"] > 0), -np.inf, reduced)
        of_zeros = np.where(self.procedure.mirrored(level) < 0, -np.inf, np.inf)
        of_zeros[np.isnan(level)] = np.nan
        return np.where(self.fit["scale"] == 0, of_zeros, reduced)

    def reduced(self, level: Array) -> Array:
        variate = self.procedure.estimator.family.reduced(self.to_fitted(level), self._parameters)
        if self.at is None:
            return self._unless_settled(self.reduced_of(variate), level)
        # F_period = ∏ F_year, so the years' exp(−y) add up.
        of_period = -scipy.special.logsumexp(-self._reduced_in_a_year(variate), 0)
        return self._unless_settled(of_period, level)

    def reduced_limits(
        self, level: Array, scores: Sequence[float], *, small_sample: bool = False
    ) -> Array:
        limits = super().reduced_limits(level, scores, small_sample=small_sample)
        return self._unless_settled(limits, level)

    def _climate(self, profile: YearsProfile) -> Climate:
        return profile.climate(self.at, self.fit.get("zero_share"))

    @cached_property
    def profile(self) -> tuple[YearsProfile, Climate]:
        assert self.sample is not None
        profile = self.procedure.estimator.profile(self.sample, self.covariates, self.fit)
        return profile, self._climate(profile)

    def jointly(self, other: Self) -> tuple[Profile, Climate, Climate]:
        profile, climate = self.profile
        return profile, climate, other._climate(profile)

    @cached_property
    def _simulated(self) -> SimulatedLimits:
        return SimulatedLimits.of(self.procedure.estimator, self.fit)

    def _roots(self, scores: Sequence[float], small_sample: bool) -> list[Values]:
        """With a regional shape, the plain profile of 30 years covers only 92%."""
        return super()._roots(scores, small_sample or "shape_se" in self.fit)

    def _fitted_limits(
        self, variates: Sequence[Values], scores: Sequence[float], small_sample: bool
    ) -> Array:
        if self.sample is None:
            return self._simulated.level_limits(variates, scores, small_sample)
        return super()._fitted_limits(variates, scores, small_sample)

    def _variate_limits(self, levels: Array, scores: Sequence[float], small_sample: bool) -> Array:
        if self.sample is None:
            return self._simulated.variate_limits(levels, scores, small_sample)
        return super()._variate_limits(levels, scores, small_sample)
