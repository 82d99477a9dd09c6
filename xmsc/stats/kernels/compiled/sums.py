"""Sums over a running window."""

import numpy as np

from xmsc.stats.arrays import Array, aligned_empty
from xmsc.stats.kernels.common import SHORT_WINDOW
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, padded
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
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
def _add_short(values: Array, stride: int, cells: int, windows: Array, out: Array) -> None:
    """The rows whose window is short. Those with none become NaN."""
    width = out.size // windows.size
    in_tiles = cells // TILE * TILE
    for row, window in enumerate(windows):
        if window > SHORT_WINDOW:
            continue
        if window == 0:
            out[row * width : (row + 1) * width] = np.nan
            continue
        for cell in range(0, in_tiles, TILE):
            place = row * stride + cell
            for lane in range(0, TILE, 2 * WIDTH):
                # Two at once, so that neither waits for its last addition.
                left = widened(load(values, place + lane))
                right = widened(load(values, place + lane + WIDTH))
                for back in range(1, window):
                    left = left + widened(load(values, place + lane - back * stride))
                    right = right + widened(load(values, place + lane + WIDTH - back * stride))
                store(out, row * width + cell + lane, left)
                store(out, row * width + cell + lane + WIDTH, right)
        for cell in range(in_tiles, cells):
            total = 0.0
            for back in range(window):
                total += values[(row - back) * stride + cell]
            out[row * width + cell] = total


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
                store(run, row * TILE + lane, widened(value))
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
    out = aligned_empty((rows, padded(cells, TILE)), np.float64)
    if out.size:
        flat, stride = flat_rows(values)
        _add_short(flat, stride, cells, windows, out.reshape(-1))
        long = np.where(windows > SHORT_WINDOW, windows, 0)
        if long.any():
            _add_by_doubling(
                flat, stride, long, aligned_empty((rows * TILE,), np.float64), out.reshape(-1)
            )
    return out[:, :cells]
