"""Choose the variables of a Dataset that a method applies to."""

from collections.abc import Callable, Hashable
from typing import cast

import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, listed
from xmsc.results.attributes import CREDITS, ROLE, provenance, with_notes_of
from xmsc.results.dimensions import YEAR, Data
from xmsc.results.options import SeriesOptions
from xmsc.results.stored import is_result
from xmsc.series.layout import laid_out
from xmsc.series.missing import holds_numbers
from xmsc.series.timedim import could_be_years, find_time_dim, stamp_from_bounds

STAMP = "xmsc_stamp"  # Carries what a Dataset's time bounds say to each of its variables.


def _from_pandas(series: pd.Series) -> xr.DataArray:
    if isinstance(series.index, pd.PeriodIndex):
        series = series.to_timestamp()
    if series.index.inferred_type in ("date", "datetime"):
        series = series.set_axis(pd.to_datetime(series.index))
    if series.index.inferred_type == "string":
        raise XmscError(
            "The index of this Series is text. Make dates of it: "
            "series.index = pd.to_datetime(series.index), with its format if that is not ISO."
        )
    index = series.index
    # Grouping by year leaves the index with its old name. A row's number is not a year.
    if index.dtype.kind in "iu" and len(index) and could_be_years(index.to_numpy()):
        series = series.rename_axis(YEAR)
    elif index.nlevels == 1 and index.name is None:
        series = series.rename_axis("time")
    if pd.api.types.is_numeric_dtype(series) and pd.api.types.is_extension_array_dtype(series):
        series = series.astype(float)
    return xr.DataArray.from_series(series).assign_attrs(series.attrs)


def as_xarray(data: object) -> Data:
    """The data as they are, or a pandas Series as a DataArray."""
    if isinstance(data, xr.DataArray | xr.Dataset):
        # Only pint-xarray gives an index units, and only it can take them off again.
        if any(hasattr(index, "units") for index in data.xindexes.values()):
            data = data.pint.dequantify(format="~D")
        return cast("Data", data)
    if isinstance(data, pd.Series):
        return _from_pandas(data)
    advice = ""
    if isinstance(data, pd.DataFrame):
        advice = ' Convert it with table.set_index("date").to_xarray(), naming its column of dates.'
    elif isinstance(data, xr.DataTree):
        advice = " A tree has the methods itself, as in tree.msc.gumbel()."
    raise XmscError(
        "xmsc works on an xarray DataArray or Dataset, or a pandas Series, not "
        f"{type(data).__name__}.{advice}"
    )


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
        and holds_numbers(variable)
        and name not in helpers
        and ROLE not in variable.attrs
        and not str(name).endswith(("_bnds", "_bounds", "_flag"))
        and not {"flag_values", "flag_masks", "grid_mapping_name"} & set(variable.attrs)
    ]


def without_directions(dataset: xr.Dataset, names: list[str]) -> list[str]:
    """A direction has no extremes worth fitting, so it counts only if there is nothing else."""
    others = [
        name
        for name in names
        if not str(dataset.variables[name].attrs.get("standard_name")).endswith("from_direction")
    ]
    return others or names


def extract(dataset: xr.Dataset, name: str, dim: str) -> xr.DataArray:
    """One variable, with what it needs from the rest of the Dataset."""
    return with_context(dataset[name].copy(deep=False), dataset, dim)


def with_context(data: xr.DataArray, dataset: xr.Dataset, dim: str) -> xr.DataArray:
    """As `extract`, but it changes the variable that it is given, and so saves a copy."""
    data.attrs = {key: dataset.attrs[key] for key in CREDITS if key in dataset.attrs} | data.attrs
    if not is_result(dataset.attrs):  # A result has gathered its notes from its variables.
        data.attrs = with_notes_of(data.attrs, [dataset.attrs])
    mapping = data.attrs.get("grid_mapping", data.encoding.get("grid_mapping"))
    if mapping in dataset.data_vars:
        # open_mfdataset repeats the projection along time.
        projection = dataset.variables[mapping]
        data.coords[mapping] = projection.isel(dict.fromkeys(projection.dims, 0))
    if stamp := stamp_from_bounds(dataset, dim):
        data.attrs[STAMP] = stamp
    return data


def measured(data: Data, dim: str | None) -> list[xr.DataArray]:
    data = as_xarray(data)
    if isinstance(data, xr.DataArray):
        return [laid_out(data, dim)]
    data = laid_out(data, dim)
    dim = find_time_dim(data, dim)
    names = without_directions(data, measured_names(data, dim))
    if not names:
        if data.data_vars and all("flag_values" in array.attrs for array in data.values()):
            raise XmscError(
                f"The values of {listed(data.data_vars)} are categories, which have no extremes. "
                "Choose a variable that measures something (--var)."
            )
        raise XmscError(
            f"No numeric variable lies on {dim!r}. There are: {listed(data.data_vars)}."
        )
    return [extract(data, name, dim) for name in names]


def only_variable(data: Data, options: SeriesOptions) -> xr.DataArray:
    arrays = measured(data, options.get("dim"))
    if len(arrays) > 1:
        raise XmscError(
            f"This needs one variable. Choose one of: {listed(array.name for array in arrays)}; "
            f"as in ds[{arrays[0].name!r}], or with --var."
        )
    return arrays[0]


def each_variable(data: Data, options: SeriesOptions, work: Callable[[xr.DataArray], Data]) -> Data:
    """Apply `work` to a DataArray, or to each measured variable of a Dataset."""
    data = as_xarray(data)
    if isinstance(data, xr.DataArray):
        return work(data)
    results = [work(array) for array in measured(data, options.get("dim"))]
    names: list[Hashable] = []
    for result in results:
        names += result.data_vars if isinstance(result, xr.Dataset) else [result.name]
    if len(set(names)) < len(names):
        raise XmscError(f"The results' names would clash: {listed(names)}. Rename a variable.")
    if YEAR in results[0].dims:
        # A first stamp that closes its step lies in the year before, so the years may differ.
        uncovered = {f"{name}_coverage": 0 for name in names}
        results = list(xr.align(*results, join="outer", fill_value=uncovered, copy=False))
    merged = xr.merge(results, compat="override", join="exact", combine_attrs="override")
    merged.attrs = with_notes_of(provenance(results[0].attrs), [each.attrs for each in results])
    return merged
