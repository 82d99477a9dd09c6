"""The part of a variable that one file holds, and what the parts of a variable must share."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from xmsc.durations import DAY, MINUTE
from xmsc.errors import XmscError, warn
from xmsc.io.files import digest
from xmsc.io.netcdf import RESOLUTION
from xmsc.io.spelling import single_spaced
from xmsc.results.attributes import notes_of, with_note
from xmsc.results.dimensions import STATION
from xmsc.results.options import Options
from xmsc.series.calendars import Calendar, holds_dates
from xmsc.series.fold import as_slice
from xmsc.series.producers import has_marks_of_download
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.units import same_unit
from xmsc.series.variables import STAMP
from xmsc.stats.arrays import Array

MONTH = 28 * DAY  # All months and years count as this one step.
MEAN_YEAR = 365.25 * DAY
YEARS = "years without dates"  # In place of a calendar.
_GREGORIAN = (None, "standard", "proleptic_gregorian")


def told(array: xr.DataArray, sentence: str) -> xr.DataArray:
    """Warn of something that was done in reading, and have every result say so too."""
    warn(sentence)
    return array.assign_attrs(with_note(array.attrs, sentence))


def with_attributes(whole: xr.DataArray, arrays: Sequence[xr.DataArray]) -> xr.DataArray:
    """It also takes the attributes that it lacks from these arrays, and all their notes."""
    attrs = dict(whole.attrs)
    for array in arrays:
        attrs |= {key: value for key, value in array.attrs.items() if key not in attrs}
        for note in notes_of(array.attrs):
            attrs = with_note(attrs, note)
    return whole.assign_attrs(attrs)


def content_of(coord: xr.DataArray | xr.Variable) -> bytes:
    values = coord.values
    # One archive may hold its latitudes in single precision and in double.
    if values.dtype.kind == "f":
        return values.astype("f4").tobytes()
    if values.dtype.kind == "M":
        return values.astype("M8[s]").tobytes()
    return str(values.tolist()).encode()


def _without_noise(array: xr.DataArray, dim: str, dates: Array) -> tuple[xr.DataArray, Array]:
    """The array and its ticks. Times stored as floats must be equal from file to file."""
    calendar = Calendar.of(dates)
    ticks = calendar.ticks(dates)
    if (ticks % MINUTE).any():
        with suppress(XmscError):  # Repeated times are dealt with once the files are joined.
            ticks = TimeAxis.of(array, dim, Options()).ticks
    elif calendar.name is not None and not any(date.microsecond for date in dates):
        return array, ticks
    exact = calendar.dates(ticks).astype(dates.dtype)
    return (array if (exact == dates).all() else array.assign_coords({dim: exact})), ticks


@dataclass(frozen=True)
class Part:
    """One variable of one file."""

    path: Path
    array: xr.DataArray
    dim: str
    ticks: Array
    calendar: str | None
    about: Mapping[Hashable, object]  # The file's global attributes.
    resolution: float  # The step between packed values, or 0.

    @classmethod
    def of(
        cls, path: Path, array: xr.DataArray, dim: str, about: Mapping[Hashable, object]
    ) -> Self:
        resolution = array.encoding.pop(RESOLUTION, 0)
        times = array[dim].values
        if not holds_dates(times):
            ticks = np.rint((times - 1970.0) * MEAN_YEAR).astype(np.int64)
            return cls(path, array, dim, ticks, YEARS, about, resolution)
        array, ticks = _without_noise(array, dim, times)
        return cls(path, array, dim, ticks, Calendar.of(times).name, about, resolution)

    @property
    def is_download(self) -> bool:
        """Whether it still has what only a producer's own file has."""
        return self.resolution > 0 or has_marks_of_download(self.array, self.dim)

    @cached_property
    def step(self) -> int | None:
        """None where there are too few times to tell."""
        gaps = np.diff(np.sort(self.ticks))
        gaps = gaps[gaps > 0]
        if len(gaps) <= 8:
            return None
        usual = min(int(np.median(gaps)), MONTH)
        return usual if usual < 10 * MINUTE else MINUTE * round(usual / MINUTE)

    @cached_property
    def place(self) -> str:
        """A digest of its grid or its stations."""
        coords = self.array.coords.variables
        fixed = [
            name for name, coord in coords.items() if coord.ndim and self.dim not in coord.dims
        ]
        return digest(
            sorted(
                (str(name), size) for name, size in self.array.sizes.items() if name != self.dim
            ),
            *(content_of(coords[name]) for name in sorted(fixed, key=str)),
        )

    @cached_property
    def scalars(self) -> dict[str, xr.Variable]:
        """Its scalar coordinates, but for its projection, whose value means nothing."""
        return {
            str(name): coord
            for name, coord in self.array.coords.variables.items()
            if not coord.ndim and "grid_mapping_name" not in coord.attrs
        }

    @cached_property
    def station_dim(self) -> str | None:
        """The dimension of its stations' IDs, which may be named `location` or the like."""
        indexes = self.array.indexes
        if STATION in indexes:
            return STATION
        others = [str(dim) for dim in self.array.dims if dim != self.dim]
        is_text = (
            len(others) == 1 and others[0] in indexes and self.array[others[0]].dtype.kind in "OSUT"
        )
        return others[0] if is_text else None

    def with_array(self, array: xr.DataArray) -> Self:
        """The same times."""
        return replace(self, array=array)

    def labelled(self, name: str, label: object) -> Self:
        """With this scalar coordinate, unless the label is None."""
        return self if label is None else self.with_array(self.array.assign_coords({name: label}))

    def take(self, wanted: Array) -> Self:
        """The rows where the mask is true."""
        rows = as_slice(np.flatnonzero(wanted))
        return replace(self, array=self.array.isel({self.dim: rows}), ticks=self.ticks[rows])

    def at(self, tick: int) -> xr.Variable:
        """The row of this time, still on the time dimension."""
        return self.take(self.ticks == tick).array.variable

    def on(self, dim: str) -> Self:
        """With this name for its time dimension."""
        if dim == self.dim:
            return self
        array = self.array.drop_vars([dim], errors="ignore").rename({self.dim: dim})
        return replace(self, array=array, dim=dim)


