"""One shape for a region: that of its records' L-moment ratios, averaged with weights n.

It is made from sums over the records, so a region can be read a block at a time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xmsc.stats.annual import FitProcedure, fit_records
from xmsc.stats.arrays import Array
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.estimators import Estimator
from xmsc.stats.jackknife import by_ratios, ratio_errors
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.regional import RegionalMoments
from xmsc.stats.status import NO_SPREAD, Status, has
from xmsc.stats.suspects import AT_50_YEARS, has_moved

# The sums are a row each for t, t3 and t4. After these columns come the years' shares of the error.
_WEIGHT = 0
_TOTAL = 1
_SOUND_WEIGHT = 2  # Without the records that are flagged as suspect.
_SOUND_TOTAL = 3
FIRST_SHARE = 4


class Lenders(NamedTuple):
    sample: Array
    suspect: Array


def lending_sample(
    values: Array, procedure: FitProcedure, power: Array | None, covariates: Array | None = None
) -> Lenders:
    """The values as they are fitted, and NaN for a record that has no shape of its own.

    A moving location would pass for a lighter tail, so a Gumbel's slopes are taken out.
    """
    own = replace(procedure, estimator=Estimator(procedure.estimator.dist))
    status = fit_records(values, own, power)["status"]
    suspect = has(status, Status.SUSPECT_OUTLIER)
    sample = np.where(~has(status, NO_SPREAD), procedure.sample(values, power), np.nan)
    if covariates is None:
        return Lenders(sample, suspect)
    gumbel = Estimator("gumbel", "mle", varying=procedure.estimator.varying)
    fit = fit_records(values, replace(procedure, estimator=gumbel), power, covariates)
    return Lenders(gumbel.family.reduced(sample, gumbel.predictor.varied(fit, covariates)), suspect)


def shape_sums(lenders: Lenders, family: Distribution, *, with_error: bool) -> Array:
    """What these records of a `lending_sample` add to their region's sums."""
    sample = lenders.sample
    moments = SampleMoments(sample)
    # The L-CV has no meaning unless the family starts at zero, and no one shape needs t4.
    unused = np.zeros(sample.shape[1])
    lcv = moments.l2 / moments.l1 if family.starts_at_zero else unused
    ratios = np.stack([lcv, moments.t3, unused])
    lends = np.flatnonzero((moments.count > 0) & np.isfinite(ratios).all(0))
    counts = moments.count[lends].astype(float)
    sums = np.zeros((3, FIRST_SHARE + (len(sample) if with_error else 0)))
    sums[:, _WEIGHT] = counts.sum()
    sums[:, _TOTAL] = ratios[:, lends] @ counts
    sound_counts = counts * ~lenders.suspect[lends]
    sums[:, _SOUND_WEIGHT] = sound_counts.sum()
    sums[:, _SOUND_TOTAL] = ratios[:, lends] @ sound_counts
    if with_error and len(lends):
        sums[:, FIRST_SHARE:] = ratio_errors(sample[:, lends], ratios[:, lends]).shares @ counts
    return sums


def shape_of_sums(sums: Array, family: Distribution) -> tuple[float, float]:
    """The region's shape, and its standard error if the sums hold it. NaN if no record lends."""

    def shape_of(moments: RegionalMoments) -> Array:
        return np.asarray(family.shapes_from(moments)[0])

    means = sums / sums[:, _WEIGHT, None]
    moments = RegionalMoments(np.ones(1), *means[:, _TOTAL, None])
    shares = by_ratios(shape_of, moments) @ means[:, FIRST_SHARE:]
    error = np.linalg.norm(shares) if len(shares) else np.nan
    return shape_of(moments).item(), float(error)


def is_moved_by_suspects(sums: Array, family: Distribution) -> bool:
    """Whether they move the 50-year levels. In L-scales, they move every record's alike."""
    ratios = sums[:, [_TOTAL, _SOUND_TOTAL]] / sums[:, [_WEIGHT, _SOUND_WEIGHT]]
    (shapes,) = family.shapes_from(RegionalMoments(np.ones(2), *ratios))
    l1, l2 = family.standard_moments(shapes)
    level, without = (family.standard_level(AT_50_YEARS, shapes) - l1) / l2
    return bool(has_moved(level, without, l2=1.0))
