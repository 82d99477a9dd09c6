"""Why a record has no level, or why its level deserves a second look."""

from enum import IntFlag

import numpy as np

from xmsc.stats.arrays import Array


class Status(IntFlag):
    """The bits of every `status` variable. 0 is a clean fit."""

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
