"""Tables of one quantity, with a column for each station or for each duration."""

from collections.abc import Sequence

import numpy as np

from xmsc.errors import listed, warn
from xmsc.io.stations import Observations
from xmsc.io.tables import durations
from xmsc.io.tables.columns import (
    VALUE,
    Column,
    looks_wide,
    with_distinct_names,
)
from xmsc.io.tables.contents import Contents, TimedRows, labels_of, warn_of_unread
from xmsc.io.tables.keys import ids_in
from xmsc.io.tables.names import is_named_as_quantity
from xmsc.io.tables.sites import site_in_rows
from xmsc.io.tables.values import Values
from xmsc.stats.arrays import Array


def read_wide(rows: TimedRows, columns: Sequence[Column]) -> Contents:
    """A column for each station."""
    columns = with_distinct_names(columns, rows.sheet)
    values = rows.values([column.place for column in columns])
    only_station = np.zeros(rows.sheet.n_rows, np.int8)
    parts = [
        Observations(
            ids=[column.name],
            stations=only_station,
            times=rows.times,
            values={VALUE: own.numbers},
            where=rows.sheet.where,
            sites={column.name: site_in_rows(rows.table.about_sites, column.place)},
            notes={VALUE: list(own.notes)},
        )
        for column, own in zip(columns, values, strict=True)
    ]
    every: list[Column | Values] = [*columns, *values]
    unit = rows.unit_of_all([each.unit for each in every], "the stations' columns")
    return Contents(parts, {VALUE: unit})


def _one_a_year(rows: TimedRows) -> bool:
    if rows.times.dtype.kind != "M":
        return True
    n_years = np.ptp(rows.times.astype("M8[Y]").astype(int)) + 2
    return bool(np.bincount(ids_in(rows.sheet, rows.keys.station)[0]).max() <= n_years)


def _is_ordered(values: Sequence[Array]) -> bool:
    """Depths rise with the duration and intensities fall, while stations do neither."""
    changes = np.diff(values, axis=0)
    n_rises = np.count_nonzero(changes > 0)
    n_falls = np.count_nonzero(changes < 0)
    return bool(min(n_rises, n_falls) < 0.1 * max(n_rises, n_falls))


def read_by_duration(rows: TimedRows, measured: Sequence[Column]) -> Contents | None:
    """Annual maxima with a column for each duration, if that is what the table is."""
    options = rows.options
    if options.layout or VALUE in options.variables or options.named(rows.sheet.header):
        return None
    columns = [column for column in measured if durations.could_be_duration(column.heading)]
    if len(columns) < 0.75 * len(measured) or not rows.table.has_header or not _one_a_year(rows):
        return None
    if not all(durations.could_be_of_rain(column.unit) for column in columns):
        return None
    in_units_row = [rows.table.units.get(column.place, "") for column in columns]
    headings = [
        durations.with_unit(each.heading, unit)
        for each, unit in zip(columns, in_units_row, strict=True)
    ]
    title = " ".join([*rows.table.preamble.lines, rows.sheet.header[0]])
    minutes = durations.minutes_of_headings(headings, title)
    if minutes is None or (len(columns) == 1 and is_named_as_quantity(headings[0])):
        return None
    # Of "24 h" and "1 day", the first is read. The second is often that of fixed days.
    columns = [columns[minutes.index(each)] for each in dict.fromkeys(minutes)]
    minutes = list(dict.fromkeys(minutes))
    names = [f"{each} min" for each in minutes]
    values = dict(zip(names, rows.values([column.place for column in columns]), strict=True))
    in_order = [values[f"{each} min"].numbers for each in sorted(minutes)]
    if not all(map(durations.states_duration, headings)):
        if not _is_ordered(in_order):
            return None
        note = f"The columns are taken for durations of {listed(minutes)} minutes."
        warn(f'{rows.sheet.paths[0]}: {note} If not, give each heading its unit, as in "15 min".')
        next(iter(values.values())).notes.append(note)
    warn_of_unread(rows.sheet, [column for column in measured if column not in columns])
    unit = rows.unit_of_all(
        [durations.unit_of_values(each.unit) for each in columns], "the durations"
    )
    # Columns that are named as variables stay within reach under those names.
    labels = [] if looks_wide(columns, False) else labels_of(rows, columns)
    return Contents([rows.part(values)], dict.fromkeys(values, unit), [], labels, by_duration=True)
