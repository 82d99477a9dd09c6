"""Make one record of a table that has a part of its time across."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xmsc.errors import warn
from xmsc.io.stations import Observations
from xmsc.io.tables.across import Spread
from xmsc.io.tables.columns import (
    column_at,
)
from xmsc.io.tables.contents import Contents, TimedRows
from xmsc.io.tables.keys import keys_by_heading
from xmsc.io.tables.options import TableOptions
from xmsc.io.tables.structure import Table
from xmsc.stats.arrays import Array


def read_across(table: Table, options: TableOptions, spread: Spread) -> Contents:
    across = spread.across
    keys = keys_by_heading(table.sheet, options)
    rows = TimedRows(table, options, keys, spread.times[:, 0])
    groups = {"": np.arange(table.sheet.n_rows)}
    if keys.quantity is not None and len(across.columns) == 1:
        codes, names = table.sheet.distinct(keys.quantity)
        groups = {name: np.flatnonzero(codes == code) for code, name in enumerate(names)}
    contents = Contents(closing=across.part == "hour" and across.numbers[0] == 1)
    for quantity, own_rows in groups.items():
        own = rows.take(own_rows)
        for name, places in across.columns.items():
            name = quantity or name
            part = _unfolded(own, name, places, spread.times[own_rows])
            part.notes[name] += filter(None, [across.note])
            units = [column_at(table, place).unit for place in places]
            unit = table.preamble.unit_of(name) or own.unit_of_all(units, "the columns")
            contents.add(Contents([part], {name: unit}))
    if across.note:
        warn(f"{table.sheet.paths[0]}: {across.note}")
    return contents


def _unfolded(rows: TimedRows, name: str, places: Sequence[int], times: Array) -> Observations:
    """With a row for each cell."""
    values = rows.values(places)
    numbers = np.stack([each.numbers for each in values], axis=1).ravel()
    part = rows.part({})
    where = part.where
    return replace(
        part,
        stations=np.repeat(part.stations, len(places)),
        times=times.ravel(),
        values={name: numbers},
        where=lambda cell: where(cell // len(places)),
        notes={name: [note for each in values for note in each.notes]},
    )
