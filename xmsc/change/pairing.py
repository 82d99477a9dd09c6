"""Make sure that two fits can be compared, and put them on the same records and in one unit."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xmsc.design.conversion import to_units
from xmsc.durations import seconds_of
from xmsc.errors import XmscError, listed, warn
from xmsc.models.fitted import Fit, read_fit
from xmsc.results.attributes import with_note, with_notes_of
from xmsc.results.dimensions import DURATION, YEAR
from xmsc.results.frame import Frame
from xmsc.results.models import Model
from xmsc.series.computing import computed_here
from xmsc.series.layers import is_named_as_layer
from xmsc.series.places import position
from xmsc.series.units import is_convertible, kind_of, same_unit
from xmsc.stats.sphere import degrees_east

_SAME_DEGREES = 1e-3
_UNNAMED = "value"
_PRECIPITATION = re.compile(r"(total_)?precip(itation)?|pr|prcp|ppt|tp")
_REGRID = (
    "Select the records that both have, or regrid the series to one grid and fit again. To carry "
    "a model's change to a station, compare the model with itself."
)


def _require_same_quantity(before: Fit[Model], after: Fit[Model]) -> None:
    one = before.model.options
    other = after.model.options
    if one.extreme != other.extreme:
        raise XmscError(
            f"One fit is of the annual {one.extreme_word}, and the other of the "
            f"{other.extreme_word}. Fit both with the same extreme."
        )
    steps = [
        (each.means is not None, each.duration and seconds_of("totals", each.duration))
        for each in (one, other)
    ]
    if steps[0] != steps[1]:
        raise XmscError(
            "The fits are of different quantities: "
            f"totals={one.totals!r}, means={one.means!r} in one, and totals={other.totals!r}, "
            f"means={other.means!r} in the other. Fit both with the same."
        )
    frames = (before.frame, after.frame)
    durations = [frame.coords[DURATION].values for frame in frames if DURATION in frame.coords]
    if [each.size for each in durations] == [1, 1] and durations[0] != durations[1]:
        raise XmscError("The fits are of different durations. Select the same one from both.")
    names = {frame.name.lower() for frame in frames}
    named_alike = len(names) == 1 or _UNNAMED in names or all(map(_PRECIPITATION.fullmatch, names))
    units = [frame.units for frame in frames]
    units_agree = None in units or units[0] == units[1] or is_convertible(*units)
    is_one_a_speed = len({kind_of(each) == "speed" for each in units if each}) > 1
    if not units_agree or is_one_a_speed or not (named_alike or frames[0].label == frames[1].label):
        found = [f"{frame.name!r} ({frame.units or 'no units'})" for frame in frames]
        raise XmscError(
            f"The fits are of different quantities: {' and '.join(found)}. If they are truly the "
            "same, give both series one name and the right units, and fit again."
        )


def _is_same_axis(own: xr.Variable, other: xr.Variable) -> bool:
    """A grid's axis may have been stored in single precision."""
    if own.shape != other.shape or "f" not in (own.dtype.kind, other.dtype.kind):
        return False
    return bool(np.allclose(own.values, other.values, rtol=1e-6, atol=1e-9))


def _in_order_of(frame: Frame, other: xr.Dataset, dim: Hashable) -> xr.Dataset:
    same = frame.sizes[dim] == other.sizes[dim]
    if same and dim in frame.coords.indexes and dim in other.indexes:
        wanted = frame.coords.indexes[dim]
        held = other.indexes[dim]
        if wanted.equals(held):
            return other
        same = False
        if wanted.is_unique and held.is_unique and wanted.isin(held).all():
            return other.isel({dim: held.get_indexer(wanted)})
        for order in (slice(None), slice(None, None, -1)):
            if _is_same_axis(frame.coords[dim].variable, other[dim].variable[order]):
                return other.isel({dim: order})
    if not same:
        raise XmscError(
            f"The fits are on different grids or records: their {dim!r} differ "
            f"({frame.sizes[dim]} and {other.sizes[dim]} of them). {_REGRID}"
        )
    return other


