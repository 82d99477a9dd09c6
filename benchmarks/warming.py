"""Synthetic records of a warming climate whose true change is known. The tests use these too."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import stats

from benchmarks.simulate import on_years

BEFORE = 0.0
AFTER = 1.2
_SLOPES = {"location": [5.0], "proportional": [0.1], "location_scale": [5.0, 0.15]}


def warming(years):
    """From BEFORE to AFTER, faster and faster, and with some variation from year to year."""
    share = np.linspace(0, 1, years)
    values = BEFORE + (AFTER - BEFORE) * share**2 + 0.08 * np.sin(1.7 * np.arange(years))
    return xr.DataArray(values, {"year": 1950 + np.arange(years)}, name="warming")


@dataclass(frozen=True)
class Truth:
    """A GEV with the location 50 and the scale 10 before any warming."""

    varying: str
    shape: float
    change: float = 1.0

    def without_change(self):
        return replace(self, change=0.0)

    @property
    def coefficients(self):
        return [50.0, *(self.change * slope for slope in _SLOPES[self.varying]), np.log(10)]

    @staticmethod
    def parameters(varying, coefficients, covariate):
        """The location and the scale."""
        location, slope, *scale_slope, log_scale = coefficients
        if varying == "proportional":
            growth = np.exp(slope * covariate)
            return location * growth, np.exp(log_scale) * growth
        return location + slope * covariate, np.exp(log_scale + sum(scale_slope) * covariate)

    def at(self, covariate):
        parameters = self.parameters(self.varying, self.coefficients, covariate)
        return stats.genextreme(-self.shape, *parameters)

    def level(self, covariate, rp=50):
        return self.at(covariate).isf(1 / rp)

    def records(self, rng, years, cells):
        return on_years(self.at(warming(years).values[:, None]).rvs((years, cells), rng))

    def comparison(self, rp=50, level=None):
        before = self.level(BEFORE, rp)
        after = self.level(AFTER, rp)
        chances = self.at(np.array([BEFORE, AFTER])).sf(before if level is None else level)
        return {
            "level_before": before,
            "level_after": after,
            "difference": after - before,
            "ratio": after / before,
            "return_period_before": 1 / chances[0],
            "return_period_after": 1 / chances[1],
            "probability_ratio": chances[1] / chances[0],
        }


def two_fits(truth, rng, years, cells, **model):
    """Of a steady record in each climate, a century apart."""
    past, future = (on_years(truth.at(each).rvs((years, cells), rng)) for each in (BEFORE, AFTER))
    return past.msc.fit(**model), future.assign_coords(year=past.year + 100).msc.fit(**model)


def covers(result, name, truth):
    """The share of the fitted records whose interval holds the truth."""
    holds = (result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])
    return float(holds.sum() / result["difference"].count())
