"""From a sample to the parameters of a distribution."""

from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np

from xmsc.errors import XmscError, listed, require_choice
from xmsc.stats import mle
from xmsc.stats.arrays import (
    Array,
    Arrays,
    finite_or_nan,
    plotting_positions,
    reduced_variate,
    straight_line,
)
from xmsc.stats.distributions import DISTRIBUTIONS
from xmsc.stats.distributions.base import Distribution
from xmsc.stats.lmoments import SampleMoments

MethodName: TypeAlias = Literal["lmoments", "moments", "finite_sample", "least_squares", "mle"]
GumbelMethod: TypeAlias = MethodName  # Every method suits the Gumbel.
IntervalKind: TypeAlias = Literal["exact", "bootstrap", "profile"]

METHODS = {
    "lmoments": "L-moments",
    "moments": "moments",
    "finite_sample": "Gumbel's finite-sample method",
    "least_squares": "least squares",
    "mle": "maximum likelihood",
}


def reduced_mean_and_sd(count: Array) -> tuple[Array, Array]:
    """Gumbel's ȳ_n and S_n."""
    sizes, which = np.unique(count, return_inverse=True)
    variates = [reduced_variate(np.arange(1, n + 1) / (n + 1)) for n in np.maximum(sizes, 1)]
    return np.array([y.mean() for y in variates])[which], np.array([y.std() for y in variates])[
        which
    ]


def _gumbel(method: str, values: Array, moments: SampleMoments) -> Arrays:
    values = finite_or_nan(values)
    if method == "least_squares":
        variates = reduced_variate(plotting_positions(moments.count, len(values)))
        location, scale, _ = straight_line(variates, np.sort(values, axis=0))
        return {"location": location, "scale": scale}
    deviation = np.sqrt(np.nansum((values - moments.l1) ** 2, axis=0) / (moments.count - 1))
    mean, spread = (
        (np.euler_gamma, np.pi / np.sqrt(6))
        if method == "moments"
        else reduced_mean_and_sd(moments.count)
    )
    return {"location": moments.l1 - mean * deviation / spread, "scale": deviation / spread}


@dataclass(frozen=True)
class Estimator:
    """A distribution, how it is fitted, and its shape if that is fixed."""

    dist: str = "gumbel"
    method: str = "lmoments"
    shape: float | None = None

    def __post_init__(self) -> None:
        require_choice("distribution", self.dist, DISTRIBUTIONS)
        require_choice("method", self.method, METHODS)
        if self.method not in self.family.methods:
            raise XmscError(
                f"method={self.method!r} does not suit dist={self.dist!r}. "
                f"Its methods are: {listed(self.family.methods)}."
            )
        if self.shape is None:
            return
        if len(self.family.shape_names) != 1:
            raise XmscError(f"dist={self.dist!r} has no single shape to fix. Leave out shape.")
        low, high = self.family.shape_limits
        low = max(low, -1) if self.method == "mle" else low
        if not isinstance(self.shape, Real) or not low < self.shape < high:
            raise XmscError(
                f"The shape of dist={self.dist!r} must be a number between {low:g} and {high:g}, "
                f"not {self.shape!r}."
            )

    @property
    def family(self) -> Distribution:
        return DISTRIBUTIONS[self.dist]

    @property
    def free_shape(self) -> bool:
        return bool(self.family.shape_names) and self.shape is None

    @property
    def title(self) -> str:
        return METHODS[self.method]

    @property
    def by_likelihood(self) -> bool:
        return self.method == "mle"

    @property
    def takes_covariates(self) -> bool:
        return self.by_likelihood and self.dist in ("gumbel", "gev")

    def interval_kind(self, varying: bool) -> IntervalKind:
        if self.by_likelihood and (self.free_shape or varying or self.dist == "gpd"):
            return "profile"
        return "bootstrap" if self.free_shape else "exact"

    @property
    def likelihood_shape(self) -> float | None:
        return self.shape if self.family.shape_names else 0.0

    @property
    def fewest_values(self) -> int:
        return max(2, self.family.parameter_count - (self.shape is not None))

    def __call__(
        self, values: Array, moments: SampleMoments | None = None, covariates: Array | None = None
    ) -> Arrays:
        moments = moments or SampleMoments(values)
        if self.method == "lmoments":
            return self.family.from_lmoments(moments, self.shape)
        if self.method != "mle":
            return _gumbel(self.method, values, moments)
        if self.dist == "gpd":
            # The likelihood rises with the location up to the smallest value.
            fit = mle.fit_excesses(values - moments.lowest, self.shape)
            return fit | {"location": moments.lowest, "location_se": fit["scale"] / moments.count}
        return mle.fit_maxima(values, moments, self.likelihood_shape, covariates)
