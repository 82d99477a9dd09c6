"""Sums over each place's neighbours, with the weights exp(−d²/2h²) at the distance d."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import scipy

from xmsc.stats.arrays import Array
from xmsc.stats.pooling.lattice import OWN_WEIGHT, Angles, spreading
from xmsc.stats.sphere import arc_km

# From a table on (places, columns), the weighted sums of each column around each place.
Sums: TypeAlias = Callable[[Array], Array]

MOST_EXACT = 2000  # Places. For more, a table of all their distances would be too large.
SAMPLED = 32_768  # Places that stand in for a larger grid when a bandwidth is chosen.
_SAME_PLACE_KM = 0.01
_NEAREST_TRIED = 8  # To find a neighbour that is not at the same place.
_WIDEST_KM = 5000


def _totals(table: Array, rows: int | None = None) -> Array:
    """The sums at an infinite bandwidth."""
    total = table.sum(0, dtype=float).astype(table.dtype)
    return np.tile(total, (len(table) if rows is None else rows, 1))


class Neighbourhood(ABC):
    """Some places, as points from `on_sphere`."""

    def __init__(self, points: Array) -> None:
        self.points = points

    @staticmethod
    def of(points: Array) -> "Neighbourhood":
        return _Exact(points) if len(points) <= MOST_EXACT else _OnLattice(points)

    @cached_property
    def sample(self) -> Array:
        """The indices of the places, or of a scatter of them that their order does not change."""
        scrambled = np.sin(self.points @ [12.9898, 78.233, 37.719])
        return np.flatnonzero(np.abs(scrambled) <= np.sin(self._sampled_share * np.pi / 2))

    @property
    def _sampled_share(self) -> float:
        return min(1, SAMPLED / len(self.points))

    def spacing_km(self) -> float:
        """The median distance to the nearest other place. It is infinite if there is none."""
        tree = scipy.spatial.KDTree(self.points, 64, balanced_tree=False, compact_nodes=False)
        chords, _ = tree.query(self.points[self.sample], _NEAREST_TRIED)
        nearest = np.where(chords > _SAME_PLACE_KM, chords, np.inf).min(1)
        nearest = nearest[np.isfinite(nearest)]
        return float(arc_km(np.median(nearest))) if len(nearest) else math.inf

    def bandwidths_from(self, narrowest_km: float) -> list[float]:
        """Doubling until they reach across the places, and then infinity."""
        radius = np.linalg.norm(self.points - self.points.mean(0), axis=1).max()
        bandwidths = [narrowest_km]
        while 2 * bandwidths[-1] < min(radius, _WIDEST_KM):
            bandwidths.append(2 * bandwidths[-1])
        return list(dict.fromkeys([*bandwidths, math.inf]))

    def sums(self, bandwidth_km: float) -> Sums:
        return _totals if math.isinf(bandwidth_km) else self._sums(bandwidth_km)

    @abstractmethod
    def _sums(self, bandwidth_km: float) -> Sums:
        """For a finite bandwidth."""

    def sums_at_sample(
        self, tables: Sequence[Array], bandwidths: Sequence[float]
    ) -> Iterator[list[Array]]:
        """For each of the doubling bandwidths in turn, the sums of each table at the `sample`."""
        for bandwidth in bandwidths:
            sums = self.sums(bandwidth)
            yield [sums(table)[self.sample] for table in tables]


class _Exact(Neighbourhood):
    @cached_property
    def _squared_distances(self) -> Array:
        return arc_km(scipy.spatial.distance.cdist(self.points, self.points)) ** 2

    def _sums(self, bandwidth_km: float) -> Sums:
        return partial(np.matmul, np.exp(self._squared_distances / (-2 * bandwidth_km**2)))


class _OnLattice(Neighbourhood):
    @cached_property
    def _angles(self) -> Angles:
        return Angles.of(self.points)

    def _sums(self, bandwidth_km: float) -> Sums:
        weights, _ = spreading(self._angles, bandwidth_km)

        def sums(table: Array) -> Array:
            return np.asarray(weights @ (weights.T @ table / OWN_WEIGHT))

        return sums

    def sums_at_sample(
        self, tables: Sequence[Array], bandwidths: Sequence[float]
    ) -> Iterator[list[Array]]:
        """Each lattice is spread over the next, which widens its weights by under a tenth."""
        sources = self._angles
        targets = sources.take(self.sample)
        for bandwidth in bandwidths:
            if math.isinf(bandwidth):
                yield [_totals(table, len(self.sample)) for table in tables]
                continue
            weights, nodes = spreading(sources.followed_by(targets), bandwidth)
            from_sources = weights[: len(sources.north)].T
            to_targets = weights[len(sources.north) :] / OWN_WEIGHT
            at_nodes = [from_sources @ table for table in tables]
            yield [to_targets @ table for table in at_nodes]
            if len(nodes.north) < len(sources.north):
                sources = nodes
                tables = at_nodes
