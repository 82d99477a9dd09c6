"""Maximum-likelihood fits and their intervals, in the units of the data."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Arrays, Values, column_dot, finite_or_nan, in_blocks, stretch
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.likelihood import (
    LOG_SCALE,
    SHAPE,
    VALUES_PER_BLOCK,
    Likelihood,
    maxima_likelihood,
    peaks_likelihood,
)
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.newton import Minimum, standard_errors
from xmsc.stats.profile import profile_interval


def _errors(found: Minimum, free: list[int]) -> Array:
    errors = np.zeros_like(found.point)
    errors[free] = standard_errors(found.hessian[np.ix_(free, free)])
    return errors


def _scale_and_shape(found: Minimum, errors: Array, unit: Array, count: Array) -> Arrays:
    scale = unit * np.exp(found.point[LOG_SCALE])
    return {
        "scale": scale,
        "shape": found.point[SHAPE],
        "scale_se": scale * errors[LOG_SCALE],
        "shape_se": errors[SHAPE],
        "negative_log_likelihood": found.value + count * np.log(unit),
    }


def _where_converged(fit: Arrays, converged: Array) -> Arrays:
    return {name: np.where(converged, values, np.nan) for name, values in fit.items()}


def _centre_and_spread(covariates: Array, valid: Array) -> tuple[Array, Array]:
    count = valid.sum(0)
    centre = np.where(valid, covariates, 0).sum(1) / count
    deviation = np.where(valid, covariates - centre[:, None], 0)
    spread = np.sqrt((deviation**2).sum(1) / count)
    return centre, np.where(spread > 1e-12 * np.abs(centre), spread, np.nan)


def _near_gumbel(likelihood: Likelihood, start: Array) -> Array:
    """A start that saves most of the search: at a mean of 0, the scale solves one equation."""

    def work(block: slice) -> Arrays:
        x, present = (
            np.ascontiguousarray(part[:, block]) for part in (likelihood.values, likelihood.present)
        )
        scale, squares = np.exp(start[LOG_SCALE, block]), x * x
        for _ in range(3):
            weights = np.exp(x * (-1 / scale)) * present
            total, before = weights.sum(0), scale
            mean = column_dot(weights, x) / total
            variance = column_dot(weights, squares) / total - mean**2
            scale = scale - (scale + mean) / (1 + variance / scale**2)
        log_total = np.log(total / present.sum(0)) + mean * (1 / before - 1 / scale)
        return {"point": np.stack([-scale * log_total, np.log(scale), 0 * scale])}

    width = max(1, VALUES_PER_BLOCK // len(likelihood.values))
    near = in_blocks(work, start.shape[1], width)["point"]
    return np.where(np.isfinite(near).all(0), near, start)


def fit_maxima(
    values: Array, moments: SampleMoments, shape: float | None, covariates: Array | None = None
) -> Arrays:
    """Fit a GEV whose location is linear in `covariates` (slopes, samples, records).

    Everything is NaN for a record that does not converge.
    """
    origin, unit = moments.l1, moments.l2
    standard = (finite_or_nan(values) - origin) / unit
    gev = DISTRIBUTIONS["gev"]

    def start_at(first_shape: Array | float) -> Array:
        mean, spread = gev.standard_moments(first_shape)
        parts = np.broadcast_arrays(-mean / spread, -np.log(spread), first_shape, unit)
        return np.stack(parts[:3])

    likelihood = maxima_likelihood(standard, np.empty((0, *values.shape)), shape)
    if shape is None:
        guess = np.clip(np.nan_to_num(gev.shapes_from(moments)[0]), -0.5, 0.5)
        found = likelihood.maximise(start_at(guess))
    else:
        start = start_at(shape)
        found = likelihood.maximise(_near_gumbel(likelihood, start) if shape == 0 else start)
    trend: Arrays = {}
    if covariates is None:
        errors = _errors(found, likelihood.free)
        location, location_se = found.point[0], errors[0]
    else:
        steady, slopes = found, len(covariates)
        centre, spread = _centre_and_spread(covariates, np.isfinite(standard))
        scaled = (covariates - centre[:, None]) / spread[:, None]
        likelihood = maxima_likelihood(standard, scaled, shape)
        start = np.where(steady.converged, steady.point, start_at(shape or 0.0))
        found = likelihood.maximise(np.insert(start, [1] * slopes, 0, axis=0))
        errors = _errors(found, likelihood.free)
        # Move the location from the covariates' centre to their zero.
        lever = centre / spread
        location = found.point[0] - (found.point[1:LOG_SCALE] * lever).sum(0)
        hessian = found.hessian.copy()
        hessian[1:LOG_SCALE] += lever[:, None] * hessian[0]
        hessian[:, 1:LOG_SCALE] += lever * hessian[:, :1]
        location_se = _errors(found._replace(hessian=hessian), likelihood.free)[0]
        deviance = np.where(steady.converged, 2 * (steady.value - found.value), np.nan)
        trend = {
            "slopes": found.point[1:LOG_SCALE] * unit / spread,
            "slopes_se": errors[1:LOG_SCALE] * unit / spread,
            "trend_p_value": scipy.special.chdtrc(slopes, np.maximum(deviance, 0)),
        }
    fit = {"location": origin + unit * location, "location_se": unit * location_se}
    fit |= _scale_and_shape(found, errors, unit, moments.count) | trend
    return _where_converged(fit, found.converged)


def fit_excesses(excesses: Array, shape: float | None) -> Arrays:
    """Fit the generalized Pareto to excesses over a known threshold."""
    excesses = finite_or_nan(excesses)
    count = np.isfinite(excesses).sum(0)
    unit = np.nansum(excesses, axis=0) / count
    likelihood = peaks_likelihood(excesses / unit, shape)
    start = np.zeros((3, len(unit)))
    start[SHAPE] = shape or 0.0
    start[LOG_SCALE] = np.where(unit > 0, np.log1p(-start[SHAPE]), np.nan)
    free = likelihood.free[1:]
    found = likelihood.maximise(start, free)
    fit = _scale_and_shape(found, _errors(found, free), unit, count)
    return _where_converged(fit, found.converged)


def maxima_interval(
    values: Array, offsets: Array, fit: Arrays, shape: float | None, reduced: Array, ci: float
) -> tuple[Array, Array]:
    """The profile interval where the covariates' `offsets` are 0 and the location is the fit's."""
    origin, unit = fit["location"], fit["scale"]
    standard = (finite_or_nan(values) - origin) / unit
    spread = _centre_and_spread(offsets, np.isfinite(standard))[1]
    likelihood = maxima_likelihood(standard, offsets / spread[:, None], shape)
    point = np.zeros((likelihood.size, len(unit)))
    point[1:LOG_SCALE] = fit.get("slopes", 0) * spread / unit
    point[SHAPE] = fit.get("shape", 0)
    lower, upper = profile_interval(likelihood, point, reduced, ci)
    return origin + unit * lower, origin + unit * upper


def excess_interval(
    excesses: Array,
    repeats: Values,
    fit: Arrays,
    shape: float | None,
    storms: tuple[Array, Array],
    reduced: Array,
    ci: float,
) -> tuple[Array, Array]:
    """The profile interval of the largest excess, given `peaks_likelihood`'s number of storms."""
    unit, log_expected = fit["scale"], np.log(storms[0])
    likelihood = peaks_likelihood(finite_or_nan(excesses) / unit, shape, repeats, *storms)
    point = np.stack(
        [stretch(log_expected, fit["shape"]), fit["shape"] * log_expected, fit["shape"]]
    )
    lower, upper = profile_interval(likelihood, point, reduced, ci)
    return unit * lower, unit * upper
