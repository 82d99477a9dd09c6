"""Open whatever a user points at: NetCDF, Zarr, station files, tables, or a database."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from xmsc.errors import XmscError, listed
from xmsc.io import formats
from xmsc.io.archive import Source, open_archive
from xmsc.io.collection import collect, warn_of_skipped
from xmsc.io.files import find_files
from xmsc.io.netcdf import is_gridded
from xmsc.io.pcds.connection import is_database
from xmsc.io.table import open_table
from xmsc.io.vocabulary import KINDS

SOURCE_KINDS = (*KINDS, "netcdf", "table")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm")
_NOT_TABLES = (".", "~", "readme", "licen")  # How their names start.


def files_of(paths: Sequence[str]) -> dict[Path, bool]:
    local = [path for path in paths if not is_database(path)]
    return find_files(local) if local else {}


def _could_be_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.name.lower().startswith(_NOT_TABLES)


def open_files(
    files: Mapping[Path, bool],
    *,
    kind: str | None,
    variables: Sequence[str],
    dim: str | None,
    table: Mapping[str, Any],
    damage_folder: Path | None,
) -> list[Source]:
    """`files` says which were named outright. Others are skipped if they hold no records.

    `table` holds arguments of `open_table`.
    """
    gridded = [path for path in files if not path.name.startswith("._") and is_gridded(path)]
    others = sorted(files.keys() - set(gridded))
    if "coordinates" in table:
        coordinates = Path(table["coordinates"]).resolve()
        others = [path for path in others if path.resolve() != coordinates]
    collection = collect(others, formats.FORMATS, only=kind)

    # Beside other records, a table that nobody named is more likely a list or a note.
    tables_expected = kind == "table" or not (gridded or collection.records)
    tables = [
        path
        for path in collection.foreign
        if files[path] or (tables_expected and _could_be_table(path))
    ]
    kinds = [name for name, paths in (("netcdf", gridded), ("table", tables)) if paths]
    kinds += collection.records
    if not kinds:
        raise XmscError(f"None of these is a file of records: {listed(files, 8)}.")
    if kind is not None and kind not in kinds:
        raise XmscError(f"No input is of the kind {kind!r}. They are: {listed(kinds)}.")
    warn_of_skipped([path for path in collection.foreign if path not in tables])

    wanted = kinds if kind is None else [kind]
    sources = []
    if "netcdf" in wanted:
        sources += open_archive(gridded, variables, dim, damage_folder)
    if "table" in wanted:
        sources.append(Source(open_table(tables, **table), "table", tables))
    for records in collection.records.values():
        if records.kind in wanted:
            sources.append(Source(records.dataset(), records.kind, records.paths))
    return sources
