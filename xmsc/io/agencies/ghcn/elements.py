"""What GHCN-Daily calls its stations, and each variable of the vocabulary."""

import re

from xmsc.io.station_format import Agency
from xmsc.io.vocabulary import ACCUMULATED, IN_LATER_TOTAL, FlagRules

GHCN = Agency(
    name="NOAA NCEI, Global Historical Climatology Network Daily",
    flag_rules=FlagRules(not_single=(ACCUMULATED, IN_LATER_TOTAL)),
    short_name="GHCN",
)

# A country, a network, and the station's number in that network.
STATION_ID = "[A-Z]{2}[0-9A-Z][-_0-9A-Za-z]{8}"
MISSING = -9999
PRESUMED_ZERO = "P"  # The observer left the day blank. Other agencies' flags do not use the letter.

# The variables that one element gives.
SINGLE = {
    "tmax": "TMAX",
    "tmin": "TMIN",
    "tmean": "TAVG",
    "precip": "PRCP",
    "snow": "SNOW",
    "snow_depth": "SNWD",
    "snow_water": "WESF",
    "snow_mass": "WESD",
    "wind_speed": "AWND",
}
# The element of a variable's totals over several days, and that of their number of days.
MULTIDAY = {"precip": ("MDPR", "DAPR"), "snow": ("MDSF", "DASF")}
GUSTS = {"WSFG": "WDFG", "WSF5": "WDF5", "WSFI": "WDFI"}  # Each with its direction.
SUSTAINED_WINDS = ("WSF2", "WSF1", "WSFM")
THUNDER = "WT03"
WEATHER_TYPES = tuple(f"WT{number:02}" for number in range(1, 23))

# The variable of each element whose unit depends on the file.
MEASURED = {
    **{element: name for name, element in SINGLE.items()},
    **{totals: name for name, (totals, _) in MULTIDAY.items()},
    **dict.fromkeys(GUSTS, "gust"),
    **dict.fromkeys(SUSTAINED_WINDS, "max_wind_speed"),
}
READ = (*MEASURED, *(days for _, days in MULTIDAY.values()), *GUSTS.values(), *WEATHER_TYPES)


def station_id(text: str) -> str | None:
    """Without the prefix that older orders give it. None if it is not an ID of this network."""
    found = re.fullmatch(f"(?:GHCND:)?({STATION_ID})", text.strip())
    return found[1] if found else None
