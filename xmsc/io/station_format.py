"""What a format of station files must provide. `formats.py` lists those that xmsc reads."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, TypeVar, cast

from xmsc.io.files import read_text
from xmsc.io.rows import Rows, is_workbook, read_rows, split_text
from xmsc.io.sheet import Sheet
from xmsc.io.stations import Observations, Site
from xmsc.io.vocabulary import FlagRules, Kind

Parsed = TypeVar("Parsed")


@dataclass(frozen=True)
class InputFile:
    """A file that is read once, however many formats look at it."""

    path: Path
    text: str  # Empty for a workbook.
    units: str | Mapping[str, str] | None = None  # The user's, for a file that states none.
    _parsed: dict[object, object] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, "" if is_workbook(path) else read_text(path))

    def rows(self) -> Rows:
        """Its cells, however a spreadsheet saved them."""
        return split_text(self.path, self.text) if self.text else read_rows(self.path)

    def parsed(self, parse: Callable[[Self], Parsed]) -> Parsed:
        """What `parse` makes of it, kept so that `recognise` and `read` can share the work."""
        if parse not in self._parsed:
            self._parsed[parse] = parse(self)
        return cast(Parsed, self._parsed[parse])


@dataclass(frozen=True)
class Agency:
    """Who publishes a format."""

    name: str  # The credit, in the attribute `source`.
    flag_rules: FlagRules = field(default_factory=FlagRules)
    short_name: str = ""  # Such as "KNMI". It sets apart an ID that another agency also uses.


@dataclass(frozen=True)
class StationFormat:
    """One layout of station files.

    `recognise` gives the kind of records in a file, or None if the file is in another format. To
    say why it is not in this one, it may raise ForeignFileError.

    `read` is given recognised files, all of one kind and at most `files_at_once` of them. It gives
    their observations under the names and in the units of `vocabulary.VARIABLES`.

    `as_table` is for a format that can be read as a plain table too. It gives a recognised file
    under its own headings and in its own units, with a blank for each code or failed value and 0
    for each trace.

    `list_of_sites` gives the stations in the agency's list of them, or None for any other file.
    """

    agency: Agency
    recognise: Callable[[InputFile], Kind | None]
    read: Callable[[Sequence[InputFile]], Iterable[Observations]]
    files_at_once: int = 1
    as_table: Callable[[InputFile], Sheet] | None = None
    list_of_sites: Callable[[InputFile], dict[str, Site] | None] | None = None
