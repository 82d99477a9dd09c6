"""The likelihood about a fit of annual maxima or of peaks, and the limits that it sets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Parameters, Values, finite_or_nan
from xmsc.stats.likelihood import Likelihood, maxima_likelihood, peaks_likelihood
from xmsc.stats.newton import Expansion
from xmsc.stats.predictors import LOCATION, LOG_SCALE, SHAPE, SLOPES, Predictor
from xmsc.stats.profile.climate import Climate, Gev, ParetoClimate, stretched
from xmsc.stats.profile.jets import Jet
from xmsc.stats.profile.region import Quantity, Region
from xmsc.stats.small_samples import small_sample_p_value, small_sample_score
from xmsc.stats.standardised import Standardised

_RATE = 0  # In a profile of peaks, the rows before the scale's. Each is a logarithm of the
_EXPONENT = 1  # parameter's ratio to its fitted value.


@dataclass(frozen=True)
class Profile:
    region: Region
    count: Array  # Of the values that were fitted.

    @property
    def records(self) -> Array:
        return np.arange(len(self.count))

    def small_sample_root(self, score: float) -> Array:
        return small_sample_score(score, self.count, len(self.region.free))

    def small_sample_p_value(self, root: Array) -> Array:
        return small_sample_p_value(root, self.count, len(self.region.free))

    def value(self, quantity: Quantity, coefficients: Array) -> Array:
        return np.asarray(quantity(coefficients, self.records).value[0])

    def level_limits(
        self, climate: Climate, variates: Sequence[Values], roots: Sequence[Values]
    ) -> Array:
        """(roots, records), with a reduced variate for each root."""
        limits = []
        for variate, root in zip(variates, roots, strict=True):
            level = level_of(climate, variate, len(self.count))
            limits.append(self.value(level, self.region.furthest(level, root)))
        return np.stack(limits)

    def reduced_limits(self, climate: Climate, levels: Array, roots: Sequence[Values]) -> Array:
        """(roots, records), with a row of `levels` for each root."""
        limits = []
        for level, root in zip(levels, roots, strict=True):
            furthest = self.region.furthest(reduced_of(climate, level), root)
            limits.append(self.value(reduced_of(climate.exact, level), furthest))
        return np.stack(limits)


def level_of(climate: Climate, reduced: Values, records: int) -> Quantity:
    variates = np.broadcast_to(reduced, records)
    return lambda coefficients, which: climate.level(variates[which], coefficients, which)


def reduced_of(climate: Climate, level: Array) -> Quantity:
    return lambda coefficients, which: climate.reduced(level[which], coefficients, which)


class YearsProfile(Profile, ABC):
    """Of a fit to annual maxima."""

    @abstractmethod
    def climate(self, covariates: Array | None, zero_share: Array | None = None) -> Climate:
        """That of the years with these covariates: (covariates, years, records)."""


@dataclass(frozen=True)
class MaximaProfile(YearsProfile):
    predictor: Predictor
    standard: Standardised

    @classmethod
    def of(cls, values: Array, predictor: Predictor, fit: Parameters) -> "MaximaProfile":
        """The predictor holds the covariates of the values, as the fit counts them."""
        values = finite_or_nan(values)
        valid = np.isfinite(values)
        standard = Standardised.of(predictor, valid, fit["location"], fit["scale"])
        at_centre = predictor.varied(fit, standard.centre[:, None])
        standard = standard.about(*(at_centre[name].ravel() for name in ("location", "scale")))
        fitted = np.zeros((predictor.size, values.shape[1]))
        fitted[LOCATION] = standard.values(at_centre["location"].ravel())
        fitted[SLOPES] = fit.get("slopes", 0) / standard.slope_units
        fitted[SHAPE] = fit["shape"]
        likelihood = maxima_likelihood(
            standard.values(values), predictor.at(standard.covariates(predictor.covariates))
        )
        region = Region.about(likelihood, predictor.free, fitted, fit.get("shape_se"))
        return cls(region, valid.sum(0), predictor, standard)

    def _gev(self, predictor: Predictor, coefficients: Array, which: Array) -> Gev:
        location, log_scale, shape = (
            Jet.of(parameter, predictor.size) for parameter in predictor(coefficients, which)
        )
        unit = self.standard.unit[which]
        return Gev(
            location * unit + self.standard.origin[which],
            log_scale + np.log(unit),
            None if predictor.is_gumbel else shape,
        )

    def climate(self, covariates: Array | None, zero_share: Array | None = None) -> Climate:
        if covariates is None:
            covariates = np.empty((0, 1, len(self.count)))
        predictor = self.predictor.at(self.standard.covariates(covariates))
        return Climate(partial(self._gev, predictor), zero_share)


class Storms(NamedTuple):
    """The storms that are due in a period."""

    number: Array
    by_exponent: Array | None = None  # Under a power law: ∂ ln number/∂ ln β.


def _with_arrivals(
    excesses: Likelihood, evidence: Array, coefficients: Array, which: Array
) -> Expansion:
    """Add the terms of a Poisson count, count·(e^θ − 1 − θ), for each row of the evidence."""
    of_excesses = np.zeros((3, len(which)))
    of_excesses[[LOG_SCALE, SHAPE]] = coefficients[[LOG_SCALE, SHAPE]]
    found = excesses(of_excesses, which)
    value = found.value
    gradient = np.zeros(coefficients.shape)
    hessian = np.zeros((len(coefficients), *coefficients.shape))
    gradient[LOG_SCALE:] = found.gradient[LOG_SCALE:]
    hessian[LOG_SCALE:, LOG_SCALE:] = found.hessian[LOG_SCALE:, LOG_SCALE:]
    for row, count in enumerate(evidence[:, which]):
        gradient[row] = count * np.expm1(coefficients[row])
        hessian[row, row] = gradient[row] + count
        value = value + gradient[row] - count * coefficients[row]
    return Expansion(np.where(np.isfinite(value), value, np.inf), gradient, hessian)


@dataclass(frozen=True)
class PeaksProfile(Profile):
    threshold: Array
    scale: Array
    is_exponential: bool

    @classmethod
    def of(
        cls,
        excesses: Array,
        repeats: Values,
        fit: Parameters,
        shape: Values | None,
        evidence: Sequence[Array],
    ) -> "PeaksProfile":
        """Each excess over the fit's location was seen `repeats` times.

        The `evidence` is the size of a Poisson count that would be known as well as the rate of
        storms is. Under a power law, a second one stands for its exponent.
        """
        likelihood = peaks_likelihood(finite_or_nan(excesses) / fit["scale"], shape, repeats)
        fitted = np.zeros((len(evidence) + 2, len(fit["scale"])))
        fitted[SHAPE] = fit["shape"]
        free = list(range(len(fitted) if shape is None else len(fitted) - 1))
        objective = partial(_with_arrivals, likelihood, np.array(evidence, float))
        return cls(
            Region.about(objective, free, fitted, fit.get("shape_se")),
            count=likelihood.weights.density.sum(0),
            threshold=fit["location"],
            scale=fit["scale"],
            is_exponential=likelihood.predictor.is_gumbel,
        )

    def gev(self, storms: Storms, coefficients: Array, which: Array) -> Gev:
        """The largest of a Poisson number of generalized Pareto excesses follows this GEV."""
        log_storms = Jet.coefficient(coefficients, _RATE) + np.log(storms.number[which])
        if storms.by_exponent is not None:
            exponent = Jet.coefficient(coefficients, _EXPONENT).exp()
            log_storms += (exponent - 1) * storms.by_exponent[which]
        log_scale = Jet.coefficient(coefficients, LOG_SCALE) + np.log(self.scale[which])
        shape = None if self.is_exponential else Jet.coefficient(coefficients, SHAPE)
        location = log_scale.exp() * stretched(log_storms, shape) + self.threshold[which]
        return Gev(location, log_scale if shape is None else log_scale + shape * log_storms, shape)

    def climate(self, storms: Storms) -> Climate:
        return Climate(partial(self.gev, storms))


@dataclass(frozen=True)
class ParetoProfile(YearsProfile):
    """Each year's value is one storm, and the location is known to a scale over n."""

    peaks: PeaksProfile

    @classmethod
    def of(cls, values: Array, fit: Parameters, shape: Values | None) -> "ParetoProfile":
        count = np.isfinite(values).sum(0)
        peaks = PeaksProfile.of(values - fit["location"], 1, fit, shape, [count**2])
        return cls(peaks.region, count, peaks)

    def climate(self, covariates: Array | None, zero_share: Array | None = None) -> Climate:
        return ParetoClimate(partial(self.peaks.gev, Storms(np.ones(len(self.count)))))
