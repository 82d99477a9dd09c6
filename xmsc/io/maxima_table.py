"""Read back the CSV files that xmsc writes of annual maxima.

The table does not say how they were made. The record that a recipe writes beside it does. Without
that, the dates show when the years start, and only the user knows which extreme they are.
"""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.io import packed
from xmsc.io.dates import as_years, parse_dates
from xmsc.io.files import find_text_files, read_bytes, read_text, unpacked_name
from xmsc.io.joining.maxima import Maxima, holds_maxima
from xmsc.io.netcdf import is_gridded, open_file
from xmsc.io.parts import told
from xmsc.io.rows import HEADER_WITHIN, is_workbook, read_rows
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import single_spaced
from xmsc.results.attributes import as_dataset
from xmsc.results.dimensions import CATEGORY, DURATION, STATION, YEAR
from xmsc.results.field_words import WORDS
from xmsc.results.frame import Frame
from xmsc.results.options import BUILT_IN, Options, cannot_apply
from xmsc.series import annual
from xmsc.series.split import with_seasons_start
from xmsc.series.units import is_convertible
from xmsc.stats.arrays import Array

_COMPANIONS = ("_coverage", "_status", "_status_meaning")
_SUFFIXES = ("", "_units", "_time", *_COMPANIONS)
_LABELS = re.compile(rf"{STATION}.*|.*(_id|name|label)|location|site")  # Text, even if of digits.
_ASKED = ("extreme", "year_start")
_MONTHS = frozenset(range(1, 13))
_USUAL_STARTS = (1, 10, 8, 7)  # Calendar, water, snow and winter years.
_ONE_SIDED = ("m s-1", "m", "kg m-2", "kg m-2 s-1")  # Nobody fits the calmest or driest day.


def record_beside(path: Path) -> Path:
    """Where a recipe notes how it made this table."""
    return path.with_name(f"{unpacked_name(path)}.json")


def _variables(header: Sequence[str]) -> list[str]:
    if YEAR not in header:
        return []
    return [name for name in header if all(name + suffix in header for suffix in _COMPANIONS)]


def _about_places(header: Sequence[str]) -> list[str]:
    taken = {name + suffix for name in _variables(header) for suffix in _SUFFIXES}
    return [name for name in header if name not in ("", YEAR, *taken)]


def _as_written(row: Sequence[str]) -> list[str]:
    """The headings as xmsc spelled them. A variable's own name is left as it is."""
    header = [single_spaced(cell) for cell in row]
    if _variables(header):
        return header
    lower = [heading.lower().replace(" ", "_") for heading in header]
    names = {name: header[lower.index(name)] for name in _variables(lower)}
    own = {name + suffix: names[name] + suffix for name in names for suffix in _SUFFIXES}
    return [own.get(heading, heading) for heading in lower]


def _has_telltale_heading(path: Path) -> bool:
    """A quick look at the bytes, which spares other tables from being read twice."""
    parts = packed.members_of(path)  # Of an xlsx workbook.
    most = -1 if is_workbook(path) and not parts else 2**16
    starts = (read_bytes(part, most) for part in parts or [path])
    return any(re.search(rb"(?i)status[_ ]meaning", start.replace(b"\0", b"")) for start in starts)


def maxima_sheet(path: Path, sheet_name: str | None = None) -> Sheet | None:
    """The table, if it is one of annual maxima that xmsc wrote, however it was saved since."""
    if not _has_telltale_heading(path):
        return None
    rows = read_rows(path, sheet_name)
    for place, row in enumerate(rows.top[:HEADER_WITHIN]):
        header = _as_written(row)
        if _variables(header):
            sheet = rows.table(header, place + 1)
            return sheet if sheet.n_rows else None
    return None


def _was_made_from_maxima(record: Mapping[str, Any], folder: Path) -> bool:
    """If so, the options were handed on, and the recipe need not have stated them."""
    first = Path(record["xmsc_inputs"][0]["path"])
    for path in filter(packed.exists, (first, folder / first)):
        if path.exists() and is_gridded(path):
            with suppress(XmscError):
                return holds_maxima(open_file(path))
            return False
        return any(maxima_sheet(file) is not None for file in find_text_files(path))
    return False


