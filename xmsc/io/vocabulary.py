"""The names, units and CF attributes that station records take, whoever published them."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from xmsc.series.labels import THUNDER, THUNDER_FLAGS
from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE
from xmsc.stats.arrays import Array

Step = Literal["hourly", "daily", "monthly"]
# The kind "idf" is annual maxima of rain over several durations, and "annual" is a peak each year.
Kind = Literal["daily", "hourly", "monthly", "idf", "annual"]
Attrs = dict[str, Any]

KINDS: tuple[Kind, ...] = get_args(Kind)
STEPS: dict[str, str] = {"hourly": "h", "daily": "D", "monthly": "M"}  # In numpy's units.

# The flags of every agency take these letters where they mean the same. They are ECCC's.
TRACE = "T"
ACCUMULATED = "A"  # The total of several steps, on the last of them.
IN_LATER_TOTAL = "F"  # A step whose amount is in such a total.
INCOMPLETE = "I"  # From only part of its step.
ESTIMATED = "E"
# Flags that xmsc itself gives.
FAILED = "Q"  # The agency's checks rejected the value, which is read as missing.
CALM = "<"  # A gust under the threshold of reporting.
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
_FLOW = "water_volume_transport_in_river_channel"
_STAGE = "water_surface_height_above_reference_datum"
_PACK = "lwe_thickness_of_surface_snow_amount"
_GUST_FROM = "wind_gust_from_direction"
_WIND_FROM = "wind_from_direction"

VARIABLES: dict[Step | Literal["annual"], dict[str, Variable]] = {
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
        "gust_direction": Variable("direction of the gust", "degree", _GUST_FROM, "point"),
        "wind_speed": Variable("daily mean wind speed", "km/h", "wind_speed", "mean"),
        "max_wind_speed": Variable("daily maximum sustained wind", "km/h", "wind_speed", "maximum"),
        "wind_direction": Variable("daily mean wind direction", "degree", _WIND_FROM, "mean"),
        "thunder": Variable("whether there was thunder", "1", "", "maximum"),
        "snow_mass": Variable("snow on the ground as water", "mm", _PACK, "point"),
        "flow": Variable("daily mean flow", "m3 s-1", _FLOW, "mean"),
        "water_level": Variable("daily mean water level", "m", _STAGE, "mean"),
    },
    "hourly": {
        "temperature": Variable("temperature", "degC", _AIR, "point"),
        "dew_point": Variable("dew point", "degC", "dew_point_temperature", "point"),
        "wet_bulb": Variable("wet-bulb temperature", "degC", "wet_bulb_temperature", "point"),
        "relative_humidity": Variable("relative humidity", "%", "relative_humidity", "point"),
        "wind_speed": Variable("wind speed", "km/h", "wind_speed", "point"),
        "pressure": Variable("station pressure", "kPa", "surface_air_pressure", "point"),
        "precip": Variable("hourly precipitation", "mm", _PRECIP, "sum"),
        "gust": Variable("hourly maximum gust", "km/h", _GUST, "maximum"),
        "gust_direction": Variable("direction of the gust", "degree", _GUST_FROM, "point"),
        "wind_direction": Variable("wind direction", "degree", _WIND_FROM, "point"),
        "thunder": Variable("whether there was thunder", "1", "", "maximum"),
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
        "gust_direction": Variable("direction of the gust", "degree", _GUST_FROM, "point"),
    },
    "annual": {
        "flow": Variable("annual peak flow", "m3 s-1", _FLOW, "maximum"),
        "water_level": Variable("annual peak water level", "m", _STAGE, "maximum"),
    },
}

IDF_RAIN_ATTRS: Attrs = {
    "long_name": "annual maximum rain",
    "units": "mm",
    "standard_name": _RAIN,
    "cell_methods": "year: maximum",
}


def as_direction(degrees: Array) -> Array:
    """North is 360. A calm's 0 and the codes for a variable wind are no direction."""
    return np.where((degrees > 0) & (degrees <= 360), degrees, np.nan)


def cf_attributes(step: Step | Literal["annual"], rules: FlagRules) -> dict[str, Attrs]:
    """Those of each variable at this step, and of each `<name>_flag`."""
    attrs: dict[str, Attrs] = {}
    for name, variable in VARIABLES[step].items():
        attrs[name] = {
            "long_name": variable.long_name,
            "units": variable.units,
            "standard_name": variable.standard_name,
            "cell_methods": f"time: {variable.cell_method}",
            "ancillary_variables": f"{name}_flag",
        }
        if not variable.standard_name:
            del attrs[name]["standard_name"]
        if name == THUNDER:  # They show that it is no measurement, in a saved file too.
            attrs[name] |= THUNDER_FLAGS
        attrs[f"{name}_flag"] = {
            "long_name": f"flag of {variable.long_name}",
            NOT_SINGLE: " ".join(rules.not_single),
            NOT_IN_TOTALS: " ".join(rules.not_in_totals),
        }
    return attrs
