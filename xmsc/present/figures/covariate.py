"""One record's extremes and fitted levels against a covariate, or against the year."""

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_choice
from xmsc.models.fitted import Fit, read_fit
from xmsc.models.levels import Numbers, return_periods
from xmsc.present.figures.climates import driver_words
from xmsc.present.figures.common import INK, Axes, finish, nth_colour, nth_dashes, one_axes
from xmsc.present.figures.curves import draw_band, fit_label, levels_to_draw, single_fit
from xmsc.present.figures.events import EVENT_COLOUR, draw_event, event_level
from xmsc.present.figures.observed import Sample, at_drivers, draw_points
from xmsc.present.figures.words import titled, with_units
from xmsc.results.dimensions import RETURN_PERIOD, YEAR
from xmsc.results.models import Model, PeaksModel, fitted_covariate
from xmsc.stats.arrays import Array

_ALONG = "_along_axis"
_POINTS = 15


def driver_names(model: Model) -> list[str]:
    """What the fit changes with: its covariates, and then the year."""
    return [*model.covariates, *([YEAR] if model.changes_with_time else [])]


def _sample(fit: Fit[Model]) -> Sample:
    if fit.model.is_stationary or isinstance(fit.model, PeaksModel):
        raise XmscError(
            "This figure needs a fit of annual extremes with trend=True or covariates. Draw any "
            "other with plot.return_levels or plot.over_time."
        )
    sample = Sample.of(fit)
    if sample is None:
        raise XmscError(
            "This figure needs the sample that was fitted. Use the whole result of the fit, or "
            "draw this one with plot.over_time."
        )
    return sample


def _event_place(sample: Sample, level: float | None) -> int | None:
    """Which value of the record the event is, if it is one. Of equal ones, the latest."""
    if level is None:
        return None
    (same,) = np.nonzero(np.isclose(sample.values, level, rtol=1e-6, atol=0))
    return int(same[sample.drivers[YEAR][same].argmax()]) if same.size else None


def _held(sample: Sample, name: str, event: int | None) -> tuple[dict[str, float], str]:
    """The values of the other drivers, and a line that says what they are."""
    others = [each for each in driver_names(sample.fit.model) if each != name]
    if not others or not sample.values.size:
        return {}, ""
    if event is None:
        held = {each: float(sample.drivers[each].mean()) for each in others}
        return held, f"\nHeld at the record's mean: {driver_words(held)}"
    held = {each: float(sample.drivers[each][event]) for each in others}
    return held, f"\nHeld as in the event's year: {driver_words(held)}"


def _draw_levels(
    ax: Axes, sample: Sample, name: str, held: dict[str, float], periods: Array, ci: float | None
) -> None:
    x = np.linspace(sample.drivers[name].min(), sample.drivers[name].max(), _POINTS)
    conditions = at_drivers(sample.fit, {**held, name: xr.DataArray(x, dims=_ALONG)})
    levels = levels_to_draw(conditions, periods, ci)
    for n, period in enumerate(periods):
        own = {RETURN_PERIOD: n}
        label = f"{period:g}-year level"
        ax.plot(x, levels.level[own].values, color=nth_colour(n), ls=nth_dashes(n), label=label)
        ends = {side: end[own] for side, end in levels.bounds.items()}
        draw_band(ax, x, ends, nth_colour(n), ci if n == len(periods) - 1 else None)


def _axis_label(fit: Fit[Model], name: str) -> str:
    if name == YEAR:
        return "Year"
    label = with_units(f"_{name}", fit.variables[fitted_covariate(name)].attrs.get("units"))
    return label.removeprefix("_")  # It keeps its case, since it is the name to pass.


@with_shared_text
def covariate(
    data: xr.Dataset,
    name: str | None = None,
    *,
    rp: Numbers = (2, 50),
    ci: float | None = 0.95,
    level: float | xr.DataArray | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one record's annual extremes and fitted levels against a covariate, or the year.

    If the fit changes with other things too, the title says where they are held: at their means
    over the record, or as in the event's year if `level` is a value of the record. Each extreme is
    then shifted to the level that is as rare with those values as it was in its own year.

    Parameters
    ----------
    data : xarray.Dataset
        One record's result of `fit`, with a trend or covariates.
    name : str, optional
        A covariate of the fit, or "year" for its trend. By default it is the first covariate.
    rp : float or sequence of float, default (2, 50)
        The return periods of the lines, in years.
    ci : float or None, default 0.95
        The probability of the band around each line. None leaves them out.
    level : float or xarray.DataArray, optional
        An event to mark, in the units of the fit unless it has its own. If it is a value of the
        record, its point is marked too.
    {ax}

    Returns
    -------
    {axes}

    Examples
    --------
    >>> warming = xr.DataArray(np.linspace(0, 1.2, 60), {"year": range(1961, 2021)}, name="gmst")
    >>> synthetic = 30 + 2 * warming + np.random.default_rng(0).gumbel(0, 1.5, 60)
    >>> fit = synthetic.rename("tmax").assign_attrs(units="degC").msc.fit(covariates=warming)
    >>> ax = fit.msc.plot.covariate(level=40)
    >>> [entry.get_text() for entry in ax.get_legend().get_texts()]
    ['2-year level', '50-year level', '95% interval', 'observed', 'event, 40 °C']

    References
    ----------
    docs/change.md.
    """
    dataset = single_fit(data)
    fit = read_fit(dataset)
    sample = _sample(fit)
    names = driver_names(fit.model)
    name = names[0] if name is None else name
    require_choice("covariate", name, names)
    periods = np.atleast_1d(return_periods(rp).values)
    marked = None if level is None else event_level(fit, level)
    event = _event_place(sample, marked)
    held, held_words = _held(sample, name, event)

    ax = one_axes(ax)
    x = sample.drivers[name]
    if x.size:
        _draw_levels(ax, sample, name, held, periods, ci)
    if held and np.isfinite(fit.variables["scale"].values):
        draw_points(ax, x, sample.with_held(held), INK, "observed, shifted")
    else:
        draw_points(ax, x, sample.values, INK, "observed")
    if marked is not None:
        draw_event(ax, fit, marked, None if event is None else int(sample.drivers[YEAR][event]))
    if event is not None:
        ax.plot(x[event], sample.values[event], "s", color=EVENT_COLOUR, markersize=7)

    title = titled(fit_label(fit), dataset) + held_words
    ylabel = with_units(fit.frame.label, fit.frame.units)
    return finish(ax, title, _axis_label(fit, name), ylabel, crowded=True)
