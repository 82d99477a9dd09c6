"""NASA's tables of GISTEMP temperature anomalies: by month, by zone, and those behind its graph.

They come as CSV in degrees, and as text in hundredths of a degree with the headings repeated.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError, listed
from xmsc.io.numbers import to_number
from xmsc.io.rows import HEADER_WITHIN, Row, filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.station_format import InputFile
from xmsc.io.tables.body import filled_width
from xmsc.results.attributes import NOTES
from xmsc.stats.arrays import Array

UNITS = "degC"
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_BY_MONTH = (*MONTHS, "J-D", "D-N", "DJF", "MAM", "JJA", "SON")
_BY_ZONE = (
    *("Glob", "NHem", "SHem", "24N-90N", "24S-24N", "90S-24S", "64N-90N", "44N-64N", "24N-44N"),
    *("EQU-24N", "24S-EQU", "44S-24S", "64S-44S", "90S-64S"),
)
_ZONES_AS_TEXT = (*_BY_ZONE[:3], *(zone[3:] for zone in _BY_ZONE[3:]))  # Under their first halves.
_OF_GRAPH = ("No_Smoothing", "Lowess(5)")
_YEAR = "Year"
# The headings of each kind of table, and how many of the first of them it must have.
_LAYOUTS = ((_BY_MONTH, 13), (_BY_ZONE, 3), (_OF_GRAPH, 1))
_TELLING_HEADING = re.compile(r"(?i)J-D|NHem|No_Smoothing")
_CHARACTERS_SEEN = 4000
_USUAL_BASE = (1951, 1980)
_ROUNDING = 0.02  # Degrees by which the mean of the base period may miss zero.


@dataclass(frozen=True)
class Gistemp:
    path: Path
    titles: str
    years: Array
    lines: Array
    columns: dict[str, Array]  # In degrees, by NASA's heading.

    @property
    def is_by_month(self) -> bool:
        return MONTHS[0] in self.columns

    @property
    def main_heading(self) -> str:
        """That of the year's mean over the whole area."""
        return "J-D" if self.is_by_month else next(iter(self.columns))

    def area_of(self, heading: str) -> str:
        """Such as "global". Only its title or its name shows that a table is of a hemisphere."""
        if heading in _BY_ZONE:
            areas = {"Glob": "global", "NHem": "northern hemisphere", "SHem": "southern hemisphere"}
            return areas.get(heading, heading)
        said = f"{self.path.name} {self.titles}"
        found = re.search(r"(?i)\b([ns])(?:h\b|\.hemi|(?:or|ou)thern hemi)", said)
        if found is None:
            return "global"
        return f"{'northern' if found[1] in 'Nn' else 'southern'} hemisphere"

    @property
    def base_period(self) -> tuple[int, int] | None:
        """The years whose mean is zero. Where no title states them, the values must show them."""
        stated = re.search(r"(?i)(?:base(?: period)?|vs\.?)\W*(\d{4})\W+(\d{4})", self.titles)
        if stated:
            return int(stated[1]), int(stated[2])
        first, last = _USUAL_BASE
        values = self.columns[self.main_heading][(self.years >= first) & (self.years <= last)]
        is_usual = len(values) == last - first + 1 and abs(values.mean()) < _ROUNDING
        return _USUAL_BASE if is_usual else None

    def attrs(self, area: str = "") -> dict[str, str]:
        attrs = {
            "long_name": f"{area} temperature anomaly".strip(),
            "units": UNITS,
            "units_metadata": "temperature: difference",
        }
        if base := self.base_period:
            zero = "Its zero is the mean of {}–{}.".format(*base)
            maker = "NASA's GISTEMP" if base == _USUAL_BASE else "NASA's"
            attrs[NOTES] = f"{self.path.name} is {maker} table of temperature anomalies. {zero}"
        return attrs

    def sheet(self) -> Sheet:
        """As one plain table, in degrees."""
        texts = [np.where(np.isnan(each), "", each.astype(str)) for each in self.columns.values()]
        cells = np.column_stack([self.years.astype(str), *texts]).astype(object)
        files = np.zeros(len(cells), int)
        return Sheet((_YEAR, *self.columns), cells, [self.path], files, self.lines)


