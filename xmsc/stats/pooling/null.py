"""Simulated records under pooled fits, for the ΔX_n check.

A record pulls less on a pooled fit than on its own, and the rest of the fit's error comes from
elsewhere. So each statistic is simulated as

    truth + pull·(the record's own error) + √noise·(the error of another record)
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xmsc.stats.arrays import Array, Arrays, columns, generator
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.pooling.statistics import NAMES, LMoments, Statistics

PULL_NAMES = ("pooled_t", *(f"{name}_{what}" for name in NAMES for what in ("pull", "noise")))


class Pull(NamedTuple):
    """How the records of a region bear on their pooled fits, on average."""

    t: float  # l2/l1 of amounts, or 0 where zero has no meaning.
    pulls: tuple[float, ...]  # For each statistic.
    noises: tuple[float, ...]

    @classmethod
    def of(cls, pooled: Mapping[str, Array], which: Array) -> "Pull":
        """Rounded, so that regions can share a simulation."""

        def mean(name: str) -> float:
            return round(float(pooled[name][which].mean()), 2)

        names = [name for name in NAMES if f"{name}_pull" in pooled]
        lcv = pooled["pooled_t"][which]
        lcv = lcv[np.isfinite(lcv)]
        return cls(
            float(f"{np.median(lcv):.2g}") if len(lcv) else 0.0,
            tuple(mean(f"{name}_pull") for name in names),
            tuple(mean(f"{name}_noise") for name in names),
        )


def pooled_fits(
    estimator: Estimator, pull: Pull, count: int, samples: int, *shapes: float
) -> Arrays:
    """Pooled fits to standard samples of this length, each with its `largest` value."""
    family = estimator.family
    l1, l2 = family.standard_moments(*shapes)
    location = l2 / pull.t - l1 if pull.t and not family.starts_at_zero else 0.0
    t3, _ = family.ratios(*shapes)
    statistics = Statistics(int(np.sign(pull.t)), len(pull.pulls))
    truth = statistics.of(LMoments(*np.array([location + l1, l2, t3], float)[:, None]))

    moments = SampleMoments(location + family.draw(generator(count), (count, samples), *shapes))
    errors = statistics.of(moments) - truth
    bias = np.nanmean(errors, axis=1, keepdims=True)
    pulls = np.array(pull.pulls)[:, None]
    noises = np.array(pull.noises)[:, None]
    elsewhere = np.roll(errors - bias, 1, axis=1)
    bias_left = (pulls**2 + noises) * bias
    pooled = truth + pulls * (errors - bias) + np.sqrt(noises) * elsewhere + bias_left
    fits = family.from_lmoments(statistics.lmoments(pooled), estimator.shape)
    fits["largest"] = moments.highest
    return columns(fits, fits["scale"] > 0)
