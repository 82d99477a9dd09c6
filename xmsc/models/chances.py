"""How likely a given level is under any fit: its return period, and its chance in a design life."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import require_probability
from xmsc.models.conditions import Conditions, in_year, over_life
from xmsc.models.covariates import Covariates
from xmsc.models.fitted import read_fit
from xmsc.models.levels import Numbers, answer_result, described_ends, result_coords
from xmsc.results.attributes import describe
from xmsc.results.descriptions import ExceedanceProbability, ReturnPeriod
from xmsc.results.dimensions import Data
from xmsc.series.records import FLOAT, INTEGER
from xmsc.series.units import in_units_of
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.extremes.base import PeriodExtreme, scores_of
from xmsc.stats.probabilities import log_survival
from xmsc.stats.status import Status, flag, has

LEVEL = "_level"


def period_of(reduced: Array) -> Array:
    return np.asarray(np.exp(-log_survival(reduced)))


def _chance_of(reduced: Array) -> Array:
    return np.asarray(np.exp(log_survival(reduced)))


def reduced_interval(extreme: PeriodExtreme, level: Array, score: float) -> Array:
    """The two limits of a level's reduced variate. Neither lies on the wrong side of it."""
    lower, upper = extreme.reduced_limits(level, [-score, score])
    reduced = extreme.reduced(level)
    return np.stack([np.minimum(lower, reduced), np.maximum(upper, reduced)])


def flags_of_level(extreme: PeriodExtreme, level: Array, reduced: Array) -> Array:
    flags = extreme.flags(reduced) | flag(reduced == np.inf, Status.BEYOND_BOUND)
    return np.where(np.isfinite(level), flags, 0)


def _answers_of_block(
    extreme: PeriodExtreme, arrays: Arrays, answer_of: Callable[[Array], Array], ci: float | None
) -> Arrays:
    level = arrays[LEVEL].astype(float)
    reduced = extreme.reduced(level)
    found = {"answer": answer_of(reduced), "flags": flags_of_level(extreme, level, reduced)}
    beyond = has(found["flags"], Status.BEYOND_BOUND)
    found["bound"] = np.where(beyond, extreme.bound() if beyond.any() else np.nan, np.nan)
    if ci is not None:
        ends = reduced_interval(extreme, level, scores_of(ci)[1])
        # A period rises with the reduced variate, and a chance falls.
        found["lower"], found["upper"] = answer_of(ends if answer_of is period_of else ends[::-1])
        found["flags"] |= flag(np.isnan(ends).any(0) & ~np.isnan(reduced), Status.NO_INTERVAL)
    return found


def _is_one_labelled(level: object) -> TypeGuard[xr.DataArray]:
    return isinstance(level, xr.DataArray) and not level.ndim


def _as_array(quantity: Any) -> xr.DataArray:
    """xarray holds a pint quantity only if its magnitude is an array."""
    return xr.DataArray(type(quantity)(np.asarray(quantity.magnitude), quantity.units))


def with_level(conditions: Conditions, level: Numbers) -> Conditions:
    """The level is converted to the units of the fit, if it has its own."""
    units = conditions.fit.frame.units
    if isinstance(level, list | tuple):
        level = [
            in_units_of("level", each, units).item() if _is_one_labelled(each) else each
            for each in level
        ]
    elif isinstance(level, xr.DataArray):
        level = in_units_of("level", level, units)
    elif hasattr(level, "magnitude"):  # A pint quantity.
        level = in_units_of("level", _as_array(level), units).values
    return conditions.with_argument(LEVEL, "level", level)


def periods_of(conditions: Conditions, level: Numbers) -> xr.Variable:
    work = partial(_answers_of_block, answer_of=period_of, ci=None)
    return with_level(conditions, level).evaluate(work, {"answer": FLOAT})["answer"]


