"""Fit a distribution to the annual maxima of every record."""

from collections import Counter
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Literal, TypeAlias, TypedDict, Unpack, cast

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, require_choice, require_whole
from xmsc.models.covariates import (
    Covariates,
    are_informative,
    by_name,
    for_fit,
    origins_of,
    require_informative,
)
from xmsc.models.fitted import Fit
from xmsc.models.neighbours import (
    neighbours_text,
    pooled_moments,
    pooled_variables,
    require_poolable,
)
from xmsc.models.shapes import Shape, estimator_with, given_shapes, regional_shapes
from xmsc.results.attributes import with_notes_of
from xmsc.results.dimensions import Data
from xmsc.results.frame import for_each_record
from xmsc.results.models import AnnualModel, end_to_end, fitted_covariate
from xmsc.results.options import SeriesOptions
from xmsc.series.annual import Maxima, with_maxima
from xmsc.series.diagnosis import warn_if_no_maxima_fitted
from xmsc.series.labels import Labels, Split, labels_for, without_labels
from xmsc.series.moments import weibull_exponent
from xmsc.series.quantities import zero_has_meaning
from xmsc.series.records import BLOCK_CELLS, FLOAT, INTEGER, WIDE_BLOCK_CELLS, map_records
from xmsc.series.series import Series
from xmsc.series.split import absence_is_zero
from xmsc.series.variables import as_xarray, only_variable
from xmsc.stats.annual import fit_records
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.distributions import DistributionName
from xmsc.stats.estimators import Estimator, MethodName
from xmsc.stats.kernels import Watch
from xmsc.stats.predictors import Varying
from xmsc.stats.status import Status, has

Power: TypeAlias = float | Literal["weibull"] | xr.DataArray | None
Zeros: TypeAlias = Literal["keep", "mixed"] | None


class SampleOptions(TypedDict, total=False):
    """The options that change what is fitted."""

    power: Power
    zeros: Zeros
    block_years: int | None
    neighbours: str | None


class FitOptions(SeriesOptions, SampleOptions, total=False):
    """The shared options, and those that change what is fitted."""


def split_options(options: FitOptions) -> tuple[SeriesOptions, SampleOptions]:
    for name in options:
        require_choice("option", name, sorted(FitOptions.__optional_keys__))
    of_sample = {k: v for k, v in options.items() if k in SampleOptions.__optional_keys__}
    of_series = {k: v for k, v in options.items() if k not in of_sample}
    return cast("SeriesOptions", of_series), cast("SampleOptions", of_sample)


def power_of(power: Power, maxima: Maxima) -> xr.Variable:
    """Each record's power."""
    frame = maxima.records
    if isinstance(power, xr.DataArray):
        return for_each_record("power", power, frame)
    if isinstance(power, str) and power == "weibull":
        if maxima.series is None:
            raise XmscError(
                'power="weibull" needs all the values of a record, not its annual maxima. '
                "Start from the time series, or give the power as a number."
            )
        exponent = weibull_exponent(maxima.series)
        return exponent.set_dims(frame.sizes) if maxima.options.split else exponent
    if not isinstance(power, Real) or not 0 < float(power) < np.inf:
        raise XmscError(f'power must be a positive number or "weibull", not {power!r}.')
    return xr.Variable((), float(power)).set_dims(frame.sizes)


