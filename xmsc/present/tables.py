"""A Dataset as rows and columns."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.durations import duration_text
from xmsc.results.attributes import END_SUFFIXES, ROLE
from xmsc.results.dimensions import DURATION, RETURN_PERIOD, YEAR
from xmsc.stats.status import describe

_LAST_COLUMNS = (DURATION, YEAR, RETURN_PERIOD)  # Among the dimensions, and so the fastest to vary.


def _column_order(dim: Hashable) -> int:
    return _LAST_COLUMNS.index(str(dim)) if dim in _LAST_COLUMNS else -1


def table_of(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each element. Units and the meanings of flags have columns of their own."""
    projections = [name for name in dataset.variables if "grid_mapping_name" in dataset[name].attrs]
    dataset = dataset.drop_vars(projections)
    dims = sorted(dataset.dims, key=_column_order)
    table = dataset.to_dataframe(dims) if dims else dataset.expand_dims("_row").to_dataframe()
    table = table.reset_index()
    places = [name for name, coord in dataset.coords.items() if ROLE not in coord.attrs]
    columns = {}
    for name in dict.fromkeys([*dims, *places, *dataset.data_vars, *dataset.coords]):
        column = table[name]
        attrs = dataset[name].attrs
        if column.dtype.kind == "m":
            column = column.dt.total_seconds().map(duration_text)
        elif dataset[name].dtype.kind == "S":
            column = column.map(lambda text: text.decode(errors="replace").strip())
        columns[str(name)] = column
        if "flag_masks" in attrs:
            meanings = {bits: describe(bits) for bits in np.unique(column.dropna())}
            columns[f"{name}_meaning"] = column.map(meanings)
        has_units = name in dataset.data_vars and attrs.get("units", "1") != "1"
        if has_units and not str(name).endswith((*END_SUFFIXES, "_se")):
            columns[f"{name}_units"] = attrs["units"]
    return pd.DataFrame(columns)
