"""One fit of the largest value of any kind, from a fit of each kind."""

from dataclasses import replace

import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError
from xmsc.results.descriptions import AnnualFit
from xmsc.results.dimensions import CATEGORY
from xmsc.results.stored import attributes_of, require_result


@with_shared_text
def combine(fit: xr.Dataset) -> xr.Dataset:
    """The fit of the largest value of any kind, from a fit that was split into kinds.

        F(x) = F_1(x)·F_2(x)·…

    The kinds are taken as independent. Neighbouring wind sectors share storms, so for them the
    product errs on the high side. A rare kind with a heavy tail, such as thunderstorms, governs
    the long return periods, which one fit to all the years would miss.

    Parameters
    ----------
    fit : Dataset
        From `fit` with `split`, or any fit of annual maxima on the dimension `category`. To
        combine only some kinds, select them first.

    Returns
    -------
    Dataset
        The same parameters, on `category` still. But `return_level`, `return_period`, the design
        life and `compare` now answer for all the kinds together, with intervals. A record in which
        some kind could not be fitted is NaN, with that kind's status: merge such a kind with
        another. A kind that never occurs adds nothing.

    Examples
    --------
    >>> locations = xr.DataArray([50.0, 50.0], {"category": ["winter", "summer"]})
    >>> kinds = xmsc.from_parameters(location=locations, scale=10)
    >>> kinds.msc.return_level(50).values.round(1).tolist()
    [89.0, 89.0]
    >>> round(kinds.msc.combine().msc.return_level(50).item(), 1)
    96.0

    References
    ----------
    {gomes_vickery_1978}
    """
    dataset, description = require_result(fit, AnnualFit)
    if CATEGORY not in dataset.indexes:
        raise XmscError(
            "combine needs a fit of several kinds, with their labels on the dimension "
            f'{CATEGORY!r}. Fit with split, as in split="season".'
        )
    labels = dataset.indexes[CATEGORY]
    if not labels.is_unique:
        raise XmscError("Two kinds have the same label, and would count twice. Keep one of them.")
    model = replace(description.model, combined=tuple(map(str, labels)))
    return dataset.assign_attrs(attributes_of(replace(description, model=model)))


def as_split(fit: xr.Dataset) -> xr.Dataset:
    """The fit as it was before `combine`."""
    dataset, description = require_result(fit, AnnualFit)
    model = replace(description.model, combined=())
    return dataset.assign_attrs(attributes_of(replace(description, model=model)))
