"""Fit the peaks over a threshold, and the process by which they arrive."""

import math
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.durations import DAY
from xmsc.errors import XmscError, require_choice, require_whole, warn_from_chunk
from xmsc.models.fitted import Fit
from xmsc.results.dimensions import PEAK, Data
from xmsc.results.models import ArrivalMethod, Arrivals, ExcessDistribution, PeaksModel
from xmsc.results.options import SeriesOptions
from xmsc.series.coverage import most_steps
from xmsc.series.diagnosis import warn_if_none_fitted
from xmsc.series.establish import in_one_pass
from xmsc.series.exposure import Storms
from xmsc.series.graphs import Chunked
from xmsc.series.peaks import (
    Threshold,
    for_storms,
    gap_seconds,
    gap_text,
    members_end_to_end,
    threshold_text,
    with_thresholds,
)
from xmsc.series.records import FLOAT, INTEGER, Output
from xmsc.series.seasons import advice_on_months, months_of_seasonal_record
from xmsc.series.series import Series
from xmsc.series.storms import map_storms
from xmsc.series.variables import only_variable
from xmsc.stats import arrivals as poisson
from xmsc.stats.arrays import Array, Arrays, as_arrays
from xmsc.stats.mle import fit_excesses
from xmsc.stats.outliers import has_outlying_peak
from xmsc.stats.plausibility import is_implausible_excess_fit
from xmsc.stats.status import UNFITTED, Status, flag, has

FEWEST_PEAKS = 10
STORED_PEAKS = 2**22  # Over all records, unless max_peaks says otherwise.
_PEAKS_A_YEAR = 12  # Stored whatever the size of the grid, where an interval needs them.
_WHOLE_YEAR = 0.999  # Ten calendar years may hold a day or two fewer than ten mean years.


def warn_if_storms_merge(exceedance_share: Array) -> None:
    if (exceedance_share > 0.5).any():
        warn_from_chunk(
            "The threshold is so low that most steps exceed it in some records, and their storms "
            'merge. Choose one further out, such as "98%" (or "2%" for minima).'
        )


def storm_counts(storms: Storms, min_years: int) -> Arrays:
    """How much each record has to go on, and the status that follows from that."""
    found = storms.found
    status = flag(found.n_storms < FEWEST_PEAKS, Status.TOO_FEW_PEAKS)
    status[storms.observed_years < min_years * _WHOLE_YEAR] = Status.TOO_FEW_YEARS
    status[found.observed == 0] = Status.NO_DATA
    share = found.exceedances / found.observed
    warn_if_storms_merge(share)
    storms.warn_if_seasonal()
    return {
        "n_peaks": found.n_storms,
        "observed_years": storms.observed_years,
        "exceedance_share": share,
        "status": status,
    }


def where_fitted(estimates: Arrays, status: Array) -> Arrays:
    unfitted = has(status, UNFITTED)
    return {name: np.where(unfitted, np.nan, values) for name, values in estimates.items()}


def _power_law(storms: Storms, method: ArrivalMethod, usable: Array) -> Arrays:
    starts, ends = storms.intervals()
    times = np.where(usable, storms.times(), np.nan)
    if method == "crow_amsaa":
        fit = as_arrays(poisson.crow_amsaa(times, storms.observed_times()))
    else:
        fit = as_arrays(
            poisson.power_law(times, starts, ends, storms.clock.season / storms.clock.year)
        )
    length = np.fmax.reduce(ends)
    fit["last_year"] = storms.start_year + length
    fit["final_rate"] = fit["lambda"] * fit["beta"] * length ** (fit["beta"] - 1)
    return fit


