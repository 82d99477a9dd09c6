"""The option `neighbours`: each record's L-moments, after it has borrowed from those around it."""

import math
import re
from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.models.fitted import Fit
from xmsc.results.attributes import describe_as
from xmsc.results.frame import Frame
from xmsc.results.models import AnnualModel, Model
from xmsc.series.annual import Maxima
from xmsc.series.layers import place_dims
from xmsc.series.positions import Positions
from xmsc.series.quantities import zero_has_meaning
from xmsc.series.records import Output, map_records
from xmsc.series.units import conversion, is_convertible
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.pooling.records import FEWEST_RECORDS, Pooling, pool_records
from xmsc.stats.pooling.statistics import NAMES, LMoments
from xmsc.stats.sphere import on_sphere

_DISTANCE = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*([A-Za-z]+)\s*")
_NARROWEST_KM = 0.01


def neighbours_text(neighbours: object) -> str | None:
    """As a model records it: "auto", or a distance such as "100 km"."""
    if neighbours is None or (isinstance(neighbours, str) and neighbours == "auto"):
        return neighbours
    found = _DISTANCE.fullmatch(neighbours) if isinstance(neighbours, str) else None
    if found and is_convertible(found[2], "km"):
        factor, _ = conversion(found[2], "km")
        if _NARROWEST_KM <= (kilometres := float(found[1]) * factor) < math.inf:
            return f"{kilometres:.9g} km"
    raise XmscError(
        'neighbours must be "auto", or a distance of 10 m or more with its unit, such as '
        f'"100 km"; not {neighbours!r}.'
    )


def require_poolable(model: AnnualModel) -> None:
    if not model.is_stationary:
        raise XmscError(
            "neighbours pools the L-moments of a steady climate, so it cannot take a trend or "
            'covariates. To keep those and still borrow the tail, pass dist="gev" and '
            'shape="regional" in its place. Or pool each of two periods on its own.'
        )
    if model.method != "lmoments":
        raise XmscError(
            f"neighbours pools L-moments, so it cannot go with method={model.method!r}. Leave out "
            "one of the two."
        )
    if len(model.estimator.family.shape_names) > 1:
        raise XmscError(
            f'neighbours does not pool the second shape of dist={model.dist!r}. Pass dist="gev".'
        )
    if isinstance(model.power, str):
        raise XmscError(
            "Records at different powers cannot be pooled. With neighbours, give one number for "
            "the power, such as power=2."
        )


def _placed(frame: Frame) -> tuple[dict[str, xr.Variable], dict[Hashable, int]]:
    """`lat` and `lon`, and the sizes of the dimensions along which records are neighbours."""
    positions = Positions.of(frame.coords.to_dataset(), "neighbours")
    dims = [dim for dim in place_dims(frame) if dim in positions.dims]
    count = math.prod(frame.sizes[dim] for dim in dims)
    if count < FEWEST_RECORDS:
        raise XmscError(
            f"neighbours needs {FEWEST_RECORDS} stations or cells, and there are {count}. Pool the "
            "whole network or grid first and select afterwards, or leave out neighbours."
        )
    return {"lat": positions.lat, "lon": positions.lon}, {dim: frame.sizes[dim] for dim in dims}


def can_pool(maxima: Maxima, model: AnnualModel) -> bool:
    try:
        require_poolable(model)
        _placed(maxima.records)
    except XmscError:
        return False
    return True


def pooled_moments(arrays: Arrays) -> LMoments | None:
    """Those among the arrays of `pooled_variables`, if there are any."""
    return LMoments(*(arrays[name] for name in LMoments._fields)) if "l1" in arrays else None


def _of_layer(arrays: Arrays, years: Array, model: AnnualModel, pooling: Pooling) -> Arrays:
    """Each array holds one layer, on (samples…, places…, 1)."""
    map_shape = arrays["lat"].shape
    maxima = arrays["maxima"].reshape(*arrays["maxima"].shape[: -len(map_shape)], -1)
    points = on_sphere(arrays["lat"].ravel(), arrays["lon"].ravel())
    shapes = arrays["shape"].ravel() if "shape" in arrays else None
    pooled = pool_records(model.extremes_by_calendar(maxima, years), points, pooling, shapes)
    return {name: each.reshape(map_shape) for name, each in pooled.items()}


def pooled_variables(
    maxima: Maxima, model: AnnualModel, shape: xr.Variable | None = None
) -> dict[str, xr.Variable]:
    """What `pool_records` gives, with `pooling_flags`. Each layer of the map is one task."""
    assert model.neighbours is not None
    frame = maxima.records
    positions, places = _placed(frame)
    inputs = {"maxima": maxima.values, **positions}
    if shape is not None:
        inputs["shape"] = shape.set_dims({**shape.sizes, **places})
    pooling = Pooling(
        model.procedure,
        bandwidth_km=None if model.neighbours == "auto" else float(model.neighbours.split()[0]),
        power=None if model.power is None else float(model.power),
        zero_has_meaning=zero_has_meaning(frame.name, frame.attrs),
    )
    sizes = {str(dim): size for dim, size in places.items()}
    outputs = dict.fromkeys(LMoments._fields, Output(float, sizes))
    outputs |= dict.fromkeys(model.pooling_names, Output(np.float32, sizes))
    outputs["pooling_flags"] = Output(np.int32, sizes)
    work = partial(_of_layer, years=maxima.years, model=model, pooling=pooling)
    pooled = map_records(work, inputs, outputs, [*maxima.sample_dims, *places], block_cells=1)
    flags = pooled["pooling_flags"]
    none_pooled = flags.chunks is None and np.isnan(pooled["l1"].values).all()
    if none_pooled and flags.values.any():
        warn(
            f"No record could be pooled: that needs {FEWEST_RECORDS} with a fit, a position and no "
            "suspect value. Each has its own level, and the status not_pooled."
        )
    return {name: each.transpose(*frame.dims) for name, each in pooled.items()}


def is_borrowing(name: Hashable) -> bool:
    """Whether this is what the levels of a pooled fit say of it."""
    statistic, _, what = str(name).partition("_")
    return name == "effective_years" or (statistic in NAMES and what in ("bandwidth_km", "weight"))


def borrowing(fit: Fit[Model]) -> dict[str, xr.Variable]:
    """`effective_years`, the bandwidths and the weights, if the fit is pooled."""
    recorded = fit.select(*filter(is_borrowing, fit.model.pooling_names))
    return {name: describe_as(name, each, None) for name, each in recorded.items()}
