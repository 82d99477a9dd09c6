"""What the user said of the tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from xmsc.io.spelling import key_of
from xmsc.io.tables.names import name_and_unit
from xmsc.io.tables.times import TimeOptions
from xmsc.io.tables.values import Codes

Layout = Literal["wide", "long", "across"]
DecimalMark = Literal[".", ","]


@dataclass(frozen=True)
class TableOptions:
    variables: Sequence[str] = ()  # Without any, all are read.
    time: TimeOptions = field(default_factory=TimeOptions)
    station: str | None = None
    layout: Layout | None = None
    has_coordinates: bool = False
    codes: Codes = field(default_factory=Codes)
    split_by: Sequence[str] = ()  # Variables that may hold words.

    def named(self, headings: Sequence[str]) -> dict[int, str]:
        """The columns that were asked for, and by what names. Exact spellings go first.

        Of columns with one heading, such as HS, the second is HS_2.
        """
        if not self.variables:
            return {}
        names = [name_and_unit(heading)[0] for heading in headings]
        found = {}
        for variable in self.variables:
            key = key_of(variable)
            matches = (
                [n for n, heading in enumerate(headings) if heading == variable]
                or [n for n, name in enumerate(names) if name == variable]
                or [n for n, heading in enumerate(headings) if key and key_of(heading) == key]
                or [n for n, name in enumerate(names) if key and key_of(name) == key]
            )
            repeated = re.fullmatch(r"(.+)_([2-9])", variable)
            if not matches and repeated:
                alike = [n for n, heading in enumerate(headings) if heading == repeated[1]]
                matches = alike[int(repeated[2]) - 1 :]
            if len({headings[n] for n in matches}) == 1:
                found[matches[0]] = variable
        return found
