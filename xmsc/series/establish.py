"""The one stage that settles what a series is. Every method goes through it."""

import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.results.frame import Frame
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.absent import with_absent_steps
from xmsc.series.accumulation import taken_apart
from xmsc.series.checkpoint import checkpoint_of
from xmsc.series.codes import without_codes
from xmsc.series.inherited import inherited_options, with_tail_checked
from xmsc.series.layout import on_one_time_dim
from xmsc.series.missing import as_numbers
from xmsc.series.own_steps import with_change_told
from xmsc.series.producers import with_amount_per_day_told, with_habits
from xmsc.series.series import Series, flags_of
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.variables import STAMP


def _with_year_of_peaks(series: Series, chosen: bool) -> Series:
    """Annual peaks on their own dates show which year they are the peaks of."""
    name = series.frame.name
    found = series.axis.year_start
    # Yearly values are often stamped on 1 January, whatever their year.
    if found in (series.options.year_start, 1):
        return series
    if chosen:
        raise XmscError(
            f"{name!r} has one value a year by year_start={found}, but two in some years by "
            f"year_start={series.options.year_start}. Pass year_start={found}."
        )
    return series.with_options(year_start=found).told(
        f"{name!r} has one value in each year that starts in month {found}, so they are taken as "
        f"annual maxima with year_start={found}."
    )


def _as_given(data: xr.DataArray, dim: str, given: SeriesOptions) -> Series:
    inherited = inherited_options(data, dim, given)
    stamp = given.get("stamp") or data.attrs.get(STAMP)
    if stamp is None and inherited is None:
        stamp = "end" if given.get("accumulated") else "start"
    options = Options.parse({**given, "stamp": stamp}, inherited)
    axis = TimeAxis.of(data, dim, options)
    if axis.unit == "year" and inherited is None and (options.months or options.duration):
        raise XmscError(
            f"{data.name!r} has one value a year, so months, totals and means cannot apply. "
            "Leave them out, or start from the full time series."
        )
    if axis.unit == "year" and inherited is None and options.accumulated:
        raise XmscError(
            f"{data.name!r} has one value a year, which is no running total. Leave out accumulated."
        )
    frame = Frame.of(data, [dim])
    if options.pool is not None:
        require_choice("dimension to pool", options.pool, frame.dims)
    variable = data.variable
    if inherited is not None:
        variable = with_tail_checked(data, dim, options)
    values = variable.transpose(dim, ...).data
    series = Series(
        values, axis, frame, options, dim, flags_of(data), checkpoint=checkpoint_of(data)
    )
    return _with_year_of_peaks(series, chosen=given.get("year_start") is not None)


def establish(data: xr.DataArray, given: SeriesOptions) -> Series:
    """Settle the steps, the missing values and the units, and whether the values accumulate."""
    data, dim = on_one_time_dim(data, given.get("dim"))
    data = as_numbers(data)
    data = with_habits(data, dim)

    series = _as_given(data, dim, given)

    series = without_codes(series)

    series = with_amount_per_day_told(series)
    series = taken_apart(series, stamp_is_known=bool(given.get("stamp") or STAMP in data.attrs))
    return with_change_told(with_absent_steps(series))
