"""Covariates of the location: as given for a fit, and as asked about afterwards."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.dimensions import YEAR
from xmsc.results.frame import one_per_record
from xmsc.results.options import Options
from xmsc.series.annual import Maxima
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim
from xmsc.stats.arrays import Array

Covariates: TypeAlias = (
    xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | float | Sequence[float]]
)


def by_name(covariates: Covariates | None) -> dict[str, object]:
    if covariates is None:
        return {}
    if isinstance(covariates, xr.DataArray):
        return {str(covariates.name or "covariate"): covariates}
    if not isinstance(covariates, Mapping):
        raise XmscError(
            'covariates must be a DataArray, a Dataset, or a dict such as {"soi": soi}.'
        )
    return {str(name): value for name, value in covariates.items()}


def _on_years(name: str, values: object, year_start: int) -> xr.DataArray:
    advice = f"The covariate {name!r} must be a DataArray with one value a year, on 'year'."
    if not isinstance(values, xr.DataArray) or values.dtype.kind not in "iufb":
        raise XmscError(advice)
    dim = find_time_dim(values)
    axis = TimeAxis.of(values, dim, Options(year_start=year_start))
    if axis.unit != "year":
        raise XmscError(advice)
    return values.reset_coords(drop=True).assign_coords({dim: axis.years}).rename({dim: YEAR})


def _require_none_absent(name: str, absent_years: Array) -> None:
    if absent_years.size:
        raise XmscError(
            f"The covariate {name!r} lacks the years {listed(absent_years, 10)}. Pass one that "
            "covers them, or select the years that it has."
        )


def in_years(name: str, given: xr.DataArray, years: Array, year_start: int) -> xr.DataArray:
    """The covariate in each of these years, all of which it must have."""
    values = _on_years(name, given, year_start)
    _require_none_absent(name, years[~np.isin(years, values[YEAR].values)])
    return values.sel({YEAR: years})


def for_fit(name: str, given: object, maxima: Maxima) -> xr.Variable:
    """The covariate in each year of the maxima. It may be missing only where they are."""
    values = _on_years(name, given, maxima.options.year_start)
    absent = ~np.isin(maxima.years, values[YEAR].values)
    covariate = one_per_record(name, values.reindex({YEAR: maxima.years}), maxima.frame, YEAR)
    if maxima.values.chunks is None and covariate.chunks is None:
        gaps = (abs(maxima.values) < np.inf) & ~(abs(covariate) < np.inf)
        absent = gaps.any([dim for dim in gaps.dims if dim != YEAR]).values
    _require_none_absent(name, maxima.years[absent])
    units = {key: values.attrs[key] for key in ["units"] if key in values.attrs}
    return xr.Variable(covariate.dims, covariate.data.astype(float), units)
