"""The decorator that compiles a loop."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

import numba

from xmsc.stats.kernels.common import CompileError
from xmsc.stats.kernels.compiled.cache import SharedCache

P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first use, release the GIL, and cache on disk wherever that is possible."""
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # Neither the install nor the home folder can be written.
        dispatcher._cache = SharedCache(function)

    @wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        try:
            result: R = dispatcher(*args, **kwargs)
        except MemoryError:
            raise
        except Exception as error:  # A loop raises nothing once it has compiled.
            raise CompileError from error
        return result

    return call
