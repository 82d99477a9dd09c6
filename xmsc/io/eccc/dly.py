"""The DLY files of ECCC's archive: a line for each station, month and element."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from xmsc.io.eccc.elements import ECCC, ELEMENTS
from xmsc.io.eccc.fixed_width import Month, data_lines, read_months
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Kind, as_direction

_START_OF_LINE = re.compile(r"(?m)^\s*[0-9A-Za-z]{7}\d{9}[-\d ]{5}\d.")
_LINE = re.compile(r"\s*(?P<id>\w{7})(?P<year>\d{4})(?P<month>\d\d)(?P<element>\d{3})(?P<days>.*)")
_ON_16_POINTS = 23  # The gust's direction until 1976, and from then on:
_ON_36_POINTS = 157
# The variable and the scale of each element's number.
_ELEMENTS = {
    **{element.number: (name, element.scale) for name, element in ELEMENTS["daily"].items()},
    _ON_16_POINTS: ("gust_direction", 10),
    _ON_36_POINTS: ("gust_direction", 10),
    14: ("thunder", 1),
}


def recognise(file: InputFile) -> Kind | None:
    return "daily" if _START_OF_LINE.search(file.text[:2000]) else None


def _months_by_element(file: InputFile) -> dict[tuple[str, int], list[Month]]:
    """By station and number. A month with both kinds of direction keeps the finer."""
    records: dict[tuple[str, int], list[Month]] = defaultdict(list)
    for line_number, line in data_lines(file, _LINE):
        if int(line["element"]) in _ELEMENTS:
            month = Month(line_number, int(line["year"]), int(line["month"]), line["days"])
            records[line["id"].upper(), int(line["element"])].append(month)
    for (station, number), months in records.items():
        if number == _ON_16_POINTS:
            finer = {(each.year, each.month) for each in records.get((station, _ON_36_POINTS), [])}
            months[:] = [each for each in months if (each.year, each.month) not in finer]
    return {key: months for key, months in records.items() if months}


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        for (station, number), months in _months_by_element(file).items():
            name, scale = _ELEMENTS[number]
            part = read_months(file.path, station, name, months, width=7, scale=scale)
            if name == "gust_direction":
                part.values[name] = as_direction(part.values[name])
            yield part


FORMAT = StationFormat(ECCC, recognise, read)
