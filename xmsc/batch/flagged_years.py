"""The annual extremes behind a flagged record, from which its sentence takes a year and a value.

Levels keep no maxima, so a few records' are found again. A large input is not read a second time:
the maxima that the job holds must do, and they lack the years that were left out.
"""

import warnings
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import xarray as xr

from xmsc.batch.job import Analysis
from xmsc.batch.steps import Results, Steps, series_options
from xmsc.durations import duration_text
from xmsc.errors import XmscError, XmscWarning
from xmsc.present.flags import FLAGS, Flagged, Years, flag_sentences, own_years
from xmsc.present.views import view_of
from xmsc.present.views.base import ResultView
from xmsc.results.attributes import as_dataset, companion
from xmsc.results.dimensions import DURATION, YEAR
from xmsc.results.options import Options, SeriesOptions
from xmsc.results.stored import description_of
from xmsc.series.annual import annual_maxima
from xmsc.stats.status import has

SMALL_BYTES = 2e8  # Worth reading again, to explain a result.

D = TypeVar("D", xr.DataArray, xr.Dataset)


def _at_record(data: D, flagged: Flagged) -> D:
    """By label, or else by position."""
    index: dict[Hashable, int] = {}
    for dim in data.dims:
        label = flagged.record.coords.get(dim)
        if dim != YEAR and label is not None and not label.ndim and dim in data.coords:
            (places,) = np.nonzero(data[dim].values == label.values)
            if not places.size:
                raise XmscError(f"These data have no {dim} {label.values}.")
            index[dim] = int(places[0]) if places.size == 1 else flagged.index.get(dim, 0)
        elif dim in flagged.index:
            index[dim] = flagged.index[dim]
    return data.isel(index)


def _of_one_record(maxima: xr.DataArray, options: Options) -> Years | None:
    if any(size > 1 for dim, size in maxima.sizes.items() if dim not in (YEAR, options.pool)):
        return None
    coverage, times = companion(maxima, "coverage"), companion(maxima, "time")
    return Years.of(maxima, options.min_coverage, coverage, times)


@dataclass
class _Search:
    steps: Steps
    results: Results
    name: str
    design_values: dict[str, xr.Dataset] = field(default_factory=dict)  # By record.

    def _has_flag(self, name: str, flagged: Flagged) -> bool:
        statuses = view_of(_at_record(as_dataset(self.results[name]), flagged)).statuses()
        bits = (each.fillna(0).values.astype(int) for each in statuses.values())
        return any(has(each, flagged.flag).any() for each in bits)

    def _origin(self, flagged: Flagged) -> tuple[Analysis, xr.Dataset]:
        """The analysis that raised the flag, and its result."""
        name = self.name
        steps = self.steps.job.steps
        while flagged_sources := [s for s in steps[name].sources if self._has_flag(s, flagged)]:
            name = flagged_sources[0]
        return steps[name], as_dataset(self.results[name])

    def _may_read(self, step: Analysis) -> bool:
        """One cell can take as long to read as its grid, so the size is that before any cut."""
        size = sum(source.uncut_bytes for source in self.steps.sources)
        is_small = size < SMALL_BYTES and self.steps.job.run.pieces is None
        return is_small or not self.steps.is_lazy(step)

    def _series(self, step: Analysis, flagged: Flagged) -> list[xr.Dataset]:
        steps = self.steps
        inputs = steps.inputs_of(step, self.results) if step.sources else steps.saved_series(step)
        found = []
        for dataset in inputs:
            with suppress(XmscError):  # An input need not have every station.
                found.append(_at_record(dataset, flagged))
        return found

    def _by_own_rule(self, step: Analysis, flagged: Flagged, options: Options) -> Years | None:
        """A design value's yearly figures are not the maxima of any one input."""
        key = repr(flagged.index)
        if key not in self.design_values:
            given = self.steps.options_of(step, self.results) | dict(step.record.for_report or {})
            given |= {"min_coverage": 0, "neighbours": None}
            self.design_values[key] = step.record.function(*self._series(step, flagged), **given)
        values = self.design_values[key]
        if f"{flagged.variable}_by_year" not in values:
            return None
        coverage = values.variables[f"{flagged.variable}_coverage"]
        by_year = values[f"{flagged.variable}_by_year"]
        by_year = by_year.assign_attrs(units=values[flagged.variable].attrs.get("units"))
        return Years.of(by_year.compute(), options.min_coverage, coverage.compute())

    def _from_series(self, step: Analysis, flagged: Flagged, variable: str) -> xr.DataArray:
        found = [each[[variable]] for each in self._series(step, flagged) if variable in each]
        if not found:
            raise XmscError(f"No input has {variable!r}.")
        series = found[0]
        given: SeriesOptions = series_options(step)
        duration = flagged.record.coords.get(DURATION)
        if duration is not None and DURATION not in series.coords:
            given["totals"] = duration_text(duration.values / np.timedelta64(1, "s"))
        try:
            return annual_maxima(series, **(given | {"min_coverage": 0}))[variable].compute()
        except XmscError:  # They are annual maxima already, and keep their own coverage.
            return annual_maxima(series, **given)[variable].compute()

    def _fit(self, step: Analysis, result: xr.Dataset) -> xr.Dataset | None:
        if "maxima" in result:
            return result
        is_at_hand = step.record.needs == "result" or self._may_read(step)
        if is_at_hand or self.steps.shares_maxima(step):
            return self.steps.fit_behind(step, self.results)
        return None

    def _years(self, flagged: Flagged) -> Years | None:
        step, result = self._origin(flagged)
        description = description_of(result)
        options = getattr(description, "options", Options())
        variable = flagged.variable or description.quantity.name
        if step.record.needs == "result" or options.split:
            fit = self._fit(step, result)
            if fit is None:
                return None
            return own_years(replace(flagged, record=_at_record(fit, flagged).compute()))
        if self._may_read(step) and step.record.combines_inputs:
            return self._by_own_rule(step, flagged, options)
        if self._may_read(step):
            return _of_one_record(self._from_series(step, flagged, variable), options)
        if self.steps.shares_maxima(step):
            (held,) = self.steps.inputs_of(step, self.results)
            return _of_one_record(_at_record(held[variable], flagged).compute(), options)
        return None

    def years(self, flagged: Flagged) -> Years | None:
        """The analysis has given its own warnings."""
        with suppress(XmscError), warnings.catch_warnings(action="ignore", category=XmscWarning):
            return self._years(flagged)
        return None


def with_flag_sentences(shown: object, name: str, steps: Steps, results: Results) -> object:
    """The result of this analysis, which then needs no input to explain its flags."""
    if not isinstance(shown, xr.Dataset | xr.DataArray):
        return shown
    view = view_of(shown)
    assert isinstance(view, ResultView)
    search = _Search(steps, results, name)
    sentences = flag_sentences(view.result, view.description, view.statuses(), search.years)
    explained = shown.copy(deep=False)
    explained.attrs = {key: value for key, value in shown.attrs.items() if key != FLAGS}
    if sentences:
        explained.attrs[FLAGS] = "\n".join(" ".join(each.split()) for each in sentences)
    return explained
