"""Simulated records under pooled fits, for the ΔX_n check.

A record pulls less on a pooled fit than on its own. With a its own share of a statistic, that is
simulated as if the record were the share a of a longer one:

    truth + a·(the record's own error) + √(a·(1 − a))·(the error of another record)
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Arrays, columns, generator
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.pooling.statistics import NAMES, LMoments, Statistics


class Pull(NamedTuple):
    """How the records of a region bear on their pooled fits, on average."""

    t: float  # l2/l1 of amounts, or 0 where zero has no meaning.
    own_shares: tuple[float, ...]  # Of each statistic.

    @classmethod
    def of(cls, fit: Mapping[str, Array], which: Array) -> "Pull | None":
        """Rounded, so that regions can share a simulation. None if these were not pooled."""
        names = [f"{name}_own_share" for name in NAMES if f"{name}_own_share" in fit]
        if not names or np.isnan(fit[names[0]][which]).all():
            return None
        lcv = fit["t"][which]
        lcv = lcv[np.isfinite(lcv)]
        t = np.median(lcv) if len(lcv) else 0.0
        shares = [np.nan_to_num(fit[name][which], nan=1).mean() for name in names]
        return cls(float(f"{t:.2g}"), tuple(round(float(share), 2) for share in shares))


def pooled_fits(
    estimator: Estimator, pull: Pull, count: int, samples: int, *shapes: float
) -> Arrays:
    """Pooled fits to standard samples of this length, each with its `largest` value."""
    family = estimator.family
    l1, l2 = family.standard_moments(*shapes)
    location = l2 / pull.t - l1 if pull.t and not family.starts_at_zero else 0.0
    t3, _ = family.ratios(*shapes)
    statistics = Statistics(int(np.sign(pull.t)), len(pull.own_shares))
    truth = statistics.of(LMoments(*np.array([location + l1, l2, t3], float)[:, None]))

    moments = SampleMoments(location + family.draw(generator(count), (count, samples), *shapes))
    errors = statistics.of(moments) - truth
    bias = np.nanmean(errors, axis=1, keepdims=True)
    own = np.array(pull.own_shares)[:, None]
    elsewhere = np.roll(errors - bias, 1, axis=1)
    pooled = truth + own * errors + np.sqrt(own * (1 - own)) * elsewhere
    fits = family.from_lmoments(statistics.lmoments(pooled), estimator.shape)
    fits["largest"] = moments.highest
    return columns(fits, fits["scale"] > 0)
