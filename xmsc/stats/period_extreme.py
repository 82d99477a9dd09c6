"""The distribution of the extreme of a span of years, whatever the model.

A return level, a design-life level and their inverses are all one law, asked in two directions.
`reduced` is the Gumbel reduced variate of the chance that a level is not passed in the span.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy

from xmsc.stats import mle
from xmsc.stats.annual import FitProcedure
from xmsc.stats.arrays import Array, Arrays, Values, bisect, columns, stretch, unstretch
from xmsc.stats.distributions.base import from_log_survival, log_survival
from xmsc.stats.simulation import simulated_interval
from xmsc.stats.status import Status, flag


class PeriodExtreme(Protocol):
    def level(self, reduced: float) -> Array: ...
    def reduced(self, level: Array) -> Array: ...
    def interval(self, reduced: float, ci: float) -> tuple[Array, Array]: ...
    def flags(self, answer: Array) -> Array: ...


def _scattered(bounds: tuple[Array, Array], which: Array) -> Array:
    full = np.full((2, len(which)), np.nan)
    full[:, which] = bounds
    return full


@dataclass(frozen=True)
class AnnualExtreme:
    model: FitProcedure
    fit: Arrays  # In the units of the fit.
    years: int
    at: Array | None = None  # The covariates over the span: (slopes, years, records).
    sample: Array | None = None  # For a profile interval, with the `covariates` of its years.
    covariates: Array | None = None

    def _parameters(self) -> Arrays:
        """With a trend, the location has a row for each year."""
        if self.at is None:
            return self.fit
        shift = (self.fit["slopes"][:, None] * self.at).sum(0)
        return self.fit | {"location": self.fit["location"] + shift}

    def _within_family(self, yearly: float) -> Values:
        """The reduced variate in the fitted distribution. It is NaN where zero years fill it."""
        reduced = yearly - np.log(self.model.block_years)
        if not self.model.mixed_zeros:
            return float(reduced)
        above = log_survival(reduced) - np.log1p(-self.fit["zero_share"])
        return np.where(above < 0, from_log_survival(above), np.nan)

    def _finished(self, fitted: Array, within: Values) -> Array:
        level = self.model.from_fitted(fitted, self.fit.get("power"))
        zero = self.fit["scale"] == 0
        if self.model.mixed_zeros:
            level = np.maximum(level, 0)
            zero |= np.isnan(within) & (self.fit["scale"] > 0)
        return np.where(zero, 0.0, level) if zero.any() else level

    def level(self, reduced: float) -> Array:
        within = self._within_family(reduced + np.log(self.years))
        levels = self._finished(
            self.model.estimator.family.level(within, self._parameters()), within
        )
        if self.at is None:
            return levels
        if self.years == 1:
            return np.asarray(levels[0])
        # The answer lies between those of a life of the mildest year and of the harshest.
        sign = self.model.sign
        return bisect(lambda x: sign * (self.reduced(x) - reduced), levels.min(0), levels.max(0))

    def reduced(self, level: Array) -> Array:
        fitted = self.model.to_fitted(level, self.fit.get("power"))
        yearly = self.model.estimator.family.reduced(fitted, self._parameters())
        if self.model.mixed_zeros:
            yearly = from_log_survival(log_survival(yearly) + np.log1p(-self.fit["zero_share"]))
            yearly = np.where((level < 0) & (self.fit["scale"] > 0), -np.inf, yearly)
        yearly = yearly + np.log(self.model.block_years)
        span = (
            yearly - np.log(self.years) if self.at is None else -scipy.special.logsumexp(-yearly, 0)
        )
        certain = np.where(np.isnan(level), np.nan, np.where(fitted < 0, -np.inf, np.inf))
        return np.where(self.fit["scale"] == 0, certain, span)

    def interval(self, reduced: float, ci: float) -> tuple[Array, Array]:
        estimator, within = self.model.estimator, self._within_family(reduced)
        usable = self.fit["scale"] > 0
        if self.sample is None:
            count = np.rint(self.fit["n_years"] * (1 - self.fit.get("zero_share", 0)) * usable)
            count = np.nan_to_num(count).astype(np.intp)
            bounds = np.array(simulated_interval(estimator, self.fit, count, within, ci))
        else:
            usable &= np.isfinite(within)
            bounds = _scattered(self._profile(self.sample, within, usable, ci), usable)
        lower, upper = (self._finished(bound, within) for bound in bounds[:: self.model.sign])
        return lower, upper

    def _profile(
        self, sample: Array, within: Values, usable: Array, ci: float
    ) -> tuple[Array, Array]:
        fit, sample = columns(self._parameters(), usable), sample[:, usable]
        at, shape = (
            np.broadcast_to(within, usable.shape)[usable],
            self.model.estimator.likelihood_shape,
        )
        if self.model.estimator.dist == "gpd":
            # Each value is one storm, and the location is known to a scale over n.
            count = np.isfinite(sample).sum(0)
            storms = (np.ones(len(count)), count**2.0)
            excesses = sample - fit["location"]
            lower, upper = mle.excess_interval(
                excesses, 1, fit, shape, storms, -log_survival(at), ci
            )
            return fit["location"] + lower, fit["location"] + upper
        offsets = np.empty((0, *sample.shape))
        if self.at is not None and self.covariates is not None:
            offsets, fit["location"] = (self.covariates - self.at)[..., usable], fit["location"][0]
        return mle.maxima_interval(sample, offsets, fit, shape, at, ci)

    def flags(self, answer: Array) -> Array:
        return np.zeros(answer.shape, np.int32)


@dataclass(frozen=True)
class PeaksExtreme:
    fit: Arrays  # The threshold is in the user's sign.
    sign: int
    shape: float | None  # None if it was fitted.
    expected: Array  # Storms in the span.
    evidence: Array  # The size of a Poisson count that would be known as well as `expected` is.

    def level(self, reduced: float) -> Array:
        rarity = reduced + np.log(self.expected)
        excess = self.fit["scale"] * stretch(
            np.where(rarity < 0, np.nan, rarity), self.fit["shape"]
        )
        return np.asarray(self.fit["threshold"] + self.sign * excess)

    def reduced(self, level: Array) -> Array:
        excess = self.sign * (level - self.fit["threshold"]) / self.fit["scale"]
        rarity = unstretch(np.where(excess < 0, np.nan, excess), self.fit["shape"])
        return np.asarray(rarity - np.log(self.expected))

    def interval(self, reduced: float, ci: float) -> tuple[Array, Array]:
        usable = np.isfinite(self.level(reduced))
        if self.shape != 0:
            usable &= np.isfinite(self.fit["peaks"]).sum(0) == self.fit["n_peaks"]
        fit = columns(self.fit, usable)
        if self.shape == 0:  # The mean and the count say all.
            excesses, repeats = fit["scale"][None], fit["n_peaks"]
        else:
            kept = fit["peaks"][: max(1, fit["n_peaks"].max(initial=0))]
            excesses, repeats = self.sign * (kept - fit["threshold"]), np.ones(usable.sum())
        storms, at = (self.expected[usable], self.evidence[usable]), np.full(usable.sum(), reduced)
        bounds = mle.excess_interval(excesses, repeats, fit, self.shape, storms, at, ci)
        lower, upper = self.fit["threshold"] + self.sign * _scattered(bounds, usable)[:: self.sign]
        return lower, upper

    def flags(self, answer: Array) -> Array:
        lost = np.isnan(answer) & np.isfinite(self.fit["scale"])
        known = self.expected > 0
        return flag(lost & known, Status.BELOW_THRESHOLD) | flag(
            lost & ~known, Status.OUT_OF_DOMAIN
        )
