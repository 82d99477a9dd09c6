"""The definition of each kernel, in plain numpy. `xmsc.stats.kernels` describes the results."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.common import (
    CELL,
    SHORT_WINDOW,
    STEP,
    Declustered,
    Events,
    Extremes,
    KindMaxima,
    as_floats,
    closing_events,
    exact_floats,
    in_pieces,
    joined,
    rounded_threshold,
    set_extent,
)


def column_maxima(
    values: Array, sign: int, extent: Array | None = None
) -> tuple[Array, Array, Array]:
    values = as_floats(_with_a_row(values))
    finite = np.isfinite(values)
    if extent is not None:
        set_extent(extent, values[finite], values[finite], 1)
    mirrored = np.where(finite, _mirrored(values, sign), -np.inf)
    largest = mirrored.max(axis=0)
    row = mirrored.argmax(axis=0).astype(np.int32)
    count = finite.sum(axis=0, dtype=np.int32)
    return largest, row, count


def kind_maxima(
    values: Array, labels: Array, n_kinds: int, sign: int, dated: bool, extent: Array | None = None
) -> KindMaxima:
    values = as_floats(values)
    of_kinds = [labels == kind for kind in range(n_kinds)]
    found = [column_maxima(np.where(is_of, values, np.nan), sign) for is_of in of_kinds]
    largest, row, _ = (np.stack(field) for field in zip(*found, strict=True))
    of_no_kind = np.where(np.any(of_kinds, 0), np.nan, values)
    unlabelled, _, _ = column_maxima(of_no_kind, sign)
    n_unlabelled = (np.isfinite(of_no_kind) & (of_no_kind != 0)).sum(0, dtype=np.int32)
    _, _, n_values = column_maxima(values, sign, extent)
    return KindMaxima(largest, row * dated, unlabelled, n_values, n_unlabelled)


def extent(values: Array) -> tuple[float, float]:
    if not values.size:
        return np.inf, -np.inf
    ends = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    return ends if np.isfinite(ends).all() else extent(values[np.isfinite(values)])


def column_extremes(numbers: Array, fill: float) -> Extremes:
    values = np.empty(numbers.shape, exact_floats(numbers.dtype))
    unpack(numbers, fill, 1, -0.0, values)
    highest, row_of_highest, count = column_maxima(values, 1)
    mirrored, row_of_lowest, _ = column_maxima(values, -1)
    return Extremes(-mirrored, row_of_lowest, highest, row_of_highest, count)


def unpack(numbers: Array, fill: float, scale: float, offset: float, out: Array) -> None:
    out[...] = numbers
    is_fill = out == fill
    with np.errstate(over="ignore", invalid="ignore"):
        out *= scale
        out += offset
    out[is_fill] = np.nan


@np.errstate(over="ignore", invalid="ignore")
def running_sums(values: Array, windows: Array) -> Array:
    total = _doubled_sums(values, np.where(windows > SHORT_WINDOW, windows, 0))
    short = np.flatnonzero((windows > 0) & (windows <= SHORT_WINDOW))
    total[short] = values[short]
    for back in range(1, SHORT_WINDOW):
        rows = short[windows[short] > back]
        total[rows] += values[rows - back]
    return total


def _doubled_sums(values: Array, windows: Array) -> Array:
    run = values.astype(np.float64)  # The sums of `length` rows that end at each row.
    total = np.zeros_like(run)
    total[windows == 0] = np.nan
    length = 1
    while length <= windows.max(initial=0):
        rows = np.flatnonzero(windows & length)
        covered = windows[rows] & (length - 1)  # The rows that `total` holds so far.
        total[rows] += run[rows - covered]
        if 2 * length <= windows.max():
            run[length:] += run[:-length].copy()
        length *= 2
    return total


def ranked_sums(values: Array, higher: bool = True) -> Array:
    return in_pieces(lambda piece: _ranked_sums(piece, higher), values)


def _ranked_sums(values: Array, higher: bool) -> Array:
    values = _with_a_row(values).astype(np.float64)
    finite = np.isfinite(values)
    count = finite.sum(axis=0)
    zeros = (values == 0).sum(axis=0)

    ordered = np.sort(np.where(finite, values, np.inf), axis=0)
    smallest = ordered[0]
    largest = np.where(count > 0, ordered[count - 1, np.arange(len(count))], 0)

    rank = np.arange(len(ordered))[:, np.newaxis]
    sums = []
    with np.errstate(invalid="ignore", over="ignore"):
        terms = np.where(rank < count - 1, ordered - smallest, 0)
        widest_gap = np.fmax.reduce(np.diff(terms, axis=0), initial=0)
        reach = terms.max(axis=0)
        for order in range(4):
            # `cumsum` adds in order of rank. `sum` picks an order, and so a rounding, by layout.
            sums.append(terms.cumsum(axis=0)[-1])
            terms = terms * (rank - order)
    if not higher:
        sums[2:] = np.zeros_like(sums[2:])
    return np.stack([count, zeros, smallest, largest, *sums, widest_gap, reach])


def find_events(
    values: Array, steps: Array, threshold: Array, sign: int, extent: Array | None = None
) -> Events:
    values = _mirrored(as_floats(values[steps >= 0]), sign)
    threshold = _mirrored(rounded_threshold(threshold, values), sign)
    steps = steps[steps >= 0].astype(STEP)

    missing = ~np.isfinite(values)
    if extent is not None:
        set_extent(extent, values[~missing], values[~missing], sign)
    exceeds = (values > threshold) & ~missing
    opens_or_closes = np.diff(missing, axis=0, prepend=False)

    row, cell = np.nonzero(exceeds | opens_or_closes)
    value = np.where(exceeds[row, cell], values[row, cell], -np.inf)
    value[missing[row, cell]] = np.nan
    within = Events(cell.astype(CELL), steps[row], value)
    return joined([within, closing_events(missing[-1:], steps, values.dtype)])


def decluster(events: Events, cells: int, ticks: Array, gap: int) -> Declustered:
    events = by_cell(events)
    cell, step, value = events

    # Count the steps that each cell has missed, in all and before each event.
    opens = np.flatnonzero(np.isnan(value))
    closes = opens + 1
    run_length = np.zeros(len(cell), np.int64)
    run_length[closes] = step[closes] - step[opens]
    n_missing = np.zeros(cells, np.int64)
    np.add.at(n_missing, cell, run_length)
    missing_in_earlier_cells = n_missing.cumsum() - n_missing
    missing_before = run_length.cumsum() - missing_in_earlier_cells[cell]
    seen = step - missing_before

    # A record starts at the last event before which nothing was seen.
    first = np.zeros(cells, np.int64)
    np.maximum.at(first, cell[seen == 0], step[seen == 0])

    exceeding = np.flatnonzero(value > -np.inf)
    peaks = exceeding[_storm_peaks(cell[exceeding], ticks[step[exceeding]], value[exceeding], gap)]
    return Declustered(
        peak=_table(value[peaks], cell[peaks], cells, np.nan),
        step=_table(step[peaks].astype(STEP), cell[peaks], cells, 0),
        seen=_table(seen[peaks].astype(STEP), cell[peaks], cells, 0),
        n_storms=np.bincount(cell[peaks], minlength=cells),
        exceedances=np.bincount(cell[exceeding], minlength=cells),
        observed=len(ticks) - n_missing,
        first=np.minimum(first, len(ticks) - 1),
    )


def unshuffle(
    planes: Array,
    shape: tuple[int, ...],
    source: tuple[slice, ...],
    out: Array,
    target: tuple[slice, ...],
    little_endian: bool,
) -> None:
    by_byte = planes.reshape(out.itemsize, *shape)
    if little_endian != np.little_endian:
        by_byte = by_byte[::-1]
    out_bytes = out.view(np.uint8).reshape(*out.shape, out.itemsize)
    for byte, plane in enumerate(by_byte):
        out_bytes[..., byte][target] = plane[source]


def _storm_peaks(cell: Array, time: Array, value: Array, gap: int) -> Array:
    """The index of each storm's first largest value, given exceedances by cell and then time."""
    starts_storm = np.ones(len(cell), bool)
    starts_storm[1:] = (cell[1:] != cell[:-1]) | (np.diff(time) >= gap)
    storm = starts_storm.cumsum()
    # Sorting within each storm brings its peak to its start. Ties keep their order.
    largest_first = np.lexsort((-value, storm))
    return np.asarray(largest_first[starts_storm])


