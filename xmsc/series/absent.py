"""Records that list only their wet steps."""

from xmsc.series.series import Series


def with_absent_steps(series: Series) -> Series:
    return series
