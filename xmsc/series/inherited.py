"""What xmsc's own annual maxima hand on, and whether it is still true of them.

Their options are in their attributes, and on their years too, where arithmetic cannot drop them.
But attributes also outlive their meaning. So the coordinate `<name>_severity` keeps the values as
they were found, negated if they are minima, and shows which tail is the extreme one.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xmsc.errors import XmscError, warn
from xmsc.results.attributes import SEVERITY, companion, companions_of
from xmsc.results.descriptions import AnnualMaxima
from xmsc.results.dimensions import CATEGORY
from xmsc.results.options import Options, SeriesOptions, cannot_apply
from xmsc.results.stored import description_of, format_of
from xmsc.series.records import in_whole_records
from xmsc.stats.arrays import Array, generator, straight_line

_RECORDS_COMPARED = 1000  # In each chunk. What turns one record turns many.
_FEWEST_YEARS = 5
# R² between the values now and then. Rounding or a logarithm leaves it near 1, and taking out a
# trend lowers it, but only negation turns the slope.
_EXACT = 0.9999
_CLOSE = 0.95
_CLEAR = 0.5


def _made_as(data: xr.DataArray, dim: str) -> AnnualMaxima | None:
    for holder in (data, data[dim]):
        description = description_of(holder)
        if isinstance(description, AnnualMaxima):
            return description
    return None


def _only_shares_the_years(data: xr.DataArray, made: AnnualMaxima) -> bool:
    """Whether this is some other variable, which was put on the years of annual maxima."""
    return not (
        isinstance(description_of(data), AnnualMaxima)
        or data.name in (None, made.quantity.name)
        or companion(data, "status") is not None
    )


def _has_lost_severity(data: xr.DataArray, dim: str) -> bool:
    """Reducing over records drops the coordinate. Format 1 never had it."""
    return companion(data, SEVERITY) is None and max(format_of(data), format_of(data[dim])) > 1


def inherited_options(data: xr.DataArray, dim: str, given: SeriesOptions) -> Options | None:
    """The options that these annual maxima were made with, or None if xmsc did not make them."""
    made = _made_as(data, dim)
    if made is None:
        return None
    options = made.options
    extreme = given.get("extreme") or options.extreme
    if _only_shares_the_years(data, made):
        if options.extreme == "min" and not given.get("extreme"):
            raise XmscError(
                f"{data.name!r} lies on the years of annual minima, but does not say that it holds "
                'minima itself. Fit it alone, with extreme="max" or extreme="min".'
            )
        options = replace(
            options,
            months=options.months if given.get("months") is not None else None,
            totals=options.totals if given.get("totals") is not None else None,
            means=options.means if given.get("means") is not None else None,
            split=options.split if CATEGORY in data.coords else None,
        )
    elif extreme != options.extreme and companion(data, SEVERITY) is None:
        warn(
            f"{data.name!r} was made with extreme={options.extreme!r}. It is fitted with "
            f"extreme={extreme!r}, which is right only if its values have been negated since."
        )
    elif options.extreme == "min" and not given.get("extreme") and _has_lost_severity(data, dim):
        warn(
            f"{data.name!r} comes from annual minima, so its lower tail is fitted. If it has been "
            'negated or subtracted since, pass extreme="max"; if not, extreme="min" confirms this.'
        )
    pool = options.pool if options.pool in data.dims else None
    return replace(options, dim=None, pool=pool, extreme=extreme)


def _regression(values: Array, severity: Array) -> tuple[Array, Array, Array]:
    """For a sample of records, the slope and R² of values on severity, and if years suffice."""
    records = values.shape[1:] or (1,)
    count = math.prod(records)
    chosen = generator().choice(count, min(count, _RECORDS_COMPARED), replace=False)
    places = np.unravel_index(chosen, records)
    then, now = (
        np.moveaxis(part.reshape(-1, *records), 0, -1)[places].T.astype(float)
        for part in (severity, values)
    )
    with np.errstate(all="ignore"):
        _, slope, r_squared = straight_line(then, now)
        return slope, r_squared, np.isfinite(then + now).sum(0) >= _FEWEST_YEARS


def _unless_reversed(
    values: Array, severity: Array, *of_others: Array, sign: int, overridden: bool, refusal: str
) -> Array:
    """The values, with the years on axis 0, unless the records' tail is the other one.

    If the user has `overridden` the extreme, it is for the values to show that they were negated.
    Stacking variables of different names keeps the severities `of_others` beside the first one's.
    """
    for other in of_others:
        slope, r_squared, long = _regression(values, other)
        if ((sign * slope < 0) & long & (r_squared > _EXACT)).any():
            raise XmscError(refusal)
    slope, r_squared, long = _regression(values, severity)
    reversed_tail = sign * slope < 0
    doubtful = reversed_tail if overridden else reversed_tail & long & (r_squared > _CLEAR)
    many = doubtful.sum() > np.isfinite(slope).sum() / 3
    if many or (reversed_tail & long & (r_squared > _CLOSE)).any():
        raise XmscError(refusal)
    return values


def _refusal(data: xr.DataArray, made_with: Options, options: Options) -> str:
    if options.extreme != made_with.extreme:
        return str(cannot_apply("extreme", made_with.extreme, options.extreme))
    other = "max" if options.extreme == "min" else "min"
    return (
        f"{data.name!r} says that it was made with extreme={options.extreme!r}, but that is no "
        f"longer true of its values. If you negated them, pass extreme={other!r}. If you joined "
        "annual maxima and minima, fit them before you join them."
    )


def with_tail_checked(data: xr.DataArray, dim: str, options: Options) -> xr.Variable:
    """The values, which are refused if `options.extreme` is not their extreme tail.

    Lazy values are refused when they are computed.
    """
    made = _made_as(data, dim)
    severity = companion(data, SEVERITY)
    if made is None or severity is None or dim not in severity.dims or not data.size:
        return data.variable
    check = partial(
        _unless_reversed,
        sign=options.sign,
        overridden=options.extreme != made.options.extreme,
        refusal=_refusal(data, made.options, options),
    )
    values = data.variable.transpose(dim, ...)
    of_others = [
        other
        for other in companions_of(data, SEVERITY).values()
        if other.attrs.get("extreme") != made.options.extreme and dim in other.dims
    ]
    severities = [each.set_dims(values.sizes) for each in (severity, *of_others)]
    if values.chunks is None:
        check(values.values, *(each.values for each in severities))
        return data.variable
    values = in_whole_records(values, [dim])
    lazy = [each.chunk(values.chunksizes).data for each in severities]
    checked = values.data.map_blocks(check, *lazy, meta=values.data._meta)
    return xr.Variable(values.dims, checked).transpose(*data.dims)
