"""Whether a heading or a variable's name is that of an elevation, and the unit that it states."""

import re
import unicodedata

from xmsc.errors import XmscError
from xmsc.series.units import conversion, is_known, same_kind

_NAMES = re.compile(r"elevation|elev|altitude?|alti?|orog|orography")
_HEIGHTS = re.compile(r"height|hgh?t|hohe")
_OWNERS = ("station", "stn", "site", "ground", "surface")
_OF_DEPTHS = {"mm", "cm", "in", "inch", "inches"}  # A height in these is of rain or snow.
_DATUM = r"a?m?sl|s[nl]m|navd|ngvd|cgvd|egm|wgs|ahd|a?od|nh?n|nap|ngf|oh"
_SAYS_DATUM = re.compile(rf"(?:m|ft?)?(?:{_DATUM})|sea|datum")
_FILLER = re.compile(rf"{_DATUM}|above|mean|sea|level|datum|u|uber|en")
_SPELLINGS = {
    "m": re.compile(rf"met(?:er|re|ro)s?|metri|gpm|m(?:{_DATUM})?"),
    "ft": re.compile(rf"feet|foot|pieds?|pi|pies|ft|ft?(?:{_DATUM})"),
}


def _words(text: str) -> list[str]:
    """Without the dots of "a.s.l.", or the year of "NAVD 88"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?<![A-Za-z])['\u2032]", " ft ", text))
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    text = re.sub(r"\b([a-z])\.(?=[a-z]\b)", r"\1", text)
    text = re.sub(r"(navd|ngvd|cgvd|egm|wgs)[ _]?\d+|\bin[ _](?=\w)", r"\1 ", text)
    words = re.findall(r"[a-z]+|\d+", text)
    return words[1:] if words[1:] and words[0] in _OWNERS else words


def _unit(word: str) -> str | None:
    spelled = next((unit for unit, forms in _SPELLINGS.items() if forms.fullmatch(word)), None)
    return spelled or (word if word.isalpha() and is_known(word) and same_kind(word, "m") else None)


def _is_named(heading: str, names: re.Pattern[str]) -> bool:
    words = _words(re.sub(r"[(\[\uff08].*", "", heading))
    if not words or not names.fullmatch(words[0]):
        return False
    return all(_FILLER.fullmatch(word) or _unit(word) for word in words[1:])


def names_height(heading: str) -> bool:
    """As "Height (ft)" does, which may be of the ground, of a mast or of a wave."""
    return _is_named(heading, _HEIGHTS) and _OF_DEPTHS.isdisjoint(_words(heading))


def names_elevation(heading: str) -> bool:
    """As "elev_ft", "Altitude (m a.s.l.)" and "Height above sea level" do."""
    is_above_datum = names_height(heading) and any(map(_SAYS_DATUM.fullmatch, _words(heading)))
    return is_above_datum or _is_named(heading, _NAMES)


def metres_in(words: str, *, after_name: bool = False) -> float | None:
    """The metres in the unit that the words state, or None if they state none."""
    units = {_unit(word) for word in _words(words)[after_name:] if not _FILLER.fullmatch(word)}
    if not units:
        return None
    unit = units.pop()
    if unit is None or units:
        raise XmscError(
            f"The unit of the elevation in {words!r} is not known. Give it in metres or feet, "
            'under a heading such as "elevation (m)" or "elevation (ft)".'
        )
    return float(conversion(unit, "m")[0])
