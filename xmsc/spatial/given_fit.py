"""Check records against a fit that the user gives."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.fitted import Fit, read_annual_fit
from xmsc.results.dimensions import YEAR
from xmsc.results.frame import for_each_record, on_records
from xmsc.results.models import AnnualModel
from xmsc.series.annual import Maxima
from xmsc.series.units import same_unit
from xmsc.spatial.regional_sample import RegionalSample
from xmsc.spatial.tables import as_table
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.status import NO_SPREAD, Status, has


def read_given_fit(data: xr.Dataset, maxima: Maxima) -> Fit[AnnualModel]:
    fit = read_annual_fit(data)
    model = fit.model
    two_shapes = len(model.estimator.family.shape_names) > 1
    if not model.is_stationary or model.zeros or model.block_years > 1 or two_shapes:
        raise XmscError(
            "The check takes a fit of single years with no trend, covariates, mixed zeros or "
            "second shape."
        )
    if model.sign != maxima.options.sign:
        raise XmscError(f"This fit is of extreme={model.options.extreme!r}. Pass the same option.")
    units = maxima.frame.units
    if fit.frame.units and units and not same_unit(fit.frame.units, units):
        raise XmscError(f"The fit is in {fit.frame.units} and the data in {units}. Convert one.")
    return fit


def given_parameters(fit: Fit[AnnualModel], sample: RegionalSample) -> Arrays:
    """The fit's parameters for each record of the sample, in the user's sign, with its count."""
    frame = sample.maxima.records
    given = {}
    for name, variable in fit.select(
        *fit.model.parameter_names, *fit.model.pooling_names, "status"
    ).items():
        labelled = xr.DataArray(variable).assign_coords(fit.frame.coords)
        given[name] = as_table(for_each_record("fit", labelled, frame), frame)
    screened = sample.fit(AnnualModel(options=sample.maxima.options))
    # The data need no spread here, but the given fit must exist.
    status = (screened["status"] & ~np.int32(Status.CONSTANT)) | given["status"]
    return screened | given | {"status": status}


def _holds_most_values(fit: Fit[AnnualModel], sample: RegionalSample, tested: Array) -> bool:
    maxima = sample.maxima
    held = fit.variables.get("maxima")
    if held is None or fit.years is None or set(held.dims) != set(maxima.values.dims):
        return False
    labelled = xr.DataArray(held).assign_coords(fit.frame.coords).assign_coords({YEAR: fit.years})
    ordered = on_records("fit", labelled.reindex({YEAR: maxima.years}), maxima.records).variable
    if dict(ordered.sizes) != dict(maxima.values.sizes):
        return False
    fitted = as_table(ordered, maxima.records, *maxima.sample_dims)[:, tested]
    values = sample.values[:, tested]
    return bool(_agree(fitted, values).sum() > np.isfinite(values).sum() / 2)


def _agree(one: Array, other: Array) -> Array:
    """To single precision, in which a fit may have been saved."""
    return np.isclose(one, other, rtol=1e-6, atol=0)


def is_fitted_to(fit: Fit[AnnualModel], given: Arrays, sample: RegionalSample) -> bool:
    """Whether the `given` parameters came mostly from the very values that are to be tested.

    The fit's own maxima show that. If it has lost them, fitting the sample again does.
    """
    tested = ~has(given["status"], NO_SPREAD)
    if not fit.model.fitted or not tested.any():
        return False
    if _holds_most_values(fit, sample, tested):
        return True
    shapes = given["shape"] if fit.model.estimator.shape_per_record else None
    again = replace(sample, power=given.get("power")).fit(fit.model, shapes)
    return bool(_agree(again["scale"], given["scale"])[tested].mean() > 0.5)
