"""Annual maxima of rain by duration may be depths or intensities. Their values show which."""

import numpy as np
import xarray as xr

from xmsc.durations import HOUR
from xmsc.errors import XmscError
from xmsc.results.attributes import with_note
from xmsc.results.dimensions import DURATION
from xmsc.series.units import Change, is_convertible

_CLEAR_CHANGE = 1.15  # From the shortest duration to the longest, in a typical year.


def _growth(maxima: xr.DataArray) -> float:
    """The usual ratio of the longest duration's value to the shortest's. 1 if it is not known."""
    if maxima.chunks is not None:
        return 1
    ordered = maxima.sortby(DURATION).transpose(DURATION, ...).values.astype(float)
    positive = np.where(ordered > 0, ordered, np.nan).reshape(len(ordered), -1)
    steps = np.diff(np.log(positive), axis=0)
    return float(np.exp(sum(np.nanmedian(step) for step in steps if np.isfinite(step).any())))


def as_depths(maxima: xr.DataArray) -> xr.DataArray:
    """Intensities times their durations. Values that belie their units are refused."""
    units = str(maxima.attrs.get("units") or "").strip()
    growth = _growth(maxima)
    is_intensity = is_convertible(units, "mm/h")
    said = f"{maxima.name!r} is in {units}, but" if units else f"{maxima.name!r} has no units, and"
    if growth < 1 / _CLEAR_CHANGE and (not units or is_convertible(units, "mm")):
        rate = f"{units or 'mm'}/h"
        raise XmscError(
            f"{said} its values fall as the duration grows, so they are intensities. State their "
            f'unit, as in units="{rate}" (--units {rate}){"" if units else ", or in/h"}.'
        )
    if growth > _CLEAR_CHANGE and (not units or is_intensity):
        depth = "in" if units.startswith("in") else "mm"
        raise XmscError(
            f"{said} its values rise with the duration, so they are depths. State their unit, as "
            f'in units="{depth}" (--units {depth}).'
        )
    if not is_intensity:
        return maxima
    hours = maxima[DURATION].variable.to_base_variable() / np.timedelta64(HOUR, "s")
    depths = maxima.variable * hours * Change.between(units, "mm/h").factor
    note = f"The intensities, in {units}, were multiplied by their durations to give depths."
    attrs = with_note({**maxima.attrs, "units": "mm"}, note)
    attrs.pop("standard_name", None)
    return maxima.copy(data=depths.data).drop_attrs(deep=False).assign_attrs(attrs)
