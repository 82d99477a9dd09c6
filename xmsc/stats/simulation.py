"""Intervals from seeded simulations of the fit itself.

The error of a level, in fitted scales, does not depend on the true location or scale. So one
simulation for each record length serves every record: exactly with a fixed shape, and through a
table over the shape when that is fitted.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Parameters, Values, columns, generator, in_blocks
from xmsc.stats.estimators import Estimator

EXACT_SAMPLES = 40_000
TABLE_SAMPLES = 4_000  # For each shape in the table.
BOOTSTRAP_SAMPLES = 500  # For each record.
# The reduced variates to interpolate between, when each record has its own.
REDUCED_GRID = np.arange(-2.5, 14.1, 0.25)
CACHED_LEVELS = 2**14


def simulated_fits(estimator: Estimator, count: int, samples: int, *shapes: float) -> Arrays:
    """Fits to standard samples of this length, each with its `largest` value."""
    values = estimator.family.draw(generator(count), (count, samples), *shapes)
    fits = in_blocks(lambda block: estimator(values[:, block]), samples, 8192)
    fits["largest"] = values.max(0)
    return columns(fits, np.isfinite(fits["scale"]))


def _errors(estimator: Estimator, fits: Parameters, reduced: float, *shapes: float) -> Array:
    """The fitted levels less the true one."""
    family = estimator.family
    return np.asarray(family.level(reduced, fits) - family.standard_level(reduced, *shapes))


def _tail_quantiles(errors: Array, ci: float) -> Array:
    """The upper quantile comes first, as it sets the lower bound."""
    return np.asarray(np.quantile(errors, [(1 + ci) / 2, (1 - ci) / 2]))


@lru_cache(8)
def _trials(estimator: Estimator, count: int) -> list[Arrays]:
    """Simulated fits, which all levels share: for each shape of the grid, or the fixed one."""
    if estimator.free_shape:
        grid = estimator.family.shape_grid
        return [simulated_fits(estimator, count, TABLE_SAMPLES, shape) for shape in grid]
    return [simulated_fits(estimator, count, EXACT_SAMPLES, *_fixed_shapes(estimator))]


def _fixed_shapes(estimator: Estimator) -> tuple[float, ...]:
    return () if estimator.shape is None else (estimator.shape,)


@lru_cache(CACHED_LEVELS)
def _exact_quantiles(estimator: Estimator, count: int, reduced: float, ci: float) -> Array:
    """The two quantiles of the pivot (fitted level − true level)/fitted scale."""
    (fits,) = _trials(estimator, count)
    errors = _errors(estimator, fits, reduced, *_fixed_shapes(estimator))
    return _tail_quantiles(errors / fits["scale"], ci)


def _log_interpolated(shape: Array, grid: Array, values: Array) -> Array:
    """Interpolate a quantity that grows about exponentially with the shape."""
    return np.asarray(np.exp(np.interp(shape, grid, np.log(values))))


class _ShapeTable(NamedTuple):
    """A studentised bootstrap of one level, at each true shape of a grid."""

    grid: Array
    spread: Array  # The interdecile range of the error, in true scales.
    studentised: Array  # (2, shapes): quantiles of error/(fitted scale·spread at the fitted shape).

    def quantiles(self, shape: Array) -> Array:
        """The two quantiles of the error, in scales, for records with these fitted shapes."""
        spread = _log_interpolated(shape, self.grid, self.spread)
        return np.array([spread * np.interp(shape, self.grid, tail) for tail in self.studentised])


@lru_cache(CACHED_LEVELS)
def _shape_table(estimator: Estimator, count: int, reduced: float, ci: float) -> _ShapeTable:
    grid = estimator.family.shape_grid
    trials = _trials(estimator, count)
    errors = [
        _errors(estimator, fits, reduced, shape) for fits, shape in zip(trials, grid, strict=True)
    ]
    spread = np.array([np.ptp(np.quantile(error, [0.1, 0.9])) for error in errors])
    studentised = []
    for error, fits in zip(errors, trials, strict=True):
        fitted_spread = fits["scale"] * _log_interpolated(fits["shape"], grid, spread)
        studentised.append(_tail_quantiles(error / fitted_spread, ci))
    return _ShapeTable(grid, spread, np.transpose(studentised))


def _tabulated_quantiles(
    estimator: Estimator, count: int, shape: Array, reduced: Values, ci: float
) -> Array:
    """The two quantiles of the error, in scales, for records of one length."""

    def at(variate: float) -> Array:
        if estimator.free_shape:
            return _shape_table(estimator, count, variate, ci).quantiles(shape)
        return _exact_quantiles(estimator, count, variate, ci)[:, None]

    if not np.ndim(reduced):
        return at(float(reduced))
    # Interpolate linearly between the two nodes about each record's variate.
    position = np.interp(np.nan_to_num(reduced), REDUCED_GRID, np.arange(len(REDUCED_GRID)))
    quantiles = np.zeros((2, len(shape)))
    for node in np.union1d(np.floor(position), np.ceil(position)).astype(int):
        weight = np.maximum(0, 1 - np.abs(position - node))
        quantiles += weight * at(float(REDUCED_GRID[node]))
    return quantiles


def _bootstrap_quantiles(
    estimator: Estimator, count: int, shapes: list[float], reduced: float, ci: float
) -> Array:
    """The same two quantiles for one record, studentised by the level's height above a low one."""
    family = estimator.family
    fits = simulated_fits(estimator, count, BOOTSTRAP_SAMPLES, *shapes)
    if len(fits["scale"]) < BOOTSTRAP_SAMPLES / 5:
        return np.full(2, np.nan)
    low = min(reduced - 1, -0.3)
    fitted_heights = family.level(reduced, fits) - family.level(low, fits)
    true_height = family.standard_level(reduced, *shapes) - family.standard_level(low, *shapes)
    pivot = _errors(estimator, fits, reduced, *shapes) / fitted_heights
    return np.asarray(_tail_quantiles(pivot, ci) * true_height)


