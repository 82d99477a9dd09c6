"""A comparison of two climates in plain sentences."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.change.words import span_words
from xmsc.present.figures.words import capitalised, units_text
from xmsc.present.sections import interval_heading
from xmsc.results.descriptions import Comparison
from xmsc.results.dimensions import RETURN_PERIOD, Data
from xmsc.stats.status import describe

_MODEL_RANGE = "10th to 90th percentile of the models"
_NONE_DETECTED = " The interval includes no change, so none is detected."


def _with_minus(text: str) -> str:
    return text.replace("-", "−")


def rough(value: float) -> str:
    """A return period or a ratio, to two figures, or three where two would give 1."""
    if math.isinf(value):
        return "infinity"
    if value and not 1e-4 <= value < 1e7:
        return f"{value:.1e}"
    figures = 3 if 0.95 < value < 1.1 else 2
    return f"{float(f'{value:.{figures}g}'):,.10g}"


def percent(ratio: float, sign: str = "+") -> str:
    """The change that a ratio stands for. One that is not zero never reads as zero."""
    change = 100 * (ratio - 1)
    return _with_minus(f"{change:{sign}.1g}%" if abs(change) < 0.95 else f"{change:{sign},.0f}%")


def range_heading(description: Comparison) -> str | None:
    """What the variables' `_lower` and `_upper` are."""
    if description.across is not None:
        return _MODEL_RANGE
    return None if description.ci is None else interval_heading(description.ci)


def level_words(description: Comparison, part: Data) -> str:
    """Such as "50-year level", where the part is of one return period."""
    noun = "level" if description.model.sign > 0 else "low"
    period = part.coords.get(RETURN_PERIOD)
    if period is None or period.size != 1:
        return f"return {noun}" if description.model.sign > 0 else "return level of the lows"
    return f"{period.item():g}-year {noun}"


@dataclass(frozen=True)
class _Case:
    """One record, at one of each thing that was asked."""

    part: xr.Dataset
    description: Comparison

    def value(self, name: str) -> float:
        return float(self.part[name].values.item()) if name in self.part.variables else math.nan

    def ends(self, name: str) -> tuple[float, float]:
        return self.value(f"{name}_lower"), self.value(f"{name}_upper")

    @property
    def is_ensemble(self) -> bool:
        return self.description.across is not None

    @property
    def decimals(self) -> int:
        """Enough for two figures of the change, and at most five of the level."""
        level = max(abs(self.value("level_before")), abs(self.value("level_after")))
        sizes = np.abs([self.value("difference"), *self.ends("difference")])
        change = sizes.max(where=np.isfinite(sizes), initial=0) or level / 10
        size = max(change, level / 1000)
        return max(0, 1 - math.floor(math.log10(size))) if 0 < size < math.inf else 1

    def figure(self, value: float, sign: str = "-") -> str:
        if value and not round(value, self.decimals):
            return _with_minus(f"{value:{sign}.1g}")
        return _with_minus(f"{value:{sign},.{self.decimals}f}")

    def with_units(self, text: str, name: str = "level_before") -> str:
        return f"{text} {units_text(self.part[name].attrs.get('units'))}".strip()

    @property
    def why_missing(self) -> str:
        """A mask leaves the values NaN, and the status NaN or as it was."""
        status = self.value("status")
        return describe(int(status)).replace(" ", ", ") if status > 0 else "no_data"


def _change(case: _Case) -> tuple[str, str, str | None]:
    """Its size, the same with its sign, and its range if it has one."""
    ratio = case.value("ratio")
    if math.isfinite(ratio) and ratio > 0 and case.value("level_before") > 0:
        ends = case.ends("ratio")
        between = " to ".join(map(percent, ends)) if np.isfinite(ends).all() else None
        if between or not np.isfinite(case.ends("difference")).all():
            return percent(ratio)[1:], percent(ratio), between
    ends = case.ends("difference")
    signed = case.with_units(case.figure(case.value("difference"), "+"), "difference")
    between = case.with_units(" to ".join(case.figure(end, "+") for end in ends), "difference")
    return signed[1:], signed, None if np.isnan(ends).any() else between


