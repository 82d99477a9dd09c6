"""Clocks and memory meters."""

import os
import subprocess
import sys
import time
from statistics import median
from typing import NamedTuple

from benchmarks.table import row


def best(*works, repeat=7):
    """Each one's least time in seconds. They take turns, so a slow spell hits them all."""
    times = [[] for _ in works]
    for _ in range(repeat + 1):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [min(own[1:]) for own in times]


# A small go-between, since a child's peak memory counts from that of its parent.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    gigabytes: float  # At the peak of the largest process.


def program(*words, **environment):
    command = [sys.executable, "-c", _METER, *map(str, words)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{words} failed: {done.stderr}")
    seconds, peak = map(float, done.stdout.split())
    return Usage(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9)


def in_process(*arguments, **environment):
    """Run Python anew. It may keep its bytecode, as an installer would have."""
    environment["PYTHONDONTWRITEBYTECODE"] = ""
    return program(sys.executable, *arguments, **environment)


def medians(repeat, **runs):
    """Each one's median time and highest memory. They take turns, as in `best`."""
    found = {name: [] for name in runs}
    for _ in range(repeat):
        for name, run in runs.items():
            found[name].append(run())
    return {
        name: Usage(median(each.seconds for each in own), max(each.gigabytes for each in own))
        for name, own in found.items()
    }


def shown(seconds):
    unit, size = next(
        pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= pair[1]
    )
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def at_most(work, ours, peer, theirs, bar):
    row(
        work,
        shown(ours),
        f"{peer}: {shown(theirs)}",
        f"{ours / theirs:.2f}×",
        f"≤ {bar}×",
        _met(ours / theirs <= bar),
    )


def faster(work, ours, peer, theirs, bar):
    row(
        work,
        shown(ours),
        f"{peer}: {shown(theirs)}",
        f"{theirs / ours:,.1f}× faster",
        f"≥ {bar}×",
        _met(theirs / ours >= bar),
    )


def under(work, value, bar, unit):
    row(work, f"{value:.3g} {unit}", "", "", f"< {bar:.3g} {unit}", _met(value < bar))


def cost(work, seconds):
    row(work, shown(seconds), "", "", "", "")


def _met(condition):
    return "yes" if condition else "**no**"


COLUMNS = ("Work", "xmsc", "Beside", "Ratio", "Bar", "Met")
