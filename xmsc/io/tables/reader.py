"""A user's own CSV file or spreadsheet, wide or long."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io.assembly import assemble
from xmsc.io.files import PathLike, Paths, find_files
from xmsc.io.numbers import is_blank, is_no_name
from xmsc.io.rows import HEADER_WITHIN, Row, filled_cells, read_rows
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.stations import Observations, Site, sites_in
from xmsc.io.tables.times import TIME_HEADINGS, TimeOptions, find_times
from xmsc.io.vocabulary import Attrs
from xmsc.series.units import is_known, relabelled
from xmsc.stats.arrays import Array

Layout = Literal["wide", "long"]
DecimalMark = Literal[".", ","]
Units = dict[str, str | None]  # By variable, where a heading states one.

# Headings, as `key_of` gives them.
_STATION = ("station", "stationid", "stn", "staid", "climateid", "site", "siteid", "id", "location")
_SITE = {
    "station_name": ("stationname", "name", "sitename"),
    "lat": ("lat", "latitude"),
    "lon": ("lon", "longitude", "long", "lng"),
    "elevation": ("elevation", "elev", "altitude", "alt", "elevationm"),
}
_ID_OR_NAME = (*_STATION, *_SITE["station_name"])
_ROW_COUNTER = re.compile(r"(unnamed\d*|index|row)?")
_QUANTITY = re.compile(
    r"rain|prec|pr$|snow|wind|gust|temp|t(as|m|x|n)|level|flow|discharge|speed|value|pressure|pluie"
)
_UNIT_SUFFIXES = {"mm": "mm", "cm": "cm", "kmh": "km/h", "mph": "mph", "kpa": "kPa", "degc": "degC"}
_NEARLY_A_NUMBER = re.compile(r"[-+\u2212<>$]?[\d\s.,']*\d[\d.,eE+-]*\s?\S{0,4}")


@dataclass(frozen=True)
class Measured:
    """A column of measurements: of one variable, or of one station in a wide table."""

    heading: str
    name: str
    unit: str | None
    values: Array


def _header_place(top: Sequence[Row], expected: Iterable[str]) -> int:
    """The first row about as full as any, or the fullest of those with an expected heading."""
    counts = [len(filled_cells(row)) for row in top]
    most = max(counts)
    enough = most - 1 if most > 2 else most
    full = [place for place, count in enumerate(counts) if count >= enough]
    keys = set(expected)
    named = [place for place in full if not keys.isdisjoint(map(key_of, top[place]))]
    return max(named, key=lambda place: counts[place]) if named else full[0]


def _without_notes_beneath(sheet: Sheet) -> Sheet:
    def is_note(row: Sequence[str]) -> bool:
        cells = filled_cells(row)
        return len(cells) == 1 and cells[0][0].isalpha()

    n_rows = sheet.n_rows
    while n_rows and is_note(sheet.cells[n_rows - 1]):
        n_rows -= 1
    return sheet.take(np.arange(n_rows))


def _open_sheet(
    path: Path, expected: Iterable[str], sheet_name: str | None = None, decimal: str | None = None
) -> Sheet:
    rows = read_rows(path, sheet_name)
    top = rows.top[:HEADER_WITHIN]
    width = max((len(filled_cells(row)) for row in top), default=0)
    if not width:
        raise XmscError(f"{path} holds no table.")
    place = _header_place(top, expected)
    sheet = rows.under(place)
    if width > 1:  # In a table of one column, every row would look like a note.
        sheet = _without_notes_beneath(sheet)
    if not sheet.n_rows:
        raise XmscError(f"{path} has headings but no rows of data.")
    for heading, count in Counter(sheet.header).items():
        if heading and count > 1:
            raise XmscError(
                f"{path}, line {rows.line_of(place)}: the heading {heading!r} is repeated."
            )
    return replace(sheet, decimal=decimal)


def _ids(sheet: Sheet, column: int) -> tuple[Array, list[str]]:
    """Each row's place among the IDs, and those IDs."""
    codes, texts = sheet.distinct(column)
    for code, text in enumerate(texts):
        if is_no_name(text):
            raise XmscError(
                f"{sheet.where(int(np.argmax(codes == code)))}: the station is blank, or {text!r}."
            )
    return codes, [re.sub(r"^(\d+)\.0$", r"\1", text) for text in texts]


