"""The ΔX_n check of a region's records."""

from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_choice, warn
from xmsc.models.annual_fit import Power
from xmsc.models.stored import annual_model, described, model_of
from xmsc.regions.known import is_fitted_to, known_variates, read_known
from xmsc.regions.pooling import By, making_room, on_map, table
from xmsc.regions.sample import Pooled
from xmsc.regions.verdicts import OF_REGION, judge
from xmsc.series.annual import Maxima, maxima_of
from xmsc.series.calendars import Calendar
from xmsc.series.diagnosis import possible_years, warn_if_none_fitted
from xmsc.series.frame import describe
from xmsc.series.options import SeriesOptions
from xmsc.series.peaks import gap_seconds
from xmsc.series.timeaxis import Data
from xmsc.series.variables import only_variable
from xmsc.stats import extrapolation
from xmsc.stats.annual import FitProcedure
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.estimators import Estimator
from xmsc.stats.status import UNFITTED, Status, has


def _storms(
    pooled: Pooled, delta: Array, times: Array | None, gap: int, members: str | None
) -> Arrays:
    """Number the storms by falling ΔX_n, and mark the record that is kept for each."""
    frame, leaders = pooled.maxima.records, np.arange(len(delta))
    tested = ~np.isnan(delta) & (pooled.regions.index >= 0)
    if times is not None:
        dated = np.flatnonzero(tested & (times == times))
        worlds = pooled.regions.index
        if members is not None:
            member = xr.Variable(members, np.arange(frame.sizes[members]))
            worlds = worlds * member.size + table(member, frame)
        ticks = Calendar.of(times).ticks(times[dated]) if len(dated) else dated
        leaders[dated] = dated[extrapolation.storm_leaders(delta[dated], ticks, worlds[dated], gap)]
    kept = tested & (leaders == np.arange(len(delta)))
    numbers, ranked = np.zeros(len(delta), np.int32), np.flatnonzero(kept)
    numbers[ranked[np.argsort(-delta[ranked], kind="stable")]] = np.arange(1, len(ranked) + 1)
    return {"kept": kept, "storm": numbers[leaders]}


