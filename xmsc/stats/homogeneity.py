"""Rank tests of whether yearly values are steady: against one break, and against a trend.

Years run down axis 0 in order, and a missing one is NaN. Every command that fits makes these tests,
so they do without scipy, whose import takes longer than a small job.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from xmsc.stats.arrays import Array, Arrays, generator, straight_line

FEWEST_ON_A_SIDE = 5
_SIMULATIONS = 20_000
_SIMULATED_AT_ONCE = 1000
_FEWEST_EXCEEDANCES = 20  # Further out, a simulated p-value is mostly noise.
_COST_OF_A_SEARCH = 2  # In deviance. A step may pick its year, and so fits more noise than a curve.


def _ranks_and_ties(values: Array) -> tuple[Array, Array]:
    """Each value's mean rank in its record, and how many of the record's values equal it."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, 0)
    rank = np.arange(1, len(values) + 1)[:, None]
    opens_a_tie = np.ones(values.shape, bool)
    opens_a_tie[1:] = ordered[1:] != ordered[:-1]
    closes_a_tie = np.roll(opens_a_tie, -1, axis=0)
    lowest = np.maximum.accumulate(np.where(opens_a_tie, rank, 0))
    highest = np.minimum.accumulate(np.where(closes_a_tie, rank, len(values))[::-1])[::-1]
    ranks = np.empty(values.shape)
    ties = np.empty(values.shape)
    np.put_along_axis(ranks, order, (lowest + highest) / 2, 0)
    np.put_along_axis(ties, order, highest - lowest + 1, 0)
    return np.where(np.isnan(values), np.nan, ranks), ties


def mann_kendall(values: Array) -> Array:
    """The two-sided p-value of each record's trend.

    S sums the signs of all later values less earlier ones. It is taken as normal, with the variance
    (n(n − 1)(2n + 5) − Σ t(t − 1)(2t + 5))/18, where t is the size of each group of ties.
    """
    values = np.ascontiguousarray(values)
    n = np.isfinite(values).sum(0).astype(float)
    score = np.zeros(values.shape[1])
    for row in range(len(values) - 1):
        later = values[row + 1 :]
        score += (later > values[row]).sum(0, dtype=np.int32)
        score -= (later < values[row]).sum(0, dtype=np.int32)
    # Each of a group's t values adds a t-th of the group's term.
    _, ties = _ranks_and_ties(values)
    variance = (n * (n - 1) * (2 * n + 5) - ((ties - 1) * (2 * ties + 5)).sum(0)) / 18
    z = np.abs(score) / np.sqrt(variance)
    return np.array([math.erfc(each / math.sqrt(2)) for each in z.tolist()])


@cache
def _scores_by_twice_the_rank(n: int) -> Array:
    """Φ⁻¹(rank/(n + 1)), where ties make half ranks. A missing value has rank 0, and scores NaN."""
    shares = np.arange(1, 2 * n + 1) / (2 * (n + 1))
    return np.array([np.nan, *map(NormalDist().inv_cdf, shares)])


def _untied_scores(n: int) -> Array:
    return _scores_by_twice_the_rank(n)[2::2]


def _standard_scores(values: Array) -> Array:
    """Normal scores, centred, and divided by the deviation that they would have without ties.

    Divided by their own, a few values among many ties would pass for a break.
    """
    n = np.isfinite(values).sum(0)
    ranks, _ = _ranks_and_ties(values)
    twice_the_rank = np.nan_to_num(2 * ranks).astype(int)
    scores = np.empty(values.shape)
    sizes, which = np.unique(n, return_inverse=True)
    for size in sizes:
        alike = n == size
        scores[:, alike] = _scores_by_twice_the_rank(size)[twice_the_rank[:, alike]]
    deviations = np.array([_untied_scores(max(size, 2)).std() for size in sizes])
    return np.asarray((scores - np.nansum(scores, 0) / n) / deviations[which])


