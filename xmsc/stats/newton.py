"""Newton's method for many small minimisations at once. The last axis runs over problems."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from xmsc.stats.arrays import Array

TOLERANCE = 1e-10  # Twice the fall in the objective that another step would bring.


class Expansion(NamedTuple):
    """A function's value and first two derivatives: its Taylor expansion at a point."""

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
    """matrix⁻¹ · vector by Gaussian elimination, and whether the matrix is positive definite.

    A pivot that is not positive is made so, which keeps a Newton step going downhill.
    """
    matrix = matrix.copy()
    result = vector.astype(float)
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
        solved = (matrix[row, row + 1 :] * result[row + 1 :]).sum(0)
        result[row] = (result[row] - solved) / matrix[row, row]
    return result, definite


def standard_errors(hessian: Array, free: list[int]) -> Array:
    """√diag(H⁻¹) over the `free` rows, and 0 in the others."""
    information = hessian[np.ix_(free, free)]
    errors = np.zeros(hessian.shape[1:])
    for position, row in enumerate(free):
        unit_vector = np.zeros(information.shape[1:])
        unit_vector[position] = 1
        covariances, _ = solve(information, unit_vector)
        errors[row] = np.sqrt(covariances[position])
    return errors


def minimise(objective: Objective, start: Array, free: list[int], steps: int = 80) -> Minimum:
    """Minimise over the `free` rows of the point, shortening any step that does not go downhill."""
    point = start.copy()
    value, gradient, hessian = objective(point, np.arange(point.shape[1]))
    converged = np.zeros(value.shape, bool)
    length = np.ones(value.shape)
    active = np.flatnonzero(np.isfinite(value))
    for _ in range(steps):
        slope = gradient[free].take(active, axis=-1)
        curvature = hessian[np.ix_(free, free)].take(active, axis=-1)
        step, definite = solve(curvature, -slope)
        decrement = -(slope * step).sum(0)
        converged[active] = definite & (decrement < TOLERANCE)
        going = ~converged[active] & (length[active] > 1e-9) & np.isfinite(decrement)
        active = active[going]
        if not active.size:
            break
        step = step.compress(going, axis=-1)
        trial = point.take(active, axis=-1)
        trial[free] += step * length[active] / np.maximum(1, np.abs(step).max(0))
        found = objective(trial, active)
        better = found.value <= value[active] + 1e-12
        moved = active[better]
        point[:, moved] = trial[:, better]
        value[moved] = found.value[better]
        gradient[:, moved] = found.gradient[:, better]
        hessian[:, :, moved] = found.hessian[:, :, better]
        length[active] = np.where(better, np.minimum(1, 2 * length[active]), length[active] / 3)
    return Minimum(point, value, gradient, hessian, converged)
