"""From a time series to return levels in one call."""

from typing import Unpack, overload

import xarray as xr

from xmsc.models.annual_fit import FitOptions, fit_maxima, split_options
from xmsc.models.levels import Numbers, require_probability, return_level, return_periods
from xmsc.series.annual import maxima_of
from xmsc.series.timeaxis import Data
from xmsc.series.variables import each_variable
from xmsc.stats.estimators import Estimator


def _levels(
    data: Data, estimator: Estimator, rp: Numbers, ci: float | None, options: FitOptions
) -> Data:
    return_periods(rp)
    if ci is not None:
        require_probability("ci", ci)
    of_series, of_fit = split_options(options)

    def one(array: xr.DataArray) -> Data:
        return return_level(fit_maxima(maxima_of(array, of_series), estimator, **of_fit), rp, ci=ci)

    return each_variable(data, options, one)


@overload
def gumbel(
    data: xr.DataArray,
    rp: Numbers = ...,
    *,
    method: str = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.DataArray: ...
@overload
def gumbel(
    data: xr.Dataset,
    rp: Numbers = ...,
    *,
    method: str = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def gumbel(
    data: Data, rp: Numbers = ..., *, method: str = ..., ci: float, **options: Unpack[FitOptions]
) -> xr.Dataset: ...
def gumbel(
    data: Data,
    rp: Numbers = 50,
    *,
    method: str = "lmoments",
    ci: float | None = None,
    **options: Unpack[FitOptions],
) -> Data:
    """Gumbel return levels of every record: location − scale·ln(−ln(1 − 1/rp)).

    `method` is "lmoments", "moments", "finite_sample", "least_squares" or "mle". Each level
    carries the coordinates `<name>_status` and `<name>_n_years`.
    """
    return _levels(data, Estimator("gumbel", method), rp, ci, options)


@overload
def gev(
    data: xr.DataArray,
    rp: Numbers = ...,
    *,
    shape: float | None = ...,
    method: str = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.DataArray: ...
@overload
def gev(
    data: xr.Dataset,
    rp: Numbers = ...,
    *,
    shape: float | None = ...,
    method: str = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def gev(
    data: Data,
    rp: Numbers = ...,
    *,
    shape: float | None = ...,
    method: str = ...,
    ci: float,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
def gev(
    data: Data,
    rp: Numbers = 50,
    *,
    shape: float | None = None,
    method: str = "lmoments",
    ci: float | None = None,
    **options: Unpack[FitOptions],
) -> Data:
    """GEV return levels of every record, with a free or a fixed shape. Positive is a heavy tail."""
    return _levels(data, Estimator("gev", method, shape), rp, ci, options)
