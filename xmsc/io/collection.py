"""Read station files of any mix of formats into one Dataset for each kind of records."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.io.annual_peaks import as_annual_maxima
from xmsc.io.assembly import assemble, assemble_idf
from xmsc.io.false_zeros import drop_false_zeros
from xmsc.io.files import ForeignFileError, read_start, read_text
from xmsc.io.mixing import joint_attributes, set_stations_apart
from xmsc.io.request import Request
from xmsc.io.rows import is_workbook
from xmsc.io.station_format import Agency, InputFile, StationFormat
from xmsc.io.stations import Observations, Site
from xmsc.io.vocabulary import Kind

_MOST_TEXT_HELD = 2**24  # Characters that may wait for their format to read them together.


@dataclass
class _Batch:
    files: list[InputFile] = field(default_factory=list)
    n_characters: int = 0


@dataclass
class Records:
    """The files of one kind, and the observations that have been read from them."""

    kind: Kind
    variables: Sequence[str] = ()  # Those to keep. With none, all are kept.
    paths: list[Path] = field(default_factory=list)
    parts: list[tuple[Agency, Observations]] = field(default_factory=list)
    unread: dict[str, None] = field(default_factory=dict)  # The names of the others, in order.
    _waiting: dict[StationFormat, _Batch] = field(default_factory=dict)

    def add(self, file: InputFile, file_format: StationFormat) -> None:
        batch = self._waiting.setdefault(file_format, _Batch())
        batch.files.append(file)
        batch.n_characters += len(file.text)
        if len(batch.files) >= file_format.files_at_once or batch.n_characters > _MOST_TEXT_HELD:
            self._read_waiting(file_format)

    def read_the_rest(self) -> None:
        for file_format in list(self._waiting):
            self._read_waiting(file_format)

    def _read_waiting(self, file_format: StationFormat) -> None:
        for part in file_format.read(self._waiting.pop(file_format).files):
            if self.variables and self.kind != "idf":  # Its values are named by their durations.
                self._drop_unwanted(part)
            self.parts.append((file_format.agency, part))

    def _drop_unwanted(self, part: Observations) -> None:
        wanted = self.variables
        self.unread |= dict.fromkeys(name for name in part.values if name not in wanted)
        # Copies, since a column of a larger array would keep all of that alive.
        part.values = {name: own.copy() for name, own in part.values.items() if name in wanted}
        part.flags = {name: own.copy() for name, own in part.flags.items() if name in wanted}

    def dataset(self) -> xr.Dataset:
        self.read_the_rest()
        parts = [part for _, part in self.parts]
        if self.unread and not any(part.values for part in parts):
            return xr.Dataset()
        if self.kind == "idf":
            dataset = assemble_idf(parts)
        else:
            drop_false_zeros(parts)
            attrs = joint_attributes(self.kind, self.parts)
            dataset = assemble(parts, attrs, None if self.kind == "annual" else self.kind)
            dataset = as_annual_maxima(dataset, parts)
        credit = "; ".join(sorted({agency.name for agency, part in self.parts if part.values}))
        return dataset.assign_attrs(source=credit)


@dataclass(frozen=True)
class SiteList:
    """An agency's own list of its stations."""

    agency: Agency
    sites: dict[str, Site]


@dataclass(frozen=True)
class Plain:
    """A sort of file that is to be read as a table. Within it, a heading has one meaning."""

    format: StationFormat
    kind: Kind
    in_own_units: bool  # Rather than in those that were chosen when it was ordered.


@dataclass(frozen=True)
class Collection:
    records: dict[Kind, Records] = field(default_factory=dict)
    foreign: dict[Path, ForeignFileError] = field(default_factory=dict)  # Why each was not read.
    plain: dict[Path, Plain] = field(default_factory=dict)
    lists: dict[Path, SiteList] = field(default_factory=dict)
    formats: set[StationFormat] = field(default_factory=set)  # Of the records and plain tables.

    @property
    def publishers(self) -> set[str]:
        return {each.agency.name for each in self.formats}


def _recognised(file: InputFile, formats: Sequence[StationFormat]) -> tuple[StationFormat, Kind]:
    """One format's objection to a file counts only if no other format takes it."""
    objection = f"{file.path} is in no format of station records that xmsc reads."
    for file_format in formats:
        try:
            kind = file_format.recognise(file)
        except ForeignFileError as error:
            objection = str(error)
            continue
        if kind is not None:
            return file_format, kind
    raise ForeignFileError(objection)


