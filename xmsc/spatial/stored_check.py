"""A check as it is read back, and the table of its storms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.docstrings import with_shared_text
from xmsc.errors import XmscError, listed
from xmsc.results.attributes import MODEL_CHECKSUM, stored_name
from xmsc.results.checksums import checksum_of_check
from xmsc.results.descriptions import Check
from xmsc.results.dimensions import REGION
from xmsc.results.frame import Frame
from xmsc.results.stored import require_result
from xmsc.spatial.regions import Regions
from xmsc.spatial.tables import as_table
from xmsc.stats.arrays import Array
from xmsc.stats.extrapolation import Null
from xmsc.stats.pooling.null import Pull

_OF_STORMS = (
    "storm",
    "kept",
    "record_time",
    "record_year",
    "record",
    "delta_x",
    "record_p_value",
    "n_years",
)
_VERDICTS = ("consistent", "underestimates", "overestimates", "undetermined")


def _is_of_another_model(dataset: xr.Dataset, description: Check) -> bool:
    if MODEL_CHECKSUM not in dataset:  # Format 1 had none.
        return False
    expected = checksum_of_check(description.model, dataset["n_years"].values.ravel())
    return not np.array_equal(dataset[MODEL_CHECKSUM].values.ravel(), expected)


@dataclass(frozen=True)
class StoredCheck:
    dataset: xr.Dataset
    description: Check
    frame: Frame
    regions: Regions

    @classmethod
    def read(cls, data: object) -> "StoredCheck":
        dataset, description = require_result(data, Check)
        needed = {"delta_x", "n_years", "kept", "status", "verdict", "region_shape"}
        if lost := needed - set(map(str, dataset.variables)):
            raise XmscError(f"This result has lost its variables: {listed(sorted(lost))}.")
        verdicts = dataset["verdict"].compute()
        regional = set(description.dims_of(dataset, "region"))
        altered = (
            not set(verdicts.dims) <= regional
            or regional & set(dataset["status"].dims)
            or not np.isin(verdicts.values.astype(str), _VERDICTS).all()
            or _is_of_another_model(dataset, description)
        )
        if altered:
            raise XmscError(
                "This check has been masked, joined with another, or put through arithmetic, so "
                "its verdict is no longer that of its records. Mask or join the data and check "
                "them again, or select from the check with .sel."
            )
        frame = Frame.of_result(dataset, description, "status")
        return cls(dataset, description, frame, Regions.stored_in(dataset, frame))

    def column(self, name: str) -> Array:
        """A variable's value for each record."""
        return as_table(self.dataset.variables[stored_name(name)], self.frame)

    def null(self, shape: float, which: Array) -> Null:
        """How ΔX_n is distributed if the model is right, in a region of this shape and records."""
        model = self.description.model
        if not model.fitted:
            return Null(None)
        if lost := [name for name in model.pooling_names if name not in self.dataset]:
            raise XmscError(f"This result has lost its variables: {listed(lost)}.")
        pull = Pull.of({name: self.column(name) for name in model.pooling_names}, which)
        return Null.of(model.estimator, shape, pull)


@with_shared_text
def storms(check: xr.Dataset) -> pd.DataFrame:
    """The declustered table: a row for each tested record, by storm, with the kept record first.

    A storm is a kept record, and the records of lower ΔX_n that were set less than the check's
    `gap` from it. Storms are numbered from 1, by falling ΔX_n. Without dates, each record is one.

    Parameters
    ----------
    {check}

    Returns
    -------
    pandas.DataFrame
        `storm`, `kept`, `record_time`, `record_year`, `record` in the data's units, `delta_x`,
        `record_p_value`, `n_years` and each record's coordinates, after `region` if there is one.

    Examples
    --------
    {synthetic_region}
    >>> table = rain.msc.delta_x().msc.storms()
    >>> len(table), table.delta_x.head(3).round(2).tolist()
    (60, [4.06, 3.53, 2.93])

    References
    ----------
    {van_den_brink_2008}
    """
    stored = StoredCheck.read(check)
    frame = stored.frame
    regions = stored.regions
    columns = {name: stored.column(name) for name in _OF_STORMS}
    for dim in frame.dims:
        columns[str(dim)] = as_table(xr.Variable(dim, check[dim].values), frame)
    for name, coord in frame.coords.items():
        if coord.dims and name not in frame.dims:
            columns[str(name)] = as_table(coord.variable, frame)
    table = pd.DataFrame(columns)
    if regions.labels is not None:
        table.insert(0, REGION, regions.labels[regions.index])
    table = table[(table["storm"] > 0) & (regions.index >= 0)]
    table.attrs["title"] = "Storms"
    return table.sort_values(
        ["storm", "kept", "delta_x"], ascending=[True, False, False], ignore_index=True
    )
