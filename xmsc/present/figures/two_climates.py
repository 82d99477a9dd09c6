"""One record's return levels in two climates."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xmsc.change import comparison
from xmsc.change.climates import AskedClimate, When
from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, XmscWarning
from xmsc.models.fitted import read_fit
from xmsc.models.levels import reduced_of_period
from xmsc.present.change_caveats import has_status
from xmsc.present.change_words import headline, is_yearly, rough
from xmsc.present.figures.common import BLUE, VERMILION, Axes, finish, one_axes
from xmsc.present.figures.curves import (
    PERIOD_LABEL,
    draw_band,
    levels_to_draw,
    periods_up_to,
    set_period_ticks,
    single_fit,
)
from xmsc.present.figures.events import EVENT_COLOUR, draw_event, event_level
from xmsc.present.figures.observed import observed
from xmsc.present.figures.words import legend_label, with_status, with_units
from xmsc.results.descriptions import Comparison
from xmsc.results.stored import require_result
from xmsc.series.places import place_name
from xmsc.stats.arrays import Array
from xmsc.stats.status import Status

_LOOKS = {"before": (BLUE, "--"), "after": (VERMILION, "-")}
_USUAL_LONGEST = 500.0
_MOST_LONGEST = 10_000.0
_ALWAYS_SHOWN = 100.0  # Years, of each curve.
# Shares of the range of what is shown.
_ROOM_FOR_TAILS = 0.8
_ROOM_FOR_BANDS = 0.3
_ROOM_FOR_LABELS = 0.09


def _longest(periods: Sequence[float]) -> float:
    """Far enough to show the event in both climates, unless it is very rare."""
    within_reach = [2 * period for period in periods if period <= _MOST_LONGEST]
    return max([_USUAL_LONGEST, *within_reach])


def _draw_climate(
    ax: Axes, side: str, climate: AskedClimate, label: str, periods: Array, ci: float | None
) -> None:
    colour, dashes = _LOOKS[side]
    x = reduced_of_period(periods)
    levels = levels_to_draw(climate.conditions, periods, ci)
    ax.plot(x, levels.level.values.ravel(), color=colour, ls=dashes, label=legend_label(label))
    draw_band(ax, x, levels.bounds, colour, ci if side == "after" else None)
    if (points := observed(climate.conditions)) is not None:
        how = "observed in" if climate.fit.model.is_stationary else "observed, shifted to"
        points.draw(ax, colour, f"{how} {label}")


def _limit_levels(ax: Axes, rp: float) -> None:
    """A heavy tail and its band would flatten all else, so they may run off the figure."""
    x, y = np.concatenate([line.get_xydata() for line in ax.lines]).T
    is_near = x <= reduced_of_period(np.asarray(max(rp, _ALWAYS_SHOWN)))
    observed_values = [line.get_ydata() for line in ax.lines if line.get_marker() == "o"]
    needed = np.hstack([y[is_near], *observed_values])
    needed = needed[np.isfinite(needed)]
    if not needed.size or not np.ptp(needed):
        return
    room = _ROOM_FOR_TAILS * np.ptp(needed)
    shown = np.clip(y[np.isfinite(y)], needed.min() - room, needed.max() + room)
    low, high = shown.min(), shown.max()
    lowest_band = max(ax.dataLim.y0, 0) if low >= 0 else ax.dataLim.y0
    below, above = np.clip(
        [low - lowest_band, ax.dataLim.y1 - high],
        _ROOM_FOR_LABELS * (high - low),
        _ROOM_FOR_BANDS * (high - low),
    )
    ax.set_ylim(low - below, high + above)


def _mark_period(
    ax: Axes, side: str, level: float, period: float, longest: float, *, has_bound: bool
) -> None:
    """Where the event meets a climate's curve. The two labels lie on opposite sides of the line."""
    colour, _ = _LOOKS[side]
    is_after = side == "after"
    style: dict[str, Any] = {"color": colour, "size": 8.5, "va": "bottom" if is_after else "top"}
    rise = 5 if is_after else -5
    if 1 < period <= longest:
        x = float(reduced_of_period(np.asarray(period)))
        ax.plot(x, level, "s", color=colour, mec=EVENT_COLOUR, ms=6.5, zorder=4, gid=side)
        words = "every year" if is_yearly(period) else f"{rough(period)} years"
    elif period > longest:
        x = float(reduced_of_period(np.asarray(longest)))
        words = f"{rough(period)} years →"
        if math.isinf(period):
            words = "beyond the fitted bound" if has_bound else "too rare for a return period"
    else:
        return
    box = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.75}
    align = "right" if period > longest else "center"
    ax.annotate(
        words, (x, level), (0, rise), textcoords="offset points", ha=align, bbox=box, **style
    )


