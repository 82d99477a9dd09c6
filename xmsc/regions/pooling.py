"""Bring the records of a region into memory as flat tables, and put results back on the map."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.series.frame import Frame, describe, one_per_record
from xmsc.stats.arrays import Array

REGION = "region"
By: TypeAlias = xr.DataArray | Array | str | None


def loaded(variables: Mapping[str, xr.Variable | None]) -> dict[str, xr.Variable]:
    """Compute the variables together, so that their input is read once."""
    present = {name: variable for name, variable in variables.items() if variable is not None}
    if all(variable.chunks is None for variable in present.values()):
        return present
    import dask

    arrays = dask.compute(*(variable.data for variable in present.values()))
    return {
        name: xr.Variable(v.dims, array)
        for (name, v), array in zip(present.items(), arrays, strict=True)
    }


def table(variable: xr.Variable, frame: Frame, *leading: Any) -> Array:
    """(samples, records), or just (records,) with no `leading` dimensions."""
    sizes = {dim: variable.sizes.get(dim, 1) for dim in leading} | dict(frame.sizes)
    cells = math.prod(frame.sizes.values())
    return np.asarray(variable.set_dims(sizes)).reshape((-1, cells) if leading else cells)


def on_map(values: Array, frame: Frame, *leading: str) -> xr.Variable:
    return xr.Variable(
        (*leading, *frame.dims), values.reshape(values.shape[:-1] + tuple(frame.sizes.values()))
    )


@dataclass(frozen=True)
class Regions:
    """Each record's region, or −1 for none. Without `labels` there is one, and no dimension."""

    index: Array
    labels: Array | None

    @classmethod
    def of(cls, by: By, frame: Frame) -> "Regions":
        if by is None:
            return cls(np.zeros(math.prod(frame.sizes.values()), int), None)
        if isinstance(by, str):
            require_choice("coordinate", by, frame.coords)
            by = frame.coords[by]
        if not isinstance(by, xr.DataArray):
            if np.shape(by) != tuple(frame.sizes.values()):
                raise XmscError(f"by must give a label to each record, on {dict(frame.sizes)}.")
            by = xr.DataArray(np.asarray(by), dims=frame.dims)
        index, labels = pd.factorize(table(one_per_record("by", by, frame), frame), sort=True)
        if not len(labels):
            raise XmscError("by gives no record a region: every label is missing.")
        return cls(index, np.asarray(labels))

    @classmethod
    def stored_in(cls, result: xr.Dataset, frame: Frame) -> "Regions":
        if "region_index" not in result:
            return cls.of(None, frame)
        # By label, so that a selection of regions still finds its records.
        places = pd.Index(result["region_number"].values.ravel())
        index = places.get_indexer(table(result.variables["region_index"], frame))
        return cls(index, result[REGION].values.ravel() if REGION in result.dims else None)

    def members(self, usable: Array) -> Iterator[Array]:
        """The indices of each region's usable records."""
        inside = np.flatnonzero(usable & (self.index >= 0))
        order = inside[np.argsort(self.index[inside], kind="stable")]
        count = 1 if self.labels is None else len(self.labels)
        return iter(np.split(order, np.searchsorted(self.index[order], np.arange(1, count))))

    def variable(self, values: list[Any], *trailing: str) -> xr.Variable:
        array = np.array(values, object if isinstance(values[0], str) else None)
        array = array.astype(np.int32) if array.dtype.kind == "i" else array
        return (
            xr.Variable(trailing, array[0, ...])
            if self.labels is None
            else xr.Variable((REGION, *trailing), array)
        )

    def bookkeeping(self, frame: Frame) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
        """The variables and coordinates that tie records to regions."""
        if self.labels is None:
            return {}, {}
        index = describe(
            on_map(self.index.astype(np.int32), frame), "region_number of each record, or -1"
        )
        number = describe(self.variable(list(range(len(self.labels)))), "number of the region")
        return {"region_index": index, "region_number": number}, {
            REGION: describe(xr.Variable(REGION, self.labels), "region")
        }


def making_room(frame: Frame, by: By) -> Frame:
    """A coordinate named `region` that is itself the labels becomes the result's dimension."""
    name = by if isinstance(by, str) else getattr(by, "name", None)
    if name != REGION or REGION not in frame.coords or REGION in frame.dims:
        return frame
    return Frame(
        frame.name, frame.sizes, frame.coords.to_dataset().drop_vars(REGION).coords, frame.attrs
    )
