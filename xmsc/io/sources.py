"""Open whatever a user points at: NetCDF, Zarr, GRIB, station files, tables, or a database."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from xmsc.durations import DAY
from xmsc.errors import XmscError, listed
from xmsc.io import formats
from xmsc.io.archive import Source, maxima_sources, open_archive
from xmsc.io.collection import collect, warn_of_skipped
from xmsc.io.files import find_files
from xmsc.io.maxima_table import maxima_sheet, read_maxima, record_beside
from xmsc.io.netcdf import is_gridded
from xmsc.io.pcds.connection import is_database
from xmsc.io.sheet import Sheet
from xmsc.io.tables.reader import read_tables
from xmsc.io.vocabulary import KINDS
from xmsc.results.options import Options
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim

SOURCE_KINDS = (*KINDS, "netcdf", "table")
_STEP_KINDS = ("hourly", "daily", "monthly")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm")
_NOT_TABLES = (".", "~", "readme", "licen")  # How their names start.


def files_of(paths: Sequence[str]) -> dict[Path, bool]:
    local = [path for path in paths if not is_database(path)]
    return find_files(local) if local else {}


def _could_be_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.name.lower().startswith(_NOT_TABLES)


def _step_kind(source: Source) -> str | None:
    """The `kind` that chooses it. Grids go by their step, and any under a day counts as hourly."""
    if source.kind != "netcdf":
        return source.kind
    try:
        axis = TimeAxis.of(source.dataset, find_time_dim(source.dataset), Options())
    except XmscError:
        return None
    if axis.unit == "second":
        return "hourly" if axis.step < DAY else "daily"
    return "monthly" if axis.unit == "month" else None


def _way_to_choose(source: Source, sources: Sequence[Source]) -> str:
    others = [other for other in sources if other is not source]
    station_kinds = {other.kind for other in sources}
    kinds = [None, source.kind]
    if _step_kind(source) not in station_kinds:  # Station files have first claim on their kind.
        kinds.append(_step_kind(source))
    for kind in kinds:
        rivals = [
            other
            for other in others
            if kind is None or kind == (other.kind if kind == source.kind else _step_kind(other))
        ]
        taken = {name for other in rivals for name in other.dataset.data_vars}
        own = [str(name) for name in source.dataset.data_vars if name not in taken]
        if own:
            by_name = [f'variables="{own[0]}" (--var)'] if rivals else []
            by_kind = [f'kind="{kind}" (--kind)'] if kind else []
            return " and ".join([*by_name, *by_kind])
    return f"only its files ({listed((path.name for path in source.files), 3)})"


def several_sources(sources: Sequence[Source]) -> XmscError:
    """The refusal of input that is not one Dataset, with a way to choose each of its parts."""
    choices = [
        f"For {listed(source.dataset.data_vars, 8)} ({source.kind}, "
        f"{source.step_text or 'no time'}), give {_way_to_choose(source, sources)}."
        for source in sources
    ]
    return XmscError(f"The input has several time steps or grids. {' '.join(choices)}")


def _own_maxima(tables: Sequence[Path], table: Mapping[str, Any]) -> dict[Path, Sheet]:
    """Those that xmsc wrote, unless the user says how the tables are laid out."""
    if {"time", "station", "layout"} & set(table):
        return {}
    sheets = {path: maxima_sheet(path) for path in tables}
    decimal = table.get("decimal")
    return {path: replace(sheet, decimal=decimal) for path, sheet in sheets.items() if sheet}


def open_files(
    files: Mapping[Path, bool],
    *,
    kind: str | None,
    variables: Sequence[str],
    dim: str | None,
    table: Mapping[str, Any],
    damage_folder: Path | None,
    options: Mapping[str, Any] | None = None,
) -> list[Source]:
    """`files` says which were named outright. Others are skipped if they hold no records.

    `table` holds arguments of `open_table`. `options` are those of the series, such as `extreme`,
    which tell what a table of annual maxima does not.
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
    own = _own_maxima(tables, table)
    if len(own) < len(tables):  # Beside other tables, they are more likely a result than input.
        tables = [path for path in tables if files[path] or path not in own]
    kinds = [name for name, paths in (("netcdf", gridded), ("table", tables)) if paths]
    kinds += collection.records
    if not kinds:
        raise XmscError(f"None of these is a file of records: {listed(files, 8)}.")
    by_step = kind in _STEP_KINDS and kind not in kinds and bool(gridded)
    if kind is not None and kind not in kinds and not by_step:
        raise XmscError(f"No input is of the kind {kind!r}. They are: {listed(kinds)}.")
    used = {*tables, *map(record_beside, own)}
    warn_of_skipped([path for path in collection.foreign if path not in used])

    if by_step:
        grids = open_archive(gridded, variables, dim, damage_folder)
        chosen = [source for source in grids if _step_kind(source) == kind]
        if not chosen:
            steps = dict.fromkeys([*kinds, *filter(None, map(_step_kind, grids))])
            raise XmscError(f"No input is of the kind {kind!r}. They are: {listed(steps)}.")
        return chosen
    wanted = kinds if kind is None else [kind]
    sheets = [own[path] for path in tables if path in own and "table" in wanted]
    maxima = read_maxima(sheets, variables, options or {}) if sheets else []
    tables = [path for path in tables if path not in own]
    if "netcdf" in wanted:
        sources = open_archive(gridded, variables, dim, damage_folder, maxima)
    else:
        sources = maxima_sources(maxima, variables, "table")
    if "table" in wanted and tables:
        dataset, unread = read_tables(tables, variables, **table)
        sources.append(Source(dataset, "table", tables, unread=unread))
    for records in collection.records.values():
        if records.kind in wanted:
            sources.append(Source(records.dataset(), records.kind, records.paths))
    return sources
