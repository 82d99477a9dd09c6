"""Compare two climates: two fits, or two states of one fit."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xmsc.change.blocks import ENDS, OF_CHANCES, OF_LEVELS, SIDES, Pair, by_period, with_ends
from xmsc.change.climates import AskedClimate, When, climate_of
from xmsc.change.ensemble import PERCENTILES, across_models
from xmsc.change.pairing import paired
from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_probability
from xmsc.models.chances import LEVEL, one_number, with_level
from xmsc.models.conditions import Conditions, evaluate_together
from xmsc.models.fitted import read_fit
from xmsc.models.levels import Numbers, reduced_of_period, return_periods
from xmsc.results.attributes import OWNER, ROLE, bound_name, describe, describe_status, long_name_of
from xmsc.results.descriptions import Comparison
from xmsc.results.dimensions import RETURN_PERIOD
from xmsc.results.frame import Frame
from xmsc.results.models import AnnualModel
from xmsc.series.quantities import zero_has_meaning
from xmsc.series.records import FLOAT, INTEGER, Output
from xmsc.series.units import kind_of
from xmsc.stats.arrays import Arrays
from xmsc.stats.extremes.base import PeriodExtreme
from xmsc.stats.status import Status

BySide = Mapping[str, AskedClimate]
_BOUNDS = ("fitted_bound_before", "fitted_bound_after")
# The long name and units of each variable. {} stands for the quantity, or for its units.
_MEANINGS = {
    "level_before": ("return level of {} before", "{}"),
    "level_after": ("return level of {} after", "{}"),
    "difference": ("change in the return level of {}", "{}"),
    "ratio": ("ratio of the return levels of {}, after to before", "1"),
    "return_period_before": ("return period before", "year"),
    "return_period_after": ("return period after", "year"),
    "probability_ratio": ("ratio of the chances of passing the level, after to before", "1"),
    "p_value": ("p-value of no change in the return level", "1"),
    "fitted_bound_before": ("bound of the distribution that was fitted before", "{}"),
    "fitted_bound_after": ("bound of the distribution that was fitted after", "{}"),
    "agreement": ("share of the models whose change has the sign of the median", "1"),
    "n_models": ("number of models", "1"),
}


def climates_of(
    fit: xr.Dataset, other: xr.Dataset | None, before: When | None, after: When | None
) -> tuple[dict[str, AskedClimate], Frame]:
    """The two sides in the first fit's units, and the records of both."""
    first = read_fit(fit)
    if other is None and first.model.is_stationary and before is None and after is None:
        raise XmscError(
            "There is nothing to compare this fit with. Pass a second fit, as in "
            "past.msc.compare(future); or fit with trend=True or covariates, and pass before and "
            "after."
        )
    second, frame = (first, first.frame) if other is None else paired(first, other)
    climates = {
        "before": climate_of(first, before, "before"),
        "after": climate_of(second, after, "after"),
    }
    if other is not None and climates["before"].words == climates["after"].words:
        climates = {
            side: replace(climate, words=f"{climate.words} in the {nth} fit")
            for (side, climate), nth in zip(climates.items(), ("first", "second"), strict=True)
        }
    return climates, frame


def _evaluate(
    sides: Mapping[str, Conditions],
    ci: float | None,
    work: Callable[[Pair, Arrays], Arrays],
    outputs: Mapping[str, Output],
) -> dict[str, xr.Variable]:
    is_one_fit = sides["before"].fit is sides["after"].fit
    with_interval = frozenset(
        side for side, each in sides.items() if ci and not each.fit.model.why_no_interval
    )

    def on_block(extremes: Mapping[str, PeriodExtreme], arrays: Arrays) -> Arrays:
        return work(Pair(extremes, is_one_fit, ci, with_interval), arrays)

    return evaluate_together(sides, on_block, outputs, with_interval)


def _reduced(period: float) -> float:
    return float(reduced_of_period(np.asarray(period)))


