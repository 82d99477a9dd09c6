"""The few ways in which a series becomes a design value.

Each gives a Dataset of `value`, `n_years` and `status`, with each year's own figure and coverage.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.models.annual_fit import fit_maxima
from xmsc.models.levels import return_levels_of
from xmsc.models.neighbours import borrowing
from xmsc.results.dimensions import YEAR
from xmsc.results.frame import Frame
from xmsc.series.annual import Maxima, counts_as_year, from_partials, reduce_to_years
from xmsc.series.checkpoint import fold_years
from xmsc.series.coverage import observed_steps
from xmsc.series.fold import SUM_AND_COUNT
from xmsc.series.graphs import Chunked, is_lazy
from xmsc.series.moments import quantiles
from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE, Series
from xmsc.stats.arrays import Array
from xmsc.stats.estimators import Estimator
from xmsc.stats.status import Status

_VALUES_AT_ONCE = 2**14
_STEP = "_step"
_ROW = "_row"
SCALED = ("value", "lower", "upper", "by_year")  # The variables that are in the value's unit.


def combined(rule: Callable[..., Array], units: str, *parts: Series) -> Series:
    """Apply a formula step by step, at the times and places that all the parts share."""
    first = parts[0]
    names = listed(part.frame.name for part in parts)
    if len({(part.axis.step, part.axis.calendar) for part in parts}) > 1:
        raise XmscError(f"{names} go into one value, so they need one time step and calendar.")
    # Values of one step go together even if their stamps differ, as at midnight and noon.
    grain = first.axis.step if all(part.axis.uneven is None for part in parts) else 1
    arrays = [
        xr.DataArray(part.values, dims=(_STEP, *part.frame.dims), name=first.frame.name)
        .assign_coords(part.frame.coords)
        .assign_coords({_STEP: part.axis.elapsed // grain})
        for part in parts
    ]
    arrays[0] = arrays[0].assign_coords({_ROW: (_STEP, np.arange(arrays[0].shape[0]))})
    shared = xr.align(*arrays, join="inner", copy=False)
    if not shared[0].size:
        raise XmscError(f"{names} go into one value, but share no time and place.")
    values = xr.apply_ufunc(
        partial(_in_strips, rule, first.float_dtype),
        *(array.variable for array in shared),
        dask="parallelized",
        output_dtypes=[first.float_dtype],
    )
    frame = replace(Frame.of(shared[0], [_STEP]), attrs=first.frame.attrs)
    if values.dims != shared[0].dims:
        raise XmscError(f"{names} go into one value, so they need the same dimensions.")
    axis = first.axis.take(shared[0][_ROW].values)
    lineage = f"{rule.__name__} of {[(part.frame.name, *part.lineage) for part in parts]}"
    result = replace(
        first, values=values.data, axis=axis, frame=frame, flags=None, lineage=(lineage,)
    )
    return result.in_units(units)


def _in_strips(rule: Callable[..., Array], dtype: type, *arrays: Array) -> Array:
    """A few rows at a time, so that the formula's temporaries stay in the cache."""
    result: Array = np.empty(np.broadcast_shapes(*(array.shape for array in arrays)), dtype)
    height = max(1, _VALUES_AT_ONCE * len(result) // max(1, result.size))
    with np.errstate(all="ignore"):
        for row in range(0, len(result), height):
            result[row : row + height] = rule(*(array[row : row + height] for array in arrays))
    return result


def _yearly(
    series: Series, months: Sequence[int] | None = None
) -> tuple[Chunked, Chunked, Chunked]:
    """Each year's sum, count and coverage, within these months."""
    axis = series.axis
    labels = axis.year_labels
    if months is not None:
        labels = np.where(np.isin(axis.months % 12 + 1, months), labels, -1)
        if (labels < 0).all():
            raise XmscError(
                f"{series.frame.name!r} has no time step in the months {listed(months)}."
            )
    partials = fold_years(series, labels, SUM_AND_COUNT, "sums")
    total = partials[:, 0]
    count = partials[:, 1]
    observed = observed_steps(series, labels, count)
    return total, count, observed / series.per_row(axis.steps_per_year(months))


def _estimate(series: Series, value: Chunked, by_year: Chunked, coverage: Chunked) -> xr.Dataset:
    dims = series.frame.dims
    years = np.isfinite(by_year).sum(0)
    status = np.where(coverage.max(0) > 0, Status.TOO_FEW_YEARS.value, Status.NO_DATA.value)
    enough = years >= series.options.min_years
    variables = {
        "value": (dims, np.where(enough, value, np.nan)),
        "n_years": (dims, years),
        "status": (dims, np.where(enough, 0, status)),
        "by_year": ((YEAR, *dims), by_year),
        "coverage": ((YEAR, *dims), np.minimum(coverage, 1)),
    }
    return xr.Dataset(variables, series.frame.coords).assign_coords({YEAR: series.axis.year_range})


def _mean_of_years(series: Series, by_year: Chunked, coverage: Chunked) -> xr.Dataset:
    mean = np.nansum(by_year, 0) / np.maximum(np.isfinite(by_year).sum(0), 1)
    return _estimate(series, mean, by_year, coverage)


def mean_total(series: Series) -> xr.Dataset:
    """The mean of yearly totals. A year with a step missing is left out, not filled with zeros."""
    series = series.without_flagged(NOT_IN_TOTALS)
    total, _, coverage = _yearly(series)
    return _mean_of_years(series, np.where(coverage >= 1 - 1e-9, total, np.nan), coverage)


def mean_value(series: Series) -> xr.Dataset:
    total, count, coverage = _yearly(series)
    means = np.where(counts_as_year(coverage, series.options), total / np.maximum(count, 1), np.nan)
    return _mean_of_years(series, means, coverage)


def routine_reports(series: Series) -> Series:
    """Special reports come in bad weather, and would pull a mean or a percentile towards it."""
    axis = series.axis
    if not axis.has_extra_rows:
        return series
    stamps = axis.elapsed_stamps
    is_routine = np.isin(stamps + axis.steps, stamps) | np.isin(stamps - axis.steps, stamps)
    if series.n_records == 1:
        # Nor is it routine to report at a minute that few of the year's reports have.
        minutes = pd.DataFrame({"year": axis.years, "minute": stamps % axis.steps})
        n_alike = minutes.groupby(["year", "minute"])["year"].transform("size")
        is_routine &= (2 * n_alike > n_alike.groupby(axis.years).transform("max")).to_numpy()
    if axis.steps[is_routine].sum() < axis.spans.sum() / 2:  # The reports keep no timetable.
        return series
    rows = axis.order[is_routine[axis.order]]
    own = replace(axis.of_record(rows), longest_own_step=axis.longest_own_step)
    return replace(series.take(rows), axis=own)


def in_month(series: Series, month: int) -> Series:
    series = series.without_flagged(NOT_SINGLE).with_options(months=[month], year_start=1)
    rows = np.flatnonzero(series.axis.in_season)
    return series.take(rows[np.argsort(series.axis.elapsed[rows], kind="stable")])


def _if_counted(values: Array, counts: Array) -> Array:
    return np.where(counts, values, np.nan)


def percentiles(series: Series, levels: Sequence[float]) -> list[xr.Dataset]:
    """Of all the steps of an `in_month` series, in the years when that month counts."""
    axis = series.axis
    yearly = mean_value(series)
    counts = np.isfinite(yearly["by_year"].data)
    sizes = np.bincount(axis.year_labels)
    present = np.flatnonzero(sizes)
    values = series.values
    if is_lazy(values):
        values = values.rechunk({0: tuple(sizes[present].tolist())})
        counts = counts[present].rechunk((1, *values.chunks[1:]))
        kept = values.map_blocks(_if_counted, counts, dtype=series.float_dtype)
    else:
        kept = _if_counted(values, counts[axis.year_labels])
    covered = replace(series, values=kept).noting(f"months {series.options.min_coverage} covered")
    found = quantiles(covered, levels, axis.in_season)
    return [
        _estimate(series, level.data, yearly["by_year"].data, yearly["coverage"].data)
        for level in found
    ]


def winter_maxima(series: Series, months: Sequence[int]) -> Maxima:
    """Maxima of the whole snow year, which counts if `months` are covered: summers may be blank."""
    whole = reduce_to_years(series.with_options(min_coverage=0)).values.data
    best = np.where(np.isfinite(whole), whole, -np.inf)
    return from_partials(series, best, np.zeros_like(best), _yearly(series, months)[2])


def gumbel_levels(
    maxima: Maxima, periods: Sequence[float], method: str, ci: float | None, neighbours: str | None
) -> list[xr.Dataset]:
    fit = fit_maxima(maxima, Estimator("gumbel", method), neighbours=neighbours)
    shared = {
        "n_years": fit.variables["n_years"],
        "by_year": maxima.values,
        "coverage": maxima.coverage_or_presence(),
        **borrowing(fit),
    }
    estimates = []
    for period in periods:
        levels = return_levels_of(fit, period, ci)
        # Loads and speeds are never negative, though an interval may reach below zero.
        found = {"value": levels.level, **levels.bounds}
        variables = {name: variable.clip(min=0) for name, variable in found.items()}
        estimate = xr.Dataset({**variables, **shared, "status": levels.status}, maxima.frame.coords)
        estimates.append(estimate.assign_coords({YEAR: maxima.years}))
    return estimates


def transformed(estimate: xr.Dataset, rising: Callable[[xr.DataArray], xr.DataArray]) -> xr.Dataset:
    return estimate.assign({name: rising(estimate[name]) for name in SCALED if name in estimate})
