"""The series that the definitions ask for, each from the best input that the data offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import xarray as xr

from xmsc.design import humidity, rules
from xmsc.design.inputs import DURATION, ROLES, Inputs, LackingError
from xmsc.errors import XmscError
from xmsc.series.annual import Maxima, maxima_of, reduce_to_years
from xmsc.series.calendars import DAY
from xmsc.series.frame import for_each_record
from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE, Series
from xmsc.series.totals import with_totals
from xmsc.stats.arrays import Array

WATER_KPA_PER_MM = 0.00981
Constant: TypeAlias = float | xr.DataArray
_HUMIDITIES = ("relative_humidity", "dew_point", "specific_humidity")


@dataclass(frozen=True)
class Constants:
    """What varies by place, or the code leaves open. `design_values` explains each."""

    snow_unit_weight: Constant | None
    snow_year_start: int
    snow_months: Sequence[int]
    lytton_drying: float | None
    wind_factor: Constant
    air_density: float
    driving_rain_threshold: float
    driving_rain_above: float | None

    def __post_init__(self) -> None:
        for name in (
            "snow_unit_weight",
            "lytton_drying",
            "wind_factor",
            "air_density",
            "driving_rain_threshold",
        ):
            value = getattr(self, name)
            if value is not None and (
                not isinstance(value, Real | xr.DataArray) or (np.asarray(value) <= 0).any()
            ):
                raise XmscError(f"{name} must be a positive number, not {value!r}.")
        if np.any(
            np.greater(self.snow_unit_weight if self.snow_unit_weight is not None else 0, 9.81)
        ):
            raise XmscError("snow_unit_weight is in kN/m³, such as 2.01. Water itself weighs 9.81.")


def _times(series: Series, name: str, constant: Constant, units: str) -> Series:
    if not isinstance(constant, xr.DataArray):
        return series.in_units(units, constant)
    frame = series.frame
    return series.in_units(units, for_each_record(name, constant, frame).data)


def _daily_totals(series: Series, use: str) -> Series:
    if series.axis.step == DAY:
        return series.without_flagged(use)
    return with_totals(series.with_options(totals="day")).with_options(totals=None)


def _daily_means(series: Series) -> Series:
    totals = _daily_totals(series.in_units("1"), NOT_SINGLE)
    return totals.in_units(str(series.frame.units), series.axis.step / DAY)


@dataclass(frozen=True)
class Site:
    """The records of one or many places, and the choices for values that need `min_years`."""

    inputs: Inputs
    constants: Constants
    method: str
    ci: float | None
    min_years: int

    def input(self, role: str) -> Series:
        return self.inputs[role].with_options(min_years=self.min_years)

    def single(self, role: str) -> Series:
        return self.input(role).without_flagged(NOT_SINGLE)

    def gumbel(self, maxima: Maxima, *periods: float) -> list[xr.Dataset]:
        return rules.gumbel_levels(maxima, periods, self.method, self.ci)

    def hours_of(self, role: str, month: int | None) -> Series:
        series = self.single(role)
        if month is not None and not (series.axis.months % 12 + 1 == month).any():
            raise LackingError(f"{ROLES[role].title} in month {month}")
        return series if month is None else rules.in_month(series, month)

    def _moist_air(self, month: int | None) -> tuple[Series, Series, Series]:
        """Temperature, vapour pressure and pressure."""
        role = next((role for role in _HUMIDITIES if self.inputs.has(role)), _HUMIDITIES[0])
        if lacking := [r for r in ("temperature", role, "pressure") if not self.inputs.has(r)]:
            raise LackingError(", ".join(ROLES[role].title for role in lacking))
        temperature, moisture, pressure = (
            self.hours_of(r, month) for r in ("temperature", role, "pressure")
        )
        if role == "relative_humidity":
            vapour = rules.combined(humidity.vapour_from_relative, "Pa", temperature, moisture)
        elif role == "dew_point":
            vapour = rules.combined(humidity.saturation_pressure, "Pa", moisture)
        else:
            vapour = rules.combined(humidity.vapour_from_specific, "Pa", moisture, pressure)
        return temperature, vapour, pressure

    def wet_bulb(self, month: int) -> Series:
        if self.inputs.has("wet_bulb"):
            return self.hours_of("wet_bulb", month)
        return rules.combined(humidity.wet_bulb, "degC", *self._moist_air(month))

    def drying(self) -> Series:
        return rules.combined(humidity.drying_capacity, "kg kg-1", *self._moist_air(None))

    def mean_temperature(self) -> Series:
        if not self.inputs.has("tmean") and self.inputs.has("tmax", "tmin"):
            return rules.combined(
                lambda high, low: (high + low) / 2, "degC", self.single("tmax"), self.single("tmin")
            )
        if not self.inputs.has("tmean") and self.inputs.has("temperature"):
            return _daily_means(self.single("temperature"))
        return self.single("tmean")

    def rain(self, use: str = NOT_SINGLE) -> Series:
        if self.inputs.has("rain") or not self.inputs.has("precip", "snowfall"):
            return _daily_totals(self.input("rain"), use)
        total, snow = (_daily_totals(self.input(role), use) for role in ("precip", "snowfall"))
        return rules.combined(lambda total, snow: np.maximum(total - snow, 0), "mm", total, snow)

    def short_rain(self, minutes: int) -> Maxima:
        series = self.input("short_rain")
        if series.axis.unit != "year":
            return reduce_to_years(with_totals(series.with_options(totals=f"{minutes}min")))
        by_duration, wanted = series.as_array(), np.timedelta64(minutes, "m")
        if wanted not in by_duration[DURATION].values:
            raise LackingError(f"annual maxima of {minutes}-minute rain")
        return maxima_of(
            by_duration.sel({DURATION: wanted}, drop=True), {"min_years": self.min_years}
        )

    def snow_pack(self) -> Series:
        """The weight of the snow on the ground, in kPa."""
        weight = self.constants.snow_unit_weight
        if self.inputs.has("snow_mass") and (weight is None or not self.inputs.has("snow_depth")):
            return self.single("snow_mass").in_units("kPa", WATER_KPA_PER_MM)
        depth = self.single("snow_depth")
        if weight is None:
            raise LackingError(
                "snow_unit_weight, such as 2.01 kN/m³ east of the continental divide"
            )
        return _times(depth, "snow_unit_weight", weight, "kPa")

    def rain_on_snow(self) -> Series:
        """The weight of each day's rain, up to that of the pack that holds it."""
        return rules.combined(
            np.minimum,
            "kPa",
            self.rain().in_units("kPa", WATER_KPA_PER_MM),
            _daily_means(self.snow_pack()),
        )

    def winter_maxima(self, series: Series) -> Maxima:
        series = series.with_options(year_start=self.constants.snow_year_start)
        return rules.winter_maxima(series, self.constants.snow_months)

    def wind(self) -> Series:
        return _times(self.single("wind_speed"), "wind_factor", self.constants.wind_factor, "m s-1")

    def wind_in_rain(self) -> Series:
        threshold, coldest = (
            self.constants.driving_rain_threshold,
            self.constants.driving_rain_above,
        )

        def in_rain(wind: Array, rain: Array, *temperature: Array) -> Array:
            # The margin keeps a reading at the threshold there after a change of units.
            raining = rain >= threshold * (1 - 1e-6)
            for each in temperature:
                raining, rain = raining & (each > coldest), rain + each
            return np.where(np.isfinite(rain), wind * raining, np.nan)

        roles = ["hourly_rain", *["temperature"] * (coldest is not None)]
        return rules.combined(in_rain, "m s-1", self.wind(), *map(self.single, roles))

    def wind_pressure(self, speed: xr.Dataset, pascals: float) -> xr.Dataset:
        """q = ρV²/2, in units of this many pascals."""
        return rules.transformed(speed, lambda v: self.constants.air_density / 2 / pascals * v**2)

    @cached_property
    def january(self) -> list[xr.Dataset]:
        return rules.percentiles(self.hours_of("temperature", 1), [0.025, 0.01])

    @cached_property
    def wind_levels(self) -> list[xr.Dataset]:
        return self.gumbel(reduce_to_years(self.wind()), 10, 50)

    @cached_property
    def annual_rain(self) -> xr.Dataset:
        return rules.mean_total(self.rain(NOT_IN_TOTALS))
