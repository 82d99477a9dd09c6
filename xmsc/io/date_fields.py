"""The numbers in written dates, read for a whole column at once.

A text's shape is the text with every digit made 0. A column of millions of dates has only a few
shapes, so each is worked out once, and the digits are then taken from their places.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from xmsc.io.month_names import month_named
from xmsc.io.spelling import single_spaced
from xmsc.stats.arrays import Array

Span = tuple[int, int]
_LONGEST = 64  # Characters in a date.
ROWS_AT_ONCE = 50_000  # So many stay in the processor's cache.
_DIGITS_AS_ZERO = bytes.maketrans(b"123456789", b"000000000")
_SEPARATORS = str.maketrans("\u2010\u2011\u2013\u2014\u2212年月日", "------- ")
_ZONE = r"\s*(?:\(?[a-z]{0,3}t\)?|utc|z|uhr|h|hrs)?\s*(?:(?P<sign>[-+])(?P<zh>00):?(?P<zm>00)?)?"
_HALF = r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)"
_CLOCKS = (
    re.compile(
        r"(?<!0)(?P<hour>00?)[:h](?P<minute>00)(?::(?P<second>00)(?:[.,]0+)?)?(?![0:])"
        rf"{_HALF}?{_ZONE}(?![a-z0])"
    ),
    re.compile(rf"(?<=0)t(?P<hour>00)(?P<minute>00)?(?P<second>00)?{_ZONE}$"),
    re.compile(rf"(?<= )(?P<hour>00?){_HALF}{_ZONE}$"),
)
_WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
_FILLER = re.compile(rf"st|nd|rd|th|er|of|del?|at|r|m|h|z|utc|gmt|{_WEEKDAY}")
_TIME_OF_DAY = ("hour", "minute", "second")


@dataclass(frozen=True)
class Layout:
    """Where a shape keeps its numbers. If `either`, the day and the month may be swapped."""

    spans: dict[str, Span]
    month: int = 0  # If it is given by name.
    either: bool = False
    half: str | None = None  # "a" or "p", on a clock of 12 hours.
    sign: int = 0  # Of the offset from UTC, if there is one.

    @property
    def short(self) -> bool:
        return _width(self.spans["year"]) == 2


@dataclass
class Fields:
    """For each row. Where `either`, the day is taken to come first."""

    year: Array
    month: Array
    day: Array
    seconds: Array  # Since midnight.
    offset: Array  # Seconds ahead of UTC, or NaN.
    read: Array  # Whether the text has the shape of a date.
    either: Array
    short: Array  # Whether the year has two digits.
    layouts: list[Layout] = field(default_factory=list)


def in_ascii(text: str) -> str:
    """Without accents. A letter of another alphabet becomes "?", so that no date has it."""
    letters = unicodedata.normalize("NFKD", text.translate(_SEPARATORS))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return single_spaced(bare).encode("ascii", "replace").decode()


def _width(span: Span) -> int:
    return span[1] - span[0]


def _cut(span: Span, widths: tuple[int, ...]) -> list[Span]:
    """Digits that run together, as far as they go."""
    edges = span[0] + np.cumsum([0, *widths])
    return [(int(a), int(b)) for a, b in pairwise(edges) if b <= span[1]]


def _date_names(widths: list[int], month_is_named: bool) -> tuple[str, ...] | None:
    """What the first numbers stand for."""
    year_is_first = widths[0] == 4
    if month_is_named:
        if len(widths) == 1:
            return ("year",)
        return ("year", "day") if year_is_first else ("day", "year")
    if len(widths) == 2 and 4 in widths:
        return ("year", "month") if year_is_first else ("month", "year")
    if len(widths) < 3:
        return None
    return ("year", "month", "day") if year_is_first else ("day", "month", "year")


def _date_layout(shape: str) -> Layout | None:
    """Numbers after the date are its hour, minute and second."""
    shape = re.sub(r"^(\s*0{6,})\.0\s*$", r"\1", shape)
    runs = [found.span() for found in re.finditer("0+", shape)]
    if not runs or re.search(r"[^-a-z0/.,:_' ]", shape) or shape.lstrip().startswith("-"):
        return None
    if re.match(r"\s*00?:", shape):  # A clock alone.
        return None
    words = [word for word in re.findall("[a-z]+", shape) if not _FILLER.fullmatch(word)]
    months = [month for month in map(month_named, words) if month]
    # Beside a month's name, an earlier word is the weekday, as in "mar. 3 janv.".
    if words and (not months or len(words) > 2):
        return None
    if _width(runs[0]) in (6, 8, 10, 12, 14) and not months:
        runs[:1] = _cut(runs[0], (4, 2, 2, 2, 2, 2))
    names = _date_names([_width(run) for run in runs], bool(months))
    if names is None:
        return None
    if len(runs) == len(names) + 1 and _width(runs[-1]) in (4, 6):
        runs[-1:] = _cut(runs[-1], (2, 2, 2))
    spans = dict(zip((*names, *_TIME_OF_DAY), runs, strict=False))
    too_wide = any(_width(span) > 2 for name, span in spans.items() if name != "year")
    if len(runs) > len(spans) or too_wide or _width(spans["year"]) not in (2, 4):
        return None
    return Layout(spans, months[-1] if months else 0, either=names == ("day", "month", "year"))


@lru_cache(4096)
def _layout(shape: str) -> Layout | None:
    shape = shape.lower().replace("\t", " ")
    for pattern in _CLOCKS:
        for clock in pattern.finditer(shape):
            start, end = clock.span()
            before = re.sub("(?<=[0 ])t$", " ", shape[:start])
            date = _date_layout(before + " " * (end - start) + shape[end:])
            if date is not None and "day" in date.spans and "hour" not in date.spans:
                parts = clock.groupdict()
                spans = {name: clock.span(name) for name in parts if (parts[name] or "")[:1] == "0"}
                sign = {"+": 1, "-": -1}.get(parts["sign"], 0)
                return Layout(date.spans | spans, date.month, date.either, parts.get("half"), sign)
    return _date_layout(shape)


def layout_of(text: str) -> Layout | None:
    """For a text that `in_ascii` gave. None if it has not the shape of a date."""
    if len(text) >= _LONGEST:
        return None
    return _layout(text.encode().translate(_DIGITS_AS_ZERO).decode())


def _as_bytes(texts: Array) -> Array:
    """On (row, character), padded with at least one zero to a multiple of eight."""
    longest = max(map(len, texts[:: len(texts) // 50 + 1]), default=0)
    for width in (min(longest // 8 * 8 + 8, _LONGEST), _LONGEST):
        try:
            matrix = texts.astype(f"S{width}").view(np.uint8).reshape(-1, width)
        except UnicodeEncodeError:
            break
        if not matrix[:, -1].any() and matrix.max(initial=0) < 128:
            return matrix
    codes, distinct = pd.factorize(texts.astype(object))
    decoded = (
        each.decode(errors="replace") if isinstance(each, bytes) else each for each in distinct
    )
    tidy = [text if len(text) < _LONGEST else "?" for text in map(in_ascii, decoded)]
    return np.asarray(_as_bytes(np.array(tidy, object)).take(codes, axis=0))


def _rows_by_shape(matrix: Array) -> Iterator[tuple[str, Array | None]]:
    """None stands for all the rows."""
    digits = matrix - np.uint8(ord("0"))
    digits *= digits < 10
    shapes = (matrix - digits).view(np.uint64)  # Eight characters are compared at a time.

    def shape_of(row: int) -> str:
        return bytes(shapes[row].tobytes()).rstrip(b"\0").decode()

    varying = [eight for eight in shapes.T if (eight != eight[0]).any()]
    if not varying:
        yield shape_of(0), None
        return
    codes = pd.factorize(varying[0])[0]
    for eight in varying[1:]:
        own_codes, distinct = pd.factorize(eight)
        codes = pd.factorize(codes * len(distinct) + own_codes)[0]
    order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1]):
        yield shape_of(rows[0]), rows


def _number(matrix: Array, span: Span | None, default: int = 0) -> Array:
    if span is None:
        return np.array(default, np.int32)
    number = np.zeros(len(matrix), np.int16)
    for place in range(*span):
        number *= 10
        number += matrix[:, place] & 15  # The low bits of a digit's code are its value.
    return number.astype(np.int32)


def _fill(fields: Fields, rows: Array | slice, matrix: Array, layout: Layout) -> None:
    spans = layout.spans
    hour, minute, second = (_number(matrix, spans.get(name)) for name in _TIME_OF_DAY)
    if layout.half:
        hour = hour % 12 + (12 if layout.half == "p" else 0)
    fields.year[rows] = _number(matrix, spans["year"])
    fields.month[rows] = _number(matrix, spans.get("month"), layout.month)
    fields.day[rows] = _number(matrix, spans.get("day"), 1)
    fields.seconds[rows] = hour * 3600 + minute * 60 + second
    fields.read[rows] = (hour <= 24) & (minute < 60) & (second <= 60)
    if layout.either:
        fields.either[rows] = True
    if layout.short:
        fields.short[rows] = True
    if layout.sign:
        offset = _number(matrix, spans["zh"]) * 3600 + _number(matrix, spans.get("zm")) * 60
        fields.offset[rows] = layout.sign * offset
    fields.layouts.append(layout)


def read_fields(texts: Array) -> Fields:
    """`texts` holds strings, or bytes of fixed width."""
    n_rows = len(texts)
    year, month, day, seconds = np.zeros((4, n_rows), np.int32)
    read, either, short = np.zeros((3, n_rows), bool)
    offset = np.full(n_rows, np.nan, np.float32)
    fields = Fields(year, month, day, seconds, offset, read, either, short)
    for start in range(0, n_rows, ROWS_AT_ONCE):
        block = slice(start, start + ROWS_AT_ONCE)
        matrix = _as_bytes(texts[block])
        for shape, rows in _rows_by_shape(matrix):
            layout = _layout(shape)
            if layout and rows is None:
                _fill(fields, block, matrix, layout)
            elif layout and rows is not None:
                _fill(fields, start + rows, matrix.take(rows, axis=0), layout)
    return fields
