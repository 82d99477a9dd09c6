"""The fitted parameters behind a result, from which a checker can work out its levels."""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from xmsc.models.fitted import read_fit
from xmsc.present.report_parts.formulas import level_sentences
from xmsc.present.report_parts.places import Site, nearest_first
from xmsc.present.report_parts.workings import MOST_FITS, MOST_SAMPLES, Workings, first_few
from xmsc.present.sections import Section
from xmsc.present.views import view_of
from xmsc.results.attributes import JOINED_FROM, stored_name
from xmsc.results.dimensions import DURATION
from xmsc.results.models import AnnualModel
from xmsc.series.places import place_name
from xmsc.series.records import Output, map_records
from xmsc.stats.arrays import Arrays
from xmsc.stats.durations import shared_growth
from xmsc.stats.estimators import Estimator

_PARAMETERS = ("location", "scale", "shape")


def _shared_block(arrays: Arrays, estimator: Estimator) -> Arrays:
    return {**arrays, **shared_growth(estimator, arrays, arrays["n_years"]).fit}


def _with_shared_growth(stored: xr.Dataset) -> xr.Dataset:
    """The parameters of a consistent IDF table, from the fit of each duration apart."""
    fit = read_fit(stored)
    assert isinstance(fit.model, AnnualModel)
    inputs = fit.select(*_PARAMETERS, "n_years", "status")
    each_duration = Output(float, {DURATION: stored.sizes[DURATION]})
    work = partial(_shared_block, estimator=fit.model.estimator)
    shared = map_records(work, inputs, dict.fromkeys(_PARAMETERS, each_duration), [DURATION])
    changed = {}
    for name, variable in shared.items():
        own = stored[stored_name(name)]
        changed[own.name] = own.copy(data=variable.transpose(*own.dims).values)
    # The flags and errors of the separate fits say nothing of these.
    return stored[[*changed, "n_years"]].assign(changed)


def _model_notes(workings: Workings) -> list[str]:
    model = workings.view.model
    if model is None:
        return []
    sentences = [f"Model: {model.title}."]
    if workings.shares_growth:
        sentences.append("The durations share one growth curve.")
    sentences += level_sentences(model)
    if workings.is_traced:
        sentences.append("That is before any allowance, warming or step from speed to pressure.")
    if workings.warming_rule:
        sentences.append(workings.warming_rule)
    return [" ".join(sentences)]


def _heading(name: str) -> str:
    return name.replace("_param", "").replace("n_years", "years").replace("_", " ")


def parameter_sections(workings: Workings, site: Site | None) -> Iterator[Section]:
    if workings.fit is None:
        return
    whole = workings.view
    notes = _model_notes(workings)
    fit = workings.fit
    dims = whole.dims("record")
    if not whole.is_grid and len(dims) == 1:
        most = MOST_FITS if site is None else MOST_SAMPLES
        order = [index[dims[0]] for index in nearest_first(fit, dims, site)]
        fit = fit.isel({dims[0]: order[:most]})
        notes += first_few(whole.n_records, most, site, "These are")
    if workings.shares_growth:
        fit = _with_shared_growth(fit)
    title = f"Fitted parameters {workings.subject}"
    unsaid = [JOINED_FROM]
    if whole.n_records == 1 and (place := place_name(fit)):
        title += f": {place}"
        fit = fit.squeeze(dims)
        unsaid += [str(name) for name, coord in fit.coords.items() if not coord.ndim]
    first, *others = view_of(fit.drop_vars(unsaid, errors="ignore")).sections()
    rows = first.rows if any(first.headings) else [[_heading(a), b] for a, b in first.rows]
    yield Section(title, list(map(_heading, first.headings)), rows, [*first.notes, *notes])
    yield from others
