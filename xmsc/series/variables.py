"""Choose the variables of a Dataset that a method applies to."""

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.series.frame import CREDITS
from xmsc.series.timeaxis import Data, find_time_dim, stamp_from_bounds

STAMP = "xmsc_stamp"  # Carries what a Dataset's time bounds say to each of its variables.


def measured_names(dataset: xr.Dataset, dim: str) -> list[str]:
    """The numeric variables on the time dimension, leaving out bounds, flags and projections."""
    helpers = {
        word
        for variable in dataset.variables.values()
        for source in (variable.attrs, variable.encoding)
        for key in ("bounds", "climatology", "grid_mapping", "ancillary_variables")
        for word in str(source.get(key, "")).split()
    }
    return [
        str(name)
        for name, variable in dataset.data_vars.items()
        if dim in variable.dims
        and variable.dtype.kind in "iuf"
        and name not in helpers
        and not str(name).endswith(("_bnds", "_bounds", "_flag"))
        and not {"flag_values", "flag_masks", "grid_mapping_name"} & set(variable.attrs)
    ]


def extract(dataset: xr.Dataset, name: str, dim: str) -> xr.DataArray:
    """One variable, with what it needs from the rest of the Dataset."""
    data = dataset[name].copy(deep=False)
    data.attrs = {key: dataset.attrs[key] for key in CREDITS if key in dataset.attrs} | data.attrs
    mapping = data.attrs.get("grid_mapping", data.encoding.get("grid_mapping"))
    if mapping in dataset.data_vars:
        # open_mfdataset repeats the projection along time.
        projection = dataset.variables[mapping]
        data.coords[mapping] = projection.isel(dict.fromkeys(projection.dims, 0))
    if stamp := stamp_from_bounds(dataset, dim):
        data.attrs[STAMP] = stamp
    return data


def measured(data: Data, dim: str | None) -> list[xr.DataArray]:
    if isinstance(data, xr.DataArray):
        return [data]
    if not isinstance(data, xr.Dataset):
        raise XmscError(f"xmsc works on an xarray DataArray or Dataset, not {type(data).__name__}.")
    dim = find_time_dim(data, dim)
    names = measured_names(data, dim)
    if not names:
        raise XmscError(
            f"No numeric variable lies on {dim!r}. There are: {listed(data.data_vars)}."
        )
    return [extract(data, name, dim) for name in names]


def only_variable(data: Data, options: Mapping[str, Any]) -> xr.DataArray:
    first, *others = arrays = measured(data, options.get("dim"))
    if others:
        raise XmscError(
            f"This needs one variable. Choose one of: {listed(array.name for array in arrays)}; "
            f"as in ds[{first.name!r}], or with --var."
        )
    return first


def each_variable(
    data: Data, options: Mapping[str, Any], work: Callable[[xr.DataArray], Data]
) -> Data:
    """Apply `work` to a DataArray, or to each measured variable of a Dataset."""
    if isinstance(data, xr.DataArray):
        return work(data)
    results = [work(array) for array in measured(data, options.get("dim"))]
    names = [
        name for r in results for name in (r.data_vars if isinstance(r, xr.Dataset) else [r.name])
    ]
    if len(set(names)) < len(names):
        raise XmscError(f"The results' names would clash: {listed(names)}. Rename a variable.")
    return (
        xr.merge(results, compat="override", join="exact", combine_attrs="override")
        .drop_attrs(deep=False)
        .assign_attrs(
            {
                key: value
                for key, value in results[0].attrs.items()
                if key in CREDITS or key.startswith("xmsc_")
            }
        )
    )
