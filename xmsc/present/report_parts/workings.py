"""The workings behind a result: its sample with dates, and the years left out."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import xarray as xr

from xmsc.design.definitions import DEFINITIONS
from xmsc.errors import listed
from xmsc.present.report_parts.places import Site, nearest_first
from xmsc.present.sections import Section, number, year_runs
from xmsc.present.views.base import ResultView
from xmsc.results import descriptions as kinds
from xmsc.results.attributes import as_dataset, companion
from xmsc.results.dimensions import YEAR, positions
from xmsc.results.field_words import MONTH_NAMES
from xmsc.results.frame import without_annual
from xmsc.results.options import Options
from xmsc.results.stored import description_of
from xmsc.series.places import place_name
from xmsc.stats.arrays import Array

MOST_SAMPLES = 12  # Records whose every year is listed.
MOST_FITS = 60
_MOST_COLUMNS = 12
_MOST_STORMS = 300
_SIDE_BY_SIDE = 3
_GUTTER = "\N{EM SPACE}\N{EM SPACE}"


@dataclass(frozen=True)
class Workings:
    """Of one variable. Any part may be absent."""

    fit: xr.Dataset | None = None
    dated: xr.DataArray | None = None  # The input's annual maxima or peaks, with their times.
    purpose: str = ""  # Which values the fit is for, if the result has several.
    is_traced: bool = False  # Whether the result is made from its levels by a further rule.
    shares_growth: bool = False  # Whether the fit's durations went into one growth curve.
    scaling: str = ""  # What the input was scaled by before the fit, which its unit does not show.
    warming_rule: str = ""

    @property
    def maxima(self) -> xr.DataArray | None:
        """The very ones that were fitted, if there is a fit."""
        if self.fit is not None and "maxima" in self.fit:
            return self.fit["maxima"]
        return self.dated if self.dated is not None and YEAR in self.dated.dims else None

    @property
    def _described(self) -> xr.Dataset:
        assert self.fit is not None or self.dated is not None
        return as_dataset(self.dated if self.fit is None else self.fit)  # type: ignore[arg-type]

    @property
    def view(self) -> ResultView[kinds.Description]:
        described = self._described
        return ResultView(described, description_of(described))

    @property
    def options(self) -> Options:
        options: Options = getattr(self.view.description, "options", Options())
        return options

    @property
    def subject(self) -> str:
        quantity = self.view.description.quantity
        label = without_annual(quantity.label, self.options.extreme_word)
        words = f"for {self.purpose}" if self.purpose else f"of {label}"
        return words + self.scaling + (f" ({quantity.units})" if quantity.units else "")


def _rises_with(one: xr.DataArray, other: xr.DataArray) -> bool:
    one, other = xr.broadcast(*xr.align(one.reset_coords(drop=True), other.reset_coords(drop=True)))
    known = one.notnull().values
    if not np.array_equal(known, other.notnull().values):
        return False
    order = np.argsort(one.values, axis=one.get_axis_num(YEAR))
    sorted_other = np.take_along_axis(other.values, order, one.get_axis_num(YEAR))
    return not (np.diff(sorted_other, axis=one.get_axis_num(YEAR)) < -1e-6).any()


def _wind_scaling(variable: str, description: kinds.DesignValues) -> str:
    """Unsaid, a scaled speed would pass for the one observed, or be scaled a second time."""
    roles = {role for role, (name, _) in description.inputs.items() if name == variable}
    steps = []
    if "gust" in roles:
        steps.append("divided by the gust factor")
    if roles & {"gust", "wind_speed"} and description.constants.get("wind_factor", 1) != 1:
        steps.append("multiplied by the wind factor")
    return f", already {' and '.join(steps)}" if steps else ""


def _warming_rule(description: kinds.IdfTable) -> str:
    if not description.warming:
        return ""
    growth = 1 + description.rate_per_degree
    return f"Warming multiplies each depth by {growth:g}^{description.warming:g}."


def with_purpose(workings: Workings, result: xr.Dataset) -> Workings:
    """How the result uses the fit. Each year's figure of a design value rises with its maxima."""
    description = description_of(result)
    if isinstance(description, kinds.IdfTable):
        rule = _warming_rule(description)
        return replace(workings, shares_growth=description.consistent, warming_rule=rule)
    if not isinstance(description, kinds.DesignValues) or workings.maxima is None:
        return workings
    titles = [
        DEFINITIONS[name].label
        for name in description.values
        if f"{name}_by_year" in result and _rises_with(workings.maxima, result[f"{name}_by_year"])
    ]
    quantity = workings.view.description.quantity
    purpose = " and ".join(titles) + f", from {quantity.label}" if titles else ""
    return replace(workings, purpose=purpose, scaling=_wind_scaling(quantity.name, description))


