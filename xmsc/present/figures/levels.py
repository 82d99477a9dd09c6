"""Return levels against return period and against time, and probability papers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_probability
from xmsc.models.annual_fit import fit as fit_annual
from xmsc.models.conditions import from_year_to_year, over_life
from xmsc.models.covariates import Covariates
from xmsc.models.fitted import Fit, read_fit
from xmsc.models.levels import levels_at, reduced_of_period, return_level
from xmsc.models.observed import observed_return_periods
from xmsc.models.papers import probability_paper
from xmsc.present.figures.common import (
    COLOURS,
    DASHES,
    INK,
    Axes,
    Panels,
    finish,
    literal,
    log_scale,
    one_axes,
    one_record,
    panels,
    plain_ticks,
    titled,
    with_units,
)
from xmsc.results.attributes import as_dataset
from xmsc.results.descriptions import AnnualFit, OfModel, PeaksFit, ProbabilityPaper
from xmsc.results.dimensions import DISTRIBUTION, RETURN_PERIOD, Data
from xmsc.results.models import Model, PeaksModel
from xmsc.results.stored import description_of, require_result
from xmsc.stats.arrays import Array, reduced_variate
from xmsc.stats.paper import PAPERS, paper_points
from xmsc.stats.status import describe

PERIOD_TICKS = np.array([1.1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000, 100_000])


def single_fit(data: Data) -> xr.Dataset:
    """The fit of one record. A time series is given the default fit."""
    if not isinstance(description_of(data), OfModel):
        data = fit_annual(data)
    kinds: tuple[type[OfModel], ...] = (AnnualFit, PeaksFit)
    dataset, description = require_result(data, *kinds)
    return one_record(dataset, description.dims_of(dataset, "sample"))


class _Curve(NamedTuple):
    dataset: xr.Dataset
    fit: Fit[Model]
    style: dict[str, Any]


def _name(fit: Fit[Model]) -> str:
    status = int(fit.variables["status"])
    return f"{fit.model.title} ({describe(status)})" if status else fit.model.title


def _curves(data: Sequence[Data], labels: Sequence[str] | None) -> list[_Curve]:
    datasets = [single_fit(each) for each in data]
    fits = [read_fit(dataset) for dataset in datasets]
    names = [_name(fit) for fit in fits] if labels is None else labels
    if len(names) != len(fits) or len({fit.frame.units for fit in fits} - {None}) > 1:
        raise XmscError("Fits that share a figure need the same units, and one label each.")
    curves = []
    for place, (dataset, fit, name) in enumerate(zip(datasets, fits, names, strict=True)):
        style = {
            "label": literal(name),
            "color": COLOURS[place % len(COLOURS)],
            "linestyle": DASHES[place % len(DASHES)],
        }
        curves.append(_Curve(dataset, fit, style))
    return curves


def _observed(curve: _Curve) -> tuple[Array, Array] | None:
    """Return periods and levels, where the record is a sample of one distribution."""
    fit = curve.fit
    if not fit.model.is_stationary or not fit.sample_dims:
        return None
    if not isinstance(fit.model, PeaksModel):
        table = observed_return_periods(curve.dataset)
        return table["observed_return_period"].values, table["level"].values
    peaks = fit.variables["peaks"].values
    peaks = np.sort(fit.model.sign * peaks[np.isfinite(peaks)])[::-1]
    per_year = float(fit.variables["rate"]) * np.arange(1, len(peaks) + 1) / (len(peaks) + 1)
    return -1 / np.expm1(-per_year), fit.model.sign * peaks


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
    """One record's values and fitted levels on Gumbel paper. `others` are more fits to overlay."""
    curves = _curves([data, *others], labels)
    first = curves[0]
    ax = one_axes(ax)
    periods = 1 + np.geomspace(0.02, longest - 1, 48)
    x = reduced_of_period(periods)
    for curve in curves:
        name = curve.fit.frame.name
        model = curve.fit.model
        style = curve.style
        with_band = model.fitted and model.why_no_interval is None
        asked: dict[str, Any] = {"ci": ci if with_band else None}
        if not model.is_stationary:
            asked |= {"year": year, "covariates": covariates}
        levels = as_dataset(return_level(curve.dataset, periods, **asked))
        ax.plot(x, levels[name], **style)
        if ci is not None and with_band:
            label = f"{100 * ci:g}% interval" if curve is first else None
            ax.fill_between(
                x,
                levels[f"{name}_lower"],
                levels[f"{name}_upper"],
                color=style["color"],
                alpha=0.14,
                linewidth=0,
                label=label,
            )
    if seen := next(filter(None, map(_observed, curves)), None):
        shown = seen[0] > 1.005
        ax.plot(
            reduced_of_period(seen[0][shown]),
            seen[1][shown],
            "o",
            color=INK,
            markersize=3.5,
            label="observed",
        )
    ticks = PERIOD_TICKS[longest >= PERIOD_TICKS]
    plain_ticks(ax.xaxis, ticks, reduced_of_period(ticks))
    title = titled("Return levels" + f" in {year}" * (year is not None), first.dataset)
    return finish(
        ax, title, "Return period (years)", with_units(first.fit.frame.label, first.fit.frame.units)
    )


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
    """The level with the chance `p` of not being passed in each year, under several fits.

    With `cumulative` it is the design-life level from `start` to each year.
    """
    reduced = xr.Variable((), reduced_variate(require_probability("p", p)))
    curves = _curves([data, *others], labels)
    first = curves[0]
    ax = one_axes(ax)
    recorded = [curve.fit.model.period for curve in curves if curve.fit.model.period]
    if start is None and not recorded:
        raise XmscError("These fits have no record to start from. Pass start.")
    years = np.unique(
        np.linspace(
            max(begin for begin, _ in recorded) + 1 if start is None else start, end, 30
        ).astype(int)
    ).tolist()
    for curve in curves:
        # This checks the years and the covariates, and warns once of a far extrapolation.
        over_life(curve.fit, years[0], years[-1], None)
        periods = [
            from_year_to_year(curve.fit, years[0] if cumulative else year, year) for year in years
        ]
        levels = [float(levels_at(period, reduced, None).level) for period in periods]
        ax.plot(years, levels, **curve.style)
    if recorded and recorded[0][1] > years[0]:
        ax.axvspan(years[0], recorded[0][1], color="#F2F2F2", zorder=0, label="the record")
    span = f"from {years[0]} to each year" if cumulative else "in each year"
    title = titled(f"Level with a {100 * p:g}% chance of not being passed {span}", first.dataset)
    return finish(ax, title, "Year", with_units(first.fit.frame.label, first.fit.frame.units))