def _sites_from_file(path: PathLike, ids: Sequence[str]) -> dict[str, Site]:
    file = next(iter(find_files(path)))
    sheet = _open_sheet(file, [*_STATION, *_SITE["lat"]])
    codes, texts = _ids(sheet, sheet.find(_ID_OR_NAME) or 0)
    row_ids = [texts[code] for code in codes]
    if set(ids).isdisjoint(row_ids):
        if len(ids) != len(row_ids):
            raise XmscError(f"{path} lists none of the stations {listed(ids, 5)}.")
        warn(f"{path} lists none of the stations' IDs, so its {len(ids)} rows are taken in order.")
        row_ids = list(ids)
    absent = [station for station in ids if station not in row_ids]
    if absent:
        warn(f"{path} has no position for the stations {listed(absent, 8)}.")
    rows = np.flatnonzero(np.isin(row_ids, ids))
    return sites_in(sheet.take(rows), rows, row_ids, _SITE)


def _name_and_unit(heading: str) -> tuple[str, str | None]:
    """As in "rain (mm)" or "rain_mm". The second keeps its whole name."""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", heading)
    # A rate that is not known must still be there to refuse totals.
    if bracketed and (is_known(bracketed[2]) or re.match(r"(?i)mm|kg|(cm|in)/", bracketed[2])):
        return bracketed[1], bracketed[2].replace("°C", "degC")
    if "_" not in heading:
        return heading, None
    suffix = heading.lower().split("_")[-1]
    return heading, _UNIT_SUFFIXES.get(suffix)


def _holds_measurements(sheet: Sheet, column: int) -> bool:
    """A column of notes or flags has no numbers, while a slip among numbers leaves most."""
    heading = sheet.header[column]
    if _ROW_COUNTER.fullmatch(sheet.keys[column]) and heading.isascii():
        return False
    texts = [text for text in sheet.distinct_texts(column) if not is_blank(text)]
    if not texts:
        return bool(heading)
    return any(_NEARLY_A_NUMBER.fullmatch(text) for text in texts)


def _measured_columns(sheet: Sheet, taken: Sequence[int | None]) -> list[Measured]:
    """Those not `taken` for the time or the station, nor about the sites."""
    about_sites = sheet.find_each(*_SITE.values())
    rest = [n for n in range(len(sheet.header)) if n not in taken and n not in about_sites]
    columns = [n for n in rest if _holds_measurements(sheet, n)]
    unread = [n for n in rest if n not in columns and any(sheet.distinct_texts(n))]
    if unread:
        labels = [sheet.header[n] or f"column {n + 1}" for n in unread]
        warn(
            f"{sheet.paths[0]}: these columns are not measurements and were not read: "
            f"{listed(labels)}."
        )
    if not columns:
        raise XmscError(f"{sheet.paths[0]} has no column of numbers beside the time.")
    measured = []
    for column in columns:
        name, unit = _name_and_unit(sheet.header[column])
        measured.append(Measured(sheet.header[column], name, unit, sheet.numbers(column)))
    names_clash = len({each.name for each in measured}) < len(measured)
    if names_clash:
        return [replace(each, name=each.heading) for each in measured]
    return measured


def _looks_wide(columns: Sequence[Measured], has_coordinates: bool) -> bool:
    """Stations have IDs or names, and variables are named for what they measure."""
    for column in columns:
        if _QUANTITY.search(key_of(column.heading)) and not re.search(r"\d$", column.heading):
            return False
    if has_coordinates:
        return True
    return len(columns) > 1 and len({column.unit for column in columns}) == 1


def _read_wide(
    sheet: Sheet, times: Array, columns: Sequence[Measured]
) -> tuple[Observations, Units]:
    units = list(dict.fromkeys(column.unit for column in columns))
    if len(units) > 1:
        raise XmscError(f"{sheet.paths[0]}: the stations' columns differ in unit: {listed(units)}.")
    n_rows = sheet.n_rows
    where = sheet.where
    part = Observations(
        ids=[column.name for column in columns],
        stations=np.repeat(np.arange(len(columns)), n_rows),
        times=np.tile(times, len(columns)),
        values={"value": np.concatenate([column.values for column in columns])},
        where=lambda row: where(row % n_rows),
    )
    return part, {"value": units[0]}


def _read_long(
    sheet: Sheet, times: Array, columns: Sequence[Measured], station_column: int | None
) -> tuple[Observations, Units]:
    if station_column is None:
        codes = np.zeros(sheet.n_rows, int)
        ids = [sheet.paths[0].stem]
    else:
        codes, ids = _ids(sheet, station_column)
    values = {column.name: column.values for column in columns}
    sites = sites_in(sheet, codes, ids, _SITE)
    part = Observations(ids, codes, times, values, sheet.where, sites=sites)
    return part, {column.name: column.unit for column in columns}


