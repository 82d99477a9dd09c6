"""What a call asks of station files, and whether it relies on their opening as plain tables."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from xmsc.errors import XmscError, listed
from xmsc.io.station_format import InputFile, StationFormat
from xmsc.io.vocabulary import VARIABLES, Kind
from xmsc.series.units import is_convertible, same_unit

# By name. A variable has one unit at every step.
_COMMON_UNITS = {name: each.units for step in VARIABLES.values() for name, each in step.items()}


@dataclass(frozen=True)
class Request:
    variables: Sequence[str] = ()  # With none, all are wanted.
    units: str | Mapping[str, str] | None = None
    sheet: str | None = None
    plain: bool | None = False  # Whether to prefer plain tables. With None, the names decide.
    mentioned: Sequence[str] = ()  # Other names that the call uses, which may be headings.
    labels: Sequence[str] = ()  # Those of a split, which are read too wherever they are.

    @cached_property
    def to_read(self) -> tuple[str, ...]:
        """With none, all are."""
        return tuple(dict.fromkeys([*self.variables, *self.labels])) if self.variables else ()

    @cached_property
    def _asked(self) -> list[str]:
        with_units = self.units if isinstance(self.units, Mapping) else ()
        return list(dict.fromkeys([*self.variables, *with_units]))

    @cached_property
    def _own_names(self) -> list[str]:
        """Those that are not in the vocabulary."""
        return [name for name in (*self._asked, *self.mentioned) if name not in _COMMON_UNITS]

    @cached_property
    def _wants_only_headings(self) -> bool:
        """No name is in the vocabulary, or like a misspelling of one that is."""
        alike = (difflib.get_close_matches(name, _COMMON_UNITS) for name in self._asked)
        return bool(self.variables) and not any(alike)

    @cached_property
    def _in_other_units(self) -> list[str]:
        """Names of the vocabulary that are said to be in a unit which is not its own."""
        given = self.units or {}
        units = dict.fromkeys(self.variables, given) if isinstance(given, str) else given
        return [
            name
            for name, unit in units.items()
            if name in _COMMON_UNITS
            and is_convertible(unit, _COMMON_UNITS[name])
            and not same_unit(unit, _COMMON_UNITS[name])
        ]

    @property
    def has_only_a_unit(self) -> bool:
        """Whether one unit is given, and nothing else says how the files are to be read."""
        names_any = bool(self.variables) or not _COMMON_UNITS.keys().isdisjoint(self.mentioned)
        return isinstance(self.units, str) and self.plain is None and not names_any

    def unit_is_of_own_numbers(
        self, file: InputFile, file_format: StationFormat, kind: Kind
    ) -> bool:
        """Whether that one unit describes the file as a plain table."""
        if file_format.as_table is None:
            return False
        known = file_format.units_known(file)
        if known != "stated":
            return known == "assumed"
        usual = (
            each.units for step in VARIABLES if step == kind for each in VARIABLES[step].values()
        )
        return not any(same_unit(unit, str(self.units)) for unit in usual)

    def file(self, path: Path, text: str) -> InputFile:
        # If a name may be misspelt, every variable is read, to offer the choices.
        are_known = set(self.variables) <= _COMMON_UNITS.keys()
        variables = [name for name in self.to_read if are_known and name in _COMMON_UNITS]
        return InputFile(path, text, self.units, tuple(variables), self.sheet)

    def wants_plain(self, file: InputFile, file_format: StationFormat, kind: Kind) -> bool:
        """Whether to read this file under its own headings and in its own units."""
        if file_format.as_table is None or self.plain is False:
            return False
        if self.plain or self._wants_only_headings:
            return True
        # A heading may be a name of the vocabulary too, such as "gust" over knots.
        names = (*self._own_names, *self._in_other_units)
        candidates = [name for name in names if name in file.text or not file.text]
        if not candidates:
            return False
        header = file_format.as_table(file).header
        headings = {*header, *(re.sub(r"\s*[(\[].*", "", heading) for heading in header)}
        own = [name for name in candidates if name in headings]
        common = [name for name in self._asked if name in _COMMON_UNITS and name not in headings]
        if own and common:
            raise XmscError(
                f"{file.path} can be read under its own headings and units, as for {listed(own)}, "
                f"or as {kind} records under xmsc's names, as for {listed(common)}, but not both "
                "at once. Use one kind of name in variables (--var) and units (--units)."
            )
        return bool(own)