def first_few(count: int, most: int, site: Site | None, what: str) -> list[str]:
    if count <= most:
        return []
    which = "first" if site is None else "nearest"
    return [f"{what} the {which} {most} of {count:,} records. Choose others with --station."]


def _are_alike(values: Array, others: Array) -> bool:
    """Whether they differ by no more than a constant factor or a change of units."""
    known = np.isfinite(values)
    if not known.any() or not np.isfinite(others[known]).all():
        return False
    terms = np.column_stack([others[known], np.ones(known.sum())]).astype(float)
    fitted = terms @ np.linalg.lstsq(terms, values[known].astype(float))[0]
    return bool(np.abs(fitted - values[known]).max() <= 1e-5 * np.abs(values[known]).max())


def _time_words(text: object) -> str:
    words = str(text)[:16].replace("T", " ").removesuffix(" 00:00")  # To the minute.
    return words if words[:1].isdigit() else ""


@dataclass(frozen=True)
class _Sample:
    """One record's maxima, at one duration or of one kind."""

    heading: str
    years: Array
    values: Array
    dates: list[str] | None = None
    coverage: Array | None = None


def _sample(workings: Workings, maxima: xr.DataArray, index: dict[Hashable, int]) -> _Sample:
    """A fit of a derived series takes no dates from the input, whose maxima fall on other days."""
    of_case = {dim: n for dim, n in index.items() if dim not in workings.view.dims("record")}
    years = maxima[YEAR].values
    sample = _Sample(workings.view.case_words(of_case), years, maxima.isel(index).values)
    if workings.dated is None or not set(workings.dated.dims) <= {YEAR, *index}:
        return sample
    dated = workings.dated.isel(index, missing_dims="ignore").reindex({YEAR: years})
    times = companion(dated, "time")
    coverage = companion(dated, "coverage")
    if times is None or coverage is None:
        return sample
    if np.isfinite(sample.values).any() and not _are_alike(sample.values, dated.values):
        return sample
    dates = [_time_words(time) for time in times.values]
    return replace(sample, dates=dates, coverage=np.nan_to_num(coverage.values))


def _each_record(
    workings: Workings, site: Site | None, most: int
) -> Iterator[tuple[str, list[_Sample]]]:
    maxima = workings.maxima
    if maxima is None or workings.view.is_grid:
        return
    dims = workings.view.dims("record")
    others = [dim for dim in maxima.dims if dim != YEAR and dim not in dims]
    for index in nearest_first(maxima, dims, site)[:most]:
        cases = islice(positions(maxima, others), _MOST_COLUMNS)
        yield place_name(maxima, index), [_sample(workings, maxima, index | case) for case in cases]


def _column(values: Array) -> list[str]:
    """With the same decimals throughout, and no more than the values have."""
    texts = [number(value) for value in values]
    if any("e" in text for text in texts):
        return texts
    decimals = max((len(text.rstrip("0").partition(".")[2]) for text in texts), default=0)
    return [number(value, decimals) for value in values]


def _side_by_side(title: str, headings: list[str], rows: list[list[str]]) -> Section:
    """A long and narrow table, in columns that fill the page."""
    headings = [*headings, _GUTTER]
    rows = [[*row, ""] for row in rows]
    height = math.ceil(len(rows) / _SIDE_BY_SIDE)
    padded = rows + [[""] * len(headings)] * (height * _SIDE_BY_SIDE - len(rows))
    folded = [[cell for row in padded[n::height] for cell in row] for n in range(height)]
    return Section(title, headings * _SIDE_BY_SIDE, folded)


def _maxima_tables(title: str, samples: Sequence[_Sample]) -> Iterator[Section]:
    years = samples[0].years
    shown = np.flatnonzero(np.any([np.isfinite(each.values) for each in samples], axis=0))
    if not shown.size:
        return
    if len(samples) == 1:
        (sample,) = samples
        rows = [
            [str(years[n]), value, *([sample.dates[n]] if sample.dates else [])]
            for n, value in zip(shown, _column(sample.values[shown]), strict=True)
        ]
        yield _side_by_side(title, ["year", "value", "date"][: len(rows[0])], rows)
        return
    headings = ["year", *(each.heading for each in samples)]
    columns = [_column(each.values[shown]) for each in samples]
    rows = [[str(year), *cells] for year, *cells in zip(years[shown], *columns, strict=True)]
    yield Section(title, headings, rows)
    if any(each.dates for each in samples):
        rows = [
            [
                str(years[n]),
                *(
                    s.dates[n][:10] if s.dates and np.isfinite(s.values[n]) else "-"
                    for s in samples
                ),
            ]
            for n in shown
        ]
        yield Section("Their dates", headings, rows)


