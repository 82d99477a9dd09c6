"""How far a function of the coefficients can go while the likelihood stays near its best.

That is the end of its profile interval. Distance from the best fit is measured by the root of the
deviance, r = √(2·fall in the log-likelihood), which is about normal. The search is Newton's method
for the greatest value on the surface of a given r: it moves along that surface, and back onto it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from xmsc.stats.arrays import Array, Values, select
from xmsc.stats.newton import Expansion, Minimum, Objective, minimise, solve
from xmsc.stats.predictors import SHAPE
from xmsc.stats.profile.jets import Jet

# Takes the coefficients of some records, and their indices.
Quantity: TypeAlias = Callable[[Array, Array], Jet]

STEPS = 80
SHAPE_FLOOR = -0.95  # Towards −1 the likelihood loses its smoothness, and then its maximum.
_ROOT_TOLERANCE = 1e-3
_GAIN_TOLERANCE = 2e-5  # In log-likelihood.
_SHORTEST_STEP = 1e-5
_AT_THE_TOP = 1e-4  # A root under which the likelihood's gradient gives no direction.


def _dot(one: Array, other: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", one, other))


def _square(matrix: Array, vector: Array) -> Array:
    return _dot(vector, np.einsum("ijk,jk->ik", matrix, vector))


class _Position(NamedTuple):
    """Where the search stands. Derivatives are by the free coefficients alone."""

    point: Array
    root: Array
    slope: Array  # The gradient of the negative log-likelihood.
    curvature: Array
    value: Array  # Of the quantity, with the sign that makes it one to raise.
    ascent: Array  # Its gradient.
    bend: Array


class _Step(NamedTuple):
    along: Array  # The surface.
    across: Array  # For each unit by which the negative log-likelihood is to rise.
    rise: Array  # That which takes the point to the surface.
    sag: Array  # That which moving along the tangent brings.
    price: Array  # The log-likelihood that a unit of the quantity costs: Lagrange's multiplier.

    def of_length(self, length: Values) -> Array:
        rise = length * self.rise - length**2 * self.sag
        return np.asarray(length * self.along + rise * self.across)


def _newton_step(at: _Position, information: Array, target: Array, shape_held: Array) -> _Step:
    """`information` is the curvature at the best fit. It stands in where Newton's fails."""
    slope = at.slope
    ascent = at.ascent
    curvature = at.curvature
    bend = at.bend
    if shape_held.any():
        moves = np.ones(slope.shape)
        moves[SHAPE] = ~shape_held
        slope = slope * moves
        ascent = ascent * moves
        kept = np.maximum(moves[:, None] * moves, np.eye(len(moves))[..., None])
        curvature, bend, information = (each * kept for each in (curvature, bend, information))
        curvature[SHAPE, SHAPE, shape_held] = 1
        bend[SHAPE, SHAPE, shape_held] = 0

    steepest, _ = solve(information, ascent)
    outwards, _ = solve(information, slope)
    error = np.sqrt(_dot(ascent, steepest))
    steepness = np.sqrt(_dot(slope, outwards))
    price = steepness / error
    # The last term changes nothing along the surface, and makes the matrix definite across it.
    matrix = curvature - price * bend + 10 * slope[:, None] * slope / steepness**2
    uphill, definite = solve(matrix, ascent)
    across, _ = solve(matrix, slope)
    uphill = np.where(definite, uphill, steepest)
    across = np.where(definite, across, outwards)
    across /= _dot(slope, across)
    along = price * (uphill - _dot(slope, uphill) * across)
    sag = _square(curvature, along) / 2
    shortening = np.minimum(1, target / np.sqrt(4 * np.abs(sag)))
    rise = at.root * (target - at.root)

    at_top = at.root < _AT_THE_TOP
    return _Step(
        along=np.where(at_top, steepest * target / error, along * shortening),
        across=np.where(at_top, 0, across),
        rise=rise,
        sag=np.where(at_top, 0, sag * shortening**2),
        price=np.where(at_top, target / error, price),
    )


