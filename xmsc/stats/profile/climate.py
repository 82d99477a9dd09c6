"""The levels and chances of one climate, as functions of a model's coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from xmsc.stats.arrays import Array, away_from_zero, bisect, stretch, unstretch
from xmsc.stats.probabilities import (
    from_log_survival,
    log_survival,
    with_years_of_zero,
    without_years_of_zero,
)
from xmsc.stats.profile.jets import Jet

_NEAR_THE_BOUND = 1e-4  # Of 1 + shape·z.


class Gev(NamedTuple):
    """The distribution of each year's extreme, in the units of the fit."""

    location: Jet
    log_scale: Jet
    shape: Jet | None  # None for the Gumbel.


def stretched(reduced: Jet | Array, shape: Jet | None) -> Jet | Array:
    """`stretch`: (exp(shape·y) − 1)/shape."""
    if shape is None:
        return reduced
    shape = replace(shape, value=away_from_zero(shape.value, 1e-6))
    product = shape * reduced
    growth = np.exp(product.value)
    return product.chained(np.expm1(product.value), growth, growth) * _reciprocal(shape)


def _reciprocal(jet: Jet) -> Jet:
    inverse = 1 / jet.value
    return jet.chained(inverse, -(inverse**2), 2 * inverse**3)


def _unstretched(standard: Jet, shape: Jet | None, continued: bool) -> Jet:
    """`unstretch`: ln(1 + shape·z)/shape. Near the bound, the logarithm may go on as a line."""
    if shape is None:
        return standard
    shape = replace(shape, value=away_from_zero(shape.value, 1e-6))
    product = shape * standard
    inside = np.maximum(product.value, _NEAR_THE_BOUND - 1 if continued else -1)
    slope = 1 / (1 + inside)
    value = np.log1p(inside)
    if continued:
        value += slope * (product.value - inside)
    bend = np.where(product.value < inside, 0, -(slope**2))
    return product.chained(value, slope, bend) * _reciprocal(shape)


@dataclass(frozen=True)
class Climate:
    """The extreme of the years whose parameters `gev` gives.

    Each method takes the coefficients of some records, and their indices, last.
    """

    gev: Callable[[Array, Array], Gev]
    # Of several years. For one year, the caller takes account of it.
    zero_share: Array | None = None
    # Beyond a bound the reduced variate is infinite, which gives a search nothing to follow.
    continued: bool = True

    @property
    def exact(self) -> Self:
        return replace(self, continued=False)

    def _of_period(self, yearly: Jet, which: Array) -> Jet:
        """F_period = ∏ F_year, so the years' exp(−y) add up."""
        if len(yearly.value) == 1:
            return yearly
        if self.zero_share is not None:
            yearly = yearly.through(partial(with_years_of_zero, zero_share=self.zero_share[which]))
        # Taking out the least keeps the terms in range.
        least: Array = np.nan_to_num(yearly.value.min(0), posinf=0, neginf=0)
        return -(-yearly + least).exp().sum_over_years().log() + least

    def _reduced(self, level: Jet | Array, gev: Gev, which: Array) -> Jet:
        standard = (-gev.location + level) * (-gev.log_scale).exp()
        return self._of_period(_unstretched(standard, gev.shape, self.continued), which)

    def reduced(self, level: Jet | Array, coefficients: Array, which: Array) -> Jet:
        """The reduced variate of a level, which is given for those records alone."""
        return self._reduced(level, self.gev(coefficients, which), which)

    def level(self, reduced: Array, coefficients: Array, which: Array) -> Jet:
        """The inverse of `reduced`."""
        gev = self.gev(coefficients, which)
        if len(gev.location.value) == 1:
            return gev.location + gev.log_scale.exp() * stretched(reduced, gev.shape)
        return self._level_of_years(reduced, gev, which)

    def _level_of_years(self, reduced: Array, gev: Gev, which: Array) -> Jet:
        """It has no formula. Two Newton steps from the right value give its two derivatives."""
        location = gev.location.value
        scale = np.exp(gev.log_scale.value)
        shape = 0.0 if gev.shape is None else gev.shape.value
        zero_share = None if self.zero_share is None else self.zero_share[which]

        def miss(level: Array) -> Array:
            yearly = unstretch((level - location) / scale, shape)
            if zero_share is not None:
                yearly = with_years_of_zero(yearly, zero_share)
            return np.asarray(-np.log(np.exp(reduced - yearly).sum(0)))

        # It lies between the levels of a life of the mildest year and of the harshest.
        variate = reduced + np.log(len(location))
        if zero_share is not None:
            variate = without_years_of_zero(variate, zero_share)
        alike = location + scale * stretch(variate, shape)
        value: Array = bisect(miss, alike.min(0), alike.max(0), steps=36)
        nudge = 1e-5 * scale.min(0)
        per_reduced: Array = 2 * nudge / (miss(value + nudge) - miss(value - nudge))
        level = (self._reduced(value, gev, which) - reduced) * -per_reduced + value
        return level - (self._reduced(level, gev, which) - reduced) * per_reduced


class ParetoClimate(Climate):
    """A year's extreme is a generalized Pareto value, and the GEV is that of one storm a year."""

    def reduced(self, level: Jet | Array, coefficients: Array, which: Array) -> Jet:
        variate = super().reduced(level, coefficients, which)
        if self.continued:  # It rises with the true one, and has no end at the location.
            return variate
        return variate.through(lambda exponential: from_log_survival(-exponential))

    def level(self, reduced: Array, coefficients: Array, which: Array) -> Jet:
        return super().level(-log_survival(reduced), coefficients, which)
