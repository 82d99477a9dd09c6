"""A fit made from published numbers."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed, require_choice, require_whole, warn
from xmsc.models.fitted import Fit
from xmsc.results.frame import Frame
from xmsc.results.models import AnnualModel, Model, PeaksModel
from xmsc.results.options import Extreme, Options
from xmsc.series.units import in_units_of, is_known, same_unit
from xmsc.stats.distributions import DistributionName
from xmsc.stats.estimators import Estimator, MethodName
from xmsc.stats.status import Status

Parameter: TypeAlias = float | xr.DataArray | None
Given: TypeAlias = Mapping[str, xr.DataArray]
_UNITS_PER_YEAR = {"year": 1.0, "day": 365.25}


def _require(model: str, given: Given, needed: Sequence[str], allowed: Sequence[str]) -> None:
    if missing := [name for name in needed if name not in given]:
        raise XmscError(f"{model} also needs: {listed(missing)}.")
    if extra := [name for name in given if name not in (*needed, *allowed)]:
        raise XmscError(f"{model} does not take: {listed(extra)}.")


def _peaks_model(dist: str, given: Given, options: Options) -> PeaksModel:
    require_choice("distribution of excesses", dist, ["exponential", "gpd"])
    model = PeaksModel(
        options=options,
        threshold="given",
        dist="gpd" if dist == "gpd" else "exponential",
        arrivals="power_law" if "beta" in given or "lambda" in given else "constant",
        fitted=False,
    )
    needed = [name for name in model.parameter_names if name != "shape" or model.free_shape]
    _require("A fit of peaks", given, needed, ["reference_year"])
    return model


def _annual_model(
    estimator: Estimator, given: Given, options: Options, block_years: int, n_years: int | None
) -> AnnualModel:
    family = estimator.family
    trend = "location_slope" in given
    needed = ["scale", *family.shape_names]
    if not family.starts_at_zero:
        needed.insert(0, "location")
    if trend:
        needed.append("reference_year")
    allowed = ["location_slope", "reference_year", "power", "zero_share"]
    _require(f"dist={estimator.dist!r}", given, needed, allowed)
    return AnnualModel(
        options=options,
        dist=estimator.dist,
        method=estimator.method,
        trend=trend,
        power="given" if "power" in given else None,
        zeros="mixed" if "zero_share" in given else None,
        block_years=require_whole("block_years", block_years, 1),
        fitted=False,
        sample_size=None if n_years is None or trend else require_whole("n_years", n_years, 2),
    )


def _require_possible(given: Given) -> None:
    for name in given.keys() & {"scale", "power", "rate", "lambda", "beta"}:
        if given[name].chunks is None and (given[name] <= 0).any():
            raise XmscError(f"{name} must be positive.")
    if "zero_share" in given and ((given["zero_share"] < 0) | (given["zero_share"] >= 1)).any():
        raise XmscError("zero_share must be at least 0 and below 1.")


def _per_year(given: Given, time_unit: str) -> dict[str, xr.DataArray]:
    """The parameters, with time in years."""
    per_year = _UNITS_PER_YEAR[time_unit]
    converted = dict(given)
    for name in given.keys() & {"rate", "location_slope"}:
        converted[name] = given[name] * per_year
    if "lambda" in given:
        converted["lambda"] = given["lambda"] * per_year ** given["beta"]
    return converted


def _shared_units(given: Given) -> str | None:
    """The units that the parameters themselves carry, which must agree."""
    stated = {
        name: str(given[name].attrs["units"])
        for name in ("threshold", "location", "scale")
        if name in given and "units" in given[name].attrs
    }
    units = next(iter(stated.values()), None)
    for name, own in stated.items():
        if units is None or own == units or not (is_known(own) and is_known(units)):
            continue
        # The scale is a difference, so kelvins are as good as degrees Celsius for it.
        zero_and_one = xr.DataArray([0.0, 1.0], attrs={"units": own})
        zero, one = in_units_of(name, zero_and_one, units).values
        if not np.isclose(one - zero, 1):
            raise XmscError(f"{name} is in {own} and the other parameters in {units}. Convert it.")
    return units


@with_shared_text
def from_parameters(
    dist: DistributionName = "gumbel",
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
    time_unit: Literal["year", "day"] = "year",
    block_years: int = 1,
    n_years: int | None = None,
    method: MethodName = "lmoments",
    extreme: Extreme = "max",
    name: str = "value",
    units: str | None = None,
) -> xr.Dataset:
    """A fit from known parameters, each a number or a DataArray over records.

    It describes annual maxima, as in `fit`. With a `threshold` it describes peaks, as in
    `fit_peaks`. The storms due by time t are then

        Λ(t) = rate·t,  or  Λ(t) = lambda_·t^beta

    Parameters
    ----------
    dist : str, default "gumbel"
        Any distribution of `fit`. For peaks it must be "exponential" or "gpd".
    location, scale : float or DataArray
        In the data's units, or those of the powers or logarithms. "weibull", "lognormal" and
        peaks have no location.
    shape, shape2 : float or DataArray, optional
        The shape as in `fit`, if the distribution has one, and the second shape of "kappa".
    location_slope : float or DataArray, optional
        The change of the location in each `time_unit`.
    reference_year : float or DataArray, optional
        The year in which a trend has its `location`, or from whose start t runs. A trend and a
        power law need it.
    power : float or DataArray, optional
        The parameters are those of the values to this power.
    zero_share : float or DataArray, optional
        The share of years whose maximum is zero. The parameters are those of the other years.
    threshold : float or DataArray, optional
        The threshold of the peaks.
    rate : float or DataArray, optional
        Storms in each `time_unit`, if they come at a constant rate.
    lambda_, beta : float or DataArray, optional
        The power law, if they do not.
    time_unit : {"year", "day"}, default "year"
        The unit of t, rates and slopes.
    block_years : int, default 1
        The parameters are those of the maxima of blocks of this many years. Not for peaks.
    n_years : int, optional
        The length of the record behind the parameters. With it, annual maxima with no trend have
        intervals, unless a shape was fitted by "mle".
    method : str, default "lmoments"
        The method of `fit` that gave the parameters, for those intervals.
    extreme : {"max", "min"}, default "max"
        Whether the parameters are of maxima or of minima, as `fit` reports them.
    name : str, default "value"
        The name that levels take.
    units : str, optional
        The units of levels. By default, those that the parameters carry.

    Returns
    -------
    Dataset
        A fit with no sample, whose rates and slopes are per year. A record with a NaN parameter
        has the status `no_data`.

    Examples
    --------
    >>> round(xmsc.from_parameters(location=50, scale=15).msc.return_level(50).item(), 2)
    108.53
    >>> storms = xmsc.from_parameters("exponential", threshold=70, scale=10, rate=12)
    >>> round(storms.msc.return_level(50).item(), 1)
    133.9

    References
    ----------
    {coles_2001}

    {amin_2019}
    """
    require_choice("time_unit", time_unit, _UNITS_PER_YEAR)
    numbers = {
        "location": location,
        "scale": scale,
        "shape": shape,
        "shape2": shape2,
        "location_slope": location_slope,
        "reference_year": reference_year,
        "power": power,
        "zero_share": zero_share,
        "threshold": threshold,
        "rate": rate,
        "lambda": lambda_,
        "beta": beta,
    }
    given = {
        key: xr.DataArray(value).astype(float)
        for key, value in numbers.items()
        if value is not None
    }
    options = Options.parse({"extreme": extreme})
    model: Model
    if threshold is None:
        model = _annual_model(Estimator(dist, method), given, options, block_years, n_years)
        given.setdefault("location", xr.DataArray(0.0))
    else:
        if block_years != 1:
            raise XmscError("A fit of peaks has no blocks. Leave out block_years.")
        model = _peaks_model(dist, given, options)
    given.setdefault("shape", xr.DataArray(0.0))
    _require_possible(given)
    own_units = _shared_units(given)
    if units and own_units and not same_unit(units, own_units):
        warn(f"The parameters say that they are in {own_units}. units={units!r} converts nothing.")
    units = units or own_units

    given = _per_year(given, time_unit)
    arrays = xr.broadcast(*xr.align(*given.values(), join="exact"))
    total = sum(arrays[1:], arrays[0]).rename(name)  # NaN wherever any parameter is.
    total.attrs = {} if units is None else {"units": units}
    variables = {key: array.variable for key, array in zip(given, arrays, strict=True)}
    variables["status"] = total.variable.isnull() * np.int32(Status.NO_DATA)
    length = xr.full_like(total.variable, n_years or 0, np.int32)
    if threshold is None:
        variables["n_years"] = length
    else:
        variables["n_peaks"] = xr.zeros_like(length)
        variables["observed_years"] = length.astype(float)
    return Fit(model, Frame.of(total), variables).to_dataset()
