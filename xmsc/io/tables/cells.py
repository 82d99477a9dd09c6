"""What a cell of a user's table holds: a time, a number, a word, or nothing."""

import re
from functools import lru_cache
from typing import Literal

from xmsc.io.dates import FIRST_YEAR, LAST_YEAR
from xmsc.io.numbers import is_blank
from xmsc.io.spelling import key_of, plain
from xmsc.io.tables.times import is_written_time

# A "time" is a written date or a year. A "number" may have a slip or a mark in it.
CellKind = Literal["blank", "time", "number", "word"]

_MISSING = re.compile(
    r"[-*/?._#\u2013\u2014 ]+|m{1,2}|x+|miss(ing)?|mis|mq|n[./ ]?[adrv]\.?|s[./ ]?[di]\.?|-nan"
    r"|no ?(data|record|obs)|not available|<na>|unknown|gap|lücke|fehl\w*|manquante?|sin datos?"
)
_TRACE = re.compile(r"t|tr\.?|traces?|ip|spur")
_NEARLY_A_NUMBER = re.compile(r"[-+\u2212\u2013<>$(~]?[\d\s.,']*\d[\d.,eE+-]*\s?\S{0,4}")
_YEAR_OR_COMPACT_DATE = re.compile(r"(?i:wy ?)?(\d{4})((\d\d){0,5}([.,]\d+)?|[-/]\d{1,4}|\*+)")
# The first word of a row or a column that sums up the others.
_SUMMARY = re.compile(
    r"(sub|grand)?tota(l|ls|le|al|ux)|sum|summe|somme|suma|soma|gesamt|mean|average|avg|median"
    r"|moyenne|mittel\w*|media|promedio|gemiddeld\w*|max(im\w+)?|min(im\w+)?|std\w*|stdev|standard"
    r"|count|skew\w*|ann|annual|anual|annuel|yearly|all"
)


def stands_for_missing(text: str) -> bool:
    """Whether it is blank, or one of the usual ways to write that there is no value."""
    return is_blank(text) or bool(_MISSING.fullmatch(text.strip().casefold()))


def is_trace(text: str) -> bool:
    return bool(_TRACE.fullmatch(text.strip().casefold()))


def is_summary(text: str) -> bool:
    """Whether it is a label such as "Total" or "1991 mean"."""
    words = re.findall("[a-z]+", plain(text))
    return bool(_SUMMARY.fullmatch(words[0])) if words else _is_a_period(text)


def _is_a_period(text: str) -> bool:
    """Such as 1981-2010, beside a mean. 1981-1982 is one water year."""
    years = re.fullmatch(r"\s*([0-9]{4}) ?[-/\u2013] ?([0-9]{4})\s*", text)
    return years is not None and int(years[2]) - int(years[1]) > 1


def is_only_a_summary(text: str) -> bool:
    """Whether it is "Total", say, and not a name that starts so, as "Ann Arbor" does."""
    return len(text.split()) == 1 and is_summary(text) and key_of(text) != "standard"


def is_nearly_a_number(text: str) -> bool:
    return len(text) < 40 and bool(_NEARLY_A_NUMBER.fullmatch(text))


@lru_cache(4096)
def kind_of_cell(text: str) -> CellKind:
    text = text.strip()
    if stands_for_missing(text) or is_trace(text):
        return "blank"
    if _is_a_period(text):
        return "word"
    dated = _YEAR_OR_COMPACT_DATE.fullmatch(text)
    if dated and FIRST_YEAR <= int(dated[1]) <= LAST_YEAR:
        return "time"
    if is_nearly_a_number(text) and not re.search(r"\d[-/:]\d|\.\d+\.", text):
        return "number"
    if len(text) < 60 and is_written_time(text):
        return "time"
    characters = key_of(text)
    mostly_digits = sum(map(str.isdigit, characters)) > len(characters) / 2
    return "number" if mostly_digits and text[0].isdigit() else "word"
