"""Join xmsc's own annual maxima, from files of several periods, stations, tiles or members."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError
from xmsc.io.files import digest
from xmsc.io.joining.members import Scalars
from xmsc.io.joining.positions import Positions
from xmsc.io.parts import content_of, contradiction, told, units_agree
from xmsc.results.attributes import (
    OWNER,
    ROLE,
    SEVERITY,
    companion,
    notes_of,
    provenance,
    with_note,
)
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import YEAR
from xmsc.results.options import Options
from xmsc.results.stored import description_of, is_result
from xmsc.series.variables import extract
from xmsc.stats.arrays import Array

# What makes maxima the same quantity. The other options only say how their input was to be read.
_DEFINING = ("extreme", "year_start", "months", "totals", "means", "min_coverage")
_SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Maxima:
    paths: list[Path]
    dataset: xr.Dataset


@dataclass(frozen=True)
class _Piece:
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


def _options(array: xr.DataArray) -> Options | None:
    description = description_of(array)
    return description.options if isinstance(description, AnnualMaxima) else None


def _names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, array in dataset.data_vars.items() if YEAR in array.dims]


def holds_maxima(dataset: xr.Dataset) -> bool:
    """Whether all that lies on its years are annual maxima or minima that xmsc made."""
    if YEAR not in dataset.indexes:
        return False
    if is_result(dataset.attrs) and not isinstance(description_of(dataset), AnnualMaxima):
        return False
    names = _names(dataset)
    return bool(names) and all(_options(dataset[name]) is not None for name in names)


def _defining(array: xr.DataArray) -> dict[str, object]:
    return {name: getattr(_options(array), name) for name in _DEFINING}


def _require_agreement(first: _Piece, other: _Piece) -> None:
    def refusal(what: str, advice: str) -> XmscError:
        return contradiction(first.path, other.path, first.array.name, what, advice)

    expected = _defining(first.array)
    for name, value in _defining(other.array).items():
        if value != expected[name]:
            what = f"made with different options: {name}={expected[name]!r} and {name}={value!r}"
            raise refusal(what, "Read them apart, or make them again with the same options.")
    if not units_agree(first.array, other.array):
        units = " and ".join(str(piece.array.attrs.get("units")) for piece in (first, other))
        raise refusal(f"with different units: {units}", "Convert one, or read them apart.")
    unlabelled = [dim for dim in first.array.dims if dim not in first.array.indexes]
    if set(first.array.dims) != set(other.array.dims) or any(
        first.array.sizes[dim] != other.array.sizes[dim] for dim in unlabelled
    ):
        raise refusal("on different grids", "Regrid one, or read them apart.")


def _with_severity(array: xr.DataArray, example: xr.Variable) -> xr.DataArray:
    """Maxima of format 1 lack it, as do those from a table."""
    if companion(array, SEVERITY) is not None:
        return array
    sign = -1 if _defining(array)["extreme"] == "min" else 1
    severity = (array.dims, sign * array.values, example.attrs)
    return array.assign_coords({f"{example.attrs[OWNER]}_{SEVERITY}": severity})


def _on_common_dims(pieces: list[_Piece]) -> tuple[list[_Piece], list[str]]:
    """The pieces with their members as dimensions, and the scalars that change within a record."""
    shared = set.intersection(*(set(piece.array.dims) for piece in pieces))
    every = list(dict.fromkeys(dim for piece in pieces for dim in piece.array.dims))
    scalars = Scalars.of(pieces)
    labels = [*scalars.members, *(dim for dim in every if dim not in shared)]
    severities = [companion(piece.array, SEVERITY) for piece in pieces]
    example = next((each for each in severities if each is not None), None)
    made = []
    for piece in pieces:
        array = piece.array.drop_vars(scalars.changing, errors="ignore")
        array = array if example is None else _with_severity(array, example)
        array = array.expand_dims([name for name in dict.fromkeys(labels) if name in piece.scalars])
        made.append(_Piece(piece.path, array))
    return made, scalars.changing


def _union(pieces: list[_Piece], dim: Hashable) -> pd.Index:
    """Numbers are put in order, and labels stay as they come."""
    first, *others = (piece.array.get_index(dim) for piece in pieces)
    labels = first.append(others).unique()
    if len(labels) == len(first) or labels.dtype.kind not in "iufm":
        return labels
    labels = labels.sort_values(ascending=len(first) < 2 or first.is_monotonic_increasing)
    if labels.dtype.kind == "f":
        for piece in pieces:
            own = labels.get_indexer(piece.array.indexes[dim])
            if np.ptp(own) >= len(own):  # Tiles do not interleave.
                other = pieces[1] if piece is pieces[0] else pieces[0]
                advice = "Regrid one, or read them apart."
                raise contradiction(
                    other.path, piece.path, piece.array.name, "on different grids", advice
                )
    return labels


def _blank(variables: Sequence[xr.Variable], shape: tuple[int, ...]) -> Array:
    dtype = np.result_type(*(variable.dtype for variable in variables))
    example = variables[0].values.flat[0]
    if dtype.kind in "fMm":
        return np.full(shape, "nan" if dtype.kind == "f" else "NaT", dtype)
    if dtype.kind == "O":  # cftime has no missing date. The NaN beside it marks it.
        return np.full(shape, "" if isinstance(example, str) else example, dtype)
    return np.zeros(shape, dtype)


@dataclass(frozen=True)
class _Layout:
    """Where each piece lies in the whole."""

    pieces: list[_Piece]
    indexes: dict[Hashable, pd.Index]

    def cells(self, piece: _Piece, dims: Sequence[Hashable]) -> tuple[Array, ...]:
        return np.ix_(*(self.indexes[dim].get_indexer(piece.array.get_index(dim)) for dim in dims))

    def shape(self, dims: Sequence[Hashable]) -> tuple[int, ...]:
        return tuple(len(self.indexes[dim]) for dim in dims)

    def values(self, dims: Sequence[Hashable]) -> tuple[Array, Array]:
        """The maxima, and the position of the piece that each is from."""
        values = _blank(
            [
                piece.array.variable.astype("f4")
                if piece.array.dtype.kind != "f"
                else piece.array.variable
                for piece in self.pieces
            ],
            self.shape(dims),
        )
        owners = np.full(values.shape, -1, np.int32)
        for position, piece in enumerate(self.pieces):
            cells = self.cells(piece, dims)
            own = piece.array.transpose(*dims).values
            held = values[cells]
            differs = np.abs(own - held) > _SINGLE_PRECISION * np.abs(held)
            if differs.any():
                year = piece.ticks[np.argwhere(differs)[0][list(dims).index(YEAR)]]
                raise XmscError(
                    f"{self.pieces[owners[cells][differs][0]].path} and {piece.path} overlap, and "
                    f"give different values of {piece.array.name!r} for {year}. Read them apart, "
                    "or make the maxima again from the whole record."
                )
            values[cells] = np.where(np.isnan(held), own, held)
            owners[cells] = np.where(np.isnan(held), position, owners[cells])
        return values, owners

    def coordinate(
        self, name: Hashable, dims: Sequence[Hashable], owners: Array
    ) -> xr.Variable | None:
        """None if the pieces hold it in ways that cannot be joined, such as in two calendars."""
        holders = {
            position: piece.array.coords.variables[name]
            for position, piece in enumerate(self.pieces)
            if name in piece.array.coords
        }
        variables = list(holders.values())
        attrs = variables[0].attrs
        role = attrs.get(ROLE)
        kinds = {
            (each.dtype.kind == "M", getattr(each.values.flat[0], "calendar", None))
            for each in variables
        }
        if len(kinds) > 1 or (role == "time" and len(holders) < len(self.pieces)):
            return None
        is_constant = len({content_of(each) for each in variables}) == 1
        if role is None and is_constant and not variables[0].ndim:
            return variables[0]
        own_dims = [dim for dim in dims if any(dim in each.dims for each in variables)]
        if role is not None or not own_dims:
            by_year = role not in (None, "status")
            own_dims = [dim for dim in dims if dim != YEAR or by_year]
        whole = _blank(variables, self.shape(own_dims))
        for position, variable in holders.items():
            piece = self.pieces[position]
            cells = self.cells(piece, own_dims)
            if role == "status" and YEAR in variable.dims:
                variable = variable.max(YEAR)
            own = variable.set_dims({dim: piece.array.sizes[dim] for dim in own_dims}).values
            if role == "status":
                own = np.nan_to_num(own).astype(int) | np.nan_to_num(whole[cells]).astype(int)
            elif role is not None:
                own = np.where(owners[cells] == position, own, whole[cells])
            elif whole.dtype.kind == "f" and (np.abs(own - whole[cells]) > 1e-3).any():
                advice = "Give them the same coordinates, or read them apart."
                what = f"with different {name}"
                raise contradiction(self.pieces[0].path, piece.path, piece.array.name, what, advice)
            whole[cells] = own
        return xr.Variable(own_dims, whole, attrs)


def _joined(pieces: list[_Piece]) -> xr.DataArray:
    if len(pieces) == 1:
        return pieces[0].array
    pieces, changing = _on_common_dims(pieces)
    for other in pieces[1:]:
        _require_agreement(pieces[0], other)
    first = pieces[0].array
    layout = _Layout(pieces, {dim: _union(pieces, dim) for dim in first.dims})
    values, owners = layout.values(first.dims)
    coords = {
        dim: xr.Variable([dim], layout.indexes[dim].values, first[dim].attrs)
        for dim in first.indexes
    }
    for name in dict.fromkeys(name for piece in pieces for name in piece.array.coords):
        coord = None if name in first.dims else layout.coordinate(name, first.dims, owners)
        if coord is not None:
            coords[name] = coord
    whole = xr.DataArray(values, coords, first.dims, first.name, first.attrs)
    for note in (note for piece in pieces for note in notes_of(piece.array.attrs)):
        whole.attrs = with_note(whole.attrs, note)
    for name in changing:
        whole = told(
            whole,
            f"The {name} of {whole.name!r} changes from file to file. The files are taken as one record.",
        )
    return whole


def _alone(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """The variable without the companions of the others."""
    array = extract(dataset, name, YEAR).compute()
    owner = description_of(array).quantity.name
    return array.drop_vars(
        [key for key, coord in array.coords.items() if coord.attrs.get(OWNER, owner) != owner]
    )


def joined_maxima(files: Sequence[Maxima], wanted: Sequence[str]) -> list[Maxima]:
    """One Dataset for each grid and set of options. With `wanted`, others are left alone."""
    offered = {name for file in files for name in _names(file.dataset)}
    chosen = offered.intersection(wanted) or offered
    if len(files) == 1 and chosen == offered:
        return [Maxima(files[0].paths, files[0].dataset.compute())]
    positions = Positions()
    variables = defaultdict(list)
    for file in files:
        dataset = positions.settled(file.dataset, YEAR)
        for name in _names(dataset):
            if name in chosen:
                variables[name].append(_Piece(file.paths[0], _alone(dataset, name)))
    groups = defaultdict(list)
    for pieces in variables.values():
        whole = _Piece(pieces[0].path, _joined(pieces))
        groups[whole.place, repr(_defining(whole.array))].append((whole.array, pieces))
    joined = []
    for group in groups.values():
        arrays = [array for array, _ in group]
        dataset = xr.merge(arrays, join="outer", compat="override", combine_attrs="override")
        dataset.attrs = provenance(arrays[0].attrs)
        paths = list(dict.fromkeys(piece.path for _, pieces in group for piece in pieces))
        joined.append(Maxima(paths, dataset))
    return joined
