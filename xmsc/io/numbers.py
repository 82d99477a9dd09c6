"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

BLANKS = frozenset(
    ["", "na", "nan", "n/a", "#n/a", "null", "none", "nat", "-", "--", "\u2013", "\u2014", "."]
)
# A spreadsheet's error in any language: #DIV/0!, #NAME?, #¡VALOR!, #ЗНАЧ!, #N/D, #NV, Err:502.
_ERROR_CELL = re.compile(
    r"#[¡¿]?[^\W\d_][\w/. ]{0,24}[!?]|#[^\W\d_]{1,2}[/.][^\W\d_]\.?|Err:\d{3}"
    r"|#(NV|NB|YOK|SAKNAS|PUUTTUU|HIÁNYZIK|NENÍ_K_DISPOZICI|GETTING_DATA)"
)
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?", re.I)
# Its sign sets the exponent apart from a flag or a duration, as in 1D2.
_FORTRAN = re.compile(r"([-+]?(?:\d+(?:\.\d*)?(?=d[-+])|\d+\.\d*|\.\d+))d([-+]?\d+)", re.I)
_USUAL = re.compile(r"-?[0-9]{1,15}(?:[.,][0-9]{1,2}|[.,][0-9]{4,20})?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ONE_WAY = re.compile(r"[-+\u2212]?\d[\d .,']*?([.,])(?:\d{1,2}|\d{4,})|-?0([.,])\d+")
_LONGEST_NUMBER = 400  # Characters.
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def _tidy(text: str) -> str:
    """With the usual minus and space, and the digits of any script as 0 to 9."""
    if not text.isascii():
        text = "".join(str(int(char)) if char.isdecimal() else char for char in text)
        text = text.translate(_TIDY)
    return text.strip()


def is_blank(text: str) -> bool:
    text = text.strip()
    return text.casefold() in BLANKS or bool(_ERROR_CELL.fullmatch(text))


def is_no_name(text: str) -> bool:
    """Whether an ID is blank or a spreadsheet's error, which would make a station of its own."""
    return is_blank(text) and text != "NA"


def is_plain(text: str) -> bool:
    """Whether it is a number with at most one mark, and no spaces or other signs."""
    return text.isascii() and bool(_PLAIN.fullmatch(text.replace(",", ".")))


@lru_cache(4096)
def is_ambiguous(text: str) -> bool:
    """Whether the one mark, as in 1,234, could be the decimal mark or a thousands mark."""
    return bool(_EITHER_WAY.fullmatch(_tidy(text)))


@lru_cache(4096)
def to_number(text: str, decimal: str | None = None) -> float:
    """NaN for a blank, and ValueError for text. `decimal` settles the ambiguous case."""
    if _USUAL.fullmatch(text):
        return float(text.replace(",", "."))
    if is_blank(text):
        return math.nan
    text = _tidy(text)
    if _EITHER_WAY.fullmatch(text):
        mark = text[-4]
        if decimal not in (None, mark):  # It marks thousands.
            text = text.replace(mark, "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if fortran := _FORTRAN.fullmatch(text):
        text = f"{fortran[1]}e{fortran[2]}"
    if not _PLAIN.fullmatch(text) or math.isinf(float(text)):
        raise ValueError(text)
    return float(text)


def number_or_nan(text: str, decimal: str | None = None) -> float:
    """As `to_number`, but text is NaN too."""
    try:
        return to_number(text, decimal)
    except ValueError:
        return math.nan


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark of the first number that leaves no doubt."""
    for text in texts:
        found = _ONE_WAY.fullmatch(text.strip()) if len(text) < _LONGEST_NUMBER else None
        if found is None:
            continue
        mark = found[1] or found[2]
        if text.count(mark) == 1:
            return mark
    return None
