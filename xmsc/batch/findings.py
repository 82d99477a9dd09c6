"""What the log says of each result: its flags, and the warnings that lazy work could not give."""

from collections.abc import Hashable, Mapping

import xarray as xr

from xmsc.batch.flagged_years import SMALL_BYTES
from xmsc.batch.job import FIGURE_SUFFIXES, Analysis
from xmsc.batch.log import Log
from xmsc.batch.steps import Steps, series_options
from xmsc.present.sections import flag_counts
from xmsc.present.text import printable
from xmsc.present.views.base import ResultView, View
from xmsc.results.models import Model
from xmsc.series.diagnosis import counts_covered_years, warn_if_none_fitted
from xmsc.series.establish import establish
from xmsc.series.quantities import could_be_amount, is_named_precipitation
from xmsc.series.totals import with_totals
from xmsc.series.variables import measured
from xmsc.stats.status import UNFITTED, has


def _explain_no_fit(
    name: str, status: xr.Variable, step: Analysis, steps: Steps, model: Model | None
) -> None:
    options = series_options(step)
    arrays = measured(steps.series_of(step)[0], options.get("dim"))
    array = next((array for array in arrays if array.name == name), arrays[0])
    series = establish(array, options)
    min_years = series.options.min_years
    if series.axis.unit == "year" or not counts_covered_years(model):
        warn_if_none_fitted(str(array.name), status, min_years, 0)
        return
    if array.nbytes < SMALL_BYTES:
        series = establish(array.compute(), options)
    warn_if_none_fitted(str(array.name), status, min_years, 0, with_totals(series))


def _warn_of_shift_in_rain(step: Analysis, view: View, log: Log) -> None:
    """Unless the user chose it."""
    if not step.record.only_shifts(step.options) or not isinstance(view, ResultView):
        return
    quantity = view.description.quantity
    attrs: Mapping[Hashable, object] = {"long_name": quantity.label, "units": quantity.units}
    is_depth = quantity.units in ("mm", "in", "kg m-2") and could_be_amount(quantity.name, attrs)
    if is_depth or is_named_precipitation(quantity.name, attrs):
        log.warn(
            f"Only the location of {quantity.name} may change, which understates a change in heavy "
            "precipitation. Add --varying proportional (in a recipe, the option varying), or "
            "--varying location to keep this fit."
        )


def tell_flags(step: Analysis, view: View, log: Log) -> None:
    """Of a result that goes to a file. One that is printed has them under its table."""
    is_written = any(path.suffix not in FIGURE_SUFFIXES for path in step.output)
    if is_written and not view.always_printed:
        for sentence in view.flag_sentences():
            log.say(printable(sentence))


def tell_findings(name: str, step: Analysis, view: View, steps: Steps, log: Log) -> None:
    for variable, status in view.statuses().items():
        about = f"{name}, {variable}" if variable else name
        log.say(f"{about}: {flag_counts(status.values)}")
        if steps.explains_lack_of_fit(step) and has(status.values, UNFITTED).all():
            _explain_no_fit(variable, status, step, steps, view.model)
    _warn_of_shift_in_rain(step, view, log)
    view.give_warnings()