def _fit_block(storms: Storms, model: PeaksModel, n_stored: int) -> Arrays:
    counts = storm_counts(storms, model.options.min_years)
    count = counts["n_peaks"]
    status = counts["status"]
    usable = status == 0
    rate = count / counts["observed_years"]
    peaks = storms.found.peak  # Mirrored, as the threshold is next.
    threshold = model.sign * storms.threshold
    mean_excess = peaks.sum(0, dtype=float, where=~np.isnan(peaks)) / count - threshold
    status |= flag(usable & has_outlying_peak(peaks, threshold), Status.SUSPECT_OUTLIER)

    if model.free_shape:
        excesses = np.where(usable, peaks - threshold, np.nan)
        fit = as_arrays(fit_excesses(excesses, None))
        implausible = is_implausible_excess_fit(fit, np.fmax.reduce(excesses), rate)
        status |= flag(implausible, Status.IMPLAUSIBLE)
    else:
        fit = {
            "scale": mean_excess,
            "scale_se": mean_excess / np.sqrt(count),
            "shape": np.zeros(len(count)),
        }
    if model.changes_with_time:
        fit |= _power_law(storms, model.method, usable)
    fit["rate_se"] = np.sqrt(count) / counts["observed_years"]
    status |= flag(usable & ~np.isfinite(fit["scale"] + fit.get("beta", 0)), Status.NOT_CONVERGED)
    return {
        **where_fitted(fit, status),
        **counts,
        "status": status,
        "rate": rate,
        "mean_excess": mean_excess,
        "reference_year": np.where(storms.found.observed > 0, storms.start_year, np.nan),
        "peaks": model.sign * peaks[:n_stored],
        "peak_time": storms.times(n_stored),
        "peak_observed_time": storms.observed_times(n_stored),
    }


def _years_on_axis(series: Series) -> float:
    axis = series.axis
    return float(most_steps(series).sum() * axis.step / axis.calendar.year_seconds(axis.season))


def with_season_told(series: Series) -> Series:
    """For a series whose storms are to be counted by the year."""
    months = months_of_seasonal_record(series.axis, series.axis.in_season)
    if months is not None:
        series = series.told(advice_on_months(repr(series.frame.name), months))
    return series


