"""The step of a record in each part of it, from its times alone. Times are ticks in rising order.

A step is the gap that keeps recurring, so neither absent rows nor extra reports change it. Steps of
up to a day may change along a record. Longer ones may not, since a reading a week among daily ones
is a record with gaps.
"""

from itertools import pairwise

import numpy as np

from xmsc.durations import DAY, HOUR, MINUTE
from xmsc.stats.arrays import Array

PART = 30 * DAY  # A step is found for each part of this length.
FEWEST_GAPS = 8  # That show a step.
_SLACK = 0.25  # The share of a step by which a reading may be early or late.
_ROUND_STEPS = np.array(
    [
        *(minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 20, 30)),
        *(hours * HOUR for hours in (1, 2, 3, 4, 6, 8, 12, 24)),
    ]
)
_GRAINS = (HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE, MINUTE)


def is_about(gaps: Array, step: Array | int) -> Array:
    return np.asarray(np.abs(gaps - step) <= _SLACK * step)


def is_short(gaps: Array, step: Array | int) -> Array:
    """Whether a row comes too soon to be the next step."""
    return np.asarray(gaps < (1 - _SLACK) * step)


def without_noise(ticks: Array) -> Array:
    """Round times that lie a little either side of round ones, as those stored as floats do.

    Single precision holds days since 1900 to three minutes. Times in whole minutes, and times that
    are all late or all early, are meant as they are. These ticks may be in any order.
    """
    if len(ticks) < 3 or not (ticks % MINUTE).any():
        return ticks
    typical_gap = np.median(np.diff(np.sort(ticks)))
    for grain in _GRAINS:
        rounded = (ticks + grain // 2) // grain * grain
        noise = ticks - rounded
        worst = np.abs(noise).max()
        is_small = worst <= min(grain, typical_gap) / 3
        is_centred = worst <= 1 or abs(noise.mean()) <= worst / 2
        if is_small and is_centred and len(np.unique(rounded)) == len(np.unique(ticks)):
            return np.asarray(rounded)
    return ticks


def usual_step(ticks: Array) -> int:
    """The smallest gap that is common, so that neither absent rows nor a stray one mislead."""
    gaps, counts = np.unique(np.diff(ticks), return_counts=True)
    return int(gaps[counts >= min(0.02 * counts.sum(), counts.max())][0])


def recurs(ticks: Array, step: int) -> bool:
    """Whether most gaps are about this step. Those of occasional dates are of all lengths."""
    gaps = np.diff(ticks)
    return bool((np.abs(gaps - step) <= 0.4 * step).mean() >= 0.5)


def _commonest(gaps: Array) -> tuple[int, int]:
    """The commonest gap, and how often it occurs."""
    lengths, counts = np.unique(gaps, return_counts=True)
    return int(lengths[counts.argmax()]), int(counts.max())


def _rounded(step: float) -> int | None:
    """The round step that this is close to."""
    nearest = int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / step)).argmin()])
    return nearest if abs(step - nearest) <= 0.15 * nearest else None


def _fills(step: int, count: int, seconds: float) -> bool:
    """A few equal gaps in a sparse part are chance. They must not make it look complete."""
    return step <= DAY and count >= FEWEST_GAPS and count * step >= seconds


def _step_of_late_readings(gaps: Array, length: int) -> int | None:
    """The step of readings that each come a little early or late."""
    step = _rounded(float(np.median(gaps)))
    if step is None:
        return None
    n_near = int(is_about(gaps, step).sum())
    return step if n_near >= 0.7 * len(gaps) and _fills(step, n_near, length / 4) else None


def _step_of_timetable(gaps: Array, length: int) -> int | None:
    """The longest usual gap of a pattern that repeats, as at 53 minutes past and on the hour."""
    if not any((gaps[lag:] == gaps[:-lag]).mean() >= 0.7 for lag in range(2, 7)):
        return None
    lengths, counts = np.unique(gaps, return_counts=True)
    longest = np.flatnonzero(counts >= 0.8 * counts.max())[-1]
    step = int(lengths[longest])
    return (_rounded(step) or step) if _fills(step, counts[longest], 0.4 * length) else None


def _step_shown_by(gaps: Array, length: int, commonest_of_all: int) -> int | None:
    """The step of a part of this length, if its gaps leave no doubt of it."""
    if len(gaps) < FEWEST_GAPS:
        return None
    step, count = _commonest(gaps)
    if count < 0.8 * len(gaps):
        found = _step_of_late_readings(gaps, length) or _step_of_timetable(gaps, length)
        if found is not None:
            return found
    if step == commonest_of_all and _fills(step, count, 0):
        return step
    # Where half of the rows are lost, twice the step is a common gap too.
    divisors = gaps[(gaps < step) & (step % gaps == 0)]
    has_rival = divisors.size > 0 and _commonest(divisors)[1] >= count / 4
    return step if not has_rival and _fills(step, count, length / 4) else None


def _change_within(gaps: Array, before: int, after: int) -> int:
    """How many of the gaps come before the change: the split that explains most of the time."""
    for_before = gaps * is_about(gaps, before) - gaps * is_about(gaps, after)
    explained = np.append(0, for_before.cumsum())
    return int(np.flatnonzero(explained == explained.max())[-1])


def steps_of_rows(ticks: Array) -> Array | None:
    """The step in force at each row, or None if no part shows a step of up to a day."""
    gaps = np.diff(ticks)
    if len(gaps) < FEWEST_GAPS:
        return None
    commonest, _ = _commonest(gaps)
    length = min(PART, int(ticks[-1] - ticks[0]))
    parts = (ticks[:-1] - ticks[0]) // PART
    edges = [0, *(np.flatnonzero(np.diff(parts)) + 1), len(gaps)]
    shown = []
    for start, stop in pairwise(edges):
        step = _step_shown_by(gaps[start:stop], length, commonest)
        if step is not None:
            shown.append((start, stop, step))
    if not shown:
        return None

    steps = np.full(len(ticks), shown[0][2])
    change = 0
    for (start, _, before), (_, stop, after) in pairwise(shown):
        if after != before:
            start = max(start, change)
            change = start + _change_within(gaps[start:stop], before, after)
            steps[change:] = after
    return steps


def spans_of_rows(ticks: Array, steps: Array) -> Array:
    """The time that each row stands for: up to the next row, unless that is over a step away."""
    gaps = np.append(np.diff(ticks), steps[-1])
    return np.where((gaps < steps) | is_about(gaps, steps), gaps, steps)
