"""The order of the rows, and the time between them."""

from dataclasses import replace

import numpy as np

from xmsc.series.series import Series
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array


def with_time_rising(series: Series) -> Series:
    """As `Series.in_order`, for a series that may still have its flags."""
    order = np.argsort(series.axis.elapsed_stamps, kind="stable")
    if (np.diff(order) == 1).all():
        return series
    flags = series.flags
    if flags is not None and series.dim in flags.dims:
        flags = flags[{series.dim: order}]
    return replace(series.take(order), flags=flags)


def since_row_before(axis: TimeAxis) -> tuple[Array, Array]:
    """Seconds since the row before (or one step, after a gap), and whether there was no gap.

    Time must be rising. A reading closes its interval, whichever way the axis is stamped.
    """
    steps = axis.steps
    gaps = np.diff(axis.elapsed_stamps, prepend=axis.elapsed_stamps[0])
    follows = (gaps > 0) & (gaps <= 1.25 * np.maximum(steps, np.roll(steps, 1)))
    return np.where(follows, gaps, steps), follows
