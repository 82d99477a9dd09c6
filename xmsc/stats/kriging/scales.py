"""The scale on which values are kriged, and their sampling variance on it."""

from dataclasses import dataclass

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kriging.nearby import Finder

_SIMILAR_STATIONS = 16
_CHANCE_RATIO = 4  # By which a station's estimated variance may pass its neighbours' by luck.


@dataclass(frozen=True)
class Scale:
    """ln(value + shift), or the values themselves."""

    is_logarithmic: bool = False
    shift: float = 0.0

    @classmethod
    def suiting(cls, values: Array, has_true_zero: bool) -> "Scale":
        """Where some values are zero, the shift is the median of the rest."""
        if not has_true_zero or values.min() < 0 or values.max() == 0:
            return cls()
        return cls(True, 0.0 if values.min() > 0 else float(np.median(values[values > 0])))

    def forward(self, values: Array) -> Array:
        if not self.is_logarithmic:
            return values
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log(values + self.shift))

    def back(self, scaled: Array) -> Array:
        if not self.is_logarithmic:
            return scaled
        with np.errstate(over="ignore"):
            return np.asarray(np.maximum(np.exp(scaled) - self.shift, 0))

    def width(self, values: Array, lower: Array, upper: Array) -> Array:
        """Of intervals. One that reaches below zero is taken at the slope of the logarithm."""
        if not self.is_logarithmic:
            return np.asarray(upper - lower)
        exact = self.forward(upper) - self.forward(lower)
        return np.where(np.isfinite(exact), exact, (upper - lower) / (values + self.shift))


def steadied(variances: Array, years: Array | None, points: Array) -> Array:
    """Sampling variances with less of their own noise, and none missing.

    A record that has by chance had a great storm has both a high level and a wide interval.
    Weighting by that interval would bias every estimate low. So a station has the variance that
    its neighbours would have with its length of record, unless its own is far more.
    """
    known = np.isfinite(variances)
    if years is None:
        return np.where(known, variances, variances[known].max())
    _, rows = Finder(points[known]).query(points, _SIMILAR_STATIONS)
    usual = np.median((variances * years)[known][rows], axis=1) / years
    return np.asarray(np.fmax(usual, np.where(known, variances, np.nan) / _CHANCE_RATIO))