def probability_papers(data: Data, *, ax: Panels = None) -> list[Axes]:
    """One record on each distribution's paper, the straightest first."""
    if not isinstance(description_of(data), ProbabilityPaper):
        data = probability_paper(data)
    papers, description = require_result(data, ProbabilityPaper)
    papers = one_record(papers, [DISTRIBUTION, *description.dims_of(papers, "sample")]).sortby(
        "rank"
    )
    axes = panels(ax, papers.sizes[DISTRIBUTION])
    sample = papers["sample"]
    what = (description.of or description.quantity.label).replace("_", " ")
    if description.options.extreme == "min":
        what += ", mirrored"
    for panel, name in zip(axes, papers[DISTRIBUTION].values, strict=True):
        paper, line = PAPERS[name], papers.sel({DISTRIBUTION: name})
        x, y = paper_points(sample.values.reshape(-1, 1), name)
        fitted = float(line["intercept"]) + float(line["slope"]) * x
        title = f"{paper.title}: cannot be drawn ({describe(int(line['status']))})"
        if np.isfinite(fitted).any():
            panel.plot(x, np.exp(fitted) if paper.logarithmic else fitted, color=COLOURS[0])
            panel.plot(x, y, "o", color=INK, markersize=3)
            title = f"{paper.title}: R² = {float(line['r_squared']):.4f}"
            if paper.logarithmic:
                log_scale(panel)
        finish(panel, title, "Reduced variate", with_units(what, sample.attrs.get("units")))
    if ax is None:
        axes[0].figure.suptitle(literal(titled("Probability papers", papers)))
    return axes


def level_curve(levels: xr.Dataset, name: str, *, ax: Axes | None = None) -> Axes:
    """Levels that were computed for one record, where the fit itself is not at hand."""
    record, ax = one_record(levels, [RETURN_PERIOD]), one_axes(ax)
    periods = np.atleast_1d(record[RETURN_PERIOD])
    x, level = reduced_of_period(periods), record[name]
    ax.plot(x, np.atleast_1d(level), "o-", color=COLOURS[0])
    if f"{name}_lower" in record:
        ax.vlines(x, record[f"{name}_lower"], record[f"{name}_upper"], color=COLOURS[0])
    plain_ticks(ax.xaxis, periods, x)
    return finish(
        ax,
        titled("Return levels", record),
        "Return period (years)",
        with_units(level.attrs["long_name"], level.attrs.get("units")),
    )
