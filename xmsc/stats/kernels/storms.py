"""Find the few steps that matter to peaks over a threshold, and group them into storms.

An event is a step that exceeds the threshold (its value), that opens a run of missing steps
(NaN), or that closes one without exceeding (−∞). Events are a small share of a series, so those
of many chunks can be held where the chunks could not.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.kernels import flat_rows, kernel, padded
from xmsc.stats.kernels.vectors import WIDTH, bits, is_finite, load, load_within, prefetch, splat

WORD, ROWS_AHEAD = 64, 8


class Events(NamedTuple):
    """In order of time for each cell."""

    cell: Array
    step: Array
    value: Array


@kernel
def _scan(
    values: Array,
    starts: Array,
    steps: Array,
    threshold: Array,
    signs: Array,
    real: Array,
    missing: Array,
    out: Events,
) -> tuple[int, int]:
    """Record events until `out` is nearly full. Returns the rows done and the events found."""
    sign, found, (cells, steps_of, values_of) = splat(signs[0]), 0, out
    for row in range(starts.size):
        if found + threshold.size > cells.size:
            return row, found
        start, ahead = starts[row], starts[min(row + ROWS_AHEAD, starts.size - 1)]
        for word in range(missing.size):
            above = finite = np.uint64(0)
            for lane in range(0, WORD, WIDTH):
                cell = word * WORD + lane
                prefetch(values, ahead + cell)
                value = sign * load_within(values, start + cell)
                above |= bits(value > load(threshold, cell)) << np.uint64(lane)
                finite |= bits(is_finite(value)) << np.uint64(lane)
            marks = ((above & finite) | ~(finite ^ missing[word])) & real[word]
            missing[word] = ~finite & real[word]
            while marks:
                bit = trailing_zeros(marks)
                marks &= marks - np.uint64(1)
                cell = word * WORD + int(np.int64(bit))
                level = (
                    signs[0] * values[start + cell] if (above >> bit) & np.uint64(1) else -np.inf
                )
                cells[found], steps_of[found] = cell, steps[row]
                values_of[found] = level if (finite >> bit) & np.uint64(1) else np.nan
                found += 1
    return starts.size, found


def joined(parts: list[Events]) -> Events:
    return Events(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def find_events(values: Array, steps: Array, threshold: Array, sign: int) -> Events:
    """The events of sign·values. `steps` numbers the rows; a row numbered −1 is skipped."""
    flat, stride = flat_rows(values)
    rows, cells = np.flatnonzero(steps >= 0), values.shape[1]
    starts, steps, width = rows * stride, steps[rows].astype(np.int32), padded(cells, WORD)
    limits, signs = np.zeros(width, flat.dtype), np.array([sign], flat.dtype)
    limits[:cells] = sign * threshold
    # A bit for each cell: whether it is one, and whether its last step was missing.
    real = np.packbits(np.arange(width) < cells, bitorder="little").view(np.uint64)
    missing, parts, done = np.zeros_like(real), [], 0
    while done < len(rows):
        room = width * (4 + len(rows) // 32)
        out = Events(
            np.empty(room, np.uint16), np.empty(room, np.int32), np.empty(room, flat.dtype)
        )
        scanned, found = _scan(flat, starts[done:], steps[done:], limits, signs, real, missing, out)
        parts.append(Events(*(field[:found] for field in out)))
        done += scanned
    # Close the runs that are still open, so that the next chunk can start afresh.
    still = np.flatnonzero(np.unpackbits(missing.view(np.uint8), bitorder="little")).astype(
        np.uint16
    )
    after = np.full(len(still), steps.max(initial=0) + 1, np.int32)
    return joined([*parts, Events(still, after, np.full(len(still), -np.inf, flat.dtype))])


COUNT, EXCEEDANCES, MISSING, FIRST, OPENED, LATEST = range(6)


@kernel
def _decluster(
    events: Events, ticks: Array, gap: int, state: Array, peaks: Array, places: Array
) -> None:
    for index in range(events.cell.size):
        cell, step, value = events.cell[index], events.step[index], events.value[index]
        if np.isnan(value):
            state[cell, OPENED] = step
            continue
        if state[cell, OPENED] >= 0:
            state[cell, MISSING] += step - state[cell, OPENED]
            if state[cell, OPENED] == state[cell, FIRST]:
                state[cell, FIRST] = step
            state[cell, OPENED] = -1
        if value > -np.inf:
            new = (state[cell, COUNT] == 0) | (ticks[step] - state[cell, LATEST] >= gap)
            state[cell, COUNT] += new
            state[cell, EXCEEDANCES] += 1
            state[cell, LATEST] = ticks[step]
            slot = state[cell, COUNT] - 1
            if new or value > peaks[slot, cell]:
                peaks[slot, cell] = value
                places[0, slot, cell], places[1, slot, cell] = step, step - state[cell, MISSING]


def decluster(events: Events, cells: int, ticks: Array, gap: int) -> Arrays:
    """Each storm's mirrored `peak`, its `step` and the steps `seen` before it, padded."""
    most = int(np.bincount(events.cell, minlength=1).max()) + 1
    most = min(most, int(ticks[-1] - ticks[0]) // max(gap, 1) + 1)
    peaks = np.full((most, cells), np.nan, events.value.dtype)
    places, state = np.zeros((2, most, cells), np.int32), np.zeros((cells, 6), np.int64)
    state[:, OPENED] = -1
    _decluster(events, ticks, gap, state, peaks, places)
    most = max(1, state[:, COUNT].max())
    return {
        "peak": peaks[:most],
        "step": places[0, :most],
        "seen": places[1, :most],
        "count": state[:, COUNT],
        "exceedances": state[:, EXCEEDANCES],
        "observed": len(ticks) - state[:, MISSING],
        "first": np.minimum(state[:, FIRST], len(ticks) - 1),
    }


@kernel
def _intervals(
    cells: Array, steps: Array, opens: Array, run_ends: Array, count: Array, out: Array
) -> None:
    since = np.zeros(count.size, np.int64)
    for index in range(cells.size):
        cell, step = cells[index], steps[index]
        if not opens[index]:
            since[cell] = step if since[cell] < 0 else since[cell]
            continue
        while 0 <= since[cell] < step:
            end = min(step, run_ends[since[cell]])
            if count[cell] < out.shape[1]:
                out[0, count[cell], cell], out[1, count[cell], cell] = since[cell], end - 1
            count[cell] += 1
            since[cell] = end
        since[cell] = -1


def observed_intervals(events: Events, cells: int, run_ends: Array) -> Array:
    """The first and last step of each observed stretch: (2, stretches, cells), padded with −1.

    `run_ends` gives for each step the one at which the time axis next jumps.
    """
    end = Events(np.arange(cells), np.full(cells, len(run_ends)), np.full(cells, np.nan))
    cell, step, value = joined([events, end])
    count = np.zeros(cells, np.int64)
    for _ in ("count", "fill"):
        out, count = np.full((2, max(1, count.max()), cells), -1), 0 * count
        _intervals(cell, step, np.isnan(value), run_ends, count, out)
    return out
