"""The largest value of each kind in each column, in one pass over values and labels."""

from typing import Any

import numpy as np

from xmsc.stats.arrays import Array
from xmsc.stats.kernels.common import KindMaxima, set_extent
from xmsc.stats.kernels.compiled.jit import kernel
from xmsc.stats.kernels.compiled.layout import flat_rows, lane_signs, padded
from xmsc.stats.kernels.compiled.maxima import CELLS_AHEAD
from xmsc.stats.kernels.compiled.vectors import (
    WIDTH,
    differs,
    except_where,
    finite_or_nan,
    greater,
    lesser,
    load,
    load_within,
    ones_at,
    only_where,
    prefetch,
    splat,
    store,
    subroutine,
    where,
    whole,
)

ROWS_AT_ONCE = 8  # A tile of these rows is read once, and then searched for each kind in turn.


@subroutine
def _of_kind(tile: Array, tile_labels: Array, step: int, kind: Any) -> Any:
    return only_where(load(tile_labels, step * WIDTH) == kind, load(tile, step * WIDTH))


@kernel
def _scan(
    values: Array,
    stride: int,
    labels: Array,
    label_stride: int,
    rows: int,
    signs: Array,
    maxima: Array,
    rows_of_maxima: Array,
    counts: Array,
    lows: Array,
    is_dated: bool,
) -> None:
    """The results are flat tables. `maxima` has a last row for the values of no known kind."""
    width = signs.size
    n_kinds = maxima.size // width - 1
    tile = np.empty(ROWS_AT_ONCE * WIDTH, values.dtype)
    tile_labels = np.empty(ROWS_AT_ONCE * WIDTH, np.float32)
    first_kind, last_kind = splat(np.float32(0)), splat(np.float32(n_kinds - 1))
    lowest = load(lows, 0)
    infinity = lowest
    nothing = lowest - lowest  # ∞ − ∞ is NaN, of the values' type.
    zero = splat(np.zeros(1, values.dtype)[0])
    for first in range(0, rows, ROWS_AT_ONCE):
        for cell in range(0, width, WIDTH):
            sign = load(signs, cell)
            n_valid = load(counts, cell)
            n_unlabelled = load(counts, width + cell)
            unlabelled = load(maxima, n_kinds * width + cell)
            low = infinity
            is_inside = cell + WIDTH < width and first + ROWS_AT_ONCE <= rows
            for step in range(ROWS_AT_ONCE):
                row = first + step
                if is_inside:
                    prefetch(values, row * stride + cell + CELLS_AHEAD)
                    prefetch(labels, row * label_stride + cell + CELLS_AHEAD)
                    value = sign * load(values, row * stride + cell)
                    label = load(labels, row * label_stride + cell)
                elif row < rows:
                    value = sign * load_within(values, row * stride + cell)
                    label = load_within(labels, row * label_stride + cell)
                else:
                    value, label = nothing, first_kind
                value = finite_or_nan(value)
                low = lesser(low, value)
                n_valid = n_valid + ones_at(value == value)
                is_known = whole(lesser(last_kind, greater(first_kind, label))) == label
                doubtful = except_where(is_known, value)
                n_unlabelled = n_unlabelled + ones_at(differs(doubtful, zero))
                unlabelled = greater(unlabelled, doubtful)
                store(tile, step * WIDTH, value)
                store(tile_labels, step * WIDTH, label)
            lowest = lesser(lowest, low)
            store(counts, cell, n_valid)
            store(counts, width + cell, n_unlabelled)
            store(maxima, n_kinds * width + cell, unlabelled)

            for kind in range(n_kinds):
                wanted = splat(np.float32(kind))
                largest = load(maxima, kind * width + cell)
                if is_dated:
                    row_of_largest = load(rows_of_maxima, kind * width + cell)
                    for step in range(ROWS_AT_ONCE):
                        value = _of_kind(tile, tile_labels, step, wanted)
                        row_number = splat(np.int32(first + step))
                        row_of_largest = where(value > largest, row_number, row_of_largest)
                        largest = greater(largest, value)
                    store(rows_of_maxima, kind * width + cell, row_of_largest)
                else:
                    for step in range(ROWS_AT_ONCE):
                        largest = greater(largest, _of_kind(tile, tile_labels, step, wanted))
                store(maxima, kind * width + cell, largest)
    store(lows, 0, lowest)


def kind_maxima(
    values: Array, labels: Array, n_kinds: int, sign: int, dated: bool, extent: Array | None = None
) -> KindMaxima:
    flat, stride = flat_rows(values)
    flat_labels, label_stride = flat_rows(labels)
    rows, cells = values.shape
    width = padded(cells, WIDTH)
    largest = np.full((n_kinds + 1, width), -np.inf, flat.dtype)
    row = np.zeros((n_kinds, width), np.int32)
    counts = np.zeros((2, width), np.int32)
    lows = np.full(WIDTH, np.inf, flat.dtype)
    signs = lane_signs(sign, cells, width, flat.dtype)
    tables = largest.ravel(), row.ravel(), counts.ravel()
    _scan(flat, stride, flat_labels, label_stride, rows, signs, *tables, lows, dated)
    if extent is not None:
        set_extent(extent, lows, largest, sign)
    return KindMaxima(largest[:-1, :cells], row[:, :cells], largest[-1, :cells], *counts[:, :cells])
