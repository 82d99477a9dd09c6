"""Open many NetCDF files as one dataset for each time step and grid."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import xarray as xr

from xmsc.durations import DAY
from xmsc.errors import XmscError, listed, warn
from xmsc.io.files import digest, fingerprint
from xmsc.io.netcdf import DamagedFileError, damage_note, open_file
from xmsc.io.parts import Part, content_of, whole_variable
from xmsc.results.options import Options
from xmsc.results.stored import is_result
from xmsc.series.calendars import holds_dates
from xmsc.series.timeaxis import TimeAxis, find_time_dim
from xmsc.series.variables import measured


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

    @cached_property
    def step_text(self) -> str | None:
        """None if it has no time axis."""
        try:
            return TimeAxis.of(self.dataset, find_time_dim(self.dataset), Options()).step_text
        except XmscError:
            return None


def _with_time_dim(dataset: xr.Dataset) -> xr.Dataset:
    """A file of one map may hold its time as a scalar."""
    dated = [
        name for name, coord in dataset.coords.items() if holds_dates(coord.values.ravel()[:1])
    ]
    scalars = [name for name in dated if name in ("time", "valid_time")]
    if scalars and all(not dataset[name].ndim for name in dated):
        return dataset.drop_vars(scalars[:-1]).expand_dims(scalars[-1])
    return dataset


def _source(variables: Sequence[list[Part]], arrays: Sequence[xr.DataArray]) -> Source:
    # Such as the heights of temperature and wind, which cannot both be the coordinate `height`.
    scalars: dict[Hashable, set[object]] = defaultdict(set)
    for array in arrays:
        for name, coord in array.coords.items():
            if not coord.ndim:
                scalars[name].add(coord.item())
    clashing = [name for name, values in scalars.items() if len(values) > 1]
    arrays = [array.drop_vars(clashing, errors="ignore") for array in arrays]
    dataset = xr.merge(
        arrays, join="outer", compat="override", combine_attrs="override"
    ).drop_attrs(deep=False)
    spans = {
        str(parts[0].array.name): [
            Span(part.path, part.ticks.min(), part.ticks.max()) for part in parts
        ]
        for parts in variables
    }
    return Source(
        dataset,
        "netcdf",
        list(dict.fromkeys(part.path for parts in variables for part in parts)),
        spans,
    )


def _parts_of(path: Path, dataset: xr.Dataset, dim: str | None) -> list[Part]:
    """None for a stored result, or a file of fixed fields."""
    try:
        time = find_time_dim(dataset, dim)
        if not dataset.sizes[time] or is_result(dataset.attrs):
            return []
        arrays = measured(dataset, time)
    except XmscError:
        return []
    return [Part.of(path, array, time) for array in arrays]


def _by_step_and_grid(variables: Iterable[list[Part]]) -> list[Source]:
    groups: dict[Hashable, list[tuple[list[Part], xr.DataArray]]] = defaultdict(list)
    for parts in variables:
        steps = [part.step for part in parts]
        usual = next((step for step in steps if step is not None), None)
        for step in dict.fromkeys(step or usual for step in steps):
            own = [part for part, its in zip(parts, steps, strict=True) if (its or usual) == step]
            array = whole_variable(own)
            first = own[0]
            grid = digest(
                *(
                    content_of(array[dim])
                    for dim in sorted(map(str, array.dims))
                    if dim != first.dim
                )
            )
            # Stamps at noon and at midnight would interleave, so they are kept apart.
            phase = (
                int(first.ticks[0]) % step
                if step and step < 28 * DAY
                else content_of(array[first.dim])
            )
            groups[step, phase, first.calendar, first.dim, grid].append((own, array))
    return [_source(*zip(*group, strict=True)) for group in groups.values()]


def open_archive(
    paths: Sequence[Path],
    names: Sequence[str] = (),
    dim: str | None = None,
    damage_folder: Path | None = None,
) -> list[Source]:
    """One source for each time step and grid. With `names`, other variables are left alone."""
    parts: dict[Hashable, list[Part]] = defaultdict(list)
    others: list[Source] = []
    for path in paths:
        try:
            dataset = _with_time_dim(open_file(path, damage_folder))
        except DamagedFileError:
            if damage_folder is None:
                raise
            damage_note(damage_folder, fingerprint(path)).touch()
            continue
        found = _parts_of(path, dataset, dim)
        if not found:
            others.append(Source(dataset, "netcdf", [path]))
        for part in found:
            parts[part.array.name].append(part)
    if not parts and len(others) == 1:
        return others
    if not parts:
        raise XmscError(f"None of these holds a time series that can be read: {listed(paths, 8)}.")
    for other in others:
        if not is_result(other.dataset.attrs) and set(other.dataset.data_vars) & set(parts):
            raise XmscError(
                f"{other.files[0]} has no time dimension, so it cannot join the other files."
            )
    if others:
        warn(
            "Skipped results and fixed fields: "
            f"{listed((other.files[0].name for other in others), 8)}."
        )
    return _by_step_and_grid(
        [own for name, own in parts.items() if name in names] or parts.values()
    )
