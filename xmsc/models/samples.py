"""From a fit's stored variables, as arrays, to the sample and covariates that were fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xmsc.stats.annual import block_maxima
from xmsc.stats.arrays import Array, Arrays


def stacked(values: Array) -> Array:
    """Pooled members one after another: (samples, records)."""
    return values.reshape(-1, values.shape[-1])


def sample_of(maxima: Array, years: Array, model: Mapping[str, Any]) -> Array:
    """The annual or block extremes, in the user's units."""
    if model.get("block_years", 1) == 1:
        return stacked(maxima)
    sign = -1 if model["options"]["extreme"] == "min" else 1
    members = maxima.reshape(-1, *maxima.shape[-2:])
    return np.concatenate(
        [sign * block_maxima(sign * one, years, model["block_years"]) for one in members]
    )


def covariates_of(arrays: Arrays, years: Array, model: Mapping[str, Any]) -> Array | None:
    """(slopes, samples, records), with time first if there is a trend."""
    rows = [years[:, None] - arrays["reference_year"]] if model["trend"] else []
    rows += [arrays[f"covariate_{name}"] for name in model["covariates"]]
    if not rows:
        return None
    return np.stack([stacked(np.broadcast_to(row, arrays["maxima"].shape)) for row in rows])
