"""Open many gridded files as one dataset for each time step and grid."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.io.damage import DamagedFileError, note_damage
from xmsc.io.decoding import ArchiveDecoder
from xmsc.io.files import digest
from xmsc.io.grids.delivered import as_record, datasets_in, laid_out
from xmsc.io.grids.times import TIME
from xmsc.io.joining.maxima import Maxima, holds_maxima, joined_maxima
from xmsc.io.joining.positions import Positions
from xmsc.io.joining.steps import records_by_step
from xmsc.io.joining.whole import alike, whole_variable
from xmsc.io.library import is_read_under_lock
from xmsc.io.parts import MEAN_YEAR, MONTH, YEARS, Part, content_of
from xmsc.results.options import Options
from xmsc.results.stored import is_result
from xmsc.series.accumulation import with_accumulation_noted
from xmsc.series.blocks import in_one_layer
from xmsc.series.calendars import holds_dates
from xmsc.series.graphs import making_many_objects
from xmsc.series.labels import could_label
from xmsc.series.missing import holds_numbers
from xmsc.series.producers import as_download
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim
from xmsc.series.variables import measured_names, with_context


@dataclass(frozen=True)
class Span:
    """The ticks between which a file holds a variable."""

    path: Path
    first: int
    last: int


@dataclass(frozen=True)
class Source:
    """A dataset with one time step, and where it came from."""

    dataset: xr.Dataset
    kind: str
    files: list[Path]
    spans: dict[str, list[Span]] = field(default_factory=dict)  # By variable, for NetCDF and Zarr.
    unread: Sequence[str] = ()  # Variables of a table that were not asked for.
    is_locked: bool = False  # Whether threads must take turns to read any of its files.
    uncut_bytes: int = 0  # Of its lazy values, before a job chose its places and period.

    @property
    def lazy_bytes(self) -> int:
        return sum(array.nbytes for array in self.dataset.data_vars.values()) if self.spans else 0

    @cached_property
    def step_text(self) -> str | None:
        """None if it has no time axis."""
        try:
            return TimeAxis.of(self.dataset, find_time_dim(self.dataset), Options()).step_text
        except XmscError:
            return None


@dataclass(frozen=True)
class _Opened:
    """A file, or one of the datasets in it."""

    path: Path
    dataset: xr.Dataset
    time: str | None = None
    names: Sequence[str] = ()  # Of its time series. A result or a fixed field has none.
    objection: str = ""  # Why it has none.


def _span(part: Part) -> Span:
    first = int(part.ticks.min())
    last = int(part.ticks.max())
    if part.calendar == YEARS:  # A year may start in any month.
        return Span(part.path, first - MONTH, last + round(2 * MEAN_YEAR))
    return Span(part.path, first, last)


def merged(arrays: Sequence[xr.DataArray], join: Literal["outer", "exact"]) -> xr.Dataset:
    # Such as the heights of temperature and wind, which cannot both be the coordinate `height`.
    scalars: dict[Hashable, set[object]] = defaultdict(set)
    for array in arrays:
        for name, coord in array.coords.items():
            if not coord.ndim:
                scalars[name].add(content_of(coord))
    clashing = [name for name, values in scalars.items() if len(values) > 1]
    arrays = [array.drop_vars(clashing, errors="ignore") for array in arrays]
    dataset = xr.merge(arrays, join=join, compat="override", combine_attrs="override")
    return dataset.drop_attrs(deep=False)


def _source(variables: Sequence[list[Part]], arrays: Sequence[xr.DataArray]) -> Source:
    spans = {str(parts[0].array.name): [_span(part) for part in parts] for parts in variables}
    paths = list(dict.fromkeys(part.path for parts in variables for part in parts))
    return Source(merged(arrays, "outer"), "netcdf", paths, spans)


def maxima_sources(maxima: Sequence[Maxima], names: Sequence[str], kind: str) -> list[Source]:
    return [Source(each.dataset, kind, each.paths) for each in joined_maxima(maxima, names)]


def _series_in(
    path: Path, dataset: xr.Dataset, names: Sequence[str], dim: str | None, labels: Sequence[str]
) -> _Opened:
    if is_result(dataset.attrs) or holds_maxima(dataset):
        return _Opened(path, dataset)
    dataset = laid_out(dataset, path, names, dim)
    try:
        time = find_time_dim(dataset, dim)
    except XmscError as error:
        return _Opened(path, dataset, objection=f" {path.name}: {error}")
    times = dataset[time].values
    if not times.size or not (holds_dates(times) or times.dtype.kind in "iuf"):
        return _Opened(path, dataset)
    # Categories measure nothing, so they are read only if they are asked for.
    asked = [
        name
        for name in (*names, *labels)
        if name in dataset.data_vars and time in dataset[name].dims and holds_numbers(dataset[name])
    ]
    return _Opened(
        path, dataset, time, list(dict.fromkeys([*measured_names(dataset, time), *asked]))
    )


def _datasets(
    paths: Sequence[Path], damage_folder: Path | None
) -> Iterator[tuple[Path, xr.Dataset]]:
    decoder = ArchiveDecoder()
    for path in paths:
        try:
            datasets = datasets_in(path, damage_folder, decoder)
        except DamagedFileError as error:
            note_damage(path, damage_folder, error.args[1])
            continue
        for dataset in datasets:
            yield path, dataset


def _parts(
    files: Sequence[_Opened], names: Sequence[str], labels: Sequence[str]
) -> list[list[Part]]:
    """Those of each variable. If none has one of the `names`, all are given, to choose from."""
    offered = {name for file in files for name in file.names}
    wanted = offered.intersection(names) or offered
    wanted |= {
        name
        for file in files
        for name in file.names
        if could_label(name, file.dataset.variables[name].attrs, labels)
    }
    positions = Positions()
    variables = defaultdict(list)
    for file in files:
        own = [name for name in file.names if name in wanted]
        if own and file.time is not None:
            dataset = positions.settled(file.dataset, file.time)
            for name in own:
                array = as_record(with_context(dataset[name], dataset, file.time))
                variables[name].append(Part.of(file.path, array, file.time, dataset.attrs))
    return [alike(parts) for parts in _on_one_dim(list(variables.values()))]


def _on_one_dim(variables: list[list[Part]]) -> list[list[Part]]:
    """Where files name their dates differently, all take the name `time`."""
    dims = {part.dim for parts in variables for part in parts if part.calendar != YEARS}
    if len(dims) < 2:
        return variables
    return [
        [part if part.calendar == YEARS else part.on(TIME) for part in parts] for parts in variables
    ]


def _rhythm(parts: list[Part], array: xr.DataArray) -> Hashable:
    """What variables must share to lie on one axis. Noon and midnight would interleave."""
    steps = {(part.step, int(part.ticks[0]) % part.step) for part in parts if part.step}
    if not steps or max(steps)[0] == MONTH:
        return content_of(array[parts[0].dim])
    return frozenset(steps)


def _by_step_and_grid(variables: Iterable[list[Part]]) -> list[Source]:
    groups: dict[Hashable, list[tuple[list[Part], xr.DataArray]]] = defaultdict(list)
    for parts in variables:
        for record in records_by_step(parts):
            first = record[0]
            array = whole_variable(record)
            array = array.copy(deep=False, data=in_one_layer(array.data))
            if first.calendar != YEARS:
                if any(part.is_download for part in record):
                    array = as_download(array, first.dim)
                array = with_accumulation_noted(array, first.dim)
            others = sorted(str(dim) for dim in array.dims if dim != first.dim)
            grid = digest(others, *(content_of(array[dim]) for dim in others))
            groups[_rhythm(record, array), first.calendar, first.dim, grid].append((record, array))
    return [_source(*zip(*group, strict=True)) for group in groups.values()]


def _warn_of_unused(unused: Sequence[_Opened], series: Sequence[_Opened]) -> None:
    names = {name for file in series for name in file.names}
    for file in unused:
        if not is_result(file.dataset.attrs) and names.intersection(file.dataset.data_vars):
            raise XmscError(
                f"{file.path} has no time dimension, so it cannot join the other files."
            )
    if unused:
        warn(f"Skipped results and fixed fields: {listed((file.path.name for file in unused), 8)}.")


@making_many_objects()
def open_archive(
    paths: Sequence[Path],
    names: Sequence[str] = (),
    dim: str | None = None,
    damage_folder: Path | None = None,
    more_maxima: Sequence[Maxima] = (),
    labels: Sequence[str] = (),
) -> list[Source]:
    """One source for each time step and grid. With `names`, other variables are left alone.

    `more_maxima` were read from other kinds of file, and join any that are among these. The
    `labels` of a split are read too.
    """
    files = []
    locked = set()
    for path, dataset in _datasets(paths, damage_folder):
        files.append(_series_in(path, dataset, names, dim, labels))
        if is_read_under_lock(dataset):
            locked.add(path)
    series = [file for file in files if file.names]
    maxima = list(more_maxima)
    unused = []
    for file in files:
        # Beside time series, what a job wrote is more likely their result than more input.
        if holds_maxima(file.dataset) and not (series and is_result(file.dataset.attrs)):
            maxima.append(Maxima([file.path], file.dataset))
        elif not file.names:
            unused.append(file)
    if not series and not maxima:
        if len(files) == 1:
            return [Source(files[0].dataset, "netcdf", [files[0].path])]
        objection = next((file.objection for file in files if file.objection), "")
        raise XmscError(
            f"None of these holds a time series that can be read: {listed(paths, 8)}.{objection}"
        )
    _warn_of_unused(unused, series)
    sources = _by_step_and_grid(_parts(series, names, labels))
    sources = [replace(each, is_locked=not locked.isdisjoint(each.files)) for each in sources]
    return sources + maxima_sources(maxima, names, "netcdf")
