"""One record's levels, against return period and against time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_probability
from xmsc.models.annual_fit import fit as fit_annual
from xmsc.models.conditions import from_year_to_year, over_life
from xmsc.models.covariates import Covariates
from xmsc.models.fitted import Fit, read_fit
from xmsc.models.levels import levels_at, reduced_of_period, return_level
from xmsc.models.observed import observed_return_periods
from xmsc.present.figures.common import (
    BLUE,
    INK,
    PERIOD_TICKS,
    Axes,
    finish,
    nth_colour,
    nth_dashes,
    one_axes,
    plain_ticks,
)
from xmsc.present.figures.selection import one_record
from xmsc.present.figures.words import legend_label, titled, with_borrowing, with_status, with_units
from xmsc.results.attributes import as_dataset
from xmsc.results.descriptions import AnnualFit, OfModel, PeaksFit
from xmsc.results.dimensions import RANK, RETURN_PERIOD, Data
from xmsc.results.models import Model, PeaksModel
from xmsc.results.stored import description_of, require_result
from xmsc.stats.arrays import Array, reduced_variate
from xmsc.stats.status import describe

_PERIOD_LABEL = "Return period (years)"
_SHORTEST_OBSERVED = 1.005  # Years. Shorter periods would stretch the axis far to the left.


@dataclass(frozen=True)
class _Curve:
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


class _Observed(NamedTuple):
    periods: Array
    levels: Array


def _single_fit(data: Data) -> xr.Dataset:
    """The fit of one record. A time series is given the default fit."""
    if not isinstance(description_of(data), OfModel):
        data = fit_annual(data)
    kinds: tuple[type[OfModel], ...] = (AnnualFit, PeaksFit)
    dataset, description = require_result(data, *kinds)
    return one_record(dataset, description.dims_of(dataset, "sample"))


def _default_label(fit: Fit[Model]) -> str:
    status = int(fit.variables["status"])
    return f"{fit.model.title} ({describe(status)})" if status else fit.model.title


def _curves(data: Sequence[Data], labels: Sequence[str] | None) -> list[_Curve]:
    datasets = [_single_fit(each) for each in data]
    fits = [read_fit(dataset) for dataset in datasets]
    if labels is None:
        labels = [_default_label(fit) for fit in fits]
    units = {fit.frame.units for fit in fits} - {None}
    if len(labels) != len(fits) or len(units) > 1:
        raise XmscError("Fits that share a figure need the same units, and one label each.")
    return [
        _Curve(dataset, fit, label, nth_colour(n), nth_dashes(n))
        for n, (dataset, fit, label) in enumerate(zip(datasets, fits, labels, strict=True))
    ]


def _observed_peaks(fit: Fit[Model]) -> _Observed | None:
    """The i-th most extreme of N peaks is passed rate·i/(N + 1) times a year."""
    sign = fit.model.sign
    peaks = fit.variables["peaks"].values
    peaks = peaks[np.isfinite(peaks)]
    count = len(peaks)
    if count != int(fit.variables["n_peaks"]):
        return None  # With some peaks missing, the ranks of the others are not known.
    most_extreme_first = sign * np.sort(sign * peaks)[::-1]
    times_a_year = float(fit.variables["rate"]) * np.arange(1, count + 1) / (count + 1)
    return _Observed(-1 / np.expm1(-times_a_year), most_extreme_first)


def _observed(curve: _Curve) -> _Observed | None:
    """The record's own values, if the fit holds them and takes them for one distribution's."""
    fit = curve.fit
    if not fit.model.is_stationary or not fit.sample_dims:
        return None
    if isinstance(fit.model, PeaksModel):
        return _observed_peaks(fit)
    # The table needs the name `rank`, which the record's own label may have.
    table = observed_return_periods(curve.dataset.drop_vars(RANK, errors="ignore"))
    return _Observed(table["observed_return_period"].values, table["level"].values)


def _draw_observed(ax: Axes, curves: Sequence[_Curve]) -> None:
    """Of the first fit that has any."""
    for curve in curves:
        observed = _observed(curve)
        if observed is not None:
            shown = observed.periods > _SHORTEST_OBSERVED
            x = reduced_of_period(observed.periods[shown])
            ax.plot(x, observed.levels[shown], "o", color=INK, markersize=3.5, label="observed")
            return


def _levels_of(
    curve: _Curve,
    periods: Array,
    ci: float | None,
    year: float | None,
    covariates: Covariates | None,
) -> xr.Dataset:
    """Fits of several kinds share a figure, so each takes only the arguments that apply to it."""
    model = curve.fit.model
    if not model.fitted or model.why_no_interval:
        ci = None
    if model.is_stationary:
        year = None
        covariates = None
    result = return_level(curve.dataset, periods, year=year, ci=ci, covariates=covariates)
    levels = as_dataset(result).squeeze()
    if len(levels.dims) > 1:
        raise XmscError("This figure is for one year, and one value of each covariate.")
    return levels


@with_shared_text
def return_levels(
    data: Data,
    *others: xr.Dataset,
    ci: float | None = 0.95,
    longest: float = 500,
    year: float | None = None,
    covariates: Covariates | None = None,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one record's fitted levels and observed values against return period.

    The return period T lies at x = −ln(−ln(1 − 1/T)), so a Gumbel is a straight line. The i-th
    most extreme of n annual values lies at T = (n + 1)/i. The observed values are those of the
    first fit that holds its whole sample and has no trend or covariates.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        One record's result of `fit` or `fit_peaks`, or a series, which is given the default fit.
    *others : xarray.Dataset
        More fits to overlay, each of one record and in the same units.
    ci : float or None, default 0.95
        The probability of the band around each fit that has an interval. None leaves them out.
    longest : float, default 500
        The longest return period that is drawn, in years.
    year : float, optional
        The year that the levels are for. A fit that changes with time needs it.
    covariates : mapping, optional
        The value of each covariate, by name, for a fit that has them.
    labels : sequence of str, optional
        A name in the legend for each fit. By default it is the model's.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, 40)
    >>> gust = xr.DataArray(synthetic, {"year": range(1981, 2021)}, name="gust")
    >>> gust.attrs["units"] = "km/h"
    >>> ax = gust.msc.fit().msc.plot.return_levels(gust.msc.fit("gev"), ci=None)
    >>> [entry.get_text() for entry in ax.get_legend().get_texts()]
    ['Gumbel, L-moments', 'GEV, L-moments', 'observed']

    References
    ----------
    docs/levels.md, "Fits".
    """
    if not 1 < longest < np.inf:
        raise XmscError(f"longest is a return period in years and must be above 1, not {longest}.")
    curves = _curves([data, *others], labels)
    first = curves[0]
    periods = 1 + np.geomspace(0.02, longest - 1, 48)
    x = reduced_of_period(periods)

    ax = one_axes(ax)
    for curve in curves:
        name = curve.fit.frame.name
        levels = _levels_of(curve, periods, ci, year, covariates)
        curve.draw(ax, x, levels[name].values)
        if ci is not None and f"{name}_lower" in levels:
            lower = levels[f"{name}_lower"]
            upper = levels[f"{name}_upper"]
            band = ax.fill_between(x, lower, upper, color=curve.colour, alpha=0.14, linewidth=0)
            if curve is first:
                band.set_label(f"{100 * ci:g}% interval")
    _draw_observed(ax, curves)

    ticks = PERIOD_TICKS[longest >= PERIOD_TICKS]
    plain_ticks(ax.xaxis, ticks, reduced_of_period(ticks))
    title = "Return levels" if year is None else f"Return levels in {year}"
    return finish(ax, titled(title, first.dataset), _PERIOD_LABEL, first.axis_label)


