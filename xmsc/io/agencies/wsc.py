"""The Water Survey of Canada's daily flows and levels, and its annual extremes.

They come from the Water Office (by date, by day of the year, with months across, and by year), from
its web service, from GeoMet, and from R's tidyhydat.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xmsc.errors import XmscError
from xmsc.io import dates
from xmsc.io.annual_peaks import Peaks
from xmsc.io.headed import mapped, rows_if_likely, stations_in, with_columns, without_notes
from xmsc.io.numbers import is_blank
from xmsc.io.rows import HEADER_WITHIN, Row
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.station_format import Agency, InputFile, StationFormat
from xmsc.io.stations import Observations, sites_in
from xmsc.io.vocabulary import ESTIMATED, Kind
from xmsc.stats.arrays import Array

WSC = Agency("Water Survey of Canada", short_name="WSC")

Layout = Literal["dated", "day of year", "months across", "annual"]

# Headings, as `key_of` gives them.
_ID = ("id", "stationnumber")
_PARAMETER = ("param", "parameter", "parametre", "parameterparametre")
_YEAR = ("year", "annee")
_DAY = ("dd", "jj")
_VALUE = ("value", "valeur", "valuevaleur")
_OWN_COLUMN = {"flow": ("flow", "discharge", "debit"), "water_level": ("level", "niveau")}
_ANY_VALUE = (*_VALUE, *_OWN_COLUMN["flow"], *_OWN_COLUMN["water_level"])
_SYMBOL = ("sym", "symbol", "symbole", "symbolsymbole")
_SITE = {"station_name": ("stationname",), "lat": ("y",), "lon": ("x",)}
# These show readings through the day, or statistics of years, under much the same headings.
_NOT_DAILY = re.compile("grade|qualif|approv|datetime|peakcode|sumstat")

_HINT = re.compile("param|station_number", re.I)
_STATION = re.compile(r"\d\d[A-Z]{2}[0-9A-Z]{3}", re.I)
_VARIABLE_OF = {
    "flow": re.compile("10?|flow|discharge|debit|dischargedebit"),
    "water_level": re.compile("20?|(water)?level(niveau.*)?|niveau.*"),
}
# The flag of each symbol, as a letter or in words. The A of a partial day would mean "accumulated".
_FLAG_OF = {
    "a": re.compile("a|partial.*|journeeincomplete"),
    "B": re.compile("b|ice.*|.*glace.*"),
    "D": re.compile("d|dry|a?sec"),
    ESTIMATED: re.compile("e|estim.*"),
    "R": re.compile("r|revis.*"),
    "S": re.compile("s|sample.*|echantillon.*"),
}
_OF_DAILY_MEANS = (
    "These annual maxima are of daily means, which are lower than instantaneous peaks."
)


@dataclass(frozen=True)
class _Header:
    place: int
    layout: Layout


def _variable(parameter: str) -> str:
    key = key_of(parameter)
    return next((name for name, spelling in _VARIABLE_OF.items() if spelling.fullmatch(key)), "")


def _month_columns(keys: Sequence[str]) -> list[int]:
    """Those after the day's. They go by their order, since their names vary with the language."""
    day = next(column for column, key in enumerate(keys) if key in _DAY)
    return [n for n in range(day + 1, len(keys)) if keys[n] and keys[n] not in _SYMBOL]


def _layout(keys: Sequence[str]) -> Layout | None:
    def has(headings: Sequence[str]) -> bool:
        return not set(keys).isdisjoint(headings)

    if not has(_ID) or any(map(_NOT_DAILY.match, keys)):
        return None
    if not has(_PARAMETER):
        is_geomet = has(["dischargesymbolen", "levelsymbolen"]) and has(["discharge", "level"])
        return "dated" if is_geomet and has(["date"]) else None
    if has(["date"]) and has(_ANY_VALUE):
        return "dated"
    if has(_YEAR) and has(["max"]):
        return "annual"
    if has(_YEAR) and has(_DAY):
        if len(_month_columns(keys)) == 12:
            return "months across"
        return "day of year" if has(_ANY_VALUE) else None
    return None


