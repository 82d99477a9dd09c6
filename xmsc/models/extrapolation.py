"""Whether a year or a covariate lies further beyond a fit's record than the record spans."""

import xarray as xr

from xmsc.errors import warn
from xmsc.models.fitted import Fit
from xmsc.results.dimensions import YEAR
from xmsc.results.models import Model, fitted_covariate


def _is_far(asked: xr.Variable | float, low: xr.Variable, high: xr.Variable) -> xr.Variable:
    span = high - low
    return (span > 0) & ((asked - high > span) | (low - asked > span))


def is_far_year(fit: Fit[Model], year: xr.Variable | float) -> xr.Variable:
    if not fit.model.changes_with_time or "last_year" not in fit.variables:
        return xr.Variable((), False)
    return _is_far(year + 0.5, fit.variables["reference_year"], fit.variables["last_year"] + 1)


def _range_of(fit: Fit[Model], name: str) -> tuple[xr.Variable, xr.Variable] | None:
    fitted = fit.variables.get(fitted_covariate(name))
    if fitted is None or YEAR not in fitted.dims:
        return None
    dims = [dim for dim in fitted.dims if dim not in fit.frame.dims]
    return fitted.min(dims), fitted.max(dims)


def is_far_covariate(fit: Fit[Model], name: str, asked: xr.Variable) -> xr.Variable:
    known = _range_of(fit, name)
    return xr.Variable((), False) if known is None else _is_far(asked, *known)


def warn_of_far_year(fit: Fit[Model], year: float) -> None:
    period = fit.model.period
    if not fit.model.changes_with_time or period is None or "last_year" not in fit.variables:
        return
    far = is_far_year(fit, year) & (fit.variables["scale"] > 0)
    if far.chunks is not None:
        first, last = (xr.Variable((), each) for each in period)
        far = _is_far(year + 0.5, first, last + 1)
    if far.any():
        warn(
            f"The year {year:g} lies further beyond the record than the record is long. "
            "A trend extrapolated so far says little."
        )


def warn_of_far_covariate(fit: Fit[Model], name: str, asked: xr.Variable) -> None:
    known = _range_of(fit, name)
    if known is None or any(each.chunks is not None for each in (asked, *known)):
        return
    far = _is_far(asked, *known)
    if far.any():
        value, low, high = (
            each.set_dims(far.sizes).values[far.values][0] for each in (asked, *known)
        )
        warn(
            f"{name} = {value:g} lies further outside the record's range, {low:g} to {high:g}, "
            "than that range is wide, so the fit says little of it. Check its units and baseline."
        )
