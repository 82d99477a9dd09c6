"""Maximum-likelihood fits, in the units of the data."""

from typing import TYPE_CHECKING, TypedDict

import numpy as np
import scipy

from xmsc.stats.arrays import (
    Array,
    Arrays,
    Values,
    as_arrays,
    finite_or_nan,
    in_blocks,
    sum_of_products,
)
from xmsc.stats.likelihood import Likelihood, maxima_likelihood, peaks_likelihood
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.newton import Minimum, solve, standard_errors
from xmsc.stats.predictors import (
    LOCATION,
    LOG_SCALE,
    SHAPE,
    SLOPES,
    LinearLocation,
    Parameter,
    Predictor,
)
from xmsc.stats.standardised import Standardised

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
) -> tuple[Minimum, list[int]]:
    """The fit without covariates, and the rows that are free in it."""
    predictor = LinearLocation(np.empty((0, *standard.shape)), shape)
    likelihood = maxima_likelihood(standard, predictor)
    if shape is None:
        (guess,) = family.shapes_from(moments)
        start = _lmoment_start(family, np.clip(np.nan_to_num(guess), -0.5, 0.5), standard.shape[1])
    else:
        start = _lmoment_start(family, shape, standard.shape[1])
    if predictor.is_gumbel:
        start = _gumbel_start(likelihood, start)
    return likelihood.maximise(start), predictor.free


def _with_more_slopes(simpler: Array, size: int) -> Array:
    """The same fit as coefficients of a larger model."""
    start = np.zeros((size, simpler.shape[1]))
    start[: len(simpler) + LOG_SCALE] = simpler[:LOG_SCALE]
    start[LOG_SCALE:] = simpler[LOG_SCALE:]
    return start


def _p_value(simpler: Minimum, larger: Minimum) -> Array:
    """Of the likelihood-ratio test."""
    deviance = np.where(simpler.converged, 2 * (simpler.value - larger.value), np.nan)
    freedom = len(larger.point) - len(simpler.point)
    return np.asarray(scipy.special.chdtrc(freedom, np.maximum(deviance, 0)))


def _standard_error(parameter: Parameter, found: Minimum, free: list[int]) -> Array:
    """By the delta method."""
    gradient = np.zeros(found.point.shape)
    for row, derivative in parameter.first.items():
        gradient[row] = derivative
    weighted, _ = solve(found.hessian[np.ix_(free, free)], gradient[free])
    return np.asarray(np.sqrt((gradient[free] * weighted).sum(0)))


def _where_covariates_are_zero(
    found: Minimum, predictor: Predictor, standard: Standardised
) -> tuple[Minimum, Array]:
    """The fit and its standard errors, moved from the covariates' centre."""
    zero = standard.covariates(np.zeros_like(predictor.covariates[:, :1]))
    location, log_scale, _ = predictor.at(zero)(found.point, slice(None))
    coefficients = found.point.copy()
    errors = standard_errors(found.hessian, predictor.free)
    for row, parameter in ((LOCATION, location), (LOG_SCALE, log_scale)):
        coefficients[row] = parameter.value
        errors[row] = _standard_error(parameter, found, predictor.free)
    return found._replace(point=coefficients), errors


def _fit_slopes(
    values: Array, predictor: Predictor, stationary: Minimum, fallback: Array
) -> tuple[Minimum, Arrays]:
    """The fit with covariates and its tests. Each model starts from the next simpler one."""
    start = np.where(stationary.converged, stationary.point, fallback)
    tests = {}
    simpler = None
    if predictor.simpler is not None:
        first = predictor.simpler(predictor.covariates, predictor.fixed_shape)
        start = _with_more_slopes(start, first.size)
        simpler = maxima_likelihood(values, first).maximise(start)
        start = np.where(simpler.converged, simpler.point, start)
    found = maxima_likelihood(values, predictor).maximise(_with_more_slopes(start, predictor.size))
    tests["trend_p_value"] = _p_value(stationary, found)
    if simpler is not None:
        tests["scale_p_value"] = _p_value(simpler, found)
    return found, tests


def fit_maxima(
    family: "Distribution", values: Array, moments: SampleMoments, predictor: Predictor
) -> Arrays:
    """Fit a GEV whose parameters follow the predictor's covariates, if it has any.

    The search starts from the L-moment fit of `family`, the GEV or the Gumbel. Everything is NaN
    for a record that does not converge.
    """
    shape = predictor.fixed_shape
    values = finite_or_nan(values)
    origin = moments.l1
    unit = moments.l2
    found, free = _fit_stationary(family, (values - origin) / unit, moments, shape)
    trend: Arrays = {}
    if len(predictor.covariates):
        standard = Standardised.of(predictor, np.isfinite(values), origin, unit)
        fallback = _lmoment_start(family, 0.0 if shape is None else shape, len(unit))
        for coefficients in (found.point, fallback):
            coefficients[LOCATION] += standard.values(origin)
        origin = standard.origin
        predictor = predictor.at(standard.covariates(predictor.covariates))
        found, trend = _fit_slopes(standard.values(values), predictor, found, fallback)
        found, errors = _where_covariates_are_zero(found, predictor, standard)
        trend["slopes"] = found.point[SLOPES] * standard.slope_units
        trend["slopes_se"] = errors[SLOPES] * standard.slope_units
    else:
        errors = standard_errors(found.hessian, free)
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
