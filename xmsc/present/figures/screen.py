"""The figure of a screen: one record's years, or a map of many."""

from typing import Any

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed
from xmsc.models.screening import each_screened
from xmsc.present.figures import maps
from xmsc.present.figures.common import BLUE, GREY, INK, RED, VERMILION, Axes, finish, one_axes
from xmsc.present.figures.selection import one_record, require_variables
from xmsc.present.figures.words import p_value_words, titled, with_units
from xmsc.results.descriptions import Screen
from xmsc.results.dimensions import VARIABLE, YEAR
from xmsc.stats.arrays import Array, straight_line
from xmsc.stats.screening import mean_of_members

_NEEDED = [
    "maxima",
    "maxima_left_out",
    "suspect",
    "break_year",
    "break_p_value",
    "break_stands",
    "break_fits_better",
    "trend_p_value",
    "trend_stands",
]
_MOST_NAMED_SUSPECTS = 3
_ROOM_FOR_LEGEND = 0.3  # Of the range of the values.


def has_break(result: xr.Dataset) -> xr.DataArray:
    """A steady trend passes the test for a break too."""
    return (result["break_stands"] == 1) & (result["break_fits_better"] == 1)


def change_words(record: xr.Dataset) -> str:
    """What stands, in a few words."""
    if has_break(record):
        return f"break in {float(record['break_year']):.0f}"
    if record["break_stands"] == 1 or record["trend_stands"] == 1:
        return "trend"
    tested = record["break_p_value"].notnull() | record["trend_p_value"].notnull()
    return "no break or trend" if tested else "not tested"


def _by_member(record: xr.Dataset, name: str) -> Array:
    return record[name].transpose(..., YEAR).values.reshape(-1, record.sizes[YEAR])


def _draw_points(ax: Axes, years: Array, values: Array, label: str, **style: object) -> None:
    if np.isfinite(values).any():
        ax.plot(np.tile(years, len(values)), values.ravel(), "o", label=label, **style)  # type: ignore[arg-type]


def _draw_line(ax: Axes, years: Array, values: Array, label: str) -> None:
    intercept, slope, _ = straight_line(years, values)
    ends = years[np.isfinite(values)][[0, -1]]
    ax.plot(ends, intercept + slope * ends, color=VERMILION, label=label)


def _draw_step(ax: Axes, years: Array, values: Array, year: float, label: str) -> None:
    valid = np.isfinite(values)
    before = values[valid & (years < year)].mean()
    after = values[valid & (years >= year)].mean()
    x = [years[valid][0], year - 0.5, year - 0.5, years[valid][-1]]
    ax.plot(x, [before, before, after, after], color=VERMILION, label=label)


def _draw_change(ax: Axes, record: xr.Dataset, maxima: Array, tested: Array) -> None:
    """On the values that showed it."""
    years = record[YEAR].values
    change = change_words(record)
    of_break = p_value_words(record["break_p_value"])
    if has_break(record):
        _draw_step(ax, years, tested, float(record["break_year"]), f"{change}, {of_break}")
    elif record["trend_stands"] == 1:
        _draw_line(ax, years, maxima, f"trend, {p_value_words(record['trend_p_value'])}")
    elif record["break_stands"] == 1:
        _draw_line(ax, years, tested, f"gradual change, {of_break}")


def _draw_suspects(ax: Axes, years: Array, values: Array) -> None:
    """At the edge of the axes, since they would flatten all else."""
    _, columns = np.nonzero(np.isfinite(values))
    if not columns.size:
        return
    found = values[np.isfinite(values)]
    low, high = ax.get_ylim()
    margin = 0.03 * (high - low)
    shown = np.clip(found, low + margin, high - margin)
    named = [f"{value:.5g} in {year}" for value, year in zip(found, years[columns], strict=True)]
    label = f"suspect: {listed(named, _MOST_NAMED_SUSPECTS)}"
    for marker, which in [("^", found >= shown), ("v", found < shown)]:
        if which.any():
            ax.plot(years[columns][which], shown[which], marker, color=RED, label=label)
            label = ""


