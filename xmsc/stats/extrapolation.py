"""The ΔX_n check: are a region's records as large as its fitted distributions expect?"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Arrays, bisect, generator, in_blocks, reduced_variate
from xmsc.stats.distributions.base import log_survival
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.simulation import simulated_fits

NULL_SAMPLES, HALF_NULL_SAMPLES, TAIL_SAMPLES = 50_000, 10_000, 100
FEWEST_IN_HALF, CLIP = 5, 3.6
SAMPLED_RECORDS = (4_000, 20_000)
FEWEST_RECORDS, SIGNIFICANCE = 5, 0.05


@lru_cache(512)
def _simulated(estimator: Estimator, shapes: tuple[float, ...], count: int, samples: int) -> Array:
    with np.errstate(all="ignore"):
        fits = simulated_fits(estimator, count, samples, *shapes)
        return np.sort(estimator.family.reduced(fits["largest"], fits) - np.log(count))


@dataclass(frozen=True)
class Null:
    """How ΔX_n is distributed if the model is right. With no estimator it is standard Gumbel."""

    estimator: Estimator | None
    shape: float = 0.0
    samples: int = NULL_SAMPLES

    @classmethod
    def of(cls, estimator: Estimator | None, shape: float) -> "Null":
        """Shapes are rounded, so that nearby regions share a simulation."""
        if estimator is None or not estimator.family.shape_names:
            return cls(estimator)
        low, high = estimator.family.shape_limits
        rounded = round(float(shape), 2)
        shape = rounded if low < rounded < high else float(shape)
        fixed = None if estimator.free_shape else shape
        return cls(Estimator(estimator.dist, estimator.method, fixed), shape)

    @cached_property
    def for_halves(self) -> "Null":
        """Dependence is much the same under any method, so take the quickest."""
        quick = self.estimator and Estimator(self.estimator.dist, "lmoments", self.estimator.shape)
        return Null(quick, self.shape, HALF_NULL_SAMPLES)

    def _sorted(self, count: int) -> Array:
        assert self.estimator is not None
        shapes = (self.shape,) * len(self.estimator.family.shape_names)
        return _simulated(self.estimator, shapes, int(count), self.samples)

    def _above(self, delta: Array, count: int) -> Array:
        null = self._sorted(count)
        finite = int(np.searchsorted(null, np.inf))
        size, start = len(null) + 1, null[finite - TAIL_SAMPLES - 1]
        ranked = (len(null) - np.searchsorted(null, delta) + 0.5) / size
        decay = (null[finite - TAIL_SAMPLES : finite] - start).mean()
        # A fitted bound is passed now and then on correct data too, even if no simulation did.
        unbounded = max(len(null) - finite, bool(self.estimator and self.estimator.free_shape))
        tail = TAIL_SAMPLES * np.exp(np.minimum(start - delta, 0) / decay) + unbounded
        return np.where(delta > start, tail / size, ranked)

    def above(self, delta: Array, counts: Array) -> Array:
        """1 − U: the chance of a larger ΔX_n, for records of these lengths."""
        if self.estimator is None:
            return np.asarray(np.exp(log_survival(delta)))
        chance = np.empty(delta.shape)
        for count in np.flatnonzero(np.bincount(counts)):
            same = counts == count
            chance[same] = self._above(delta[same], int(count))
        return chance

    def quantiles(self, shares: Array, counts: Array, *, of_variate: bool = False) -> Array:
        """Quantiles of ΔX_n, or of ΔX_n + ln n, over a mixture of record lengths."""
        lengths, weights = np.unique(counts, return_counts=True)
        grid = (np.arange(5000) + 0.5) / 5000
        rows = [
            (
                reduced_variate(grid)
                if self.estimator is None
                else np.quantile(self._sorted(n), grid, method="nearest")
            )
            + of_variate * np.log(n)
            for n in lengths
        ]
        every = np.repeat(weights, len(grid))
        return np.asarray(
            np.quantile(np.concatenate(rows), shares, weights=every, method="inverted_cdf")
        )


def _normal_scores(half: Array, null: Null) -> Array:
    def work(block: slice) -> Arrays:
        moments = SampleMoments(half[:, block])
        reduced = moments.highest
        if null.estimator is not None:
            reduced = null.estimator.family.reduced(
                reduced, null.estimator(half[:, block], moments)
            )
        usable = (moments.count >= FEWEST_IN_HALF) & (moments.l2 > 0) & ~np.isnan(reduced)
        counts, scores = moments.count[usable].astype(int), np.full(len(usable), np.nan)
        scores[usable] = -scipy.special.ndtri(null.above(reduced[usable] - np.log(counts), counts))
        return {"scores": np.clip(scores, -CLIP, CLIP)}

    return in_blocks(work, half.shape[1], 32768)["scores"]


def _effective(sample: Array, null: Null) -> float:
    rows, records = sample.shape
    # The answer errs by √(2/splits), which at 200 can turn a verdict. Small regions afford more.
    splits = int(np.clip(20_000 / np.sqrt(records), 200, 4000))
    orders = generator(rows).permuted(np.tile(np.arange(rows), (splits, 1)), axis=1)
    alone, together = [], []
    for batch in np.array_split(orders, min(splits, -(-splits * records // 32768))):
        first, second = (
            _normal_scores(sample[half.T].reshape(half.shape[1], -1), null).reshape(-1, records)
            for half in np.array_split(batch, 2, axis=1)
        )
        difference = first - second
        present = np.isfinite(difference).sum(1)
        alone.append(np.nansum(difference**2, 1) / present)
        together.append((np.nansum(difference, 1) / present) ** 2)
    ratio = np.nansum(np.concatenate(alone)) / np.nansum(np.concatenate(together))
    return float(np.clip(np.nan_to_num(ratio, nan=1), 1, records))


def effective_records(sample: Array, which: Array, null: Null) -> float:
    """How many independent records would vary together as much as columns `which` do."""
    for size in SAMPLED_RECORDS:
        chosen = (
            which if len(which) <= size else np.sort(generator().choice(which, size, replace=False))
        )
        values = sample[:, chosen]
        values = values[np.isfinite(values).any(1)]
        effective = (
            _effective(values, null.for_halves) if len(values) >= 2 * FEWEST_IN_HALF else 1.0
        )
        if len(which) <= size or effective < size / 8:
            break
    return effective


def verdict(above: Array, effective: float, years: int, null: Null) -> dict[str, float | str]:
    """Combine a test of the bulk of the records with Simes's test of the largest few."""
    # The simulated null has an error of its own, which tells on a very large region.
    weight = 1 / (1 / effective + (null.estimator is not None) / null.samples)
    total = weight * -np.log1p(-np.minimum(above, 1 - 1e-12)).mean()
    low, high = scipy.special.gammainc(weight, total), scipy.special.gammaincc(weight, total)
    score = -scipy.special.ndtri(low) if low < high else scipy.special.ndtri(high)
    bulk = 2 * scipy.special.stdtr(years - 1, -min(abs(score), 40))
    tail = (np.sort(above) * len(above) / np.arange(1, len(above) + 1)).min()
    p_value = min(1, 2 * min(bulk, tail))
    word = "underestimates" if score > 0 or 2 * tail < SIGNIFICANCE else "overestimates"
    return {
        "p_bulk": bulk,
        "p_tail": tail,
        "bulk_score": score,
        "p_value": p_value,
        "verdict": "consistent" if p_value >= SIGNIFICANCE else word,
    }


