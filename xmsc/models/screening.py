"""What a careful analyst checks before a fit: suspect values, a break, and a trend."""

from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.models.levels import reduced_of_period, return_periods
from xmsc.results.attributes import describe, described, with_notes_of
from xmsc.results.descriptions import Screen
from xmsc.results.dimensions import VARIABLE, YEAR, Data
from xmsc.results.options import SeriesOptions
from xmsc.results.stored import attributes_of, require_result
from xmsc.series.annual import Maxima, maxima_of, reduce_to_years
from xmsc.series.calendars import TEXT_DTYPE, dates_as_text
from xmsc.series.diagnosis import warn_if_no_maxima_fitted
from xmsc.series.monthly import monthly_summary
from xmsc.series.records import FLOAT, INTEGER, Output, map_records
from xmsc.series.variables import measured
from xmsc.stats.arrays import Array, Arrays
from xmsc.stats.homogeneity import discoveries
from xmsc.stats.screening import screen_records

FALSE_DISCOVERY_RATE = 0.05
TESTS = ("break", "trend")
_OUTPUTS = {
    "n_years": INTEGER,
    "first_year": FLOAT,
    "last_year": FLOAT,
    "n_years_left_out": INTEGER,
    "n_suspect": INTEGER,
    "largest_suspect": FLOAT,
    "largest_suspect_time": Output(TEXT_DTYPE),
    "break_year": FLOAT,
    "break_p_value": FLOAT,
    "level_before_break": FLOAT,
    "level_after_break": FLOAT,
    "break_fits_better": Output(bool),
    "trend_slope": FLOAT,
    "trend_p_value": FLOAT,
    "status": INTEGER,
}


def _yearly_inputs(maxima: Maxima) -> dict[str, xr.Variable]:
    """What is known of each year. Maxima that were given as such have no months behind them."""
    inputs = {"maxima": maxima.values, "every": maxima.values}
    every = maxima
    if maxima.series is not None:
        every = reduce_to_years(maxima.series.with_options(min_coverage=0))
        monthly = monthly_summary(maxima.series, maxima.coverage_or_presence().data)
        inputs["every"] = every.values
        inputs["monthly"] = xr.Variable(maxima.values.dims, monthly.mean_maximum)
        inputs["lacks_peak"] = xr.Variable(maxima.values.dims, monthly.lacks_peak_season)
    dates = every.dates()
    if dates is None:
        return inputs
    if maxima.values.chunks and not dates.chunks:  # dask cannot choose chunks for cftime.
        dates = dates.chunk({dim: maxima.values.chunksizes[dim] for dim in dates.dims})
    return inputs | {"dates": dates}


def _screen_block(arrays: Arrays, years: Array, sign: int, min_years: int, rp: float) -> Arrays:
    shape = arrays["maxima"].shape
    by_member = {name: array.reshape(-1, *shape[-2:]) for name, array in arrays.items()}
    dates = by_member.pop("dates", None)
    found = screen_records(
        **by_member,
        years=years,
        sign=sign,
        min_years=min_years,
        reduced=float(reduced_of_period(np.asarray(rp))),
    )
    member, row = found["largest_suspect_place"]
    has_suspect = found["n_suspect"] > 0
    if dates is None or not has_suspect.any():
        times = np.where(has_suspect, years[row].astype(TEXT_DTYPE), "")
    else:
        times = dates_as_text(dates[member, row, np.arange(len(row))], has_suspect)
    return found | {"largest_suspect_time": times, "suspect": found["suspect"].reshape(shape)}


def _standing(p_values: xr.Variable) -> xr.Variable:
    """Each record's answer depends on the p-values of all."""
    stand = partial(discoveries, rate=FALSE_DISCOVERY_RATE)
    if p_values.chunks is None:
        return xr.Variable(p_values.dims, stand(p_values.values))
    together = p_values.data.rechunk(-1, method="tasks").map_blocks(stand, dtype=bool)
    return xr.Variable(p_values.dims, together.rechunk(p_values.chunks, method="tasks"))


def _described(variables: dict[str, xr.Variable], units: str | None) -> dict[str, xr.Variable]:
    """In a fit, `trend_p_value` is of another test."""
    named = described(variables, units)
    if "trend_p_value" in named:
        named["trend_p_value"].attrs["long_name"] = "p-value of the Mann-Kendall test of a trend"
    return named


def _as_read(maxima: Maxima) -> tuple[str, tuple[str, str]]:
    """The step, and the first and last day or year."""
    if maxima.series is None:
        return "1 year", (str(maxima.years[0]), str(maxima.years[-1]))
    axis = maxima.series.axis
    ends = axis.calendar.dates(np.array([axis.instants.min(), axis.instants.max()]))
    return axis.step_text, (str(ends[0])[:10], str(ends[1])[:10])


