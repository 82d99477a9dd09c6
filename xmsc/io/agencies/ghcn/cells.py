"""What the tables of GHCN-Daily share: their first rows, IDs, dates and codes."""

import re
from collections.abc import Callable

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.agencies.ghcn.elements import STATION_ID, station_id
from xmsc.io.agencies.ghcn.readings import keys_of
from xmsc.io.dates import from_serial, parse_dates
from xmsc.io.rows import Row, Rows
from xmsc.io.sheet import Sheet
from xmsc.io.station_format import InputFile
from xmsc.stats.arrays import Array

_SEARCHED = 16_000  # Characters. A heading and a few rows of the widest files.
_SERIAL_DIGITS = 5  # Fewer are more likely a slip than a day before 1927.
_HIGHEST_NEGATIVE_CODE = -999
_POSITIVE_CODE = 9999  # In old orders.
_WIDEST = 99_999  # The archive has five characters for a value.


def first_rows(file: InputFile, split: Callable[[InputFile], Rows]) -> list[Row]:
    """Without splitting the whole file. There are none if it plainly is of another kind."""
    if not file.text:
        return file.rows().top
    start = file.text[:_SEARCHED]
    if not re.search(STATION_ID, start):
        return []
    try:
        return split(InputFile(file.path, start[: start.rfind("\n") + 1] or start)).top
    except XmscError:
        return []


def _dates(sheet: Sheet, column: int) -> Array:
    """A spreadsheet may have left them as its own count of days."""
    codes, texts = sheet.distinct(column)
    serials = [from_serial(text) if len(text) == _SERIAL_DIGITS else None for text in texts]
    written = [
        text if serial is None else serial.date().isoformat()
        for text, serial in zip(texts, serials, strict=True)
    ]
    distinct = np.array(written, object)
    dates = parse_dates(distinct, lambda code: sheet.where(int(np.argmax(codes == code))))
    return np.asarray(dates[codes])


def stations_and_keys(sheet: Sheet, id_column: int, date_column: int) -> tuple[list[str], Array]:
    """The IDs, and the key of each row's station and day."""
    codes, texts = sheet.distinct(id_column)
    places: dict[str, int] = {}
    place_of_text = np.zeros(len(texts), int)
    for code, text in enumerate(texts):
        station = station_id(text)
        if station is None:
            raise XmscError(
                f"{sheet.where(int(np.argmax(codes == code)))}: {text!r} is not the ID of a "
                "station of GHCN-Daily, such as USW00094728. Correct it."
            )
        place_of_text[code] = places.setdefault(station, len(places))
    return list(places), keys_of(place_of_text[codes], _dates(sheet, date_column))


def is_code(values: Array) -> Array:
    return np.asarray(
        (values <= _HIGHEST_NEGATIVE_CODE) | (values == _POSITIVE_CODE) | (values > _WIDEST)
    )


def letters(sheet: Sheet, column: int | None, part: int = 0) -> Array:
    """A flag of each row, or "". A cell may hold several between commas, and this is one part."""
    if column is None:
        return np.full(sheet.n_rows, "")
    codes, texts = sheet.distinct(column)
    parts = ["".join(text.split(",")[part : part + 1]).strip() for text in texts]
    # Longer texts, such as NA, are what other programs write for a blank.
    return np.array([text if len(text) == 1 else "" for text in parts], "U1")[codes]
