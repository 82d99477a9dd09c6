"""Codes for a missing value that the data do not declare."""

from xmsc.series.series import Series


def without_codes(series: Series) -> Series:
    return series
