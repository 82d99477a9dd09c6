"""The regional check that a report adds to an analysis, on annual maxima that are at hand."""

import math
from collections.abc import Iterator

import xarray as xr

from xmsc.batch.steadiness import even_sample
from xmsc.batch.steps import Results, Steps, series_options
from xmsc.batch.workings import held_arrays, lists_records, record_sizes
from xmsc.present.report_parts.checks import (
    FEWEST_RECORDS,
    Checked,
    can_be_checked,
    checked,
    not_checked,
)
from xmsc.present.report_parts.workings import Workings
from xmsc.present.views import view_of
from xmsc.results.dimensions import YEAR
from xmsc.results.models import AnnualModel
from xmsc.results.stored import description_of
from xmsc.series.annual import annual_maxima

_MOST_CHECKED = 400  # Cells of a grid. More would slow the job.


def _with_dates(found: Workings, maxima: xr.DataArray) -> xr.DataArray:
    """By them the check tells storms apart. A traced fit may be of another series."""
    if found.dated is None or found.is_traced:
        return maxima
    return found.dated.sel({YEAR: maxima[YEAR].values})


def _of_stations(workings: list[Workings]) -> Iterator[Checked]:
    for found in workings:
        model = found.view.model
        if not isinstance(model, AnnualModel) or found.maxima is None:
            continue
        if found.view.n_records < FEWEST_RECORDS:
            continue
        if not can_be_checked(model):
            yield not_checked(model)
            continue
        apart = ", each duration apart" if found.shares_growth else ""
        about = f"Of the fit {found.subject}{apart}."
        yield checked(_with_dates(found, found.maxima), model, about)


def _of_grid(name: str, steps: Steps, results: Results) -> Iterator[Checked]:
    step = steps.job.steps[name]
    model = view_of(results[name]).model
    count = math.prod(record_sizes(step, steps))
    if not isinstance(model, AnnualModel) or count < FEWEST_RECORDS:
        return
    if not can_be_checked(model):
        yield not_checked(model)
        return
    options = series_options(step)
    if steps.shares_maxima(step):
        options["dim"] = None
    for array in held_arrays(step, steps, results).values():
        maxima = annual_maxima(even_sample(array, options, _MOST_CHECKED), **options).compute()
        about = f"Of the fit of {description_of(maxima).quantity.label}."
        if count > _MOST_CHECKED:
            about += f" It is on an even sample of {count:,} records: xmsc check takes them all."
        yield checked(maxima, model, about)


def regional_checks(
    name: str, workings: list[Workings], steps: Steps, results: Results
) -> Iterator[Checked]:
    """One for each fit of enough records."""
    if lists_records(steps.job.steps[name], steps):
        return _of_stations(workings)
    return _of_grid(name, steps, results)
