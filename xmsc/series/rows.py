"""Numbers that belong to each row, such as the time since the row before."""

import numpy as np

from xmsc.series.graphs import Chunked
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array


def lazy_rows(values: Chunked, rows: Array) -> Chunked:
    """One number for each row, in the chunks of the values, and broadcasting over their records."""
    import dask.array as da

    ones = (1,) * (values.ndim - 1)
    return da.from_array(rows.reshape(-1, *ones), (values.chunks[0], *ones))


def since_row_before(axis: TimeAxis) -> tuple[Array, Array]:
    """Seconds since the row before (or one step, after a gap), and whether there was no gap.

    Time must be rising. A reading closes its interval, whichever way the axis is stamped.
    """
    steps = axis.steps
    gaps = np.diff(axis.elapsed_stamps, prepend=axis.elapsed_stamps[0])
    follows = (gaps > 0) & (gaps <= 1.25 * np.maximum(steps, np.roll(steps, 1)))
    return np.where(follows, gaps, steps), follows
