"""Return levels and design-life levels of any fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias, overload

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_probability
from xmsc.models.conditions import Conditions, in_year, over_life
from xmsc.models.covariates import Covariates
from xmsc.models.fitted import Fit, read_fit
from xmsc.models.neighbours import borrowing
from xmsc.models.trace import note_fit
from xmsc.models.with_combined import beside_combined
from xmsc.results.attributes import bound_name, describe, describe_status, long_name_of
from xmsc.results.descriptions import Description, DesignLifeLevel, ReturnLevel
from xmsc.results.dimensions import RETURN_PERIOD, Data
from xmsc.results.frame import Frame
from xmsc.results.models import Model, PeaksModel
from xmsc.series.records import INTEGER, Output
from xmsc.stats.arrays import Array, Arrays, reduced_variate
from xmsc.stats.extremes.base import PeriodExtreme, scores_of
from xmsc.stats.probabilities import from_log_survival
from xmsc.stats.status import Status, flag

Numbers: TypeAlias = float | Sequence[float] | Array | xr.DataArray


def return_periods(rp: Numbers) -> xr.Variable:
    """The `return_period` coordinate: a scalar or a dimension."""
    years = np.asarray(rp)
    numbers = years.dtype.kind in "iuf" and years.ndim < 2 and years.size
    if not numbers or not (np.isfinite(years) & (years > 1)).all():
        raise XmscError(
            f"rp is a return period in years and must be above 1, such as 50; not {rp!r}."
        )
    variable = xr.Variable((RETURN_PERIOD,) if years.ndim else (), years.astype(float))
    return describe(variable, "return period", "year")


def reduced_of_period(years: Array) -> Array:
    """y_T = −ln(−ln(1 − 1/T))."""
    return from_log_survival(-np.log(years))


@dataclass(frozen=True)
class Levels:
    """Levels of every record, with the ends of their intervals if those were asked for."""

    level: xr.Variable
    bounds: dict[str, xr.Variable]  # "lower" and "upper".
    status: xr.Variable


def _levels_of_block(
    extreme: PeriodExtreme, _: Arrays, reduced: Array, ci: float | None, flags_vary: bool
) -> Arrays:
    variates = reduced.ravel().tolist()

    def by_variate(rows: Sequence[Array]) -> Array:
        return np.stack(rows) if reduced.ndim else rows[0]

    level = by_variate([extreme.level(variate) for variate in variates])
    if ci is None:
        return {"level": level, "flags": extreme.flags(level)} if flags_vary else {"level": level}
    intervals = [extreme.level_limits(variate, scores_of(ci)) for variate in variates]
    lower = by_variate([interval[0] for interval in intervals])
    upper = by_variate([interval[1] for interval in intervals])
    no_interval = np.isnan(lower + upper) & ~np.isnan(level)
    if flags_vary:
        flags = extreme.flags(level) | flag(no_interval, Status.NO_INTERVAL)
    else:
        flags = flag(no_interval.any(0) if reduced.ndim else no_interval, Status.NO_INTERVAL)
    return {"level": level, "lower": lower, "upper": upper, "flags": flags}


def levels_at(conditions: Conditions, reduced: xr.Variable, ci: float | None) -> Levels:
    """The levels whose chances of not being passed have these Gumbel reduced variates."""
    if ci is not None:
        require_probability("ci", ci)
    fit = conditions.fit
    # A level of peaks can lie under the threshold at one return period and not at another.
    flags_vary = isinstance(fit.model, PeaksModel)
    sizes = {str(dim): size for dim, size in reduced.sizes.items()}
    sides = [] if ci is None else ["lower", "upper"]
    outputs = dict.fromkeys(["level", *sides], Output(float, sizes))
    if flags_vary:
        outputs["flags"] = Output(np.int32, sizes)
    elif ci is not None:
        outputs["flags"] = INTEGER
    work = partial(_levels_of_block, reduced=reduced.values, ci=ci, flags_vary=flags_vary)
    answers = conditions.evaluate(work, outputs, intervals=ci is not None)
    status = fit.variables["status"]
    if "flags" in answers:
        flags = answers["flags"]
        if not flags_vary:
            flags = flags.max([dim for dim in flags.dims if dim not in status.dims])
        status = flags | status
    return Levels(answers["level"], {side: answers[side] for side in sides}, status)


def _levels_of_periods(conditions: Conditions, periods: xr.Variable, ci: float | None) -> Levels:
    return levels_at(conditions, periods.copy(data=reduced_of_period(periods.values)), ci)


def return_levels_of(fit: Fit[Model], rp: Numbers, ci: float | None) -> Levels:
    """Of a fit that does not change."""
    note_fit(fit)
    return _levels_of_periods(Conditions(fit), return_periods(rp), ci)


def result_coords(conditions: Conditions, status: xr.Variable) -> dict[str, xr.Variable]:
    """What was asked, and the status and record length that travel with each answer."""
    fit = conditions.fit
    name = fit.model.length_name
    length = describe(fit.variables[name], long_name_of(name), "1")
    companions = fit.frame.companions(
        status=describe_status(conditions.with_flags(status)), n_years=length, **borrowing(fit)
    )
    return {**conditions.coords, **companions}


def answer_result(
    frame: Frame,
    answer: xr.Variable,
    ends: Mapping[str, xr.Variable],
    description: Description,
    coords: Mapping[str, xr.Variable],
) -> Data:
    """A described answer: an array, or a Dataset if it has the `ends` of an interval."""
    if not ends:
        return frame.array(answer, description, coords)
    variables = {frame.name: answer} | {f"{frame.name}_{side}": end for side, end in ends.items()}
    result = frame.dataset(variables, description, coords)
    result.variables[frame.name].attrs |= result.attrs
    return result


def described_ends(
    ends: Mapping[str, xr.Variable], ci: float | None, title: str, units: str | None
) -> dict[str, xr.Variable]:
    if ci is None:
        return {}
    return {
        side: describe(end, f"{bound_name(side, ci)} of the {title}", units)
        for side, end in ends.items()
    }


def _level_result(
    conditions: Conditions, levels: Levels, description: ReturnLevel | DesignLifeLevel, title: str
) -> Data:
    frame = conditions.fit.frame
    level = describe(levels.level, f"{title} of {frame.label}", frame.units)
    ends = described_ends(levels.bounds, description.ci, title, frame.units)
    return answer_result(frame, level, ends, description, result_coords(conditions, levels.status))


def return_level_result(conditions: Conditions, rp: Numbers, ci: float | None) -> Data:
    periods = return_periods(rp)
    conditions = replace(conditions, coords={RETURN_PERIOD: periods, **conditions.coords})
    frame = conditions.fit.frame
    levels = _levels_of_periods(conditions, periods, ci)
    description = ReturnLevel(quantity=frame.quantity, model=conditions.fit.model, ci=ci)
    return _level_result(conditions, levels, description, "return level")


@overload
def return_level(
    fit: xr.Dataset,
    rp: Numbers = ...,
    *,
    year: Numbers | None = ...,
    ci: None = ...,
    covariates: Covariates | None = ...,
    with_combined: bool = ...,
) -> xr.DataArray: ...
@overload
def return_level(
    fit: xr.Dataset,
    rp: Numbers = ...,
    *,
    year: Numbers | None = ...,
    ci: float,
    covariates: Covariates | None = ...,
    with_combined: bool = ...,
) -> xr.Dataset: ...
@with_shared_text
def return_level(
    fit: xr.Dataset,
    rp: Numbers = 50,
    *,
    year: Numbers | None = None,
    ci: float | None = None,
    covariates: Covariates | None = None,
    with_combined: bool = False,
) -> Data:
    """The level that is passed with a chance of 1/T in a year.

        F(x_T) = 1 − 1/T

    F is the distribution of the year's maximum, so the level means the same for a fit of peaks.
    There, one that would lie under the threshold is NaN, with the status `below_threshold`.

    The interval is exact for the Gumbel or a fixed shape, and a studentised bootstrap for a free
    shape by L-moments or moments. It is a profile of the likelihood for a free shape by "mle", a
    trend, covariates or peaks. Power-law arrivals enter that profile as the Poisson count that
    would be known as precisely. A generalized Pareto fit that does not hold all its peaks has
    `no_interval`: raise `max_peaks`. A regional shape widens the interval by its own error.

    Parameters
    ----------
    {fit}
    {rp}
    {year}
    {ci}
    {covariates}
    {with_combined}

    Returns
    -------
    {levels}

    Examples
    --------
    >>> fit = xmsc.from_parameters(location=50, scale=15)
    >>> fit.msc.return_level([10, 50]).values.round(2).tolist()
    [83.76, 108.53]

    References
    ----------
    {coles_2001}
    """

    def levels_of(own: xr.Dataset) -> Data:
        return return_level_result(in_year(read_fit(own), year, covariates), rp, ci)

    return beside_combined(fit, levels_of) if with_combined else levels_of(fit)


@with_shared_text
def design_life_level(
    fit: xr.Dataset,
    start: int,
    end: int,
    *,
    p: float = 0.95,
    covariates: Covariates | None = None,
    ci: float | None = None,
) -> Data:
    """The level that has the chance `p` of not being passed in any year of a design life.

        F_start(x)·…·F_end(x) = p

    Each F is the distribution of one year's maximum. This replaces the return level where the
    climate moves.

    Parameters
    ----------
    {fit}
    {life}
    p : float, default 0.95
        The chance that the level is never passed.
    {covariates}
    {ci}

    Returns
    -------
    DataArray or Dataset
        The levels, under the variable's name and in its units, with the coordinates
        `<name>_status` and `<name>_n_years`. With `ci` it is a Dataset that adds `<name>_lower`
        and `<name>_upper`, found as those of `return_level` are.

    Examples
    --------
    >>> fit = xmsc.from_parameters(location=50, scale=15, location_slope=0.2, reference_year=2020)
    >>> round(fit.msc.design_life_level(2020, 2069, p=0.95).item(), 1)
    158.4

    References
    ----------
    {rootzen_katz_2013}
    """
    reduced = xr.Variable((), reduced_variate(require_probability("p", p)))
    fitted = read_fit(fit)
    conditions = over_life(fitted, start, end, covariates)
    description = DesignLifeLevel(
        quantity=fitted.frame.quantity, model=fitted.model, start=start, end=end, p=p, ci=ci
    )
    title = f"{start}–{end} design-life level (p = {p:g})"
    return _level_result(conditions, levels_at(conditions, reduced, ci), description, title)
