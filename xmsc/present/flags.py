"""A sentence for each flag: which records have it, the year and value behind it, and what to do."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.present.figures.words import capitalised, units_text
from xmsc.present.flag_words import ADVICE_FOR_LABELS, FLAG_WORDS
from xmsc.present.sections import year_runs
from xmsc.results.attributes import is_interpolated
from xmsc.results.descriptions import Description
from xmsc.results.dimensions import CATEGORY, DURATION, YEAR
from xmsc.results.options import CALENDAR_KINDS, Options
from xmsc.series.places import label_text, place_name
from xmsc.stats.arrays import Array
from xmsc.stats.status import Status, describe, has
from xmsc.stats.suspects import suspects

FLAGS = "xmsc_flags"  # The attribute in which a job leaves the sentences, one to a line.
_MOST_NAMED = 3
_OF_THE_EXTREME = Status.INFEASIBLE | Status.IMPLAUSIBLE | Status.UNLIKE_NEIGHBOURS
_SHOWN_BY_YEARS = (
    _OF_THE_EXTREME
    | Status.SUSPECT_OUTLIER
    | Status.RECORD_DROPPED
    | Status.MANY_ZEROS
    | Status.TOO_FEW_YEARS
    | Status.CONSTANT
)


@dataclass(frozen=True)
class Flagged:
    """One record that has a flag."""

    flag: Status
    variable: str  # Empty if the status is that of the whole result.
    index: Mapping[Hashable, int]
    record: xr.Dataset


@dataclass(frozen=True)
class Years:
    """One record's annual extremes, in flat arrays. Pooled members follow one another."""

    years: Array
    values: Array
    counted: Array
    units: str | None
    coverage: Array | None = None
    times: Array | None = None
    kind: str = ""  # Of storm, if the record has several.
    other_kinds: tuple[str, ...] = ()  # With the same flag.

    @classmethod
    def of(
        cls,
        values: xr.DataArray,
        least_coverage: float = 0,
        coverage: xr.Variable | None = None,
        times: xr.Variable | None = None,
    ) -> "Years":
        def flat(variable: xr.Variable) -> Array:
            return np.asarray(variable.set_dims(values.sizes).values.ravel())

        shares = None if coverage is None else flat(coverage)
        counted = np.isfinite(values.values.ravel())
        if shares is not None:
            counted &= shares >= least_coverage - 1e-9
        return cls(
            years=flat(values[YEAR].variable),
            values=values.values.ravel().astype(float),
            counted=counted,
            units=values.attrs.get("units"),
            coverage=shares,
            times=None if times is None else flat(times),
        )

    def event(self, place: int) -> str:
        """Such as "354 km/h on 1998-07-16"."""
        amount = f"{self.values[place]:.5g} {units_text(self.units)}".strip()
        date = "" if self.times is None else str(self.times[place])[:10]
        return f"{amount} on {date}" if date[:1].isdigit() else f"{amount} in {self.years[place]}"

    def most(self, scores: Array, among: Array) -> int:
        return int(np.argmax(np.where(among, scores, -np.inf)))


YearsBehind: TypeAlias = Callable[[Flagged], Years | None]


def _suspect(years: Years, sign: int) -> str:
    counted = np.where(years.counted, years.values, np.nan)
    furthest = years.most(np.abs(counted - np.nanmedian(counted)), years.counted)
    with np.errstate(all="ignore"):
        is_suspect = suspects(sign * counted[:, None], years.counted[:, None])[:, 0]
    others = np.setdiff1d(years.years[is_suspect], years.years[furthest])
    words = f"{years.event(furthest)}, against a median year of {np.nanmedian(counted):.4g}"
    also = [year_runs(others)] if others.size else []
    if years.other_kinds:
        also.append(f"the maxima of {', '.join(years.other_kinds)}")
    return words + (f" (see also {', and '.join(also)})" if also else "")


def _dropped(years: Years, sign: int) -> str:
    dropped = np.isfinite(years.values) & ~years.counted
    if years.coverage is None or not dropped.any():
        return ""
    place = years.most(sign * years.values, dropped)
    kept = years.most(sign * years.values, years.counted)
    if sign * years.values[place] <= sign * years.values[kept]:
        return ""
    complete = np.floor(100 * years.coverage[place] + 1e-6)  # As a --min-coverage, it admits it.
    return (
        f"{years.event(place)}, in a year {complete:.0f}% complete, against "
        f"{years.event(kept)} among those that count"
    )


