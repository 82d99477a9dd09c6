"""Intervals from seeded simulations of the fit itself.

The error of a level, in fitted scales, does not depend on the true location or scale. So one
simulation for each record length serves every record: exactly with a fixed shape, and through a
table over the shape when that is fitted, or differs from record to record.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Parameters, Values, columns, generator, in_blocks
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments

EXACT_SAMPLES = 40_000
TABLE_SAMPLES = 4_000  # For each shape in the table.
BOOTSTRAP_SAMPLES = 500  # For each record.
# The reduced variates to interpolate between, when each record has its own.
REDUCED_GRID = np.arange(-2.5, 14.1, 0.25)
CACHED_LEVELS = 2**16
CACHED_PIVOTS = 40  # Enough for one length of record at each variate of a return period's search.
SHAPE_STEP = 0.1  # Between the nodes of `shape_position`.


def simulated_fits(estimator: Estimator, count: int, samples: int, *shapes: float) -> Arrays:
    """Fits to standard samples of this length, each with its `largest` value.

    Where each record is to be given a shape, it is that of a region which holds it alone.
    """

    def fit(block: slice) -> Arrays:
        sample = values[:, block]
        if not estimator.shape_per_record:
            return estimator(sample)
        moments = SampleMoments(sample)
        own = np.asarray(estimator.family.shapes_from(moments)[0])
        return estimator(sample, moments, shapes=np.where(estimator.allows(own), own, np.nan))

    values = estimator.family.draw(generator(count), (count, samples), *shapes)
    fits = in_blocks(fit, samples, 8192)
    fits["largest"] = values.max(0)
    return columns(fits, np.isfinite(fits["scale"]))


def _errors(estimator: Estimator, fits: Parameters, reduced: float, *shapes: float) -> Array:
    """The fitted levels less the true one."""
    family = estimator.family
    return np.asarray(family.level(reduced, fits) - family.standard_level(reduced, *shapes))


def _quantiles(ordered: Array, probabilities: list[float]) -> Array:
    """As `np.quantile`, of values that are sorted already."""
    if not len(ordered) or np.isnan(ordered[-1]):  # No simulated fit converged.
        return np.full(len(probabilities), np.nan)
    positions = np.multiply(probabilities, len(ordered) - 1)
    low = ordered[np.floor(positions).astype(int)]
    high = ordered[np.ceil(positions).astype(int)]
    return np.asarray(low + positions % 1 * (high - low))


def _tail_quantiles(ordered: Array, ci: float) -> Array:
    """The upper quantile comes first, as it sets the lower bound."""
    return _quantiles(ordered, [(1 + ci) / 2, (1 - ci) / 2])


@lru_cache(16)
def _trials(estimator: Estimator, count: int) -> list[Arrays]:
    """Simulated fits, which all levels share: for each shape of the grid, or the fixed one."""
    if estimator.free_shape or estimator.shape_per_record:
        return [simulated_fits(estimator, count, TABLE_SAMPLES, s) for s in _grid(estimator)]
    return [simulated_fits(estimator, count, EXACT_SAMPLES, *_fixed_shapes(estimator))]


def _grid(estimator: Estimator) -> Array:
    """A likelihood has no proper maximum near its lowest shape."""
    grid = estimator.family.shape_grid
    return grid[grid > -0.75] if estimator.by_likelihood else grid


def _fixed_shapes(estimator: Estimator) -> tuple[float, ...]:
    return () if estimator.shape is None else (estimator.shape,)


@lru_cache(CACHED_PIVOTS)
def _exact_pivots(estimator: Estimator, count: int, reduced: float) -> Array:
    """(fitted level − true level)/fitted scale, in order."""
    (fits,) = _trials(estimator, count)
    return np.sort(_errors(estimator, fits, reduced, *_fixed_shapes(estimator)) / fits["scale"])


@lru_cache(CACHED_LEVELS)
def _exact_quantiles(estimator: Estimator, count: int, reduced: float, ci: float) -> Array:
    return _tail_quantiles(_exact_pivots(estimator, count, reduced), ci)


def shape_position(estimator: Estimator, shape: Array) -> Array:
    """Where shapes lie among nodes, at whole numbers, that reach as far as any shape can."""
    low, high = estimator.shape_limits
    if np.isfinite(low) and np.isfinite(high):
        stretched = np.log((shape - low) / (high - shape)) / 2
    elif np.isfinite(low):
        stretched = np.log(shape - low)
    elif np.isfinite(high):
        stretched = -np.log(high - shape)
    else:
        stretched = np.arcsinh(shape)
    return np.asarray(stretched / SHAPE_STEP)


def _shape_at(estimator: Estimator, node: float) -> float:
    """The inverse of `shape_position`."""
    low, high = estimator.shape_limits
    stretched = node * SHAPE_STEP
    if np.isfinite(low) and np.isfinite(high):
        return float(low + (high - low) / (1 + np.exp(-2 * stretched)))
    if np.isfinite(low):
        return float(low + np.exp(stretched))
    if np.isfinite(high):
        return float(high - np.exp(-stretched))
    return float(np.sinh(stretched))


def _between_nodes(position: Array, at_node: Callable[[int], Array]) -> Array:
    """Interpolate two rows linearly, asking only for the nodes that are needed."""
    rows = np.zeros((2, len(position)))
    for node in np.union1d(np.floor(position), np.ceil(position)).astype(int):
        weight = 1 - np.abs(position - node)
        rows += np.where(weight > 0, weight * at_node(int(node)), 0)
    return rows


def _exact_at_shapes(
    estimator: Estimator, count: int, shape: Array, reduced: float, ci: float
) -> Array:
    """`_exact_quantiles` at each record's shape. Their distance grows about exponentially."""

    def at_node(node: int) -> Array:
        fixed = estimator.with_shape(_shape_at(estimator, node))
        high, low = _exact_quantiles(fixed, count, reduced, ci)
        return np.array([[np.log(high - low)], [high / (high - low)]])

    log_distance, share_above = _between_nodes(shape_position(estimator, shape), at_node)
    return np.asarray(np.exp(log_distance) * np.stack([share_above, share_above - 1]))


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