def annual_model(
    maxima: Maxima,
    estimator: Estimator,
    *,
    shape: Shape = None,
    trend: bool = False,
    covariates: tuple[str, ...] = (),
    power: Power = None,
    zeros: Zeros = None,
    block_years: int | None = None,
    neighbours: str | None = None,
) -> AnnualModel:
    """The model of these maxima, if its parts go together."""
    require_choice("zeros", zeros or "keep", ["keep", "mixed"])
    if zeros is None and absence_is_zero(maxima.frame, maxima.options):
        zeros = "mixed"
    described: float | Literal["regional", "per record"] | None = None
    if estimator.shape_per_record:
        described = "per record" if isinstance(shape, xr.DataArray) else "regional"
    elif estimator.shape is not None:
        described = float(estimator.shape)
    model = AnnualModel(
        options=maxima.options,
        dist=estimator.dist,
        method=estimator.method,
        shape=described,
        trend=bool(trend),
        covariates=covariates,
        varying=estimator.varying,
        power="per record" if isinstance(power, xr.DataArray) else power,
        zeros="mixed" if zeros == "mixed" else None,
        block_years=require_whole("block_years", 1 if block_years is None else block_years, 1),
        neighbours=neighbours_text(neighbours),
        period=(int(maxima.years[0]), int(maxima.years[-1])),
    )
    if model.neighbours:
        require_poolable(model)
    if model.zeros == "mixed" and model.sign < 0:
        raise XmscError('zeros="mixed" is for maxima. Leave it out with extreme="min".')
    if not model.is_stationary and not estimator.takes_covariates:
        raise XmscError('A trend or covariates need dist="gumbel" or "gev", and method="mle".')
    if not model.is_stationary and model.block_years > 1:
        raise XmscError("A trend or covariates need single years. Leave out block_years.")
    if model.is_stationary and model.varying != "location":
        raise XmscError(
            f"varying={model.varying!r} says what follows a trend or covariates. Pass trend=True "
            "or covariates too."
        )
    if estimator.predictor.needs_zero:
        _require_amounts(maxima)
    uses = Counter([*model.estimate_names, *map(fitted_covariate, covariates)])
    for name in covariates:
        slope = f"{estimator.predictor.slope_kinds[0]}_slope_{name}"
        if uses[slope] > 1 or uses[fitted_covariate(name)] > 1:
            raise XmscError(
                f"The slope of the covariate {name!r} would be named {slope}, and that or its own "
                "name means something else in a fit. Give the covariate another name."
            )
    return model


def _require_amounts(maxima: Maxima) -> None:
    """One record with a negative value has a status. If all have one, they are no amounts."""
    frame = maxima.frame
    found = None
    if not zero_has_meaning(frame.name, frame.attrs):
        found = f"{frame.name!r} is measured from an arbitrary zero, as temperatures are"
    elif maxima.values.chunks is None and maxima.values.size:
        lowest = maxima.values.reduce(np.fmin.reduce, maxima.sample_dims).values
        if (lowest < 0).any() and not (lowest >= 0).any():
            found = f"{frame.name!r} has annual extremes below zero"
    if found:
        raise XmscError(
            f'varying="proportional" is for positive amounts, such as rain or wind, but {found}. '
            'Use varying="location" or "location_scale".'
        )


def _first_and_last_year(maxima: Array, years: Array) -> Arrays:
    by_member = np.isfinite(maxima).reshape(-1, *maxima.shape[-2:])
    observed = np.where(by_member.any(0), years[:, None], np.nan)
    return {"reference_year": np.fmin.reduce(observed), "last_year": np.fmax.reduce(observed)}


def _fit_block(arrays: Arrays, years: Array, model: AnnualModel, watch: Watch | None) -> Arrays:
    """The model's variables for one block of records, in the user's sign."""
    values = model.extremes(arrays["maxima"], years)
    span = _first_and_last_year(arrays["maxima"], years) if model.trend else {}
    span |= origins_of(arrays, model)
    covariates = model.covariate_table(arrays | span, years)
    power = arrays.get("power")
    shapes = arrays.get("shape")
    pooled = pooled_moments(arrays)
    fit = fit_records(values, model.procedure, power, covariates, watch, shapes, pooled) | span
    if pooled is not None:
        fit["status"] |= arrays["pooling_flags"]
    if "shape_se" in arrays:
        fit["shape_se"] = np.where(fit["scale"] > 0, arrays["shape_se"], np.nan)
        fit["status"] |= arrays["shape_flags"] * (fit["scale"] > 0)
    if covariates is not None:
        failed = has(fit["status"], Status.NOT_CONVERGED)
        if failed.any():
            unusable = ~are_informative(covariates[..., failed], np.isfinite(values[:, failed]))
            fit["status"][np.flatnonzero(failed)[unusable]] = Status.OUT_OF_DOMAIN
    for row, name in enumerate(model.slope_names):
        fit[name] = model.sign_of(name) * fit["slopes"][row]
        fit[f"{name}_se"] = fit["slopes_se"][row]
    if model.sign < 0:
        fit["location"] = 0.0 - fit["location"]  # Negation would turn 0 into −0.
    if "status" in arrays:
        fit["status"] |= np.bitwise_or.reduce(end_to_end(arrays["status"]).astype(np.int32))
    return fit


