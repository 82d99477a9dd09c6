"""Shapes that records are given: each its own from an array, or that of their region."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, warn
from xmsc.models.covariates import origins_of
from xmsc.results.dimensions import REGION
from xmsc.results.frame import for_each_record
from xmsc.results.models import AnnualModel
from xmsc.series.annual import Maxima
from xmsc.series.layers import known_place_dims, layer_dims, place_dims
from xmsc.series.records import FLOAT, INTEGER, in_whole_records, map_records
from xmsc.stats.arrays import Array, Arrays, columns, slices
from xmsc.stats.estimators import Estimator
from xmsc.stats.regional_shape import (
    FIRST_SHARE,
    is_moved_by_suspects,
    lending_sample,
    shape_of_sums,
    shape_sums,
)
from xmsc.stats.status import Status, flag

Shape: TypeAlias = float | Literal["regional"] | xr.DataArray | None
_SUMS = ("_ratio", "_sum")  # The dimensions of a region's sums.
_RECORDS_PER_BLOCK = 1024  # The jackknife has many temporaries.


def estimator_with(dist: str, method: str, shape: Shape, varying: str = "location") -> Estimator:
    """The estimator for a `shape` as users give it."""
    if isinstance(shape, xr.DataArray) or (isinstance(shape, str) and shape == "regional"):
        return Estimator(dist, method, shape_per_record=True, varying=varying)
    if isinstance(shape, str | Sequence | np.ndarray | xr.Dataset):
        found = repr(shape) if isinstance(shape, str) else f"a {type(shape).__name__}"
        raise XmscError(
            f'shape must be a number, "regional", or a DataArray over the records, not {found}.'
        )
    return Estimator(dist, method, shape, varying=varying)


def given_shapes(shape: xr.DataArray, maxima: Maxima, estimator: Estimator) -> xr.Variable:
    frame = maxima.records
    if shape.dtype.kind not in "iuf":
        raise XmscError(f"shape must hold numbers, and this array holds {shape.dtype}.")
    if REGION in shape.dims and REGION not in frame.dims:
        raise XmscError(
            "shape has a value for each region, and must have one for each record. From a check, "
            "pass shape=check.shape_param."
        )
    known = shape.values[~np.isnan(shape.values)] if shape.chunks is None else np.empty(0)
    if known.size and not estimator.allows(known).any():
        low, high = estimator.shape_limits
        raise XmscError(
            f"The shapes of dist={estimator.dist!r} must lie between {low:g} and {high:g}, and "
            f"none of these does: they run from {known.min():g} to {known.max():g}."
        )
    return for_each_record("shape", shape.astype(float), frame)


def _sums_of_block(arrays: Arrays, years: Array, model: AnnualModel) -> Array:
    values = model.extremes_by_calendar(arrays["maxima"], years)
    origins = origins_of(arrays, model) | {"reference_year": years[:1]}
    covariates = model.covariate_table(arrays | origins, years)
    lenders = lending_sample(values, model.procedure, arrays.get("power"), covariates)
    return shape_sums(lenders, model.estimator.family, with_error=True)


def _sums_of_chunk(
    *chunks: Array,
    dims: Mapping[str, Sequence[Hashable]],
    roles: tuple[list[Hashable], list[Hashable], list[Hashable]],
    years: Array,
    model: AnnualModel,
    width: int,
) -> Array:
    """On (3, `width`, layers…, places…), with one element along each dimension of places."""
    samples, layers, places = roles
    variables = {
        name: xr.Variable(dims[name], each) for name, each in zip(dims, chunks, strict=True)
    }
    sizes = variables["maxima"].sizes
    cells = math.prod(sizes[dim] for dim in places)
    sums = np.zeros((3, width, *(sizes[dim] for dim in layers)))
    for layer in np.ndindex(sums.shape[2:]):
        tables = {}
        for name, variable in variables.items():
            part = variable.isel(dict(zip(layers, layer, strict=True)), missing_dims="ignore")
            leading = {dim: sizes[dim] for dim in samples if dim in part.dims}
            spread = part.set_dims(leading | {dim: sizes[dim] for dim in places})
            tables[name] = spread.values.reshape(*leading.values(), cells)
        for cut in slices(cells, _RECORDS_PER_BLOCK):
            block = columns(tables, cut)
            with np.errstate(all="ignore"):
                sums[:, :, *layer] += _sums_of_block(block, years, model)
    return sums.reshape(*sums.shape, *(1 for _ in places))


def _sums(inputs: Mapping[str, xr.Variable], maxima: Maxima, model: AnnualModel) -> xr.Variable:
    """Each layer's sums. A chunk is reduced where it lies, so no task holds the whole map."""
    samples = maxima.sample_dims
    layers = layer_dims(maxima.records)
    places = place_dims(maxima.records)
    one_record = np.zeros((*(maxima.values.sizes[dim] for dim in samples), 1))
    width = FIRST_SHARE + len(model.extremes(one_record, maxima.years))
    work = partial(
        _sums_of_chunk,
        dims={name: variable.dims for name, variable in inputs.items()},
        roles=(samples, layers, places),
        years=maxima.years,
        model=model,
        width=width,
    )
    dims = (*_SUMS, *layers, *places)
    if all(variable.chunks is None for variable in inputs.values()):
        by_chunk = work(*(variable.values for variable in inputs.values()))
    else:
        import dask.array

        arguments = []
        for variable in inputs.values():
            whole = in_whole_records(variable, [dim for dim in samples if dim in variable.dims])
            lazy = whole.data if whole.chunks else dask.array.from_array(whole.values, chunks=-1)
            arguments += [lazy, variable.dims]
        by_chunk = dask.array.blockwise(
            work,
            dims,
            *arguments,
            new_axes=dict(zip(_SUMS, (3, width), strict=True)),
            adjust_chunks=dict.fromkeys(places, 1),
            concatenate=True,
            meta=np.empty((0,) * len(dims)),
        )
    return xr.Variable(dims, by_chunk).sum(places, skipna=False)


def regional_shapes(
    inputs: Mapping[str, xr.Variable], maxima: Maxima, model: AnnualModel
) -> dict[str, xr.Variable]:
    """`shape`, `shape_se` and `shape_flags` on the layers.

    The inputs are the maxima, and any power and covariates.
    """
    family = model.estimator.family
    frame = maxima.records
    if not known_place_dims(frame) and len(guessed := place_dims(frame)) > 1:
        warn(
            f"The records have no positions, so the regional shape is of all {listed(guessed)} "
            "together. To keep one of those apart, give the records lat and lon."
        )

    def of_layers(arrays: Arrays) -> Arrays:
        by_layer = np.moveaxis(arrays["sums"], -1, 0)
        shape, error = np.transpose([shape_of_sums(s, family) for s in by_layer])
        moved = np.array([is_moved_by_suspects(sums, family) for sums in by_layer])
        return {
            "shape": shape,
            "shape_se": error,
            "shape_flags": flag(moved, Status.SUSPECT_OUTLIER),
        }

    sums = {"sums": _sums(inputs, maxima, model)}
    outputs = {"shape": FLOAT, "shape_se": FLOAT, "shape_flags": INTEGER}
    return map_records(of_layers, sums, outputs, _SUMS)
