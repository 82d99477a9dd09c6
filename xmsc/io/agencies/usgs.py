"""The U.S. Geological Survey's daily mean flows and gauge heights, and its annual peaks."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from xmsc.io.agencies import usgs_peaks, usgs_rdb
from xmsc.io.dates import parse_dates
from xmsc.io.headed import mapped
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import Agency, InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import ESTIMATED, Kind
from xmsc.stats.arrays import Array

USGS = Agency(usgs_rdb.CREDIT, short_name="USGS")

# <series>_<parameter>_<statistic>. USGS's library for Python writes the statistic as a word.
_DAILY_MEAN = {
    "flow": re.compile(r"(.*[_ ])?00060[_ ](00003|mean)", re.I),
    "water_level": re.compile(r"(.*[_ ])?00065[_ ](00003|mean)", re.I),
}
_MEASURED = re.compile(r"(.*[_ ])?\d{5}[_ ](\d{5}|mean|m..imum)", re.I)
_DATE = ("datetime", "date")
_PROVISIONAL = "P"
_NOTES = {
    _PROVISIONAL: "Values that USGS marks as provisional are used like the rest.",
    "<": "Values known only to be less than a number are taken as that number.",
    ">": "Values known only to be more than a number are taken as that number.",
}
_SEVERAL_SERIES = (
    "Where a gauge has several series of one quantity, that with the most values is read. Its gaps "
    "in flow are filled from any other that agrees with it. Ask for a series by its own heading."
)
_FLOOD_DAMAGE = "Days without a value because of flood damage (Fld) may hold a year's maximum."


def _series(header: Sequence[str], name: str) -> list[int]:
    return [n for n, heading in enumerate(header) if _DAILY_MEAN[name].fullmatch(heading.strip())]


def _is_header(row: Sequence[str]) -> bool:
    has_dates = any(key_of(cell) in _DATE for cell in row)
    return has_dates and any(_series(row, name) for name in _DAILY_MEAN)


def recognise(file: InputFile) -> Kind | None:
    return "daily" if any(map(_is_header, file.parsed(usgs_rdb.headers_of).rows)) else None


def _flag(code: str) -> str:
    """From a code such as A:e. Approval goes without saying."""
    parts = set(re.split(r"[\s:,]+", code.upper()))
    return next((flag for flag in ("<", ">", _PROVISIONAL, ESTIMATED) if flag in parts), "")


def _values_and_flags(sheet: Sheet, name: str, column: int) -> tuple[Array, Array]:
    values = usgs_rdb.numbers(sheet, column)
    if name == "flow":
        values[mapped(sheet, column, lambda text: text.lower() == "dry", bool)] = 0
    codes = sheet.find([f"{sheet.keys[column]}cd"])
    flags = np.full(sheet.n_rows, "") if codes is None else mapped(sheet, codes, _flag, "U1")
    return usgs_rdb.in_metric(name, values), flags


def _one_series(sheet: Sheet, name: str, columns: list[int]) -> tuple[Array, Array]:
    """Heights are never joined, since each series may have its own datum."""
    series = [_values_and_flags(sheet, name, column) for column in columns]
    (values, flags), *others = sorted(series, key=lambda each: np.isnan(each[0]).sum())
    for other, other_flags in others if name == "flow" else []:
        if not (np.abs(other - values) > 0).any():
            flags = np.where(np.isnan(values), other_flags, flags)
            values = np.where(np.isnan(values), other, values)
    return values, flags


def _days(sheet: Sheet) -> Observations:
    stations, ids = usgs_rdb.gauges(sheet)
    times = parse_dates(sheet.texts(sheet.find_each(_DATE)[0]), sheet.where)
    part = Observations(ids, stations, times, {}, sheet.where)
    for name in _DAILY_MEAN:
        columns = _series(sheet.header, name)
        if not columns:
            continue
        values, flags = _one_series(sheet, name, columns)
        notes = [note for flag, note in _NOTES.items() if (flags[~np.isnan(values)] == flag).any()]
        if len(columns) > 1:
            notes.append(_SEVERAL_SERIES)
        if any("Fld" in sheet.distinct_texts(column) for column in columns):
            notes.append(_FLOOD_DAMAGE)
        part.values[name] = values
        part.flags[name] = flags
        part.notes[name] = notes
    return part


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        parts = [_days(sheet) for sheet in usgs_rdb.sections(file) if _is_header(sheet.header)]
        yield from usgs_rdb.named(parts, file)


def as_table(file: InputFile) -> Sheet:
    return usgs_rdb.one_table(usgs_rdb.sections(file), _MEASURED)


FORMATS = (usgs_peaks.FORMAT, StationFormat(USGS, recognise, read, as_table=as_table))
