"""The parameters of a fit in other units, so that it gives the converted levels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.fitted import Fit
from xmsc.results.models import AnnualModel, Model, PeaksModel
from xmsc.series.units import Change
from xmsc.stats.status import Status

Variables = Mapping[str, xr.Variable]  # By their names without "_param".
_LIKELIHOOD = "negative_log_likelihood"


class NoSuchFormError(XmscError):
    """The units agree, but this result has no form in the new ones."""


def _require_zero_kept(model: AnnualModel, change: Change) -> None:
    family = model.estimator.family
    transformed = model.power is not None or model.zeros is not None or family.logarithmic
    needs_zero = family.starts_at_zero or model.estimator.predictor.needs_zero
    if change.offset and (transformed or needs_zero):
        raise NoSuchFormError(
            f"This fit ({model.title}) depends on where zero lies, which is not the same in "
            f"{change.units} and {change.target}. Convert its levels instead."
        )


def _held(variables: Variables, *names: str) -> dict[str, xr.Variable]:
    """In double precision, so that rounding does not move an interval."""
    return {name: variables[name].astype(float) for name in names if name in variables}


def annual_parameters(
    variables: Variables, model: AnnualModel, change: Change
) -> dict[str, xr.Variable]:
    """Those of the variables that change.

    Times a factor f, a power of the values grows by f^power, and its logarithm by power·log f.
    """
    _require_zero_kept(model, change)
    growth = change.factor if model.power is None else change.factor ** variables["power"]
    location = variables["location"].astype(float)
    changed = {name: change.of_value(each) for name, each in _held(variables, "maxima").items()}
    if model.estimator.family.logarithmic:
        # A record of zeros has no logarithms, and zeros for its parameters.
        return changed | {"location": location + np.log10(growth) * (variables["scale"] != 0)}

    changed["location"] = location * growth + change.offset
    spreads = ["scale", *model.slopes_of("location")]
    errors = [f"{name}_se" for name in ("location", *spreads)]
    changed |= {name: each * growth for name, each in _held(variables, *spreads, *errors).items()}
    if _LIKELIHOOD in variables:
        n_fitted = variables["n_years"] * (1 - variables.get("zero_share", 0))
        changed[_LIKELIHOOD] = variables[_LIKELIHOOD] + n_fitted * np.log(growth)
    return changed


def _peaks_parameters(variables: Variables, change: Change) -> dict[str, xr.Variable]:
    values = _held(variables, "threshold", "peaks")
    spreads = _held(variables, "scale", "scale_se", "mean_excess")
    changed = {name: change.of_value(each) for name, each in values.items()}
    changed |= {name: each * change.factor for name, each in spreads.items()}
    if _LIKELIHOOD in variables:
        changed[_LIKELIHOOD] = variables[_LIKELIHOOD] + variables["n_peaks"] * np.log(change.factor)
    return changed


def _without_records_of_zeros(changed: Variables, status: xr.Variable) -> dict[str, xr.Variable]:
    """Their level of zero would be wrong on another scale. There they are merely constant."""
    is_zero = changed["scale"] == 0
    return {
        **changed,
        "location": changed["location"].where(~is_zero),
        "scale": changed["scale"].where(~is_zero),
        "status": status.where(~is_zero, np.int32(Status.CONSTANT)),
    }


def converted_variables(fit: Fit[Model], change: Change) -> dict[str, xr.Variable]:
    """Those of the fit's variables that change, its checksums among them."""
    if isinstance(fit.model, PeaksModel):
        changed = _peaks_parameters(fit.variables, change)
    else:
        changed = annual_parameters(fit.variables, fit.model, change)
        if change.offset:
            changed = _without_records_of_zeros(changed, fit.variables["status"])
    frame = replace(fit.frame, attrs={**fit.frame.attrs, "units": change.target})
    converted = replace(fit, frame=frame, variables={**fit.variables, **changed})
    return changed | converted.checksums_inherited_from(fit)
