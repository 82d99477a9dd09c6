"""Open whatever a user points at: NetCDF, Zarr, ECCC's files, tables, or a database."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from xmsc.errors import XmscError, listed
from xmsc.io.archive import Source, open_archive
from xmsc.io.eccc.reader import KINDS, collect, tell_skipped
from xmsc.io.files import find_files
from xmsc.io.netcdf import is_gridded
from xmsc.io.pcds.connection import is_database
from xmsc.io.table import open_table

SOURCE_KINDS = (*KINDS, "netcdf", "table")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm")


def files_of(paths: Sequence[str]) -> dict[Path, bool]:
    local = [path for path in paths if not is_database(path)]
    return find_files(local) if local else {}


def _could_be_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.name.lower().startswith(
        (".", "~", "readme", "licen")
    )


def open_files(
    files: Mapping[Path, bool],
    *,
    kind: str | None,
    variables: Sequence[str],
    dim: str | None,
    table: Mapping[str, Any],
    damage_folder: Path | None,
) -> list[Source]:
    """`files` says which were named outright. Others are skipped if they hold no records."""
    gridded = [path for path in files if not path.name.startswith("._") and is_gridded(path)]
    places = Path(table["coordinates"]).resolve() if "coordinates" in table else None
    rest = {path: files[path] for path in files.keys() - set(gridded) if path.resolve() != places}
    collection, foreign = collect(dict(sorted(rest.items())), kind)
    alone = not gridded and not collection.files
    tables = [
        path
        for path in foreign
        if files[path] or ((alone or kind == "table") and _could_be_table(path))
    ]
    found = {"netcdf": gridded, "table": tables, **collection.files}
    kinds = [name for name, paths in found.items() if paths]
    if not kinds:
        raise XmscError(f"None of these is a file of records: {listed(files, 8)}.")
    if kind is not None and kind not in kinds:
        raise XmscError(f"No input is of the kind {kind!r}. They are: {listed(kinds)}.")
    tell_skipped([path for path in foreign if path not in tables])
    sources = []
    for name in kinds if kind is None else [kind]:
        if name == "netcdf":
            sources += open_archive(gridded, variables, dim, damage_folder)
        else:
            dataset = open_table(tables, **table) if name == "table" else collection.dataset(name)
            sources.append(Source(dataset, name, found[name]))
    return sources
