"""Whether a model of peaks suits a record: tests of the arrivals, and a scan of thresholds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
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
    with_season_told,
)
from xmsc.results.attributes import describe, described
from xmsc.results.descriptions import ArrivalTests, ThresholdScan
from xmsc.results.dimensions import CANDIDATE, PEAK, Data
from xmsc.results.models import ExcessDistribution
from xmsc.results.options import SeriesOptions
from xmsc.series.exposure import Storms
from xmsc.series.peaks import (
    Threshold,
    gap_seconds,
    gap_text,
    in_units_of_series,
    members_end_to_end,
    storm_series,
    threshold_text,
    with_thresholds,
)
from xmsc.series.records import FLOAT, INTEGER
from xmsc.series.storms import map_storms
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


@with_shared_text
def arrival_tests(
    data: Data, threshold: Threshold, *, gap: str | None = "3D", **options: Unpack[SeriesOptions]
) -> xr.Dataset:
    """Test whether storms arrive at a constant rate, and whether a power law fits them.

    With N storms, and s_i the share of the observed time that had passed at the i-th:

        laplace = (mean(s) − 1/2)·√(12N)
        beta = −N/Σ ln s_i
        cramer_von_mises = 1/(12N) + Σ (s_i^b − (2i − 1)/(2N))²,  b = beta·(N − 1)/N

    `laplace` asks whether the rate is constant. Storms are not quite Poisson, so its p-value is
    that of the statistic divided by the waiting times' coefficient of variation. `beta` asks
    whether β is 1 in Λ(t) = λ·t^β: if so, 2N/beta is χ² with 2N degrees of freedom.
    `cramer_von_mises` asks whether such a law fits at all, and its p-value is simulated.

    All run on observed time, so a hole in the record is not a lull, and `min_years` counts that
    time. `pool` is refused.

    Parameters
    ----------
    {series}
    {threshold}
    {gap}
    {series_options}

    Returns
    -------
    Dataset
        For each record the three statistics, each with a `<test>_p_value`; the mean `rate` and
        the `final_rate` under the power law, in storms a year; and `threshold`, `n_peaks`,
        `observed_years` and `status`.

    Examples
    --------
    {synthetic_days}
    >>> tests = gust.msc.arrival_tests(70)
    >>> round(tests.beta.item(), 2), round(tests.laplace_p_value.item(), 2)
    (0.91, 0.16)

    References
    ----------
    {amin_2019}

    {crow_1974}
    """
    series = with_season_told(storm_series(only_variable(data, options), options))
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


@with_shared_text
def threshold_scan(
    data: Data,
    thresholds: Sequence[Threshold] | Array = _THRESHOLDS,
    *,
    rp: float = 50,
    gap: str | None = "3D",
    dist: ExcessDistribution = "gpd",
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """The mean excess, parameters and return level at each of several thresholds.

        modified_scale = scale − shape·threshold

    Above a good threshold the mean excess is straight, and the shape, the modified scale and the
    return level are steady. Each fit is that of `fit_peaks`, with a constant rate.

    Parameters
    ----------
    {series}
    thresholds : sequence, optional
        Each as the `threshold` of `fit_peaks`. By default, eight quantiles from "90%" to "99.5%".
    rp : float, default 50
        The return period of the level, in years.
    {gap}
    dist : {"gpd", "exponential"}, default "gpd"
        The distribution of the excesses.
    {series_options}

    Returns
    -------
    Dataset
        On `candidate`, the thresholds as given: `threshold`, `mean_excess`, `modified_scale` and
        `return_level` in the data's units, and the estimates and `status` of `fit_peaks`.

    Examples
    --------
    {synthetic_days}
    >>> scan = gust.msc.threshold_scan([65, 70, 75])
    >>> scan.mean_excess.values.round(1).tolist(), scan.n_peaks.values.tolist()
    ([8.3, 7.9, 8.5], [422, 242, 120])

    References
    ----------
    {coles_2001}

    {davison_smith_1990}
    """
    if not np.iterable(thresholds) or isinstance(thresholds, str) or not len(thresholds):
        raise XmscError('thresholds must be a list, such as [60, 70, 80] or ["95%", "98%"].')
    series = with_season_told(storm_series(only_variable(data, options), options))
    series.frame.reserve(CANDIDATE)
    candidates = [
        in_units_of_series(each, series).values.item()
        if isinstance(each, xr.DataArray) and not each.ndim
        else each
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