def _split_statistics(sums: Array, k: Array, n: Array | int) -> Array:
    """(z₁ + … + z_k)²·n/(k(n − k)), and 0 where a side is too short."""
    long_enough = np.minimum(k, n - k) >= FEWEST_ON_A_SIDE
    weights = np.where(long_enough, n / np.maximum(k * (n - k), 1), 0)
    return np.asarray(sums**2 * weights)


@cache
def _null_statistics(n: int) -> Array:
    """The largest statistic of n steady years, in many random orders. They are sorted."""
    scores = _untied_scores(n)
    copies = np.tile(scores / scores.std(), (_SIMULATED_AT_ONCE, 1))
    random = generator(n)
    largest = []
    for _ in range(_SIMULATIONS // _SIMULATED_AT_ONCE):
        sums = random.permuted(copies, axis=1).cumsum(1)
        largest.append(_split_statistics(sums, np.arange(1, n + 1), n).max(1))
    return np.sort(np.concatenate(largest))


def _break_p_value(statistic: Array, n: int) -> Array:
    """Beyond the simulation, p falls as √T·exp(−T/2). In a short record that errs high."""
    null = _null_statistics(n)
    # Short records have few possible statistics, and rounding must not part equal ones.
    edge = null[-_FEWEST_EXCEEDANCES] + 1e-9
    exceedances = len(null) - np.searchsorted(null, np.minimum(statistic, edge) - 2e-9)
    further = np.maximum(statistic, edge)
    fall = np.sqrt(further / edge) * np.exp((edge - further) / 2)
    return np.asarray((exceedances + 1) / (len(null) + 1) * fall)


def _winsorised(values: Array) -> Array:
    """The values, with the two at each end drawn in to the third."""
    ordered = np.sort(values, axis=0)
    n = np.isfinite(values).sum(0)
    records = np.arange(len(n))
    lowest = ordered[np.minimum(2, n - 1), records]
    highest = ordered[np.maximum(n - 3, 0), records]
    return np.asarray(np.clip(values, lowest, highest))


def _step_fits_better(values: Array, years: Array, break_year: Array) -> Array:
    """Than a parabola, which has as many parameters, and follows a warming that quickens.

    Ranks would not do for this, since they make a slope of a large step.
    """
    values = _winsorised(values)
    valid = np.isfinite(values)
    left_by_step = 1 - straight_line(1.0 * (years[:, None] >= break_year), values)[2]

    time = np.where(valid, years[:, None] - years.mean(), np.nan)
    intercept, slope, _ = straight_line(time, time**2)
    bend = time**2 - intercept - slope * time  # Uncorrelated with time, so the two R² add up.
    left_by_curve = 1 - straight_line(time, values)[2] - straight_line(bend, values)[2]
    return np.asarray(left_by_step * np.exp(_COST_OF_A_SEARCH / valid.sum(0)) < left_by_curve)


def break_test(values: Array, years: Array) -> Arrays:
    """The likeliest break in each record: its `p_value`, and the first `year` after it.

    `fits_better` is whether a step there suits the values better than a gradual change does.
    """
    valid = np.isfinite(values)
    n = valid.sum(0)
    scores = _standard_scores(values)
    # Each row stands for a break just before it.
    earlier = valid.cumsum(0) - valid
    sums = np.nancumsum(scores, 0) - scores
    statistics = np.where(valid, _split_statistics(sums, earlier, n), 0)
    row = statistics.round(9).argmax(0)
    statistic = statistics.max(0)

    testable = statistic > 1e-9
    p_value = np.full(len(n), np.nan)
    for size in np.unique(n[testable]):
        alike = testable & (n == size)
        p_value[alike] = _break_p_value(statistic[alike], int(size))

    year = np.where(testable, years[row], np.nan)
    return {"p_value": p_value, "year": year, "fits_better": _step_fits_better(values, years, year)}


def discoveries(p_values: Array, rate: float) -> Array:
    """Which tests stand at this false discovery rate, by Benjamini and Hochberg's rule."""
    ordered = np.sort(p_values[np.isfinite(p_values)])
    allowed = rate * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)
    return np.asarray(p_values <= ordered.max(where=ordered <= allowed, initial=-1))
