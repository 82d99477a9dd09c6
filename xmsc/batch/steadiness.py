"""Warn where an analysis takes the climate as steady, and its records clearly are not.

Lazy input is screened within the job's one pass, or else by the annual maxima that the job holds.
"""

import math
import warnings
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.batch.job import Analysis
from xmsc.batch.steps import Results, Steps, series_options
from xmsc.errors import XmscError, XmscWarning
from xmsc.models.screening import screen
from xmsc.results.attributes import as_dataset, companions_of
from xmsc.results.descriptions import Screen
from xmsc.results.dimensions import DURATION, Data
from xmsc.results.options import SeriesOptions
from xmsc.results.stored import description_of, require_result
from xmsc.series.places import place_name
from xmsc.series.timedim import find_time_dim
from xmsc.series.variables import measured
from xmsc.stats.arrays import Array
from xmsc.stats.homogeneity import discoveries

MOST_RECORDS = 2000  # Of more, an even sample is tested.
_SMALL_VALUES = 2e7  # Up to this, the monthly maxima of a grid cost little.
# A finding is clear if it passes both.
_CLEAR_P_VALUE = 0.001
_CLEAR_DISCOVERY_RATE = 0.01
_POSSIBLE_P_VALUE = 0.05
_EVIDENCE = ["break_year", "break_p_value", "break_fits_better", "trend_p_value", "last_year"]


def record_dims(array: xr.DataArray, options: SeriesOptions) -> list[str]:
    others = (find_time_dim(array, options.get("dim")), options.get("pool"), DURATION)
    return [str(dim) for dim in array.dims if dim not in others]


def even_sample(
    array: xr.DataArray, options: SeriesOptions, most: int | None = None
) -> xr.DataArray:
    strides = dict.fromkeys(record_dims(array, options), 1)

    def taken(dim: str) -> int:
        return math.ceil(array.sizes[dim] / strides[dim])

    while math.prod(map(taken, strides)) > (most or MOST_RECORDS):
        strides[max(strides, key=taken)] += 1
    return array.isel({dim: slice(None, None, stride) for dim, stride in strides.items()})


def _went_into(result: Data | None, name: Hashable) -> bool:
    """A method that cannot be built lazily has no result yet. It takes just one variable."""
    if result is None:
        return True
    return name in (
        *description_of(as_dataset(result)).input_names,
        *companions_of(result, "status"),
    )


def _screens(
    inputs: list[xr.Dataset], result: Data | None, options: SeriesOptions, in_full: bool
) -> list[xr.Dataset]:
    """Of the variables that went into the result. The analysis has its own warnings."""
    found = []
    for dataset in inputs:
        with suppress(XmscError), warnings.catch_warnings(action="ignore", category=XmscWarning):
            for array in measured(dataset, options.get("dim")):
                if _went_into(result, array.name):
                    screened = screen(even_sample(array, options), **options)
                    found.append(screened if in_full else screened[_EVIDENCE])
    return found


def _held_maxima_will_do(step: Analysis, steps: Steps) -> bool:
    """A grid's monthly maxima are not worth their time, nor pieces of their own."""
    if not steps.shares_maxima(step):
        return False
    if step.years is not None:
        return True
    options = series_options(step)
    for array in measured(steps.series_of(step)[0], options.get("dim")):
        is_grid = sum(array.sizes[dim] > 1 for dim in record_dims(array, options)) > 1
        if is_grid and (array.size > _SMALL_VALUES or steps.job.run.pieces is not None):
            return True
    return False


def _is_screened(step: Analysis, steps: Steps) -> bool:
    """A report says what was found even of records whose change is fitted."""
    is_reported = steps.job.report is not None and step.record.assumes_steady
    return is_reported or step.record.is_steady(step.options)


def screens_for_the_pass(
    steps: Steps, names: list[str], built: Results
) -> dict[str, list[xr.Dataset]]:
    """Lazy screens of the input, by analysis, to be computed while that is read."""
    screens = {}
    for name in names:
        step = steps.job.steps[name]
        if not _is_screened(step, steps) or not steps.is_lazy(step):
            continue
        is_in_the_pass = name in built or steps.shares_maxima(step)
        if is_in_the_pass and not _held_maxima_will_do(step, steps):
            screens[name] = _screens(
                steps.saved_series(step),
                built.get(name),
                series_options(step),
                bool(steps.job.report),
            )
    return screens


def screens_of_what_is_held(
    step: Analysis, result: Data, steps: Steps, results: Results
) -> list[xr.Dataset]:
    """Nothing is read for these."""
    if not _is_screened(step, steps):
        return []
    options = series_options(step)
    inputs = steps.inputs_of(step, results)
    if steps.shares_maxima(step):
        options["dim"] = None
    elif any(array.chunks for dataset in inputs for array in dataset.data_vars.values()):
        return []
    return _screens(inputs, result, options, bool(steps.job.report))


