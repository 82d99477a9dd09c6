"""What ECCC calls each variable of the vocabulary, and what its flags mean."""

from dataclasses import dataclass

import numpy as np

from xmsc.io.station_format import Agency
from xmsc.io.vocabulary import FlagRules, Step
from xmsc.stats.arrays import Array

ECCC = Agency(
    name="Environment and Climate Change Canada",
    flag_rules=FlagRules(
        not_single=("A", "F", "C", "L"),  # Accumulated over days, or of uncertain amount.
        not_in_totals=("I", "^"),  # From incomplete data.
    ),
)


@dataclass(frozen=True)
class Element:
    headings: tuple[str, ...]  # In English, French and GeoMet's spelling, as `key_of` gives them.
    number: int | None = None  # In the archive, whose DLY files and databases use it.
    scale: float = 0.1  # Of the archive's integers.


ELEMENTS: dict[Step, dict[str, Element]] = {
    "daily": {
        "tmax": Element(("maxtemp", "tempmax", "maxtemperature"), number=1),
        "tmin": Element(("mintemp", "tempmin", "mintemperature"), number=2),
        "tmean": Element(("meantemp", "tempmoy", "meantemperature"), number=3),
        "rain": Element(("totalrain", "pluietot"), number=10),
        "snow": Element(("totalsnow", "neigetot"), number=11),
        "precip": Element(("totalprecip", "preciptot", "totalprecipitation"), number=12),
        "snow_depth": Element(("snowongrnd", "neigeausol", "snowonground"), number=13, scale=1),
        "gust": Element(("spdofmaxgust", "vitrafmax", "speedmaxgust"), number=24, scale=1),
    },
    "hourly": {
        "temperature": Element(("temp",), number=78),
        "dew_point": Element(("dewpointtemp", "pointderosee")),
        "wet_bulb": Element(("wetbulbtemp",), number=79),
        "relative_humidity": Element(("relhum", "humrel", "relativehumidity")),
        "wind_speed": Element(("windspd", "vitduvent", "windspeed")),
        "pressure": Element(("stnpress", "pressionalastation", "stationpressure")),
        "precip": Element(("precipamount", "hauteurdeprecip")),
    },
    "monthly": {
        "tmax": Element(("extrmaxtemp",)),
        "tmin": Element(("extrmintemp",)),
        "tmean": Element(("meantemp", "tempmoy")),
        "mean_tmax": Element(("meanmaxtemp",)),
        "mean_tmin": Element(("meanmintemp",)),
        "rain": Element(("totalrain", "pluietot")),
        "snow": Element(("totalsnow", "neigetot")),
        "precip": Element(("totalprecip", "preciptot")),
        "last_snow_depth": Element(("snowgrndlastday",)),
        "gust": Element(("spdofmaxgust", "vitrafmax")),
    },
}
# The step and the variable of each of the archive's numbers.
BY_NUMBER: dict[int, tuple[Step, str]] = {
    element.number: (step, name)
    for step, elements in ELEMENTS.items()
    for name, element in elements.items()
    if element.number is not None
}


def honour_flags(values: Array, flags: Array) -> Array:
    """A trace is an observed zero, and a number flagged as missing is a placeholder."""
    values = np.where((flags == "T") & np.isnan(values), 0, values)
    return np.where(flags == "M", np.nan, values)
