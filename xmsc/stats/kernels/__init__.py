"""Compiled loops. Import these inside functions, so that `import xmsc` does not load numba."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

from xmsc.stats.arrays import Array

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, release the GIL, and cache on disk wherever that is possible."""
    try:
        compiled = numba.njit(function, nogil=True, cache=True, error_model="numpy")
    except RuntimeError:  # Neither the install nor the home folder can be written.
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast("Callable[P, R]", compiled)


def as_kernel_input(values: Array) -> Array:
    """A read-only view in native floats, so that each kernel is compiled for few types."""
    narrow = values.dtype.kind == "f" and values.dtype.itemsize <= 4
    view = values.astype(np.float32 if narrow else np.float64, copy=False).view()
    view.flags.writeable = False
    return view
