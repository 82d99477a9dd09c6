"""Values so far from the rest of a record that they may be codes or slips."""

import numpy as np

from xmsc.stats.arrays import Array, finite_or_nan
from xmsc.stats.codes import has_usual_form
from xmsc.stats.lmoments import SampleMoments

SCALES_ABOVE = 15  # Above the location of a Gumbel that fits the other values,
SCALES_BELOW = 10  # and below it.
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


def _may_have_far_group(moments: SampleMoments, gap_share: Array) -> Array:
    """A quick look, which rules out nearly every sound record. Short ones have wide gaps anyway."""
    is_long = moments.count >= _LONG_RECORD
    record_stands_out = moments.highest - moments.lowest > 1.3 * moments.range_without_record
    # Wrong values of several sizes leave no one gap as wide as equal ones do.
    is_split = (gap_share > 0.6) | ((gap_share > 0.5) & record_stands_out)
    return np.asarray((gap_share > 0.7) | (is_long & is_split))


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


def has_outlier(moments: SampleMoments, sound: Array, zeros_are_usual: Array) -> Array:
    """Which of the `sound` records of maxima hold a value that is absurdly high or low."""
    l1, l2 = moments.without_record()
    outlier = moments.highest > l1 + l2 * ((SCALES_ABOVE - np.euler_gamma) / np.log(2))
    with np.errstate(all="ignore"):
        gap_share = moments.widest_gap / moments.range_without_record
        split = np.flatnonzero(_may_have_far_group(moments, gap_share) & sound)
        split = split[moments.count[split] >= _FEWEST_VALUES]
        if len(split):
            outlier[split] |= _has_far_group(moments.values[:, split], zeros_are_usual[split])
        # Codes on both sides leave two gaps.
        coded = np.flatnonzero((gap_share > 0.4) & sound)
        ends = np.stack([moments.highest[coded], moments.lowest[coded]])
        coded = coded[has_usual_form(ends).any(0)]
        if len(coded):
            outlier[coded] |= _has_code_apart(finite_or_nan(moments.values[:, coded]))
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
