"""A background as a term of the kriging: its scale, and how far it can be trusted at a place."""

from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kriging.holes import Patches, Roughness
from xmsc.stats.kriging.scales import Scale

# Beyond the stations' values of it, in their range:
_MARGIN = 0.25  # The stations no longer vouch for the slope.
_WILD_RANGES = 5  # It may be a code, and is not used.


class Covariate(NamedTuple):
    """A background at some places."""

    values: Array  # NaN where it is not known.
    cover: Array  # It falls from 1 to 0 into a hole, so that the hole's edge is no seam.
    gaps: Array  # The distance over which each value was carried, in cells.


class BackgroundTerm:
    def __init__(self, values: Array, wants_logarithms: bool, patches: Patches | None) -> None:
        """`values` are those at the stations, of which some must be known."""
        self._scale = Scale.suiting(values[np.isfinite(values)], wants_logarithms)
        self.at_stations = self._scale.forward(values)
        self._least = np.nanmin(self.at_stations)
        self._most = np.nanmax(self.at_stations)
        self._range = self._most - self._least
        self._roughness = None
        if patches is not None:
            self._roughness = Roughness(patches._replace(values=self.scaled(patches.values)))

    def _beyond(self, scaled: Array, ranges: float) -> Array:
        outside = np.maximum(self._least - scaled, scaled - self._most)
        return np.asarray(np.maximum(outside - ranges * self._range, 0))

    def scaled(self, values: Array) -> Array:
        scaled = self._scale.forward(values)
        if self._scale.is_logarithmic:  # A model may have none of something that every station has.
            scaled = np.maximum(scaled, self._least - self._range)
        return np.where(self._beyond(scaled, _WILD_RANGES) == 0, scaled, np.nan)

    def is_unlike_stations(self, values: Array) -> Array:
        return self._beyond(self._scale.forward(values), _MARGIN) > 0

    def variance(self, places: Array, scaled: Array, gaps: Array) -> Array:
        """Of the term. Two standard errors take back all that the stations do not vouch for."""
        variance = (self._beyond(scaled, _MARGIN) / 2) ** 2
        if self._roughness is not None:
            variance += self._roughness.variance(places, gaps)
        return np.asarray(variance)
