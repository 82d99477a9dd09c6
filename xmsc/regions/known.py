"""Check records against a fit that is given."""

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.levels import reduced_of_period, return_period
from xmsc.models.stored import StoredFit
from xmsc.regions.pooling import table
from xmsc.regions.sample import Pooled
from xmsc.series.annual import Maxima
from xmsc.series.frame import one_per_record
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.estimators import Estimator
from xmsc.stats.status import Status


def known_variates(pooled: Pooled, known: StoredFit) -> tuple[Array, Arrays]:
    """The maxima as standard Gumbel variates under a known fit, and its parameters."""
    maxima, frame = pooled.maxima, pooled.maxima.records
    names = [
        name
        for name in known.dataset.data_vars
        if set(known.dataset[name].dims) <= set(known.frame.dims)
    ]
    spread = {
        name: one_per_record("fit", known.dataset[name], frame).set_dims(frame.sizes).compute()
        for name in names
    }
    flat = xr.Dataset(
        {name: ("_record", table(v, frame)) for name, v in spread.items()},
        attrs=known.dataset.attrs,
    )
    periods = return_period(flat, xr.DataArray(pooled.values, dims=("_row", "_record"))).values
    fit = pooled.fitted(Estimator()) | {
        name: v.values
        for name, v in StoredFit.read(flat).variables("location", "scale", "shape", "power").items()
    }
    fit["location"] = maxima.options.sign * fit["location"]
    # The data need no spread here, but the known fit must exist.
    fit["status"] = (fit["status"] & ~np.int32(Status.CONSTANT)) | flat["status"].values.astype(
        np.int32
    )
    variates = np.clip(reduced_of_period(periods), -1e300, 1e300)
    return np.where(np.isfinite(pooled.values), variates, np.nan), fit


def is_fitted_to(known: StoredFit, pooled: Pooled) -> bool:
    maxima, stored = pooled.maxima, known.dataset.variables.get("maxima")
    if stored is None or dict(stored.sizes) != dict(maxima.values.sizes):
        return False
    return np.array_equal(
        table(stored, maxima.records, *maxima.sample_dims), pooled.values, equal_nan=True
    )


def read_known(fit: xr.Dataset, maxima: Maxima) -> StoredFit:
    known = StoredFit.read(fit, ("fit",))
    model = known.model
    if (
        model["trend"]
        or model["covariates"]
        or model["zeros"]
        or model["block_years"] > 1
        or model["dist"] == "kappa"
    ):
        raise XmscError(
            "The check takes a fit of single years with no trend, covariates, mixed zeros or "
            "second shape."
        )
    if known.sign != maxima.options.sign:
        raise XmscError(
            f"This fit is of extreme={model['options']['extreme']!r}. Pass the same option."
        )
    if (
        None not in (known.frame.units, maxima.frame.units)
        and known.frame.units != maxima.frame.units
    ):
        raise XmscError(
            f"The fit is in {known.frame.units} and the data in {maxima.frame.units}. Convert one."
        )
    return known