def _level_sentence(case: _Case) -> str:
    description = case.description
    span = span_words(description, case.part)
    level = level_words(description, case.part)
    before = case.figure(case.value("level_before"))
    after = case.with_units(case.figure(case.value("level_after")))
    difference = case.value("difference")
    size, signed, between = _change(case)
    start = f"F{span[1:]}"
    if case.is_ensemble:
        count = int(case.value("n_models"))
        agreeing = round(case.value("agreement") * count)
        spread = f" (10th to 90th percentile: {between})" if between else ""
        return (
            f"{start} the {level} changes by {signed} in the median of {count} "
            f"model{'s' * (count != 1)}{spread}, and {agreeing} of them agree on the sign. The "
            f"median levels are {before} and {after}."
        )
    if difference == 0:
        text = f"{start} the {level} stays at {after}"
    elif before == case.figure(case.value("level_after")):
        text = f"{start} the {level} stays near {after}, and changes by {signed}"
    else:
        verb = "rises" if difference > 0 else "falls"
        text = f"{start} the {level} {verb} from {before} to {after}, by {size}"
    if description.ci is None:
        return f"{text}."
    if between is None:
        return f"{text}. No interval could be found."
    lower, upper = case.ends("ratio" if "%" in between else "difference")
    includes_none = lower <= (1 if "%" in between else 0) <= upper
    return f"{text} ({range_heading(description)}: {between})." + _NONE_DETECTED * includes_none


def _event_words(case: _Case) -> str:
    """Such as "A value above 73 mm"."""
    description = case.description
    side = "above" if description.model.sign > 0 else "below"
    if not description.of_level:
        if case.is_ensemble:
            return f"A value {side} each model's earlier {level_words(description, case.part)}"
        return f"A value {side} {case.with_units(case.figure(case.value('level_before')))}"
    level = case.value("level") if description.level is None else description.level
    if math.isnan(level):
        return f"A value {side} the given level"
    return f"A value {side} {case.with_units(_with_minus(f'{level:,.5g}'))}"


def _period_words(case: _Case, side: str) -> str:
    period = case.value(f"return_period_{side}")
    if math.isfinite(period):
        return f"has a return period of {rough(period)} years {side}"
    bound = case.value(f"fitted_bound_{side}")
    if math.isfinite(bound):
        return f"lies beyond the fitted bound of {case.with_units(case.figure(bound))} {side}"
    return f"is too rare to have a return period {side}"


def _ratio_words(case: _Case) -> str:
    ratio = case.value("probability_ratio")
    lower, upper = case.ends("probability_ratio")
    heading = "10th to 90th percentile" if case.is_ensemble else range_heading(case.description)
    if 0 < ratio < math.inf:
        text = f"It becomes {rough(ratio)} times as likely"
        if heading is None:
            return f"{text}."
        if math.isnan(lower + upper):
            return f"{text}. No interval could be found."
        ends = f"{rough(lower)} to {rough(upper)}"
        if math.isinf(upper) and lower > 1:
            ends = f"at least {rough(lower)}, with no upper limit"
        return f"{text} ({heading}: {ends})."
    text = "The probability ratio is " + (
        "undefined" if math.isnan(ratio) else "infinite" if ratio else "0"
    )
    if case.is_ensemble:
        known = not math.isnan(lower + upper)
        return f"{text} ({heading}: {rough(lower)} to {rough(upper)})." if known else f"{text}."
    text += ", but a fitted bound is uncertain"
    if 0 < lower < math.inf:
        return f"{text}: it becomes at least {rough(lower)} times as likely ({heading})."
    if 0 < upper < math.inf:
        return f"{text}: it becomes at most {rough(upper)} times as likely ({heading})."
    return f"{text}, and does not make a value impossible."


def _chance_sentence(case: _Case) -> str:
    event = _event_words(case)
    if np.isnan([case.value("return_period_before"), case.value("return_period_after")]).any():
        return f"{event} has no return period in one of the climates (status: {case.why_missing})."
    after = _period_words(case, "after")
    before = _period_words(case, "before")
    shared = "has a return period of "
    if before.startswith(shared):
        after = after.replace(shared, "of ")
    where = ", in the median of the models" if case.is_ensemble else ""
    lower, upper = case.ends("probability_ratio")
    includes_none = lower <= 1 <= upper and not case.is_ensemble
    return (
        f"{event} {before}, and {after}{where}. {_ratio_words(case)}"
        + _NONE_DETECTED * includes_none
    )


def sentences(part: xr.Dataset, description: Comparison) -> list[str]:
    """Of one record, at one of each thing asked: how the level changes, and how its chance does."""
    case = _Case(part, description)
    if math.isnan(case.value("difference")):
        return [f"The two climates could not be compared (status: {case.why_missing})."]
    return [_level_sentence(case), _chance_sentence(case)]


def headline(part: xr.Dataset, description: Comparison) -> str:
    """The two changes of `sentences` in a line each, for the title of a figure."""
    case = _Case(part, description)
    if math.isnan(case.value("difference")):
        return "The two climates could not be compared"
    _, signed, between = _change(case)
    level = f"{capitalised(level_words(description, part))} {signed}"
    if between:
        level += f" ({range_heading(description)}: {between})"
    ratio = case.value("probability_ratio")
    chance = "Probability ratio " + ("undefined" if math.isnan(ratio) else rough(ratio))
    ends = case.ends("probability_ratio")
    if not np.isnan(ends).any():
        chance += f" ({' to '.join(map(rough, ends))})"
    return f"{level}\n{chance}"
