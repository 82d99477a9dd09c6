"""Find the events of peaks over a threshold, and group them into storms."""

from functools import lru_cache

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.common import (
    CELL,
    STEP,
    Declustered,
    Events,
    closing_events,
    joined,
    rounded_threshold,
    set_extent,
)
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, lane_signs, padded
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    bits,
    finite_or_nan,
    greater,
    is_finite,
    lesser,
    load,
    load_within,
    prefetch,
    store,
)

WORD = 64  # Cells whose flags share one integer, a bit for each.
ROWS_AHEAD = 8


@kernel
def _scan(
    values: Array,
    row_starts: Array,
    steps: Array,
    threshold: Array,
    signs: Array,
    is_cell: Array,
    was_missing: Array,
    out: Events,
    lows: Array,
    highs: Array,
    is_watched: bool,
) -> tuple[int, int]:
    """Record events until `out` is nearly full. Returns the rows done and the events found."""
    out_cell, out_step, out_value = out
    one = np.uint64(1)
    rows = row_starts.size
    found = 0
    for row in range(rows):
        if found + threshold.size > out_cell.size:
            return row, found
        start = row_starts[row]
        ahead = row_starts[min(row + ROWS_AHEAD, rows - 1)]
        low = load(lows, 0)
        high = load(highs, 0)
        for word in range(was_missing.size):
            above = np.uint64(0)
            finite = np.uint64(0)
            for lane in range(0, WORD, WIDTH):
                cell = word * WORD + lane
                prefetch(values, ahead + cell)
                value = load(signs, cell) * load_within(values, start + cell)
                if is_watched:
                    low = lesser(low, finite_or_nan(value))
                    high = greater(high, finite_or_nan(value))
                above |= bits(value > load(threshold, cell)) << np.uint64(lane)
                finite |= bits(is_finite(value)) << np.uint64(lane)
            missing = ~finite & is_cell[word]
            opens_or_closes = missing ^ was_missing[word]
            pending = (above & finite & is_cell[word]) | opens_or_closes
            was_missing[word] = missing
            while pending:
                bit = trailing_zeros(pending)
                pending &= pending - one  # Clears the lowest bit that is set.
                cell = word * WORD + int(np.int64(bit))
                level = signs[cell] * values[start + cell] if (above >> bit) & one else -np.inf
                out_cell[found] = cell
                out_step[found] = steps[row]
                out_value[found] = level if (finite >> bit) & one else np.nan
                found += 1
        store(lows, 0, low)
        store(highs, 0, high)
    return rows, found


@lru_cache(maxsize=16)
def _lanes(sign: int, cells: int, dtype: np.dtype[np.floating]) -> tuple[Array, Array]:
    """Each lane's sign, and a bit for each that says whether it is a cell and not padding."""
    width = padded(cells, WORD)
    is_cell = np.packbits(np.arange(width) < cells, bitorder="little").view(np.uint64)
    return lane_signs(sign, cells, width, dtype), is_cell


