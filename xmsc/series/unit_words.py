"""Every word that a unit may be written with, in any case unless that matters.

The list is closed. A library that puts any prefix before any unit finds a meaning in almost any
text: "mmph" in milli-miles an hour, "Pas" in pascal seconds, "mb" in millibarns. Words with two
meanings in weather files are left out, such as "nm", "cms", "ms", "ton" and "gal".
"""

import math
from typing import NamedTuple


class Word(NamedTuple):
    symbols: str  # The first stands for all.
    names: str  # These also take a plural s.
    definition: str = ""  # By other words. The base units have none.
    zero: str | None = None  # Of a scale of temperature, in kelvins.


BASE_UNITS = ("m", "kg", "s", "K", "degree")

WORDS = (
    # Length, area and volume
    Word("m", "meter metre"),
    Word("mm", "millimeter millimetre", "0.001 m"),
    Word("cm", "centimeter centimetre", "0.01 m"),
    Word("dm", "decimeter decimetre", "0.1 m"),
    Word("km", "kilometer kilometre", "1000 m"),
    Word("um μm", "micrometer micrometre micron", "1e-6 m"),
    Word("in ins inches", "inch", "25.4 mm"),
    Word("ft feet foot", "", "12 in"),
    Word("yd", "yard", "3 ft"),
    Word("mi", "mile", "5280 ft"),
    Word("nmi", "nmile nauticalmile", "1852 m"),
    Word("ha", "hectare", "10000 m2"),
    Word("acre", "acre", "43560 ft2"),
    Word("L", "liter litre", "0.001 m3"),
    Word("mL", "milliliter millilitre", "0.001 L"),
    Word("ML", "megaliter megalitre", "1e6 L"),
    # Mass
    Word("kg", "kilogram kilogramme"),
    Word("g", "gram gramme", "0.001 kg"),
    Word("mg", "milligram", "0.001 g"),
    Word("ug μg", "microgram", "1e-6 g"),
    Word("tonne", "tonne", "1000 kg"),
    Word("lb lbs", "pound", "0.45359237 kg"),
    # Time
    Word("s", "sec second"),
    Word("min", "min minute", "60 s"),
    Word("h", "hr hour", "60 min"),
    Word("d dy", "day", "24 h"),
    Word("wk", "week", "7 d"),
    Word("month mon mo", "month", "1/12 yr"),
    Word("yr annum", "yr year", "365.25 d"),
    Word("decade", "decade", "10 yr"),
    # Temperature
    Word("K degK", "kelvin", zero="0"),
    Word("degC C celsius celcius centigrade", "", "K", zero="273.15"),
    Word("degF F fahrenheit", "", "5/9 K", zero="45967/180"),
    Word("degR rankine", "", "5/9 K", zero="0"),
    Word("deltadegC", "", "K"),
    Word("deltadegF", "", "5/9 K"),
    # Speed
    Word("kt kts kn", "knot", "nmi/h"),
    # Force and pressure
    Word("N", "newton", "kg m s-2"),
    Word("kN", "kilonewton", "1000 N"),
    Word("kgf", "", "9.80665 N"),
    Word("lbf", "", "9.80665 lb m s-2"),
    Word("Pa", "pascal", "N m-2"),
    Word("hPa", "hectopascal", "100 Pa"),
    Word("kPa", "kilopascal", "1000 Pa"),
    Word("MPa", "megapascal", "1e6 Pa"),
    Word("bar", "bar", "1e5 Pa"),
    Word("mb", "mbar millibar", "100 Pa"),
    Word("atm", "atmosphere", "101325 Pa"),
    Word("mmHg", "", "133.322387415 Pa"),
    Word("inHg", "", "25.4 mmHg"),
    Word("psf", "", "lbf ft-2"),
    Word("psi", "", "lbf in-2"),
    # Energy and power
    Word("J", "joule", "N m"),
    Word("kJ", "kilojoule", "1000 J"),
    Word("MJ", "megajoule", "1e6 J"),
    Word("W", "watt", "J/s"),
    Word("kW", "kilowatt", "1000 W"),
    Word("MW", "megawatt", "1e6 W"),
    Word("Wh", "", "W h"),
    Word("kWh", "", "kW h"),
    # Angles and pure numbers
    Word("degree ° deg", "degree"),
    Word("rad", "radian", f"{180 / math.pi} degree"),
    Word("% percent pct", "", "0.01"),
    Word("ppm", "", "1e-6"),
    Word("ppb", "", "1e-9"),
    Word("count dimensionless unitless fraction", "count", "1"),
)

