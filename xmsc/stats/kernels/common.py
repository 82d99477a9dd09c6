"""The types that the plain and the compiled kernels share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, in_blocks

# Checkpoints store events, so these types are part of a stored format.
CELL = np.uint16
STEP = np.int32
SHORT_WINDOW = 8  # Rows. Longer running sums are made by doubling.

PIECE_CELLS = 2048  # Columns that are copied together, so that the copy stays in the cache.


class Events(NamedTuple):
    """The few steps that matter to peaks over a threshold, in order of time for each cell.

    An event is a step that exceeds the threshold (`value` is sign·value), that opens a run of
    missing steps (NaN), or that closes one without exceeding (−∞). Every run is closed, if need be
    just after the last step. Events are a small share of a series, so those of many chunks can be
    held where the chunks could not.
    """

    cell: Array
    step: Array
    value: Array


class Declustered(NamedTuple):
    """The storms of some cells.

    The first three are tables of (storms, cells) with at least one row. Below a cell's last storm
    `peak` is NaN and the other two are 0. The rest have one value for each cell.
    """

    peak: Array  # The storm's largest sign·value,
    step: Array  # the first step that has it,
    seen: Array  # and how many steps were observed before that one.
    n_storms: Array
    exceedances: Array  # How many steps exceed the threshold.
    observed: Array  # How many steps are not missing.
    first: Array  # The first observed step, or the last step if none is observed.


class Extremes(NamedTuple):
    """Of each column, with the first row that has each. With no values: +∞, 0, −∞ and 0."""

    lowest: Array
    row_of_lowest: Array
    highest: Array
    row_of_highest: Array
    n_values: Array


class KindMaxima(NamedTuple):
    """The first two are tables of (kinds, cells), with −∞ and 0 where a kind has no value."""

    largest: Array  # The largest finite sign·value,
    row: Array  # and the first row that has it.
    largest_unlabelled: Array  # Among those of no kind.
    n_values: Array  # How many are finite.
    n_unlabelled: Array  # How many of those are of no kind, and not zero.


class CompileError(Exception):
    """numba could not compile a loop."""


def joined(parts: list[Events]) -> Events:
    """The events of consecutive chunks of time, as one."""
    return Events(
        cell=np.concatenate([part.cell for part in parts]),
        step=np.concatenate([part.step for part in parts]),
        value=np.concatenate([part.value for part in parts]),
    )


def closing_events(last_missing: Array, steps: Array, dtype: np.dtype[np.floating]) -> Events:
    """Close the runs that are open after a chunk's last step, so that the next can start afresh."""
    cell = np.flatnonzero(last_missing).astype(CELL)
    step = np.full(len(cell), steps.max(initial=0) + 1, STEP)
    return Events(cell, step, np.full(len(cell), -np.inf, dtype))


def set_extent(extent: Array, mirrored_low: Array, mirrored_high: Array, sign: int) -> None:
    """Put in it the least of the low and the greatest of the high values, mirrored back."""
    lowest = mirrored_low.min(initial=np.inf)
    highest = mirrored_high.max(initial=-np.inf)
    extent[:] = (lowest, highest) if sign > 0 else (-highest, -lowest)


def in_pieces(work: Callable[[Array], Array], values: Array) -> Array:
    """Run work that copies its table on `PIECE_CELLS` columns at a time, and join the results."""
    _, cells = values.shape
    return in_blocks(lambda piece: {"all": work(values[:, piece])}, cells, PIECE_CELLS)["all"]


def as_floats(values: Array) -> Array:
    """Single precision for floats that fit it, and double precision for everything else."""
    if values.dtype.kind == "f" and values.dtype.itemsize <= 4:
        return values.astype(np.float32, copy=False)
    return values.astype(np.float64, copy=False)


def exact_floats(dtype: np.dtype[np.generic]) -> np.dtype[np.floating]:
    """The narrowest that hold every number of this type."""
    return np.dtype(np.result_type(dtype, np.float32))


def rounded_threshold(threshold: Array, values: Array) -> Array:
    """The threshold at the precision of the values, so that a stored 0.1 does not exceed 0.1."""
    with np.errstate(over="ignore"):
        return np.asarray(threshold, values.dtype)
