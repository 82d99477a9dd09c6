"""The ΔX_n check of a region's records."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_choice, warn
from xmsc.models.annual_fit import Power, power_of
from xmsc.models.levels import reduced_of_period, return_period
from xmsc.models.stored import StoredFit, annual_model, described, model_of
from xmsc.regions.pooling import By, Regions, loaded, making_room, on_map, table
from xmsc.series.annual import Maxima, maxima_of
from xmsc.series.calendars import Calendar
from xmsc.series.diagnosis import possible_years, warn_if_none_fitted
from xmsc.series.frame import describe, one_per_record
from xmsc.series.options import SeriesOptions
from xmsc.series.peaks import gap_seconds
from xmsc.series.records import BLOCK_CELLS
from xmsc.series.timeaxis import Data
from xmsc.series.variables import only_variable
from xmsc.stats import extrapolation
from xmsc.stats.annual import AnnualModel, fit_records
from xmsc.stats.arrays import Array, Arrays, in_blocks
from xmsc.stats.estimators import Estimator
from xmsc.stats.extrapolation import FEWEST_RECORDS, Null
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.regional import regional_moments
from xmsc.stats.status import UNFITTED, Status, has

FIXED_SHAPE = "fixed_shape"
_SHAPES = tuple(step / 20 for step in range(-4, 9))
_OF_REGION = {
    "n_records": "records that were tested",
    "n_unfitted": "records left out because they have no fit",
    "n_kept": "records kept, one for each storm",
    "effective_records": "independent records that would give as much evidence",
    "p_value": "p-value of the check",
    "p_bulk": "p-value of the test of the bulk of the records",
    "p_tail": "p-value of the test of the largest records",
    "bulk_score": "normal score of the bulk test, positive if records are larger than expected",
    "region_shape": "fixed, regional or mean shape",
    "verdict": "verdict of the check",
    "reason": "what the verdict rests on",
}


@dataclass(frozen=True)
class Pooled:
    """The maxima in memory, each array on (samples, records) or (records,)."""

    maxima: Maxima
    regions: Regions
    values: Array
    sample: Array  # Mirrored, and raised to the power.
    power: Array | None
    dropped: Array
    dates: Array | None

    @classmethod
    def of(cls, maxima: Maxima, by: By, power: Power) -> "Pooled":
        frame, dims = maxima.records, maxima.sample_dims
        regions = Regions.of(by, frame)
        exponent = None if power is None else power_of(power, maxima)
        found = loaded(
            {
                "values": maxima.values,
                "dates": maxima.dates(),
                "status": maxima.status,
                "power": exponent,
            }
        )
        values = table(found["values"], frame, *dims)
        powers = table(found["power"], frame) if "power" in found else None
        status = found.get("status", xr.Variable((), 0)).astype(np.int32)
        with np.errstate(all="ignore"):
            sample = AnnualModel(Estimator(), minima=maxima.options.sign < 0).sample(values, powers)
        dates = table(found["dates"], frame, *dims) if "dates" in found else None
        return cls(
            maxima, regions, values, sample, powers, table(status, frame, *dims).max(0), dates
        )

    def fitted(self, estimator: Estimator, which: Array | None = None) -> Arrays:
        options = self.maxima.options
        model = AnnualModel(estimator, options.min_years, options.sign < 0)

        def work(block: slice) -> Arrays:
            cells = block if which is None else which[block]
            power = None if self.power is None else self.power[cells]
            fit = fit_records(self.values[:, cells], model, power)
            return {name: fit[name] for name in ("location", "scale", "shape", "n_years", "status")}

        return in_blocks(work, self.values.shape[1] if which is None else len(which), BLOCK_CELLS)

    def with_regional_shape(self, estimator: Estimator) -> Arrays:
        """Fit each region with the shape of its L-moment ratios, averaged with weights n."""
        fit = self.fitted(estimator)
        for which in self.regions.members(~has(fit["status"], UNFITTED | Status.ALL_ZERO)):
            if len(which):
                moments = SampleMoments(self.sample[:, which])
                ratios = np.stack([moments.l2 / moments.l1, moments.t3, moments.t3])
                (shape,) = estimator.family.shapes_from(regional_moments(ratios, moments.count))
                fixed = Estimator(estimator.dist, estimator.method, float(np.ravel(shape)[0]))
                for name, part in self.fitted(fixed, which).items():
                    fit[name][which] = part
        return fit


def _reason(summary: dict[str, Any]) -> str:
    if summary["verdict"] == "undetermined":
        return (
            f"A verdict needs {FEWEST_RECORDS} fitted records, and there are "
            f"{summary['n_records']}."
        )
    if summary["verdict"] == "consistent":
        return "The records are as large as the model expects."
    if summary["verdict"] == "underestimates" and (
        summary["p_tail"] < summary["p_bulk"] or summary["bulk_score"] < 0
    ):
        return "A few records are far larger than the model expects (tail test)."
    size = "larger" if summary["bulk_score"] > 0 else "smaller"
    return f"The records as a whole are {size} than the model expects (bulk test)."


def _judge(
    sample: Array, delta: Array, fit: Arrays, regions: Regions, estimator: Estimator | None
) -> tuple[Array, list[dict[str, Any]]]:
    """Each record's chance of a larger ΔX_n, and each region's summary."""
    above, summaries = np.full(delta.shape, np.nan), []
    everyone = regions.members(np.ones(delta.shape, bool))
    for which, region in zip(regions.members(~np.isnan(delta)), everyone, strict=True):
        summary: dict[str, Any] = dict.fromkeys(
            ["effective_records", "p_value", "p_bulk", "p_tail", "bulk_score", "region_shape"],
            np.nan,
        )
        summary |= {
            "n_records": len(which),
            "n_unfitted": len(region) - len(which),
            "verdict": "undetermined",
        }
        if len(which):
            summary["region_shape"] = fit["shape"][which].mean()
            null = Null.of(estimator, summary["region_shape"])
            above[which] = null.above(delta[which], fit["n_years"][which])
            summary["effective_records"] = extrapolation.effective_records(sample, which, null)
        if len(which) >= FEWEST_RECORDS:
            years = np.isfinite(sample[:, which[:: -(-len(which) // 5000)]]).any(1).sum()
            summary |= extrapolation.verdict(
                above[which], summary["effective_records"], max(2, years), null
            )
        summaries.append(summary | {"reason": _reason(summary)})
    return above, summaries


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


def _known(pooled: Pooled, known: StoredFit) -> tuple[Array, Arrays]:
    """The maxima as standard Gumbel variates under a known fit, and its parameters."""
    maxima, frame = pooled.maxima, pooled.maxima.records
    names = [
        name
        for name in known.dataset.data_vars
        if set(known.dataset[name].dims) <= set(known.frame.dims)
    ]
    spread = {
        name: one_per_record("fit", known.dataset[name], frame).set_dims(frame.sizes).compute()
        for name in names
    }
    flat = xr.Dataset(
        {name: ("_record", table(v, frame)) for name, v in spread.items()},
        attrs=known.dataset.attrs,
    )
    periods = return_period(flat, xr.DataArray(pooled.values, dims=("_row", "_record"))).values
    fit = pooled.fitted(Estimator()) | {
        name: v.values
        for name, v in StoredFit.read(flat).variables("location", "scale", "shape", "power").items()
    }
    fit["location"] = maxima.options.sign * fit["location"]
    # The data need no spread here, but the known fit must exist.
    fit["status"] = (fit["status"] & ~np.int32(Status.CONSTANT)) | flat["status"].values.astype(
        np.int32
    )
    variates = np.clip(reduced_of_period(periods), -1e300, 1e300)
    return np.where(np.isfinite(pooled.values), variates, np.nan), fit


def _is_fitted_to(known: StoredFit, pooled: Pooled) -> bool:
    maxima, stored = pooled.maxima, known.dataset.variables.get("maxima")
    if stored is None or dict(stored.sizes) != dict(maxima.values.sizes):
        return False
    return np.array_equal(
        table(stored, maxima.records, *maxima.sample_dims), pooled.values, equal_nan=True
    )


def _read_known(fit: xr.Dataset, maxima: Maxima) -> StoredFit:
    known = StoredFit.read(fit, ("fit",))
    model = known.model
    if (
        model["trend"]
        or model["covariates"]
        or model["zeros"]
        or model["block_years"] > 1
        or model["dist"] == "kappa"
    ):
        raise XmscError(
            "The check takes a fit of single years with no trend, covariates, mixed zeros or "
            "second shape."
        )
    if known.sign != maxima.options.sign:
        raise XmscError(
            f"This fit is of extreme={model['options']['extreme']!r}. Pass the same option."
        )
    if (
        None not in (known.frame.units, maxima.frame.units)
        and known.frame.units != maxima.frame.units
    ):
        raise XmscError(
            f"The fit is in {known.frame.units} and the data in {maxima.frame.units}. Convert one."
        )
    return known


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
    from xmsc.stats.kernels.maxima import column_maxima

    frame, sign, seconds = maxima.records, maxima.options.sign, gap_seconds(gap)
    if members is not None:
        require_choice("dimension of members", members, frame.dims)
    if isinstance(shape, str):
        require_choice("shape", shape, ["regional"])
    if dist == "kappa" or (shape == "regional" and not Estimator(dist).free_shape):
        raise XmscError(f'The check cannot use dist={dist!r} so. Pass dist="gev" to try a shape.')
    estimator: Estimator | None = Estimator(dist, method, None if isinstance(shape, str) else shape)
    known = None if fit is None else _read_known(fit, maxima)
    if known is not None and (shape is not None or power is not None):
        raise XmscError("fit= brings its own shape and power. Leave those out.")
    pooled = Pooled.of(maxima, by, power)
    assert estimator is not None

    sample = pooled.sample
    if known is not None:
        sample, fitted = _known(pooled, known)
        dist, method, shape, power = (
            known.model[key] for key in ("dist", "method", "shape", "power")
        )
        estimator = annual_model(known.model).estimator if _is_fitted_to(known, pooled) else None
        if estimator is not None:
            warn(
                "fit= was fitted to these very records, so it is judged as a fitted model, not a "
                "known one."
            )
        delta, row, _ = column_maxima(sample, 1)
        delta = np.where(delta >= 1e300, np.inf, delta)
        if estimator is not None:
            sample = AnnualModel(estimator, minima=sign < 0).sample(
                pooled.values, fitted.get("power")
            )
    else:
        fitted = (
            pooled.with_regional_shape(estimator)
            if shape == "regional"
            else pooled.fitted(estimator)
        )
        fitted |= {} if pooled.power is None else {"power": pooled.power}
        largest, row, _ = column_maxima(sample, 1)
        delta = estimator.family.reduced(largest, fitted)
        estimator = Estimator(dist, method, 0.5) if shape == "regional" else estimator
    fitted["status"] |= pooled.dropped
    delta = np.where(
        has(fitted["status"], UNFITTED | Status.ALL_ZERO), np.nan, delta - np.log(fitted["n_years"])
    )
    record = np.take_along_axis(pooled.values, row[None], 0)[0]
    times = None if pooled.dates is None else np.take_along_axis(pooled.dates, row[None], 0)[0]

    above, summaries = _judge(sample, delta, fitted, pooled.regions, estimator)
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
            for name, text in _OF_REGION.items()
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
    from xmsc.stats.kernels.maxima import column_maxima

    estimators = [Estimator("gev", shape=shape) for shape in np.ravel(shapes).tolist() or [np.nan]]
    maxima = maxima_of(only_variable(data, options), options)
    pooled, tried = Pooled.of(maxima, by, power), np.array([e.shape for e in estimators], float)
    largest, rows = column_maxima(pooled.sample, 1)[0], []
    with np.errstate(all="ignore"):
        for estimator in estimators:
            fit = pooled.fitted(estimator)
            delta = np.where(
                fit["scale"] > 0,
                estimator.family.reduced(largest, fit) - np.log(fit["n_years"]),
                np.nan,
            )
            rows.append(_judge(pooled.sample, delta, fit, pooled.regions, estimator)[1])
    regions, variables = pooled.regions, {}
    for name in ("p_value", "bulk_score", "effective_records", "verdict"):
        by_shape = xr.Variable.concat(
            [regions.variable([s[name] for s in row]) for row in rows], FIXED_SHAPE
        )
        variables[name] = describe(by_shape, _OF_REGION[name])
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
