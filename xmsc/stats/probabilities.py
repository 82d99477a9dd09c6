"""Probabilities travel as the Gumbel reduced variate y = −ln(−ln F), which keeps its precision far
into the upper tail."""

import numpy as np

from xmsc.stats.arrays import Array, Values

_FAR = 700  # Beyond it, exp(−y) underflows, and ln(1 − F) is −y.


def log_complement(log_p: Values) -> Array:
    """ln(1 − p), accurate at both ends."""
    return np.where(np.less(log_p, -0.7), np.log1p(-np.exp(log_p)), np.log(0.0 - np.expm1(log_p)))


def log_survival(reduced: Values) -> Array:
    """ln(1 − F) from the reduced variate of F."""
    negative = np.negative(reduced)
    return np.where(negative < -_FAR, negative, log_complement(-np.exp(negative)))


def from_log_survival(log_above: Values) -> Array:
    """The inverse of `log_survival`."""
    reduced = -np.log(0.0 - log_complement(np.minimum(log_above, 0)))
    return np.where(np.less(log_above, -_FAR), np.negative(log_above), reduced)


def with_years_of_zero(reduced: Values, zero_share: Array) -> Array:
    """The reduced variate among all years, from that among those above zero."""
    return from_log_survival(log_survival(reduced) + np.log1p(-zero_share))


def without_years_of_zero(reduced: Values, zero_share: Array) -> Array:
    """The inverse of `with_years_of_zero`. It is NaN where years of zero fill that chance."""
    log_above = log_survival(reduced) - np.log1p(-zero_share)
    return np.where(log_above < 0, from_log_survival(log_above), np.nan)
