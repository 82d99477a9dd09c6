"""The step of observations, from their times. A history's `freq` is often NULL or wrong."""

import numpy as np
import pandas as pd

from xmsc.durations import DAY
from xmsc.io.vocabulary import Step
from xmsc.stats.arrays import Array

HOUR = 3600
_NEIGHBOURS = 31  # So many gaps around each one say what is usual there.
_DRIFT = 2 * HOUR  # By which a daily reading may be early or late.
_WITHIN_A_DAY = 18 * HOUR
_RARE = 0.05
_PLAIN = 0.8


def _shares(condition: Array) -> Array:
    """The share of each one's neighbours for which it holds."""
    return np.asarray(pd.Series(condition).rolling(_NEIGHBOURS, center=True, min_periods=1).mean())


def _mostly(condition: Array) -> Array:
    """Unlike a mean, a majority keeps a change of step at its own place."""
    return np.asarray(_shares(condition) > 0.5)


def _rows_beside(gaps: Array) -> Array:
    """The rows before and after the marked gaps."""
    return np.asarray(np.append(gaps, False) | np.append(False, gaps))


def rows_by_step(seconds: Array, stated: Step) -> dict[Step, Array]:
    """Which of these rising times lie in hourly, daily and monthly parts of the record.

    "hourly" is all that is finer than days. A row between two parts goes to the coarser one, so
    that a day's total is never taken for an hour's. Only a lone row takes the `stated` step.
    """
    gaps = np.diff(seconds)
    if not gaps.size:
        return {stated: np.ones(len(seconds), bool)}
    monthly = _rows_beside(_mostly((gaps >= 28 * DAY - _DRIFT) & (gaps <= 31 * DAY + _DRIFT)))
    short = gaps < _WITHIN_A_DAY
    if short.mean() < _RARE and not _mostly(short).any():
        daily = ~monthly
    else:
        whole_days = ~short & ((gaps + _DRIFT) % DAY <= 2 * _DRIFT)
        daily = _rows_beside(_mostly(whole_days)) & ~monthly
    rows: dict[Step, Array] = {"hourly": ~daily & ~monthly, "daily": daily, "monthly": monthly}
    return {step: own for step, own in rows.items() if own.any()}


def regular_steps(seconds: Array) -> Array:
    """The seconds between reports around each of these rising times, or 0 where they vary."""
    gaps = np.diff(seconds)
    if not gaps.size:
        return np.zeros(len(seconds))
    window = pd.Series(gaps).rolling(_NEIGHBOURS, center=True, min_periods=_NEIGHBOURS // 2)
    usual = window.median().fillna(0).to_numpy()
    shares = _shares(np.abs(gaps - usual) <= usual / 10)
    # A list of wet steps has short stretches of equal gaps by chance, but never a plain one.
    stretch = np.cumsum(shares <= 0.5)
    regular = (shares > 0.5) & np.isin(stretch, stretch[shares >= _PLAIN])
    steps = np.where(regular, usual, 0)
    return np.append(steps[0], steps)
