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
from xmsc.series.producers import with_habits
from xmsc.series.series import Series, flags_of
from xmsc.series.timeaxis import TimeAxis
from xmsc.series.variables import STAMP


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
    frame = Frame.of(data, [dim])
    if options.pool is not None:
        require_choice("dimension to pool", options.pool, frame.dims)
    variable = data.variable
    if inherited is not None:
        variable = with_tail_checked(data, dim, options)
    values = variable.transpose(dim, ...).data
    return Series(values, axis, frame, options, dim, flags_of(data), checkpoint=checkpoint_of(data))


def establish(data: xr.DataArray, given: SeriesOptions) -> Series:
    """Settle the steps, the missing values and the units, and whether the values accumulate."""
    data, dim = on_one_time_dim(data, given.get("dim"))
    data = as_numbers(data)
    data = with_habits(data, dim)

    series = _as_given(data, dim, given)

    series = without_codes(series)

    series = taken_apart(series)
    return with_absent_steps(series)
