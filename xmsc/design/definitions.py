"""The climatic design values of the National Building Code of Canada, Appendix C."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xmsc.design import rules, sources
from xmsc.design.site import Site
from xmsc.results.dimensions import YEAR
from xmsc.series.annual import reduce_to_years
from xmsc.stats.arrays import Array
from xmsc.stats.status import Status

NOTICE = "These are estimates from the records. They are not the legal values of the building code."
ValueName: TypeAlias = Literal[
    "january_2_5",
    "january_1",
    "july_dry_2_5",
    "july_wet_2_5",
    "degree_days_18",
    "rain_15_min",
    "rain_one_day",
    "annual_rain",
    "annual_precip",
    "drying_capacity",
    "moisture_index",
    "driving_rain_pressure",
    "snow_load",
    "rain_load",
    "wind_pressure_10",
    "wind_pressure_50",
    "wind_pressure_500",
    "snow_load_1000",
]
Edition: TypeAlias = Literal[2020, 2025]
Rule = Callable[[Site], xr.Dataset]


@dataclass(frozen=True)
class Definition:
    title: str
    units: str
    min_years: int
    decimals: int  # As engineers print it.
    inputs: str  # In words, for the manual.
    needs: Sequence[sources.Source]
    compute: Rule
    in_code: bool = True
    since: Edition = 2020
    caveat: str = ""  # A few words that go wherever the title does.
    note: str = ""  # For the notes of every result that holds the value.

    @property
    def label(self) -> str:
        return f"{self.title} ({self.caveat})" if self.caveat else self.title

    @property
    def rule(self) -> str:
        return " ".join(str(self.compute.__doc__).split())


DEFINITIONS: dict[str, Definition] = {}


def _value(
    title: str,
    units: str,
    *,
    years: int,
    decimals: int,
    inputs: str,
    needs: Sequence[sources.Source],
    in_code: bool = True,
    since: Edition = 2020,
    caveat: str = "",
    note: str = "",
) -> Callable[[Rule], Rule]:
    """Register a value under its function's name. The docstring is its rule."""

    def register(compute: Rule) -> Rule:
        DEFINITIONS[compute.__name__] = Definition(
            title, units, years, decimals, inputs, needs, compute, in_code, since, caveat, note
        )
        return compute

    return register


_HUMID = "hourly temperature, humidity and pressure"
_WIND = "hourly mean wind, or gusts and `gust_factor`"
_SNOW = "daily snow depth and `snow_unit_weight`, or snow mass"
_OF_2025 = (
    "The 1/500 wind pressure and the 1/1000 snow load are the fits of the 1/50 values at those "
    "return periods. They are not derived as the 2025 code's are, and hold no allowance for "
    "future climate unless factors gives one. So far out, heed the interval and the regional check."
)


@_value(
    "January 2.5% temperature",
    "degC",
    years=8,
    decimals=1,
    inputs="hourly temperature",
    needs=[sources.only("temperature")],
)
def january_2_5(site: Site) -> xr.Dataset:
    """The 2.5th percentile of January's hours."""
    return site.january[0]


@_value(
    "January 1% temperature",
    "degC",
    years=8,
    decimals=1,
    inputs="hourly temperature",
    needs=[sources.only("temperature")],
)
def january_1(site: Site) -> xr.Dataset:
    """The 1st percentile of January's hours."""
    return site.january[1]


@_value(
    "July 2.5% dry-bulb temperature",
    "degC",
    years=8,
    decimals=1,
    inputs="hourly temperature",
    needs=[sources.only("temperature")],
)
def july_dry_2_5(site: Site) -> xr.Dataset:
    """The 97.5th percentile of July's hours."""
    return rules.percentiles(site.hours_of("temperature", 7), [0.975])[0]


@_value(
    "July 2.5% wet-bulb temperature",
    "degC",
    years=8,
    decimals=1,
    inputs=f"hourly wet bulb, or {_HUMID}",
    needs=[sources.wet_bulb],
)
def july_wet_2_5(site: Site) -> xr.Dataset:
    """The 97.5th percentile of July's hours."""
    return rules.percentiles(site.wet_bulb(7), [0.975])[0]


@_value(
    "Degree-days below 18 °C",
    "K day",
    years=10,
    decimals=0,
    inputs="daily mean temperature",
    needs=[sources.mean_temperature],
)
def degree_days_18(site: Site) -> xr.Dataset:
    """The yearly sum of max(0, 18 − T), averaged over the years with no day missing."""

    def below_18(mean: Array) -> Array:
        return np.asarray(np.maximum(18 - mean, 0))

    return rules.mean_total(rules.combined(below_18, "K day", site.mean_temperature()))


@_value(
    "15-minute rain, 1/10",
    "mm",
    years=10,
    decimals=1,
    inputs="an IDF file, or rain at steps of 15 minutes or less",
    needs=[sources.only("short_rain")],
)
def rain_15_min(site: Site) -> xr.Dataset:
    """The 10-year Gumbel level of the wettest 15 minutes."""
    return site.gumbel(site.short_rain(15), 10)[0]


@_value("One-day rain, 1/50", "mm", years=10, decimals=1, inputs="daily rain", needs=[sources.rain])
def rain_one_day(site: Site) -> xr.Dataset:
    """The 50-year Gumbel level of the wettest day."""
    return site.gumbel(reduce_to_years(site.rain()), 50)[0]


