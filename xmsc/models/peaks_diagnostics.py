"""Whether a model of peaks suits a record: tests of the arrivals, and a scan of thresholds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.levels import return_levels_of
from xmsc.models.peaks_fit import (
    fit_storms,
    peaks_model,
    period_of,
    refuse_pool,
    storm_counts,
    warn_if_no_storms_fitted,
    where_fitted,
)
from xmsc.results.attributes import describe, described
from xmsc.results.descriptions import ArrivalTests, ThresholdScan
from xmsc.results.dimensions import CANDIDATE, PEAK, Data
from xmsc.results.models import ExcessDistribution
from xmsc.results.options import SeriesOptions
from xmsc.series.peaks import (
    Threshold,
    gap_seconds,
    gap_text,
    members_end_to_end,
    storm_series,
    threshold_text,
    with_thresholds,
)
from xmsc.series.records import FLOAT, INTEGER
from xmsc.series.storms import Storms, map_storms
from xmsc.series.variables import only_variable
from xmsc.stats.arrays import Array, Arrays, as_arrays
from xmsc.stats.arrivals import arrival_statistics

_TESTS = ("laplace", "beta", "cramer_von_mises")
_THRESHOLDS = ("90%", "93%", "95%", "96%", "97%", "98%", "99%", "99.5%")


def _test_block(storms: Storms, min_years: int) -> Arrays:
    counts = storm_counts(storms, min_years)
    observed = np.where(counts["status"] == 0, storms.observed_times(), np.nan)
    statistics = as_arrays(arrival_statistics(observed, storms.observed_years))
    return where_fitted(statistics, counts["status"]) | counts


def arrival_tests(
    data: Data, threshold: Threshold, *, gap: str | None = "3D", **options: Unpack[SeriesOptions]
) -> xr.Dataset:
    """Is the rate constant (`laplace`), is `beta` 1, and does a power law fit (`cramer_von_mises`)?

    Each has a `<test>_p_value`. All run on observed time, so a hole in the record is not a lull.
    """
    series = storm_series(only_variable(data, options), options)
    refuse_pool(series, "the arrival tests")
    frame = series.frame
    series, (limit,) = with_thresholds(series, [threshold])
    names = [name for test in _TESTS for name in (test, f"{test}_p_value")]
    outputs = dict.fromkeys([*names, "rate", "final_rate", "observed_years"], FLOAT)
    outputs |= {"n_peaks": INTEGER, "status": INTEGER}
    work = partial(_test_block, min_years=series.options.min_years)
    found = map_storms(series, limit, gap_seconds(gap), work, outputs)
    warn_if_no_storms_fitted(series, found["status"])
    description = ArrivalTests(
        quantity=frame.quantity,
        options=series.options,
        threshold=threshold_text(threshold),
        gap=gap_text(gap),
        period=period_of(series),
    )
    variables = {"threshold": xr.Variable(frame.dims, limit), **found}
    return frame.dataset(described(variables, frame.units), description)


def threshold_scan(
    data: Data,
    thresholds: Sequence[Threshold] | Array = _THRESHOLDS,
    *,
    rp: float = 50,
    gap: str | None = "3D",
    dist: ExcessDistribution = "gpd",
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """The mean excess, parameters and return level at each threshold, on `candidate`.

    Above a good threshold the mean excess is straight, and the shape, the `modified_scale`
    (scale − shape·threshold) and the `return_level` are steady.
    """
    if not np.iterable(thresholds) or isinstance(thresholds, str) or not len(thresholds):
        raise XmscError('thresholds must be a list, such as [60, 70, 80] or ["95%", "98%"].')
    series = storm_series(only_variable(data, options), options)
    series.frame.reserve(CANDIDATE)
    candidates = [
        each.values.item() if isinstance(each, xr.DataArray) and not each.ndim else each
        for each in thresholds
    ]
    models = [peaks_model(series, candidate, gap, dist) for candidate in candidates]
    series, limits = with_thresholds(members_end_to_end(series), candidates)
    frame = series.frame
    rows = []
    for model, limit in zip(models, limits, strict=True):
        fit = fit_storms(series, limit, model, max_peaks=1)
        levels = return_levels_of(fit, rp, ci=None)
        found = {name: each for name, each in fit.variables.items() if PEAK not in each.dims}
        modified = found["scale"] - found["shape"] * found["threshold"] * model.sign
        row = described(found | {"status": levels.status}, frame.units)
        row["modified_scale"] = describe(modified, "scale - shape * threshold", frame.units)
        row["return_level"] = describe(levels.level, f"{rp}-year level", frame.units)
        rows.append(row)
    variables = {
        name: xr.Variable.concat([row[name] for row in rows], CANDIDATE) for name in rows[0]
    }
    labels = xr.Variable(CANDIDATE, np.array([str(model.threshold) for model in models], object))
    description = ThresholdScan(
        quantity=frame.quantity, model=replace(models[0], threshold="scanned"), rp=rp
    )
    coords = {CANDIDATE: describe(labels, "threshold as given")}
    return frame.dataset(variables, description, coords)