def _error_quantiles(
    estimator: Estimator, fit: Parameters, count: Array, reduced: Values, ci: float
) -> Array:
    """The two quantiles of each record's error, in scales: (2, records)."""
    lengths = np.flatnonzero(np.bincount(count)[1:]) + 1
    if not estimator.free_shape and not np.ndim(reduced):  # Only the length matters.
        by_length = np.full((2, count.max(initial=0) + 1), np.nan)
        for length in lengths:
            by_length[:, length] = _exact_quantiles(estimator, int(length), float(reduced), ci)
        return by_length.take(count, axis=1)

    quantiles = np.full((2, len(count)), np.nan)
    variates = np.broadcast_to(reduced, count.shape)
    if len(estimator.family.shape_names) > 1:  # Too many to tabulate.
        for record in np.flatnonzero((count > 0) & np.isfinite(variates)):
            shapes = [shape[record] for shape in estimator.family.shapes_of(fit)]
            quantiles[:, record] = _bootstrap_quantiles(
                estimator, int(count[record]), shapes, variates[record], ci
            )
        return quantiles

    for length in lengths:
        same = count == length
        at = variates[same] if np.ndim(reduced) else reduced
        quantiles[:, same] = _tabulated_quantiles(
            estimator, int(length), fit["shape"][same], at, ci
        )
    return quantiles


def simulated_interval(
    estimator: Estimator, fit: Parameters, count: Array, reduced: Values, ci: float
) -> tuple[Array, Array]:
    """Bounds for the level at `reduced`. A record that was not fitted has a `count` of 0."""
    errors = fit["scale"] * _error_quantiles(estimator, fit, count, reduced, ci)
    lower, upper = estimator.family.level(reduced, fit) - errors
    return lower, upper
