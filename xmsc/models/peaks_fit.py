"""Fit the peaks over a threshold, and the process by which they arrive."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, quietly, require_choice, warn
from xmsc.models.levels import return_level
from xmsc.models.stored import PEAK, described, model_of
from xmsc.series.calendars import DAY
from xmsc.series.diagnosis import warn_if_none_fitted
from xmsc.series.fold import Chunked
from xmsc.series.frame import describe
from xmsc.series.options import SeriesOptions, require_whole
from xmsc.series.peaks import (
    Threshold,
    end_to_end,
    gap_seconds,
    storm_series,
    threshold_text,
    with_thresholds,
)
from xmsc.series.records import FLOAT, INTEGER, Output
from xmsc.series.series import Series
from xmsc.series.storms import Storms, map_storms
from xmsc.series.timeaxis import Data
from xmsc.series.variables import only_variable
from xmsc.stats import arrivals as arrival
from xmsc.stats.arrays import Array, Arrays, as_arrays
from xmsc.stats.mle import fit_excesses
from xmsc.stats.status import Status, flag

FEWEST_PEAKS = 10
STORED_PEAKS = 2**22  # Over all records, unless max_peaks says otherwise.
CANDIDATE = "candidate"
MERGING = (
    "The threshold is so low that most steps exceed it in some records, and their storms merge. "
    'Choose one further out, such as "98%" (or "2%" for minima).'
)


def _counts(storms: Storms, min_years: int) -> Arrays:
    found, years = storms.found, storms.observed_years
    status = flag(found.n_storms < FEWEST_PEAKS, Status.TOO_FEW_PEAKS)
    # Ten calendar years may hold a day or two fewer than ten mean years.
    np.putmask(status, years < min_years * 0.999, Status.TOO_FEW_YEARS)
    np.putmask(status, found.observed == 0, Status.NO_DATA)
    share = found.exceedances / found.observed
    if (share > 0.5).any():
        warn(MERGING)
    return {
        "n_peaks": found.n_storms,
        "observed_years": years,
        "exceedance_share": share,
        "status": status,
    }


def _where_fitted(fit: Arrays, counts: Arrays) -> Arrays:
    return {
        name: np.where(counts["status"] == 0, part, np.nan) for name, part in fit.items()
    } | counts


def _arrivals(storms: Storms, method: str, usable: Array) -> Arrays:
    starts, ends = storms.intervals()
    times, last = np.where(usable, storms.times(), np.nan), np.fmax.reduce(ends)
    if method == "crow_amsaa":
        fit = arrival.crow_amsaa(times, storms.observed_times())
    else:
        fit = arrival.power_law(times, starts, ends, storms.clock.season / storms.clock.year)
    final_rate = fit["lambda"] * fit["beta"] * last ** (fit["beta"] - 1)
    return as_arrays(fit) | {"last_year": storms.start_year + last, "final_rate": final_rate}


def _fit_storms(storms: Storms, model: Mapping[str, Any], kept: int) -> Arrays:
    sign = -1 if model["options"]["extreme"] == "min" else 1
    counts = _counts(storms, model["options"]["min_years"])
    peaks, count, usable = storms.found.peak, counts["n_peaks"], counts["status"] == 0
    mean = peaks.sum(0, dtype=float, where=peaks == peaks) / count - sign * storms.threshold
    fit = {"scale": mean, "scale_se": mean / np.sqrt(count), "shape": 0 * mean}
    if model["dist"] == "gpd":
        fit = as_arrays(
            fit_excesses(np.where(usable, peaks - sign * storms.threshold, np.nan), None)
        )
    if model["arrivals"] == "power_law":
        fit |= _arrivals(storms, model["method"], usable)
    lost = ~np.isfinite(fit["scale"] + fit.get("beta", 0)) & usable
    counts["status"] |= flag(lost, Status.NOT_CONVERGED)
    fit["rate_se"] = np.sqrt(count) / counts["observed_years"]
    return _where_fitted(fit, counts) | {
        "rate": count / counts["observed_years"],
        "mean_excess": mean,
        "reference_year": np.where(storms.found.observed > 0, storms.start_year, np.nan),
        "peaks": sign * peaks[:kept],
        "peak_time": storms.times(kept),
        "peak_observed_time": storms.observed_times(kept),
    }


def _years_on_axis(series: Series) -> float:
    axis = series.axis
    return float(axis.in_season.sum() * axis.step / axis.calendar.year_seconds(axis.season))


def _room_for_peaks(series: Series, gap: int, dist: str) -> int:
    """The length of the `peak` dimension. A lazy result must know it before it sees a value."""
    steps = int(series.axis.in_season.sum())
    runs = 1 + int((np.diff(series.axis.instants[series.axis.in_season]) > series.axis.step).sum())
    possible = min(steps, steps * series.axis.step // max(gap, series.axis.step) + runs)
    share = STORED_PEAKS // max(1, math.prod(series.values.shape[1:]))
    return max(
        1, min(possible, max(share, math.ceil(12 * _years_on_axis(series)) * (dist == "gpd")))
    )


def _settings(series: Series, threshold: Threshold, gap: str | None) -> dict[str, Any]:
    axis = series.axis
    return {
        "threshold": threshold_text(threshold),
        "gap": None if gap is None else str(gap),
        "period": [int(axis.year_range[0]), int(axis.year_range[-1])],
        "year_days": axis.calendar.year_seconds(axis.season) / DAY,
    }


def _finished(
    series: Series, found: dict[str, xr.Variable], limit: Chunked, model: dict[str, Any]
) -> xr.Dataset:
    frame, min_years = series.frame, series.options.min_years
    warn_if_none_fitted(
        frame.name, found["status"], min_years, _years_on_axis(series) / 0.999, series
    )
    variables = described({"threshold": xr.Variable(frame.dims, limit), **found}, frame.units)
    model["needs"] = [name for name, variable in variables.items() if PEAK not in variable.dims]
    return frame.dataset(variables, model)


def _fit(
    series: Series, limit: Chunked, model: dict[str, Any], max_peaks: int | None
) -> xr.Dataset:
    gap = gap_seconds(model["gap"])
    kept = (
        _room_for_peaks(series, gap, model["dist"])
        if max_peaks is None
        else require_whole("max_peaks", max_peaks, 1)
    )
    names = ["rate", "rate_se", "scale", "scale_se", "shape", "mean_excess", "reference_year"]
    names += ["shape_se", "negative_log_likelihood"] * (model["dist"] == "gpd")
    if model["arrivals"] == "power_law":
        names += ["beta", "lambda", "final_rate", "last_year"]
        names += ["beta_unbiased", "beta_se", "mean_log_time"] * (model["method"] == "mle")
    outputs = dict.fromkeys([*names, "observed_years", "exceedance_share"], FLOAT)
    outputs |= {
        "n_peaks": INTEGER,
        "status": INTEGER,
        "peaks": Output(series.float_dtype, {PEAK: kept}),
    }
    outputs |= dict.fromkeys(["peak_time", "peak_observed_time"], Output(np.float32, {PEAK: kept}))
    series.frame.reserve(PEAK)
    found = map_storms(series, limit, gap, partial(_fit_storms, model=model, kept=kept), outputs)
    return _finished(series, found, limit, model)


def _peaks_model(
    series: Series,
    threshold: Threshold,
    gap: str | None,
    dist: str,
    arrivals: str = "constant",
    method: str = "mle",
) -> dict[str, Any]:
    require_choice("distribution of excesses", dist, ["exponential", "gpd"])
    require_choice("arrivals", arrivals, ["constant", "power_law"])
    require_choice(
        f"method for {arrivals} arrivals",
        method,
        ["mle", *["crow_amsaa"] * (arrivals == "power_law")],
    )
    gap_seconds(gap)
    settings = _settings(series, threshold, gap)
    return model_of(
        "peaks_fit",
        series.frame,
        series.options,
        dist=dist,
        arrivals=arrivals,
        method=method,
        **settings,
    )


def _refuse_pool(series: Series, what: str) -> None:
    if series.options.pool is not None:
        raise XmscError(
            f"Pooled members share no history, so {what} cannot use pool. Leave it out."
        )


def fit_peaks(
    data: Data,
    threshold: Threshold,
    *,
    gap: str | None = "3D",
    dist: str = "exponential",
    arrivals: str = "constant",
    method: str = "mle",
    max_peaks: int | None = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Fit the excesses of independent storms, and their rate per observed year.

    `dist` is "exponential" or "gpd". With `arrivals="power_law"` the storms due by time t are
    λ·t^β, fitted by likelihood or with `method="crow_amsaa"`. All peaks are fitted, and the first
    `max_peaks` of each record are stored.
    """
    series = storm_series(only_variable(data, options), options)
    model = _peaks_model(series, threshold, gap, dist, arrivals, method)
    if arrivals == "power_law":
        _refuse_pool(series, "a power law")
    series, (limit,) = with_thresholds(end_to_end(series), [threshold])
    return _fit(series, limit, model, max_peaks)