def _is_row_of_data(keys: Sequence[str], row: Row) -> bool:
    """Other people's tables have such headings too, but not these IDs and parameters."""
    cells = list(zip(keys, row, strict=False))
    has_station = any(_STATION.fullmatch(cell.strip()) for key, cell in cells if key in _ID)
    has_clock = any(dates.split_clock(cell)[1] for key, cell in cells if key == "date")
    is_known = all(_variable(cell) for key, cell in cells if key in _PARAMETER)
    return has_station and is_known and not has_clock


def _holds_digits(row: Row) -> bool:
    """As a date does, but not a line of units or words."""
    return bool(re.search(r"\d\d", " ".join(row[1:])))


def _header(file: InputFile) -> _Header | None:
    rows = rows_if_likely(file, _HINT)
    top = [] if rows is None else rows.top
    for place, row in enumerate(top[:HEADER_WITHIN]):
        keys = [key_of(cell) for cell in row]
        if layout := _layout(keys):
            beneath = [each for each in top[place + 1 : place + 6] if _holds_digits(each)]
            is_own = beneath and all(_is_row_of_data(keys, each) for each in beneath[:2])
            return _Header(place, layout) if is_own else None
    return None


def recognise(file: InputFile) -> Kind | None:
    header = file.parsed(_header)
    if header is None:
        return None
    return "annual" if header.layout == "annual" else "daily"


def _sheet(file: InputFile) -> tuple[Sheet, Layout]:
    """The rows of data, without the titles and headers between series or the disclaimer."""
    header = file.parsed(_header)
    assert header is not None  # The file was recognised by it.
    sheet = file.parsed(InputFile.rows).under(header.place)
    (station,) = sheet.find_each(_ID)
    (when,) = sheet.find_each(["date"] if header.layout == "dated" else _YEAR)
    sheet = without_notes(sheet, station, when)
    has_id = mapped(sheet, station, lambda text: bool(_STATION.fullmatch(text)), bool)
    if not has_id.all():
        row = int(np.argmin(has_id))
        raise XmscError(
            f"{sheet.where(row)}: {sheet.row(row)[station]!r} is not a station's number, such as "
            "08MF005. Correct it."
        )
    return sheet, header.layout


def _flag(symbol: str) -> str:
    key = "" if is_blank(symbol) else key_of(symbol)
    return next((flag for flag, spelling in _FLAG_OF.items() if spelling.fullmatch(key)), "")


def _flags(sheet: Sheet, column: int) -> Array:
    """GeoMet names the column of a value's symbols. Elsewhere it comes next, or is the only one."""
    symbols = sheet.find([f"{sheet.keys[column]}symbolen"])
    if symbols is None:
        is_next = column + 1 < len(sheet.keys) and sheet.keys[column + 1] in _SYMBOL
        symbols = column + 1 if is_next else sheet.find(_SYMBOL)
    return np.full(sheet.n_rows, "") if symbols is None else mapped(sheet, symbols, _flag, "U1")


def _rows_of_variables(sheet: Sheet) -> dict[str, Array]:
    """Those that have each variable, where the parameter says what a row's values are."""
    (column,) = sheet.find_each(_PARAMETER)
    names = mapped(sheet, column, _variable, object)
    if (names == "").any():
        row = int(np.argmax(names == ""))
        raise XmscError(
            f"{sheet.where(row)}: the parameter {sheet.row(row)[column]!r} is neither flow (1) nor "
            "water level (2). Correct it, or save those rows as a table of their own."
        )
    return {name: np.flatnonzero(names == name) for name in _VARIABLE_OF if (names == name).any()}


