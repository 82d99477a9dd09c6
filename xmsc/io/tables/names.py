"""What a heading says: a name and a unit, and whether the column is weather at all."""

import re

from xmsc.io.spelling import key_of, plain
from xmsc.series.units import is_known

# Headings, as `key_of` gives them.
STATION = (
    "station", "stationid", "stn", "staid", "climateid", "site", "siteid", "id", "location",
    "stationsid", "stationno", "stationnumber", "stationcode", "stnid", "stid", "siteno",
    "sitenumber", "sitecode", "locationid", "gaugeid", "gageid", "estacion",
    "estacao", "estacaocodigo", "stazione", "numposte", "indicativo",
)  # fmt: skip
SITE = {
    "station_name": ("stationname", "name", "sitename"),
    "lat": ("lat", "latitude", "latitud", "latitudine", "breite", "breitengrad"),
    "lon": ("lon", "longitude", "long", "lng", "longitud", "longitudine", "lange", "langengrad"),
    "elevation": ("elevation", "elev", "altitude", "alt", "elevationm", "altitud", "alti"),
}
ID_OR_NAME = (*STATION, *SITE["station_name"])

_QUANTITY = re.compile(
    r"rain|prec|pr$|snow|wind|gust|temp|t(as|m|x|n)|level|flow|discharge|speed|value|pressure|pluie"
)
_FALLS = re.compile(
    r"rain|pre?ci?p|snow|plu[iv]|lluvia|chuva|piogg|nieder|neerslag|regen|^(rr|pp?t?)$"
)
# A heading that starts or ends with one of these words is of an ID, a flag or a tally.
_NOT_WEATHER = re.compile(
    r"ids?|code|codigo|no|nr|num|number|numero|souid|wban|usaf|wmo|objectid|fid|serial|rank|\w*flags?|flg"
    r"|qc|qa|qn|qf|quality|qualite|qualitaet|kvalitet|calidad|status|attributes|remarks?|comments?"
)
# These are words of names too, as in "Source Lake" or "Record High".
_NOT_WEATHER_AT_END = re.compile(
    r"cd|qual|source|ind|record|symbol|sym|indicator|consistencia|count|completeness|notes?"
)
_FACTOR = r"x?(?:10+|0[.,]0*1|1/10+)(?:x|ths?)?|tenths?|hundredths?|thousands?|per|x|of"
LONGEST_HEADING = 200
_ROW_COUNTER = re.compile(r"(unnamed\d*|index|row(id|names?)?|sl?no|srno)?")
_ABOUT_THE_RECORD = re.compile(
    r"periodoverwhich|daysofaccumulation|returnperiod|utcoffset|timezone"
)
# What a hand calculation adds beside the maxima.
_PLOTTING_POSITION = re.compile(
    r"m ?/ ?\(?n|^tr?\b.*(years?|yrs?|anos|ans)|^tr$|f\(x\)|variate|probab|exceedance|plotting"
    r"|weibull|gringorten|recurrence|retorno|retour|^\(?x ?- ?x"
)
_UNIT_SUFFIXES = {
    "mm": "mm", "cm": "cm", "kmh": "km/h", "kph": "km/h", "mph": "mph", "kpa": "kPa", "hpa": "hPa",
    "degc": "degC", "degf": "degF", "mps": "m/s", "kt": "knots", "kts": "knots", "knots": "knots",
    "cfs": "ft3/s", "m3s": "m3/s", "cumecs": "m3/s", "inches": "in", "inch": "in", "ft": "ft",
    "mmh": "mm/h", "mmhr": "mm/h", "mmph": "mm/h",
}  # fmt: skip
_BRACKETS = str.maketrans("\uff08\uff09", "()")  # Those of East Asian keyboards.
_UNITS_IN_NAMES = {"sknt": "knots"}


