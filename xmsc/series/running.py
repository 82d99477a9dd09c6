"""Know a running total by its values: it falls only when it restarts."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from xmsc.durations import DAY, HOUR, MINUTE
from xmsc.stats.arrays import Array

_RESTART_SHARE = 0.1  # A total that loses less of itself has only evaporated, or is noisy.
_FEWEST_TIMES = 5  # What happens at fewer times than this may be a slip of the gauge.
_FEWEST_RISES = 10
_MOST_SEASONS = 330 * DAY  # Snow and reservoirs fall at some time in so long.


@dataclass(frozen=True)
class RunningTotal:
    kind: Literal["daily", "total"]
    restarts: tuple[int, ...] = ()  # Seconds after midnight, for the daily kind.

    def since_restart(self, ticks: Array) -> Array:
        """Seconds that each value has been adding up. At a restart it still holds the old total."""
        return np.asarray(np.min([(ticks - each - 1) % DAY + 1 for each in self.restarts], axis=0))

    @property
    def is_periodic(self) -> bool:
        """Whether any restarts come at equal intervals, as those of one gauge or model do."""
        return bool((np.diff(self.restarts) * len(self.restarts) == DAY).all())

    @property
    def text(self) -> str:
        if self.kind == "total":
            return "a running total"
        clocks = [f"{each // HOUR:02}:{each % HOUR // MINUTE:02}" for each in self.restarts]
        return f"a running total that restarts each day after {' and '.join(clocks)}"


def is_restart(before: Array, after: Array, noise: float) -> Array:
    return np.asarray(before - after > np.maximum(noise, _RESTART_SHARE * np.abs(before)))


@dataclass(frozen=True)
class Changes:
    """Pairs of successive values, record after record, where either is not zero."""

    before: Array
    after: Array
    start: Array  # The tick of `before`.
    end: Array
    adjacent: Array  # Whether no row is absent between them.

    @classmethod
    def of(cls, sample: Array, ticks: Array, steps: Array) -> "Changes":
        """From (rows, records) with time rising. Some may have longer steps than the rows."""
        valid = np.isfinite(sample)
        n_valid = valid.sum(0)
        n_pairs = (valid[:-1] & valid[1:] & (np.diff(ticks) <= 1.25 * steps[1:])[:, None]).sum(0)
        is_coarser = (n_valid > _FEWEST_RISES) & (10 * n_pairs < n_valid)
        if not is_coarser.any():
            return cls._of_rows(sample, ticks, steps)
        parts = [cls._of_rows(sample[:, ~is_coarser], ticks, steps)]
        for record in np.flatnonzero(is_coarser):
            rows = valid[:, record]
            own_steps = np.full(rows.sum(), np.median(np.diff(ticks[rows])))
            parts.append(cls._of_rows(sample[rows, record, None], ticks[rows], own_steps))
        return cls.joined(parts)

    @classmethod
    def _of_rows(cls, sample: Array, ticks: Array, steps: Array) -> "Changes":
        before = sample[:-1].T
        after = sample[1:].T
        kept = np.isfinite(before + after) & ((before != 0) | (after != 0))
        rows = np.nonzero(kept)[1]
        adjacent = np.diff(ticks) <= 1.25 * steps[1:]
        return cls(before[kept], after[kept], ticks[rows], ticks[rows + 1], adjacent[rows])

    @classmethod
    def joined(cls, parts: list["Changes"]) -> "Changes":
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @property
    def rise(self) -> Array:
        return np.asarray(np.maximum(self.after - self.before, 0))

    @property
    def fall(self) -> Array:
        return np.asarray(np.maximum(self.before - self.after, 0))

    @property
    def step(self) -> int:
        return max(1, int(np.median(self.end - self.start))) if len(self.end) else DAY

    @property
    def covers_a_year(self) -> bool:
        _, first = np.unique(self.end, return_index=True)
        return bool((self.end - self.start)[first].sum() >= _MOST_SEASONS)

    def often(self, happens: Array) -> bool:
        return len(np.unique(self.end[happens])) >= _FEWEST_TIMES

    def crosses_restart(self, total: RunningTotal) -> Array:
        return np.asarray(total.since_restart(self.end) <= self.end - self.start)


def daily_restarts(changes: Changes) -> RunningTotal | None:
    """The few times of day after which nearly all the falls come, if there are such."""
    fall = np.where(changes.adjacent, changes.fall, 0)
    if changes.step >= DAY or not fall.any():
        return None
    clocks, which = np.unique(changes.start % DAY, return_inverse=True)
    shares = np.bincount(which, fall) / fall.sum()
    chosen = shares > 0.05
    if shares[chosen].sum() < 0.9 or chosen.sum() > min(4, DAY / changes.step / 2):
        return None
    return RunningTotal("daily", tuple(clocks[chosen].tolist()))


def _drains(changes: Changes) -> float:
    """The falls that are no restart, as a share of the rises. A restart is one steep fall."""
    steep = changes.after < changes.before / 2
    falling_already = np.roll(is_restart(changes.before, changes.after, 0), 1)
    gradual = ~steep | falling_already
    return float(changes.fall[gradual].sum() / max(changes.rise.sum(), np.finfo(float).tiny))


def contradicts(changes: Changes, total: RunningTotal, noise: float) -> bool:
    """Whether the values cannot be such a total. Falls smaller than `noise` prove nothing."""
    if total.kind == "total":
        restarts = is_restart(changes.before, changes.after, noise)
        if changes.often(restarts) and restarts.sum() > (changes.rise > noise).sum() / 2:
            return True
        drains = _drains(changes) > 0.6 and changes.often(changes.fall > noise)
        return drains and changes.covers_a_year
    crosses = changes.crosses_restart(total)
    stray = ~crosses & (changes.fall > noise)
    if changes.often(stray) and changes.fall[stray].sum() > 0.25 * changes.rise.sum():
        return True
    should_fall = crosses & changes.adjacent & (changes.before > noise)
    lost = changes.fall[should_fall].sum()
    return changes.often(should_fall) and bool(lost < 0.1 * changes.before[should_fall].sum())


def is_plainly_none(changes: Changes) -> bool:
    """Whether a longer look would be wasted."""
    falls = changes.fall > 0
    if not changes.often(falls) or daily_restarts(changes) is not None:
        return False
    return bool(is_restart(changes.before, changes.after, 0).sum() > 20 + (~falls).sum() / 3)


def _is_plainly_daily(changes: Changes, total: RunningTotal) -> bool:
    crosses = changes.crosses_restart(total) & changes.adjacent
    restarts = crosses & (changes.fall > 0)
    within = ~changes.crosses_restart(total) & (changes.before > 0)
    climbs = within & (changes.rise > 0)
    if not changes.often(restarts) or climbs.sum() < _FEWEST_RISES:
        return False
    if changes.after[restarts].sum() > 0.6 * changes.before[restarts].sum():
        return False
    # Sunshine and warmth have a daily cycle too, but neither hold a value nor rise all day.
    holds = np.abs(changes.after - changes.before) <= 1e-3 * changes.before
    rising_clocks = len(np.unique(changes.end[climbs] % DAY))
    rises_all_day = rising_clocks >= max(6, 0.75 * DAY / changes.step)
    return bool(holds[within].mean() >= 0.05 or rises_all_day)


def _is_plainly_total(changes: Changes, is_precipitation: bool) -> bool:
    rise = changes.rise
    rises = rise[rise > 0]
    restarts = is_restart(changes.before, changes.after, 0)
    if len(rises) < max(2 * _FEWEST_RISES, 5 * restarts.sum()) or _drains(changes) > 0.25:
        return False
    if not (is_precipitation or changes.covers_a_year):
        return False
    # A trend rises steadily, and what falls from the sky comes in bursts.
    unevenness = rises.std() / rises.mean()
    pauses = len(rises) < 0.8 * len(rise)
    is_rough = np.abs(np.diff(rise)).sum() > 0.2 * rise.sum()
    return bool(is_rough and unevenness > (0.3 if pauses else 0.75))


def plain_running_total(changes: Changes, is_precipitation: bool) -> RunningTotal | None:
    """The running total that these values plainly are, if any."""
    daily = daily_restarts(changes)
    # A total that restarts each month also falls only at midnight, but not at every one.
    if daily and _is_plainly_daily(changes, daily) and not contradicts(changes, daily, 0):
        return daily
    return RunningTotal("total") if _is_plainly_total(changes, is_precipitation) else None
