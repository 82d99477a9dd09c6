"""Open whatever a user points at: NetCDF, Zarr, GRIB, station files, tables, or a database."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from xmsc.durations import DAY
from xmsc.errors import XmscError, listed
from xmsc.io import formats, packed
from xmsc.io.archive import Source, maxima_sources, open_archive
from xmsc.io.choice import StationSource
from xmsc.io.collection import Collection, Records, collect, site_list, warn_of_skipped
from xmsc.io.eccc.elements import ECCC
from xmsc.io.files import find_files, find_text_files, with_archives_opened
from xmsc.io.headings import check_mixture, require_headings
from xmsc.io.maxima_table import maxima_sheet, read_maxima, record_beside
from xmsc.io.netcdf import is_gridded
from xmsc.io.pcds.connection import is_database
from xmsc.io.request import Request
from xmsc.io.sheet import Sheet
from xmsc.io.table_files import could_be_table
from xmsc.io.table_options import warn_of_unused, with_coordinates, with_sites
from xmsc.io.tables.reader import read_tables
from xmsc.io.tables.site_values import read_site_values
from xmsc.io.vocabulary import KINDS
from xmsc.results.dimensions import STATION
from xmsc.results.options import Options
from xmsc.series.labels import could_label
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim

SOURCE_KINDS = (*KINDS, "netcdf", "table", "sites")
_STEP_KINDS = ("hourly", "daily", "monthly")
_LAYOUT_OPTIONS = frozenset({"time", "station", "layout"})


def files_of(paths: Sequence[str]) -> dict[Path, bool]:
    local = [path for path in paths if not is_database(path)]
    return find_files(local) if local else {}


def holds_grids(path: Path) -> bool:
    """They are read in place, which the libraries cannot do through a compression."""
    if path.name.startswith("._") or packed.real_file(path) != path:
        return False
    may_be_compressed = path.suffix.lower() in packed.COMPRESSED_SUFFIXES and path.is_file()
    return not (may_be_compressed and packed.is_compressed(path)) and is_gridded(path)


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
    # Annual peaks share their main variable with the days, so a name would choose a lesser one.
    kinds: list[str | None] = [source.kind] if source.kind == "annual" else [None, source.kind]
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
    if not _LAYOUT_OPTIONS.isdisjoint(table):
        return {}
    sheets = {path: maxima_sheet(path, table.get("sheet")) for path in tables}
    decimal = table.get("decimal")
    return {path: replace(sheet, decimal=decimal) for path, sheet in sheets.items() if sheet}


def _prefers_plain(kind: str | None, table: Mapping[str, Any]) -> bool | None:
    """Whether agencies' files are to open as plain tables. None leaves it to the names."""
    if kind is not None:
        return kind == "table"
    return None if _LAYOUT_OPTIONS.isdisjoint(table) else True


def _other_files(
    files: Mapping[Path, bool], gridded: Sequence[Path], coordinates: Sequence[Path]
) -> dict[Path, bool]:
    """Those that may be station files or tables, in order."""
    opened = with_archives_opened({path: files[path] for path in files.keys() - set(gridded)})
    positions = {path.resolve() for path in coordinates}
    return {
        path: opened[path]
        for path in sorted(opened)
        if not positions or path.resolve() not in positions
    }


def _table_source(
    tables: list[Path], collection: Collection, request: Request, table: Mapping[str, Any]
) -> Source:
    dataset, unread = read_tables(tables, request.to_read, split_by=request.labels, **table)
    # Only now are the names of a table's own directions known.
    if directions := [name for name in unread if could_label(name, {}, request.labels)]:
        dataset, unread = read_tables(tables, [*request.to_read, *directions], **table)
    check_mixture(collection, request, list(map(str, dataset.data_vars)))
    publishers = {each.format.agency.name for each in collection.plain.values()}
    if len(publishers) == 1 and collection.plain.keys() >= set(tables):
        for each in collection.lists.values():
            if each.agency.name in publishers:
                dataset = with_sites(dataset, each.sites, overrule=False)
    return Source(dataset, "table", tables, unread=unread)


