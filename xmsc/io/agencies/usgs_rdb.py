"""USGS's RDB files: comments, then a header and a row of widths, which may recur for each site."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.headed import mapped, rows_if_likely, stations_in, with_columns, without_notes
from xmsc.io.numbers import to_number
from xmsc.io.rows import Row, split_text
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of, single_spaced
from xmsc.io.station_format import InputFile
from xmsc.io.stations import Observations, Site
from xmsc.io.vocabulary import VARIABLES
from xmsc.series.units import conversion
from xmsc.stats.arrays import Array

CREDIT = "U.S. Geological Survey"
SITE_NO = "siteno"
_DATES = ("peakdt", "datetime", "date")
_UNITS = {"flow": "ft3 s-1", "water_level": "ft"}
_SITE_HEADING = re.compile(r"site[_ ]no\"? *([\t,;|])", re.I)
_COMMENTS = re.compile(r'(?:"?#.*\n)*+')
_SITE_NAME = re.compile(r'(?m)^"?# +[A-Z]\w+ (\d{8,15}) +([^\t\n]+)')
_WIDTH = re.compile(r"\d*[sdn]", re.I)
_CHARACTERS_SEARCHED = 12_000  # After the comments.
_MISSING = -99999  # Or anything lower.


@dataclass(frozen=True)
class Headers:
    rows: list[Row]  # One for each site, or one for them all.
    start: int = 0  # Of the first, in the text.
    delimiter: str = ""


def _headers_in_text(text: str) -> Headers:
    comments = _COMMENTS.match(text)
    start = comments.end() if comments else 0
    if not _SITE_HEADING.search(text, start, start + _CHARACTERS_SEARCHED):
        return Headers([])
    found = []
    end = 0
    while heading := _SITE_HEADING.search(text, max(start, end)):
        line_start = text.rfind("\n", 0, heading.start()) + 1
        end = text.find("\n", heading.start())
        if end < 0:
            end = len(text)
        cells = [cell.strip(' "') for cell in text[line_start:end].split(heading[1])]
        if SITE_NO in map(key_of, cells) and not cells[0].startswith("#"):
            found.append(Headers([cells], line_start, heading[1]))
    return replace(found[0], rows=[each.rows[0] for each in found]) if found else Headers([])


def headers_of(file: InputFile) -> Headers:
    if file.text:
        return _headers_in_text(file.text)
    rows = rows_if_likely(file, _SITE_HEADING)
    top = [] if rows is None else rows.top
    return Headers([row for row in top if SITE_NO in map(key_of, row)])


def _every_row(file: InputFile, headers: Headers) -> Sheet:
    """From the first header on, with the headers as rows, since they may differ."""
    unnamed = [f"column {n + 1}" for n in range(max(map(len, headers.rows)))]
    if not file.text:
        return file.parsed(InputFile.rows).table(unnamed, 0)
    # Comments have commas and quotes of their own, and can be too many to see the delimiter past.
    body = re.sub(r'(?m)^"?#.*', "", file.text[headers.start :])
    blank_lines = "\n" * file.text.count("\n", 0, headers.start)
    declared = f"sep={headers.delimiter}" if blank_lines else ""
    rows = split_text(file.path, declared + blank_lines + body)
    return rows.table(unnamed, 1 if declared else 0)


def sections(file: InputFile) -> list[Sheet]:
    """The rows of data under each header."""
    headers = file.parsed(headers_of)
    sheet = _every_row(file, headers)
    site = list(map(key_of, headers.rows[0])).index(SITE_NO)
    starts = np.flatnonzero(mapped(sheet, site, lambda text: key_of(text) == SITE_NO, bool))
    is_data = ~mapped(sheet, site, lambda text: bool(_WIDTH.fullmatch(text)), bool)
    found = []
    for start, stop in pairwise([*starts.tolist(), sheet.n_rows]):
        rows = start + 1 + np.flatnonzero(is_data[start + 1 : stop])
        section = replace(sheet.take(rows), header=tuple(map(single_spaced, sheet.row(start))))
        date = section.find(_DATES)
        if date is not None:
            section = without_notes(section, site, date)
        if section.n_rows:
            found.append(section)
    if not found:
        raise XmscError(f"{file.path} has headings but no rows of data.")
    return found


def _site_number(text: str) -> str:
    """A spreadsheet drops its leading zero."""
    return text.removesuffix(".0").zfill(8) if re.fullmatch(r"\d+(\.0)?", text) else text


def gauges(sheet: Sheet) -> tuple[Array, list[str]]:
    """Each row's place among the IDs, and those IDs."""
    return stations_in(sheet, sheet.keys.index(SITE_NO), _site_number)


def named(parts: Sequence[Observations], file: InputFile) -> Sequence[Observations]:
    """The parts, with the names that the comments give their sites."""
    comments = file.text[: file.parsed(headers_of).start]
    sites: dict[str, Site] = {
        station: {"station_name": name.strip(' ",;')}
        for station, name in _SITE_NAME.findall(comments)
    }
    for part in parts:
        part.sites = {station: sites[station] for station in part.ids if station in sites}
    return parts


def _number(text: str, decimal: str | None) -> float:
    """A word such as Ice or Eqp says why there is no value."""
    if re.fullmatch(r"[A-Za-z]{2,3}|\*+", text):
        return 0 if text.lower() == "zfl" else np.nan  # Zero flow.
    number = to_number(text, decimal)
    return np.nan if number <= _MISSING else number


def numbers(sheet: Sheet, column: int) -> Array:
    return sheet.numbers(column, _number)


def in_metric(name: str, values: Array) -> Array:
    factor, _ = conversion(_UNITS[name], VARIABLES["daily"][name].units)
    return values * factor


def one_table(sheets: Sequence[Sheet], measured: re.Pattern[str]) -> Sheet:
    """The rows of them all, without their codes. `measured` matches the headings of numbers."""
    headings = dict.fromkeys(heading for sheet in sheets for heading in sheet.header if heading)
    columns = {}
    for heading in headings:
        if heading.endswith("_cd") and heading != "agency_cd":
            continue
        pieces = []
        for sheet in sheets:
            if heading not in sheet.header:
                pieces.append(np.full(sheet.n_rows, "", object))
                continue
            column = sheet.header.index(heading)
            if measured.fullmatch(heading):
                pieces.append(sheet.with_numbers(column, numbers(sheet, column)).texts(column))
            else:
                pieces.append(sheet.texts(column))
        columns[heading] = np.concatenate(pieces)
    return with_columns(sheets, columns)