def _recorded_options(path: Path) -> Options | None:
    """Those of the analysis that wrote the table, if a record of it lies beside it."""
    if not packed.exists(record_beside(path)):
        return None
    with suppress(ValueError, LookupError, TypeError, AttributeError):  # Someone else's JSON.
        record = json.loads(read_text(record_beside(path)))
        analyses = [
            step
            for step in record["xmsc_recipe"]["analysis"]
            if step["method"] == "annual_maxima"
            and unpacked_name(path) in (Path(output).name for output in step.get("output", []))
        ]
        (step,) = analyses
        if not step.get("from") and not _was_made_from_maxima(record, path.parent):
            options = step.get("options", {})
            options = with_seasons_start(options)
            return Options.parse({name: options[name] for name in BUILT_IN if name in options})
    return None


def _column(sheet: Sheet, name: str) -> Array:
    """Labels as they were, and other columns as numbers if they are."""
    column = sheet.header.index(name)
    if name == YEAR:
        return as_years(sheet.numbers(column), sheet.where)
    if name == DURATION:
        with suppress(ValueError):
            return np.asarray(pd.to_timedelta(sheet.texts(column)))
    if not _LABELS.fullmatch(name):
        with suppress(XmscError):
            return sheet.numbers(column)
    # An apostrophe was put before text that a spreadsheet would run.
    return np.array([re.sub(r"^'(?=[=+@-])", "", text) for text in sheet.texts(column)], object)


def _dates(sheet: Sheet, name: str) -> Array | None:
    """When the values fell. None if the table does not say, or says so in another calendar."""
    if f"{name}_time" not in sheet.header:
        return None
    texts = sheet.texts(sheet.header.index(f"{name}_time"))
    rows = np.flatnonzero((texts != "") & ~np.isnan(sheet.numbers(sheet.header.index(name))))
    dates = np.full(sheet.n_rows, "NaT", "M8[s]")
    try:
        dates[rows] = parse_dates(texts[rows], sheet.take(rows).where)
    except XmscError:
        return None
    return dates


def _possible_starts(sheet: Sheet) -> frozenset[int]:
    """The months in which a year may start, for each date to lie in the year of its row."""
    januaries = 12 * (_column(sheet, YEAR) - 1970)
    possible = set(_MONTHS)
    for name in _variables(sheet.header):
        dates = _dates(sheet, name)
        if dates is None and f"{name}_time" in sheet.header:  # Of 30 February, the month will do.
            texts = sheet.texts(sheet.header.index(f"{name}_time"))
            valid = ~np.isnan(sheet.numbers(sheet.header.index(name)))
            months = [text[:7] if re.match(r"\d{4}-\d\d-", text) else "NaT" for text in texts]
            dates = np.where(valid, np.array(months, "M8[M]"), np.datetime64("NaT")).astype("M8[s]")
        if dates is None:
            continue
        for month in _MONTHS:
            starts = (januaries + month - 1).astype("M8[M]")
            # A stamp that closes its interval may fall on the first instant of the next year.
            if ((dates < starts) | (dates > starts + 12)).any():
                possible.discard(month)
    return frozenset(possible)


@dataclass(frozen=True)
class _Cells:
    """The place of each row of the table in an array."""

    sheet: Sheet
    labels: dict[str, Array]
    index: tuple[Array, ...]

    @classmethod
    def of(cls, sheet: Sheet) -> "_Cells":
        """The columns before the year are dimensions, as is the station wherever it was moved."""
        first = sheet.header[: sheet.header.index(YEAR)]
        before = [name for name in _about_places(sheet.header) if name in first]
        if STATION in sheet.header and STATION not in before:
            before = [STATION, *(name for name in before if name == DURATION)]
        found = {
            dim: pd.factorize(_column(sheet, dim), sort=dim == YEAR, use_na_sentinel=False)
            for dim in (YEAR, *before)
        }
        index = tuple(codes for codes, _ in found.values())
        repeats = np.flatnonzero(pd.MultiIndex.from_arrays(index).duplicated())
        if repeats.size:
            raise XmscError(
                f"{sheet.where(int(repeats[0]))}: this year of this record comes twice. Put "
                "different maxima in different files."
            )
        return cls(sheet, {dim: labels for dim, (_, labels) in found.items()}, index)

    def spread(self, column: Array, blank: object = np.nan) -> xr.Variable:
        shape = [len(labels) for labels in self.labels.values()]
        values = np.full(shape, blank, column.dtype)
        values[self.index] = column
        return xr.Variable(list(self.labels), values)

    def coordinate(self, name: str) -> xr.Variable:
        """On those dimensions along which it varies, and on the stations in any case."""
        column = _column(self.sheet, name)
        codes, values = pd.factorize(column, use_na_sentinel=False)
        variable = self.spread(codes, -1)
        for dim in self.labels:
            largest = variable.max(dim)
            if dim != STATION and ((variable == largest) | (variable < 0)).all():
                variable = largest
        return xr.Variable(variable.dims, np.asarray(values[variable.values], column.dtype))