def _station_source(records: Records) -> StationSource:
    return StationSource(
        records.dataset(),
        records.kind,
        records.paths,
        unread=list(records.unread),
        took_units=any(part.took_units for _, part in records.parts),
        converted=frozenset(
            name for agency, part in records.parts if agency != ECCC for name in part.values
        ),
    )


def _require_one_use_of_units(collection: Collection) -> None:
    parts = [part for records in collection.records.values() for _, part in records.parts]
    if collection.plain and any(part.took_units for part in parts):
        raise XmscError(
            f"units (--units) could be meant for the columns of {listed(collection.plain, 3)}, "
            "or for the other files, which state no units. Read them apart."
        )


def _in_real_files(source: Source) -> Source:
    return replace(source, files=list(dict.fromkeys(map(packed.real_file, source.files))))


@packed.keeping_directories()
def open_files(
    files: Mapping[Path, bool],
    *,
    kind: str | None,
    variables: Sequence[str],
    dim: str | None,
    table: Mapping[str, Any],
    damage_folder: Path | None,
    options: Mapping[str, Any] | None = None,
    units: str | Mapping[str, str] | None = None,
    mentioned: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> list[Source]:
    """`files` says which were named outright. Others are skipped if they hold no records.

    `table` holds arguments of `open_table`. `options` are those of the series, such as `extreme`,
    which tell what a table of annual maxima does not. `units` are for station files that state
    none. `mentioned` are any other names by which the call refers to its input. `labels` are
    the names that a split wants, which are read beside the variables if they are there.
    """
    if kind == "sites":
        paths = list(files)
        codes = table.get("missing", ())
        dataset, unread = read_site_values(paths, variables, codes, table.get("decimal"))
        return [Source(dataset, kind, paths, unread=unread)]
    gridded = list(filter(holds_grids, files))
    coordinates = list(find_text_files(table["coordinates"])) if "coordinates" in table else []
    others = _other_files(files, gridded, coordinates)
    lists = {path: each for path in coordinates if (each := site_list(path, formats.FORMATS))}
    plain = _prefers_plain(kind, table)
    request = Request(variables, units, table.get("sheet"), plain, mentioned, labels)
    collection = collect(others, formats.FORMATS, kind, request, lists)
    _require_one_use_of_units(collection)
    if any(each.agency.name in collection.publishers for each in lists.values()):
        table = {name: value for name, value in table.items() if name != "coordinates"}

    # Beside other records, a table that nobody named is more likely a list or a note.
    tables_expected = kind == "table" or not (gridded or collection.records)
    tables = [
        path
        for path in collection.foreign
        if others[path] or (tables_expected and could_be_table(path))
    ]
    own = _own_maxima(tables, table)
    tables = sorted([*tables, *collection.plain])
    if len(own) < len(tables):  # Beside other tables, they are more likely a result than input.
        tables = [path for path in tables if others[path] or path not in own]
    kinds = [name for name, paths in (("netcdf", gridded), ("table", tables)) if paths]
    kinds += collection.records
    if not kinds:
        raise XmscError(f"None of these is a file of records: {listed(others or files, 8)}.")
    by_step = kind in _STEP_KINDS and kind not in kinds and bool(gridded)
    if kind is not None and kind not in kinds and not by_step:
        raise XmscError(f"No input is of the kind {kind!r}. They are: {listed(kinds)}.")
    used = {*tables, *map(record_beside, own)}
    warn_of_skipped([path for path in collection.foreign if path not in used])

    if by_step:
        grids = open_archive(gridded, variables, dim, damage_folder, labels=labels)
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
        sources = open_archive(gridded, variables, dim, damage_folder, maxima, labels)
    else:
        sources = maxima_sources(maxima, variables, "table")
    table_ids = []
    if "table" in wanted and tables:
        sources.append(_table_source(tables, collection, request, table))
        table_ids = list(sources[-1].dataset.indexes.get(STATION, []))
    records = [each for each in collection.records.values() if each.kind in wanted]
    if records and not table_ids and not sheets:
        warn_of_unused(table, records, collection.formats)
    stations: Sequence[Source] = [_station_source(each) for each in records]
    if "coordinates" in table:
        stations = with_coordinates(stations, table["coordinates"], table_ids)
    sources += stations
    require_headings(sources, collection, request, table)
    return [_in_real_files(source) for source in sources]
