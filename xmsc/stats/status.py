"""Why a record has no level, or why its level deserves a second look."""

from enum import IntFlag

import numpy as np

from xmsc.stats.arrays import Array


class Status(IntFlag):
    """The bits of every `status` variable. 0 is a clean fit.

    Attributes
    ----------
    NO_DATA
        No year counts. The level is NaN.
    TOO_FEW_YEARS
        There are fewer than `min_years`. The level is NaN.
    CONSTANT
        The maxima have no spread. The level is NaN.
    NOT_CONVERGED
        The estimator found no solution. The level is NaN.
    INFEASIBLE
        The fitted range excludes an observed value.
    SUSPECT_OUTLIER
        One value or several lie over 15 scales above a Gumbel fit to the other years, or 10 below
        it; or the largest peaks stand apart, at over 25 times the others' mean excess. Look for a
        code such as 9999.9. A value that leans on such a record, or on a station far from all the
        others, takes the flag too.
    MANY_ZEROS
        A tenth or more of the maxima are zero. Consider `zeros="mixed"`.
    RECORD_DROPPED
        A year that was dropped for coverage holds a value above all that were kept.
    TOO_FEW_PEAKS
        There are fewer than 10 storms. The level is NaN.
    BELOW_THRESHOLD
        The level would lie under the threshold of the peaks, and is NaN.
    OUT_OF_DOMAIN
        The model cannot apply, as to a power of a negative value, or with a shape that is NaN
        or out of range. The level is NaN.
    ALL_ZERO
        Every maximum is zero, as for snow where none falls. The level is 0.
    NO_INTERVAL
        The level is given, but one end of its interval or both could not be. If a fit does not
        hold all its peaks, raise `max_peaks`.
    IMPLAUSIBLE
        The level is given, but the fitted distribution has no mean, or its 100-year level lies
        beyond the record by over three times the record's range. Consider a fixed shape. In a
        comparison, it may also be that a level of an amount is negative.
    NOT_POOLED
        The level is given, but is the record's own: it has no position, or too few years or
        neighbours.
    FAR_FROM_STATIONS
        The value is interpolated, but the stations lie too far off to say much of this place, or
        the background there is unlike theirs.
    OUTSIDE_ELEVATIONS
        The value is interpolated, but for an elevation outside the range of the stations'.
    UNLIKE_NEIGHBOURS
        The level is given, but the pooled fit cannot explain the record's own extreme. The place
        may be more exposed than its neighbours: compare its fit without them.
    BEYOND_BOUND
        The level that was asked about lies beyond the bound of the fitted distribution, so its
        return period is infinite. The result gives the bound. Quote the finite end of the interval.
    EXTRAPOLATED
        A climate that was compared lies further beyond the record, in time or in a covariate,
        than the record spans.

    Examples
    --------
    >>> [bit.name for bit in xmsc.Status(96)]
    ['SUSPECT_OUTLIER', 'MANY_ZEROS']
    """

    NO_DATA = 1
    TOO_FEW_YEARS = 2
    CONSTANT = 4
    NOT_CONVERGED = 8
    INFEASIBLE = 16
    SUSPECT_OUTLIER = 32
    MANY_ZEROS = 64
    RECORD_DROPPED = 128
    TOO_FEW_PEAKS = 256
    BELOW_THRESHOLD = 512
    OUT_OF_DOMAIN = 1024
    ALL_ZERO = 2048
    NO_INTERVAL = 4096
    IMPLAUSIBLE = 8192
    NOT_POOLED = 16384
    FAR_FROM_STATIONS = 32768
    OUTSIDE_ELEVATIONS = 65536
    UNLIKE_NEIGHBOURS = 131072
    BEYOND_BOUND = 262144
    EXTRAPOLATED = 524288


MEANINGS = {int(bit): str(bit.name).lower() for bit in Status}

UNFITTED = int(
    Status.NO_DATA
    | Status.TOO_FEW_YEARS
    | Status.CONSTANT
    | Status.NOT_CONVERGED
    | Status.TOO_FEW_PEAKS
    | Status.BELOW_THRESHOLD
    | Status.OUT_OF_DOMAIN
)
NO_SPREAD = UNFITTED | int(Status.ALL_ZERO)  # Records without a fitted scale.


def flag(condition: Array, bit: Status) -> Array:
    """The bit where the condition holds, and 0 elsewhere."""
    return np.asarray(condition * np.int32(bit))


def set_flag(status: Array, condition: Array, bit: Status) -> None:
    """Set the bit in `status` where the condition holds, which for most bits is nowhere."""
    if condition.any():
        status |= flag(condition, bit)


def has(status: Array, bits: int) -> Array:
    """Whether any of the bits is set."""
    return np.asarray((status & np.int32(bits)) != 0)


def describe(status: int) -> str:
    """The names of the bits that are set, such as "infeasible many_zeros"."""
    return " ".join(name for bit, name in MEANINGS.items() if int(status) & bit) or "ok"


def count_flags(status: Array) -> dict[str, int]:
    """How many records carry each flag that occurs."""
    counts = {name: int(has(status, bit).sum()) for bit, name in MEANINGS.items()}
    return {name: count for name, count in counts.items() if count}
