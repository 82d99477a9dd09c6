"""One record's levels by kind: round the compass for sectors, and side by side for the others."""

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.models.levels import Numbers, return_level
from xmsc.present.figures.climates import driver_words
from xmsc.present.figures.common import Axes, finish, nth_colour, one_axes, panels, set_title
from xmsc.present.figures.selection import one_record
from xmsc.present.figures.words import literal, titled, with_status, with_units
from xmsc.present.sections import interval_heading
from xmsc.results.attributes import as_dataset, companions_of, without_sources
from xmsc.results.descriptions import AnnualFit, ReturnLevel
from xmsc.results.dimensions import CATEGORY, COMBINED, RETURN_PERIOD, YEAR, Data
from xmsc.results.stored import description_of, require_result
from xmsc.series.sectors import DIRECTION, bearing_of
from xmsc.stats.arrays import Array

_CIRCLE = np.linspace(0, 2 * np.pi, 181)


def bearings_of(result: Data) -> dict[str, float] | None:
    """In degrees by the sectors' names, if the kinds are such."""
    if CATEGORY not in result.indexes:
        return None
    names = [str(name) for name in result.indexes[CATEGORY] if name != COMBINED]
    found = {name: bearing for name in names if (bearing := bearing_of(name)) is not None}
    # Two or three letters alone, such as S and W, may stand for something else.
    is_plain = len(names) > 3 or result[CATEGORY].attrs.get("long_name") == DIRECTION
    if not is_plain or not names or len(found) < len(names):
        return None
    return dict(sorted(found.items(), key=lambda pair: pair[1]))


def _by_period(levels: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    record = one_record(without_sources(levels), [CATEGORY, RETURN_PERIOD])
    several = RETURN_PERIOD in record.dims
    parts = [record.isel({RETURN_PERIOD: n}) for n in range(record[RETURN_PERIOD].size) if several]
    return [(f"{float(part[RETURN_PERIOD]):g} years", part) for part in parts or [record]]


def _draw_intervals(ax: Axes, x: Array, part: xr.Dataset, name: str, n: int) -> None:
    if f"{name}_lower" in part:
        bars = ax.vlines(x, part[f"{name}_lower"], part[f"{name}_upper"], nth_colour(n), lw=3)
        ci = getattr(description_of(part), "ci", None)
        bars.set(alpha=0.4, label=interval_heading(ci) if ci and not n else None)


def _polar(ax: Axes | None) -> Axes:
    """Plain axes give up their place."""
    ax = panels(None, 1, size=(6.4, 5.6))[0] if ax is None else ax
    if ax.name != "polar":
        figure, place = ax.figure, ax.get_subplotspec()
        if place is None or ax.has_data():
            raise XmscError('This figure needs axes with projection="polar".')
        ax.remove()
        ax = figure.add_subplot(place, projection="polar")
    ax.set(theta_zero_location="N", theta_direction=-1)
    return ax


def _title(what: str, record: xr.Dataset, name: str) -> tuple[str, str]:
    """And the label of the levels' axis."""
    description = description_of(record)
    quantity = description_of(record[name]).quantity

    drivers = (YEAR, *getattr(getattr(description, "model", None), "covariates", ()))
    asked = {key: float(record[key]) for key in drivers if key in record.coords}
    what += f" at {driver_words(asked)}" if asked else ""
    title = with_status(titled(what, record), record, f"{name}_status")
    return title, with_units(quantity.label, record[name].attrs.get("units"))


def on_compass(levels: xr.Dataset, name: str, *, ax: Axes | None = None) -> Axes:
    bearings = bearings_of(levels)
    if bearings is None:
        raise XmscError(
            "This figure needs a split by direction. Fit with split=xmsc.sectors(direction)."
        )
    angles = np.radians(list(bearings.values()))
    closed = np.append(np.arange(len(angles)), 0)
    periods = _by_period(levels)

    ax = _polar(ax)
    for n, (label, part) in enumerate(periods):
        sectors = part.sel({CATEGORY: list(bearings)})
        colour = nth_colour(n)
        # A little to one side, so that the intervals of several periods do not hide each other.
        _draw_intervals(ax, angles + 0.025 * (n - (len(periods) - 1) / 2), sectors, name, n)
        ax.plot(angles[closed], sectors[name].values[closed], "o-", c=colour, ms=4, label=label)
        if COMBINED in part.indexes[CATEGORY]:
            level = np.full(_CIRCLE.shape, float(part[name].sel({CATEGORY: COMBINED})))
            ax.plot(_CIRCLE, level, "--", c=colour, lw=1, label=f"{label}, {COMBINED}")
    ax.set_xticks(angles, [each.replace("deg", "°") for each in bearings])
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]) if (levels[name] < 0).any() else 0)
    ax.set_rlabel_position(180 / max(len(angles), 4))  # type: ignore[attr-defined]
    ax.tick_params(axis="y", labelsize=8)
    ax.grid(color="#E0E0E0", linewidth=0.6)
    title, quantity = _title("Return levels by the direction of the wind", periods[0][1], name)
    set_title(ax, title)
    ax.set_xlabel(quantity)
    ax.legend(fontsize=8, frameon=False, loc="lower left", bbox_to_anchor=(0.98, -0.05))
    return ax


