"""The series that the definitions ask for, each from the best input that the data offer."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xmsc.design import humidity, rules, sources
from xmsc.design.constants import Constant, Constants
from xmsc.design.inputs import ROLES, Inputs, LackingError
from xmsc.durations import DAY
from xmsc.results.dimensions import DURATION
from xmsc.results.frame import for_each_record
from xmsc.series.annual import Maxima, maxima_of, reduce_to_years
from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE, Series
from xmsc.series.totals import with_totals
from xmsc.stats.arrays import Array

WATER_KPA_PER_MM = 0.00981


def _times(series: Series, name: str, constant: Constant, units: str) -> Series:
    if not isinstance(constant, xr.DataArray):
        return series.in_units(units, constant)
    frame = series.frame
    return series.in_units(units, for_each_record(name, constant, frame).data)


def _is_daily(series: Series) -> bool:
    return series.axis.step == DAY and series.axis.uneven is None


def _daily_totals(series: Series, use: str) -> Series:
    if _is_daily(series):
        return series.without_flagged(use)
    return with_totals(series.with_options(totals="day")).with_options(totals=None).worked_out()


def _daily_means(series: Series) -> Series:
    if _is_daily(series):
        return series.without_flagged(NOT_SINGLE)
    means = with_totals(series.with_options(means="day")).with_options(means=None).worked_out()
    return means.noting("daily means")


def _midrange(highest: Array, lowest: Array) -> Array:
    return np.asarray((highest + lowest) / 2)


def _less_snow(precipitation: Array, snowfall: Array) -> Array:
    return np.asarray(np.maximum(precipitation - snowfall, 0))


@dataclass(frozen=True)
class Site:
    """The records of one or many places, and the choices for values that need `min_years`."""

    inputs: Inputs
    series: Mapping[str, Series]  # By role, for the values that can be given.
    constants: Constants
    method: str
    ci: float | None
    neighbours: str | None
    min_years: int

    def roles(self, source: sources.Source) -> list[str]:
        return source(self.inputs, self.constants)

    def input(self, role: str) -> Series:
        return self.series[role].with_options(min_years=self.min_years)

    def single(self, role: str) -> Series:
        return self.input(role).without_flagged(NOT_SINGLE)

    def gumbel(self, maxima: Maxima, *periods: float) -> list[xr.Dataset]:
        return rules.gumbel_levels(maxima, periods, self.method, self.ci, self.neighbours)

    def hours_of(self, role: str, month: int | None) -> Series:
        series = rules.routine_reports(self.single(role))
        if month is not None and not (series.axis.months % 12 + 1 == month).any():
            raise LackingError(f"{ROLES[role].title} in month {month}")
        return series if month is None else rules.in_month(series, month)

    def _moist_air(self, month: int | None) -> tuple[Series, Series, Series]:
        """Temperature, vapour pressure and pressure."""
        roles = self.roles(sources.moist_air)
        temperature, moisture, pressure = (self.hours_of(role, month) for role in roles)
        if "relative_humidity" in roles:
            vapour = rules.combined(humidity.vapour_from_relative, "Pa", temperature, moisture)
        elif "dew_point" in roles:
            vapour = rules.combined(humidity.saturation_pressure, "Pa", moisture)
        else:
            vapour = rules.combined(humidity.vapour_from_specific, "Pa", moisture, pressure)
        return temperature, vapour, pressure

    def wet_bulb(self, month: int) -> Series:
        if "wet_bulb" in self.roles(sources.wet_bulb):
            return self.hours_of("wet_bulb", month)
        return rules.combined(humidity.wet_bulb, "degC", *self._moist_air(month))

    def drying(self) -> Series:
        return rules.combined(humidity.drying_capacity, "kg kg-1", *self._moist_air(None))

    def mean_temperature(self) -> Series:
        roles = self.roles(sources.mean_temperature)
        if "tmax" in roles:
            return rules.combined(_midrange, "degC", self.single("tmax"), self.single("tmin"))
        if "temperature" in roles:
            return _daily_means(self.single("temperature"))
        return self.single("tmean")

    def rain(self, use: str = NOT_SINGLE) -> Series:
        parts = [_daily_totals(self.input(role), use) for role in self.roles(sources.rain)]
        return parts[0] if len(parts) == 1 else rules.combined(_less_snow, "mm", *parts)

    def short_rain(self, minutes: int) -> Maxima:
        series = self.input("short_rain")
        if series.axis.unit != "year":
            return reduce_to_years(with_totals(series.with_options(totals=f"{minutes}min")))
        by_duration = series.as_array()
        wanted = np.timedelta64(minutes, "m")
        if wanted not in by_duration[DURATION].values:
            raise LackingError(f"annual maxima of {minutes}-minute rain")
        return maxima_of(
            by_duration.sel({DURATION: wanted}, drop=True), {"min_years": self.min_years}
        )

    def snow_pack(self) -> Series:
        """The weight of the snow on the ground, in kPa."""
        weight = self.constants.snow_unit_weight
        if weight is None or "snow_mass" in self.roles(sources.snow_pack):
            return self.single("snow_mass").in_units("kPa", WATER_KPA_PER_MM)
        return _times(self.single("snow_depth"), "snow_unit_weight", weight, "kPa")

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

    def wind(self, role: str = "wind_speed") -> Series:
        return _times(self.single(role), "wind_factor", self.constants.wind_factor, "m s-1")

    def strongest_winds(self) -> Series:
        """Speeds whose annual maxima are those of the hourly mean."""
        gust_factor = self.constants.gust_factor
        if gust_factor is None or "gust" not in self.roles(sources.wind):
            return self.wind()
        return _times(self.wind("gust"), "gust_factor", 1 / gust_factor, "m s-1")

    def wind_in_rain(self) -> Series:
        threshold = self.constants.driving_rain_threshold
        coldest = self.constants.driving_rain_above

        def in_rain(wind: Array, rain: Array, temperature: Array | None = None) -> Array:
            # The margin keeps a reading at the threshold there after a change of units.
            raining = rain >= threshold * (1 - 1e-6)
            observed = np.isfinite(wind) & np.isfinite(rain)
            if temperature is not None:
                raining = raining & (temperature > coldest)
                observed = observed & np.isfinite(temperature)
            return np.where(observed, np.where(raining, wind, 0), np.nan)

        others = map(self.single, self.roles(sources.driving_rain))
        series = rules.combined(in_rain, "m s-1", self.wind(), *others)
        return series.noting(f"rain of {threshold} mm, warmer than {coldest}")

    def wind_pressure(self, speed: xr.Dataset, pascals: float) -> xr.Dataset:
        """q = ρV²/2, in units of this many pascals."""
        return rules.transformed(speed, lambda v: self.constants.air_density / 2 / pascals * v**2)

    @cached_property
    def january(self) -> list[xr.Dataset]:
        return rules.percentiles(self.hours_of("temperature", 1), [0.025, 0.01])

    @cached_property
    def wind_levels(self) -> list[xr.Dataset]:
        return self.gumbel(reduce_to_years(self.strongest_winds()), 10, 50, 500)

    @cached_property
    def snow_levels(self) -> list[xr.Dataset]:
        return self.gumbel(self.winter_maxima(self.snow_pack()), 50, 1000)

    @cached_property
    def annual_rain(self) -> xr.Dataset:
        return rules.mean_total(self.rain(NOT_IN_TOTALS))
