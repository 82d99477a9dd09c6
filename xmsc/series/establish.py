"""The one stage that settles what a series is. Every method goes through it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.results.dimensions import CATEGORY
from xmsc.results.frame import Frame
from xmsc.results.options import Options, SeriesOptions
from xmsc.series.absent import with_absent_steps
from xmsc.series.accumulation import taken_apart
from xmsc.series.checkpoint import checkpoint_of
from xmsc.series.codes import rule_for, without_codes
from xmsc.series.far_codes import without_far_codes
from xmsc.series.graphs import is_lazy
from xmsc.series.inherited import inherited_options, with_tail_checked
from xmsc.series.layout import on_one_time_dim
from xmsc.series.missing import as_declared
from xmsc.series.own_steps import with_change_told
from xmsc.series.producers import SHARED_HISTORY, with_amount_per_day_told, with_habits
from xmsc.series.series import MayHoldCodes, PendingCheck, Series, flags_of
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.variables import STAMP

Result = TypeVar("Result")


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
        if options.pool == CATEGORY and options.split is not None:
            raise XmscError(
                "The kinds of a split are not more years of one record, so a pool of them would be "
                "too mild. Leave out pool, and use combine or with_combined=True."
            )
        if options.pool == data.attrs.get(SHARED_HISTORY):
            raise XmscError(
                f"Each {options.pool!r} starts with the same historical run, which a pool would "
                "count several times. Leave out pool, or read only the scenarios' files."
            )
    variable = data.variable
    if inherited is not None:
        variable = with_tail_checked(data, dim, options)
    values = variable.transpose(dim, ...).data
    if is_lazy(values) and not values.size:  # dask cannot broadcast an axis of no length.
        values = np.empty(values.shape, values.dtype)
    series = Series(
        values,
        axis,
        frame,
        options,
        dim,
        flags_of(data),
        checkpoint=checkpoint_of(data),
        inherits_options=inherited is not None,
    )
    return _with_year_of_peaks(series, chosen=given.get("year_start") is not None)


def _with_codes(data: xr.DataArray, given: SeriesOptions) -> Series:
    """The part of the stage that comes before the search for codes."""
    data, dim = on_one_time_dim(data, given.get("dim"))
    data = as_declared(data)
    data = with_habits(data, dim)
    return _as_given(data, dim, given)


def _in_steps(series: Series, given: SeriesOptions, adds_up: bool = False) -> Series:
    """The part of the stage that comes after it."""
    series = with_amount_per_day_told(series)
    series = taken_apart(series, bool(given.get("stamp") or STAMP in series.frame.attrs))
    series = with_absent_steps(series, adds_up)
    return with_change_told(series)


def _settled(series: Series, given: SeriesOptions, adds_up: bool = False) -> Series:
    options = series.options

    def cleaned(series: Series) -> Series:
        series = without_codes(series)
        return without_far_codes(series) if adds_up or options.duration else series

    if options.absent == "zero":  # A code must not become a blank, and that a zero.
        return cleaned(_in_steps(series, given))
    return _in_steps(cleaned(series), given, adds_up)


def establish(data: xr.DataArray, given: SeriesOptions, *, adds_up: bool = False) -> Series:
    """Settle the steps, the missing values and the units, and whether the values accumulate.

    `adds_up` says that totals or means will be taken, though the options ask for none.
    """
    return _settled(_with_codes(data, given), given, adds_up)


def _reaches_kernels_unchanged(series: Series) -> bool:
    options = series.options
    is_reworked = options.duration or options.accumulated or options.absent == "zero"
    is_thinned = options.months or series.flags is not None
    return not (is_lazy(series.values) or is_reworked or is_thinned)


def _settled_again_if_coded(series: Series, given: SeriesOptions) -> Series:
    clean = without_codes(series)
    return series if clean.values is series.values else _in_steps(clean, given)


def _with_check_pending(series: Series, given: SeriesOptions) -> Series:
    """As the rest of the stage would leave it, if it turns out to hold no codes."""
    if not _reaches_kernels_unchanged(series):
        return _settled(series, given)
    settled = _in_steps(series, given)
    if settled.values is not series.values:
        clean = without_codes(series)
        return settled if clean.values is series.values else _in_steps(clean, given)
    again = partial(_settled_again_if_coded, given=given)
    return replace(settled, pending=PendingCheck(rule_for(series).plain_range, again))


def in_one_pass(
    data: xr.DataArray, given: SeriesOptions, work: Callable[[Series], Result]
) -> Result:
    """`work(establish(data, given))`, without a pass of its own over data in memory.

    `work` hands `series.pending` to the kernel that reads the values. At the first that could be a
    code, `work` is stopped, and starts again on checked values. If the kernels are not seen to
    read them all, they are checked afterwards. So no result rests on unchecked values.
    """
    series = _with_check_pending(_with_codes(data, given), given)
    pending = series.pending
    if pending is None:
        return work(series)
    try:
        result = work(series)
    except MayHoldCodes:
        pass
    else:
        pending.is_watching = False  # Work that is lazy in some other input reads them later.
        if pending.n_seen >= series.values.size:
            return result
        checked = series.checked()
        return result if checked.values is series.values else work(checked)
    return work(series.checked())
