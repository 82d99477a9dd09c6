"""The annual maxima (Table 1) of ECCC's intensity-duration-frequency reports."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.dates import as_years
from xmsc.io.eccc.elements import ECCC
from xmsc.io.numbers import to_number
from xmsc.io.spelling import single_spaced
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations, Site, site_of
from xmsc.io.vocabulary import Kind

_TITLE = re.compile(r"(?i)Rainfall\s+Intensity-Duration-Frequency\s+Data")
_STATION = re.compile(r"(?i)={10,}\s+(?P<name>.+?)\s+[A-Z]{2}\s+(?P<id>[0-9A-Z]{7})\b")
_HEADER = re.compile(r"(?im)^\s*Year(?P<durations>(?:\s+\d+ *(?:min|h))+)\s*$")


def recognise(file: InputFile) -> Kind | None:
    return "idf" if _TITLE.search(file.text[:1000]) else None


def _degrees(text: str, label: str) -> float | None:
    found = re.search(rf"(?i){label}:\s*(\d+)\s+(\d+)['\u2019]\s*([NSEW])", text)
    if found is None:
        return None
    degrees, minutes, side = found.groups()
    sign = -1 if side.upper() in "SW" else 1
    return sign * (int(degrees) + int(minutes) / 60)


def _site(text: str, name: str) -> Site:
    altitude = re.search(r"(?i)Altitude:\s*(-?\d+(?:[.,]\d+)?)", text)
    return site_of(
        station_name=single_spaced(name),
        lat=_degrees(text, "Latitude"),
        lon=_degrees(text, "Longitude"),
        elevation=to_number(altitude[1]) if altitude else None,
    )


def _minutes(durations: str) -> list[int]:
    return [
        int(count) * 60 if unit in "hH" else int(count)
        for count, unit in re.findall(r"(\d+) *(\w)", durations)
    ]


def _truncated(file: InputFile) -> XmscError:
    last_line = file.text.count("\n") + 1
    return XmscError(
        f"{file.path}, line {last_line}: the report is truncated before the end of Table 1."
    )


def _table(file: InputFile, start: int, width: int) -> dict[int, list[float]]:
    """The numbers on each line, from this place in the text to the dashes beneath the table."""
    rows: dict[int, list[float]] = {}
    first_line = file.text.count("\n", 0, start) + 1
    for number, line in enumerate(file.text[start:].split("\n"), first_line):
        if "-----" in line:
            return rows
        if not re.search(r"\d", line):
            continue
        try:
            rows[number] = [to_number(word) for word in line.split()]
        except ValueError as error:
            raise XmscError(
                f"{file.path}, line {number}: {error.args[0]!r} is not a number."
            ) from None
        if len(rows[number]) != width:
            raise XmscError(
                f"{file.path}, line {number}: the row is truncated, or lacks a duration."
            )
    raise _truncated(file)


def _report(file: InputFile) -> Observations:
    """Each duration is a variable, named by its minutes."""
    station = _STATION.search(file.text)
    header = _HEADER.search(file.text)
    if station is None or header is None:
        raise _truncated(file)
    minutes = _minutes(header["durations"])
    width = 1 + len(minutes)
    rows = _table(file, header.end(), width)
    path = file.path
    lines = list(rows)

    def where(row: int) -> str:
        return f"{path}, line {lines[row]}"

    years, *depths = np.reshape(list(rows.values()), (-1, width)).T
    values = {
        f"{duration} min": np.where(depth < 0, np.nan, depth)
        for duration, depth in zip(minutes, depths, strict=True)
    }
    site = _site(file.text[: header.start()], station["name"])
    return Observations.of_station(
        station["id"].upper(), as_years(years, where), values, where, site=site
    )


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    return map(_report, files)


FORMAT = StationFormat(ECCC, recognise, read)
