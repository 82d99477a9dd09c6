"""A table in blocks down the page, each under a title such as "Station: Alpha" or "Year 1991"."""

import re
from collections.abc import Sequence

import numpy as np

from xmsc.io.rows import Row, filled_cells
from xmsc.io.sheet import Sheet
from xmsc.io.spelling import key_of
from xmsc.io.tables.body import Pattern, rows_without_key
from xmsc.io.tables.names import ID_OR_NAME
from xmsc.io.tables.times import is_time_heading

_TITLE = re.compile(r"([^\d:=]{2,30}?) ?[:=] ?(.+)|([^\W\d]+) (.+)")


def _label_and_name(row: Sequence[str]) -> tuple[str, str] | None:
    cells = filled_cells(row)
    title = _TITLE.fullmatch(" ".join(cells)) if len(cells) <= 2 else None
    if title is None:
        return None
    label, name = filter(None, title.groups())
    is_year = is_time_heading(label) and re.fullmatch(r"[0-9]{4}", name)
    return (label, name) if is_year or key_of(label) in ID_OR_NAME else None


def with_titles_as_column(sheet: Sheet, pattern: Pattern, above: Sequence[Row]) -> Sheet:
    """With a last column that gives each row the name in its title, if the names differ."""
    first = next(filter(None, map(_label_and_name, reversed(above))), None)
    if first is None or key_of(first[0]) in sheet.keys or pattern.key >= len(sheet.header):
        return sheet
    label = first[0]
    names = np.full(sheet.n_rows, first[1], object)
    title_rows = []
    for place in rows_without_key(sheet, pattern).tolist():
        title = _label_and_name(sheet.row(place))
        if title is not None and title[0] == label:
            names[place:] = title[1]
            title_rows.append(place)
    if len(set(names)) < 2:
        return sheet
    cells = np.column_stack([*map(sheet.texts, range(len(sheet.header))), names])
    return sheet.rewritten([*sheet.header, label], cells, sheet.lines).without(title_rows)