def _room_for_peaks(series: Series, model: PeaksModel) -> int:
    """The length of the `peak` dimension. A lazy result must know it before it sees a value."""
    axis = series.axis
    steps = int(axis.in_season.sum())
    runs = int((~axis.take(axis.in_season).follows).sum())
    seconds = int(axis.spans[axis.in_season].sum())
    possible = min(steps, seconds // max(gap_seconds(model.gap), axis.spans.min(), 1) + runs)
    room = STORED_PEAKS // max(1, math.prod(series.values.shape[1:]))
    if model.free_shape:
        room = max(room, math.ceil(_PEAKS_A_YEAR * _years_on_axis(series)))
    return max(1, min(possible, room))


def warn_if_no_storms_fitted(series: Series, status: xr.Variable) -> None:
    possible = _years_on_axis(series) / _WHOLE_YEAR
    warn_if_none_fitted(series.frame.name, status, series.options.min_years, possible, series)


def fit_storms(
    series: Series, threshold: Chunked, model: PeaksModel, max_peaks: int | None
) -> Fit[PeaksModel]:
    """The fit of each record. It is for the caller to warn if there is none."""
    if max_peaks is None:
        n_stored = _room_for_peaks(series, model)
    else:
        n_stored = require_whole("max_peaks", max_peaks, 1)
    series.frame.reserve(PEAK)
    outputs = dict.fromkeys(model.estimate_names, FLOAT) | {
        "n_peaks": INTEGER,
        "status": INTEGER,
        "peaks": Output(series.float_dtype, {PEAK: n_stored}),
        "peak_time": Output(np.float32, {PEAK: n_stored}),
        "peak_observed_time": Output(np.float32, {PEAK: n_stored}),
    }
    work = partial(_fit_block, model=model, n_stored=n_stored)
    found = map_storms(series, threshold, gap_seconds(model.gap), work, outputs)
    variables = {"threshold": xr.Variable(series.frame.dims, threshold), **found}
    return Fit(model, series.frame, variables)


def period_of(series: Series) -> tuple[int, int]:
    return int(series.axis.year_range[0]), int(series.axis.year_range[-1])


def peaks_model(
    series: Series,
    threshold: Threshold,
    gap: str | None,
    dist: ExcessDistribution,
    arrivals: Arrivals = "constant",
    method: ArrivalMethod = "mle",
) -> PeaksModel:
    """The model of this series, if its parts go together."""
    require_choice("distribution of excesses", dist, ["exponential", "gpd"])
    require_choice("arrivals", arrivals, ["constant", "power_law"])
    methods = ["mle", "crow_amsaa"] if arrivals == "power_law" else ["mle"]
    require_choice(f"method for {arrivals} arrivals", method, methods)
    if arrivals == "power_law":
        refuse_pool(series, "a power law")
    return PeaksModel(
        options=series.options,
        threshold=threshold_text(threshold),
        gap=gap_text(gap),
        dist=dist,
        arrivals=arrivals,
        method=method,
        period=period_of(series),
        year_days=series.axis.calendar.year_seconds(series.axis.season) / DAY,
    )


def refuse_pool(series: Series, what: str) -> None:
    if series.options.pool is not None:
        raise XmscError(
            f"Pooled members share no history, so {what} cannot use pool. Leave it out."
        )


@with_shared_text
def fit_peaks(
    data: Data,
    threshold: Threshold,
    *,
    gap: str | None = "3D",
    dist: ExcessDistribution = "exponential",
    arrivals: Arrivals = "constant",
    method: ArrivalMethod = "mle",
    max_peaks: int | None = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Fit the excesses of independent storms, and their rate per observed year.

    Storms arrive as a Poisson process, with Λ(t) due by time t, and their excesses over the
    threshold u have the distribution G. So the largest value between t₁ and t₂ has

        F(x) = exp(−(Λ(t₂) − Λ(t₁))·(1 − G(x − u)))

    Time is observed time, so a hole in the record is not a lull. `min_years` counts that time,
    and `min_coverage` bears only on a "minimax" threshold. A record needs 10 storms.

    Parameters
    ----------
    {series}
    {threshold}
    {gap}
    dist : {"exponential", "gpd"}, default "exponential"
        G, fitted by likelihood. A positive shape of the generalized Pareto is a heavy tail.
    arrivals : {"constant", "power_law"}, default "constant"
        Λ(t) = rate·t, or λ·t^β with t in years from the start of the record. The power law
        refuses `pool`. Its intervals treat the arrivals as an equivalent Poisson count.
    method : {"mle", "crow_amsaa"}, default "mle"
        How the power law is fitted: by likelihood, or as the line of ln N(t) on ln t, which has
        no interval.
    max_peaks : int, optional
        All peaks are fitted, and this many of each record's first are stored. By default there is
        room for about four million over all records, and with "gpd" for at least 12 a year in
        each. Figures and the interval of "gpd" need every peak of a record.
    {series_options}

    Returns
    -------
    Dataset
        For each record `threshold`, `scale_param` and `mean_excess` in the data's units,
        `shape_param`, `rate` in storms a year, standard errors such as `rate_se`, `n_peaks`,
        `observed_years` and `status`. The power law adds `lambda_param`, `beta` and `final_rate`.
        On `peak` are the `peaks`, and their `peak_time` in years from `reference_year`. It has
        checksums, and takes the same methods, as a fit from `fit`.

    Examples
    --------
    {synthetic_days}
    >>> fit = gust.msc.fit_peaks(70)
    >>> round(fit.rate.item(), 1), round(fit.msc.return_level(50).item(), 1)
    (8.1, 117.1)

    References
    ----------
    {davison_smith_1990}

    {crow_1974}

    {amin_2019}
    """
    array = only_variable(data, options)

    def series_and_fit(established: Series) -> tuple[Series, Fit[PeaksModel]]:
        series = with_season_told(for_storms(array, established))
        model = peaks_model(series, threshold, gap, dist, arrivals, method)
        series, (limit,) = with_thresholds(members_end_to_end(series), [threshold])
        return series, fit_storms(series, limit, model, max_peaks)

    series, fit = in_one_pass(array, options, series_and_fit)
    warn_if_no_storms_fitted(series, fit.variables["status"])
    return fit.to_dataset()
