"""Log-Pearson III: Pearson's type III, fitted to base-10 logarithms."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from xmsc.stats.arrays import Arrays, Values, finite_or_nan
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.distributions.pe3 import PearsonIII
from xmsc.stats.method import LMoments, Method, Sample


class PearsonMoments(Method):
    """The mean, s, and the corrected skewness n/((n − 1)(n − 2))·Σ((x − mean)/s)³."""

    title = "moments"

    def fit(self, family: Distribution, sample: Sample, shape: Values | None) -> Arrays:
        count = sample.moments.count
        mean = sample.moments.l1
        deviation = sample.standard_deviation()
        if shape is None:
            z = (finite_or_nan(sample.values) - mean) / deviation
            skewness = count / ((count - 1) * (count - 2)) * np.nansum(z * z * z, axis=0)
        else:
            skewness = np.full(mean.shape, shape)
        return {"location": mean, "scale": deviation, "shape": skewness}


class LogPearsonIII(PearsonIII):
    """The parameters are the mean, standard deviation and skewness of the logarithms."""

    name = "lp3"
    title = "log-Pearson III"
    logarithmic = True
    methods: ClassVar[Mapping[str, Method]] = {"lmoments": LMoments(), "moments": PearsonMoments()}
