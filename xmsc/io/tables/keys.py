"""The columns that say which record each row is of: its station, and its quantity."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from xmsc.errors import XmscError, listed, warn
from xmsc.io.files import bare_name
from xmsc.io.numbers import is_no_name
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.tables.cells import kind_of_cell
from xmsc.io.tables.columns import sample_of
from xmsc.io.tables.durations import heads_durations
from xmsc.io.tables.names import (
    ID_OR_NAME,
    is_named_as_falling,
    is_named_as_other_than_weather,
    is_named_as_quantity,
    name_and_unit,
)
from xmsc.io.tables.options import TableOptions
from xmsc.io.tables.structure import Table
from xmsc.io.tables.times import Times, find_times
from xmsc.stats.arrays import Array

_QUANTITY_HEADINGS = (
    "element", "elem", "variable", "var", "variablename", "parameter", "param", "parametername",
    "parametre", "parametro", "datatype", "quantity", "grandeur",
)  # fmt: skip
_UNIT = ("unit", "units", "unite", "einheit", "unidad", "unidade", "uom")
_MOST_QUANTITIES = 200


@dataclass(frozen=True)
class Keys:
    station: int | None = None
    quantity: int | None = None
    unit: int | None = None  # Of each row's quantity.

    @property
    def columns(self) -> list[int]:
        return [place for place in (self.station, self.quantity, self.unit) if place is not None]

    def records(self, sheet: Sheet) -> Array | None:
        """A number for each row's station and quantity."""
        records = None
        for place in (self.station, self.quantity):
            if place is not None:
                codes, texts = sheet.distinct(place)
                records = codes if records is None else records * len(texts) + codes
        return records


def ids_in(sheet: Sheet, column: int | None) -> tuple[Array, list[str]]:
    """Each row's place among the IDs, and those IDs. With no column, the file is one station."""
    if column is None:
        return np.zeros(sheet.n_rows, int), [bare_name(sheet.paths[0])]
    codes, texts = sheet.distinct(column)
    for code, text in enumerate(texts):
        if is_no_name(text):
            raise XmscError(
                f"{sheet.where(int(np.argmax(codes == code)))}: the station is blank, or {text!r}. "
                f"Fill in the column {sheet.header[column]!r}."
            )
    return codes, [re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]


def _names_groups(sheet: Sheet, place: int) -> bool:
    """Whether its texts recur, as names do and measurements or the rows' own numbers do not."""
    texts = sheet.distinct_texts(place)
    has_fractions = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", text) for text in texts[:100])
    return len(texts) <= max(sheet.n_rows / 2, 1) and not has_fractions


def _numbers_the_rows(sheet: Sheet, place: int) -> bool:
    """An "id" or a "name" may be that of each row, or of each year's storm."""
    if sheet.keys[place] not in ("id", "name") or sheet.n_rows < 10:
        return False
    return len(sheet.distinct_texts(place)) > 0.8 * sheet.n_rows


def _quantity_column(sheet: Sheet, options: TableOptions) -> int | None:
    asked = options.named(sheet.header)
    for place, heading in enumerate(sheet.header[:-1]):
        is_named_so = key_of(name_and_unit(heading)[0]) in _QUANTITY_HEADINGS
        is_key = heads_durations(heading) or (is_named_so and _names_groups(sheet, place))
        if is_key and place not in asked:
            return place if len(sheet.distinct_texts(place)) <= _MOST_QUANTITIES else None
    return None


def keys_by_heading(sheet: Sheet, options: TableOptions) -> Keys:
    station: int | None
    if options.station:
        station = sheet.column(options.station)
    else:
        present = sheet.find_each(*([key] for key in ID_OR_NAME))
        station = next((place for place in present if not _numbers_the_rows(sheet, place)), None)
    quantity = _quantity_column(sheet, options)
    return Keys(station, None if quantity == station else quantity, sheet.find(_UNIT))


def _n_repeats(times: Array, *records: Array | None) -> int:
    """How many rows have the time of an earlier row of their record."""
    rows = pd.factorize(times)[0]
    for codes in records:
        if codes is not None:
            rows = pd.factorize(rows * (int(codes.max()) + 1) + codes)[0]
    return len(rows) - int(rows.max()) - 1


def _could_be_key(sheet: Sheet, place: int, times: Times) -> bool:
    """Whole numbers after the time are more likely measurements."""
    sample = sample_of(sheet).distinct_texts(place)
    is_text = any(kind_of_cell(text) == "word" for text in sample)
    looks_like_id = place < min(times.columns, default=0) or is_named_as_other_than_weather(
        sheet.header[place]
    )
    return (is_text or looks_like_id) and all(sample) and _names_groups(sheet, place)


def _key_by_content(sheet: Sheet, keys: Keys, times: Times) -> int | None:
    """A column that tells apart the rows which share a time, if many do."""
    free = [n for n in range(len(sheet.header)) if n not in (*times.columns, *keys.columns)]
    if len(free) < 2 or (times.values[1:] > times.values[:-1]).all():
        return None
    candidates = [place for place in free if _could_be_key(sheet, place, times)]
    if not candidates:
        return None
    records = keys.records(sheet)
    n_repeats = _n_repeats(times.values, records)
    if n_repeats < sheet.n_rows / 10:
        return None
    for place in candidates:
        if _n_repeats(times.values, records, sheet.distinct(place)[0]) <= n_repeats / 100:
            return place
    return None


def _has_other_durations(sheet: Sheet, keys: Keys, times: Times) -> bool:
    """Unless rows share their years, a column of durations only says how long each storm was."""
    if keys.quantity is None or not heads_durations(sheet.header[keys.quantity]):
        return False
    are_years = times.values.dtype.kind != "M"
    return not (are_years and _n_repeats(times.values, Keys(keys.station).records(sheet)))


def _leading_id(table: Table, times: Times) -> int | None:
    """Without a header, what comes before the time and recurs is the station."""
    before = range(min(times.columns, default=0))
    return next((place for place in before if _names_groups(table.sheet, place)), None)


def keys_and_times(table: Table, options: TableOptions) -> tuple[Keys, Times]:
    sheet = table.sheet
    keys = keys_by_heading(sheet, options)
    times = find_times(sheet, options.time, keys.records(sheet))
    if not table.has_header and keys.station is None:
        keys = replace(keys, station=_leading_id(table, times))
    if _has_other_durations(sheet, keys, times):
        keys = replace(keys, quantity=None)
        times = find_times(sheet, options.time, keys.records(sheet))
    place = _key_by_content(sheet, keys, times)
    if place is None:
        return keys, times
    texts = sheet.distinct_texts(place)
    named = [text for text in texts if is_named_as_quantity(text) or is_named_as_falling(text)]
    if keys.quantity is None and (keys.station is not None or len(named) >= len(texts) / 2):
        keys = replace(keys, quantity=place)
    elif keys.station is None:
        keys = replace(keys, station=place)
        warn(
            f"{sheet.paths[0]}: the column {sheet.header[place]!r} is taken for the stations "
            f"({listed(texts, 4)}), since rows share their times."
        )
    return keys, find_times(sheet, options.time, keys.records(sheet))