@with_shared_text
def compare(
    data: xr.Dataset,
    other: xr.Dataset | None = None,
    *,
    rp: float = 50,
    level: float | xr.DataArray | None = None,
    before: When | None = None,
    after: When | None = None,
    ci: float | None = 0.95,
    longest: float | None = None,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one record's return levels in two climates, with an event's return period in each.

    The observed values of a fit that changes are shifted to each climate: each becomes the level
    that is as rare there as it was in its own year. Two steady fits each show their own. The title
    gives the change in the level and the probability ratio, as `compare` does. Judge the change by
    their intervals, and not by the bands, which can overlap where it is significant.

    Parameters
    ----------
    data : xarray.Dataset
        One record's result of `fit` or `fit_peaks`.
    other : xarray.Dataset, optional
        The fit of the climate after, as in `compare`.
    rp : float, default 50
        The return period of the level whose change the title gives, in years.
    level : float or xarray.DataArray, optional
        The event, in the units of the fit unless it has its own. By default it is the level of
        `rp` years before.
    before, after : int, str or mapping, optional
        The two climates of a fit that changes, as in `compare`. Each is one climate, and no list.
    ci : float or None, default 0.95
        The probability of the bands and the intervals. None leaves them out.
    longest : float, optional
        The longest return period that is drawn. By default it is 500 years, or enough to show an
        event of up to 10,000.
    labels : (str, str), optional
        The names of the two climates in the legend.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> warming = xr.DataArray(np.linspace(0, 1.2, 60), {"year": range(1961, 2021)}, name="gmst")
    >>> synthetic = 30 + 2 * warming + np.random.default_rng(0).gumbel(0, 1.5, 60)
    >>> fit = synthetic.rename("tmax").assign_attrs(units="degC").msc.fit(covariates=warming)
    >>> ax = fit.msc.plot.compare(before={"gmst": 0}, after=2020, level=38, ci=None)
    >>> [entry.get_text() for entry in ax.get_legend().get_texts()][:3]
    ['gmst = 0', 'observed, shifted to gmst = 0', '2020']

    References
    ----------
    {philip_2020}
    """
    first = single_fit(data)
    second = None if other is None else single_fit(other)
    event = None if level is None else event_level(read_fit(first), level)
    result = comparison.compare(
        first, second, rp=rp, level=event, before=before, after=after, ci=ci
    )
    if math.prod(result.sizes.values()) > 1:
        raise XmscError("This figure is for one return period, one climate before and one after.")
    if labels is not None and (isinstance(labels, str) or len(labels) != 2):
        raise XmscError("labels are the names of the two climates. Pass a list of two.")
    result, description = require_result(result.squeeze().compute(), Comparison)
    with warnings.catch_warnings(action="ignore", category=XmscWarning):  # They have been given.
        climates, frame = comparison.climates_of(first, second, before, after)
    event = float(result["level_before"]) if event is None else event
    event_periods = {side: float(result[f"return_period_{side}"]) for side in climates}
    longest = _longest([*event_periods.values()]) if longest is None else longest
    periods = periods_up_to(longest)

    ax = one_axes(ax)
    names = labels or [climate.words for climate in climates.values()]
    for (side, climate), name in zip(climates.items(), names, strict=True):
        _draw_climate(ax, side, climate, name, periods, ci)
    if math.isfinite(event):
        what = (
            "event"
            if level is not None
            else f"{float(result['return_period']):g}-year level before"
        )
        draw_event(ax, climates["before"].fit, event, what=what)
        has_bound = bool(has_status(result, Status.BEYOND_BOUND))
        for side, period in event_periods.items():
            _mark_period(ax, side, event, period, longest, has_bound=has_bound)

    _limit_levels(ax, float(result["return_period"]))
    set_period_ticks(ax, longest)
    lines = [place_name(result), headline(result, description)]
    title = with_status("\n".join(filter(None, lines)), result, "status")
    return finish(ax, title, PERIOD_LABEL, with_units(frame.label, frame.units))