def contradiction(first: Path, other: Path, name: Hashable, what: str, advice: str) -> XmscError:
    return XmscError(f"{first} and {other} hold {name!r} {what}. {advice}")


def different_grids(first: Path, other: Path, name: Hashable) -> XmscError:
    return contradiction(
        first, other, name, "on different grids", "Regrid one, or read them apart."
    )


def units_agree(first: xr.DataArray, other: xr.DataArray) -> bool:
    one, two = (single_spaced(str(array.attrs.get("units", "none"))) for array in (first, other))
    return one.replace("**", "") == two.replace("**", "") or same_unit(one, two)


def _differences(first: Part, other: Part) -> dict[str, tuple[object, object]]:
    attrs = first.array.attrs
    other_attrs = other.array.attrs
    found: dict[str, tuple[object, object]] = {}
    if not units_agree(first.array, other.array):
        found["units"] = (attrs.get("units", "none"), other_attrs.get("units", "none"))
    if first.calendar != other.calendar and not {first.calendar, other.calendar} <= {*_GREGORIAN}:
        found["calendars"] = (first.calendar or "standard", other.calendar or "standard")
    if attrs.get(STAMP, "start") != other_attrs.get(STAMP, "start"):
        found["time stamps"] = (attrs.get(STAMP, "start"), other_attrs.get(STAMP, "start"))
    return found


def require_same_facts(parts: list[Part]) -> None:
    first = parts[0]
    name = first.array.name
    for other in parts[1:]:
        for what, (one, two) in _differences(first, other).items():
            differ = f"with different {what}: {one} and {two}"
            raise contradiction(
                first.path, other.path, name, differ, "Convert one, or read them apart."
            )
    # Old files of ERA5 do not say what their steps are.
    step_types = {part.array.attrs.get("GRIB_stepType"): part.path for part in parts}
    step_types.pop(None, None)
    if len(step_types) > 1:
        (one, path), (two, other_path), *_ = step_types.items()
        differ = f"with different types of step: {one} and {two}"
        raise contradiction(path, other_path, name, differ, "Read them apart.")


def in_one_calendar(parts: list[Part]) -> list[Part]:
    """Of Gregorian files, those that go beyond 2262 come with cftime's dates, and the rest not."""
    names = {part.calendar for part in parts}
    if len(names) == 1:
        return parts
    calendar = Calendar(max(name for name in names if name is not None))
    return [
        replace(part.labelled(part.dim, calendar.dates(part.ticks)), calendar=calendar.name)
        for part in parts
    ]