@lru_cache(CACHED_PIVOTS)
def _studentised(estimator: Estimator, count: int, reduced: float) -> tuple[Array, list[Array]]:
    """At each shape of the grid, the spread of the errors, and the studentised errors in order."""
    grid = _grid(estimator)
    trials = _trials(estimator, count)
    errors = [
        _errors(estimator, fits, reduced, shape) for fits, shape in zip(trials, grid, strict=True)
    ]
    spread = np.array([np.ptp(_quantiles(np.sort(error), [0.1, 0.9])) for error in errors])
    pivots = []
    for error, fits in zip(errors, trials, strict=True):
        fitted_spread = fits["scale"] * _log_interpolated(fits["shape"], grid, spread)
        pivots.append(np.sort(error / fitted_spread))
    return spread, pivots


@lru_cache(CACHED_LEVELS)
def _shape_table(estimator: Estimator, count: int, reduced: float, ci: float) -> _ShapeTable:
    spread, pivots = _studentised(estimator, count, reduced)
    tails = np.transpose([_tail_quantiles(ordered, ci) for ordered in pivots])
    return _ShapeTable(_grid(estimator), spread, tails)


def _tabulated_quantiles(
    estimator: Estimator, count: int, shape: Array, reduced: Values, ci: float
) -> Array:
    """The two quantiles of the error, in scales, for records of one length."""

    def at(variate: float) -> Array:
        if estimator.free_shape:
            return _shape_table(estimator, count, variate, ci).quantiles(shape)
        if estimator.shape_per_record:
            return _exact_at_shapes(estimator, count, shape, variate, ci)
        return _exact_quantiles(estimator, count, variate, ci)[:, None]

    return _at_variates(at, reduced)