def fit_maxima(
    maxima: Maxima,
    estimator: Estimator,
    *,
    shape: Shape = None,
    trend: bool = False,
    covariates: Covariates | None = None,
    watch: Watch | None = None,
    **options: Unpack[SampleOptions],
) -> Fit[AnnualModel]:
    """The fit of each record. It is for the caller to warn if there is none.

    `shape` is the one that `estimator_with` made the estimator for.
    """
    named = by_name(covariates)
    model = annual_model(
        maxima, estimator, shape=shape, trend=trend, covariates=tuple(named), **options
    )
    sample = {"maxima": maxima.values}
    on_years = {name: for_fit(name, given, maxima) for name, given in named.items()}
    require_informative(on_years, maxima.years, model.trend)
    sample |= {fitted_covariate(name): values for name, values in on_years.items()}
    if model.power is not None:
        sample["power"] = power_of(options.get("power"), maxima)
    inputs = dict(sample)
    if isinstance(shape, xr.DataArray):
        inputs["shape"] = given_shapes(shape, maxima, estimator)
    elif model.shape == "regional":
        inputs |= regional_shapes(sample, maxima, model)
    pooling = {}
    if model.neighbours:
        pooled = pooled_variables(maxima, model, inputs.get("shape"))
        pooling = {name: pooled.pop(name) for name in model.pooling_names}
        inputs |= pooled
    if maxima.status is not None:
        inputs["status"] = maxima.status
    # A power transforms the values, and pooling may copy them.
    is_light = model.procedure.needs_only_lmoments and not (model.power or model.options.pool)
    estimates = map_records(
        partial(_fit_block, years=maxima.years, model=model, watch=watch),
        inputs,
        dict.fromkeys(model.estimate_names, FLOAT) | {"n_years": INTEGER, "status": INTEGER},
        maxima.sample_dims,
        WIDE_BLOCK_CELLS if is_light else BLOCK_CELLS,
    )
    chunks = estimates["scale"].chunksizes
    estimates |= {name: each.chunk(chunks) if chunks else each for name, each in pooling.items()}
    about = [each.attrs for each in named.values() if isinstance(each, xr.DataArray)]
    records, with_members = (
        replace(frame, attrs=with_notes_of(frame.attrs, about))
        for frame in (maxima.records, maxima.frame)
    )
    return Fit(model, records, estimates | sample, maxima.year_coord(), with_members)


def fit_variable(
    data: xr.DataArray,
    estimator: Estimator,
    options: FitOptions,
    *,
    shape: Shape = None,
    trend: bool = False,
    covariates: Covariates | None = None,
    split: Labels | str | None = None,
) -> Fit[AnnualModel]:
    """The fit of each record of a time series or of annual maxima, with a warning if none is."""
    of_series, of_sample = split_options(options)

    def maxima_and_fit(series: Series, maxima: Maxima) -> tuple[Maxima, Fit[AnnualModel]]:
        # Values that are annual already are first read by the fit.
        watch = series.pending if maxima.series is None else None
        return maxima, fit_maxima(
            maxima,
            estimator,
            shape=shape,
            trend=trend,
            covariates=covariates,
            watch=watch,
            **of_sample,
        )

    maxima, fitted = with_maxima(data, of_series, split, maxima_and_fit, dated=False)
    warn_if_no_maxima_fitted(maxima, fitted.variables["status"], fitted.model)
    return fitted


