"""Choose how a table is laid out, and read it so."""

from dataclasses import replace

import numpy as np

from xmsc.errors import XmscError, warn
from xmsc.io.dates import require_plausible
from xmsc.io.stations import Observations
from xmsc.io.tables.across import find_across
from xmsc.io.tables.columns import (
    ColumnsByRole,
    looks_wide,
    sort_columns,
)
from xmsc.io.tables.contents import Contents, TimedRows, warn_of_unread
from xmsc.io.tables.keys import keys_and_times
from xmsc.io.tables.long import read_by_quantity, read_long
from xmsc.io.tables.options import TableOptions
from xmsc.io.tables.rearranged import with_times_down
from xmsc.io.tables.sites import site_columns
from xmsc.io.tables.structure import Table
from xmsc.io.tables.unfolded import read_across
from xmsc.io.tables.wide import read_by_duration, read_wide
from xmsc.stats.codes import has_usual_form


def _without_padding(part: Observations) -> Observations:
    """Some tables give every month 31 days, and fill those that it lacks with a code or a 0."""
    if part.times.dtype.kind != "M" or not np.isnat(part.times).any():
        return part
    padding = np.isnat(part.times)
    for values in part.values.values():
        padding &= np.isnan(values) | (values == 0) | has_usual_form(values)
    kept = np.flatnonzero(~padding)
    where = part.where
    part = replace(
        part,
        stations=part.stations[kept],
        times=part.times[kept],
        values={name: values[kept] for name, values in part.values.items()},
        where=lambda row: where(int(kept[row])),
    )
    require_plausible(part.times, part.where)
    return part


def _by_layout(rows: TimedRows, columns: ColumnsByRole) -> Contents:
    options = rows.options
    quantity = rows.keys.quantity
    if quantity is not None and options.layout != "wide":
        names = rows.sheet.distinct_texts(quantity)
        if len(names) > 1 or options.named(names):
            return read_by_quantity(rows, quantity, columns.measured)
    if by_duration := read_by_duration(rows, columns.measured):
        return by_duration
    if options.layout is not None:
        is_wide = options.layout == "wide"
    elif rows.keys.station is not None or options.named(rows.sheet.header):
        is_wide = False
    elif rows.table.has_header:
        is_wide = looks_wide(columns.measured, options.has_coordinates)
    else:
        is_wide = options.has_coordinates and len(columns.measured) > 1
    return read_wide(rows, columns.measured) if is_wide else read_long(rows, columns)


def _with_a_time_in_each_row(table: Table, options: TableOptions) -> Contents:
    sheet = table.sheet
    keys, times = keys_and_times(table, options)
    rows = TimedRows(table, options, keys, times.values)
    taken = [*keys.columns, *site_columns(sheet).values()]
    columns = sort_columns(table, times.columns, taken, rows.codes)
    if not columns.measured and not options.named(sheet.header):
        advice = " To fit one of its other columns, name it with variables= (--var)."
        raise XmscError(
            f"{sheet.paths[0]} has no column of measurements beside the time."
            + (advice if columns.labels else "")
        )
    if not options.variables:
        named = [each for each in columns.labels if each.heading or each.place]
        warn_of_unread(sheet, sorted([*named, *columns.texts], key=lambda each: each.place))
    contents = _by_layout(rows, columns)
    contents.closing = times.closing
    for note in times.notes:
        warn(f"{sheet.paths[0]}: {note}")
        for part in contents.parts:
            for notes in part.notes.values():
                notes.append(note)
    return contents


def _with_cells_as_names(table: Table, options: TableOptions) -> Table:
    """A column with no heading may be named by its first cell, which still counts as data."""
    sheet = table.sheet
    names = {options.time.column, options.station, *options.variables}
    first_row = [cell.strip() for cell in sheet.row(0)]
    header = [
        cell if cell in names and first_row.index(cell) == place else sheet.header[place]
        for place, cell in enumerate(first_row)
    ]
    return replace(table, sheet=replace(sheet, header=tuple(header)))


def contents_of(table: Table, options: TableOptions) -> Contents:
    table = with_times_down(table if table.has_header else _with_cells_as_names(table, options))
    sheet = table.sheet
    # The values are mostly the last columns, and the times, which are read first, the first.
    likely = options.named(sheet.header) or reversed(range(len(sheet.header)))
    with sheet.reading_ahead(likely):
        spread = find_across(table, options)
        if spread is None:
            contents = _with_a_time_in_each_row(table, options)
        else:
            contents = read_across(table, options, spread)
    contents.parts = [_without_padding(part) for part in contents.parts]
    return contents
