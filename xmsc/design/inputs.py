"""Find each input of the design values by its CF attributes, and bring it to known units."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xmsc.durations import DAY, HOUR, MINUTE, duration_text
from xmsc.errors import XmscError, listed, require_choice
from xmsc.results.dimensions import DURATION
from xmsc.results.options import SeriesOptions
from xmsc.series.amounts import amounts
from xmsc.series.establish import establish
from xmsc.series.graphs import is_lazy
from xmsc.series.own_steps import by_own_steps, finest_step, is_network, works_by_record
from xmsc.series.quantities import is_named_precipitation
from xmsc.series.series import Series
from xmsc.series.units import conversion, same_kind
from xmsc.stats.arrays import Array

QUARTER_HOUR = 15 * MINUTE


class LackingError(XmscError):
    """The data or the constants do not allow this value. The message names what is needed."""


class LackingConstantError(LackingError):
    """The data would allow this value, if the user gave a constant."""


@dataclass(frozen=True)
class Role:
    title: str
    units: str  # That the definitions work in.
    standard_names: str  # In order of preference.
    step: int  # In seconds.
    finer: bool = True  # Whether a step that divides it will do.
    methods: str = "mean point sum"

    def describes(self, array: xr.DataArray) -> bool:
        named = array.attrs.get("standard_name") in self.standard_names.split()
        return named and (DURATION in array.dims or _method(array) in self.methods.split())

    def takes_step(self, step: int) -> bool:
        return self.step % step == 0 if self.finer else self.step == step

    def suits(self, series: Series) -> bool:
        axis = series.axis
        if axis.unit == "year":
            return self.step == QUARTER_HOUR and DURATION in series.frame.dims
        return axis.unit == "second" and self.takes_step(finest_step(series))

    def _without_other_steps(self, series: Series) -> Series:
        steps = series.axis.steps
        unsuitable = ((steps >= DAY) & (self.step < DAY)) | (not self.takes_step(steps.min()))
        if not unsuitable.any():
            return series
        return replace(series, values=np.where(series.per_row(unsuitable), np.nan, series.values))

    def where_suitable(self, series: Series) -> Series:
        """Blank the stations that would be refused alone, and days in place of hours."""
        if series.axis.unit != "second":
            return series
        if not (is_network(series) and works_by_record(series)):
            return self._without_other_steps(series)
        return by_own_steps(series, self._without_other_steps)


_AIR = "air_temperature"
_RAIN = "thickness_of_rainfall_amount rainfall_amount rainfall_flux rainfall_rate"
_PRECIP = (
    "lwe_thickness_of_precipitation_amount precipitation_amount precipitation_flux "
    "lwe_precipitation_rate"
)
_SNOWFALL = (
    "lwe_thickness_of_snowfall_amount snowfall_amount snowfall_flux solid_precipitation_flux "
    "lwe_snowfall_rate"
)
_PACK = "surface_snow_amount lwe_thickness_of_surface_snow_amount"
_ANY = "mean point maximum"

ROLES = {
    "temperature": Role("hourly temperature", "degC", _AIR, HOUR),
    "wet_bulb": Role("hourly wet-bulb temperature", "degC", "wet_bulb_temperature", HOUR),
    "relative_humidity": Role("hourly humidity", "%", "relative_humidity", HOUR),
    "dew_point": Role("hourly dew point", "degC", "dew_point_temperature", HOUR),
    "specific_humidity": Role("hourly specific humidity", "1", "specific_humidity", HOUR),
    "pressure": Role("hourly station pressure", "Pa", "surface_air_pressure", HOUR),
    "wind_speed": Role("hourly mean wind speed (not gusts)", "m s-1", "wind_speed", HOUR, False),
    "gust": Role("daily or hourly peak gusts", "m s-1", "wind_speed_of_gust", DAY, True, _ANY),
    "hourly_rain": Role("hourly rain or precipitation", "mm", f"{_RAIN} {_PRECIP}", HOUR, False),
    "short_rain": Role("rain every 15 minutes or less, or an IDF file", "mm", _RAIN, QUARTER_HOUR),
    "tmean": Role("daily mean temperature", "degC", _AIR, DAY, False, "mean"),
    "tmax": Role("daily maximum temperature", "degC", _AIR, DAY, False, "maximum"),
    "tmin": Role("daily minimum temperature", "degC", _AIR, DAY, False, "minimum"),
    "rain": Role("daily rain (not total precipitation)", "mm", _RAIN, DAY),
    "precip": Role("daily precipitation", "mm", _PRECIP, DAY),
    "snowfall": Role("daily snowfall as water", "mm", _SNOWFALL, DAY),
    "snow_depth": Role("daily snow depth", "m", "surface_snow_thickness", DAY, True, _ANY),
    "snow_mass": Role("daily mass of snow on the ground", "mm", _PACK, DAY, True, _ANY),
}  # fmt: skip


def _method(array: xr.DataArray) -> str:
    """What each step's value is of its interval.

    Real files label daily maxima as means, or not at all, so any word of an extreme decides.
    """
    stated = re.findall(r"time: +(\w+)", str(array.attrs.get("cell_methods", "")))
    words = f"{' '.join(stated)} {array.name} {array.attrs.get('long_name', '')}".lower()
    if "sum" not in stated:
        for extreme, spellings in (
            ("maximum", r"max|\btx\b|\bmx2t|highest"),
            ("minimum", r"min(imum|\b|_)|\btn\b|\bmn2t|lowest"),
        ):
            if re.search(spellings, re.sub(r"\d+[ _-]?min", "", words)):
                return extreme
    return str(stated[0]) if stated else "mean"


def converted(series: Series, target: str) -> Series:
    """The series in these units. A millimetre of water is a kilogram on a square metre."""
    if not str(series.frame.units or "").strip():
        raise XmscError(
            f"{series.frame.name!r} has no units. Give it a units attribute, or use --units."
        )
    try:
        if target == "mm" and series.axis.unit != "year":
            series = amounts(series)
        units = str(series.frame.units)
        by_mass = target == "mm" and same_kind(units, "kg m-2")
        return series.in_units(target, *conversion(units, "kg m-2" if by_mass else target))
    except XmscError as error:
        raise XmscError(f"{series.frame.name!r}: {error}") from None


def _step_text(series: Series) -> str:
    in_seconds = series.axis.unit == "second"
    return duration_text(finest_step(series)) if in_seconds else series.axis.step_text


def _own(block: Array, *_: Array) -> Array:
    return block


def _side_by_side(series: Series, others: Iterable[Series]) -> Series:
    """Tie each chunk to the same chunk of like variables, so that dask reads them together.

    Else it may read all of the wind for one value, and hold it for another that also needs rain.
    """
    values = series.values
    if not is_lazy(values):
        return series
    lazy = {other.values.name: other.values for other in others if is_lazy(other.values)}
    alike = [
        each for name, each in lazy.items() if name != values.name and each.chunks == values.chunks
    ]
    if not alike:
        return series
    return replace(series, values=values.map_blocks(_own, *alike, meta=values._meta))


class Inputs:
    """The variables of several datasets, by role."""

    def __init__(
        self, arrays: Sequence[xr.DataArray], given: Mapping[str, str], options: SeriesOptions
    ) -> None:
        self.arrays = arrays
        self.given = dict(given)
        self.options = options
        self._series: dict[int, Series] = {}  # By place among the arrays.
        self._chosen: dict[str, Series | None] = {}  # By role.
        for role, name in given.items():
            require_choice("role in inputs", role, ROLES)
            require_choice("variable", name, [array.name for array in arrays])
        for role in given:
            self.find(role)

    def _could_be(self, role: str, array: xr.DataArray) -> bool:
        if role not in self.given:
            return ROLES[role].describes(array)
        if array.name != self.given[role]:
            return False
        gust = "gust" in str(array.attrs.get("standard_name")) or _method(array) == "maximum"
        if role == "wind_speed" and gust:
            raise XmscError(
                f"{array.name!r} holds gusts or maxima, which are not hourly mean winds. For "
                f"gusts, pass inputs={{'gust': {array.name!r}}} and gust_factor."
            )
        return True

    def _established(self, array: xr.DataArray) -> Series:
        """A list of wet steps says nothing of the wind or the warmth of the others."""
        options = self.options.copy()
        if not is_named_precipitation(array.name, array.attrs):
            options.pop("absent", None)
            options.pop("accumulated", None)
        return establish(array, options, adds_up=True)

    def _candidates(self, role: str) -> list[Series]:
        places = [place for place, array in enumerate(self.arrays) if self._could_be(role, array)]
        for place in places:
            if place not in self._series:
                self._series[place] = self._established(self.arrays[place])
        return [self._series[place] for place in places]

    def _choose(self, role: str) -> Series | None:
        wanted = ROLES[role]
        names = wanted.standard_names.split()
        candidates = self._candidates(role)
        found = [series for series in candidates if wanted.suits(series)]
        if not found and role in self.given:
            raise XmscError(
                f"inputs[{role!r}] must be {wanted.title}, and {self.given[role]!r} has steps of "
                f"{_step_text(candidates[0])}."
            )

        def rank(series: Series) -> tuple[bool, int, int]:
            name = str(series.frame.attrs.get("standard_name"))
            return (
                series.axis.unit != "year",
                -series.axis.step,
                names.index(name) if name in names else 0,
            )

        best = [series for series in found if rank(series) == min(map(rank, found))]
        if len(best) > 1:
            raise XmscError(
                f"Each of {listed(series.frame.name for series in best)} could be the "
                f"{wanted.title}. Choose with inputs={{{role!r}: {best[0].frame.name!r}}}, or give "
                "only one."
            )
        return best[0] if best else None

    def find(self, role: str) -> Series | None:
        if role not in self._chosen:
            self._chosen[role] = self._choose(role)
        return self._chosen[role]

    def may_have(self, role: str) -> bool:
        """By the attributes alone, so that a fault in an input that is not used stops nothing."""
        return any(self._could_be(role, array) for array in self.arrays)

    def has(self, *roles: str) -> bool:
        return all(self.find(role) is not None for role in roles)

    def require(self, *roles: str) -> list[str]:
        if absent := [role for role in roles if not self.has(role)]:
            raise LackingError(", ".join(ROLES[role].title for role in absent))
        return list(roles)

    def in_given_order(self, roles: Iterable[str]) -> list[Series]:
        """The inputs in these roles, in the order of the user's datasets."""
        chosen = [self.find(role) for role in roles]
        ordered = [self._series[place] for place in sorted(self._series)]
        return [series for series in ordered if any(series is each for each in chosen)]

    def prepared(self, roles: Iterable[str]) -> dict[str, Series]:
        """These inputs in their roles' units, with their flags not yet applied."""
        found = {role: series for role in roles if (series := self.find(role)) is not None}
        return {
            role: converted(
                ROLES[role].where_suitable(_side_by_side(series, found.values())), ROLES[role].units
            )
            for role, series in found.items()
        }
