"""Find a table's headings, which may take several rows, or none."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from xmsc.io.rows import Row, filled_cells
from xmsc.io.spelling import key_of, single_spaced
from xmsc.io.tables.body import Pattern, filled_width, first_sure_row, holds_data, is_comment
from xmsc.io.tables.cells import kind_of_cell
from xmsc.io.tables.durations import states_duration, with_unit
from xmsc.io.tables.names import site_fact, unit_in
from xmsc.io.tables.times import is_time_heading, is_written_time

_LONGEST_HEADER = 12  # Rows, counting those that give each station's position.
_WIDTH_OR_RULE = re.compile(r"\d*[sdn]|[-=_:+*~ ]+")


@dataclass(frozen=True)
class Header:
    headings: list[str]
    place: int  # Of its first row. What lies above that is the preamble.
    start: int  # The place of the first row of data.
    is_given: bool = True  # If not, the headings only number the columns.
    units: dict[int, str] = field(default_factory=dict)  # By column, from a row of them.
    about_sites: dict[str, Row] = field(default_factory=dict)  # Rows such as that of latitudes.
    spanning: str = ""  # A heading over several columns, such as "Duration (min)".


def _cells(row: Row) -> Row:
    """Without the mark of a comment."""
    cells = [single_spaced(cell) for cell in row]
    if is_comment(row):
        cells[0] = cells[0].lstrip("#% ")
    return cells


def _is_rule(row: Row) -> bool:
    """Whether it only underlines the headings, or gives the columns' widths."""
    return all(_WIDTH_OR_RULE.fullmatch(cell) for cell in filled_cells(row)) and not (
        all(re.fullmatch(r"\d+d", cell) for cell in filled_cells(row))
    )


def _names_time(row: Row, time: str | None) -> bool:
    if time is not None and key_of(time) in map(key_of, row):
        return True
    return any(is_time_heading(cell) for cell in filled_cells(row))