def _identified(
    file: InputFile, formats: Sequence[StationFormat]
) -> tuple[StationFormat, Kind] | SiteList:
    try:
        return _recognised(file, formats)
    except XmscError:
        for each in formats:
            sites = each.list_of_sites(file) if each.list_of_sites else None
            if sites is not None:
                return SiteList(each.agency, sites)
        raise


def opened(path: Path, formats: Sequence[StationFormat], request: Request) -> InputFile:
    """A long file is read to its end only if some format knows its start."""
    if is_workbook(path):
        return request.file(path, "")
    start, is_whole = read_start(path)
    if is_whole:
        return request.file(path, start)
    try:
        _identified(request.file(path, start), formats)
    except ForeignFileError:
        raise
    except XmscError:
        pass  # The cut may be the cause.
    return request.file(path, read_text(path))


def site_list(path: Path, formats: Sequence[StationFormat]) -> SiteList | None:
    """None unless the file is an agency's list of its stations."""
    listing = [each for each in formats if each.list_of_sites]
    if listing:
        with suppress(ForeignFileError):
            found = _identified(opened(path, listing, Request()), listing)
            return found if isinstance(found, SiteList) else None
    return None


def _place_stations(collection: Collection, parts: Sequence[tuple[Agency, Observations]]) -> None:
    """A list adds to what a station's own file says of it."""
    known: dict[str, dict[str, Site]] = {}
    for each in collection.lists.values():
        known.setdefault(each.agency.name, {}).update(each.sites)
    for agency, part in parts:
        sites = known.get(agency.name, {})
        for station in filter(sites.__contains__, part.ids):
            part.sites[station] = sites[station] | part.sites.get(station, {})


def _unit_is_of_own_numbers(
    paths: Iterable[Path], formats: Sequence[StationFormat], request: Request
) -> bool:
    """It must be so of all the station files, since it may be meant for one that states none."""
    answers = []
    for path in paths:
        with suppress(XmscError):  # It is told when the files are read.
            file = opened(path, formats, request)
            answers.append(request.unit_is_of_own_numbers(file, *_recognised(file, formats)))
            if not answers[-1]:
                return False
    return bool(answers)


def collect(
    paths: Iterable[Path],
    formats: Sequence[StationFormat],
    only: str | None = None,
    request: Request | None = None,
    lists: Mapping[Path, SiteList] | None = None,
) -> Collection:
    """Sort files by kind. If `only` names a kind, the files of other kinds are merely listed.

    `lists` place the stations, as do any that are found among the files.
    """
    request = request or Request()
    paths = list(paths)
    if request.has_only_a_unit and _unit_is_of_own_numbers(paths, formats, request):
        request = replace(request, plain=True)
    collection = Collection()
    faults: dict[Path, XmscError] = {}  # Of files that may turn out to be companions.
    for path in paths:
        try:
            file = opened(path, formats, request)
            found = _identified(file, formats)
        except ForeignFileError as error:
            # Its traceback would keep the file's text and cells alive.
            collection.foreign[path] = ForeignFileError(str(error))
            continue
        except XmscError as error:
            if not any(each.comes_with(path) for each in formats):
                raise
            faults[path] = error
            continue
        if isinstance(found, SiteList):
            collection.lists[path] = found
            continue
        file_format, kind = found
        collection.formats.add(file_format)
        if request.wants_plain(file, file_format, kind):
            in_own_units = file_format.units_known(file) != "asked"
            collection.plain[path] = Plain(file_format, kind, in_own_units)
            continue
        records = collection.records.setdefault(kind, Records(kind, request.to_read))
        records.paths.append(path)
        if only in (None, kind):
            records.add(file, file_format)

    for path in [*faults, *collection.foreign]:
        if any(each.comes_with(path) for each in collection.formats):
            collection.foreign.pop(path, None)
        elif path in faults:
            raise faults[path]
    for records in collection.records.values():
        records.read_the_rest()
    parts = [part for records in collection.records.values() for part in records.parts]
    collection.lists.update(lists or {})
    _place_stations(collection, parts)
    set_stations_apart(parts)
    return collection


def warn_of_skipped(paths: Sequence[Path]) -> None:
    if paths:
        warn(f"Skipped what is not a file of records: {listed((path.name for path in paths), 8)}.")
