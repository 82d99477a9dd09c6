"""Maximum-likelihood fits and their intervals, in the units of the data."""

from functools import partial
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import scipy

from xmsc.stats.arrays import (
    Array,
    Arrays,
    Parameters,
    Values,
    as_arrays,
    finite_or_nan,
    in_blocks,
    stretch,
    sum_of_products,
)
from xmsc.stats.likelihood import ExpectedStorms, Likelihood, maxima_likelihood, peaks_likelihood
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.newton import Minimum, standard_errors
from xmsc.stats.predictors import LOCATION, LOG_SCALE, SHAPE, SLOPES, LinearLocation
from xmsc.stats.profile import Quantity, level_expansion, profile_interval

if TYPE_CHECKING:
    from xmsc.stats.distributions.base import Distribution


class ScaleAndShape(TypedDict):
    scale: Array
    shape: Array
    scale_se: Array
    shape_se: Array
    negative_log_likelihood: Array


def _scale_and_shape(found: Minimum, errors: Array, unit: Array, count: Array) -> ScaleAndShape:
    """From a fit to `count` values that were divided by `unit`; NaN unless it converged."""
    coefficients = np.where(found.converged, found.point, np.nan)
    errors = np.where(found.converged, errors, np.nan)
    minimum = np.where(found.converged, found.value, np.nan)
    scale = unit * np.exp(coefficients[LOG_SCALE])
    return {
        "scale": scale,
        "shape": coefficients[SHAPE],
        "scale_se": scale * errors[LOG_SCALE],
        "shape_se": errors[SHAPE],
        "negative_log_likelihood": minimum + count * np.log(unit),
    }


def _centre_and_spread(covariates: Array, valid: Array) -> tuple[Array, Array]:
    """Each covariate's mean and standard deviation in the valid years; NaN if it is constant."""
    count = valid.sum(0)
    centre = np.where(valid, covariates, 0).sum(1) / count
    deviation = np.where(valid, covariates - centre[:, None], 0)
    spread = np.sqrt((deviation**2).sum(1) / count)
    return centre, np.where(spread > 1e-12 * np.abs(centre), spread, np.nan)


def _lmoment_start(family: "Distribution", shape: Values, records: int) -> Array:
    """The coefficients of the GEV with this shape that has l1 = 0 and l2 = 1."""
    l1, l2 = family.standard_moments(shape)
    start = np.empty((3, records))
    start[LOCATION] = -l1 / l2
    start[LOG_SCALE] = -np.log(l2)
    start[SHAPE] = shape
    return start


def _gumbel_start(likelihood: Likelihood, start: Array) -> Array:
    """A start that saves most of the search: three Newton steps on the Gumbel's scale alone.

    For values of mean 0, scale = −Σ x·w / Σ w and location = −scale·ln mean(w), w = exp(−x/scale).
    """

    def work(block: slice) -> Arrays:
        x = np.ascontiguousarray(likelihood.values[:, block])
        present = np.ascontiguousarray(likelihood.weights.present[:, block])
        squares = x * x
        scale = np.exp(start[LOG_SCALE, block])
        for _ in range(3):
            weights = np.exp(x * (-1 / scale)) * present
            total = weights.sum(0)
            mean = sum_of_products(weights, x) / total
            variance = sum_of_products(weights, squares) / total - mean**2
            previous = scale
            scale = scale - (scale + mean) / (1 + variance / scale**2)
        # The weights are those of the previous scale, so correct their mean to first order.
        log_mean_weight = np.log(total / present.sum(0)) + mean * (1 / previous - 1 / scale)
        location = -scale * log_mean_weight
        return {"start": np.stack([location, np.log(scale), np.zeros_like(scale)])}

    nearer = in_blocks(work, start.shape[1], likelihood.records_per_block)["start"]
    return np.where(np.isfinite(nearer).all(0), nearer, start)


def _fit_stationary(
    family: "Distribution", standard: Array, moments: SampleMoments, shape: Values | None
) -> tuple[Minimum, Array]:
    """The fit without covariates, and its standard errors."""
    predictor = LinearLocation(np.empty((0, *standard.shape)), shape)
    likelihood = maxima_likelihood(standard, predictor)
    if shape is None:
        (guess,) = family.shapes_from(moments)
        start = _lmoment_start(family, np.clip(np.nan_to_num(guess), -0.5, 0.5), standard.shape[1])
    else:
        start = _lmoment_start(family, shape, standard.shape[1])
    if predictor.is_gumbel:
        start = _gumbel_start(likelihood, start)
    found = likelihood.maximise(start)
    return found, standard_errors(found.hessian, predictor.free)