def _is_of_units(row: Row) -> bool:
    cells = [cell for cell in filled_cells(row) if not is_time_heading(cell)]
    cells = [cell for cell in cells if not states_duration(cell) or not cell[0].isdigit()]
    units = [cell for cell in cells if unit_in(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    return bool(units) and len(units) >= len(cells) / 3


def _counts_across(row: Row) -> bool:
    """Whether it ends in a run of years, days or dates, after nothing but words."""
    cells = filled_cells(row)
    run = [cell for cell in cells if kind_of_cell(cell) in ("time", "number")]
    if len(run) < 3 or run != cells[cells.index(run[0]) :][: len(run)]:
        return False
    if all(map(is_written_time, run)):
        return len(run) >= 5
    if not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in run):
        return False
    steps = [int(after) - int(before) for before, after in pairwise(run)]
    are_years = all(kind_of_cell(cell) == "time" for cell in run)
    return len(run) >= 5 and (set(steps) == {1} or (are_years and min(steps) > 0))


def _is_numbered_header(row: Row, pattern: Pattern) -> bool:
    """Whether a row of nothing but numbers names the columns, as 0, 1, 2 or 5, 10, 30 do."""
    cells = filled_cells(row)
    if not pattern.key_is_time or not all(re.fullmatch(r"[0-9]{1,5}", cell) for cell in cells):
        return False
    numbers = list(map(int, cells))
    lacks_first = len(cells) == pattern.width - 1 or not row[0].strip()
    return numbers == list(range(len(numbers))) or (lacks_first and numbers == sorted(set(numbers)))


def _could_be_header(row: Row, pattern: Pattern, time: str | None) -> bool:
    cells = _cells(row)
    filled = filled_cells(cells)
    if not filled or _is_rule(cells) or pattern.fits(row):
        return False
    if sum(is_written_time(cell) and ":" not in cell[:3] for cell in filled) in (1, 2):
        return False  # It says when the record starts, or when it was made.
    if is_comment(row):  # As in "# year rain".
        # A heading of just # is that of the rows' numbers.
        is_as_wide = filled_width(cells) == pattern.width == len(filled) + (not cells[0])
        return len(filled) > 1 and (is_as_wide or _is_commented(cells, time))
    kinds = [kind_of_cell(cell) for cell in filled]
    if _names_time(cells, time) and "time" not in kinds[1:2]:  # But not "Year, 1990".
        return len(filled) > 1 or pattern.width <= 2 or len(cells) >= pattern.width
    if not any(map(str.isalpha, "".join(cells))):
        return _is_numbered_header(cells, pattern)
    is_about_the_place = (
        site_fact(cells[0]) not in (None, "station_name") and "word" not in kinds[1:]
    )
    # As in "Latitude, 45.2", "Units:, mm" and "199O, 36.2".
    if is_about_the_place or cells[0].endswith(":") or _has_slip(row, pattern):
        return False
    lacks_first = not cells[0] and len(filled) == pattern.width - 1
    return len(filled) >= 0.6 * pattern.width or lacks_first


def _has_slip(row: Row, pattern: Pattern) -> bool:
    """Whether it is a row of data but for a slip in its date."""
    kinds = [kind_of_cell(cell) for cell in row]
    is_as_wide = filled_width(row) == pattern.width and not _is_rule(row)
    return is_as_wide and kinds[pattern.key] in ("number", "time") and pattern.has_values(row)


def _is_of_another_block(row: Row, pattern: Pattern) -> bool:
    """Whether it has numbers, but not where the data have. No header lies above such a row."""
    has_numbers = holds_data(row) and len(filled_cells(row)) > 1 and not is_comment(row)
    is_like_data = pattern.has_values(row) and filled_width(row) == pattern.width
    if not has_numbers or is_like_data or pattern.fits(row):
        return False
    is_of_header = not row[0].strip() or site_fact(row[0]) or _is_of_units(row) or _is_rule(row)
    return not is_of_header


def _is_commented(cells: Row, time: str | None) -> bool:
    """Whether a comment is a header that is wider than the data, whose last cells are blank."""
    return _names_time(cells[:2], time) and not re.search(r"[:=]", "".join(cells))


def _main_row(top: Sequence[Row], sure: int, pattern: Pattern, time: str | None) -> int | None:
    """The lowest row that names the time, or else the lowest of words that is not of units."""
    found: list[int] = []
    for place in reversed(range(sure)):
        if found and (found[0] - place > _LONGEST_HEADER or pattern.fits(top[place])):
            break
        if _could_be_header(top[place], pattern, time):
            found.append(place)
        elif _is_of_another_block(top[place], pattern):
            break
    if not found:
        # R writes one column under one heading, beside the names of its rows.
        above = top[sure - 1] if sure else []
        is_one_word = len(above) == 1 and re.fullmatch(r"[\w.]+", above[0])
        return sure - 1 if is_one_word and pattern.width == 2 else None
    naming = [place for place in found if _names_time(_cells(top[place]), time)]
    # Further up, and not as wide, it is a line about the place: "Year, all".
    naming = [n for n in naming if _is_above(top, n, found[0])]
    candidates = naming or [n for n in found if not is_comment(top[n])] or found
    for place in candidates:
        has_other_above = place != candidates[-1] and _is_above(top, candidates[-1], place)
        if not (has_other_above and _is_of_units(_cells(top[place]))):
            return place
    return candidates[-1]


def _is_above(top: Sequence[Row], upper: int, lower: int) -> bool:
    """Whether both rows could be of one header: no blank line parts them."""
    return all(filled_cells(row) for row in top[upper:lower])


def _joined(upper: Row, lower: Row) -> Row:
    """Headings that are blank or repeated take their meaning from the row beneath."""
    headings = []
    for above, below in zip_longest(upper, lower, fillvalue=""):
        if above and below and upper.count(above) > 1:
            headings.append(f"{above} {below}")
        else:
            headings.append(above or below)
    return headings


def _spans(headings: Row, lower: Row) -> bool:
    """Whether a heading stands over several cells of the row beneath, which each name a column."""
    over = [headings[n] if n < len(headings) else "" for n, cell in enumerate(lower) if cell]
    named = filled_cells(lower)
    is_merged = len(set(over)) < len(over) and len(set(named)) == len(named)
    return is_merged or over.count("") > 1 or ("" in over and not lower[0])


def _under_spanning(upper: Row, lower: Row) -> Row:
    """The lower headings, with any unit of time that stands over them, as "Minutes" does."""
    headings = []
    over = ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        over = above or over
        headings.append(with_unit(below, over) if below else above)
    return headings


def _numbers_the_columns(cells: Row, pattern: Pattern) -> bool:
    numbers = [cell.strip("()") for cell in filled_cells(cells)]
    return pattern.key_is_time and numbers == [str(n + 1) for n in range(pattern.width)]


def _with_rows_beneath(top: Sequence[Row], place: int, sure: int, pattern: Pattern) -> Header:
    headings = _cells(top[place])
    units: dict[int, str] = {}
    about_sites = {}
    spanning = ""
    start = place + 1
    for row in top[start:sure]:
        cells = _cells(row)
        kinds = [kind_of_cell(cell) for cell in cells]
        if not filled_cells(cells) or _is_rule(cells) or _numbers_the_columns(cells, pattern):
            pass
        elif _is_of_units(cells) and "number" not in kinds:
            units = {n: cell for n, cell in enumerate(cells) if cell} | units
        elif is_comment(row):
            pass
        elif fact := site_fact(cells[0]):
            about_sites[fact] = cells
        elif not pattern.has_key(cells) and _spans(headings, cells):
            spanning = " ".join(
                above for above, below in zip(headings, cells, strict=False) if below
            )
            headings = _under_spanning(headings, cells)
        elif "number" in kinds or "time" in kinds:
            break
        elif len(filled_cells(cells)) > 1 or not cells[0]:
            headings = _joined(headings, cells)
        start += 1
    return Header(headings, place, start, True, units, about_sites, spanning)


def _start_without_header(top: Sequence[Row], sure: int, pattern: Pattern) -> int:
    """Rows of data may lie above the first long run of them, before a slip or a note."""
    start = sure
    for place in reversed(range(sure)):
        row = top[place]
        if _is_of_another_block(row, pattern):
            break
        if (pattern.fits(row) and pattern.has_values(row)) or _has_slip(row, pattern):
            start = place if pattern.key_is_time or place == start - 1 else start
    return start


def _data_just_above(top: Sequence[Row], place: int, pattern: Pattern) -> int | None:
    above = next((n for n in reversed(range(place)) if filled_cells(top[n])), None)
    if above is None or not pattern.key_is_time:
        return None
    row = top[above]
    is_data = pattern.fits(row) and pattern.has_values(row) and filled_width(row) == pattern.width
    return above if is_data else None


def find_header(top: Sequence[Row], pattern: Pattern, time: str | None) -> Header:
    """`time` is the heading of the time, if the user gave it."""
    sure = first_sure_row(top, pattern)
    if (
        sure < len(top)
        and _counts_across(top[sure])
        and not any(map(_counts_across, top[sure + 1 :][:3]))
    ):
        return Header(_cells(top[sure]), sure, sure + 1)
    place = _main_row(top, sure, pattern, time)
    # After only a few rows of data, a note or a repeat of the header looks like the first header.
    while place is not None and (earlier := _data_just_above(top, place, pattern)) is not None:
        upper = _main_row(top, earlier, pattern, time)
        has_own_header = _names_time(_cells(top[place]), time) or pattern.width > 2
        if earlier < place - 1 and has_own_header and (upper is None or top[upper] != top[place]):
            break  # Those rows are a block about the place.
        sure = earlier
        place = upper
    if place is not None:
        return _with_rows_beneath(top, place, sure, pattern)
    start = _start_without_header(top, sure, pattern)
    width = max(map(filled_width, filter(pattern.fits, top)), default=pattern.width)
    headings = [f"column_{n}" for n in range(1, width + 1)]
    return Header(headings, start, start, is_given=False)