@with_shared_text
def fit(
    data: Data,
    dist: DistributionName = "gumbel",
    *,
    method: MethodName | None = None,
    shape: Shape = None,
    trend: bool = False,
    covariates: Covariates | None = None,
    varying: Varying = "location",
    split: Split = None,
    **options: Unpack[FitOptions],
) -> xr.Dataset:
    """Fit a distribution to the annual maxima of every record.

    A year's maximum is location + scale·Z, where Z has the distribution's standard form. With
    covariates c, among which a trend counts as year − reference_year, the parameters of a year are

        "location":        location + Σ location_slope·c,  and the same scale
        "proportional":    location·g and scale·g,  where g = exp(Σ proportional_slope·c)
        "location_scale":  location + Σ location_slope·c,  and scale·exp(Σ scale_slope·c)

    Parameters
    ----------
    {data}
    dist : str, default "gumbel"
        "gumbel", "gev", "glo" (generalized logistic), "gno" (generalized normal), "gpd"
        (generalized Pareto), "pe3" (Pearson III), "exponential", "kappa", "weibull", "lognormal"
        or "lp3". The last is Pearson III on base-10 logarithms, without the regional skew,
        historic floods or test for low outliers of Bulletin 17C.
    method : {"lmoments", "moments", "finite_sample", "least_squares", "mle"}, optional
        By default "lmoments", or "mle" with a trend or covariates. The Gumbel takes all five (see
        `gumbel`). Besides "lmoments", "gev" and "gpd" take "mle", and "lp3" takes "moments".
    shape : float, "regional" or DataArray, optional
        A fixed shape. A positive one is a heavy tail: it is Hosking's −k. But it is the skewness
        for "pe3" and "lp3", the exponent for "weibull", and the standard deviation of the natural
        logarithm for "lognormal". An array gives each record its own, and "regional" gives all
        of them one, as in `gev`. With a trend or covariates, that is the shape of the values
        less their slopes.
    trend : bool, default False
        Let the distribution follow the year. This needs "gumbel" or "gev", and "mle".
    covariates : mapping, DataArray or Dataset, optional
        Let it follow these, each with one value a year, on `year`. They need what a trend needs.
        One that is constant, or collinear with the others or the trend, is refused.
    varying : {"location", "proportional", "location_scale"}, default "location"
        What follows them. The first suits temperatures. The second suits rain and wind, and needs
        positive amounts. The third needs a long record or an ensemble.
    {split}
    {series_options}
    {sample_options}

    Returns
    -------
    Dataset
        For each record `location_param`, `scale_param`, `shape_param` (and the kappa's
        `shape2_param`), `n_years` and `status`, with the `maxima` on `year`. The location and the
        scale are in the data's units, or are those of the powers or logarithms. Likelihood adds
        standard errors such as `scale_se`, and `negative_log_likelihood`. A trend or covariates
        add their slopes, such as `location_slope_<name>`, and `trend_p_value` from the likelihood
        ratio against no change. "location_scale" adds `scale_p_value`, against "location". Where
        the scale varies, c is counted from `covariate_origin_<name>`: zero, or the covariate's mean
        if zero is over 30 standard deviations from it. A regional shape adds `shape_se`.
        `model_checksum` and `fit_checksum` let later methods refuse a fit that was altered. It
        works the same after `to_netcdf`.

    Examples
    --------
    {synthetic_maxima}
    >>> fit = rain.msc.fit()
    >>> round(fit.location_param.item(), 1), round(fit.scale_param.item(), 1)
    (48.0, 18.0)
    >>> rising = (rain + 0.5 * (rain.year - 1981)).msc.fit(trend=True)
    >>> round(rising.location_slope.item(), 2), round(rising.trend_p_value.item(), 2)
    (0.34, 0.14)

    References
    ----------
    {hosking_1990}

    {coles_2001}

    {amin_2019}
    """
    if method is None:
        varies = trend or covariates is not None
        method = "mle" if varies and "mle" in Estimator(dist).family.methods else "lmoments"
    estimator = estimator_with(dist, method, shape, varying)
    of_series, _ = split_options(options)
    data = as_xarray(data)
    array = only_variable(without_labels(data, split), of_series)
    labels = labels_for(split, data, array)
    fitted = fit_variable(
        array, estimator, options, shape=shape, trend=trend, covariates=covariates, split=labels
    )
    return fitted.to_dataset()