class _Finding(NamedTuple):
    """The records of one variable that are clearly not steady."""

    screened: xr.Dataset
    breaks: Array
    trends: Array

    @property
    def description(self) -> Screen:
        return require_result(self.screened, Screen)[1]

    @property
    def n_tested(self) -> int:
        tested = self.screened["break_p_value"].fillna(self.screened["trend_p_value"])
        return int(tested.count())

    @property
    def is_break(self) -> bool:
        """Among many records of one climate, some trends look like breaks."""
        return bool(self.breaks.sum() > self.trends.sum())

    @property
    def may_be_trend(self) -> bool:
        """A change of climate can look like a step. It seldom leaves the maxima with no trend."""
        drifts = self.screened["trend_p_value"].values < _POSSIBLE_P_VALUE
        return bool(self.trends.any() or (self.breaks & drifts).any())

    @property
    def clearest_break(self) -> tuple[str, xr.Dataset]:
        p_values = self.screened["break_p_value"]
        place = np.unravel_index(np.where(self.breaks, p_values, 1).argmin(), p_values.shape)
        index = dict(zip(p_values.dims, map(int, place), strict=True))
        of_record = {dim: each for dim, each in index.items() if dim != DURATION}
        return place_name(self.screened, of_record), self.screened.isel(index)

    @property
    def words(self) -> str:
        name = self.description.quantity.name
        share = ""
        if self.n_tested > 1:
            share = f" in {(self.breaks | self.trends).sum():,} of {self.n_tested:,} records tested"
        if not self.is_break:
            return f"{name} has a trend{share}"
        place, record = self.clearest_break
        year = f"{float(record['break_year']):.0f}"
        if not share:
            return f"{name} has a break in {year}"
        return f"{name} has a break{share}, the clearest in {year}" + (
            f" at {place}" if place else ""
        )


def _clear(screens: list[xr.Dataset], name: str) -> list[Array]:
    """The false discovery rate is that of all the variables together."""
    p_values = np.concatenate([each[name].values.ravel() for each in screens])
    clear = discoveries(p_values, _CLEAR_DISCOVERY_RATE) & (p_values < _CLEAR_P_VALUE)
    ends = np.cumsum([each[name].size for each in screens])
    parts = zip(screens, np.split(clear, ends[:-1]), strict=True)
    return [part.reshape(each[name].shape) for each, part in parts]


def _findings(screens: list[xr.Dataset]) -> list[_Finding]:
    findings = []
    clear = zip(_clear(screens, "break_p_value"), _clear(screens, "trend_p_value"), strict=True)
    for screened, (changes, trends) in zip(screens, clear, strict=True):
        breaks = changes & screened["break_fits_better"].values
        if (changes | trends).any():
            findings.append(_Finding(screened, breaks, (changes | trends) & ~breaks))
    return findings


def _advice_on_break(finding: _Finding, is_the_only_one: bool) -> str:
    options = finding.description.options
    lead = "If the instruments changed, fit the years since"
    if finding.n_tested > 1:
        return f"{lead}: take each such record alone, with the year of its break as --start."
    if not is_the_only_one:
        return f"{lead}: take one --var at a time, with the year of its break as --start."
    _, record = finding.clearest_break
    year = int(record["break_year"])
    if record["last_year"] - year + 1 < options.min_years:
        return "Too few years follow it for a fit of their own, so find out which side is right."
    start = f"{year}" if options.year_start == 1 else f"{year}-{options.year_start:02d}-01"
    return f"{lead}, with --start {start}."


def _advice_on_trend(step: Analysis, several_variables: bool) -> str:
    if step.years is not None:
        return (
            f"If the climate is changing within {step.period}, the fit is of its mean state. A "
            "shorter period, --trend or --covariate would follow the change."
        )
    if not step.record.could_take_trend(step.options):
        return (
            "If the climate is changing, fit only the decades of interest, with --start and --end."
        )
    one = ", one --var at a time" if several_variables else ""
    return f"If the climate is changing, add --trend and the --year that the levels are for{one}."


def unsteady_warning(step: Analysis, screens: list[xr.Dataset]) -> str | None:
    """What is clearly not steady, and what to do about it."""
    if not step.record.is_steady(step.options):
        return None
    screens = [each.compute() for each in screens]
    findings = _findings(screens) if screens else []
    if not findings:
        return None
    breaks = [finding for finding in findings if finding.is_break]
    found = list(dict.fromkeys(finding.words for finding in findings))
    sentences = [f"The fit assumes a steady climate, but {'; '.join(found)}."]
    if breaks:
        sentences.append(_advice_on_break(breaks[0], len(findings) == 1))
    if any(finding.may_be_trend for finding in findings):
        sentences.append(_advice_on_trend(step, len(screens) > 1))
    return " ".join([*sentences, "xmsc screen shows more."])
