"""The names, units and CF attributes that station records take, whoever published them."""

from dataclasses import dataclass
from typing import Literal, get_args

from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE

Step = Literal["hourly", "daily", "monthly"]
# The kind "idf" is annual maxima of rain over several durations.
Kind = Literal["daily", "hourly", "monthly", "idf"]
Attrs = dict[str, str]

KINDS: tuple[Kind, ...] = get_args(Kind)
STEPS: dict[str, str] = {"hourly": "h", "daily": "D", "monthly": "M"}  # In numpy's units.

# Flags that xmsc itself gives to gusts.
CALM = "<"  # Under the threshold of reporting.
FALSE_ZERO = "Z"  # From a dead sensor.


@dataclass(frozen=True)
class Variable:
    long_name: str
    units: str
    standard_name: str
    cell_method: Literal["point", "mean", "sum", "maximum", "minimum"]


@dataclass(frozen=True)
class FlagRules:
    """The letters of those flags that change how a value is used."""

    not_single: tuple[str, ...] = ()  # It counts in totals, but is not the value of one step.
    not_in_totals: tuple[str, ...] = ()  # It counts as a maximum, but not in totals.


_AIR = "air_temperature"
_RAIN = "thickness_of_rainfall_amount"
_SNOW = "thickness_of_snowfall_amount"
_PRECIP = "lwe_thickness_of_precipitation_amount"
_DEPTH = "surface_snow_thickness"
_GUST = "wind_speed_of_gust"

VARIABLES: dict[Step, dict[str, Variable]] = {
    "daily": {
        "tmax": Variable("daily maximum temperature", "degC", _AIR, "maximum"),
        "tmin": Variable("daily minimum temperature", "degC", _AIR, "minimum"),
        "tmean": Variable("daily mean temperature", "degC", _AIR, "mean"),
        "rain": Variable("daily rain", "mm", _RAIN, "sum"),
        "snow": Variable("daily snowfall", "cm", _SNOW, "sum"),
        "precip": Variable("daily precipitation", "mm", _PRECIP, "sum"),
        "snow_depth": Variable("snow depth", "cm", _DEPTH, "point"),
        "snow_water": Variable("daily snowfall as water", "mm", f"lwe_{_SNOW}", "sum"),
        "gust": Variable("daily maximum gust", "km/h", _GUST, "maximum"),
    },
    "hourly": {
        "temperature": Variable("temperature", "degC", _AIR, "point"),
        "dew_point": Variable("dew point", "degC", "dew_point_temperature", "point"),
        "wet_bulb": Variable("wet-bulb temperature", "degC", "wet_bulb_temperature", "point"),
        "relative_humidity": Variable("relative humidity", "%", "relative_humidity", "point"),
        "wind_speed": Variable("wind speed", "km/h", "wind_speed", "point"),
        "pressure": Variable("station pressure", "kPa", "surface_air_pressure", "point"),
        "precip": Variable("hourly precipitation", "mm", _PRECIP, "sum"),
    },
    "monthly": {
        "tmax": Variable("highest temperature of the month", "degC", _AIR, "maximum"),
        "tmin": Variable("lowest temperature of the month", "degC", _AIR, "minimum"),
        "tmean": Variable("monthly mean temperature", "degC", _AIR, "mean"),
        "mean_tmax": Variable("monthly mean of daily maxima", "degC", _AIR, "mean"),
        "mean_tmin": Variable("monthly mean of daily minima", "degC", _AIR, "mean"),
        "rain": Variable("monthly rain", "mm", _RAIN, "sum"),
        "snow": Variable("monthly snowfall", "cm", _SNOW, "sum"),
        "precip": Variable("monthly precipitation", "mm", _PRECIP, "sum"),
        "last_snow_depth": Variable("snow depth on the month's last day", "cm", _DEPTH, "point"),
        "gust": Variable("monthly maximum gust", "km/h", _GUST, "maximum"),
    },
}

IDF_RAIN_ATTRS: Attrs = {
    "long_name": "annual maximum rain",
    "units": "mm",
    "standard_name": _RAIN,
    "cell_methods": "year: maximum",
}


def cf_attributes(step: Step, rules: FlagRules) -> dict[str, Attrs]:
    """Those of each variable at this step, and of each `<name>_flag`."""
    attrs = {}
    for name, variable in VARIABLES[step].items():
        attrs[name] = {
            "long_name": variable.long_name,
            "units": variable.units,
            "standard_name": variable.standard_name,
            "cell_methods": f"time: {variable.cell_method}",
            "ancillary_variables": f"{name}_flag",
        }
        attrs[f"{name}_flag"] = {
            "long_name": f"flag of {variable.long_name}",
            NOT_SINGLE: " ".join(rules.not_single),
            NOT_IN_TOTALS: " ".join(rules.not_in_totals),
        }
    return attrs
