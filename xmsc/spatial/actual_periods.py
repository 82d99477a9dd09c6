"""What a nominal return period is really worth, by the records of a region."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.models.levels import Numbers, return_periods
from xmsc.results.attributes import describe
from xmsc.results.descriptions import ActualReturnPeriod
from xmsc.results.dimensions import REGION, RETURN_PERIOD
from xmsc.spatial.stored_check import StoredCheck
from xmsc.spatial.tables import on_map
from xmsc.stats.arrays import Array, columns
from xmsc.stats.extrapolation import Null, period_of_share, share_below

_IF_RIGHT = "the same reading if the model is right"


class _Findings(NamedTuple):
    """Of one region, for each nominal period."""

    actual_period: Array
    expected_period: Array
    records_above: Array
    actual_variate: Array  # The fitted reduced variate of the level that truly has the period.
    expected_variate: Array


def _findings(delta: Array, counts: Array, periods: Array, null: Null) -> _Findings:
    variates = delta + np.log(counts)
    seen_below = (variates < np.log(periods)[:, None]).mean(1)
    lengths, n_records = np.unique(counts, return_counts=True)
    due_above = [null.above(np.log(period / lengths), lengths) @ n_records for period in periods]
    due_below = 1 - np.array(due_above) / len(delta)

    share = share_below(counts, periods)
    within_reach = np.minimum(share, 1 - share) >= 1 / (len(delta) + 1)

    def if_within_reach(variate: Array) -> Array:
        return np.where(within_reach & np.isfinite(variate), variate, np.nan)

    return _Findings(
        actual_period=period_of_share(counts, seen_below),
        expected_period=period_of_share(counts, due_below),
        records_above=np.round((1 - seen_below) * len(delta)),
        actual_variate=if_within_reach(np.quantile(variates, share, method="weibull")),
        expected_variate=if_within_reach(null.quantiles(share, counts, of_variate=True)),
    )


@with_shared_text
def actual_return_period(check: xr.Dataset, rp: Numbers = 50) -> xr.Dataset:
    """How often the nominal T-year level is really passed, read from the region's records.

    That level sits at ΔX = ln T − ln n. If the share s of the records lies below it, the actual
    return period A solves

        mean over the records of exp(−n/A) = s

    Read the other way, this gives the level that truly has the period T. Fitting alone shifts
    both readings, so compare them with those that a correct model would give.

    Parameters
    ----------
    {check}
    {rp}

    Returns
    -------
    Dataset
        For each region `actual_return_period`, and `expected_return_period` under a correct
        model, in years, with the count of `records_above` their level. For each record
        `corrected_level`, and `expected_level` under a correct model, in the data's units. A
        reading beyond the reach of the records is NaN.

    Examples
    --------
    {synthetic_region}
    >>> worth = rain.msc.delta_x().msc.actual_return_period(50)
    >>> round(worth.actual_return_period.item()), round(worth.expected_return_period.item())
    (41, 52)

    References
    ----------
    {van_den_brink_2008}
    """
    stored = StoredCheck.read(check)
    frame = stored.frame
    model = stored.description.model
    coord = return_periods(rp)
    periods = coord.values.ravel()
    delta = stored.column("delta_x")
    counts = stored.column("n_years").astype(int)
    parameters = {name: stored.column(name) for name in model.parameter_names}
    parameters["location"] = model.sign * parameters["location"]

    def levels(variates: Array, which: Array) -> Array:
        own = columns(parameters, which)
        fitted = model.estimator.family.level(variates[:, None], own)
        return model.procedure.from_fitted(fitted, own.get("power"))

    corrected = np.full((len(periods), len(delta)), np.nan)
    expected = corrected.copy()
    by_region = []
    shapes = check["region_shape"].values.ravel()
    for which, shape in zip(stored.regions.members(~np.isnan(delta)), shapes, strict=True):
        if not len(which):
            by_region.append(_Findings(*np.full((len(_Findings._fields), len(periods)), np.nan)))
            continue
        with np.errstate(all="ignore"):
            found = _findings(delta[which], counts[which], periods, stored.null(shape, which))
            corrected[:, which] = levels(found.actual_variate, which)
            expected[:, which] = levels(found.expected_variate, which)
        by_region.append(found)

    def of_regions(name: str, long_name: str, units: str) -> xr.Variable:
        values = [getattr(found, name) for found in by_region]
        return describe(stored.regions.variable(values, RETURN_PERIOD), long_name, units)

    def of_records(values: Array, long_name: str) -> xr.Variable:
        return describe(on_map(values, frame, RETURN_PERIOD), long_name, frame.units)

    variables = {
        "actual_return_period": of_regions(
            "actual_period", "return period that the records show", "year"
        ),
        "expected_return_period": of_regions("expected_period", _IF_RIGHT, "year"),
        "records_above": of_regions("records_above", "records beyond their nominal level", "1"),
        "corrected_level": of_records(corrected, "level that the records show"),
        "expected_level": of_records(expected, _IF_RIGHT),
    }
    if not coord.ndim:
        variables = {name: variable[{RETURN_PERIOD: 0}] for name, variable in variables.items()}
    coords = {RETURN_PERIOD: coord}
    if stored.regions.labels is not None:
        coords[REGION] = check.variables[REGION]
    description = ActualReturnPeriod(quantity=frame.quantity, model=model)
    return frame.dataset(variables, description, coords)
