"""One shape for a region: that of its records' L-moment ratios, averaged with weights n.

It is made from sums over the records, so a region can be read a block at a time.
"""

from dataclasses import replace

import numpy as np

from xmsc.stats.annual import FitProcedure, fit_records
from xmsc.stats.arrays import Array
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.estimators import Estimator
from xmsc.stats.jackknife import by_ratios, ratio_errors
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.regional import RegionalMoments
from xmsc.stats.status import NO_SPREAD, has

# The sums are a row each for t, t3 and t4. After these columns come the years' shares of the error.
_WEIGHT = 0
_TOTAL = 1
FIRST_SHARE = 2


def lending_sample(
    values: Array, procedure: FitProcedure, power: Array | None, covariates: Array | None = None
) -> Array:
    """The values as they are fitted, and NaN for a record that has no shape of its own.

    A moving location would pass for a lighter tail, so a Gumbel's slopes are taken out.
    """
    own = replace(procedure, estimator=Estimator(procedure.estimator.dist))
    lends = ~has(fit_records(values, own, power)["status"], NO_SPREAD)
    sample = np.where(lends, procedure.sample(values, power), np.nan)
    if covariates is None:
        return sample
    gumbel = replace(procedure, estimator=Estimator("gumbel", "mle"))
    slopes = fit_records(values, gumbel, power, covariates)["slopes"]
    return np.asarray(sample - (slopes[:, None] * covariates).sum(0))


def shape_sums(sample: Array, family: Distribution, *, with_error: bool) -> Array:
    """What these records of a `lending_sample` add to their region's sums."""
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
