"""The numbers in a column of a user's table, with the words and marks that lie among them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np

from xmsc.errors import XmscError, listed
from xmsc.io.numbers import to_number
from xmsc.io.sheet import Sheet
from xmsc.io.tables.cells import is_trace, stands_for_missing
from xmsc.io.tables.names import unit_in
from xmsc.stats.arrays import Array

Missing = float | str | Sequence[float | str]

_ROWS_SEEN = 500
# A footnote's sign, or a flag's letter. An O or an I is more likely a slip for a digit.
_MARKED = re.compile(r"(.*\d) ?([*#†‡]+|[ABEMPRSTaes])")
_WITH_UNIT = re.compile(r"(.*?\d) ?([^\W\d_][\w/]+|°[CF]|m|%)")
_IS_NEVER_A_TRACE = re.compile(r"(?i)temp|\bt(max|min|mean)|wind|gust|speed|pressure|level")


@dataclass(frozen=True)
class Codes:
    """What stands for a missing value in this table, beyond the usual words."""

    numbers: tuple[float, ...] = ()
    words: tuple[str, ...] = ()

    @classmethod
    def of(cls, missing: Missing) -> Self:
        numbers = []
        words = []
        for code in np.ravel(np.array(missing, object)):
            if not isinstance(code, Real | str):
                raise XmscError(
                    f"missing takes numbers or text, such as -999 or 'M', not {code!r}."
                )
            try:
                numbers.append(to_number(code) if isinstance(code, str) else float(code))
            except ValueError:
                words.append(str(code).strip().casefold())
        return cls(tuple(numbers), tuple(words))

    def covers(self, text: str) -> bool:
        return stands_for_missing(text) or text.casefold() in self.words


@dataclass(frozen=True)
class Values:
    numbers: Array
    notes: list[str]
    unit: str | None = None  # If the cells state it, as in "12.5 mm".


class _Reader:
    """Reads the cells of one column, and keeps what it met besides plain numbers."""

    def __init__(self, heading: str, codes: Codes) -> None:
        self.codes = codes
        self.takes_traces = not _IS_NEVER_A_TRACE.search(heading)
        self.is_gust = "gust" in heading.lower()
        self.zeros: set[str] = set()
        self.marks: set[str] = set()
        self.units: set[str] = set()
        self.unknown: dict[str, None] = {}

    def __call__(self, text: str, decimal: str | None) -> float:
        try:
            return to_number(text, decimal)
        except ValueError:
            pass
        try:
            return self._other_than_plain(text, decimal)
        except ValueError:
            self.unknown[text] = None
            return math.nan

    def _other_than_plain(self, text: str, decimal: str | None) -> float:
        if self.codes.covers(text):
            return math.nan
        if self._is_too_little_to_measure(text):
            self.zeros.add(text)
            return 0
        if marked := _MARKED.fullmatch(text):
            self.marks.add(marked[2])
            return to_number(marked[1], decimal)
        with_unit = _WITH_UNIT.fullmatch(text)
        if with_unit and (unit := unit_in(with_unit[2])) and self.units <= {unit}:
            self.units.add(unit)
            return to_number(with_unit[1], decimal)
        raise ValueError(text)

    def _is_too_little_to_measure(self, text: str) -> bool:
        if text.startswith("<"):
            limit = to_number(text[1:])
            return limit > 0 and (self.is_gust or (self.takes_traces and limit <= 1))
        return self.takes_traces and is_trace(text)


def _not_numbers(sheet: Sheet, column: int, texts: Sequence[str], may_skip: bool) -> XmscError:
    row = int(np.argmax(sheet.texts(column) == texts[0]))
    words = [text for text in texts if not re.search(r"\d", text)][:6]
    problem = (
        f"{sheet.where(row)}: {texts[0]!r} in the column {sheet.header[column]!r} is not a number."
    )
    if texts[0] in words:
        flags = " ".join(f"--missing {word if word.isalnum() else repr(word)}" for word in words)
        advice = f"If it stands for a missing value, pass missing={words} ({flags})."
    else:
        advice = "Write the number that was meant."
    if may_skip:
        advice += " To read only other columns, name them with variables= (--var)."
    return XmscError(f"{problem} {advice}")


def _require_plain_points(sheet: Sheet, column: int, numbers: Array) -> None:
    """Beside 987, 2.069 is more likely 2069."""
    if sheet.decimal is not None or not (numbers[:_ROWS_SEEN] >= 100).any():
        return
    texts = sheet.take(slice(_ROWS_SEEN)).distinct_texts(column)
    pointed = [text for text in texts if re.fullmatch(r"[1-9]\d?\.\d{3}", text)]
    others = [text for text in texts if text not in pointed and re.search(r"\d", text)]
    is_as_read = bool(pointed) and float(pointed[0]) in numbers[:_ROWS_SEEN]
    if is_as_read and all(re.fullmatch(r"\d{3}", text) for text in others):
        raise XmscError(
            f"{sheet.paths[0]}: in {pointed[0]!r} of the column {sheet.header[column]!r} the point "
            'could mark thousands. If so, pass decimal="," (--decimal ,), and if not decimal=".".'
        )


def read_values(
    sheet: Sheet, column: int, codes: Codes, *, may_skip: bool = False, lenient: bool = False
) -> Values:
    """`may_skip` says that other columns may be all that is needed. If `lenient`, text is blank."""
    heading = sheet.header[column]
    reader = _Reader(heading, codes)
    numbers = sheet.numbers(column, reader, only_words=True)
    if reader.unknown and not lenient:
        raise _not_numbers(sheet, column, list(reader.unknown), may_skip)
    if codes.numbers:
        numbers = np.where(np.isin(numbers, codes.numbers), np.nan, numbers)
    if not lenient:
        _require_plain_points(sheet, column, numbers)
    notes = []
    if reader.zeros:
        notes.append(f"Too little to measure, and read as 0: {listed(sorted(reader.zeros), 5)}.")
    if reader.marks:
        notes.append(
            f"Numbers that are marked with {listed(sorted(reader.marks))} are read as any others. "
            "See what the marks mean."
        )
    return Values(numbers, notes, next(iter(reader.units), None))
