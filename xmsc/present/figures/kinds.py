"""Each kind of storm beside all of them together, against return period."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.models.combination import as_split, combine
from xmsc.models.covariates import Covariates
from xmsc.models.fitted import read_fit
from xmsc.models.levels import reduced_of_period
from xmsc.present.figures.climates import climates_of
from xmsc.present.figures.common import INK, Axes, finish, nth_colour, nth_dashes, one_axes
from xmsc.present.figures.curves import (
    PERIOD_LABEL,
    Curve,
    draw_band,
    levels_to_draw,
    periods_up_to,
    set_period_ticks,
)
from xmsc.present.figures.observed import Observed, observed
from xmsc.present.figures.selection import one_record
from xmsc.present.figures.words import titled
from xmsc.results.descriptions import AnnualFit
from xmsc.results.dimensions import CATEGORY, COMBINED
from xmsc.results.stored import require_result
from xmsc.stats.status import Status, describe

_N_COLOURS = 6  # The seventh is black, which is for the combined line.
_MOST_IN_ONE_COLUMN = 7
_BAND_POINTS = 8  # The interval of a combined level is costly, and bends little.


def _curve(fit: xr.Dataset, name: str, colour: str, dashes: str) -> Curve:
    read = read_fit(fit)
    # Years without a storm of its kind are no fault of a kind.
    status = int(read.variables["status"]) & ~int(Status.MANY_ZEROS)
    return Curve(fit, read, f"{name} ({describe(status)})" if status else name, colour, dashes)


def _observed_of_all(together: Curve) -> Observed | None:
    """Each year's extreme of any kind, in the years that count for them all."""
    model = together.fit.model
    if "maxima" not in together.dataset or not model.is_stationary:
        return None
    extremes = (model.sign * together.dataset["maxima"]).max(CATEGORY, skipna=False).values
    mildest_first = model.sign * np.sort(extremes[np.isfinite(extremes)])
    count = len(mildest_first)
    return Observed((count + 1) / np.arange(count, 0, -1), mildest_first)


def _draw_own_values(ax: Axes, curve: Curve, points: Observed | None) -> None:
    """Years of zero keep their ranks, but would squeeze the rest into the top of the figure."""
    if points is not None:
        shown = (points.levels != 0) | (getattr(curve.fit.model, "zeros", None) is None)
        x = reduced_of_period(points.periods[shown])
        ax.plot(x, points.levels[shown], "o", color=curve.colour, markersize=2.6, alpha=0.8)


@with_shared_text
def kinds(
    fit: xr.Dataset,
    *,
    ci: float | None = 0.95,
    longest: float = 500,
    year: float | None = None,
    covariates: Covariates | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each kind's fitted levels and observed values beside those of all kinds combined.

    The return period T lies at x = −ln(−ln(1 − 1/T)), so a Gumbel is a straight line. The combined
    line bends up where a kind with a heavier tail takes over.

    Parameters
    ----------
    fit : xarray.Dataset
        One record's result of `fit` with `split`, before or after `combine`.
    ci : float or None, default 0.95
        The probability of the band around the combined line. None leaves it out.
    longest : float, default 500
        The longest return period that is drawn, in years.
    year : float, optional
        The year that the levels of a changing fit are for. By default, the last of the record.
    covariates : mapping, optional
        The value of each covariate, by name. By default, the record's own in that year.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    {synthetic_days}
    >>> ax = gust.msc.fit(split="season").msc.plot.kinds(ci=None)
    >>> [entry.get_text() for entry in ax.get_legend().get_texts()]
    ['DJF', 'MAM', 'JJA', 'SON', 'combined', 'observed, of any kind']

    References
    ----------
    The manual, docs/wind.md.
    """
    dataset, description = require_result(fit, AnnualFit)
    if CATEGORY not in dataset.indexes:
        raise XmscError('This figure needs several kinds. Fit with split, as in split="season".')
    record = as_split(one_record(dataset, [CATEGORY, *description.dims_of(dataset, "sample")]))
    curves = [
        _curve(
            record.isel({CATEGORY: n}),
            str(name),
            nth_colour(n % _N_COLOURS),
            nth_dashes(n // _N_COLOURS),
        )
        for n, name in enumerate(record.indexes[CATEGORY])
    ]
    together = _curve(combine(record), COMBINED, INK, "-")
    *climates, of_all = climates_of([*curves, together], year, covariates)
    periods = periods_up_to(longest)
    x = reduced_of_period(periods)

    ax = one_axes(ax)
    for curve, climate in zip(curves, climates, strict=True):
        level = levels_to_draw(climate.conditions, periods, None).level.values.ravel()
        is_zero = (level == 0) & (description.model.zeros is not None)
        curve.draw(ax, x, np.where(is_zero, np.nan, level))
        ax.lines[-1].set_linewidth(1.1)
        _draw_own_values(ax, curve, observed(climate.conditions))
    levels = levels_to_draw(of_all.conditions, periods, None)
    together.draw(ax, x, levels.level.values.ravel())
    ax.lines[-1].set_linewidth(2.2)
    of_band = np.linspace(0, len(x) - 1, _BAND_POINTS).round().astype(int)
    bounds = levels_to_draw(of_all.conditions, periods[of_band], ci).bounds
    draw_band(ax, x[of_band], bounds, INK, ci)
    if points := _observed_of_all(together):
        points.draw(ax, INK, "observed, of any kind")
        ax.lines[-1].set(markerfacecolor="none", markersize=6)

    set_period_ticks(ax, longest)
    title = titled(f"Return levels of each kind {of_all.words}".strip(), record)
    title += f"\n{replace(description.model, combined=()).title}"
    finish(ax, title, PERIOD_LABEL, together.axis_label)
    if len(curves) > _MOST_IN_ONE_COLUMN:
        ax.legend(fontsize=8, framealpha=0.9, ncols=3, columnspacing=1)
    return ax
