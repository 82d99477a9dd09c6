"""Covariates: as given for a fit, and as asked about afterwards."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.results.dimensions import YEAR
from xmsc.results.frame import Frame, one_per_record
from xmsc.results.models import AnnualModel, covariate_origin, end_to_end, fitted_covariate
from xmsc.results.options import Options
from xmsc.series.annual import Maxima
from xmsc.series.far_covariates import doubt_of_far_values
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.standardised import centre_and_spread

Covariates: TypeAlias = (
    xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | float | Sequence[float]]
)

_FAR_FROM_ZERO = 30  # Standard deviations, as for kelvins or calendar years.
# Of a covariate's variance, the share that the others and time leave unexplained.
_COLLINEAR = 1e-8
_NEARLY_COLLINEAR = 0.02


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


def on_years(name: str, values: object, year_start: int) -> xr.DataArray:
    advice = f"The covariate {name!r} must be a DataArray with one value a year, on 'year'."
    if not isinstance(values, xr.DataArray) or values.dtype.kind not in "iufb":
        raise XmscError(advice)
    dim = find_time_dim(values)
    axis = TimeAxis.of(values, dim, Options(year_start=year_start))
    if axis.unit != "year":
        raise XmscError(advice)
    return values.reset_coords(drop=True).assign_coords({dim: axis.years}).rename({dim: YEAR})


class LacksYearsError(XmscError):
    """A covariate is shorter than the record. A job adds how to select years."""


def _require_none_absent(name: str, absent_years: Array) -> None:
    if absent_years.size:
        raise LacksYearsError(
            f"The covariate {name!r} lacks the years {listed(absent_years, 10)}. Pass one that "
            "covers them, or select the years that it has."
        )


def in_years(name: str, given: xr.DataArray, years: Array, year_start: int) -> xr.DataArray:
    """The covariate in each of these years, all of which it must have."""
    values = on_years(name, given, year_start)
    _require_none_absent(name, years[~np.isin(years, values[YEAR].values)])
    return values.sel({YEAR: years})


def _in_any_record(values: xr.Variable) -> Array:
    """Whether each year has a value."""
    others = [dim for dim in values.dims if dim != YEAR]
    return np.asarray((abs(values) < np.inf).any(others).values)


def _warn_of_other_labels(name: str, given: object, frame: Frame) -> None:
    """Such as one model's warming beside another's rain."""
    for key, label in given.coords.items() if isinstance(given, xr.DataArray) else ():
        own = frame.coords.get(key)
        if own is None or own.ndim or label.ndim or label.dtype.kind not in "OU":
            continue
        if own.item() != label.item():
            warn(
                f"The covariate {name!r} is of {key} = {label.item()!r}, and the data are of "
                f"{own.item()!r}. If that is meant, drop its label."
            )


def for_fit(name: str, given: object, maxima: Maxima) -> xr.Variable:
    """The covariate in each year of the maxima. A record that lacks some has a status."""
    values = on_years(name, given, maxima.options.year_start)
    _warn_of_other_labels(name, given, maxima.frame)
    absent = ~np.isin(maxima.years, values[YEAR].values)
    covariate = one_per_record(name, values.reindex({YEAR: maxima.years}), maxima.frame, YEAR)
    if maxima.values.chunks is None and covariate.chunks is None:
        absent = _in_any_record(maxima.values) & ~_in_any_record(covariate)
    _require_none_absent(name, maxima.years[absent])
    if covariate.dims == (YEAR,) and covariate.chunks is None:
        in_record = xr.DataArray(covariate.values, {YEAR: maxima.years}, attrs=values.attrs)
        if doubt := doubt_of_far_values(name, in_record):
            warn(doubt)
    units = {key: values.attrs[key] for key in ["units"] if key in values.attrs}
    return xr.Variable(covariate.dims, covariate.data.astype(float), units)


def origins_of(arrays: Arrays, model: AnnualModel) -> Arrays:
    """For a block of records: zero, or the covariate's mean if zero is far from its values."""
    origins = {}
    for name in model.covariates if model.origin_names else ():
        values = end_to_end(arrays[fitted_covariate(name)])
        (centre,), (spread,) = centre_and_spread(values[None], np.isfinite(values))
        origins[covariate_origin(name)] = np.where(abs(centre) > _FAR_FROM_ZERO * spread, centre, 0)
    return origins


def _unexplained_share(own: Array, others: list[Array]) -> float:
    """1 − R² of one standardised covariate on others."""
    if not others:
        return 1.0
    design = np.transpose(others)
    slopes, *_ = np.linalg.lstsq(design, own, rcond=None)
    return float(np.mean((own - design @ slopes) ** 2))


def require_informative(covariates: Mapping[str, xr.Variable], years: Array, trend: bool) -> None:
    """Refuse those that all records share, if they are constant or repeat what is there already."""
    earlier = {"the year (trend=True)": years.astype(float)} if trend else {}
    for name, covariate in covariates.items():
        if covariate.dims != (YEAR,) or covariate.chunks is not None:
            continue
        table = np.stack([*earlier.values(), covariate.values])
        table = table[:, np.isfinite(table).all(0)]
        if table.shape[1] <= len(table) + 1:  # Too few years to fit, which the status will say.
            return
        centre, spread = centre_and_spread(table[..., None], np.ones((table.shape[1], 1), bool))
        if not spread[-1] > 0:
            raise XmscError(
                f"The covariate {name!r} is {table[-1, 0]:g} in every year, so its effect cannot "
                "be fitted. Leave it out, or pass one that varies over the record."
            )
        *others, own = (table - centre) / spread
        unexplained = _unexplained_share(own, others)
        repeated = " and ".join(earlier)
        if unexplained < _COLLINEAR:
            raise XmscError(
                f"The covariate {name!r} is collinear with {repeated}, so their effects cannot be "
                "told apart. Leave one of them out."
            )
        if unexplained < _NEARLY_COLLINEAR:
            warn(
                f"The covariate {name!r} is nearly collinear with {repeated} "
                f"(R² = {1 - unexplained:.3f}). Each one's slope is poorly known, and so is a "
                "level where they part. Consider leaving one of them out."
            )
        earlier[repr(name)] = covariate.values


def are_informative(covariates: Array, valid: Array) -> Array:
    """Whether each record's are all there, all vary, and are not collinear, in its valid years."""
    centre, spread = centre_and_spread(covariates, valid)
    standard = np.where(valid, (covariates - centre[:, None]) / spread[:, None], 0)
    correlations = np.einsum("iyr,jyr->rij", standard, standard) / valid.sum(0)[:, None, None]
    correlations[~np.isfinite(correlations).all((1, 2))] = 0
    return np.asarray(np.linalg.eigvalsh(correlations)[:, 0] > _COLLINEAR)
