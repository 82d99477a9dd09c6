"""The distribution of the extreme of a period of years, whatever the model.

A return level and a design-life level are its quantiles, and a return period is their inverse.
`reduced` is the Gumbel reduced variate of the chance that a level is not passed in the period.
"""

from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
import scipy

from xmsc.stats import mle
from xmsc.stats.annual import FitProcedure
from xmsc.stats.arrays import Array, Parameters, Values, bisect, columns, stretch, unstretch
from xmsc.stats.distributions.base import from_log_survival, log_survival
from xmsc.stats.likelihood import ExpectedStorms
from xmsc.stats.pooling.precision import pooled_interval
from xmsc.stats.simulation import simulated_interval, with_shape_error
from xmsc.stats.status import Status, flag


class PeriodExtreme(Protocol):
    def level(self, reduced: float) -> Array:
        """Each record's quantile, in the user's units."""

    def reduced(self, level: Array) -> Array:
        """The inverse of `level`."""

    def interval(self, reduced: float, ci: float) -> tuple[Array, Array]:
        """The lower and upper confidence limits of `level`."""

    def flags(self, answer: Array) -> Array:
        """The status bits that explain a NaN from `level` or `reduced`, beyond the fit's own."""


def _for_all_records(bounds: tuple[Array, Array], usable: Array) -> tuple[Array, Array]:
    """Bounds that were found for the `usable` records, with NaN for the others."""
    full = np.full((2, len(usable)), np.nan)
    full[:, usable] = bounds
    return full[0], full[1]


@dataclass(frozen=True)
class AnnualExtreme:
    """The extreme of some years, from a fit to annual maxima."""

    procedure: FitProcedure
    fit: Parameters  # In the units of the fit.
    years: int
    at: Array | None = None  # The covariates over the period: (slopes, years, records).
    sample: Array | None = None  # For a profile interval, with the `covariates` of its years.
    covariates: Array | None = None

    def _parameters(self) -> Parameters:
        """With a trend, the location has a row for each year."""
        if self.at is None:
            return self.fit
        shift = (self.fit["slopes"][:, None] * self.at).sum(0)
        return {**self.fit, "location": self.fit["location"] + shift}

    def _fitted_variate(self, yearly: float) -> Values:
        """A year's reduced variate in the fitted distribution; NaN where years of zero fill it.

        F_block = F_year^block_years, and 1 − F = (1 − zero_share)·(1 − F_fitted).
        """
        reduced = yearly - np.log(self.procedure.block_years)
        if not self.procedure.mixed_zeros:
            return float(reduced)
        log_above = log_survival(reduced) - np.log1p(-self.fit["zero_share"])
        return np.where(log_above < 0, from_log_survival(log_above), np.nan)

    def _in_user_units(self, fitted_level: Array, variate: Values) -> Array:
        level = self.procedure.from_fitted(fitted_level, self.fit.get("power"))
        zero = self.fit["scale"] == 0
        if self.procedure.mixed_zeros:
            level = np.maximum(level, 0)
            zero |= np.isnan(variate) & (self.fit["scale"] > 0)
        return np.where(zero, 0.0, level) if zero.any() else level

    def level(self, reduced: float) -> Array:
        variate = self._fitted_variate(reduced + np.log(self.years))
        fitted_level = self.procedure.estimator.family.level(variate, self._parameters())
        levels = self._in_user_units(fitted_level, variate)
        if self.at is None:
            return levels
        if self.years == 1:
            return np.asarray(levels[0])
        # The answer lies between those of a life of the mildest year and of the harshest.
        sign = self.procedure.sign
        return bisect(lambda x: sign * (self.reduced(x) - reduced), levels.min(0), levels.max(0))

    def reduced(self, level: Array) -> Array:
        procedure = self.procedure
        fitted_level = procedure.to_fitted(level, self.fit.get("power"))
        variate = procedure.estimator.family.reduced(fitted_level, self._parameters())
        if procedure.mixed_zeros:
            variate = from_log_survival(log_survival(variate) + np.log1p(-self.fit["zero_share"]))
            variate = np.where((level < 0) & (self.fit["scale"] > 0), -np.inf, variate)
        yearly = variate + np.log(procedure.block_years)
        # F_period = ∏ F_year, so the years' exp(−y) add up.
        if self.at is None:
            of_period = yearly - np.log(self.years)
        else:
            of_period = -scipy.special.logsumexp(-yearly, 0)
        # A record of zeros passes a level always or never.
        of_zeros = np.where(procedure.mirrored(level) < 0, -np.inf, np.inf)
        of_zeros[np.isnan(level)] = np.nan
        return np.where(self.fit["scale"] == 0, of_zeros, of_period)

    def interval(self, reduced: float, ci: float) -> tuple[Array, Array]:
        variate = self._fitted_variate(reduced)
        estimator = self.procedure.estimator
        if "effective_years" in self.fit:
            own_interval = partial(self._simulated_interval, variate)
            level = estimator.family.level(variate, self.fit)
            lower, upper = pooled_interval(own_interval, level, self.fit, variate, ci)
        elif self.sample is None:
            lower, upper = self._simulated_interval(variate, ci)
        else:
            lower, upper = self._profile_interval(self.sample, variate, ci)
        if estimator.shape_per_record and "shape_se" in self.fit:
            lower, upper = with_shape_error(
                (lower, upper), estimator, self._parameters(), self._count(), variate, ci
            )
        if self.procedure.minima:
            lower, upper = upper, lower
        return self._in_user_units(lower, variate), self._in_user_units(upper, variate)

    def _count(self) -> Array:
        """How many values were fitted, or 0 where there is no fit."""
        fitted_values = np.rint(self.fit["n_years"] * (1 - self.fit.get("zero_share", 0)))
        return np.asarray(np.nan_to_num(fitted_values * (self.fit["scale"] > 0)), np.intp)

    def _simulated_interval(self, variate: Values, ci: float) -> tuple[Array, Array]:
        estimator = self.procedure.estimator
        count = self._count()
        if estimator.shape_per_record:
            count = count * estimator.allows(self.fit["shape"])
        return simulated_interval(estimator, self.fit, count, variate, ci)

    def _profile_interval(self, sample: Array, variate: Values, ci: float) -> tuple[Array, Array]:
        usable = (self.fit["scale"] > 0) & np.isfinite(variate)
        fit = columns(self._parameters(), usable)
        sample = sample[:, usable]
        variates = np.broadcast_to(variate, usable.shape)[usable]
        offsets = np.empty((0, *sample.shape))
        if self.at is not None and self.covariates is not None:
            offsets = (self.covariates - self.at)[..., usable]
            fit["location"] = fit["location"][0]
        bounds = self.procedure.estimator.profile_interval(sample, offsets, fit, variates, ci)
        return _for_all_records(bounds, usable)

    def flags(self, answer: Array) -> Array:
        return np.zeros(answer.shape, np.int32)


