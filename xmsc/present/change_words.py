"""A comparison of two climates in plain sentences."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xmsc.change.climates import Side
from xmsc.change.words import climate_words, span_words
from xmsc.io.gistemp import MONTHS
from xmsc.present.change_caveats import advice_on_negative, caveat, has_status, is_negative_amount
from xmsc.present.figures.words import capitalised, units_text
from xmsc.present.sections import interval_heading
from xmsc.results.descriptions import Comparison
from xmsc.results.dimensions import RETURN_PERIOD, Data
from xmsc.results.field_words import month_runs
from xmsc.stats.status import Status, describe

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


def is_yearly(period: float) -> bool:
    """Whether a return period would read as "1 years"."""
    return rough(period) == "1"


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


def season_words(description: Comparison) -> str:
    """Such as " in Jun–Aug" or " in years from Oct". It is empty for whole calendar years."""
    start, months = description.options.year_start, description.options.months
    if months is None:
        return "" if start == 1 else f" in years from {MONTHS[start - 1]}"
    ends = [[name[:3] for name in run] for run in month_runs(months, start)]
    return f" in {' and '.join(map('–'.join, ends))}"


def given_level(description: Comparison, part: Data) -> float | None:
    """The one event that this part is of. The input may have its own `level`, of pressure."""
    if not description.of_level or description.level is not None:
        return description.level
    level = part.coords.get("level")
    if level is None or level.size != 1 or level.attrs.get("units") != description.quantity.units:
        return None
    return float(level.item())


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

    def climate(self, side: Side) -> str:
        """Such as "in 2050" or "at gmst = 2"."""
        words = climate_words(self.description, self.part, side)
        return f"{'at' if ' = ' in words.partition(',')[0] else 'in'} {words}"

    @property
    def opening(self) -> str:
        """Such as "From 1990 to 2050 the 50-year level"."""
        span = capitalised(span_words(self.description, self.part))
        level = level_words(self.description, self.part)
        return f"{span} the {level}{season_words(self.description)}"

    @property
    def is_beyond_bound(self) -> bool:
        return bool(has_status(self.part, Status.BEYOND_BOUND))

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
    before = case.figure(case.value("level_before"))
    after = case.with_units(case.figure(case.value("level_after")))
    difference = case.value("difference")
    size, signed, between = _change(case)
    if case.is_ensemble:
        count = int(case.value("n_models"))
        agreeing = round(case.value("agreement") * count)
        spread = f" (10th to 90th percentile: {between})" if between else ""
        return (
            f"{case.opening} changes by {signed} in the median of {count} "
            f"model{'s' * (count != 1)}{spread}, and {agreeing} of them agree on the sign. The "
            f"median levels are {before} and {after}."
        )
    if difference == 0:
        text = f"{case.opening} stays at {after}"
    elif before == case.figure(case.value("level_after")):
        text = f"{case.opening} stays near {after}, and changes by {signed}"
    else:
        verb = "rises" if difference > 0 else "falls"
        text = f"{case.opening} {verb} from {before} to {after}, by {size}"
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
    level = given_level(description, case.part)
    if level is None:
        return f"A value {side} the given level"
    return f"A value {side} {case.with_units(_with_minus(f'{level:,.5g}'))}"


def _period_words(case: _Case, side: Side) -> str:
    period = case.value(f"return_period_{side}")
    climate = case.climate(side)
    if is_yearly(period):
        return f"comes nearly every year {climate}"
    if math.isfinite(period):
        return f"has a return period of {rough(period)} years {climate}"
    bound = case.value(f"fitted_bound_{side}")
    if case.is_beyond_bound and math.isfinite(bound):
        return f"lies beyond the fitted bound of {case.with_units(case.figure(bound))} {climate}"
    return f"is too rare to have a return period {climate}"


def _ratio_words(case: _Case) -> str:
    ratio = case.value("probability_ratio")
    lower, upper = case.ends("probability_ratio")
    heading = "10th to 90th percentile" if case.is_ensemble else range_heading(case.description)
    if 0 < ratio < math.inf:
        text = f"It becomes {rough(ratio)} times as likely"
        if ratio > 1 and is_yearly(case.value("return_period_after")):
            text += ", the most that it can"
        if heading is None:
            return f"{text}."
        if math.isnan(lower + upper):
            return f"{text}. No interval could be found."
        ends = f"{rough(lower)} to {rough(upper)}"
        if rough(lower) == rough(upper):
            ends = f"both ends round to {rough(lower)}"
        if math.isinf(upper) and lower > 1:
            ends = f"at least {rough(lower)}, with no upper limit"
        return f"{text} ({heading}: {ends})."
    text = "The probability ratio is " + (
        "undefined" if math.isnan(ratio) else "infinite" if ratio else "0"
    )
    if case.is_ensemble:
        known = not math.isnan(lower + upper)
        return f"{text} ({heading}: {rough(lower)} to {rough(upper)})." if known else f"{text}."
    if not case.is_beyond_bound:
        return "Its chance is too small for a probability ratio."
    text += ", but a fitted bound is uncertain"
    if 0 < lower < math.inf:
        return f"{text}: it becomes at least {rough(lower)} times as likely ({heading})."
    if 0 < upper < math.inf:
        return f"{text}: it becomes at most {rough(upper)} times as likely ({heading})."
    return f"{text}, and does not make a value impossible."


def _chance_sentence(case: _Case) -> str:
    event = _event_words(case) + season_words(case.description)
    periods = [case.value("return_period_before"), case.value("return_period_after")]
    either = f"{case.climate('before')} or {case.climate('after')}"
    if np.isnan(periods).any():
        return f"{event} has no return period {either} (status: {case.why_missing})."
    if np.isinf(periods).all() and not case.is_beyond_bound:
        return f"{event} is too rare to have a return period {either}. Check it, and its units."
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


def _negative_sentence(case: _Case) -> str:
    return (
        f"{case.opening} cannot be compared: the fit puts it below zero, which is impossible "
        f"({describe(Status.IMPLAUSIBLE)}). {advice_on_negative(case.description)}"
    )


def sentences(part: xr.Dataset, description: Comparison) -> list[str]:
    """Of one record, at one of each thing asked: how the level changes, and how its chance does."""
    case = _Case(part, description)
    if math.isnan(case.value("difference")):
        return [f"{case.opening} could not be compared (status: {case.why_missing})."]
    caution = caveat(part, description)
    chance = _chance_sentence(case) + caution
    if is_negative_amount(part):
        return [_negative_sentence(case), *([chance] if description.of_level else [])]
    return [_level_sentence(case) + caution, chance]


def headline(part: xr.Dataset, description: Comparison) -> str:
    """The two changes of `sentences` in a line each, for the title of a figure."""
    case = _Case(part, description)
    if math.isnan(case.value("difference")):
        return "The two climates could not be compared"
    subject = capitalised(level_words(description, part)) + season_words(description)
    if is_negative_amount(part):
        return f"{subject} below zero, which is impossible: no change can be given"
    _, signed, between = _change(case)
    level = f"{subject} {signed}"
    if between:
        level += f" ({range_heading(description)}: {between})"
    ratio = case.value("probability_ratio")
    if not case.is_beyond_bound and ratio in (0, math.inf):
        return f"{level}\nThe event is too rare for a probability ratio"
    chance = "Probability ratio " + ("undefined" if math.isnan(ratio) else rough(ratio))
    ends = case.ends("probability_ratio")
    if not np.isnan(ends).any() and rough(ends[0]) != rough(ends[1]):
        chance += f" ({' to '.join(map(rough, ends))})"
    return f"{level}\n{chance}"
