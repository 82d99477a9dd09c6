"""The climate that a figure draws a changing fit in, where the user has not said it all."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.models.conditions import Conditions, in_year
from xmsc.models.covariates import Covariates, by_name
from xmsc.models.fitted import Fit
from xmsc.present.figures.curves import Curve
from xmsc.results.dimensions import YEAR
from xmsc.results.models import Model, asked_covariate, fitted_covariate


class DrawnClimate(NamedTuple):
    conditions: Conditions
    words: str  # Such as "in 2021, at gmst = 0.85". Empty if no climate was named.


def driver_words(drivers: Mapping[str, float]) -> str:
    """Such as "year = 1990, soi = 0.25"."""
    return ", ".join(
        f"{name} = {value:.{6 if name == YEAR else 4}g}" for name, value in drivers.items()
    )


def covariates_for(curves: Sequence[Curve], covariates: Covariates | None) -> dict[str, object]:
    """By name. Each must be of some fit on the figure, unless none of them changes."""
    given = by_name(covariates)
    models = [curve.fit.model for curve in curves]
    if not all(model.is_stationary for model in models):
        known = dict.fromkeys(name for model in models for name in model.covariates)
        for name in given:
            require_choice("covariate", name, known)
    return given


def recorded_covariate(fit: Fit[Model], name: str) -> xr.DataArray:
    """In the years that have it. Where pooled members each have their own, it is their mean."""
    stored = fit.variables.get(fitted_covariate(name))
    if stored is None or fit.years is None:
        return xr.DataArray(np.empty(0), {YEAR: np.empty(0, int)})
    values = xr.DataArray(stored, {YEAR: fit.years}).dropna(YEAR, how="all")
    return values.mean([dim for dim in values.dims if dim != YEAR], keep_attrs=True)


def record_span(fit: Fit[Model]) -> tuple[int, int] | None:
    """The first and last year that have a value, or else those of all the records."""
    maxima = fit.variables.get("maxima")
    if maxima is not None and fit.years is not None and YEAR in maxima.dims:
        counts = maxima.count([dim for dim in maxima.dims if dim != YEAR]).values
        if counts.any():
            return int(fit.years[counts > 0].min()), int(fit.years[counts > 0].max())
    return fit.model.period


def _recorded_in(fit: Fit[Model], name: str, year: float | None) -> float:
    recorded = recorded_covariate(fit, name)
    if year in recorded[YEAR].values:
        return float(recorded.sel({YEAR: year}))
    if np.isnan(fit.variables["scale"].values):  # Nothing was fitted, as its label will say.
        return np.nan
    raise XmscError(
        f"The fit does not hold {name!r} for the year {year}. Pass its value, as in "
        f'covariates={{"{name}": 1}}, or a year of the record.'
    )


def _climate(fit: Fit[Model], year: float | None, given: Mapping[str, object]) -> DrawnClimate:
    names = fit.model.covariates
    values = {
        name: given[name] if name in given else _recorded_in(fit, name, year) for name in names
    }
    conditions = in_year(fit, year, values)  # type: ignore[arg-type]
    if any(argument.size > 1 for argument in conditions.arguments.values()):
        raise XmscError("This figure is for one year, and one value of each covariate.")
    at = {name: conditions.arguments[asked_covariate(name)].values.item() for name in names}
    words = [] if year is None else [f"in {np.asarray(year).item():g}"]
    if at:
        words.append(f"at {driver_words(at)}")
    return DrawnClimate(conditions, ", ".join(words))


def _needs_year(fit: Fit[Model], given: Mapping[str, object]) -> bool:
    return fit.model.changes_with_time or any(
        name not in given or np.size(getattr(given[name], YEAR, 0)) > 1
        for name in fit.model.covariates
    )


def climates_of(
    curves: Sequence[Curve], year: float | None, covariates: Covariates | None
) -> list[DrawnClimate]:
    """Fits of several kinds share a figure, so each takes only what applies to it.

    By default the year is the last of the first record that needs one.
    """
    if np.size(year) > 1:  # type: ignore[arg-type]
        raise XmscError("This figure is for one year, and one value of each covariate.")
    given = covariates_for(curves, covariates)
    fits = [curve.fit for curve in curves]
    if year is None:
        spans = [record_span(fit) for fit in fits if _needs_year(fit, given)]
        year = next((last for _, last in filter(None, spans)), None)
    named = "" if year is None else f"in {np.asarray(year).item():g}"
    return [
        DrawnClimate(Conditions(fit), named)
        if fit.model.is_stationary
        else _climate(fit, year, given)
        for fit in fits
    ]
