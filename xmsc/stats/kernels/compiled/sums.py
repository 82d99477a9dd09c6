"""Sums over a running window."""

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.common import SHORT_WINDOW
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, padded
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    finite_or_nan,
    load,
    load_within,
    prefetch,
    splat,
    store,
    widened,
)

TILE = 32  # Records that go through every doubling together, in the nearest cache.
ROWS_AHEAD = 16


@kernel
def _add_short(values: Array, stride: int, windows: Array, out: Array) -> None:
    """The rows whose window is short. Those with none become NaN."""
    width = out.size // windows.size
    zero = splat(0.0)
    nan = splat(np.nan)
    for row, window in enumerate(windows):
        if window > SHORT_WINDOW:
            continue
        for cell in range(0, width, 2 * WIDTH):
            # Two at once, so that neither waits for its last addition.
            left = right = zero if window else nan
            is_inside = row * stride + cell + 2 * WIDTH <= values.size
            for back in range(window):
                place = (row - back) * stride + cell
                if is_inside:
                    left = left + widened(load(values, place))
                    right = right + widened(load(values, place + WIDTH))
                else:
                    left = left + widened(load_within(values, place))
                    right = right + widened(load_within(values, place + WIDTH))
            store(out, row * width + cell, finite_or_nan(left))
            store(out, row * width + cell + WIDTH, finite_or_nan(right))


@kernel
def _add_by_doubling(values: Array, stride: int, windows: Array, run: Array, out: Array) -> None:
    rows = windows.size
    width = out.size // rows
    longest = windows.max()
    zero = splat(0.0)
    for first in range(0, width, TILE):
        for row in range(rows):
            prefetch(values, (row + ROWS_AHEAD) * stride + first)
            for lane in range(0, TILE, WIDTH):
                value = load_within(values, row * stride + first + lane)
                store(run, row * TILE + lane, widened(finite_or_nan(value)))
        length = 1
        while length <= longest:
            for row in range(rows):
                if windows[row] & length:
                    covered = windows[row] & (length - 1)
                    for lane in range(0, TILE, WIDTH):
                        place = row * width + first + lane
                        total = load(out, place) if covered else zero
                        store(out, place, total + load(run, (row - covered) * TILE + lane))
            if 2 * length <= longest:
                for row in range(rows - 1, length - 1, -1):
                    for lane in range(0, TILE, WIDTH):
                        place = row * TILE + lane
                        store(run, place, load(run, place) + load(run, place - length * TILE))
            length *= 2


def running_sums(values: Array, windows: Array) -> Array:
    rows, cells = values.shape
    out = np.empty((rows, padded(cells, TILE)))
    if out.size:
        flat, stride = flat_rows(values)
        _add_short(flat, stride, windows, out.reshape(-1))
        long = np.where(windows > SHORT_WINDOW, windows, 0)
        if long.any():
            _add_by_doubling(flat, stride, long, np.empty(rows * TILE), out.reshape(-1))
    return out[:, :cells]
