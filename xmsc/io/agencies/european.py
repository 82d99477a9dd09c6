"""What the files of ECA&D, KNMI and DWD share: free text, a header, compact dates and codes."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xmsc.errors import XmscError, listed, warn
from xmsc.io.dates import from_parts, parse_dates, require_plausible
from xmsc.io.files import ForeignFileError
from xmsc.io.numbers import number_or_nan
from xmsc.io.rows import filled_cells, split_text
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of, single_spaced
from xmsc.io.station_format import InputFile
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import TRACE, VARIABLES, Step
from xmsc.series.units import conversion
from xmsc.stats.arrays import Array

HOUR = np.timedelta64(1, "h")
_LONGEST_PREAMBLE = 50_000  # Characters. KNMI may list 700 stations before its header.
_LARGEST = 1e15  # No measurement, date or ID comes near it.
_CODES = (-9999, -999)  # No element can have these values, in units or in tenths.
_BETWEEN_CELLS = re.compile(r"[,;\t|]")


@dataclass(frozen=True)
class Element:
    """A column of measurements. One with no name is not in the vocabulary, but has codes."""

    name: str = ""
    units: str = ""
    scale: float = 1  # The units in each 1 of the file.
    missing: tuple[float, ...] = ()  # Codes, as is the trace.
    trace: float | None = None


Elements = Mapping[str, Element]  # By heading, as `key_of` gives it.


@dataclass(frozen=True)
class Table:
    preamble: list[str]  # The lines above the header, with ", " wherever cells were parted.
    sheet: Sheet


def tidied(line: str) -> str:
    """The same, whichever delimiter and quotes a spreadsheet gave it."""
    cells = _BETWEEN_CELLS.split(line.replace('"', ""))
    return ", ".join(filled_cells(cells)).lstrip("# ")


def _top(file: InputFile) -> str:
    if file.text:
        return file.text[:_LONGEST_PREAMBLE]
    return "\n".join(",".join(map(single_spaced, row)) for row in file.parsed(InputFile.rows).top)


def _keys(line: str) -> list[str]:
    cells = _BETWEEN_CELLS.split(line)
    return [key_of(cell) for cell in (cells if len(cells) > 1 else line.split())]


def header_place(
    file: InputFile, word: str, is_header: Callable[[Collection[str]], bool]
) -> int | None:
    """How many lines precede the first that has this word, in lower case, and is a header."""
    top = file.parsed(_top).lower()
    if word not in top:
        return None
    lines = enumerate(top.split("\n"))
    return next((n for n, line in lines if word in line and is_header(_keys(line))), None)


def _without_notes_beneath(sheet: Sheet) -> Sheet:
    def is_note(row: int) -> bool:
        cells = filled_cells(sheet.row(row))
        return len(cells) == 1 and not cells[0][0].isdigit()

    end = sheet.n_rows
    while end and is_note(end - 1):
        end -= 1
    return sheet.without(range(end, sheet.n_rows))


def _sheet_under(file: InputFile, place: int) -> Sheet:
    if not file.text:
        return file.parsed(InputFile.rows).under(place)
    # Prose would confuse the search for the delimiter. Blank lines keep the rows' line numbers.
    header, _, rest = file.text.split("\n", place)[-1].partition("\n")
    text = re.sub(r"#\s*", "", header) + "\n" * (place + 1) + rest
    return split_text(file.path, text).under(0)


def find_table(
    file: InputFile, word: str, is_header: Callable[[Collection[str]], bool]
) -> Table | None:
    """The table under the header that `header_place` finds."""
    place = header_place(file, word, is_header)
    if place is None:
        return None
    sheet = _sheet_under(file, place)
    if not is_header(sheet.keys):  # As when each whole line is in quotes.
        return None
    header = tuple(heading.lstrip("# ") for heading in sheet.header)
    preamble = file.parsed(_top).split("\n")[:place]
    sheet = replace(_without_notes_beneath(sheet), header=header)
    return Table([tidied(line) for line in preamble], sheet)


def in_whole_numbers(table: Table, elements: Elements, agency: str) -> Table:
    """For an agency that writes tenths. Fractions show that someone has converted them."""
    sheet = replace(table.sheet, decimal=".")  # So a comma, as in -9,999, marks thousands.
    for column, element in columns_of(sheet, elements).items():
        if element.scale != 1 and (numbers_or_nan(sheet, column) % 1 > 0).any():
            raise converted(sheet, column, agency)
    return replace(table, sheet=sheet)


def converted(sheet: Sheet, column: int, agency: str) -> ForeignFileError:
    return ForeignFileError(
        f"{sheet.paths[0]} has {agency}'s headings, but its {sheet.header[column]} is not as "
        f"{agency} writes it. Read it as a table, with open_table."
    )


def columns_of(sheet: Sheet, elements: Elements) -> dict[int, Element]:
    return {n: elements[key] for n, key in enumerate(sheet.keys) if key in elements}


def has_variables(keys: Collection[str], elements: Elements) -> bool:
    return any(elements[key].name for key in keys if key in elements)


def compact_times(sheet: Sheet, column: int) -> Array:
    """From YYYYMMDD or YYYYMMDDHH, or else from the dates that a spreadsheet made of them."""
    numbers = numbers_or_nan(sheet, column)
    if ((numbers >= 1e7) & (numbers < 1e8)).all():
        days, hours = numbers, np.zeros(len(numbers))
    elif ((numbers >= 1e9) & (numbers < 1e10)).all():
        days, hours = np.divmod(numbers, 100)
    else:
        return parse_dates(sheet.texts(column), sheet.where)
    times = from_parts(days // 10_000, days // 100 % 100, days % 100) + hours.astype(int) * HOUR
    return require_plausible(np.where(hours > 24, np.datetime64("NaT"), times), sheet.where)


def station_id(text: str, digits: int = 1) -> str:
    """One spelling of a station's number, which files give with and without leading zeros."""
    number = number_or_nan(text)
    return f"{number:0{digits}.0f}" if number.is_integer() else text


