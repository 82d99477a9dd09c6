"""The amount of each step of a running total."""

import numpy as np

from xmsc.series.running import RunningTotal, is_restart
from xmsc.stats.arrays import Array


def step_amounts(
    values: Array,
    row_before: Array,
    ticks: Array,
    spans: Array,
    follows: Array,
    total: RunningTotal,
    noise: float | None,
) -> Array:
    """Each value less the one before. `noise` is None for a total that falls as well as rises.

    An amount is missing if it would span a gap. So is that of a step with a restart at an unknown
    time, unless the total is then zero: a bucket may not be emptied fully, and a model spins up.
    """
    amounts = np.empty(values.shape, values.dtype)
    with np.errstate(invalid="ignore"):
        np.subtract(values[:1], row_before, out=amounts[:1])
        np.subtract(values[1:], values[:-1], out=amounts[1:])
    amounts[~follows] = np.nan
    if total.kind == "daily":
        since = total.since_restart(ticks)
        opens = since <= spans
        amounts[opens] = values[opens]
        # What fell between the row before and the restart is in no row.
        amounts[since < 0.75 * spans] = np.nan
    if noise is not None:
        falls = np.nonzero(amounts < 0)
        after = values[falls]
        before = after - amounts[falls]
        is_unknown = is_restart(before, after, noise) & (np.abs(after) > 1e-4 * np.abs(before))
        amounts[falls] = np.where(is_unknown, np.nan, 0)
    return amounts
