"""The options shared by every method that starts from a time series."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import timedelta
from numbers import Integral, Real
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, require_choice

CALENDAR_TOTALS = ("day", "month", "season")

# Annual maxima have these built in. The others may be given anew.
BUILT_IN = ("year_start", "months", "min_coverage", "extreme", "totals", "stamp")


class SeriesOptions(TypedDict, total=False):
    """Keyword arguments of every method that starts from a time series."""

    dim: str | None
    year_start: int
    months: Sequence[int] | int | None
    min_coverage: float
    min_years: int
    extreme: str
    totals: str | None
    stamp: str | None
    pool: str | None


def require_whole(name: str, value: object, low: int, high: float = np.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        bounds = f"from {low} to {high}" if high < np.inf else f"of at least {low}"
        raise XmscError(f"{name} must be a whole number {bounds}, not {value!r}.")
    return int(value)


def seconds_of(name: str, duration: object) -> int:
    """The length of a duration such as "3D". A bare number has no unit, so it is refused."""
    spelled = isinstance(duration, str) and re.search(r"\d.*[A-Za-z]", duration)
    if spelled or isinstance(duration, timedelta | np.timedelta64):
        text = (
            re.sub(r"(?<=\d)[dH]$", lambda unit: unit[0].swapcase(), duration)
            if isinstance(duration, str)
            else duration
        )
        try:
            seconds = pd.Timedelta(text).total_seconds()
        except ValueError:
            seconds = -1
        if seconds >= 0 and not str(duration).endswith("M"):
            return round(float(seconds))
    raise XmscError(f'{name} must be a length of time such as "3D" or "6h", not {duration!r}.')


def _season_start(months: Sequence[int]) -> int:
    """The first month of the season that holds January, or 1 if none crosses New Year."""
    start = 13
    while 1 in months and start - 1 in months:
        start -= 1
    return start if start < 13 else 1


@dataclass(frozen=True)
class Options:
    """`SeriesOptions`, checked and with their defaults."""

    dim: str | None = None
    year_start: int = 1
    months: tuple[int, ...] | None = None
    min_coverage: float = 0.9
    min_years: int = 10
    extreme: str = "max"
    totals: str | None = None
    stamp: str | None = None
    pool: str | None = None

    @property
    def sign(self) -> int:
        return -1 if self.extreme == "min" else 1

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def parse(
        cls, given: Mapping[str, Any], inherited: Mapping[str, Any] | None = None
    ) -> "Options":
        """Check the options. `inherited` are those that annual maxima were made with."""
        for name in given:
            require_choice("option", name, [field.name for field in fields(cls)])
        chosen = {name: value for name, value in given.items() if value is not None}
        made_with = {name: value for name, value in (inherited or {}).items() if value is not None}
        options = cls._checked(made_with | chosen)
        if inherited is not None:
            before = cls._checked(made_with)
            for name in BUILT_IN:
                if getattr(before, name) != getattr(options, name):
                    raise XmscError(
                        f"These annual maxima were made with {name}={getattr(before, name)!r}, so "
                        f"{name}={given.get(name)!r} cannot apply. Leave it out, or start again "
                        "from the time series."
                    )
        return options

    @classmethod
    def _checked(cls, values: dict[str, Any]) -> "Options":
        values = dict(values)
        if "months" in values:
            listed = values["months"]
            listed = list(listed) if np.iterable(listed) else [listed]
            months = sorted({require_whole("Each of months", month, 1, 12) for month in listed})
            if not months:
                raise XmscError("months is empty. List the months to use, such as [6, 7, 8].")
            values["months"] = tuple(months) if len(months) < 12 else None
        months = values.get("months") or []
        start = require_whole("year_start", values.get("year_start", _season_start(months)), 1, 12)
        if start in months and (start - 2) % 12 + 1 in months:
            whole = next(month for month in months if (month - 2) % 12 + 1 not in months)
            raise XmscError(
                f"year_start={start} would cut the season months={list(months)} in two. "
                f"Pass year_start={whole}."
            )
        values["year_start"] = start
        values["min_years"] = require_whole("min_years", values.get("min_years", 10), 1)
        coverage = values.get("min_coverage", 0.9)
        if not isinstance(coverage, Real) or not 0 <= float(coverage) <= 1:
            raise XmscError(f"min_coverage is a share from 0 to 1, such as 0.9, not {coverage!r}.")
        values["min_coverage"] = float(coverage)
        require_choice("extreme", values.get("extreme", "max"), ["max", "min"])
        require_choice("stamp", values.get("stamp", "start"), ["start", "end"])
        if values.get("totals", "day") not in CALENDAR_TOTALS:
            seconds = seconds_of(
                'totals, unless it is "day", "month" or "season",', values["totals"]
            )
            values["totals"] = duration_text(seconds)
        return cls(**values)


def duration_text(seconds: float) -> str:
    """The shortest spelling of a duration, such as "5D"."""
    for unit, size in (("D", 86400), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{int(seconds // size)}{unit}"
    return f"{seconds:g}s"


def duration_words(seconds: float) -> str:
    """A duration as engineers print it, such as "15 min" or "24 h"."""
    return f"{seconds / 3600:g} h" if seconds % 3600 == 0 else f"{seconds / 60:g} min"
