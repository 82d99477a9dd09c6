"""Adjusted and Homogenized Canadian Climate Data: a file for each station and element."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from xmsc.errors import XmscError
from xmsc.io.eccc.elements import ECCC
from xmsc.io.eccc.fixed_width import Month, data_lines, read_months
from xmsc.io.spelling import plain
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations, site_of
from xmsc.io.vocabulary import Kind

_TITLE = re.compile(
    r"(?im)^\s*(?P<id>[0-9A-Z]{7})\s*,(?P<name>[^,\n]*),"
    r"(?P<subject>.*(homog|adjust|ajust|daily).*)$"
)
_START_OF_LINE = re.compile(r"\n\s*\d{4} +\d+ +-?\d+\.\d")
_LINE = re.compile(r"\s*(?P<year>\d{4,5}) +(?P<month>\d{1,2}) (?P<days>.*)")


@dataclass(frozen=True)
class Subject:
    variable: str
    in_title: str
    file_prefix: str
    width: int  # Of a day, with its flag.


_SUBJECTS = (
    Subject("tmax", "maxim", "dx", width=8),
    Subject("tmin", "minim", "dn", width=8),
    Subject("tmean", "mean temp", "dm", width=8),
    Subject("precip", "precip", "dt", width=9),
    Subject("rain", "rain", "dr", width=9),
    Subject("snow_water", "snow", "ds", width=9),  # In millimetres of water, not a depth of snow.
)


def recognise(file: InputFile) -> Kind | None:
    if _TITLE.search(file.text[:600]) and _START_OF_LINE.search(file.text[:3000]):
        return "daily"
    return None


def _subject(path: Path, title: str) -> Subject:
    for subject in _SUBJECTS:
        if subject.in_title in plain(title):
            return subject
    for subject in _SUBJECTS:
        if path.name.startswith(subject.file_prefix):
            return subject
    raise XmscError(f"{path}, line 1: the title does not say which element this is.")


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        title = _TITLE.search(file.text)
        assert title is not None  # The file was recognised by it.
        subject = _subject(file.path, title["subject"])
        months = [
            Month(number, int(line["year"]), int(line["month"]), line["days"])
            for number, line in data_lines(file, _LINE)
        ]
        site = site_of(station_name=title["name"].strip())
        yield read_months(
            file.path, title["id"].upper(), subject.variable, months, width=subject.width, site=site
        )


FORMAT = StationFormat(ECCC, recognise, read)
