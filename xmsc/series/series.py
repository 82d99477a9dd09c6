"""A variable made ready for analysis: time first, flags applied, options settled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.errors import warn
from xmsc.results.attributes import with_note
from xmsc.results.dimensions import YEAR
from xmsc.results.frame import Frame
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.checkpoint import Checkpoint
from xmsc.series.fold import take_rows, token_of
from xmsc.series.graphs import Chunked
from xmsc.series.strips import as_array
from xmsc.series.timeaxis import TimeAxis
from xmsc.stats.arrays import Array

# Attributes of a flag coordinate: the flags whose values cannot be used that way.
NOT_SINGLE = "not_single_values"
NOT_IN_TOTALS = "not_in_totals"


def flags_of(data: xr.DataArray) -> xr.Variable | None:
    names = [*str(data.attrs.get("ancillary_variables", "")).split(), f"{data.name}_flag"]
    found = [data.coords[name].variable for name in names if name in data.coords]
    return next((coord for coord in found if NOT_SINGLE in coord.attrs), None)


class MayHoldCodes(Exception):
    """A pass over unchecked values has met one that could be a code."""


@dataclass
class PendingCheck:
    """The search for codes, put off so that it can ride on a pass that is made anyway.

    It is a `kernels.Watch`: the kernels of that pass call it with the range of what they read.
    """

    plain_range: tuple[float, float]  # Every value strictly between these two is data.
    apply: Callable[["Series"], "Series"]
    n_seen: int = 0
    is_watching: bool = True

    def __call__(self, lowest: float, highest: float, count: int) -> None:
        if self.is_watching and (lowest <= self.plain_range[0] or highest >= self.plain_range[1]):
            raise MayHoldCodes
        self.n_seen += count


@dataclass(frozen=True)
class Series:
    values: Chunked  # (time, *frame.dims). Totals of values in memory may be `Strips`.
    axis: TimeAxis
    frame: Frame
    options: Options
    dim: str
    flags: xr.Variable | None = None
    window: int = 1  # Steps in each value, for a running total.
    reach: int = 0  # Seconds from each stamp to the furthest step that went into its value.
    checkpoint: Checkpoint | None = None  # Where a batch job saves each pass over the values.
    lineage: tuple[str, ...] = ()  # What has been done to the values since they were read.
    inherits_options: bool = False  # Whether these are annual maxima that xmsc made.
    pending: PendingCheck | None = None  # Only ever set within `establish.in_one_pass`.

    def checked(self) -> "Series":
        """The series with any pending check applied. Values that pass it are not copied."""
        if self.pending is None:
            return self
        return self.pending.apply(replace(self, pending=None))

    @property
    def float_dtype(self) -> type[np.floating]:
        narrow = self.values.dtype.kind == "f" and self.values.dtype.itemsize <= 4
        return np.float32 if narrow else np.float64

    @property
    def n_records(self) -> int:
        return math.prod(self.frame.sizes.values())

    def per_row(self, values: Array) -> Array:
        """Shape one number for each row so that it broadcasts over the records."""
        over_records = tuple(range(1, 1 + len(self.frame.dims)))
        return np.expand_dims(values, over_records)

    def without_flagged(self, use: str) -> "Series":
        """Blank the values whose flag rules out this use."""
        if self.flags is None or not self.flags.attrs.get(use):
            return replace(self, flags=None)
        flags = self.flags.set_dims((self.dim, *self.frame.dims)).data
        ruled_out = np.isin(flags, str(self.flags.attrs[use]).split())
        blanked = replace(self, values=np.where(ruled_out, np.nan, self.values), flags=None)
        return blanked.noting(use)

    def in_order(self) -> "Series":
        """The same series with time rising."""
        order = self.axis.order
        if (np.diff(order) == 1).all():
            return self
        flags = self.flags
        if flags is not None and self.dim in flags.dims:
            flags = flags[{self.dim: order}]
        return replace(self.take(order), flags=flags)

    def worked_out(self) -> "Series":
        """The same series as an array, if it is `Strips`."""
        return replace(self, values=as_array(self.values))

    def take(self, rows: Array) -> "Series":
        return replace(self, values=take_rows(self.values, rows), axis=self.axis.take(rows))

    def with_options(self, **changes: Unpack[SeriesOptions]) -> "Series":
        options = Options.restored({**self.options.as_dict(), **changes})
        axis = replace(self.axis, year_start=options.year_start, season=options.months)
        return replace(self, options=options, axis=axis)

    def noting(self, step: str) -> "Series":
        """The same series, with one more step in its lineage."""
        return replace(self, lineage=(*self.lineage, step))

    def told(self, note: str) -> "Series":
        """Warn of something that was assumed. Every result of the series records it too."""
        warn(note)
        return replace(self, frame=replace(self.frame, attrs=with_note(self.frame.attrs, note)))

    def in_units(self, units: str, factor: Chunked | float = 1, offset: float = 0) -> "Series":
        """The values times `factor`, plus `offset`, which are then in `units`."""
        values = self.values
        if np.ndim(factor) or factor != 1:
            values = values * factor
        if offset:
            values = values + offset
        attrs = {key: value for key, value in self.frame.attrs.items() if key != "standard_name"}
        frame = replace(self.frame, attrs=attrs | {"units": units})
        converted = replace(self, values=values, frame=frame)
        return converted.noting(f"times {token_of(factor)} plus {offset}")

    def as_array(self) -> xr.DataArray:
        """Annual values as a DataArray on `year`."""
        frame = self.frame
        array = xr.DataArray(
            self.values, dims=(YEAR, *frame.dims), name=frame.name, attrs=frame.attrs
        )
        return array.assign_coords(frame.coords).assign_coords({YEAR: self.axis.years})
