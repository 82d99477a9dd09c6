"""Clocks and memory meters."""

import os
import subprocess
import sys
import time

import psutil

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


def in_process(*arguments, **environment):
    """Run Python anew. Gives seconds, and peak GB of the largest process and of all together."""
    start, peak, total = time.perf_counter(), 0, 0
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        watched = psutil.Process(process.pid)
        while True:
            try:
                process.wait(0.05 if time.perf_counter() - start < 5 else 0.25)
                break
            except subprocess.TimeoutExpired:
                sizes = [
                    _resident(member) for member in [watched, *watched.children(recursive=True)]
                ]
                peak, total = max(peak, *sizes), max(total, sum(sizes))
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - start, peak / 1e9, total / 1e9


def _resident(process):
    try:
        return process.memory_info().rss
    except psutil.Error:
        return 0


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