def side_by_side(levels: xr.Dataset, name: str, *, ax: Axes | None = None) -> Axes:
    """For levels of any kinds, where the fit itself is not at hand."""
    periods = _by_period(levels)
    places = np.arange(levels.sizes[CATEGORY])
    ax = one_axes(ax)
    for n, (label, part) in enumerate(periods):
        x = places + 0.5 * (n - (len(periods) - 1) / 2) / len(periods)
        _draw_intervals(ax, x, part, name, n)
        ax.plot(x, part[name], "o", color=nth_colour(n), label=label)
    ax.set_xticks(places, [literal(each) for each in levels.indexes[CATEGORY]])
    title, quantity = _title("Return levels of each kind", periods[0][1], name)
    return finish(ax, title, "", quantity)


@with_shared_text
def directions(
    data: Data, rp: Numbers = 50, *, ci: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw one record's return levels by the direction that the wind comes from.

    North is up, and directions run clockwise. The radius is the level, from zero. A dashed circle
    is the level of all the directions combined.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        One record's fit or return levels, of one variable, split by `sectors`. Levels are drawn
        as they are, with their own return periods and intervals.
    rp : float or sequence of float, default 50
        For a fit, the return periods in years.
    ci : float or None, default 0.95
        For a fit, the probability of the intervals. None leaves them out.
    ax : matplotlib.axes.Axes, optional
        Polar axes to draw on, or empty ones whose place to take. By default a new figure is made.

    Returns
    -------
    {axes}

    Examples
    --------
    {synthetic_days}
    >>> degrees = xr.DataArray(np.arange(gust.size) * 37 % 360, gust.coords)
    >>> ax = gust.msc.fit(split=xmsc.sectors(degrees, 4)).msc.plot.directions()
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['N', 'E', 'S', 'W']

    References
    ----------
    The manual, docs/wind.md.
    """
    levels = as_dataset(data)
    if isinstance(description_of(levels), AnnualFit) and bearings_of(levels):
        levels = as_dataset(return_level(levels, rp, ci=ci, with_combined=True))
    kinds: tuple[type[ReturnLevel | AnnualFit], ...] = (ReturnLevel, AnnualFit)
    require_result(levels, *kinds)
    names = [name for name in companions_of(levels, "status") if name in levels.data_vars]
    if len(names) > 1:
        raise XmscError(f"This figure shows one variable. Select it, as in levels[{names[0]!r}].")
    return on_compass(levels, names[0] if names else str(next(iter(levels.data_vars))), ax=ax)
