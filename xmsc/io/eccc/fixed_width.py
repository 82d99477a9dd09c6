"""What the DLY archive and AHCCD share: a line for each month, with 31 days of equal width."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.dates import from_parts, require_plausible
from xmsc.io.eccc.elements import honour_flags
from xmsc.io.station_format import InputFile
from xmsc.io.stations import Observations, Site
from xmsc.stats.arrays import Array

_DAYS = 31
_MISSING = -9999  # Or anything lower.


@dataclass(slots=True)
class Month:
    line: int
    year: int
    month: int
    days: str  # Each day is a number, and one character for its flag.


def data_lines(file: InputFile, pattern: re.Pattern[str]) -> list[tuple[int, re.Match[str]]]:
    """Each with its number. Titles may come first, but after them every line must be data."""
    found = []
    for number, line in enumerate(file.text.split("\n"), 1):
        if match := pattern.match(line):
            found.append((number, match))
        elif found and line.strip():
            raise XmscError(
                f"{file.path}, line {number}: the line is truncated or is not a month of data."
            )
    return found


def _numbers_and_flags(path: Path, months: Sequence[Month], width: int) -> tuple[Array, Array]:
    """Those of 31 days in every month."""
    length = _DAYS * width
    for month in months:
        if len(month.days.rstrip()) not in (length - 1, length):  # The last flag may be blank.
            raise XmscError(
                f"{path}, line {month.line}: the line is truncated, or does not hold 31 days."
            )
    fields = np.array([month.days.rstrip().ljust(length) for month in months]).view(f"U{width}")
    texts = fields.astype(f"U{width - 1}")
    last_characters = fields.view("U1")[width - 1 :: width]
    try:
        return texts.astype(float), np.char.strip(last_characters)
    except ValueError:
        day = next(n for n, text in enumerate(texts) if not re.fullmatch(r" *-?\d+\.?\d*", text))
        raise XmscError(
            f"{path}, line {months[day // _DAYS].line}: {str(texts[day])!r} is not a number."
        ) from None


def read_months(
    path: Path,
    station: str,
    name: str,
    months: Sequence[Month],
    *,
    width: int,
    scale: float = 1,
    site: Site | None = None,
) -> Observations:
    """One variable of one station. `width` is that of a day, with its flag."""
    numbers, flags = _numbers_and_flags(path, months, width)
    values = np.where(numbers <= _MISSING, np.nan, np.round(numbers * scale, 6))
    values = honour_flags(values, flags)
    day = np.tile(np.arange(1, _DAYS + 1), len(months))
    times = from_parts(
        np.repeat([month.year for month in months], _DAYS),
        np.repeat([month.month for month in months], _DAYS),
        day,
    )
    # A day that the month lacks is padding, unless it holds a value.
    real = ~np.isnat(times) | ~np.isnan(values) | (day == 1)
    lines = np.repeat([month.line for month in months], _DAYS)[real]

    def where(row: int) -> str:
        return f"{path}, line {lines[row]}"

    times = require_plausible(times[real], where)
    return Observations.of_station(
        station, times, {name: values[real]}, where, flags={name: flags[real]}, site=site
    )