def _result(
    conditions: Conditions,
    answer_of: Callable[[Array], Array],
    description: ReturnPeriod | ExceedanceProbability,
    title: str,
    units: str,
) -> Data:
    ci = description.ci
    if ci is not None:
        require_probability("ci", ci)
    sides = [] if ci is None else ["lower", "upper"]
    outputs = dict.fromkeys(["answer", "bound", *sides], FLOAT) | {"flags": INTEGER}
    work = partial(_answers_of_block, answer_of=answer_of, ci=ci)
    found = conditions.evaluate(work, outputs, intervals=ci is not None)

    fit = conditions.fit
    coords = result_coords(conditions, found["flags"] | fit.variables["status"])
    about_bound = "bound of the fitted distribution, where the level lies beyond it"
    coords |= fit.frame.companions(
        fitted_bound=describe(found["bound"], about_bound, fit.frame.units)
    )
    # Levels on a return_period dimension are a natural question, so the variable's name gives way.
    name = description.kind
    frame = replace(fit.frame, name=f"actual_{name}" if name in found["answer"].dims else name)
    ends = described_ends({side: found[side] for side in sides}, ci, title, units)
    return answer_result(frame, describe(found["answer"], title, units), ends, description, coords)


def one_number(level: Numbers) -> float | None:
    return float(level) if isinstance(level, Real) else None


@with_shared_text
def return_period(
    fit: xr.Dataset,
    level: Numbers,
    *,
    year: Numbers | None = None,
    covariates: Covariates | None = None,
    ci: float | None = None,
) -> Data:
    """The years in which `level` is passed once, on average, by the annual maximum.

        T = 1/(1 − F(level))

    Its interval holds the return periods for which the level lies in that of `return_level`.

    Parameters
    ----------
    {fit}
    {level}
    {year}
    {covariates}
    {ci}

    Returns
    -------
    DataArray or Dataset
        `return_period` in years, with the coordinates `<name>_status` and `<name>_n_years`. Beyond
        a fitted bound it is infinite, the status is `beyond_bound`, and `<name>_fitted_bound` holds
        the bound. Under the threshold of a fit of peaks it is NaN. With `ci` it is a Dataset that
        adds `return_period_lower` and `return_period_upper`, which may be infinite. If `level`
        lies on `return_period` itself, the name is `actual_return_period`.

    Examples
    --------
    >>> fit = xmsc.from_parameters(location=50, scale=15, units="km/h")
    >>> round(fit.msc.return_period(108.53).item())
    50
    >>> round(fit.msc.return_period(xr.DataArray(30.15, attrs={"units": "m/s"})).item())
    50

    References
    ----------
    {coles_2001}
    """
    fitted = read_fit(fit)
    conditions = with_level(in_year(fitted, year, covariates), level)
    description = ReturnPeriod(
        quantity=fitted.frame.quantity, model=fitted.model, level=one_number(level), ci=ci
    )
    return _result(conditions, period_of, description, "return period", "year")


@with_shared_text
def exceedance_probability(
    fit: xr.Dataset,
    level: Numbers,
    start: int,
    end: int,
    *,
    covariates: Covariates | None = None,
    ci: float | None = None,
) -> Data:
    """The chance that `level` is passed at least once in a design life.

        1 − F_start(level)·…·F_end(level)

    Each F is the distribution of one year's maximum. For the T-year level and n years of a steady
    climate, this is 1 − (1 − 1/T)ⁿ.

    Parameters
    ----------
    {fit}
    {level}
    {life}
    {covariates}
    {ci}

    Returns
    -------
    DataArray or Dataset
        `exceedance_probability`, from 0 to 1, with the coordinates and flags of `return_period`.
        With `ci` it is a Dataset that adds `exceedance_probability_lower` and `_upper`.

    Examples
    --------
    >>> fit = xmsc.from_parameters(location=50, scale=15)
    >>> round(fit.msc.exceedance_probability(fit.msc.return_level(50), 2020, 2069).item(), 3)
    0.636

    References
    ----------
    {rootzen_katz_2013}
    """
    fitted = read_fit(fit)
    conditions = with_level(over_life(fitted, start, end, covariates), level)
    description = ExceedanceProbability(
        quantity=fitted.frame.quantity, model=fitted.model, level=one_number(level), ci=ci
    )
    title = f"chance of passing the level, {start}–{end}"
    return _result(conditions, _chance_of, description, title, "1")
