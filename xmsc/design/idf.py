"""Rainfall intensity, duration and frequency."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.design.consistent import consistent_depths, require_shareable
from xmsc.design.curves import FEWEST_FOR_OFFSET, FORMS, CurveName, curve_variables
from xmsc.design.inputs import ROLES, converted
from xmsc.design.intensities import as_depths
from xmsc.docstrings import with_shared_text
from xmsc.durations import DAY, HOUR, duration_text, seconds_of
from xmsc.errors import XmscError, require_choice, require_probability, warn
from xmsc.models.annual_fit import fit_maxima
from xmsc.models.fitted import Fit
from xmsc.models.levels import Levels, Numbers, return_levels_of, return_periods
from xmsc.models.neighbours import borrowing
from xmsc.models.shapes import Shape, estimator_with
from xmsc.results.attributes import bound_name, describe, described
from xmsc.results.descriptions import IdfTable
from xmsc.results.dimensions import DURATION, RETURN_PERIOD, Data
from xmsc.results.models import AnnualModel
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.annual import Maxima, maxima_of, reduce_to_years
from xmsc.series.diagnosis import warn_if_no_maxima_fitted
from xmsc.series.establish import establish
from xmsc.series.own_steps import finest_step
from xmsc.series.places import place_name
from xmsc.series.series import Series
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.timedim import find_time_dim, has_time_dim
from xmsc.series.totals import adds_up_to, with_totals
from xmsc.series.variables import measured, only_variable
from xmsc.stats.arrays import reduced_variate
from xmsc.stats.distributions import DistributionName
from xmsc.stats.estimators import MethodName
from xmsc.stats.extremes.base import scores_of

ECCC_DURATIONS = ("5min", "10min", "15min", "30min", "1h", "2h", "6h", "12h", "24h")


def suitability(dataset: xr.Dataset) -> int:
    """Of several inputs, maxima by duration are the best, and then steps shorter than a day."""
    if DURATION in dataset.dims:
        return 2
    if not has_time_dim(dataset):
        return 0
    axis = TimeAxis.of(dataset, find_time_dim(dataset), Options())
    return 1 if axis.unit == "second" and axis.step < DAY else 0


def _rain(data: Data, options: SeriesOptions) -> xr.DataArray:
    """The one variable, or else the one that is rain, or else precipitation."""
    arrays = measured(data, options.get("dim"))
    for role in ("rain", "precip"):
        names = ROLES[role].standard_names.split()
        found = [array for array in arrays if array.attrs.get("standard_name") in names]
        if len(found) == 1:
            return found[0]
    return only_variable(data, options)


def _given_maxima(rain: xr.DataArray, seconds: list[int] | None, options: SeriesOptions) -> Maxima:
    if rain[DURATION].dtype.kind != "m":
        raise XmscError(
            "The coordinate duration must hold timedeltas, such as pd.to_timedelta('5min')."
        )
    wanted = np.array(seconds or [], "m8[s]")
    if absent := [duration_text(d.astype(int)) for d in wanted if d not in rain[DURATION].values]:
        raise XmscError(f"The annual maxima have no duration of {absent[0]}.")
    rain = rain.sel({DURATION: wanted}) if seconds else rain.sortby(DURATION)
    series = establish(as_depths(rain), options)
    if series.axis.unit != "year":
        raise XmscError(
            f"{rain.name!r} lies on duration, so it must hold one maximum for each year."
        )
    return maxima_of(converted(series, "mm").as_array(), {**options, "dim": None})


def _running_maxima(series: Series, seconds: list[int] | None) -> Maxima:
    axis = series.axis
    frame = series.frame
    step = finest_step(series)
    if axis.unit != "second" or (step >= DAY and not seconds):
        raise XmscError(
            f"{frame.name!r} has steps of {axis.step_text}. An IDF table needs rain at steps "
            'shorter than a day, or annual maxima on a dimension "duration". For days, pass '
            'durations=["1D", "2D"].'
        )
    usual = [seconds_of("duration", text) for text in ECCC_DURATIONS]
    seconds = seconds or [each for each in usual if adds_up_to(series, each) and each >= step]
    series = converted(series, "mm")
    parts = [
        reduce_to_years(with_totals(series.with_options(totals=duration_text(each))))
        for each in seconds
    ]
    if not parts:
        raise XmscError(
            f"No usual duration is a whole number of steps of {axis.step_text}. Pass durations."
        )
    coord = xr.DataArray(np.array(seconds, "m8[s]"), dims=DURATION, attrs={"long_name": "duration"})
    coords = series.frame.coords.assign({DURATION: coord})
    return replace(
        parts[0],
        values=xr.Variable.concat([part.values for part in parts], DURATION),
        status=xr.Variable.concat(
            [part.status for part in parts if part.status is not None], DURATION
        ),
        frame=replace(series.frame, sizes={DURATION: len(seconds), **frame.sizes}, coords=coords),
        options=series.options,
    )


def _eccc_half_width(fit: Fit[AnnualModel], periods: xr.Variable, ci: float) -> xr.Variable:
    """z·(s/√n)·√(1 + 1.14K + 1.1K²), the large-sample interval that ECCC prints."""
    ratio = np.sqrt(6) / np.pi
    factor = periods.copy(data=ratio * (reduced_variate(1 - 1 / periods.values) - np.euler_gamma))
    error = fit.variables["scale"] / ratio / fit.variables["n_years"].clip(min=1) ** 0.5
    growth = (1 + 1.14 * factor + 1.1 * factor**2) ** 0.5
    half: xr.Variable = scores_of(ci)[1] * error * growth
    return half


def _depths(fit: Fit[AnnualModel], rp: Numbers, ci: float) -> Levels:
    if (fit.model.dist, fit.model.method) != ("gumbel", "moments"):
        return return_levels_of(fit, rp, ci)
    levels = return_levels_of(fit, rp, None)
    half = _eccc_half_width(fit, return_periods(rp), ci)
    return replace(levels, bounds={"lower": levels.level - half, "upper": levels.level + half})


def warn_if_depth_falls(table: xr.Dataset) -> None:
    falls = table["depth_falls"].any(
        [dim for dim in (DURATION, RETURN_PERIOD) if dim in table.dims]
    )
    if falls.any():
        first = place_name(falls, dict(zip(falls.dims, np.argwhere(falls.values)[0], strict=True)))
        example = f", such as {first}" if first else ""
        warn(
            f"A longer duration gives less depth in {int(falls.sum())} of {falls.size} records"
            f"{example}. Durations are fitted apart; see "
            "depth_falls, and design with the greater depth, or pass consistent=True "
            "(--consistent)."
        )


@with_shared_text
def idf(
    data: Data,
    rp: Numbers = (2, 5, 10, 25, 50, 100),
    *,
    method: MethodName = "lmoments",
    durations: Sequence[str] | None = None,
    ci: float = 0.95,
    warming: float = 0.0,
    rate_per_degree: float = 0.07,
    neighbours: str | None = None,
    dist: DistributionName | None = None,
    shape: Shape = None,
    consistent: bool = False,
    curve: CurveName = "power",
    **options: Unpack[SeriesOptions],
) -> xr.Dataset:
    """Rainfall intensity, duration and frequency, from a fit to each duration's maxima.

        depth = location − scale·ln(−ln(1 − 1/T)),  intensity = depth/hours ≈ A·hours^B

    A and B come from the least squares of ln intensity on ln hours. Durations are fitted apart,
    so a longer one can give less depth, unless they are `consistent`. Totals from a series move in
    whole steps, with no correction for that.
    `totals` and `extreme="min"` are refused.

    Parameters
    ----------
    data : DataArray, Dataset or pandas.Series
        Rain with its units: a sub-daily series, or annual maxima on `duration`, as they are
        read from IDF reports and tables. Those may be depths or intensities. Of several
        variables, rain is taken, or else precipitation.
    rp : float or sequence of float, default (2, 5, 10, 25, 50, 100)
        The return periods T, in years.
    method : {"lmoments", "moments", "finite_sample", "least_squares", "mle"}, default "lmoments"
        As in `gumbel`. "moments" gives ECCC's table, and its large-sample limits in place of the
        exact ones.
    durations : sequence of str, optional
        Such as ["1h", "6h"]. By default those of the maxima, or those of ECCC's nine from 5
        minutes to 24 hours that are whole steps of the series. A daily series needs them named.
    ci : float, default 0.95
        The confidence of the limits.
    warming : float, default 0
        In °C. It scales every depth by (1 + rate_per_degree)^warming.
    rate_per_degree : float, default 0.07
        The share by which rain grows with each degree.
    {neighbours}
    dist : str, optional
        As in `fit`. By default "gumbel", or "gev" if a shape is given.
    shape : float, "regional" or DataArray, optional
        As in `fit`. Rain's is often near 0.1, and one record says little of it.
    consistent : bool, default False
        All durations share one L-CV and one shape, weighted by their years. Each keeps its mean,
        or that of a shorter duration if that is greater, so depths never fall with duration. The
        limits allow for storms that durations share, and for durations that differ. It takes the
        Gumbel or the GEV, by L-moments or moments.
    curve : {"power", "offset"}, default "power"
        The second is intensity = a/(minutes + b)^c, by least squares on logarithms, with b from 0
        to the longest duration. It needs three durations.
    {series_options}

    Returns
    -------
    Dataset
        On `duration` and `return_period`: `depth` (mm) and `intensity` (mm/h), each with `_lower`
        and `_upper`, and `depth_falls`, which is true where a shorter duration has more depth.
        The curve is `coefficient_a` (mm/h) and `exponent_b`, or `coefficient_a`, `offset_b`
        (minutes) and `exponent_c`. `curve_misfit` is its intensity over the table's, less 1, and it
        holds only between the durations where that is given. Each duration has `n_years` and
        `status`.

    Examples
    --------
    >>> coords = {"year": np.arange(1991, 2021), "duration": pd.to_timedelta(["1h", "6h", "24h"])}
    >>> synthetic = np.random.default_rng(0).gumbel(1, 0.3, (30, 1)) * [20, 35, 50]
    >>> table = xr.DataArray(synthetic, coords, name="rain", attrs={"units": "mm"}).msc.idf(50)
    >>> table.depth.values.round(1).tolist(), round(table.exponent_b.item(), 2)
    ([50.9, 89.0, 127.2], -0.71)

    References
    ----------
    {eccc_idf}
    """
    estimator = estimator_with(dist or ("gumbel" if shape is None else "gev"), method, shape)
    require_choice("curve", curve, FORMS)
    require_choice("value of consistent", consistent, [False, True])
    if consistent:
        require_shareable(estimator)
    ci = require_probability("ci", ci)
    numbers = isinstance(warming, Real) and isinstance(rate_per_degree, Real)
    if not (numbers and abs(warming) < 50 and 0 <= rate_per_degree < 1):
        raise XmscError(
            "warming is in °C, such as 2, and rate_per_degree is a share, such as 0.07."
        )
    if options.get("totals") or options.get("means") or options.get("extreme") == "min":
        raise XmscError(
            "An IDF table takes the largest totals of its durations. Leave out totals, means "
            "and extreme."
        )
    named = [durations] if isinstance(durations, str) else durations
    seconds = None
    if named is not None:
        seconds = sorted({seconds_of("Each of durations", each) for each in named})
    rain = _rain(data, options)
    if DURATION in rain.dims:
        maxima = _given_maxima(rain, seconds, options)
    else:
        maxima = _running_maxima(establish(rain, options, adds_up=True), seconds)
    frame = maxima.records
    if curve == "offset" and frame.sizes[DURATION] < FEWEST_FOR_OFFSET:
        raise XmscError(
            f'curve="offset" has three coefficients, and there are {frame.sizes[DURATION]} '
            "durations. Give more durations, or leave out curve."
        )
    fit = fit_maxima(maxima, estimator, shape=shape, neighbours=neighbours)
    warn_if_no_maxima_fitted(maxima, fit.variables["status"])
    periods = return_periods(rp)
    depths = consistent_depths(fit, periods, ci) if consistent else _depths(fit, rp, ci)
    hours = xr.Variable(DURATION, frame.coords[DURATION].values / np.timedelta64(HOUR, "s"))
    variables = {}
    for side, depth in {"": depths.level, **depths.bounds}.items():
        scaled = (depth * (1 + rate_per_degree) ** warming).transpose(..., DURATION, *periods.dims)
        suffix = f"_{side}" if side else ""
        words = f"{bound_name(side, ci)} of the " if side else ""
        variables[f"depth{suffix}"] = describe(scaled, f"{words}rain depth", "mm")
        variables[f"intensity{suffix}"] = describe(
            scaled / hours, f"{words}rain intensity", "mm h-1"
        )
    variables |= curve_variables(variables["intensity"], hours * HOUR, curve)
    variables |= described({"n_years": fit.variables["n_years"], "status": depths.status}, "mm")
    variables |= borrowing(fit)
    description = IdfTable(
        quantity=frame.quantity,
        options=maxima.options,
        method=method,
        ci=ci,
        warming=warming,
        rate_per_degree=rate_per_degree,
        neighbours=fit.model.neighbours,
        dist=estimator.dist,
        shape=fit.model.shape,
        consistent=bool(consistent),
        curve=curve,
        durations=None if seconds is None else tuple(map(duration_text, seconds)),
    )
    table = frame.dataset(variables, description, {RETURN_PERIOD: periods})
    if table["depth"].chunks is not None:
        return table.unify_chunks()
    warn_if_depth_falls(table)
    return table