def observed_intervals(events: Events, cells: int, run_ends: Array) -> Array:
    n_steps = len(run_ends)
    observed = observed_steps(events, cells, n_steps)
    no_jump = run_ends[:-1] > np.arange(1, n_steps)
    joins_next = observed[:, :-1] & observed[:, 1:] & no_jump

    is_first = observed.copy()
    is_first[:, 1:] &= ~joins_next
    is_last = observed.copy()
    is_last[:, :-1] &= ~joins_next

    cell, first = np.nonzero(is_first)
    _, last = np.nonzero(is_last)
    return np.stack([_table(first, cell, cells, -1), _table(last, cell, cells, -1)])


def observed_steps(events: Events, cells: int, n_steps: int) -> Array:
    """Whether each step was observed, as a table of (cells, steps)."""
    cell, step, value = by_cell(events)
    opens = np.flatnonzero(np.isnan(value))
    closes = opens + 1
    change = np.zeros((cells, n_steps + 1), np.int8)
    change[cell[opens], step[opens]] += 1
    change[cell[closes], step[closes]] -= 1
    open_runs = change[:, :n_steps].cumsum(axis=1, dtype=np.int8)
    return np.asarray(open_runs == 0)


def by_cell(events: Events) -> Events:
    """Sorted by cell and then time, so that the event after one that opens a run closes it."""
    order = np.argsort(events.cell, kind="stable")
    return Events(events.cell[order], events.step[order], events.value[order])


def _table(items: Array, cell: Array, cells: int, padding: float) -> Array:
    """Items that are sorted by cell, as one column for each cell. There is at least one row."""
    count = np.bincount(cell, minlength=cells)
    in_earlier_cells = count.cumsum() - count
    row = np.arange(len(cell)) - in_earlier_cells[cell]
    table = np.full((count.max(initial=1), cells), padding, items.dtype)
    table[row, cell] = items
    return table


def _mirrored(values: Array, sign: int) -> Array:
    """sign·values, in which minima have become maxima."""
    return values if sign > 0 else -values


def _with_a_row(values: Array) -> Array:
    """A table with no rows becomes one row of missing values, which numpy can reduce."""
    rows, cells = values.shape
    if rows == 0:
        return np.full((1, cells), np.nan, as_floats(values).dtype)
    return values