def _is_better(new: _Position, old: _Position, target: Array, price: Array) -> Array:
    """Whether the quantity has gained more than twice what any further miss of the surface buys."""
    new_miss = np.abs(new.root - target)
    old_miss = np.abs(old.root - target)
    penalty = 2 * np.maximum(target, old.root) * (new_miss - old_miss)
    gains = price * (new.value - old.value) > penalty - 1e-9
    return np.asarray((gains | (old.root < _AT_THE_TOP)) & (new_miss < np.maximum(old_miss, 1)))


@dataclass(frozen=True)
class Region:
    """A negative log-likelihood of each record, and its minimum."""

    objective: Objective
    free: list[int]  # The rows of the coefficients that are fitted. The shape is the last row.
    best: Minimum

    @classmethod
    def about(cls, objective: Objective, free: list[int], fitted: Array) -> "Region":
        """The fit is polished first, since it may have been stored in single precision."""
        return cls(objective, free, minimise(objective, fitted, free))

    @property
    def shape_is_free(self) -> bool:
        return len(self.best.point) - 1 in self.free

    def _position(
        self, quantity: Quantity, sign: Array, point: Array, which: Array, cost: Expansion
    ) -> _Position:
        jet = quantity(point, which)
        pairs = np.ix_(self.free, self.free)
        return _Position(
            point=point,
            root=np.sqrt(2 * np.maximum(cost.value - self.best.value[which], 0)),
            slope=cost.gradient[self.free],
            curvature=cost.hessian[pairs],
            value=sign[which] * jet.value[0],
            ascent=sign[which] * jet.gradient[:, 0][self.free],
            bend=sign[which] * jet.hessian[:, :, 0][pairs],
        )

    def furthest(self, quantity: Quantity, roots: Values, start: Array | None = None) -> Array:
        """The coefficients, within r = |root|, at which the quantity is greatest.

        For a negative root it is least. They are NaN if the search finds no end.
        """
        best = self.best
        roots = np.broadcast_to(roots, best.value.shape)
        sign = np.sign(roots)
        floor = np.minimum(SHAPE_FLOOR, best.point[SHAPE]) if self.shape_is_free else None
        information = best.hessian[np.ix_(self.free, self.free)]

        found = np.where(best.converged & (np.abs(roots) < _AT_THE_TOP), best.point, np.nan)
        which = np.flatnonzero(best.converged & (np.abs(roots) >= _AT_THE_TOP))
        if not len(which):
            return found
        point = select(best.point if start is None else start, which)
        if start is None:
            cost = Expansion(*(select(part, which) for part in best[1:4]))
        else:
            cost = self.objective(point, which)
        at = self._position(quantity, sign, point, which, cost)
        length = np.ones(len(which))

        for _ in range(STEPS):
            target = np.abs(roots[which])
            at_best = select(information, which)
            step = _newton_step(at, at_best, target, np.zeros(len(which), bool))
            if floor is not None:
                held = (at.point[SHAPE] <= floor[which]) & (step.of_length(length)[SHAPE] < 0)
                if held.any():
                    step = _newton_step(at, at_best, target, held)
            on_surface = np.abs(at.root - target) < _ROOT_TOLERANCE
            arrived = on_surface & (step.price * _dot(at.ascent, step.along) < _GAIN_TOLERANCE)
            unmoved = (at.root < _AT_THE_TOP) & ~at.ascent.any(0)  # Nothing can change it.

            move = step.of_length(np.where(arrived, 1, length))
            move /= np.maximum(1, np.abs(move).max(0) / np.maximum(1, at.root**2))
            trial = at.point.copy()
            trial[self.free] += np.where(unmoved, 0, move)
            if floor is not None:
                trial[SHAPE] = np.maximum(trial[SHAPE], floor[which])
            done = arrived | unmoved
            found[:, which[done]] = trial[:, done]

            going = ~done & (length > _SHORTEST_STEP) & np.isfinite(trial).all(0)
            if not going.any():
                break
            kept = np.flatnonzero(going)
            which = which[kept]
            at = _Position(*(select(part, kept) for part in at))
            trial = select(trial, kept)
            new = self._position(quantity, sign, trial, which, self.objective(trial, which))
            better = _is_better(new, at, target[kept], step.price[kept])
            at = _Position(*(np.where(better, *pair) for pair in zip(new, at, strict=True)))
            length = np.where(better, np.minimum(1, 2 * length[kept]), length[kept] / 3)
        return found
