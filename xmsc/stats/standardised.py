"""The units in which a likelihood is searched, so that those of the data make no difference."""

from dataclasses import dataclass, replace

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.predictors import Predictor


def centre_and_spread(covariates: Array, valid: Array) -> tuple[Array, Array]:
    """Each covariate's mean and standard deviation in the valid years; NaN if it is constant."""
    count = valid.sum(0)
    centre = np.where(valid, covariates, 0).sum(1) / count
    deviation = np.where(valid, covariates - centre[:, None], 0)
    spread = np.sqrt((deviation**2).sum(1) / count)
    return centre, np.where(spread > 1e-12 * np.abs(centre), spread, np.nan)


@dataclass(frozen=True)
class Standardised:
    kind: type[Predictor]
    centre: Array  # (covariates, records)
    spread: Array
    middle: Array  # Of the values.
    unit: Array

    @classmethod
    def of(cls, predictor: Predictor, valid: Array, middle: Array, unit: Array) -> "Standardised":
        return cls(type(predictor), *centre_and_spread(predictor.covariates, valid), middle, unit)

    def about(self, middle: Array, unit: Array) -> "Standardised":
        return replace(self, middle=middle, unit=unit)

    @property
    def origin(self) -> Array:
        return np.zeros_like(self.middle) if self.kind.needs_zero else self.middle

    def values(self, values: Array) -> Array:
        return np.asarray((values - self.origin) / self.unit)

    def covariates(self, covariates: Array) -> Array:
        return np.asarray((covariates - self.centre[:, None]) / self.spread[:, None])

    @property
    def slope_units(self) -> Array:
        """What each standardised slope is to be multiplied by."""
        units = [self.unit if kind == "location" else 1 for kind in self.kind.slope_kinds]
        return np.concatenate([unit / self.spread for unit in units])
