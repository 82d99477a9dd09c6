"""Join xmsc's own annual maxima, from files of several periods, stations, tiles or members."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from xmsc.errors import XmscError
from xmsc.io.joining.members import Scalars
from xmsc.io.joining.overlay import Piece, overlaid
from xmsc.io.joining.positions import Positions
from xmsc.io.parts import contradiction, different_grids, units_agree, with_attributes
from xmsc.results.attributes import (
    OWNER,
    SEVERITY,
    companion,
    provenance,
)
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import YEAR
from xmsc.results.options import Options
from xmsc.results.stored import description_of, is_result
from xmsc.series.variables import extract

# What makes maxima the same quantity. The other options only say how their input was to be read.
_DEFINING = ("extreme", "year_start", "months", "totals", "means", "min_coverage")


@dataclass(frozen=True)
class Maxima:
    paths: list[Path]
    dataset: xr.Dataset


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


def _require_agreement(first: Piece, other: Piece) -> None:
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
        raise different_grids(first.path, other.path, first.array.name)


def _with_severity(array: xr.DataArray, example: xr.Variable) -> xr.DataArray:
    """Maxima of format 1 lack it, as do those from a table."""
    if companion(array, SEVERITY) is not None:
        return array
    sign = -1 if _defining(array)["extreme"] == "min" else 1
    severity = (array.dims, sign * array.values, example.attrs)
    return array.assign_coords({f"{example.attrs[OWNER]}_{SEVERITY}": severity})


def _on_common_dims(pieces: list[Piece], scalars: Scalars) -> list[Piece]:
    """With their members as dimensions, and with severities if any has them."""
    shared = set.intersection(*(set(piece.array.dims) for piece in pieces))
    every = list(dict.fromkeys(dim for piece in pieces for dim in piece.array.dims))
    labels = [*scalars.members, *(dim for dim in every if dim not in shared)]
    severities = [companion(piece.array, SEVERITY) for piece in pieces]
    example = next((each for each in severities if each is not None), None)
    made = []
    for piece in pieces:
        array = piece.array.drop_vars(scalars.changing, errors="ignore")
        array = array if example is None else _with_severity(array, example)
        array = array.expand_dims([name for name in dict.fromkeys(labels) if name in piece.scalars])
        made.append(Piece(piece.path, array))
    return made


def _joined(pieces: list[Piece]) -> xr.DataArray:
    if len(pieces) == 1:
        return pieces[0].array
    scalars = Scalars.of(pieces)
    made = _on_common_dims(pieces, scalars)
    for other in made[1:]:
        _require_agreement(made[0], other)
    whole = with_attributes(overlaid(made), [piece.array for piece in pieces])
    return scalars.with_changes_told(whole, pieces)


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
                variables[name].append(Piece(file.paths[0], _alone(dataset, name)))
    groups = defaultdict(list)
    for pieces in variables.values():
        whole = Piece(pieces[0].path, _joined(pieces))
        groups[whole.place, repr(_defining(whole.array))].append((whole.array, pieces))
    joined = []
    for group in groups.values():
        arrays = [array for array, _ in group]
        dataset = xr.merge(arrays, join="outer", compat="override", combine_attrs="override")
        dataset.attrs = provenance(arrays[0].attrs)
        paths = list(dict.fromkeys(piece.path for _, pieces in group for piece in pieces))
        joined.append(Maxima(paths, dataset))
    return joined
