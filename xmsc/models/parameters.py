"""A fit made from published numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, listed, require_choice
from xmsc.models.stored import described, model_of
from xmsc.series.frame import Frame
from xmsc.series.options import Options, require_whole
from xmsc.stats.estimators import Estimator
from xmsc.stats.status import Status

Parameter = float | xr.DataArray | None
UNITS_PER_YEAR = {"year": 1.0, "day": 365.25}


def _require(model: str, given: Mapping[str, Any], needed: list[str], allowed: list[str]) -> None:
    if missing := [name for name in needed if name not in given]:
        raise XmscError(f"{model} also needs: {listed(missing)}.")
    if extra := [name for name in given if name not in needed + allowed]:
        raise XmscError(f"{model} does not take: {listed(extra)}.")


def from_parameters(
    dist: str = "gumbel",
    *,
    location: Parameter = None,
    scale: Parameter = None,
    shape: Parameter = None,
    shape2: Parameter = None,
    location_slope: Parameter = None,
    reference_year: Parameter = None,
    power: Parameter = None,
    zero_share: Parameter = None,
    threshold: Parameter = None,
    rate: Parameter = None,
    lambda_: Parameter = None,
    beta: Parameter = None,
    time_unit: str = "year",
    block_years: int = 1,
    n_years: int | None = None,
    method: str = "lmoments",
    extreme: str = "max",
    name: str = "value",
    units: str | None = None,
) -> xr.Dataset:
    """A fit from known parameters, each a number or a DataArray over records.

    With a `threshold` it is a fit of peaks, which come at a constant `rate` or as
    `lambda_`·t^`beta`, t running from the start of `reference_year`. Rates and slopes are per
    `time_unit`, "year" or "day". Give `n_years` and `method` to get intervals for annual maxima.
    """
    require_choice("time_unit", time_unit, UNITS_PER_YEAR)
    numbers = {
        "location": location, "scale": scale, "shape": shape, "shape2": shape2,
        "location_slope": location_slope, "reference_year": reference_year, "power": power,
        "zero_share": zero_share, "threshold": threshold, "rate": rate,
        "lambda": lambda_, "beta": beta,
    }  # fmt: skip
    given = {
        key: xr.DataArray(value).astype(float)
        for key, value in numbers.items()
        if value is not None
    }
    settings: dict[str, Any] = {"dist": dist}
    if threshold is not None:
        require_choice("distribution of excesses", dist, ["exponential", "gpd"])
        arrivals = (
            ["rate"] if beta is None and lambda_ is None else ["lambda", "beta", "reference_year"]
        )
        needed = ["threshold", "scale", *arrivals, *["shape"] * (dist == "gpd")]
        _require("A fit of peaks", given, needed, ["reference_year"])
        settings |= {
            "threshold": "given",
            "arrivals": "constant" if "rate" in given else "power_law",
        }
    else:
        family = Estimator(dist, method).family
        needed = [*["location"] * (not family.starts_at_zero), "scale", *family.shape_names]
        needed += ["reference_year"] * (location_slope is not None)
        _require(
            f"dist={dist!r}",
            given,
            needed,
            ["location_slope", "reference_year", "power", "zero_share"],
        )
        settings |= {
            "method": method,
            "shape": None,
            "trend": location_slope is not None,
            "covariates": [],
            "power": None if power is None else "given",
            "zeros": None if zero_share is None else "mixed",
            "block_years": require_whole("block_years", block_years, 1),
            "sample_size": None
            if n_years is None or location_slope is not None
            else require_whole("n_years", n_years, 2),
        }
        given.setdefault("location", xr.DataArray(0.0))
    given.setdefault("shape", xr.DataArray(0.0))
    for key in given.keys() & {"scale", "power", "rate", "lambda", "beta"}:
        if given[key].chunks is None and (given[key] <= 0).any():
            raise XmscError(f"{key} must be positive.")
    if "zero_share" in given and ((given["zero_share"] < 0) | (given["zero_share"] >= 1)).any():
        raise XmscError("zero_share must be at least 0 and below 1.")
    for key in given.keys() & {"rate", "location_slope", "lambda"}:
        given[key] = given[key] * UNITS_PER_YEAR[time_unit] ** (
            given["beta"] if key == "lambda" else 1
        )

    arrays = xr.broadcast(*xr.align(*given.values(), join="exact"))
    total = sum(arrays[1:], arrays[0]).rename(name)
    units = units or next(
        (
            a.attrs["units"]
            for a in (location, scale)
            if isinstance(a, xr.DataArray) and "units" in a.attrs
        ),
        None,
    )
    total.attrs = {} if units is None else {"units": units}
    frame = Frame.of(total)
    variables = {key: array.variable for key, array in zip(given, arrays, strict=True)}
    variables["status"] = total.variable.isnull() * np.int32(Status.NO_DATA)
    count = xr.full_like(total.variable, n_years or 0, np.int32)
    variables |= (
        {"n_years": count}
        if threshold is None
        else {"n_peaks": 0 * count, "observed_years": 1.0 * count}
    )
    stored = described(variables, units)
    kind = "fit" if threshold is None else "peaks_fit"
    options = Options.parse({"extreme": extreme})
    return frame.dataset(stored, model_of(kind, frame, options, **settings, needs=list(stored)))