def _test_storms(storms: Storms, min_years: int) -> Arrays:
    counts = _counts(storms, min_years)
    observed = np.where(counts["status"] == 0, storms.observed_times(), np.nan)
    return _where_fitted(
        as_arrays(arrival.arrival_statistics(observed, storms.observed_years)), counts
    )


def arrival_tests(
    data: Data, threshold: Threshold, *, gap: str | None = "3D", **options: Unpack[SeriesOptions]
) -> xr.Dataset:
    """Is the rate constant (`laplace`), is `beta` 1, and does a power law fit (`cramer_von_mises`)?

    Each has a `<test>_p_value`. All run on observed time, so a hole in the record is not a lull.
    """
    series = storm_series(only_variable(data, options), options)
    _refuse_pool(series, "the arrival tests")
    model = model_of(
        "arrival_tests", series.frame, series.options, **_settings(series, threshold, gap)
    )
    series, (limit,) = with_thresholds(series, [threshold])
    names = [
        f"{test}{end}"
        for test in ("laplace", "beta", "cramer_von_mises")
        for end in ("", "_p_value")
    ]
    outputs = dict.fromkeys([*names, "rate", "final_rate", "observed_years"], FLOAT) | {
        "n_peaks": INTEGER,
        "status": INTEGER,
    }
    work = partial(_test_storms, min_years=series.options.min_years)
    return _finished(
        series, map_storms(series, limit, gap_seconds(gap), work, outputs), limit, model
    )


