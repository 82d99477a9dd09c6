"""Let each chunk use the memory of an earlier one. Fresh pages are slow to touch."""

import math
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from xmsc.stats.arrays import Array

_SMALL_BYTES = 2**22  # The system's allocator reuses these by itself.
_spare: deque[Array] = deque(maxlen=2)  # A thread lets go of one just before it takes the next.


def _memory(n_bytes: int) -> Array:
    with suppress(IndexError):
        spare = _spare.pop()
        if n_bytes <= spare.size <= 2 * n_bytes:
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
    weakref.finalize(owner, _spare.append, memory)
    return owner.reshape(shape)