@dataclass(frozen=True)
class PeaksExtreme:
    """The largest of a Poisson number of peaks: F(x) = exp(−expected·P(a peak passes x))."""

    fit: Parameters  # The threshold is in the user's sign.
    sign: int
    shape: float | None  # None if it was fitted.
    expected: Array  # Storms in the period.
    evidence: Array  # The size of a Poisson count that would be known as well as `expected` is.

    def level(self, reduced: float) -> Array:
        exponential_variate = reduced + np.log(self.expected)  # −ln P(a peak passes the level)
        exponential_variate = np.where(exponential_variate < 0, np.nan, exponential_variate)
        excess = self.fit["scale"] * stretch(exponential_variate, self.fit["shape"])
        return np.asarray(self.fit["threshold"] + self.sign * excess)

    def reduced(self, level: Array) -> Array:
        excess = self.sign * (level - self.fit["threshold"]) / self.fit["scale"]
        exponential_variate = unstretch(np.where(excess < 0, np.nan, excess), self.fit["shape"])
        return np.asarray(exponential_variate - np.log(self.expected))

    def interval(self, reduced: float, ci: float) -> tuple[Array, Array]:
        usable = np.isfinite(self.level(reduced))
        if self.shape != 0:  # The likelihood needs every peak.
            usable &= np.isfinite(self.fit["peaks"]).sum(0) == self.fit["n_peaks"]
        fit = columns(self.fit, usable)
        if self.shape == 0:  # The mean and the count say all.
            excesses = fit["scale"][None]
            repeats = fit["n_peaks"]
        else:
            peaks = fit["peaks"][: max(1, fit["n_peaks"].max(initial=0))]
            excesses = self.sign * (peaks - fit["threshold"])
            repeats = np.ones(usable.sum())
        storms = ExpectedStorms(self.expected[usable], self.evidence[usable])
        variates = np.full(usable.sum(), reduced)
        bounds = mle.excess_interval(excesses, repeats, fit, self.shape, storms, variates, ci)
        least, most = _for_all_records(bounds, usable)
        threshold = self.fit["threshold"]
        if self.sign < 0:
            return threshold - most, threshold - least
        return threshold + least, threshold + most

    def flags(self, answer: Array) -> Array:
        unanswered = np.isnan(answer) & np.isfinite(self.fit["scale"])
        storms_due = self.expected > 0
        below_threshold = flag(unanswered & storms_due, Status.BELOW_THRESHOLD)
        return below_threshold | flag(unanswered & ~storms_due, Status.OUT_OF_DOMAIN)
