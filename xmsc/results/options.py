"""The options shared by every method that starts from a time series. Results record them."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Literal, TypeAlias, TypedDict

import numpy as np

from xmsc.durations import duration_text, seconds_of
from xmsc.errors import XmscError, require_choice, require_whole

Extreme: TypeAlias = Literal["max", "min"]
Stamp: TypeAlias = Literal["start", "end"]
Accumulated: TypeAlias = Literal["daily", "total", False]
Absent: TypeAlias = Literal["missing", "zero"]
CALENDAR_TOTALS = ("day", "month", "season")
_MONTH_NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
# The splits into parts of the year, with the months of each part.
CALENDAR_KINDS: dict[str, dict[str, tuple[int, ...]]] = {
    "season": {"DJF": (12, 1, 2), "MAM": (3, 4, 5), "JJA": (6, 7, 8), "SON": (9, 10, 11)},
    "month": {name: (month,) for month, name in enumerate(_MONTH_NAMES.split(), 1)},
}

# Annual maxima have these built in. The others may be given anew.
BUILT_IN = (
    "year_start",
    "months",
    "min_coverage",
    "extreme",
    "totals",
    "stamp",
    "means",
    "accumulated",
    "absent",
)


class SeriesOptions(TypedDict, total=False):
    """Keyword arguments of every method that starts from a time series."""

    dim: str | None
    year_start: int
    months: Sequence[int] | int | None
    min_coverage: float
    min_years: int
    extreme: Extreme
    totals: str | None
    stamp: Stamp | None
    pool: str | None
    means: str | None
    accumulated: Accumulated | None
    absent: Absent


@dataclass(frozen=True)
class Options:
    """`SeriesOptions`, checked and with their defaults."""

    dim: str | None = None
    year_start: int = 1
    months: tuple[int, ...] | None = None
    min_coverage: float = 0.9
    min_years: int = 10
    extreme: Extreme = "max"
    totals: str | None = None
    stamp: Stamp | None = None
    pool: str | None = None
    means: str | None = None
    accumulated: Accumulated | None = None
    absent: Absent = "missing"
    # "season", "month", or the name of the labels. Only a split itself sets it.
    split: str | None = None

    @property
    def sign(self) -> Literal[1, -1]:
        """Minima are fitted as the maxima of the values times this."""
        return -1 if self.extreme == "min" else 1

    @property
    def extreme_word(self) -> str:
        return "minimum" if self.extreme == "min" else "maximum"

    @property
    def duration(self) -> str | None:
        """That of the totals or means, if either is asked for."""
        return self.totals or self.means

    def as_dict(self) -> dict[str, object]:
        """Without `split` if there is none, so that what was saved before it still holds."""
        return {name: value for name, value in asdict(self).items() if name != "split" or value}

    @classmethod
    def restored(cls, stored: Mapping[str, object]) -> "Options":
        """From `as_dict`."""
        given = {name: value for name, value in stored.items() if name != "split"}
        split = stored.get("split")
        return replace(cls.parse(given), split=None if split is None else str(split))

    @classmethod
    def parse(cls, given: Mapping[str, object], inherited: "Options | None" = None) -> "Options":
        """Check the options. `inherited` are those that annual maxima were made with."""
        for name in given:
            if name == "split":
                raise XmscError(
                    "This method does not take split. If it needs only annual maxima, give it "
                    "those of annual_maxima(split=...)."
                )
            require_choice("option", name, SeriesOptions.__annotations__)
        if inherited is None:
            return _checked(given)
        chosen = {name: value for name, value in given.items() if value is not None}
        options = _checked(inherited.as_dict() | chosen)
        for name in BUILT_IN:
            if getattr(inherited, name) != getattr(options, name):
                raise cannot_apply(name, getattr(inherited, name), given.get(name))
        return options


def cannot_apply(name: str, made_with: object, given: object) -> XmscError:
    return XmscError(
        f"These annual maxima were made with {name}={made_with!r}, so {name}={given!r} cannot "
        "apply. Leave it out, or start again from the time series."
    )


def month_before(month: int) -> int:
    return 12 if month == 1 else month - 1


def _checked(given: Mapping[str, object]) -> Options:
    chosen = {name: value for name, value in given.items() if value is not None}
    options = Options(**chosen)  # type: ignore[arg-type]  # Each field is checked below.
    months = _months(chosen.get("months"))
    if not isinstance(options.min_coverage, Real) or not 0 <= float(options.min_coverage) <= 1:
        raise XmscError(
            f"min_coverage is a share from 0 to 1, such as 0.9, not {options.min_coverage!r}."
        )
    require_choice("extreme", options.extreme, ["max", "min"])
    require_choice("stamp", chosen.get("stamp", "start"), ["start", "end"])
    require_choice("absent", options.absent, ["missing", "zero"])
    if options.accumulated is not None:
        require_choice("accumulated", options.accumulated, ["daily", "total", False])
    if options.totals is not None and options.means is not None:
        raise XmscError("Give totals or means, not both.")
    return replace(
        options,
        months=months,
        year_start=_year_start(chosen.get("year_start"), months or ()),
        min_years=require_whole("min_years", options.min_years, 1),
        min_coverage=float(options.min_coverage),
        totals=_duration("totals", options.totals),
        means=_duration("means", options.means),
    )


def _months(given: object) -> tuple[int, ...] | None:
    """The months in order, or None for the whole year."""
    if given is None:
        return None
    each = list(given) if np.iterable(given) else [given]
    months = sorted({require_whole("Each of months", month, 1, 12) for month in each})
    if not months:
        raise XmscError("months is empty. List the months to use, such as [6, 7, 8].")
    return tuple(months) if len(months) < 12 else None


def _year_start(given: object, months: tuple[int, ...]) -> int:
    """By default, the first month of a season that crosses New Year, or else January."""
    if given is None:
        start = 1
        while start in months and month_before(start) in months:
            start = month_before(start)
        return start
    start = require_whole("year_start", given, 1, 12)
    if start in months and month_before(start) in months:
        opening = next(month for month in months if month_before(month) not in months)
        raise XmscError(
            f"year_start={start} would cut the season months={list(months)} in two. "
            f"Pass year_start={opening}."
        )
    return start


def _duration(name: str, given: str | None) -> str | None:
    if given is None or given in CALENDAR_TOTALS:
        return given
    return duration_text(seconds_of(f'{name}, unless it is "day", "month" or "season",', given))
