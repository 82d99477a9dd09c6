"""Gather what a report shows of each analysis's workings, without a second read of the input.

What needs the series is built lazily, and computed within the job's one pass. The rest comes from
the annual maxima that the job holds.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import NoReturn, cast

import xarray as xr

from xmsc.batch.job import Analysis
from xmsc.batch.steadiness import MOST_RECORDS, record_dims
from xmsc.batch.steps import Results, Steps, maxima_options, series_options
from xmsc.durations import duration_text
from xmsc.errors import XmscError, XmscWarning
from xmsc.models.trace import tracing_fits
from xmsc.present.report_parts.workings import Workings
from xmsc.results import descriptions as kinds
from xmsc.results.dimensions import DURATION
from xmsc.results.options import SeriesOptions
from xmsc.results.stored import require_result
from xmsc.series.annual import annual_maxima
from xmsc.series.peaks import peaks
from xmsc.series.variables import measured, without_directions

_MOST_REFITTED = 20_000  # Records. A second fit of more would slow the job.


def _refuse(*_: object, **__: object) -> NoReturn:
    raise XmscError("it would take another read of the input")


@contextmanager
def quietly(*, may_compute: bool = True) -> Iterator[None]:
    """The analysis has given its own warnings."""
    import dask

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=XmscWarning))
        if not may_compute:
            stack.enter_context(dask.config.set(scheduler=_refuse))
        yield


def has_workings(step: Analysis) -> bool:
    record = step.record
    return not step.sources and (record.assumes_steady or record.gives is kinds.Screen)


def arrays_of(step: Analysis, datasets: list[xr.Dataset]) -> dict[str, xr.DataArray]:
    """The variables that the analysis may have worked on."""
    arrays: dict[str, xr.DataArray] = {}
    for dataset in reversed(datasets):
        own = {str(each.name): each for each in measured(dataset, _time_dim(step, dataset))}
        arrays |= {name: own[name] for name in without_directions(dataset, list(own))}
    return arrays


def _time_dim(step: Analysis, dataset: xr.Dataset) -> str | None:
    """Annual maxima lie on years, whatever the input's time was named."""
    dim = series_options(step).get("dim")
    return dim if dim in dataset.dims else None


def record_sizes(step: Analysis, steps: Steps) -> list[int]:
    array = next(iter(arrays_of(step, steps.series_of(step)).values()))
    return [array.sizes[dim] for dim in record_dims(array, series_options(step))]


def lists_records(step: Analysis, steps: Steps) -> bool:
    """Stations are listed, and the cells of a grid are not."""
    sizes = record_sizes(step, steps)
    return math.prod(sizes) <= MOST_RECORDS and sum(size > 1 for size in sizes) <= 1


def _dated_behind(
    fit: xr.Dataset, arrays: dict[str, xr.DataArray], given: SeriesOptions
) -> xr.DataArray | None:
    """The input's own maxima, cut into years and totalled as those of the fit were."""
    _, description = require_result(fit, kinds.AnnualFit)
    array = arrays.get(description.quantity.name)
    if array is None or DURATION in array.dims:
        return None
    own = description.options
    options = given | {"year_start": own.year_start, "min_coverage": 0}
    with suppress(XmscError):  # The maxima are then listed without dates.
        if DURATION not in fit.dims:
            return annual_maxima(array, dates="text", **options | {"totals": own.totals})
        parts = [
            annual_maxima(array, dates="text", **options | {"totals": duration_text(seconds)})
            for seconds in fit.indexes[DURATION].total_seconds()
        ]
        by_year = [name for name, coord in parts[0].coords.items() if coord.ndim == parts[0].ndim]
        by_year = [name for name in by_year if name not in parts[0].indexes]
        return xr.concat(parts, DURATION, coords=by_year, compat="override", join="exact")
    return None


def _traced(step: Analysis, steps: Steps) -> list[Workings]:
    """Of a method that keeps none of its fits."""
    series = steps.saved_series(step)
    options = steps.options_of(step, {}) | dict(step.record.for_workings or {})
    with tracing_fits() as traced:
        step.record.function(*series, **options)
    arrays = arrays_of(step, series)
    fits = [each.to_dataset() for each in traced]
    given = series_options(step)
    return [Workings(fit, _dated_behind(fit, arrays, given), is_traced=True) for fit in fits]


def _storms(step: Analysis, steps: Steps) -> list[Workings]:
    (series,) = steps.saved_series(step)
    chosen = {name: step.options[name] for name in ("threshold", "gap") if name in step.options}
    arrays = arrays_of(step, [series]).values()
    found = [peaks(each, **chosen, **series_options(step)) for each in arrays]
    return [Workings(dated=cast(xr.DataArray, each)) for each in found]


def _dated_maxima(step: Analysis, steps: Steps) -> list[Workings]:
    """Shared maxima are of all the years, and of one variable. These use the same pieces."""
    found = []
    for name in arrays_of(step, steps.series_of(step)):
        years = None if steps.shares_maxima(step) else step.years
        (series,) = steps.saved_series(step.model_copy(update={"variable": name, "years": years}))
        dated = annual_maxima(series[name], dates="text", **maxima_options(step))
        fit = None
        if steps.is_lazy(step) and not steps.shares_maxima(step):  # No maxima will be held.
            fit = step.record.fit_behind(series, steps.options_of(step, {}))
        found.append(Workings(fit, dated))
    return found


def from_series(step: Analysis, steps: Steps) -> list[Workings]:
    """Lazy, if the input is."""
    if not lists_records(step, steps):
        return []
    with quietly(may_compute=not steps.is_lazy(step)):
        if step.record.gives is kinds.PeaksFit:
            return _storms(step, steps)
        if step.record.needs == "series" and step.record.assumes_steady:
            return _traced(step, steps)
        return _dated_maxima(step, steps)


def held_arrays(step: Analysis, steps: Steps, results: Results) -> dict[str, xr.DataArray]:
    """The analysis's series or annual maxima, if to use them reads nothing."""
    if steps.is_lazy(step) and not steps.shares_maxima(step):
        return {}
    return arrays_of(step, steps.inputs_of(step, results))


def with_fits(name: str, found: list[Workings], steps: Steps, results: Results) -> list[Workings]:
    """With the fit that the analysis gave, or that its levels came from."""
    step = steps.job.steps[name]
    record = step.record
    dated = {each.dated.name: each.dated for each in found if each.dated is not None}
    if record.gives in (kinds.AnnualFit, kinds.PeaksFit):
        return [Workings(results[name], next(iter(dated.values()), None))]
    is_wanted = steps.job.input.at or math.prod(record_sizes(step, steps)) <= _MOST_REFITTED
    if record.as_fit is None or not is_wanted:
        return found
    options = steps.options_of(step, results)
    with quietly():
        return [
            Workings(record.fit_behind(array.to_dataset(), options), dated.get(variable))
            for variable, array in held_arrays(step, steps, results).items()
        ] or found


def computed(workings: Workings) -> Workings:
    return replace(
        workings,
        fit=None if workings.fit is None else workings.fit.compute(),
        dated=None if workings.dated is None else workings.dated.compute(),
    )
