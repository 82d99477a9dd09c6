"""Return levels against return period and against time, and probability papers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.annual_fit import fit as fit_annual
from xmsc.models.covariates import Covariates
from xmsc.models.levels import RETURN_PERIOD, design_life_level, reduced_of_period, return_level
from xmsc.models.stored import StoredFit, model_title
from xmsc.models.summaries import DISTRIBUTION, observed_return_periods, probability_paper
from xmsc.plot.common import (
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
from xmsc.series.frame import as_dataset, stored_model
from xmsc.series.timeaxis import Data
from xmsc.stats.arrays import Array
from xmsc.stats.paper import PAPERS, paper_points
from xmsc.stats.status import describe

PERIOD_TICKS = np.array([1.1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000, 100_000])


def single_fit(data: Data) -> StoredFit:
    """The fit of one record. A time series is given the default fit."""
    kind = (stored_model(data.attrs) or {}).get("kind", "annual_maxima")
    stored = StoredFit.read(fit_annual(data) if kind == "annual_maxima" else data)
    return StoredFit.read(one_record(stored.dataset, stored.sample_dims))


def _name(stored: StoredFit) -> str:
    status = int(stored.dataset["status"])
    return model_title(stored.model) + f" ({describe(status)})" * bool(status)


def _styled(
    fits: Sequence[Data], labels: Sequence[str] | None
) -> list[tuple[StoredFit, dict[str, Any]]]:
    stored = [single_fit(fit) for fit in fits]
    names = [_name(each) for each in stored] if labels is None else labels
    if len(names) != len(stored) or len({each.frame.units for each in stored} - {None}) > 1:
        raise XmscError("Fits that share a figure need the same units, and one label each.")
    return [
        (
            each,
            {
                "label": literal(name),
                "color": COLOURS[n % len(COLOURS)],
                "linestyle": DASHES[n % len(DASHES)],
            },
        )
        for n, (each, name) in enumerate(zip(stored, names, strict=True))
    ]


def changes_with_time(model: dict[str, Any]) -> bool:
    return bool(
        model.get("trend") or model.get("covariates") or model.get("arrivals") == "power_law"
    )


def _observed(stored: StoredFit) -> tuple[Array, Array] | None:
    """Return periods and levels, where the record is a sample of one distribution."""
    fit = stored.dataset
    if changes_with_time(stored.model) or not {"maxima", "peaks"} & set(fit.data_vars):
        return None
    if not stored.of_peaks:
        table = observed_return_periods(fit)
        return table["observed_return_period"].values, table["level"].values
    peaks = np.sort(stored.sign * fit["peaks"].dropna("peak").values)[::-1]
    per_year = float(fit["rate"]) * np.arange(1, len(peaks) + 1) / (len(peaks) + 1)
    return -1 / np.expm1(-per_year), stored.sign * peaks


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
    fits, periods = _styled([data, *others], labels), 1 + np.geomspace(0.02, longest - 1, 48)
    first, ax, x = fits[0][0], one_axes(ax), reduced_of_period(periods)
    for stored, style in fits:
        name, model = stored.frame.name, stored.model
        with_band = ci is not None and model.get("period") and model["method"] != "crow_amsaa"
        asked: dict[str, Any] = {"ci": ci if with_band else None}
        asked |= {"year": year, "covariates": covariates} if changes_with_time(model) else {}
        levels = as_dataset(return_level(stored.dataset, periods, **asked))
        ax.plot(x, levels[name], **style)
        if ci is not None and with_band:
            label = f"{100 * ci:g}% interval" if stored is first else None
            ax.fill_between(
                x,
                levels[f"{name}_lower"],
                levels[f"{name}_upper"],
                color=style["color"],
                alpha=0.14,
                linewidth=0,
                label=label,
            )
    if seen := next(filter(None, (_observed(stored) for stored, _ in fits)), None):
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
        ax, title, "Return period (years)", with_units(first.frame.label, first.frame.units)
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
    fits, ax = _styled([data, *others], labels), one_axes(ax)
    first = fits[0][0]
    recorded = [stored.model["period"] for stored, _ in fits if stored.model.get("period")]
    if start is None and not recorded:
        raise XmscError("These fits have no record to start from. Pass start.")
    years = np.unique(
        np.linspace(
            max(begin for begin, _ in recorded) + 1 if start is None else start, end, 30
        ).astype(int)
    ).tolist()
    for stored, style in fits:
        levels = [
            design_life_level(stored.dataset, years[0] if cumulative else year, year, p=p)
            for year in years
        ]
        ax.plot(years, [float(level) for level in levels], **style)
    if recorded and recorded[0][1] > years[0]:
        ax.axvspan(years[0], recorded[0][1], color="#F2F2F2", zorder=0, label="the record")
    span = f"from {years[0]} to each year" if cumulative else "in each year"
    title = titled(f"Level with a {100 * p:g}% chance of not being passed {span}", first.dataset)
    return finish(ax, title, "Year", with_units(first.frame.label, first.frame.units))


def probability_papers(data: Data, *, ax: Panels = None) -> list[Axes]:
    """One record on each distribution's paper, the straightest first."""
    is_paper = (stored_model(data.attrs) or {}).get("kind") == "probability_paper"
    papers = as_dataset(data) if is_paper else probability_paper(data)
    model = stored_model(papers.attrs) or {}
    papers = one_record(papers, [DISTRIBUTION, *model["sample_dims"]]).sortby("rank")
    axes, sample = panels(ax, papers.sizes[DISTRIBUTION]), papers["sample"]
    what = (model["of"] or model["label"]).replace("_", " ") + ", mirrored" * (
        model["options"]["extreme"] == "min"
    )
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