def _attributes(stated: Units, given: str | Mapping[str, str] | None) -> dict[str, Attrs]:
    """A unit that was given beats one that a heading states."""
    if isinstance(given, str):
        given = dict.fromkeys(stated, given)
    attrs = {name: {"long_name": name} for name in stated}
    for name, unit in stated.items():
        if unit is not None:
            attrs[name]["units"] = unit
    for name, unit in (given or {}).items():
        require_choice("variable", name, attrs)
        labelled = relabelled(name, attrs[name], unit)
        attrs[name] = {str(key): str(value) for key, value in labelled.items()}
    return attrs


def open_table(
    path: Paths,
    *,
    time: str | None = None,
    station: str | None = None,
    layout: Layout | None = None,
    coordinates: PathLike | None = None,
    units: str | Mapping[str, str] | None = None,
    missing: float | Sequence[float] = (),
    dayfirst: bool | None = None,
    decimal: DecimalMark | None = None,
    first_year: int | None = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Read your own CSV or xlsx tables, on dates or years.

    A table may have any delimiter, decimal mark, encoding and spelling of dates, with titles and
    empty rows. Where 03/04/2001 or 1,234 could mean two things, an error asks which. Workbooks
    need the extra `excel`.

    Parameters
    ----------
    path : path or iterable of paths
        Files, folders or glob patterns.
    time : str, optional
        The heading of the dates or years. By default it is found by its name, as are columns of
        year, month, day and hour.
    station : str, optional
        The heading of the stations' IDs in a long table. By default it is found by its name. A
        long table without one is a single station, named after its file.
    layout : {"wide", "long"}, optional
        A wide table has a column for each station, and a long one has a column for each variable.
        By default the headings decide.
    coordinates : path, optional
        A table of the stations' IDs, names and positions. If no ID matches and the counts agree,
        it is matched by order, with a warning.
    units : str or mapping, optional
        The unit of every variable, or of each by its name. By default, that in a heading such as
        "rain (mm)" or "rain_mm".
    missing : float or sequence of float, optional
        Codes for a missing value, such as -999. One of the usual form that lies far outside a
        station's other values is found without this, and a warning names it.
    dayfirst : bool, optional
        Whether the day comes before the month, where the dates leave that open.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave that open.
    first_year : int, optional
        The year of the lowest count, if the column `time` merely counts years.
    sheet : str, optional
        The sheet to read, in a workbook with several tables.

    Returns
    -------
    xarray.Dataset
        On (`station`, `time`) or (`station`, `year`), with the times that the tables have. A wide
        table gives the one variable `value`.

    Examples
    --------
    >>> from pathlib import Path
    >>> lines = ["year,North,South", "2001,41.5,38", "2002,-999,52"]
    >>> _ = Path("synthetic_wide.csv").write_text("\\n".join(lines))
    >>> maxima = xmsc.open_table("synthetic_wide.csv", units="mm", missing=-999)
    >>> maxima.station.values.tolist()
    ['North', 'South']
    >>> maxima.value.values.tolist()
    [[41.5, nan], [38.0, 52.0]]

    References
    ----------
    The manual, docs/stations.md.
    """
    if layout:
        require_choice("layout", layout, get_args(Layout))
    if decimal:
        require_choice("decimal mark", decimal, get_args(DecimalMark))
    expected = [key_of(time)] if time else TIME_HEADINGS
    parts: list[Observations] = []
    stated_units: Units = {}
    for file in find_files(path):
        table = _open_sheet(file, expected, sheet, decimal)
        found = find_times(table, TimeOptions(time, dayfirst, first_year))
        times, time_columns = found.values, found.columns
        station_column = table.column(station) if station else table.find(_ID_OR_NAME)
        columns = _measured_columns(table, taken=[*time_columns, station_column])
        if layout is None:
            wide = station_column is None and _looks_wide(columns, coordinates is not None)
        else:
            wide = layout == "wide"
        if wide:
            part, own_units = _read_wide(table, times, columns)
        else:
            part, own_units = _read_long(table, times, columns, station_column)
        if parts and times.dtype.kind != parts[0].times.dtype.kind:
            raise XmscError(
                f"{file} and the tables before it mix dates with years. Read them apart."
            )
        for name, unit in own_units.items():
            if stated_units.setdefault(name, unit) != unit:
                raise XmscError(f"{file} gives {name} in another unit than the tables before it.")
        for values in part.values.values():
            values[np.isin(values, missing)] = np.nan
        parts.append(part)
    attrs = _attributes(stated_units, units)
    if coordinates is not None:
        ids = list(dict.fromkeys(each for part in parts for each in part.ids))
        parts[0].sites |= _sites_from_file(coordinates, ids)
    return assemble(parts, attrs)


def read_tables(
    paths: Sequence[Path], variables: Sequence[str], **options: Any
) -> tuple[xr.Dataset, list[str]]:
    """Those of `variables` that the tables have, or all, and the names of those left unread."""
    return open_table(paths, **options), []
