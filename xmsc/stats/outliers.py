"""Values so far from the rest of a record that they may be codes or slips."""

import numpy as np

from xmsc.stats.arrays import Array, finite_or_nan
from xmsc.stats.codes import has_usual_form
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.suspects import SCALES_ABOVE, suspects

SCALES_BELOW = 10  # Below the location of a Gumbel that fits the other values.
MEAN_EXCESSES = 25  # Of the other peaks.
_FEWEST_VALUES = 8
_LONG_RECORD = 30

# Of the standard Gumbel distribution.
_MEDIAN = 0.3665
_MEDIAN_DEVIATION = 0.7670


def _median(values: Array) -> Array:
    """Of each column, leaving out NaN. `nanmedian` takes far longer on a few short columns."""
    ordered = np.sort(values, axis=0)
    count = np.isfinite(ordered).sum(0)
    columns = np.arange(len(count))
    return np.asarray((ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)


def _has_code_apart(values: Array) -> Array:
    """Whether a value of a code's form lies well outside the rest, however few those are."""
    usual = has_usual_form(values)
    rest = np.where(usual, np.nan, values)
    lowest = np.fmin.reduce(rest)
    highest = np.fmax.reduce(rest)
    margin = np.maximum(highest - lowest, np.maximum(np.abs(lowest), np.abs(highest)))
    return np.asarray((usual & ((values > highest + margin) | (values < lowest - margin))).any(0))


def _has_far_group(values: Array, zeros_are_usual: Array) -> Array:
    """Whether several values lie far above the rest, or any far below.

    Equal values count once, so that a code is in the minority however many years it fills. The
    Gumbel is fitted by the median and the median deviation, which a minority cannot move.
    """
    ordered = np.sort(finite_or_nan(values), axis=0)
    ordered[(ordered == 0) & zeros_are_usual] = np.nan
    distinct = ordered.copy()
    distinct[1:][ordered[1:] == ordered[:-1]] = np.nan
    median = _median(distinct)
    scale = _median(np.abs(distinct - median)) / _MEDIAN_DEVIATION
    reduced = (ordered - median) / scale + _MEDIAN
    far = ((reduced > SCALES_ABOVE).sum(0) > 1) | (reduced < -SCALES_BELOW).any(0)
    has_spread = (np.isfinite(ordered).sum(0) >= _FEWEST_VALUES) & (
        np.isfinite(distinct).sum(0) > 3
    )
    return np.asarray(far & has_spread)


def _has_hidden_outlier(moments: SampleMoments, cells: Array, zeros_are_usual: Array) -> Array:
    """For the few records that have a wide gap. Short ones often do, and need a wider one."""
    count = moments.count[cells]
    ends = np.stack([moments.lowest[cells], moments.highest[cells]])
    reach = moments.range_without_record[cells]
    gap_share = moments.widest_gap[cells] / reach
    # Wrong values of several sizes leave no one gap as wide as equal ones do.
    is_split = (gap_share > 0.6) | ((gap_share > 0.5) & (ends[1] - ends[0] > 1.3 * reach))
    grouped = np.where(count >= _LONG_RECORD, is_split, gap_share > 0.7) & (count >= _FEWEST_VALUES)
    coded = has_usual_form(ends).any(0)

    found = np.zeros(len(cells), bool)
    if grouped.any():
        own = cells[grouped]
        values = finite_or_nan(moments.values[:, own])
        high = suspects(values, counted=np.array(False)).any(0) & (count[grouped] >= _LONG_RECORD)
        found[grouped] = high | _has_far_group(values, zeros_are_usual[own])
    if coded.any():
        found[coded] |= _has_code_apart(finite_or_nan(moments.values[:, cells[coded]]))
    return found


def has_outlier(moments: SampleMoments, sound: Array, zeros_are_usual: Array) -> Array:
    """Which of the `sound` records of maxima hold a value that is absurdly high or low."""
    l1, l2 = moments.without_record()
    outlier = moments.highest > l1 + l2 * ((SCALES_ABOVE - np.euler_gamma) / np.log(2))
    wide = 0.5 if len(moments.values) >= _LONG_RECORD else 0.6
    if moments.lowest.min(initial=0) < 0:
        wide = 0.4  # Codes of both signs leave two gaps.
    cells = np.flatnonzero(moments.widest_gap > wide * moments.range_without_record)
    if len(cells):
        with np.errstate(all="ignore"):
            outlier[cells] |= _has_hidden_outlier(moments, cells, zeros_are_usual)
    return np.asarray(outlier & sound & (moments.count > 2))


def has_outlying_peak(peaks: Array, threshold: Array) -> Array:
    """Whether the largest excess, and any that are about equal to it, stand far above the rest.

    `peaks` is a table of (storms, records), padded with NaN.
    """
    largest = np.fmax.reduce(peaks) - threshold
    top_of_rest = (threshold + largest / 3).astype(peaks.dtype)
    about_equal = (threshold + largest * 0.75).astype(peaks.dtype)

    def has_none_between(rows: slice, records: Array | slice) -> Array:
        part = peaks[rows, records]
        return np.asarray(~((part > top_of_rest[records]) & (part < about_equal[records])).any(0))

    # The first few storms settle it for nearly every record.
    apart = np.flatnonzero(has_none_between(slice(32), slice(None)) & (largest > 0))
    apart = apart[has_none_between(slice(None), apart)]

    in_rest = peaks[:, apart] <= top_of_rest[apart]
    total = (peaks[:, apart] - threshold[apart]).sum(0, where=in_rest)
    mean_excess = total / np.maximum(in_rest.sum(0), 1)
    outlier = np.zeros(len(largest), bool)
    outlier[apart] = largest[apart] > MEAN_EXCESSES * mean_excess
    return outlier
