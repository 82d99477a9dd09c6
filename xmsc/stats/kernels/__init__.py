"""Compiled loops. Import these inside functions, so that `import xmsc` does not load numba."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

from xmsc.stats.arrays import Array

P = ParamSpec("P")
R = TypeVar("R")

REGISTER_BITS = 512 if "+avx512f" in get_host_cpu_features() else 256


def padded(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, release the GIL, and cache on disk wherever that is possible."""
    try:
        compiled = numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # Neither the install nor the home folder can be written.
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast("Callable[P, R]", compiled)


def flat_rows(values: Array) -> tuple[Array, int]:
    """A table as one read-only run of floats, and the distance between its rows.

    Every layout and dtype then shares two compiled versions, and a slice of columns is not copied.
    """
    narrow = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    values = values.astype(np.float32 if narrow else np.float64, copy=False)
    rows, cells = values.shape
    stride, misaligned = divmod(values.strides[0], values.itemsize)
    if values.strides[1] != values.itemsize or stride < cells or misaligned or not values.size:
        values, stride = np.ascontiguousarray(values), cells
    span = max(0, (rows - 1) * stride + cells)
    flat = np.lib.stride_tricks.as_strided(values, (span,), (values.itemsize,), writeable=False)
    return flat, stride
