"""Profile-likelihood intervals for a level, location + scale · stretch(y, shape)."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, away_from_zero, stretch
from xmsc.stats.likelihood import LOG_SCALE, SHAPE, Likelihood
from xmsc.stats.newton import Expansion, Minimum, minimise, solve


def _rise(point: Array, reduced: Array) -> Expansion:
    """The level less the location, with its derivatives in (ln scale, shape)."""
    scale, shape = np.exp(point[LOG_SCALE]), away_from_zero(point[SHAPE], 1e-5)
    growth = np.exp(shape * reduced)
    first = (reduced * growth - stretch(reduced, shape)) / shape
    second = (reduced**2 * growth - 2 * first) / shape
    rise = stretch(reduced, point[SHAPE])
    curvature = scale * np.array([[rise, first], [first, second]])
    return Expansion(scale * rise, curvature[0], curvature)


def _by_level(likelihood: Likelihood, point: Array, reduced: Array, which: Array) -> Expansion:
    """The likelihood at a point whose first row is the level in place of the location."""
    rise, natural = _rise(point, reduced), point.copy()
    natural[0] -= rise.value
    value, gradient, hessian = likelihood(natural, which)
    gradient[LOG_SCALE:] -= gradient[0] * rise.gradient
    hessian[LOG_SCALE:] -= hessian[0] * rise.gradient[:, None]
    hessian[:, LOG_SCALE:] -= hessian[:, :1] * rise.gradient
    hessian[LOG_SCALE:, LOG_SCALE:] -= gradient[0] * rise.hessian
    return Expansion(value, gradient, hessian)


def _settle(likelihood: Likelihood, start: Array, reduced: Array, which: Array) -> Minimum:
    """The best fit that has the level of `start`."""
    return minimise(
        lambda point, some: _by_level(likelihood, point, reduced[which[some]], which[some]),
        start,
        likelihood.free[1:],
        steps=30,
    )


def _bound(likelihood: Likelihood, best: Minimum, reduced: Array, target: float) -> Array:
    """Follow the ridge of the likelihood until the signed root of the deviance is `target`."""
    point, value, gradient, hessian, active = (array.copy() for array in best)
    free = likelihood.free[1:]
    bound, caution = np.full(value.shape, np.nan), np.ones(value.shape)
    for _ in range(60):
        root = np.sign(target) * np.sqrt(2 * np.maximum(value - best.value, 0))
        arrived = active & (np.abs(root - target) < 1e-4)
        tangent = np.zeros_like(point)
        tangent[0], tangent[free] = 1, solve(hessian[np.ix_(free, free)], -hessian[0, free])[0]
        curvature = (hessian[0] * tangent).sum(0)
        pace = np.where(np.abs(root) > 0.01, root / gradient[0], curvature**-0.5)
        step = (target - root) * pace
        bound[arrived] = (point[0] + step)[arrived]
        active &= ~arrived & (caution > 1e-4) & np.isfinite(step)
        if not active.any():
            break
        # The ridge is nearly straight in the location, but sharply curved in the level.
        move = tangent * step
        move *= caution / np.maximum(1, 2 * np.abs(move[LOG_SCALE:]).max(0))
        trial, rise = point + move, _rise(point, reduced)
        trial[0] += _rise(trial, reduced).value - rise.value
        trial[0] -= (rise.gradient * move[LOG_SCALE:]).sum(0)
        which = np.flatnonzero(active)
        found = _settle(likelihood, trial[:, which], reduced, which)
        moved = which[found.converged]
        for kept, new in zip((point, value, gradient, hessian), found, strict=False):
            kept[..., moved] = new[..., found.converged]
        caution[which] = np.where(
            found.converged, np.minimum(1, 2 * caution[which]), caution[which] / 3
        )
    return bound


def profile_interval(
    likelihood: Likelihood, point: Array, reduced: Array, ci: float
) -> tuple[Array, Array]:
    """The levels at which the likelihood has fallen as far as `ci` allows; NaN if it never does."""
    start = point.copy()
    start[0] += _rise(point, reduced).value
    best = _settle(likelihood, start, reduced, np.arange(point.shape[1]))
    target = scipy.special.ndtri((1 + ci) / 2)
    return _bound(likelihood, best, reduced, -target), _bound(likelihood, best, reduced, target)