# These mean something else in another case, as mJ and MJ do.
CASE_MATTERS = ("mL", "ML", "mg", "MPa", "MJ", "MW", "kN", "N")
# UDUNITS's megametre, or a heading's millimetre. "mm/m" may be by the metre, minute or month.
AMBIGUOUS = r"Mm(?![A-Za-z])|(?i:^mm ?/ ?m$)"

# One word for several units.
ABBREVIATIONS = {
    "mph": "mi/h",
    "kph": "km/h",
    "kmh": "km/h",
    "kmph": "km/h",
    "mps": "m/s",
    "fps": "ft/s",
    "mmph": "mm/h",
    "cfs": "ft3/s",
    "cusec": "ft3/s",
    "cusecs": "ft3/s",
    "cumec": "m3/s",
    "cumecs": "m3/s",
}

_DEGREES = r"(?:\bdeg(?:ree)?s?\.? ?|° ?|\b(?-i:o(?=[CFK])))"

# Patterns of any case, and what replaces each, in this order. Underscores are spaces by then.
PHRASES = (
    (r"^(-|none|no\.|\(?0 ?- ?1\)?)$", "1"),
    (r"^tenths? (of )?(an? )?", "0.1 "),
    (r"^hundredths? (of )?(an? )?", "0.01 "),
    (r"^(\D+?) ?/ ?(10+)$", r"1/\2 \1"),
    (r" (of )?(liquid )?(water equivalent|w\.e\.)| of (rain|snow)(fall)?\b", ""),
    (rf"{_DEGREES}(c|celsius|celcius|centigrade)\b", " degC"),
    (rf"{_DEGREES}(f|fahrenheit)\b", " degF"),
    (rf"{_DEGREES}(k|kelvins?)\b", " K"),
    (r"\b(delta|Δ) +deg", "deltadeg"),
    (r"\bdegrees? (north|east|true)$", "degree"),
    (r"\bnautical mile", "nauticalmile"),
    (r"\b(in|inch|inches) (of )?(hg|mercury)\b", "inHg"),
    (r"\b(mm|millimet(er|re)s?) (of )?(hg|mercury)\b", "mmHg"),
    (r"\b(pounds? force|force pounds?)\b", "lbf"),
    (r"^pounds per square (f)oot$|^pounds per square (i)nch$", r"ps\1\2"),
    (r"\b(square|sq\.?) ([a-z]+)", r"\g<2>2"),
    (r"\b(cubic|cu\.?) ([a-z]+)", r"\g<2>3"),
    (r" (per|an?) (?=\w)", "/"),
    # Powers, as in m**2, m^-2, m^{-2}, m(-2) and m -2.
    (r" ?(\*\*|\^) ?", "^"),
    (r"\^?[({](-\d)[)}]|\^[({](\d)[)}]", r"^\1\2"),
    (r"(?<=[a-z)])(\^(?=-?\d)| (?=-\d))", ""),
    # A space that was left out, as in ms-1, kgm-2 and kg/m2s.
    (r"\b(mm|cm|km|m|in|kg|g|w|j)(s|hr?|d|day|m|kg)(?<!\bmm)(?=-\d)", r"\1 \2"),
    (r"/m2s$", "/m2/s"),
    # Alone, these letters are no year.
    (r"(?<=/) ?[ay]$|\b[ay](?=-1$)", "yr"),
)
