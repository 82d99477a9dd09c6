"""One record's levels against return period."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.models.annual_fit import fit as fit_annual
from xmsc.models.covariates import Covariates
from xmsc.models.levels import reduced_of_period
from xmsc.present.figures.climates import DrawnClimate, climates_of
from xmsc.present.figures.common import BLUE, INK, Axes, finish, one_axes, plain_ticks
from xmsc.present.figures.curves import (
    PERIOD_LABEL,
    Curve,
    curves_of,
    draw_band,
    levels_to_draw,
    periods_up_to,
    set_period_ticks,
)
from xmsc.present.figures.kinds import kinds
from xmsc.present.figures.observed import observed
from xmsc.present.figures.selection import one_record
from xmsc.present.figures.words import titled, with_borrowing, with_status, with_units
from xmsc.results.attributes import as_dataset
from xmsc.results.descriptions import AnnualFit
from xmsc.results.dimensions import CATEGORY, RETURN_PERIOD, Data
from xmsc.results.stored import description_of


def _draw_observed(ax: Axes, curves: Sequence[Curve], climates: Sequence[DrawnClimate]) -> None:
    """Of the first fit that has any. Values as they were come before ones that are shifted."""
    pairs = zip(curves, climates, strict=True)
    for curve, climate in sorted(pairs, key=lambda pair: not pair[0].fit.model.is_stationary):
        points = observed(climate.conditions)
        if points is not None:
            is_as_observed = curve.fit.model.is_stationary
            points.draw(
                ax, INK, "observed" if is_as_observed else "observed, shifted to this climate"
            )
            return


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
    first fit that holds its whole sample and has no trend or covariates. If there is none, they
    are shifted to the climate that is drawn: each becomes the level that is as rare there as it
    was in its own year.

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
        The year that the levels of a changing fit are for. By default, the last of the record.
    covariates : mapping, optional
        The value of each covariate, by name. By default, the record's own in that year.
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
    if not others and CATEGORY in data.indexes and data.sizes[CATEGORY] > 1:
        fit = data if isinstance(description_of(data), AnnualFit) else fit_annual(data)
        return kinds(
            as_dataset(fit), ci=ci, longest=longest, year=year, covariates=covariates, ax=ax
        )
    periods = periods_up_to(longest)
    curves = curves_of([data, *others], labels)
    climates = climates_of(curves, year, covariates)
    first = curves[0]
    x = reduced_of_period(periods)

    ax = one_axes(ax)
    for curve, climate in zip(curves, climates, strict=True):
        levels = levels_to_draw(climate.conditions, periods, ci)
        curve.draw(ax, x, levels.level.values.ravel())
        draw_band(ax, x, levels.bounds, curve.colour, ci if curve is first else None)
    _draw_observed(ax, curves, climates)

    set_period_ticks(ax, longest)
    title = f"Return levels {max((each.words for each in climates), key=len)}".strip()
    return finish(ax, titled(title, first.dataset), PERIOD_LABEL, first.axis_label)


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
    return finish(ax, with_status(title, record, f"{name}_status"), PERIOD_LABEL, ylabel)
