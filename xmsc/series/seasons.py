"""Records that cover the same few months of every year."""

import numpy as np

from xmsc.errors import listed
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array

_FEWEST_YEARS = 3
_STRAY = 0.25  # A month with under this share of the best one's time has only stray values.


def months_of_seasonal_record(axis: TimeAxis, rows: Array) -> list[int] | None:
    """The months that these rows cover, if year after year they leave out others that are used."""
    rows = rows & axis.in_season
    if not rows.any() or np.ptp(axis.years[rows]) + 1 < _FEWEST_YEARS:
        return None
    seconds = np.bincount(axis.months[rows] % 12, axis.spans[rows], 12)
    months = np.flatnonzero(seconds >= _STRAY * seconds.max()) + 1
    return months.tolist() if len(months) < len(axis.season or range(12)) else None


def advice_on_months(subject: str, months: list[int]) -> str:
    return (
        f"{subject} covers only some months, and the rate of storms assumes that the others are "
        f"like them. If its storms come in those months, pass months=[{listed(months)}]."
    )
