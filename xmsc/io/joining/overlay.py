"""Lay annual maxima that are in memory over each other, with the coordinates that describe them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError
from xmsc.io.files import digest
from xmsc.io.parts import content_of, contradiction, different_grids
from xmsc.results.attributes import ROLE
from xmsc.results.dimensions import YEAR
from xmsc.stats.arrays import Array

_SINGLE_PRECISION = 1e-6
_SAME_POSITION = 1e-3


@dataclass(frozen=True)
class Piece:
    """One variable of one file."""

    path: Path
    array: xr.DataArray

    @property
    def ticks(self) -> Array:
        return self.array[YEAR].values

    @cached_property
    def place(self) -> str:
        dims = sorted(str(dim) for dim in self.array.dims if dim != YEAR)
        return digest(dims, *(content_of(self.array[dim]) for dim in dims))

    @cached_property
    def scalars(self) -> dict[str, xr.Variable]:
        return {
            str(name): coord
            for name, coord in self.array.coords.variables.items()
            if not coord.ndim and not {ROLE, "grid_mapping_name"} & set(coord.attrs)
        }


def _union(pieces: Sequence[Piece], dim: Hashable) -> pd.Index:
    """Numbers are put in order, and labels stay as they come."""
    first, *others = (piece.array.get_index(dim) for piece in pieces)
    labels = first.append(others).unique()
    if len(labels) == len(first) or labels.dtype.kind not in "iufm":
        return labels
    labels = labels.sort_values(ascending=len(first) < 2 or first.is_monotonic_increasing)
    for piece in pieces if labels.dtype.kind == "f" else ():
        own = labels.get_indexer(piece.array.indexes[dim])
        if np.ptp(own) >= len(own):  # The tiles of one grid do not interleave.
            other = pieces[1] if piece is pieces[0] else pieces[0]
            raise different_grids(other.path, piece.path, piece.array.name)
    return labels


def _blank(variables: Sequence[xr.Variable], shape: tuple[int, ...]) -> Array:
    dtype = np.result_type(*(variable.dtype for variable in variables))
    example = variables[0].values.flat[0]
    if dtype.kind in "fMm":
        return np.full(shape, "nan" if dtype.kind == "f" else "NaT", dtype)
    if dtype.kind == "O":  # cftime has no missing date. The NaN beside it marks it.
        return np.full(shape, "" if isinstance(example, str) else example, dtype)
    return np.zeros(shape, dtype)


def _calendar_of(variable: xr.Variable) -> str | None:
    if variable.dtype.kind == "M":
        return "numpy"
    return getattr(variable.values.flat[0], "calendar", None)


@dataclass(frozen=True)
class _Layout:
    """Where each piece lies in the whole."""

    pieces: Sequence[Piece]
    indexes: dict[Hashable, pd.Index]

    @property
    def dims(self) -> list[Hashable]:
        return list(self.indexes)

    def _cells(self, piece: Piece, dims: Sequence[Hashable]) -> tuple[Array, ...]:
        return np.ix_(*(self.indexes[dim].get_indexer(piece.array.get_index(dim)) for dim in dims))

    def _shape(self, dims: Sequence[Hashable]) -> tuple[int, ...]:
        return tuple(len(self.indexes[dim]) for dim in dims)

    def values(self) -> tuple[Array, Array]:
        """The maxima, and the position of the piece that each is from."""
        dtype = np.result_type(np.float32, *(piece.array.dtype for piece in self.pieces))
        values = np.full(self._shape(self.dims), np.nan, dtype)
        owners = np.full(values.shape, -1, np.int32)
        for position, piece in enumerate(self.pieces):
            cells = self._cells(piece, self.dims)
            own = piece.array.transpose(*self.dims).values
            held = values[cells]
            differs = np.abs(own - held) > _SINGLE_PRECISION * np.abs(held)
            if differs.any():
                earlier = self.pieces[owners[cells][differs][0]]
                year = piece.ticks[np.argwhere(differs)[0][self.dims.index(YEAR)]]
                raise XmscError(
                    f"{earlier.path} and {piece.path} overlap, and give different values of "
                    f"{piece.array.name!r} for {year}. Read them apart, or make the maxima again "
                    "from the whole record."
                )
            values[cells] = np.where(np.isnan(held), own, held)
            owners[cells] = np.where(np.isnan(held), position, owners[cells])
        return values, owners

    def _dims_of(self, variables: Sequence[xr.Variable]) -> list[Hashable]:
        """Those that a coordinate has in the whole. What differs lies on the records."""
        role = variables[0].attrs.get(ROLE)
        records = [dim for dim in self.dims if dim != YEAR]
        if role is not None:
            return records if role == "status" else self.dims
        own = [dim for dim in self.dims if any(dim in each.dims for each in variables)]
        return own or (records if len(set(map(content_of, variables))) > 1 else [])

    def coordinate(self, name: Hashable, owners: Array) -> xr.Variable | None:
        """None for dates that some pieces lack, or that are in several calendars."""
        holders = {
            position: piece.array.coords.variables[name]
            for position, piece in enumerate(self.pieces)
            if name in piece.array.coords
        }
        variables = list(holders.values())
        role = variables[0].attrs.get(ROLE)
        is_partial = len(holders) < len(self.pieces)
        if len(set(map(_calendar_of, variables))) > 1 or (role == "time" and is_partial):
            return None
        dims = self._dims_of(variables)
        whole = _blank(variables, self._shape(dims))
        for position, variable in holders.items():
            piece = self.pieces[position]
            cells = self._cells(piece, dims)
            if role == "status" and YEAR in variable.dims:
                variable = variable.max(YEAR)
            own = variable.set_dims({dim: piece.array.sizes[dim] for dim in dims}).values
            held = whole[cells]
            if role == "status":
                own = np.nan_to_num(own).astype(int) | np.nan_to_num(held).astype(int)
            elif role is not None:
                own = np.where(owners[cells] == position, own, held)
            elif whole.dtype.kind == "f" and (np.abs(own - held) > _SAME_POSITION).any():
                advice = "Give them the same coordinates, or read them apart."
                what = f"with different {name}"
                raise contradiction(self.pieces[0].path, piece.path, piece.array.name, what, advice)
            whole[cells] = own
        return xr.Variable(dims, whole, variables[0].attrs)


def overlaid(pieces: Sequence[Piece]) -> xr.DataArray:
    """On all their years and places. A year that did not count gives way to one that does."""
    first = pieces[0].array
    layout = _Layout(pieces, {dim: _union(pieces, dim) for dim in first.dims})
    values, owners = layout.values()
    coords: dict[Hashable, xr.Variable] = {
        dim: xr.Variable([dim], layout.indexes[dim].to_numpy(), first[dim].attrs)
        for dim in first.indexes
    }
    for name in dict.fromkeys(name for piece in pieces for name in piece.array.coords):
        coord = None if name in first.dims else layout.coordinate(name, owners)
        if coord is not None:
            coords[name] = coord
    return xr.DataArray(values, coords, first.dims, first.name, first.attrs)
