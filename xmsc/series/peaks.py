"""Thresholds, and the peaks of the independent storms that pass them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeAlias, Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.durations import duration_text, seconds_of
from xmsc.errors import XmscError
from xmsc.results.attributes import describe
from xmsc.results.descriptions import Peaks
from xmsc.results.dimensions import Data
from xmsc.results.frame import for_each_record
from xmsc.results.options import SeriesOptions
from xmsc.series.annual import reduce_to_years
from xmsc.series.blocks import blocks_of, in_full
from xmsc.series.establish import establish
from xmsc.series.graphs import Chunked, is_lazy, made_again_after
from xmsc.series.moments import quantiles
from xmsc.series.series import Series
from xmsc.series.storms import peak_series
from xmsc.series.totals import with_totals
from xmsc.series.units import in_units_of, is_convertible
from xmsc.series.variables import each_variable

Threshold: TypeAlias = float | str | xr.DataArray


def gap_seconds(gap: object) -> int:
    if gap is None or (isinstance(gap, Real) and gap == 0):
        return 0
    return seconds_of("gap", gap)


def gap_text(gap: object) -> str | None:
    """The gap as a result records it."""
    seconds = gap_seconds(gap)
    return duration_text(seconds) if seconds else None


def storm_series(data: xr.DataArray, options: SeriesOptions) -> Series:
    return for_storms(data, establish(data, options))


def for_storms(data: xr.DataArray, established: Series) -> Series:
    series = with_totals(established)
    if series.axis.unit != "second":
        raise XmscError(
            f"Peaks need a daily or hourly series, and {data.name!r} has one value a "
            f"{series.axis.unit}. Pass the full series, or fit these maxima with gumbel or fit."
        )
    return series.in_order()


def members_end_to_end(series: Series) -> Series:
    """The pooled members as one long record, far enough apart that no storm spans two."""
    pool = series.options.pool
    if pool is None:
        return series
    axis = series.axis
    members = np.moveaxis(series.worked_out().values, 1 + series.frame.dims.index(pool), 0)
    # Whole leap cycles of 48 months, with one or two to spare.
    months_apart = np.ptp(axis.months) // 48 * 48 + 96
    into_month = axis.instants - axis.calendar.month_starts(axis.months)
    repeated = axis.take(np.tile(np.arange(len(into_month)), len(members)))
    instants = np.concatenate(
        [
            axis.calendar.month_starts(axis.months + member * months_apart) + into_month
            for member in range(len(members))
        ]
    )
    return replace(
        series,
        values=np.concatenate([members[member] for member in range(len(members))]),
        axis=replace(
            repeated, instants=instants, stamps=instants + repeated.ticks - repeated.instants
        ),
        frame=series.frame.without(pool),
    )


def _no_threshold(given: object) -> XmscError:
    return XmscError(
        'threshold must be a number, a DataArray over the records, "minimax", or a quantile '
        f'such as "98%"; not {given!r}.'
    )


def _quantile_level(threshold: object) -> float | None:
    """0.98 for "98%", and None for a threshold of any other kind."""
    found = isinstance(threshold, str) and re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", threshold)
    return float(found[1]) / 100 if found and 0 < float(found[1]) < 100 else None


def _mildest_annual_extreme(series: Series) -> Chunked:
    sign = series.options.sign
    maxima = reduce_to_years(series).values.data
    least = np.where(np.isnan(maxima), np.inf, sign * maxima.astype(float)).min(0)
    return np.where(least < np.inf, sign * least, np.nan)


def in_units_of_series(threshold: xr.DataArray, series: Series) -> xr.DataArray:
    units = series.frame.units
    # One that was derived from a rate may still bear its units, where the totals do not.
    if series.options.totals and not is_convertible(threshold.attrs.get("units"), units):
        return threshold
    return in_units_of("threshold", threshold, units)


def _one_threshold(series: Series, threshold: Threshold) -> Chunked:
    frame = series.frame
    if isinstance(threshold, xr.DataArray):
        threshold = in_units_of_series(threshold, series)
        return for_each_record("threshold", threshold.astype(float), frame).data
    if isinstance(threshold, str) and threshold == "minimax":
        return _mildest_annual_extreme(series)
    if isinstance(threshold, np.ndarray | list) and np.shape(threshold) == series.values.shape[1:]:
        return np.asarray(threshold, float)
    if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise _no_threshold(threshold)
    return np.full(series.values.shape[1:], float(threshold))


def with_thresholds(series: Series, given: Sequence[Threshold]) -> tuple[Series, list[Chunked]]:
    """Each threshold for each record, and the series to compare with them."""
    levels = [_quantile_level(threshold) for threshold in given]
    wanted = [level for level in levels if level is not None]
    found = quantiles(series, wanted, series.axis.in_season) if wanted else []
    by_level = dict(zip(wanted, found, strict=True))
    limits = [
        _one_threshold(series, threshold) if level is None else by_level[level].data
        for threshold, level in zip(given, levels, strict=True)
    ]
    lazy_limits = [limit for limit in limits if is_lazy(limit)]
    if is_lazy(series.values) and lazy_limits:
        # Read the data again, or every chunk would wait in memory for its threshold.
        blocks = made_again_after(blocks_of(series.values), lazy_limits)
        series = replace(series, values=in_full(blocks))
    return series, limits


def threshold_text(threshold: Threshold) -> float | str:
    """The threshold as a result records it."""
    if isinstance(threshold, str):
        return threshold
    if isinstance(threshold, xr.DataArray) or np.ndim(threshold):
        return "per record"
    if not isinstance(threshold, Real | np.ndarray):
        raise _no_threshold(threshold)
    return float(threshold)


def _peaks(
    data: xr.DataArray, threshold: Threshold, gap: str | None, options: SeriesOptions
) -> xr.DataArray:
    series = storm_series(data, options)
    if series.options.pool is not None:
        raise XmscError("peaks keeps every member apart. Leave out pool, or use fit_peaks.")
    series, (limit,) = with_thresholds(series, [threshold])
    frame = series.frame
    dim = series.dim
    values = xr.Variable((dim, *frame.dims), peak_series(series, limit, gap_seconds(gap)))
    same_steps = len(values) == data.sizes[dim] and series.options.duration != "day"
    if same_steps and dim in data.indexes:
        time = xr.Variable(dim, data[dim].variable.data)
        if not data.indexes[dim].is_monotonic_increasing:
            values = values[np.argsort(np.argsort(data.indexes[dim]))]
    else:
        time = xr.Variable(dim, series.axis.calendar.dates(series.axis.ticks))
    description = Peaks(
        quantity=frame.quantity,
        dimensions={dim: "sample"},
        options=series.options,
        threshold=threshold_text(threshold),
        gap=gap_text(gap),
    )
    found = describe(values.transpose(*data.dims), f"storm peaks of {frame.label}", frame.units)
    used = describe(xr.Variable(frame.dims, limit), "threshold", frame.units)
    return frame.array(found, description, {dim: time, **frame.companions(threshold=used)})


@with_shared_text
def peaks(
    data: Data, threshold: Threshold, *, gap: str | None = "3D", **options: Unpack[SeriesOptions]
) -> Data:
    """The input's shape, NaN except at the largest value of each storm.

    Successive values above the threshold, at the times t₁ and t₂, are of one storm if

        t₂ − t₁ < gap

    Members are kept apart, so `pool` is refused.

    Parameters
    ----------
    {series}
    {threshold}
    {gap}
    {series_options}

    Returns
    -------
    DataArray or Dataset
        Each variable's peaks, under its name and in its units, with the coordinate
        `<name>_threshold`.

    Examples
    --------
    >>> days = pd.date_range("2001-01-01", periods=8)
    >>> gust = xr.DataArray([75.0, 90, 60, 80, 50, 55, 72, 70], {"time": days}, name="gust")
    >>> gust.msc.peaks(70).values.tolist()
    [nan, 90.0, nan, nan, nan, nan, 72.0, nan]

    References
    ----------
    {coles_2001}
    """
    return each_variable(data, options, lambda array: _peaks(array, threshold, gap, options))