def _years_of_record(ax: Axes, result: xr.Dataset, description: Screen) -> Axes:
    record = one_record(result, description.dims_of(result, "sample"))
    years = record[YEAR].values
    word = description.options.extreme_word
    suspect = _by_member(record, "suspect") == 1
    counted = _by_member(record, "maxima")
    left_out = _by_member(record, "maxima_left_out")
    maxima = np.where(suspect, np.nan, counted)

    _draw_points(ax, years, maxima, f"annual {word}", color=INK, markersize=3.5)
    hollow = {"color": GREY, "markerfacecolor": "none", "markersize": 4.5}
    _draw_points(ax, years, np.where(suspect, np.nan, left_out), "year left out", **hollow)
    tested = mean_of_members(maxima)
    if "mean_monthly_maxima" in record:
        monthly = np.where(suspect, np.nan, _by_member(record, "mean_monthly_maxima"))
        tested = mean_of_members(monthly)
        ax.plot(years, tested, ".-", color=BLUE, linewidth=1, label=f"mean monthly {word}")
    _draw_change(ax, record, mean_of_members(maxima), tested)

    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _ROOM_FOR_LEGEND * (high - low))
    _draw_suspects(ax, years, np.where(suspect, np.fmax(counted, left_out), np.nan))
    ax.locator_params("x", integer=True)
    quantity = description.quantity
    title = titled(change_words(record), record)
    finish(ax, title, "Year", with_units(quantity.label, quantity.units), legend=False)
    if np.isfinite(np.fmax(counted, left_out)).any():
        ax.legend(loc="upper center", borderaxespad=2.2, ncols=2, fontsize=8.5, framealpha=0.9)
    return ax


def _map(ax: Axes | None, result: xr.Dataset, shown: xr.DataArray, what: str, **style: Any) -> Axes:
    _, description = each_screened(result)[0]
    label = with_units(str(shown.name).replace("_", " "), shown.attrs.get("units"))
    shown = shown.assign_attrs(long_name=f"{description.quantity.label}\n{what}")
    drawn: Axes = maps.map(shown, ax=ax, cbar_kwargs={"label": label}, **style)
    return drawn


def evidence_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The smaller p-value of the two tests, on a scale that sets the small ones apart."""
    smaller = np.fmin(result["break_p_value"], result["trend_p_value"])
    evidence = xr.DataArray(-np.log10(np.maximum(smaller, 1e-300)), name="−log₁₀ p")
    evidence.attrs = {}
    stands = (result["break_stands"] == 1) | (result["trend_stands"] == 1)
    what = f"A break or trend stands in {int(stands.sum()):,} of {int(evidence.count()):,} records"
    return _map(ax, result, evidence, what, cmap="YlOrRd", vmin=0, vmax=5)


def slope_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    slope = result["trend_slope"]
    reach = float(abs(slope).quantile(0.99)) if slope.count() else 0
    what = f"A trend in the annual extremes stands in {int(result['trend_stands'].sum()):,} records"
    return _map(ax, result, slope, what, cmap="RdBu_r", vmin=-reach or -1, vmax=reach or 1)


def break_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    breaks = has_break(result)
    what = f"A break stands in {int(breaks.sum()):,} records"
    ax = _map(ax, result, result["break_year"].where(breaks), what)
    legend = ax.get_legend()
    for entry in [] if legend is None else legend.get_texts():
        entry.set_text(entry.get_text().replace("no value", "no break"))
    return ax


def suspects_map(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    count = result["n_suspect"].where(result["n_years"] + result["n_years_left_out"] > 0)
    what = f"There are suspect values in {int((count > 0).sum()):,} records"
    return _map(
        ax,
        result,
        count.rename("suspect years"),
        what,
        cmap="Reds",
        vmin=0,
        vmax=float(count.fillna(1).max()) or 1,
    )


@with_shared_text
def screen(result: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw one record's years with its break or trend and its suspects, or a map of many.

    A break is drawn as the mean on each side of it, and a trend as the line of least squares, if
    they stand. Suspects are triangles at the edge, and the legend gives their values. The map shows
    −log₁₀ of the smaller p-value of the two tests, so that 3 is p = 0.001.

    Parameters
    ----------
    result : xarray.Dataset
        From `screen`, for one variable.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    {synthetic_days}
    >>> gust.loc["2005":] *= 0.9
    >>> gust.msc.screen().msc.plot.screen().get_title()
    'break in 2005'

    References
    ----------
    docs/screen.md.
    """
    parts = each_screened(result)
    if len(parts) != 1:
        raise XmscError(
            f"This figure shows one variable. Select it first, with .sel({VARIABLE}=...)."
        )
    part, description = parts[0]
    require_variables(part, _NEEDED)
    if description.record_count(part) > 1:
        return evidence_map(part.drop_dims(description.dims_of(part, "sample")).compute(), ax=ax)
    if YEAR not in part.dims:
        raise XmscError("This figure shows a record's years. Draw it without selecting one.")
    return _years_of_record(one_axes(ax), part, description)