def check_maxima(
    maxima: Maxima,
    dist: str,
    method: str,
    shape: float | str | None,
    power: Power,
    fit: xr.Dataset | None,
    gap: str | None,
    members: str | None,
    by: By,
) -> xr.Dataset:
    frame, sign, seconds = maxima.records, maxima.options.sign, gap_seconds(gap)
    if members is not None:
        require_choice("dimension of members", members, frame.dims)
    if isinstance(shape, str):
        require_choice("shape", shape, ["regional"])
    if dist == "kappa" or (shape == "regional" and not Estimator(dist).free_shape):
        raise XmscError(f'The check cannot use dist={dist!r} so. Pass dist="gev" to try a shape.')
    estimator: Estimator | None = Estimator(dist, method, None if isinstance(shape, str) else shape)
    known = None if fit is None else read_known(fit, maxima)
    if known is not None and (shape is not None or power is not None):
        raise XmscError("fit= brings its own shape and power. Leave those out.")
    pooled = Pooled.of(maxima, by, power)
    assert estimator is not None

    sample = pooled.sample
    if known is not None:
        sample, fitted = known_variates(pooled, known)
        dist, method, shape, power = (
            known.model[key] for key in ("dist", "method", "shape", "power")
        )
        estimator = annual_model(known.model).estimator if is_fitted_to(known, pooled) else None
        if estimator is not None:
            warn(
                "fit= was fitted to these very records, so it is judged as a fitted model, not a "
                "known one."
            )
        delta, row, _ = kernels.column_maxima(sample, 1)
        delta = np.where(delta >= 1e300, np.inf, delta)
        if estimator is not None:
            sample = FitProcedure(estimator, minima=sign < 0).sample(
                pooled.values, fitted.get("power")
            )
    else:
        fitted = (
            pooled.with_regional_shape(estimator)
            if shape == "regional"
            else pooled.fitted(estimator)
        )
        fitted |= {} if pooled.power is None else {"power": pooled.power}
        largest, row, _ = kernels.column_maxima(sample, 1)
        delta = estimator.family.reduced(largest, fitted)
        estimator = Estimator(dist, method, 0.5) if shape == "regional" else estimator
    fitted["status"] |= pooled.dropped
    delta = np.where(
        has(fitted["status"], UNFITTED | Status.ALL_ZERO), np.nan, delta - np.log(fitted["n_years"])
    )
    record = np.take_along_axis(pooled.values, row[None], 0)[0]
    times = None if pooled.dates is None else np.take_along_axis(pooled.dates, row[None], 0)[0]

    above, summaries = judge(sample, delta, fitted, pooled.regions, estimator)
    storms = _storms(pooled, delta, times, seconds, members)
    for summary, which in zip(summaries, pooled.regions.members(storms["kept"]), strict=True):
        summary["n_kept"] = len(which)
        summary["reason"] += " There are no dates, so nothing was declustered." * (times is None)
    fitted["location"] = sign * fitted["location"]
    stored = {name: on_map(part, frame) for name, part in fitted.items()}
    warn_if_none_fitted(
        frame.name,
        stored["status"],
        maxima.options.min_years,
        possible_years(maxima),
        maxima.series,
    )

    if times is None:
        times = np.full(len(delta), np.datetime64("NaT", "s"))
    years = np.where(np.isfinite(record), maxima.years[row % len(maxima.years)], np.nan)
    variables = {
        "delta_x": describe(
            on_map(delta, frame), "ΔX_n: reduced variate of the record, less ln n", "1"
        ),
        "record": describe(
            on_map(np.where(np.isfinite(record), record, np.nan), frame),
            f"record {frame.label}",
            frame.units,
        ),
        "record_time": describe(on_map(times, frame), "time of the record"),
        "record_year": describe(on_map(years, frame), "year of the record"),
        "record_p_value": describe(
            on_map(above, frame), "chance of a larger ΔX_n if the model is right", "1"
        ),
        "kept": describe(on_map(storms["kept"], frame), "whether the record stands for its storm"),
        "storm": describe(
            on_map(storms["storm"], frame), "number of the storm that set the record, or 0"
        ),
        **described(stored, frame.units if power is None else None),
        **{
            name: describe(pooled.regions.variable([s[name] for s in summaries]), text)
            for name, text in OF_REGION.items()
        },
    }
    ties, coords = pooled.regions.bookkeeping(frame)
    settings = {
        "dist": dist,
        "method": method,
        "shape": shape,
        "known": estimator is None,
        "gap": str(gap),
        "members": members,
    }
    settings |= {
        "power": "per record" if isinstance(power, xr.DataArray) else power,
        "declustered": pooled.dates is not None,
    }
    model = model_of(
        "check", frame, maxima.options, **settings, needs=["delta_x", "n_years", "kept"]
    )
    return making_room(frame, by).dataset(variables | ties, model, coords)


def delta_x(
    data: Data,
    dist: str = "gumbel",
    *,
    shape: float | str | None = None,
    power: Power = None,
    fit: xr.Dataset | None = None,
    gap: str | None = "3D",
    members: str | None = None,
    by: By = None,
    method: str = "lmoments",
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Check an extrapolation against the records of a region: ΔX_n = −ln(−ln F(x_max)) − ln n.

    `verdict` is "consistent", "underestimates" (the unsafe side), "overestimates" or
    "undetermined"; read it beside `effective_records`. `shape` is free, a number or "regional".
    `fit` gives known parameters. Storms are told apart within each of `members` and each region
    of `by`. This computes at once, in one pass over the data.
    """
    maxima = maxima_of(only_variable(data, options), options)
    with np.errstate(all="ignore"):
        return check_maxima(maxima, dist, method, shape, power, fit, gap, members, by)
