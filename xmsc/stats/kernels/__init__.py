"""The loops that touch every value of a series.

Each exists twice. `plain` defines it in numpy, and `compiled` gives the same numbers faster with
numba. This module chooses between them, and imports numba only when there is enough work to pay
for that.
"""

import math
import os
import threading
from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from xmsc.errors import warn
from xmsc.stats.arrays import Array
from xmsc.stats.kernels import plain
from xmsc.stats.kernels.common import (
    CELL,
    CompileError,
    Declustered,
    Events,
    Extremes,
    KindMaxima,
    joined,
)

__all__ = [
    "Declustered",
    "Events",
    "Extremes",
    "Watch",
    "column_extremes",
    "column_maxima",
    "decluster",
    "extent",
    "find_events",
    "joined",
    "kind_maxima",
    "observed_intervals",
    "ranked_sums",
    "running_sums",
    "unpack",
    "unshuffle",
]

Result = TypeVar("Result")
# Is told the lowest and highest finite value that a kernel has read, and how many values it read.
Watch: TypeAlias = Callable[[float, float, int], None]

_FEW_VALUES = 2**22  # The plain kernels are through these before numba has been imported.
_VALUES_PER_CALL = 2**10  # What a call of a plain kernel costs, however little it is given.
_VALUES_PER_EVENT = 8  # The plain `decluster` sorts several times.
_MOST_CELLS = np.iinfo(CELL).max + 1


def column_maxima(
    values: Array, sign: int, watch: Watch | None = None
) -> tuple[Array, Array, Array]:
    """Each column's largest finite sign·value, the first row that has it, and the finite count.

    A column with no finite value gives −∞, 0 and 0.
    """
    extent = None if watch is None else np.empty(2)
    found = _run(lambda kernels: kernels.column_maxima(values, sign, extent), values.size)
    _report(watch, extent, values.size)
    return found


def kind_maxima(
    values: Array, labels: Array, n_kinds: int, sign: int, dated: bool, watch: Watch | None = None
) -> KindMaxima:
    """`column_maxima` of each kind. A label is a kind's place from 0; any other is of no kind.

    Finding the rows takes as long again, so they are all 0 unless the maxima are to be `dated`.
    """
    if labels.shape != values.shape or labels.dtype != np.float32:
        raise ValueError(f"The labels need single precision, and the shape {values.shape}.")
    extent = None if watch is None else np.empty(2)
    found = _run(
        lambda kernels: kernels.kind_maxima(values, labels, n_kinds, sign, dated, extent),
        values.size,
    )
    _report(watch, extent, values.size)
    return found


def extent(values: Array) -> tuple[float, float]:
    """The lowest and the highest finite value of any array, or +∞ and −∞."""
    return _run(lambda kernels: kernels.extent(values), 0)  # It alone is never worth compiling.


def column_extremes(numbers: Array, fill: float) -> Extremes:
    """Those of each column's finite numbers other than the fill, which may be NaN for none.

    The numbers are as a file stores them: floats, or integers of one or two bytes.
    """
    return _run(lambda kernels: kernels.column_extremes(numbers, fill), numbers.size)


def unpack(numbers: Array, fill: float, scale: float, offset: float, out: Array) -> None:
    """Put number·scale + offset in `out`, in its own precision, or NaN at the fill."""
    if out.shape != numbers.shape or not out.flags.carray:
        raise ValueError(f"The values need a contiguous table of the shape {numbers.shape}.")
    _run(lambda kernels: kernels.unpack(numbers, fill, scale, offset, out), numbers.size)


def running_sums(values: Array, windows: Array) -> Array:
    """The sum of the last `windows` rows at each row, in double precision.

    It is NaN where there are not so many, and for a window of 0. The order of additions is fixed,
    so chunks cannot change a digit.
    """
    if windows.shape != (len(values),):
        raise ValueError(f"There are {len(values)} rows, but {windows.shape} windows.")
    fits = (windows > 0) & (windows <= np.arange(1, len(windows) + 1))
    windows = np.where(fits, windows, 0).astype(np.int64, copy=False)
    return _run(lambda kernels: kernels.running_sums(values, windows), values.size)


def ranked_sums(values: Array, higher: bool = True) -> Array:
    """Ten rows on each column's finite values: count, zeros, smallest, largest, S0 to S3, G, R.

    S_r sums (x_i − x_0)·i(i − 1)…(i − r + 1) over the sorted values x_0, x_1, …, leaving out the
    largest. G is the widest gap between neighbours and R the range, again without the largest.
    In a column with no finite value the smallest is +∞, and all the rest are 0. So are S2
    and S3, unless the `higher` sums are wanted.
    """
    return _run(lambda kernels: kernels.ranked_sums(values, higher), values.size)


def find_events(
    values: Array, steps: Array, threshold: Array, sign: int, watch: Watch | None = None
) -> Events:
    """The events of sign·values against sign·threshold, which has one value for each column.

    `steps` numbers the rows in order; a row numbered −1 is skipped.
    """
    rows, cells = values.shape
    if steps.shape != (rows,):
        raise ValueError(f"There are {rows} rows, but steps has the shape {steps.shape}.")
    if cells > _MOST_CELLS:
        raise ValueError(f"Events can number {_MOST_CELLS} cells at most, not {cells}.")
    extent = None if watch is None else np.empty(2)
    found = _run(
        lambda kernels: kernels.find_events(values, steps, threshold, sign, extent), values.size
    )
    _report(watch, extent, int(np.count_nonzero(steps >= 0)) * cells)
    return found


