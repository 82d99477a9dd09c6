"""Which region each record is in, and how a result keeps that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xmsc.errors import XmscError, require_choice
from xmsc.results.attributes import describe
from xmsc.results.descriptions import Description
from xmsc.results.dimensions import REGION
from xmsc.results.frame import Frame, one_per_record
from xmsc.spatial.tables import as_table, on_map
from xmsc.stats.arrays import Array

By: TypeAlias = xr.DataArray | Array | str | None
REGION_INDEX = "region_index"
REGION_NUMBER = "region_number"


@dataclass(frozen=True)
class Regions:
    """Each record's region, or −1 for none. Without `labels` there is one, and no dimension."""

    index: Array
    labels: Array | None
    from_coord: bool = False  # Whether the labels were the records' own coordinate `region`.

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
        index, labels = pd.factorize(as_table(one_per_record("by", by, frame), frame), sort=True)
        if not len(labels):
            raise XmscError("by gives no record a region: every label is missing.")
        from_coord = by.name == REGION and REGION in frame.coords and REGION not in frame.dims
        return cls(index, np.asarray(labels), from_coord)

    @classmethod
    def stored_in(cls, result: xr.Dataset, frame: Frame) -> "Regions":
        if REGION_INDEX not in result:
            return cls.of(None, frame)
        # By number, so that a selection of regions still finds its records.
        numbers = pd.Index(result[REGION_NUMBER].values.ravel())
        index = numbers.get_indexer(as_table(result.variables[REGION_INDEX], frame))
        return cls(index, result[REGION].values.ravel() if REGION in result.dims else None)

    def members(self, usable: Array) -> list[Array]:
        """The indices of each region's usable records."""
        inside = np.flatnonzero(usable & (self.index >= 0))
        order = inside[np.argsort(self.index[inside], kind="stable")]
        count = 1 if self.labels is None else len(self.labels)
        return np.split(order, np.searchsorted(self.index[order], np.arange(1, count)))

    def variable(self, values: Sequence[object], *trailing: str) -> xr.Variable:
        """From one value for each region."""
        # xarray cannot mask text that is held as a single object.
        as_objects = isinstance(values[0], str) and self.labels is not None
        array = np.array(values, object if as_objects else None)
        if array.dtype.kind == "i":
            array = array.astype(np.int32)
        if self.labels is None:
            return xr.Variable(trailing, array[0, ...])
        return xr.Variable((REGION, *trailing), array)

    @property
    def coords(self) -> dict[str, xr.Variable]:
        if self.labels is None:
            return {}
        return {REGION: describe(xr.Variable(REGION, self.labels), "region")}

    def dataset(
        self,
        frame: Frame,
        variables: Mapping[str, xr.Variable],
        description: Description,
        coords: Mapping[str, xr.Variable] | None = None,
    ) -> xr.Dataset:
        """A result on records and regions, with the variables that tie the one to the other."""
        if self.labels is None:
            return frame.dataset(variables, description, coords)
        index = on_map(self.index.astype(np.int32), frame)
        ties = {
            REGION_INDEX: describe(index, f"{REGION_NUMBER} of each record, or -1"),
            REGION_NUMBER: describe(self.variable(range(len(self.labels))), "number of the region"),
        }
        if self.from_coord:  # It becomes the result's dimension.
            frame = frame.without_coord(REGION)
        return frame.dataset({**variables, **ties}, description, {**self.coords, **(coords or {})})
