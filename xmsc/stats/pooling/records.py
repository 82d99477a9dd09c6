"""Pool the L-moments of records that lie on one map."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xmsc.stats.annual import FitProcedure, fit_records
from xmsc.stats.arrays import Array, Arrays, in_blocks, select, slices
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.pooling import precision
from xmsc.stats.pooling.neighbourhood import Neighbourhood
from xmsc.stats.pooling.shrinkage import Field, Shrunk, shrink, try_bandwidths
from xmsc.stats.pooling.statistics import FEWEST_YEARS, NAMES, LMoments, Statistics, with_errors
from xmsc.stats.status import NO_SPREAD, Status, flag, has
from xmsc.stats.suspects import has_moved

FEWEST_RECORDS = 5
_SHARE_OF_AMOUNTS = 0.99  # A few records with no positive mean do not take the zero from the rest.
_SURPRISE = 0.05  # The chance that a map has so large a value, if its fits are right.
_RECORDS_AT_ONCE = 8192
_JACKKNIVES_AT_ONCE = 1000  # There are many temporaries.
# The years' shares of a large grid's errors are summed in groups, to save time and memory.
_FEWEST_GROUPS = 16
_MOST_GROUPS = 256
_MOST_SHARES = 2**21


def _statistics_count(procedure: FitProcedure) -> int:
    estimator = procedure.estimator
    uses_skewness = estimator.free_shape and not estimator.family.starts_at_zero
    return len(NAMES) if uses_skewness else len(NAMES) - 1


def recorded_names(procedure: FitProcedure) -> list[str]:
    """What a pooled fit says of each record's borrowing."""
    statistics = NAMES[: _statistics_count(procedure)]
    of_each = ("bandwidth_km", "weight", "own_share")
    borrowing = [f"{name}_{what}" for name in statistics for what in of_each]
    return [*precision.EFFECTIVE_YEARS.values(), *borrowing, "t"]


@dataclass(frozen=True)
class Pooling:
    """What is fitted, and how records may borrow for it."""

    procedure: FitProcedure
    bandwidth_km: float | None = None  # None lets the data choose.
    power: float | None = None
    zero_has_meaning: bool = True  # Unless the values show that it has none.

    def powers(self, count: int) -> Array | None:
        return None if self.power is None else np.full(count, self.power)

    def sample(self, values: Array) -> Array:
        return self.procedure.sample(values, self.powers(values.shape[1]))


def _own_fits(values: Array, shapes: Array | None, pooling: Pooling) -> Arrays:
    def of_block(block: slice) -> Arrays:
        part = values[:, block]
        fit = fit_records(
            part,
            pooling.procedure,
            pooling.powers(part.shape[1]),
            shapes=None if shapes is None else shapes[block],
        )
        moments = SampleMoments(pooling.sample(part), needs_shape=False)
        return {
            "status": fit["status"],
            "n_years": fit["n_years"],
            "count": moments.count,
            "highest": moments.highest,
            "t": moments.l2 / moments.l1,
        }

    return in_blocks(of_block, values.shape[1], _RECORDS_AT_ONCE)


def _are_amounts(lcv: Array, pooling: Pooling) -> Array:
    """Values that are never negative have an L-CV from 0 to 1."""
    unsigned = pooling.procedure.sign * lcv
    return np.asarray((unsigned > 0) & (unsigned < 1 + 1e-9))


