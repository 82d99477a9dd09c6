"""Annual peaks as an agency publishes them, made into annual maxima like xmsc's own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.io.stations import Observations
from xmsc.results.attributes import with_note
from xmsc.results.dimensions import STATION, YEAR
from xmsc.results.frame import Frame
from xmsc.results.options import Options
from xmsc.series.annual import Maxima, as_result
from xmsc.stats.arrays import Array

_MIXED_YEARS = (
    "Each gauge's peaks are those of its own agency's year, and the agencies start their years in "
    "different months. The year_start shown is true of only some."
)


@dataclass(kw_only=True)
class Peaks(Observations):
    """Its `times` are years, each of them the calendar year in which the agency's year starts."""

    year_start: int
    dates: Array  # NaT where the day is not known.


def _dates(array: xr.DataArray, parts: Sequence[Peaks]) -> xr.Variable:
    dates = np.full(array.shape, "NaT", "M8[s]")
    for part in parts:
        if array.name in part.values:
            stations = array.indexes[STATION].get_indexer(pd.Index(part.ids))[part.stations]
            years = array.indexes[YEAR].get_indexer(pd.Index(part.times))
            known = ~np.isnat(part.dates)
            dates[stations[known], years[known]] = part.dates[known]
    return xr.Variable(array.dims, dates)


def _as_maxima(array: xr.DataArray, parts: Sequence[Peaks]) -> xr.DataArray:
    year_starts = {part.year_start for part in parts}
    maxima = Maxima(
        values=array.variable.transpose(YEAR, ...),
        years=array[YEAR].values,
        frame=Frame.of(array, [YEAR]),
        options=Options(year_start=min(year_starts)),
        status=None,
        coverage=None,
        dates=lambda: _dates(array, parts).transpose(YEAR, ...),
    )
    result = as_result(maxima).transpose(*array.dims)
    result.attrs |= array.attrs | {"cell_methods": f"{YEAR}: maximum"}
    if len(year_starts) > 1:
        result.attrs = with_note(result.attrs, _MIXED_YEARS)
    return result


def as_annual_maxima(dataset: xr.Dataset, parts: Sequence[Observations]) -> xr.Dataset:
    """The peaks that were assembled from these parts, with their dates and the start of the year.

    Every method then inherits that start, and refuses to take them for minima.
    """
    peaks = [part for part in parts if isinstance(part, Peaks) and part.values]
    peaks = [part for part in peaks if len(part.times)]
    if not peaks:
        return dataset
    flags = {name: coord for name, coord in dataset.coords.variables.items() if coord.ndim == 2}
    arrays = [_as_maxima(array, peaks) for array in dataset.data_vars.values()]
    merged = xr.merge(arrays, compat="override", join="exact", combine_attrs="override")
    merged.attrs = dataset.attrs
    return merged.assign_coords(flags)