def _headings_in(row: Row) -> dict[str, int]:
    """The place of each heading that is known, if the row is one of NASA's headers."""
    words = [cell.strip().casefold() for cell in row]
    if words[1:15] == [heading.casefold() for heading in _ZONES_AS_TEXT]:
        words[1:15] = [heading.casefold() for heading in _BY_ZONE]
    for headings, n_needed in _LAYOUTS:
        found = [each for each in (_YEAR, *headings) if each.casefold() in words]
        if found[: n_needed + 1] == [_YEAR, *headings[:n_needed]]:
            return {heading: words.index(heading.casefold()) for heading in found}
    return {}


def _has_header(rows: list[Row]) -> bool:
    return any(map(_headings_in, rows[:HEADER_WITHIN]))


def _numbered_rows(file: InputFile) -> list[tuple[int, Row]]:
    """Each row with its line. There are none if the file is not NASA's."""
    if file.text and not _TELLING_HEADING.search(file.text[:_CHARACTERS_SEEN]):
        return []
    # A negative number that fills its field touches the one before.
    spaced = [re.sub(r"(?<=\d)-(?=\d+\b)", " -", line).split() for line in file.text.splitlines()]
    if "\t" not in file.text and _has_header(spaced):
        return list(enumerate(spaced, 1))
    rows = file.rows()
    return list(zip(rows.lines, rows.rows, strict=True)) if _has_header(rows.top) else []


def _numbers(cells: Row, places: Iterable[int], width: int, where: str) -> list[float]:
    if len(cells) < width or filled_cells(cells[width:]):
        raise XmscError(
            f"{where}: the row has {len(cells)} fields, and the header {width}. Download the file "
            "again."
        )
    try:
        return [to_number(cells[place].strip("*"), ".") for place in places]
    except ValueError:
        raise XmscError(
            f"{where}: not all of {listed(cells)} are numbers. Download the file again."
        ) from None


def _in_degrees(values: Array) -> Array:
    """The title is no guide: some that say "0.01 degrees" stand over degrees."""
    known = values[np.isfinite(values)]
    return values / 100 if (known == np.rint(known)).all() else values


def read_gistemp(file: InputFile) -> Gistemp | None:
    """None if the file is not one of these tables."""
    headings: dict[str, int] = {}
    year_place = width = 0
    titles: list[str] = []
    values: dict[int, list[float]] = {}
    lines = []
    for line, row in _numbered_rows(file):
        cells = [cell.strip() for cell in row]
        where = f"{file.path}, line {line}"
        first = "".join(cells[year_place : year_place + 1])
        if found := _headings_in(cells):
            headings = found
            year_place = headings.pop(_YEAR)
            width = filled_width(cells)
        elif headings and re.fullmatch(r"\d{4}(?:[.,]0+)?", first):
            year = int(first[:4])
            if year in values:
                raise XmscError(
                    f"{where}: the year {year} comes again, so the file holds several tables "
                    f"({listed(titles, 4)}). Copy the one that you want to a file of its own."
                )
            values[year] = _numbers(cells, headings.values(), width, where)
            lines.append(line)
        elif any(cells):
            titles.append(" ".join(filled_cells(cells)))
    if not values:
        return None
    columns = dict(zip(headings, _in_degrees(np.array(list(values.values()))).T, strict=True))
    if "J-D" in columns:  # Some copies give an unfinished year the mean of its months so far.
        is_unfinished = np.isnan([columns[month] for month in MONTHS]).any(0)
        columns["J-D"] = np.where(is_unfinished, np.nan, columns["J-D"])
    return Gistemp(file.path, " ".join(titles), np.array(list(values)), np.array(lines), columns)
