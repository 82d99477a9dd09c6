"""Read station files of any mix of formats into one Dataset for each kind of records."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.io.assembly import assemble, assemble_idf
from xmsc.io.false_zeros import drop_false_zeros
from xmsc.io.files import ForeignFileError
from xmsc.io.station_format import Agency, InputFile, StationFormat
from xmsc.io.stations import Observations
from xmsc.io.vocabulary import FlagRules, Kind, cf_attributes

_MOST_TEXT_HELD = 2**24  # Characters that may wait for their format to read them together.


@dataclass
class Records:
    """The files of one kind, and the observations that have been read from them."""

    kind: Kind
    paths: list[Path] = field(default_factory=list)
    _parts: dict[Agency, list[Observations]] = field(default_factory=lambda: defaultdict(list))
    _waiting: dict[StationFormat, list[InputFile]] = field(default_factory=dict)

    def add(self, file: InputFile, file_format: StationFormat) -> None:
        waiting = self._waiting.setdefault(file_format, [])
        waiting.append(file)
        text_held = sum(len(each.text) for each in waiting)
        if len(waiting) >= file_format.files_at_once or text_held > _MOST_TEXT_HELD:
            self._read_waiting(file_format)

    def _read_waiting(self, file_format: StationFormat) -> None:
        self._parts[file_format.agency] += file_format.read(self._waiting.pop(file_format))

    def dataset(self) -> xr.Dataset:
        for file_format in list(self._waiting):
            self._read_waiting(file_format)
        _require_distinct_stations(self._parts)
        parts = list(chain.from_iterable(self._parts.values()))
        if self.kind == "idf":
            dataset = assemble_idf(parts)
        else:
            drop_false_zeros(parts)
            attrs = cf_attributes(self.kind, _joint_flag_rules(self._parts))
            dataset = assemble(parts, attrs, None if self.kind == "annual" else self.kind)
        credit = "; ".join(sorted(agency.name for agency in self._parts))
        return dataset.assign_attrs(source=credit)


def _require_distinct_stations(parts: Mapping[Agency, Sequence[Observations]]) -> None:
    """Each agency numbers its own stations, so one ID from two of them is two places."""
    owners: dict[str, Agency] = {}
    for agency, own_parts in parts.items():
        for station in chain.from_iterable(part.ids for part in own_parts):
            owner = owners.setdefault(station, agency)
            if owner != agency:
                raise XmscError(
                    f"{owner.name} and {agency.name} each have a station {station}. Read their "
                    "files apart."
                )


def _joint_flag_rules(parts: Mapping[Agency, Sequence[Observations]]) -> FlagRules:
    """A Dataset has one set of rules, which must not change what any agency's flags mean."""
    every = [agency.flag_rules for agency in parts]
    joint = FlagRules(
        not_single=tuple(dict.fromkeys(flag for rules in every for flag in rules.not_single)),
        not_in_totals=tuple(dict.fromkeys(flag for rules in every for flag in rules.not_in_totals)),
    )
    for agency, own_parts in parts.items():
        borrowed = set(joint.not_single) - set(agency.flag_rules.not_single)
        borrowed |= set(joint.not_in_totals) - set(agency.flag_rules.not_in_totals)
        own_flags = [flags for part in own_parts for flags in part.flags.values()]
        for letter in sorted(borrowed):
            if any(np.any(flags == letter) for flags in own_flags):
                raise XmscError(
                    f"The flag {letter} of {agency.name} means something else in the other "
                    "files. Read them apart."
                )
    return joint


@dataclass(frozen=True)
class Collection:
    records: dict[Kind, Records]
    foreign: dict[Path, ForeignFileError]  # Why each of the other files was not read.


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


def collect(
    paths: Iterable[Path], formats: Sequence[StationFormat], only: str | None = None
) -> Collection:
    """Sort files by kind. If `only` names a kind, the files of other kinds are merely listed."""
    collection = Collection(records={}, foreign={})
    for path in paths:
        try:
            file = InputFile.read(path)
            file_format, kind = _recognised(file, formats)
        except ForeignFileError as error:
            # Its traceback would keep the file's text and cells alive.
            collection.foreign[path] = error.with_traceback(None)
            continue
        records = collection.records.setdefault(kind, Records(kind))
        records.paths.append(path)
        if only in (None, kind):
            records.add(file, file_format)
    return collection


def warn_of_skipped(paths: Sequence[Path]) -> None:
    if paths:
        warn(f"Skipped what is not a file of records: {listed((path.name for path in paths), 8)}.")
