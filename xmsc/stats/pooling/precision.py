"""How precise a pooled level is, as the length of a single record that would do as well."""

from collections.abc import Callable

import numpy as np

from xmsc.stats.arrays import Array, Parameters, Values, reduced_variate
from xmsc.stats.extremes.base import scores_of

# Short return periods rest on the mean, which neighbours help least. So a fit keeps several.
EFFECTIVE_YEARS = {
    2: "effective_years_2",
    10: "effective_years_10",
    50: "effective_years",
    1000: "effective_years_1000",
}
VARIATES = reduced_variate(1 - 1 / np.array(list(EFFECTIVE_YEARS)))
_STEP = 1e-3  # Of a standard error, for derivatives.
_WITHIN_ONE_DEVIATION = 0.6827


def error_ratios(
    levels: Callable[[Array], Array],
    values: Array,
    own_variances: Array,
    correlation: Array,
    errors: Array,
) -> Array:
    """The mean squared error of each pooled level, as a share of that of the record's own.

    `levels` takes the statistics, on (statistics, records), to the levels at the `VARIATES`.
    `errors` is the same share for each statistic. They are taken to covary as if they came from
    longer and shorter parts of one record, and reach the level by the delta method.
    """
    middle = levels(values)
    effects = []
    for row, variance in enumerate(own_variances):
        nudged = values.copy()
        nudged[row] += _STEP * np.sqrt(variance)
        effects.append(levels(nudged) - middle)
    own = np.zeros(middle.shape)
    pooled = np.zeros(middle.shape)
    for one, other in np.ndindex(correlation.shape):
        covariance = effects[one] * effects[other] * correlation[one, other]
        own += covariance
        pooled += covariance * np.minimum(errors[one], errors[other])
    # Where there is no derivative, as at the edge of the family, claim the least.
    return np.asarray(np.fmin(pooled / own, errors.max(0)))


def _error_ratio_at(fit: Parameters, reduced: Values) -> Array:
    ratios = [fit["n_years"] / fit[name] for name in EFFECTIVE_YEARS.values()]
    position = np.interp(reduced, VARIATES, np.arange(len(VARIATES)))
    weights = [np.maximum(0, 1 - np.abs(position - node)) for node in range(len(VARIATES))]
    return np.asarray(sum(weight * ratio for weight, ratio in zip(weights, ratios, strict=True)))


def pooled_interval(
    own_interval: Callable[[float], tuple[Array, Array]],
    level: Array,
    fit: Parameters,
    reduced: Values,
    ci: float,
) -> tuple[Array, Array]:
    """A pooled level's interval, from those that a single record with that fit would have.

    The error of a mean of m records is 1/√m as wide as that of one. It is also nearer the normal:
    its skewness falls as 1/√m, and what its tails add as 1/m.
    """
    ratio = _error_ratio_at(fit, reduced)  # 1/m
    lower, upper = own_interval(ci)
    near_lower, near_upper = own_interval(_WITHIN_ONE_DEVIATION)
    normal_width = scores_of(ci)[1] * (near_upper - near_lower)
    width = np.sqrt(ratio) * (ratio * (upper - lower) + (1 - ratio) * normal_width)
    middle = level + ratio * ((lower + upper) / 2 - level)
    return middle - width / 2, middle + width / 2