def _part(sheet: Sheet, name: str, column: int, times: Array) -> Observations:
    stations, ids = stations_in(sheet, sheet.find_each(_ID)[0])
    values = {name: sheet.numbers(column)}
    flags = {name: _flags(sheet, column)}
    sites = sites_in(sheet, stations, ids, _SITE)
    return Observations(ids, stations, times, values, sheet.where, flags, sites)


def _numbers(sheet: Sheet, headings: Sequence[str]) -> Array:
    return sheet.numbers(sheet.find_each(headings)[0])


def _days(sheet: Sheet, layout: Layout) -> Array:
    if layout == "dated":
        return dates.parse_dates(sheet.texts(sheet.keys.index("date")), sheet.where)
    new_years = dates.from_parts(_numbers(sheet, _YEAR))
    day = _numbers(sheet, _DAY)
    is_day = np.isin(day, np.arange(1, 367))
    days = new_years + np.where(is_day, day - 1, 0).astype("m8[D]")
    is_day &= days.astype("M8[Y]") == new_years.astype("M8[Y]")
    return dates.require_plausible(np.where(is_day, days, np.datetime64("NaT")), sheet.where)


def _one_day_a_row(sheet: Sheet, layout: Layout) -> Iterator[Observations]:
    times = _days(sheet, layout)
    own = {name: sheet.find(headings) for name, headings in _OWN_COLUMN.items()}
    if None not in own.values() or sheet.find(_PARAMETER) is None:
        for name, column in own.items():
            if column is not None and not np.isnan(sheet.numbers(column)).all():
                yield _part(sheet, name, column, times)
        return
    for name, rows in _rows_of_variables(sheet).items():
        yield _part(sheet.take(rows), name, sheet.find_each(_ANY_VALUE)[0], times[rows])


def _months_across(sheet: Sheet, name: str) -> Iterator[Observations]:
    years = dates.as_years(_numbers(sheet, _YEAR), sheet.where)
    for month, column in enumerate(_month_columns(sheet.keys), 1):
        days = dates.from_parts(years, month, _numbers(sheet, _DAY))
        # A day that the month lacks is padding, unless it holds a value.
        rows = np.flatnonzero(~np.isnat(days) | ~np.isnan(sheet.numbers(column)))
        real = sheet.take(rows)
        yield _part(real, name, column, dates.require_plausible(days[rows], real.where))


def _month_and_day(text: str) -> float:
    """As the number MMDD."""
    found = re.fullmatch(r"(\d\d?)--(\d\d?)", text)
    return 100 * int(found[1]) + int(found[2]) if found else 0


def _annual(sheet: Sheet, name: str) -> Peaks:
    column = sheet.keys.index("max")
    years = dates.as_years(_numbers(sheet, _YEAR), sheet.where)
    part = _part(sheet, name, column, years)
    if "hhmm" not in sheet.keys:
        part.notes[name] = [_OF_DAILY_MEANS]
    month, day = np.divmod(mapped(sheet, column - 1, _month_and_day, int), 100)
    return Peaks(**vars(part), year_start=1, dates=dates.from_parts(years, month, day))


def read(files: Sequence[InputFile]) -> Iterator[Observations]:
    for file in files:
        sheet, layout = _sheet(file)
        if not sheet.n_rows:
            continue
        if layout in ("dated", "day of year"):
            yield from _one_day_a_row(sheet, layout)
            continue
        for name, rows in _rows_of_variables(sheet).items():
            if layout == "annual":
                yield _annual(sheet.take(rows), name)
            else:
                yield from _months_across(sheet.take(rows), name)


def as_table(file: InputFile) -> Sheet:
    """Without the headings that recur, such as each month's SYM. The files have no codes."""
    sheet, _ = _sheet(file)
    single = [n for n, heading in enumerate(sheet.header) if sheet.header.count(heading) == 1]
    if len(single) == len(sheet.header):
        return sheet
    return with_columns([sheet], {sheet.header[n]: sheet.texts(n) for n in single})


FORMATS = (StationFormat(WSC, recognise, read, as_table=as_table),)
