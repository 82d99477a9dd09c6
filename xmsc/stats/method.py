"""What a method of estimation provides. Each distribution lists its own in `methods`."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import numpy as np

from xmsc.stats.arrays import Array, Arrays, Parameters, Values, finite_or_nan
from xmsc.stats.likelihood import LOWEST_SHAPE
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.predictors import LinearLocation, Predictor
from xmsc.stats.profile.fits import YearsProfile

if TYPE_CHECKING:
    from xmsc.stats.distributions.base import Distribution

IntervalKind: TypeAlias = Literal["exact", "bootstrap", "profile"]


class Sample(NamedTuple):
    values: Array  # (samples, records). Whatever is not finite is missing.
    moments: SampleMoments
    covariates: Array | None  # (covariates, samples, records)
    varying: type[Predictor] = LinearLocation

    def standard_deviation(self) -> Array:
        """s, with the divisor n − 1."""
        squares = (finite_or_nan(self.values) - self.moments.l1) ** 2
        return np.asarray(np.sqrt(np.nansum(squares, axis=0) / (self.moments.count - 1)))


class Method(ABC):
    """A way to fit a distribution. It must follow a change of location and scale."""

    title: str
    takes_covariates = False
    lowest_shape = -np.inf

    @abstractmethod
    def fit(self, family: "Distribution", sample: Sample, shape: Values | None) -> Arrays:
        """Each record's location, scale and shapes, given the `shape` if it is fixed."""

    def interval_kind(self, free_shape: bool, varying: bool) -> IntervalKind:
        """With no shape to fit, the error of a level in fitted scales has one distribution."""
        return "bootstrap" if free_shape else "exact"


class LMoments(Method):
    title = "L-moments"

    def fit(self, family: "Distribution", sample: Sample, shape: Values | None) -> Arrays:
        return family.from_lmoments(sample.moments, shape)


class LikelihoodMethod(Method):
    """Maximum likelihood. A fit adds standard errors and `negative_log_likelihood`."""

    title = "maximum likelihood"
    lowest_shape = LOWEST_SHAPE

    @abstractmethod
    def profile(self, sample: Sample, fit: Parameters, shape: Values | None) -> YearsProfile:
        """The likelihood about the fit of this sample."""

    def interval_kind(self, free_shape: bool, varying: bool) -> IntervalKind:
        return "profile" if free_shape or varying else "exact"
