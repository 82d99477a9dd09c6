"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

BLANKS = frozenset(
    ["", "na", "nan", "n/a", "#n/a", "null", "none", "nat", "-", "--", "\u2013", "\u2014", "."]
)
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ONE_WAY = re.compile(r"[-+\u2212]?\d[\d .,']*?([.,])(?:\d{1,2}|\d{4,})|-?0([.,])\d+")
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def is_blank(text: str) -> bool:
    return text.strip().casefold() in BLANKS


def is_no_name(text: str) -> bool:
    """Whether an ID is blank or a spreadsheet's error, which would make a station of its own."""
    is_error = bool(re.fullmatch(r"#[A-Z/0]+[!?]", text))
    return is_error or (is_blank(text) and text != "NA")


@lru_cache(4096)
def is_ambiguous(text: str) -> bool:
    """Whether the one mark, as in 1,234, could be the decimal mark or a thousands mark."""
    return bool(_EITHER_WAY.fullmatch(text.translate(_TIDY).strip()))


@lru_cache(4096)
def to_number(text: str, decimal: str | None = None) -> float:
    """NaN for a blank, and ValueError for text. `decimal` settles the ambiguous case."""
    if is_blank(text):
        return math.nan
    text = text.translate(_TIDY).strip()
    if _EITHER_WAY.fullmatch(text):
        mark = text[-4]
        if decimal not in (None, mark):  # It marks thousands.
            text = text.replace(mark, "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        raise ValueError(text)
    return float(text)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark of the first number that leaves no doubt."""
    for text in texts:
        found = _ONE_WAY.fullmatch(text.strip())
        if found is None:
            continue
        mark = found[1] or found[2]
        if text.count(mark) == 1:
            return mark
    return None
