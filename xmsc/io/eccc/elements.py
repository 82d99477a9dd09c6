"""What each of ECCC's variables is, and what its flags mean."""
# ruff: noqa: E501 (the table reads best with one line for each element)

from dataclasses import dataclass
from typing import Any

import numpy as np

from xmsc.series.series import NOT_IN_TOTALS, NOT_SINGLE
from xmsc.stats.arrays import Array

SOURCE = "Environment and Climate Change Canada"
CALM, FALSE_ZERO = "<", "Z"  # Our own flags, for a gust under the threshold and for a dead sensor.


@dataclass(frozen=True)
class Element:
    long_name: str
    units: str
    standard_name: str
    method: str
    headings: str  # In English, French and GeoMet's spelling, as `key_of` gives them.
    number: int | None = None  # In the archive, whose DLY files and databases use it.
    scale: float = 0.1  # Of the archive's integers.

    @property
    def attrs(self) -> dict[str, Any]:
        return {
            "long_name": self.long_name,
            "units": self.units,
            "standard_name": self.standard_name,
            "cell_methods": f"time: {self.method}",
        }


_AIR = "air_temperature"
_RAIN, _SNOW = "thickness_of_rainfall_amount", "thickness_of_snowfall_amount"
_PRECIP, _DEPTH = "lwe_thickness_of_precipitation_amount", "surface_snow_thickness"
_GUST = "wind_speed_of_gust"

# fmt: off
ELEMENTS: dict[str, dict[str, Element]] = {
    "daily": {
        "tmax": Element("daily maximum temperature", "degC", _AIR, "maximum", "maxtemp tempmax maxtemperature", 1),
        "tmin": Element("daily minimum temperature", "degC", _AIR, "minimum", "mintemp tempmin mintemperature", 2),
        "tmean": Element("daily mean temperature", "degC", _AIR, "mean", "meantemp tempmoy meantemperature", 3),
        "rain": Element("daily rain", "mm", _RAIN, "sum", "totalrain pluietot", 10),
        "snow": Element("daily snowfall", "cm", _SNOW, "sum", "totalsnow neigetot", 11),
        "precip": Element("daily precipitation", "mm", _PRECIP, "sum", "totalprecip preciptot totalprecipitation", 12),
        "snow_depth": Element("snow depth", "cm", _DEPTH, "point", "snowongrnd neigeausol snowonground", 13, 1),
        "snow_water": Element("daily snowfall as water", "mm", f"lwe_{_SNOW}", "sum", ""),
        "gust": Element("daily maximum gust", "km/h", _GUST, "maximum", "spdofmaxgust vitrafmax speedmaxgust", 24, 1),
    },
    "hourly": {
        "temperature": Element("temperature", "degC", _AIR, "point", "temp", 78),
        "dew_point": Element("dew point", "degC", "dew_point_temperature", "point", "dewpointtemp pointderosee"),
        "wet_bulb": Element("wet-bulb temperature", "degC", "wet_bulb_temperature", "point", "wetbulbtemp", 79),
        "relative_humidity": Element("relative humidity", "%", "relative_humidity", "point", "relhum humrel relativehumidity"),
        "wind_speed": Element("wind speed", "km/h", "wind_speed", "point", "windspd vitduvent windspeed"),
        "pressure": Element("station pressure", "kPa", "surface_air_pressure", "point", "stnpress pressionalastation stationpressure"),
        "precip": Element("hourly precipitation", "mm", _PRECIP, "sum", "precipamount hauteurdeprecip"),
    },
    "monthly": {
        "tmax": Element("highest temperature of the month", "degC", _AIR, "maximum", "extrmaxtemp"),
        "tmin": Element("lowest temperature of the month", "degC", _AIR, "minimum", "extrmintemp"),
        "tmean": Element("monthly mean temperature", "degC", _AIR, "mean", "meantemp tempmoy"),
        "mean_tmax": Element("monthly mean of daily maxima", "degC", _AIR, "mean", "meanmaxtemp"),
        "mean_tmin": Element("monthly mean of daily minima", "degC", _AIR, "mean", "meanmintemp"),
        "rain": Element("monthly rain", "mm", _RAIN, "sum", "totalrain pluietot"),
        "snow": Element("monthly snowfall", "cm", _SNOW, "sum", "totalsnow neigetot"),
        "precip": Element("monthly precipitation", "mm", _PRECIP, "sum", "totalprecip preciptot"),
        "last_snow_depth": Element("snow depth on the month's last day", "cm", _DEPTH, "point", "snowgrndlastday"),
        "gust": Element("monthly maximum gust", "km/h", _GUST, "maximum", "spdofmaxgust vitrafmax"),
    },
}
# fmt: on


def attributes(kind: str) -> dict[str, dict[str, Any]]:
    """Those of each variable of this kind, and of its flags."""
    rules = {NOT_SINGLE: "A F C L", NOT_IN_TOTALS: "I ^"}
    elements = ELEMENTS[kind]
    flags = {
        f"{name}_flag": {"long_name": f"flag of {element.long_name}", **rules}
        for name, element in elements.items()
    }
    return flags | {
        name: element.attrs | {"ancillary_variables": f"{name}_flag"}
        for name, element in elements.items()
    }


def honour_flags(values: Array, flags: Array) -> Array:
    """A trace is an observed zero, and a number flagged as missing is a placeholder."""
    values = np.where((flags == "T") & np.isnan(values), 0, values)
    return np.where(flags == "M", np.nan, values)
