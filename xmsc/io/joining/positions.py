"""Give files the very same coordinates where theirs differ only by rounding."""

import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import xarray as xr

from xmsc.results.attributes import ROLE
from xmsc.stats.arrays import Array

Data = TypeVar("Data", xr.DataArray, xr.Dataset)
_NOISE_DEGREES = 1e-4  # About ten metres.
_SINGLE_PRECISION = 2e-7


def _tolerance(name: str, coord: xr.Variable) -> float:
    values = coord.values
    tolerance = _SINGLE_PRECISION * np.nanmax(np.abs(values), initial=0)
    units = str(coord.attrs.get("units", ""))
    if re.search(r"(?i)(^|_|r)(lat|lon)", name) or units.startswith("degree"):
        tolerance = max(tolerance, _NOISE_DEGREES)
    if coord.dims == (name,) and values.size > 1:
        tolerance = min(tolerance, np.abs(np.diff(values)).min() / 10)
    return float(tolerance)


def _near(name: str, values: Array, others: Array, tolerance: float) -> Array:
    """A longitude may also differ by a whole turn."""
    apart = values.astype(float) - others
    if name.lower() in ("lon", "longitude"):
        apart = (apart + 180) % 360 - 180
    return np.asarray((np.abs(apart) <= tolerance) | (np.isnan(values) & np.isnan(others)))


@dataclass
class Positions:
    """The coordinates that have been seen, by their name and shape."""

    _seen: dict[Hashable, list[Array]] = field(default_factory=lambda: defaultdict(list))
    _corners: dict[Hashable, list[float]] = field(default_factory=lambda: defaultdict(list))
    _firsts: set[Hashable] = field(default_factory=set)  # Most files repeat one bit for bit.

    def _match(self, name: str, values: Array, tolerance: float) -> Array | None:
        key = (name, values.shape)
        # The first value rules out nearly all of a thousand stations or tiles at once.
        likely = _near(name, values.flat[0], np.array(self._corners[key]), tolerance)
        for place in np.flatnonzero(likely):
            if _near(name, values, self._seen[key][place], tolerance).all():
                return self._seen[key][place]
        return None

    def settled(self, data: Data, time: str) -> Data:
        """The data, on the first coordinates seen that theirs equal but for noise or direction."""
        for name in map(str, list(data.coords)):
            coord = data.coords.variables[name]
            if (
                coord.dtype.kind != "f"
                or time in coord.dims
                or ROLE in coord.attrs
                or not coord.size
            ):
                continue
            values = coord.values
            units = str(coord.attrs.get("units"))
            exactly = (name, coord.dims, values.shape, values.dtype, units, values.tobytes())
            if exactly in self._firsts:
                continue
            tolerance = _tolerance(name, coord)
            match = self._match(name, values, tolerance)
            if match is None and coord.dims == (name,):
                match = self._match(name, values[::-1], tolerance)
                if match is not None:
                    data = data.isel({name: slice(None, None, -1)})
            if match is None:
                self._seen[name, values.shape].append(values)
                self._corners[name, values.shape].append(values.flat[0])
                self._firsts.add(exactly)
            elif match.tobytes() != values.tobytes():
                data = data.assign_coords({name: (coord.dims, match, coord.attrs)})
        return data