def find_events(
    values: Array, steps: Array, threshold: Array, sign: int, extent: Array | None = None
) -> Events:
    flat, stride = flat_rows(values)
    cells = values.shape[1]
    width = padded(cells, WORD)
    rows = np.flatnonzero(steps >= 0)
    row_starts = rows * stride
    steps = steps[rows].astype(STEP)
    signs, is_cell = _lanes(sign, cells, flat.dtype)
    limits = np.zeros(width, flat.dtype)
    limits[:cells] = sign * rounded_threshold(threshold, flat)
    was_missing = np.zeros_like(is_cell)  # A bit for each cell, of its last step.
    lows = np.full(WIDTH, np.inf, flat.dtype)
    highs = -lows

    room = width * (4 + len(rows) // 32)  # Enough for one pass if 3% of the steps are events.
    parts = []
    done = 0
    while done < len(rows):
        out = Events(np.empty(room, CELL), np.empty(room, STEP), np.empty(room, flat.dtype))
        scanned, found = _scan(
            flat,
            row_starts[done:],
            steps[done:],
            limits,
            signs,
            is_cell,
            was_missing,
            out,
            lows,
            highs,
            extent is not None,
        )
        parts.append(Events(out.cell[:found], out.step[:found], out.value[:found]))
        done += scanned
    if extent is not None:
        set_extent(extent, lows, highs, sign)

    if was_missing.any() or not parts:
        last_missing = np.unpackbits(was_missing.view(np.uint8), count=cells, bitorder="little")
        parts.append(closing_events(last_missing, steps, flat.dtype))
    return joined(parts)


# The columns of each cell's running state.
N_STORMS = 0
EXCEEDANCES = 1
N_MISSING = 2
FIRST = 3  # The first observed step.
OPENED = 4  # The step at which the present run of missing steps opened, or −1.
LATEST = 5  # The time of the latest exceedance.


@kernel
def _decluster(
    events: Events, ticks: Array, gap: int, state: Array, peak: Array, peak_step: Array, seen: Array
) -> None:
    cells, steps, values = events
    for index in range(cells.size):
        cell = cells[index]
        step = steps[index]
        value = values[index]
        if np.isnan(value):
            state[cell, OPENED] = step
            continue
        if state[cell, OPENED] >= 0:
            state[cell, N_MISSING] += step - state[cell, OPENED]
            if state[cell, OPENED] == state[cell, FIRST]:
                state[cell, FIRST] = step
            state[cell, OPENED] = -1
        if value > -np.inf:
            is_first = state[cell, N_STORMS] == 0
            starts_storm = is_first | (ticks[step] - state[cell, LATEST] >= gap)
            state[cell, N_STORMS] += starts_storm  # Adds 1 or 0, with no branch to mispredict.
            state[cell, EXCEEDANCES] += 1
            state[cell, LATEST] = ticks[step]
            storm = np.uint64(state[cell, N_STORMS] - 1)  # Unsigned indices are faster.
            if starts_storm or value > peak[storm, cell]:
                seen[storm, cell] = step - state[cell, N_MISSING]
                peak_step[storm, cell] = step
                peak[storm, cell] = value


def _most_storms(events: Events, ticks: Array, gap: int) -> int:
    """No cell has more storms than events, or than fit into the record at `gap` apart."""
    most = int(np.bincount(events.cell).max(initial=1))
    if gap > 0 and len(ticks):
        most = min(most, int((ticks[-1] - ticks[0]) // gap) + 1)
    return most


def decluster(events: Events, cells: int, ticks: Array, gap: int) -> Declustered:
    shape = (_most_storms(events, ticks, gap), cells)
    peak = np.full(shape, np.nan, events.value.dtype)
    step = np.zeros(shape, STEP)
    seen = np.zeros(shape, STEP)
    state = np.zeros((cells, LATEST + 1), np.int64)
    state[:, OPENED] = -1
    _decluster(events, ticks, gap, state, peak, step, seen)
    rows = state[:, N_STORMS].max(initial=1)
    return Declustered(
        peak=peak[:rows],
        step=step[:rows],
        seen=seen[:rows],
        n_storms=state[:, N_STORMS],
        exceedances=state[:, EXCEEDANCES],
        observed=len(ticks) - state[:, N_MISSING],
        first=np.minimum(state[:, FIRST], len(ticks) - 1),
    )


@kernel
def _intervals(
    cells: Array, steps: Array, opens: Array, run_ends: Array, count: Array, out: Array
) -> None:
    """Count each cell's stretches, and record as many as `out` has room for."""
    observed_since = np.zeros(count.size, np.int64)  # −1 during a run of missing steps.
    for index in range(cells.size):
        cell = cells[index]
        step = steps[index]
        if not opens[index]:
            observed_since[cell] = step if observed_since[cell] < 0 else observed_since[cell]
            continue
        # What was observed up to here is one stretch, or several if the time axis jumps.
        start = observed_since[cell]
        while 0 <= start < step:
            stop = min(step, run_ends[start])
            if count[cell] < out.shape[1]:
                out[0, count[cell], cell] = start
                out[1, count[cell], cell] = stop - 1
            count[cell] += 1
            start = stop
        observed_since[cell] = -1


def observed_intervals(events: Events, cells: int, run_ends: Array) -> Array:
    # A run of missing steps that opens after the record ends each cell's last stretch.
    end = Events(np.arange(cells), np.full(cells, len(run_ends)), np.full(cells, np.nan))
    cell, step, value = joined([events, end])
    opens = np.isnan(value)

    count = np.zeros(cells, np.int64)
    no_room = np.empty((2, 0, cells), np.int64)
    _intervals(cell, step, opens, run_ends, count, no_room)

    intervals = np.full((2, count.max(initial=1), cells), -1, np.int64)
    _intervals(cell, step, opens, run_ends, np.zeros_like(count), intervals)
    return intervals