def _units(sheet: Sheet, name: str) -> str | None:
    if f"{name}_units" not in sheet.header:
        return None
    units = [text for text in sheet.distinct_texts(sheet.header.index(f"{name}_units")) if text]
    if len(units) > 1:
        raise XmscError(f"{sheet.paths[0]} gives {name!r} in {listed(units)}. Convert it to one.")
    return units[0] if units else None


def _split(sheet: Sheet) -> str | None:
    """As the table's assumptions state it. Its years of zero must be fitted as such."""
    if CATEGORY not in sheet.header or "assumptions" not in sheet.header:
        return None
    stated = " ".join(sheet.distinct_texts(sheet.header.index("assumptions")))
    found = re.search(rf"{WORDS['split'][0]}: ([^;]+)", stated)
    return found[1] if found else None


def _array(cells: _Cells, name: str, options: Options) -> xr.DataArray:
    sheet = cells.sheet

    def numbers(heading: str) -> xr.Variable:
        return cells.spread(sheet.numbers(sheet.header.index(heading)))

    places = [place for place in _about_places(sheet.header) if place not in cells.labels]
    coords = cells.labels | {place: cells.coordinate(place) for place in places}
    units = _units(sheet, name)
    array = xr.DataArray(numbers(name), coords, name=name, attrs={"units": units} if units else {})
    dates = _dates(sheet, name)
    maxima = annual.Maxima(
        values=array.variable,
        years=cells.labels[YEAR],
        frame=Frame.of(array, [YEAR]),
        options=options,
        status=numbers(f"{name}_status").fillna(0).max(YEAR),
        coverage=numbers(f"{name}_coverage"),
        dates=lambda: None if dates is None else cells.spread(dates, "NaT"),
    )
    return annual.as_result(maxima)


def _assuming_maxima(array: xr.DataArray, path: Path) -> xr.DataArray:
    question = f"{path.name} does not say whether {array.name!r} holds annual maxima or minima."
    one_sided = any(is_convertible(array.attrs.get("units"), unit) for unit in _ONE_SIDED)
    if not one_sided or re.search("(?i)min|low|level|stage|visib", str(array.name)):
        raise XmscError(f'{question} Pass extreme="max" or extreme="min" (--extreme).')
    return told(array, f'{question} They are taken as maxima; pass extreme="min" if they are not.')


def _year_start(sheets: Sequence[Sheet], given: int | None) -> int:
    """Which of several possible months it is changes no level."""
    possible = _MONTHS.intersection(*map(_possible_starts, sheets))
    paths = listed((sheet.paths[0] for sheet in sheets), 8)
    if not possible:
        raise XmscError(
            f"The dates in {paths} fit no one start of the year. Read them apart, or make them "
            "again with one year_start."
        )
    if given is not None and given not in possible:
        raise XmscError(
            f"By their dates, the years in {paths} do not start in month {given}. Leave out "
            "year_start, or start again from the time series."
        )
    return given or next(month for month in (*_USUAL_STARTS, *possible) if month in possible)


def read_maxima(
    sheets: Sequence[Sheet], wanted: Sequence[str], given: Mapping[str, Any]
) -> list[Maxima]:
    """`given` are the user's options of a series. They tell what no record beside a table does."""
    recorded = [_recorded_options(sheet.paths[0]) for sheet in sheets]
    unrecorded = [sheet for sheet, own in zip(sheets, recorded, strict=True) if own is None]
    assumed = Options.parse({name: given.get(name) for name in _ASKED})
    if unrecorded:
        stated = [own.year_start for own in [*recorded, assumed] if own and own.year_start > 1]
        start = _year_start(unrecorded, given.get("year_start") or next(iter(stated), None))
        assumed = replace(assumed, year_start=start)
    found = []
    for sheet, options in zip(sheets, recorded, strict=True):
        path = sheet.paths[0]
        for option in _ASKED if options else ():
            if given.get(option) not in (None, getattr(options, option)):
                raise cannot_apply(option, getattr(options, option), given[option])
        cells = _Cells.of(sheet)
        names = _variables(sheet.header)
        for name in [name for name in names if name in wanted] or names:
            array = _array(cells, name, replace(options or assumed, split=_split(sheet)))
            if options is None and not given.get("extreme") and (name in wanted or not wanted):
                array = _assuming_maxima(array, path)
            found.append(Maxima([path], as_dataset(array)))
    return found
