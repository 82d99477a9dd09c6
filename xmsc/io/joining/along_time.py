"""Join the successive parts of one record, refusing those that contradict each other."""

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.io.grids.wrf import successive_runs
from xmsc.io.parts import Part
from xmsc.series.fold import as_slice
from xmsc.stats.arrays import Array

_SINGLE_PRECISION = 1e-6


def flag_name(array: xr.DataArray) -> str:
    """A station's flags decide what its values mean, so they are joined too."""
    return f"{array.name}_flag"


def _end_to_end(parts: list[Part]) -> xr.DataArray:
    first = parts[0].array
    dim = parts[0].dim
    arrays = [part.array for part in parts]

    def joined(variables: list[xr.Variable]) -> xr.Variable:
        dims = variables[0].dims
        aligned = [each if each.dims == dims else each.transpose(*dims) for each in variables]
        whole: xr.Variable = xr.Variable.concat(aligned, dim)
        return whole

    coords = {
        name: coord for name, coord in first.coords.variables.items() if dim not in coord.dims
    }
    coords[dim] = xr.Variable(dim, np.concatenate([array[dim].values for array in arrays]))
    flags = flag_name(first)
    if flags in first.coords:
        coords[flags] = joined([array.coords.variables[flags] for array in arrays])
    whole = xr.DataArray(joined([array.variable for array in arrays]), coords, name=first.name)
    whole.encoding = first.encoding
    return whole


def _compared(
    values: xr.Variable, dim: str, rows: Array, kept: Array, tolerance: float
) -> tuple[Array, Array]:
    """For each of the rows, whether it has a value that the kept one has not, and any at all."""
    repeated = values.isel({dim: rows})
    original = values.isel({dim: kept})
    close = abs(repeated - original) <= tolerance + _SINGLE_PRECISION * abs(original)
    differs = repeated.notnull() & ~close & (repeated != original)
    cells = [other for other in values.dims if other != dim]
    both = xr.Dataset({"differs": differs.any(cells), "held": repeated.notnull().any(cells)})
    found = both.compute()
    return found["differs"].values, found["held"].values


def _without_overlap(parts: list[Part], joined: xr.DataArray, ticks: Array) -> xr.DataArray:
    """Each time once. A blank row, such as pads the end of a forecast, gives way to a full one."""
    if (np.diff(ticks) > 0).all():
        return joined
    dim = parts[0].dim
    _, kept, which, counts = np.unique(
        ticks, return_index=True, return_inverse=True, return_counts=True
    )
    if len(kept) == len(ticks):
        return joined
    values = joined.variable
    tolerance = max(part.resolution for part in parts)
    shared = np.flatnonzero(counts[which] > 1)

    repeats = np.setdiff1d(shared, kept)
    differs, held = _compared(values, dim, repeats, kept[which[repeats]], tolerance)
    if differs.any():
        fullness = values.isel({dim: shared}).count([d for d in values.dims if d != dim]).values
        for row in shared[np.lexsort((-shared, fullness))]:
            kept[which[row]] = row
        repeats = np.setdiff1d(shared, kept)
        differs, held = _compared(values, dim, repeats, kept[which[repeats]], tolerance)
    if differs.any():
        row = repeats[differs][0]
        owners = [part.path for part in parts for _ in part.ticks]
        one, other = owners[kept[which[row]]], owners[row]
        values_at = f"values of {joined.name!r} for the repeated time {joined[dim].values[row]}"
        if one == other:
            raise XmscError(
                f"{one} gives different {values_at}. Write each series to its own file."
            )
        raise XmscError(
            f"{one} and {other} overlap, and give different {values_at}. Read them apart, or cut "
            "the overlap from one."
        )
    if held.any():
        warn(
            f"{held.sum()} time steps of {joined.name!r} are repeated with the same values. Each "
            "is used once."
        )
    return joined.isel({dim: as_slice(kept)})


def along_time(parts: list[Part]) -> xr.DataArray:
    """One array from parts that have one place and are of one member."""
    runs = successive_runs(sorted(parts, key=lambda part: part.ticks.min()))
    parts = runs.parts
    ticks = np.concatenate([part.ticks for part in parts])
    joined = parts[0].array if len(parts) == 1 else _end_to_end(parts)
    return _without_overlap(parts, runs.continued(joined, ticks), ticks)
