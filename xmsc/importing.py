"""Ways to spend less time on imports, which are most of a small job."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Imports make many objects and no garbage, and the collector would search them repeatedly."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # Someone else's frozen objects must stay so.
            gc.freeze()
            gc.unfreeze()  # They now count as old, and are seldom searched.
        if was_enabled:
            gc.enable()


@contextmanager
def hidden(*modules: str) -> Iterator[None]:
    """Within this, those not yet imported seem not to be installed.

    Other libraries remember that, so it is for the command's process, and never for a user's.
    """
    absent = [name for name in modules if name not in sys.modules]
    for name in absent:
        sys.modules[name] = None  # type: ignore[assignment]  # Python's way to stop an import.
    try:
        yield
    finally:
        for name in absent:
            del sys.modules[name]