def stations_in(sheet: Sheet, column: int, digits: int = 1) -> tuple[list[str], Array]:
    """The IDs, and each row's place among them."""
    codes, texts = sheet.distinct(column)
    for code, text in enumerate(texts):
        if not text[:1].isdigit():
            where = sheet.where(int(np.argmax(codes == code)))
            raise XmscError(f"{where}: {text!r} is not a station's number. Correct it.")
    ids, places = np.unique([station_id(text, digits) for text in texts], return_inverse=True)
    return ids.tolist(), places[codes]


def numbers_or_nan(sheet: Sheet, column: int) -> Array:
    """With NaN for text, for a look at a column whose faults need not stop anything."""
    try:
        numbers = sheet.numbers(column)
    except XmscError:
        numbers = sheet.numbers(column, number_or_nan)
    return np.where(np.abs(numbers) > _LARGEST, np.nan, numbers)


def _measured(sheet: Sheet, column: int) -> Array:
    numbers = sheet.numbers(column)
    absurd = np.flatnonzero(np.abs(numbers) > _LARGEST)
    if absurd.size:
        raise XmscError(
            f"{sheet.where(absurd[0])}: {numbers[absurd[0]]:g} in the column "
            f"{sheet.header[column]!r} is too large to be a measurement. Correct it."
        )
    return numbers


def _decoded(numbers: Array, element: Element) -> Array:
    values = np.where(numbers == element.trace, 0, numbers)
    return np.where(np.isin(numbers, (*_CODES, *element.missing)), np.nan, values)


def observations(
    sheet: Sheet, elements: Elements, step: Step, stations: tuple[list[str], Array], times: Array
) -> Observations:
    """Those of the elements that are in the vocabulary, in its units."""
    part = Observations(*stations, times, {}, sheet.where)
    for column, element in columns_of(sheet, elements).items():
        if not element.name:
            continue
        if element.name in part.values:
            raise XmscError(
                f"{sheet.paths[0]} has two columns of {element.name}; the second is "
                f"{sheet.header[column]!r}. Give another heading to the one that is not wanted."
            )
        numbers = _measured(sheet, column)
        factor, offset = conversion(element.units, VARIABLES[step][element.name].units)
        # Rounding makes 3 tenths the same number as 0.3.
        values = np.round(_decoded(numbers, element) * element.scale * factor + offset, 9)
        part.values[element.name] = values
        if element.trace is not None:
            add_flag(part, element.name, numbers == element.trace, TRACE)
    return part


def add_flag(part: Observations, name: str, rows: Array, flag: str) -> None:
    part.flags[name] = np.where(rows, flag, part.flags.get(name, ""))


def add_note(part: Observations, names: Sequence[str], note: str) -> None:
    """To those of these variables that it has."""
    for name in names:
        if name in part.values:
            part.notes.setdefault(name, []).append(note)


def assume_tenths(part: Observations, file: InputFile, elements: Elements, agency: str) -> None:
    """For a file with no legend, whose numbers someone may have converted."""
    in_tenths = dict.fromkeys(each.name for each in elements.values() if each.scale != 1)
    note = (
        f"The file has {agency}'s headings but no legend. It is taken to be in {agency}'s tenths."
    )
    add_note(part, list(in_tenths), note)
    if in_tenths.keys() & part.values.keys() & set(file.variables or part.values):
        warn(
            f"{note} If it is not, give its own heading as variables (--var), and the unit of its "
            "numbers as units (--units)."
        )


def warn_of_added_columns(
    file: InputFile, sheet: Sheet, is_agencys: Callable[[str], object], agency: str
) -> None:
    """Those of numbers that a user has added. `is_agencys` is given each heading."""
    added = [
        heading
        for column, (heading, key) in enumerate(zip(sheet.header, sheet.keys, strict=True))
        if not (file.variables or is_agencys(heading) or re.fullmatch(r"(unnamed\d+)?", key))
        and not np.isnan(numbers_or_nan(sheet, column)).all()
    ]
    if added:
        warn(
            f"{file.path}: columns that are not {agency}'s were not read: {listed(added)}. To read "
            f'one, give its heading, as in variables="{added[0]}" (--var).'
        )


def without_codes(sheet: Sheet, elements: Elements) -> Sheet:
    """In its own units, with a blank for each code and 0 for each trace."""
    for column, element in columns_of(sheet, elements).items():
        numbers = numbers_or_nan(sheet, column)
        if not np.array_equal(numbers, _decoded(numbers, element), equal_nan=True):
            sheet = sheet.with_numbers(column, _decoded(_measured(sheet, column), element))
    return sheet


def recognised(table: Table | None, file: InputFile) -> Table:
    if table is None:
        raise ForeignFileError(f"{file.path} does not have the headings of this format.")
    return table
