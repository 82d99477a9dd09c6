"""The part of a result that a figure shows. One that would give a wrong picture is refused."""

from collections.abc import Collection, Hashable, Iterable

import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.dimensions import REGION, Data
from xmsc.results.stored import description_of


def require_variables(result: xr.Dataset, names: Iterable[str]) -> None:
    lost = [name for name in names if name not in result.variables]
    if lost:
        raise XmscError(
            f"This figure needs variables that the result has lost: {listed(lost)}. Draw it from "
            "the whole result."
        )


def require_not_empty(data: Data, dims: Iterable[Hashable]) -> None:
    empty = [dim for dim in dims if data.sizes[dim] == 0]
    if empty:
        raise XmscError(f"There is nothing to draw. Select something along {listed(empty)}.")


def require_only_on(result: xr.Dataset, names: Iterable[str], dims: Collection[Hashable]) -> None:
    """Refuse variables that `where` or `concat` has repeated along dimensions other than these."""
    for name in names:
        spread = [dim for dim in result[name].dims if dim not in dims and result.sizes[dim] > 1]
        if spread:
            raise XmscError(
                f"{name} has been spread along {listed(spread)}, as `where` and `concat` do. Draw "
                "the result as it was made, or select from it with .sel. To leave values out of "
                "the analysis, mask the data and make the result again."
            )


def with_dimension(result: xr.Dataset, dim: str, names: Iterable[str]) -> xr.Dataset:
    """These variables on `dim` again, if a selection has left just one label of it."""
    if dim in result.dims:
        return result
    restored = {name: result[name].expand_dims(dim) for name in names}
    return result.drop_vars([dim, *restored]).assign(restored)


def one_record(data: xr.Dataset, keep: Collection[Hashable] = ()) -> xr.Dataset:
    """The only record, in memory. Its own values lie on the dimensions `keep`."""
    dims = [dim for dim in data.dims if dim not in keep]
    require_not_empty(data, data.dims)
    several = [dim for dim in dims if data.sizes[dim] > 1]
    if several:
        raise XmscError(
            f"This figure shows one record. Select along {listed(several)} first, with .sel or "
            ".isel."
        )
    return data.isel(dict.fromkeys(dims, 0)).compute()


def one_region(result: xr.Dataset) -> xr.Dataset:
    """The result of the only region, in memory. It still holds the records of all regions."""
    dims = description_of(result).dims_of(result, "region")
    require_not_empty(result, result.dims)
    if any(result.sizes[dim] > 1 for dim in dims):
        raise XmscError(f"This figure shows one region. Select it first, with .sel({REGION}=...).")
    return result.isel(dict.fromkeys(dims, 0)).compute()
