"""Thresholds, and the peaks of the independent storms that pass them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias, Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.series.annual import reduce_to_years
from xmsc.series.fold import Chunked, is_lazy
from xmsc.series.frame import describe, for_each_record
from xmsc.series.moments import quantiles
from xmsc.series.options import SeriesOptions, seconds_of
from xmsc.series.series import Series
from xmsc.series.storms import peak_series
from xmsc.series.timeaxis import Data
from xmsc.series.totals import with_totals
from xmsc.series.variables import each_variable

Threshold: TypeAlias = float | str | xr.DataArray


def gap_seconds(gap: object) -> int:
    return 0 if gap is None or (isinstance(gap, Real) and gap == 0) else seconds_of("gap", gap)


def storm_series(data: xr.DataArray, options: SeriesOptions) -> Series:
    series = with_totals(Series.of(data, options))
    if series.axis.unit != "second":
        raise XmscError(
            f"Peaks need a daily or hourly series, and {data.name!r} has one value a "
            f"{series.axis.unit}. Pass the full series, or fit these maxima with gumbel or fit."
        )
    return series.in_order()


def end_to_end(series: Series) -> Series:
    """The pooled members as one long record, far enough apart that no storm spans two."""
    pool, axis = series.options.pool, series.axis
    if pool is None:
        return series
    members = np.moveaxis(series.values, 1 + series.frame.dims.index(pool), 0)
    calendar, span = axis.calendar, np.ptp(axis.months) // 48 * 48 + 96
    into_month = axis.instants - calendar.month_starts(axis.months)
    instants = [
        calendar.month_starts(axis.months + k * span) + into_month for k in range(len(members))
    ]
    return replace(
        series,
        values=np.concatenate([members[k] for k in range(len(members))]),
        axis=replace(axis, stamps=None, instants=np.concatenate(instants)),
        frame=series.frame.without(pool),
    )


def _percentage(threshold: object) -> float | None:
    found = isinstance(threshold, str) and re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", threshold)
    return float(found[1]) / 100 if found and 0 < float(found[1]) < 100 else None


def _one_threshold(series: Series, threshold: Threshold) -> Chunked:
    frame = series.frame
    if isinstance(threshold, xr.DataArray):
        return for_each_record("threshold", threshold.astype(float), frame).data
    if isinstance(threshold, str) and threshold == "minimax":
        sign, maxima = series.options.sign, reduce_to_years(series).values.data
        least = np.where(np.isnan(maxima), np.inf, sign * maxima.astype(float)).min(0)
        return np.where(least < np.inf, sign * least, np.nan)
    if isinstance(threshold, np.ndarray | list) and np.shape(threshold) == series.values.shape[1:]:
        return np.asarray(threshold, float)
    if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise XmscError(
            'threshold must be a number, a DataArray over the records, "minimax", or a quantile '
            f'such as "98%"; not {threshold!r}.'
        )
    return np.full(series.values.shape[1:], float(threshold))


def with_thresholds(series: Series, given: Sequence[Threshold]) -> tuple[Series, list[Chunked]]:
    """Each threshold for each record, and the series to compare with them."""
    shares = [share for threshold in given if (share := _percentage(threshold))]
    found = iter(quantiles(series, shares, series.axis.in_season) if shares else [])
    limits = [next(found).data if _percentage(t) else _one_threshold(series, t) for t in given]
    if is_lazy(series.values) and (lazy := [limit for limit in limits if is_lazy(limit)]):
        from dask.graph_manipulation import bind

        # Read the data again, or every chunk would wait in memory for its threshold.
        series = replace(series, values=bind(series.values, lazy, seed=0))
    return series, limits


def threshold_text(threshold: Threshold) -> float | str:
    return (
        threshold
        if isinstance(threshold, str)
        else "per record"
        if np.ndim(threshold) or isinstance(threshold, xr.DataArray)
        else float(threshold)
    )


def _peaks(
    data: xr.DataArray, threshold: Threshold, gap: str | None, options: SeriesOptions
) -> xr.DataArray:
    series = storm_series(data, options)
    if series.options.pool is not None:
        raise XmscError("peaks keeps every member apart. Leave out pool, or use fit_peaks.")
    series, (limit,) = with_thresholds(series, [threshold])
    frame, axis, dim = series.frame, series.axis, series.dim
    values = xr.Variable((dim, *frame.dims), peak_series(series, limit, gap_seconds(gap)))
    if (
        len(axis.instants) == data.sizes[dim]
        and dim in data.indexes
        and series.options.totals != "day"
    ):
        order = np.argsort(np.argsort(data.indexes[dim]))
        values = values if data.indexes[dim].is_monotonic_increasing else values[order]
        time = xr.Variable(dim, data[dim].values)
    else:
        time = xr.Variable(dim, axis.calendar.dates(axis.ticks))
    model = {
        "kind": "peaks",
        "threshold": threshold_text(threshold),
        "gap": str(gap),
        "options": series.options.as_dict(),
    }
    found = describe(values.transpose(*data.dims), f"storm peaks of {frame.label}", frame.units)
    used = describe(xr.Variable(frame.dims, limit), "threshold", frame.units)
    return frame.array(found, model, {dim: time, **frame.companions(threshold=used)})


def peaks(
    data: Data, threshold: Threshold, *, gap: str | None = "3D", **options: Unpack[SeriesOptions]
) -> Data:
    """The input's shape, NaN except at the largest value of each storm.

    Values strictly above `threshold` belong to one storm while each comes less than `gap` after
    the last. The threshold is a number, a DataArray over the records, "minimax" (each record's
    smallest annual maximum) or a quantile such as "98%".
    """
    return each_variable(data, options, lambda array: _peaks(array, threshold, gap, options))
