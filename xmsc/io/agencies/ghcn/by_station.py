"""The CSV files by station and by year: a row for each station, day and element, in tenths."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from xmsc.errors import XmscError
from xmsc.io.agencies.ghcn.cells import first_rows, is_code, letters, stations_and_keys
from xmsc.io.agencies.ghcn.elements import GHCN, READ, station_id
from xmsc.io.agencies.ghcn.readings import Readings
from xmsc.io.agencies.ghcn.units import TENTHS
from xmsc.io.agencies.ghcn.variables import observations
from xmsc.io.rows import HEADER_WITHIN, Row, filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import Kind

# NOAA's files have none. Those on Amazon's servers have this.
_HEADER = ["ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"]
_ID, _DATE, _ELEMENT, _VALUE, _MEASUREMENT, _QUALITY, _SOURCE, _ = range(len(_HEADER))


def _is_header(row: Row) -> bool:
    return [key_of(cell) for cell in row[:_SOURCE]] == [key_of(cell) for cell in _HEADER[:_SOURCE]]


def _is_data(row: Row) -> bool:
    return (
        len(row) > _VALUE
        and station_id(row[_ID]) is not None
        and re.fullmatch(r"[A-Z][A-Z0-9]{3}", row[_ELEMENT].strip()) is not None
        and re.fullmatch(r"-?\d+([.,]0+)?", row[_VALUE].strip()) is not None
    )


def _start(top: Sequence[Row]) -> int | None:
    """The place of the first row of data. Under other headings, the units may be other too."""
    for place, row in enumerate(top[:HEADER_WITHIN]):
        if _is_data(row):
            return place
        if len(filled_cells(row)) > _VALUE and not _is_header(row):
            break
    return None


def recognise(file: InputFile) -> Kind | None:
    return None if _start(first_rows(file, InputFile.rows)) is None else "daily"


def _sheet(file: InputFile) -> Sheet:
    rows = file.rows()
    start = _start(rows.top)
    if start is None:
        raise XmscError(f"{file.path} starts as GHCN-Daily does, but its rows cannot be split.")
    own_header = next(filter(_is_header, rows.top[:start]), [])
    return rows.table([*own_header, *_HEADER[len(own_header) :]], start)


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        sheet = _sheet(file)
        codes, texts = sheet.distinct(_ELEMENT)
        place_of_text = pd.Index(READ).get_indexer(pd.Index([text.upper() for text in texts]))
        elements = place_of_text[codes]  # Each row's place in READ, or -1.
        if not (elements >= 0).any():
            continue
        sheet = sheet.take(np.flatnonzero(elements >= 0))
        elements = elements[elements >= 0]
        ids, keys = stations_and_keys(sheet, _ID, _DATE)
        values = sheet.numbers(_VALUE)
        present = ~np.isnan(values) & ~is_code(values)
        fractional = np.flatnonzero(present & (values != np.round(values)))
        if fractional.size:
            raise XmscError(
                f"{sheet.where(fractional[0])}: {values[fractional[0]]:g} is not a whole number, "
                "as NOAA's tenths are. Download the file again."
            )
        flags = [letters(sheet, column) for column in (_MEASUREMENT, _QUALITY, _SOURCE)]
        every = Readings.flagged(keys, values, sheet.lines, flags)
        readings = {
            READ[place]: every.take(np.flatnonzero(present & (elements == place)))
            for place in np.unique(elements)
        }
        yield from observations(file.path, ids, readings, TENTHS)


def as_table(file: InputFile) -> Sheet:
    sheet = _sheet(file)
    values = sheet.numbers(_VALUE)
    unusable = is_code(values) | (letters(sheet, _QUALITY) != "")
    return sheet.with_numbers(_VALUE, np.where(unusable, np.nan, values))


FORMAT = StationFormat(GHCN, recognise, read, as_table=as_table)
