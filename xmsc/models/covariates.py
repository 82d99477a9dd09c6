"""Covariates of the location: as given for a fit, and as asked about afterwards."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.series.annual import YEAR, Maxima
from xmsc.series.frame import one_per_record
from xmsc.series.options import Options
from xmsc.series.timeaxis import TimeAxis, find_time_dim
from xmsc.stats.arrays import Array

Covariates: TypeAlias = xr.DataArray | xr.Dataset | Mapping[str, Any]


def by_name(covariates: Covariates | None) -> dict[str, Any]:
    if covariates is None:
        return {}
    if isinstance(covariates, xr.DataArray):
        return {str(covariates.name or "covariate"): covariates}
    if not isinstance(covariates, Mapping):
        raise XmscError(
            'covariates must be a DataArray, a Dataset, or a dict such as {"soi": soi}.'
        )
    return {str(name): value for name, value in covariates.items()}


def on_years(name: str, values: object, year_start: int) -> xr.DataArray:
    advice = f"The covariate {name!r} must be a DataArray with one value a year, on 'year'."
    if not isinstance(values, xr.DataArray) or values.dtype.kind not in "iufb":
        raise XmscError(advice)
    dim = find_time_dim(values)
    axis = TimeAxis.of(values, dim, Options(year_start=year_start))
    if axis.unit != "year":
        raise XmscError(advice)
    return values.reset_coords(drop=True).assign_coords({dim: axis.years}).rename({dim: YEAR})


def lacking(name: str, years: Array) -> XmscError:
    return XmscError(
        f"The covariate {name!r} lacks the years {listed(years, 10)}. Pass one that covers them, "
        "or select the years that it has."
    )


def for_fit(name: str, given: object, maxima: Maxima) -> xr.Variable:
    """The covariate in each year of the maxima. It may be missing only where they are."""
    values = on_years(name, given, maxima.options.year_start)
    absent = ~np.isin(maxima.years, values[YEAR].values)
    covariate = one_per_record(name, values.reindex({YEAR: maxima.years}), maxima.frame, YEAR)
    if maxima.values.chunks is None and covariate.chunks is None:
        gaps: Any = np.isfinite(maxima.values) & ~np.isfinite(covariate)
        absent = gaps.any([dim for dim in gaps.dims if dim != YEAR]).values
    if absent.any():
        raise lacking(name, maxima.years[absent])
    return covariate.astype(float)