def _levels_by_year(fit: Fit[Model], years: Sequence[int], p: float, cumulative: bool) -> Array:
    if fit.model.covariates:
        raise XmscError(
            "This figure cannot follow a fit with covariates. Draw it with "
            "plot.return_levels(covariates=...), or use design_life_level."
        )
    # This checks the years, and warns once of a far extrapolation.
    over_life(fit, years[0], years[-1], None)
    reduced = xr.Variable((), reduced_variate(p))
    levels = []
    for year in years:
        start = years[0] if cumulative else year
        conditions = from_year_to_year(fit, start, year)
        levels.append(float(levels_at(conditions, reduced, None).level))
    return np.array(levels)


@with_shared_text
def over_time(
    data: xr.Dataset,
    *others: xr.Dataset,
    start: int | None = None,
    end: int = 2100,
    p: float = 0.95,
    cumulative: bool = False,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the level that has the chance `p` of not being passed in each year.

    For maxima, the level x of the year t solves F_t(x) = p. With `cumulative` it is the
    design-life level, which solves F_start(x)·…·F_t(x) = p. The years of the record are shaded.

    Parameters
    ----------
    data : xarray.Dataset
        One record's result of `fit` or `fit_peaks`, with no covariates.
    *others : xarray.Dataset
        More fits to overlay, each of one record and in the same units.
    start : int, optional
        The first year. By default it is the second year of the record that starts last.
    end : int, default 2100
        The last year.
    p : float, default 0.95
        The chance of not being passed. For one year, 0.98 gives the 50-year level.
    cumulative : bool, default False
        Whether the chance is that of all the years from `start` on, and not of each alone.
    labels : sequence of str, optional
        A name in the legend for each fit. By default it is the model's.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> synthetic = np.random.default_rng(0).gumbel(80, 10, 40)
    >>> gust = xr.DataArray(synthetic, {"year": range(1981, 2021)}, name="gust")
    >>> gust.attrs["units"] = "km/h"
    >>> ax = gust.msc.fit().msc.plot.over_time(gust.msc.fit(trend=True), end=2050)
    >>> ax.get_title()
    'Level with a 95% chance of not being passed in each year'

    References
    ----------
    docs/change.md, "The four models".
    """
    p = require_probability("p", p)
    curves = _curves([data, *others], labels)
    first = curves[0]
    recorded = [curve.fit.model.period for curve in curves if curve.fit.model.period]
    if start is None:
        if not recorded:
            raise XmscError("These fits have no record to start from. Pass start.")
        start = max(first_year for first_year, _ in recorded) + 1
    years = np.unique(np.linspace(start, end, 30).astype(int)).tolist()

    ax = one_axes(ax)
    for curve in curves:
        curve.draw(ax, np.array(years), _levels_by_year(curve.fit, years, p, cumulative))
    if recorded:
        _, last_recorded = recorded[0]
        if last_recorded > years[0]:
            ax.axvspan(years[0], last_recorded, color="#F2F2F2", zorder=0, label="the record")

    span = f"from {years[0]} to each year" if cumulative else "in each year"
    title = f"Level with a {100 * p:g}% chance of not being passed {span}"
    return finish(ax, titled(title, first.dataset), "Year", first.axis_label)


def level_curve(levels: xr.Dataset, name: str, *, ax: Axes | None = None) -> Axes:
    """Levels that were computed for one record, where the fit itself is not at hand."""
    record = one_record(levels, [RETURN_PERIOD])
    level = record[name]
    periods = np.atleast_1d(record[RETURN_PERIOD])
    x = reduced_of_period(periods)

    ax = one_axes(ax)
    ax.plot(x, np.atleast_1d(level), "o-", color=BLUE)
    if f"{name}_lower" in record:
        ax.vlines(x, record[f"{name}_lower"], record[f"{name}_upper"], color=BLUE)
    plain_ticks(ax.xaxis, periods, x)
    ylabel = with_units(level.attrs.get("long_name", name), level.attrs.get("units"))
    title = titled(with_borrowing("Return levels", description_of(levels)), record)
    return finish(ax, with_status(title, record, f"{name}_status"), _PERIOD_LABEL, ylabel)