def _at(title: str, place: str) -> str:
    return f"{title}: {place}" if place else title


def maxima_sections(workings: Workings, site: Site | None) -> Iterator[Section]:
    maxima = workings.maxima
    if maxima is None or workings.view.is_grid:
        return
    options = workings.options
    title = f"Annual {options.extreme_word[:-2]}a {workings.subject}"
    notes = first_few(workings.view.n_records, MOST_SAMPLES, site, "Years are listed for")
    if options.year_start != 1:
        month = MONTH_NAMES[options.year_start - 1]
        notes.append(f"A year starts in {month}, and is labelled by the year of its start.")
    n_cases = maxima.size // maxima.sizes[YEAR] // workings.view.n_records
    if n_cases > _MOST_COLUMNS:
        notes.append(f"The columns are the first {_MOST_COLUMNS} of {n_cases:,}.")
    has_dates = False
    for place, samples in _each_record(workings, site, MOST_SAMPLES):
        has_dates |= any(each.dates for each in samples)
        yield from _maxima_tables(_at(title, place), samples)
    if not has_dates:
        notes.append(
            "These have no dates: they were given by year, are derived, or are of a pooled grid."
        )
    if notes:
        yield Section("", notes=notes)


def _causes(sample: _Sample, least: float) -> dict[str, str]:
    """The years that are not in the sample, from the record's first to its last, by cause."""
    used = np.isfinite(sample.values)
    coverage = used.astype(float) if sample.coverage is None else sample.coverage
    seen = sample.years[used | (coverage > 0)]
    if not seen.size:
        return {"no data": "all"}
    absent = np.setdiff1d(np.arange(seen[0], seen[-1] + 1), seen)
    unused = ~used & (coverage > 0)
    short = unused & (coverage < least)
    shares = zip(sample.years[short], np.floor(100 * coverage[short] + 1e-6), strict=True)
    other = sample.years[unused & ~short]
    causes = {
        f"under {100 * least:g}% complete": ", ".join(f"{y} ({s:.0f}%)" for y, s in shares),
        "no value" if sample.coverage is None else "no data": year_runs(absent)
        if absent.size
        else "",
        "no value that counts": year_runs(other) if other.size else "",
    }
    return {cause: years for cause, years in causes.items() if years}


def _has_unexplained_ends(sample: _Sample) -> bool:
    """Without coverage, a year too short to count cannot be told from one outside the record."""
    return sample.coverage is None and not np.isfinite(sample.values[[0, -1]]).all()


def left_out_section(workings: Workings, site: Site | None) -> Iterator[Section]:
    if workings.maxima is None or workings.view.is_grid:
        return
    most = MOST_FITS if site is None else MOST_SAMPLES
    rows = []
    may_lack_some = False
    for place, samples in _each_record(workings, site, most):
        may_lack_some |= any(map(_has_unexplained_ends, samples))
        alike: dict[tuple[str, str], list[str]] = {}
        for sample in samples:
            for entry in _causes(sample, workings.options.min_coverage).items():
                alike.setdefault(entry, []).append(sample.heading)
        for entry, headings in alike.items():
            which = "" if len(headings) == len(samples) else listed(headings)
            rows.append([", ".join(filter(None, [place, which])), *entry])
    notes = [] if rows else ["None."]
    if may_lack_some:
        notes.append(
            "That is between a record's first and last years that count. Any before or after "
            "them are absent or were too incomplete."
        )
    notes += first_few(workings.view.n_records, most, site, "That is of")
    label = workings.view.description.quantity.label
    yield Section(f"Years left out: {label}", ["", "why", "years"], rows, notes)


def storm_sections(workings: Workings, site: Site | None) -> Iterator[Section]:
    """The peaks that a fit of storms rests on."""
    if workings.dated is None or not isinstance(description_of(workings.dated), kinds.Peaks):
        return
    peaks = workings.dated
    dims = description_of(peaks).dims_of(peaks, "record")
    for index in nearest_first(peaks, dims, site)[:MOST_SAMPLES]:
        storms = peaks.isel(index).to_series().dropna()
        largest = (workings.options.sign * storms).nlargest(_MOST_STORMS).index
        shown = storms[storms.index.isin(largest)]
        dates = [_time_words(time.isoformat()) for time in shown.index]
        rows = [list(row) for row in zip(dates, _column(shown.to_numpy()), strict=True)]
        title = _at(f"Peaks {workings.subject}", place_name(peaks, index))
        notes = (
            [f"The most severe {len(rows)} of {len(storms):,}."] if len(rows) < len(storms) else []
        )
        if rows:
            yield replace(_side_by_side(title, ["date", "peak"], rows), notes=notes)
