"""The ΔX_n check: are a region's records as large as its fitted distributions expect?

For a record of n values with the fitted distribution F, ΔX_n = −ln(−ln F(largest value)) − ln n.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, TypedDict

import numpy as np
import scipy

from xmsc.stats.arrays import Array, Arrays, bisect, generator, in_blocks, reduced_variate
from xmsc.stats.estimators import Estimator
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.pooling.null import Pull, pooled_fits
from xmsc.stats.probabilities import log_survival
from xmsc.stats.simulation import simulated_fits

NULL_SAMPLES = 50_000
HALF_NULL_SAMPLES = 10_000
TAIL_SAMPLES = 100  # The largest simulated values, which an exponential tail replaces.
FEWEST_IN_HALF = 5
LARGEST_SCORE = 3.6
SAMPLED_RECORDS = (4_000, 20_000)  # Tried in turn, to stand in for a larger region.
RECORDS_PER_BLOCK = 32_768
FEWEST_RECORDS = 5
SIGNIFICANCE = 0.05


class Verdict(TypedDict):
    p_bulk: float
    p_tail: float
    bulk_score: float
    p_value: float
    verdict: Literal["consistent", "underestimates", "overestimates"]


@lru_cache(512)
def _simulated(
    estimator: Estimator, shapes: tuple[float, ...], count: int, samples: int, pull: Pull | None
) -> Array:
    """ΔX_n of simulated records, each under its own fit or a pooled one, sorted."""
    with np.errstate(all="ignore"):
        if pull is None:
            fits = simulated_fits(estimator, count, samples, *shapes)
        else:
            fits = pooled_fits(estimator, pull, count, samples, *shapes)
        return np.sort(estimator.family.reduced(fits["largest"], fits) - np.log(count))


@dataclass(frozen=True)
class Null:
    """How ΔX_n is distributed if the model is right. With no estimator it is standard Gumbel."""

    estimator: Estimator | None
    shape: float = 0.0
    samples: int = NULL_SAMPLES
    pull: Pull | None = None  # If the fits are pooled.

    @classmethod
    def of(cls, estimator: Estimator | None, shape: float, pull: Pull | None = None) -> "Null":
        """Shapes are rounded, so that nearby regions share a simulation.

        A regional shape counts as a fixed one, since no single record moves it.
        """
        if estimator is None or not estimator.family.shape_names:
            return cls(estimator, pull=pull)
        low, high = estimator.shape_limits
        rounded = round(float(shape), 2)
        shape = rounded if low < rounded < high else float(shape)
        fixed = estimator if estimator.free_shape else estimator.with_shape(shape)
        return cls(fixed, shape, pull=pull)

    @cached_property
    def for_halves(self) -> "Null":
        """Dependence is much the same under any method, so take the quickest."""
        quick = None if self.estimator is None else replace(self.estimator, method="lmoments")
        return Null(quick, self.shape, HALF_NULL_SAMPLES)

    def _sorted(self, count: int) -> Array:
        assert self.estimator is not None
        shapes = tuple(self.shape for _ in self.estimator.family.shape_names)
        return _simulated(self.estimator, shapes, int(count), self.samples, self.pull)

    def _above(self, delta: Array, count: int) -> Array:
        """The mid-rank from the top in the simulation, extended by an exponential tail."""
        assert self.estimator is not None
        null = self._sorted(count)
        ranked = len(null) - np.searchsorted(null, delta) + 0.5
        finite = int(np.searchsorted(null, np.inf))
        infinite = len(null) - finite
        if self.estimator.free_shape:
            # A fitted bound is passed now and then on correct data too, even if no simulation did.
            infinite = max(infinite, 1)
        tail_start = null[finite - TAIL_SAMPLES - 1]
        tail_scale = (null[finite - TAIL_SAMPLES : finite] - tail_start).mean()
        in_tail = TAIL_SAMPLES * np.exp(np.minimum(tail_start - delta, 0) / tail_scale) + infinite
        return np.asarray(np.where(delta > tail_start, in_tail, ranked) / (len(null) + 1))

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
        rows = []
        for length in lengths:
            if self.estimator is None:
                row = reduced_variate(grid)
            else:
                row = np.quantile(self._sorted(length), grid, method="nearest")
            rows.append(row + np.log(length) if of_variate else row)
        row_weights = np.repeat(weights, len(grid))
        return np.asarray(
            np.quantile(np.concatenate(rows), shares, weights=row_weights, method="inverted_cdf")
        )


def _normal_scores(half: Array, null: Null) -> Array:
    """Φ⁻¹(U) of each column's ΔX_n under its own fit; NaN if it has too few values."""

    def work(block: slice) -> Arrays:
        values = half[:, block]
        moments = SampleMoments(values)
        reduced = moments.highest
        if null.estimator is not None:
            fit = null.estimator(values, moments)
            reduced = null.estimator.family.reduced(moments.highest, fit)
        usable = (moments.count >= FEWEST_IN_HALF) & (moments.l2 > 0) & ~np.isnan(reduced)
        counts = moments.count[usable].astype(int)
        scores = np.full(len(usable), np.nan)
        scores[usable] = -scipy.special.ndtri(null.above(reduced[usable] - np.log(counts), counts))
        return {"scores": np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)}

    return in_blocks(work, half.shape[1], RECORDS_PER_BLOCK)["scores"]


def _scores_by_split(sample: Array, years: Array, null: Null) -> Array:
    """The normal scores on (splits, records), from the `years` (splits, years) of one half."""
    side_by_side = sample[years.T].reshape(years.shape[1], -1)
    return _normal_scores(side_by_side, null).reshape(len(years), -1)


