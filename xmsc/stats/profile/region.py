"""How far a function of the coefficients can go while the likelihood stays near its best.

That is the end of its profile interval. Distance from the best fit is measured by the root of the
deviance, r = √(2·fall in the log-likelihood), which is about normal. The search is Newton's method
for the greatest value on the surface of a given r: it moves along that surface, and back onto it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from xmsc.stats.arrays import Array, Values, select
from xmsc.stats.newton import Expansion, Minimum, Objective, minimise, solve
from xmsc.stats.predictors import SHAPE
from xmsc.stats.profile.jets import Jet
from xmsc.stats.profile.steps import AT_THE_TOP, NEAR, Position, Step, step_from

# Takes the coefficients of some records, and their indices.
Quantity: TypeAlias = Callable[[Array, Array], Jet]

STEPS = 120
SHAPE_FLOOR = -0.95  # Towards −1 the likelihood loses its smoothness, and then its maximum.
_ROOT_TOLERANCE = 1e-3
_GAIN_TOLERANCE = 2e-5  # In log-likelihood.
_FIXED = 1e9
_SHORTEST_STEP = 1e-5
_MOST_RETURNS = 5  # Steps back to the surface, before a shorter step along it is tried.


def _is_better(new: Step, old: Step, length: Array) -> Array:
    """A worth is only as sure as its miss is small. So once steps are short, nearer is better."""
    slack = np.minimum(np.abs(old.miss), NEAR) ** 2
    gains = (new.miss < NEAR) & (old.price * (new.worth - old.worth) > -slack)
    is_nearer = (np.abs(old.miss) < NEAR) & (np.abs(new.miss) < np.abs(old.miss) / 2)
    return np.asarray(gains | (is_nearer & (length < 0.2)))


def _with_given_shape(
    objective: Objective, own: Minimum, information: Array, coefficients: Array, which: Array
) -> Expansion:
    """Add the other records' likelihood of the shape: a parabola that puts the best at `own`."""
    value, gradient, hessian = objective(coefficients, which)
    offset = coefficients[SHAPE] - own.point[SHAPE, which]
    pull = information[which] * offset - own.gradient[SHAPE, which]
    gradient[SHAPE] += pull
    hessian[SHAPE, SHAPE] += information[which]
    value = value + (pull - own.gradient[SHAPE, which]) * offset / 2
    return Expansion(np.where(np.isnan(value), np.inf, value), gradient, hessian)


