"""Read a unit from its text, as UDUNITS and weather files spell it.

Where UDUNITS departs from what a writer plainly means, the writer is followed: "mm/3h" is
millimetres in three hours. Text that can be meant in two ways, such as "kg/m2 s", is not read.
"""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache

from xmsc.series.unit_words import (
    ABBREVIATIONS,
    AMBIGUOUS,
    BASE_UNITS,
    CASE_MATTERS,
    PHRASES,
    WORDS,
    Word,
)

_LOOKALIKES = str.maketrans("º˚−–·⋅×_", "°°--*** ")
_SUPERSCRIPTS = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_POWER_OF_TEN = re.compile(r"10(?:\^|(?=-))(-?\d\d?)")
_NUMBER = re.compile(r"\d+/[1-9]\d*(?![\d.a-z])|(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", re.I)
_TERM = re.compile(
    r"""\ ?(?P<joint>[/*.-]?)\ ?
    (?: \( (?P<group>[^()]+) \)
      | (?: (?P<count>[1-9]\d*(?:\.\d+)?|0\.\d*[1-9]) (?P<gap>[ -]?) )? (?P<word>[^\W\d]+|%|°) )
    (?P<power>-?[1-4](?!\d))?""",
    re.VERBOSE,
)


class _UnreadableError(Exception):
    pass


@dataclass(frozen=True)
class Unit:
    """A multiple of a product of the base units. Spellings of one unit are equal."""

    size: Fraction = Fraction(1)
    powers: tuple[int, ...] = (0,) * len(BASE_UNITS)
    zero: Fraction | None = None  # Of a scale of temperature, in kelvins.
    symbols: tuple[str, ...] = field(default=(), compare=False)  # Of its words, in order.

    def power_of(self, base: str) -> int:
        return self.powers[BASE_UNITS.index(base)]

    def times(self, other: "Unit", power: int) -> "Unit":
        """In a product, a degree is a difference of temperature, and has no zero."""
        powers = zip(self.powers, other.powers, strict=True)
        is_alone = not self.symbols and power == 1
        return Unit(
            size=self.size * other.size**power,
            powers=tuple(own + power * others for own, others in powers),
            zero=other.zero if is_alone else None,
            symbols=self.symbols + other.symbols,
        )


def _spellings() -> dict[str, Word]:
    found = {}
    for word in WORDS:
        names = word.names.split()
        for spelling in [*word.symbols.split(), *names, *(f"{name}s" for name in names)]:
            found[spelling if spelling in CASE_MATTERS else spelling.lower()] = word
    return found


_SPELLINGS = _spellings()


def _of_word(text: str) -> Unit:
    if text.lower() in ABBREVIATIONS:
        return _product(ABBREVIATIONS[text.lower()])
    word = _SPELLINGS.get(text) or _SPELLINGS.get(text.lower())
    if word is None:
        raise _UnreadableError
    symbol = word.symbols.split()[0]
    if symbol in BASE_UNITS:
        unit = Unit(powers=tuple(int(base == symbol) for base in BASE_UNITS))
    else:
        unit = _product(word.definition)
    return replace(unit, zero=None if word.zero is None else Fraction(word.zero), symbols=(symbol,))


def _leading_number(text: str) -> tuple[Fraction, str]:
    """The factor of "0.1 mm", "1/10 mm" or "10^-3 m", and the rest."""
    if found := _POWER_OF_TEN.match(text):
        return Fraction(10) ** int(found[1]), text[found.end() :]
    if found := _NUMBER.match(text):
        return Fraction(found[0]), text[found.end() :]
    return Fraction(1), text


def _of_term(term: re.Match[str]) -> Unit:
    if term["group"]:
        return _product(term["group"].strip())
    unit = _of_word(term["word"])
    if not term["count"]:
        return unit
    # Within a unit, a number can only be the length of a period, as in mm/3h.
    stands_apart = term["gap"] and term["joint"] != "/"
    if unit.powers != _of_word("s").powers or stands_apart:
        raise _UnreadableError
    return replace(unit, size=unit.size * Fraction(term["count"]))


def _product(text: str) -> Unit:
    number, rest = _leading_number(text)
    if not number:
        raise _UnreadableError
    unit = Unit(number)
    has_divided = False
    while rest:
        term = _TERM.match(rest)
        if term is None:
            raise _UnreadableError
        power = int(term["power"] or 1)
        divides = term["joint"] == "/"
        # Neither "kg/m2 s" nor "m/s-1" is meant as it is written.
        if (has_divided and not divides and power > 0) or (divides and power < 0):
            raise _UnreadableError
        has_divided |= divides
        unit = unit.times(_of_term(term), -power if divides else power)
        rest = rest[term.end() :]
    return unit


def _plainly(text: str) -> str:
    """The text with one way to write each power, degree and phrase."""
    text = _SUPERSCRIPTS.sub(r"^\g<0>", text).translate(_LOOKALIKES)
    text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    text = " ".join(text.split())
    for pattern, replacement in PHRASES:
        text = re.sub(pattern, replacement, text, flags=re.IGNORECASE)
    return " ".join(text.split())


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    """None if the text is not known, or can be meant in two ways."""
    plain = _plainly(text)
    if re.search(AMBIGUOUS, plain):
        return None
    try:
        return _product(plain)
    except _UnreadableError:
        return None