def _evidence(flag: Status, years: Years, sign: int) -> str:
    n_counted = int(years.counted.sum())
    if not n_counted:
        return ""
    if flag == Status.SUSPECT_OUTLIER:
        return _suspect(years, sign)
    if flag == Status.RECORD_DROPPED:
        return _dropped(years, sign)
    if flag == Status.MANY_ZEROS:
        zero = years.counted & (years.values == 0)
        when = year_runs(np.unique(years.years[zero])) if zero.any() else ""
        return f"{zero.sum()} of {n_counted} years ({when})" if when else ""
    if flag == Status.TOO_FEW_YEARS:
        return f"it has {year_runs(np.unique(years.years[years.counted]))}"
    return f"the extreme is {years.event(years.most(sign * years.values, years.counted))}"


def own_years(flagged: Flagged) -> Years | None:
    """Those that a fit keeps. Of several kinds of storm, they are one flagged kind's."""
    record = flagged.record
    if "maxima" not in record or YEAR not in record["maxima"].dims:
        return None
    if CATEGORY not in record["maxima"].dims:
        return Years.of(record["maxima"])
    if "status" not in record or record["status"].dims != (CATEGORY,):
        return None
    (kinds,) = np.nonzero(has(record["status"].fillna(0).values.astype(int), flagged.flag))
    if not kinds.size:
        return None
    of_kinds = record["maxima"].isel({CATEGORY: kinds})
    place = 0
    if flagged.flag == Status.SUSPECT_OUTLIER:  # The worst value must not go unnamed.
        rows = of_kinds.transpose(CATEGORY, ...).values.reshape(kinds.size, -1)
        known = [row[np.isfinite(row)] for row in rows]
        place = int(
            np.argmax([abs(row - np.median(row)).max() if row.size else 0 for row in known])
        )
    maxima = of_kinds.isel({CATEGORY: place})
    names = [label_text(kind) for kind in of_kinds[CATEGORY]]
    kind = names.pop(place)
    return replace(Years.of(maxima), kind=kind, other_kinds=tuple(names))


def _by_record(status: xr.Variable, description: Description) -> xr.Variable:
    """The flags of all that was asked of a record. Each duration has a record of its own."""
    asked = [d for d in status.dims if description.role_of(d) == "asked" and d != DURATION]
    bits = xr.Variable(status.dims, np.nan_to_num(status.values).astype(np.int32))
    return bits.reduce(np.bitwise_or.reduce, asked) if asked else bits


def _name(result: xr.Dataset, flagged: Flagged) -> str:
    of_place = {dim: n for dim, n in flagged.index.items() if dim != DURATION}
    words = [place_name(result, of_place)]
    duration = flagged.record.coords.get(DURATION)
    if duration is not None and duration.dtype.kind == "m" and not duration.ndim:
        words.append(label_text(duration))
    return ", ".join(filter(None, words))


def flag_sentences(
    result: xr.Dataset,
    description: Description,
    statuses: Mapping[str, xr.Variable],
    years_behind: YearsBehind = own_years,
) -> list[str]:
    """One for each flag of each variable. Of many records, it counts them and names the first."""
    options = getattr(description, "options", Options())
    sign = options.sign

    def evidence(flagged: Flagged) -> str:
        if not flagged.flag & _SHOWN_BY_YEARS or is_interpolated(result):
            return ""
        years = years_behind(flagged)
        words = "" if years is None else _evidence(flagged.flag, years, sign)
        return f"for {years.kind}, {words}" if words and years and years.kind else words

    def sentence(flag: Status, variable: str, bits: xr.Variable) -> str:
        places = np.flatnonzero(has(bits.values, flag))
        named = []
        for place in places[:_MOST_NAMED]:
            index = dict(zip(bits.dims, map(int, np.unravel_index(place, bits.shape)), strict=True))
            flagged = Flagged(flag, variable, index, result.isel(index))
            named.append([_name(result, flagged), evidence(flagged)])
        meaning, advice = FLAG_WORDS[flag]
        if options.split and options.split not in CALENDAR_KINDS:
            advice = ADVICE_FOR_LABELS.get(flag, "{}").format(advice)
        finding = f"{meaning} ({describe(flag)})"
        if len(places) == 1:
            ((name, shown),) = named
            subject = ", ".join(filter(None, [name, variable]))
            lead = f"{subject}: {finding}" if subject else capitalised(finding)
            return f"{lead}: {shown}. {advice}" if shown else f"{lead}. {advice}"
        records = [": ".join(filter(None, each)) for each in named]
        if len(places) > _MOST_NAMED:
            records.append(f"and {len(places) - _MOST_NAMED:,} more")
        count = f"In {len(places):,} of {bits.size:,} records" + (variable and f" of {variable}")
        return f"{count}, {finding}. {'; '.join(records)}. {advice}"

    sentences = []
    for variable, status in statuses.items():
        bits = _by_record(status, description)
        present = Status(int(np.bitwise_or.reduce(bits.values, axis=None)))
        sentences += [sentence(flag, variable, bits) for flag in FLAG_WORDS if flag & present]
    return sentences
