"""One record's own values, as they were and as they would have been in another climate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.conditions import Conditions, in_year
from xmsc.models.fitted import Fit
from xmsc.models.levels import levels_at, reduced_of_period
from xmsc.models.observed import observed_return_periods
from xmsc.present.figures.common import Axes
from xmsc.present.figures.words import legend_label
from xmsc.results.dimensions import RANK, YEAR
from xmsc.results.models import Model, PeaksModel, fitted_covariate
from xmsc.series.records import FLOAT
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.extremes.base import PeriodExtreme

_EACH = "_each_value"
_VALUE = "_value"
_SHORTEST_OBSERVED = 1.005  # Years. Shorter periods would stretch the axis far to the left.
_MOST_FULL_POINTS = 300


def _reduced_of_block(extreme: PeriodExtreme, arrays: Arrays) -> Arrays:
    return {"reduced": extreme.reduced(arrays[_VALUE])}


@dataclass(frozen=True)
class Sample:
    """The annual extremes of one record, with pooled members one after another."""

    fit: Fit[Model]
    values: Array
    drivers: Mapping[str, Array]  # The year of each value, and each covariate in that year.

    @classmethod
    def of(cls, fit: Fit[Model]) -> "Sample | None":
        """None unless the fit still holds the extremes that it was made from."""
        if isinstance(fit.model, PeaksModel) or not fit.model.fitted:
            return None
        try:
            fit.with_sample_checked("This figure", whole=True)
        except XmscError:
            return None
        maxima = fit.variables["maxima"]
        drivers = {YEAR: xr.Variable(YEAR, fit.years)}
        drivers |= {name: fit.variables[fitted_covariate(name)] for name in fit.model.covariates}
        counts = np.isfinite(maxima.values)
        beside = {
            name: each.set_dims(maxima.sizes).values[counts] for name, each in drivers.items()
        }
        return cls(fit, maxima.values[counts].astype(float), beside)

    def conditions(self, changed: Mapping[str, float]) -> Conditions:
        """Of each value's own year, but for the drivers that are `changed`."""
        each = {name: xr.DataArray(own, dims=_EACH) for name, own in self.drivers.items()}
        return at_drivers(self.fit, {**each, **changed})

    def reduced(self) -> Array:
        """The Gumbel reduced variate of each value in its own year: how rare it was."""
        values = xr.DataArray(self.values, dims=_EACH)
        conditions = self.conditions({}).with_argument(_VALUE, "level", values)
        return conditions.evaluate(_reduced_of_block, {"reduced": FLOAT})["reduced"].values

    def shifted(self, climate: Conditions) -> Array:
        """The levels that are as rare in this climate as the values were in their own years."""
        return levels_at(climate, xr.Variable(_EACH, self.reduced()), None).level.values.ravel()

    def with_held(self, held: Mapping[str, float]) -> Array:
        """As `shifted`, where only some drivers change, so that each value has its own climate."""
        if not held:
            return self.values
        reduced = xr.DataArray(self.reduced(), dims=_EACH)
        conditions = self.conditions(held).with_argument(_VALUE, "reduced", reduced)
        return conditions.evaluate(_level_of_block, {"level": FLOAT})["level"].values


def _level_of_block(extreme: PeriodExtreme, arrays: Arrays) -> Arrays:
    variates = arrays[_VALUE].tolist()
    return {"level": np.array([extreme.level(each)[n] for n, each in enumerate(variates)])}


def at_drivers(fit: Fit[Model], drivers: Mapping[str, float | xr.DataArray]) -> Conditions:
    """The year, if the fit changes with it, and the fit's covariates."""
    year = drivers[YEAR] if fit.model.changes_with_time else None
    return in_year(fit, year, {name: drivers[name] for name in fit.model.covariates})


class Observed(NamedTuple):
    periods: Array
    levels: Array

    def draw(self, ax: Axes, colour: str, label: str) -> None:
        shown = self.periods > _SHORTEST_OBSERVED
        x = reduced_of_period(self.periods[shown])
        draw_points(ax, x, self.levels[shown], colour, label)


def draw_points(ax: Axes, x: Array, y: Array, colour: str, label: str) -> None:
    size = 3.5 if len(x) <= _MOST_FULL_POINTS else 1.8
    ax.plot(x, y, "o", color=colour, markersize=size, label=legend_label(label))


def _observed_peaks(fit: Fit[Model]) -> Observed | None:
    """The i-th most extreme of N peaks is passed rate·i/(N + 1) times a year."""
    sign = fit.model.sign
    peaks = fit.variables["peaks"].values
    peaks = peaks[np.isfinite(peaks)]
    count = len(peaks)
    if count != int(fit.variables["n_peaks"]):
        return None  # With some peaks missing, the ranks of the others are not known.
    most_extreme_first = sign * np.sort(sign * peaks)[::-1]
    times_a_year = float(fit.variables["rate"]) * np.arange(1, count + 1) / (count + 1)
    return Observed(-1 / np.expm1(-times_a_year), most_extreme_first)


def _observed_in(climate: Conditions) -> Observed | None:
    """The i-th most extreme of n values, once all are of one climate, lies at (n + 1)/i."""
    sample = Sample.of(climate.fit)
    if sample is None or not sample.values.size:
        return None
    sign = climate.fit.model.sign
    mildest_first = sign * np.sort(sign * sample.shifted(climate))
    count = len(mildest_first)
    return Observed((count + 1) / np.arange(count, 0, -1), mildest_first)


def observed(climate: Conditions) -> Observed | None:
    """The record's own values, if the fit holds them. Those of a changing fit are shifted."""
    fit = climate.fit
    if not fit.sample_dims:
        return None
    if not fit.model.is_stationary:
        return _observed_in(climate)
    if isinstance(fit.model, PeaksModel):
        return _observed_peaks(fit)
    whole = fit.with_sample_checked("A figure of the observed values", whole=True).to_dataset()
    # The table needs the name `rank`, which the record's own label may have.
    table = observed_return_periods(whole.drop_vars(RANK, errors="ignore"))
    return Observed(table["observed_return_period"].values, table["level"].values)
