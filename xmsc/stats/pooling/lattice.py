"""Sums with Gaussian weights over very many places, by way of a lattice on the sphere.

Each place spreads its value over the 4 × 4 nearest nodes with cubic B-splines, and collects from
the same nodes. The two splines together are within a few percent of the Gaussian, and the work is
the same for any bandwidth. The nodes lie on rings of latitude, evenly spaced along each.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import scipy

from xmsc.stats.arrays import Array, slices
from xmsc.stats.sphere import EARTH_RADIUS_KM

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NODES_PER_BANDWIDTH = np.sqrt(2 / 3)  # A spline has the variance of a third of a step squared.
_REACH = np.arange(-1, 3)
_PLACES_AT_ONCE = 8192
# What a place collects of its own value, on average. It is 1 under the Gaussian.
OWN_WEIGHT = (151 / 315) ** 2


class Angles(NamedTuple):
    """Latitudes in radians, and longitudes in turns."""

    north: Array
    east: Array

    @classmethod
    def of(cls, points: Array) -> "Angles":
        """About the points' own axes, so that the map's poles and meridian make no difference."""
        _, axes = np.linalg.eigh(points.T @ points)
        z, y, x = axes.T @ points.T / EARTH_RADIUS_KM
        return cls(np.arcsin(np.clip(z, -1, 1)), np.arctan2(y, x) / (2 * np.pi))

    def take(self, which: Array | slice) -> "Angles":
        return Angles(self.north[which], self.east[which])

    def followed_by(self, other: "Angles") -> "Angles":
        return Angles(np.append(self.north, other.north), np.append(self.east, other.east))


def _spline(steps: Array) -> tuple[Array, Array]:
    """The node at or before each position, and the weights of the four from the one before that."""
    node = np.floor(steps)
    past = (steps - node).astype(np.float32)
    short = 1 - past
    past_cubed = past * past * past
    short_cubed = short * short * short
    weights = [
        short_cubed / 6,
        past_cubed / 2 - past * past + 2 / 3,
        short_cubed / 2 - short * short + 2 / 3,
        past_cubed / 6,
    ]
    return node.astype(np.int64), np.stack(weights)


def spreading(places: Angles, bandwidth_km: float) -> tuple["csr_array", Angles]:
    """The weights on (places, nodes), and where the nodes that are in use lie."""
    to_pole = max(1, round(np.pi / 2 * EARTH_RADIUS_KM * _NODES_PER_BANDWIDTH / bandwidth_km))
    step = np.pi / 2 / to_pole
    latitudes = np.arange(-to_pole, to_pole + 1) * step
    # An even number on each ring, so that the lattice is the same from either end of an axis.
    ring_sizes = np.maximum(1, 2 * np.rint(2 * to_pole * np.cos(latitudes)).astype(np.int64))
    stride = 4 * to_pole  # A node is known as ring·stride + its place on the ring.

    count = len(places.north)
    weights = np.empty((count, 4, 4), np.float32)
    anchors = np.empty((count, 4), np.int64)
    for block in slices(count, _PLACES_AT_ONCE):
        ring_before, across = _spline(places.north[block] / step + to_pole)
        rings = np.clip(ring_before + _REACH[:, None], 0, 2 * to_pole)
        sizes = ring_sizes[rings]
        node_before, along = _spline(places.east[block] * sizes)
        weights[block] = (along * across).T
        anchors[block] = (rings * stride + node_before + sizes * (node_before < 0)).T

    anchor_numbers, distinct = pd.factorize(anchors.ravel())
    ring, node_before = np.divmod(distinct[:, None], stride)
    reached = ring * stride + (node_before + _REACH) % ring_sizes[ring]
    node_numbers, nodes = pd.factorize(reached.ravel())
    index_type = np.int32 if weights.size < 2**31 else np.int64
    columns = node_numbers.astype(index_type).reshape(-1, 4).take(anchor_numbers, axis=0)
    row_starts = np.arange(0, weights.size + 1, 16, dtype=index_type)
    matrix = scipy.sparse.csr_array(
        (weights.ravel(), columns.ravel(), row_starts), (count, len(nodes))
    )
    ring, node = np.divmod(nodes, stride)
    east = node / ring_sizes[ring]
    return matrix, Angles(latitudes[ring], east - np.rint(east))
