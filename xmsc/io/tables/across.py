"""One record with a part of its time in the headings: months, days, hours or years across."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.dates import from_parts, require_plausible
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.tables.cells import kind_of_cell
from xmsc.io.tables.columns import VALUE
from xmsc.io.tables.names import is_named_as_other_than_weather, name_and_unit
from xmsc.io.tables.options import TableOptions
from xmsc.io.tables.structure import Table
from xmsc.io.tables.times import (
    Part,
    TimeOptions,
    find_times,
    is_written_time,
    month_named,
    part_columns,
    part_values,
)
from xmsc.io.tables.values import Codes, read_values
from xmsc.stats.arrays import Array

NumberedSets = dict[str, dict[int, int]]

_MOST_COLUMNS_BEFORE = 6
_ROWS_ADDED_UP = 50
_MONTHS_BY_SIGNS = ("I II III IV V VI VII VIII IX X XI XII", "J F M A M J J A S O N D")
_DAYS = list(range(1, 32))
_MONTHS = list(range(1, 13))
_HOURS = (list(range(24)), list(range(1, 25)))
_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>[0-9]{1,2})(?P<after>:00(?::00)?|00|\D*)")
_WORDS_FOR_PARTS: dict[Part, str] = {
    "day": r"|d|day|dia|tag|jour|j|x|v|val|value|st|nd|rd|th",
    "month": r"|m|mo|mon|month|mes|mois|monat|x",
    "hour": r"h|hr|hour|hora|heure|00|0000",
}


@dataclass(frozen=True)
class Across:
    part: Part
    numbers: list[int]  # That of each column, such as its month.
    columns: dict[str, list[int]]  # By variable.
    note: str | None = None

    @property
    def places(self) -> list[int]:
        return [place for places in self.columns.values() for place in places]


def _named_months(sheet: Sheet) -> Across | None:
    months = [month_named(name_and_unit(heading)[0]) for heading in sheet.header]
    places = [place for place, month in enumerate(months) if month is not None]
    numbers = [month for month in months if month is not None]
    in_order = all(after == before % 12 + 1 for before, after in pairwise(numbers))
    if 3 <= len(numbers) <= 12 and in_order:
        return Across("month", numbers, {VALUE: places})
    return None


def _sums_the_others(sheet: Sheet, places: Sequence[int]) -> bool:
    """Whether the last of these columns is the total of the rest."""
    some = sheet.take(slice(_ROWS_ADDED_UP))
    *others, last = (read_values(some, place, Codes(), lenient=True).numbers for place in places)
    return bool(np.isclose(np.nansum(others, axis=0), last, rtol=0.002).mean() > 0.8)


def _twelve_months(sheet: Sheet) -> Across | None:
    """Under other names than those which are known, or as I to XII or J, F, M."""
    for first in range(1, min(len(sheet.header) - 11, _MOST_COLUMNS_BEFORE + 1)):
        headings = sheet.header[first : first + 12]
        places = list(range(first, first + 13))
        n_named = sum(month_named(each) == n for n, each in enumerate(headings, 1))
        are_signs = " ".join(headings).upper() in _MONTHS_BY_SIGNS
        is_last_a_total = len(sheet.header) == first + 13 and _sums_the_others(sheet, places)
        if n_named >= 7 or are_signs or is_last_a_total:
            return Across("month", _MONTHS, {VALUE: places[:12]})
    return None


def _has_days_of_one_year(sheet: Sheet) -> bool:
    """A spreadsheet gives some year to a date that was typed without one."""
    years = {text[:4] for text in sheet.distinct_texts(0)} if sheet.n_rows <= 366 else set()
    return len(years) == 1 and sheet.n_rows >= 365 and is_written_time(sheet.row(0)[0])


def _years(sheet: Sheet) -> Across | None:
    places = [n for n, heading in enumerate(sheet.header) if re.fullmatch(r"[0-9]{4}", heading)]
    places = [place for place in places if kind_of_cell(sheet.header[place]) == "time"]
    if len(places) < 3 or not ("month" in part_columns(sheet) or _has_days_of_one_year(sheet)):
        return None
    return Across("year", [int(sheet.header[place]) for place in places], {VALUE: places})


def _numbered_sets(sheet: Sheet) -> NumberedSets:
    """The columns by their numbers, under what else their headings say, as "rain" in "rain01"."""
    sets: NumberedSets = defaultdict(dict)
    for place, heading in enumerate(sheet.header):
        # A spreadsheet may write 1 as 1.0, or as 1.00E+00.
        is_respelled = re.fullmatch(r"[0-9]{1,2}\.[0-9]{1,9}([eE]\+0?[01])?", heading)
        found = _NUMBERED.fullmatch(f"{float(heading):g}" if is_respelled else heading)
        if found:
            after = "" if found["after"] in ("st", "nd", "rd", "th") else found["after"]
            sets[f"{found['before']} {after}".strip(" _-.")][int(found["number"])] = place
    return {name: each for name, each in sets.items() if not is_named_as_other_than_weather(name)}


def _numbered(sets: NumberedSets, part: Part, numbers: list[int]) -> Across | None:
    columns = {}
    for name, places in sets.items():
        if sorted(places) == numbers:
            is_only_the_part = re.fullmatch(_WORDS_FOR_PARTS[part], key_of(name)) or not name
            columns[VALUE if is_only_the_part else name] = [places[number] for number in numbers]
    return Across(part, numbers, columns) if columns else None


def _hours(sheet: Sheet, sets: NumberedSets, insisted: bool) -> Across | None:
    """Bare numbers from 1 to 24 could be stations."""
    for numbers in _HOURS:
        across = _numbered(sets, "hour", numbers)
        if across is None or VALUE not in across.columns:
            continue
        last_heading = sheet.header[across.columns[VALUE][-1]]
        if insisted or last_heading != "24":
            return across
    return None


def _in_order(sheet: Sheet, options: TableOptions, has_header: bool) -> Across | None:
    """Where the headings say nothing, the number of columns after the time does."""
    if has_header and options.layout != "across":
        return None
    counts: dict[Part, list[int]] = {"day": _DAYS, "hour": _HOURS[0], "month": _MONTHS}
    width = len(sheet.header)
    for part, numbers in counts.items():
        n_before = width - len(numbers)  # At most. Totals may follow.
        if not 1 <= n_before <= _MOST_COLUMNS_BEFORE:
            continue
        with suppress(XmscError):
            down = _without_columns(sheet, range(n_before, width))
            first = max(find_times(down, options.time).columns, default=-1) + 1
            if first and n_before - first <= 2:
                return Across(part, numbers, {VALUE: list(range(first, first + len(numbers)))})
    return None


def _without_columns(sheet: Sheet, places: Sequence[int]) -> Sheet:
    """With those columns blank, so that the others keep their places."""
    cells = np.full((sheet.n_rows, len(sheet.header)), "", object)
    header = [""] * len(sheet.header)
    for place in set(range(len(header))) - set(places):
        cells[:, place] = sheet.texts(place)
        header[place] = sheet.header[place]
    return sheet.rewritten(header, cells, sheet.lines)


def _parts_down(sheet: Sheet, across: Across, time: TimeOptions) -> dict[Part, Array]:
    """The rest of each row's time."""
    down = _without_columns(sheet, across.places)
    columns = part_columns(down)
    named = {part: part_values(down, part, place, time) for part, place in columns.items()}
    enough: dict[Part, set[Part]] = {"year": {"month"}, "month": {"year", "day"}}
    if across.part in enough and enough[across.part] <= named.keys():
        return named
    times = find_times(down, time)
    if times.values.dtype.kind != "M":
        return {"year": times.values}
    months = times.values.astype("M8[M]")
    since_1970 = months.astype(int)
    parts: dict[Part, Array] = {"year": since_1970 // 12 + 1970, "month": since_1970 % 12 + 1}
    days = (times.values - months) / np.timedelta64(1, "D") + 1
    if across.part == "year":
        del parts["year"]
    return parts if (days == 1).all() else parts | {"day": days}


@dataclass(frozen=True)
class Spread:
    """A table with a part of its time across."""

    across: Across
    times: Array  # On (row, column). NaT for a day that its month lacks.


def _spread(sheet: Sheet, across: Across, time: TimeOptions) -> Spread | None:
    """None if the rows do not give just the parts of the time that the headings lack."""
    down = _parts_down(sheet, across, time)
    lacking: dict[Part, list[set[Part]]] = {
        "year": [{"month"}, {"month", "day"}],
        "month": [{"year"}, {"year", "day"}],
        "day": [{"year", "month"}],
        "hour": [{"year", "month", "day"}],
    }
    if set(down) not in lacking[across.part]:
        return None
    numbers = np.array(across.numbers)
    parts = {part: np.asarray(values, float)[:, None] for part, values in down.items()}
    parts[across.part] = numbers[None, :]
    if across.part == "month":  # A row from October to September runs into the next year.
        parts["year"] = parts["year"] + (numbers < numbers[0])
    year, month, day = np.broadcast_arrays(parts["year"], parts["month"], parts.get("day", 1))
    require_plausible(from_parts(year[:, 0], month[:, 0]), sheet.where)
    hours = np.asarray(parts.get("hour", 0)).astype("m8[h]")
    return Spread(across, from_parts(year, month, day) + hours)


def _note(sheet: Sheet, across: Across, options: TableOptions) -> str | None:
    first = across.numbers[0]
    if across.part == "month" and across.numbers[-1] < first:
        return (
            f"Each row is taken to start in month {first} of its year, and to run into the next. "
            f"To fit those years, pass year_start={first} (--year-start {first})."
        )
    headings = [name_and_unit(sheet.header[place])[0] for place in across.places]
    is_unnamed = not any(map(month_named, headings)) and not re.search(r"(?i)[h:]", headings[0])
    if is_unnamed and options.layout is None and across.part in ("month", "hour"):
        return (
            f"The {len(across.numbers)} columns are taken for {across.part}s. If they are "
            'stations, pass layout="wide" (--layout wide).'
        )
    return None


def _fills_days_that_months_lack(sheet: Sheet, spread: Spread) -> bool:
    """Monthly values at 31 numbered stations have a 31st in every row."""
    lacking = np.flatnonzero(np.isnat(spread.times[:, -1]))
    if spread.across.part != "day" or not lacking.size:
        return False
    return len(sheet.take(lacking).distinct_texts(spread.across.places[-1])) > len(lacking) / 2 + 2


def find_across(table: Table, options: TableOptions) -> Spread | None:
    sheet = table.sheet
    insisted = options.layout == "across"
    if not insisted and (options.layout or options.named(sheet.header)):
        return None
    sets = _numbered_sets(sheet)
    found = [
        _named_months(sheet) or (None if options.has_coordinates else _twelve_months(sheet)),
        _numbered(sets, "day", _DAYS),
        _hours(sheet, sets, insisted),
        _years(sheet),
    ]
    months = _numbered(sets, "month", _MONTHS)
    if months is not None and VALUE in months.columns and (insisted or not options.has_coordinates):
        found.append(months)
    if not any(found):
        found = [_in_order(sheet, options, table.has_header)]
    for across in filter(None, found):
        spread = _spread(sheet, replace(across, note=_note(sheet, across, options)), options.time)
        if spread is not None and not _fills_days_that_months_lack(sheet, spread):
            return spread
    if insisted:
        raise XmscError(
            f'{sheet.paths[0]}: layout="across" needs a row for each year and 12 columns, for each '
            "month and 31, or for each day and 24. Leave it out to read the table as it is."
        )
    return None