def _screen_variable(data: xr.DataArray, rp: float, options: SeriesOptions) -> xr.Dataset:
    maxima = maxima_of(data, options)
    settled = maxima.options
    inputs = _yearly_inputs(maxima)
    by_year = Output(bool, {str(dim): maxima.values.sizes[dim] for dim in maxima.sample_dims})
    work = partial(
        _screen_block, years=maxima.years, sign=settled.sign, min_years=settled.min_years, rp=rp
    )
    found = map_records(work, inputs, _OUTPUTS | {"suspect": by_year}, maxima.sample_dims)
    warn_if_no_maxima_fitted(maxima, found["status"])
    found["status"] = maxima.with_own_flags(found["status"])
    for test in TESTS:
        found[f"{test}_stands"] = _standing(found[f"{test}_p_value"])

    counted = np.isfinite(maxima.values)
    found["maxima"] = maxima.values.where(counted)
    found["maxima_left_out"] = inputs["every"].where(~counted & np.isfinite(inputs["every"]))
    if "monthly" in inputs:
        found["mean_monthly_maxima"] = inputs["monthly"].where(counted)

    frame = maxima.frame
    step, period = _as_read(maxima)
    description = Screen(
        quantity=frame.quantity,
        dimensions=maxima.sample_roles,
        options=settled,
        rp=rp,
        step=step,
        period=period,
    )
    year = describe(maxima.year_coord(), "calendar year in which the year starts")
    return frame.dataset(_described(found, frame.units), description, {YEAR: year})


def _side_by_side(results: list[xr.Dataset]) -> xr.Dataset:
    """The results of several variables as one. Their units differ, so the description has them."""
    descriptions = [require_result(result, Screen)[1] for result in results]
    first = descriptions[0]
    if VARIABLE in results[0].coords or VARIABLE in results[0].dims:
        raise XmscError(
            f"The input has a dimension or coordinate named {VARIABLE!r}, and the result needs "
            "that name. Rename it, or take one variable at a time."
        )
    joined = xr.concat(
        results,
        xr.DataArray([each.quantity.name for each in descriptions], dims=VARIABLE),
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
        combine_attrs="override",
    )
    for name, variable in joined.data_vars.items():
        if len({result.variables[name].attrs.get("units") for result in results}) > 1:
            variable.attrs = {key: item for key, item in variable.attrs.items() if key != "units"}
    units = [each.quantity.units or "" for each in descriptions]
    joined.coords["units"] = describe(xr.Variable(VARIABLE, units), "units of the variable")
    description = replace(
        first,
        dimensions={**first.dimensions, VARIABLE: "asked"},
        variables={
            each.quantity.name: (each.quantity.label, each.quantity.units) for each in descriptions
        },
    )
    joined.attrs = with_notes_of(joined.attrs, [result.attrs for result in results])
    return joined.assign_attrs(attributes_of(description))


def each_screened(result: xr.Dataset) -> list[tuple[xr.Dataset, Screen]]:
    """The result of each variable, as if that had been screened alone."""
    result, description = require_result(result, Screen)
    if not description.variables or VARIABLE not in result.coords:
        return [(result, description)]
    names = np.atleast_1d(result[VARIABLE].values).tolist()
    parts = []
    for name in names:
        own = description.of_variable(name)
        part = result.sel({VARIABLE: name}) if VARIABLE in result.dims else result
        part = part.drop_vars([VARIABLE, "units"], errors="ignore")
        variables = {str(key): part.variables[key] for key in part.data_vars}
        part = part.assign(_described(variables, own.quantity.units))
        parts.append((part.assign_attrs(attributes_of(own)), own))
    return parts


@with_shared_text
def screen(data: Data, rp: float = 50, **options: Unpack[SeriesOptions]) -> xr.Dataset:
    """Check records before a fit: what was read, what is suspect, and any break or trend.

    A year's maximum is suspect if it lies 15 scales beyond a Gumbel fit to the other years, or
    10 in a record that has such a value. Several do not hide each other, and years that do not
    count are looked at too.

    The break test takes the normal scores z of each year's mean of its monthly maxima, or of the
    annual maxima if those are all that is given. With 5 years or more on each side,

        T = the largest over k of (z₁ + … + z_k)²·n/(k(n − k))

    and its p-value is simulated. The trend test is Mann–Kendall's on the annual maxima, allowing
    for ties. Both need 10 years, and take the years as independent. Pooled members are averaged.

    Parameters
    ----------
    {data}
    rp : float, default 50
        The return period of the levels before and after the break, in years.
    {series_options}

    Returns
    -------
    Dataset
        For each record: `n_years`, `first_year`, `last_year` and `n_years_left_out`; `n_suspect`,
        `largest_suspect` and `largest_suspect_time`; `break_year`, the first year after the
        likeliest break, with `break_p_value` and the Gumbel levels `level_before_break` and
        `level_after_break`; `trend_slope` and `trend_p_value`; and `status`. `break_stands` and
        `trend_stands` say which stand at a false discovery rate of 5% among the records. A trend
        passes for a break too, so see `break_fits_better`. On `year` lie `maxima`,
        `maxima_left_out`, `suspect` and `mean_monthly_maxima`. Several variables lie on the
        dimension `variable`, with their `units`. Lazy input gives a lazy result.

    Examples
    --------
    {synthetic_days}
    >>> gust.loc["2005":] *= 0.9
    >>> gust.loc["1998-07-16"] = 354
    >>> found = gust.msc.screen()
    >>> found.break_year.item(), found.break_p_value.item() < 0.001
    (2005.0, True)
    >>> found.n_suspect.item(), found.largest_suspect_time.item()
    (1, '1998-07-16T00:00:00')

    References
    ----------
    docs/screen.md.
    """
    if return_periods(rp).ndim:
        raise XmscError(f"rp is one return period here, such as 50; not {rp!r}.")
    arrays = measured(data, options.get("dim"))
    results = [_screen_variable(array, float(rp), options) for array in arrays]
    return results[0] if len(results) == 1 else _side_by_side(results)
