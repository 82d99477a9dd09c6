"""What can be read from a check: its storms, and what a return period is really worth."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.models.levels import RETURN_PERIOD, Numbers, return_periods
from xmsc.models.stored import StoredFit, model_title
from xmsc.regions.pooling import REGION, Regions, on_map, table
from xmsc.series.frame import describe
from xmsc.stats.annual import FitProcedure
from xmsc.stats.arrays import columns
from xmsc.stats.estimators import Estimator
from xmsc.stats.extrapolation import Null, period_of_share, share_below


def null_of(model: dict[str, Any], shape: float) -> Null:
    if model["known"]:
        return Null(None)
    fixed = None if model["shape"] is None else float(shape)
    return Null.of(Estimator(model["dist"], model["method"], fixed), shape)


def actual_return_period(check: xr.Dataset, rp: Numbers = 50) -> xr.Dataset:
    """How often the nominal `rp`-year level is really passed, read from the region's records.

    `corrected_level` is the level that the records say has that return period. Fitting alone
    shifts both readings, so compare them with `expected_return_period` and `expected_level`,
    which a correct model would give. A reading beyond the reach of the records is NaN.
    """
    stored, coord = StoredFit.read(check, ("check",)), return_periods(rp)
    frame, regions, periods = (
        stored.frame,
        Regions.stored_in(check, stored.frame),
        coord.values.ravel(),
    )
    names = ("delta_x", "n_years", "location", "scale", "shape", "power")
    fit = {name: table(variable, frame) for name, variable in stored.variables(*names).items()}
    fit["location"] = stored.sign * fit["location"]
    model = FitProcedure(Estimator(stored.model["dist"]), minima=stored.sign < 0)
    levels, readings = np.full((2, len(periods), len(fit["scale"])), np.nan), []
    shapes = check["region_shape"].values.ravel()
    for which, shape in zip(regions.members(~np.isnan(fit["delta_x"])), shapes, strict=True):
        if not len(which):
            readings.append(np.full((3, len(periods)), np.nan))
            continue
        part = columns(fit, which)
        counts, null = part["n_years"].astype(int), null_of(stored.model, shape)
        variates = part["delta_x"] + np.log(counts)
        seen = (variates < np.log(periods)[:, None]).mean(1)
        lengths, weights = np.unique(counts, return_counts=True)
        with np.errstate(all="ignore"):
            due = np.array(
                [
                    1 - null.above(np.log(p / lengths), lengths) @ weights / len(which)
                    for p in periods
                ]
            )
            readings.append(
                np.stack(
                    [*(period_of_share(counts, s) for s in (seen, due)), (1 - seen) * len(which)]
                )
            )
            wanted = share_below(counts, periods)
            within = np.minimum(wanted, 1 - wanted) >= 1 / (len(which) + 1)
            read = (
                np.quantile(variates, wanted, method="weibull"),
                null.quantiles(wanted, counts, of_variate=True),
            )
            for row, reduced in enumerate(read):
                reduced = np.where(within & np.isfinite(reduced), reduced, np.nan)[:, None]
                levels[row][:, which] = model.from_fitted(
                    model.estimator.family.level(reduced, part), part.get("power")
                )

    def of_region(row: int) -> xr.Variable:
        return regions.variable([reading[row] for reading in readings], RETURN_PERIOD)

    variables = {
        "actual_return_period": describe(
            of_region(0), "return period that the records show", "year"
        ),
        "expected_return_period": describe(
            of_region(1), "the same reading if the model is right", "year"
        ),
        "records_above": describe(of_region(2).round(), "records beyond their nominal level", "1"),
        "corrected_level": describe(
            on_map(levels[0], frame, RETURN_PERIOD), "level that the records show", frame.units
        ),
        "expected_level": describe(
            on_map(levels[1], frame, RETURN_PERIOD),
            "the same reading if the model is right",
            frame.units,
        ),
    }
    if not coord.ndim:
        variables = {name: variable[{RETURN_PERIOD: 0}] for name, variable in variables.items()}
    coords = {RETURN_PERIOD: coord} | (
        {REGION: check.variables[REGION]} if REGION in check.dims else {}
    )
    return frame.dataset(
        variables, stored.model | {"kind": "actual_return_period", "needs": []}, coords
    )


def storms(check: xr.Dataset) -> pd.DataFrame:
    """The declustered table: a row for each tested record, by storm, with the kept record first."""
    frame = StoredFit.read(check, ("check",)).frame
    names = [
        "storm",
        "kept",
        "record_time",
        "record_year",
        "record",
        "delta_x",
        "record_p_value",
        "n_years",
    ]
    places = {dim: xr.Variable(dim, check[dim].values) for dim in frame.dims}
    places |= {
        name: coord.variable
        for name, coord in frame.coords.items()
        if coord.dims and name not in places
    }
    found = pd.DataFrame(
        {
            name: table(v, frame)
            for name, v in ({n: check.variables[n] for n in names} | places).items()
        }
    )
    regions = Regions.stored_in(check, frame)
    if regions.labels is not None:
        found.insert(0, REGION, regions.labels[regions.index])
    found = found[(found["storm"] > 0) & (regions.index >= 0)]
    return found.sort_values(
        ["storm", "kept", "delta_x"], ascending=[True, False, False], ignore_index=True
    )


def tested_model(model: dict[str, Any]) -> str:
    """The model of a check in a few words."""
    shape = model["shape"]
    fixed = None if isinstance(shape, str) else shape
    plain = {
        "trend": False,
        "covariates": [],
        "zeros": None,
        "block_years": 1,
        "period": not model["known"],
    }
    title = model_title(model | plain | {"shape": fixed})
    words = [title, "regional shape" * isinstance(shape, str), "known parameters" * model["known"]]
    return ", ".join(filter(None, words))
