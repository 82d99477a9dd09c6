"""The DLY files of ECCC's archive: a line for each station, month and element."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from xmsc.io.eccc.elements import ECCC, ELEMENTS
from xmsc.io.eccc.fixed_width import Month, data_lines, read_months
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Kind

_START_OF_LINE = re.compile(r"(?m)^\s*[0-9A-Za-z]{7}\d{9}[-\d ]{5}\d.")
_LINE = re.compile(r"\s*(?P<id>\w{7})(?P<year>\d{4})(?P<month>\d\d)(?P<element>\d{3})(?P<days>.*)")
_NAMES = {element.number: name for name, element in ELEMENTS["daily"].items()}


def recognise(file: InputFile) -> Kind | None:
    return "daily" if _START_OF_LINE.search(file.text[:2000]) else None


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        records: dict[tuple[str, str], list[Month]] = defaultdict(list)
        for number, line in data_lines(file, _LINE):
            name = _NAMES.get(int(line["element"]))
            if name is not None:
                month = Month(number, int(line["year"]), int(line["month"]), line["days"])
                records[line["id"].upper(), name].append(month)
        for (station, name), months in records.items():
            scale = ELEMENTS["daily"][name].scale
            yield read_months(file.path, station, name, months, width=7, scale=scale)


FORMAT = StationFormat(ECCC, recognise, read)
