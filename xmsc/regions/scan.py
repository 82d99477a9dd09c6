"""The check at each of a range of fixed shapes."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.models.annual_fit import Power
from xmsc.models.stored import model_of
from xmsc.regions.pooling import By
from xmsc.regions.sample import Pooled
from xmsc.regions.verdicts import OF_REGION, judge
from xmsc.series.annual import maxima_of
from xmsc.series.frame import describe
from xmsc.series.options import SeriesOptions
from xmsc.series.timeaxis import Data
from xmsc.series.variables import only_variable
from xmsc.stats import kernels
from xmsc.stats.arrays import Array
from xmsc.stats.estimators import Estimator

FIXED_SHAPE = "fixed_shape"
_SHAPES = tuple(step / 20 for step in range(-4, 9))


def shape_scan(
    data: Data,
    shapes: Sequence[float] | Array = _SHAPES,
    *,
    power: Power = None,
    by: By = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """The check of a GEV at each fixed shape, and the range that the records allow.

    `shape_low` and `shape_high` are the least and greatest consistent shapes that were tried, and
    NaN if there is none.
    """
    estimators = [Estimator("gev", shape=shape) for shape in np.ravel(shapes).tolist() or [np.nan]]
    maxima = maxima_of(only_variable(data, options), options)
    pooled, tried = Pooled.of(maxima, by, power), np.array([e.shape for e in estimators], float)
    largest, rows = kernels.column_maxima(pooled.sample, 1)[0], []
    with np.errstate(all="ignore"):
        for estimator in estimators:
            fit = pooled.fitted(estimator)
            delta = np.where(
                fit["scale"] > 0,
                estimator.family.reduced(largest, fit) - np.log(fit["n_years"]),
                np.nan,
            )
            rows.append(judge(pooled.sample, delta, fit, pooled.regions, estimator)[1])
    regions, variables = pooled.regions, {}
    for name in ("p_value", "bulk_score", "effective_records", "verdict"):
        by_shape = xr.Variable.concat(
            [regions.variable([s[name] for s in row]) for row in rows], FIXED_SHAPE
        )
        variables[name] = describe(by_shape, OF_REGION[name])
    scanned = describe(xr.Variable(FIXED_SHAPE, tried), "fixed shape of the GEV", "1")
    allowed = scanned.where(variables["verdict"] == "consistent")
    for name, pick, word in (("shape_low", np.fmin, "least"), ("shape_high", np.fmax, "greatest")):
        variables[name] = describe(
            allowed.reduce(pick.reduce, FIXED_SHAPE), f"{word} shape that is consistent", "1"
        )
    frame = maxima.records
    for dim in frame.dims:
        frame = frame.without(dim)
    coords = {FIXED_SHAPE: scanned, **regions.bookkeeping(maxima.records)[1]}
    return frame.dataset(variables, model_of("shape_scan", frame, maxima.options), coords)
