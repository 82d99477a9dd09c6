"""Return levels, return periods and design-life levels of any fit."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias, overload

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.asking import Question
from xmsc.models.covariates import Covariates
from xmsc.models.stored import StoredFit
from xmsc.series.frame import describe
from xmsc.series.records import FLOAT, INTEGER, Output
from xmsc.series.timeaxis import Data
from xmsc.stats.arrays import Array, Arrays, reduced_variate
from xmsc.stats.distributions.base import from_log_survival, log_survival
from xmsc.stats.period_extreme import PeriodExtreme

RETURN_PERIOD = "return_period"
Numbers: TypeAlias = float | Sequence[float] | Array | xr.DataArray


def return_periods(rp: Numbers) -> xr.Variable:
    """The `return_period` coordinate: a scalar or a dimension."""
    years = np.asarray(rp)
    valid = years.dtype.kind in "iuf" and years.ndim < 2 and years.size
    if not valid or not (np.isfinite(years) & (years > 1)).all():
        raise XmscError(
            f"rp is a return period in years and must be above 1, such as 50; not {rp!r}."
        )
    variable = xr.Variable([RETURN_PERIOD] * years.ndim, years.astype(float))
    return describe(variable, "return period", "year")


def reduced_of_period(years: Array) -> Array:
    return from_log_survival(-np.log(years))


def require_probability(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise XmscError(f"{name} is a probability between 0 and 1, such as 0.95, not {value!r}.")
    return float(value)


def _levels(
    question: Question, reduced: xr.Variable, ci: float | None, title: str, asked: dict[str, Any]
) -> Data:
    fit, frame = question.fit, question.fit.frame
    if ci is not None:
        require_probability("ci", ci)
        question.with_intervals()
    nodes, shape = reduced.values.ravel().tolist(), reduced.shape

    def ask(law: PeriodExtreme, _: Arrays) -> Arrays:
        def each(rows: list[Array]) -> Array:
            return np.stack(rows) if shape else rows[0]

        answers = {"level": each([law.level(node) for node in nodes])}
        answers["flags"] = law.flags(answers["level"])
        if ci is not None:
            lower, upper = zip(*(law.interval(node, ci) for node in nodes), strict=True)
            answers |= {"lower": each(list(lower)), "upper": each(list(upper))}
        return answers

    sizes = {str(dim): size for dim, size in reduced.sizes.items()}
    frame.reserve(*question.coords)
    outputs = dict.fromkeys(["level", *(["lower", "upper"] if ci else [])], Output(float, sizes))
    answers = question.answer(
        ask, outputs | ({"flags": Output(np.int32, sizes)} if fit.of_peaks else {})
    )
    coords = question.coords | question.companions(answers.get("flags"))
    model: dict[str, Any] = fit.model | asked | {"needs": [], "ci": ci}
    level = describe(answers["level"], f"{title} of {frame.label}", frame.units)
    if ci is None:
        return frame.array(level, model, coords)
    bounds = {
        f"{frame.name}_{side}": describe(
            answers[side], f"{side} end of the {100 * ci:g}% interval of the {title}", frame.units
        )
        for side in ("lower", "upper")
    }
    result = frame.dataset({frame.name: level} | bounds, model, coords)
    result.variables[frame.name].attrs |= result.attrs
    return result


@overload
def return_level(
    fit: xr.Dataset,
    rp: Numbers = ...,
    *,
    year: Numbers | None = ...,
    ci: None = ...,
    covariates: Covariates | None = ...,
) -> xr.DataArray: ...
@overload
def return_level(
    fit: xr.Dataset,
    rp: Numbers = ...,
    *,
    year: Numbers | None = ...,
    ci: float,
    covariates: Covariates | None = ...,
) -> xr.Dataset: ...
def return_level(
    fit: xr.Dataset,
    rp: Numbers = 50,
    *,
    year: Numbers | None = None,
    ci: float | None = None,
    covariates: Covariates | None = None,
) -> Data:
    """The level that is passed with a chance of 1/`rp` in a year: F(x) = 1 − 1/rp.

    A fit that changes with time needs the `year`. With `ci=0.95` the result is a Dataset that adds
    `<name>_lower` and `<name>_upper`.
    """
    periods = return_periods(rp)
    question = Question(StoredFit.read(fit), coords={RETURN_PERIOD: periods}).in_year(
        year, covariates
    )
    reduced = xr.Variable(periods.dims, reduced_of_period(periods.values))
    return _levels(question, reduced, ci, "return level", {"kind": "return_level"})


def design_life_level(
    fit: xr.Dataset, start: int, end: int, *, p: float = 0.95, covariates: Covariates | None = None
) -> xr.DataArray:
    """The level that has the chance `p` of not being passed in any year from `start` to `end`."""
    reduced = xr.Variable((), reduced_variate(require_probability("p", p)))
    question = Question(StoredFit.read(fit)).over_life(start, end, covariates)
    asked = {"kind": "design_life_level", "start": start, "end": end, "p": p}
    level = _levels(question, reduced, None, f"{start}–{end} design-life level (p = {p:g})", asked)
    assert isinstance(level, xr.DataArray)
    return level


def _chances(question: Question, level: Numbers, name: str, title: str, units: str) -> xr.DataArray:
    fit = question.fit
    question.inputs["level"] = question.argument("level", level)
    fit.frame.reserve(*question.coords)

    def ask(law: PeriodExtreme, arrays: Arrays) -> Arrays:
        reduced = law.reduced(arrays["level"].astype(float))
        exponent = -1 if name == RETURN_PERIOD else 1
        flags = law.flags(reduced) * np.isfinite(arrays["level"])
        return {name: np.exp(exponent * log_survival(reduced)), "flags": flags}

    answers = question.answer(ask, {name: FLOAT, "flags": INTEGER})
    coords = question.coords | question.companions(answers["flags"])
    model: dict[str, Any] = fit.model | {
        "kind": name,
        "needs": [],
        "level": level if np.isscalar(level) else None,
    }
    # Levels on a return_period dimension are a natural question, so the variable's name gives way.
    frame = replace(fit.frame, name=f"actual_{name}" if name in answers[name].dims else name)
    return frame.array(describe(answers[name], title, units), model, coords)


def return_period(
    fit: xr.Dataset,
    level: Numbers,
    *,
    year: Numbers | None = None,
    covariates: Covariates | None = None,
) -> xr.DataArray:
    """The years in which `level` is passed once, on average: 1/(1 − F(level))."""
    question = Question(StoredFit.read(fit)).in_year(year, covariates)
    return _chances(question, level, RETURN_PERIOD, "return period", "year")


def exceedance_probability(
    fit: xr.Dataset, level: Numbers, start: int, end: int, *, covariates: Covariates | None = None
) -> xr.DataArray:
    """The chance that `level` is passed at least once from `start` to `end`, both included."""
    question = Question(StoredFit.read(fit)).over_life(start, end, covariates)
    return _chances(
        question,
        level,
        "exceedance_probability",
        f"chance of passing the level, {start}–{end}",
        "1",
    )
