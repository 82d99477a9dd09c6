"""Join many NetCDF files into datasets, refusing those that contradict each other."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.io.files import digest
from xmsc.io.netcdf import DamagedFileError, damage_note, open_file
from xmsc.series.calendars import DAY, Calendar, holds_dates
from xmsc.series.timeaxis import find_time_dim
from xmsc.series.variables import STAMP, measured
from xmsc.stats.arrays import Array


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


def _content(coord: xr.DataArray) -> bytes:
    values = coord.values
    # One archive may hold its latitudes in single precision and in double.
    return (
        values.astype("f4").tobytes() if values.dtype.kind == "f" else str(values.tolist()).encode()
    )


@dataclass(frozen=True)
class _Part:
    """One variable of one file."""

    path: Path
    array: xr.DataArray
    dim: str
    ticks: Array
    calendar: str | None
    place: str

    @classmethod
    def of(cls, path: Path, array: xr.DataArray, dim: str) -> "_Part":
        times = array[dim].values
        place = {name: coord for name, coord in array.coords.items() if dim not in coord.dims}
        signature = digest(
            sorted((str(name), size) for name, size in array.sizes.items() if name != dim),
            *(_content(place[name]) for name in sorted(place, key=str)),
        )
        calendar = Calendar.of(times) if holds_dates(times) else None
        ticks = times if calendar is None else calendar.ticks(times)
        return cls(path, array, dim, ticks, None if calendar is None else calendar.name, signature)

    @property
    def step(self) -> int | None:
        """None where there are too few times to tell. All months and years count as one step."""
        gaps = np.diff(np.unique(self.ticks))
        return min(int(np.median(gaps)), 28 * DAY) if len(gaps) > 8 else None

    @property
    def facts(self) -> dict[str, object]:
        """What must be the same in every file."""
        attrs = self.array.attrs
        units = " ".join(str(attrs.get("units", "none")).replace("**", "").split())
        return {
            "units": units,
            "calendars": self.calendar or "standard",
            "time stamps": attrs.get(STAMP, "start"),
        }


def _with_time_dim(dataset: xr.Dataset) -> xr.Dataset:
    """A file of one map may hold its time as a scalar."""
    dated = [
        name for name, coord in dataset.coords.items() if holds_dates(coord.values.ravel()[:1])
    ]
    scalars = [name for name in dated if name in ("time", "valid_time")]
    if scalars and all(not dataset[name].ndim for name in dated):
        return dataset.drop_vars(scalars[:-1]).expand_dims(scalars[-1])
    return dataset


def _without_overlap(parts: list[_Part], joined: xr.DataArray) -> xr.DataArray:
    dim, ticks = parts[0].dim, np.concatenate([part.ticks for part in parts])
    _, first, inverse = np.unique(ticks, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first[inverse] != np.arange(len(ticks)))
    if not repeats.size:
        return joined
    one, other = (joined.variable.isel({dim: rows}) for rows in (first[inverse][repeats], repeats))
    differs = ((one != other) & (one.notnull() | other.notnull())).any(
        [d for d in one.dims if d != dim]
    )
    if (rows := repeats[differs.values]).size:
        owners = np.repeat([part.path for part in parts], [len(part.ticks) for part in parts])
        raise XmscError(
            f"{owners[first[inverse][rows[0]]]} and {owners[rows[0]]} overlap, and give different "
            "values of "
            f"{joined.name!r} for the repeated time {joined[dim].values[rows[0]]}. Leave one out."
        )
    warn(
        f"{repeats.size} time steps of {joined.name!r} are repeated with the same values. Each is "
        "used once."
    )
    return joined.isel({dim: np.sort(first)})


def _along_time(parts: list[_Part]) -> xr.DataArray:
    parts = sorted(parts, key=lambda part: part.ticks.min())
    first, dim = parts[0], parts[0].dim
    joined = first.array
    if len(parts) > 1:
        arrays = [
            part.array if part.dim == dim else part.array.rename({part.dim: dim}) for part in parts
        ]
        bare = [xr.Variable(array.dims, array.data).transpose(*joined.dims) for array in arrays]
        times = np.concatenate([array[dim].values for array in arrays])
        coords = {
            name: coord.variable for name, coord in joined.coords.items() if dim not in coord.dims
        }
        if times.dtype.kind == "O" and first.calendar is None:
            raise XmscError(f"The dates of {first.path} and {parts[-1].path} cannot be joined.")
        joined = xr.DataArray(
            xr.Variable.concat(bare, dim),
            coords | {dim: times},
            name=joined.name,
            attrs=joined.attrs,
        )
        joined.encoding = first.array.encoding
    return _without_overlap(parts, joined)


def _whole(parts: list[_Part]) -> xr.DataArray:
    """One variable from all its files, which may also be tiles or ensemble members."""
    first, places = parts[0], defaultdict(list)
    for part in parts:
        places[part.place].append(part)
        for what, fact in part.facts.items():
            if fact != first.facts[what]:
                raise XmscError(
                    f"{first.path} and {part.path} hold {first.array.name!r} with different "
                    f"{what}: "
                    f"{first.facts[what]} and {fact}. Convert one."
                )
    tiles = [_along_time(group) for group in places.values()]
    if len(tiles) == 1:
        return tiles[0]
    scalars = [name for name, coord in tiles[0].coords.items() if not coord.ndim]
    try:
        xr.align(*tiles, join="exact", exclude=[dim for dim in tiles[0].dims if dim != first.dim])
        members = [name for name in scalars if len({tile[name].item() for tile in tiles}) > 1]
        datasets = [tile.expand_dims(members).to_dataset() for tile in tiles]
        combined = xr.combine_by_coords(
            datasets, join="exact", coords="minimal", compat="override", combine_attrs="override"
        )
        array: xr.DataArray = combined[first.array.name]
        if array.size == sum(tile.size for tile in tiles):
            return array
    except (ValueError, KeyError):
        pass
    paths = [group[0].path for group in places.values()]
    raise XmscError(
        f"{paths[0]} and {paths[1]} hold {first.array.name!r} on different grids. Regrid one."
    )


def _source(variables: Sequence[list[_Part]], arrays: Sequence[xr.DataArray]) -> Source:
    # Such as the heights of temperature and wind, which cannot both be the coordinate `height`.
    scalars: dict[Hashable, set[object]] = defaultdict(set)
    for array in arrays:
        for name, coord in array.coords.items():
            scalars[name] |= set() if coord.ndim else {coord.item()}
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


def _parts_of(path: Path, dataset: xr.Dataset, dim: str | None) -> list[_Part]:
    """None for a stored result, or a file of fixed fields."""
    try:
        time = find_time_dim(dataset, dim)
        arrays = (
            measured(dataset, time)
            if dataset.sizes[time] and "xmsc_model" not in dataset.attrs
            else []
        )
    except XmscError:
        return []
    return [_Part.of(path, array, time) for array in arrays]


def _by_step_and_grid(variables: Iterable[list[_Part]]) -> list[Source]:
    groups: dict[Hashable, list[tuple[list[_Part], xr.DataArray]]] = defaultdict(list)
    for parts in variables:
        steps = [part.step for part in parts]
        usual = next((step for step in steps if step is not None), None)
        for step in dict.fromkeys(step or usual for step in steps):
            own = [part for part, its in zip(parts, steps, strict=True) if (its or usual) == step]
            array, first = _whole(own), own[0]
            grid = digest(
                *(_content(array[dim]) for dim in sorted(map(str, array.dims)) if dim != first.dim)
            )
            # Stamps at noon and at midnight would interleave, so they are kept apart.
            phase = (
                int(first.ticks[0]) % step
                if step and step < 28 * DAY
                else _content(array[first.dim])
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
    parts: dict[Hashable, list[_Part]] = defaultdict(list)
    others: list[Source] = []
    for path in paths:
        try:
            dataset = _with_time_dim(open_file(path, damage_folder))
        except DamagedFileError:
            if damage_folder is None:
                raise
            damage_note(damage_folder, path).touch()
            continue
        found = _parts_of(path, dataset, dim)
        others += [] if found else [Source(dataset, "netcdf", [path])]
        for part in found:
            parts[part.array.name].append(part)
    if not parts and len(others) == 1:
        return others
    if not parts:
        raise XmscError(f"None of these holds a time series that can be read: {listed(paths, 8)}.")
    for other in others:
        if "xmsc_model" not in other.dataset.attrs and set(other.dataset.data_vars) & set(parts):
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
