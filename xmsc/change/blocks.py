"""The numbers of a comparison, for one block of records at a time."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xmsc.models.chances import flags_of_level, period_of, reduced_interval
from xmsc.results.attributes import VALUE_AND_ENDS
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.change.between import BetweenFits
from xmsc.stats.change.limits import ChangeLimits
from xmsc.stats.change.within import WithinFit
from xmsc.stats.extremes.base import PeriodExtreme, scores_of
from xmsc.stats.extremes.profiled import ProfiledExtreme
from xmsc.stats.probabilities import log_survival
from xmsc.stats.status import Status, flag

SIDES = ("before", "after")
ENDS = ("lower", "upper")
OF_LEVELS = ("level_before", "level_after", "difference", "ratio")
OF_CHANCES = ("return_period_before", "return_period_after", "probability_ratio")


def with_ends(names: Iterable[str]) -> list[str]:
    return [f"{name}{end}" for name in names for end in VALUE_AND_ENDS]


@dataclass(frozen=True)
class Pair:
    """Two climates, and which intervals can be had of them."""

    extremes: Mapping[str, PeriodExtreme]  # By side.
    is_one_fit: bool
    ci: float | None
    with_interval: frozenset[str]  # The sides that have a sample behind them.

    @cached_property
    def _change(self) -> ChangeLimits | None:
        if self.with_interval != set(SIDES):
            return None
        before, after = self.extremes.values()
        if not self.is_one_fit:
            return BetweenFits(before, after)
        if isinstance(before, ProfiledExtreme) and isinstance(after, ProfiledExtreme):
            return WithinFit(before, after)
        return None  # Combined kinds have no one likelihood.

    @property
    def _score(self) -> float:
        assert self.ci is not None
        return scores_of(self.ci)[1]

    def _finished(self, values: Arrays, limits: Arrays, flags: Array) -> Arrays:
        """With NaN, and a flag, for the limits that were asked for and could not be had."""
        found = dict(values)
        for name, value in values.items() if self.ci is not None else ():
            lower, upper = limits.get(name, np.full((2, len(value)), np.nan))
            found |= {f"{name}_lower": lower, f"{name}_upper": upper}
            flags = flags | flag(~np.isnan(value) & np.isnan(lower + upper), Status.NO_INTERVAL)
        return found | {"flags": flags}

    def levels(self, reduced: float, with_ratio: bool) -> Arrays:
        before, after = (extreme.level(reduced) for extreme in self.extremes.values())
        values = {"level_before": before, "level_after": after, "difference": after - before}
        # A ratio of levels on either side of zero means nothing.
        are_amounts = (before >= 0) & (after >= 0)
        if with_ratio:
            values["ratio"] = np.where(are_amounts, after / before, np.nan)
        limits = {
            f"level_{side}": self.extremes[side].level_limits(reduced, [-self._score, self._score])
            for side in self.with_interval
        }
        p_value = np.full(len(before), np.nan)
        if (change := self._change) is not None:
            limits["difference"], ratio, p_value = change.of_levels(
                reduced, self._score, with_ratio
            )
            if ratio is not None:
                limits["ratio"] = ratio
        limits = {
            name: np.where(np.isnan(values[name]), np.nan, ends) for name, ends in limits.items()
        }
        p_value = np.where(np.isnan(after - before), np.nan, p_value)
        flags = self.extremes["before"].flags(before) | self.extremes["after"].flags(after)
        return self._finished(values, limits, flags) | {"p_value": p_value}

    def chances_of_level(self, level: Array) -> Arrays:
        reduced = {side: extreme.reduced(level) for side, extreme in self.extremes.items()}
        values = {f"return_period_{side}": period_of(variate) for side, variate in reduced.items()}
        log_ratio = log_survival(reduced["after"]) - log_survival(reduced["before"])
        values["probability_ratio"] = np.exp(log_ratio)
        limits = {}
        for side in self.with_interval:
            ends = reduced_interval(self.extremes[side], level, self._score)
            limits[f"return_period_{side}"] = period_of(ends)
        if (change := self._change) is not None:
            soonest = np.stack([ends[0] for ends in limits.values()])
            has_chance = np.isfinite(soonest).any(0) & ~np.isnan(
                sum(values[name] for name in limits)
            )
            ends = change.of_log_probability_ratio(level, self._score)
            limits["probability_ratio"] = np.where(has_chance, np.exp(ends), np.nan)
        flags = [flags_of_level(self.extremes[side], level, reduced[side]) for side in SIDES]
        return self._finished(values, limits, flags[0] | flags[1])

    def chances_of_level_before(self, reduced: float, period: float) -> Arrays:
        """Of the true level of that period, which is uncertain, and not of its estimate."""
        level = self.extremes["before"].level(reduced)
        variate = self.extremes["after"].reduced(level)
        before = np.where(np.isnan(level), np.nan, period)
        values = {"return_period_before": before, "return_period_after": period_of(variate)}
        values["probability_ratio"] = before / values["return_period_after"]
        limits = {"return_period_before": np.stack([before, before])}
        if (change := self._change) is not None:
            after = period_of(change.of_reduced_after(reduced, self._score))
            after = np.where(np.isnan(variate), np.nan, after)
            limits |= {"return_period_after": after, "probability_ratio": period / after[::-1]}
        flags = flags_of_level(self.extremes["after"], level, variate)
        return self._finished(values, limits, flags)

    def bounds(self) -> Arrays:
        return {f"fitted_bound_{side}": each.bound() for side, each in self.extremes.items()}


def by_period(work: Callable[[float], Arrays], periods: Array) -> Arrays:
    """With a first axis for the return periods, if there is a list of them."""
    found = [work(period) for period in periods.ravel().tolist()]
    if not periods.ndim:
        return found[0]
    return {name: np.stack([each[name] for each in found]) for name in found[0]}
