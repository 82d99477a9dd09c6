"""From a time series to return levels in one call."""

from typing import Literal, TypeAlias, Unpack, overload

import xarray as xr

from xmsc.errors import require_probability
from xmsc.models.annual_fit import FitOptions, fit_maxima, split_options
from xmsc.models.conditions import Conditions
from xmsc.models.levels import Numbers, return_level_result, return_periods
from xmsc.results.dimensions import Data
from xmsc.series.annual import maxima_of
from xmsc.series.diagnosis import warn_if_no_maxima_fitted
from xmsc.series.variables import each_variable
from xmsc.stats.estimators import Estimator, GumbelMethod

GevMethod: TypeAlias = Literal["lmoments", "mle"]


def _levels(
    data: Data, estimator: Estimator, rp: Numbers, ci: float | None, options: FitOptions
) -> Data:
    # Refuse a mistake before the work, not after it.
    return_periods(rp)
    if ci is not None:
        require_probability("ci", ci)
    of_series, of_sample = split_options(options)

    def levels_of(array: xr.DataArray) -> Data:
        maxima = maxima_of(array, of_series)
        fit = fit_maxima(maxima, estimator, **of_sample)
        warn_if_no_maxima_fitted(maxima, fit.variables["status"], fit.model.block_years)
        return return_level_result(Conditions(fit), rp, ci)

    return each_variable(data, of_series, levels_of)


@overload
def gumbel(
    data: xr.DataArray,
    rp: Numbers = ...,
    *,
    method: GumbelMethod = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.DataArray: ...
@overload
def gumbel(
    data: xr.Dataset,
    rp: Numbers = ...,
    *,
    method: GumbelMethod = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def gumbel(
    data: Data,
    rp: Numbers = ...,
    *,
    method: GumbelMethod = ...,
    ci: float,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
def gumbel(
    data: Data,
    rp: Numbers = 50,
    *,
    method: GumbelMethod = "lmoments",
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
    method: GevMethod = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.DataArray: ...
@overload
def gev(
    data: xr.Dataset,
    rp: Numbers = ...,
    *,
    shape: float | None = ...,
    method: GevMethod = ...,
    ci: None = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def gev(
    data: Data,
    rp: Numbers = ...,
    *,
    shape: float | None = ...,
    method: GevMethod = ...,
    ci: float,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
def gev(
    data: Data,
    rp: Numbers = 50,
    *,
    shape: float | None = None,
    method: GevMethod = "lmoments",
    ci: float | None = None,
    **options: Unpack[FitOptions],
) -> Data:
    """GEV return levels of every record, with a free or a fixed shape. Positive is a heavy tail."""
    return _levels(data, Estimator("gev", method, shape), rp, ci, options)
