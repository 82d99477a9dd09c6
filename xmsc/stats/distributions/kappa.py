"""Hosking's four-parameter kappa distribution. The second shape is his h."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values, away_from_zero, stretch, unstretch
from xmsc.stats.distributions.base import Distribution, Moments


def _lmoments(shape: Values, second: Values) -> tuple[Array, Array, Array]:
    """l1, l2 and the pair (t3, t4) of the standard distribution: NaN where they do not exist.

    They are sums of Hosking's g_r, which are ratios of gamma functions.
    """
    k = -away_from_zero(shape, 1e-6)
    h = away_from_zero(second, 1e-8)
    exist = (k > -1) & ((h > 0) | (h * k > -1))
    factor = np.where(exist, scipy.special.gamma(1 + k) / np.abs(h) ** k, np.nan)
    poch = scipy.special.poch  # poch(a, k) = Γ(a + k)/Γ(a)
    g1, g2, g3, g4 = (
        factor * np.where(h > 0, 1 / poch(1 + r / np.abs(h), k), poch(r / np.abs(h), -k))
        for r in (1, 2, 3, 4)
    )
    ratios = np.stack([3 * g2 - g1 - 2 * g3, g1 - 6 * g2 + 10 * g3 - 5 * g4]) / (g1 - g2)
    return (1 - g1) / k, (g1 - g2) / k, ratios


def _miss(shapes: Array, target: Array) -> Array:
    """How far (t3, t4) at these shapes lie from the target."""
    _, _, ratios = _lmoments(*shapes)
    return np.asarray(ratios - target)


def _newton_step(shapes: Array, target: Array) -> tuple[Array, Array]:
    """A step towards the target ratios, halved until it gets nearer; and the distance left."""
    miss = _miss(shapes, target)
    # The Jacobian [[a, b], [c, d]] by forward differences, inverted by Cramer's rule.
    nudge = 1e-4
    a, c = (_miss(shapes + np.array([[nudge], [0]]), target) - miss) / nudge
    b, d = (_miss(shapes + np.array([[0], [nudge]]), target) - miss) / nudge
    step = np.stack([b * miss[1] - d * miss[0], c * miss[0] - a * miss[1]]) / (a * d - b * c)
    distance = np.hypot(*miss)
    moved = shapes.copy()
    waiting = np.arange(distance.size)
    for halving in range(12):
        trial = shapes[:, waiting] + step[:, waiting] / 2**halving
        trial_distance = np.hypot(*_miss(trial, target[:, waiting]))
        better = (trial_distance < distance[waiting]) & (trial[1] > -1.001)
        moved[:, waiting[better]] = trial[:, better]
        distance[waiting[better]] = trial_distance[better]
        waiting = waiting[~better]
    return moved, distance


class Kappa(Distribution):
    """Z = (exp(shape·y) − 1)/shape, where y = −ln((1 − F^h)/h)."""

    name = "kappa"
    title = "kappa"
    shape_names = ("shape", "shape2")

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        shape, h = shapes
        log_below = -np.exp(np.negative(reduced))
        return stretch(-np.log(-stretch(log_below, h)), shape)

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        shape, h = shapes
        log_below = unstretch(-np.exp(-unstretch(standard, shape)), h)
        return np.asarray(-np.log(0.0 - log_below))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        l1, l2, _ = _lmoments(*shapes)
        return l1, l2

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        t3 = moments.t3
        target = np.stack([t3, moments.t4])
        # Start from the generalized Pareto, which has h = 1.
        shapes = np.stack([(3 * t3 - 1) / (1 + t3), np.ones_like(t3)])
        distance = np.full(t3.shape, np.inf)
        # No kappa lies above the generalized logistic's curve.
        active = np.flatnonzero(moments.t4 < (1 + 5 * t3**2) / 6)
        for _ in range(40):
            before = distance[active]
            shapes[:, active], distance[active] = _newton_step(shapes[:, active], target[:, active])
            active = active[(distance[active] > 1e-11) & (distance[active] < before)]
            if not active.size:
                break
        return tuple(np.where(distance < 1e-7, shapes, np.nan))