def decluster(events: Events, cells: int, ticks: Array, gap: int) -> Declustered:
    """Group exceedances into storms: one that comes `gap` or more after the last starts a new one.

    `ticks` is the time of each step, as rising whole numbers in the units of `gap`.
    """
    _require_within(events, cells, len(ticks))
    n_values = _VALUES_PER_EVENT * len(events.cell)
    return _run(lambda kernels: kernels.decluster(events, cells, ticks, gap), n_values)


def observed_intervals(events: Events, cells: int, run_ends: Array) -> Array:
    """The first and last step of each observed stretch: (2, stretches, cells), padded with −1.

    `run_ends` gives for each step the one at which the time axis next jumps.
    """
    _require_within(events, cells, len(run_ends))
    return _run(
        lambda kernels: kernels.observed_intervals(events, cells, run_ends), cells * len(run_ends)
    )


def unshuffle(
    planes: Array,
    shape: tuple[int, ...],
    source: tuple[slice, ...],
    out: Array,
    target: tuple[slice, ...],
    little_endian: bool,
) -> None:
    """Set `out[target]` to the part `source` of an array of this shape, whose bytes are shuffled.

    `planes` has the first byte of every number, then the second of every number, and so on. The
    slices have a start and a stop, and no step. `out` is contiguous, and of the numbers' type.
    """
    count = math.prod(shape)
    if planes.shape != (count * out.itemsize,) or not out.flags.c_contiguous:
        raise ValueError(f"Unshuffling needs {count * out.itemsize} bytes and a contiguous array.")
    _run(
        lambda kernels: kernels.unshuffle(planes, shape, source, out, target, little_endian), count
    )


def _report(watch: Watch | None, extent: Array | None, count: int) -> None:
    if watch is not None and extent is not None:
        watch(extent[0], extent[1], count)


def _require_within(events: Events, cells: int, n_steps: int) -> None:
    """The compiled loops check no index, and would write outside their arrays."""
    if len(events.cell) and (events.cell.max() >= cells or events.step.max() > n_steps):
        raise ValueError(f"Some events lie outside the {cells} cells and {n_steps} steps.")


class _Kernels(Protocol):
    """What `plain` and `compiled` both offer.

    An `extent` receives the lowest and the highest finite value read, or +∞ and −∞.
    """

    def column_maxima(
        self, values: Array, sign: int, extent: Array | None = None
    ) -> tuple[Array, Array, Array]: ...

    def kind_maxima(
        self,
        values: Array,
        labels: Array,
        n_kinds: int,
        sign: int,
        dated: bool,
        extent: Array | None = None,
    ) -> KindMaxima: ...

    def extent(self, values: Array) -> tuple[float, float]: ...

    def column_extremes(self, numbers: Array, fill: float) -> Extremes: ...

    def unpack(
        self, numbers: Array, fill: float, scale: float, offset: float, out: Array
    ) -> None: ...

    def running_sums(self, values: Array, windows: Array) -> Array: ...

    def ranked_sums(self, values: Array, higher: bool = True) -> Array: ...

    def find_events(
        self, values: Array, steps: Array, threshold: Array, sign: int, extent: Array | None = None
    ) -> Events: ...

    def decluster(self, events: Events, cells: int, ticks: Array, gap: int) -> Declustered: ...

    def observed_intervals(self, events: Events, cells: int, run_ends: Array) -> Array: ...

    def unshuffle(
        self,
        planes: Array,
        shape: tuple[int, ...],
        source: tuple[slice, ...],
        out: Array,
        target: tuple[slice, ...],
        little_endian: bool,
    ) -> None: ...


_chosen: _Kernels | None = None
_n_values_so_far = 0
_choosing = threading.RLock()


def _run(call: Callable[[_Kernels], Result], n_values: int) -> Result:
    try:
        return call(_choose(n_values))
    except CompileError as error:
        cause = error.__cause__ or error
    # If the arguments were at fault, the plain kernel raises too, and numba is not blamed.
    result = call(plain)
    _give_up_on_numba(cause)
    return result


def _choose(n_values: int) -> _Kernels:
    """The plain kernels until a process has much work, and then the compiled ones if usable."""
    global _chosen, _n_values_so_far
    if _chosen is not None:
        return _chosen
    _n_values_so_far += n_values + _VALUES_PER_CALL
    if _n_values_so_far < _FEW_VALUES:
        return plain
    with _choosing:  # Threads that share a failing import are told different causes.
        if _chosen is None:
            try:
                _chosen = _import_kernels()
            except MemoryError:
                raise
            except Exception as error:
                _give_up_on_numba(error)
                return plain
        return _chosen


def _import_kernels() -> _Kernels:
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":  # Even if numba cannot be imported.
        return plain
    import numba

    if numba.config.DISABLE_JIT:
        return plain
    from xmsc.stats.kernels import compiled

    return compiled


def _give_up_on_numba(cause: BaseException) -> None:
    """Use the plain kernels from now on, and say so once."""
    global _chosen
    with _choosing:
        if _chosen is plain:
            return
        _chosen = plain
    # numba's messages run to pages, and their first lines name the cause.
    summary = " ".join(str(cause).split())[:300]
    warn(
        f"xmsc could not compile its loops with numba ({type(cause).__name__}: {summary}). It "
        "uses plain numpy instead, which gives the same results more slowly. Reinstall numba or "
        "try another version of it, or set NUMBA_DISABLE_JIT=1 to go on without this warning.",
    )
