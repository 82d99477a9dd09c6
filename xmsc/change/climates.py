"""One side of a comparison: a fit, and the year and covariates for which it is asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.models.conditions import Conditions, in_year, recorded
from xmsc.models.extrapolation import is_far_covariate, is_far_year
from xmsc.models.fitted import Fit
from xmsc.results.dimensions import YEAR
from xmsc.results.models import FIRST_YEAR, Model, asked_covariate
from xmsc.results.periods import Period

Value: TypeAlias = float | Sequence[float] | xr.DataArray
When: TypeAlias = Value | str | Mapping[str, Value]
Side: TypeAlias = Literal["before", "after"]


@dataclass(frozen=True)
class AskedClimate:
    conditions: Conditions
    words: str  # Such as "1981–2010", "2050" or "gmst = 1.2".

    @property
    def fit(self) -> Fit[Model]:
        return self.conditions.fit

    @property
    def is_extrapolated(self) -> xr.Variable:
        asked = self.conditions.arguments
        far = xr.Variable((), False)
        if FIRST_YEAR in asked:
            far = is_far_year(self.fit, asked[FIRST_YEAR])
        for name in self.fit.model.covariates:
            far = far | is_far_covariate(self.fit, name, asked[asked_covariate(name)])
        return far


def _value_words(value: object) -> str:
    if isinstance(value, xr.DataArray) and (value.chunks is not None or value.size > 1):
        return "as given"
    return listed(f"{each:g}" for each in np.ravel(np.asarray(value)))


def _example(model: Model) -> str:
    keys = [f'"{YEAR}": 2050'] if model.changes_with_time else []
    keys += [f'"{name}": 1.2' for name in model.covariates]
    return f"{{{', '.join(keys)}}}"


def _recorded(fit: Fit[Model], name: str, years: xr.DataArray, side: Side) -> xr.DataArray:
    held = recorded(fit, name)
    lacking = np.setdiff1d(years.values, held[YEAR].values)
    if lacking.size:
        raise XmscError(
            f"{side} is taken as a year, but this fit does not hold {name!r} in "
            f"{listed((f'{year:g}' for year in lacking), 5)}. Give the value itself, as in "
            f"{side}={_example(fit.model)}."
        )
    return held.rename({YEAR: "_held"}).sel(_held=years).drop_vars("_held")


def _as_array(value: object, name: str, side: Side) -> xr.DataArray:
    """A list becomes a dimension. That of `before` is kept apart from that of `after`."""
    if isinstance(value, xr.DataArray):
        return value
    values = np.asarray(value)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not np.isfinite(values).any():
        raise XmscError(
            f'{side} must be a year, a period such as "1981-2010", or a mapping of numbers such '
            f'as {{"gmst": 1.2}}; not {value!r}.'
        )
    dim = name if side == "after" else f"{name}_{side}"
    return xr.DataArray(values, {dim: values} if values.ndim else {})


def _of_mapping(fit: Fit[Model], when: Mapping[str, Value], side: Side) -> AskedClimate:
    model = fit.model
    given = {str(name): _as_array(value, str(name), side) for name, value in when.items()}
    year = None if YEAR in model.covariates else given.pop(YEAR, None)
    lacking = [name for name in model.covariates if name not in given]
    if year is not None:
        given |= {name: _recorded(fit, name, year, side) for name in lacking}
    needs_year = model.changes_with_time or bool(lacking)
    if set(given) != set(model.covariates) or needs_year != (year is not None):
        raise XmscError(
            f"{side} names {listed(when)}, but this fit needs {side}={_example(model)}."
        )
    words = [f"{name} = {_value_words(when[name])}" for name in when if name in given]
    if year is not None:
        words.insert(0, _value_words(when[YEAR]))
    return AskedClimate(in_year(fit, year, given or None), ", ".join(words))


def _of_period(fit: Fit[Model], text: str, side: Side) -> AskedClimate:
    period = Period.parse(side, text)
    years = xr.DataArray(period.years, dims="_period")
    means = {
        name: _recorded(fit, name, years, side).mean("_period", skipna=False)
        for name in fit.model.covariates
    }
    middle = xr.DataArray(period.years.mean())
    return AskedClimate(in_year(fit, middle, means or None), str(period))


def climate_of(fit: Fit[Model], when: When | None, side: Side) -> AskedClimate:
    model = fit.model
    if model.is_stationary:
        if when is not None:
            raise XmscError(
                f"This fit ({model.title}) does not change, so {side} cannot apply to it. Fit with "
                "trend=True or covariates; or fit each period apart, and call "
                "past.msc.compare(future)."
            )
        words = f"the fit {side}" if model.period is None else str(Period(*model.period))
        return AskedClimate(Conditions(fit), words)
    if when is None:
        raise XmscError(
            f"This fit changes, so say which climate is meant, as in {side}=2020 or "
            f"{side}={_example(model)}."
        )
    if isinstance(when, str):
        return _of_period(fit, when, side)
    if isinstance(when, Mapping):
        return _of_mapping(fit, when, side)
    if isinstance(when, tuple) and len(when) == 2 and all(isinstance(each, Real) for each in when):
        raise XmscError(
            f'Write a period as text, {side}="{when[0]}-{when[1]}", and several years as a list.'
        )
    return _of_mapping(fit, {YEAR: when}, side)
