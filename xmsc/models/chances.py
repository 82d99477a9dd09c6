"""How likely a given level is under any fit: its return period, and its chance in a design life."""

from dataclasses import replace
from numbers import Real
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.models.conditions import Conditions, in_year, over_life
from xmsc.models.covariates import Covariates
from xmsc.models.fitted import read_fit
from xmsc.models.levels import Numbers, result_coords
from xmsc.results.attributes import describe
from xmsc.results.descriptions import Description, ExceedanceProbability, ReturnPeriod
from xmsc.series.records import FLOAT, INTEGER
from xmsc.series.units import in_units_of
from xmsc.stats.arrays import Arrays
from xmsc.stats.distributions.base import log_survival
from xmsc.stats.period_extreme import PeriodExtreme

_LEVEL = "_level"


def _log_chances_of_block(extreme: PeriodExtreme, arrays: Arrays) -> Arrays:
    level = arrays[_LEVEL].astype(float)
    reduced = extreme.reduced(level)
    flags = np.where(np.isfinite(level), extreme.flags(reduced), 0)
    return {"log_chance": log_survival(reduced), "flags": flags}


def _chances_of_block(extreme: PeriodExtreme, arrays: Arrays) -> Arrays:
    found = _log_chances_of_block(extreme, arrays)
    return {"chance": np.exp(found["log_chance"]), "flags": found["flags"]}


def _periods_of_block(extreme: PeriodExtreme, arrays: Arrays) -> Arrays:
    found = _log_chances_of_block(extreme, arrays)
    return {"period": np.exp(-found["log_chance"]), "flags": found["flags"]}


def _is_one_labelled(level: object) -> TypeGuard[xr.DataArray]:
    return isinstance(level, xr.DataArray) and not level.ndim


def _as_array(quantity: Any) -> xr.DataArray:
    """xarray holds a pint quantity only if its magnitude is an array."""
    return xr.DataArray(type(quantity)(np.asarray(quantity.magnitude), quantity.units))


def _with_level(conditions: Conditions, level: Numbers) -> Conditions:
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
    return conditions.with_argument(_LEVEL, "level", level)


def periods_of(conditions: Conditions, level: Numbers) -> xr.Variable:
    return _with_level(conditions, level).evaluate(_periods_of_block, {"period": FLOAT})["period"]


def _result(
    conditions: Conditions, answer: xr.Variable, flags: xr.Variable, description: Description
) -> xr.DataArray:
    fit = conditions.fit
    coords = result_coords(conditions, flags | fit.variables["status"])
    # Levels on a return_period dimension are a natural question, so the variable's name gives way.
    name = description.kind
    frame = replace(fit.frame, name=f"actual_{name}" if name in answer.dims else name)
    return frame.array(answer, description, coords)


def _one_number(level: Numbers) -> float | None:
    return float(level) if isinstance(level, Real) else None


@with_shared_text
def return_period(
    fit: xr.Dataset,
    level: Numbers,
    *,
    year: Numbers | None = None,
    covariates: Covariates | None = None,
) -> xr.DataArray:
    """The years in which `level` is passed once, on average, by the annual maximum.

        T = 1/(1 − F(level))

    Parameters
    ----------
    {fit}
    {level}
    {year}
    {covariates}

    Returns
    -------
    DataArray
        `return_period` in years, with the coordinates `<name>_status` and `<name>_n_years`. It is
        infinite beyond a fitted upper bound, and NaN under the threshold of a fit of peaks. If
        `level` lies on `return_period` itself, the name is `actual_return_period`.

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
    conditions = _with_level(in_year(fitted, year, covariates), level)
    answers = conditions.evaluate(_periods_of_block, {"period": FLOAT, "flags": INTEGER})
    description = ReturnPeriod(
        quantity=fitted.frame.quantity, model=fitted.model, level=_one_number(level)
    )
    period = describe(answers["period"], "return period", "year")
    return _result(conditions, period, answers["flags"], description)


@with_shared_text
def exceedance_probability(
    fit: xr.Dataset, level: Numbers, start: int, end: int, *, covariates: Covariates | None = None
) -> xr.DataArray:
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

    Returns
    -------
    DataArray
        `exceedance_probability`, from 0 to 1, with the coordinates `<name>_status` and
        `<name>_n_years`. It is NaN under the threshold of a fit of peaks.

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
    conditions = _with_level(over_life(fitted, start, end, covariates), level)
    answers = conditions.evaluate(_chances_of_block, {"chance": FLOAT, "flags": INTEGER})
    description = ExceedanceProbability(
        quantity=fitted.frame.quantity, model=fitted.model, level=_one_number(level)
    )
    chance = describe(answers["chance"], f"chance of passing the level, {start}–{end}", "1")
    return _result(conditions, chance, answers["flags"], description)