def words_of(heading: str) -> list[str]:
    """In lower case, as they are parted by spaces, marks, digits or capitals."""
    return re.findall("[a-z]+|[0-9]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def unit_in(text: str) -> str | None:
    """The unit that this text is, with or without brackets."""
    unit = re.sub(r"^in (?=\S)", "", re.sub(r"^[(\[](.*)[)\]]$", r"\1", text.strip()).strip())
    has_letters = bool(re.search(r"[^\W\d]|[%°]", unit))
    if has_letters and len(unit) < 40 and is_known(unit):
        return unit.replace("°C", "degC")
    return None


def _unit_at_end(heading: str) -> str | None:
    """As in "rain_mm", "Rain in mm" or "Q m3/s"."""
    *before, last = re.split(r"[_ ]+", heading.strip("_ "))
    if not before or re.fullmatch(_FACTOR, before[-1].lower()):
        return None
    if before[-1].lower() in _UNIT_SUFFIXES or "/" in before[-1]:  # Which of two is it?
        return None
    if re.search("[/°]", last) and not last[0].isdigit():
        return unit_in(last)
    if last.lower() == "in" and is_named_as_falling(heading):
        return "in"
    if last == "m" and re.search("level|height|depth|stage|^hs", key_of(before[-1])):
        return "m"
    is_height = last.lower() in ("cm", "ft") and before[-1].isdigit()  # As in "soil 10 cm".
    return None if is_height else _UNIT_SUFFIXES.get(last.lower())


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """As in "rain (mm)" or "rain_mm". The second keeps its whole name."""
    if len(heading) > LONGEST_HEADING:
        return heading, None
    bracketed = re.fullmatch(r"(.+?)\s*[(\[]([^\[]+)[)\]]", heading.translate(_BRACKETS))
    if bracketed is None:
        return heading, _UNITS_IN_NAMES.get(heading.lower()) or _unit_at_end(heading)
    name, inside = bracketed.groups()
    if ")" in inside and "(" not in inside.partition(")")[0]:  # As in "wind (10 m) (m/s)".
        name, _, inside = heading[:-1].rpartition("(")
    is_height_or_duration = re.fullmatch(r"[1-9]\d* ?(m|ft|h|hr|min|days?)", inside)
    if unit_in(inside) and not is_height_or_duration:
        has_factor = inside[0].isdigit()  # Then the name keeps it, as in "flow (1000 cfs)".
        return heading if has_factor else name.strip(), unit_in(inside)
    if is_known(inside):
        return name.strip(), None
    # A rate that is not known must still be there to refuse totals.
    if re.match(r"(?i)mm|kg|(cm|in)/", inside):
        return name.strip(), inside
    return heading, None


def site_fact(heading: str) -> str | None:
    """Which fact about a site the heading names, if any."""
    key = key_of(re.sub(r"[(\[].*", "", heading))
    return next((fact for fact, keys in SITE.items() if key in keys), None)


def is_named_as_quantity(heading: str) -> bool:
    """Variables are named for what they measure, while stations have IDs or names."""
    return bool(_QUANTITY.search(key_of(heading))) and not re.search(r"\d$", heading)


def is_named_as_falling(heading: str) -> bool:
    return any(_FALLS.search(word) for word in words_of(heading))


def is_row_counter(heading: str) -> bool:
    return heading.isascii() and bool(_ROW_COUNTER.fullmatch(key_of(heading)))


def is_named_as_other_than_weather(heading: str) -> bool:
    """Whether it names an ID, a flag or a tally. "Gauge No. 2" and "ID 5" are stations."""
    name = re.sub(r"[(\[].*", "", heading)
    words = words_of(name)
    if key_of(name) in STATION or _ABOUT_THE_RECORD.search(key_of(name)):
        return True
    if _PLOTTING_POSITION.search(plain(heading[:LONGEST_HEADING])):
        return True
    if not words or name_and_unit(heading)[1] is not None:
        return False
    if words[0] in ("qn", "qc", "flag"):
        return True
    is_numbered = words[-1].isdigit()
    if _NOT_WEATHER.fullmatch(words[0]) and not is_numbered:
        return True
    return bool(_NOT_WEATHER.fullmatch(words[-1]) or _NOT_WEATHER_AT_END.fullmatch(words[-1]))
