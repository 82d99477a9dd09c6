"""Look at a sample before trusting a fit: L-moments, probability papers, observed periods."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.models.levels import return_period
from xmsc.models.samples import sample_of, stacked
from xmsc.models.stored import PEAK, StoredFit, described, model_of
from xmsc.series.annual import YEAR, Maxima, maxima_of
from xmsc.series.diagnosis import possible_years, warn_if_none_fitted
from xmsc.series.frame import describe, stored_model
from xmsc.series.options import Options, SeriesOptions
from xmsc.series.records import FLOAT, INTEGER, Output, map_records
from xmsc.series.timeaxis import Data
from xmsc.series.variables import only_variable
from xmsc.stats.annual import screen
from xmsc.stats.arrays import Arrays, as_arrays, finite_or_nan, plotting_positions
from xmsc.stats.lmoments import SampleMoments
from xmsc.stats.paper import PAPERS, fit_paper
from xmsc.stats.status import UNFITTED, Status, flag, has

DISTRIBUTION = "distribution"
NO_SPREAD = UNFITTED | Status.ALL_ZERO


def _with_dropped(maxima: Maxima, status: xr.Variable) -> xr.Variable:
    options = maxima.options
    warn_if_none_fitted(
        maxima.frame.name, status, options.min_years, possible_years(maxima), maxima.series
    )
    if maxima.status is None:
        return status
    return status | (
        maxima.status if options.pool is None else maxima.status.max(options.pool)
    ).astype(np.int32)


def lmoments_of(maxima: Maxima) -> dict[str, xr.Variable]:
    sign, min_years = maxima.options.sign, maxima.options.min_years

    def work(arrays: Arrays) -> Arrays:
        moments = SampleMoments(sign * stacked(arrays["maxima"]).astype(float))
        status, l1 = screen(moments, min_years), sign * moments.l1
        found = {
            "l1": l1,
            "l2": moments.l2,
            "t": moments.l2 / l1,
            "t3": sign * moments.t3,
            "t4": moments.t4,
        }
        short = has(status, Status.NO_DATA | Status.TOO_FEW_YEARS)
        found = {name: np.where(short, np.nan, finite_or_nan(part)) for name, part in found.items()}
        return found | {"n_years": moments.count, "status": status}

    outputs = dict.fromkeys(["l1", "l2", "t", "t3", "t4"], FLOAT) | {
        "n_years": INTEGER,
        "status": INTEGER,
    }
    found = map_records(work, {"maxima": maxima.values}, outputs, maxima.sample_dims)
    return found | {"status": _with_dropped(maxima, found["status"])}


def lmoments(data: Data, **options: Unpack[SeriesOptions]) -> xr.Dataset:
    """The annual maxima's unbiased L-moments `l1` and `l2`, and the ratios `t`, `t3` and `t4`."""
    maxima = maxima_of(only_variable(data, options), options)
    frame = maxima.records
    return frame.dataset(
        described(lmoments_of(maxima), frame.units), model_of("lmoments", frame, maxima.options)
    )


def _papers(
    sample: xr.Variable, core: Sequence[str], names: list[str], fewest: int
) -> dict[str, xr.Variable]:
    fields = ("location", "scale", "shape", "intercept", "slope", "r_squared")

    def work(arrays: Arrays) -> Arrays:
        values = stacked(arrays["sample"])
        moments = SampleMoments(values)
        status = screen(moments, max(fewest, 3))
        usable = ~has(status, NO_SPREAD)
        lines = [as_arrays(fit_paper(values, name)) for name in names]
        found = {
            field: np.where(usable, [line[field] for line in lines], np.nan) for field in fields
        }
        lost = np.isnan(found["r_squared"])
        rank = np.argsort(np.argsort(-found["r_squared"], 0, kind="stable"), 0) + 1.0
        status = status | flag(lost & usable, Status.OUT_OF_DOMAIN)
        return found | {
            "rank": np.where(lost, np.nan, rank),
            "status": status,
            "n_years": moments.count,
        }

    sizes = {DISTRIBUTION: len(names)}
    outputs = dict.fromkeys([*fields, "rank"], Output(float, sizes))
    return map_records(
        work,
        {"sample": sample},
        outputs | {"status": Output(np.int32, sizes), "n_years": INTEGER},
        core,
    )


