"""A covariate's value that lies far from all its others, as a slip of the keys does."""

import numpy as np
import xarray as xr

from xmsc.errors import listed
from xmsc.results.attributes import notes_of
from xmsc.results.dimensions import YEAR
from xmsc.stats.arrays import finite_or_nan
from xmsc.stats.suspects import suspects

_FAR = "far from its other values"
_MOST_NAMED = 5


def doubt_of_far_values(name: str, covariate: xr.DataArray) -> str | None:
    """Words for a warning, unless the covariate's notes show that it has been given."""
    if any(_FAR in note for note in notes_of(covariate.attrs)):
        return None
    covariate = covariate.transpose(YEAR, ...)
    values = finite_or_nan(covariate.values.astype(float))
    if len(np.unique(values[~np.isnan(values)])) <= 2:  # An indicator.
        return None
    with np.errstate(all="ignore"):
        far = suspects(values.reshape(len(values), -1), np.array(True)).reshape(values.shape)
    if not far.any():
        return None

    def words(index: tuple[int, ...]) -> str:
        labels = [
            f"{dim} {covariate[dim].values[n]}"
            for dim, n in zip(covariate.dims, index, strict=True)
        ]
        where = f" ({', '.join(labels[1:])})" if labels[1:] else ""
        return f"{values[index]:g} in {covariate[YEAR].values[index[0]]}{where}"

    found = listed((words(tuple(index)) for index in np.argwhere(far)), _MOST_NAMED)
    return (
        f"The covariate {name!r} is {found}, {_FAR} ({np.nanmin(values[~far]):g} to "
        f"{np.nanmax(values[~far]):g}). If that is a slip or a code, correct it: one such value "
        "can hide a real change. If it is real, as for an eruption, the fitted slope rests on it."
    )