def _require_same_places(before: Frame, after: Frame) -> None:
    own, other = (frame.coords.to_dataset() for frame in (before, after))
    apart = [dim for dim in {*before.dims} ^ {*after.dims} if not is_named_as_layer(dim)]
    each_has_own = {*before.dims} - {*after.dims} and {*after.dims} - {*before.dims}
    differ = bool(apart and each_has_own)
    for which in ("latitude", "longitude"):
        ones = [position(each, which) for each in (own, other)]
        spread = [dim for each in ones if each is not None for dim in each.dims if dim in apart]
        differ |= any({**before.sizes, **after.sizes}[dim] > 1 for dim in spread)
        if ones[0] is None or ones[1] is None:
            continue
        gap = computed_here(ones[0].variable - ones[1].variable).values
        if (np.abs(degrees_east(gap, 0)) > _SAME_DEGREES).any():
            if gap.size > 1:
                differ = True
            else:
                warn("The two fits are for different places. The result has the first one's.")
                break
    if differ:
        raise XmscError(
            f"The fits are on different grids or records: ({listed(before.dims)}) and "
            f"({listed(after.dims)}), at different places. {_REGRID}"
        )


def _shared_frame(before: Frame, after: Frame) -> Frame:
    """A label that holds for one fit alone, such as its scenario, is not the comparison's."""
    wider, other = (after, before) if len(after.dims) > len(before.dims) else (before, after)
    coords = wider.coords.to_dataset()
    positions = [position(coords, "latitude"), position(coords, "longitude")]
    kept = [*wider.dims, *(each.name for each in positions if each is not None)]
    differing = [
        name
        for name, coord in other.coords.variables.items()
        if name in coords
        and name not in kept
        and not computed_here(coord).equals(computed_here(coords.variables[name]))
    ]
    own_dims = [dim for dim in other.dims if dim not in wider.dims]
    further = {
        name: coord for name, coord in other.coords.variables.items() if {*coord.dims} & {*own_dims}
    }
    return replace(
        before,
        sizes={**wider.sizes, **other.sizes},
        coords=coords.drop_vars(differing).assign_coords(further).coords,
        attrs=with_notes_of(before.attrs, [after.attrs]),
    )


def _shares_values(before: Fit[Model], after: Fit[Model]) -> bool | None:
    """Whether the maxima of the years that both hold are the same. None if that cannot be seen."""
    one = before.variables.get("maxima")
    other = after.variables.get("maxima")
    if one is None or other is None or before.years is None or after.years is None:
        return None
    if one.chunks is not None or other.chunks is not None:
        return None
    _, in_one, in_other = np.intersect1d(before.years, after.years, return_indices=True)
    one = one.isel({YEAR: in_one})
    other = other.isel({YEAR: in_other})
    if any(one.sizes[dim] != size for dim, size in other.sizes.items() if dim in one.dims):
        return None
    gap = abs(one - other)
    return bool((gap <= 1e-6 * abs(one)).sum() > (gap >= 0).sum() / 2)


def _caveats(before: Fit[Model], after: Fit[Model]) -> list[str]:
    caveats = []
    if before.model.period and after.model.period:
        firsts, lasts = zip(before.model.period, after.model.period, strict=True)
        shared = max(firsts) <= min(lasts) and _shares_values(before, after)
        if shared is not False:
            caveats.append(
                f"The two fits overlap in {max(firsts)}–{min(lasts)}. "
                f"{'They' if shared else 'If they are of one record, they'} are not independent, "
                "so the intervals of the change are too wide. Fit periods that do not overlap, or "
                "the whole record with a trend."
            )
    months = [fit.model.options.months for fit in (before, after)]
    if months[0] != months[1]:
        words = [listed(each) if each else "all" for each in months]
        caveats.append(f"The two fits are of different months: {words[0]}; and {words[1]}.")
    if (before.frame.units is None) != (after.frame.units is None):
        units = before.frame.units or after.frame.units
        caveats.append(f"One of the fits has no units, and is taken to be in {units} too.")
    return caveats


def paired(before: Fit[Model], other: xr.Dataset) -> tuple[Fit[Model], Frame]:
    """The other fit, on the first one's records and in its units, and the records of both."""
    after = read_fit(other)
    _require_same_quantity(before, after)
    units = before.frame.units
    matched = other
    if units and after.frame.units and not same_unit(units, after.frame.units):
        matched = to_units(matched, units)
    for dim in before.frame.dims:
        if dim in after.frame.dims:
            matched = _in_order_of(before.frame, matched, dim)
    if matched is not other:
        after = read_fit(matched)
    _require_same_places(before.frame, after.frame)
    frame = _shared_frame(before.frame, after.frame)
    if units is None and after.frame.units:
        frame = replace(frame, attrs={**frame.attrs, "units": after.frame.units})
    for caveat in _caveats(before, after):
        warn(caveat)
        frame = replace(frame, attrs=with_note(frame.attrs, caveat))
    return after, frame
