"""The dimensions that results have, and the roles that they play."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

Data: TypeAlias = xr.DataArray | xr.Dataset

CANDIDATE = "candidate"
CATEGORY = "category"
DISTRIBUTION = "distribution"
DURATION = "duration"
FIXED_SHAPE = "fixed_shape"
PEAK = "peak"
RANK = "rank"
REGION = "region"
RETURN_PERIOD = "return_period"
SITE = "site"
SOURCE = "source"  # The stations behind an interpolated value.
STATION = "station"
TIME = "time"
VARIABLE = "variable"
YEAR = "year"

COMBINED = "combined"  # On `category`, the label of all the kinds together.

Role: TypeAlias = Literal[
    "record",  # Stations, cells or members: each is analysed on its own.
    "asked",  # What the user asked for, such as several return periods.
    "sample",  # The values of one record, such as its years or its peaks.
    "region",  # Groups of records.
]


def positions(data: Data, dims: Sequence[Hashable]) -> Iterator[dict[Hashable, int]]:
    """Every position along these dimensions, as `isel` takes it."""
    for place in np.ndindex(*(data.sizes[dim] for dim in dims)):
        yield dict(zip(dims, place, strict=True))
