"""Lengths of time, as users spell them and as results print them."""

import re
from datetime import timedelta

import numpy as np
import pandas as pd

from xmsc.errors import XmscError

MINUTE = 60
HOUR = 3600
DAY = 86400


def seconds_of(name: str, duration: object) -> int:
    """The length of a duration such as "3D". A bare number has no unit, so it is refused."""
    refusal = XmscError(f'{name} must be a length of time such as "3D" or "6h", not {duration!r}.')
    if isinstance(duration, str):
        # "M" could be months or minutes.
        if not re.search(r"\d.*[A-Za-z]", duration) or duration.endswith("M"):
            raise refusal
        # pandas has retired the spellings "3d" and "6H".
        duration = re.sub(r"(?<=\d)[dH]$", lambda unit: unit[0].swapcase(), duration)
    elif not isinstance(duration, timedelta | np.timedelta64):
        raise refusal
    try:
        seconds = float(pd.Timedelta(duration).total_seconds())
    except ValueError:
        raise refusal from None
    if not seconds >= 0:
        raise refusal
    return round(seconds)


def duration_text(seconds: float) -> str:
    """The shortest spelling of a duration, such as "5D"."""
    for unit, size in (("D", DAY), ("h", HOUR), ("min", MINUTE)):
        if seconds % size == 0:
            return f"{int(seconds // size)}{unit}"
    return f"{seconds:g}s"


def duration_words(seconds: float) -> str:
    """A duration as engineers print it, such as "15 min" or "24 h"."""
    if seconds % HOUR == 0:
        return f"{seconds / HOUR:g} h"
    return f"{seconds / MINUTE:g} min"
