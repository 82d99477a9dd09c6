"""Intervals from seeded simulations of the fit itself.

The error of a level, in fitted scales, does not depend on the true location or scale. So one
simulation for each record length serves every record: exactly with a fixed shape, and through a
table over the shape when that is fitted.
"""

from functools import lru_cache

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Values, columns, generator, in_blocks
from xmsc.stats.estimators import Estimator

EXACT_SAMPLES, TABLE_SAMPLES, BOOTSTRAP_SAMPLES = 40_000, 4_000, 500
REDUCED_GRID = tuple(np.arange(-2.5, 14.1, 0.25))


def simulated_fits(estimator: Estimator, count: int, samples: int, *shapes: float) -> Arrays:
    """Fits to standard samples of this length, each with its `largest` value."""
    values = estimator.family.draw(generator(count), (count, samples), *shapes)
    fits = in_blocks(lambda block: estimator(values[:, block]), samples, 8192)
    fits["largest"] = values.max(0)
    return columns(fits, np.isfinite(fits["scale"]))


def _errors(estimator: Estimator, fits: Arrays, reduced: float, *shapes: float) -> Array:
    family = estimator.family
    return np.asarray(family.level(reduced, fits) - family.standard_level(reduced, *shapes))


def _tails(ci: float) -> list[float]:
    """The upper quantile of the error sets the lower bound."""
    return [(1 + ci) / 2, (1 - ci) / 2]


@lru_cache(4096)
def _pivot(estimator: Estimator, count: int, nodes: tuple[float, ...], ci: float) -> Array:
    shapes = () if estimator.shape is None else (estimator.shape,)
    fits = simulated_fits(estimator, count, EXACT_SAMPLES, *shapes)
    pivots = (_errors(estimator, fits, node, *shapes) / fits["scale"] for node in nodes)
    return np.array([np.quantile(pivot, _tails(ci)) for pivot in pivots]).T


def _by_shape(shape: Array, grid: Array, values: Array) -> Array:
    """Interpolate a quantity that grows about exponentially with the shape."""
    return np.asarray(np.exp(np.interp(shape, grid, np.log(values))))


@lru_cache(4096)
def _shape_table(estimator: Estimator, count: int, nodes: tuple[float, ...], ci: float) -> Array:
    """(spread, lower pivot, upper pivot) by node and shape."""
    grid = estimator.family.shape_grid
    trials = [(simulated_fits(estimator, count, TABLE_SAMPLES, shape), shape) for shape in grid]
    table = np.empty((3, len(nodes), len(grid)))
    for row, node in enumerate(nodes):
        errors = [_errors(estimator, fits, node, shape) for fits, shape in trials]
        table[0, row] = [np.ptp(np.quantile(error, [0.1, 0.9])) for error in errors]
        for column, (error, (fits, _)) in enumerate(zip(errors, trials, strict=True)):
            spread = fits["scale"] * _by_shape(fits["shape"], grid, table[0, row])
            table[1:, row, column] = np.quantile(error / spread, _tails(ci))
    return table


def _scaled_errors(
    estimator: Estimator, count: int, shape: Array, reduced: Values, ci: float
) -> Array:
    """The two quantiles of the error, in scales, for records of one length."""
    nodes = REDUCED_GRID if np.ndim(reduced) else (float(reduced),)
    if estimator.free_shape:
        grid, table = estimator.family.shape_grid, _shape_table(estimator, count, nodes, ci)
        by_node = np.array(
            [
                [_by_shape(shape, grid, spread) * np.interp(shape, grid, pivot) for pivot in pivots]
                for spread, *pivots in table.swapaxes(0, 1)
            ]
        )
    else:
        by_node = _pivot(estimator, count, nodes, ci).T[:, :, None]
    if len(nodes) == 1:
        return np.asarray(by_node[0])
    place = np.interp(np.nan_to_num(reduced), nodes, np.arange(len(nodes)))
    weights = np.maximum(0, 1 - np.abs(place - np.arange(len(nodes))[:, None]))
    return np.asarray((by_node * weights[:, None]).sum(0))


def _bootstrap(
    estimator: Estimator, count: int, shapes: list[float], at: float, ci: float
) -> Array:
    """The same two quantiles for one record, studentised by the level's height in the fit."""
    family, low = estimator.family, min(at - 1, -0.3)
    fits = simulated_fits(estimator, count, BOOTSTRAP_SAMPLES, *shapes)
    if len(fits["scale"]) < BOOTSTRAP_SAMPLES / 5:
        return np.full(2, np.nan)
    pivot = _errors(estimator, fits, at, *shapes) / (
        family.level(at, fits) - family.level(low, fits)
    )
    height = family.standard_level(at, *shapes) - family.standard_level(low, *shapes)
    return np.asarray(np.quantile(pivot, _tails(ci)) * height)


def simulated_interval(
    estimator: Estimator, fit: Arrays, count: Array, reduced: Values, ci: float
) -> tuple[Array, Array]:
    """Bounds for the level at `reduced`. A record that was not fitted has a `count` of 0."""
    family = estimator.family
    errors = np.full((2, count.max(initial=0) + 1), np.nan)
    lengths = np.flatnonzero(np.bincount(count)[1:]) + 1
    if not estimator.free_shape and not np.ndim(reduced):
        for length in lengths:
            errors[:, length] = _pivot(estimator, int(length), (float(reduced),), ci)[:, 0]
        errors = errors.take(count, axis=1)
    elif len(family.shape_names) > 1:
        errors = np.full((2, len(count)), np.nan)
        at = np.broadcast_to(reduced, count.shape)
        for cell in np.flatnonzero((count > 0) & np.isfinite(at)):
            shapes = [shape[cell] for shape in family.shapes_of(fit)]
            errors[:, cell] = _bootstrap(estimator, int(count[cell]), shapes, at[cell], ci)
    else:
        errors = np.full((2, len(count)), np.nan)
        for length in lengths:
            same = count == length
            at = np.asarray(reduced)[same] if np.ndim(reduced) else np.asarray(reduced)
            errors[:, same] = _scaled_errors(estimator, int(length), fit["shape"][same], at, ci)
    lower, upper = family.level(reduced, fit) - fit["scale"] * errors
    return lower, upper
