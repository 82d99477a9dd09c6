"""The amount of each step of a running total."""

import numpy as np

from xmsc.series.own_steps import own_records
from xmsc.series.rows import since_row_before
from xmsc.series.running import RunningTotal, is_restart
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array


def _slips(record: Array) -> Array:
    """The rows in which a total returns from a dropout, or leaps to a spike and then returns."""
    rows = np.flatnonzero(np.isfinite(record))
    moves = np.flatnonzero(np.diff(record[rows]))
    if len(moves) < 3:
        return rows[:0]
    before = record[rows[moves]]
    change = record[rows[moves + 1]] - before
    beside_a_fall = np.convolve(change < 0, [1, 1, 1], "same") > 0
    if beside_a_fall.all():
        return rows[:0]
    largest = change[~beside_a_fall].max()
    net = change[:-1] + change[1:]
    undone = (change[:-1] * change[1:] < 0) & (net >= 0) & (net <= largest)
    # From zero, a leap and a fall are a storm and a restart.
    first = np.flatnonzero(undone & (np.abs(change[:-1]) > largest) & (before[:-1] > 0))
    spans = [rows[moves[each] + 1 : moves[each + 1] + 2] for each in first]
    return np.concatenate([rows[:0], *spans])


def amounts_of_records(
    values: Array, axis: TimeAxis, total: RunningTotal, noise: float | None
) -> Array:
    """`step_amounts` of whole records, each by its own steps. Time must be rising."""

    def of(part: Array, its: TimeAxis) -> Array:
        return step_amounts(part, part[:1], its.ticks, *since_row_before(its), total, noise)

    table = values.reshape(len(values), -1)
    amounts = of(table, axis)
    for cells, rows, own in own_records(table, axis):
        amounts[np.ix_(rows, cells)] = of(table[np.ix_(rows, cells)], own)
    of_gauges = sum(size > 1 for size in values.shape[1:]) <= 1  # A model's totals never slip.
    if total.kind == "total" and noise is not None and of_gauges:
        for record in range(table.shape[1]):
            amounts[_slips(table[:, record]), record] = np.nan
    return amounts.reshape(values.shape)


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
