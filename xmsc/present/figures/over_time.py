"""One record's levels against time."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, XmscWarning, listed, require_probability
from xmsc.models.conditions import Conditions, from_year_to_year, in_year, over_life
from xmsc.models.covariates import Covariates, on_years
from xmsc.models.fitted import Fit
from xmsc.models.levels import levels_at
from xmsc.present.figures.climates import covariates_for, record_span, recorded_covariate
from xmsc.present.figures.common import Axes, finish, one_axes
from xmsc.present.figures.curves import curves_of
from xmsc.present.figures.words import titled
from xmsc.results.dimensions import YEAR
from xmsc.results.models import Model
from xmsc.stats.arrays import Array, reduced_variate

_POINTS = 30  # Of a line that is smooth.


def _level(conditions: Conditions, p: float) -> Array:
    return levels_at(conditions, xr.Variable((), reduced_variate(p)), None).level.values


def _course(fit: Fit[Model], name: str, given: object) -> xr.DataArray:
    """A covariate in each year for which it is given, or else recorded."""
    recorded = recorded_covariate(fit, name)
    if given is None:
        return recorded
    values = on_years(name, given, fit.model.options.year_start).squeeze(drop=True)
    if values.dims != (YEAR,):
        raise XmscError(
            f"This figure shows one course of {name!r} over the years. Select along "
            f"{listed(dim for dim in values.dims if dim != YEAR)} first."
        )
    return values.combine_first(recorded).dropna(YEAR).assign_attrs(values.attrs)


def _along_covariates(
    fit: Fit[Model], start: int, end: int, given: Mapping[str, object], p: float, cumulative: bool
) -> tuple[Array, Array]:
    """A year that lacks a covariate is a gap in the line."""
    courses = {name: _course(fit, name, given.get(name)) for name in fit.model.covariates}
    known = np.arange(start, end + 1)
    for course in courses.values():
        known = known[np.isin(known, course[YEAR])]
    if not known.size:
        raise XmscError(
            f"The covariates are known in no year from {start} to {end}. Pass them on 'year', as "
            "covariates=, or choose years of the record."
        )
    if cumulative:
        years = np.unique(np.linspace(start, known[-1], _POINTS).astype(int))
        over_life(fit, start, years[-1], courses)  # It checks them, and warns once.
        with warnings.catch_warnings(action="ignore", category=XmscWarning):
            lives = [over_life(fit, start, year, courses) for year in years]
        return years, np.array([_level(life, p) for life in lives])
    years = np.arange(known[0], known[-1] + 1)
    levels = np.full(len(years), np.nan)
    levels[known - known[0]] = _level(in_year(fit, known, courses), p)
    return years, levels


def _line(
    fit: Fit[Model], years: Sequence[int], given: Mapping[str, object], p: float, cumulative: bool
) -> tuple[Array, Array]:
    if np.isnan(fit.variables["scale"].values):  # Nothing was fitted, as its label will say.
        return np.array(years), np.full(len(years), np.nan)
    if fit.model.covariates:
        return _along_covariates(fit, years[0], years[-1], given, p, cumulative)
    # This checks the years, and warns once of a far extrapolation.
    over_life(fit, years[0], years[-1], None)
    spans = [from_year_to_year(fit, years[0] if cumulative else year, year) for year in years]
    return np.array(years), np.array([_level(span, p) for span in spans])


def _years_of_data(fit: Fit[Model]) -> tuple[int, int] | None:
    """Covariates may be missing in the years that only other records have."""
    return record_span(fit) if fit.model.covariates else fit.model.period


@with_shared_text
def over_time(
    data: xr.Dataset,
    *others: xr.Dataset,
    start: int | None = None,
    end: int = 2100,
    p: float = 0.95,
    cumulative: bool = False,
    covariates: Covariates | None = None,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the level that has the chance `p` of not being passed in each year.

    For maxima, the level x of the year t solves F_t(x) = p. With `cumulative` it is the
    design-life level, which solves F_start(x)·…·F_t(x) = p. The years of the record are shaded.
    A fit with covariates follows their values through its record, and stops where they do. Where
    pooled members each have their own, it follows their mean.

    Parameters
    ----------
    data : xarray.Dataset
        One record's result of `fit` or `fit_peaks`.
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
    covariates : mapping, DataArray or Dataset, optional
        Each covariate on `year`, such as a scenario, which takes the line beyond the record. It
        replaces the record's own values in the years that it has.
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
    docs/peaks.md, "The four models".
    """
    p = require_probability("p", p)
    curves = curves_of([data, *others], labels)
    first = curves[0]
    recorded = list(filter(None, [_years_of_data(curve.fit) for curve in curves]))
    if start is None:
        if not recorded:
            raise XmscError("These fits have no record to start from. Pass start.")
        start = max(first_year for first_year, _ in recorded) + 1
    years = np.unique(np.linspace(start, end, _POINTS).astype(int)).tolist()
    given = covariates_for(curves, covariates)
    lines = [_line(curve.fit, years, given, p, cumulative) for curve in curves]

    ax = one_axes(ax)
    for curve, (x, y) in zip(curves, lines, strict=True):
        curve.draw(ax, x, y)
    if recorded:
        first_recorded, last_recorded = recorded[0]
        if last_recorded > years[0]:
            ax.axvspan(
                max(first_recorded, years[0]),
                last_recorded,
                color="#F2F2F2",
                zorder=0,
                label="the record",
            )

    span = f"from {years[0]} to each year" if cumulative else "in each year"
    title = f"Level with a {100 * p:g}% chance of not being passed {span}"
    return finish(ax, titled(title, first.dataset), "Year", first.axis_label)