def storm_leaders(delta: Array, ticks: Array, worlds: Array, gap: int) -> Array:
    """For each record, the index of the record that is kept for its storm.

    By falling ΔX_n, a record is kept if it is at least `gap` from all kept so far in its world.
    """
    if not gap or not len(delta):
        return np.arange(len(delta))
    order = np.argsort(-delta, kind="stable")
    keys = (ticks - ticks.min() + worlds * (np.ptp(ticks) + 3 * gap))[order]
    # Records of one instant share their fate, so only the largest of them needs a turn.
    instants, first, which = np.unique(keys, return_index=True, return_inverse=True)
    turns = np.argsort(first)
    kept: dict[int, tuple[int, int]] = {}  # No two kept records fall in one bucket of width `gap`.
    leaders = []
    for instant, rank in zip(instants[turns].tolist(), first[turns].tolist(), strict=True):
        near = [kept[b] for b in range(instant // gap - 1, instant // gap + 2) if b in kept]
        leader = min((other for other, at in near if abs(at - instant) < gap), default=rank)
        if leader == rank:
            kept[instant // gap] = (rank, instant)
        leaders.append(leader)
    by_instant, result = np.empty(len(turns), int), np.empty(len(delta), int)
    by_instant[turns] = leaders
    result[order] = order[by_instant[which]]
    return result


def share_below(counts: Array, period: Array) -> Array:
    """The share of records that stay under a level whose true return period is `period`."""
    lengths, weights = np.unique(counts, return_counts=True)
    return np.asarray(np.exp(-lengths / period[..., None]) @ weights / weights.sum())


def period_of_share(counts: Array, share: Array) -> Array:
    """The inverse of `share_below`. A share of 0 or 1 sets no period."""
    log_period = bisect(lambda x: share_below(counts, np.exp(x)) - share, -5 + 0 * share, 30)
    return np.where((share > 0) & (share < 1), np.exp(log_period), np.nan)