def _numbers(
    sides: Mapping[str, Conditions], periods: xr.Variable, ci: float | None, with_ratio: bool
) -> tuple[dict[str, xr.Variable], xr.Variable]:
    """The variables of the result, and the flags that it adds to those of the fits."""
    of_level = LEVEL in sides["before"].arguments

    def names(quantities: list[str] | tuple[str, ...]) -> list[str]:
        return with_ends(quantities) if ci else list(quantities)

    def at_period(pair: Pair, period: float) -> Arrays:
        found = pair.levels(_reduced(period), with_ratio)
        if of_level:
            return found
        chances = pair.chances_of_level_before(_reduced(period), period)
        return found | chances | {"flags": found["flags"] | chances["flags"]}

    def of_periods(pair: Pair, _: Arrays) -> Arrays:
        return by_period(partial(at_period, pair), periods.values) | pair.bounds()

    by_periods = names([name for name in OF_LEVELS if with_ratio or name != "ratio"])
    by_periods += [] if of_level else names(OF_CHANCES)
    by_periods += ["p_value"] if ci else []
    sizes = {str(dim): size for dim, size in periods.sizes.items()}
    outputs = dict.fromkeys(by_periods, Output(float, sizes)) | dict.fromkeys(_BOUNDS, FLOAT)
    without_level = {side: each.without_argument(LEVEL) for side, each in sides.items()}
    found = _evaluate(without_level, ci, of_periods, outputs | {"flags": Output(np.int32, sizes)})
    flags = found.pop("flags")
    if of_level:
        found |= _evaluate(
            sides,
            ci,
            lambda pair, arrays: pair.chances_of_level(arrays[LEVEL].astype(float)),
            dict.fromkeys(names(OF_CHANCES), FLOAT) | {"flags": INTEGER},
        )
        flags = flags | found.pop("flags")
    return found, flags


def _in_order(variable: xr.Variable, frame: Frame) -> xr.Variable:
    return variable.transpose(..., *frame.dims, missing_dims="ignore")


def _described(
    variables: Mapping[str, xr.Variable], frame: Frame, description: Comparison
) -> dict[str, xr.Variable]:
    described = {}
    for name, (template, unit) in _MEANINGS.items():
        title = template.format(frame.label)
        units = frame.units if unit == "{}" else unit
        titles = {name: title}
        for end in ENDS:
            if description.across is not None:
                titles[f"{name}_{end}"] = (
                    f"{PERCENTILES[end]}th percentile over models of the {title}"
                )
            elif description.ci is not None:
                titles[f"{name}_{end}"] = f"{bound_name(end, description.ci)} of the {title}"
        more = {}
        if name == "difference" and kind_of(units) == "temperature":
            more["units_metadata"] = "temperature: difference"
        for each in filter(variables.__contains__, titles):
            described[each] = describe(
                _in_order(variables[each], frame), titles[each], units, **more
            )
    return described


def _level_coord(conditions: Conditions, frame: Frame) -> dict[str, xr.Variable]:
    """One level or a list of them. A pressure level of the input's keeps the name."""
    level = conditions.arguments[LEVEL]
    if level.dims not in ((), ("level",)) or "level" in frame.coords or level.chunks is not None:
        return {}
    return {"level": describe(level.astype(float), "level whose chances are compared", frame.units)}


def _is_proportional(climate: AskedClimate) -> bool:
    model = climate.fit.model
    return isinstance(model, AnnualModel) and model.estimator.predictor.needs_zero


def _record_lengths(climates: BySide, frame: Frame) -> dict[str, xr.Variable]:
    lengths = {}
    for side, climate in climates.items():
        name = climate.fit.model.length_name
        length = _in_order(climate.fit.variables[name], frame)
        lengths[f"n_years_{side}"] = describe(length, f"{long_name_of(name)}, {side}", "1")
    return lengths


