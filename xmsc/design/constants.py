"""What varies by place, or the building code leaves open. `design_values` explains each."""

from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.errors import XmscError

Constant: TypeAlias = float | xr.DataArray
_WATER_UNIT_WEIGHT = 9.81  # kN/m³
_POSITIVE = (
    "snow_unit_weight",
    "lytton_drying",
    "wind_factor",
    "gust_factor",
    "air_density",
    "driving_rain_threshold",
)


def recorded(constant: Constant) -> float | str:
    return "per record" if isinstance(constant, xr.DataArray) else float(constant)


@dataclass(frozen=True, kw_only=True)
class Constants:
    snow_unit_weight: Constant | None
    snow_year_start: int
    snow_months: tuple[int, ...]
    lytton_drying: float | None
    wind_factor: Constant
    gust_factor: Constant | None
    air_density: float
    driving_rain_threshold: float
    driving_rain_above: float | None

    def __post_init__(self) -> None:
        for name in _POSITIVE:
            value = getattr(self, name)
            if value is None:
                continue
            is_number = isinstance(value, Real) and np.isfinite(float(value))
            if not (is_number or isinstance(value, xr.DataArray)) or (np.asarray(value) <= 0).any():
                raise XmscError(f"{name} must be a positive number, not {value!r}.")
        weight = self.snow_unit_weight
        if weight is not None and (np.asarray(weight) > _WATER_UNIT_WEIGHT).any():
            raise XmscError("snow_unit_weight is in kN/m³, such as 2.01. Water itself weighs 9.81.")
        if self.gust_factor is not None and (np.asarray(self.gust_factor) < 1).any():
            raise XmscError(
                "gust_factor is the peak gust over the hourly mean, so it is at least 1, such as "
                "1.52."
            )

    def as_recorded(self) -> dict[str, float | str | tuple[int, ...] | None]:
        """All but the gust factor, which a result records only if gusts were used."""
        return {
            name: recorded(value) if isinstance(value, xr.DataArray) else value
            for name, value in vars(self).items()
            if name != "gust_factor"
        }
