"""The user's allowances on design values: multipliers, and increments for temperatures."""

from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.design.constants import Constant
from xmsc.design.definitions import DEFINITIONS
from xmsc.errors import XmscError, require_choice
from xmsc.results.attributes import describe
from xmsc.results.frame import Frame, for_each_record
from xmsc.series.units import Change, is_convertible
from xmsc.stats.status import Status

Factors: TypeAlias = Mapping[str, Constant]


def is_increment(name: str) -> bool:
    return DEFINITIONS[name].units == "degC"


def _in_own_units(name: str, factor: xr.DataArray) -> xr.DataArray:
    """A ratio in place of a difference, or the reverse, would give a plausible wrong value."""
    units = str(factor.attrs.get("units") or "").strip()
    if not is_increment(name) and units not in ("", "1"):
        raise XmscError(
            f"The factor of {name} is a multiplier, such as the ratio of a comparison, and this "
            f"one is in {units}."
        )
    if not is_increment(name) or not units:
        return factor
    if not is_convertible(units, "degC"):
        raise XmscError(
            f"The factor of {name} is an increment in °C, such as the difference of a comparison, "
            f"and this one has the units {units!r}."
        )
    return factor * Change.between(units, "degC").factor


def _checked(name: str, factor: object) -> Constant:
    require_choice("design value in factors", name, DEFINITIONS)
    if isinstance(factor, Real) and not isinstance(factor, bool):
        factor = xr.DataArray(float(factor))
    if not isinstance(factor, xr.DataArray) or factor.dtype.kind not in "iuf":
        raise XmscError(
            f"The factor of {name} must be a number, or a DataArray of numbers over the records; "
            f"not {type(factor).__name__}."
        )
    factor = _in_own_units(name, factor)
    if factor.chunks is not None:
        return factor
    known = factor.values[~np.isnan(factor.values)]
    if not known.size or np.isinf(known).any():
        raise XmscError(f"The factor of {name} must be finite.")
    if not is_increment(name) and (known <= 0).any():
        raise XmscError(
            f"The factor of {name} is a multiplier above 0, such as 1.1 for 10% more or 0.9 for "
            f"10% less; not {known.min():g}."
        )
    return factor if factor.ndim else float(factor)


def checked_factors(factors: Factors | None) -> dict[str, Constant]:
    if factors is not None and not isinstance(factors, Mapping):
        raise XmscError(
            f'factors gives each value its own, as in {{"snow_load": 1.1}}; not {factors!r}.'
        )
    return {name: _checked(name, factor) for name, factor in (factors or {}).items()}


def with_factor(name: str, estimate: xr.Dataset, factor: Constant, frame: Frame) -> xr.Dataset:
    """The value and its interval with the allowance. Each year's figure stays as observed."""
    given = xr.DataArray(factor)
    spare = [dim for dim, size in given.sizes.items() if size == 1 and dim not in frame.dims]
    each = for_each_record(f"The factor of {name}", given.squeeze(spare), frame).astype(float)
    have = estimate.variables
    names = [part for part in ("value", "lower", "upper") if part in have]
    if is_increment(name):
        each = describe(each.where(abs(each) < np.inf), "increment that was added", "K")
        changed = {part: have[part] + each for part in names}
    else:
        each = describe(each.where((each > 0) & (each < np.inf)), "factor that was applied", "1")
        changed = {part: have[part] * each for part in names}
    status = have["status"].astype(np.int32) | each.isnull() * np.int32(Status.OUT_OF_DOMAIN)
    return estimate.assign(changed).assign(status=status, factor=each)


def factor_words(name: str, factor: float | str) -> str:
    """Such as "× 1.1" or "+2 °C"."""
    if isinstance(factor, str):
        return f"{'an increment' if is_increment(name) else 'a factor'} {factor}"
    return f"{factor:+.4g} °C" if is_increment(name) else f"× {factor:.4g}"