@with_shared_text
def compare(
    fit: xr.Dataset,
    other: xr.Dataset | None = None,
    *,
    rp: Numbers = 50,
    level: Numbers | None = None,
    before: When | None = None,
    after: When | None = None,
    ci: float | None = 0.95,
    across: str | None = None,
) -> xr.Dataset:
    """How a return level, and the chance of passing a level, differ between two climates.

        difference = level_after − level_before,  ratio = level_after/level_before
        probability_ratio = return_period_before/return_period_after

    The climates are two fits, or two states of one fit with a trend or covariates. Within one fit,
    each interval is a profile of the likelihood. Between two, which are taken as independent, it
    combines the whole error distribution of each. Unless those are exact, the interval of a
    change is widened for a short record, as Student's t widens the normal.

    Parameters
    ----------
    {fit}
    other : Dataset, optional
        The fit of the climate after, of any kind. It must be of the same quantity and extreme, and
        on the same records, though either may have a further dimension such as scenarios. It is
        converted to the units of the first. Years that both share earn a warning.
    {rp}
    level : float, sequence of float or DataArray, optional
        The event whose chances are compared, as in `return_period`. By default it is the true
        level before, whose `return_period_before` is `rp` exactly.
    before, after : int, str, sequence of int or mapping, optional
        The two climates, for a fit that changes. Each is a year; a period such as "1981-2010"; or
        a mapping such as {"gmst": 1.2} or {"year": 2050, "soi": 0}, whose values may be lists or
        DataArrays. A year or a period takes the covariates from the fit's own record. A list in
        `after` becomes a dimension of that name, and one in `before` adds "_before" to it. A
        climate further outside the record than the record spans has the status `extrapolated`.
    ci : float or None, default 0.95
        The confidence of the intervals, which allow for sampling error alone. None is much faster.
    across : str, optional
        The dimension of models to sum up, or a coordinate that labels runs by their model. Each
        model counts once, by the median of its runs. A dimension such as `member` holds runs too.

    Returns
    -------
    Dataset
        `level_before`, `level_after`, `difference`, `ratio`, `return_period_before`,
        `return_period_after` and `probability_ratio`, each with `_lower` and `_upper`, and the
        `p_value` of no difference. Temperatures and sea levels have no `ratio`, and a negative
        level of an amount makes it NaN, with the status `implausible`. For minima, to pass a level
        is to fall below it.
        The coordinate `status` has the flags of both sides. Beyond
        `fitted_bound_before` or `fitted_bound_after` it has `beyond_bound`: that return period is
        infinite, and the probability ratio is infinite, zero, or NaN if beyond both. With `across`,
        each variable is the median over `n_models`, its `_lower` and `_upper` are their 10th and
        90th percentiles, and `agreement` is the share with the sign of the median difference. A
        ratio leaves out the models in which it is NaN, and is NaN if those are half. Lazy fits give
        a lazy result.

    Examples
    --------
    {synthetic_maxima}
    >>> future = (1.2 * rain[::-1]).assign_coords(year=rain.year.values + 80)
    >>> change = rain.msc.fit().msc.compare(future.msc.fit())
    >>> [round(change[name].item(), 2) for name in ("ratio_lower", "ratio", "ratio_upper")]
    [0.92, 1.2, 1.56]

    References
    ----------
    {coles_2001}

    {philip_2020}
    """
    periods = return_periods(rp)
    if ci is not None:
        require_probability("ci", ci)
    if across is not None:
        ci = None
    climates, frame = climates_of(fit, other, before, after)
    sides = {side: climates[side].conditions for side in SIDES}
    if level is not None:
        sides["before"] = with_level(sides["before"], level)
    coords = {RETURN_PERIOD: periods, **sides["before"].coords, **sides["after"].coords}
    if level is not None:
        coords |= _level_coord(sides["before"], frame)
    frame.reserve(*coords)
    if taken := coords.keys() & {*with_ends(_MEANINGS), "status"}:
        raise XmscError(f"A comparison needs the name {min(taken)!r}. Rename that covariate.")

    variables, status = _numbers(sides, periods, ci, zero_has_meaning(frame.name, frame.attrs))
    if "ratio" in variables and (frame.units or any(map(_is_proportional, climates.values()))):
        is_negative = (variables["level_before"] < 0) | (variables["level_after"] < 0)
        status = status | (is_negative * np.int32(Status.IMPLAUSIBLE))
    for climate in climates.values():
        extrapolated = climate.is_extrapolated * np.int32(Status.EXTRAPOLATED)
        status = climate.conditions.with_flags(
            status | climate.fit.variables["status"] | extrapolated
        )
    if across is None:
        coords |= _record_lengths(climates, frame)
    else:
        values = {name: each for name, each in variables.items() if name not in _BOUNDS}
        variables, frame = across_models(values, status, frame, across)
        status = variables.pop("status")
    coords["status"] = describe_status(_in_order(status, frame))
    coords["status"].attrs |= {ROLE: "status", OWNER: frame.name}

    description = Comparison(
        quantity=frame.quantity,
        model=climates["before"].fit.model,
        model_after=None if other is None else climates["after"].fit.model.title,
        before=climates["before"].words,
        after=climates["after"].words,
        of_level=level is not None,
        level=None if level is None else one_number(level),
        ci=ci,
        across=across,
    )
    return frame.dataset(_described(variables, frame, description), description, coords)
