"""Tables with a column for each variable, or with a column that names each row's variable."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xmsc.errors import XmscError, listed, warn
from xmsc.io import calm_gusts
from xmsc.io.spelling import key_of
from xmsc.io.stations import Observations
from xmsc.io.tables import durations
from xmsc.io.tables.columns import (
    VALUE,
    Column,
    ColumnsByRole,
    column_at,
    with_distinct_names,
)
from xmsc.io.tables.contents import Contents, TimedRows, labels_of
from xmsc.io.tables.kinds import kinds_in, places_in
from xmsc.io.tables.names import name_and_unit
from xmsc.io.tables.values import Codes, Values, read_values
from xmsc.series.sectors import is_direction
from xmsc.stats.codes import has_usual_form

_GUST = re.compile(r"gust|^gst|rafale|^boe|racha|rajada|raffica")
_ABOUT_A_GUST = re.compile("dir|drct|time|hour|height")
_WIND = re.compile(
    r"w(i?nd)?spe?e?d|^sknt|^sped$|^speed|^(mean|avg)?wind(ms|kmh|mph|kts?|knots)?$|^(ws|ff)$"
)


def _count_calms(
    rows: TimedRows, part: Observations, read: Sequence[Column], every: Sequence[Column]
) -> None:
    """In place. Blanks are calms if they are the rule, and the rows have times of their own."""
    winds = [each for each in every if _WIND.search(key_of(each.name))]
    winds = [each for each in winds if not _GUST.search(key_of(each.name))]
    gusts = [each for each in read if _GUST.search(key_of(each.name))]
    gusts = [each for each in gusts if not _ABOUT_A_GUST.search(key_of(each.name))]
    if not winds or not gusts or rows.times.dtype.kind != "M":
        return
    wind = read_values(rows.sheet, winds[0].place, rows.codes, lenient=True).numbers
    wind = np.where((wind < 0) | has_usual_form(wind), np.nan, wind)
    for column in gusts:
        gust = part.values[column.name]
        # A code says that the gust is missing, and a blank may only say that there was none.
        as_written = read_values(rows.sheet, column.place, Codes(), lenient=True).numbers
        calm = calm_gusts.unreported_calms(as_written, wind, rows.times, part.stations)
        if calm_gusts.are_the_rule(calm, wind):
            part.values[column.name] = np.where(calm, 0, gust)
            part.notes[column.name].append(calm_gusts.NOTE)


def _kinds(rows: TimedRows, column: Column) -> list[str]:
    """Those of a column of words that labels a split. A direction has to be in degrees."""
    if column.name not in rows.options.split_by or is_direction(column.name, {}):
        return []
    return kinds_in(rows.sheet, column.place, rows.codes)


def read_long(rows: TimedRows, columns: ColumnsByRole) -> Contents:
    """A column for each variable."""
    asked = rows.options.named(rows.sheet.header)
    if rows.options.variables:
        chosen = [replace(column_at(rows.table, place), name=name) for place, name in asked.items()]
        unnamed = [
            each for each in columns.measured if each.name == VALUE and each.place not in asked
        ]
        chosen += unnamed if VALUE in rows.options.variables else []
    else:
        chosen = with_distinct_names(columns.measured, rows.sheet)
    names = [column.name for column in columns.measured]
    unread = [
        each.name if names.count(each.name) == 1 else each.heading for each in columns.measured
    ]
    if not chosen:
        return Contents(unread=unread)
    for column in chosen:
        if column.name == column.heading and rows.sheet.header.count(column.heading) > 1:
            warn(
                f"{rows.sheet.paths[0]}: the heading {column.heading!r} is repeated, and the first "
                f"such column is read. The next is {column.heading}_2."
            )
    may_skip = len(chosen) > 1 and not asked
    kinds = {each.name: found for each in chosen if (found := _kinds(rows, each))}
    values = {
        column.name: Values(places_in(rows.sheet, column.place, kinds[column.name]), [])
        if column.name in kinds
        else rows.values([column.place], may_skip=may_skip)[0]
        for column in chosen
    }
    only_place = columns.measured[0].place if len(columns.measured) == 1 else None
    units = {}
    for column in chosen:
        stated = [column.unit, values[column.name].unit]
        settle = rows.unit_of_all if column.place == only_place else rows.agreed_unit
        units[column.name] = settle(stated, f"the values of {column.name!r}")
    part = rows.part(values)
    _count_calms(rows, part, chosen, columns.measured)
    labels = [] if rows.options.variables else labels_of(rows, columns.labels)
    return Contents([part], units, unread, labels, kinds=kinds)


def read_by_quantity(rows: TimedRows, place: int, measured: Sequence[Column]) -> Contents:
    """A column that names the quantity of each row."""
    codes, names = rows.sheet.distinct(place)
    heading = rows.sheet.header[place]
    minutes = None
    if durations.heads_durations(heading):
        minutes = durations.minutes_of_names(names, heading)
    asked = rows.options.named(rows.sheet.header)
    columns = [each for each in measured if each.place in asked] or measured
    contents = Contents(by_duration=minutes is not None and len(columns) == 1)
    if contents.by_duration and minutes is not None:
        names = [f"{each} min" for each in minutes]
    for code, name in enumerate(names):
        own = rows.take(np.flatnonzero(codes == code))
        for column in columns:
            is_main = len(columns) == 1 or key_of(column.name) == VALUE
            variable, unit = name_and_unit(name) if is_main else (f"{name}_{column.name}", None)
            wanted = rows.options.named([name if is_main else variable]).get(0)
            if rows.options.variables and wanted is None and not contents.by_duration:
                contents.unread.append(variable)
                continue
            variable = wanted or variable or column.name
            (values,) = own.values([column.place])
            stated = [unit, column.unit, values.unit, *own.units_in_rows()]
            unit = own.agreed_unit(stated, f"the values of {variable!r}")
            units = {variable: unit or rows.table.preamble.unit_of(name)}
            contents.add(Contents([own.part({variable: values})], units))
    if asked and not contents.parts:
        raise XmscError(
            f"{rows.sheet.paths[0]}: the column {columns[0].heading!r} holds several quantities, "
            f"as {heading!r} says. Name one of them with variables= (--var): "
            f"{listed(contents.unread)}."
        )
    return contents
