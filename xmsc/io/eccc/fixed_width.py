"""ECCC's layouts with one line of 31 days for each month: the DLY archive and AHCCD."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.dates import from_parts, plain, require_plausible
from xmsc.io.eccc.elements import ELEMENTS, honour_flags
from xmsc.io.stations import Observations, Site, known

_DLY_LINE = re.compile(r"(?m)^\s*[0-9A-Za-z]{7}\d{9}[-\d ]{5}\d.")
_AHCCD_TITLE = re.compile(r"(?im)^\s*([0-9A-Z]{7})\s*,([^,\n]*),.*(homog|adjust|ajust|daily).*$")
_AHCCD_ELEMENTS = {  # The words of the title, and the prefix of the file's name.
    "tmax": ("maxim", "dx"),
    "tmin": ("minim", "dn"),
    "tmean": ("mean temp", "dm"),
    "precip": ("precip", "dt"),
    "rain": ("rain", "dr"),
    "snow": ("snow", "ds"),
}
Line = tuple[int, int, int, str]  # Its number, year, month, and the text of its days.


def is_dly(text: str) -> bool:
    return bool(_DLY_LINE.search(text[:2000]))


def is_ahccd(text: str) -> bool:
    return bool(
        _AHCCD_TITLE.search(text[:600]) and re.search(r"\n\s*\d{4} +\d+ +-?\d+\.\d", text[:3000])
    )


def _month_rows(
    path: Path, station: str, name: str, lines: Sequence[Line], width: int, scale: float, site: Site
) -> Observations:
    for number, _, _, days in lines:
        if not 31 * width - 1 <= len(days.rstrip()) <= 31 * width:
            raise XmscError(
                f"{path}, line {number}: the line is truncated, or does not hold 31 days."
            )
    numbers, years, months = (np.repeat([line[n] for line in lines], 31) for n in range(3))
    fields = np.array([days.rstrip().ljust(31 * width) for *_, days in lines]).view(f"U{width}")
    texts, flags = (
        fields.astype(f"U{width - 1}"),
        np.char.strip(fields.view("U1")[width - 1 :: width]),
    )
    try:
        values = texts.astype(float)
    except ValueError:
        row = next(n for n, text in enumerate(texts) if not re.fullmatch(r" *-?\d+\.?\d*", text))
        raise XmscError(
            f"{path}, line {numbers[row]}: {str(texts[row])!r} is not a number."
        ) from None
    values = honour_flags(np.where(values <= -9999, np.nan, np.round(values * scale, 6)), flags)
    day = np.tile(np.arange(1, 32), len(lines))
    times = from_parts(years, months, day)
    # A day that the month lacks is padding, unless it holds a value.
    real = ~np.isnat(times) | ~np.isnan(values) | (day == 1)
    numbers = numbers[real]

    def where(row: int) -> str:
        return f"{path}, line {numbers[row]}"

    return Observations(
        [station],
        np.zeros(len(numbers), int),
        require_plausible(times[real], where),
        {name: values[real]},
        where,
        {name: flags[real]},
        {station: site},
    )


def _data_lines(path: Path, text: str, pattern: str) -> list[tuple[int, re.Match[str]]]:
    """Titles may come first, but once the data begin every line must be data."""
    found = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := re.match(pattern, line):
            found.append((number, match))
        elif found and line.strip():
            raise XmscError(
                f"{path}, line {number}: the line is truncated or is not a month of data."
            )
    return found


def read_dly(path: Path, text: str) -> list[Observations]:
    names = {element.number: name for name, element in ELEMENTS["daily"].items()}
    groups: dict[tuple[str, str], list[Line]] = {}
    for number, match in _data_lines(path, text, r"\s*(\w{7})(\d{4})(\d\d)(\d{3})(.*)"):
        if name := names.get(int(match[4])):
            line = (number, int(match[2]), int(match[3]), match[5])
            groups.setdefault((match[1].upper(), name), []).append(line)
    return [
        _month_rows(path, station, name, lines, 7, ELEMENTS["daily"][name].scale, {})
        for (station, name), lines in groups.items()
    ]


def read_ahccd(path: Path, text: str) -> list[Observations]:
    title = _AHCCD_TITLE.search(text)
    assert title is not None
    subject = plain(title[0].split(",", 2)[2])
    names = [name for name, (words, _) in _AHCCD_ELEMENTS.items() if words in subject]
    names = names or [
        name for name, (_, prefix) in _AHCCD_ELEMENTS.items() if path.name.startswith(prefix)
    ]
    if not names:
        raise XmscError(f"{path}, line 1: the title does not say which element this is.")
    name = names[0]
    lines = [
        (number, int(match[1]), int(match[2]), match[3])
        for number, match in _data_lines(path, text, r"\s*(\d{4,5}) +(\d{1,2}) (.*)")
    ]
    # AHCCD gives snowfall as millimetres of water, which is no depth of snow.
    name = "snow_water" if name == "snow" else name
    site = known(station_name=title[2].strip())
    return [_month_rows(path, title[1].upper(), name, lines, 8 if name[0] == "t" else 9, 1, site)]
