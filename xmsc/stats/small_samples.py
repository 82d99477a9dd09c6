"""How far a normal score must be stretched for a fit of few values.

In a normal regression the deviance is n·ln(1 + t²/f), where t is Student's with f degrees of
freedom. Here f is the number of values less that of the parameters that were fitted.
"""

import numpy as np
import scipy

from xmsc.stats.arrays import Array


def _freedom(count: Array, parameters: int) -> Array:
    return np.asarray(np.maximum(count - parameters, 1))


def small_sample_score(score: float, count: Array, parameters: int) -> Array:
    """The root of the deviance that is passed as often as a normal value passes the score."""
    freedom = _freedom(count, parameters)
    distinct, which = np.unique(freedom, return_inverse=True)
    t = scipy.special.stdtrit(distinct, scipy.special.ndtr(-abs(score)))[which]
    return np.asarray(np.sign(score) * np.sqrt(count * np.log1p(t**2 / freedom)))


def small_sample_p_value(root: Array, count: Array, parameters: int) -> Array:
    """The chance of a deviance with a greater root."""
    freedom = _freedom(count, parameters)
    t = np.sqrt(freedom * np.expm1(root**2 / count))
    return np.asarray(2 * scipy.special.stdtr(freedom, -t))
