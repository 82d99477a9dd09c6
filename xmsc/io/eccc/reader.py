"""Open any mix of ECCC's files, recognising each by its content."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice, warn
from xmsc.io.eccc import fixed_width, idf_text
from xmsc.io.eccc.downloads import is_untouched, joined_sheet
from xmsc.io.eccc.elements import FALSE_ZERO, SOURCE, attributes
from xmsc.io.eccc.tables import Table, find_table, observations, read_tables
from xmsc.io.files import ForeignFileError, Paths, find_files, read_text
from xmsc.io.sheet import is_workbook, read_rows, split_text
from xmsc.io.stations import Observations, assemble

KINDS = ("daily", "hourly", "monthly", "idf")
LONGEST_CALM = np.timedelta64(60, "D")
_MOST_TEXT_HELD = 2**24
_MOST_TABLES_HELD = 12  # Their text then stays in the cache until it is parsed.


@dataclass
class Collection:
    """What has been read so far, by kind."""

    parts: dict[str, list[Observations]] = field(default_factory=lambda: defaultdict(list))
    tables: dict[str, list[Table]] = field(default_factory=lambda: defaultdict(list))
    files: dict[str, list[Path]] = field(default_factory=lambda: defaultdict(list))
    headed: dict[str, Table] = field(default_factory=dict)  # A table under each first line.
    bodies: dict[str, dict[Path, str]] = field(default_factory=lambda: defaultdict(dict))

    def add(self, path: Path, only: str | None = None) -> None:
        text = "" if is_workbook(path) else read_text(path)
        for kind, recognise, read in (
            ("idf", idf_text.is_idf, idf_text.read_idf),
            ("daily", fixed_width.is_dly, fixed_width.read_dly),
            ("daily", fixed_width.is_ahccd, fixed_width.read_ahccd),
        ):
            if recognise(text):
                self.files[kind].append(path)
                self.parts[kind] += read(path, text) if only in (None, kind) else []
                return
        heading, _, body = text.partition("\n")
        like = self.headed.get(heading)
        if like is not None and is_untouched(body, len(like.sheet.header)):
            self.files[like.kind].append(path)
            if only in (None, like.kind):
                self.bodies[heading][path] = body
            if sum(map(len, self.bodies[heading].values())) > _MOST_TEXT_HELD:
                self._read_bodies(heading)
            return
        table = find_table(split_text(path, text) if text else read_rows(path))
        if (
            heading.startswith('"')
            and len(heading.split('","')) == len(table.sheet.header)
            and 2 in table.sheet.lines[:1]
        ):
            self.headed[heading] = table
        self.files[table.kind].append(path)
        if only in (None, table.kind):
            self.tables[table.kind].append(table)
            if len(self.tables[table.kind]) >= _MOST_TABLES_HELD:
                self.parts[table.kind] += read_tables(self.tables.pop(table.kind))

    def _read_bodies(self, heading: str) -> None:
        like, bodies = self.headed[heading], self.bodies.pop(heading)
        if bodies and (sheet := joined_sheet(like.sheet.header, bodies)) is not None:
            self.parts[like.kind].append(observations(Table(like.kind, sheet, {})))
        else:
            texts = {path: f"{heading}\n{body}" for path, body in bodies.items()}
            self.tables[like.kind] += [find_table(split_text(*each)) for each in texts.items()]

    def dataset(self, kind: str) -> xr.Dataset:
        for heading in list(self.bodies):
            self._read_bodies(heading)
        parts = self.parts[kind] + read_tables(self.tables[kind])
        if kind == "idf":
            return idf_text.assemble_idf(parts).assign_attrs(source=SOURCE)
        drop_false_zeros(parts)
        return assemble(parts, attributes(kind), kind).assign_attrs(source=SOURCE)


def drop_false_zeros(parts: list[Observations]) -> None:
    """Months on end of unflagged zero gusts are a missing sensor, not a calm."""
    parts = [part for part in parts if "gust" in part.values]
    suspects = {
        part.ids[n]
        for part in parts
        for n in np.unique(part.stations[(part.values["gust"] == 0) & (part.flags["gust"] == "")])
    }
    for station in sorted(suspects):
        own = [
            (part, np.isin(part.stations, np.flatnonzero(np.array(part.ids) == station)))
            for part in parts
        ]
        zeros = [
            (part.values["gust"] == 0) & (part.flags["gust"] == "") & rows for part, rows in own
        ]
        windy = np.sort(
            np.concatenate([part.times[(part.values["gust"] > 0) & rows] for part, rows in own])
        )
        calm = np.unique(
            np.concatenate([part.times[rows] for part, rows in zip(parts, zeros, strict=True)])
        )
        spells = np.split(calm, np.flatnonzero(np.diff(np.searchsorted(windy, calm))) + 1)
        false = np.concatenate([calm[:0], *(s for s in spells if s[-1] - s[0] > LONGEST_CALM)])
        for part, rows in zip(parts, zeros, strict=True):
            dropped = rows & np.isin(part.times, false)
            part.values["gust"][dropped], part.flags["gust"][dropped] = np.nan, FALSE_ZERO
        if false.size:
            first, last = false[[0, -1]].astype("M8[D]")
            warn(
                f"Station {station} reports a gust of 0 for months on end, on {false.size} days "
                f"from {first} to {last}. They are read as missing, with the flag {FALSE_ZERO}."
            )


def tell_skipped(paths: list[Path]) -> None:
    if paths:
        warn(f"Skipped what is not a file of records: {listed((path.name for path in paths), 8)}.")


def collect(
    files: Mapping[Path, bool], only: str | None = None
) -> tuple[Collection, dict[Path, XmscError]]:
    """Read the ECCC files, and say why each of the others is not one."""
    collection, foreign = Collection(), {}
    for path in files:
        try:
            collection.add(path, only)
        except ForeignFileError as error:
            foreign[path] = error
    return collection, dict(foreign)


def open_eccc(paths: Paths, *, kind: str | None = None) -> xr.Dataset:
    """Read a file, folder, glob or list of ECCC's station records, in any of its layouts.

    Where the files are of several kinds ("daily", "hourly", "monthly", "idf"), `kind` chooses.
    Each variable's flags are the coordinate `<name>_flag`, and every method honours them.
    """
    if kind is not None:
        require_choice("kind", kind, KINDS)
    files = find_files(paths)
    collection, foreign = collect(files, kind)
    for path, error in foreign.items():
        if files[path] or len(files) == 1:
            raise error
    kinds = list(collection.files)
    if not kinds:
        raise XmscError(f"None of these is in a layout of ECCC's: {listed(foreign, 8)}.")
    if kind is None and len(kinds) > 1:
        raise XmscError(f"The files are of several kinds: {listed(kinds)}. Choose one with kind.")
    if kind is not None and kind not in kinds:
        raise XmscError(f"No file is of the kind {kind!r}. They are: {listed(kinds)}.")
    tell_skipped(list(foreign))
    return collection.dataset(kind or kinds[0])
