"""Whether the records of a stored fit are still what their model says, one block at a time.

Each record has two checksums. `fit_checksum` covers its estimator, parameters and sample, which is
all that an interval rests on. `model_checksum` covers the distribution, the units and the other
checksum. So a level is refused after arithmetic or averaging, or among fits of another model, but
is still given for a parameter that was changed on purpose. Fits of format 1 have no checksums, and
are refused only where their values are impossible.
"""

import numpy as np

from xmsc.errors import XmscError
from xmsc.results.attributes import FIT_CHECKSUM, MODEL_CHECKSUM
from xmsc.results.checksums import checksum, sample_digest
from xmsc.results.models import AnnualModel, Model, end_to_end
from xmsc.stats.arrays import Array, Arrays, one_or_nan
from xmsc.stats.status import NO_SPREAD, Status, has

_ALTERED = (
    "Some records of this fit are not of its model ({title}). It has been joined with a fit of "
    "another model, other units or an older xmsc, or put through arithmetic, averaging or filling. "
    "Take the levels of each fit first, and then join those. To change the units of a fit, use "
    "to_units before you join it. For parameters of your own, use xmsc.from_parameters."
)
_OTHER_SAMPLE = (
    "{purpose} needs each record's fit as it was made ({title}), with its whole sample. This one "
    "has been cut, changed, or joined with a fit by another estimator. Ask each fit before you "
    "change it. To use only some years, select them from the data and fit again."
)
_SPOILED = np.float32(1)  # No true checksum is positive.


def _fit_checksum(arrays: Arrays, model: Model, years: Array | None) -> Array:
    covered = [arrays[name] for name in (*model.parameter_names, *model.interval_names)]
    if model.sample_names:
        values, *beside = (arrays[name] for name in model.sample_names)
        # The order of the years matters to a trend, and to blocks.
        if isinstance(model, AnnualModel) and (model.trend or model.block_years > 1):
            beside.append(np.asarray(years)[:, None])
        covered.append(sample_digest(values, beside))
    return checksum(model.estimator_key, covered)


def _model_checksum(of_fit: Array, model: Model, units: str | None) -> Array:
    return checksum((units, *model.distribution_key), [of_fit])


def checksums(arrays: Arrays, model: Model, units: str | None, years: Array | None) -> Arrays:
    """Both checksums. They are NaN where the parameters are, so `fillna` takes them along."""
    of_fit = _fit_checksum(arrays, model, years)
    of_model = _model_checksum(of_fit, model, units)
    if_fitted = one_or_nan(~np.isnan(arrays["scale"]))
    return {FIT_CHECKSUM: of_fit * if_fitted, MODEL_CHECKSUM: of_model * if_fitted}


def _differs(stored: Array, expected: Array) -> Array:
    return np.asarray(~np.isnan(stored) & (stored.astype(np.float32) != expected))


def is_as_fitted(arrays: Arrays, model: Model, years: Array | None) -> Arrays:
    """Which records still have the estimator, parameters and sample that were fitted."""
    return {"intact": ~_differs(arrays[FIT_CHECKSUM], _fit_checksum(arrays, model, years))}


def renewed_checksums(
    arrays: Arrays, model: Model, units: str | None, years: Array | None
) -> Arrays:
    """The checksums after a change of units. That of the fit holds only if it was `intact`."""
    of_fit = np.full(arrays["scale"].shape, _SPOILED)
    if "intact" in arrays:
        of_fit = np.where(arrays["intact"], _fit_checksum(arrays, model, years), _SPOILED)
    if_marked = one_or_nan(~np.isnan(arrays["scale"] + arrays[FIT_CHECKSUM]))
    of_model = _model_checksum(of_fit, model, units)
    return {FIT_CHECKSUM: of_fit * if_marked, MODEL_CHECKSUM: of_model * if_marked}


def _miscounted(arrays: Arrays, model: Model) -> Array:
    """Without checksums, arithmetic shows only in a count that the rest of the fit rules out."""
    if not isinstance(model, AnnualModel):
        if not model.fitted or "rate" not in arrays:
            return np.zeros(arrays["scale"].shape, bool)
        return np.asarray(abs(arrays["rate"] * arrays["observed_years"] - arrays["n_peaks"]) > 0.5)
    if "maxima" not in arrays or model.period is None or model.block_years > 1:
        return np.zeros(arrays["scale"].shape, bool)
    maxima = end_to_end(arrays["maxima"])
    too_few = arrays["n_years"] < np.isfinite(maxima).sum(0)
    if model.options.pool is not None:
        return np.asarray(too_few)
    first, last = model.period
    return np.asarray(too_few | (arrays["n_years"] > max(len(maxima), last - first + 1)))


def checked_parameters(arrays: Arrays, model: Model, units: str | None, version: int) -> Arrays:
    """The scale, status and count, with masked records as ones with no data."""
    stored_status = arrays["status"]
    status = np.nan_to_num(stored_status, nan=Status.NO_DATA).astype(np.int32)
    incomplete = np.isnan(sum(arrays[name] for name in model.parameter_names))
    masked = np.isnan(stored_status) | (incomplete & ~has(status, NO_SPREAD))

    altered = (arrays["scale"] < 0) | (status != stored_status) | model.contradicts(arrays)
    if MODEL_CHECKSUM in arrays and FIT_CHECKSUM in arrays:
        # A record of another model may lack this one's parameters, and so look masked.
        expected = _model_checksum(arrays[FIT_CHECKSUM], model, units)
        foreign = _differs(arrays[MODEL_CHECKSUM], expected) & ~np.isnan(arrays[FIT_CHECKSUM])
        if version > 1:  # A record with no checksum was joined from a fit of an unknown model.
            foreign |= np.isnan(arrays[MODEL_CHECKSUM]) & ~np.isnan(arrays["scale"])
    else:
        foreign = _miscounted(arrays, model) & ~masked
    scale = arrays["scale"] * one_or_nan(~masked)
    if (foreign | (altered & ~np.isnan(scale))).any():
        raise XmscError(_ALTERED.format(title=model.title))
    return {
        "scale": scale,
        "status": np.where(masked, np.int32(Status.NO_DATA), status),
        model.count_name: np.nan_to_num(arrays[model.count_name]),
    }


def checked_sample(
    arrays: Arrays, purpose: str, whole: bool, model: Model, years: Array | None
) -> Arrays:
    """The scale, once each record is seen to have the estimator and the sample that made it."""
    altered = np.zeros(arrays["scale"].shape, bool)
    if FIT_CHECKSUM in arrays:
        altered |= _differs(arrays[FIT_CHECKSUM], _fit_checksum(arrays, model, years))
    if isinstance(model, AnnualModel) and "maxima" in arrays and years is not None:
        held = np.isfinite(model.extremes(arrays["maxima"], years)).sum(0)
        altered |= held != arrays["n_years"]
    if (altered & ~np.isnan(arrays["scale"])).any():
        raise XmscError(_OTHER_SAMPLE.format(purpose=purpose, title=model.title))
    if whole and "peaks" in arrays:
        truncated = np.isfinite(arrays["peaks"]).sum(0) != arrays["n_peaks"]
        if (truncated & ~np.isnan(arrays["scale"])).any():
            raise XmscError(
                f"{purpose} needs all the peaks of each record, and this fit holds only some. Fit "
                f"again with max_peaks={arrays['n_peaks'].max()} or more, and do not cut it."
            )
    return {"scale": arrays["scale"]}
