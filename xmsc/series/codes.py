"""Codes for a missing value that the data do not declare.

Each value is judged alone, by what the variable says that it is. So lazy data are still read
once. Only whether a variable has both signs is judged by each chunk, which then warns. Readers of
tables also compare values with each other.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from xmsc.durations import DAY
from xmsc.errors import listed, warn_from_chunk
from xmsc.results.stored import is_result
from xmsc.series.blocks import map_strips
from xmsc.series.graphs import is_lazy
from xmsc.series.limits import Limits, limits_of
from xmsc.series.marks import default_fill
from xmsc.series.producers import ACCUMULATED
from xmsc.series.series import Series
from xmsc.series.strips import Block, as_array
from xmsc.series.undecoded import Undecoded, extent, undecoded_or_array
from xmsc.stats.arrays import Array
from xmsc.stats.codes import NEVER_DATA, USUAL_CODES, are_varied, as_single, code_text

_LONG_NEGATIVE = -999  # From here down, a code is likelier than a reading in any quantity.
_NEVER_WEATHER = 1e9
_FAULTS_AT_MOST = 0.05  # Of the values. More negative ones than this are no mere faults.
_SECONDS_IN = {"second": 1, "month": 31 * DAY, "year": 366 * DAY}


@dataclass(frozen=True)
class Rule:
    """Which values of one variable are not data."""

    codes: tuple[float, ...]  # In single precision.
    huge: float  # So is anything of this size or more,
    floor: float  # and anything below this.

    @property
    def plain_range(self) -> tuple[float, float]:
        """Every value strictly between these two is data."""
        # A value in double precision may round to a code.
        near_codes = [code * (1 - 1e-6) for code in (*self.codes, -self.huge, self.huge)]
        lowest = max(self.floor, *(code for code in near_codes if code < 0))
        return lowest, min(code for code in near_codes if code > 0)

    def allows_all_between(self, lowest: float, highest: float) -> bool:
        """Kelvins lie beyond the plain range, and yet between two codes."""
        low, high = as_single(np.array([lowest, highest]))
        spans_a_code = any(low <= code <= high for code in self.codes)
        is_huge = lowest <= -self.huge or highest >= self.huge
        return not (spans_a_code or is_huge or lowest < self.floor)

    def is_code(self, values: Array) -> Array:
        huge = (np.abs(values.astype(float)) >= self.huge) & np.isfinite(values)
        return np.asarray(huge | np.isin(as_single(values), self.codes))


def _limits(series: Series) -> Limits:
    attrs = series.frame.attrs
    # xmsc's own maxima have been cleaned, and keep their names through any arithmetic.
    if series.inherits_options or is_result(attrs):
        return Limits()
    names = (series.frame.name, attrs.get("standard_name", ""), attrs.get("long_name", ""))
    seconds = series.axis.step * _SECONDS_IN[series.axis.unit]
    limits = limits_of(" ".join(map(str, names)), series.frame.units or None, seconds)
    if series.options.accumulated or attrs.get(ACCUMULATED):
        return replace(limits, highest=np.inf)
    return limits


def rule_for(series: Series) -> Rule:
    limits = _limits(series)
    impossible = (limits.lowest > USUAL_CODES) | (limits.highest < USUAL_CODES)
    impossible |= np.abs(USUAL_CODES) >= np.float32(1e15)
    if series.axis.unit != "year":
        impossible |= USUAL_CODES <= _LONG_NEGATIVE
    codes = USUAL_CODES[impossible].tolist()
    if series.values.dtype.kind == "i":
        codes.append(float(np.float32(default_fill(series.values.dtype))))
    huge = _NEVER_WEATHER if limits.are_known and limits.highest < 1e6 else NEVER_DATA
    return Rule(tuple(codes), huge, limits.floor)


def _is_plain(values: Array | Undecoded, rule: Rule) -> bool:
    lowest, highest = extent(values)
    return rule.allows_all_between(lowest, highest)


def _notes(name: str, codes: Array, negatives: Array) -> list[str]:
    notes = []
    if len(codes):
        texts = dict.fromkeys(code_text(code) for code in np.unique(codes))
        notes.append(
            f"{name!r} holds {listed(texts, 6)}, which is a code and cannot be a measurement of "
            "this quantity in these units. It is taken as missing."
        )
    if len(negatives):
        distinct = np.unique(negatives)
        held = code_text(distinct[0]) if len(distinct) == 1 else "negative values"
        notes.append(
            f"{name!r} holds {held}, but rain, snow and speeds are never negative, so that is "
            "taken as missing. If these data are anomalies or have been negated, put the word "
            '"anomaly" or "negated" in their name or long_name.'
        )
    return notes


def _signed_note(name: str) -> str:
    return (
        f"{name!r} has so many negative values that they are kept, as those of anomalies. If it is "
        "rain, snow or a speed, they are faults: mask them with .where(x >= 0). If not, the word "
        '"anomaly" or "negated" in its name or long_name says so.'
    )


def _cleaned(values: Array, rule: Rule, name: str, is_whole: bool) -> tuple[Array, list[str]]:
    """The values, which are not copied if all are data, and what is to be said of them."""
    lowest, highest = np.array(rule.plain_range)
    suspect = np.asarray((values <= lowest) | (values >= highest))
    suspects = values[suspect]
    is_code = rule.is_code(suspects)
    # A tide in millimetres passes through -999, and a running total through 999.
    readings = suspects[~is_code & np.isfinite(suspects)]
    if rule.floor == -np.inf and are_varied(readings[readings < 0]):
        is_code &= (suspects < readings.min()) | (suspects > 0)
    if are_varied(readings[readings > 0]):
        is_code &= (suspects > readings.max()) | (suspects < 0)
    is_negative = (suspects < rule.floor) & np.isfinite(suspects) & ~is_code
    # Anomalies and negated values often bear the name of their source.
    n_negative = is_negative.sum()
    is_varied = are_varied(suspects[is_negative])
    plainly_signed = is_varied and n_negative > (values > 0).sum() / 3
    signed = plainly_signed or (is_varied and n_negative > _FAULTS_AT_MOST * values.size)
    if signed:
        is_negative[:] = False
    notes = _notes(name, suspects[is_code], suspects[is_negative])
    if signed and not (plainly_signed and is_whole):
        notes.append(_signed_note(name))
    if not (is_code | is_negative).any():
        return values, notes
    suspect[suspect] = is_code | is_negative
    return np.where(suspect, np.nan, values), notes


def _cleaned_chunk(block: Block, rule: Rule, name: str, dtype: type[np.floating]) -> Block:
    values = undecoded_or_array(block)
    if np.ma.isMaskedArray(values):  # dask does not always know that its chunks are masked.
        values = np.ma.filled(as_array(values).astype(dtype), np.nan)
    if _is_plain(values, rule):
        return values if values.dtype == dtype else as_array(values).astype(dtype)
    values, notes = _cleaned(as_array(values), rule, name, is_whole=False)
    for note in notes:
        warn_from_chunk(note)
    return values.astype(dtype, copy=False)


def without_codes(series: Series) -> Series:
    """The series with NaN for its codes. A lazy one warns of them when it is computed."""
    rule = rule_for(series)
    name = series.frame.name
    if is_lazy(series.values):
        clean = partial(_cleaned_chunk, rule=rule, name=name, dtype=series.float_dtype)
        values = map_strips(series.values, clean, series.float_dtype)
        return replace(series, values=values).noting(f"without {rule}")
    if _is_plain(series.values, rule):
        return series
    values, notes = _cleaned(series.values, rule, name, is_whole=True)
    if not notes:
        return series
    for note in notes:
        series = series.told(note)
    return replace(series, values=values).noting(f"without {rule}")
