"""Units beside UDUNITS itself, which comes with the CF checker."""

from itertools import product

import cf_units
import pytest

from xmsc.series.unit_text import read_unit
from xmsc.series.unit_words import WORDS
from xmsc.series.units import conversion

SPELLINGS = [
    spelling
    for word in WORDS
    for spelling in [*word.symbols.split(), *word.names.split()]
    + [f"{name}s" for name in word.names.split()]
]
# To UDUNITS a coulomb, a farad, a millibarn, a nanomile, an angle, and the US survey's acre.
MEANT_OTHERWISE = {"C", "F", "mb", "nmi", "centigrade", "acre", "acres"}


def of_udunits(text):
    try:
        return cf_units.Unit(text)
    except ValueError:
        return None


def disagreements(texts):
    """Of the texts that both read, those that they read differently, and how many there were."""
    both = [text for text in texts if of_udunits(text) is not None and read_unit(text)]
    found = []
    for text in both:
        powers = zip(("m", "kg", "s", "K", "degree"), read_unit(text).powers, strict=True)
        base = " ".join(f"{name}^{power}" for name, power in powers if power) or "1"
        factor, offset = conversion(text, base)
        theirs = cf_units.Unit(text)
        # Its year is the tropical one, 11 minutes shorter than 365.25 days.
        by_year = {"yr", "month", "decade"} & set(read_unit(text).symbols)
        expected = pytest.approx(7 * factor + offset, rel=3e-5 if by_year else 1e-6, abs=0)
        if not theirs.is_convertible(base) or theirs.convert(7.0, cf_units.Unit(base)) != expected:
            found.append(text)
    return found, len(both)


def test_every_word_means_what_it_does_to_udunits():
    found, compared = disagreements(SPELLINGS)
    assert set(found) == MEANT_OTHERWISE
    assert compared > 150


def test_products_and_factors_mean_what_they_do_to_udunits():
    amounts = ["mm", "inches", "kg m-2", "kg/m2", "kg.m^-2", "m3", "J m**-2", "K", "0.1 mm", "km"]
    times = ["s", "sec", "min", "h", "hr", "hour", "d", "day", "year", "(3h)", "(15 min)"]
    forms = ["{}/{}", "{} {}-1", "{}.{}-1", "{} {}**-1", "{} {}^-1", "{} per {}", "{} / {}"]
    texts = [form.format(*pair) for form in forms for pair in product(amounts, times)]
    texts += ["0.1 Celsius", "degrees_Celsius", "degree_F", "degC day", "m³/s", "1e-3 m", "mm/10"]
    found, compared = disagreements(texts)
    assert found == ["0.1 Celsius"]  # It takes tenths of a degree for tenths of a kelvin.
    assert compared > 0.95 * len(texts)
