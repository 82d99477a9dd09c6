"""From a time series to return levels in one call."""

from functools import partial
from typing import Literal, TypeAlias, Unpack, overload

import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import require_probability
from xmsc.models.annual_fit import FitOptions, fit_variable, split_options
from xmsc.models.conditions import Conditions
from xmsc.models.levels import Numbers, return_level, return_level_result, return_periods
from xmsc.models.shapes import Shape, estimator_with
from xmsc.models.with_combined import beside_combined
from xmsc.results.dimensions import Data
from xmsc.series.labels import Split, labels_for, without_labels
from xmsc.series.variables import as_xarray, each_variable
from xmsc.stats.estimators import Estimator, GumbelMethod

GevMethod: TypeAlias = Literal["lmoments", "mle"]


def _levels(
    data: Data,
    estimator: Estimator,
    rp: Numbers,
    ci: float | None,
    split: Split,
    with_combined: bool,
    options: FitOptions,
    shape: Shape = None,
) -> Data:
    # Refuse a mistake before the work, not after it.
    return_periods(rp)
    if ci is not None:
        require_probability("ci", ci)
    of_series, _ = split_options(options)
    data = as_xarray(data)

    def levels_of(array: xr.DataArray) -> Data:
        labels = labels_for(split, data, array)
        fit = fit_variable(array, estimator, options, shape=shape, split=labels)
        if with_combined:
            return beside_combined(fit.to_dataset(), partial(return_level, rp=rp, ci=ci))
        return return_level_result(Conditions(fit), rp, ci)

    return each_variable(without_labels(data, split), of_series, levels_of)


@overload
def gumbel(
    data: xr.DataArray,
    rp: Numbers = ...,
    *,
    method: GumbelMethod = ...,
    ci: None = ...,
    split: Split = ...,
    with_combined: bool = ...,
    **options: Unpack[FitOptions],
) -> xr.DataArray: ...
@overload
def gumbel(
    data: xr.Dataset,
    rp: Numbers = ...,
    *,
    method: GumbelMethod = ...,
    ci: None = ...,
    split: Split = ...,
    with_combined: bool = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def gumbel(
    data: Data,
    rp: Numbers = ...,
    *,
    method: GumbelMethod = ...,
    ci: float,
    split: Split = ...,
    with_combined: bool = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@with_shared_text
def gumbel(
    data: Data,
    rp: Numbers = 50,
    *,
    method: GumbelMethod = "lmoments",
    ci: float | None = None,
    split: Split = None,
    with_combined: bool = False,
    **options: Unpack[FitOptions],
) -> Data:
    """Gumbel return levels of every record, from its annual maxima.

    The T-year level is passed with a chance of 1/T in a year:

        x_T = location − scale·ln(−ln(1 − 1/T))

    By L-moments, scale = l₂/ln 2 and location = l₁ − γ·scale, where γ is Euler's constant. The
    interval is exact: the error of x_T, in fitted scales, is simulated for each length of record.

    Parameters
    ----------
    {data}
    {rp}
    method : {"lmoments", "moments", "finite_sample", "least_squares", "mle"}, default "lmoments"
        "moments" is that of the building code and ECCC, with scale = s·√6/π. "finite_sample" is
        Gumbel's own, "least_squares" the line on probability paper, and "mle" maximum likelihood.
    {ci}
    {split}
    {with_combined}
    {series_options}
    {sample_options}

    Returns
    -------
    {levels}

    Examples
    --------
    {synthetic_days}
    >>> round(gust.msc.gumbel(50).item(), 1)
    121.5
    >>> levels = gust.msc.gumbel([10, 50], ci=0.95)
    >>> levels.gust_lower.values.round().tolist(), levels.gust_upper.values.round().tolist()
    ([100.0, 111.0], [117.0, 138.0])

    References
    ----------
    {gumbel_1958}

    {hosking_1990}
    """
    return _levels(data, Estimator("gumbel", method), rp, ci, split, with_combined, options)


@overload
def gev(
    data: xr.DataArray,
    rp: Numbers = ...,
    *,
    shape: Shape = ...,
    method: GevMethod = ...,
    ci: None = ...,
    split: Split = ...,
    with_combined: bool = ...,
    **options: Unpack[FitOptions],
) -> xr.DataArray: ...
@overload
def gev(
    data: xr.Dataset,
    rp: Numbers = ...,
    *,
    shape: Shape = ...,
    method: GevMethod = ...,
    ci: None = ...,
    split: Split = ...,
    with_combined: bool = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@overload
def gev(
    data: Data,
    rp: Numbers = ...,
    *,
    shape: Shape = ...,
    method: GevMethod = ...,
    ci: float,
    split: Split = ...,
    with_combined: bool = ...,
    **options: Unpack[FitOptions],
) -> xr.Dataset: ...
@with_shared_text
def gev(
    data: Data,
    rp: Numbers = 50,
    *,
    shape: Shape = None,
    method: GevMethod = "lmoments",
    ci: float | None = None,
    split: Split = None,
    with_combined: bool = False,
    **options: Unpack[FitOptions],
) -> Data:
    """Return levels of every record, from a generalized extreme value (GEV) fit to its maxima.

        x_T = location + scale·(exp(shape·y_T) − 1)/shape,  y_T = −ln(−ln(1 − 1/T))

    A positive shape is a heavy tail, unlike in scipy, and 0 is the Gumbel. The interval is exact
    for a fixed shape. For a free one it is a studentised bootstrap, or with "mle" a profile of
    the likelihood. For a regional one it also allows for the error of that shape, from a
    jackknife over whole years, since records share storms.

    Parameters
    ----------
    {data}
    {rp}
    shape : float, "regional" or DataArray, optional
        A fixed shape, such as 0.1. By default each record has its own, which needs a long record.
        "regional" is the one that `delta_x` tests: that of the records' L-moment ratios, averaged
        with their years as weights. Each duration or member has its own. An array over some or
        all of the records' dimensions fixes each one's shape; where it is NaN or out of range,
        the status is `out_of_domain`.
    method : {"lmoments", "mle"}, default "lmoments"
        L-moments, or maximum likelihood.
    {ci}
    {split}
    {with_combined}
    {series_options}
    {sample_options}

    Returns
    -------
    {levels}

    Examples
    --------
    {synthetic_maxima}
    >>> round(rain.msc.gev(100).item(), 1), round(rain.msc.gev(100, shape=0.1).item(), 1)
    (153.7, 142.3)

    References
    ----------
    {coles_2001}

    {hosking_1990}
    """
    return _levels(
        data, estimator_with("gev", method, shape), rp, ci, split, with_combined, options, shape
    )