def _fit_slopes(
    standard: Array, covariates: Array, shape: Values | None, stationary: Array
) -> tuple[Minimum, Array]:
    """The fit with covariates and its standard errors, from `stationary` coefficients.

    The search is in standardised covariates, and the result is in their own units and origin.
    """
    centre, spread = _centre_and_spread(covariates, np.isfinite(standard))
    predictor = LinearLocation((covariates - centre[:, None]) / spread[:, None], shape)
    start = np.zeros((predictor.size, standard.shape[1]))
    start[[LOCATION, LOG_SCALE, SHAPE]] = stationary
    found = maxima_likelihood(standard, predictor).maximise(start)
    errors = standard_errors(found.hessian, predictor.free)

    # Move the location from the covariates' centre to their zero.
    shift = centre / spread
    coefficients = found.point.copy()
    coefficients[LOCATION] -= (coefficients[SLOPES] * shift).sum(0)
    hessian = found.hessian.copy()
    hessian[SLOPES] += shift[:, None] * hessian[LOCATION]
    hessian[:, SLOPES] += shift * hessian[:, LOCATION, None]
    errors[LOCATION] = standard_errors(hessian, predictor.free)[LOCATION]

    coefficients[SLOPES] /= spread
    errors[SLOPES] /= spread
    return found._replace(point=coefficients), errors


def fit_maxima(
    family: "Distribution",
    values: Array,
    moments: SampleMoments,
    shape: Values | None,
    covariates: Array | None = None,
) -> Arrays:
    """Fit a GEV whose location is linear in `covariates` (slopes, samples, records).

    The search starts from the L-moment fit of `family`, the GEV or the Gumbel. Everything is NaN
    for a record that does not converge.
    """
    origin = moments.l1
    unit = moments.l2
    standard = (finite_or_nan(values) - origin) / unit
    found, errors = _fit_stationary(family, standard, moments, shape)
    trend: Arrays = {}
    if covariates is not None:
        stationary = found
        fallback = _lmoment_start(family, 0.0 if shape is None else shape, len(unit))
        start = np.where(stationary.converged, stationary.point, fallback)
        found, errors = _fit_slopes(standard, covariates, shape, start)
        deviance = np.where(stationary.converged, 2 * (stationary.value - found.value), np.nan)
        trend = {
            "slopes": unit * found.point[SLOPES],
            "slopes_se": unit * errors[SLOPES],
            "trend_p_value": scipy.special.chdtrc(len(covariates), np.maximum(deviance, 0)),
        }
    location = {
        "location": origin + unit * found.point[LOCATION],
        "location_se": unit * errors[LOCATION],
    }
    fit = {
        name: np.where(found.converged, part, np.nan) for name, part in (location | trend).items()
    }
    return fit | as_arrays(_scale_and_shape(found, errors, unit, moments.count))


def fit_excesses(excesses: Array, shape: Values | None) -> ScaleAndShape:
    """Fit the generalized Pareto to excesses over a known threshold; NaN unless it converges."""
    excesses = finite_or_nan(excesses)
    count = np.isfinite(excesses).sum(0)
    mean = np.nansum(excesses, axis=0) / count
    likelihood = peaks_likelihood(excesses / mean, shape)
    start = np.zeros((3, len(mean)))
    start[SHAPE] = 0.0 if shape is None else shape
    start[LOG_SCALE] = np.where(mean > 0, np.log1p(-start[SHAPE]), np.nan)
    free = [row for row in likelihood.predictor.free if row != LOCATION]
    found = likelihood.maximise(start, free)
    return _scale_and_shape(found, standard_errors(found.hessian, free), mean, count)


def _level_interval(
    likelihood: Likelihood, fitted: Array, reduced: Array, ci: float
) -> tuple[Array, Array]:
    """The profile interval of the level where the covariates are 0."""
    at_zero = likelihood.predictor.at(np.zeros_like(likelihood.predictor.covariates[:, :1]))
    level = Quantity(partial(level_expansion, at_zero, reduced), LOCATION, additive=True)
    return profile_interval(likelihood, level, fitted, ci)


def maxima_interval(
    values: Array, offsets: Array, fit: Parameters, shape: Values | None, reduced: Array, ci: float
) -> tuple[Array, Array]:
    """The profile interval where the covariates' `offsets` are 0 and the location is the fit's."""
    origin = fit["location"]
    unit = fit["scale"]
    standard = (finite_or_nan(values) - origin) / unit
    _, spread = _centre_and_spread(offsets, np.isfinite(standard))
    predictor = LinearLocation(offsets / spread[:, None], shape)
    fitted = np.zeros((predictor.size, len(unit)))
    fitted[SLOPES] = fit.get("slopes", 0) * spread / unit
    fitted[SHAPE] = fit.get("shape", 0)
    lower, upper = _level_interval(maxima_likelihood(standard, predictor), fitted, reduced, ci)
    return origin + unit * lower, origin + unit * upper


def excess_interval(
    excesses: Array,
    repeats: Values,
    fit: Parameters,
    shape: Values | None,
    storms: ExpectedStorms,
    reduced: Array,
    ci: float,
) -> tuple[Array, Array]:
    """The profile interval of the largest excess of a period in which `storms` are due."""
    unit = fit["scale"]
    likelihood = peaks_likelihood(finite_or_nan(excesses) / unit, shape, repeats, storms)
    # The largest of a Poisson number of generalized Pareto excesses follows this GEV.
    log_storms = np.log(storms.number)
    fitted = np.empty((3, len(unit)))
    fitted[LOCATION] = stretch(log_storms, fit["shape"])
    fitted[LOG_SCALE] = fit["shape"] * log_storms
    fitted[SHAPE] = fit["shape"]
    lower, upper = _level_interval(likelihood, fitted, reduced, ci)
    return unit * lower, unit * upper