@dataclass(frozen=True)
class Region:
    """A negative log-likelihood of each record, and its minimum."""

    objective: Objective
    free: list[int]  # The rows of the coefficients that are fitted. The shape is the last row.
    best: Minimum

    @classmethod
    def about(
        cls, objective: Objective, free: list[int], fitted: Array, shape_se: Array | None = None
    ) -> "Region":
        """The fit is polished first, since it may have been stored in single precision.

        With `shape_se`, the shape came from elsewhere with that error. It must be among the `free`.
        """
        if shape_se is not None:
            others = free[:-1]
            own = minimise(objective, fitted, others)
            mixed = own.hessian[SHAPE, others]
            followed, _ = solve(own.hessian[np.ix_(others, others)], mixed)
            own_information = own.hessian[SHAPE, SHAPE] - (mixed * followed).sum(0)
            information = np.maximum(shape_se**-2 - own_information, 0)
            objective = partial(_with_given_shape, objective, own, information)
            fitted = own.point
        return cls(objective, free, minimise(objective, fitted, free))

    @property
    def shape_is_free(self) -> bool:
        return len(self.best.point) - 1 in self.free

    def _floor(self, which: Array) -> Array:
        return np.asarray(np.minimum(SHAPE_FLOOR, self.best.point[SHAPE, which]))

    def _step_at(
        self, quantity: Quantity, roots: Array, point: Array, which: Array, cost: Expansion
    ) -> Step:
        jet = quantity(point, which) * np.sign(roots[which])
        pairs = np.ix_(self.free, self.free)
        at = Position(
            root=np.sqrt(2 * np.maximum(cost.value - self.best.value[which], 0)),
            slope=cost.gradient[self.free],
            curvature=cost.hessian[pairs],
            information=select(self.best.hessian, which)[pairs],
            value=jet.value[0],
            ascent=jet.gradient[:, 0][self.free],
            bend=jet.hessian[:, :, 0][pairs],
        )
        target = np.abs(roots[which])
        step = step_from(at, target)
        if self.shape_is_free:
            sinks = step.of_length(np.ones(len(which)))[SHAPE] < 0
            held = sinks & (point[SHAPE] <= self._floor(which))
            if held.any():
                step = step_from(at.with_shape_held(held), target)
        return step

    def _moved(self, point: Array, move: Array, which: Array) -> Array:
        moved = point.copy()
        moved[self.free] += move
        if self.shape_is_free:
            moved[SHAPE] = np.maximum(moved[SHAPE], self._floor(which))
        return moved

    def furthest(self, quantity: Quantity, roots: Values) -> Array:
        """The coefficients, within r = |root|, at which the quantity is greatest.

        For a negative root it is least. They are NaN if the search finds no end.
        """
        points, arrived = self.search(quantity, roots)
        return np.where(arrived, points, np.nan)

    def search(
        self, quantity: Quantity, roots: Values, start: Array | None = None
    ) -> tuple[Array, Array]:
        """The furthest coefficients that were reached, and whether they are at the end.

        A `start` should lie on the surface or inside it.
        """
        best = self.best
        roots = np.broadcast_to(roots, best.value.shape)
        found = np.where(best.converged & (np.abs(roots) < AT_THE_TOP), best.point, np.nan)
        at_end = ~np.isnan(found[0])
        which = np.flatnonzero(best.converged & (np.abs(roots) >= AT_THE_TOP))
        if not len(which):
            return found, at_end
        point = select(best.point if start is None else start, which)
        if start is None:
            cost = Expansion(*(select(part, which) for part in best[1:4]))
        else:
            cost = self.objective(point, which)
        step = self._step_at(quantity, roots, point, which, cost)
        # Nothing changes the quantity, or only rounding does.
        is_fixed = np.isinf(step.price) | (step.price * np.abs(step.worth) > _FIXED)
        at_end[which[is_fixed]] = True

        length = np.ones(len(which))
        returns = np.zeros(len(which), int)
        trial = self._moved(point, step.of_length(length), which)
        for _ in range(STEPS):
            arrived = (np.abs(step.miss) < _ROOT_TOLERANCE) & (step.gain < _GAIN_TOLERANCE)
            arrived &= ~at_end[which]
            found[:, which] = np.where(arrived, trial, point)
            at_end[which] |= arrived
            going = np.flatnonzero(
                ~at_end[which] & (length > _SHORTEST_STEP) & np.isfinite(trial).all(0)
            )
            if not len(going):
                break
            which, point, trial, length, returns = (
                select(each, going) for each in (which, point, trial, length, returns)
            )
            step = Step(*(select(part, going) for part in step))

            new = self._step_at(quantity, roots, trial, which, self.objective(trial, which))
            better = _is_better(new, step, length)
            # A trial outside the surface is first brought back to it, and only then judged.
            outside = (new.miss >= NEAR) & np.isfinite(new.miss) & (returns < _MOST_RETURNS)
            point = np.where(better, trial, point)
            step = Step(*(np.where(better, *pair) for pair in zip(new, step, strict=True)))
            length = np.select([better, outside], [np.minimum(1, 2 * length), length], length / 3)
            returns = np.where(outside, returns + 1, 0)
            inwards = self._moved(trial, new.rise * new.across, which)
            trial = np.where(outside, inwards, self._moved(point, step.of_length(length), which))
        return found, at_end
