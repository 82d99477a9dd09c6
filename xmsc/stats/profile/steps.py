"""One step of the search for a quantity's greatest value on a surface of equal likelihood.

Derivatives are by the free coefficients alone, and the records lie on the last axis.
"""

from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.newton import solve
from xmsc.stats.predictors import SHAPE

AT_THE_TOP = 1e-4  # A root under which the likelihood's gradient gives no direction.
NEAR = 0.05  # A miss of the surface that one linear step makes good.
_STIFFNESS = 1e4


def _dot(one: Array, other: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->j", one, other))


def _square(matrix: Array, vector: Array) -> Array:
    return _dot(vector, np.einsum("ijk,jk->ik", matrix, vector))


class Position(NamedTuple):
    root: Array  # Of the deviance.
    slope: Array  # The gradient of the negative log-likelihood.
    curvature: Array
    information: Array  # The curvature at the best fit.
    value: Array  # Of the quantity, with the sign that makes it one to raise.
    ascent: Array  # Its gradient.
    bend: Array

    def with_shape_held(self, held: Array) -> "Position":
        moves = np.ones(self.slope.shape)
        moves[SHAPE] = ~held
        kept = moves[:, None] * moves
        in_its_place = np.eye(len(moves))[..., None] * (1 - kept)
        return self._replace(
            slope=self.slope * moves,
            curvature=self.curvature * kept + in_its_place,
            information=self.information * kept + in_its_place,
            ascent=self.ascent * moves,
            bend=self.bend * kept,
        )


class Step(NamedTuple):
    along: Array  # Newton's step in the tangent plane.
    across: Array  # For each unit by which the negative log-likelihood is to rise.
    rise: Array  # That which takes the point to the surface.
    sag: Array  # That which `along` brings by itself, as the surface curves away.
    miss: Array  # The root less the surface's.
    worth: Array  # The quantity, as it would be on the surface if that is near.
    price: Array  # The log-likelihood that a unit of the quantity costs: Lagrange's multiplier.
    gain: Array  # What `along` promises, in log-likelihood.

    def of_length(self, length: Array) -> Array:
        share_of_rise = np.where(np.abs(self.miss) < NEAR, 1, length)
        rise = share_of_rise * self.rise - length**2 * self.sag
        return np.asarray(length * self.along + rise * self.across)


def _along_surface(at: Position, price: Array, outwards: Array) -> Array:
    # The last term changes nothing along the surface, and makes the matrix definite across it.
    stiff = _STIFFNESS * at.slope[:, None] * at.slope / _dot(at.slope, outwards)
    matrix = at.curvature - price * at.bend + stiff
    uphill, _ = solve(matrix, at.ascent)
    normal, _ = solve(matrix, at.slope)
    return np.asarray(price * (uphill - normal * _dot(at.slope, uphill) / _dot(at.slope, normal)))


def step_from(at: Position, target: Array) -> Step:
    """Towards the greatest value at which the root is `target`."""
    outwards, _ = solve(at.curvature, at.slope)
    steepest, _ = solve(at.curvature, at.ascent)
    across = outwards / _dot(at.slope, outwards)
    error = np.sqrt(_dot(at.ascent, steepest))
    price = np.sqrt(_dot(at.slope, outwards)) / error

    along = _along_surface(at, price, outwards)
    gain = price * _dot(at.ascent, along)
    reach = np.sqrt(np.abs(_square(at.curvature, along)) + _square(at.information, along) / 10)
    along *= np.minimum(1, 0.7 * target / reach)
    miss = at.root - target
    rise = -at.root * miss
    by_rise = _dot(at.ascent, across) * rise
    is_near = np.abs(miss) < NEAR

    at_top = at.root < AT_THE_TOP
    return Step(
        along=np.where(at_top, steepest * target / error, along),
        across=np.where(at_top, 0, across),
        rise=np.where((miss < -NEAR) & (by_rise < 0), 0, rise),
        sag=np.where(at_top, 0, _square(at.curvature, along) / 2),
        miss=miss,
        worth=at.value + np.where(is_near & ~at_top, by_rise, 0),
        price=np.where(at_top, target / error, price),
        gain=np.where(at_top, target**2, gain),
    )
