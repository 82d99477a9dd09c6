"""Profile-likelihood intervals for any smooth function of a model's coefficients.

The function takes the place of one coefficient, its pivot. Holding the function at a value and
fitting the other coefficients gives a point on the ridge of the likelihood. The interval ends
where the signed root of the deviance along that ridge reaches a normal quantile.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from xmsc.stats.arrays import Array, away_from_zero, select, stretch
from xmsc.stats.likelihood import Likelihood
from xmsc.stats.newton import Expansion, Minimum, minimise, solve
from xmsc.stats.predictors import LOCATION, LOG_SCALE, SHAPE, Partials, Predictor, add_derivatives

PIVOT_STEPS = 20
FIT_STEPS = 30
RIDGE_STEPS = 60


class Quantity(NamedTuple):
    """A smooth function of the coefficients, with its first and second derivatives."""

    # Takes the coefficients of some records and their indices.
    expand: Callable[[Array, Array], Expansion]
    pivot: int  # The row of a fitted coefficient with which it only rises, or only falls.
    additive: bool = False  # It is the pivot plus a function of the others, which saves a search.


def level_expansion(
    predictor: Predictor, reduced: Array, coefficients: Array, which: Array
) -> Expansion:
    """The level location + scale·stretch(y, shape), in the one year of the predictor."""
    prediction = predictor(coefficients, which)
    y = reduced[which]
    scale = np.exp(prediction.log_scale.value)
    rise = scale * stretch(y, prediction.shape.value)
    partials = Partials(
        first={LOCATION: [(1.0,)], LOG_SCALE: [(rise,)]}, second={(LOG_SCALE, LOG_SCALE): [(rise,)]}
    )
    if prediction.shape.first:
        shape = away_from_zero(prediction.shape.value, 1e-5)
        growth = np.exp(shape * y)
        rise_by_shape = scale * (y * growth - stretch(y, shape)) / shape
        partials.first[SHAPE] = [(rise_by_shape,)]
        partials.second[LOG_SCALE, SHAPE] = [(rise_by_shape,)]
        partials.second[SHAPE, SHAPE] = [((scale * y**2 * growth - 2 * rise_by_shape) / shape,)]
    gradient = np.zeros(coefficients.shape)
    hessian = np.zeros((len(coefficients), *coefficients.shape))
    add_derivatives(partials, prediction, gradient, hessian)
    return Expansion((prediction.location.value + rise).reshape(len(which)), gradient, hessian)


def _with_value(
    quantity: Quantity, coefficients: Array, wanted: Array, which: Array
) -> tuple[Array, Expansion]:
    """Move the pivot until the quantity is `wanted`; NaN if it cannot. Gives the quantity too."""
    coefficients = coefficients.copy()
    for _ in range(PIVOT_STEPS):
        found = quantity.expand(coefficients, which)
        step = (wanted - found.value) / found.gradient[quantity.pivot]
        coefficients[quantity.pivot] += step
        unsettled = np.abs(step) > 1e-10
        if quantity.additive or not unsettled.any():
            break
    else:
        coefficients[quantity.pivot, unsettled] = np.nan
    return coefficients, found._replace(value=wanted)


def _pivot_derivatives(quantity: Expansion, pivot: int) -> Array:
    """How the pivot changes with the quantity (in its own row), and with each other coefficient."""
    derivatives = -quantity.gradient / quantity.gradient[pivot]
    derivatives[pivot] = 1 / quantity.gradient[pivot]
    return np.asarray(derivatives)


def _substituted(likelihood: Expansion, quantity: Expansion, pivot: int) -> Expansion:
    """The likelihood's derivatives once the quantity q has taken the place of the pivot.

    With J the Jacobian of that change, they are Jᵀg and Jᵀ(H − λ·∇²q)J, where λ = g_pivot/q_pivot.
    """
    value, gradient, hessian = likelihood
    multiplier = gradient[pivot] / quantity.gradient[pivot]
    hessian = hessian - multiplier * quantity.hessian
    # J differs from the identity only in the pivot's row, and by this much.
    change = _pivot_derivatives(quantity, pivot)
    change[pivot] -= 1
    hessian += change[:, None] * hessian[pivot]
    hessian += hessian[:, pivot, None] * change
    return Expansion(value, gradient + gradient[pivot] * change, hessian)


def _others(likelihood: Likelihood, quantity: Quantity) -> list[int]:
    return [
        row
        for row in likelihood.predictor.free
        if row != quantity.pivot % likelihood.predictor.size
    ]


def _on_ridge(
    likelihood: Likelihood, quantity: Quantity, start: Array, which: Array
) -> tuple[Minimum, Expansion]:
    """The best fit in which the quantity is as at `start`, and the quantity there."""
    wanted = quantity.expand(start, which).value

    def objective(point: Array, some: Array) -> Expansion:
        coefficients, held = _with_value(quantity, point, wanted[some], which[some])
        return _substituted(likelihood(coefficients, which[some]), held, quantity.pivot)

    found = minimise(objective, start, _others(likelihood, quantity), FIT_STEPS)
    coefficients, held = _with_value(quantity, found.point, wanted, which)
    return found._replace(point=coefficients), held


def _bound(
    likelihood: Likelihood, quantity: Quantity, best: Minimum, at_best: Expansion, target: float
) -> Array:
    """Follow the ridge from the `best` fit until the signed root of the deviance is `target`."""
    pivot = quantity.pivot
    others = _others(likelihood, quantity)
    fit = Minimum(*(array.copy() for array in best))
    held = Expansion(*(array.copy() for array in at_best))
    active = best.converged.copy()
    bound = np.full(active.shape, np.nan)
    damping = np.ones(active.shape)
    for _ in range(RIDGE_STEPS):
        # Newton's step in the quantity. At the top of the ridge, root/gradient is 0/0.
        root = np.sign(target) * np.sqrt(2 * np.maximum(fit.value - best.value, 0))
        tangent = np.zeros_like(fit.point)
        tangent[pivot] = 1
        tangent[others], _ = solve(fit.hessian[np.ix_(others, others)], -fit.hessian[pivot, others])
        curvature = (fit.hessian[pivot] * tangent).sum(0)
        per_root = np.where(np.abs(root) > 0.01, root / fit.gradient[pivot], curvature**-0.5)
        step = (target - root) * per_root

        arrived = active & (np.abs(root - target) < 1e-4)
        bound[arrived] = (held.value + step)[arrived]
        active &= ~arrived & (damping > 1e-4) & np.isfinite(step)
        if not active.any():
            break

        # Move straight in the coefficients: the ridge is far more curved in the quantity.
        move = tangent * step
        move *= damping / np.maximum(1, 2 * np.abs(move[[LOG_SCALE, SHAPE]]).max(0))
        move[pivot] = (_pivot_derivatives(held, pivot) * move).sum(0)
        which = np.flatnonzero(active)
        new_fit, new_held = _on_ridge(likelihood, quantity, select(fit.point + move, which), which)
        moved = new_fit.converged
        for kept, new in zip((*fit, *held), (*new_fit, *new_held), strict=True):
            kept[..., which[moved]] = new[..., moved]
        damping[which] = np.where(moved, np.minimum(1, 2 * damping[which]), damping[which] / 3)
    return bound


def profile_interval(
    likelihood: Likelihood, quantity: Quantity, fitted: Array, ci: float
) -> tuple[Array, Array]:
    """The interval of a quantity about the `fitted` coefficients.

    An end is NaN if the likelihood never falls as far as `ci` allows.
    """
    best, at_best = _on_ridge(likelihood, quantity, fitted, np.arange(fitted.shape[1]))
    target = scipy.special.ndtri((1 + ci) / 2)
    lower = _bound(likelihood, quantity, best, at_best, -target)
    upper = _bound(likelihood, quantity, best, at_best, target)
    return lower, upper
