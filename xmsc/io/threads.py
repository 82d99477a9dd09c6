"""Share the reading of a big table among the cores. numpy lets other threads run meanwhile."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # More would only wait for each other.


def n_threads() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`, with the results and any error in order."""
    if n_threads() == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(n_threads()) as pool:
        started: deque[Future[Result]] = deque()
        for item in items:
            started.append(pool.submit(work, item))
            if len(started) > 2 * n_threads():  # So that few results wait in memory.
                yield started.popleft().result()
        for future in started:
            yield future.result()