@_value("Annual rain", "mm", years=10, decimals=0, inputs="daily rain", needs=[sources.rain])
def annual_rain(site: Site) -> xr.Dataset:
    """The yearly total, averaged over the years with no day missing."""
    return site.annual_rain


@_value(
    "Annual total precipitation",
    "mm",
    years=10,
    decimals=0,
    inputs="daily precipitation",
    needs=[sources.only("precip")],
)
def annual_precip(site: Site) -> xr.Dataset:
    """The yearly total, averaged over the years with no day missing."""
    return rules.mean_total(site.input("precip"))


@_value(
    "Drying capacity",
    "kg kg-1",
    years=10,
    decimals=5,
    inputs=_HUMID,
    in_code=False,
    needs=[sources.moist_air],
)
def drying_capacity(site: Site) -> xr.Dataset:
    """The mean of the humidity ratio at saturation less the actual one. Given only on request."""
    return rules.mean_value(site.drying())


@_value(
    "Moisture index",
    "1",
    years=10,
    decimals=2,
    inputs=f"daily rain; {_HUMID}; `lytton_drying`",
    needs=[sources.rain, sources.moist_air, sources.lytton_drying],
)
def moisture_index(site: Site) -> xr.Dataset:
    """√(WI² + (1 − DI)²). WI is annual rain over 1000 mm, and DI drying capacity over Lytton's."""
    rain = site.annual_rain
    drying = drying_capacity(site)
    lytton = site.constants.lytton_drying
    assert lytton is not None  # It is among the needs.
    absent = {"status": Status.NO_DATA.value, "n_years": 0}
    rain, drying = xr.align(rain, drying, join="outer", exclude=[YEAR], fill_value=absent)
    return drying.assign(
        value=np.hypot(rain["value"] / 1000, 1 - drying["value"] / lytton),
        n_years=np.minimum(rain["n_years"], drying["n_years"]),
        status=rain["status"] | drying["status"],
    )


@_value(
    "Driving-rain wind pressure, 1/5",
    "Pa",
    years=10,
    decimals=0,
    inputs="hourly mean wind and rain",
    needs=[sources.only("wind_speed"), sources.driving_rain],
)
def driving_rain_pressure(site: Site) -> xr.Dataset:
    """ρV²/2 of the 5-year Gumbel level of the wind when rain reaches `driving_rain_threshold`."""
    return site.wind_pressure(site.gumbel(reduce_to_years(site.wind_in_rain()), 5)[0], 1)


@_value(
    "Snow load Ss, 1/50",
    "kPa",
    years=10,
    decimals=2,
    inputs=_SNOW,
    needs=[sources.snow_pack],
)
def snow_load(site: Site) -> xr.Dataset:
    """The 50-year Gumbel level of the heaviest pack of each winter."""
    return site.snow_levels[0]


@_value(
    "Rain load Sr, 1/50",
    "kPa",
    years=10,
    decimals=2,
    inputs="daily rain, and those of the snow load",
    needs=[sources.rain, sources.snow_pack],
    caveat="likely too low",
    note=(
        "The rain load is likely too low. It rests on the observed snow pack, where the code's "
        "rests on a modelled one, and is about half the published value at Toronto Pearson (0.21 "
        "against 0.4 kPa). Design with the published value."
    ),
)
def rain_load(site: Site) -> xr.Dataset:
    """The 50-year Gumbel level of one day's rain, each day first capped at the pack's water."""
    return site.gumbel(site.winter_maxima(site.rain_on_snow()), 50)[0]


@_value(
    "Hourly wind pressure, 1/10",
    "kPa",
    years=20,
    decimals=2,
    inputs=_WIND,
    needs=[sources.wind],
)
def wind_pressure_10(site: Site) -> xr.Dataset:
    """ρV²/2 of the 10-year Gumbel level of the speed."""
    return site.wind_pressure(site.wind_levels[0], 1000)


@_value(
    "Hourly wind pressure, 1/50",
    "kPa",
    years=20,
    decimals=2,
    inputs=_WIND,
    needs=[sources.wind],
)
def wind_pressure_50(site: Site) -> xr.Dataset:
    """ρV²/2 of the 50-year Gumbel level of the speed."""
    return site.wind_pressure(site.wind_levels[1], 1000)


@_value(
    "Hourly wind pressure, 1/500",
    "kPa",
    years=20,
    decimals=2,
    inputs=_WIND,
    needs=[sources.wind],
    since=2025,
    note=_OF_2025,
)
def wind_pressure_500(site: Site) -> xr.Dataset:
    """ρV²/2 of the 500-year level of the same fit as the 1/50. Given with `edition=2025`."""
    return site.wind_pressure(site.wind_levels[2], 1000)


@_value(
    "Snow load, 1/1000",
    "kPa",
    years=10,
    decimals=2,
    inputs=_SNOW,
    needs=[sources.snow_pack],
    since=2025,
    note=_OF_2025,
)
def snow_load_1000(site: Site) -> xr.Dataset:
    """The 1000-year level of the same fit as the 1/50. Given with `edition=2025`."""
    return site.snow_levels[1]
