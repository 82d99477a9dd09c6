"""A result as rows and columns."""

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.regions.pooling import REGION
from xmsc.series.frame import ROLE, as_dataset, stored_model
from xmsc.series.options import duration_text
from xmsc.series.timeaxis import Data
from xmsc.stats.status import describe

# A fit keeps its sample for its figures. A table of it would repeat every parameter for every year.
_SAMPLES = {
    "fit": "year",
    "peaks_fit": "peak",
    "probability_paper": "year peak",
    "design_values": "year",
}


def _flat(dataset: xr.Dataset, kind: str) -> xr.Dataset:
    dataset = dataset.drop_dims(_SAMPLES.get(kind, "").split(), errors="ignore")
    if kind == "regional":
        by_name = {
            f"Z_{name}": dataset["Z"].sel(distribution=name, drop=True)
            for name in dataset["distribution"].values
        }
        dataset = dataset.drop_dims("distribution").assign(by_name)
    if "region_index" in dataset.variables and REGION in dataset.dims:
        index = dataset.variables["region_index"]
        regional = [name for name, variable in dataset.variables.items() if REGION in variable.dims]
        spread = {
            name: dataset.variables[name].to_base_variable().isel({REGION: index}).where(index >= 0)
            for name in regional
        }
        dataset = (
            dataset.drop_dims(REGION)
            .drop_vars("region_index")
            .assign(spread)
            .drop_vars("region_number", errors="ignore")
        )
    projections = [
        name
        for name, variable in dataset.variables.items()
        if "grid_mapping_name" in variable.attrs
    ]
    return dataset.drop_vars(projections)


def table_of(result: Data) -> pd.DataFrame:
    """A row for each record. Units and the meanings of flags have columns of their own."""
    dataset = as_dataset(result)
    kind = (stored_model(dataset.attrs) or {}).get("kind", "")
    dataset = _flat(dataset, kind)
    asked = ("duration", "year", "return_period")
    dims = sorted(dataset.dims, key=lambda dim: asked.index(str(dim)) if dim in asked else -1)
    table = (
        dataset.to_dataframe(dims) if dims else dataset.expand_dims("_row").to_dataframe()
    ).reset_index()
    places = [
        name for name in dataset.coords if name not in dims and ROLE not in dataset[name].attrs
    ]
    columns = {}
    for name in dict.fromkeys([*dims, *places, *dataset.data_vars, *dataset.coords]):
        column, attrs = table[name], dataset[name].attrs
        if column.dtype.kind == "m":
            column = column.dt.total_seconds().map(duration_text)
        elif dataset[name].dtype.kind == "S":
            column = column.map(lambda text: text.decode(errors="replace").strip())
        columns[str(name)] = column
        if "flag_masks" in attrs:
            columns[f"{name}_meaning"] = column.map(
                {bits: describe(bits) for bits in np.unique(column.dropna())}
            )
        if (
            name in dataset.data_vars
            and attrs.get("units", "1") != "1"
            and not str(name).endswith(("_lower", "_upper", "_se"))
        ):
            columns[f"{name}_units"] = attrs["units"]
    table = pd.DataFrame(columns)
    return table.dropna(subset=list(dataset.data_vars), how="all") if kind == "peaks" else table
