"""What the log says of each result: its flags, and the warnings that lazy work could not give."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.batch.job import Analysis
from xmsc.batch.log import Log
from xmsc.batch.steps import Steps
from xmsc.design.idf import warn_if_depth_falls
from xmsc.errors import XmscError
from xmsc.io.summary.records import flag_counts, statuses
from xmsc.models.peaks_fit import MERGING
from xmsc.series.diagnosis import warn_if_none_fitted
from xmsc.series.frame import as_dataset
from xmsc.series.series import Series
from xmsc.series.totals import with_totals
from xmsc.series.variables import measured
from xmsc.stats.status import UNFITTED, has

_SMALL_BYTES = 2e8  # Worth reading again, to say which months have values.


def _explain_no_fit(name: str, status: xr.Variable, step: Analysis, steps: Steps) -> None:
    options = steps.series_options(step)
    with suppress(XmscError):
        arrays = measured(steps.series_of(step)[0], options.get("dim"))
        array = next((array for array in arrays if array.name == name), arrays[0])
        series = Series.of(array.compute() if array.nbytes < _SMALL_BYTES else array, options)
        annual = series.axis.unit == "year"
        warn_if_none_fitted(
            str(array.name),
            status,
            series.options.min_years,
            0,
            None if annual else with_totals(series),
        )


def tell_findings(name: str, step: Analysis, result: Any, steps: Steps, log: Log) -> None:
    if isinstance(result, pd.DataFrame) or step.method == "annual_maxima":
        return
    dataset = as_dataset(result)
    lazily = not step.sources and step.method != "design_values" and steps.sources_of(step)[0].spans
    for variable, status in statuses(dataset).items():
        log.say(
            f"{name}, {variable}: {flag_counts(status.values)}"
            if variable
            else f"{name}: {flag_counts(status.values)}"
        )
        if lazily and has(status.values, UNFITTED).all():
            _explain_no_fit(variable, status, step, steps)
    if "exceedance_share" in dataset and np.any(dataset["exceedance_share"] > 0.5):
        log.warn(MERGING)
    if "depth_falls" in dataset:
        warn_if_depth_falls(dataset)