def _at_variates(at: Callable[[float], Array], reduced: Values) -> Array:
    """Two rows for each record, at one variate for all or at each one's own."""
    if not np.ndim(reduced):
        return at(float(reduced))
    position = np.interp(np.nan_to_num(reduced), REDUCED_GRID, np.arange(len(REDUCED_GRID)))
    return _between_nodes(np.asarray(position), lambda node: at(float(REDUCED_GRID[node])))


@lru_cache(1)
def _own_trials(estimator: Estimator, count: int, *shapes: float) -> Arrays:
    return simulated_fits(estimator, count, BOOTSTRAP_SAMPLES, *shapes)


def _bootstrap_quantiles(
    estimator: Estimator, count: int, shapes: list[float], reduced: float, ci: float
) -> Array:
    """The same two quantiles for one record, studentised by the level's height above a low one."""
    family = estimator.family
    fits = _own_trials(estimator, count, *shapes)
    if len(fits["scale"]) < BOOTSTRAP_SAMPLES / 5:
        return np.full(2, np.nan)
    low = min(reduced - 1, -0.3)
    fitted_heights = family.level(reduced, fits) - family.level(low, fits)
    true_height = family.standard_level(reduced, *shapes) - family.standard_level(low, *shapes)
    pivot = _errors(estimator, fits, reduced, *shapes) / fitted_heights
    return np.asarray(_tail_quantiles(np.sort(pivot), ci) * true_height)


def _error_quantiles(
    estimator: Estimator, fit: Parameters, count: Array, reduced: Values, ci: float
) -> Array:
    """The two quantiles of each record's error, in scales: (2, records)."""
    lengths = np.flatnonzero(np.bincount(count)[1:]) + 1
    one_shape = not estimator.free_shape and not estimator.shape_per_record
    if one_shape and not np.ndim(reduced):  # Only the length matters.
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


@lru_cache(CACHED_LEVELS)
def _own_shape_errors(estimator: Estimator, count: int) -> Array:
    """The standard error of one record's shape, at each true shape of the grid."""
    return np.array([fits["shape"].std() for fits in _trials(estimator, count)])


def _added_by_shape(
    estimator: Estimator, count: int, shape: Array, shape_se: Array, reduced: Values, ci: float
) -> Array:
    """What the error of a regional shape adds to the two squared quantiles, in scales.

    A shape that is the mean of m records' own has 1/m of the variance of one, and 1/m of its
    covariance with the record's location and scale. So it adds 1/m of what a free shape adds.
    """

    def at(variate: float) -> Array:
        free = _shape_table(estimator, count, variate, ci).quantiles(shape)
        fixed = _exact_at_shapes(estimator, count, shape, variate, ci)
        return np.asarray(np.maximum(free**2 - fixed**2, 0))

    own_error = np.interp(shape, _grid(estimator), _own_shape_errors(estimator, count))
    return np.asarray((shape_se / own_error) ** 2 * _at_variates(at, reduced))


def with_shape_error(
    bounds: tuple[Array, Array],
    estimator: Estimator,
    fit: Parameters,
    count: Array,
    reduced: Values,
    ci: float,
) -> Array:
    """Bounds that took the shape as known, widened for its standard error `shape_se`."""
    added = np.full((2, len(count)), np.nan)
    for length in np.unique(count[count >= estimator.family.parameter_count]):
        same = count == length
        at = np.asarray(reduced)[same] if np.ndim(reduced) else reduced
        added[:, same] = _added_by_shape(
            estimator, int(length), fit["shape"][same], fit["shape_se"][same], at, ci
        )
    level = estimator.family.level(reduced, fit)
    below, above = np.sqrt((np.stack(bounds) - level) ** 2 + added * fit["scale"] ** 2)
    return np.stack([level - below, level + above])
