"""What the figures of one record's fits share: their lines, bands and axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_probability
from xmsc.models.annual_fit import fit as fit_annual
from xmsc.models.conditions import Conditions
from xmsc.models.fitted import Fit, read_fit
from xmsc.models.levels import Levels, levels_at, reduced_of_period
from xmsc.present.figures.common import PERIOD_TICKS, Axes, nth_colour, nth_dashes, plain_ticks
from xmsc.present.figures.selection import one_record
from xmsc.present.figures.words import legend_label, with_units
from xmsc.present.sections import interval_heading
from xmsc.results.descriptions import AnnualFit, OfModel, PeaksFit
from xmsc.results.dimensions import RETURN_PERIOD, Data
from xmsc.results.models import Model
from xmsc.results.stored import description_of, require_result
from xmsc.stats.arrays import Array
from xmsc.stats.status import describe

PERIOD_LABEL = "Return period (years)"


@dataclass(frozen=True)
class Curve:
    """One of the fits on a figure, and how its line looks."""

    dataset: xr.Dataset
    fit: Fit[Model]
    label: str
    colour: str
    dashes: str

    def draw(self, ax: Axes, x: Array, y: Array) -> None:
        ax.plot(x, y, color=self.colour, linestyle=self.dashes, label=legend_label(self.label))

    @property
    def axis_label(self) -> str:
        return with_units(self.fit.frame.label, self.fit.frame.units)


def single_fit(data: Data) -> xr.Dataset:
    """The fit of one record. A time series is given the default fit."""
    if not isinstance(description_of(data), OfModel):
        data = fit_annual(data)
    kinds: tuple[type[OfModel], ...] = (AnnualFit, PeaksFit)
    dataset, description = require_result(data, *kinds)
    return one_record(dataset, description.dims_of(dataset, "sample"))


def fit_label(fit: Fit[Model]) -> str:
    status = int(fit.variables["status"])
    return f"{fit.model.title} ({describe(status)})" if status else fit.model.title


def curves_of(data: Sequence[Data], labels: Sequence[str] | None) -> list[Curve]:
    datasets = [single_fit(each) for each in data]
    fits = [read_fit(dataset) for dataset in datasets]
    if labels is None:
        labels = [fit_label(fit) for fit in fits]
    units = {fit.frame.units for fit in fits} - {None}
    if len(labels) != len(fits) or len(units) > 1:
        raise XmscError("Fits that share a figure need the same units, and one label each.")
    return [
        Curve(dataset, fit, label, nth_colour(n), nth_dashes(n))
        for n, (dataset, fit, label) in enumerate(zip(datasets, fits, labels, strict=True))
    ]


def periods_up_to(longest: float) -> Array:
    """Enough return periods for a smooth curve."""
    if not 1 < longest < np.inf:
        raise XmscError(f"longest is a return period in years and must be above 1, not {longest}.")
    return np.asarray(1 + np.geomspace(0.02, longest - 1, 48))


def set_period_ticks(ax: Axes, longest: float) -> None:
    ticks = PERIOD_TICKS[longest >= PERIOD_TICKS]
    if longest >= 1000:  # Its label would run into that of 500.
        ticks = ticks[ticks != 500]
    plain_ticks(ax.xaxis, ticks, reduced_of_period(ticks))


def levels_to_draw(conditions: Conditions, periods: Array, ci: float | None) -> Levels:
    """With their intervals, if the fit has any."""
    model = conditions.fit.model
    if ci is not None:
        require_probability("ci", ci)
    if not model.fitted or model.why_no_interval:
        ci = None
    return levels_at(conditions, xr.Variable(RETURN_PERIOD, reduced_of_period(periods)), ci)


def draw_band(
    ax: Axes, x: Array, ends: Mapping[str, xr.Variable], colour: str, ci: float | None = None
) -> None:
    """Between the ends of the intervals, if there are any. `ci` puts it in the legend."""
    if not ends:
        return
    lower, upper = (ends[side].values.ravel() for side in ("lower", "upper"))
    band = ax.fill_between(x, lower, upper, color=colour, alpha=0.14, linewidth=0)
    if ci is not None:
        band.set_label(interval_heading(ci))
