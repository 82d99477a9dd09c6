"""The option `consistent`: depths of all durations from one growth curve, so that none cross."""

from functools import partial

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.fitted import Fit
from xmsc.models.levels import Levels, reduced_of_period, return_levels_of
from xmsc.results.dimensions import DURATION, RETURN_PERIOD
from xmsc.results.models import AnnualModel
from xmsc.series.records import Output, map_records
from xmsc.stats.arrays import Array, Arrays, finite_or_nan
from xmsc.stats.durations import SharedGrowth, shared_growth, shared_limits
from xmsc.stats.estimators import Estimator
from xmsc.stats.plausibility import CENTURY, is_far_beyond
from xmsc.stats.status import Status, flag, has

_RECORDS_AT_ONCE = 512  # The jackknife has many temporaries.
_OF_A_SHAPE = int(Status.INFEASIBLE | Status.IMPLAUSIBLE)  # They are judged anew.


def require_shareable(estimator: Estimator) -> None:
    if estimator.dist not in ("gumbel", "gev"):
        raise XmscError(f'consistent=True takes dist="gumbel" or "gev", not {estimator.dist!r}.')
    if estimator.method not in ("lmoments", "moments"):
        raise XmscError(
            'consistent=True keeps the mean of each duration, so it takes method="lmoments" or '
            f'"moments", not {estimator.method!r}.'
        )


def _status(estimator: Estimator, shared: SharedGrowth, own: Array, maxima: Array) -> Array:
    family = estimator.family
    fitted = shared.fit["scale"] > 0
    highest, lowest = np.fmax.reduce(maxima), np.fmin.reduce(maxima)
    # A false value at one duration moves the depths of all.
    suspect = (has(own, Status.SUSPECT_OUTLIER) & (shared.weights > 0)).any(0)
    status = own.astype(np.int32) & ~_OF_A_SHAPE | flag(fitted & suspect, Status.SUSPECT_OUTLIER)
    if family.shape_names:
        above = highest > family.level(np.inf, shared.fit)
        below = lowest < family.level(-np.inf, shared.fit)
        far = is_far_beyond(family.level(CENTURY, shared.fit), highest, lowest)
        status |= flag(fitted & (above | below), Status.INFEASIBLE)
        status |= flag(fitted & far, Status.IMPLAUSIBLE)
    return np.asarray(status | flag((own == 0) & np.isnan(shared.mean), Status.OUT_OF_DOMAIN))


def _borrowed_limits(level: Array, apart: Arrays) -> Array:
    """Those of the durations' own fits, and the same about the new level, whichever are wider.

    A record's own years do not show the error of what it has borrowed from others.
    """
    limits = np.stack([apart["lower"], apart["upper"]])
    moved = limits + level - apart["level"]
    return np.stack([np.minimum(limits[0], moved[0]), np.maximum(limits[1], moved[1])])


def _of_block(arrays: Arrays, estimator: Estimator, reduced: Array, ci: float) -> Arrays:
    maxima = finite_or_nan(arrays["maxima"].reshape(-1, *arrays["scale"].shape))
    shared = shared_growth(estimator, arrays, arrays["n_years"])
    level = np.stack([estimator.family.level(variate, shared.fit) for variate in reduced])
    level = np.where(shared.mean == 0, 0, np.maximum(level, 0))
    if "level" in arrays:
        limits = _borrowed_limits(level, arrays)
    else:
        limits = shared_limits(estimator, shared, maxima, reduced, ci)
    lower, upper = np.where(shared.mean == 0, 0, np.maximum(limits, 0))
    lacks_limits = (np.isnan(lower + upper) & ~np.isnan(level)).any(0)
    status = _status(estimator, shared, arrays["status"], maxima)
    # The limits must not cross either, and are only ever widened for that.
    lowest_after = np.fmin.accumulate(lower[:, ::-1], axis=1)[:, ::-1]
    return {
        "level": level,
        "lower": np.minimum(lower, lowest_after),
        "upper": np.maximum(upper, np.fmax.accumulate(upper, axis=1)),
        "status": status | flag(lacks_limits, Status.NO_INTERVAL),
    }


def consistent_depths(fit: Fit[AnnualModel], periods: xr.Variable, ci: float) -> Levels:
    """From the fit of each duration apart. The durations are in rising order."""
    model = fit.model
    years = np.atleast_1d(periods.values)
    inputs = fit.select("location", "scale", "shape", "n_years", "status", "maxima")
    if model.neighbours or model.estimator.shape_per_record:
        apart = return_levels_of(fit, years, ci)
        inputs |= {"level": apart.level, **apart.bounds}
    durations = {DURATION: fit.frame.sizes[DURATION]}
    depth = Output(float, {RETURN_PERIOD: len(years), **durations})
    found = map_records(
        partial(_of_block, estimator=model.estimator, reduced=reduced_of_period(years), ci=ci),
        inputs,
        {"level": depth, "lower": depth, "upper": depth, "status": Output(np.int32, durations)},
        [*fit.sample_dims, RETURN_PERIOD, DURATION],
        _RECORDS_AT_ONCE,
    )
    status = found.pop("status").transpose(*fit.frame.dims)
    if not periods.ndim:
        found = {name: each.squeeze(RETURN_PERIOD) for name, each in found.items()}
    return Levels(found.pop("level"), found, status)
