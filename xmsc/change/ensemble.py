"""Sum up the comparisons of several models, each of which counts once."""

from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.change.blocks import with_ends
from xmsc.errors import XmscError, listed
from xmsc.results.frame import Frame
from xmsc.series.computing import computed_here
from xmsc.series.layers import is_named_as_member
from xmsc.series.records import FLOAT, INTEGER, map_records
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.status import UNFITTED

PERCENTILES = {"lower": 10, "upper": 90}


def _quantile(values: Array, share: float) -> Array:
    """Down axis 0, leaving out NaN. Unlike numpy's, it takes infinite values as they are."""
    ordered = np.sort(values, axis=0)
    position = share * np.maximum((~np.isnan(values)).sum(0) - 1, 0)
    low, high = (
        np.take_along_axis(ordered, rounded(position).astype(int)[None], 0)[0]
        for rounded in (np.floor, np.ceil)
    )
    return np.asarray(np.where(low == high, low, low + position % 1 * (high - low)))


def _summary(arrays: Arrays, models: Array) -> Arrays:
    """`models` numbers the model of each run, and the runs lie before the records."""
    runs = {name: array.reshape(len(models), -1) for name, array in arrays.items()}
    status = runs.pop("status")
    found = {}
    counts = {}
    for name, values in runs.items():
        by_model = np.stack([_quantile(values[models == each], 0.5) for each in np.unique(models)])
        found[name] = _quantile(by_model, 0.5)
        found |= {f"{name}_{end}": _quantile(by_model, p / 100) for end, p in PERCENTILES.items()}
        counts[name] = (~np.isnan(by_model)).sum(0)
        if name == "difference":
            found["n_models"] = counts[name]
            agreeing = (np.sign(by_model) == np.sign(found[name])).sum(0)
            found["agreement"] = agreeing / found["n_models"]
    # A ratio is undefined in just the models that differ most, so a few others cannot stand in.
    for name, count in counts.items():
        for each in with_ends([name]):
            found[each] = np.where(2 * count > found["n_models"], found[each], np.nan)
    # A run without a fit is left out, and is reported only if there is no other.
    is_reported = ~np.isnan(runs["difference"]) | (found["n_models"] == 0)
    found["status"] = np.bitwise_or.reduce(np.where(is_reported, status, 0))
    found["status"] &= np.where(np.isnan(found["probability_ratio"]), ~0, ~UNFITTED)
    return found


def _runs_of(frame: Frame, across: str) -> tuple[list[Hashable], Array]:
    """The dimensions of the runs, and the number of each run's model."""
    if isinstance(across, str) and across in frame.coords and frame.coords[across].ndim == 1:
        (dim,) = frame.coords[across].dims
        models, _ = pd.factorize(computed_here(frame.coords[across]).values, use_na_sentinel=False)
    elif isinstance(across, str) and across in frame.dims:
        dim = across
        models = np.arange(frame.sizes[dim])
    else:
        raise XmscError(
            f"across={across!r} must name one dimension of models, or their labels along one. The "
            f"records of this fit lie on: {listed(frame.dims)}."
        )
    members = [other for other in frame.dims if other != dim and is_named_as_member(other)]
    for member in members:
        models = np.repeat(models, frame.sizes[member])
    return [dim, *members], models


def across_models(
    values: Mapping[str, xr.Variable], status: xr.Variable, frame: Frame, across: str
) -> tuple[dict[str, xr.Variable], Frame]:
    """Medians and percentiles, `agreement`, `n_models` and `status`, and the records left."""
    dims, models = _runs_of(frame, across)
    sizes = {dim: frame.sizes[dim] for dim in dims}
    inputs = {
        name: variable.set_dims({**sizes, **variable.sizes})
        for name, variable in {**values, "status": status}.items()
    }
    outputs = dict.fromkeys([*with_ends(values), "agreement"], FLOAT)
    outputs |= {"n_models": INTEGER, "status": INTEGER}
    found = map_records(partial(_summary, models=models), inputs, outputs, dims)

    # Each variable loses again the dimensions that only the others brought.
    likes = {each: name for name in values for each in with_ends([name])}
    likes |= {"agreement": "difference", "n_models": "difference"}
    for name, like in likes.items():
        found[name] = found[name].isel(
            {dim: 0 for dim in found[name].dims if dim not in values[like].dims}
        )
    for dim in dims:
        frame = frame.without(dim)
    return found, frame
