"""What a format of station files must provide. `formats.py` lists those that xmsc reads."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal, Self, TypeVar, cast

from xmsc.io.files import ForeignFileError, read_text, unpacked_name
from xmsc.io.rows import Rows, is_workbook, read_rows, split_text
from xmsc.io.sheet import Sheet
from xmsc.io.stations import Observations, Site
from xmsc.io.vocabulary import FlagRules, Kind

Parsed = TypeVar("Parsed")
# A file states its units, or is assumed to be in its agency's, or its user is asked for them.
UnitsKnown = Literal["stated", "assumed", "asked"]


@dataclass(frozen=True)
class InputFile:
    """A file that is read once, however many formats look at it."""

    path: Path
    text: str  # Empty for a workbook.
    units: str | Mapping[str, str] | None = None  # The user's, for a file that states none.
    variables: tuple[str, ...] = ()  # If there are any, a reader may leave out the others.
    sheet: str | None = None  # The one to read, of a workbook.
    _parsed: dict[object, object] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path, sheet: str | None = None) -> Self:
        return cls(path, "" if is_workbook(path) else read_text(path), sheet=sheet)

    def rows(self) -> Rows:
        """Its cells, however a spreadsheet saved them."""
        return split_text(self.path, self.text) if self.text else self.parsed(_rows_of_workbook)

    def parsed(self, parse: Callable[[Self], Parsed]) -> Parsed:
        """What `parse` makes of it, kept so that `recognise` and `read` can share the work."""
        if parse not in self._parsed:
            self._parsed[parse] = parse(self)
        return cast(Parsed, self._parsed[parse])


def _rows_of_workbook(file: InputFile) -> Rows:
    return read_rows(file.path, file.sheet)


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
    say why it is not in this one, it may raise ForeignFileError. Of a long file it is first
    shown only the start, and so is `list_of_sites`.

    `read` is given recognised files, all of one kind and at most `files_at_once` of them. It gives
    their observations under the names and in the units of `vocabulary.VARIABLES`.

    `as_table` is for a format that can be read as a plain table too. It gives a recognised file
    under its own headings and in its own units, with a blank for each code or failed value and 0
    for each trace.

    `units_known` says how the units of a recognised file are known.

    `name_of` gives the vocabulary's name for one of the agency's own, or None.

    `list_of_sites` gives the stations in the agency's list of them, or None for any other file.

    `companions` are the names, as globs in lower case, of the notes that are published with the
    records. Beside files of this format they are passed over without a warning.
    """

    agency: Agency
    recognise: Callable[[InputFile], Kind | None]
    read: Callable[[Sequence[InputFile]], Iterable[Observations]]
    files_at_once: int = 1
    as_table: Callable[[InputFile], Sheet] | None = None
    list_of_sites: Callable[[InputFile], dict[str, Site] | None] | None = None
    companions: tuple[str, ...] = ()
    units_known: Callable[[InputFile], UnitsKnown] = lambda _: "stated"
    name_of: Callable[[str], str | None] = lambda _: None

    def comes_with(self, path: Path) -> bool:
        return any(fnmatchcase(unpacked_name(path).lower(), name) for name in self.companions)


def as_plain_table(file: InputFile, formats: Sequence[StationFormat]) -> Sheet | None:
    """An agency's file without its codes, or None if no format with `as_table` recognises it."""
    for file_format in formats:
        with suppress(ForeignFileError):
            if file_format.as_table is not None and file_format.recognise(file) is not None:
                return file_format.as_table(file)
    return None