def threshold_scan(
    data: Data,
    thresholds: Sequence[Threshold] | Array = (
        "90%",
        "93%",
        "95%",
        "96%",
        "97%",
        "98%",
        "99%",
        "99.5%",
    ),
    *,
    rp: float = 50,
    gap: str | None = "3D",
    dist: str = "gpd",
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
    given = [
        t.values.item() if isinstance(t, xr.DataArray) and not t.ndim else t for t in thresholds
    ]
    models = [_peaks_model(series, threshold, gap, dist) for threshold in given]
    series, limits = with_thresholds(end_to_end(series), given)
    frame, rows = series.frame, []
    for model, limit in zip(models, limits, strict=True):
        with quietly():
            fit = _fit(series, limit, model, 1)
        level = return_level(fit, rp)
        row = {
            str(name): fit.variables[name] for name in fit.data_vars if PEAK not in fit[name].dims
        }
        modified = row["scale_param"] - row["shape_param"] * row["threshold"] * series.options.sign
        row["modified_scale"] = describe(modified, "scale - shape * threshold", frame.units)
        row["return_level"] = describe(level.variable, f"{rp}-year level", frame.units)
        row["status"] = row["status"].copy(data=level[f"{frame.name}_status"].data)
        rows.append(row)
    variables = {
        name: xr.Variable.concat([row[name] for row in rows], CANDIDATE) for name in rows[0]
    }
    labels = np.array([str(model["threshold"]) for model in models], object)
    model = models[0] | {"kind": "threshold_scan", "threshold": list(labels), "rp": rp, "needs": []}
    return frame.dataset(
        variables,
        model,
        {CANDIDATE: describe(xr.Variable(CANDIDATE, labels), "threshold as given")},
    )
