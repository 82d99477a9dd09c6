"""From a sample to the parameters of a distribution, by one of the methods that it lists."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np

from xmsc.errors import XmscError, listed, require_choice
from xmsc.stats.arrays import Array, Arrays, Parameters, Values
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.method import IntervalKind as IntervalKind
from xmsc.stats.method import LikelihoodMethod, Method, Sample
from xmsc.stats.predictors import PREDICTORS, Predictor
from xmsc.stats.profile.fits import YearsProfile

MethodName: TypeAlias = Literal["lmoments", "moments", "finite_sample", "least_squares", "mle"]
GumbelMethod: TypeAlias = MethodName  # Every method suits the Gumbel.

# Every method that some distribution has, in words.
METHODS = {
    name: method.title
    for family in DISTRIBUTIONS.values()
    for name, method in family.methods.items()
}


@dataclass(frozen=True)
class Estimator:
    """A distribution, how it is fitted, and its shape if that is fixed."""

    dist: str = "gumbel"
    method: str = "lmoments"
    shape: float | None = None
    shape_per_record: bool = False  # Each record's is fixed, and comes with its values.
    varying: str = "location"  # What follows any covariates.

    def __post_init__(self) -> None:
        require_choice("distribution", self.dist, DISTRIBUTIONS)
        require_choice("method", self.method, METHODS)
        require_choice("value of varying", self.varying, PREDICTORS)
        if self.method not in self.family.methods:
            raise XmscError(
                f"method={self.method!r} does not suit dist={self.dist!r}. "
                f"Its methods are: {listed(self.family.methods)}."
            )
        if not self.has_fixed_shape:
            return
        if len(self.family.shape_names) != 1:
            raise XmscError(f"dist={self.dist!r} has no single shape to fix. Leave out shape.")
        if self.shape is None:
            return
        low, high = self.shape_limits
        if not isinstance(self.shape, Real) or not low < self.shape < high:
            raise XmscError(
                f"The shape of dist={self.dist!r} must be a number between {low:g} and {high:g}, "
                f"not {self.shape!r}."
            )

    @property
    def family(self) -> Distribution:
        return DISTRIBUTIONS[self.dist]

    @property
    def _method(self) -> Method:
        return self.family.methods[self.method]

    @property
    def predictor(self) -> type[Predictor]:
        return PREDICTORS[self.varying]

    @property
    def title(self) -> str:
        """The method in words."""
        return self._method.title

    @property
    def by_likelihood(self) -> bool:
        return isinstance(self._method, LikelihoodMethod)

    @property
    def takes_covariates(self) -> bool:
        return self._method.takes_covariates

    @property
    def has_fixed_shape(self) -> bool:
        return self.shape is not None or self.shape_per_record

    @property
    def free_shape(self) -> bool:
        return bool(self.family.shape_names) and not self.has_fixed_shape

    @property
    def shape_limits(self) -> tuple[float, float]:
        """A fixed shape lies strictly between these."""
        low, high = self.family.shape_limits
        return max(low, self._method.lowest_shape), high

    def allows(self, shapes: Array) -> Array:
        low, high = self.shape_limits
        return np.asarray((low < shapes) & (shapes < high))

    def with_shape(self, shape: float) -> "Estimator":
        """The same, with this one shape for all records."""
        return replace(self, shape=shape, shape_per_record=False)

    @property
    def fewest_values(self) -> int:
        fixed = 1 if self.has_fixed_shape else 0
        return max(2, self.family.parameter_count - fixed)

    def interval_kind(self, varying: bool) -> IntervalKind:
        """How a level's interval is found. A `varying` fit has a trend or covariates."""
        return self._method.interval_kind(self.free_shape, varying)

    def __call__(
        self,
        values: Array,
        moments: SampleMoments | None = None,
        covariates: Array | None = None,
        shapes: Array | None = None,
    ) -> Arrays:
        """The parameters of each column. Pass its `moments` if they are at hand."""
        assert (shapes is not None) == self.shape_per_record
        if covariates is not None and not self.takes_covariates:
            raise XmscError(f"dist={self.dist!r} by {self.title} takes no trend or covariates.")
        sample = Sample(values, moments or SampleMoments(values), covariates, self.predictor)
        return self._method.fit(self.family, sample, self.shape if shapes is None else shapes)

    def profile(self, values: Array, covariates: Array | None, fit: Parameters) -> YearsProfile:
        """The likelihood about the fit of these values."""
        if not isinstance(self._method, LikelihoodMethod):
            raise XmscError(f"A fit by {self.title} has no likelihood to profile.")
        shape: Values | None = self.shape
        if (
            self.shape_per_record and "shape_se" not in fit
        ):  # With an error, it is free within that.
            shape = fit["shape"]
        sample = Sample(values, SampleMoments(values), covariates, self.predictor)
        return self._method.profile(sample, fit, shape)
