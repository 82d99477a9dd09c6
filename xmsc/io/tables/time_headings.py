"""What a heading says of time. The column's content has the last word."""

import re
from functools import lru_cache
from typing import Literal

from xmsc.io.spelling import key_of, plain

Part = Literal["year", "month", "day", "day_of_year", "hour", "minute", "second"]
Kind = Part | Literal["date", "clock", "water_year", "period"]

# Headings, as `key_of` gives them. A period is about time but dates nothing.
_NAMES: dict[Kind, str] = {
    "date": "datetime timestamp date yyyymmdd yyyymmddhh datum dateheure validtime valid dates "
    "fecha fechahora data datahora dataora dato paivamaara pvm messdatum zeitstempel datumzeit "
    "datumtijd yyyymm yyyymmddhhmm yyyymmddhhmmss yyyyddd yymmdd ddmmyyyy mmddyyyy aaaammjj "
    "aaaammjjhh aaaamm jjjjmmtt yearmonth yearmon yearmoda ymd epoch unixtime decimaldate "
    "decimalyear decyear",
    "year": "year years yr yyyy annee annees jahr jahre ano anos anio anni anno anyo "
    "jaar aar rok vuosi aaaa jjjj",
    "water_year": "wateryear wateryr wy wyear hydroyear hydrologicyear hydrologicalyear hydyear "
    "anneehydrologique anohidrologico annoidrologico hydrologischesjahr abflussjahr wasserjahr "
    "hydrologischjaar rokhydrologiczny hydrologickyrok",
    "month": "month months mois monat mes meses mese mesi maand manad maned maaned miesiac "
    "mesic kuukausi mnth mth monthname",
    "day": "day jour tag dia giorno dag dzien den paiva dayofmonth",
    "day_of_year": "doy dayofyear yday yearday julianday julian jday juliandate jourjulien "
    "diajuliano ddd dayno daynumber",
    "hour": "hour heure stunde hora ora uur timme godzina hodina tunti hourending",
    "minute": "minute minuto minuut minut minutt minuta minuutti",
    "second": "second seconde sekunde segundo secondo sekund sekunda",
    "clock": "time hhmm hhmmss hrmn hourminute clock timeofday zeit uhrzeit tijd tid czas cas "
    "klo aika tiempo horario orario",
    "period": "week weekofyear isoweek weekday dayofweek dow season decade dekad pentad quarter "
    "semaine saison woche kw semana settimana stagione trimestre timezone tz utcoffset",
}
# These mean other things too, so they count only beside other parts of a date.
_SHORT_NAMES: dict[Part, str] = {
    "year": "yy y an ar aa jj",
    "month": "mm mo mon m mn kk",
    "day": "dd dy d da dom jj tt gg pv date datum fecha",
    "day_of_year": "jd",
    "hour": "hh hh24 hr h hrs hours std",
    "minute": "mm min mn mi m mins minutes nn",
    "second": "ss sec s secs seconds",
}
_KINDS = {name: kind for kind, names in _NAMES.items() for name in names.split()}
_ZONE_OR_FILLER = re.compile(
    r"utc|gmt|lst|lt|[cemp][sd]t|ces?t|mes?z|local|standard|calendar|obs|observation|the|num|no|\d+"
)
_OF = ("of", "de", "du", "del", "do", "da", "des", "der", "van")
_EXTREME = re.compile(r"(max|min)(imum)?|peak|start|end|begin|event|first|last")


def words_of(heading: str) -> list[str]:
    """Those outside brackets."""
    bare = re.sub(r"(?<=.)[(\[].*", "", heading)
    return re.findall(r"[a-z]+|\d+", plain(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", bare)))


@lru_cache(4096)
def _bare_key(heading: str) -> str:
    """Without a format or a zone: "Time (UTC)" and "local_time" are both "time"."""
    words = words_of(heading)
    if key_of(heading) in _KINDS or (any(map(str.isdigit, words)) and "utc" not in words):
        return key_of(heading)  # With a number, it is a duration such as "1 day".
    return "".join(word for word in words if not _ZONE_OR_FILLER.fullmatch(word))


def kind_of(heading: str) -> Kind | None:
    """What the whole heading plainly names."""
    if re.search(r"(?i)[(\[]\s*(mm|cm|in|inch(es)?|m/s|°\s?[cf])\s*[)\]]", heading):
        has_format = "MM" in heading or _KINDS.get(_bare_key(heading)) in ("month", "minute")
        if not has_format:  # "Year (mm)" is the year's total.
            return None
    return _KINDS.get(_bare_key(heading))


def may_name(heading: str, part: Part) -> bool:
    """Whether it is a short name that the part sometimes has."""
    return _bare_key(heading) in _SHORT_NAMES[part].split()


def kind_mentioned(heading: str) -> Kind | None:
    """What a longer heading is about, as in "date of max", but not in "rain per day"."""
    words = words_of(heading)
    kinds = [_KINDS.get(word) for word in words]
    if len(words) < 2:
        return None
    if words[-1] == "dt" or ("date" in kinds and "data" not in words and "to" not in words):
        return "date"
    if words[-1] == "tm" and _EXTREME.fullmatch(words[0]):
        return "clock"
    if kinds[0] and words[1] in _OF and words[0] not in ("years", "months"):
        return kinds[0]
    for kind in ("clock", "day_of_year", "month", "year"):
        if kind in (kinds[0], kinds[-1]) and any(map(_EXTREME.fullmatch, words)):
            return kinds[0] if kinds[0] == kind else kinds[-1]
    return "year" if kinds[-1] == "year" and "per" not in words else None


def may_be_values(heading: str) -> bool:
    """Whether it is a date's name in one language, and in another that of any numbers."""
    return key_of(heading) in ("data", "dato", "valid")


def is_time_heading(heading: str) -> bool:
    """Whether it names a date, a time or a part of one. "mm" alone could be rain, and does not."""
    return kind_of(heading) is not None or key_of(heading) in ("yy", "mo", "dy", "hh")
