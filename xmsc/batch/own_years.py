"""An analysis's `years`: the part of the input that it alone works on."""

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.results.assumptions import PERIOD, with_choice
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import YEAR
from xmsc.results.options import Options, SeriesOptions
from xmsc.results.periods import Period
from xmsc.results.stored import description_of
from xmsc.series.fold import as_slice
from xmsc.series.producers import with_habits
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim
from xmsc.series.variables import STAMP, measured


def axis_of(dataset: xr.Dataset, given: SeriesOptions) -> tuple[str, TimeAxis]:
    """The time dimension, and its axis as the options and the producer's habits have it."""
    dim = find_time_dim(dataset, given.get("dim"))
    stamps = (with_habits(array, dim).attrs.get(STAMP) for array in measured(dataset, dim))
    stamp = given.get("stamp") or ("end" if given.get("accumulated") else None)
    options = Options(
        stamp=stamp or next(filter(None, stamps), None), year_start=Options.parse(given).year_start
    )
    return dim, TimeAxis.of(dataset, dim, options)


def year_start_of(dataset: xr.Dataset, given: SeriesOptions) -> int:
    """Annual maxima that xmsc made know their own, and the dates of annual peaks may show it."""
    made = description_of(dataset[YEAR]) if YEAR in dataset.coords else None
    if isinstance(made, AnnualMaxima):
        return made.options.year_start
    return axis_of(dataset, given)[1].year_start


def stating(dataset: xr.Dataset, choice: str, words: str) -> xr.Dataset:
    """The input, with a choice that all its results will state."""
    dataset = dataset.copy()
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        variable.attrs = with_choice(variable.attrs, choice, words)
    return dataset


def in_years(dataset: xr.Dataset, period: Period, given: SeriesOptions) -> xr.Dataset:
    """A series or its annual maxima, in the years that start within the period."""
    dim, axis = axis_of(dataset, given)
    whole = Period(int(axis.years.min()), int(axis.years.max()))
    rows = np.flatnonzero(period.holds(axis.years))
    if not rows.size:
        raise XmscError(
            f"The input has no year of {period}. It runs from {whole.first} to {whole.last}: "
            "choose a period that it has."
        )
    used = Period(int(axis.years[rows].min()), int(axis.years[rows].max()))
    if used != period:
        warn(f"Of {period}, the input has only {used}, so those are the years that are used.")
    return stating(dataset.isel({dim: as_slice(rows)}), PERIOD, str(used))
