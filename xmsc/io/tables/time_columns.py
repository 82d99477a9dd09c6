"""A table's columns as candidates for its time, judged on a sample of rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.dates import FIRST_YEAR, LAST_YEAR
from xmsc.io.numbers import is_blank, number_or_nan
from xmsc.io.sheet import Sheet
from xmsc.io.tables.time_headings import Kind, kind_of
from xmsc.stats.arrays import Array

ReadCell = Callable[[str], float]
MOST = 0.9  # The share of cells that shows what a column is. The others are slips.
_MOST_ROWS_SAMPLED = 300
_FEWEST_ROWS_SAMPLED = 20
_CELLS_SAMPLED = 20_000


@dataclass(frozen=True)
class TimeOptions:
    """What the user said, as the arguments of `open_table`."""

    column: str | None = None
    dayfirst: bool | None = None
    first_year: int | None = None

    def __post_init__(self) -> None:
        year = self.first_year
        if year is not None and year not in range(FIRST_YEAR, LAST_YEAR + 1):
            raise XmscError(
                f"first_year= (--first-year) must be a year in full, from {FIRST_YEAR} to "
                f"{LAST_YEAR}, not {year!r}."
            )


def is_mostly(holds: Array) -> bool:
    """Allowing for one slip even in a short table."""
    return bool(holds.size) and bool(holds.mean() >= MOST or (~holds).sum() == 1 < holds.sum())


def reversals(steps: Array) -> int:
    """How many steps go against the usual direction."""
    return int(min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)))


def is_one_way(steps: Array, fewest: int) -> bool:
    """Whether at least `fewest` steps move, and nearly all of those in one direction."""
    n_moves = int(np.count_nonzero(steps))
    return n_moves >= fewest and reversals(steps) <= n_moves / 20


@dataclass
class Columns:
    """One search for the time of a sheet's rows, and what it has assumed so far."""

    sheet: Sheet
    options: TimeOptions = field(default_factory=TimeOptions)
    records: Array | None = None
    notes: list[str] = field(default_factory=list)
    closing: bool = False
    _samples: dict[int, list[str]] = field(default_factory=dict)
    _values: dict[tuple[int, ReadCell | None], Array] = field(default_factory=dict)

    @property
    def all(self) -> range:
        return range(len(self.sheet.header))

    @cached_property
    def kinds(self) -> list[Kind | None]:
        return [kind_of(heading) for heading in self.sheet.header]

    def headed(self, *kinds: Kind) -> list[int]:
        return [column for column in self.all if self.kinds[column] in kinds]

    @cached_property
    def _sampled(self) -> Sheet:
        size = np.clip(_CELLS_SAMPLED // len(self.all), _FEWEST_ROWS_SAMPLED, _MOST_ROWS_SAMPLED)
        return self.sheet.sample(int(size))

    def sample(self, column: int) -> list[str]:
        """The filled cells of some rows, in their order."""
        if column not in self._samples:
            texts = self._sampled.texts(column)
            self._samples[column] = [text for text in texts if not is_blank(text)]
        return self._samples[column]

    def sample_numbers(self, column: int) -> Array:
        """NaN stands for text."""
        return np.array([number_or_nan(text) for text in self.sample(column)])

    def share_filled(self, column: int) -> float:
        return len(self.sample(column)) / max(self._sampled.n_rows, 1)

    def mostly(self, column: int, holds: Callable[[str], object]) -> bool:
        texts = self.sample(column)
        if not any(map(holds, texts[:3] + texts[-2:])):  # This clears most columns quickly.
            return False
        verdicts = {text: bool(holds(text)) for text in set(texts)}
        return is_mostly(np.array([verdicts[text] for text in texts]))

    def values(self, column: int, read: ReadCell) -> Array:
        """Of every row. `read` is for a column that holds more than plain numbers."""
        if (column, None) not in self._values and (column, read) not in self._values:
            plain = self.sheet.plain_numbers(column)
            if plain is not None and not np.isinf(plain).any():
                self._values[column, None] = plain
            else:
                codes, texts = self.sheet.distinct(column)
                self._values[column, read] = np.array([read(text) for text in texts], float)[codes]
        return self._values[column, None if (column, None) in self._values else read]

    def numbers(self, column: int) -> Array:
        """Of every row, with NaN for blanks and text."""
        return self.values(column, number_or_nan)

    def raw(self, column: int) -> Array:
        return self.sheet.raw(column)

    @cached_property
    def by_record(self) -> Array | slice:
        """The rows record by record, each in the file's order."""
        if self.records is None or (self.records[1:] >= self.records[:-1]).all():
            return slice(None)
        return np.argsort(self.records, kind="stable")

    @cached_property
    def continues(self) -> Array:
        """Whether each row of `by_record` but the first is of the same record as the last."""
        if self.records is None:
            return np.ones(max(self.sheet.n_rows - 1, 0), bool)
        records = self.records[self.by_record]
        return np.asarray(records[1:] == records[:-1])

    def rows_of_records(self) -> list[Array]:
        rows = np.arange(self.sheet.n_rows)[self.by_record]
        return np.split(rows, np.flatnonzero(~self.continues) + 1)

    def steps(self, values: Array) -> Array:
        """From each row to the next of its record."""
        steps = np.diff(values[self.by_record])
        return steps if self.records is None else np.asarray(steps[self.continues])

    def are_distinct(self, values: Array) -> bool:
        """Within each record."""
        if not self.steps(values).all():
            return False
        records = np.zeros(len(values), int) if self.records is None else self.records
        order = np.lexsort((values, records))
        return bool(((np.diff(values[order]) != 0) | (np.diff(records[order]) != 0)).all())

    def require(self, holds: Array, column: int, what: str) -> None:
        """Every row's cell must be `what`, such as "a month"."""
        if holds.all():
            return
        row = int(np.argmin(holds))
        text = self.sheet.row(row)[column].strip()
        place = f"{self.sheet.where(row)}: the column {self.label(column)}"
        if is_blank(text):
            raise XmscError(f"{place} is blank where it needs {what}. Fill it in.")
        raise XmscError(f"{place} has {text!r}, which is not {what}. Correct it.")

    def label(self, column: int) -> str:
        heading = self.sheet.header[column]
        return repr(heading) if heading else str(column + 1)

    def is_unnamed(self, column: int) -> bool:
        return bool(re.fullmatch(r"((column|unnamed|v|x)\d*)?", self.sheet.keys[column]))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