def _storm_sample(fit: StoredFit, of: str) -> tuple[xr.Variable, str | None]:
    require_choice("sample of a fit of peaks", of, ["excesses", "waiting_times"])
    have = fit.dataset.variables
    if "peaks" not in have:
        raise XmscError("This fit does not hold its peaks, so it has no probability paper.")
    if of == "excesses":
        return fit.sign * (have["peaks"] - have["threshold"]), fit.frame.units
    observed = have["peak_observed_time"].astype(float)
    return (observed - observed.shift({PEAK: 1})) * fit.model["year_days"], "day"


def probability_paper(
    data: Data,
    dists: Sequence[str] = tuple(PAPERS),
    *,
    of: str | None = None,
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Rank distributions by how straight each record lies on their probability paper.

    The sample is the annual maxima (minima are mirrored). On a fit of peaks it is `of`
    "excesses" or "waiting_times".
    """
    names = [dists] if isinstance(dists, str) else list(dists)
    for name in names or [""]:
        require_choice("probability paper", name, PAPERS)
    coords = {
        DISTRIBUTION: describe(xr.Variable(DISTRIBUTION, np.array(names, object)), "distribution")
    }
    if (stored_model(data.attrs) or {}).get("kind") == "peaks_fit":
        fit, of = StoredFit.read(data), of or "excesses"
        (sample, units), frame = _storm_sample(fit, of), fit.frame
        settled, dims = Options.parse(options, fit.model["options"]), [PEAK]
        frame.reserve(DISTRIBUTION)
        found = _papers(sample, dims, names, settled.min_years)
        found["n_peaks"] = found.pop("n_years")
    else:
        if of is not None:
            raise XmscError("of= is for a fit of peaks: call fit_peaks first.")
        maxima = maxima_of(only_variable(data, options), options)
        frame, settled, units = maxima.frame, maxima.options, maxima.frame.units
        sample, dims = (
            settled.sign * maxima.values.astype(float),
            [str(dim) for dim in maxima.sample_dims],
        )
        frame.reserve(DISTRIBUTION)
        found, coords[YEAR] = _papers(sample, dims, names, settled.min_years), maxima.year_coord()
        found["status"] = _with_dropped(maxima, found["status"])
        found["location"] = settled.sign * found["location"]
    variables = described(found, units) | {
        "sample": describe(sample, f"{of or 'annual maxima'}, mirrored if minima", units)
    }
    return frame.dataset(
        variables, model_of("probability_paper", frame, settled, of=of, sample_dims=dims), coords
    )


def observed_return_periods(fit: xr.Dataset) -> xr.Dataset:
    """Each value of an annual fit by `rank`, mildest first, with its two return periods.

    The observed one is (n + 1)/(n + 1 − rank). For blocks both are turned into years.
    """
    stored = StoredFit.read(fit, ("fit",))
    model, sign, frame = stored.model, stored.sign, stored.frame
    if "maxima" not in fit or model["trend"] or model["covariates"]:
        raise XmscError("Observed return periods need a fit to data, with no trend or covariates.")
    frame.reserve("rank")
    years, block = fit[YEAR].values, model["block_years"]
    members = int(np.prod([fit.sizes[dim] for dim in stored.sample_dims[:-1]]))
    rows = members * (len(years) if block == 1 else int(np.ptp(years)) // block + 1)

    def work(arrays: Arrays) -> Arrays:
        values = np.sort(sign * finite_or_nan(sample_of(arrays["maxima"], years, model)), axis=0)
        below = plotting_positions(np.isfinite(values).sum(0), rows)
        return {"level": sign * values, "observed": -1 / np.expm1(np.log(below) / block)}

    outputs = dict.fromkeys(["level", "observed"], Output(float, {"rank": rows}))
    found = map_records(work, stored.variables("maxima"), outputs, stored.sample_dims)
    fitted = return_period(fit, xr.DataArray(found["level"])).variable
    variables = {
        "level": describe(found["level"], frame.label, frame.units),
        "observed_return_period": describe(found["observed"], "observed return period", "year"),
        "fitted_return_period": describe(fitted, "fitted return period", "year"),
    }
    rank = describe(
        xr.Variable("rank", np.arange(1, rows + 1, dtype=np.int32)), "rank, 1 being the mildest"
    )
    return frame.dataset(
        variables, model | {"kind": "observed_return_periods", "needs": []}, {"rank": rank}
    )
