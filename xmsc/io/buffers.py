"""Let each chunk use the memory of an earlier one, since fresh pages are slow to touch."""

import math
import threading
import weakref
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from xmsc.stats.arrays import Array

_SMALL_BYTES = 2**22  # The system's allocator reuses these by itself.
_KEPT_SECONDS = 0.05  # A thread lets go of one chunk just before it reads the next.
_spare: dict[object, Array] = {}


def _keep_briefly(memory: Array) -> None:
    ticket = object()
    timer = threading.Timer(_KEPT_SECONDS, _spare.pop, (ticket, None))
    timer.daemon = True
    _spare[ticket] = memory
    try:
        timer.start()
    except RuntimeError:  # No more threads may start.
        _spare.pop(ticket, None)


@cache
def _widen_the_heap() -> None:
    """Spare the maps that a pass makes of each chunk their fresh pages too.

    glibc keeps free memory up to twice the size of the largest block that it has been given back.
    """
    np.empty(16 * 2**20, np.uint8)


def _memory(n_bytes: int) -> Array:
    _widen_the_heap()
    with suppress(KeyError):
        _, spare = _spare.popitem()
        if n_bytes <= spare.size <= 3 * n_bytes:
            return spare
    return np.empty(n_bytes + n_bytes // 8, np.uint8)  # The next may be a little longer.


def empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """As `np.empty`. Its memory is used again once it and all its views are gone."""
    size = math.prod(shape)
    if size * dtype.itemsize < _SMALL_BYTES:
        return np.empty(shape, dtype)
    memory = _memory(size * dtype.itemsize)
    # Through a memoryview, so that every view refers to this array, and not to the memory.
    owner = np.frombuffer(memory.data, dtype, size)
    weakref.finalize(owner, _keep_briefly, memory).atexit = False
    return owner.reshape(shape)
