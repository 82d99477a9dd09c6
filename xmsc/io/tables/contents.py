"""What is read from a table, and the rows that it is read from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from xmsc.errors import XmscError, listed, warn
from xmsc.io.sheet import Sheet
from xmsc.io.stations import Observations
from xmsc.io.tables.columns import (
    Column,
)
from xmsc.io.tables.keys import Keys, ids_in
from xmsc.io.tables.kinds import renumbered
from xmsc.io.tables.names import unit_in
from xmsc.io.tables.options import TableOptions
from xmsc.io.tables.sites import sites_in_columns
from xmsc.io.tables.structure import Table
from xmsc.io.tables.values import Codes, Values, read_values
from xmsc.series.units import same_unit
from xmsc.stats.arrays import Array


@dataclass
class Contents:
    parts: list[Observations] = field(default_factory=list)
    units: dict[str, str | None] = field(default_factory=dict)  # By variable.
    unread: list[str] = field(default_factory=list)  # Variables that were not asked for.
    labels: list[Observations] = field(default_factory=list)  # Numbers that are never fitted.
    by_duration: bool = False  # If so, the variables are named as "15 min" is.
    closing: bool = False  # Whether each time closes its interval.
    attrs: dict[str, dict[str, str]] = field(default_factory=dict)  # What else is known of each.
    kinds: dict[str, list[str]] = field(default_factory=dict)  # The words that numbers stand for.

    def _has_numbers(self, name: str) -> bool:
        columns = [part.values[name] for part in self.parts if name in part.values]
        return name not in self.kinds and any(np.isfinite(each).any() for each in columns)

    def _add_kinds(self, other: "Contents") -> None:
        for name in [*self.kinds, *other.kinds]:
            if self._has_numbers(name) or other._has_numbers(name):
                raise XmscError(
                    f"{other.parts[0].where(0)}: the labels in {name!r} are words in some tables "
                    "and numbers in others. Write them alike."
                )
        for name, own in other.kinds.items():
            every = self.kinds[name] = list(dict.fromkeys([*self.kinds.get(name, []), *own]))
            for part in other.parts:
                part.values[name] = renumbered(part.values[name], own, every)

    def add(self, other: "Contents") -> None:
        self._add_kinds(other)
        for name, unit in other.units.items():
            if self.units.setdefault(name, unit) != unit:
                raise XmscError(
                    f"{other.parts[0].where(0)}: {name} is in {unit or 'no stated unit'} here, and "
                    f"in {self.units[name] or 'none'} before. Use one unit, or read them apart."
                )
        self.attrs |= other.attrs
        self.parts += other.parts
        self.unread += other.unread
        self.labels += other.labels
        self.by_duration |= other.by_duration
        self.closing |= other.closing


@dataclass(frozen=True)
class TimedRows:
    """Rows whose stations and times are known."""

    table: Table
    options: TableOptions
    keys: Keys
    times: Array

    @property
    def sheet(self) -> Sheet:
        return self.table.sheet

    @cached_property
    def codes(self) -> Codes:
        given = self.options.codes
        return replace(given, numbers=(*given.numbers, *self.table.preamble.missing_codes))

    def take(self, rows: Array) -> "TimedRows":
        return replace(
            self, table=replace(self.table, sheet=self.sheet.take(rows)), times=self.times[rows]
        )

    def values(self, places: Sequence[int], *, may_skip: bool = False) -> list[Values]:
        return [read_values(self.sheet, n, self.codes, may_skip=may_skip) for n in places]

    def part(self, values: dict[str, Values]) -> Observations:
        codes, ids = ids_in(self.sheet, self.keys.station)
        sites = sites_in_columns(self.sheet, codes, ids)
        if len(ids) == 1:
            sites[ids[0]] = self.table.preamble.site | sites[ids[0]]
        numbers = {name: each.numbers for name, each in values.items()}
        notes = {name: list(each.notes) for name, each in values.items()}
        return Observations(
            ids, codes, self.times, numbers, self.sheet.where, sites=sites, notes=notes
        )

    def agreed_unit(self, units: Sequence[str | None], what: str) -> str | None:
        """The one that all those which are stated mean."""
        stated = [unit for unit in units if unit]
        if not all(same_unit(unit, stated[0]) for unit in stated):
            raise XmscError(
                f"{self.sheet.paths[0]}: {what} differ in unit: {listed(dict.fromkeys(stated))}. "
                "Convert them to one."
            )
        return stated[0] if stated else None

    def unit_of_all(self, units: Sequence[str | None], what: str) -> str | None:
        """That of a table of one quantity, which its rows or its titles may state too."""
        agreed = self.agreed_unit([*units, *self.units_in_rows()], what)
        return agreed or self.table.preamble.only_unit

    def units_in_rows(self) -> list[str | None]:
        place = self.keys.unit
        return [] if place is None else [unit_in(text) for text in self.sheet.distinct_texts(place)]


def labels_of(rows: TimedRows, columns: Sequence[Column]) -> list[Observations]:
    headings = [column.heading for column in columns]
    named = [each for each in columns if each.heading and headings.count(each.heading) == 1]
    values = {
        each.name: read_values(rows.sheet, each.place, Codes(), lenient=True) for each in named
    }
    return [rows.part(values)] if values else []


def warn_of_unread(sheet: Sheet, columns: Sequence[Column]) -> None:
    if columns:
        names = [column.heading or f"column {column.place + 1}" for column in columns]
        warn(
            f"{sheet.paths[0]}: these columns are not measurements, and are not fitted: "
            f"{listed(names)}."
        )
