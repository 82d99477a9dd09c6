"""What fell in each step, from a rate or from whatever else the values are."""

from dataclasses import replace
from functools import partial

import numpy as np

from xmsc.series.blocks import apply_step
from xmsc.series.graphs import Chunked
from xmsc.series.own_steps import by_own_steps
from xmsc.series.producers import AMOUNT_OVER, AMOUNT_PER, cannot_add_up, is_summed
from xmsc.series.series import Series
from xmsc.series.strips import Step
from xmsc.series.units import accumulation
from xmsc.stats.arrays import Array


def _times(table: Array, factors: Array) -> Array:
    return np.asarray(table * factors[:, np.newaxis])


def times_rows(values: Chunked, factors: Array) -> Chunked:
    """Each row times its own factor. Values in memory give `Strips`."""
    if (factors == 1).all():
        return values
    return apply_step(values, Step(_times, np.result_type(values.dtype, factors)), factors)


def times_spans(series: Series, per_second: float) -> Series:
    """Each value times the length of its own interval, and this factor."""
    factors = (series.axis.spans * per_second).astype(series.float_dtype)
    return replace(series, values=times_rows(series.values, factors))


def require_whole_amounts(series: Series) -> None:
    over = series.frame.attrs.get(AMOUNT_OVER)
    longest = series.axis.steps.max()
    if isinstance(over, int | np.integer) and longest > over and not is_summed(series.frame.attrs):
        raise cannot_add_up(series.frame.name, int(over), int(longest))


def as_amounts(series: Series) -> tuple[Series, float | None]:
    """The series labelled as amounts, and if it is a rate, what a unit of it gives each second."""
    attrs = dict(series.frame.attrs)
    series = series.noting(f"amounts of {series.frame.units}")
    per_second = None
    if "units" in attrs:
        standard_name = str(attrs.get("standard_name", ""))
        attrs["units"], per_second = accumulation(
            str(attrs["units"]), standard_name, monthly=series.axis.unit == "month"
        )
    per = attrs.pop(AMOUNT_PER, None)
    if per_second is not None:
        attrs.pop("standard_name", None)
        attrs.pop(AMOUNT_OVER, None)
    elif per is not None:
        per_second = 1 / float(str(per))
    return replace(series, frame=replace(series.frame, attrs=attrs)), per_second


def amounts(series: Series) -> Series:
    """What fell in each step: a rate is multiplied by the length of its own interval."""
    series, per_second = as_amounts(series)
    if per_second is None:
        require_whole_amounts(series)
        return series
    return by_own_steps(series, partial(times_spans, per_second=per_second)).worked_out()
