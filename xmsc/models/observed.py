"""The return periods that a record's own values have, beside those of its fit."""

import math
from functools import partial

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.models.chances import periods_of
from xmsc.models.conditions import Conditions
from xmsc.models.fitted import read_annual_fit
from xmsc.results.attributes import describe
from xmsc.results.descriptions import ObservedReturnPeriods
from xmsc.results.dimensions import RANK, YEAR
from xmsc.results.models import AnnualModel
from xmsc.series.records import Output, map_records
from xmsc.stats.arrays import Array, Arrays, finite_or_nan, plotting_positions


def _ranked_block(arrays: Arrays, years: Array, model: AnnualModel) -> Arrays:
    extremes = finite_or_nan(model.extremes(arrays["maxima"], years))
    ordered = np.sort(model.sign * extremes, axis=0)
    not_passed = plotting_positions(np.isfinite(ordered).sum(0), len(ordered))
    not_passed_in_a_year = np.log(not_passed) / model.block_years
    return {"level": model.sign * ordered, "observed": -1 / np.expm1(not_passed_in_a_year)}


@with_shared_text
def observed_return_periods(fit: xr.Dataset) -> xr.Dataset:
    """Each value of an annual fit, mildest first, with its observed and its fitted return period.

        observed = (n + 1)/(n + 1 − rank),  fitted = 1/(1 − F(value))

    For blocks of several years, both are turned into years.

    Parameters
    ----------
    fit : Dataset
        From `fit`, with no trend or covariates, and with all the maxima that it was made from.

    Returns
    -------
    Dataset
        On `rank`: `level` in the data's units, and `observed_return_period` and
        `fitted_return_period` in years. Ranks beyond a record's length are NaN.

    Examples
    --------
    {synthetic_maxima}
    >>> largest = rain.msc.fit().msc.observed_return_periods().sel(rank=40)
    >>> round(largest.observed_return_period.item()), round(largest.fitted_return_period.item())
    (41, 152)

    References
    ----------
    {tyner_1972}
    """
    fitted = read_annual_fit(fit)
    model = fitted.model
    if not model.fitted or not model.is_stationary:
        raise XmscError("Observed return periods need a fit to data, with no trend or covariates.")
    fitted = fitted.with_sample_checked("A table of observed return periods", whole=True)
    frame = fitted.frame
    frame.reserve(RANK)
    years = fit[YEAR].values
    members = math.prod(fit.sizes[dim] for dim in fitted.sample_dims if dim != YEAR)
    each = len(years) if model.block_years == 1 else int(np.ptp(years)) // model.block_years + 1
    found = map_records(
        partial(_ranked_block, years=years, model=model),
        fitted.select("maxima", "scale"),  # The scale carries the check of a lazy sample.
        dict.fromkeys(["level", "observed"], Output(float, {RANK: members * each})),
        fitted.sample_dims,
    )
    under_fit = periods_of(Conditions(fitted), xr.DataArray(found["level"]))
    variables = {
        "level": describe(found["level"], frame.label, frame.units),
        "observed_return_period": describe(found["observed"], "observed return period", "year"),
        "fitted_return_period": describe(under_fit, "fitted return period", "year"),
    }
    rank = xr.Variable(RANK, np.arange(1, members * each + 1, dtype=np.int32))
    description = ObservedReturnPeriods(quantity=frame.quantity, model=model)
    return frame.dataset(
        variables, description, {RANK: describe(rank, "rank, 1 being the mildest")}
    )