def _effective(sample: Array, null: Null) -> float:
    """mean(D²)/mean((D's mean over records)²), over random splits of the years into halves.

    D is the difference between a record's normal scores in the two halves.
    """
    years, records = sample.shape
    if years < 2 * FEWEST_IN_HALF:
        return 1.0
    # The answer errs by √(2/splits), which at 200 can turn a verdict. Small regions afford more.
    splits = int(np.clip(20_000 / np.sqrt(records), 200, 4000))
    orders = generator(years).permuted(np.tile(np.arange(years), (splits, 1)), axis=1)
    batches = min(splits, math.ceil(splits * records / RECORDS_PER_BLOCK))
    mean_squares = []
    squared_means = []
    for batch in np.array_split(orders, batches):
        first, second = np.array_split(batch, 2, axis=1)
        difference = _scores_by_split(sample, first, null) - _scores_by_split(sample, second, null)
        present = np.isfinite(difference).sum(1)
        mean_squares.append(np.nansum(difference**2, 1) / present)
        squared_means.append((np.nansum(difference, 1) / present) ** 2)
    ratio = np.nansum(np.concatenate(mean_squares)) / np.nansum(np.concatenate(squared_means))
    return float(np.clip(np.nan_to_num(ratio, nan=1), 1, records))


def effective_records(sample: Array, which: Array, null: Null) -> float:
    """How many independent records would vary together as much as columns `which` do."""
    for size in SAMPLED_RECORDS:
        sampled = len(which) > size
        chosen = np.sort(generator().choice(which, size, replace=False)) if sampled else which
        values = sample[:, chosen]
        effective = _effective(values[np.isfinite(values).any(1)], null.for_halves)
        if not sampled or effective < size / 8:
            break
    return effective


def _bulk_score(above: Array, effective: float, null: Null) -> float:
    """The normal score of m·mean(−ln U), which is Gamma(m) for m independent records."""
    variance = 1 / effective
    if null.estimator is not None:
        # The simulated null has an error of its own, which tells on a very large region.
        variance += 1 / null.samples
    order = 1 / variance
    total = order * -np.log1p(-np.minimum(above, 1 - 1e-12)).mean()
    lower_tail = scipy.special.gammainc(order, total)
    upper_tail = scipy.special.gammaincc(order, total)
    if lower_tail < upper_tail:  # The smaller one keeps its digits.
        return float(-scipy.special.ndtri(lower_tail))
    return float(scipy.special.ndtri(upper_tail))


def verdict(above: Array, effective: float, years: int, null: Null) -> Verdict:
    """Combine a test of the bulk of the records with Simes's test of the largest few."""
    score = _bulk_score(above, effective, null)
    p_bulk = 2 * scipy.special.stdtr(years - 1, -min(abs(score), 40))
    p_tail = (np.sort(above) * len(above) / np.arange(1, len(above) + 1)).min()
    p_value = min(1, 2 * min(p_bulk, p_tail))
    result: Verdict = {
        "p_bulk": p_bulk,
        "p_tail": p_tail,
        "bulk_score": score,
        "p_value": p_value,
        "verdict": "consistent",
    }
    if p_value < SIGNIFICANCE:
        too_large = score > 0 or 2 * p_tail < SIGNIFICANCE
        result["verdict"] = "underestimates" if too_large else "overestimates"
    return result


def storm_leaders(delta: Array, ticks: Array, worlds: Array, gap: int) -> Array:
    """For each record, the index of the record that is kept for its storm.

    By falling ΔX_n, a record is kept if it is at least `gap` from all kept so far in its world.
    """
    if not gap or not len(delta):
        return np.arange(len(delta))
    by_rank = np.argsort(-delta, kind="stable")
    # Lay the worlds end to end in time, too far apart to share a storm.
    times = ticks - ticks.min() + worlds * (np.ptp(ticks) + 3 * gap)
    # Records of one instant share their fate, so only the largest of them needs a turn.
    instants, best_rank, instant_of_rank = np.unique(
        times[by_rank], return_index=True, return_inverse=True
    )
    turns = np.argsort(best_rank)
    kept: dict[int, tuple[int, int]] = {}  # No two kept records fall in one bucket of width `gap`.
    leaders = []
    for instant, rank in zip(instants[turns].tolist(), best_rank[turns].tolist(), strict=True):
        bucket = instant // gap
        near = [kept[other] for other in (bucket - 1, bucket, bucket + 1) if other in kept]
        leader = min((other for other, at in near if abs(at - instant) < gap), default=rank)
        if leader == rank:
            kept[bucket] = (rank, instant)
        leaders.append(leader)
    leader_of_instant = np.empty(len(turns), int)
    leader_of_instant[turns] = leaders
    result = np.empty(len(delta), int)
    result[by_rank] = by_rank[leader_of_instant[instant_of_rank]]
    return result


def share_below(counts: Array, period: Array) -> Array:
    """mean(exp(−n/T)): the share of records that stay under a level of true return period T."""
    lengths, weights = np.unique(counts, return_counts=True)
    return np.asarray(np.exp(-lengths / period[..., None]) @ weights / weights.sum())


def period_of_share(counts: Array, share: Array) -> Array:
    """The inverse of `share_below`. A share of 0 or 1 sets no period."""
    shortest = np.full(np.shape(share), -5.0)
    log_period = bisect(lambda x: share_below(counts, np.exp(x)) - share, shortest, 30)
    return np.where((share > 0) & (share < 1), np.exp(log_period), np.nan)
