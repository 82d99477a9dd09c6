"""What the log says of each result: its flags, and the warnings that lazy work could not give."""

import xarray as xr

from xmsc.batch.job import Analysis
from xmsc.batch.log import Log
from xmsc.batch.steps import Steps, series_options
from xmsc.present.sections import flag_counts
from xmsc.present.views.base import View
from xmsc.results.models import Model
from xmsc.series.diagnosis import counts_covered_years, warn_if_none_fitted
from xmsc.series.establish import establish
from xmsc.series.totals import with_totals
from xmsc.series.variables import measured
from xmsc.stats.status import UNFITTED, has

_SMALL_BYTES = 2e8  # Worth reading again, to say which months have values.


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
    if array.nbytes < _SMALL_BYTES:
        series = establish(array.compute(), options)
    warn_if_none_fitted(str(array.name), status, min_years, 0, with_totals(series))


def tell_findings(name: str, step: Analysis, view: View, steps: Steps, log: Log) -> None:
    for variable, status in view.statuses().items():
        about = f"{name}, {variable}" if variable else name
        log.say(f"{about}: {flag_counts(status.values)}")
        if steps.explains_lack_of_fit(step) and has(status.values, UNFITTED).all():
            _explain_no_fit(variable, status, step, steps, view.model)
    view.give_warnings()