def _fields(
    values: Array, taking_part: Array, statistics: Statistics, pooling: Pooling
) -> list[Field]:
    count = len(taking_part)
    groups = min(len(values), int(np.clip(_MOST_SHARES // count, _FEWEST_GROUPS, _MOST_GROUPS)))
    found = {name: np.empty((statistics.count, count)) for name in ("value", "variance", "bias")}
    found["shares"] = np.empty((statistics.count, count, groups), np.float32)
    for block in slices(count, _JACKKNIVES_AT_ONCE):
        sample = pooling.sample(select(values, taking_part[block]))
        for name, part in with_errors(sample, statistics, groups).items():
            found[name][:, block] = part
    return [
        Field(**{name: each[row] for name, each in found.items()})
        for row in range(statistics.count)
    ]


def _correlation(fields: list[Field], sound: Array) -> Array:
    """Of a record's errors in the different statistics, on average."""
    weights = (sound / sound.sum()).astype(np.float32)
    return np.array(
        [
            [
                np.einsum("ry,ry->r", one.shares, other.shares) @ weights.astype(float)
                for other in fields
            ]
            for one in fields
        ]
    )


def _shrunk_fields(
    fields: list[Field], years: Array, sound: Array, points: Array, bandwidth_km: float | None
) -> tuple[list[Shrunk], list[float]]:
    """Each field after pooling, and its bandwidth."""
    places = Neighbourhood.of(points)
    ladder = places.bandwidths_from(bandwidth_km or places.spacing_km())
    trials = try_bandwidths(fields, years, sound, places, ladder)
    # Of bandwidths that do equally well, the widest.
    bandwidths = [
        bandwidth_km or min(reversed(trials), key=lambda trial: trial.risks[row]).bandwidth_km
        for row in range(len(fields))
    ]
    shrunk = [
        shrink(field, years, sound, places, bandwidth, trials)
        for field, bandwidth in zip(fields, bandwidths, strict=True)
    ]
    return shrunk, bandwidths


def _consequences(
    block: slice,
    shrunk: list[Shrunk],
    correlation: Array,
    highest: Array,
    shapes: Array | None,
    statistics: Statistics,
    pooling: Pooling,
) -> Arrays:
    """The L-moments of some records, their levels' errors, and what bears on their flags."""
    estimator = pooling.procedure.estimator
    shape = estimator.shape if shapes is None else shapes[block]
    parts = Shrunk(
        *(np.stack([each[block] for each in same]) for same in zip(*shrunk, strict=True))
    )

    def levels(values: Array) -> Array:
        fit = estimator.family.from_lmoments(statistics.lmoments(values), shape)
        return np.stack([estimator.family.level(each, fit) for each in precision.VARIATES])

    moments = statistics.lmoments(parts.value)
    moved = np.zeros(len(moments.l1), bool)
    if (parts.value != parts.value_without_suspects).any():
        at_50 = list(precision.EFFECTIVE_YEARS).index(50)
        without = levels(parts.value_without_suspects)[at_50]
        l2 = None if statistics.sign_of_amounts else moments.l2
        moved = has_moved(levels(parts.value)[at_50], without, l2)
    ratios = precision.error_ratios(
        levels, parts.value, parts.own_variance, correlation, parts.error
    )
    fit = estimator.family.from_lmoments(moments, shape)
    of_highest = estimator.family.reduced(highest[block], fit)
    return {**moments._asdict(), "error_ratios": ratios, "moved": moved, "of_highest": of_highest}


def _is_unexplained(reduced: Array, years: Array) -> Array:
    """Whether a value at this variate would be a surprise anywhere on the map (Bonferroni)."""
    return np.asarray(years.sum() * np.exp(-reduced) < _SURPRISE)


def pool_records(
    values: Array, points: Array, pooling: Pooling, shapes: Array | None = None
) -> Arrays:
    """Each record's L-moments after borrowing, in the units of the fit, and `pooling_flags`.

    `values` is on (years, records), and `points` are from `on_sphere`. The L-moments are NaN for a
    record that takes no part. Beside them are the `recorded_names`.
    """
    own = _own_fits(values, shapes, pooling)
    fitted = ~has(own["status"], NO_SPREAD)
    usable = fitted & (own["count"] >= FEWEST_YEARS) & np.isfinite(points).all(1)
    suspect = has(own["status"], Status.SUSPECT_OUTLIER)
    is_amount = _are_amounts(own["t"], pooling)
    family = pooling.procedure.estimator.family
    has_zero = family.starts_at_zero or (pooling.zero_has_meaning and not family.logarithmic)
    voting = is_amount[usable & ~suspect]
    amounts = has_zero and bool(np.count_nonzero(voting) >= _SHARE_OF_AMOUNTS * len(voting))
    if amounts:
        usable &= is_amount
    if np.count_nonzero(usable & ~suspect) < FEWEST_RECORDS:
        usable[:] = False

    result = {name: np.full(len(usable), np.nan) for name in LMoments._fields}
    for name in recorded_names(pooling.procedure):
        result[name] = np.full(len(usable), np.nan, np.float32)
    for name in precision.EFFECTIVE_YEARS.values():
        result[name][fitted] = own["n_years"][fitted]
    result["pooling_flags"] = flag(fitted & ~usable, Status.NOT_POOLED)
    which = np.flatnonzero(usable)
    if not len(which):
        return result

    statistics = Statistics(pooling.procedure.sign * amounts, _statistics_count(pooling.procedure))
    sound = ~suspect[which]
    fields = _fields(values, which, statistics, pooling)
    correlation = _correlation(fields, sound)
    shrunk, bandwidths = _shrunk_fields(
        fields, own["count"][which], sound, points[which], pooling.bandwidth_km
    )
    del fields
    work = partial(
        _consequences,
        shrunk=shrunk,
        correlation=correlation,
        highest=own["highest"][which],
        shapes=None if shapes is None else shapes[which],
        statistics=statistics,
        pooling=pooling,
    )
    found = in_blocks(work, len(which), _RECORDS_AT_ONCE)

    for name in LMoments._fields:
        result[name][which] = found[name]
    if amounts:
        result["t"][:] = result["l2"] / result["l1"]
    for name, ratio in zip(precision.EFFECTIVE_YEARS.values(), found["error_ratios"], strict=True):
        result[name][which] /= ratio
    unexplained = _is_unexplained(found["of_highest"], own["count"][which]) & sound
    result["pooling_flags"][which] = flag(found["moved"], Status.SUSPECT_OUTLIER)
    result["pooling_flags"][which] |= flag(unexplained, Status.UNLIKE_NEIGHBOURS)
    for name, field, bandwidth in zip(NAMES, shrunk, bandwidths, strict=False):
        result[f"{name}_bandwidth_km"][which] = bandwidth
        result[f"{name}_weight"][which] = field.weight
        result[f"{name}_own_share"][which] = field.own_share
    return result
