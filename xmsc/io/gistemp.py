"""NASA's tables of GISTEMP temperature anomalies: by month, by zone, and those behind its graph.

They come as CSV in degrees, and as text in hundredths of a degree with the headings repeated.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xmsc.errors import XmscError, listed
from xmsc.io.numbers import to_number
from xmsc.io.rows import HEADER_WITHIN, Row, filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.station_format import InputFile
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
_LAYOUTS = {
    _BY_MONTH: _BY_MONTH,
    _BY_ZONE: _BY_ZONE,
    _ZONES_AS_TEXT: _BY_ZONE,
    _OF_GRAPH: _OF_GRAPH,
}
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
            attrs[NOTES] = f"{self.path.name} is NASA's table of temperature anomalies. {zero}"
        return attrs

    def sheet(self) -> Sheet:
        """As one plain table, in degrees."""
        texts = [np.where(np.isnan(each), "", each.astype(str)) for each in self.columns.values()]
        cells = np.column_stack([self.years.astype(str), *texts]).astype(object)
        files = np.zeros(len(cells), int)
        return Sheet(("Year", *self.columns), cells, [self.path], files, self.lines)


def _headings_in(row: Row) -> tuple[str, ...] | None:
    """Those after the year, as the CSV files have them, if the row is one of NASA's headers."""
    words = [cell.casefold() for cell in filled_cells(row)]
    for written, headings in _LAYOUTS.items():
        own = ["year", *(heading.casefold() for heading in written)]
        if words in (own, [*own, "year"]):
            return headings
    return None


def _has_header(rows: list[Row]) -> bool:
    return any(map(_headings_in, rows[:HEADER_WITHIN]))


def _numbered_rows(file: InputFile) -> list[tuple[int, Row]]:
    """Each row with its line. There are none if the file is not NASA's."""
    if file.text and not _TELLING_HEADING.search(file.text[:_CHARACTERS_SEEN]):
        return []
    # A negative number that fills its field touches the one before.
    spaced = [re.sub(r"(?<=\d)-(?=\d+\b)", " -", line).split() for line in file.text.splitlines()]
    if _has_header(spaced):
        return list(enumerate(spaced, 1))
    rows = file.rows()
    return list(zip(rows.lines, rows.rows, strict=True)) if _has_header(rows.top) else []


def _numbers(cells: Row, count: int, where: str) -> list[float]:
    """Of a row's cells after its year, which text files repeat at the end."""
    year, *rest = cells
    if len(rest) < count or filled_cells(rest[count:]) not in ([], [year]):
        raise XmscError(
            f"{where}: the row has {len(rest)} values, and the headings {count}. Download the "
            "file again."
        )
    try:
        return [to_number(cell.strip("*"), ".") for cell in rest[:count]]
    except ValueError:
        raise XmscError(
            f"{where}: not all of {listed(rest)} are numbers. Download the file again."
        ) from None


def _in_degrees(values: Array) -> Array:
    """The title is no guide: some that say "0.01 degrees" stand over degrees."""
    known = values[np.isfinite(values)]
    return values / 100 if (known == np.rint(known)).all() else values


def read_gistemp(file: InputFile) -> Gistemp | None:
    """None if the file is not one of these tables."""
    headings: tuple[str, ...] = ()
    margin = 0  # Blank columns on the left.
    titles: list[str] = []
    values: dict[int, list[float]] = {}
    lines = []
    for line, row in _numbered_rows(file):
        cells = [cell.strip() for cell in row]
        where = f"{file.path}, line {line}"
        if found := _headings_in(cells):
            headings = found
            margin = cells.index(next(filter(None, cells)))
        elif headings and re.fullmatch(r"\d{4}(?:[.,]0+)?", "".join(cells[margin : margin + 1])):
            year = int(cells[margin][:4])
            if year in values:
                raise XmscError(
                    f"{where}: the year {year} comes again, so the file holds several tables "
                    f"({listed(titles, 4)}). Copy the one that you want to a file of its own."
                )
            values[year] = _numbers(cells[margin:], len(headings), where)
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
