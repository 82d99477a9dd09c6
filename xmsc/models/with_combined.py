"""The levels of each kind of a split fit, and beside them those of all the kinds together."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from xmsc.errors import XmscError
from xmsc.models.combination import as_split, combine
from xmsc.results.attributes import with_note
from xmsc.results.dimensions import CATEGORY, COMBINED, Data
from xmsc.results.stored import is_result

_NOTE = (
    f'The level "{COMBINED}" is that of the largest value of any kind, with the kinds taken as '
    "independent."
)


def _end_to_end(of_kinds: xr.Variable, of_all: xr.Variable | None) -> xr.Variable:
    """What the kinds have and their combination lacks, such as a bandwidth, is NaN for that."""
    like = of_kinds.isel({CATEGORY: slice(1)})
    last = like * np.nan if of_all is None else of_all.set_dims(like.sizes)
    joined = xr.Variable.concat([of_kinds, last], CATEGORY)
    return xr.Variable(joined.dims, joined.data, of_kinds.attrs)


def beside_combined(fit: xr.Dataset, levels_of: Callable[[xr.Dataset], Data]) -> Data:
    """The kinds' levels, with one more `category`."""
    if CATEGORY not in fit.indexes:
        raise XmscError(
            'with_combined needs several kinds. Pass split too, such as split="season".'
        )
    if COMBINED in fit.indexes[CATEGORY]:
        raise XmscError(f"One kind is named {COMBINED!r} already. Give it another label.")
    levels = levels_of(as_split(fit))
    kinds, together = (
        each.to_dataset() if isinstance(each, xr.DataArray) else each
        for each in (levels, levels_of(combine(fit)))
    )
    variables = {
        name: _end_to_end(variable, together.variables.get(name))
        for name, variable in kinds.variables.items()
        if CATEGORY in variable.dims and name != CATEGORY and variable.dtype.kind in "iuf"
    }
    labels = [*map(str, kinds.indexes[CATEGORY]), COMBINED]
    result = kinds.drop_dims(CATEGORY).assign_coords(
        {CATEGORY: (CATEGORY, labels, kinds[CATEGORY].attrs)}
    )
    result = result.assign(variables).set_coords(kinds.coords.keys() & variables.keys())
    holders: list[xr.Dataset | xr.Variable] = [result, *(result.variables[n] for n in result)]
    for holder in holders:
        if is_result(holder.attrs):
            holder.attrs = with_note(holder.attrs, _NOTE)
    return result[levels.name] if isinstance(levels, xr.DataArray) else result
