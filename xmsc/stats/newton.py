"""Newton's method for many small minimisations at once. The last axis runs over problems."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from xmsc.stats.arrays import Array

TOLERANCE = 1e-10  # Twice the fall in the objective that another step would bring.


class Expansion(NamedTuple):
    value: Array
    gradient: Array
    hessian: Array


class Minimum(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    converged: Array


# Takes the points of some problems and their indices.
Objective: TypeAlias = Callable[[Array, Array], Expansion]


def solve(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """matrix⁻¹ · vector, and whether the matrix is positive definite.

    A pivot that is not positive is made so, which keeps a Newton step going downhill.
    """
    matrix, result = matrix.copy(), vector.astype(float)
    size = len(result)
    floor = 1e-10 * np.abs(np.diagonal(matrix).T) + 1e-300
    definite = np.ones(result.shape[1:], bool)
    for row in range(size):
        definite &= matrix[row, row] > floor[row]
        matrix[row, row] = np.maximum(np.abs(matrix[row, row]), floor[row])
        for later in range(row + 1, size):
            factor = matrix[later, row] / matrix[row, row]
            matrix[later, row + 1 :] -= factor * matrix[row, row + 1 :]
            result[later] -= factor * result[row]
    for row in reversed(range(size)):
        known = (matrix[row, row + 1 :] * result[row + 1 :]).sum(0)
        result[row] = (result[row] - known) / matrix[row, row]
    return result, definite


def standard_errors(hessian: Array) -> Array:
    units = np.eye(len(hessian))[:, :, None] * np.ones(hessian.shape[-1])
    return np.asarray(
        np.sqrt(np.stack([solve(hessian, unit)[0][row] for row, unit in enumerate(units)]))
    )


def minimise(objective: Objective, start: Array, free: list[int], steps: int = 80) -> Minimum:
    """Minimise over the `free` rows of the point, halving any step that does not go downhill."""
    point = start.copy()
    value, gradient, hessian = objective(point, np.arange(point.shape[1]))
    converged = np.zeros(value.shape, bool)
    length = np.ones(value.shape)
    active = np.flatnonzero(np.isfinite(value))
    for _ in range(steps):
        slope = gradient[free][:, active]
        step, definite = solve(hessian[np.ix_(np.array(free), np.array(free), active)], -slope)
        fall = -(slope * step).sum(0)
        converged[active] = definite & (fall < TOLERANCE)
        going = ~converged[active] & (length[active] > 1e-9) & np.isfinite(fall)
        active, step = active[going], step[:, going]
        if not active.size:
            break
        trial = point[:, active]
        trial[free] += step * length[active] / np.maximum(1, np.abs(step).max(0))
        found = objective(trial, active)
        better = found.value <= value[active] + 1e-12
        moved = active[better]
        point[:, moved], value[moved] = trial[:, better], found.value[better]
        gradient[:, moved] = found.gradient[:, better]
        hessian[:, :, moved] = found.hessian[:, :, better]
        length[active] = np.where(better, np.minimum(1, 2 * length[active]), length[active] / 3)
    return Minimum(point, value, gradient, hessian, converged)
