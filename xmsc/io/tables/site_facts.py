"""The numbers in a table's latitudes, longitudes and elevations, as their headings mean them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from xmsc.errors import XmscError
from xmsc.io.angles import degrees_in
from xmsc.io.numbers import decimal_mark, to_number
from xmsc.io.tables.names import words_of
from xmsc.io.tables.values import Codes
from xmsc.series.elevation_names import metres_in
from xmsc.stats.arrays import Array
from xmsc.stats.codes import has_usual_form

# The words for the negative side, and those which show that a heading only explains the signs.
_NEGATIVE = {
    "lat": {"s", "south", "sud", "sur", "sul"},
    "lon": {"w", "west", "ouest", "oeste", "ovest"},
}
_OF_BOTH_SIDES = {"n", "north", "e", "east", "negative", "neg", "minus", "m"}
_WITH_UNIT = re.compile(r"(.*\d)\s*(\D+)")
_PRIMES = str.maketrans("\u2032\u2033", "'\"")
_LONG_CODE = 999  # No position is so large, and no land so low in metres or feet.


def _angle(text: str) -> float:
    """A position has no thousands, so its mark is the decimal one."""
    try:
        return to_number(text)
    except ValueError:
        tidy = re.sub(r"(?<![a-z])[nsew]$", lambda side: side[0].upper(), text.translate(_PRIMES))
        degrees = degrees_in(tidy, whole=True)
        if degrees is None:
            raise
        return degrees


def _counts_negatively(fact: str, heading: str) -> bool:
    """As under "Latitude (°S)" or "lon_W"."""
    words = set(words_of(heading.replace("°", " ").replace("º", " ")))
    is_ouest = "o" in words and not words.isdisjoint({"longitude", "longitud"})
    names_side = is_ouest or not words.isdisjoint(_NEGATIVE[fact])
    return (
        names_side
        and words.isdisjoint(_OF_BOTH_SIDES)
        and not re.search(r"[-\u2212] ?[=)]", heading)
    )


def _angles(fact: str, heading: str, texts: Sequence[str], codes: Codes) -> tuple[Array, Array]:
    values = np.full(len(texts), np.nan)
    unread = np.zeros(len(texts), bool)
    for n, text in enumerate(texts):
        try:
            values[n] = math.nan if codes.covers(text) else _angle(text)
        except ValueError:
            unread[n] = True
    is_code = has_usual_form(values) & (np.abs(values) >= _LONG_CODE)
    values[is_code | np.isin(values, codes.numbers)] = np.nan
    if _counts_negatively(fact, heading):
        is_bare = np.array([not re.search(r"(?i)^[nsew]|[nsew]$|th$|st$", text) for text in texts])
        if (values[is_bare] > 0).any():  # If none is, they have their signs already.
            values[is_bare] *= -1
            values[values < -180] += 360 * (fact == "lon")
    return values, unread


def _height(text: str, decimal: str) -> tuple[float, float | None]:
    """The number, and the metres in the cell's own unit if it has one."""
    try:
        return to_number(text, decimal), None
    except ValueError:
        with_unit = _WITH_UNIT.fullmatch(text)
        if with_unit is None or (metres := metres_in(with_unit[2])) is None:
            raise
        return to_number(with_unit[1], decimal), metres


def _elevations(
    heading: str, texts: Sequence[str], codes: Codes, decimal: str
) -> tuple[Array, Array]:
    stated = metres_in(heading, after_name=True) or 1.0
    values = np.full(len(texts), np.nan)
    unread = np.zeros(len(texts), bool)
    for n, text in enumerate(texts):
        if codes.covers(text):
            continue
        try:
            number, own = _height(text, decimal)
        except (ValueError, XmscError):
            unread[n] = True
            continue
        if number > -_LONG_CODE and number not in codes.numbers:
            values[n] = number * (own or stated)
    return values, unread


def fact_numbers(
    fact: str, heading: str, texts: Sequence[str], codes: Codes, decimal: str | None = None
) -> tuple[Array, Array]:
    """In degrees north, degrees east or metres; and which of the texts could not be read."""
    if fact == "elevation":
        return _elevations(heading, texts, codes, decimal_mark(texts) or decimal or ".")
    return _angles(fact, heading, texts, codes)
