"""The check at each of a range of fixed shapes."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.models.annual_fit import Power, annual_model
from xmsc.results.attributes import describe
from xmsc.results.descriptions import ShapeScan
from xmsc.results.dimensions import FIXED_SHAPE, Data
from xmsc.results.options import SeriesOptions
from xmsc.series.annual import maxima_of
from xmsc.series.variables import only_variable
from xmsc.spatial.regional_sample import RegionalSample
from xmsc.spatial.regions import By
from xmsc.spatial.verdicts import LONG_NAMES, Evidence, Verdict, delta_x_of
from xmsc.stats import kernels
from xmsc.stats.arrays import Array
from xmsc.stats.estimators import Estimator

_SHAPES = tuple(step / 20 for step in range(-4, 9))


def _verdicts(sample: RegionalSample, estimators: Sequence[Estimator]) -> list[list[Verdict]]:
    """By shape, and then by region."""
    values = sample.as_fitted(estimators[0])
    largest, _, _ = kernels.column_maxima(values, 1)
    by_shape = []
    for estimator in estimators:
        fit = sample.fit(annual_model(sample.maxima, estimator))
        delta = delta_x_of(estimator.family.reduced(largest, fit), fit)
        evidence = Evidence(values, fit, delta, estimator)
        regions = sample.regions.members(~np.isnan(delta))
        by_shape.append([evidence.judge(which)[0] for which in regions])
    return by_shape


@with_shared_text
def shape_scan(
    data: Data,
    shapes: Sequence[float] | Array = _SHAPES,
    *,
    power: Power = None,
    by: By = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """The check of a GEV at each fixed shape, and the range that the records allow.

    Each is the check of `delta_x`, which is our own construction, with L-moments. A shape is
    consistent if

        p_value ≥ 0.05

    Parameters
    ----------
    {data}
    shapes : sequence of float, optional
        The shapes to try. By default, −0.2 to 0.4 in steps of 0.05. Positive is a heavy tail.
    {power}
    {by}
    {series_options}

    Returns
    -------
    Dataset
        On `fixed_shape`: `verdict`, `p_value`, `effective_records`, and `bulk_score`, which is
        positive if the records are larger than expected. `shape_low` and `shape_high` are the
        least and greatest consistent shapes that were tried, and NaN if there is none.

    Examples
    --------
    {synthetic_region}
    >>> rain.msc.shape_scan([-0.3, 0, 0.3]).verdict.values.tolist()
    ['underestimates', 'consistent', 'overestimates']

    References
    ----------
    {van_den_brink_2008}
    """
    tried = np.ravel(shapes).tolist() or [np.nan]  # The estimator refuses NaN.
    estimators = [Estimator("gev", shape=shape) for shape in tried]
    maxima = maxima_of(only_variable(data, options), options)
    sample = RegionalSample.of(maxima, by, power)
    with np.errstate(all="ignore"):
        verdicts = _verdicts(sample, estimators)

    variables = {}
    for name in ("p_value", "bulk_score", "effective_records", "verdict"):
        rows = [sample.regions.variable([getattr(each, name) for each in row]) for row in verdicts]
        variables[name] = describe(xr.Variable.concat(rows, FIXED_SHAPE), LONG_NAMES[name])
    coord = describe(
        xr.Variable(FIXED_SHAPE, np.array(tried, float)), "fixed shape of the GEV", "1"
    )
    allowed = coord.where(variables["verdict"] == "consistent")
    least = allowed.reduce(np.fmin.reduce, FIXED_SHAPE)
    greatest = allowed.reduce(np.fmax.reduce, FIXED_SHAPE)
    variables["shape_low"] = describe(least, "least shape that is consistent", "1")
    variables["shape_high"] = describe(greatest, "greatest shape that is consistent", "1")

    frame = maxima.records
    for dim in frame.dims:
        frame = frame.without(dim)
    description = ShapeScan(quantity=frame.quantity, options=maxima.options)
    return frame.dataset(variables, description, {FIXED_SHAPE: coord, **sample.regions.coords})
