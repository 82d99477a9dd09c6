"""Fit a distribution to the annual maxima of every record."""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.models.covariates import Covariates, by_name, for_fit
from xmsc.models.samples import covariates_of, sample_of
from xmsc.models.stored import annual_model, described, model_of, slope_names
from xmsc.series.annual import YEAR, Maxima, maxima_of
from xmsc.series.diagnosis import possible_years, warn_if_none_fitted
from xmsc.series.frame import for_each_record
from xmsc.series.moments import weibull_exponent
from xmsc.series.options import SeriesOptions, require_whole
from xmsc.series.records import FLOAT, INTEGER, Output, map_records
from xmsc.series.timeaxis import Data
from xmsc.series.variables import only_variable
from xmsc.stats.annual import fit_records
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.estimators import Estimator
from xmsc.stats.status import Status, has

Power = float | str | xr.DataArray | None


class FitOptions(SeriesOptions, total=False):
    """The shared options, and three that change what is fitted."""

    power: Power
    zeros: str | None
    block_years: int | None


def split_options(options: Mapping[str, Any]) -> tuple[Any, Any]:
    """The options of the series, and those of the fit."""
    own = FitOptions.__optional_keys__ - SeriesOptions.__optional_keys__
    for name in options:
        require_choice("option", name, sorted(FitOptions.__optional_keys__))
    return (
        {name: value for name, value in options.items() if name not in own},
        {name: value for name, value in options.items() if name in own},
    )


def _fit_block(arrays: Arrays, years: Array, model: Mapping[str, Any]) -> Arrays:
    annual, slopes = annual_model(model), slope_names(model)
    values, span = sample_of(arrays["maxima"], years, model), {}
    if model["trend"]:
        valid = np.isfinite(arrays["maxima"]).reshape(-1, len(years), values.shape[1]).any(0)
        dated = np.where(valid, years[:, None], np.nan)
        span = {"reference_year": np.fmin.reduce(dated), "last_year": np.fmax.reduce(dated)}
    covariates = covariates_of(arrays | span, years, model)
    fit = fit_records(values, annual, arrays.get("power"), covariates) | span
    if covariates is not None:
        lacking = (np.isfinite(values) & ~np.isfinite(covariates).all(0)).any(0)
        fit["status"][lacking & has(fit["status"], Status.NOT_CONVERGED)] = Status.OUT_OF_DOMAIN
    for row, name in enumerate(slopes):
        fit[name], fit[f"{name}_se"] = annual.sign * fit["slopes"][row], fit["slopes_se"][row]
    if annual.minima:
        fit["location"] = 0.0 - fit["location"]
    if "status" in arrays:
        dropped = arrays["status"].astype(np.int32).reshape(-1, values.shape[1])
        fit["status"] |= np.bitwise_or.reduce(dropped)
    return fit


def _outputs(model: Mapping[str, Any]) -> dict[str, Output]:
    estimator, slopes = annual_model(model).estimator, slope_names(model)
    names = ["location", "scale", "shape", *estimator.family.shape_names[1:], *slopes]
    if estimator.method == "mle":
        free = [name for name in names if name != "shape" or estimator.free_shape]
        names += [*(f"{name}_se" for name in free), "negative_log_likelihood"]
    names += ["trend_p_value"] * bool(slopes) + ["reference_year", "last_year"] * model["trend"]
    names += ["zero_share"] * (model["zeros"] == "mixed")
    return dict.fromkeys(names, FLOAT) | {"n_years": INTEGER, "status": INTEGER}


def power_of(power: Power, maxima: Maxima) -> xr.Variable:
    frame = maxima.records
    if isinstance(power, xr.DataArray):
        return for_each_record("power", power, frame)
    if isinstance(power, str) and power == "weibull":
        if maxima.series is None:
            raise XmscError(
                'power="weibull" needs all the values of a record, not its annual maxima. '
                "Start from the time series, or give the power as a number."
            )
        return weibull_exponent(maxima.series)
    if not isinstance(power, Real) or not 0 < float(power) < np.inf:
        raise XmscError(f'power must be a positive number or "weibull", not {power!r}.')
    return xr.Variable((), float(power)).set_dims(frame.sizes)


def fit_maxima(
    maxima: Maxima,
    estimator: Estimator,
    *,
    trend: bool = False,
    covariates: Covariates | None = None,
    power: Power = None,
    zeros: str | None = None,
    block_years: int | None = None,
) -> xr.Dataset:
    frame, options, named = maxima.records, maxima.options, by_name(covariates)
    block_years = require_whole("block_years", 1 if block_years is None else block_years, 1)
    require_choice("zeros", zeros or "keep", ["keep", "mixed"])
    if zeros == "mixed" and options.sign < 0:
        raise XmscError('zeros="mixed" is for maxima. Leave it out with extreme="min".')
    if trend or named:
        if estimator.method != "mle" or estimator.dist not in ("gumbel", "gev"):
            raise XmscError('A trend or covariates need dist="gumbel" or "gev", and method="mle".')
        if block_years > 1:
            raise XmscError("A trend or covariates need single years. Leave out block_years.")
    model = model_of(
        "fit",
        frame,
        options,
        dist=estimator.dist,
        method=estimator.method,
        shape=estimator.shape,
        trend=bool(trend),
        covariates=list(named),
        power="per record" if isinstance(power, xr.DataArray) else power,
        zeros="mixed" if zeros == "mixed" else None,
        block_years=block_years,
        period=[int(maxima.years[0]), int(maxima.years[-1])],
    )
    kept = {"maxima": maxima.values}
    kept |= {f"covariate_{name}": for_fit(name, given, maxima) for name, given in named.items()}
    if power is not None:
        kept["power"] = power_of(power, maxima)
    pooled = {dim: maxima.values.sizes[dim] for dim in maxima.sample_dims}
    inputs = {
        name: variable.set_dims(pooled | dict(variable.sizes))
        if name.startswith("cov")
        else variable
        for name, variable in kept.items()
    }
    if maxima.status is not None:
        inputs["status"] = maxima.status
    work = partial(_fit_block, years=maxima.years, model=model)
    fitted = map_records(work, inputs, _outputs(model), maxima.sample_dims)
    warn_if_none_fitted(
        frame.name,
        fitted["status"],
        options.min_years,
        possible_years(maxima) / (1 if block_years == 1 else 0.8 * block_years),
        maxima.series if block_years == 1 else None,
    )
    variables = described(fitted, frame.units if power is None else None) | described(
        kept, frame.units
    )
    model["needs"] = [
        name for name in variables if name not in ("maxima", "negative_log_likelihood")
    ]
    return maxima.frame.dataset(variables, model, {YEAR: maxima.year_coord()})


def estimator_for(
    dist: str, method: str | None, shape: float | None, varying: bool = False
) -> Estimator:
    return Estimator(dist, method or ("mle" if varying else "lmoments"), shape)


def fit(
    data: Data,
    dist: str = "gumbel",
    *,
    method: str | None = None,
    shape: float | None = None,
    trend: bool = False,
    covariates: Covariates | None = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset:
    """Fit a distribution to the annual maxima of every record.

    The method is L-moments, or likelihood if the location has a `trend` in time or follows
    `covariates` given on `year`. A positive `shape` is a heavy tail.
    """
    estimator = estimator_for(dist, method, shape, trend or covariates is not None)
    of_series, of_fit = split_options(options)
    maxima = maxima_of(only_variable(data, options), of_series)
    return fit_maxima(maxima, estimator, trend=trend, covariates=covariates, **of_fit)
