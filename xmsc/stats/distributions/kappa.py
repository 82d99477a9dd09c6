"""Hosking's four-parameter kappa distribution. The second shape is his h."""

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Values, away_from_zero, stretch, unstretch
from xmsc.stats.distributions.base import Distribution, Moments


def _lmoments(shape: Values, second: Values) -> tuple[Array, Array, Array]:
    """l1, l2 and the pair (t3, t4) of the standard distribution: NaN where they do not exist."""
    k, h = -away_from_zero(shape, 1e-6), away_from_zero(second, 1e-8)
    poch = scipy.special.poch
    factor = np.where((k > -1) & (h * k > -1) | (h > 0) & (k > -1), 1, np.nan)
    factor = factor * scipy.special.gamma(1 + k) / np.abs(h) ** k
    g1, g2, g3, g4 = (
        factor * np.where(h > 0, 1 / poch(1 + r / np.abs(h), k), poch(r / np.abs(h), -k))
        for r in (1, 2, 3, 4)
    )
    ratios = np.stack([3 * g2 - g1 - 2 * g3, g1 - 6 * g2 + 10 * g3 - 5 * g4]) / (g1 - g2)
    return (1 - g1) / k, (g1 - g2) / k, ratios


def _newton_step(shapes: Array, target: Array) -> tuple[Array, Array]:
    """A step towards the target ratios, halved until it gets nearer; and the miss that is left."""
    miss = _lmoments(*shapes)[2] - target
    (a, c), (b, d) = (
        (_lmoments(*(shapes + nudge[:, None]))[2] - target - miss) / 1e-4
        for nudge in 1e-4 * np.eye(2)
    )
    step = np.stack([b * miss[1] - d * miss[0], c * miss[0] - a * miss[1]]) / (a * d - b * c)
    left = np.hypot(*miss)
    moved, waiting = shapes.copy(), np.arange(left.size)
    for halving in range(12):
        trial = shapes[:, waiting] + step[:, waiting] / 2**halving
        distance = np.hypot(*(_lmoments(*trial)[2] - target[:, waiting]))
        better = (distance < left[waiting]) & (trial[1] > -1.001)
        moved[:, waiting[better]], left[waiting[better]] = trial[:, better], distance[better]
        waiting = waiting[~better]
    return moved, left


class Kappa(Distribution):
    name, title = "kappa", "kappa"
    shape_names = ("shape", "shape2")

    def standard_level(self, reduced: Values, *shapes: Values) -> Array:
        return stretch(-np.log(-stretch(-np.exp(np.negative(reduced)), shapes[1])), shapes[0])

    def standard_reduced(self, standard: Values, *shapes: Values) -> Array:
        log_below = unstretch(-np.exp(-unstretch(standard, shapes[0])), shapes[1])
        return np.asarray(-np.log(0.0 - log_below))

    def standard_moments(self, *shapes: Values) -> tuple[Values, Values]:
        return _lmoments(*shapes)[:2]

    def shapes_from(self, moments: Moments) -> tuple[Values, ...]:
        target = np.stack([moments.t3, moments.t4])
        t3 = target[0]
        shapes = np.stack([(3 * t3 - 1) / (1 + t3), np.ones_like(t3)])
        miss = np.full(t3.shape, np.inf)
        # No kappa lies above the generalized logistic's curve.
        active = np.flatnonzero(target[1] < (1 + 5 * t3**2) / 6)
        for _ in range(40):
            before = miss[active]
            shapes[:, active], miss[active] = _newton_step(shapes[:, active], target[:, active])
            active = active[(miss[active] > 1e-11) & (miss[active] < before)]
            if not active.size:
                break
        return tuple(np.where(miss < 1e-7, shapes, np.nan))
